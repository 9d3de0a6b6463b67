"""Flows and movements as channels between stocks, and the derivatives that they add up to.

Commuting follows Sattenspiel and Dietz (1995): a stock per link holds those who are away.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from endemia.engine.lowering.names import Names, Scope
from endemia.engine.system import Channel, End, Requirement, Stock
from endemia.expressions.calculus import per_capita
from endemia.expressions.graph import Graph, Index, Node
from endemia.expressions.tree import Expression
from endemia.space.links import Pattern
from endemia.study.model import Flow
from endemia.study.schema import Move


@dataclass(frozen=True, eq=False)
class Commute:
    move: Move
    pattern: Pattern
    away: Mapping[str, Stock]


def flow_channels(
    names: Names, home: Mapping[str, Stock], commutes: Sequence[Commute], layer: int
) -> Iterator[Channel]:
    graph, model = names.graph, names.model
    for k, flow in enumerate(model.flows):
        tracking = [commute for commute in commutes if (flow.source or flow.target) in commute.away]
        each = flow.source if flow.each else None
        scope = Scope("resident" if tracking and not flow.source else "present", layer, each)
        label = f"the flow {flow}"
        rate = names.lower(flow.rate, scope, label)
        counts = [home[name] for name, counted in model.counts.items() if k in counted]
        source, target = _ends(flow, home)
        at_home = Channel(
            label, flow.rate.where, rate, names.space.cells, source, target, (*map(End, counts),), k
        )
        if not (tracking and flow.source):
            yield at_home
            continue
        present = names.states["present"][flow.source]
        hazard = per_capita(rate, present)
        own = hazard * home[flow.source].node
        if hazard.op == "if" and hazard.args[0] is present:
            # A rate that does not vanish with its source still overdraws an empty place.
            own = graph.apply("if", present, own, graph.apply("if", rate, rate, own))
        yield replace(at_home, rate=own)
        for commute in tracking:
            links, visitors = commute.pattern, commute.away[flow.source].node
            source, target = _ends(flow, commute.away)
            yield replace(
                at_home,
                rate=graph.gather(hazard, links.destination) * visitors,
                domain=visitors.domain,
                source=source,
                target=target,
                counts=tuple(End(count, links.origin) for count in counts),
                links=links,
            )


def _ends(flow: Flow, stocks: Mapping[str, Stock]) -> tuple[End | None, End | None]:
    source, target = (End(stocks[name]) if name else None for name in (flow.source, flow.target))
    return source, target


def _link_rate(names: Names, rate: Expression, layer: int, label: str, links: Pattern) -> Node:
    node = names.lower_on_links(rate, Scope("present", layer), label, links).node
    names.require(Requirement(label, node, rate.where, False, links))
    return node


def movement_pattern(names: Names, rate: Expression) -> Pattern:
    return names.patterns.off_diagonal(
        names.lower_on_links(rate, Scope("present"), "the movement").pattern
    )


def _along(label: str, rate: Expression, node: Node, links: Pattern, a: End, b: End) -> Channel:
    people = a.stock.node.graph.gather(a.stock.node, a.index) if a.index else a.stock.node
    flux = node * people if node.live else node.graph.product(node, people)
    return Channel(label, rate.where, flux, people.domain, a, b, links=links)


def movement_channels(
    names: Names, home: Mapping[str, Stock], commutes: Sequence[Commute], layer: int
) -> Iterator[Channel]:
    for move in names.file.move:
        if move.migrate:
            links = movement_pattern(names, move.migrate)
            rate = _link_rate(names, move.migrate, layer, "the rate of migration", links)
            for name in map(str, move.who):
                ends = End(home[name], links.origin), End(home[name], links.destination)
                label = f"the migration of {name}"
                yield _along(label, move.migrate, rate, links, *ends)
                # Those who are away change group too, as people age on a trip.
                for commute in commutes if links.roster.key == "groups" else ():
                    if stock := commute.away.get(name):
                        visiting = names.graph.gather(rate, commute.pattern.destination)
                        ends = End(stock, links.origin), End(stock, links.destination)
                        yield _along(label, move.migrate, visiting, links, *ends)
    for commute in commutes:
        move, links = commute.move, commute.pattern
        assert move.commute is not None
        leave = _link_rate(names, move.commute, layer, "the rate of commuting", links)
        for name, stock in commute.away.items():
            here, there = End(home[name], links.origin), End(stock)
            if name in move.who:
                yield _along(f"the commuting of {name}", move.commute, leave, links, here, there)
            # Someone who changed compartment on the way returns as that compartment does.
            own = next((c.move for c in (commute, *commutes) if name in c.move.who), move)
            assert own.back is not None
            back = _link_rate(names, own.back, layer, "the rate of return", links)
            yield _along(f"the return of {name}", own.back, back, links, there, here)


def net_change(graph: Graph, stocks: Sequence[Stock], channels: Sequence[Channel]) -> list[Node]:
    """For each stock, what the channels bring to it less what they take."""
    sums: dict[Stock, dict[tuple[Index | None, bool], Node]] = defaultdict(dict)
    for channel in channels:
        gains = [(end, True) for end in (channel.target, *channel.counts)]
        for end, gain in (*gains, (channel.source, False)):
            if end is None:
                continue
            rate = channel.rate
            if end.index and not gain:  # on its own, a departure's sum over links is a constant
                rate, end = graph.scatter(rate, end.index), End(end.stock)
            terms = sums[end.stock]
            terms[end.index, gain] = terms.get((end.index, gain), graph.zero) + rate
    return [
        graph.sum(
            graph.scatter(rate, index) if index else rate
            for (index, gain), rate in sums[stock].items()
            if gain
        )
        - sums[stock].get((None, False), graph.zero)
        for stock in stocks
    ]
