"""Whether the flows keep every compartment non-negative, by reasoning on signs.

It is enough that no flow is ever negative and that each stops when its source is empty. Interval
arithmetic over the equations shows this for all states and times, and for a system of any size.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from endemia.analysis.dynamics.disease_free import DiseaseFree
from endemia.analysis.dynamics.rates import Dynamics
from endemia.analysis.findings.notes import note
from endemia.analysis.findings.results import Verdict
from endemia.engine.system import Channel
from endemia.expressions.evaluate import evaluate
from endemia.expressions.graph import Node, upstream

Range = tuple[float, float]
_ANY, _AMOUNT, _ZERO = (-np.inf, np.inf), (0.0, np.inf), (0.0, 0.0)
_RISING: dict[str, Callable[[float], float]] = {
    "exp": np.exp,
    "tanh": np.tanh,
    "floor": np.floor,
    "sqrt": np.sqrt,
    "log": np.log,
}


def _product(a: Range, b: Range) -> Range:
    corners = [x * y if x and y else 0.0 for x in a for y in b]
    return min(corners), max(corners)


def _range(node: Node, args: list[Range]) -> Range:
    a, b = (args[0], args[-1]) if args else (_ANY, _ANY)
    match node.op:
        case "state":
            return _AMOUNT
        case "steps":
            return node.value[1].min(), node.value[1].max()
        case "gather":
            return a
        case "scatter":
            return _product(a, _AMOUNT)
        case "add":
            return a[0] + b[0], a[1] + b[1]
        case "sub":
            return a[0] - b[1], a[1] - b[0]
        case "neg":
            return -a[1], -a[0]
        case "mul":
            return _product(a, b)
        case "div" if a == _ZERO or b[0] >= 0:
            return _product(a, (1 / b[1] if b[1] else np.inf, 1 / b[0] if b[0] else np.inf))
        case "pow" if a[0] >= 0:
            return _ZERO if a == _ZERO and b[0] > 0 else _AMOUNT
        case "pow" if b[0] == b[1] and b[0] % 2 == 0:
            return _AMOUNT
        case "min" | "max":
            pick = min if node.op == "min" else max
            return pick(a[0], b[0]), pick(a[1], b[1])
        case "if":
            taken = [b] if a == _ZERO else args[1:2] if a[0] > 0 else args[1:]
            return min(low for low, _ in taken), max(high for _, high in taken)
        case "lt" if a[0] >= b[1]:
            return _ZERO
        case "lt" | "le" | "eq" | "ne" | "and" | "or" | "not":
            return 0.0, 1.0
        case "sin" | "cos":
            return -1.0, 1.0
        case "abs":
            return 0.0, max(map(abs, a))
        case "mod" if b[0] > 0:
            return 0.0, b[1]
    return (_RISING[node.op](a[0]), _RISING[node.op](a[1])) if node.op in _RISING else _ANY


def _shown(dynamics: Dynamics) -> Callable[[Channel], bool]:
    @cache
    def anywhere(node: Node) -> Range:
        if not node.static:
            return _range(node, [anywhere(arg) for arg in node.args])
        values = evaluate([node], dynamics.base.given)[0]
        return (float(values.min()), float(values.max())) if values.size else _ZERO

    def shown(channel: Channel) -> bool:
        empty: dict[Node, Range] = {}  # with the source empty, but not the same stock elsewhere
        if end := channel.source:
            source = end.stock.node
            empty[source.graph.gather(source, end.index) if end.index else source] = _ZERO
        for node in upstream([channel.rate], lambda node: node.static):
            general = anywhere(node)
            if node not in empty:
                local = node.live and node.op not in ("gather", "scatter")
                empty[node] = _range(node, [empty[arg] for arg in node.args]) if local else general
        gives = channel.target is None or anywhere(channel.rate)[0] >= 0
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
