"""The verb `analyze`."""

from collections.abc import Callable, Sequence
from datetime import date

from endemia import analysis, progress
from endemia.analysis.findings.results import Analysis
from endemia.api import options
from endemia.api.scenarios import Scenarios, Values, show_receipts


def analyze(
    study: Scenarios,
    scenario: str,
    values: Values | None,
    parameters: Sequence[str],
    seconds: float,
    at: float | str | date | None,
    early: Callable[[Analysis], None] | None = None,
) -> Analysis:
    system = study.system(scenario, values)
    show_receipts([system.model])
    time = options.moment(system.model.clock, at)
    with progress.task(f"Analysing {scenario}"):
        return analysis.analyze(
            system, parameters=parameters, seconds=seconds, at=time, cached=True, early=early
        )
