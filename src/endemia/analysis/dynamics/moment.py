"""The parameters as events have them at some time in the run."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import lru_cache

import numpy as np

from endemia.engine.course import Course
from endemia.engine.system import Instant, System, Window
from endemia.engine.timetable import Firing, timetable
from endemia.errors import EndemiaError
from endemia.expressions.graph import Array, Node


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


def _until(course: Course, time: float) -> Iterator[tuple[float, list[Firing]]]:
    clock = course.system.model.clock
    length = clock.end - clock.start
    span = np.unique([clock.start, time, time + 1e-3 * length])
    return (entry for entry in timetable(course.system, course.given, span) if entry[0] <= time)


@lru_cache(maxsize=2)
def _states(system: System, time: float) -> Callable[[float], Array]:
    """The state of the study's own run, just before the events of each time."""
    from endemia.engine.ode.solve import solve

    if system.space.mesh:
        where = next(e.timing.where for e in system.events if _reads_the_state(system, e))
        message = "on a map, the analysis cannot follow an event that reads compartments"
        raise EndemiaError("method", message, where, "Give the values with `--set` instead.")
    start = system.model.clock.start
    times = np.unique([start, time, *(t for t, _ in _until(Course(system, start), time))])
    states = stacked(system, solve(whole_states(system), times=times).values)
    return lambda t: states[:, [int(np.abs(times - t).argmin())]]


def advance(course: Course, time: float) -> None:
    """Fire the events up to `time`. After the start they change only parameters."""
    system, start = course.system, course.system.model.clock.start
    for t, firings in _until(course, time) if system.events else ():
        if t == start:
            course.fire(t, firings)
            continue
        first = course.state.copy()
        if any(_reads_the_state(system, firing.event) for firing in firings):
            course.state[:] = _states(system, time)(t)
        else:
            firings = [
                replace(f, event=replace(f.event, values=parameters_set(system, f.event)))
                if isinstance(f.event, Instant)
                else f
                for f in firings
            ]
        course.fire(t, firings)
        course.state[:] = first
