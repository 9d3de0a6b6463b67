"""The `fit` section as a forecast needs it: cut at the origin, and running on beyond it."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from endemia.engine.course import Course
from endemia.engine.system import Instant, System
from endemia.engine.timetable import timetable
from endemia.engine.variation import Variation
from endemia.errors import EndemiaError, warn
from endemia.inference.forecast.history import History, Periods, quietly, tabulate
from endemia.inference.problem.observations import observe
from endemia.inference.problem.unknowns import Family, fit_section, read_unknowns
from endemia.inputs.receipts import collect_receipts
from endemia.study.clock import number
from endemia.study.document import from_python, plain
from endemia.study.model import Model, amended, same_space


@dataclass(frozen=True)
class Origin:
    known: float = math.inf  # the time up to which rows may be read
    label: str | None = None  # by default, the last day of the data


@dataclass(frozen=True, eq=False)
class Posed:
    system: System
    history: History
    families: Sequence[Family]  # without knots
    drifts: dict[str, float | None]  # with the sd of one period, if the study gives it
    standstill: float = math.inf

    def unplanned(self, past: int) -> "Posed":
        """Without the events that begin or end after so many periods."""
        return replace(self, standstill=float(self.history.periods.edges[past]))


def pose_until(system: System, periods: Periods) -> Posed:
    clock = periods.clock(system.model.clock)
    # The filter needs no knots, which over many years would pass the limit on estimates.
    brief = replace(clock, times=clock.times[:2])
    with collect_receipts.apart():
        model, families = read_unknowns(replace(system, model=replace(system.model, clock=brief)))
    drifts: dict[str, float | None] = {}
    for k, (family, entry) in enumerate(
        zip(families, fit_section(model).estimate.values(), strict=True)
    ):
        if entry.drift and family.variation:
            knots = periods.length / number(entry.drift.every)
            drifts[family.scale.name] = family.sd and family.sd * math.sqrt(knots)
            rosters = family.variation.rosters
            families[k] = replace(family, variation=Variation(rosters) if rosters else None)
    system, observed = observe(replace(model, clock=clock), system.space, families)
    for name in (name for name in drifts if name in system.held):
        if _instants(system, periods.edges[periods.past], [name]):
            message = f"an event with `at` sets {name} before the origin, so it cannot drift"
            remedy = "To scale the path from some time on, use `from` in place of `at`."
            raise EndemiaError("method", message, model.file.at("events"), remedy)
    return Posed(system, tabulate(observed, periods), families, drifts)


def unknown_series(model: Model) -> list[str]:
    """Those that end at the origin. One that is estimated, as in a fitted study, is a guess."""
    file, estimated = model.file, fit_section(model).estimate
    given = {name: one for name, one in file.parameters.items() if name not in estimated}
    names = [name for name, one in given.items() if one.series and not one.repeat]
    return [*names, *(name for name, link in file.links.items() if link.time)]


def _changed(base: Model, other: Model, key: str) -> set[str]:
    before, after = (plain(model.layers.document.get(key) or {}) for model in (base, other))
    return {name for name in after if after[name] != before.get(name)}


def _instants(system: System, until: float, names: Iterable[str]) -> int:
    """How often events set any of these before then."""
    span = np.array([system.model.clock.start, until])
    firings = (f for _, due in timetable(system, Course(system, span[0]).given, span) for f in due)
    return sum(
        isinstance(f.event, Instant) and bool(f.event.values.keys() & names) for f in firings
    )


def check_scenario(base: System, other: System) -> None:
    """Whether it can go on from a state of `base`."""
    model, clocks = other.model, (base.model.clock, other.model.clock)
    stocks = [[(s.name, s.size) for s in system.stocks] for system in (base, other)]
    documents = [plain(system.model.layers.document["fit"]) for system in (base, other)]
    solved = {name for name, parameter in model.file.parameters.items() if parameter.solve}
    faults = {
        "has other places or groups": not same_space(base.model, model),
        "has other compartments, stages or counts": stocks[0] != stocks[1],
        "has another start": len({(clock.calendar, clock.start) for clock in clocks}) > 1,
        "has its own `fit`": documents[0] != documents[1],
        "has its own `initial`": _changed(base.model, model, "initial"),
        "has its own `solve`": solved - model.inherited,
        "would forget what the triggers of base have done": base.triggers,
    }
    for fault in (fault for fault, found in faults.items() if found):
        message = f"the scenario {model.scenario} {fault}, so it cannot go on from the fitted state"
        remedy = "In a forecast, a scenario changes parameters, rates and events."
        raise EndemiaError("method", message, model.file.at("scenarios"), remedy)


def pose_scenario(posed: Posed, base: System, other: System) -> Posed:
    """The values and series that it gives for itself are taken as they stand."""
    model, history = other.model, posed.history
    own = _changed(base.model, model, "parameters") | _changed(base.model, model, "links")
    for name in own & {family.scale.name for family in posed.families}:
        message = f"the scenario {model.scenario} sets {name}, which replaces its estimate"
        remedy = f"To change the estimate, use an event, as in `set: {{{name}: {name} / 2}}`."
        warn("reading", message, model.file.at("scenarios"), remedy)
    origin = history.periods.edges[history.periods.past]
    if _instants(other, origin, other.home) != _instants(base, origin, base.home):
        message = f"the scenario {model.scenario} moves people before the origin, which is left out"
        warn("unused", message, model.file.at("scenarios"), "Give its events later times.")
    with quietly():
        added = posed.system.model.file.parameters.keys() - model.file.parameters.keys()
        if added:  # estimates that only an observation names
            top = {"parameters": dict.fromkeys(map(str, added), 1)}
            model = amended(model, from_python(top, model.file.at(), Path()))
        clock = replace(posed.system.model.clock, foreseen=frozenset(own))
        families = [family for family in posed.families if family.scale.name not in own]
        system, observed = observe(replace(model, clock=clock), other.space, families)
    return replace(posed, system=system, history=replace(history, observed=observed))
