"""Edges, cotangent weights and Delaunay repair of a triangulation."""

from dataclasses import dataclass

import numpy as np

ROUND_OFF = 1e-9  # in a cotangent weight, which has no unit and is about 0.5
_REPAIR_PASSES = 200


@dataclass(frozen=True)
class Edges:
    """Each edge once. Side `3 * t + k` is the side of triangle t opposite its corner k."""

    ends: np.ndarray  # (e, 2) nodes, running counter-clockwise around the triangle of `left`
    weights: np.ndarray  # half the sum of the cotangents of the opposite angles
    left: np.ndarray  # the side on its left
    right: np.ndarray  # the side on its right, or -1 on the boundary


def cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def signed_areas(points: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    a, b, c = (points.take(corner, axis=0) for corner in triangles.T)
    return cross(b - a, c - a) / 2


def find_edges(points: np.ndarray, triangles: np.ndarray) -> Edges:
    start, end = triangles[:, [1, 2, 0]].ravel(), triangles[:, [2, 0, 1]].ravel()
    keys = np.minimum(start, end) * len(points) + np.maximum(start, end)
    order = np.argsort(keys, kind="stable")
    twin_follows = np.append(np.diff(keys[order]) == 0, False)
    first = np.flatnonzero(~np.roll(twin_follows, 1))
    left = order[first]
    right = np.where(twin_follows[first], np.roll(order, -1)[first], -1)

    a, b, c = (points.take(corner, axis=0) for corner in triangles.T)
    sides = c - b, a - c, b - a
    dots = [np.einsum("ij,ij->i", sides[k - 1], sides[k - 2]) for k in range(3)]
    halves = (np.column_stack(dots) / (-2 * cross(sides[0], sides[1]))[:, None]).ravel()
    weights = halves[left] + np.where(right < 0, 0, halves[right])
    return Edges(np.column_stack([start[left], end[left]]), weights, left, right)


def make_delaunay(points: np.ndarray, triangles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Make every cotangent weight non-negative, without changing the area covered.

    Inner edges are flipped (Lawson, 1977). A boundary edge that faces an obtuse angle is split at
    the foot of that angle's altitude.
    """
    triangles = triangles.copy()
    for _ in range(_REPAIR_PASSES):
        edges = find_edges(points, triangles)
        negative = edges.weights < -ROUND_OFF
        if (inner := negative & (edges.right >= 0)).any():
            _flip(triangles, edges, np.flatnonzero(inner))
        elif negative.any():
            start, end = points[edges.ends[negative].T]
            feet, _ = nearest_on_segments(points[triangles.flat[edges.left[negative]]], start, end)
            points, triangles = _split(points, triangles, edges, np.flatnonzero(negative), feet)
        else:
            break
    return points, triangles


def bisect(
    points: np.ndarray, triangles: np.ndarray, chosen: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Halve the longest edges of the chosen triangles, but at most one edge of any triangle."""
    edges, corners = find_edges(points, triangles), points[triangles[chosen]]
    lengths = np.linalg.norm(corners[:, [1, 2, 0]] - corners[:, [2, 0, 1]], axis=2)
    longest = 3 * chosen + lengths.argmax(axis=1)
    found = np.flatnonzero(np.isin(edges.left, longest) | np.isin(edges.right, longest))
    found = _apart(triangles, edges, found)
    return _split(points, triangles.copy(), edges, found, points[edges.ends[found]].mean(axis=1))


def _apart(triangles: np.ndarray, edges: Edges, chosen: np.ndarray) -> np.ndarray:
    """Some of the chosen edges, no two of which belong to one triangle."""
    # Priorities are shuffled, as a chain of edges in rising order would otherwise advance by one
    # edge per pass.
    left, right = edges.left[chosen], edges.right[chosen]
    right = np.where(right < 0, left, right)
    priority = np.random.default_rng(0).permutation(len(chosen))
    claim = np.full(len(triangles), -1)
    np.maximum.at(claim, left // 3, priority)
    np.maximum.at(claim, right // 3, priority)
    return chosen[(claim[left // 3] == priority) & (claim[right // 3] == priority)]


def _flip(triangles: np.ndarray, edges: Edges, chosen: np.ndarray) -> None:
    chosen = _apart(triangles, edges, chosen)
    left, right, (start, end) = edges.left[chosen], edges.right[chosen], edges.ends[chosen].T
    above, below = triangles.flat[left], triangles.flat[right]
    triangles[left // 3] = np.column_stack([above, start, below])
    triangles[right // 3] = np.column_stack([below, end, above])


def _split(
    points: np.ndarray, triangles: np.ndarray, edges: Edges, chosen: np.ndarray, at: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    side = np.append(edges.left[chosen], edges.right[chosen])
    start, end = np.vstack([edges.ends[chosen], edges.ends[chosen, ::-1]])[side >= 0].T
    new, side = np.tile(len(points) + np.arange(len(chosen)), 2)[side >= 0], side[side >= 0]
    apex = triangles.flat[side]
    triangles[side // 3] = np.column_stack([apex, start, new])
    return np.vstack([points, at]), np.vstack([triangles, np.column_stack([apex, new, end])])


def nearest_on_segments(
    point: np.ndarray, start: np.ndarray, end: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The nearest point of each segment, and how far along the segment it is, from 0 to 1."""
    along = end - start
    share = (((point - start) * along).sum(axis=1) / (along**2).sum(axis=1)).clip(0, 1)
    return start + share[:, None] * along, share


def hilbert_order(points: np.ndarray) -> np.ndarray:
    """The points' order along Hilbert's curve, which keeps neighbours near in memory."""
    bits = 15
    unit = (points - points.min(axis=0)) / np.ptp(points, axis=0).max()
    x, y = (unit * (2**bits - 1)).astype(np.int32).T.copy()
    position = np.zeros(len(points), dtype=np.int32)
    for bit in reversed(range(bits)):
        east, north = (x >> bit) & 1, (y >> bit) & 1
        position = 4 * position + ((3 * east) ^ north)
        mirror = -(east & ~north)
        swap = (x ^ y) & (north - 1)
        x, y = x ^ mirror ^ swap, y ^ mirror ^ swap
    return np.argsort(position, kind="stable")
