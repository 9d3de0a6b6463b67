"""The densities on a map: a row per stock and group, a column per node."""

from collections.abc import Sequence

import numpy as np

from endemia.engine.course import Course
from endemia.engine.system import Transport
from endemia.expressions.evaluate import evaluate
from endemia.expressions.graph import Array, Node, extent, upstream


class Densities:
    """`values` is the working copy; the course's state follows it on `share`."""

    def __init__(self, course: Course) -> None:
        self.course = course
        self.system = system = course.system
        assert system.space.mesh is not None
        self.mesh = system.space.mesh
        self.nodes, self.groups = extent(system.space.cells)
        self._view = course.state.reshape(-1, self.nodes, self.groups).transpose(0, 2, 1)
        # Without groups the two layouts are one, and so is the memory.
        self.values = np.ascontiguousarray(self._view).reshape(-1, self.nodes)
        self._static: dict[Node, Array] = {}
        self.follow_event()

    def share(self) -> None:
        if self.groups > 1:
            self._view[...] = self.values.reshape(self._view.shape)

    def adopt(self) -> None:
        if self.groups > 1:
            self.values.reshape(self._view.shape)[...] = self._view

    def follow_event(self) -> None:
        system = self.system
        roots = [*system.derivatives, *system.outputs.values()]
        static = [node for node in upstream(roots, lambda node: node.static) if node.static]
        self._static = dict(zip(static, evaluate(static, self.course.given), strict=True))
        self.adopt()

    def evaluate(self, nodes: Sequence[Node], times: Array, history: Array) -> list[Array]:
        """Each as (times, nodes, groups), where `history` holds the densities at each time."""
        stacked = history.reshape(len(times), -1, self.groups, self.nodes).transpose(1, 3, 2, 0)
        given = self.course.given | self._static | {self.system.graph.time: times[None, None]}
        given |= {stock.node: part for stock, part in zip(self.system.stocks, stacked, strict=True)}
        shape = len(times), self.nodes, self.groups
        return [np.broadcast_to(v.transpose(2, 0, 1), shape) for v in evaluate(nodes, given)]

    def reaction(self, t: float, values: Array) -> Array:
        rates = self.evaluate(self.system.derivatives, np.array([t]), values)
        return np.concatenate([rate[0].T for rate in rates])

    def rows(self, names: Sequence[str]) -> Array:
        """The rows of these compartments or counts, as (stocks, groups)."""
        first = [stock.offset // self.nodes for stock in self.system.stocks if stock.name in names]
        return np.array(first, np.intp)[:, None] + np.arange(self.groups)

    def carried(self, transport: Transport, t: float) -> list[tuple[Array, Array, Array]]:
        """The rows that move alike, each set with its dispersal and drift."""
        parts = transport.diffusion, transport.east, transport.north
        diffusion, east, north = (
            part[0] for part in self.evaluate(parts, np.array([t]), self.values)
        )
        rows = self.rows([stock.name for stock in transport.stocks])
        by_group = list(rows.T) if any(part.domain[1] for part in parts) else [rows.ravel()]
        return [
            (own, np.array(diffusion[:, g]), np.column_stack([east[:, g], north[:, g]]))
            for g, own in enumerate(by_group)
        ]
