"""Square sparse matrices that keep their sums apart: A + B (I - D)^-1 C, with D nilpotent."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from endemia.expressions.graph import Array, Integers

Sparse: TypeAlias = sparse.csr_array


@dataclass(frozen=True, eq=False)
class Bordered:
    A: Sparse
    B: Sparse
    C: Sparse
    D: Sparse

    @staticmethod
    def plain(matrix: Array | Sparse) -> "Bordered":
        n = matrix.shape[0]
        return Bordered(Sparse(matrix), Sparse((n, 0)), Sparse((0, n)), Sparse((0, 0)))

    @staticmethod
    def diagonal(values: Array) -> "Bordered":
        return Bordered.plain(sparse.diags_array(values * 1.0))

    @property
    def size(self) -> int:
        return int(self.A.shape[0])

    @cached_property
    def T(self) -> "Bordered":
        return Bordered(self.A.T, self.C.T, self.B.T, self.D.T)

    @cached_property
    def magnitude(self) -> "Bordered":
        """A bound on each entry's size, before any cancellation."""
        return Bordered(*map(abs, (self.A, self.B, self.C, self.D)))

    def block(self, kept: Integers) -> "Bordered":
        """These rows and columns, without the sums that do not join them."""
        if not self.B.nnz:
            return Bordered.plain(self.A[kept][:, kept])
        B, C = self.B[kept], self.C[:, kept]
        links = abs(self.D)
        fed = self._through(links, abs(C) @ np.ones(len(kept)))
        used = np.flatnonzero((fed > 0) & (self._through(links.T, abs(B).sum(axis=0)) > 0))
        return Bordered(self.A[kept][:, kept], B[:, used], C[used], self.D[used][:, used])

    @staticmethod
    def _through(D: Sparse, sums: Array) -> Array:
        total = sums
        while D.nnz and abs(sums := D @ sums).sum() > 0:
            total = total + sums
        return total

    def __matmul__(self, x: Array) -> Array:
        return self.A @ x + self.B @ self._through(self.D, self.C @ x)

    def __add__(self, other: "Bordered") -> "Bordered":
        for plain, rest in ((other, self), (self, other)):
            if not plain.B.nnz:
                return replace(rest, A=self.A + other.A)
        return Bordered(
            self.A + other.A,
            sparse.hstack([self.B, other.B], format="csr"),
            sparse.vstack([self.C, other.C], format="csr"),
            sparse.block_diag([self.D, other.D], format="csr"),
        )

    def __mul__(self, factor: float) -> "Bordered":
        return Bordered(self.A * factor, self.B * factor, self.C, self.D)

    def __sub__(self, other: "Bordered") -> "Bordered":
        return self + other * -1.0

    def rows_times(self, factors: NDArray[Any]) -> "Bordered":
        scale = Sparse(sparse.diags_array(factors * 1.0))
        return Bordered(scale @ self.A, scale @ self.B, self.C, self.D)

    def dense(self) -> Array:
        return self.A.toarray() + self.B @ self._through(self.D, self.C.toarray())

    def blocks(self, owner: Integers, slot: Integers) -> Array:
        """The entries that join states of one owner, as (owners, slots, slots)."""
        owners, slots = int(owner.max()) + 1, int(slot.max()) + 1
        B, C = sparse.coo_array(self.B), sparse.coo_array(self._through(self.D, self.C))
        # A copy of each sum for each owner keeps the product from joining two owners.
        keys = np.r_[B.col, C.row].astype(np.int64) * owners + owner[np.r_[B.row, C.col]]
        distinct, copy = np.unique(keys, return_inverse=True)
        left = Sparse((B.data, (B.row, copy[: B.nnz])), shape=(self.size, len(distinct)))
        right = Sparse((C.data, (copy[B.nnz :], C.col)), shape=(len(distinct), self.size))
        whole = sparse.coo_array(self.A + left @ right)
        own = owner[whole.row] == owner[whole.col]
        rows, columns = whole.row[own], whole.col[own]
        result = np.zeros((owners, slots, slots))
        result[owner[rows], slot[rows], slot[columns]] = whole.data[own]
        return result

    def solver(self) -> Callable[..., Array]:
        """`solve(rhs, trans="N")`, by sparse LU. Raises LinAlgError if the matrix is singular."""
        sums = self.D.shape[0]
        whole = sparse.block_array(
            [[self.A, self.B], [self.C, self.D - sparse.eye_array(sums)]], format="csc"
        )
        whole.eliminate_zeros()
        try:
            # Pivots on the diagonal keep the fill low, and M-matrices need no others.
            lu = splu(whole, diag_pivot_thresh=1e-8, relax=1, panel_size=4)
        except RuntimeError as error:
            raise np.linalg.LinAlgError(str(error)) from None

        def solve(rhs: Array, trans: str = "N") -> Array:
            return lu.solve(np.r_[rhs, np.zeros(sums)], trans)[: self.size]

        return solve
