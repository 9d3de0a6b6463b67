"""What the two schemes share: the operators of transport, kept up to date."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from endemia.engine.maps.fields import Densities
from endemia.engine.switches import Switches
from endemia.engine.system import Transport
from endemia.errors import EndemiaError, EndemiaWarning, warn
from endemia.expressions.graph import Array
from endemia.space.maps.coast import FINER
from endemia.space.maps.outline import listed
from endemia.space.maps.transport import largest_peclet
from endemia.study.clock import number


class Scheme(ABC):
    areas: Array  # what each node's density counts for in a total

    def __init__(self, densities: Densities) -> None:
        self.densities = densities
        self.system = system = densities.system
        assert system.model.file.map is not None
        self.section = system.model.file.map
        self.span = system.model.clock.start, system.model.clock.end
        self.fixed_step = number(self.section.step, positive=True) if self.section.step else None
        self.statistics = {"steps": 0, "rejected": 0}
        parts = [part for t in system.transports for part in (t.diffusion, t.east, t.north)]
        self.switches = Switches([*system.derivatives, *parts], self.span, self.section.at())
        self.stops = self.switches.stops(densities.course.given)
        self._operators: dict[Transport, tuple[list[Any], list[Any]]] = {}
        self._stale = set(system.transports)
        self._warned = False
        self.moving = densities.rows([s.name for t in system.transports for s in t.stocks]).ravel()
        self._warn_of_edge()
        self.hold_boundary()

    @abstractmethod
    def advance(self, start: float, end: float, report: Callable[[float], None]) -> None:
        """Take the densities over a stretch with no event or output inside."""

    @abstractmethod
    def assemble(self, rows: Array, diffusion: Array, drift: Array) -> Any: ...

    @abstractmethod
    def backflows(self) -> list[tuple[int, EndemiaWarning]]: ...

    @property
    def memory(self) -> list[Array]:
        """All that must be put back to undo a step."""
        return [self.densities.values]

    def follow_event(self) -> None:
        self.densities.follow_event()
        self.stops = self.switches.stops(self.densities.course.given)
        self._stale = set(self.system.transports)
        self.hold_boundary()

    def hold_boundary(self) -> None:
        if self.section.boundary == "absorbing":
            self.densities.values[np.ix_(self.moving, self.densities.mesh.boundary_nodes)] = 0

    def _warn_of_edge(self) -> None:
        mesh = self.densities.mesh
        if self.section.boundary != "absorbing" or len(mesh.regions) == 1:
            return
        start, edge = self.densities.values[self.moving].T, mesh.boundary_nodes
        lost = mesh.region_areas[:, edge] @ start[edge] > 0.01 * (mesh.region_areas @ start)
        if names := [mesh.regions[k] for k in np.flatnonzero(lost.any(axis=1))]:
            message = f"the absorbing boundary takes over 1% of those who start in {listed(names)}"
            warn("geometry", message, self.section.at("boundary"), FINER)

    def operators(self, t: float) -> list[Any]:
        for transport in self.system.transports:
            timed = transport.diffusion.timed or transport.east.timed or transport.north.timed
            if timed or transport in self._stale:
                self._refresh(transport, t)
        self._stale.clear()
        return [operator for _, operators in self._operators.values() for operator in operators]

    def _refresh(self, transport: Transport, t: float) -> None:
        carried = self.densities.carried(transport, t)
        flat = [array for parts in carried for array in parts]
        if transport in self._operators and all(
            map(np.array_equal, flat, self._operators[transport][0])
        ):
            return
        for _, diffusion, drift in carried:
            if (
                not (np.isfinite(diffusion).all() and np.isfinite(drift).all())
                or diffusion.min() < 0
            ):
                message = f"this dispersal or drift is negative or not a number at t = {t:g}"
                raise EndemiaError("value", message, transport.where, "Check its formula.")
            self._warn_of_drift(transport, diffusion, drift)
        self._operators[transport] = flat, [self.assemble(*parts) for parts in carried]

    def _warn_of_drift(self, transport: Transport, diffusion: Array, drift: Array) -> None:
        mesh = self.densities.mesh
        if self._warned or not drift.any() or largest_peclet(mesh, diffusion, drift) <= 2:
            return
        self._warned = True
        added = np.hypot(*drift.T).max() * mesh.spacing / 2
        effect = f"spreads it as a dispersal of up to {added:.2g} km² per time unit would"
        if self.section.scheme == "galerkin":
            effect = "may make it oscillate"
        message = f"drift outweighs dispersal here, so the mesh {effect}"
        warn("coarse-mesh", message, transport.where, "A smaller `spacing` lessens that.")
