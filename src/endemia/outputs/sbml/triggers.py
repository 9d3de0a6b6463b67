"""A study's triggers as SBML events, one for each place and group that a condition tells apart."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from endemia.engine.system import Instant, Trigger, Window
from endemia.expressions.graph import Node, extent
from endemia.expressions.scalars import TESTS, TIME, ZERO, Formula, reachable
from endemia.outputs.sbml.changes import Event, both, instant_changes, where
from endemia.outputs.sbml.scalars import Entry, Scalars, fold
from endemia.outputs.sbml.titles import cell_names

_Values = dict[Formula, Formula]


def unroll_triggers(scalars: Scalars) -> list[Event]:
    """In the order in which they act at one instant."""
    closings, others = [], []
    for k, trigger in enumerate(scalars.system.triggers, 1):
        cells = _Cells(f"trigger_{k}", trigger, scalars)
        if isinstance(trigger.event, Instant):
            others += cells.instant(trigger.event)
            continue
        for opening, closing in cells.window(trigger.event):
            others.append(opening)
            closings.append(closing)
    return closings + others


class _Cells:
    def __init__(self, name: str, trigger: Trigger, scalars: Scalars) -> None:
        self.name, self.trigger, self.scalars = name, trigger, scalars
        self.system, self.domain = scalars.system, trigger.was.domain
        self.conditions = self.tests(trigger.condition)
        self.labels = cell_names(self.system, "", self.domain, trigger.by)

    def tests(self, node: Node) -> list[Formula]:
        return list(map(_plain, self.scalars.of(node, self.domain)))

    def split(self, changes: Mapping[Node, Node]) -> dict[int, _Values]:
        """Each variable goes to the cell whose residents it is of."""
        system, scalars = self.system, self.scalars
        cells = np.arange(len(self.conditions)).reshape(extent(self.domain))
        cells = cells[:, system.space.first_of(self.trigger.by)] if self.domain[1] else cells
        trips = {stock.node: stock.away.origin.values for stock in system.stocks if stock.away}
        found: dict[int, _Values] = defaultdict(dict)
        for target, value in changes.items():
            homes = cells[trips[target]] if target in trips and self.domain[0] else cells
            owners = np.broadcast_to(homes, extent(target.domain)).ravel().tolist()
            news = scalars.of(value, target.domain)
            for cell, old, new in zip(owners, scalars.of(target), news, strict=True):
                if old.op == "symbol" and new is not old and not self.conditions[cell].equals(0):
                    found[cell][old] = new
        return dict(sorted(found.items()))

    def instant(self, instant: Instant) -> list[Event]:
        """Cells that fire together must not see each other's results, so they take notes first."""
        own = self.split(instant_changes(instant, self.system.graph.one, self.system))
        changed = {old for values in own.values() for old in values}
        notes, events = [], []
        for cell, values in own.items():
            label, condition = self.labels[cell], self.conditions[cell]
            if changed.intersection(reachable(values.values())) - values.keys():
                entry = Entry("variable", f"a value taken when {self.name} fires", False)
                kept = [self.scalars.declare(f"next_{old.name}", ZERO, entry) for old in values]
                noted = dict(zip(kept, values.values(), strict=True))
                notes.append(Event(f"{self.name}_values{label}", condition, noted))
                values = dict(zip(values, kept, strict=True))
            events.append(Event(f"{self.name}{label}", condition, values))
        return notes + events

    def window(self, window: Window) -> Iterator[tuple[Event, Event]]:
        trigger, scalars, graph = self.trigger, self.scalars, self.system.graph
        until = trigger.until or graph.zero
        switches = [trigger.opened, *window.switches.values()]
        free = graph.apply(
            "not", graph.apply("or", trigger.opened, until) if trigger.until else trigger.opened
        )
        on = self.split(where(free, {**window.frozen, **dict.fromkeys(switches, graph.one)}))
        off = self.split(dict.fromkeys(switches, graph.zero))
        opened, over = scalars.of(trigger.opened), self.tests(until)
        lengths = scalars.of(trigger.duration or graph.zero, self.domain)
        for cell, values in on.items():
            label, ends = self.labels[cell], over[cell]
            if trigger.duration:
                entry = Entry("variable", f"when {self.name} closes", False)
                due = scalars.declare(f"{self.name}_due{label}", ZERO, entry)
                values[due] = fold("if", opened[cell], due, TIME + lengths[cell])
                ends = fold("le", due, TIME)
            yield (
                Event(f"{self.name}_begins{label}", self.conditions[cell], values),
                Event(f"{self.name}_ends{label}", both(opened[cell], ends), off[cell]),
            )


def _plain(test: Formula) -> Formula:
    """Without the comparisons with 0 that make sure of a truth value."""
    if test.op == "and":
        return both(*map(_plain, test.args))
    if test.op == "ne" and test.args[0].op in TESTS and test.args[1].equals(0):
        return _plain(test.args[0])
    return test
