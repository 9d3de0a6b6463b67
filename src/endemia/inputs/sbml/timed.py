"""Events that happen at known times, once or at a fixed interval."""

from dataclasses import dataclass, replace
from functools import reduce
from itertools import combinations

from endemia.expressions.scalars import (
    ONE,
    TIME,
    ZERO,
    Change,
    Formula,
    apply,
    reachable,
    signed_terms,
    total,
)
from endemia.inputs.sbml.quantities import Quantities
from endemia.inputs.sbml.written import Written, conjuncts


class UntimedError(Exception):
    """What an event does cannot be said with times alone."""


@dataclass(frozen=True, eq=False)
class Event:
    at: Formula
    every: Formula | None
    where: Formula
    values: dict[Formula, Formula]
    priority: float
    early: bool  # its values are those from before any event of the same instant

    def formulas(self) -> list[Formula]:
        return [self.at, self.every or ONE, self.where, *self.values, *self.values.values()]


def at_times(written: Written, quantities: Quantities) -> list[Event]:
    """None at all if it never happens."""
    return _Reader(written, quantities).read()


@dataclass(frozen=True)
class _Reader:
    written: Written
    quantities: Quantities

    def read(self) -> list[Event]:
        written = self.written
        values = written.values()
        since, strict, conditions = self.timing()
        every = self.interval(since, values)
        at = since
        if since.value < 0 or (since.value == 0 and not strict):
            # The trigger holds from the outset, which counts only if it is said not to have before.
            if written.true_before:
                return []
            at = since if since.value == 0 else ZERO
        if every and every.value <= max(0, -since.value):
            raise UntimedError
        where = [self.condition(part, at, since) for part in conditions]
        where = [part for part in where if not _always(part)]
        if (delay := written.delay) and (delay.value or delay.change):
            stale = written.early and any(value.change for value in values.values())
            if stale or every or delay.value < 0 or delay.change or conditions:
                raise UntimedError
            at += delay
        joint = reduce(lambda a, b: apply("and", a, b), where, ONE)
        event = Event(at, every, joint, values, written.priority, written.early)
        if every and since.value < 0 and TIME not in reachable([values[since]]):
            # The first is overdue and acts at once; the others keep to their own times.
            return [replace(event, every=None), replace(event, at=since + every)]
        return [event]

    def timing(self) -> tuple[Formula, bool, list[Formula]]:
        """The time from which a trigger holds, whether only after it, and what else it asks."""
        starts, conditions = [], []
        for part in conjuncts(self.written.test):
            bound = time_bound(part)
            if bound and part.op == "eq":
                starts.append((bound[1], False))
                conditions.append(apply("le", ZERO, self.quantities.at_start(bound[1])))
            elif bound and bound[0] > 0:
                starts.append((bound[1], part.op == "lt"))
            else:
                conditions.append(apply(part.op, TIME, bound[1]) if bound else part)
        if len(starts) != 1:
            raise UntimedError
        return *starts[0], conditions

    def interval(self, since: Formula, values: dict[Formula, Formula]) -> Formula | None:
        """The period, for the idiom: when time >= next, set next to next + period."""
        if not since.change:
            return None
        if since.change == Change.EVENTS and since in values:
            key = self.quantities.known[since].element.getId()
            events = self.quantities.source.model.getListOfEvents()
            alone = sum(event.getEventAssignment(key) is not None for event in events) == 1
            terms = signed_terms(values[since])
            moving = [(sign, term) for sign, term in terms if term.change]
            if alone and moving in ([(1, since)], [(1, TIME)]):
                return _sum([(sign, term) for sign, term in terms if not term.change])
        raise UntimedError

    def condition(self, part: Formula, at: Formula, since: Formula) -> Formula:
        """A further part of the trigger, which must be one that cannot come true later."""
        if not part.change:
            return part
        if part.op in ("lt", "le") and part.args[0] in (TIME, since) and not part.args[1].change:
            now = TIME if since.change else at
            return apply(part.op, now if part.args[0] is TIME else since, part.args[1])
        raise UntimedError


def _always(test: Formula) -> bool:
    return bool(test.value) and all(p.op not in ("symbol", "time") for p in reachable([test]))


def _sum(terms: list[tuple[int, Formula]]) -> Formula:
    return total(t for sign, t in terms if sign > 0) - total(t for sign, t in terms if sign < 0)


def time_bound(test: Formula) -> tuple[int, Formula] | None:
    """For a comparison of time with something: 1 if it is a lower bound, else -1, and the bound."""
    if test.op not in ("lt", "le", "eq"):
        return None
    terms = _timed_terms(test.args[1], 1) + _timed_terms(test.args[0], -1)
    clocks = [sign for sign, term in terms if term is TIME]
    rest = [(sign, term) for sign, term in terms if term is not TIME]
    if len(clocks) != 1 or any(term.change > Change.EVENTS for _, term in rest):
        return None
    return clocks[0], _sum([(-sign * clocks[0], term) for sign, term in rest])


def _timed_terms(formula: Formula, sign: int) -> list[tuple[int, Formula]]:
    """The terms of a sum, looking behind any name for time or for time plus something."""
    return [
        found
        for own, term in signed_terms(formula, sign)
        for found in (
            _timed_terms(term.args[0], own)
            if term.op == "symbol" and term.change == Change.TIME
            else [(own, term)]
        )
    ]


def _may_coincide(a: Event, b: Event) -> bool:
    if a.every and b.every:
        return True
    gap = b.at.value - a.at.value
    if every := a.every or b.every:
        gap -= every.value * round(gap / every.value)
    return abs(gap) <= 1e-9 * max(abs(a.at.value), abs(b.at.value))


def in_order(events: list[Event]) -> list[Event]:
    """A study's events see each other's results, so join those that must not."""
    events = sorted(events, key=lambda event: -event.priority)
    reads = {event: set(reachable(event.values.values())) for event in events if event.early}
    tangled = []
    for a, b in combinations(events, 2) if reads else ():
        if b.early and not reads[b].isdisjoint(a.values) and _may_coincide(a, b):
            tangled.append(b)
    for event in tangled:
        if event not in events:
            continue
        group = [other for other in events if _may_coincide(event, other)]
        if not all(e.early and not e.every and e.where is ONE for e in group):
            raise UntimedError
        values = {end: value for other in group for end, value in other.values.items()}
        events = [other for other in events if other not in group]
        events.append(replace(group[0], values=values))
    return events
