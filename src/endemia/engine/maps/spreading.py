"""Second-order steps of du/dt = A u that keep u non-negative, for an A with A_ij >= 0 (i != j).

No linear method of second order is positive at every step length (Bolley and Crouzeix, 1978). A
short step takes as many stages of the optimal strong-stability-preserving scheme (Spiteri and
Ruuth, 2002) as make it positive. A long one takes the Runge-Kutta-Legendre scheme of Meyer,
Balsara and Aslam (2014), whose stages grow only as the root of the step, and is halved if that
undershoots by more than round-off. Neither needs a factorisation, so memory is that of the mesh.
"""

import math
from functools import lru_cache

import numpy as np
from scipy import sparse

from endemia.engine.kernels.kernel import aligned
from endemia.engine.kernels.lanes import ABREAST
from endemia.engine.kernels.primitives import row_product
from endemia.engine.kernels.records import Matrix, Positions, Record, Vector
from endemia.engine.kernels.routines import EntryPoint, routine
from endemia.expressions.graph import Array

_MOST_STAGES = 200  # beyond this, round-off would build up
_ROUND_OFF = 1e-13
_NEGLIGIBLE = 1e-200  # the far tail of a front; subnormal numbers would slow every later step


class _Recurrence(Record):
    starts: Positions  # with `columns` and `values`, the sparse matrix B
    columns: Positions
    values: Vector
    weights: Matrix
    fields: Matrix
    rows: Positions  # of the fields that move
    work: Matrix


@routine
def _multiply(matrix: _Recurrence, x: Vector, out: Vector) -> None:
    starts, columns, values = matrix.starts, matrix.columns, matrix.values
    for i in range(len(starts) - 1):
        row_product(columns, values, starts[i], starts[i + 1], x, out, i)


@EntryPoint
def _step(matrix: _Recurrence) -> int:
    """Run the recurrence u[j] = w0 B u[j-1] + w1 u[j-2] + w2 u[0] + w3 B u[0], and return 1.

    If the result undershoots, leave the fields as they were and return 0.
    """
    weights, fields, rows, work = matrix.weights, matrix.fields, matrix.rows, matrix.work
    start, first, older, old, new = work[0], work[1], work[2], work[3], work[4]
    count = fields.shape[1]
    for r in range(ABREAST):
        field = fields[rows[min(r, len(rows) - 1)]]
        for i in range(count):
            start[i * ABREAST + r] = field[i]
    _multiply(matrix, start, first)
    share, rest = weights[0, 3], weights[0, 2]
    for i in range(len(start)):
        older[i], old[i] = start[i], rest * start[i] + share * first[i]
    for j in range(1, len(weights)):
        _multiply(matrix, old, new)
        w0, w1, w2, w3 = weights[j, 0], weights[j, 1], weights[j, 2], weights[j, 3]
        if w0 != 1.0 or w1 != 0.0:
            for i in range(len(new)):
                new[i] = w0 * new[i] + w1 * older[i] + w2 * start[i] + w3 * first[i]
        older, old, new = old, new, older
    for r in range(len(rows) if weights[1, 1] != 0.0 else 0):
        least = most = 0.0
        for i in range(count):
            least, most = min(least, old[i * ABREAST + r]), max(most, old[i * ABREAST + r])
        if least < -_ROUND_OFF * most:
            return 0
    for r in range(len(rows)):
        field = fields[rows[r]]
        for i in range(count):
            value = old[i * ABREAST + r]
            field[i] = value if value > _NEGLIGIBLE else 0.0
    return 1


@lru_cache(maxsize=64)
def _strongly_stable(stages: int) -> tuple[Array, float]:
    """The weights of the recurrence, and the share of the step that B = I + share dt A takes."""
    weights = np.tile([1.0, 0, 0, 0], (stages, 1))
    weights[0], weights[-1] = (0, 0, 0, 1), (1 - 1 / stages, 0, 1 / stages, 0)
    return weights, 1 / (stages - 1)


@lru_cache(maxsize=64)
def _legendre(stages: int) -> tuple[Array, float]:
    b = [1 / 3 if j < 2 else (j * j + j - 2) / (2 * j * (j + 1)) for j in range(stages + 1)]
    weights = [(0.0, 0.0, 1 - b[1], b[1])]
    for j in range(2, stages + 1):
        mu, nu = (2 * j - 1) / j * b[j] / b[j - 1], (1 - j) / j * b[j] / b[j - 2]
        weights.append((mu, nu, 1 - nu - b[j - 1] * mu, (b[j - 1] - 1) * mu))
    return np.array(weights), 4 / (stages * stages + stages - 2)


class Spreader:
    def __init__(self, operator: sparse.csr_array, rows: Array) -> None:
        self.rows = [rows[k : k + ABREAST].astype(np.uint32) for k in range(0, len(rows), ABREAST)]
        self.fastest = float(-operator.diagonal().min())
        self.operator = operator
        starts, columns = operator.indptr.astype(np.uint32), operator.indices.astype(np.uint32)
        size = operator.shape[0]
        self.identity = operator.indices == np.repeat(np.arange(size), np.diff(operator.indptr))
        self.job = _Recurrence(starts=starts, columns=columns, work=aligned(5, size * ABREAST))
        self._euler: dict[float, Array] = {}

    def advance(self, fields: Array, dt: float) -> None:
        for rows in self.rows if self.fastest > 0 else ():
            self._advance(fields, rows, dt)

    def _advance(self, fields: Array, rows: Array, dt: float) -> None:
        # Either way I + share dt A has no negative entry, so its eigenvalues are in the unit disc.
        reach = dt * self.fastest * (1 + 1e-9)
        sure, quick = math.ceil(reach) + 1, math.ceil(math.sqrt(4 * reach + 2.25) - 0.5)
        if quick <= _MOST_STAGES:
            weights, share = _strongly_stable(sure) if sure <= quick + 2 else _legendre(quick)
            job = self.job
            job.values, job.weights = self._values(share * dt), weights
            job.fields, job.rows = fields, rows
            if _step(job):
                return
        self._advance(fields, rows, dt / 2)
        self._advance(fields, rows, dt / 2)

    def _values(self, dt: float) -> Array:
        dt = float(f"{dt:.13g}")
        if dt not in self._euler:
            if len(self._euler) > 3:
                self._euler.clear()
            self._euler[dt] = self.identity + dt * self.operator.data
        return self._euler[dt]
