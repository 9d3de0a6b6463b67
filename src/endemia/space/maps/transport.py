"""Dispersal and drift by the `positive` scheme: du/dt = A u for u_t = div(D grad u) - div(v u).

Linear elements with a lumped mass on a Delaunay mesh are finite volumes on its Voronoi cells. The
flux along an edge is central, with just enough added diffusion that no density can turn negative
(the discrete upwinding of Kuzmin and Turek, 2002); none is added up to a Péclet number of 1.
"""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from endemia.errors import EndemiaError, suggest
from endemia.space.maps.mesh import Mesh
from endemia.space.maps.triangles import ROUND_OFF

BOUNDARIES = ("closed", "open", "absorbing")


@dataclass(frozen=True)
class _Stencil:
    """What assembly needs of a mesh. Entries are listed start-to-end, end-to-start, diagonal."""

    start: np.ndarray
    end: np.ndarray
    weights: np.ndarray
    vectors: np.ndarray  # (2, edges), from start to end
    normals: np.ndarray  # outward at each boundary node, as long as its share of the boundary
    order: np.ndarray  # of the entries in the matrix
    pattern: sparse.csr_array  # holding one over the area of each entry's row
    on_boundary: np.ndarray  # the entries in a boundary node's row or column


_stencils: WeakKeyDictionary[Mesh, _Stencil] = WeakKeyDictionary()


def transport_operator(
    mesh: Mesh, diffusion: np.ndarray, drift: np.ndarray, boundary: str
) -> sparse.csr_array:
    """The matrix A, from D (n,) and v (n, 2) at the nodes. Its pattern is fixed by the mesh."""
    check_boundary(boundary)
    stencil, count = _stencil(mesh), len(mesh.points)
    spread, carried = _on_edges(stencil, diffusion, drift)
    spread = np.maximum(spread, np.abs(carried))
    forward, backward = stencil.weights * (spread + carried), stencil.weights * (spread - carried)
    leaving = np.bincount(stencil.start, forward, count) + np.bincount(stencil.end, backward, count)
    if boundary == "open":
        leaving[mesh.boundary_nodes] += (drift[mesh.boundary_nodes] * stencil.normals).sum(axis=1)
    operator = stencil.pattern.copy()
    operator.data *= np.concatenate([forward, backward, -leaving])[stencil.order]
    if boundary == "absorbing":
        operator.data[stencil.on_boundary] = 0
    return operator


def mass_mixing(mesh: Mesh, diffusion: np.ndarray, boundary: str) -> np.ndarray:
    """Twice the consistent mass over the lumped, off the diagonal, in the order of A's entries.

    No row sums to more than 1. It fades where D jumps, so that it lets nothing through a barrier.
    """
    stencil, count = _stencil(mesh), len(mesh.points)
    start, end = stencil.start, stencil.end
    shared = stencil.weights * (stencil.vectors**2).sum(axis=0) / 4  # of each end's Voronoi cell
    cells = np.bincount(start, shared, count) + np.bincount(end, shared, count)
    room = mesh.areas / np.maximum(cells, mesh.areas)
    low, high = (pick(diffusion[start], diffusion[end]) for pick in (np.minimum, np.maximum))
    shared *= np.minimum(room[start], room[end]) * low / (high + 1e-300)
    held = np.zeros(count, bool)
    held[mesh.boundary_nodes] = boundary == "absorbing"
    entries = np.concatenate([shared * ~held[end], shared * ~held[start], np.zeros(count)])
    return stencil.pattern.data * entries[stencil.order]


def largest_peclet(mesh: Mesh, diffusion: np.ndarray, drift: np.ndarray) -> float:
    """The largest |v·e| / 2D over the edges e. Above 1, dispersal is raised by up to this factor.

    It is infinite where there is drift without dispersal.
    """
    spread, carried = _on_edges(_stencil(mesh), diffusion, drift)
    moving = carried != 0
    with np.errstate(divide="ignore", over="ignore"):
        return float((np.abs(carried[moving]) / spread[moving]).max(initial=0))


def check_boundary(boundary: str) -> None:
    if boundary not in BOUNDARIES:
        remedy = suggest(boundary, BOUNDARIES, "boundaries")
        raise EndemiaError("value", f"unknown boundary '{boundary}'", remedy=remedy)


def resistance(diffusion: np.ndarray) -> np.ndarray:
    """1 / D. Averaging this is exact across a jump in D, and lets nothing through D = 0."""
    with np.errstate(divide="ignore", over="ignore"):
        return 1 / np.abs(diffusion)


def _on_edges(
    stencil: _Stencil, diffusion: np.ndarray, drift: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """D and v·e / 2 on each edge e."""
    start, end, slowness = stencil.start, stencil.end, resistance(diffusion)
    east, north = (component[start] + component[end] for component in drift.T)
    carried = (east * stencil.vectors[0] + north * stencil.vectors[1]) / 4
    return 2 / (slowness[start] + slowness[end]), carried


def _stencil(mesh: Mesh) -> _Stencil:
    if mesh in _stencils:
        return _stencils[mesh]
    count = len(mesh.points)
    used = mesh.edges.weights > ROUND_OFF  # the diagonals of a grid carry nothing
    (start, end), weights = mesh.edges.ends[used].T.copy(), mesh.edges.weights[used]
    vectors = (mesh.points[end] - mesh.points[start]).T.copy()
    # The faces of a cell add up to nothing, so its outer face is what the inner ones leave over.
    faces = weights * vectors
    normals = [np.bincount(end, f, count) - np.bincount(start, f, count) for f in faces]
    rows = np.concatenate([end, start, np.arange(count)])
    columns = np.concatenate([start, end, np.arange(count)])
    order = np.argsort(rows * count + columns)
    rows, columns = rows[order], columns[order]
    row_starts = np.searchsorted(rows, np.arange(count + 1)).astype(np.int32)
    pattern = sparse.csr_array((1 / mesh.areas[rows], columns.astype(np.int32), row_starts))
    outer = mesh.boundary_nodes
    on_boundary = np.flatnonzero(np.isin(rows, outer) | np.isin(columns, outer))
    _stencils[mesh] = _Stencil(
        start, end, weights, vectors, np.column_stack(normals)[outer], order, pattern, on_boundary
    )
    return _stencils[mesh]
