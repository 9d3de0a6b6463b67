"""A study's events as SBML events, in the order in which they act at one instant.

An event that repeats keeps the time at which it is next due in a parameter, and moves that on.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from endemia.engine.system import Instant, Timing, Window
from endemia.expressions.evaluate import evaluate
from endemia.expressions.graph import Node, extent, join
from endemia.expressions.scalars import ONE, TIME, ZERO, Formula, number, reachable
from endemia.outputs.sbml.changes import Event, assignments, both, instant_changes, where
from endemia.outputs.sbml.scalars import Entry, Scalars, fold
from endemia.outputs.sbml.triggers import unroll_triggers

_SLACK = number(1e-9)  # of a period, so that round-off neither adds nor drops a repeat


@dataclass(frozen=True, eq=False)
class _Schedule:
    """Times count from the start of the run, as SBML's do."""

    cells: Node  # 1 where this schedule applies
    first: Formula
    until: Formula | None
    every: Formula | None


def unroll_events(scalars: Scalars) -> list[Event]:
    closings, others = [], []
    for k, event in enumerate(scalars.system.events, 1):
        for schedule in _schedules(event.timing, scalars):
            if isinstance(event, Instant):
                others.append(_instant(f"event_{k}", event, schedule, scalars))
            else:
                opening, *closing = _window(f"event_{k}", event, schedule, scalars)
                others.append(opening)
                closings += closing
    events = _after_the_start([*closings, *others], unroll_triggers(scalars), scalars)
    return [event for event in events if event.values and not event.trigger.equals(0)]


def _after_the_start(timed: list[Event], triggers: list[Event], scalars: Scalars) -> list[Event]:
    """Triggers first look at the state when the events of the starting time have acted."""
    changed = {named for event in timed if event.trigger.value for named in event.values}
    if changed.isdisjoint(reachable(event.trigger for event in triggers)):
        return timed + triggers
    entry = Entry("variable", "1 once the events of the starting time have acted", False)
    started = scalars.declare("started", ZERO, entry)
    waiting = (replace(event, trigger=both(started, event.trigger)) for event in triggers)
    return [*timed, Event("start", fold("le", ZERO, TIME), {started: ONE}), *waiting]


def _schedules(timing: Timing, scalars: Scalars) -> Iterator[_Schedule]:
    system = scalars.system
    start = number(system.model.clock.start)
    for first in timing.first:
        nodes = [first, timing.until or first, timing.every or first]
        domain = join(*(node.domain for node in nodes))
        variants = [(system.graph.one, [scalars.of(node)[0] for node in nodes])]
        if any(domain):
            # Cells with equal times must act as one, so here the times are plain numbers.
            columns = np.broadcast_arrays(*evaluate(nodes, system.defaults))
            table = np.column_stack([column.ravel() for column in columns])
            rows, which = np.unique(table, axis=0, return_inverse=True)
            scalars.count(len(rows) * len(table))
            variants = [
                (
                    system.graph.constant(which.reshape(extent(domain)) == k, domain),
                    [*map(number, row)],
                )
                for k, row in enumerate(rows)
            ]
        for cells, (at, until, every) in variants:
            last = fold("sub", until, start) if timing.until else None
            yield _Schedule(cells, fold("sub", at, start), last, every if timing.every else None)


def _later(time: Formula, periods: Formula, every: Formula) -> Formula:
    return fold("add", time, fold("mul", fold("max", periods, ZERO), every))


def _periods_since(time: Formula, every: Formula, slack: Formula) -> Formula:
    """How many of `time`, `time + every`, ... lie before the start, give or take `slack`."""
    return fold("add", fold("floor", fold("sub", slack, fold("div", time, every))), ONE)


def _repeating(
    name: str, first: Formula, every: Formula, values: dict[Formula, Formula], scalars: Scalars
) -> Formula:
    due = scalars.declare(
        f"{name}_due", first, Entry("variable", f"when {name} is next due", False)
    )
    if values:
        values[due] = due + every
    return due


def _instant(name: str, instant: Instant, schedule: _Schedule, scalars: Scalars) -> Event:
    mask = instant.timing.mask * schedule.cells
    values = assignments(instant_changes(instant, mask, scalars.system), scalars)
    due, every = schedule.first, schedule.every
    if every is None:
        return Event(name, both(fold("le", due, TIME), fold("le", ZERO, due)), values)
    first = fold("max", _later(due, _periods_since(due, every, -_SLACK), every), ZERO)
    due = _repeating(name, first, every, values, scalars)
    trigger = fold("le", due, TIME)
    if schedule.until:
        last = fold("add", schedule.until, fold("mul", _SLACK, every))
        trigger = both(trigger, fold("le", due, last))
    return Event(name, trigger, values)


def _window(name: str, window: Window, schedule: _Schedule, scalars: Scalars) -> list[Event]:
    graph, mask = scalars.system.graph, window.timing.mask * schedule.cells
    layers = {window: mask}
    if window.late and window.overtaken:
        usual = graph.apply("not", window.overtaken)
        layers = {window: mask * usual, window.late: mask * window.overtaken}
    on: dict[Formula, Formula] = {}
    for layer, cells in layers.items():
        opened = {**layer.frozen, **dict.fromkeys(layer.switches.values(), graph.one)}
        on |= assignments(where(cells, opened), scalars)
    switches = [switch for layer in layers for switch in layer.switches.values()]
    opens, closes, every = schedule.first, schedule.until, schedule.every
    if closes is None:
        return [Event(f"{name}_begins", fold("le", opens, TIME), on)]
    off = assignments(where(schedule.cells, dict.fromkeys(switches, graph.zero)), scalars)
    lasts = fold("lt", fold("max", opens, ZERO), closes)
    if every:
        over = _periods_since(closes, every, _SLACK)
        lasts, first = fold("lt", opens, closes), _later(opens, over, every)
        # Round-off must not let a window close just after the next one has opened.
        last = fold("min", _later(closes, over, every), fold("add", first, every))
        opens = _repeating(f"{name}_begins", first, every, on, scalars)
        closes = _repeating(f"{name}_ends", last, every, off, scalars)
    return [
        Event(f"{name}_begins", both(fold("le", opens, TIME), lasts), on),
        Event(f"{name}_ends", fold("le", closes, TIME), off),
    ]
