"""Meshes from an outline, a rectangle or a Gmsh file."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely
from scipy import sparse

from endemia import limits
from endemia.errors import EndemiaError, Where, warn
from endemia.inputs.geography.regions import Shapes
from endemia.space.maps.coast import FINER, redraw, warn_of_losses
from endemia.space.maps.lattice import ROW_HEIGHT, Nodes, place_nodes, triangulate
from endemia.space.maps.mesh import Mesh
from endemia.space.maps.outline import Outline, listed, project_outline
from endemia.space.maps.refinement import refine
from endemia.space.maps.regions import assign_nodes
from endemia.space.maps.triangles import ROUND_OFF, Edges, find_edges, hilbert_order, make_delaunay

DEFAULT_NODES = 4000
_SPARE = 0.25  # extra nodes for small regions, as a share of the others
_LIGHTEST = 1 / 16  # of a squared spacing; a node with less area exchanges as if it had this
_COARSER = "Ask for fewer `nodes` or a larger `spacing`."


def mesh_outline(
    shapes: Shapes, nodes: int | None, spacing: float | None, where: Where | None = None
) -> Mesh:
    """A mesh of the shapes' union, with one region per name; nearly uniform but in small ones."""
    _check_size(nodes, spacing, where)
    outline = project_outline(shapes, where)
    if spacing is None:
        nodes = nodes or DEFAULT_NODES
        placed = _place_about(outline, nodes)
    else:
        expected = (outline.area / ROW_HEIGHT / spacing + outline.land.length / 2) / spacing
        limits.MESH_NODES.check(expected, where, _COARSER)
        placed = _place(outline, spacing)
    if placed is None:
        raise EndemiaError(
            "map", "no piece of the outline is as large as one triangle", where, FINER
        )
    points, triangles = _triangulated(outline, placed)
    for share in (0.94, 0.88, 0.82, 0.76, 0.7):  # narrow land and small regions add nodes
        if not nodes or len(points) <= max(1.1 * nodes, 50):
            break
        placed = _place_about(outline, int(share * nodes)) or placed
        points, triangles = _triangulated(outline, placed)
    if nodes and len(points) > max(1.1 * nodes, 50) and len(outline.names) > 0.1 * nodes:
        message = f"the mesh has {len(points)} nodes, as each region needs one of its own"
        warn("geometry", message, where, FINER)
    warn_of_losses(outline, shapely.get_parts(placed.land), placed.spacing, where)
    return _finish(outline, points, triangles, where, placed.spacing)


def _triangulated(outline: Outline, placed: Nodes) -> tuple[np.ndarray, np.ndarray]:
    points, triangles = make_delaunay(*triangulate(placed))
    return refine(outline, points, triangles, placed.spacing, int(_SPARE * len(points)))


def mesh_rectangle(
    width: float,
    height: float,
    nodes: int | None,
    spacing: float | None,
    where: Where | None = None,
) -> Mesh:
    """A regular grid with a corner at (0, 0), each cell cut by the same diagonal."""
    _check_size(nodes, spacing, where)
    if not all(1e-9 <= side <= 1e9 for side in (width, height)):
        message = f"a rectangle cannot be {width:g} by {height:g} km"
        raise EndemiaError(
            "map", message, where, "Write `rectangle: [width, height]`, both above 0."
        )
    short, long = sorted((width, height))
    if spacing is None:
        nodes = nodes or DEFAULT_NODES
        step = _spacing_for(nodes - 1, width * height, 2 * (width + height))
        across = max(2, round(short / step) + 1)
        along = max(2, round(nodes / across))
    else:
        across, along = (max(2, np.rint(side / spacing) + 1) for side in (short, long))
        limits.MESH_NODES.check(float(across) * float(along), where, _COARSER)
    columns, rows = map(int, (along, across) if width >= height else (across, along))
    x, y = np.meshgrid(np.linspace(0, width, columns), np.linspace(0, height, rows))
    corner = np.arange(x.size).reshape(x.shape)[:-1, :-1].reshape(-1, 1)
    triangles = (corner + np.array([0, 1, columns + 1, 0, columns + 1, columns])).reshape(-1, 3)
    box = shapely.box(0, 0, width, height)
    points = np.column_stack([x.ravel(), y.ravel()])
    return _finish(Outline(("all",), np.array([box]), box), points, triangles, where)


def read_mesh(path: str | Path, where: Where | None = None) -> Mesh:
    """A Gmsh mesh in km, with its physical surfaces as regions."""
    from endemia.space.maps.gmsh import read_gmsh

    outline, points, triangles = read_gmsh(Path(path), where)
    sound = make_delaunay(points, triangles)
    if len(sound[0]) < len(outline.names):
        sound = refine(outline, *sound, 0, 0)
    mesh = _finish(outline, *sound, where)
    if added := len(mesh.points) - len(points):
        message = f"nodes were added to the mesh ({added}), at obtuse angles or crowded regions"
        warn("geometry", message, where)
    return mesh


def _check_size(nodes: int | None, spacing: float | None, where: Where | None) -> None:
    if nodes is not None and spacing is not None:
        raise EndemiaError("key", "a map takes `nodes` or `spacing`, not both", where)
    if nodes is not None:
        limits.MESH_NODES.check(nodes, where, _COARSER)
        if not nodes >= 4:
            raise EndemiaError("value", f"a map needs at least 4 `nodes`, not {nodes}", where)
    if spacing is not None and not 0 < spacing < math.inf:
        raise EndemiaError("value", f"`spacing` must be above 0 km, not {spacing:g}", where)


def _spacing_for(nodes: float, area: float, perimeter: float) -> float:
    """Solve nodes = area / h² + perimeter / 2h, which is Pick's theorem on a square grid."""
    return (perimeter / 2 + math.sqrt(perimeter**2 / 4 + 4 * nodes * area)) / (2 * nodes)


def _place(outline: Outline, spacing: float) -> Nodes | None:
    pieces = redraw(outline, spacing) if spacing < outline.land.length else np.empty(0)
    return place_nodes(pieces, spacing) if len(pieces) else None


def _place_about(outline: Outline, nodes: int) -> Nodes | None:
    """Search for the spacing that gives about this many nodes."""
    coast = outline.land.simplify((outline.area / nodes) ** 0.5 / 4).length
    spacing = _spacing_for(nodes, outline.area / ROW_HEIGHT, 0.8 * coast)
    best = None
    for _ in range(10):
        placed = _place(outline, spacing)
        if placed and (not best or abs(len(placed) - nodes) < abs(len(best) - nodes)):
            best = placed
        if best and abs(len(best) - nodes) <= 0.03 * nodes:
            break
        spacing *= (len(placed) / nodes) ** 0.5 if placed else 0.5
    return best


def _eased(
    outline: Outline, edges: Edges, areas: np.ndarray, least: float, where: Where | None
) -> Edges:
    """Weaken the edges of nodes with very little area, which would set the step for the map."""
    tiny = [outline.names[k] for k in outline.seats[0] if outline.regions[k].area < least]
    if tiny:
        message = (
            f"the mesh is too coarse for {listed(tiny)}: area and people are kept, but not how "
            "fast `diffuse` and `drift` carry them in and out"
        )
        warn("geometry", message, where, FINER)
    room = areas[edges.ends].min(axis=1) / least
    return replace(edges, weights=np.minimum(edges.weights, room * edges.weights.clip(0, 3)))


def _finish(
    outline: Outline,
    points: np.ndarray,
    triangles: np.ndarray,
    where: Where | None,
    lattice: float | None = None,
) -> Mesh:
    """`lattice` is the spacing at which an outline was meshed, before it was refined."""
    order = hilbert_order(points)
    points, triangles = points[order], np.argsort(order)[triangles]
    triangles = triangles[np.argsort(np.minimum.reduce(triangles.T.copy()), kind="stable")]
    edges = find_edges(points, triangles)
    if edges.weights.min() < -ROUND_OFF:
        message = "the mesh has triangles too thin to compute with"
        raise EndemiaError("map", message, where, "Mesh the area again, at a different size.")
    start, end = edges.ends.T
    lengths = np.hypot(*(points.take(end, axis=0) - points.take(start, axis=0)).T)
    cells = np.bincount(edges.ends.ravel(), np.repeat(edges.weights * lengths**2 / 4, 2))
    spacing = float(np.median(lengths[edges.weights > ROUND_OFF]))
    region_of, areas = assign_nodes(outline, points, triangles, cells, spacing, where)
    least_area = 0.0
    if lattice and len(outline.names) > 1:
        spacing, least_area = lattice, _LIGHTEST * lattice**2
        edges = _eased(outline, edges, areas, least_area, where)
    rings = (shapely.get_rings(shapely.get_parts(region)) for region in outline.regions)
    return Mesh(
        points=points,
        triangles=triangles,
        edges=edges,
        areas=areas,
        regions=outline.names,
        region_of=region_of,
        region_areas=sparse.csr_array(
            (areas, (region_of, np.arange(len(points)))), (len(outline.names), len(points))
        ),
        projection=outline.projection,
        spacing=spacing,
        borders=tuple([shapely.get_coordinates(ring) for ring in region] for region in rings),
        outline=outline.land,
        least_area=least_area,
        equilateral=lattice is not None,
    )
