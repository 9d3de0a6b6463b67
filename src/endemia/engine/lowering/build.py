"""Builds the System of one scenario."""

import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager

import numpy as np

from endemia import limits
from endemia.engine.lowering import channels as lower
from endemia.engine.lowering.events import lower_events
from endemia.engine.lowering.names import Names, Scope
from endemia.engine.system import Requirement, Stock, System, Transport
from endemia.errors import EndemiaError, Where, suggest
from endemia.expressions.graph import Array, Domain, Node
from endemia.expressions.tree import Expression
from endemia.space.layout import Space, build_space
from endemia.space.links import Pattern
from endemia.study.model import Model, connected


def build_system(
    model: Model,
    *,
    varied: Sequence[str] = (),
    scaled: Sequence[str] = (),
    outputs: Mapping[str, Expression] | None = None,
    space: Space | None = None,
) -> System:
    """Lower a model, checking every name on the way.

    Each parameter, or compartment's starting value, in `varied` is replaced by an input, to be
    given per member; each in `scaled` is multiplied by one that is 1 by default. `outputs`
    replaces the usual ones. `space` saves reading the tables and meshing again.
    """
    with _room_to_recurse(model.file.at()):
        return _Builder(model, space or build_space(model.file)).build(varied, scaled, outputs)


@contextmanager
def _room_to_recurse(where: Where) -> Iterator[None]:
    before = sys.getrecursionlimit()
    sys.setrecursionlimit(max(before, 5000))
    try:
        yield
    except RecursionError:
        message = "definitions and brackets together nest beyond the limit"
        raise EndemiaError("limit", message, where, "Flatten the chain of definitions.") from None
    finally:
        sys.setrecursionlimit(before)


class _Builder:
    def __init__(self, model: Model, space: Space) -> None:
        self.model = model
        self.file = model.file
        self.space = space
        self.names = Names(model, space)
        self.graph = self.names.graph
        self.stocks: list[Stock] = []
        self.inputs: dict[str, Node] = {}
        self.defaults: dict[Node, Array] = {}

    def build(
        self, varied: Sequence[str], scaled: Sequence[str], outputs: Mapping[str, Expression] | None
    ) -> System:
        names, graph, file = self.names, self.graph, self.file
        for name in (*varied, *scaled):
            names.adjust[name] = self.adjustment(name, name in scaled)
        home = {name: self.stock(name, self.space.cells) for name in self.model.compartments}
        counts = {name: graph.state(self.space.cells) for name in self.model.counts}
        for states in names.states.values():
            states |= {name: stock.node for name, stock in home.items()} | counts
        commutes = self.commutes()
        home |= {name: self.place(name, node) for name, node in counts.items()}
        events = lower_events(names)
        top = Scope(layer=len(names.windows))
        for name in (*file.parameters, *file.links):
            names.meaning(name, top, name.where)
        channels = (
            *lower.flow_channels(names, home, commutes, top.layer),
            *lower.movement_channels(names, home, commutes, top.layer),
        )
        shown = {
            str(name): node
            for name in (*file.compartments, *file.define, *file.count)
            if isinstance(node := names.meaning(name, top, name.where), Node)
        }
        if outputs is not None:
            shown = {name: names.lower(value, top, name) for name, value in outputs.items()}
        transports = tuple(self.transports(home, top))
        initial = {name: self.initial(name) for name in self.model.compartments}
        unset = {node: np.zeros((1, 1, 1)) for node in graph.nodes if node.op == "input"}
        return System(
            graph,
            self.model,
            self.space,
            tuple(self.stocks),
            channels,
            tuple(lower.net_change(graph, self.stocks, channels)),
            initial,
            names.states["resident"],
            shown,
            self.space.cells,
            transports,
            events,
            names.held,
            tuple(names.requirements.values()),
            self.inputs,
            unset | self.defaults,
        )

    def adjustment(self, name: str, scale: bool) -> Callable[[Node], Node]:
        if not (self.names.is_parameter(name) or name in self.file.compartments):
            known = [*self.file.parameters, *self.names.columns, *self.file.compartments]
            message = f"'{name}' is no parameter or compartment"
            raise EndemiaError("name", message, getattr(name, "where", None), suggest(name, known))
        given = self.inputs[str(name)] = self.graph.input()
        self.defaults[given] = np.ones((1, 1, 1))
        return (lambda node: given * node) if scale else (lambda _: given)

    def place(self, name: str, node: Node, away: Pattern | None = None) -> Stock:
        offset = self.stocks[-1].span.stop if self.stocks else 0
        self.stocks.append(stock := Stock(name, node, offset, away))
        limits.STATES.check(stock.span.stop, self.file.at(), "Use fewer places, links or nodes.")
        return stock

    def stock(self, name: str, domain: Domain, away: Pattern | None = None) -> Stock:
        return self.place(name, self.graph.state(domain), away)

    def commutes(self) -> list[lower.Commute]:
        names, graph = self.names, self.graph
        moves = [(move, move.commute) for move in self.file.move if move.commute]
        # Links are lowered here only for their patterns, before the states are complete.
        patterns = [lower.movement_pattern(names, rate) for _, rate in moves]
        names.forget()
        commutes = []
        for (move, rate), links in zip(moves, patterns, strict=True):
            if links.roster.key != "places":
                message = "commuting needs a link between places"
                raise EndemiaError("link", message, rate.where, "Between groups, use `migrate`.")
            tracked = connected(self.model.flows, move.who)
            domain = links.origin.before(self.space.cells)
            away = {
                n: self.stock(n, domain, links) for n in self.model.compartments if n in tracked
            }
            for name, stock in away.items():
                names.states["present"][name] += graph.scatter(stock.node, links.destination)
                names.states["resident"][name] += graph.scatter(stock.node, links.origin)
            commutes.append(lower.Commute(move, links, away))
        return commutes

    def initial(self, name: str) -> Node:
        expression, label = self.model.initial.get(name), f"the starting value of {name}"
        node = self.names.lower(expression, Scope(), label) if expression else self.graph.zero
        if expression and node.live:
            remedy = "Write it with numbers and parameters, as in `S: population - 10`."
            message = f"{label} depends on compartments"
            raise EndemiaError("expression", message, expression.where, remedy)
        if name in self.names.adjust:
            if expression and any(node.domain):
                message = (
                    f"{label} differs between places or groups, so one number cannot replace it"
                )
                raise EndemiaError("value", message, expression.where, "Vary a parameter in it.")
            node = self.names.adjust[name](node)
        return node

    def transports(self, home: Mapping[str, Stock], scope: Scope) -> Iterator[Transport]:
        def coefficient(expression: Expression | None, label: str, signed: bool) -> Node:
            if expression is None:
                return self.graph.zero
            node = self.names.lower(expression, scope, label)
            if node.live:
                message = f"{label} cannot depend on compartments"
                raise EndemiaError("expression", message, expression.where, "Use parameters.")
            self.names.require(Requirement(label, node, expression.where, signed))
            return node

        moves = [move for move in self.file.move if move.diffuse or move.drift]
        if moves and not self.space.mesh:
            remedy = "Add `map`, or move between places with `migrate` or `commute`."
            raise EndemiaError("key", "`diffuse` and `drift` need a map", moves[0].at(), remedy)
        # A compartment in several entries gets the sum of their coefficients.
        alike: dict[tuple[int, ...], list[Stock]] = {}
        for name in self.model.compartments:
            if entries := tuple(k for k, move in enumerate(moves) if name in move.who):
                alike.setdefault(entries, []).append(home[name])
        for entries, stocks in alike.items():
            own = [moves[k] for k in entries]
            diffusion = self.graph.sum(coefficient(m.diffuse, "the dispersal", False) for m in own)
            east, north = (
                self.graph.sum(coefficient(m.drift[k], "the drift", True) for m in own if m.drift)
                for k in range(2)
            )
            yield Transport(tuple(stocks), diffusion, east, north, own[0].at())
