"""Watches for rates that turn negative, so that individuals flow against the arrow."""

from collections.abc import Iterator
from math import prod

import numpy as np

from endemia.engine.kernels.kernel import BoundKernel, aligned, call
from endemia.engine.kernels.records import Matrix, Record, Vector
from endemia.engine.kernels.routines import routine
from endemia.engine.system import Channel, System
from endemia.errors import EndemiaWarning
from endemia.expressions.evaluate import Values
from endemia.expressions.graph import extent
from endemia.expressions.ranges import ranges

_FEW = 1e-100  # individuals, at which no crowding is felt


def doubtful_channels(system: System, given: Values) -> set[Channel]:
    """Those not shown to stay at 0 or more. Net births may turn negative through crowding."""
    rates = [channel.rate for channel in system.channels]
    anywhere = ranges(rates, given)
    doubtful = {channel for channel in system.channels if not anywhere[channel.rate][0] >= 0}
    infected = system.model.file.infected
    births = [
        c for c in doubtful if not c.source and c.target and c.target.stock.name not in infected
    ]
    sparse = ranges([channel.rate for channel in births], given, _FEW)
    return doubtful - {channel for channel in births if sparse[channel.rate][0] >= 0}


class Watch(Record):
    """For each block of copies, the extremes of every rate at the ends of the solver's steps."""

    kernel: BoundKernel
    rates: Vector
    highest: Matrix
    lowest: Matrix
    when: Matrix  # it was lowest

    def __init__(self, kernel: BoundKernel) -> None:
        size = kernel.kernel.size
        super().__init__(kernel=kernel, rates=aligned(size)[:size])
        self.highest, self.lowest, self.when = np.zeros((3, len(kernel.constants), size))

    def warnings(
        self, system: System, doubtful: set[Channel], copies: int, rtol: float, least: float
    ) -> Iterator[tuple[int, EndemiaWarning]]:
        """The worst of each flow, with its copy. The solver's error, and `least`, do not count."""
        lanes = self.kernel.kernel.lanes
        highest, lowest, when = (
            part.reshape(len(part), -1, lanes.width)
            .swapaxes(0, 1)
            .reshape(-1, len(part) * lanes.width)
            for part in (self.highest, self.lowest, self.when)
        )
        depth = np.where(-lowest > np.maximum(30 * rtol * highest, least), lowest, 0)[:, :copies]
        first = 0
        for channel in system.channels:
            size = prod(lanes.extent(channel.domain))
            own, first = depth[first : first + size], first + size
            if channel in doubtful and own.any():
                row, copy = divmod(int(own.argmin()), copies)
                element = copy * extent(channel.domain)[1] + row if lanes.nodes else row
                t = when[first - size + row, copy]
                yield copy, backflow(system, channel, element, t, own.min())


def backflow(
    system: System, channel: Channel, element: int, t: float, rate: float
) -> EndemiaWarning:
    occasion = system.occasion(channel, element, t)
    message = (
        f"the rate of {channel.label} is negative ({rate:.3g}){occasion}, so it runs backwards"
    )
    remedy = "If it should stop instead, write max(0, ...) around the factor that changes sign."
    return EndemiaWarning("negative-rate", message, channel.where, remedy)


@routine
def look(watch: Watch, block: int, t: float, y: Vector) -> None:
    rates, highest, lowest = watch.rates, watch.highest[block], watch.lowest[block]
    when, watch.kernel.block = watch.when[block], block
    call(watch.kernel, t, y, rates)
    for i in range(len(rates)):
        when[i] = t if rates[i] < lowest[i] else when[i]
        highest[i], lowest[i] = max(highest[i], rates[i]), min(lowest[i], rates[i])
