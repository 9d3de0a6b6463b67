"""Events as a study's triggers.

Triggers that come true together act in the order written, each on what the last one left, and what
they set off acts after them all. Whatever else an event asks for is remembered in parameters.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial, reduce

from endemia.expressions.scalars import ONE, TESTS, TIME, ZERO, Change, Formula, apply, reachable
from endemia.inputs.sbml.conventions import unique
from endemia.inputs.sbml.mathml import UNDEFINED
from endemia.inputs.sbml.quantities import Quantities, Quantity
from endemia.inputs.sbml.timed import time_bound
from endemia.inputs.sbml.written import Written, conjuncts
from endemia.notation.study_syntax import spell

_both = partial(apply, "and")


@dataclass(frozen=True, eq=False)
class Trigger:
    when: Formula
    values: dict[Formula, Formula]
    remark: str = ""

    def formulas(self) -> list[Formula]:
        return [self.when, *self.values, *self.values.values()]


def as_triggers(events: Sequence[Written], quantities: Quantities) -> list[Trigger]:
    events = sorted(events, key=lambda event: -event.priority)
    if not quantities.source.hints:  # an exported study meant the order of a study
        _check_cascades(events)
    notes: list[Trigger] = []  # these come first, to see the state before any event has acted
    acts, changed = [], set[Formula]()
    for event in events:
        acts.append(_Lowering(event, quantities, notes).act(changed))
        changed |= event.assignments.keys()
    return notes + acts


def _check_cascades(events: Sequence[Written]) -> None:
    """In SBML, an event that another sets off may go before those that are already waiting."""
    for first in events if len({event.priority for event in events}) > 1 else ():
        for caused in (e for e in events if not e.watches.isdisjoint(first.assignments)):
            for waiting in (e for e in events if e.priority < first.priority and e is not caused):
                goes_first = caused.priority > waiting.priority and not caused.delay
                sees = caused.early and not caused.reads.isdisjoint(waiting.assignments)
                undoes = not caused.watches.isdisjoint(waiting.assignments)
                if caused is first or _leaves_false(first, caused):
                    matters = undoes and not _leaves_false(waiting, caused)
                else:
                    matters = sees or undoes or (goes_first and caused.disturbs(waiting))
                if matters and _may_coincide(first, waiting, events):
                    what = f"a trigger that changes between {first.name} and {waiting.name}"
                    remedy = "Join the events of one instant into one, or drop their priorities."
                    raise caused.refusal(f"{what}, which have priorities", remedy)


def _leaves_false(event: Written, other: Written) -> bool:
    """Whether the fixed values that it sets surely make the other's trigger false."""
    values = event.values()
    for part in conjuncts(other.test):
        args = [values.get(arg, arg) for arg in part.args]
        if part.op in TESTS and not ((after := apply(part.op, *args)).change or after.value):
            return True
    return False


def _may_coincide(a: Written, b: Written, events: Sequence[Written]) -> bool:
    """Two thresholds on a state that flows are not crossed at the very same time."""
    if a.delay or b.delay or (a.test.value and b.test.value) or TIME in a.watches & b.watches:
        return True
    if not _thresholds(a).isdisjoint(_thresholds(b)):
        return True
    others = (event.assignments for event in events if event not in (a, b))
    return any(a.watches & changed.keys() and b.watches & changed.keys() for changed in others)


def _thresholds(event: Written) -> set[frozenset[str]]:
    tests = (part for part in reachable([event.test]) if part.op in ("lt", "le", "eq", "ne"))
    return {frozenset(map(spell, test.args)) for test in tests}


@dataclass(frozen=True)
class _Lowering:
    event: Written
    quantities: Quantities
    notes: list[Trigger]

    def memory(self, role: str, label: str, start: Formula = ZERO) -> Formula:
        name = unique(
            f"{self.event.name.replace('number ', 'event_')}_{role}", self.quantities.taken
        )
        return self.quantities.declare(name, start, Quantity(label, False), Change.EVENTS)

    def condition(self) -> Formula:
        event, test = self.event, self.event.test
        for part in reachable([test]):
            side, bound = time_bound(part) or (0, ONE)
            if side and (part.op == "eq" or (side < 0 and part.op == "le" and bound.equals(0))):
                what = "a trigger that holds for only an instant of time"
                raise event.refusal(what, "Write time >= in place of time ==.")
        test = test if test.op in TESTS else apply("ne", test, ZERO)
        if not (test.value and event.true_before):
            return test
        opposite = apply("not", test)
        label = "1 once the trigger has been false"
        ready = self.memory("ready", label, self.quantities.at_start(opposite))
        self.notes.append(Trigger(opposite, {ready: ONE}))
        return _both(apply("eq", ready, ONE), test)

    def act(self, changed: set[Formula]) -> Trigger:
        """`changed` is all that the events before it may set in the same instant."""
        event, when = self.event, self.condition()
        noted: dict[Formula, Formula] = {}

        def kept(end: Formula, value: Formula) -> Formula:
            stale = value.change if event.delay else not changed.isdisjoint(reachable([value]))
            if not (event.early and stale):
                return value
            noted[memory := self.memory(end.name, "as it was when triggered")] = value
            return memory

        values = self.unless_cancelled(event.values(kept), changed)
        if not event.delay:
            self.notes.extend([Trigger(when, noted)] if noted else [])
            return Trigger(when, values)
        due, waits = self.memory("due", "when it acts"), self.memory("waits", "1 during its delay")
        noted |= {due: TIME + event.delay, waits: apply("if", waits, UNDEFINED, ONE)}
        remark = "stops the run if it comes true again before its delay is over"
        self.notes.append(Trigger(when, noted, remark))
        if not event.persistent:
            self.notes.append(Trigger(apply("not", when), {waits: ZERO}))
        over = _both(apply("eq", waits, ONE), apply("le", due, TIME))
        return Trigger(over, values | {waits: ZERO})

    def unless_cancelled(
        self, values: dict[Formula, Formula], changed: set[Formula]
    ) -> dict[Formula, Formula]:
        parts = [] if self.event.persistent else conjuncts(self.event.test)
        if not (at_risk := [part for part in parts if not changed.isdisjoint(reachable([part]))]):
            return values
        if TIME in reachable(at_risk):
            what = (
                "a trigger that is not persistent, and compares time with what another event sets"
            )
            raise self.event.refusal(what, "Make it persistent.")
        still = reduce(_both, at_risk)
        return {end: apply("if", still, value, end) for end, value in values.items()}
