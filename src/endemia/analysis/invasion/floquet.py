"""R0 under seasonal forcing (Bacaër and Guernaoui, 2006; Wang and Zhao, 2008).

It is the factor by which new infections must be divided for the leading Floquet multiplier of the
infected, along the periodic disease-free solution, to be 1. The monodromy matrix is a product of
exponentials at midpoints, which stays positive however stiff the rates are; its exponent is
extrapolated from two step sizes.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, reduce

import numpy as np
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from endemia.analysis.dynamics.bordered import Bordered
from endemia.analysis.dynamics.layout import Mask
from endemia.analysis.invasion.generation import Generation, next_generation, spectral_radii
from endemia.errors import EndemiaError
from endemia.expressions.graph import Array

_MOST_WORK = 3e8  # products of matrix entries in one period


def _exponentials(A: Array) -> Array:
    """Scaling and squaring of a Taylor series, for all at once; SciPy takes them one by one."""
    identity = np.eye(A.shape[1])
    halvings = np.maximum(np.frexp(4 * np.abs(A).sum(axis=2).max(axis=1))[1], 0)
    scaled = np.ldexp(A, -halvings[:, None, None])
    result = identity + scaled / 12
    for order in range(11, 0, -1):
        result = identity + scaled @ result / order
    for k in range(halvings.max()):
        result[halvings > k] = result[halvings > k] @ result[halvings > k]
    return result


@dataclass(frozen=True, eq=False)
class Steps:
    """F and V at the middle of each step, and what events do to the infected before some."""

    lengths: Array
    F: Array
    V: Array
    jumps: Mapping[int, Array]

    @property
    def size(self) -> int:
        return self.F.shape[1]

    def mean_R0(self) -> float:
        F, V = (np.average(part, 0, self.lengths)[None] for part in (self.F, self.V))
        return float(spectral_radii(next_generation(F, V))[0])

    def exponent(self, factors: Array, diagonal: Array) -> float:
        """With the rows of F times `factors`, and `diagonal` added."""
        identity = np.eye(self.size)
        A = (self.F * factors[:, None] - self.V + np.diag(diagonal)) * self.lengths[:, None, None]
        # Each step's own growth is taken out, so that nothing overflows.
        large = np.abs(A).sum(axis=2).max(axis=1) > 30
        own = np.zeros(len(A))
        own[large] = np.linalg.eigvals(A[large]).real.max(axis=1)
        parts, total = _exponentials(A - own[:, None, None] * identity), own.sum()
        for k, jump in self.jumps.items():
            parts[k] = parts[k] @ jump
        while len(parts) > 1:
            if len(parts) % 2:
                parts = np.concatenate([parts, identity[None]])
            parts = parts[1::2] @ parts[::2]
            sizes = np.abs(parts).max(axis=(1, 2), keepdims=True) + 1e-300
            parts, total = parts / sizes, total + np.log(sizes).sum()
        total += np.log(spectral_radii(parts)[0] + 1e-300)
        return float(total / self.lengths.sum()) if abs(total) > 1e-11 else 0.0


@dataclass(frozen=True, eq=False)
class SparseSteps:
    """The same for a large system, whose monodromy matrix is only ever applied to a vector."""

    lengths: Array
    parts: Sequence[Generation]
    jumps: Mapping[int, Array]
    mode: Array  # the latest leading eigenvector, from which the next search starts

    @property
    def size(self) -> int:
        return len(self.mode)

    def mean_R0(self) -> float:
        shares = list(zip(self.parts, self.lengths / self.lengths.sum(), strict=True))
        F = reduce(Bordered.__add__, (part.F * share for part, share in shares))
        V = reduce(Bordered.__add__, (part.V * share for part, share in shares))
        return self.parts[0].with_parts(F, V).radius

    def exponent(self, factors: Array, diagonal: Array) -> float:
        ones, steps, work = np.ones(self.size), [], 0.0
        for part, length in zip(self.parts, self.lengths, strict=True):
            # With its fastest exit taken out, no term of a step's series is negative.
            shift = part.V.own_rates.max()
            A = part.F.rows_times(factors) - part.V + Bordered.diagonal(diagonal + shift)
            pieces = int(length * (A.magnitude @ ones).max() / 100) + 1
            A *= length / pieces
            entries = sum(np.count_nonzero(own.rows < self.size) for own in (part.F, part.V))
            work += (10 + 100 * (pieces - 1) + 2 * shift * length) * (entries + 5000)
            steps.append((A.dense() if self.size <= 300 else A, pieces, shift * length))

        if work > _MOST_WORK:
            raise EndemiaError("limit", "the seasonal system is too large for rates this fast")

        def advance(x: Array) -> tuple[Array, float]:
            total = 0.0
            for k, (A, pieces, shift) in enumerate(steps):
                x = self.jumps[k] @ x if k in self.jumps else x
                for _ in range(pieces):
                    term, order = x, 1
                    while np.abs(term := A @ term / order).max() > 1e-14 * np.abs(x).max():
                        x, order = x + term, order + 1
                    size = np.abs(x).max() + 1e-300
                    x, total = x / size, total + np.log(size)
                total -= shift
            return x, total

        x = advance(self.mode / self.mode.max() + 1e-12)[0]
        self.mode[:], level = advance(x)
        if np.abs(self.mode - x).max() > 1e-10:

            def relative(x: Array) -> Array:
                x, total = advance(x)
                return x * np.exp(total - level)

            operator = LinearOperator((self.size,) * 2, relative, dtype=float)
            try:
                values, vectors = eigs(operator, 1, v0=self.mode, ncv=8, tol=1e-8, maxiter=30)
            except ArpackError:
                raise EndemiaError("no-solution", "the Floquet multiplier was not found") from None
            self.mode[:], level = np.abs(vectors[:, 0]), level + np.log(abs(values[0]))
        return float(level / self.lengths.sum()) if abs(level) > 1e-9 else 0.0


@dataclass(frozen=True, eq=False)
class Floquet:
    state: Array  # at the start of a period
    coarse: Steps | SparseSteps
    fine: Steps | SparseSteps

    def growth(self, factors: Array | float = 1.0, diagonal: Array | float = 0.0) -> float:
        """The leading Floquet exponent, with the rows of F times `factors` and `diagonal` added."""
        ones = np.ones(self.fine.size)
        fine, coarse = (
            s.exponent(factors * ones, diagonal * ones) for s in (self.fine, self.coarse)
        )
        return (4 * fine - coarse) / 3

    @cached_property
    def R0_of_means(self) -> float:
        return self.coarse.mean_R0()

    def number(self, kind: Mask | bool = True) -> float:
        """R0, or the type-reproduction number of the states `kind`; NaN if it is not finite."""
        from scipy.optimize import brentq

        @cache
        def level(log_divisor: float) -> float:
            return self.growth(np.where(kind, np.exp(-log_divisor), 1.0))

        near = float(np.log(self.R0_of_means)) if self.R0_of_means > 0 else 0.0
        if (kind is not True or not near) and not level(np.inf) < 0:
            return np.nan
        step = 0.2 if (above := level(near) > 0) else -0.2
        while (level(near + step) > 0) == above:
            near, step = near + step, 3 * step
            if abs(step) > 100:
                return np.nan if above else 0.0
        return float(np.exp(brentq(level, near, near + step, xtol=1e-10)))
