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
from endemia.engine.kernels.primitives import bundle, set_bundle
from endemia.engine.kernels.records import Matrix, Positions, Record, Vector
from endemia.engine.kernels.routines import EntryPoint, routine
from endemia.expressions.graph import Array

_MOST_STAGES = 200  # beyond this, round-off would build up
_ROUND_OFF = 1e-13
_NEGLIGIBLE = 1e-200  # the far tail of a front; subnormal numbers would slow every later step
_RUN = 6  # a node's usual neighbours. Rows are padded to whole runs, which need no branch.

# The share of the consistent mass. On equilateral triangles, 1/2 would cancel the leading error of
# dispersal and 1 that of drift; and what a mesh makes of a bay or a cape also asks for over 1/2.
_CORRECTED = 0.75


class _Recurrence(Record):
    starts: Positions  # of each node's runs
    columns: Positions  # the neighbours in them
    diagonal: Vector  # with `values`, the matrix A
    values: Vector
    mixing: Vector  # by neighbour, like `values`
    corrects: bool
    weights: Matrix  # a row for each stage
    dt: float
    fields: Matrix
    rows: Positions  # of the fields that move
    work: Matrix


@routine
def _stage(job: _Recurrence, w: Vector, old: Vector, older: Vector, new: Vector) -> None:
    """u[j] = w0 u[j-1] + w1 dt A u[j-1] + w2 u[j-2] + w3 u[0] + w4 u[1]."""
    starts, columns, values, diagonal = job.starts, job.columns, job.values, job.diagonal
    start, first, euler = job.work[0], job.work[1], w[0] == 1.0 and w[2] == 0.0
    w0, w1, w2, w3, w4 = w[0], w[1] * job.dt, w[2], w[3], w[4]
    for i in range(len(diagonal)):
        own, run = bundle(old, i), np.uint64(starts[i])
        total = diagonal[i] * own
        while True:
            for k in range(_RUN):
                entry = run + np.uint64(k)
                total = total + values[entry] * bundle(old, columns[entry])
            run += np.uint64(_RUN)
            if run == starts[i + 1]:
                break
        if not euler:
            own = w0 * own + w2 * bundle(older, i) + w3 * bundle(start, i) + w4 * bundle(first, i)
        set_bundle(new, i, own + w1 * total)


@routine
def _correct(job: _Recurrence, start: Vector, u: Vector, rise: Vector, fall: Vector) -> None:
    """Let neighbours exchange the difference of their changes, as a consistent mass would.

    This is flux-corrected transport (Kuzmin, 2009) with a limit on each edge: a node's `mixing`
    sums to at most 1, so it stays between the least and the greatest density around it.
    """
    starts, columns, mixing, change = job.starts, job.columns, job.mixing, start
    for i in range(len(starts) - 1):
        own = least = most = bundle(u, i)
        run = np.uint64(starts[i])
        while True:
            for k in range(_RUN):
                other = bundle(u, columns[run + np.uint64(k)])
                least, most = min(least, other), max(most, other)
            run += np.uint64(_RUN)
            if run == starts[i + 1]:
                break
        set_bundle(change, i, _CORRECTED / 2 * (own - bundle(start, i)))
        set_bundle(rise, i, most - own)
        set_bundle(fall, i, least - own)
    for i in range(len(starts) - 1):
        total, own, up, down = bundle(u, i), bundle(change, i), bundle(rise, i), bundle(fall, i)
        run = np.uint64(starts[i])
        while True:
            for k in range(_RUN):
                entry = run + np.uint64(k)
                j = columns[entry]
                given = min(max(bundle(change, j) - own, bundle(fall, j)), bundle(rise, j))
                total = total + mixing[entry] * min(max(0.0 - given, down), up)
            run += np.uint64(_RUN)
            if run == starts[i + 1]:
                break
        set_bundle(u, i, total)


@EntryPoint
def _step(job: _Recurrence) -> int:
    """Take a step and return 1. If it undershoots, leave the fields as they were and return 0."""
    weights, fields, rows, work = job.weights, job.fields, job.rows, job.work
    start, count, last = work[0], fields.shape[1], len(rows) - 1
    a, b = fields[rows[0]], fields[rows[min(1, last)]]
    c, d = fields[rows[min(2, last)]], fields[rows[last]]
    for i in range(count):  # all at once, which vectorises
        start[4 * i], start[4 * i + 1], start[4 * i + 2], start[4 * i + 3] = a[i], b[i], c[i], d[i]
    older = old = start
    for j in range(len(weights)):
        new = work[2 + j % 2 if j else 1]
        _stage(job, weights[j], old, older, new)
        older, old = old, new
    for r in range(len(rows) if weights[1, 2] != 0.0 else 0):
        least = most = 0.0
        for i in range(count):
            least, most = min(least, old[i * ABREAST + r]), max(most, old[i * ABREAST + r])
        if least < -_ROUND_OFF * most:
            return 0
    if job.corrects:
        _correct(job, start, old, work[1], work[2 + len(weights) % 2])
    for r in range(len(rows)):
        field = fields[rows[r]]
        for i in range(count):
            value = old[i * ABREAST + r]
            field[i] = value if value > _NEGLIGIBLE else 0.0
    return 1


@lru_cache(maxsize=64)
def _strongly_stable(stages: int) -> Array:
    weights = np.tile([1, 1 / (stages - 1), 0, 0, 0], (stages, 1))
    weights[-1] = 1 - 1 / stages, 1 / stages, 0, 1 / stages, 0
    return weights


@lru_cache(maxsize=64)
def _legendre(stages: int) -> Array:
    b = [1 / 3 if j < 2 else (j * j + j - 2) / (2 * j * (j + 1)) for j in range(stages + 1)]
    share = 4 / (stages * stages + stages - 2)
    weights = [(1.0, b[1] * share, 0.0, 0.0, 0.0)]
    for j in range(2, stages + 1):
        mu, nu = (2 * j - 1) / j * b[j] / b[j - 1], (1 - j) / j * b[j] / b[j - 2]
        back = (b[j - 1] - 1) * mu / b[1]
        weights.append((mu, mu * share, nu, 1 - mu - nu - back, back))
    return np.array(weights)


class Spreader:
    """Moves some rows of `fields`. `mixing` has the pattern of `operator`."""

    def __init__(
        self, operator: sparse.csr_array, mixing: Array | None, fields: Array, rows: Array
    ) -> None:
        size, diagonal = operator.shape[0], operator.diagonal()
        self.fastest = float(-diagonal.min())
        neighbours = np.diff(operator.indptr) - 1
        starts = np.r_[0, _RUN * np.maximum(-(-neighbours // _RUN), 1).cumsum()]
        columns = np.repeat(np.arange(size, dtype=np.uint32), np.diff(starts))
        used = np.arange(len(columns)) < (starts[:-1] + neighbours)[columns]
        apart = operator.indices != np.repeat(np.arange(size), neighbours + 1)
        columns[used] = operator.indices[apart]

        def padded(entries: Array) -> Array:
            values = np.zeros(len(columns))
            values[used] = entries[apart]
            return values

        shared = {"starts": starts.astype(np.uint32), "columns": columns, "diagonal": diagonal}
        shared["values"] = padded(operator.data)
        shared["mixing"] = np.zeros(0) if mixing is None else padded(mixing)
        shared |= {"fields": fields, "work": aligned(4, size * ABREAST)}
        shared |= {"dt": math.nan, "corrects": False}
        self.jobs = [
            _Recurrence(rows=rows[k : k + ABREAST].astype(np.uint32), **shared)
            for k in range(0, len(rows) if self.fastest > 0 else 0, ABREAST)
        ]

    def advance(self, dt: float, corrected: bool) -> None:
        for job in self.jobs:
            if job.corrects != (corrects := corrected and len(job.mixing) > 0):
                job.corrects = corrects
            self._advance(job, dt)

    def _advance(self, job: _Recurrence, dt: float) -> None:
        if dt != job.dt:
            # Either way each stage's Euler step has no negative entry, and so is stable.
            reach = dt * self.fastest * (1 + 1e-9)
            sure, quick = math.ceil(reach) + 1, math.ceil(math.sqrt(4 * reach + 2.25) - 0.5)
            if quick <= _MOST_STAGES:
                job.weights = _strongly_stable(sure) if sure <= quick + 2 else _legendre(quick)
                job.dt = dt
        if dt != job.dt or not _step(job):
            self._advance(job, dt / 2)
            self._advance(job, dt / 2)
