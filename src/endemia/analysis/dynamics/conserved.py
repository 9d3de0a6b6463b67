"""Totals that the flows leave unchanged: closed populations, and births that balance deaths."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components

from endemia.analysis.dynamics.bordered import Sparse
from endemia.analysis.dynamics.layout import Mask
from endemia.analysis.dynamics.rates import Dynamics, Setting
from endemia.expressions.graph import Array, Integers

_BALANCED = 1e-12
_FEW = 20  # open populations, among which weighted totals are looked for


@dataclass(frozen=True, eq=False)
class Conserved:
    """A row of `weights` per total, among the `free` states; the others are held."""

    free: Mask
    weights: Sparse
    own: Sparse  # the weights of the states that belong to no other total

    def __len__(self) -> int:
        return int(self.weights.shape[0])

    @cached_property
    def dense(self) -> Array:
        return self.weights.toarray()

    @cached_property
    def sizes(self) -> Sparse:
        return abs(self.weights)

    def pivots(self, x: Array) -> Integers:
        """For each total and member, the state whose equation it replaces: its largest."""
        own = self.own
        if not len(self):
            return np.zeros((0, x.shape[1]), np.intp)
        sizes = np.nan_to_num(np.abs(own.data[:, None] * x[own.indices]))
        row = np.repeat(np.arange(len(self)), np.diff(own.indptr))
        largest = sizes == np.maximum.reduceat(sizes, own.indptr[:-1])[row]
        return np.minimum.reduceat(np.where(largest, own.indices[:, None], len(x)), own.indptr[:-1])

    def reduce(self, jacobian: Array, x: Array) -> Array:
        """A Jacobian on the surface where the totals are fixed, and so without their zeros.

        Where a total is 0 nobody can ever be, and all its states are left out.
        """
        weights, pivots = self.dense, self.pivots(x[:, None])[:, 0]
        kept = self.free & ~(weights[np.abs(weights) @ x == 0] != 0).any(axis=0)
        kept[pivots] = False
        follows = weights[:, kept] / weights[np.arange(len(self)), pivots][:, None]
        return jacobian[np.ix_(kept, kept)] - jacobian[kept][:, pivots] @ follows


def find_conserved(dynamics: Dynamics, setting: Setting, near: Array, free: Mask) -> Conserved:
    """The totals that are constant at seeded random states, in all the members of `setting`."""
    layout, n = dynamics.layout, dynamics.layout.size
    members = np.linspace(0, setting.count - 1, 2 * _FEW if dynamics.small else 2).astype(int)
    probed = setting.take(members) if setting.count > 1 else setting
    states = dynamics.probe(np.nan_to_num(near[:, members]), free, seed=1, decades=4)
    rates = np.nan_to_num(dynamics.flows(states, probed), posinf=0, neginf=0)
    source, target = (np.where(free[end] & (end >= 0), end, n) for end in dynamics.ends)
    inner = (source < n) & (target < n) & rates.any(axis=1)
    links = sparse.coo_array((np.ones(inner.sum()), (source[inner], target[inner])), shape=(n, n))
    leaks = np.zeros(n, bool)
    if dynamics.rates.spreads:
        transport = dynamics.rates.transport(setting, 0)
        within = sparse.diags_array(free * 1.0)
        links = links + abs(within @ transport @ within)
        counted = layout.weights * free
        leaks = free & (np.abs(counted @ transport) > 1e-9 * (counted @ abs(transport)))
    count, pool = connected_components(links, directed=False)

    # Only flows across a pool's edge are summed, so that fast ones inside hide no slow leak.
    pool, weights = np.r_[pool, count], np.r_[layout.weights, 0.0]
    crossing = np.flatnonzero(pool[source] != pool[target])
    source, target, rates = source[crossing], target[crossing], rates[crossing]
    at = pool[np.r_[target, source]], np.tile(np.arange(len(crossing)), 2)
    edge = Sparse((np.r_[weights[target], -weights[source]], at), shape=(count + 1, len(crossing)))
    net, gross = (edge @ rates)[:count], (abs(edge) @ np.abs(rates))[:count]
    states_of = Sparse((weights[:n] * free, (pool[:n], np.arange(n))), shape=(count, n))
    states_of.eliminate_zeros()
    possible = (np.diff(states_of.indptr) > 0) & (states_of @ (leaks * 1.0) == 0)
    closed = possible & (np.abs(net) <= _BALANCED * gross).all(axis=1)
    found = own = states_of[np.flatnonzero(closed)]
    rest = np.flatnonzero(possible & ~closed)
    if dynamics.small and 1 < len(rest) <= _FEW:
        mixes, leading = _weighted(net[rest], gross[rest])
        found = sparse.vstack([found, Sparse(mixes) @ states_of[rest]], format="csr")
        own = sparse.vstack([own, states_of[rest[leading]]], format="csr")
    return Conserved(free, found, own)


def _weighted(net: Array, gross: Array) -> tuple[Array, Integers]:
    """Combinations of pools whose changes cancel, and for each a pool that is in no other."""
    sizes = gross.max(axis=1, keepdims=True)
    scaled = net / sizes / np.maximum((gross / sizes).max(axis=0), 1e-300)
    mixes = linalg.null_space(scaled.T, rcond=1e-14).T
    if not len(mixes):
        return mixes, np.zeros(0, np.intp)
    leading = linalg.qr(mixes, pivoting=True)[2][: len(mixes)]
    mixes = np.linalg.solve(mixes[:, leading], mixes)
    mixes = np.where(np.abs(mixes) > 1e-9, mixes, 0.0) / sizes.T * sizes[leading]
    exact = (np.abs(mixes @ net) <= 1e-9 * (np.abs(mixes) @ gross)).all(axis=1)
    return mixes[exact], leading[exact]
