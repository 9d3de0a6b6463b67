"""The default scheme: Strang (1968) splitting of reaction and transport, with error control.

Reaction comes first and last, so that what is stiff has settled whenever densities are shown. It
goes to the same solvers as any other run, with the nodes as their copies. The splitting error is
measured by step doubling: often while it is heading for the tolerance, less often while it is not.
"""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from endemia import limits
from endemia.engine.diagnosis import explain
from endemia.engine.kernels.lanes import WIDTH, Lanes
from endemia.engine.maps.fields import Densities
from endemia.engine.maps.scheme import Scheme
from endemia.engine.maps.spreading import Spreader
from endemia.engine.ode.integrator import Integrator
from endemia.engine.stops import RUNNING
from endemia.errors import EndemiaWarning
from endemia.expressions.graph import Array, upstream
from endemia.space.maps.transport import mass_mixing, transport_operator

RTOL = 1e-3
_LONGEST_TRUST = 16  # steps between two measurements of the error
_SHORTEST = 1e-5  # of the run


class Positive(Scheme):
    def __init__(self, densities: Densities, rtol: float | None) -> None:
        super().__init__(densities)
        self.rtol = rtol or RTOL
        self.areas = densities.mesh.areas
        system, course = self.system, densities.course
        self.coupled = any(
            node.op == "scatter" and node.value.dimension == 0 and not node.static
            for node in upstream(system.derivatives, lambda node: node.static)
        )
        lanes = Lanes() if self.coupled else Lanes(WIDTH, nodes=True)
        state = course.state if self.coupled else densities.values
        # Transport seeds every node at once; following all those traces would cost dearly.
        tiny = 1e-30 * float(state.max()) + 1e-150
        self.reaction = Integrator(
            system, lanes, state, course.given, self.span, self.rtol / 10, tiny=tiny, watch=True
        )
        self.compartments = system.population_size // densities.nodes
        self.report: Callable[[float], None] = lambda t: None
        self.excess = 0.0  # as last measured
        self.dt = self.span[1] - self.span[0]
        self.trust = self.trusted = 0

    def assemble(self, rows: Array, diffusion: Array, drift: Array) -> Spreader:
        mesh, boundary = self.densities.mesh, self.section.boundary
        operator = transport_operator(mesh, diffusion, drift, boundary)
        mixing = mass_mixing(mesh, diffusion, boundary) if mesh.equilateral else None
        return Spreader(operator, mixing, self.densities.values, rows)

    def backflows(self) -> list[tuple[int, EndemiaWarning]]:
        return [(0, warning) for _, warning in self.reaction.backflows()]

    @property
    def memory(self) -> list[Array]:
        return [self.densities.values, self.reaction.controls]

    def follow_event(self) -> None:
        super().follow_event()
        self.reaction.update(self.densities.course.given)
        self.trust = self.trusted = 0

    def advance(self, start: float, end: float, report: Callable[[float], None]) -> None:
        self.report = report
        slack = 1e-9 * (end - start)
        inside = self.stops[(self.stops > start + slack) & (self.stops < end - slack)]
        # Where every node has a switch of its own, only the reaction stops for each.
        for a, b in pairwise([start, *(inside if len(inside) <= 100 else ()), end]):
            if self.fixed_step or not self.system.transports:
                count = math.ceil((b - a) / (self.fixed_step or b - a) - 1e-9)
                limits.STEPS.check(count, self.section.at("step"))
                for step in pairwise(np.linspace(a, b, max(count, 1) + 1)):
                    self._step(*step)
            else:
                self._controlled(a, b)
                self.trusted *= b == end

    def _controlled(self, start: float, end: float) -> None:
        """Steps are the stretch over a power of two, so that their matrices can be reused."""
        parts = 2 ** max(0, math.ceil(math.log2((end - start) / self.dt) - 1e-6))
        done = 0
        while done < parts:
            dt = (end - start) / parts
            a, b = start + done * dt, end if done + 1 == parts else start + (done + 1) * dt
            if self.trusted:
                self.trusted -= 1
                self._step(a, b)
            elif (excess := self._measured_step(a, b)) is None:
                self.dt, parts, done = dt / 2, 2 * parts, 2 * done
                continue
            elif excess < 0.08:
                self.dt = max(self.dt, 2 * dt)
            done += 1
            if done % 2 == 0 and self.dt >= 1.999 * dt and parts > 1:
                parts, done, self.trusted = parts // 2, done // 2, 0

    def _measured_step(self, start: float, end: float) -> float | None:
        """The error over the tolerance; None if the step was too long and has been undone."""
        values, controls = self.densities.values, self.reaction.controls
        before, history = values.copy(), controls.copy()
        middle = (start + end) / 2
        # What the correction of the mass errs by is a part of the mesh's error, and not the step's.
        self._step(start, end, corrected=False)
        coarse = values[: self.compartments].copy()
        values[:], controls[:] = before, history
        self._step(start, middle, corrected=False)
        self._step(middle, end, corrected=False)
        fine = values[: self.compartments]
        amounts = fine @ self.areas
        error = np.abs(fine - coarse) @ self.areas / (amounts + 1e-9 * amounts.max() + 1e-300)
        excess = 4 / 3 * float(error.max()) / self.rtol
        if excess > 1 and end - start > _SHORTEST * (self.span[1] - self.span[0]):
            values[:], controls[:] = before, history
            self.trust = 0
            self.statistics["rejected"] += 1
            return None
        if self.densities.mesh.equilateral:
            values[:], controls[:] = before, history
            for step in pairwise((start, middle, end) if excess > 0.25 else (start, end)):
                self._step(*step)
        expected, self.excess = excess + 2 * max(excess - self.excess, 0), excess
        calm = 2 * self.trust + 1 if excess < 0.5 or expected < 1 else min(self.trust + 1, 3)
        self.trust = self.trusted = min(calm, _LONGEST_TRUST)
        return excess

    def _step(self, start: float, end: float, corrected: bool = True) -> None:
        middle = (start + end) / 2
        self._react(middle)
        for spreader in self.operators(middle):
            spreader.advance(end - start, corrected)
        self._react(end)
        self.statistics["steps"] += 1

    def _react(self, until: float) -> None:
        densities, controls = self.densities, self.reaction.controls
        if self.coupled:
            densities.share()
        self.reaction.advance(until, self.stops, self.report)
        if self.coupled:
            densities.adopt()
        if np.count_nonzero(controls["status"]):
            block = int(np.argmax(controls["status"] != RUNNING))
            t, status, culprit = controls[["t", "status", "culprit"]][block].item()
            if not self.coupled:
                row, lane = divmod(culprit, WIDTH)
                stock, group = divmod(row, densities.groups)
                node = min(block * WIDTH + lane, densities.nodes - 1)
                culprit = (stock * densities.nodes + node) * densities.groups + group
            densities.share()
            raise explain(densities.course, t, status, culprit)
        self.hold_boundary()
