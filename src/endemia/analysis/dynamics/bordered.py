"""Square sparse matrices that keep their sums apart: A + B (I - D)^-1 C, with D nilpotent.

They are held as a list of the entries of [[A, B], [C, D]], as making one of SciPy's matrices takes
longer than most of what is done with it.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from endemia.expressions.graph import Array, Integers

Sparse: TypeAlias = sparse.csr_array


@dataclass(frozen=True, eq=False)
class _Part:
    rows: Integers
    columns: Integers
    data: Array
    shape: tuple[int, int]

    @cached_property
    def matrix(self) -> Sparse:
        return Sparse((self.data, (self.rows, self.columns)), self.shape)

    def __matmul__(self, x: Array) -> Array:
        if len(self.data) > 10_000 or x.shape[1:] not in ((), (1,)) or sparse.issparse(x):
            return self.matrix @ x
        sums = np.bincount(self.rows, self.data * x.ravel()[self.columns], self.shape[0])
        return sums.reshape(-1, *x.shape[1:]) * 1.0


@dataclass(frozen=True, eq=False)
class Bordered:
    """Entries at the same position add up. The rows and columns from `size` on are the sums'."""

    rows: Integers
    columns: Integers
    data: Array
    size: int
    sums: int = 0

    @staticmethod
    def plain(matrix: Sparse) -> "Bordered":
        rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
        return Bordered(rows, matrix.indices, matrix.data, matrix.shape[0])

    @staticmethod
    def diagonal(values: Array) -> "Bordered":
        at = np.flatnonzero(values)
        return Bordered(at, at, values[at] * 1.0, len(values))

    @cached_property
    def T(self) -> "Bordered":
        return replace(self, rows=self.columns, columns=self.rows)

    @cached_property
    def magnitude(self) -> "Bordered":
        """A bound on each entry's size, before any cancellation."""
        return replace(self, data=np.abs(self.data))

    @property
    def own_rates(self) -> Array:
        """The diagonal of A."""
        on = (self.rows == self.columns) & (self.rows < self.size)
        return np.bincount(self.rows[on], self.data[on], self.size) * 1.0

    @cached_property
    def _parts(self) -> tuple[_Part, ...]:
        """A, B, C and D."""
        n, parts = self.size, []
        quarter = 2 * (self.rows >= n) + (self.columns >= n)
        for k, (lower, right) in enumerate(product((0, 1), repeat=2)):
            own = np.flatnonzero(quarter == k) if self.sums or k else slice(None)
            at = self.rows[own] - n * lower, self.columns[own] - n * right
            parts.append(_Part(*at, self.data[own], ((n, self.sums)[lower], (n, self.sums)[right])))
        return tuple(parts)

    def _summed(self, sums: Array) -> Array:
        total, D = sums, self._parts[3]
        while len(D.data) and abs(sums := D @ sums).sum() > 0:
            total = total + sums
        return total

    def __matmul__(self, x: Array) -> Array:
        A, B, C, _ = self._parts
        return A @ x + B @ self._summed(C @ x) if self.sums else A @ x

    def dense(self) -> Array:
        A, B, C, _ = self._parts
        own = A.matrix.toarray()
        return own + B @ self._summed(C.matrix.toarray()) if self.sums else own

    def _reached(self, chosen: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """The `chosen` states, and the sums that they enter."""
        lower = np.flatnonzero(self.rows >= self.size)
        rows, columns, reached = self.rows[lower], self.columns[lower], chosen.copy()
        while len(more := rows[reached[columns] & ~reached[rows]]):
            reached[more] = True
        return reached

    def block(self, kept: Integers) -> "Bordered":
        """These rows and columns, in rising order, without the sums that do not join them."""
        chosen = np.zeros(self.size + self.sums, bool)
        chosen[kept] = True
        used = self._reached(chosen) & self.T._reached(chosen)
        own, position = np.flatnonzero(used[self.rows] & used[self.columns]), used.cumsum() - 1
        rows, columns = position[self.rows[own]], position[self.columns[own]]
        return Bordered(rows, columns, self.data[own], len(kept), int(used.sum()) - len(kept))

    def __add__(self, other: "Bordered") -> "Bordered":
        n = self.size
        rows, columns = (
            np.concatenate([own, at + self.sums * (at >= n)])
            for own, at in ((self.rows, other.rows), (self.columns, other.columns))
        )
        data = np.concatenate([self.data, other.data])
        return Bordered(rows, columns, data, n, self.sums + other.sums)

    def rows_times(self, factors: NDArray[Any]) -> "Bordered":
        data = self.data * np.concatenate([factors, np.ones(self.sums)])[self.rows]
        own = np.flatnonzero(data)
        return replace(self, rows=self.rows[own], columns=self.columns[own], data=data[own])

    def __mul__(self, factor: float) -> "Bordered":
        return replace(self, data=np.where(self.rows < self.size, self.data * factor, self.data))

    def __sub__(self, other: "Bordered") -> "Bordered":
        return self + other * -1.0

    def blocks(self, owner: Integers, slot: Integers) -> Array:
        """The entries that join states of one owner, as (owners, slots, slots)."""
        owners, slots = int(owner.max()) + 1, int(slot.max()) + 1
        A, into, summed, _ = self._parts
        B, C = map(sparse.coo_array, (into.matrix, self._summed(summed.matrix)))
        # A copy of each sum for each owner keeps the product from joining two owners.
        keys = np.r_[B.col, C.row].astype(np.int64) * owners + owner[np.r_[B.row, C.col]]
        distinct, copy = np.unique(keys, return_inverse=True)
        left = Sparse((B.data, (B.row, copy[: B.nnz])), shape=(self.size, len(distinct)))
        right = Sparse((C.data, (copy[B.nnz :], C.col)), shape=(len(distinct), self.size))
        whole = sparse.coo_array(A.matrix + left @ right)
        own = owner[whole.row] == owner[whole.col]
        rows, columns = whole.row[own], whole.col[own]
        result = np.zeros((owners, slots, slots))
        result[owner[rows], slot[rows], slot[columns]] = whole.data[own]
        return result

    def solver(self) -> Callable[..., Array]:
        """`solve(rhs, trans="N")`, by sparse LU. Raises LinAlgError if the matrix is singular."""
        n, sums = self.size, np.arange(self.size, self.size + self.sums)
        rows, columns = (np.concatenate([at, sums]) for at in (self.rows, self.columns))
        data = np.concatenate([self.data, -np.ones(self.sums)])
        whole = sparse.csc_array((data, (rows, columns)), (n + self.sums,) * 2)
        whole.eliminate_zeros()
        # Minimum degree fills less, but is slow to order a row or a column that is long.
        longest = max(np.bincount(at, minlength=1).max() for at in (rows, columns))
        order = "MMD_AT_PLUS_A" if longest < 100 else "COLAMD"
        try:
            # Pivots on the diagonal keep the fill low, and M-matrices need no others.
            lu = splu(whole, order, diag_pivot_thresh=1e-8, relax=1, panel_size=4)
        except RuntimeError as error:
            raise np.linalg.LinAlgError(str(error)) from None

        def solve(rhs: Array, trans: str = "N") -> Array:
            return lu.solve(np.concatenate([rhs, np.zeros(self.sums)]), trans)[:n]

        return solve
