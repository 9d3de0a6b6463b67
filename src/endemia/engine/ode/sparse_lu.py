"""Sparse LU factors with a fixed pattern, for many matrices side by side in lanes.

The order of elimination is chosen once and the pivots are the diagonal. That is safe for
I / h - J of a compartmental model, which is diagonally dominant but for its growing modes; a step
long enough for those to matter fails its error test. SuperLU can neither reuse a pattern nor be
called from a compiled solver.
"""

from typing import Any

import numpy as np

from endemia.engine.kernels.kernel import BoundKernel, aligned
from endemia.engine.kernels.records import Positions, Record, Vector
from endemia.engine.kernels.routines import EntryPoint, routine
from endemia.expressions.graph import Integers

_MOST_ENTRIES = 60_000_000
_MOST_OPERATIONS = 2_000_000_000


class Plan(Record):
    """Row k of the factors is unknown `order[k]`, with entries from `starts[k]` on."""

    order: Positions
    starts: Positions
    diagonal: Positions
    columns: Positions
    slots: Positions  # where each of the matrix's own entries goes
    # What `_fill` begins from: the matrix's own pattern, and room for a linked list.
    own_starts: Positions
    own_columns: Positions
    following: Positions


class Factors(Record):
    plan: Plan
    kernel: BoundKernel  # of the Jacobian's entries
    entries: Vector
    lu: Vector
    row: Vector

    def __init__(self, plan: Plan, kernel: BoundKernel) -> None:
        super().__init__(plan=plan, kernel=kernel, entries=aligned(kernel.kernel.size))
        width = kernel.kernel.lanes.width
        self.lu, self.row = aligned(len(plan.columns) * width), aligned(len(plan.order) * width)


def _ordering(rows: Integers, columns: Integers, size: int) -> Integers:
    """Minimum degree, with the few unknowns that touch very many others left until last."""
    from scipy import sparse
    from scipy.sparse.linalg import spilu

    degree = np.bincount(np.r_[rows, columns], minlength=size)
    crowded = degree > 100 + 10 * np.sqrt(size)
    kept = ~(crowded[rows] | crowded[columns])
    pattern = sparse.csc_array((np.ones(kept.sum()), (rows[kept], columns[kept])), (size, size))
    dominant = sparse.csc_array(pattern + sparse.diags_array(1e3 * (degree + 1.0)))
    position = spilu(dominant, drop_tol=0.5, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0).perm_c
    return np.lexsort((position, crowded))


@EntryPoint
def _fill(plan: Plan) -> int:
    """The pattern of the factors: each row takes on the upper parts of the rows that it meets.

    Returns the operations that factoring takes, or -1 if they or the entries are too many.
    """
    starts, columns, size = plan.own_starts, plan.own_columns, len(plan.order)
    ends, diagonal, filled = plan.starts, plan.diagonal, plan.columns
    following = plan.following  # the row as a rising linked list, from `size`
    used = operations = 0
    for i in range(size):
        last = size
        for p in range(starts[i], starts[i + 1]):
            following[last] = last = columns[p]
        following[last] = size
        if used + size > len(filled) or operations > _MOST_OPERATIONS:
            return -1
        k = following[size]
        while k < size:
            if k == i:
                diagonal[i] = used
            elif k < i:
                last = k
                operations += int(ends[k + 1] - diagonal[k])
                for p in range(diagonal[k] + 1, ends[k + 1]):
                    while following[last] < filled[p]:
                        last = following[last]
                    if following[last] != filled[p]:
                        following[filled[p]] = following[last]
                        following[last] = filled[p]
                    last = filled[p]
            filled[used] = k
            used += 1
            k = following[k]
        ends[i + 1] = used
    return operations


def plan_lu(rows: Integers, columns: Integers, size: int, width: int) -> tuple[Plan, int] | None:
    """With the operations of one factoring; None if the factors would be too large to be of use."""
    order = _ordering(rows, columns, size)
    position = np.argsort(order)
    keys = position[rows] * size + position[columns]
    distinct = np.unique(np.r_[keys, np.arange(size) * (size + 1)])
    starts = np.searchsorted(distinct, np.arange(size + 1) * size)
    given = {"order": order, "own_starts": starts, "own_columns": distinct % size}
    # Only the part of this room that is written takes any memory.
    room = {"starts": size + 1, "diagonal": size, "following": size + 1}
    room["columns"] = min(size * size, _MOST_ENTRIES // width) + size
    plan = Plan(
        **{name: values.astype(np.uint32) for name, values in given.items()},
        **{name: np.zeros(length, np.uint32) for name, length in room.items()},
    )
    if (operations := _fill(plan)) < 0:
        return None
    plan.columns = plan.columns[: plan.starts[-1]].copy()
    filled = np.repeat(np.arange(size), np.diff(plan.starts)) * size + plan.columns
    plan.slots = np.searchsorted(filled, keys).astype(np.uint32)
    return plan, operations


def lu_routines(width: int) -> tuple[Any, Any]:
    """Compiled `factor` and `solve` for matrices that are `width` abreast."""

    def factor(factors: Factors, states: int, shift: float) -> None:
        """Factor D - E, where D is `shift` on the states and 1 on the sums."""
        plan, entries, lu, row = factors.plan, factors.entries, factors.lu, factors.row
        order, starts, diagonal, columns = plan.order, plan.starts, plan.diagonal, plan.columns
        slots = plan.slots
        for p in range(len(columns) * width):
            lu[p] = 0.0
        for e in range(len(slots)):
            for m in range(width):
                entry = entries[e * width + m]
                lu[slots[e] * width + m] -= entry if abs(entry) < 1e300 else 0.0
        for i in range(len(order)):
            for p in range(starts[i], starts[i + 1]):
                for m in range(width):
                    row[columns[p] * width + m] = lu[p * width + m]
            for m in range(width):
                row[i * width + m] += shift if order[i] < states else 1.0
            for p in range(starts[i], diagonal[i]):
                k = columns[p]
                for m in range(width):
                    lu[p * width + m] = row[k * width + m] * lu[diagonal[k] * width + m]
                for q in range(diagonal[k] + 1, starts[k + 1]):
                    for m in range(width):
                        row[columns[q] * width + m] -= lu[p * width + m] * lu[q * width + m]
            for m in range(width):
                row[i * width + m] = 1.0 / row[i * width + m]
            for p in range(diagonal[i], starts[i + 1]):
                for m in range(width):
                    lu[p * width + m] = row[columns[p] * width + m]

    def solve(factors: Factors, states: int, x: Vector) -> None:
        """Replace `x`, a value per state, by the solution."""
        plan, lu, row = factors.plan, factors.lu, factors.row
        order, starts, diagonal, columns = plan.order, plan.starts, plan.diagonal, plan.columns
        for i in range(len(order)):
            for m in range(width):
                row[i * width + m] = x[order[i] * width + m] if order[i] < states else 0.0
            for p in range(starts[i], diagonal[i]):
                for m in range(width):
                    row[i * width + m] -= lu[p * width + m] * row[columns[p] * width + m]
        for back in range(len(order)):
            i = len(order) - 1 - back
            for p in range(diagonal[i] + 1, starts[i + 1]):
                for m in range(width):
                    row[i * width + m] -= lu[p * width + m] * row[columns[p] * width + m]
            for m in range(width):
                row[i * width + m] *= lu[diagonal[i] * width + m]
            if order[i] < states:
                for m in range(width):
                    x[order[i] * width + m] = row[i * width + m]

    for function in (factor, solve):
        function.__qualname__ += str(width)
    return routine(factor), routine(solve)
