"""Gillespie's direct method on a large network, while no rate drifts with time.

After an event, only the places and links that it reaches are computed again, and the next event is
found in a tree of sums (Gibson and Bruck, 2000). So an event costs the log of the network's size.
"""

from typing import Any

import numpy as np

from endemia.engine.kernels.kernel import call
from endemia.engine.kernels.records import Positions, Record, Vector
from endemia.engine.kernels.routines import EntryPoint, routine
from endemia.engine.kernels.rows import CHANGED, LOOP, ROW, Units
from endemia.engine.stochastic.control import Job, Run
from endemia.engine.stochastic.drivers import goes_on
from endemia.engine.stochastic.jumps import fire
from endemia.engine.stochastic.reactions import SOURCE, TARGET
from endemia.engine.stops import BAD_RATE, inside


class Network(Record):
    job: Job
    firsts: Positions  # the first unit of each loop
    loop_of: Positions
    of_state: Positions
    reached_from: Positions  # where each unit's part of `reached` begins
    reached: Positions
    events_from: Positions  # and its part of `events`, which are rows of the table
    events: Positions
    stale: Positions  # 1 for each unit that is waiting to be computed
    waiting: Positions  # those units, from the first position of their loop on
    lengths: Positions  # how many wait in each loop
    tree: Vector  # node k is the sum of 2k and 2k + 1, and the second half holds the units

    def __init__(self, job: Job, units: Units) -> None:
        count, loops = units.firsts[-1], len(units.firsts) - 1
        # The table's last two positions, outside and the count of infections, reach nothing.
        nothing = units.of_state.max() + 1
        events = np.argsort(units.of_output, kind="stable")
        arrays: dict[str, Any] = {
            "firsts": units.firsts,
            "loop_of": np.repeat(np.arange(loops), np.diff(units.firsts)),
            "of_state": np.r_[units.of_state, nothing, nothing],
            "reached_from": np.searchsorted(units.causes, np.arange(nothing + 2)),
            "reached": units.effects,
            "events_from": np.searchsorted(units.of_output[events], np.arange(count + 1)),
            "events": events,
            "stale": np.zeros(count),
            "waiting": np.zeros(count),
            "lengths": np.zeros(loops),
        }
        super().__init__(**{name: values.astype(np.uint32) for name, values in arrays.items()})
        self.job, self.tree = job, np.zeros(2 * count)


@routine
def _mark(network: Network, unit: int) -> None:
    if not network.stale[unit]:
        loop = network.loop_of[unit]
        network.stale[unit] = 1
        network.waiting[network.firsts[loop] + network.lengths[loop]] = unit
        network.lengths[loop] += 1


@routine
def _mark_reached(network: Network, unit: int) -> None:
    for k in range(network.reached_from[unit], network.reached_from[unit + 1]):
        _mark(network, int(network.reached[k]))


@routine
def _weigh(network: Network, run: Run, unit: int) -> None:
    """Put a unit's rates into the tree. One that is negative or not finite ends the run."""
    rates, events, tree, total = network.job.rates, network.events, network.tree, 0.0
    for k in range(network.events_from[unit], network.events_from[unit + 1]):
        if not 0.0 <= rates[events[k]] < 1e290:
            if not -1e-12 * max(total, tree[1], 1.0) <= rates[events[k]] < 0.0:
                run.status = BAD_RATE
            rates[events[k]] = 0.0
        total += rates[events[k]]
    node = len(tree) // 2 + unit
    if tree[node] != total:
        tree[node] = total
        while node > 1:
            total += tree[node ^ 1]
            node >>= 1
            tree[node] = total


@routine
def _refresh(network: Network, run: Run) -> None:
    job, work = network.job, network.job.kernel.work
    for loop in range(len(network.lengths)):
        first = int(network.firsts[loop])
        for k in range(first, first + int(network.lengths[loop])):
            unit = int(network.waiting[k])
            work[LOOP], work[ROW], work[CHANGED] = loop, unit - first, 0.0
            call(job.kernel, inside(job.stretch, run.t), job.y, job.rates)
            network.stale[unit] = 0
            _weigh(network, run, unit)
            if work[CHANGED]:
                _mark_reached(network, unit)
        job.budget -= int(network.lengths[loop])
        network.lengths[loop] = 0


@routine
def _choose(network: Network, mark: float) -> int:
    """The event at this point of the sum of all rates. Round-off never picks a rate of 0."""
    tree, rates, node, chosen = network.tree, network.job.rates, 1, 0
    while node < len(tree) // 2:
        node *= 2
        right = mark >= tree[node] and tree[node + 1] > 0.0
        mark -= tree[node] if right else 0.0
        node += right
    unit = node - len(tree) // 2
    for k in range(network.events_from[unit], network.events_from[unit + 1]):
        if rates[network.events[k]] > 0.0 and mark >= 0.0:
            chosen = int(network.events[k])
            mark -= rates[chosen]
    return chosen


@EntryPoint
def advance(network: Network) -> None:
    job, run = network.job, network.job.runs[0]
    while goes_on(job, run):
        for unit in range(len(network.stale)):
            _mark(network, unit)
        _refresh(network, run)
        while not run.status:
            t = run.t + job.random.standard_exponential() / network.tree[1]
            if not t < job.stretch.end:
                run.t = job.stretch.end
                break
            run.t, k = t, _choose(network, job.random.random() * network.tree[1])
            if not fire(job, run, k, t):
                break
            _mark_reached(network, int(network.of_state[job.table[k, SOURCE]]))
            for j in range(TARGET, job.table.shape[1]):
                _mark_reached(network, int(network.of_state[job.table[k, j]]))
            _refresh(network, run)
            if job.budget <= 0:
                break
