"""The mathematics of a study: R0, equilibria, stability, bifurcation, scaling and bounds."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from endemia.analysis.findings.results import Analysis
    from endemia.engine.system import System


def analyze(
    system: "System",
    *,
    parameters: Sequence[str] = (),
    brief: bool = False,
    seconds: float = 20,
    at: float | None = None,
) -> "Analysis":
    """Derive what can be derived from one scenario.

    `parameters` names the one or two for the bifurcation diagram and the chart; by default they
    are chosen by elasticity. `brief` leaves out what is slow, and says so. `seconds` limits the
    symbolic work, after which the numbers are given without formulas. With `at`, the parameters
    are as events and series have them at that time.
    """
    import numpy as np

    from endemia.analysis.conduct import conduct

    # Searches try wild values, and NaN is how they learn that one makes no sense.
    with np.errstate(all="ignore"):
        return conduct(system, parameters, brief, seconds, at)
