"""Whether the flows keep every compartment non-negative, by reasoning on signs.

It is enough that no flow is ever negative and that each stops when its source is empty. Interval
arithmetic over the equations shows this for all states and times, and for a system of any size.
"""

from collections.abc import Callable

import numpy as np

from endemia.analysis.dynamics.disease_free import DiseaseFree
from endemia.analysis.dynamics.rates import Dynamics
from endemia.analysis.findings.notes import note
from endemia.analysis.findings.results import Verdict
from endemia.engine.system import Channel
from endemia.expressions.graph import Node, upstream
from endemia.expressions.ranges import ZERO, Range, combine, ranges


def _shown(dynamics: Dynamics) -> Callable[[Channel], bool]:
    anywhere = ranges([c.rate for c in dynamics.system.channels], dynamics.base.given)

    def shown(channel: Channel) -> bool:
        empty: dict[Node, Range] = {}  # with the source empty, but not the same stock elsewhere
        if end := channel.source:
            system, stock = dynamics.system, end.stock
            empty[end.people] = ZERO
            if not channel.links:  # formulas see a source that lacks a stratum spread along it
                empty[system.strata.spread(stock.node, system.by[stock.name])] = ZERO
        for node in upstream([channel.rate], lambda node: node.static):
            general = anywhere[node]
            if node not in empty:
                local = node.live and node.op not in ("state", "gather", "scatter")
                empty[node] = combine(node, [empty[arg] for arg in node.args]) if local else general
        gives = channel.target is None or anywhere[channel.rate][0] >= 0
        return gives and (end is None or empty[channel.rate][1] <= 0)

    return shown


def check_invariance(free: DiseaseFree) -> Verdict:
    dynamics, layout = free.dynamics, free.layout
    shown = _shown(dynamics)
    doubtful = next((c for c in dynamics.system.channels if not shown(c)), None)
    if doubtful is None:
        return Verdict("invariance", "proved", note("invariant"))
    count = 200 if dynamics.small else 2
    states = 30 * dynamics.probe(np.repeat(free.state, count, axis=1), layout.free, 10, decades=4)
    for name in layout.names:
        own = layout.of(name)
        if (dynamics.rates(states * ~own[:, None], dynamics.base)[own] < 0).any():
            return Verdict("invariance", "not shown", note("invariance-broken", compartment=name))
    flows = dynamics.system.model.flows
    flow = doubtful.label if doubtful.flow is None else str(flows[doubtful.flow])
    return Verdict("invariance", "not shown", note("invariance-open", flow=flow))
