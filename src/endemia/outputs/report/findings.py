"""As much analysis as a report can afford: all of one scenario, and R0 of the others."""

import warnings
from dataclasses import dataclass, field

import numpy as np

from endemia.analysis import analyze
from endemia.analysis.findings.results import Analysis
from endemia.analysis.reproduction import once_in_force, reproduction_of
from endemia.engine.system import System
from endemia.errors import EndemiaError
from endemia.outputs.figures.quantities import reference
from endemia.outputs.run import Run

_MOST_STATES = 1_000_000
_MOST_TIMES = 3  # at which a scenario's R0 is given anew


@dataclass
class Findings:
    analysis: Analysis | None = None  # of the reference scenario
    reproduction: dict[str, Analysis] = field(default_factory=dict)  # of each scenario with an R0
    # By scenario, then by the time from which an event has changed it.
    in_force: dict[str, dict[float, Analysis]] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)  # why a scenario has none
    too_large: bool = False

    @property
    def R0(self) -> dict[str, float | None]:
        return {name: found.R0 for name, found in self.reproduction.items()}


def findings_of(run: Run) -> Findings:
    found = Findings()
    for name, solution in run.solutions.items():
        system = solution.system
        if not system.model.file.infected:
            continue
        if system.size > _MOST_STATES:
            found.too_large = True
            continue
        try:
            # The report words its warnings itself, from the findings.
            with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
                if solution is reference(run):
                    own = found.analysis = analyze(system, brief=True)
                else:
                    own = reproduction_of(system)
                if own.R0 is not None:
                    found.reproduction[name] = own
                    found.in_force[name] = _changes(system, own.R0)
        except (EndemiaError, np.linalg.LinAlgError) as error:
            found.failures[name] = getattr(error, "message", str(error))
    return found


def _changes(system: System, R0: float) -> dict[float, Analysis]:
    found = {}
    for t, then in once_in_force(system, _MOST_TIMES):
        if then.R0 is not None and not np.isclose(then.R0, R0, rtol=1e-6):
            found[t], R0 = then, then.R0
    return found
