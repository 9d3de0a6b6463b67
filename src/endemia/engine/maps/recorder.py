"""Keeps a map's region totals, probes and fields as its run goes."""

import numpy as np

from endemia import limits
from endemia.engine.maps.probes import locate_probes
from endemia.engine.maps.scheme import Scheme
from endemia.engine.solution import Fields, Solution
from endemia.expressions.graph import Array

_FIELD_VALUES = 25_000_000  # kept unless `frames` asks for more
_WAITING_VALUES = 250_000  # densities that wait to be evaluated together


class Recorder:
    def __init__(self, scheme: Scheme, frames: int | None) -> None:
        self.scheme = scheme
        self.densities = densities = scheme.densities
        system, mesh, section = densities.system, densities.mesh, scheme.section
        self.times = times = system.model.clock.times
        self.probes = tuple(map(str, section.probes))
        self.corners, self.weights = locate_probes(system)
        self.region_areas = mesh.region_areas.multiply(scheme.areas / mesh.areas).tocsr()
        if len(mesh.regions) <= 4:  # then a dense product is the quicker
            self.region_areas = self.region_areas.toarray()

        outputs, groups = len(system.outputs), densities.groups
        width = outputs * densities.nodes * groups
        count = min(len(times), frames or section.frames or max(2, _FIELD_VALUES // width))
        rest = outputs * groups * len(times) * (len(mesh.regions) + len(self.probes))
        remedy = "Ask for fewer `frames`, or raise `every`."
        limits.OUTPUT_VALUES.check(width * count + rest, section.at("frames"), remedy)
        stride = -(-(len(times) - 1) // max(count - 1, 1))
        rows = sorted({*range(0, len(times) if count > 1 else 0, stride), len(times) - 1})
        self.frame_of = {row: k for k, row in enumerate(rows)}
        self.fields = np.empty((outputs, len(rows), densities.nodes, groups))
        self.at_probes = np.empty((outputs, len(times), len(self.probes), groups))
        self.totals = np.empty((len(times), len(mesh.regions), len(densities.values)))
        room = max(1, _WAITING_VALUES // densities.values.size)
        self.history = np.empty((room, *densities.values.shape))
        self.done = self.waiting = 0

    def record(self) -> None:
        """Take the present densities as the next row."""
        self.history[self.waiting] = values = self.densities.values
        self.totals[self.done + self.waiting] = self.region_areas @ values.T
        self.waiting += 1
        if self.waiting == len(self.history):
            self.flush()

    def flush(self) -> None:
        """Work out the rows that wait; needed before an event changes the parameters."""
        rows, history = slice(self.done, self.done + self.waiting), self.history[: self.waiting]
        self.done, self.waiting = rows.stop, 0
        kept = [row for row in range(rows.start, rows.stop) if row in self.frame_of]
        if not (kept or (self.probes and len(history))):
            return
        outputs = list(self.densities.system.outputs.values())
        first = self.frame_of[kept[0]] if kept else 0
        taken = slice(None) if len(kept) == len(history) else np.array(kept, int) - rows.start
        for k, values in enumerate(self.densities.evaluate(outputs, self.times[rows], history)):
            self.fields[k, first : first + len(kept)] = values[taken]
            self.at_probes[k, rows] = (self.weights[:, None] @ values[:, self.corners])[:, :, 0]

    def solution(self, firings: Array) -> Solution:
        self.flush()
        densities, system = self.densities, self.densities.system
        totals = {
            name: self.totals[None][..., densities.rows([name])].sum(axis=3) for name in system.home
        }
        fields = Fields(
            self.times[list(self.frame_of)],
            dict(zip(system.outputs, self.fields, strict=True)),
            self.probes,
            dict(zip(system.outputs, self.at_probes, strict=True)),
        )
        densities.share()
        state, statistics = densities.course.state, self.scheme.statistics
        backflows = self.scheme.backflows()
        return Solution(
            system,
            self.times,
            totals,
            state,
            statistics,
            fields=fields,
            backflows=backflows,
            firings=firings,
        )
