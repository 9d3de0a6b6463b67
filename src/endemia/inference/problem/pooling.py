"""The value of an observation over several places or groups, where the data lump them together.

Amounts of individuals are summed first, and ratios formed from the sums. What could be meant in
two ways is refused.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from endemia.engine.lowering.functions import Functions
from endemia.errors import EndemiaError
from endemia.expressions.graph import Axis, Index, Node, upstream
from endemia.expressions.tree import Expression
from endemia.space.rosters import Roster


@dataclass
class Pooling:
    """Sums over `rosters`. On a map, `by_region` also integrates over each region."""

    functions: Functions
    rosters: list[Roster]
    by_region: bool
    growths: Mapping[Node, Node]  # what stands for new(x), to x
    expression: Expression
    regional: list[Node] = field(default_factory=list)  # these cannot be part of a kernel
    unweighted: bool = False  # whether anything was summed with no column as a factor
    _degrees: dict[Node, float] = field(default_factory=dict)

    def pool(self, root: Node) -> Node:
        for node in upstream([root, *self.growths.values()]):
            self._degrees[node] = self._degree(node)
        pooled: dict[Node, Node | None] = {}
        for node in upstream([root], lambda n: not self._varies(n) or self._is_whole(n)):
            pooled[node] = self._pool(node, [pooled.get(arg) for arg in node.args])
        if (result := pooled[root]) is None:
            strata = self.functions.space.strata
            kinds = " and ".join("members of " * (r in strata) + r.key for r in self.rosters)
            kinds = kinds or "points of a region"
            message = f"the data lump the {kinds} together, and it is not clear how to do so for"
            remedy = (
                "Say how with total(), as in total(I) / total(population), or total(x, groups)."
            )
            if self.by_region:
                remedy = "By region, observe sums of compartments and counts, or a ratio of two."
            text, where = self.expression.text, self.expression.where
            raise EndemiaError("fit", f"{message} {text}", where, remedy)
        return result

    def _varies(self, node: Node) -> bool:
        strata = self.functions.space.strata
        lumped = [r.dimension for r in self.rosters if r not in strata] + [0] * self.by_region
        return any(node.domain[dimension] for dimension in lumped) or bool(self._strata(node))

    def _strata(self, node: Node) -> frozenset[str]:
        """Those that it has and the data lump."""
        return self.functions.strata.of(node) & {roster.key for roster in self.rosters}

    def _is_whole(self, node: Node) -> bool:
        """Whether it is an amount to be summed in one piece."""
        return self._degrees[node] == 1 and not self._repeats(node)

    def _repeats(self, node: Node) -> bool:
        """Whether a sum would count a part that lacks a stratum once for each of its members."""
        if not (own := self._strata(node)) or not node.live or node.op in ("gather", "scatter"):
            return False
        if node in self.growths:
            return self._repeats(self.growths[node])
        terms = [arg for arg in node.args if arg.live or node.op in ("add", "sub")]
        has = [self._strata(term) == own for term in terms]
        even = all(has) if node.op in ("add", "sub") else any(has) or not terms
        return not even or any(map(self._repeats, terms))

    def _is_local_factor(self, node: Node) -> bool:
        return self._varies(node) and not node.live

    def _degree(self, node: Node) -> float:
        """d if doubling every compartment and count multiplies it by 2^d: 1 for an amount."""
        if node in self.growths:
            return self._degrees[self.growths[node]]
        if node.op == "state" or not node.live:
            return float(node.live)
        degrees = [self._degrees[arg] for arg in node.args]
        if node.op in ("mul", "div"):
            return degrees[0] + (degrees[1] if node.op == "mul" else -degrees[1])
        if node.op in ("neg", "gather", "scatter"):
            return degrees[0]
        if node.op in ("add", "sub", "min", "max"):
            # In `population - S`, a column is an amount like its neighbour.
            own = {self._degrees[arg] for arg in node.args if not self._is_local_factor(arg)}
            if len(own) == 1:
                return own.pop()
        return np.nan if any(degrees) else 0.0

    def _pool(self, node: Node, args: list[Node | None]) -> Node | None:
        if not self._varies(node):
            return node
        if self._is_whole(node):
            return None if self._has_local(node, divisor=True) else self._sum(node)
        varying = [arg for arg in node.args if self._varies(arg)]
        if not node.live or node.op in ("state", "gather", "scatter") or None in args:
            return None
        if node.op == "mul" and len(varying) == 2:
            return None
        if node.op == "sub" and not node.args[0].live and self._degrees[node.args[1]] == 1:
            return None  # N - S, with an N that may be that of each place or of all
        if node.op == "div" and len(varying) == 2:
            amounts = all(self._degrees[arg] == 1 for arg in varying)
            if not amounts or self._has_local(node.args[0], divisor=False):
                return None  # population * I / N is an amount, and seen * I / N a share
        return node.graph.apply(node.op, *filter(None, args))

    def _has_local(self, node: Node, divisor: bool) -> bool:
        """Whether it is divided (or multiplied) by a column, which may be a population."""
        parts = filter(self._varies, upstream([node], lambda other: not self._varies(other)))
        if divisor:
            return any(p.op == "div" and self._is_local_factor(p.args[1]) for p in parts)
        factors = (factor for part in parts if part.op == "mul" for factor in part.args)
        return any(
            self._is_local_factor(f) and f not in self.functions.strata.masks for f in factors
        )

    def _sum(self, node: Node) -> Node:
        self.unweighted |= not self._has_local(node, divisor=False)
        strata, own = self.functions.space.strata, self.functions.strata.of(node)
        node = self.functions.total(
            node, [r for r in self.rosters if r not in strata or r.key in own]
        )
        mesh, places = self.functions.space.mesh, self.functions.space.places
        if not (self.by_region and mesh and places):
            return node
        graph, areas = node.graph, mesh.region_areas.tocoo()
        parts, regions = Axis("parts", areas.nnz), Axis("regions", len(mesh.regions))
        self.regional.append(weights := graph.constant(areas.data, (parts, None)))
        spread = graph.gather(node, Index(0, parts, places.axis, areas.col.astype(np.intp)))
        self.regional += [spread] if spread is not node else []
        into = Index(0, parts, regions, areas.row.astype(np.intp))
        return graph.scatter(graph.apply("mul", weights, spread), into)
