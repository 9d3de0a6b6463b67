"""Exact sparse Jacobians, in a bordered form that stays sparse under sums and commuting.

Written out, the Jacobian of a model with `total(x)` is dense, and one with commuting joins all
the visitors of a place to each other. So each sum is an unknown of its own: with z = g(y, z) and
dy/dt = f(y, z), the bordered matrix is [[f_y, f_z], [g_y, g_z]], where g_z is nilpotent, and the
plain Jacobian is f_y + f_z (I - g_z)^-1 g_y.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod

import numpy as np

from endemia.engine.kernels.lanes import Lanes
from endemia.engine.system import System
from endemia.expressions.calculus import gradient
from endemia.expressions.graph import Domain, Index, Integers, Node, upstream


@dataclass(frozen=True, eq=False)
class Jacobian:
    """`entries`, each spread over its domain and laid end to end, go to `rows` and `columns`."""

    states: int
    size: int  # states and sums
    entries: tuple[tuple[Node, Domain], ...]
    rows: Integers
    columns: Integers


def _is_read(node: Node) -> bool:
    return node.op in ("state", "gather", "scatter")


def linearize(
    system: System, derivatives: Sequence[Node] | None = None, lanes: Lanes | None = None
) -> Jacobian:
    """The Jacobian of `derivatives`, one per stock (by default the system's own)."""
    derivatives = system.derivatives if derivatives is None else derivatives
    shape = (lanes or Lanes()).extent
    live = [node for node in upstream(derivatives, lambda node: not node.live) if node.live]
    states = [stock.node for stock in system.stocks]
    sums = [n.args[0] if n.op == "gather" else n for n in live if n.op in ("gather", "scatter")]
    unknowns = list(dict.fromkeys([*states, *sums]))
    ends = np.cumsum([0, *(prod(shape(node.domain)) for node in unknowns)])
    offsets = dict(zip(unknowns, ends, strict=False))

    def positions(node: Node, domain: Domain, through: Index | None) -> Integers:
        own = offsets[node] + np.arange(prod(shape(node.domain))).reshape(shape(node.domain))
        if through:
            own = own.take(through.values, axis=through.dimension)
        return np.broadcast_to(own, shape(domain)).ravel()

    entries, rows, columns = [], [], []
    for node, formula in zip(unknowns, [*derivatives, *unknowns[len(states) :]], strict=True):
        index = node.value if node.op == "scatter" else None
        domain = index.before(node.domain) if index else node.domain
        row = positions(node, domain, index)
        for read, slope in gradient(node.args[0] if index else formula, _is_read).items():
            source, through = (read.args[0], read.value) if read.op == "gather" else (read, None)
            entries.append((slope, domain))
            rows.append(row)
            columns.append(positions(source, domain, through))
    none = np.zeros(0, np.intp)
    return Jacobian(
        int(ends[len(states)]),
        int(ends[-1]),
        tuple(entries),
        np.concatenate([none, *rows]),
        np.concatenate([none, *columns]),
    )
