"""Operators and built-in functions, as nodes of the graph."""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Protocol

import numpy as np

from endemia import limits
from endemia.engine.strata import By, Strata
from endemia.errors import EndemiaError, Where, suggest
from endemia.expressions.evaluate import evaluate
from endemia.expressions.graph import Axis, Index, Node, upstream
from endemia.expressions.tree import Expression, Term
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
    "allot": (3, 4),
    "same": (2, 2),
    "swap": (3, 3),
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

    @property
    def regional(self) -> bool: ...

    def lower(self, term: Term) -> Node: ...

    def before_events(self, term: Term) -> Node: ...

    def fault(self, code: str, message: str, term: Term, remedy: str | None) -> EndemiaError: ...


def _is_amount(node: Node) -> bool:
    """Whether this is made of compartments alone, without subtraction."""
    sums = ("state", "add", "mul", "div", "gather", "scatter")
    return all(part.op in sums for part in upstream([node]))


class Functions:
    def __init__(self, strata: Strata) -> None:
        self.strata, self.graph, self.space = strata, strata.graph, strata.space
        self._sums: dict[str, Index] = {}
        self.allotted: dict[Node, tuple[By, Where]] = {}  # with the strata that share each supply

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
            hint = "Decimals take a point, as in 0.5." if len(term.args) > most else None
            raise reading.fault("expression", message, term, hint)

    def call(self, term: Term, reading: Reading) -> Node:
        """Any function but those that take a link."""
        name, graph = term.value, self.graph
        if name == "at":
            return self._at(term, reading)
        if name == "total":
            node = reading.lower(term.args[0])
            self._refuse_if_split(term, node, reading)
            if reading.regional and node.live:  # each region's total counts once
                node = node / self.by_region(graph.one)
            return self.total(node, self._summed(node, term.args[1:], reading))
        if name in ("same", "swap"):
            return self._paired(term, reading)
        if name == "allot":
            return self._allot(term, reading)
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
        """1 in the place, region, group or member of this name, or of `stratum:member`."""
        rosters, (key, _, member) = self.space.rosters, name.partition(":")
        if named := [stratum for stratum in self.space.strata if stratum.key == key.strip()]:
            rosters, name = (named, member.strip()) if member else (rosters, name)
        found = [(r, k) for r in rosters if (k := r.index.get(name)) is not None]
        if not found:
            known = [other for roster in rosters for other in roster.names]
            kinds = " or ".join(roster.key for roster in rosters) or "places"
            raise reading(f"'{name}' is none of the {kinds}", suggest(name, known, kinds))
        roster, position = found[-1]
        if len(found) > 1:
            remedy = f'Write "{roster.key}:{name}".' if self.space.strata else "Rename one of them."
            kinds = " and a ".join(roster.index.kind for roster, _ in found[-2:])
            raise reading(f"'{name}' is both a {kinds}", remedy)
        node = self.graph.constant(roster.owner == position, roster.domain, (roster.key, position))
        return self.strata.declare(node, [roster.key])

    def anywhere(self, indicators: list[Node]) -> Node:
        """1 in any of the listed places, and in any of the listed members of each stratum."""
        alike: dict[object, list[Node]] = {}
        for node in dict.fromkeys(indicators):
            alike.setdefault((node.domain, self.strata.of(node)), []).append(node)
        return reduce(Node.__mul__, map(self.graph.sum, alike.values()))

    def _at(self, term: Term, reading: Reading) -> Node:
        def one(arg: Term) -> Node:
            if arg.kind not in ("text", "number"):
                remedy = 'Put the name in quotes, as in at("Beira").'
                raise reading.fault("expression", "at() takes a quoted name", arg, remedy)
            return self.indicator(
                arg.value, lambda message, remedy: reading.fault("name", message, arg, remedy)
            )

        return self.anywhere([one(arg) for arg in term.args])

    def _summed(self, node: Node, named: Sequence[Term], reading: Reading) -> list[Roster]:
        """Nothing is added up along a stratum that it lacks, save a parameter that is asked for."""
        space, own = self.space, self.strata.of(node)
        rosters = [r for r in space.rosters if r not in space.strata or r.key in own]
        if not named:
            return rosters
        [axis], known = named, ["places", "groups", *(stratum.key for stratum in space.strata)]
        if axis.kind != "name" or axis.value not in known:
            remedy = "Leave it out to sum over everything, or write total(x, places)"
            remedy += "".join(f" or total(x, {key})" for key in known[1:]) + "."
            raise reading.fault("expression", "there is no sum over this", axis, remedy)
        if axis.value == "groups":
            return [roster for roster in rosters if roster.dimension]
        return [r for r in (rosters if node.live else space.rosters) if r.key == axis.value]

    def _refuse_if_split(self, term: Term, node: Node, reading: Reading) -> None:
        """An event must not decide how many equal values a sum has."""
        if self.strata.all and node.varies:
            now, before = (
                self._summed(value, term.args[1:], reading)
                for value in (node, reading.before_events(term.args[0]))
            )
            for stratum in (roster for roster in now if roster not in before):
                message = f"this would be counted once for each {stratum.key}, because of an event,"
                remedy = self.strata.blame([node], stratum) or "Name the strata to sum over."
                raise reading.fault("expression", message, term, remedy)

    def total(self, node: Node, rosters: Sequence[Roster]) -> Node:
        for roster in (roster for roster in rosters if roster not in self.space.strata):
            if self.space.mesh and roster.key == "places":
                node = node * self.graph.constant(self.space.mesh.areas, roster.domain, "area")
            everything = Index(
                roster.dimension, roster.axis, None, np.zeros(roster.axis.size, np.intp)
            )
            node = self.graph.scatter(node, self._sums.setdefault(roster.key, everything))
        return self.strata.total(node, By(r.key for r in rosters if r in self.space.strata))

    def by_region(self, density: Node) -> Node:
        """At each node of a map, the total of its region."""
        regions, mesh, graph = self.space.places, self.space.mesh, self.graph
        assert regions is not None and mesh is not None
        owner = Index(0, regions.axis, Axis("regions", len(regions.index)), regions.owner)
        index = self._sums.setdefault("regions", owner)
        amounts = density * graph.constant(mesh.areas, regions.domain, "area")
        return graph.gather(graph.scatter(amounts, index), index)

    def _mix(self, value: Node, contacts: Node, reserved: Node | None = None) -> Node:
        """Preferred mixing, after Jacquez, Simon, Koopman, Sattenspiel and Perry (1988)."""
        reserved = reserved or self.graph.zero
        shared = self.graph.one - reserved
        weight, own = shared * contacts, self.strata.of(value, contacts, reserved)
        groups = [r for r in self.space.rosters if r.key in (*own, "groups")]
        mean = self.total(weight * value, groups) / self.total(weight, groups)
        return reserved * value + shared * mean

    def _allot(self, term: Term, reading: Reading) -> Node:
        """What each cell gets of a supply: lower priorities first, and equal ones in proportion."""
        graph, strata = self.graph, self.strata
        supply, wanted, priority = map(reading.lower, term.args[:3])
        if not priority.static or priority.varies:
            remedy = "Give it as a number or a column; a scenario may replace that."
            raise reading.fault("expression", "the priority must not change", term.args[2], remedy)
        wanted = strata.having(graph.apply("max", wanted, graph.zero), strata.of(priority))
        rosters = self._summed(wanted, term.args[3:], reading)
        for roster in (roster for roster in rosters if strata.differs(supply, roster)):
            message = f"the supply differs by {roster.index.kind}, but is shared between them"
            remedy = "Say among what it is shared, as in allot(supply, wanted, priority, groups)."
            remedy = strata.blame([supply], roster) or remedy
            raise reading.fault("expression", message, term.args[0], remedy)
        levels = np.unique(evaluate([priority])[0])
        limits.PRIORITIES.check(len(levels), reading.expression.locate(term.args[2]))
        left, served = graph.apply("max", supply, graph.zero), graph.zero
        for level in levels:
            turn = graph.apply("eq", priority, graph.constant(level, key=(term, level)))
            asked = self.total(turn * wanted, rosters)
            if self.space.mesh and self.space.places not in rosters:
                asked = self.by_region(asked)
            share = graph.apply("if", graph.apply("lt", asked, left), graph.one, left / asked)
            left, served = graph.apply("max", left - asked, graph.zero), served + turn * share
        if not term.args[3:] or term.args[3].value == "groups":
            self.allotted[served * wanted] = strata.of(wanted), reading.expression.locate(term)
        return served * wanted

    def check_supplies(self, rate: Node, by: By, flow: str) -> None:
        """A flow would repeat a share for each member of a stratum that `wanted` lacks."""
        for node in filter(self.allotted.__contains__, upstream([rate]) if self.allotted else ()):
            shared, where = self.allotted[node]
            for key in sorted(by - shared):
                message = f"what is wanted here has no {key}, so {flow} would give out the supply"
                remedy = f"Write what each {key} wants, such as a share of a compartment."
                raise EndemiaError("expression", f"{message} once for each", where, remedy)

    def _paired(self, term: Term, reading: Reading) -> Node:
        """`same` and `swap`, for two strata with the same members."""
        strata = {stratum.key: stratum for stratum in self.space.strata}
        for arg in term.args[-2:]:
            if arg.kind != "name" or arg.value not in strata:
                remedy = suggest(arg.value, strata, "strata") if strata else "Add `strata`."
                raise reading.fault("name", f"{term.value}() needs a stratum here", arg, remedy)
        a, b = (strata[arg.value] for arg in term.args[-2:])
        if a.names != b.names:
            message = f"{a.key} and {b.key} do not have the same members"
            raise reading.fault("expression", message, term, "List them alike, in one order.")
        if term.value == "same":
            return self.strata.constant(a.owner == b.owner, By([a.key, b.key]), (a.key, b.key))
        other = {a.key: b.key, b.key: a.key}
        members = [strata[other.get(key, key)].owner for key in strata]
        groups = np.ravel_multi_index(members, [len(s.index) for s in strata.values()])
        index = self._sums.setdefault(f"{a.key} {b.key}", Index(1, a.axis, a.axis, groups))
        node = reading.lower(term.args[0])
        by = [other.get(key, key) for key in self.strata.of(node)]
        return self.strata.declare(self.graph.gather(node, index), by)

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
