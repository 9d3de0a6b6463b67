"""The state of the equations as the filter holds it: in logs, and dealt out to the places."""

import numpy as np

from endemia.expressions.graph import Array, extent, upstream
from endemia.inference.forecast.runs import Runs
from endemia.study.model import populations


def deal(owner: Array, places: int) -> Array:
    """For each place the positions that it owns, filled up with -1."""
    order = np.argsort(owner, kind="stable")
    order = order[owner[order] >= 0]
    rank = np.arange(len(order)) - np.searchsorted(owner[order], owner[order])
    rows = np.full((places, rank.max(initial=0) + 1), -1)
    rows[owner[order], rank] = order
    return rows


class Packing:
    """Each population's size goes along, so that a change in the logs makes or loses nobody."""

    def __init__(self, runs: Runs, places: int) -> None:
        system, homes = runs.system, runs.places()
        read = [node for reading in runs.readings for node in reading.levels.values()]
        needed = set(upstream([*read, *system.derivatives]))
        kin = {name: k for k, names in enumerate(populations(system.model)) for name in names}
        owner, pool = homes * (places > 1), np.full(len(homes) + 1, -1)
        infected = np.arange(len(pool)) >= system.size  # as are those who wait to be reported
        for stock in system.stocks:
            infected[stock.span] = stock.name in system.model.file.infected
            if stock.name in kin:
                groups = extent(stock.node.domain)[1]
                cell = homes[stock.span] * (places == 1) * groups + np.arange(stock.size) % groups
                pool[stock.span] = cell * len(kin) + kin[stock.name]
            elif stock.node not in needed:  # a count of which only the growth matters
                owner[stock.span] = -1
        self.rows = deal(owner, places)
        self.pool, self.pools = pool[self.rows], np.unique(pool[pool >= 0])
        self.size = self.rows.shape[1] + len(self.pools)
        self.real = self.rows >= 0
        self.infected = infected[self.rows] & self.real & bool(system.model.file.infected)
        people = (runs.state[self.rows, 0] * self.real).sum(axis=1)
        self.floor = 1e-12 * np.where(people > 0, people, 1)[:, None, None]

    def lifted(self, logs: Array, lifts: Array) -> Array:
        """With the logs of the infected raised in each place, to at most a tenth of its people."""
        own, rows = logs.copy(), slice(-self.size, self.rows.shape[1] - self.size or None)
        values = np.exp(own[:, rows]) * self.real
        room = np.log(0.1 * values.sum(axis=1) / (values * self.infected).sum(axis=1))
        own[:, rows] += self.infected * np.fmin(lifts, room).clip(0)[:, None]
        return own

    def _sums(self) -> Array:
        return (self.pool[:, None] == self.pools[:, None]) * 1.0

    def pack(self, state: Array) -> Array:
        own = state[self.rows].clip(0) * self.real[..., None]
        return np.log(np.hstack([own, self._sums() @ own]) + self.floor)

    def unpack(self, logs: Array, state: Array) -> None:
        values, sums = (np.exp(logs.clip(max=100)) - self.floor).clip(0), self._sums()
        own, sizes = np.split(values, [self.rows.shape[1]], axis=1)
        own *= 1 + sums.swapaxes(1, 2) @ (sizes / np.maximum(sums @ own, self.floor) - 1)
        state[:] = 0
        state[self.rows[self.real]] = own[self.real]
