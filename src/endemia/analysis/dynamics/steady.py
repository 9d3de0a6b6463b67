"""Finds steady states: by following the flow to one, and by Newton's method."""

import numpy as np

from endemia.analysis.dynamics.bordered import Bordered
from endemia.analysis.dynamics.conserved import Conserved
from endemia.analysis.dynamics.layout import Mask
from endemia.analysis.dynamics.rates import Dynamics, Setting
from endemia.expressions.graph import Array

_TRACE = 1e-12  # of a population: what any state that can be reached is given, so that it may grow
_DENSE = 200  # states, up to which dense factors are the quicker
_LONGEST = 1e14  # step, in units of the fastest time scale


def solve_each(matrices: Array, rhs: Array) -> Array:
    """Dense solutions with rows scaled alike; NaN for a singular member."""
    with np.errstate(all="ignore"):
        rows = 1 / np.abs(matrices).max(axis=2, keepdims=True)
        matrices, rhs = matrices * rows, rhs * rows
        try:
            return np.linalg.solve(matrices, rhs)
        except np.linalg.LinAlgError:
            singular = ~(np.abs(np.linalg.slogdet(matrices)[0]) > 0)
            matrices[singular], rhs[singular] = np.eye(matrices.shape[1]), np.nan
            return np.linalg.solve(matrices, rhs)


class Tangent:
    """The rates, linearised at `x`, with one equation of each conserved total replaced by it."""

    def __init__(self, dynamics: Dynamics, x: Array, setting: Setting, totals: Conserved) -> None:
        self.x, self.totals, self.small = x, totals, len(x) <= _DENSE
        self.pivots = totals.pivots(x)
        self.members = np.arange(x.shape[1])
        self.rates = dynamics.rates(x, setting)
        if self.small:
            self.dense = dynamics.rates.dense(x, setting)
            self.gross = np.einsum("kij,jk->ik", np.abs(self.dense), np.abs(x))
            diagonal = np.einsum("kii->ik", self.dense)
        else:
            self.sparse = dynamics.rates.sparse(x, setting)
            self.gross = self.sparse.magnitude @ np.abs(x)
            diagonal = self.sparse.own_rates[:, None]
        clock = dynamics.system.model.clock
        self.diagonal = diagonal
        fastest = np.abs(diagonal[totals.free]).max(axis=0, initial=0)
        self.speed = np.where(fastest > 0, fastest, 1 / (clock.end - clock.start))

    def at_rest(self, tolerance: float) -> Mask:
        quiet = (np.abs(self.rates) <= tolerance * self.gross) | ~self.totals.free[:, None]
        quiet[self.pivots, self.members] = True
        return quiet.all(axis=0)

    def repulsion(self, moving: Mask, exactly: bool) -> Array:
        """The fastest growth that does not oscillate: `exactly`, or that of a single state."""
        if not exactly:
            return np.where(moving, self.diagonal, 0).max(axis=0)
        matrices, weights = self.dense.copy(), self.totals.dense
        for row, pivot in zip(weights, self.pivots, strict=True):
            matrices[self.members, pivot] -= row @ self.dense / row[pivot, None]
        values = np.linalg.eigvals(matrices * (moving.T[:, :, None] & moving.T[:, None, :]))
        return np.where(values.imag == 0, values.real, 0).max(axis=1)

    def solve(self, shift: Array, rhs: Array, change: Array | float, moving: Mask) -> Array:
        """The step with (shift - J) step = rhs that alters the totals by `change`."""
        rhs = rhs.copy()
        rhs[self.pivots, self.members] = change
        if not self.small:
            return self._solve_sparse(shift[0], rhs[:, 0], moving[:, 0])[:, None]
        identity = np.eye(len(rhs))
        matrices = shift[:, None, None] * identity - self.dense
        matrices[self.members, self.pivots] = self.totals.dense[:, None]
        # Columns in units of their states make each step accurate beside its own state.
        units = np.where(self.x > 0, self.x, np.abs(self.x).max(axis=0) + 1e-300).T
        both = moving.T[:, :, None] & moving.T[:, None, :]
        matrices = np.where(both, matrices * units[:, None, :], identity)
        return (solve_each(matrices, np.where(moving, rhs, 0).T[..., None])[..., 0] * units).T

    def _solve_sparse(self, shift: float, rhs: Array, moving: Mask) -> Array:
        n, pivots, kept = len(rhs), self.pivots[:, 0], np.flatnonzero(moving)
        ordinary = np.ones(n)
        ordinary[pivots] = 0
        # Faint rows for the totals are not taken as pivots early, which would fill the factors.
        faint = 1e-6 * self.speed[0] / np.maximum(self.totals.sizes @ np.ones(n), 1e-300)
        totals = Bordered.plain(self.totals.weights)
        rhs[pivots] *= faint
        matrix = self.sparse.rows_times(-ordinary) + Bordered.diagonal(shift * ordinary)
        matrix += Bordered(pivots[totals.rows], totals.columns, faint[totals.rows] * totals.data, n)
        step = np.zeros(n)
        try:
            step[kept] = matrix.block(kept).solver()(rhs[kept]) if len(kept) else 0
        except np.linalg.LinAlgError:
            step[:] = np.nan
        return step


def reachable(dynamics: Dynamics, start: Array, setting: Setting, free: Mask) -> Mask:
    """The free states that hold someone, or come to."""
    support = (start > 0) & free[:, None]
    while (free[:, None] & ~support).any():
        rates = dynamics.rates(dynamics.probe(start, support, seed=2), setting)
        if not (entered := (rates != 0) & np.isfinite(rates) & free[:, None] & ~support).any():
            break
        support |= entered
    return support


def seeded(dynamics: Dynamics, start: Array, support: Mask) -> Array:
    return np.where(support, np.maximum(start, _TRACE * dynamics.layout.scale(start)), start)


def newton(
    dynamics: Dynamics,
    guess: Array,
    setting: Setting,
    totals: Conserved,
    wanted: Array,
    steps: int = 80,
) -> Array:
    """Non-negative equilibria near `guess` with the totals of `wanted`; NaN where none is found.

    A state that is 0 in the guess stays 0, and one that keeps collapsing becomes 0.
    """
    x, found = guess.copy(), np.zeros(guess.shape[1], bool)
    goal = np.broadcast_to(totals.weights @ wanted, (len(totals), x.shape[1]))
    faint = dynamics.layout.scale(guess) * (1e-30 if dynamics.small else 1e-10)
    active = np.flatnonzero(np.isfinite(x).all(axis=0))
    close = np.zeros(x.shape[1], bool)
    for _ in range(steps if dynamics.small else steps // 4):
        if not len(active):
            break
        now = x[:, active]
        tangent = Tangent(dynamics, now, setting.take(active % setting.count), totals)
        lacking = goal[:, active] - totals.weights @ now
        whole = (np.abs(lacking) <= 1e-11 * (totals.sizes @ now)).all(axis=0)
        exact = whole & tangent.at_rest(0 if dynamics.small else 1e-13)
        found[active] = exact | (close[active] & whole & tangent.at_rest(1e-8))
        going = ~(found[active] | close[active])
        if not going.any():
            break
        moving = (now > 0) & totals.free[:, None]
        step = tangent.solve(0.1 * tangent.speed / _LONGEST, tangent.rates, lacking, moving)
        falls = now + step < 1e-3 * now
        new = np.where(falls, np.where(now < faint[:, active], 0, 1e-3 * now), now + step)
        close[active] = (np.abs(step) <= 1e-8 * now + 1e-3 * faint[:, active]).all(axis=0)
        close[active] &= ~(falls & (new > 0)).any(axis=0)
        x[:, active[going]] = new[:, going]
        active = active[going & (np.abs(new) < 1e100).all(axis=0)]
    return np.where(found, x, np.nan)


def follow(
    dynamics: Dynamics, start: Array, setting: Setting, totals: Conserved, steps: int = 400
) -> tuple[Array, Mask]:
    """Where the flow leads from `start`, and whether it came to rest there.

    Pseudo-transient continuation (Kelley and Keyes, 1998). A step is refused if it changes a state
    by much or makes one negative, which keeps it from landing on an empty state that is unstable.
    """
    layout, count = dynamics.layout, start.shape[1]
    support = reachable(dynamics, start, setting, totals.free)
    x, first = seeded(dynamics, start, support), layout.scale(start)
    length, boldness, rests = np.full(count, 0.1), np.full(count, 30.0), np.zeros(count, bool)
    active = np.flatnonzero(np.isfinite(x).all(axis=0))
    for turn in range(steps):
        if not len(active):
            break
        now, moving, h = x[:, active], support[:, active], length[active]
        tangent = Tangent(dynamics, now, setting.take(active % setting.count), totals)
        if dynamics.small or turn < steps // 3:
            # A longer implicit step would be drawn to an equilibrium that the flow leaves.
            repulsion = tangent.repulsion(moving, dynamics.small) / tangent.speed
            h = np.where(
                (repulsion > 1e-7) & ~tangent.at_rest(1e-14),
                np.minimum(h, 0.8 / np.maximum(repulsion, 1e-7)),
                h,
            )
        step = tangent.solve(tangent.speed / h, tangent.rates, 0.0, moving)
        scale = np.maximum(layout.scale(now), 1e-6 * first[:, active])
        trace = np.where(moving, _TRACE * scale, 0)
        change = (np.abs(step) / (now + 0.1 * scale)).max(axis=0)
        negative = now + step < -1e-6 * now - 1e-3 * trace
        good = (change <= 0.7) & ~negative.any(axis=0)
        new = np.maximum(now + step, trace)
        x[:, active[good]] = new[:, good]
        still = (np.abs(new - now) <= 1e-3 * now + 10 * trace * (step <= 0)).all(axis=0)
        rests[active] = good & still & (h >= _LONGEST)
        factor = np.clip(
            np.nan_to_num(0.45 / np.maximum(change, 1e-9), nan=0.1), 1e-3, boldness[active]
        )
        boldness[active] = np.where(good, np.minimum(1.5 * boldness[active], 30), 1.3)
        length[active] = np.minimum(h * np.where(good, factor, np.minimum(factor, 0.4)), _LONGEST)
        drained = negative & (now <= 1e3 * trace) & (tangent.rates < -1e6 * trace * tangent.speed)
        lost = drained.any(axis=0) | (now > 1e20 * first[:, active]).any(axis=0) | (h < 1e-40)
        active = active[~(rests[active] | lost)]
    return x, rests


def settle(dynamics: Dynamics, start: Array, setting: Setting, totals: Conserved) -> Array:
    """The equilibria that the flow leads to from `start`; NaN where it comes to none."""
    x, rests = follow(dynamics, start, setting, totals)
    return newton(dynamics, np.where(rests, x, np.nan), setting, totals, start)
