"""Follows a curve of equilibria by pseudo-arclength continuation (Keller, 1977).

A point is the logarithms of its positive states, then the parameter's position along its span.
Logarithms treat a prevalence of 1e-8 and a population of 1e8 alike.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from endemia.analysis.dynamics.conserved import Conserved
from endemia.analysis.dynamics.rates import Dynamics
from endemia.analysis.dynamics.steady import solve_each
from endemia.analysis.long_run.stability import Spectrum, spectrum
from endemia.expressions.graph import Array

LENGTH = 6.0  # of the parameter's span, beside a unit change in the logarithm of a state
_MOST_POINTS = 500


@dataclass(frozen=True)
class Span:
    """The inputs of a parameter that a diagram or chart covers."""

    name: str
    low: float
    high: float

    @property
    def logarithmic(self) -> bool:
        return self.low > 0 and self.high > 200 * self.low

    def value(self, position: Array) -> Array:
        if self.logarithmic:
            return self.low * (self.high / self.low) ** (position / LENGTH)
        return self.low + (self.high - self.low) * position / LENGTH

    def position(self, value: float) -> float:
        if self.logarithmic:
            return float(LENGTH * np.log(value / self.low) / np.log(self.high / self.low))
        return LENGTH * (value - self.low) / (self.high - self.low)

    def grid(self, count: int) -> Array:
        return self.value(np.linspace(0, LENGTH, count))


@dataclass(frozen=True, eq=False)
class Point:
    z: Array
    state: Array
    tangent: Array
    eigenvalues: Spectrum

    @property
    def unstable(self) -> int:
        return int(np.count_nonzero(self.eigenvalues.real > 0))


class Curve:
    """The equilibria that have the same empty states as `seed`."""

    def __init__(
        self, dynamics: Dynamics, totals: Conserved, span: Span, seed: Array, fineness: int
    ) -> None:
        self.dynamics, self.totals, self.span, self.seed = dynamics, totals, span, seed
        self.positive = np.flatnonzero((seed > 0) & totals.free)
        self.weights = totals.dense
        self.stride = LENGTH / fineness

    def coordinates(self, state: Array, value: float) -> Array:
        return np.r_[np.log(state[self.positive]), self.span.position(value)]

    def _linearise(self, z: Array) -> tuple[Array, Array, Array, Array]:
        """The state, its Jacobian, and the equations and their slopes by z."""
        dynamics, on, x = self.dynamics, self.positive, self.seed.copy()
        x[on] = np.exp(z[:-1])
        nudge = 1e-7 if z[-1] < LENGTH / 2 else -1e-7
        setting = dynamics.setting({self.span.name: self.span.value(z[-1] + np.array([0, nudge]))})
        both = np.column_stack([x, x])
        rates = dynamics.rates(both, setting)
        jacobian = dynamics.rates.dense(both[:, :1], setting.take([0]))[0]
        # Rates per head have no root where the infection is merely absent.
        rates, slopes = rates[on] / both[on], jacobian[np.ix_(on, on)] * x[on] / x[on, None]
        slopes -= np.diag(rates[:, 0])
        for total, pivot in enumerate(self.totals.pivots(x[:, None])[:, 0]):
            row = on == pivot
            rates[row] = self.weights[total] @ (both - setting.initial)
            slopes[row] = (self.weights[total] * x)[on]
        return x, jacobian, rates[:, 0], np.c_[slopes, (rates[:, 1] - rates[:, 0]) / nudge]

    def correct(self, guess: Array, normal: Array) -> Point | None:
        """The point of the curve on the plane through `guess` across `normal`."""
        z, rhs = guess.copy(), np.zeros((len(guess), 2))
        rhs[-1, 1] = 1
        for _ in range(8):
            state, jacobian, rates, slopes = self._linearise(z)
            rhs[:-1, 0] = -rates
            step, tangent = solve_each(np.vstack([slopes, normal])[None], rhs[None])[0].T
            if not np.abs(step).max() < 2:
                return None
            z += step
            if np.abs(step).max() < 1e-7:
                state[self.positive] = np.exp(z[:-1])
                eigenvalues = spectrum(self.totals.reduce(jacobian, state))
                return Point(z, state, tangent / np.abs(tangent).max(), eigenvalues)
        return None

    def trace(self, first: Point, sign: int) -> tuple[list[Point], bool]:
        """The points from `first` on, and whether the curve was followed to an end."""
        points = [Point(first.z, first.state, sign * first.tangent, first.eigenvalues)]
        step, highest, axis = 0.1, first.z[:-1], np.eye(len(first.z))[-1]
        while len(points) < _MOST_POINTS and step > 1e-6:
            last = points[-1]
            step = min(step, 1.0, self.stride / max(abs(last.tangent[-1]), 1e-9))
            guess = last.z + step * last.tangent
            if leaves := not 0 <= guess[-1] <= LENGTH:
                edge = np.clip(guess[-1], 0, LENGTH)
                guess = last.z + (edge - last.z[-1]) / last.tangent[-1] * last.tangent
            new = self.correct(guess, axis * np.sign(last.tangent[-1]) if leaves else last.tangent)
            if new is None or np.abs(new.z - guess).max() > 0.3 * step:
                step /= 2.5
                continue
            points.append(new)
            highest = np.maximum(highest, new.z[:-1])
            # A state that vanishes while the parameter stands still: the curve meets a boundary.
            vanishes = (new.z[:-1] < highest - 7).any() and abs(new.tangent[-1]) < 1e-4
            closes = len(points) > 10 and np.abs(new.z - first.z).max() < 0.6 * step
            if leaves or vanishes or (closes and new.tangent @ points[0].tangent > 0):
                return points, True
            step *= 1.6 if np.abs(new.z - guess).max() < 0.1 * step else 1.0
        return points, False

    def locate(self, a: Point, b: Point, test: Callable[[Point], float]) -> Point:
        """The point between two neighbours at which `test` changes sign."""
        from scipy.optimize import brentq

        chord = b.z - a.z

        def at(share: float) -> Point:
            nearer = a if share < 0.5 else b
            return (0 < share < 1 and self.correct(a.z + share * chord, chord)) or nearer

        return at(brentq(lambda share: test(at(share)), 0, 1, xtol=1e-8, disp=False))
