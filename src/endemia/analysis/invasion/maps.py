"""The point that stands for a map in the parts of an analysis that concern one population."""

from dataclasses import dataclass, replace

import numpy as np

from endemia.analysis.dynamics.rates import Dynamics
from endemia.analysis.invasion.places import on_their_own, without_movement
from endemia.expressions.evaluate import evaluate
from endemia.expressions.graph import Array, Axis, Integers
from endemia.space.layout import Space

_MOST_KINDS = 4000  # of node, each with rates or starting values of its own


@dataclass(frozen=True, eq=False)
class Survey:
    point: Space  # the single node with the highest R0
    where: str
    lowest_R0: float
    uniform: bool  # the map's R0 is that of any of its points
    starts_uniform: bool
    guess: Array  # the disease-free state of each node on its own


def _at_nodes(space: Space, nodes: Integers, areas: Array) -> Space:
    mesh, places = space.mesh, space.places
    assert mesh is not None and places is not None
    rows = None if places.rows is None else places.rows[nodes]
    return replace(
        space,
        places=replace(
            places, axis=Axis("places", len(nodes)), owner=places.owner[nodes], rows=rows
        ),
        mesh=replace(mesh, points=mesh.points[nodes], areas=areas),
    )


def _kinds(dynamics: Dynamics, columns: list[Array]) -> Integers:
    """A number per node, the same for nodes whose values agree to about ten digits."""
    table = np.hstack([np.zeros((dynamics.layout.places, 1)), *columns])
    fraction, exponent = np.frexp(np.nan_to_num(table))
    return np.unique(np.ldexp(fraction.round(10), exponent), axis=0, return_inverse=True)[1].ravel()


def survey(dynamics: Dynamics) -> Survey:
    system, layout, base = dynamics.system, dynamics.layout, dynamics.base
    space, nodes = system.space, layout.places
    assert space.mesh is not None
    rates = [v[..., 0] for v in evaluate(dynamics.rates.terms.fixed, base.given) if len(v) == nodes]
    start = dynamics.returned(dynamics.course({}).state[: layout.size], base)
    kind = _kinds(dynamics, [*rates, *start.reshape(-1, nodes, layout.groups)])
    if kind.max() >= _MOST_KINDS:  # neighbours in the mesh's numbering are neighbours on the map
        kind = np.arange(nodes) * _MOST_KINDS // nodes
    chosen = np.unique(kind, return_index=True)[1]
    sample = _at_nodes(space, chosen, np.bincount(kind, space.mesh.areas).astype(float))
    free = without_movement(dynamics, sample)
    local = np.nan_to_num(on_their_own(free, 0), nan=np.inf)
    best = chosen[[int(np.argmax(local)) if len(local) else 0]]
    states = free.state.reshape(-1, len(chosen), layout.groups)

    uniform = not _kinds(dynamics, rates).any() and np.allclose(states, states[:, :1], 1e-8, 0)
    if uniform and dynamics.rates.spreads:
        transport, ones = dynamics.rates.transport(base, 0), np.ones(layout.size)
        level = np.abs(transport @ ones) <= 1e-9 * (abs(transport) @ ones)
        uniform = bool(level.all()) and not layout.absorbed.any()
    x, y = space.mesh.points[best[0]]
    if space.mesh.projection:
        x, y = space.mesh.projection.to_degrees(x, y)
    point = _at_nodes(space, best, space.mesh.areas.sum(keepdims=True))
    lowest = float(local.min(initial=np.inf))
    even = not _kinds(dynamics, list(start.reshape(-1, nodes, layout.groups))).any()
    guess = states[:, kind].reshape(-1, 1)
    return Survey(point, f"({x:.4g}, {y:.4g})", lowest, uniform, even, guess)
