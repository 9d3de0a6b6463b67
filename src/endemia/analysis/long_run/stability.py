"""Eigenvalues without the zeros of conserved totals, and the Routh-Hurwitz test."""

from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from endemia.analysis.findings.results import RouthHurwitz
from endemia.expressions.graph import Array

Spectrum = NDArray[np.complex128]
_ROUND_OFF = 1e-13  # of the largest eigenvalue
_HIGHEST_DEGREE = 8


def spectrum(*blocks: Array) -> Spectrum:
    """The eigenvalues of a block-triangular matrix, by falling real part."""
    found = []
    for block in blocks:
        values = np.linalg.eigvals(block).astype(complex)
        noise = _ROUND_OFF * np.abs(values).max(initial=0)
        values = np.where(np.abs(values.imag) <= noise, values.real, values)
        found.append(np.where(np.abs(values.real) <= noise, 1j * values.imag, values))
    return np.sort(np.concatenate(found))[::-1]


def is_stable(eigenvalues: Spectrum) -> bool | None:
    top = eigenvalues.real.max(initial=-1)
    return None if top == 0 else bool(top < 0)


def routh_hurwitz(eigenvalues: Spectrum) -> RouthHurwitz | None:
    degree = len(eigenvalues)
    if not 0 < degree <= _HIGHEST_DEGREE:
        return None
    coefficients = np.poly(eigenvalues).real
    if not (np.abs(coefficients) < 1e30).all():
        return None
    exact = dict(enumerate(map(Fraction, coefficients)))
    hurwitz = [[exact.get(2 * j - i + 1, Fraction()) for j in range(degree)] for i in range(degree)]
    minors = [_determinant([row[:k] for row in hurwitz[:k]]) for k in range(1, degree + 1)]
    shown = tuple(map(float, minors))
    return RouthHurwitz(tuple(map(float, coefficients)), shown, all(m > 0 for m in minors))


def _determinant(rows: list[list[Fraction]]) -> Fraction:
    """In exact arithmetic, as the minors of a stiff model lose all their digits otherwise."""
    if not rows:
        return Fraction(1)
    k = next((k for k, row in enumerate(rows) if row[0]), None)
    if k is None:
        return Fraction()
    pivot, others = rows[k], rows[:k] + rows[k + 1 :]
    rest = [
        [a - row[0] / pivot[0] * b for a, b in zip(row, pivot, strict=True)][1:] for row in others
    ]
    return (-1) ** k * pivot[0] * _determinant(rest)
