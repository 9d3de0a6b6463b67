"""The outline redrawn with edges of about the mesh size, keeping its area.

Real outlines have edges of a few metres, and the shortest edge sets an explicit solver's step.
Lengths in this module's constants are in units of the mesh spacing.
"""

from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree

from endemia.errors import Where, warn
from endemia.inputs.geography.regions import repaired
from endemia.space.maps.outline import Outline, close_gaps, grow, listed
from endemia.space.maps.triangles import cross, nearest_on_segments

_NARROWEST_WATER = 0.3
_NARROWEST_LAND = 0.5
_SMALLEST_PIECE = 0.5  # area of an island or a lake
_SHORTEST_EDGE = 0.65
_CORNER = np.radians(40)
FINER = "Use more `nodes` or a smaller `spacing`."


def redraw(outline: Outline, spacing: float) -> np.ndarray:
    """Polygons that do not touch, whose areas sum to the outline's. None may be left."""
    land = _without_narrows(outline.land.simplify(0.01 * spacing), spacing)
    pieces = _each_ring(land, _resample, spacing)
    # Chords can cut across narrow water, and their crossings leave short edges.
    if not shapely.MultiPolygon(list(pieces)).is_valid:
        joined = close_gaps(shapely.union_all([repaired(p) for p in pieces]), 0.5 * spacing)
        pieces = _each_ring(joined, _without_short_edges, spacing)
        pieces = shapely.get_parts(shapely.union_all([repaired(p) for p in pieces]))
    if not len(pieces):
        return pieces
    pieces = shapely.orient_polygons(pieces)
    for k in range(len(pieces)):
        _move_towards(pieces, k, _widened(pieces[k], spacing))
    return _with_true_areas(pieces, outline, spacing)


def warn_of_losses(
    outline: Outline, pieces: np.ndarray, spacing: float, where: Where | None
) -> None:
    """Say what the redrawn coast changes in how land is connected, where that can matter."""
    islands = shapely.get_parts(outline.land)
    large = islands[shapely.area(islands) > min(10 * spacing**2, 0.05 * outline.area)]
    if len(set(_nearest(pieces, large))) < len(large):
        message = "water much narrower than the mesh is treated as land, which joins its two shores"
        warn("geometry", message, where, FINER)
    if len(set(_nearest(islands, pieces))) < len(pieces):
        warn("geometry", "a neck of land is too narrow for the mesh, and is cut", where, FINER)
    met = shapely.STRtree(pieces).query(islands, predicate="intersects")[0]
    lost = shapely.union_all(np.delete(islands, met))
    lost_areas = shapely.area(shapely.intersection(outline.regions, lost))
    if (affected := np.flatnonzero(lost_areas > 0.01 * shapely.area(outline.regions))).size:
        message = (
            f"islands of {listed([outline.names[k] for k in affected])} are too small for the "
            f"mesh; their {lost_areas[affected].sum():.3g} km², and all who live there, are "
            "added to the nearest land"
        )
        warn("geometry", message, where, FINER)
    lakes = [shapely.Polygon(ring) for island in islands for ring in island.interiors]
    kept = [shapely.Polygon(ring) for piece in pieces for ring in piece.interiors]
    if sum(lake.area > 2 * spacing**2 for lake in lakes) > len(kept):
        message = "a hole in the outline, or the land beside it, is too narrow for the mesh"
        warn("geometry", message, where, FINER)


def _without_narrows(land: Any, spacing: float) -> Any:
    """Fill narrow water and trim narrow capes; widen a neck or a long spit, never cut it."""
    land = close_gaps(land, _NARROWEST_WATER * spacing)
    radius = _NARROWEST_LAND * spacing / 2
    broad = grow(grow(land, -radius), radius)
    narrows = shapely.get_parts(land.difference(grow(broad, 0.02 * spacing)))
    shores = shapely.intersection(
        shapely.buffer(narrows, 0.03 * spacing, quad_segs=1), broad.boundary
    )
    needed = shapely.area(narrows) > _SMALLEST_PIECE * spacing**2
    needed |= shapely.get_num_geometries(shapely.line_merge(shores)) > 1
    widened = shapely.union_all([broad, *shapely.buffer(narrows[needed], radius, quad_segs=2)])
    return close_gaps(widened, _NARROWEST_WATER * spacing)


def _each_ring(land: Any, change: Any, spacing: float) -> np.ndarray:
    smallest = _SMALLEST_PIECE * spacing**2
    pieces = []
    for piece in shapely.get_parts(shapely.orient_polygons(land)):
        rings = [ring for ring in _rings(piece) if abs(_area(ring)) > smallest]
        if rings:
            shell, *holes = (change(ring, spacing) for ring in rings)
            pieces.append(shapely.Polygon(shell, holes))
    return np.array(pieces, dtype=object)


def _rings(piece: Any) -> list[np.ndarray]:
    return [shapely.get_coordinates(ring)[:-1] for ring in shapely.get_rings(piece)]


def _area(ring: np.ndarray) -> float:
    return float(cross(ring, np.roll(ring, -1, axis=0)).sum() / 2)


def _resample(ring: np.ndarray, spacing: float) -> np.ndarray:
    """Nodes at the corners, and between corners at equal chords."""
    loop = np.append(ring, ring[:1], axis=0) @ [1, 1j]
    arcs = np.append(0, np.abs(np.diff(loop)).cumsum())
    length = arcs[-1]

    def at(arc: np.ndarray) -> np.ndarray:
        return np.interp(arc % length, arcs, loop)

    # Distance is measured along chords of the mesh size, so that wiggles do not crowd the nodes.
    reach = min(spacing / 2, length / 8)
    fine = np.linspace(0, length, int(8 * length / spacing) + 16)
    pace = np.abs(at(fine + reach) - at(fine - reach)) / (2 * reach)
    progress = np.append(0, (np.maximum(pace[1:] + pace[:-1], 0.2) / 2).cumsum()) * fine[1]
    total = progress[-1]

    before, after = loop[:-1] - at(arcs[:-1] - reach), at(arcs[:-1] + reach) - loop[:-1]
    turns = np.abs(np.angle(after * before.conj()))
    places = np.interp(arcs[:-1], fine, progress)
    corners = np.empty(0)
    for k in np.argsort(-turns, kind="stable")[: max(1, int((turns > _CORNER).sum()))]:
        apart = np.abs((corners - places[k] + total / 2) % total - total / 2)
        if (apart > 0.7 * spacing).all():
            corners = np.append(corners, places[k])
    stops = np.append(np.sort(corners), corners.min() + total)
    counts = np.maximum(1, np.floor(np.diff(stops) / spacing + 0.6))
    if counts.sum() < 3:
        stops, counts = stops[[0, -1]], np.array([3])
    marks = np.interp(np.arange(counts.sum()), np.append(0, counts.cumsum()), stops)
    nodes = at(np.interp(marks % total, progress, fine))
    return _without_short_edges(np.column_stack([nodes.real, nodes.imag]), spacing)


def _without_short_edges(ring: np.ndarray, spacing: float) -> np.ndarray:
    while len(ring) > 3:
        lengths = np.hypot(*(ring - np.roll(ring, 1, axis=0)).T)
        k = int(lengths.argmin())
        if lengths[k] >= _SHORTEST_EDGE * spacing:
            break
        ring[k - 1] = (ring[k - 1] + ring[k]) / 2
        ring = np.delete(ring, k, axis=0)
    return shapely.get_coordinates(shapely.LinearRing(ring).segmentize(1.5 * spacing))[:-1]


def _nearest(pieces: np.ndarray, shapes: np.ndarray) -> np.ndarray:
    inner_points = shapely.point_on_surface(shapes)
    return shapely.STRtree(pieces).query_nearest(inner_points, all_matches=False)[1]


def _with_true_areas(pieces: np.ndarray, outline: Outline, spacing: float) -> np.ndarray:
    """Move each piece's coast along its normals until it has the area of the land it stands for."""
    parts = shapely.get_parts(outline.regions)
    parts = parts[~shapely.is_empty(parts)]
    targets = np.bincount(_nearest(pieces, parts), shapely.area(parts), len(pieces))
    order = np.argsort(shapely.area(pieces), kind="stable")
    for k in order:
        if k == order[-1]:  # the largest makes up for what the others could not reach
            targets[k] = outline.area - shapely.area(np.delete(pieces, k)).sum()
        area, leeway = pieces[k].area, 0.5 * spacing * pieces[k].length
        least = max(area - leeway, _SMALLEST_PIECE * spacing**2)
        _move_towards(pieces, k, _offset(pieces[k], min(max(targets[k], least), area + leeway)))
    scale = (outline.area / shapely.area(pieces).sum()) ** 0.5
    return shapely.transform(pieces, lambda points: points * scale)


def _offset(piece: Any, area: float) -> list[np.ndarray]:
    rings = _rings(piece)
    for _ in range(4):  # Newton's method along the gradient of the area
        normals = [(np.roll(r, -1, 0) - np.roll(r, 1, 0))[:, ::-1] * [0.5, -0.5] for r in rings]
        step = (area - sum(map(_area, rings))) / sum((normal**2).sum() for normal in normals)
        rings = [ring + step * normal for ring, normal in zip(rings, normals, strict=True)]
    return rings


def _widened(piece: Any, spacing: float) -> list[np.ndarray]:
    """Push apart each node and any edge that faces it across too little land."""
    rings = _rings(piece)
    points, breaks = np.vstack(rings), np.cumsum([len(ring) for ring in rings])[:-1]
    following = np.concatenate([np.roll(k, -1) for k in np.split(np.arange(len(points)), breaks)])
    near = KDTree(points).query_pairs(1.2 * spacing, output_type="ndarray")
    node, start = np.vstack([near, near[:, ::-1]]).T
    end = following[start]
    facing = cross(points[end] - points[start], points[node] - points[start]) > 0
    node, start, end = node[facing], start[facing], end[facing]
    for _ in range(8):
        feet, along = nearest_on_segments(points[node], points[start], points[end])
        gap = points[node] - feet
        push = 0.2 * gap * (_SHORTEST_EDGE * spacing / np.hypot(*gap.T) - 1).clip(0)[:, None]
        for moved, share in ((node, np.ones_like(along)), (start, along - 1), (end, -along)):
            np.add.at(points, moved, share[:, None] * push)
    return np.split(points, breaks)


def _move_towards(pieces: np.ndarray, k: int, rings: list[np.ndarray]) -> None:
    """Move the nodes of piece k towards these rings, as far as they can go and cross no coast."""
    before = _rings(pieces[k])
    for share in (1, 0.5, 0.25):
        shell, *holes = (a + share * (b - a) for a, b in zip(before, rings, strict=True))
        moved = shapely.Polygon(shell, holes)
        if moved.is_valid and not shapely.intersects(moved, np.delete(pieces, k)).any():
            pieces[k] = moved
            return
