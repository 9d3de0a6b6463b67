"""Extra nodes where regions are small or crowded, by longest-edge bisection (Rivara, 1984)."""

import numpy as np
import shapely
from scipy.spatial import KDTree

from endemia.space.maps.outline import Outline
from endemia.space.maps.triangles import bisect, make_delaunay, signed_areas

_TRIANGLES_PER_REGION = 8
# Triangles smaller than these, in squared spacings, are not halved. The first keeps the time
# step long; the second serves only to give each of a crowd of regions a node.
_FINE, _FINEST = 0.15, 1e-5
_PASSES = 60


def refine(
    outline: Outline, points: np.ndarray, triangles: np.ndarray, spacing: float, spare: int
) -> tuple[np.ndarray, np.ndarray]:
    """Give each region a node near it, and spend up to `spare` nodes on the smallest."""
    present, seats = outline.seats
    if len(present) < 2:
        return points, triangles
    regions = outline.regions[present]
    wanted = np.maximum(shapely.area(regions) / _TRIANGLES_PER_REGION, _FINE * spacing**2)
    small = regions[wanted < 0.5 * spacing**2]  # these come first among the present
    spots, owner = shapely.get_coordinates(
        shapely.segmentize(small, spacing / 2), return_index=True
    )
    spots = np.vstack([seats[: len(small)], spots])
    owner = np.append(np.arange(len(small)), owner)
    most = len(points) + spare
    for _ in range(_PASSES):
        sizes, centres = signed_areas(points, triangles), KDTree(points[triangles].mean(axis=1))
        distance, node = KDTree(points).query(seats)
        home = centres.query(seats)[1]
        ashore = distance**2 < 4 * sizes[home]  # no node on the coast comes nearer to an island
        crowded = (np.bincount(node)[node] > 1) & ashore & (sizes[home] > _FINEST * spacing**2)
        under = centres.query(spots)[1]
        coarse = under[sizes[under] > wanted[owner]]
        coarse = coarse[np.sort(np.unique(coarse, return_index=True)[1])]
        chosen = np.union1d(home[crowded], coarse[: max(0, most - len(points))])
        if not chosen.size:
            if len(points) >= len(present):
                break
            chosen = np.argsort(-sizes, kind="stable")[: len(present) - len(points)]
        points, triangles = make_delaunay(*bisect(points, triangles, chosen))
    return points, triangles
