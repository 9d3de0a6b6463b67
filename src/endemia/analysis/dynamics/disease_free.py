"""The state that a study settles into once its infected are returned to where they came from."""

import numpy as np

from endemia.analysis.dynamics.conserved import Conserved, find_conserved
from endemia.analysis.dynamics.layout import Mask
from endemia.analysis.dynamics.rates import Dynamics, Setting
from endemia.analysis.dynamics.steady import newton, reachable, seeded, settle
from endemia.errors import EndemiaError
from endemia.expressions.graph import Array

DENSE = 1200  # states, up to which all eigenvalues are found
_MOST_STEPS = 20_000  # along one path; a rate that flips may stall the solver


class DiseaseFree:
    """If the population grows for ever or vanishes, `state` is the start and `fate` says so."""

    def __init__(self, dynamics: Dynamics, guess: Array | None = None) -> None:
        """`guess` is where the states that belong to no conserved total are expected to go."""
        self.dynamics, self.layout = dynamics, dynamics.layout
        self.start = start = dynamics.start(dynamics.base)
        self.totals = find_conserved(dynamics, dynamics.base, start, self.layout.healthy)
        self.path_matters = False
        self.fate = "settles"
        first = start
        if guess is not None:
            open_to_it = self.layout.healthy & ~self._in_a_total(self.totals)
            first = np.where(open_to_it[:, None] & (guess > 0), guess, start)
        self.state = state = self._settle(first, dynamics.base, self.totals)
        healthy = self.layout.healthy
        if np.isnan(state).any():
            self.fate, self.state = "grows", start
        elif start[healthy].any() and not state[healthy].any():
            self.fate, self.state = "vanishes", start
        elif dynamics.small and not np.array_equal(state, start) and self._is_one_of_many():
            self.path_matters = True
            self.state = self._integrate(start, dynamics.base)

    @property
    def extinct(self) -> list[str]:
        """The compartments of each species that is there at the start, but dies out."""
        of = self.layout.of
        return [
            name
            for family in self.layout.families
            if self.start[of(*family)].any() and not self.state[of(*family)].any()
            for name in family
        ]

    @staticmethod
    def _in_a_total(totals: Conserved) -> Mask:
        return totals.sizes.sum(axis=0) > 0

    def _is_one_of_many(self) -> bool:
        jacobian = self.dynamics.rates.dense(self.state, self.dynamics.base)[0]
        sizes = np.abs(np.linalg.eigvals(self.totals.reduce(jacobian, self.state[:, 0])))
        return bool(len(sizes) and sizes.min() <= 1e-13 * sizes.max())

    def _integrate(self, start: Array, setting: Setting) -> Array:
        """Among a continuum of equilibria, only an accurate path finds the right one."""
        from scipy.integrate import BDF

        healthy, clock = self.layout.healthy, self.dynamics.system.model.clock

        def rates(_: float, x: Array) -> Array:
            return self.dynamics.rates(np.maximum(x, 0)[:, None], setting)[:, 0] * healthy

        def slopes(_: float, x: Array) -> Array:
            whole = self.dynamics.rates.dense(np.maximum(x, 0)[:, None], setting)[0]
            return whole * np.outer(healthy, healthy)

        faint, length = 1e-13 * self.layout.scale(start)[:, 0], 1e6 * (clock.end - clock.start)
        path = BDF(rates, 0, start[:, 0], length, rtol=1e-10, atol=faint, jac=slopes)
        for _ in range(_MOST_STEPS):
            path.step()
            x = np.where(path.y > 100 * faint, path.y, 0)
            if path.status != "running" or (np.abs(rates(0, x)) * length <= 1e5 * faint).all():
                return x[:, None]
        message = "the population without infection could not be followed until it rests"
        raise EndemiaError("stalled", message)

    def _settle(self, start: Array, setting: Setting, totals: Conserved) -> Array:
        dynamics, healthy = self.dynamics, self.layout.healthy
        resting = ~dynamics.rates(start, setting)[healthy].any(axis=0)
        state = np.where(resting, start, np.nan)
        if resting.all():
            return state
        a, b = (dynamics.probe(start, healthy, seed) for seed in (3, 4))
        at_a, at_b, between = (dynamics.rates(x, setting)[healthy] for x in (a, b, (a + b) / 2))
        sizes = np.abs(at_a) + np.abs(at_b)
        bent = np.abs(at_a + at_b - 2 * between) > 1e-9 * sizes + 1e-13 * sizes.max(axis=0)
        if (linear := ~bent.any(axis=0) & ~resting).any():
            # A linear flow leads to its equilibrium, unless that is empty of some who may multiply.
            flows = dynamics.system.model.flows
            support = reachable(dynamics, start, setting, healthy)
            guess = np.where(linear, seeded(dynamics, start, support), np.nan)
            direct = newton(dynamics, guess, setting, totals, start, steps=24)
            born = self.layout.of(*(f.target for f in flows if f.target and not f.source))
            doubtful = (direct == 0) & support & (born | self._in_a_total(totals))[:, None]
            state = np.where(linear & ~doubtful.any(axis=0), direct, state)
        left = np.flatnonzero(np.isnan(state).any(axis=0) & np.isfinite(start).all(axis=0))
        if len(left):
            state[:, left] = settle(dynamics, start[:, left], setting.take(left), totals)
        return state

    def at(self, setting: Setting, *, near: bool = False, anew: bool = False) -> Array:
        """The same under other parameters; NaN where there is none.

        `near` says that they differ little; `anew`, that a rate that was 0 no longer is, so that
        other totals may be conserved. Otherwise the totals are held, as at the study's own values.
        """
        dynamics, healthy = self.dynamics, self.layout.healthy
        start = dynamics.start(setting)
        if self.fate != "settles":
            return start
        probe = dynamics.probe(self.state, healthy, seed=5)
        state = np.repeat(self.state, setting.count, axis=1)
        moved = dynamics.rates(np.repeat(probe, setting.count, axis=1), setting)
        same = (moved == dynamics.rates(probe, dynamics.base))[healthy].all(axis=0)
        if not len(left := np.flatnonzero(~same | (start != self.start).any(axis=0))):
            return state
        start, setting = start[:, left], setting.take(left)
        if self.path_matters:
            ends = [self._integrate(start[:, [k]], setting.take([k])) for k in range(len(left))]
            state[:, left] = np.hstack(ends)
        elif near:
            state[:, left] = newton(dynamics, state[:, left], setting, self.totals, start)
        else:
            totals = find_conserved(dynamics, setting, start, healthy) if anew else self.totals
            if dynamics.rates.spreads and not len(totals):  # on a map each step is dear
                start = np.where(self.state > 0, self.state, start)
            state[:, left] = self._settle(start, setting, totals)
        return state
