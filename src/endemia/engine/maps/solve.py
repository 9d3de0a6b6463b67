"""Runs a study on its map, from event to event and output to output."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from endemia.engine.course import Course
from endemia.engine.maps.fields import Densities
from endemia.engine.maps.front import front_width, warn_of_front
from endemia.engine.maps.positive import Positive
from endemia.engine.maps.recorder import Recorder
from endemia.engine.maps.scheme import Scheme
from endemia.engine.solution import Solution
from endemia.engine.system import System
from endemia.engine.timetable import timetable
from endemia.engine.triggers import Triggers
from endemia.progress import Report

_FRONT_CHECKS = 4
_LOOKS = 200  # at the triggers, in a run
_CLOSE = 2e-7  # of the run: how closely their moments are found


def solve_map(
    system: System,
    values: Mapping[str, Any] | None = None,
    *,
    rtol: float | None = None,
    report: Report = lambda share: None,
    frames: int | None = None,
) -> Solution:
    """`values` gives one value for each of the system's inputs."""
    clock, section = system.model.clock, system.model.file.map
    times = clock.times
    course = Course(system, clock.start, {k: np.array([v]) for k, v in (values or {}).items()})
    densities = Densities(course)
    scheme: Scheme
    if section and section.scheme == "galerkin":
        from endemia.engine.maps.galerkin import Galerkin

        scheme = Galerkin(densities)
    else:
        scheme = Positive(densities, rtol)
    recorder = Recorder(scheme, frames)
    events = dict(timetable(system, course.given, times))
    row_of = {float(t): row for row, t in enumerate(times)}
    checked = set(np.linspace(0, len(times) - 1, _FRONT_CHECKS).astype(int))

    triggers = Triggers(course, scheme.span)

    def heed(now: float) -> None:
        report((now - clock.start) / (clock.end - clock.start))

    def fire(event: Callable[[], object]) -> None:
        recorder.flush()
        densities.share()
        event()
        scheme.follow_event()

    t, width = clock.start, np.inf
    for until in sorted({*row_of, *events}):
        while t < until and system.triggers:
            densities.share()
            if triggers.due(t) or t >= triggers.alarms[0]:
                fire(partial(triggers.fire, np.array([t]), np.array([True])))
            else:
                t = _advance_until_due(scheme, triggers, t, min(until, *triggers.alarms), heed)
        if t < until:
            scheme.advance(t, until, heed)
        t = until
        if t in row_of:
            recorder.record()
        if t in events:
            fire(partial(course.fire, t, events[t]))
        if row_of.get(t) in checked:
            width = min(width, front_width(densities, t))
    warn_of_front(densities, width)
    return recorder.solution(triggers.firings)


def _advance_until_due(
    scheme: Scheme, triggers: Triggers, t: float, until: float, report: Callable[[float], None]
) -> float:
    """A short way towards `until`, and by bisection no further than a trigger allows."""
    span = scheme.span[1] - scheme.span[0]
    end = until if until - t < 1.5 * span / _LOOKS else t + span / _LOOKS
    trial = end
    while True:
        saved = [array.copy() for array in scheme.memory]
        scheme.advance(t, trial, report)
        scheme.densities.share()
        if not triggers.due(trial):
            t = trial
        elif trial - t > _CLOSE * span:
            end = trial
            for array, before in zip(scheme.memory, saved, strict=True):
                array[...] = before
        else:
            return trial
        if t == end:
            return t
        trial = (t + end) / 2 if end - t > _CLOSE * span else end
