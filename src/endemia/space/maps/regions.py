"""Which region each node belongs to, and how much of that region's ground it stands for.

A node has one region, and a region's nodes have exactly its area. So the total of anything that
is given by region is exact: starting values, births and what events set. The part of a cell that
lies over a border goes to the nearest node on that side. As this moves a strip one cell wide by
one cell, the error stays of second order.
"""

import numpy as np
import shapely
from scipy import sparse
from scipy.spatial import KDTree

from endemia.errors import Where, warn
from endemia.space.maps.coast import FINER
from endemia.space.maps.outline import Outline, listed
from endemia.space.maps.triangles import signed_areas

# Barycentric sample points in the third of a triangle that is nearest its first corner.
_SAMPLES = np.array([[14, 2, 2], [10, 7, 1], [10, 1, 7], [10, 4, 4], [8, 5, 5]]) / 18
_FAR = 2.5  # cells
_MISPLACED = 0.05  # of a region's area


def assign_nodes(
    outline: Outline,
    points: np.ndarray,
    triangles: np.ndarray,
    cells: np.ndarray,
    spacing: float,
    where: Where | None,
) -> tuple[np.ndarray, np.ndarray]:
    """Each node's region and area, given the areas of the Voronoi cells."""
    if len(outline.regions) == 1:
        return np.zeros(len(points), np.int64), cells
    tree, true_areas = KDTree(points), shapely.area(outline.regions)
    shares = _share_cells(outline.regions, tree, triangles, cells, spacing)
    order = np.lexsort((shares.data, shares.col))
    region_of = shares.row[order[np.append(np.diff(shares.col[order]) > 0, True)]].astype(np.int64)
    present, seats = outline.seats
    seated = _distinct_nearest(tree, seats)
    region_of[seated] = present

    # With regions far apart along a third axis, the nearest node is one of the same region.
    gap = 2 * np.ptp(points, axis=0).sum()
    distance, taker = KDTree(np.column_stack([points, gap * region_of])).query(
        np.column_stack([points[shares.col], gap * shares.row])
    )
    areas = np.bincount(taker, shares.data, len(points))
    # A region may have slipped between the samples.
    areas[seated] = np.maximum(areas[seated], np.minimum(true_areas[present], cells[seated]) / 4)
    sums = np.bincount(region_of, areas, len(true_areas))
    far = distance > _FAR * np.maximum(spacing, np.sqrt(cells[shares.col]))
    misplaced = np.bincount(shares.row[far], shares.data[far], len(sums)) > _MISPLACED * sums
    if names := [outline.names[k] for k in np.flatnonzero(misplaced)]:
        message = (
            f"parts of {listed(names)} are too narrow for the mesh, and their area and people go "
            "to the nearest node of the same region"
        )
        warn("geometry", message, where, FINER)
    if names := [outline.names[k] for k in np.flatnonzero(true_areas == 0)]:
        message = f"no ground and no node is left for {listed(names)}, so nobody is counted there"
        warn("geometry", message, where, "Check that the file holds one level of divisions.")
    return region_of, areas * true_areas[region_of] / sums[region_of]


def _share_cells(
    regions: np.ndarray, tree: KDTree, triangles: np.ndarray, cells: np.ndarray, spacing: float
) -> sparse.coo_array:
    """About how much of each cell lies in each region, as (regions, nodes)."""
    points, count = tree.data, len(cells)
    borders = shapely.get_coordinates(shapely.segmentize(regions, spacing / 4))
    on_border = np.zeros(count, bool)
    on_border[tree.query(borders, k=3)[1]] = True
    fans = np.vstack([np.roll(triangles, k, axis=1)[on_border[triangles[:, -k]]] for k in range(3)])
    inland = np.flatnonzero(~on_border)
    node = np.append(inland, np.repeat(fans[:, 0], len(_SAMPLES)))
    weight = np.append(cells[inland], np.repeat(signed_areas(points, fans), len(_SAMPLES)))
    samples = np.vstack([points[inland], (_SAMPLES @ points[fans]).reshape(-1, 2)])
    region = _region_at(regions, samples)
    found = region >= 0
    shares = sparse.csr_array((weight[found], (region[found], node[found])), (len(regions), count))

    # Cells that the redrawn coast puts wholly at sea go to the nearest region.
    at_sea = np.flatnonzero(shares.sum(axis=0) == 0)
    nearest = shapely.STRtree(regions).nearest(shapely.points(points[at_sea]))
    shares += sparse.csr_array((cells[at_sea], (nearest, at_sea)), shares.shape)
    shares.data *= (cells / shares.sum(axis=0))[shares.indices]
    return shares.tocoo()


def _distinct_nearest(tree: KDTree, spots: np.ndarray) -> np.ndarray:
    """For each spot in turn, the nearest node that no earlier spot has taken."""
    taken: dict[int, None] = {}
    for spot, node in zip(spots, tree.query(spots)[1], strict=True):
        reach = 1
        while node in taken and reach < tree.n:
            reach = min(4 * reach, tree.n)
            node = next((k for k in tree.query(spot, k=reach)[1] if k not in taken), node)
        taken[node] = None
    return np.array(list(taken))


def _region_at(regions: np.ndarray, points: np.ndarray) -> np.ndarray:
    order = np.argsort(points[:, 0])
    x, y = points[order].T.copy()
    found = np.full(len(points), -1)
    for k, (west, south, east, north) in enumerate(shapely.bounds(regions)):
        first, last = np.searchsorted(x, [west, east])
        boxed = first + np.flatnonzero((y[first:last] >= south) & (y[first:last] <= north))
        found[order[boxed[shapely.contains_xy(regions[k], x[boxed], y[boxed])]]] = k
    return found
