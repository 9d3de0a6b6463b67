"""Infection that settles as a share of a population which keeps growing or shrinking.

If doubling every compartment doubles every rate, the shares follow equations of their own
(Busenberg and van den Driessche, 1990), whose equilibria are none of the numbers.
"""

from copy import copy

import numpy as np

from endemia.analysis.dynamics.bordered import Sparse
from endemia.analysis.dynamics.conserved import Conserved
from endemia.analysis.dynamics.rates import Dynamics, Field, Setting
from endemia.analysis.dynamics.steady import follow, newton
from endemia.expressions.graph import Array


class _Diluted(Field):
    """The rates, less the growth of the whole population."""

    def __init__(self, rates: Field) -> None:
        vars(self).update(vars(rates))
        self.counted = self.layout.free * 1.0

    def growth(self, x: Array, setting: Setting) -> Array:
        return self.counted @ super().__call__(x, setting) / (self.counted @ x)

    def __call__(self, x: Array, setting: Setting) -> Array:
        return super().__call__(x, setting) - x * self.growth(x, setting)

    def dense(self, x: Array, setting: Setting) -> Array:
        J, growth = super().dense(x, setting), self.growth(x, setting)[:, None]
        slopes = (self.counted @ J - growth * self.counted) / (self.counted @ x)[:, None]
        return J - growth[:, :, None] * np.eye(len(x)) - x.T[:, :, None] * slopes[:, None, :]


def settled_shares(dynamics: Dynamics, start: Array, setting: Setting) -> tuple[Array, Array]:
    """For each member, the share that is infected in the end and the population's rate of growth.

    Both are NaN where shares have no equations of their own, or do not settle.
    """
    layout, unknown = dynamics.layout, np.full(start.shape[1], np.nan)
    if not dynamics.small:
        return unknown, unknown
    probe = dynamics.probe(np.nan_to_num(start), np.tile(layout.free[:, None], len(unknown)), 16)
    once, twice = (dynamics.rates(k * probe, setting) for k in (1, 2))
    scales = (np.abs(twice - 2 * once) <= 1e-12 * np.abs(twice).max(axis=0)).all(axis=0)
    if not scales.any():
        return unknown, unknown
    shares, everyone = copy(dynamics), Sparse(layout.free[None] * 1.0)
    shares.rates = rates = _Diluted(dynamics.rates)
    totals = Conserved(layout.free, everyone, everyone)
    x, _ = follow(shares, np.where(scales, start, np.nan), setting, totals, 150)
    x = newton(shares, x, setting, totals, start)
    growth = rates.growth(x, setting)
    gross = rates.counted @ np.abs(dynamics.rates.dense(x, setting)).max(axis=2).T
    share = layout.carries @ x / (rates.counted @ x)
    return np.where(share < 1e-9, 0, share), np.where(np.abs(growth) < 1e-9 * gross, 0, growth)
