"""The non-negative equilibria of one population, and the attracting endemic state of a network."""

from collections.abc import Iterable
from copy import copy
from functools import cached_property

import numpy as np

from endemia.analysis.dynamics.conserved import Conserved, find_conserved
from endemia.analysis.dynamics.disease_free import DENSE, DiseaseFree
from endemia.analysis.dynamics.rates import Dynamics, Setting, Terms
from endemia.analysis.dynamics.steady import follow, newton
from endemia.analysis.findings.results import Equilibrium, Verdict
from endemia.analysis.long_run.stability import Spectrum, is_stable, routh_hurwitz, spectrum
from endemia.expressions.graph import Array, upstream

_STARTS = 240
_SAME = 1e-5


def same(a: Array, b: Array) -> bool:
    return bool((np.abs(a - b) <= _SAME * b).all())


def distinct(states: Iterable[Array]) -> list[Array]:
    left, kept = np.array(list(states)), []
    left = left[np.isfinite(left).all(axis=1)] if len(left) else left
    while len(left):
        kept.append(left[0])
        left = left[(np.abs(left - left[0]) > _SAME * np.abs(left[0])).any(axis=1)]
    return kept


def outbreak(dynamics: Dynamics, state: Array, share: float) -> Array:
    """Disease-free states with `share` of those who can be infected moved into infection."""
    layout, x = dynamics.layout, state.copy()
    for name, sources in layout.origins.items():
        if not sources:
            own = layout.of(name) & layout.free
            x[own] += 1e-3 * share * layout.scale(state)[own]
        for source in (stock for stock in layout.stocks if stock.name in sources):
            target = next(s for s in layout.stocks if (s.name, s.trip) == (name, source.trip))
            rivals = sum(source.name in others for others in layout.origins.values())
            # Evenly over the strata that only the infected have.
            spread = layout.spreading(source, target)
            moved = share / rivals * state[source.span] * (spread.sum(axis=0) > 0)[:, None]
            x[source.span] -= moved
            x[target.span] += spread @ moved
    return x


def attracted(
    dynamics: Dynamics, start: Array, setting: Setting, totals: Conserved, steps: int
) -> Array:
    """Where the flow leads, or the equilibrium that it circles; NaN for neither."""
    x, _ = follow(dynamics, start, setting, totals, steps)
    return newton(dynamics, x, setting, totals, setting.initial)


class Equilibria:
    """Without importation, as R0 has it. Those of the study as it runs are in `whole`."""

    def __init__(self, free: DiseaseFree, assumptions: Iterable[Verdict]) -> None:
        self.free, self.dynamics, self.layout = free, free.dynamics, free.layout
        said = {verdict.note.key for verdict in assumptions}
        self.invariant = not said & {"no-import-fails", "no-overdraft-fails"}  # none from none
        self.smooth = "smooth-fails" not in said

    @cached_property
    def whole(self) -> "Equilibria":
        dynamics = self.dynamics.whole
        if dynamics is self.dynamics:
            return self
        probe = dynamics.probe(self.free.state, self.layout.healthy, seed=7)
        whole = copy(self)
        vars(whole).pop("totals", None)
        whole.dynamics = dynamics
        whole.invariant = self.invariant and whole.is_at_rest(probe[:, 0])
        return whole

    @cached_property
    def totals(self) -> Conserved:
        dynamics = self.dynamics
        return find_conserved(dynamics, dynamics.base, self.free.state, self.layout.free)

    @property
    def continuum(self) -> bool:
        """Whether disease-free states lie side by side, as with any number of the immune."""
        crowd = self.layout.population(self.free.state)
        without, among = (own.sizes @ crowd for own in (self.free.totals, self.totals))
        return bool(np.count_nonzero(without) > np.count_nonzero(among))

    def is_at_rest(self, x: Array) -> bool:
        """Whether no infection enters a state that is otherwise a disease-free equilibrium."""
        return not self.dynamics.rates(x[:, None], self.dynamics.base)[self.layout.infected].any()

    def infection(self, x: Array) -> Array:
        return (self.layout.weights * self.layout.carries) @ x

    def _scattered(self, totals: Conserved, setting: Setting, wanted: Array) -> list[Array]:
        """Newton's method from seeded starts of all sizes, with and without each species."""
        layout, random = self.layout, np.random.default_rng(9)
        near = np.repeat(self.free.state, _STARTS, axis=1)
        sizes = layout.scale(near)
        if self.free.extinct or self.free.fate != "settles":
            sizes = np.maximum(sizes, layout.scale(self.free.start))
        depth = np.tile([1, 1, 3, 6], _STARTS // 4)
        sizes *= 10 ** (-depth * random.random(near.shape))
        for family in layout.families:
            shift = random.choice([0, 0, 0, 1, -1, -2, -4], _STARTS) * random.random(_STARTS)
            sizes[layout.of(*family)] *= 1e3**shift * (random.random(_STARTS) > 0.1)
        sizes[layout.carries] *= random.random((layout.carries.sum(), _STARTS)) > 0.1
        guess = np.where(totals.free[:, None], sizes, near)
        return distinct(newton(self.dynamics, guess, setting, totals, wanted).T)

    def other_disease_free(self) -> list[Array]:
        free = self.free
        if self.layout.cells > 1 or not self.dynamics.small or free.path_matters:
            return []
        found = filter(
            self.is_at_rest, self._scattered(free.totals, self.dynamics.base, free.start)
        )
        others = [x for x in found if free.fate != "settles" or not same(x, free.state[:, 0])]
        return self._isolated(sorted(others, key=lambda x: -x.sum()))

    def endemic(self, setting: Setting | None = None, steps: int = 400) -> list[Array]:
        dynamics, free = self.dynamics, self.free
        state = free.state if setting is None else free.at(setting)
        setting = setting or dynamics.base
        found: list[Array] = []
        if self.layout.cells == 1 and dynamics.small:
            found = self._scattered(self.totals, setting, setting.initial)
        found = self._endemic(np.reshape(found, (-1, len(state))).T)
        for share in (1e-3, 0.9):
            if not found:
                start = outbreak(dynamics, state, share)
                found = self._endemic(attracted(dynamics, start, setting, self.totals, steps))
        return self._isolated(sorted(distinct(found), key=self.infection))

    def _endemic(self, x: Array) -> list[Array]:
        """At R0 = 1 any infection that is lost in round-off seems to be at rest."""
        layout = self.layout
        others = layout.population(x * layout.healthy[:, None])
        yardstick = np.where(others > 0, others, 1e-6 * layout.scale(self.free.state))
        return list(x.T[(x > 1e-14 * yardstick)[layout.infected].any(axis=0)])

    def _isolated(self, states: list[Array]) -> list[Array]:
        """Of a continuum of equilibria, which shows as many with a zero eigenvalue, keep one."""
        if len(states) < 8:
            return states
        flat = [x for x in states if not self.eigenvalues(x)[0].all()][1:]
        return [x for x in states if not any(x is other for other in flat)]

    def eigenvalues(self, x: Array) -> tuple[Spectrum, int]:
        """With the number of zeros that were set aside."""
        jacobian = self.dynamics.rates.dense(x[:, None], self.dynamics.base)[0]
        if self.infection(x) > 0 or not self.invariant:
            return spectrum(self.totals.reduce(jacobian, x)), len(self.totals)
        infected, totals = self.layout.infected, self.free.totals
        return spectrum(jacobian[np.ix_(infected, infected)], totals.reduce(jacobian, x)), len(
            totals
        )

    def _divides_by_zero(self, x: Array) -> bool:
        """An empty population has no linearisation under rates such as S * I / N."""
        nodes = upstream(self.dynamics.rates.terms.nodes)
        divisors = [n.args[1] for n in nodes if n.op == "div" and n.args[1].live]
        terms = Terms(self.layout, [(node, node.domain) for node in divisors])
        return self.layout.cells == 1 and not terms(x[:, None], self.dynamics.base).all()

    def describe(self, x: Array, growth_rate: float | None = None) -> Equilibrium:
        """`growth_rate` stands in for the eigenvalues of a disease-free state that is too large."""
        layout = self.layout
        known = growth_rate is not None and self.infection(x) == 0 and layout.size > DENSE
        values, zeros = np.array([growth_rate] if known else [], complex), 0
        stable = False if (values.real > 0).any() else None
        linear = self.smooth or self.infection(x) > 0
        if layout.size <= DENSE and linear and not self._divides_by_zero(x):
            values, zeros = self.eigenvalues(x)
            stable = is_stable(values)
        return Equilibrium(
            "endemic" if self.infection(x) > 0 else "disease-free",
            stable,
            {name: float(total) for name, total in layout.totals(x).items()},
            tuple(map(complex, values)),
            zeros,
            self._by_cell(x),
            routh_hurwitz=routh_hurwitz(values) if layout.size <= DENSE else None,
        )

    def _by_cell(self, x: Array) -> dict[str, dict[str, float]] | None:
        layout = self.layout
        if layout.cells == 1 or (layout.system.space.mesh and layout.places > 1):
            return None
        cells: dict[str, dict[str, float]] = {}
        for name in (name for name in layout.names if name not in layout.tallies):
            by, sums = layout.system.by[name], np.bincount(layout.cell, x * layout.of(name))
            for cell in np.flatnonzero(np.tile(layout.system.space.held(by), layout.places)):
                cells.setdefault(layout.cell_name(int(cell), by, "*"), {})[name] = float(sums[cell])
        return cells
