"""A model's events: at times where that says the same, and otherwise as triggers."""

from contextlib import suppress

from endemia.expressions.scalars import TIME
from endemia.inputs.sbml.quantities import Quantities
from endemia.inputs.sbml.timed import Event, UntimedError, at_times, in_order
from endemia.inputs.sbml.triggers import Trigger, as_triggers
from endemia.inputs.sbml.written import Written, written_events


def read_events(quantities: Quantities) -> tuple[list[Event], list[Trigger], list[str]]:
    """Each kind in the order in which they act at one instant, and those that never happen."""
    written = list(written_events(quantities))
    active = [event for event in written if event.assignments and not event.test.equals(0)]
    timed: dict[Written, list[Event]] = {}
    for event in active:
        with suppress(UntimedError):
            timed[event] = at_times(event, quantities)
    active = [event for event in active if timed.get(event, True)]
    idle = [event.name for event in written if event not in active]
    others = [event for event in active if event not in timed]
    # SBML puts all the events of an instant in one order, and a study only those of one kind.
    if not any(timed[a] and _may_meet(a, b) for a in timed for b in others):
        with suppress(UntimedError):
            events = in_order([event for own in timed.values() for event in own])
            return events, as_triggers(others, quantities), idle
    return [], as_triggers(active, quantities), idle


def _may_meet(timed: Written, other: Written) -> bool:
    on_time = TIME in other.watches or other.test.value or other.delay
    return bool(on_time or timed.priority or other.priority) and timed.disturbs(other)
