"""Flows and movements as channels between stocks, and the derivatives that they add up to.

Commuting follows Sattenspiel and Dietz (1995): a stock per link holds those who are away. A wait in
stages is the linear chain of MacDonald (1978), with a stock for each.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce

from endemia.engine.lowering.names import Names, Scope
from endemia.engine.strata import By
from endemia.engine.system import Channel, End, Requirement, Stock
from endemia.expressions.calculus import per_capita
from endemia.expressions.graph import Graph, Index, Node
from endemia.expressions.tree import Expression
from endemia.space.links import Pattern
from endemia.study.model import Flow
from endemia.study.schema import Move

Stocks = Mapping[str, Sequence[Stock]]  # the stages of each compartment, in one kind of spot


@dataclass(frozen=True, eq=False)
class Commute:
    move: Move
    pattern: Pattern
    away: Stocks


def flow_strata(names: Names, flow: Flow) -> By:
    return By().union(*(names.model.strata_of(end) for end in (flow.source, flow.target) if end))


def flow_channels(
    names: Names, k: int, home: Stocks, commutes: Sequence[Commute], layer: int
) -> Iterator[Channel]:
    graph, strata, flow = names.graph, names.strata, names.model.flows[k]
    tracking = [commute for commute in commutes if (flow.source or flow.target) in commute.away]
    each = flow.source if flow.each else None
    scope = Scope("resident" if tracking and not flow.source else "present", layer, each)
    label, by = f"the flow {flow}", flow_strata(names, flow)
    rate = names.lower(flow.rate, scope, label)
    ends = " or ".join(filter(None, (flow.source, flow.target)))
    strata.check([rate], by, f"the rate of {flow}", ends, flow.rate.where)
    names.functions.check_supplies(rate, by, label)
    counts = [home[name][0] for name, counted in names.model.counts.items() if k in counted]

    def end(stock: Stock, index: Index | None = None) -> End:
        own = names.by[stock.name]
        return End(stock, index, strata.index(own) if own != by else None)

    def channel(rate: Node, source: Stock | None, stocks: Stocks) -> Channel:
        links = source.away if source else None
        return Channel(
            label,
            flow.rate.where,
            strata.hold(rate, by),
            source.node.domain if source else names.space.cells,
            end(source) if source else None,
            end(stocks[flow.target][0]) if flow.target else None,
            tuple(end(count, links.origin if links else None) for count in counts),
            k,
            links,
        )

    if not flow.source or not (tracking or len(home[flow.source]) > 1):
        yield channel(rate, home[flow.source][0] if flow.source else None, home)
        return
    present = names.states["present"][flow.source]
    hazard = per_capita(rate, present)
    speed = hazard * graph.literal(flow.stages)
    for stocks in (home, *(commute.away for commute in tracking)):
        stages = stocks[flow.source]
        for stock in stages:
            people = end(stock).people
            own = (graph.gather(speed, stock.away.destination) if stock.away else speed) * people
            if hazard.op == "if" and hazard.args[0] is present and stock is home[flow.source][0]:
                # A rate that does not vanish with its source still overdraws an empty place.
                own = graph.apply("if", present, own, graph.apply("if", rate, rate, own))
            leaving = channel(own, stock, stocks)
            if flow.stages == 1 or stock is stages[-1]:
                yield leaving
            else:
                yield replace(leaving, target=end(stages[stock.stage + 1]), counts=(), flow=None)


def movement_pattern(names: Names, rate: Expression) -> Pattern:
    return names.patterns.off_diagonal(
        names.lower_on_links(rate, Scope("present"), "the movement").pattern
    )


def movement_channels(
    names: Names, home: Stocks, commutes: Sequence[Commute], layer: int
) -> Iterator[Channel]:
    graph = names.graph

    def along(kind: str, rate: Expression, links: Pattern, a: End, b: End) -> Channel:
        name, label = a.stock.name, f"the rate of {kind}"
        node = names.lower_on_links(rate, Scope("present", layer), label, links).node
        names.require(Requirement(label, node, rate.where, False, links))
        names.strata.check([node], names.by[name], label, name, rate.where)
        if a.stock.away and kind == "migration":
            node = graph.gather(node, a.stock.away.destination)
        flux = node * a.people if node.live else graph.product(node, a.people)
        return Channel(
            f"the {kind} of {name}", rate.where, flux, a.people.domain, a, b, links=links
        )

    for move in names.file.move:
        if move.migrate:
            links = movement_pattern(names, move.migrate)
            # Those who are away change group too, as people age on a trip.
            spots = [home, *(commute.away for commute in commutes if links.roster.dimension)]
            for stock in (s for name in move.who for spot in spots for s in spot.get(name, ())):
                ends = End(stock, links.origin), End(stock, links.destination)
                yield along("migration", move.migrate, links, *ends)
    for commute in commutes:
        move, links = commute.move, commute.pattern
        for stock in (stock for stages in commute.away.values() for stock in stages):
            here, there = End(home[stock.name][stock.stage], links.origin), End(stock)
            if move.commute and stock.name in move.who:
                yield along("commuting", move.commute, links, here, there)
            # Someone who changed compartment on the way returns as that compartment does.
            own = next((c.move for c in (commute, *commutes) if stock.name in c.move.who), move)
            assert own.back is not None
            yield along("return", own.back, links, there, here)


def net_change(graph: Graph, stocks: Sequence[Stock], channels: Sequence[Channel]) -> list[Node]:
    """For each stock, what the channels bring to it less what they take."""
    sums: dict[Stock, dict[tuple[tuple[Index, ...], bool], Node]] = defaultdict(dict)
    for channel in channels:
        gains = [(end, True) for end in (channel.target, *channel.counts)]
        for end, gain in (*gains, (channel.source, False)):
            if end is None:
                continue
            rate, ways = channel.rate, end.ways
            if not gain:  # on its own, a departure's sum over links is a constant
                rate, ways = reduce(graph.scatter, ways, rate), ()
            terms = sums[end.stock]
            terms[ways, gain] = terms.get((ways, gain), graph.zero) + rate
    return [
        graph.sum(
            reduce(graph.scatter, ways, rate) for (ways, gain), rate in sums[stock].items() if gain
        )
        - sums[stock].get(((), False), graph.zero)
        for stock in stocks
    ]
