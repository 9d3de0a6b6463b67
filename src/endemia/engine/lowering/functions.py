"""Operators and built-in functions, as nodes of the graph."""

import math
from collections.abc import Callable
from functools import reduce
from typing import Protocol

import numpy as np

from endemia.errors import EndemiaError, suggest
from endemia.expressions.evaluate import evaluate
from endemia.expressions.graph import Graph, Index, Node, upstream
from endemia.expressions.tree import Expression, Term
from endemia.space.layout import Space
from endemia.space.rosters import Roster
from endemia.study.clock import ARITHMETIC

_PLAIN = {"if": 3, "mod": 2} | dict.fromkeys(
    ("abs", "exp", "log", "sqrt", "sin", "cos", "tanh", "floor"), 1
)
_MANY = 10_000
# The least and most arguments of each function.
ARITY = {name: (count, count) for name, count in _PLAIN.items()} | {
    "min": (2, _MANY),
    "max": (2, _MANY),
    "at": (1, _MANY),
    "total": (1, 2),
    "mix": (2, 3),
    "distance": (2, 2),
    "sum_in": (2, 2),
    "sum_out": (2, 2),
    "origin": (1, 1),
    "destination": (1, 1),
}
_TESTS = {"<": "lt", "<=": "le", "==": "eq", "!=": "ne", ">": "lt", ">=": "le"}
_ELSEWHERE = {"ln": "log", "sen": "sin", "sum": "total", "ifelse": "if", "se": "if", "si": "if"}


class Reading(Protocol):
    """An expression that is being lowered."""

    @property
    def expression(self) -> Expression: ...

    def lower(self, term: Term) -> Node: ...

    def fault(self, code: str, message: str, term: Term, remedy: str | None) -> EndemiaError: ...


def _is_amount(node: Node) -> bool:
    """Whether this is made of compartments alone, without subtraction."""
    sums = ("state", "add", "mul", "div", "gather", "scatter")
    return all(part.op in sums for part in upstream([node]))


class Functions:
    def __init__(self, graph: Graph, space: Space) -> None:
        self.graph = graph
        self.space = space
        self._sums: dict[str, Index] = {}

    def operator(self, term: Term, lower: Callable[[Term], Node]) -> Node:
        apply = self.graph.apply
        args = [lower(arg) for arg in term.args]
        if term.kind == "power":
            exponent = term.args[1]
            if exponent.kind == "number" and float(exponent.value) in (2, 3, 4):
                return apply("pow", args[0], self.graph.literal(float(exponent.value)))
            return apply("pow", self._root_base(args[0]), args[1])
        if term.kind != "chain":
            return apply("neg" if term.kind == "negate" else "not", args[0])
        if term.operators[0] in _TESTS:
            tests = [
                apply(_TESTS[sign], *((b, a) if ">" in sign else (a, b)))
                for sign, a, b in zip(term.operators, args, args[1:], strict=False)
            ]
            return reduce(lambda a, b: apply("and", a, b), tests)
        result = args[0]
        for sign, arg in zip(term.operators, args[1:], strict=True):
            result = apply(ARITHMETIC.get(sign, sign), result, arg)
        return result

    def _root_base(self, base: Node) -> Node:
        # A solver's trial states dip just below zero, which must not make I^0.9 undefined.
        if _is_amount(base):
            return self.graph.apply("max", base, self.graph.zero)
        if base.live and base.op in ("mul", "div"):
            return self.graph.apply(base.op, *map(self._root_base, base.args))
        return base

    def check_call(self, term: Term, reading: Reading) -> None:
        if term.value not in ARITY:
            remedy = suggest(_ELSEWHERE.get(term.value, term.value), ARITY, "functions")
            remedy += " To multiply, write * before the bracket."
            raise reading.fault("name", f"unknown function '{term.value}'", term, remedy)
        least, most = ARITY[term.value]
        if not least <= len(term.args) <= most:
            wanted = f"{least} or {'more' if most == _MANY else most}" if most > least else least
            message = f"{term.value}() takes {wanted} argument(s), not {len(term.args)},"
            raise reading.fault("expression", message, term, "Decimals take a point, as in 0.5.")

    def call(self, term: Term, reading: Reading) -> Node:
        """Any function but those that take a link."""
        name, graph = term.value, self.graph
        if name == "at":
            return self._at(term, reading)
        if name == "total":
            return self.total(reading.lower(term.args[0]), self._summed(term, reading))
        args = [reading.lower(arg) for arg in term.args]
        if name in ("min", "max"):
            return reduce(lambda a, b: graph.apply(name, a, b), args)
        if name == "mix":
            return self._mix(*args)
        if name == "distance":
            return self._distance(args, term, reading)
        return graph.apply(name, *([self._root_base(args[0])] if name == "sqrt" else args))

    def built_in(self, name: str) -> Node | None:
        if name in ("x", "y") and self.space.mesh and self.space.places:
            values = self.space.mesh.points[:, "xy".index(name)]
            return self.graph.constant(values, self.space.places.domain, name)
        return {"t": self.graph.time, "pi": self.graph.literal(math.pi)}.get(name)

    def indicator(self, name: str, reading: Callable[[str, str], EndemiaError]) -> Node:
        """1 in the place, region or group of this name."""
        rosters = self.space.rosters
        found = [(r, k) for r in rosters if (k := r.index.get(name)) is not None]
        if not found:
            known = [other for roster in rosters for other in roster.names]
            kinds = " or ".join(roster.key for roster in rosters) or "places"
            raise reading(f"'{name}' is none of the {kinds}", suggest(name, known, kinds))
        if len(found) > 1:
            raise reading(f"'{name}' is both a place and a group", "Rename one of them.")
        [(roster, position)] = found
        return self.graph.constant(roster.owner == position, roster.domain, (roster.key, position))

    def anywhere(self, indicators: list[Node]) -> Node:
        """1 in any of the listed places and, if groups are listed too, in any of those."""
        graph = self.graph
        result = graph.one
        for domain in dict.fromkeys(node.domain for node in indicators):
            alike = dict.fromkeys(node for node in indicators if node.domain == domain)
            result = result * graph.sum(alike)
        return result

    def _at(self, term: Term, reading: Reading) -> Node:
        def one(arg: Term) -> Node:
            if arg.kind not in ("text", "number"):
                remedy = 'Put the name in quotes, as in at("Beira").'
                raise reading.fault("expression", "at() takes a quoted name", arg, remedy)
            return self.indicator(
                arg.value, lambda message, remedy: reading.fault("name", message, arg, remedy)
            )

        return self.anywhere([one(arg) for arg in term.args])

    def _summed(self, term: Term, reading: Reading) -> list[Roster]:
        if len(term.args) == 1:
            return self.space.rosters
        axis = term.args[1]
        if axis.kind != "name" or axis.value not in ("places", "groups"):
            remedy = "Write total(x), total(x, places) or total(x, groups)."
            raise reading.fault("expression", "total() cannot sum over this", axis, remedy)
        return [roster for roster in self.space.rosters if roster.key == axis.value]

    def total(self, node: Node, rosters: list[Roster]) -> Node:
        for roster in rosters:
            if self.space.mesh and roster.key == "places":
                node = node * self.graph.constant(self.space.mesh.areas, roster.domain, "area")
            everything = Index(
                roster.dimension, roster.axis, None, np.zeros(roster.axis.size, np.intp)
            )
            node = self.graph.scatter(node, self._sums.setdefault(roster.key, everything))
        return node

    def _mix(self, value: Node, contacts: Node, reserved: Node | None = None) -> Node:
        """Preferred mixing, after Jacquez, Simon, Koopman, Sattenspiel and Perry (1988)."""
        reserved = reserved or self.graph.zero
        groups = [self.space.groups] if self.space.groups else []
        shared = self.graph.one - reserved
        weight = shared * contacts
        mean = self.total(weight * value, groups) / self.total(weight, groups)
        return reserved * value + shared * mean

    def _distance(self, point: list[Node], term: Term, reading: Reading) -> Node:
        graph, mesh = self.graph, self.space.mesh
        if mesh is None:
            raise reading.fault("expression", "distance() needs a map", term, "Add `map`.")
        if mesh.projection:
            if any(not node.static or node.varies for node in point):
                message = "distance() needs a point that does not change"
                raise reading.fault("expression", message, term, "Use x and y for a moving one.")
            lon, lat = np.broadcast_arrays(*evaluate(point))
            if not (np.all(np.abs(lon) <= 360) and np.all(np.abs(lat) <= 90)):
                remedy = "Write distance(lon, lat), in degrees."
                raise reading.fault("map", "this point is not on Earth", term, remedy)
            domain = (point[0] + point[1]).domain
            km = mesh.projection.to_km(lon.ravel(), lat.ravel())
            point = [graph.constant(km[k], domain, (term, k)) for k in range(2)]
        east, north = ((self.built_in(n) or p) - p for n, p in zip("xy", point, strict=True))
        return graph.apply("sqrt", east * east + north * north)
