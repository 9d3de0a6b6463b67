"""Which strata each node of a graph has, and sums along them.

The groups are all the combinations of the strata, so solvers know nothing of these. A compartment
that lacks a stratum is *held* in that stratum's first member, and is 0 in the others. Formulas see
it *spread*, with the same value for every member.
"""

from collections.abc import Iterable
from functools import reduce

import numpy as np

from endemia.errors import EndemiaError, Where
from endemia.expressions.graph import Array, Graph, Index, Node, upstream
from endemia.space.layout import Space

By = frozenset[str]
NONE: By = frozenset()


class Strata:
    def __init__(self, graph: Graph, space: Space) -> None:
        self.graph, self.space = graph, space
        self.all: By = frozenset(stratum.key for stratum in space.strata)
        self._known: dict[Node, By] = {}
        self._indexes: dict[By, Index] = {}
        self.masks: set[Node] = set()  # the factors by which values are held

    def declare(self, node: Node, by: Iterable[str]) -> Node:
        self._known[node] = self.all.intersection(by)
        return node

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

    def check(self, nodes: Iterable[Node], by: By, label: str, owner: str, where: Where) -> None:
        """Refuse what differs along a stratum that its owner lacks."""
        for stratum in sorted(self.of(*nodes) - by) if by != self.all else ():
            message = f"{label} differs by {stratum}, which {owner} does not have"
            remedy = (
                f"Add up what differs with total(..., {stratum}), or list {stratum} under `by`."
            )
            raise EndemiaError("expression", message, where, remedy)
