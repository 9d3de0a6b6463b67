"""An event as SBML writes it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from endemia.errors import EndemiaError
from endemia.expressions.scalars import ZERO, Formula, apply, reachable
from endemia.inputs.sbml.quantities import Quantities


def conjuncts(test: Formula) -> list[Formula]:
    if test.op == "and":
        return [part for arg in test.args for part in conjuncts(arg)]
    if test.op == "not" and (inner := test.args[0]).op in ("lt", "le"):
        return [apply("le" if inner.op == "lt" else "lt", *inner.args[::-1])]
    return [test]


@dataclass(frozen=True, eq=False)
class Written:
    element: Any
    name: str
    quantities: Quantities

    def refusal(self, what: str, remedy: str) -> EndemiaError:
        return self.quantities.source.refusal(f"{what} (event {self.name})", self.element, remedy)

    @cached_property
    def test(self) -> Formula:
        trigger = self.element.getTrigger()
        return self.quantities.read(trigger) if trigger and trigger.isSetMath() else ZERO

    @property
    def true_before(self) -> bool:
        """Whether the trigger counts as having held before the start."""
        return self.element.getLevel() < 3 or self.element.getTrigger().getInitialValue()

    @property
    def persistent(self) -> bool:
        """Whether it acts even if its trigger has turned false while it waited."""
        return self.element.getLevel() < 3 or self.element.getTrigger().getPersistent()

    @property
    def early(self) -> bool:
        """Whether its values are worked out when it is triggered, and not when it acts."""
        return self.element.getUseValuesFromTriggerTime()

    def _optional(self, part: Any) -> Formula | None:
        return self.quantities.read(part) if part and part.isSetMath() else None

    @cached_property
    def delay(self) -> Formula | None:
        return self._optional(self.element.getDelay())

    @cached_property
    def priority(self) -> float:
        formula = self._optional(self.element.getPriority()) or ZERO
        if formula.change:
            raise self.refusal("a priority that changes", "Make it a constant.")
        return formula.value

    @cached_property
    def assignments(self) -> dict[Formula, tuple[Formula, Formula]]:
        """For each variable, its formula and the size that makes that an amount."""
        quantities, found = self.quantities, {}
        for assignment in self.element.getListOfEventAssignments():
            if assignment.isSetMath():
                key = assignment.getVariable()
                end = quantities.held(key, assignment)
                found[end] = quantities.read(assignment), quantities.size(key)
        if any(size.change and _read_by(size) & found.keys() for _, size in found.values()):
            what = "a change of both a concentration and its compartment's size"
            raise self.refusal(what, "Tools differ on its meaning; assign the amount.")
        return found

    def values(
        self, kept: Callable[[Formula, Formula], Formula] = lambda _, value: value
    ) -> dict[Formula, Formula]:
        return {end: kept(end, value) * size for end, (value, size) in self.assignments.items()}

    @cached_property
    def watches(self) -> set[Formula]:
        return _read_by(self.test)

    @cached_property
    def reads(self) -> set[Formula]:
        return _read_by(*self.values().values(), self.delay or ZERO)

    def disturbs(self, other: "Written") -> bool:
        """Whether it can matter which of the two acts first."""
        return any(
            not a.assignments.keys().isdisjoint([*b.assignments, *b.watches, *b.reads])
            for a, b in ((self, other), (other, self))
        )


def _read_by(*formulas: Formula) -> set[Formula]:
    return {part for part in reachable(formulas) if part.op in ("symbol", "time")}


def written_events(quantities: Quantities) -> Iterator[Written]:
    for k, element in enumerate(quantities.source.model.getListOfEvents(), 1):
        yield Written(element, element.getId() or f"number {k}", quantities)
