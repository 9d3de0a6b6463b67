"""Events that happen at known times, once or at a fixed interval."""

from dataclasses import dataclass, replace
from functools import reduce
from itertools import combinations
from typing import Any

from endemia.errors import EndemiaError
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


@dataclass(frozen=True, eq=False)
class Event:
    element: Any
    at: Formula
    every: Formula | None
    where: Formula
    values: dict[Formula, Formula]
    priority: float
    early: bool  # its values are those from before any event of the same instant

    def formulas(self) -> list[Formula]:
        return [self.at, self.every or ONE, self.where, *self.values, *self.values.values()]


def read_events(quantities: Quantities) -> tuple[list[Event], list[str]]:
    """The events in the order in which they act at one instant, and those that never happen."""
    events, idle = [], []
    for k, element in enumerate(quantities.source.model.getListOfEvents(), 1):
        reader = _Reader(element, element.getId() or f"number {k}", quantities)
        events += (found := reader.read())
        if not found:
            idle.append(reader.name)
    events.sort(key=lambda event: -event.priority)
    return _disentangle(events, quantities), idle


@dataclass(frozen=True)
class _Reader:
    element: Any
    name: str
    quantities: Quantities

    def refusal(self, what: str, remedy: str) -> EndemiaError:
        return self.quantities.source.refusal(f"{what} (event {self.name})", self.element, remedy)

    def untimed(self, trigger: Formula) -> EndemiaError:
        remedy = "Only a trigger such as time >= 30 can be read; a rate can use if(test, a, b)."
        if trigger.change == Change.STATE:
            return self.refusal("an event that is triggered by the state", remedy)
        return self.refusal("a trigger that is neither a fixed time nor a fixed interval", remedy)

    def read(self) -> list[Event]:
        trigger, values = self.element.getTrigger(), self.values()
        if trigger is None or not trigger.isSetMath() or not values:
            return []
        test = self.quantities.read(trigger)
        since, strict, conditions = self.timing(test)
        every = self.interval(since, values, test)
        at = since
        if since.value < 0 or (since.value == 0 and not strict):
            # The trigger holds from the outset, which counts only if it is said not to have before.
            if trigger.getLevel() < 3 or trigger.getInitialValue():
                return []
            at = since if since.value == 0 else ZERO
        if every and every.value <= max(0, -since.value):
            raise self.untimed(test)
        where = [self.condition(part, at, since, test) for part in conditions]
        where = [part for part in where if not _always(part)]
        early = self.element.getUseValuesFromTriggerTime()
        if self.element.isSetDelay() and (delay := self.fixed("Delay")).value:
            stale = early and any(value.change for value in values.values())
            if stale or every or delay.value < 0 or conditions:
                remedy = "Add the delay to the time in its trigger."
                raise self.refusal("this delay between a trigger and its effect", remedy)
            at += delay
        priority = self.fixed("Priority").value if self.element.isSetPriority() else 0.0
        joint = reduce(lambda a, b: apply("and", a, b), where, ONE)
        event = Event(self.element, at, every, joint, values, priority, early)
        if every and since.value < 0 and TIME not in reachable([values[since]]):
            # The first is overdue and acts at once; the others keep to their own times.
            return [replace(event, every=None), replace(event, at=since + every)]
        return [event]

    def fixed(self, part: str) -> Formula:
        formula = self.quantities.read(getattr(self.element, f"get{part}")())
        if formula.change:
            raise self.refusal(f"a {part.lower()} that changes", "Make it a constant.")
        return formula

    def values(self) -> dict[Formula, Formula]:
        quantities = self.quantities
        given = [a for a in self.element.getListOfEventAssignments() if a.isSetMath()]
        ends = [quantities.held(assignment.getVariable(), assignment) for assignment in given]
        values = {}
        for end, assignment in zip(ends, given, strict=True):
            size = quantities.size(assignment.getVariable())
            if size.change and set(reachable([size])) & set(ends):
                what = "a change of both a concentration and its compartment's size"
                raise self.refusal(what, "Tools differ on its meaning; assign the amount.")
            values[end] = quantities.read(assignment) * size
        return values

    def timing(self, test: Formula) -> tuple[Formula, bool, list[Formula]]:
        """The time from which a trigger holds, whether only after it, and what else it asks."""
        starts, conditions = [], []
        for part in self.conjuncts(test):
            bound = _bound(part)
            if bound and part.op == "eq":
                starts.append((bound[1], False))
                conditions.append(apply("le", ZERO, self.quantities.at_start(bound[1])))
            elif bound and bound[0] > 0:
                starts.append((bound[1], part.op == "lt"))
            else:
                conditions.append(apply(part.op, TIME, bound[1]) if bound else part)
        if len(starts) != 1:
            raise self.untimed(test)
        return *starts[0], conditions

    def conjuncts(self, test: Formula) -> list[Formula]:
        if test.op == "and":
            return [part for arg in test.args for part in self.conjuncts(arg)]
        if test.op == "not" and (inner := test.args[0]).op in ("lt", "le"):
            return [apply("le" if inner.op == "lt" else "lt", *inner.args[::-1])]
        return [test]

    def interval(
        self, since: Formula, values: dict[Formula, Formula], test: Formula
    ) -> Formula | None:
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
        raise self.untimed(test)

    def condition(self, part: Formula, at: Formula, since: Formula, test: Formula) -> Formula:
        """A further part of the trigger, which must be one that cannot come true later."""
        if not part.change:
            return part
        if part.op in ("lt", "le") and part.args[0] in (TIME, since) and not part.args[1].change:
            now = TIME if since.change else at
            return apply(part.op, now if part.args[0] is TIME else since, part.args[1])
        raise self.untimed(test)


def _always(test: Formula) -> bool:
    return bool(test.value) and all(p.op not in ("symbol", "time") for p in reachable([test]))


def _sum(terms: list[tuple[int, Formula]]) -> Formula:
    return total(t for sign, t in terms if sign > 0) - total(t for sign, t in terms if sign < 0)


def _bound(test: Formula) -> tuple[int, Formula] | None:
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


def _disentangle(events: list[Event], quantities: Quantities) -> list[Event]:
    """A study's events see each other's results, so join those that must not."""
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
            what = "events of one instant that must not see each other's results"
            raise quantities.source.refusal(what, event.element, "Join them into one event.")
        values = {end: value for other in group for end, value in other.values.items()}
        events = [other for other in events if other not in group]
        events.append(replace(group[0], values=values))
    return events
