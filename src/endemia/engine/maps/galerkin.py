"""The published scheme: consistent mass, Crank-Nicolson, and predictor-corrector passes.

The reaction is taken at the midpoint of each step (Douglas and Dupont, 1970), and interpolated
from the nodes.
"""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from endemia import limits
from endemia.engine.backflows import backflow, doubtful_channels
from endemia.engine.maps.fields import Densities
from endemia.engine.maps.scheme import Scheme
from endemia.engine.system import Channel
from endemia.errors import EndemiaError, EndemiaWarning, warn
from endemia.expressions.graph import Array
from endemia.space.maps.galerkin import galerkin_matrices

_PASSES = 5
_SETTLED = 1e-10
_UNSETTLED = 1e-2


class _CrankNicolson:
    def __init__(
        self, rows: Array, mass: sparse.csr_array, stiffness: sparse.csr_array, free: Array
    ):
        self.cells = np.ix_(rows, free)
        self.rows = rows
        self.load = sparse.csr_array(mass)[free]
        self.mass, self.stiffness = (sparse.csr_array(m)[free][:, free] for m in (mass, stiffness))
        self.dt = math.nan

    def step(self, old: Array, reaction: Array, dt: float, new: Array) -> None:
        if not math.isclose(dt, self.dt, rel_tol=1e-12):
            self.dt = dt
            self.lu = splu(sparse.csc_array(self.mass + dt / 2 * self.stiffness), "MMD_AT_PLUS_A")
        u = old[self.cells].T
        change = self.lu.solve(dt * (self.load @ reaction[self.rows].T - self.stiffness @ u))
        new[self.cells] = (u + change).T


class Galerkin(Scheme):
    def __init__(self, densities: Densities) -> None:
        super().__init__(densities)
        mesh = densities.mesh
        mass, _ = galerkin_matrices(mesh, 0 * mesh.areas, 0 * mesh.points, "closed")
        self.areas = np.asarray(mass.sum(axis=1)).ravel()
        self._told: set[str] = set()
        self._backflows: dict[Channel, tuple[int, EndemiaWarning]] = {}

    def assemble(self, rows: Array, diffusion: Array, drift: Array) -> _CrankNicolson:
        mesh, boundary = self.densities.mesh, self.section.boundary
        held = mesh.boundary_nodes if boundary == "absorbing" else np.zeros(0)
        free = np.setdiff1d(np.arange(len(mesh.points)), held)
        return _CrankNicolson(rows, *galerkin_matrices(mesh, diffusion, drift, boundary), free)

    def advance(self, start: float, end: float, report: Callable[[float], None]) -> None:
        assert self.fixed_step is not None
        limits.STEPS.check((self.span[1] - self.span[0]) / self.fixed_step, self.section.at("step"))
        slack = 1e-9 * (end - start)
        inside = self.stops[(self.stops > start + slack) & (self.stops < end - slack)]
        doubtful = list(doubtful_channels(self.system, self.densities.course.given))
        for a, b in pairwise([start, *inside, end]):
            count = max(1, math.ceil((b - a) / self.fixed_step - 1e-9))
            for k in range(count):
                self._step(a + k * (b - a) / count, (b - a) / count)
                self._watch(doubtful, a + (k + 0.5) * (b - a) / count)
                report(a + k * (b - a) / count)

    def _watch(self, channels: list[Channel], t: float) -> None:
        """The scheme's own undershoot has a warning of its own."""
        if channels:
            nodes, values = [c.rate for c in channels], np.maximum(self.densities.values, 0)
            rates = self.densities.evaluate(nodes, np.array([t]), values)
            for channel, rate in zip(channels, rates, strict=True):
                if -rate.min() > 1e-3 * rate.max() + 1e-12 * values.max():
                    warning = backflow(self.system, channel, int(rate.argmin()), t, rate.min())
                    self._backflows.setdefault(channel, (0, warning))

    def backflows(self) -> list[tuple[int, EndemiaWarning]]:
        return list(self._backflows.values())

    def _step(self, t: float, dt: float) -> None:
        old = self.densities.values
        operators, guess = self.operators(t + dt / 2), old
        with np.errstate(all="ignore"):
            for _ in range(_PASSES):
                reaction = self.densities.reaction(t + dt / 2, (old + guess) / 2)
                new = old + dt * reaction
                for operator in operators:
                    operator.step(old, reaction, dt, new)
                peaks = np.abs(new).max(axis=1)
                unrest = np.max(
                    np.abs(new - guess).max(axis=1) / (peaks + 1e-9 * peaks.max() + 1e-300)
                )
                guess = new
                if unrest < _SETTLED:
                    break
        where, remedy = self.section.at("step"), "Shorten `step`, or use `scheme: positive`."
        if not np.isfinite(guess).all():
            message = f"the galerkin scheme gives no finite density at t = {t + dt:g}"
            raise EndemiaError("blow-up", message, where, remedy)
        old[:] = guess
        self.hold_boundary()
        self.statistics["steps"] += 1
        if unrest > _UNSETTLED and "unsettled" not in self._told:
            self._told.add("unsettled")
            message = f"the galerkin scheme's {_PASSES} passes do not settle at t = {t:g}"
            warn("undershoot", message, where, remedy)
        dips = old.min(axis=1) < -1e-9 * peaks
        for name in self.system.model.compartments:
            if dips[self.densities.rows([name])].any() and name not in self._told:
                self._told.add(name)
                message = f"the galerkin scheme makes {name} negative from t = {t + dt:g}"
                warn("undershoot", message, where, "`scheme: positive` does not.")
