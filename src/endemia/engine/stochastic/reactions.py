"""A system's channels as a flat table of what each single event does."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from endemia.engine.system import Channel, System
from endemia.expressions.graph import Integers, extent


@dataclass(frozen=True, eq=False)
class Reactions:
    """A row per element of each channel, as the rate kernel has them, and a blank one.

    The state has two positions more than the system's: `size` takes all that leaves or enters the
    model, and `size + 1` counts new infections. A row holds the position that loses one, the place
    where infection may thereby arrive (or one past the last), and the positions that gain one.
    """

    table: NDArray[np.uint32]
    ends: Integers  # of each channel's rows
    infected_place: Integers  # for each state; as in the table

    def locate(self, system: System, row: int) -> tuple[Channel, int]:
        k = int(np.searchsorted(self.ends, row, side="right"))
        return system.channels[k], row - (int(self.ends[k - 1]) if k else 0)


SOURCE, ARRIVAL, TARGET = range(3)


def tabulate(system: System) -> Reactions:
    infected = system.model.file.infected
    outside, (places, groups) = system.size, extent(system.space.cells)
    infected_place = np.full(outside + 1, places)
    for stock in system.stocks:
        if stock.name in infected:
            residence = stock.away.origin.values if stock.away else np.arange(places)
            infected_place[stock.span] = np.repeat(residence, groups)

    def gains(channel: Channel) -> list[Integers | int]:
        source, target = (end and end.stock.name for end in (channel.source, channel.target))
        ends = [channel.target, *channel.counts]
        stated = None if channel.flow is None else system.model.flows[channel.flow].new_infection
        is_new = target in infected and (source not in infected if stated is None else stated)
        new = [outside + 1] if is_new else []
        return [*(end.positions(channel.domain) if end else outside for end in ends), *new]

    rows = [gains(channel) for channel in system.channels]
    ends = np.cumsum([0, *(np.prod(extent(channel.domain)) for channel in system.channels)])
    table = np.full((ends[-1] + 1, TARGET + max(map(len, rows), default=1)), outside, np.uint32)
    for channel, columns, first, last in zip(system.channels, rows, ends, ends[1:], strict=False):
        if channel.source:
            table[first:last, SOURCE] = channel.source.positions(channel.domain)
        for k, positions in enumerate(columns):
            table[first:last, TARGET + k] = positions
    table[:, ARRIVAL] = infected_place[table[:, TARGET]]
    return Reactions(table, ends[1:], infected_place[:-1])
