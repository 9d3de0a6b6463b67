"""The parameters as events have them at some time in the run."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from endemia.engine.course import Course
from endemia.engine.system import Instant, System, Window
from endemia.engine.timetable import Firing, timetable
from endemia.errors import EndemiaError
from endemia.expressions.graph import Array, Node, extent


class Fired(NamedTuple):
    """A row of `Solution.firings`."""

    trigger: int
    member: int
    place: int
    group: int
    time: float
    closes: bool


def fired_in_the_run(system: System, until: float) -> tuple[Fired, ...]:
    """What the triggers of a study without a map do, up to that time."""
    from endemia.engine.ode.solve import solve

    rows = solve(system).firings.tolist() if system.triggers else ()
    return tuple(row for row in map(Fired._make, rows) if row.time <= until)


def _of_parameters(system: System, firing: Firing) -> Firing:
    if isinstance(event := firing.event, Window):
        return firing
    return replace(firing, event=replace(event, values=parameters_set(system, event)))


def with_triggers(
    system: System, events: Iterable[tuple[float, list[Firing]]], fired: Iterable[Fired]
) -> dict[float, list[Firing]]:
    """The timetable, with what triggers did to the parameters, in order of time."""
    masks: dict[tuple[float, bool, int], Array] = {}
    for row in fired:
        trigger = system.triggers[row.trigger]
        shape = *extent(trigger.was.domain), 1
        mask = masks.setdefault((row.time, not row.closes, row.trigger), np.zeros(shape, bool))
        groups = system.space.first_of(trigger.by) == row.group if row.group >= 0 else slice(None)
        mask[max(row.place, 0), groups] = True
    merged = {t: list(firings) for t, firings in events}
    for t, opens, k in sorted(masks):
        if parameters_set(system, event := system.triggers[k].event):
            firing = Firing(event, not opens, masks[t, opens, k])
            merged.setdefault(t, []).append(_of_parameters(system, firing))
    return dict(sorted(merged.items()))


def whole_states(system: System) -> System:
    """The system with every stock among its outputs, by position."""
    return replace(system, outputs={str(k): stock.node for k, stock in enumerate(system.stocks)})


def stacked(system: System, values: Mapping[str, Array]) -> Array:
    """The outputs of `whole_states`, as (size, times)."""
    parts = [values[str(k)][0] for k in range(len(system.stocks))]
    return np.hstack([part.reshape(len(part), -1) for part in parts]).T


def parameters_set(system: System, event: Instant | Window) -> Mapping[str, Node]:
    if isinstance(event, Window):
        return event.switches
    return {name: value for name, value in event.values.items() if name in system.held}


def _reads_the_state(system: System, event: Instant | Window) -> bool:
    own = parameters_set(system, event)
    values = event.frozen if isinstance(event, Window) else own
    return bool(own) and any(node.live for node in (event.timing.mask, *values.values()))


def _until(course: Course, time: float, fired: Iterable[Fired]) -> dict[float, list[Firing]]:
    clock = course.system.model.clock
    length = clock.end - clock.start
    span = np.unique([clock.start, time, time + 1e-3 * length])
    events = (entry for entry in timetable(course.system, course.given, span) if entry[0] <= time)
    return with_triggers(course.system, events, fired)


@lru_cache(maxsize=2)
def _states(system: System, time: float, fired: tuple[Fired, ...]) -> Callable[[float], Array]:
    """The state of the study's own run, just before the events of each time."""
    from endemia.engine.ode.solve import solve

    if system.space.mesh:
        where = next(e.timing.where for e in system.events if _reads_the_state(system, e))
        message = "on a map, the analysis cannot follow an event that reads compartments"
        raise EndemiaError("method", message, where, "Give the values with `--set` instead.")
    start = system.model.clock.start
    times = np.unique([start, time, *_until(Course(system, start), time, fired)])
    states = stacked(system, solve(whole_states(system), times=times).values)
    return lambda t: states[:, [int(np.abs(times - t).argmin())]]


def advance(course: Course, time: float, fired: tuple[Fired, ...] | None = None) -> None:
    """Fire the events up to `time`. After the start they change only parameters."""
    system, start = course.system, course.system.model.clock.start
    for t, firings in _until(course, time, fired or ()).items() if system.events or fired else ():
        if t == start:
            course.fire(t, firings)
            continue
        first = course.state.copy()
        if any(_reads_the_state(system, firing.event) for firing in firings):
            course.state[:] = _states(system, time, fired or ())(t)
        else:
            firings = [_of_parameters(system, firing) for firing in firings]
        course.fire(t, firings)
        course.state[:] = first
