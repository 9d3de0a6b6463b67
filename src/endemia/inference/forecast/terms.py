"""The estimates as the filter holds them: each is a sum of terms that are normal.

The log of what drifts is a slow level, a seasonal mean, and a departure that fades. Where it goes
by place, each term has a part that all places share. A constant is one term that never changes.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import special

from endemia.expressions.graph import Array
from endemia.inference.problem.unknowns import Family

Role = Literal["level", "season", "departure", "reporting"]
USUAL_SD = 0.05  # of the drift in one period, until the data say otherwise
_SLOW = 0.06  # the level's drift, beside that of the departure
_WAVES = (0.15, 0.05, 0.025)  # the sd of each harmonic before any data


@dataclass(frozen=True, eq=False)
class Term:
    family: Family | None
    role: Role
    shared: bool
    span: slice
    wave: complex = 0  # the number of a harmonic: real for its cosine, imaginary for its sine


class Terms:
    """Each list has an entry for the shared values, and then one for each place's own."""

    def __init__(
        self, families: Sequence[Family], sds: dict[str, float | None], places: int, season: float
    ) -> None:
        """`sds` has what drifts, with its sd in one period if the study gives that."""
        self.families, self.sds, self.places, self.season = families, sds, places, season
        self.terms: list[Term] = []
        self.means = [np.zeros(0), np.zeros((places, 0))]
        self.spreads, self.shocks = [np.zeros(0), np.zeros(0)], [np.zeros(0), np.zeros(0)]
        for family in families:
            self._add_family(family)
        if places > 1:  # a holiday or a strike changes the reports of all places at once
            self._add(None, "reporting", True, np.zeros(1), USUAL_SD, USUAL_SD)

    def _add_family(self, family: Family) -> None:
        rosters = family.variation.rosters if family.variation else ()
        local = self.places == 1 or any(roster.dimension == 0 for roster in rosters)
        drifts = family.scale.name in self.sds
        mean, sd = _before_the_data(family, drifts)
        mean = mean.reshape(self.places, -1) if local else mean
        sides = [False] * local + [True] * (
            self.places > 1 and (drifts or family.pooled or not local)
        )
        shock = (self.sds[family.scale.name] or USUAL_SD) if drifts else 0
        for k, shared in enumerate(sides):
            zero, part = np.zeros(mean.shape[-1]), len(sides) ** -0.5
            # Only a place's own level drifts: what all places share is apt to pass with the year.
            level, slow = (zero, 0) if k else (mean, _SLOW * shock)
            self._add(family, "level", shared, level, sd * part, slow)
            if drifts:
                self._add(family, "departure", shared, zero, 2 * shock * part, shock * part)
            for n, size in enumerate(_WAVES if drifts and self.season else (), 1):
                for wave in (n, 1j * n):
                    self._add(family, "season", shared, zero, size * part, 0, wave)

    def _add(
        self,
        family: Family | None,
        role: Role,
        shared: bool,
        mean: Array,
        sd: float,
        shock: float,
        wave: complex = 0,
    ) -> None:
        side, size = int(not shared), mean.shape[-1]
        first, before = len(self.spreads[side]), self.means[side]
        self.terms.append(Term(family, role, shared, slice(first, first + size), wave))
        self.means[side] = np.hstack([before, np.broadcast_to(mean, (*before.shape[:-1], size))])
        self.spreads[side] = np.r_[self.spreads[side], np.full(size, sd)]
        self.shocks[side] = np.r_[self.shocks[side], np.full(size, shock)]

    def flags(self, side: int, role: Role | None = None, learnt: bool = False) -> Array:
        """Which values have this role; or, which drift with an sd that the study leaves open."""
        flags = np.zeros(len(self.spreads[side]), bool)
        for term in self.terms:
            if term.shared != side:
                open_sd = term.family and self.sds.get(term.family.scale.name, 1) is None
                flags[term.span] = bool(open_sd) if learnt else term.role == role
        return flags

    def members(self, shared: Array, own: Array, t: float) -> Iterator[tuple[str, Array]]:
        """As the system's inputs take them."""
        angle, count = 2 * math.pi * t / (self.season or 1), own.shape[2]
        for family in self.families:
            total: Array = np.zeros((1, 1, count))
            for term in (term for term in self.terms if term.family is family):
                turn = abs(term.wave) * angle
                weight = math.sin(turn) if term.wave.imag else math.cos(turn)
                total = total + weight * (shared[term.span] if term.shared else own[:, term.span])
            scale, total = family.scale, total.reshape(-1, count).T
            if scale.name in self.sds:
                values = np.exp(total.clip(math.log(scale.low), math.log(scale.high)))
            else:
                values = scale.value(special.ndtr(total))
            yield scale.name, values if family.variation else values[:, 0]


def _before_the_data(family: Family, drifts: bool) -> tuple[Array, float]:
    """Each cell's mean, and the sd: of the log if it drifts, else of a probit in its range."""
    scale, guesses = family.scale, family.guesses[0]
    if scale.prior:
        grid = np.linspace(-4.5, 4.5, 4001)
        values = scale.value(special.ndtr(grid))
        penalty = scale.prior.penalty(values)[0] + grid**2 / 2 - np.log(scale.slope(values))
        weights, grid = special.softmax(-penalty), np.log(values) if drifts else grid
        mean = weights @ grid
        return np.full(len(guesses), mean), max(math.sqrt(weights @ (grid - mean) ** 2), 1e-4)
    if drifts:
        return np.log(guesses), min(scale.width / 4, 0.5)
    return special.ndtri(scale.position(guesses).clip(0.1, 0.9)), 0.7
