"""Which strata each node of a graph has, and sums along them.

The groups are all the combinations of the strata, so solvers know nothing of these. A compartment
that lacks a stratum is *held* in that stratum's first member, and is 0 in the others. Formulas see
it *spread*, with the same value for every member.
"""

from collections.abc import Iterable, Sequence
from functools import reduce

import numpy as np

from endemia.errors import EndemiaError, Where
from endemia.expressions.graph import Array, Domain, Graph, Index, Node, join, upstream
from endemia.space.layout import Space
from endemia.space.rosters import Roster

By = frozenset[str]
NONE: By = frozenset()


class Strata:
    def __init__(self, graph: Graph, space: Space) -> None:
        self.graph, self.space = graph, space
        self.all: By = frozenset(stratum.key for stratum in space.strata)
        self._known: dict[Node, By] = {}
        self._decided: dict[Node, Domain] = {}
        self._indexes: dict[By, Index] = {}
        self.masks: set[Node] = set()  # the factors by which values are held

    def declare(self, node: Node, by: Iterable[str]) -> Node:
        self._known[node] = self.all.intersection(by)
        return node

    def decided_by(self, given: Node, parts: Sequence[Node]) -> Node:
        """An input that an event fills in differs only where these parts of the event do."""
        self._decided[given] = join(*(part.domain for part in parts))
        return self.declare(given, self.of(*parts))

    def differs(self, node: Node, roster: Roster) -> bool:
        if roster in self.space.strata:
            return roster.key in self.of(node)
        k = roster.dimension
        parts = upstream([node], lambda part: not part.domain[k])
        sources = (part for part in parts if not part.args or part.op in ("gather", "scatter"))
        return any(self._decided.get(part, part.domain)[k] for part in sources)

    def blame(self, nodes: Sequence[Node], roster: Roster) -> str:
        """A remedy, if it is an event that makes them differ."""
        inputs = (node for node in upstream(nodes) if node in self._decided)
        return (
            f"An event changes a parameter here for each {roster.index.kind} by itself. "
            "For one change for all, write its condition with total(), and leave out `where`."
        ) * any(self.differs(node, roster) for node in inputs)

    def of(self, *roots: Node) -> By:
        """Those along which any of the roots may differ."""

        def settled(node: Node) -> bool:
            return node in self._known or not (node.domain[1] and node.args)

        leaves = filter(settled, upstream(roots, settled)) if self.all else ()
        own = (self._known.get(node, self.all) for node in leaves if node.domain[1])
        return reduce(frozenset.union, own, NONE)

    def constant(self, values: Array, by: By, key: object) -> Node:
        """From a value for each group."""
        return self.declare(self.graph.constant(values, (None, self.space.cells[1]), key), by)

    def having(self, node: Node, by: By) -> Node:
        """The same values, counted as having these strata even if they are all alike."""
        if by <= self.of(node):
            return node
        return node * self.constant(np.ones(len(self.space.held(by))), by, ("having", by))

    def index(self, by: By) -> Index | None:
        """From each group to the one that holds it; None if that is itself."""
        if by == self.all or not (axis := self.space.cells[1]):
            return None
        return self._indexes.setdefault(by, Index(1, axis, axis, self.space.first_of(by)))

    def spread(self, held: Node, by: By) -> Node:
        index = self.index(by)
        return self.declare(self.graph.gather(held, index), by) if index else held

    def hold(self, spread: Node, by: By) -> Node:
        if by == self.all or spread is self.graph.zero:
            return spread
        self.masks.add(mask := self.constant(self.space.held(by), self.all, ("held", by)))
        return self.graph.product(mask, spread)

    def merged(self, held: Node, by: By) -> Node:
        """What is held with more strata, summed down to `by` and held with those."""
        return self.graph.scatter(held, index) if (index := self.index(by)) else held

    def total(self, node: Node, over: By) -> Node:
        own = self.of(node) | over
        return (
            self.spread(self.merged(self.hold(node, own), own - over), own - over) if over else node
        )

    def check(self, nodes: Sequence[Node], by: By, label: str, owner: str, where: Where) -> None:
        """Refuse what differs along a stratum that its owner lacks."""
        extra = self.of(*nodes) - by if by != self.all else NONE
        for stratum in (stratum for stratum in self.space.strata if stratum.key in extra):
            key = stratum.key
            message = f"{label} differs by {key}, which {owner} does not have"
            remedy = f"Add up what differs with total(..., {key}), or list {key} under `by`."
            raise EndemiaError("expression", message, where, self.blame(nodes, stratum) or remedy)
