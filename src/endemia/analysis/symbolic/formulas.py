"""Poses the symbolic problem, and lays its answers over the numerical findings."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from endemia.analysis.dynamics.conserved import Conserved
from endemia.analysis.dynamics.rates import Dynamics
from endemia.analysis.findings.results import Analysis
from endemia.analysis.invasion.routes import infection_arrows
from endemia.analysis.long_run.equilibria import Equilibria
from endemia.analysis.symbolic.problem import Operation, Problem, Totals
from endemia.engine.course import Course
from endemia.expressions.evaluate import evaluate
from endemia.expressions.graph import Array, Node, extent, upstream

MOST_STATES = 24  # of a system of several places or groups


class _Program:
    """The graph as plain operations, with the parameters as symbols."""

    def __init__(self, dynamics: Dynamics, state: Array) -> None:
        system, adjustable = dynamics.system, dynamics.adjustable
        self.given = dynamics.base.given | system.states(
            np.r_[state, np.zeros((system.size - len(state), 1))]
        )
        self.offsets = {stock.node: stock.offset for stock in dynamics.layout.stocks}
        self.inputs = {system.inputs[name]: name for name in adjustable.inputs}
        self.plain = adjustable.plain
        self.parameters: dict[str, float] = {}
        self.operations: list[Operation] = []
        self.positions: dict[Node, int] = {}

    def _symbol(self, node: Node) -> str | None:
        """The parameter that a node is, unless it is made of others or differs between cells."""
        if name := self.inputs.get(node):
            return name if name in self.plain else None
        name = self.inputs.get(node.args[0]) if node.op == "mul" else None
        if (
            name
            and name not in self.plain
            and not node.args[1].varies
            and extent(node.domain) == (1, 1)
        ):
            return name
        return None

    def _is_leaf(self, node: Node) -> bool:
        irrational = node.op in ("exp", "log", "sqrt", "sin", "cos", "tanh", "pow")
        return bool(self._symbol(node)) or (irrational and node.static and not node.varies)

    def add(self, roots: Sequence[Node], guards: bool = False) -> tuple[int, ...]:
        """`guards` says that each `if` among the new nodes only keeps off a division by 0."""
        nodes = [node for node in upstream(roots, self._is_leaf) if node not in self.positions]
        for node, value in zip(nodes, evaluate(nodes, self.given), strict=True):
            self.positions[node] = len(self.operations)
            self.operations.append(self._operation(node, value[..., 0], guards))
        return tuple(self.positions[root] for root in roots)

    def _operation(self, node: Node, value: Array, guard: bool) -> Operation:
        if name := self._symbol(node):
            self.parameters[name] = float(value.item())
            return Operation("symbol", (), name, value, False)
        if node in self.offsets:
            return Operation("state", (), self.offsets[node], value, False)
        if self._is_leaf(node) or not node.args or node.op in ("steps", "lookup"):
            return Operation("number", (), None, value, not node.timed)
        op, args = node.op, tuple(self.positions[arg] for arg in node.args)
        settled = all(self.operations[k].settled for k in args)
        if op == "max" and node.args[1] is node.graph.zero:
            op = "add"  # the engine's guard under a root, on an amount that is not negative
        if op == "if" and guard:
            test = evaluate([node.args[0]], self.given)[0][..., 0]
            return Operation("guard", args, test, value, settled)
        if op in ("gather", "scatter"):
            index = node.value
            size = index.target.size if index.target else 1
            return Operation(op, args, (index.dimension, index.values, size), value, settled)
        return Operation(op, args, None, value, settled)


def _totals(totals: Conserved, state: Array) -> Totals:
    return Totals(totals.dense, tuple(map(int, totals.pivots(state)[:, 0])))


def _families(dynamics: Dynamics) -> tuple[tuple[int, ...], ...]:
    layout, (source, target) = dynamics.layout, dynamics.whole.ends
    inner = (source >= 0) & (target >= 0)
    links = sparse.coo_array(
        (np.ones(inner.sum()), (source[inner], target[inner])), (layout.size,) * 2
    )
    count, family = connected_components(links, directed=False)
    members = (np.flatnonzero((family == k) & layout.free).tolist() for k in range(count))
    return tuple(tuple(states) for states in members if states)


def pose(
    equilibria: Equilibria, states: Sequence[Array], found: Analysis, brief: bool, seconds: float
) -> Problem:
    free, dynamics, layout = equilibria.free, equilibria.dynamics, equilibria.layout
    system, stocks, zero = dynamics.system, layout.stocks, dynamics.system.graph.zero
    program = _Program(dynamics, free.state)
    # Parameters are met in the order of the flows, which `scaling` prefers.
    for channel in dynamics.whole.system.channels:
        program.add([channel.rate])
    untouched = (
        found.at is None
        and system.start is None
        and np.array_equal(
            Course(system, dynamics.time).state[: layout.size], dynamics.base.initial
        )
    )
    first = [zero if stock.away or stock.stage else system.initial[stock.name] for stock in stocks]
    initial = program.add(first) if untouched else dynamics.base.initial[:, 0]
    arrows = {arrow: program.add(f.terms.nodes) for arrow, f in infection_arrows(dynamics).items()}
    transitions = program.add(dynamics.transitions.terms.nodes)
    rates = program.add(dynamics.whole.rates.terms.nodes) if dynamics.whole is not dynamics else ()
    spreading = {stock: entry.diffusion for entry in system.transports for stock in entry.stocks}
    diffusion = program.add([spreading.get(stock, zero) for stock in stocks])
    program.given = program.given | {
        s.node: dynamics.base.initial[s.span].reshape(*extent(s.node.domain), 1) for s in stocks
    }
    returned = program.add(layout.returned, guards=True)
    file = system.model.file
    return Problem(
        operations=tuple(program.operations),
        shapes=tuple(extent(stock.node.domain) for stock in stocks),
        arrows=arrows,
        transitions=transitions,
        rates=rates,
        initial=initial,
        returned=returned,
        diffusion=diffusion,
        names=tuple(f"#{k}" if layout.absorbed[k] else layout.label(k) for k in range(layout.size)),
        unused=frozenset(np.flatnonzero(layout.absorbed).tolist()),
        compartments=tuple(layout.names[k] for k in layout.compartment),
        infected=tuple(layout.infected.tolist()),
        healthy=tuple(np.flatnonzero(layout.healthy).tolist()),
        families=_families(dynamics),
        parameters=program.parameters,
        taken=frozenset(
            map(str, [*file.compartments, *file.parameters, *file.define, *program.parameters])
        ),
        disease_free=free.state[:, 0],
        states=tuple(states),
        healthy_totals=_totals(free.totals, free.state),
        totals=_totals(equilibria.whole.totals, free.state),
        settles=free.fate == "settles",
        autonomous=not (
            dynamics.whole.timed or system.events or system.triggers or system.space.mesh
        ),
        sound=all(v.status == "holds" or v.note.key == "imports-off" for v in found.assumptions),
        found=found,
        brief=brief,
        seconds=seconds,
    )


def with_results(found: Analysis, results: Sequence[tuple[str, Any]]) -> Analysis:
    """Most results are named as the attribute that they replace."""
    for key, value in results:
        if key == "R0":
            found = replace(found, R0_formula=value.text, R0_latex=value.latex)
        elif key == "note":
            found = replace(found, notes=(*found.notes, value))
        elif key == "equilibrium":
            listed, (k, parts) = list(found.equilibria), value
            listed[k] = replace(listed[k], **parts)
            found = replace(found, equilibria=tuple(listed))
        elif hasattr(found, key):
            found = replace(found, **{key: value})
    return found
