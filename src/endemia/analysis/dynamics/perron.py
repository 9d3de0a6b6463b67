"""The leading eigenvalue and vector of a large matrix with no negative off-diagonal entry."""

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from endemia.errors import EndemiaError
from endemia.expressions.graph import Array

Map = Callable[[Array], Array]
_RESTARTS = 150


def leading(
    apply: Map, resolvent: Callable[[float], Map], guess: Array, factorize: bool, tol: float = 1e-9
) -> tuple[float, Array]:
    """`resolvent(s)` applies (s - matrix)^-1; `factorize` says that making one is cheap."""
    guess = guess / guess.max() + 1e-14
    if not factorize:
        operator = LinearOperator((len(guess),) * 2, apply, dtype=float)
        try:
            values, vectors = eigs(operator, 1, which="LR", v0=guess, tol=tol, maxiter=_RESTARTS)
        except ArpackError:
            pass
        else:
            return float(values[0].real), np.abs(vectors[:, 0])
    return _noda(apply, resolvent, guess)


def _noda(apply: Map, resolvent: Callable[[float], Map], x: Array) -> tuple[float, Array]:
    """Inverse iteration from above (Noda, 1971), which clustered eigenvalues do not slow."""
    ratios = apply(x) / x
    upper, size = float(ratios.max()), float(np.abs(ratios).max())
    if upper - ratios.min() <= 1e-12 * size:
        return upper, x
    for _ in range(200):
        margin = 1e-11 * max(abs(upper), 1e-4 * size)
        solve = resolvent(shift := upper + margin)
        for _ in range(6):
            before, x = x, np.abs(solve(x))
            # The least and the mean of these ratios enclose and estimate shift - eigenvalue.
            seen = x > 1e-200 * x.max()
            least, mean = (before[seen] / x[seen]).min(), before.sum() / x.sum()
            x = np.maximum(x / x.max(), 1e-250)
        upper = shift - least
        if mean - least <= 10 * margin:
            return float(shift - mean), x
    raise EndemiaError("no-solution", "the leading eigenvalue did not converge")
