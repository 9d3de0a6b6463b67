"""What an event does, as assignments to SBML's variables."""

from collections.abc import Mapping
from dataclasses import dataclass

from endemia.engine.system import Instant, Stock, System
from endemia.expressions.graph import Node
from endemia.expressions.scalars import ZERO, Formula
from endemia.outputs.sbml.scalars import Scalars, fold


@dataclass(frozen=True, eq=False)
class Event:
    name: str
    trigger: Formula
    values: dict[Formula, Formula]


def both(a: Formula, b: Formula) -> Formula:
    return ZERO if a.equals(0) or b.equals(0) else fold("and", a, b)


def where(mask: Node, values: Mapping[Node, Node]) -> dict[Node, Node]:
    return {old: mask.graph.apply("if", mask, new, old) for old, new in values.items()}


def assignments(changes: Mapping[Node, Node], scalars: Scalars) -> dict[Formula, Formula]:
    return {
        old: new
        for target, value in changes.items()
        for old, new in zip(scalars.of(target), scalars.of(value, target.domain), strict=True)
        if new is not old and old.op == "symbol"
    }


def instant_changes(instant: Instant, mask: Node, system: System) -> dict[Node, Node]:
    graph = system.graph
    inputs: dict[Node, Node] = {}
    residents = {}
    for name, value in instant.values.items():
        if name in system.home:
            residents[name] = graph.apply("if", mask, value, system.residents[name])
        else:
            ended = [w.switches[name] for w in system.windows if name in w.switches]
            inputs |= {system.held[name].switch: graph.one, system.held[name].value: value}
            inputs |= dict.fromkeys(ended, graph.zero)
    return where(mask, inputs) | _relocated(residents, system)


def _relocated(new: dict[str, Node], system: System) -> dict[Node, Node]:
    """The stocks that give these residents: `engine.relocation.set_residents`, in formulas."""
    graph, old = system.graph, system.residents

    def of_residents(stock: Stock, values: Node) -> Node:
        return graph.gather(values, stock.away.origin) if stock.away else values

    others = [s for s in system.stocks if s.name in new and s is not system.home[s.name]]
    loss = {s.name: graph.apply("max", old[s.name] - new[s.name], graph.zero) for s in others}
    gain = {s.name: graph.apply("max", new[s.name] - old[s.name], graph.zero) for s in others}
    commuters = dict.fromkeys(stock.name for stock in others if stock.away)
    lost, gained = (graph.sum(part[name] for name in commuters) for part in (loss, gain))
    taken = {s: s.node * of_residents(s, loss[s.name] / old[s.name]) for s in others}
    changes, first = {}, dict(new)
    for stock in others:
        people = stock.node - taken[stock]
        if stock.away and not stock.stage:
            freed = graph.sum(part for other, part in taken.items() if other.trip == stock.trip)
            share = gain[stock.name] / graph.apply("max", lost, gained)
            people += freed * of_residents(stock, share)
        changes[stock.node] = people
        rest = first[stock.name] - (
            graph.scatter(people, stock.away.origin) if stock.away else people
        )
        first[stock.name] = graph.apply("max", rest, graph.zero)
    return changes | {system.home[name].node: node for name, node in first.items()}
