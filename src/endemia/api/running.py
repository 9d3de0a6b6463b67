"""The verb `run`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from endemia import progress
from endemia.api import options
from endemia.api.scenarios import Chosen, Scenarios, Values, show_receipts
from endemia.engine.ode.solve import solve
from endemia.engine.solution import Solution, check_output_size
from endemia.engine.system import System
from endemia.errors import EndemiaError, EndemiaWarning, collect_warnings, warn
from endemia.experiments.batches import Workers, on_threads
from endemia.outputs.files import tables
from endemia.outputs.files.dataset import run_arrays
from endemia.outputs.files.folder import publishing
from endemia.outputs.files.record import scenario_record, write_record
from endemia.outputs.firings import histories
from endemia.outputs.run import Run

METHODS = ("ode", "exact", "tau")
RUNS = 100


@dataclass(frozen=True)
class Method:
    name: str = "ode"
    runs: int | None = None
    seed: int | None = None
    rtol: float | None = None
    workers: Workers = Workers()  # noqa: RUF009 (it is frozen)

    def __post_init__(self) -> None:
        options.check_choice("the method", self.name, METHODS)
        options.check_counts(runs=self.runs, threads=self.workers.threads)
        options.check_rtol(self.rtol)
        if self.name == "ode" and (self.runs or self.workers.cluster):
            message = "the equations give the same result every time, so there is one run"
            raise EndemiaError("option", message, None, "Choose the method exact or tau.")


@dataclass(frozen=True)
class Files:
    out: str | Path | None
    report: bool = True
    lang: str = "en"
    figures: str | None = None
    paraview: bool = False
    qgis: bool = False

    def __post_init__(self) -> None:
        options.check_choice("the language", self.lang, options.LANGUAGES)
        options.check_choice("the format of figures", self.figures, options.FIGURE_FORMATS)
        if self.out is None and (self.figures or self.paraview or self.qgis):
            raise EndemiaError("option", "files need a folder", None, "Give one as `out`.")


def distinct(warnings: Sequence[EndemiaWarning]) -> tuple[EndemiaWarning, ...]:
    return tuple({str(warning): warning for warning in warnings}.values())


def run(
    study: Scenarios, scenario: Chosen, values: Values | None, method: Method, files: Files
) -> Run:
    names = study.chosen(scenario)
    systems = {name: study.system(name, values) for name in names}
    if (files.paraview or files.qgis) and not any(system.space.mesh for system in systems.values()):
        raise EndemiaError("option", "files for ParaView and QGIS are for a study with a `map`")
    folder = options.output_folder(files.out, "run")
    method = replace(
        method, seed=None if method.name == "ode" else options.settle_seed(method.seed)
    )
    show_receipts(system.model for system in systems.values())
    if folder and files.report:
        import endemia.api.reporting  # noqa: F401 (now, while a first run waits for its solver)
    with collect_warnings() as told:
        for system in systems.values():
            _check(system, method, len(systems))
        solutions = dict(zip(names, _solve_all([*systems.values()], method), strict=True))
    warnings = distinct([*study.warnings(names, values), *told])
    result = Run(study.name, solutions, method.name, method.seed, method.rtol, warnings)
    if folder:
        with publishing(folder, "run") as draft:
            _write(result, draft, files)
    return result


def _check(system: System, method: Method, scenarios: int) -> None:
    runs = 1
    if method.name != "ode":
        from endemia.engine.stochastic.checks import check_countable

        check_countable(system)
        runs = method.runs or RUNS
    if not system.space.mesh:
        check_output_size(system, len(system.model.clock.times), runs * scenarios)


def _solve_all(systems: Sequence[System], method: Method) -> list[Solution]:
    several, found = len(systems) > 1, dict[int, Solution]()

    def one(k: int, report: progress.Report) -> Solution:
        return _solve(systems[k], method, several, report)

    if method.seed is not None:  # a scenario's runs fill the threads, and tell their progress
        found = {k: one(k, lambda share: None) for k in range(len(systems))}
    elif several and not any(system.space.mesh for system in systems):  # maps need much memory
        with progress.task("Solving the scenarios") as report:
            todo, shares = range(len(systems)), [0.0] * len(systems)
            on_threads(one, todo, method.workers.local, found.__setitem__, shares, report)
    else:
        for k, system in enumerate(systems):
            with progress.task(f"Solving {system.model.scenario}") as report:
                found[k] = one(k, report)
    for k, system in enumerate(systems):
        for _, told in found[k].backflows:
            message = told.message + f" (scenario {system.model.scenario})" * several
            warn(told.code, message, told.where, told.remedy)
    return [found[k] for k in range(len(systems))]


def _solve(system: System, method: Method, name_it: bool, report: progress.Report) -> Solution:
    try:
        if method.seed is not None:
            from endemia.experiments.chance import run_many

            return run_many(system, method.name, method.runs or RUNS, method.seed, method.workers)
        if system.space.mesh:
            from endemia.engine.maps.solve import solve_map

            return solve_map(system, rtol=method.rtol, report=report)
        return solve(system, rtol=method.rtol, report=report, watch=True)
    except EndemiaError as error:
        if not name_it:
            raise
        message = f"{error.message} (scenario {system.model.scenario})"
        raise EndemiaError(error.code, message, error.where, error.remedy) from None


def _write(result: Run, folder: Path, files: Files) -> None:
    from endemia.outputs.files.netcdf import write_netcdf

    solutions = result.solutions
    with progress.task("Writing the results"):
        tables.write_results(result, folder / "results.csv")
        if any(solution.fields and solution.fields.probes for solution in solutions.values()):
            tables.write_probes(result, folder / "probes.csv")
        if any(solution.system.triggers for solution in solutions.values()):
            tables.write_firings(result, folder / "triggers.csv")
        write_netcdf(arrays := run_arrays(result), folder / "results.nc")
        for name, layer in arrays.layers.items() if files.qgis else ():
            (folder / "qgis").mkdir(exist_ok=True)
            write_netcdf(layer, folder / "qgis" / f"{name}.nc")
        scenarios = {
            name: scenario_record(solution.system.model) | {"statistics": dict(solution.statistics)}
            for name, solution in solutions.items()
        }
        for name, solution in solutions.items():
            if solution.system.triggers:
                scenarios[name]["triggers"] = [history.record() for history in histories(solution)]
        facts = {"method": result.method, "seed": result.seed, "rtol": result.rtol}
        write_record(folder / "run.json", facts | {"scenarios": scenarios}, result.warnings)
        if files.paraview:
            from endemia.outputs.files.paraview import write_paraview

            write_paraview(result, folder / "paraview")
    if files.report or files.figures:
        from endemia.api.reporting import write_documents

        write_documents(result, folder, files.report, files.lang, files.figures)
