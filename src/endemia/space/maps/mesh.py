"""A triangle mesh in km, with its regions."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from endemia.errors import EndemiaError, Where, warn
from endemia.space.maps.projection import Projection
from endemia.space.maps.triangles import Edges, cross, nearest_on_segments


@dataclass(frozen=True, eq=False)
class Mesh:
    points: np.ndarray  # (n, 2) km, numbered along a space-filling curve
    triangles: np.ndarray  # (m, 3), counter-clockwise
    edges: Edges
    areas: np.ndarray  # (n,) km²: the lumped mass, which is the Voronoi cell away from borders
    regions: tuple[str, ...]
    region_of: np.ndarray  # (n,) the region that a node belongs to
    region_areas: sparse.csr_array  # (regions, n) each node's area, in the row of its region
    projection: Projection | None
    spacing: float  # the typical edge, km
    borders: tuple[list[np.ndarray], ...]  # each region's true rings, km
    outline: Any  # the true outline as a Shapely geometry, km
    least_area: float  # km²; a node with less exchanges with its neighbours as if it had this
    equilateral: bool  # away from the coast and from small regions

    @cached_property
    def boundary_edges(self) -> np.ndarray:
        """Pairs of nodes, with the map on their left."""
        return self.edges.ends[self.edges.right < 0]

    @cached_property
    def boundary_nodes(self) -> np.ndarray:
        return np.unique(self.boundary_edges)

    def locate(
        self, point: Sequence[float], where: Where | None = None, label: str = ""
    ) -> tuple[np.ndarray, np.ndarray]:
        """Three nodes and their weights, to interpolate at (lon, lat); unprojected, at (x, y)."""
        probe = f"the probe '{label}'" if label else "the point"
        probe += f" at [{point[0]:g}, {point[1]:g}]"
        spot = self._on_map(*point)
        if spot is None:
            raise EndemiaError("map", f"{probe} is outside the map", where, self._remedy(point))

        sides = np.packbits(np.hstack([self.points > spot, self.points < spot]), axis=1).ravel()
        a, b, c = sides[self.triangles.T]
        near = self.triangles[(a & b & c) == 0]  # those whose bounding box holds the point
        arms = self.points[near] - spot
        weights = cross(arms[:, [1, 2, 0]], arms[:, [2, 0, 1]])
        inside = np.flatnonzero((weights >= -1e-9 * weights.sum(axis=1)[:, None]).all(axis=1))
        if inside.size:
            found = weights[inside[0]].clip(0)
            return near[inside[0]], found / found.sum()

        start, end = self.boundary_edges.T
        feet, along = nearest_on_segments(spot, self.points[start], self.points[end])
        distances = np.hypot(*(feet - spot).T)
        k = distances.argmin()
        if distances[k] > self.spacing:
            message = (
                f"{probe} is on land too small for this mesh, and is read "
                f"{distances[k]:.3g} km away"
            )
            warn("geometry", message, where, "Use more `nodes` or a smaller `spacing`.")
        return np.array([start[k], end[k], end[k]]), np.array([1 - along[k], along[k], 0])

    def _on_map(self, first: float, second: float) -> np.ndarray | None:
        import shapely

        spot = np.array(
            self.projection.to_km(first, second) if self.projection else (first, second)
        )
        # A point typed on the outline itself must count as inside, whatever the rounding.
        slack = 1e-3 * self.spacing
        if np.isfinite(spot).all() and shapely.dwithin(self.outline, shapely.Point(spot), slack):
            return spot
        return None

    def _remedy(self, point: Sequence[float]) -> str:
        order = "[longitude, latitude]" if self.projection else "[x, y] in km"
        if self._on_map(point[1], point[0]) is not None:
            return f"A point is written {order}. Did you mean [{point[1]:g}, {point[0]:g}]?"
        x, y = np.vstack([ring for rings in self.borders for ring in rings]).T
        if self.projection:
            x, y = self.projection.to_degrees(x, y)
        return (
            f"A point is written {order}. The map lies between "
            f"[{x.min():.5g}, {y.min():.5g}] and [{x.max():.5g}, {y.max():.5g}]."
        )
