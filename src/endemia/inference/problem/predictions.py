"""The model's value for each row of the data, for many parameter sets at once."""

import math
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from endemia.engine.ode.solve import solve
from endemia.engine.solution import Solution, output_width
from endemia.engine.system import System
from endemia.errors import EndemiaError, EndemiaWarning
from endemia.experiments.batches import on_threads
from endemia.expressions.evaluate import evaluate
from endemia.expressions.graph import Array, Integers, Node, extent, upstream
from endemia.inference.effort import LARGE
from endemia.inference.problem.observations import Observed

RTOL = 1e-8  # far below the step of the differences that give slopes
_VALUES_AT_ONCE = 8_000_000
BLOCK = 64  # members that share their steps


@dataclass(frozen=True, eq=False)
class Weights:
    """For each period, a weighted sum of the values at some times."""

    times: Array
    matrix: sparse.coo_array  # (periods, times)

    def over(self, times: Array) -> sparse.csr_array:
        """The same matrix, for a run that has these times."""
        own, columns = self.matrix, np.searchsorted(times, self.times)
        return sparse.csr_array((own.data, (own.row, columns[own.col])), (own.shape[0], len(times)))


@dataclass(frozen=True, eq=False)
class Schedule:
    """How the distinct periods of one observation are read off a run."""

    mean: sparse.csr_array  # of a level; (periods, times)
    change: sparse.csr_array  # of a count
    period_of: Integers  # for each row


def _mean(observed: Observed, ends: Array, system: System) -> Weights:
    clock, lengths = system.model.clock, ends[1] - ends[0]
    set_by_events = set(upstream(observed.levels)) & (
        system.defaults.keys() - system.inputs.values()
    )
    steady = all(node.static for node in observed.levels) and not set_by_events
    if steady or not lengths.any():
        return Weights(ends[1], sparse.eye_array(len(lengths), format="coo"))
    count = min(max(math.ceil(lengths.max() / (clock.times[1] - clock.start)), 6), 32)
    points, weights = np.polynomial.legendre.leggauss(count)
    samples = ends[0][:, None] + lengths[:, None] * (points + 1) / 2
    return Weights(
        samples.ravel(), sparse.kron(sparse.eye_array(len(lengths)), [weights / 2], "coo")
    )


def _change(observed: Observed, ends: Array, system: System) -> Weights:
    each = sparse.eye_array(ends.shape[1])
    if not observed.delay:
        return Weights(ends.ravel(), sparse.hstack([-each, each], "coo"))
    times, shares = observed.delay.weights(system.model.clock.start, ends)
    steps = sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(len(times) - 1, len(times)))
    return Weights(times, (shares @ steps).tocoo())


class Predictor:
    def __init__(
        self, system: System, observed: Sequence[Observed], names: Sequence[str] = ()
    ) -> None:
        """Members give values to `names`; without any, they give all that the system takes."""
        self.system, self.observed = system, observed
        clock, parts = system.model.clock, []
        for one in observed:
            ends, period_of = np.unique([one.rows.start, one.rows.end], axis=1, return_inverse=True)
            parts.append((_mean(one, ends, system), _change(one, ends, system), period_of.ravel()))
        needed = [weights.times for part in parts for weights in part[:2]]
        self.times = np.unique(np.concatenate([clock.times[:1], *needed]))
        if len(self.times) == 1:
            self.times = clock.times[:2]
        self.schedules = [Schedule(a.over(self.times), b.over(self.times), k) for a, b, k in parts]
        nodes = upstream([o.node for o in observed], set(system.outputs.values()).__contains__)
        widest = max(output_width(system), *(math.prod(extent(node.domain)) for node in nodes))
        fitting = max(1, _VALUES_AT_ONCE // (widest * len(self.times) + system.size))
        # A block costs the same however few it holds, and a search keeps it mostly empty.
        singly = system.space.mesh or system.size > LARGE
        self.fitting, self.batch = fitting, 1 if singly else fitting // BLOCK * BLOCK or fitting
        self.options: dict[str, Any] = {"rtol": RTOL}
        self.calibration = None
        if system.model.settled and names:
            from endemia.analysis.calibration.members import calibration_for

            self.calibration = calibration_for(system, names)
        self.runs, self.threads = 0, 1
        self.failure: EndemiaError | None = None  # the first that any member met

    def __call__(self, members: Mapping[str, Array]) -> list[Array]:
        """For each observation, an array of (members, rows); NaN where a member failed."""
        count = max(map(len, members.values()), default=1)
        self.runs += count
        means = [np.full((count, len(one.rows)), np.nan) for one in self.observed]

        def fill(k: int, _: object = None) -> None:
            some = slice(k * self.batch, (k + 1) * self.batch)
            own = {name: values[some] for name, values in members.items()}
            if (outputs := self._solve(own)) is not None:
                for mean, one, schedule in zip(means, self.observed, self.schedules, strict=True):
                    mean[some] = self._read_off(one, schedule, outputs)

        batches = range(-(-count // self.batch))
        # A calibration builds on its earlier answers, so their order must not change.
        if self.threads > 1 and len(batches) > 1 and not self.calibration:
            on_threads(
                fill, batches, self.threads, lambda *_: None, [0.0] * len(batches), lambda _: None
            )
        else:
            for k in batches:
                fill(k)
        return means

    def abreast(self) -> "Predictor":
        """One whose members always share their steps, so that it can afford a loose tolerance."""
        other = copy(self)
        other.options = {"rtol": 1e-4, "abreast": self.system.size}
        other.batch, other.runs = min(max(self.fitting, 2), BLOCK), 0
        return other

    def inputs(self, members: Mapping[str, Array]) -> Mapping[str, Array]:
        """All that the system takes: with the solved values and the settled start of each."""
        if not self.calibration:
            return members
        settled = self.calibration(members, careful=False)
        self.failure = self.failure or next(iter(settled.failures.values()), None)
        return settled.members

    def backflows(self, member: Mapping[str, Array]) -> list[EndemiaWarning]:
        """Of the rates that turn negative in this one run."""
        return [warning for _, warning in self._run(member, watch=True).backflows]

    def _run(self, members: Mapping[str, Array], watch: bool = False) -> Solution:
        system, members = self.system, self.inputs(members)
        if not system.space.mesh:
            return solve(system, members, times=self.times, watch=watch, **self.options)
        from endemia.engine.maps.solve import solve_map

        model = replace(system.model, clock=replace(system.model.clock, times=self.times))
        values = {name: value[0] for name, value in members.items()}
        return solve_map(replace(system, model=model), values, frames=len(self.times))

    def _solve(self, members: Mapping[str, Array]) -> Mapping[str, Array] | None:
        system = self.system
        if not system.outputs:
            return {}
        try:
            solution = self._run(members)
        except EndemiaError as error:
            if not system.space.mesh:
                raise
            self.failure = self.failure or error
            return None
        self.failure = self.failure or next(iter(solution.failures.values()), None)
        if not (fields := solution.fields):
            return solution.values
        shapes = {key: extent(node.domain) for key, node in system.outputs.items()}
        return {key: fields.values[key][None, :, :n, :m] for key, (n, m) in shapes.items()}

    def _read_off(self, one: Observed, schedule: Schedule, outputs: Mapping[str, Array]) -> Array:
        [value] = evaluate([one.node], given := parts_of(one, schedule, outputs))
        return at_rows(one, schedule, value, bool(given)).T * one.complete


def parts_of(one: Observed, schedule: Schedule, outputs: Mapping[str, Array]) -> dict[Node, Array]:
    """Periods and members lie end to end along the last axis, which `evaluate` keeps apart."""
    given = {}
    for matrix, keys in ((schedule.change, one.growths), (schedule.mean, one.levels)):
        for node, key in keys.items():
            _, times, *cells = outputs[key].shape
            read = matrix @ outputs[key].swapaxes(0, 1).reshape(times, -1)
            given[node] = read.reshape(-1, *cells).transpose(1, 2, 0)
    return given


def at_rows(one: Observed, schedule: Schedule, value: Array, timed: bool = True) -> Array:
    """Of the shape (rows, members), from a value of the observation's node."""
    periods = schedule.mean.shape[0] if timed else 1
    value = value.reshape(*value.shape[:2], periods, -1)
    # A value that is the same everywhere, or at all times, has just one row or period.
    place = one.rows.place.clip(max=value.shape[0] - 1)
    group = one.rows.group.clip(max=value.shape[1] - 1)
    return value[place, group, schedule.period_of.clip(max=periods - 1)]
