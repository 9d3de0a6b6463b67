"""The mathematics of a study: R0, equilibria, stability, bifurcation, scaling and bounds."""

from collections.abc import Callable, Sequence
from dataclasses import replace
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
    cached: bool = False,
    early: "Callable[[Analysis], None] | None" = None,
) -> "Analysis":
    """Derive what can be derived from one scenario.

    `parameters` names the one or two for the bifurcation diagram and the chart; by default they
    are chosen by elasticity. `brief` leaves out what is slow, and says so. `seconds` limits the
    symbolic work, after which the numbers are given without formulas. With `at`, the parameters
    are as events and series have them at that time. `cached` is for a system that is just as its
    study has it. `early` may be given what concerns a small outbreak before the rest is known.
    """
    import numpy as np

    from endemia.analysis.findings.notes import is_warning
    from endemia.analysis.memory import remembered
    from endemia.errors import warn

    def work() -> "tuple[Analysis]":
        from endemia.analysis.conduct import conduct

        # Searches try wild values, and NaN is how they learn that one makes no sense.
        with np.errstate(all="ignore"):
            return (conduct(system, parameters, brief, seconds, at, early),)

    [found] = remembered(system, (parameters, brief, seconds, at), work) if cached else work()
    file = system.model.file
    for caveat in filter(is_warning, found.caveats):
        where = file.time.at("period") if caveat.key == "not-periodic" else file.at("infected")
        warn("assumption", str(caveat), replace(where, text=None))
    return found
