"""Runs a study on its map, from event to event and output to output."""

from collections.abc import Mapping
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
from endemia.progress import Report

_FRONT_CHECKS = 4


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

    t, width, duration = clock.start, np.inf, clock.end - clock.start
    for until in sorted({*row_of, *events}):
        if until > t:
            scheme.advance(t, until, lambda now: report((now - clock.start) / duration))
        t = until
        if t in row_of:
            recorder.record()
        if t in events:
            recorder.flush()
            densities.share()
            course.fire(t, events[t])
            scheme.follow_event()
        if row_of.get(t) in checked:
            width = min(width, front_width(densities, t))
    warn_of_front(densities, width)
    return recorder.solution()
