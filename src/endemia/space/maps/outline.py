"""A map's true regions in km, made ready for meshing."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from endemia.errors import EndemiaError, Where, warn
from endemia.inputs.geography.regions import Shapes, repaired
from endemia.space.maps.projection import Projection

_REACH = 9000  # km from the centre, about a hemisphere
_STRAIGHT = 0.05  # degrees; a longer edge bends visibly when projected
_SLIVER = 1e-3  # of the map's width: a narrower gap is a flaw of digitising, not water...
_WIDEST_SLIVER = 0.5  # ...up to this many km


@dataclass(frozen=True)
class Outline:
    names: tuple[str, ...]
    regions: np.ndarray  # polygons that do not overlap, one per name
    land: Any  # their union, with the slivers between them closed
    projection: Projection | None = None

    @property
    def area(self) -> float:
        return float(shapely.area(self.regions).sum())

    @cached_property
    def seats(self) -> tuple[np.ndarray, np.ndarray]:
        """The regions that have any ground, smallest first, and a point deep inside each."""
        areas = shapely.area(self.regions)
        present = np.argsort(areas, kind="stable")[np.count_nonzero(areas == 0) :]
        radii = shapely.maximum_inscribed_circle(self.regions[present], areas[present] ** 0.5 / 8)
        return present, shapely.get_coordinates(shapely.get_point(radii, 0))


def project_outline(shapes: Shapes, where: Where | None) -> Outline:
    dense = shapely.segmentize(shapes.polygons, _STRAIGHT)
    projection = Projection.around(*shapely.get_coordinates(dense).T)
    regions = shapely.transform(dense, lambda at: np.column_stack(projection.to_km(*at.T)))
    west, _, east, _ = shapely.bounds(shapely.get_parts(shapes.polygons)).T
    distances = np.hypot(*shapely.get_coordinates(regions).T)
    if (east - west).max() > 180 or not (distances < _REACH).all():
        message = "the outline spans more than half the globe, and cannot be drawn on one plane"
        raise EndemiaError("map", message, where, "Keep only the features of the area under study.")
    regions = np.array([repaired(region) for region in regions])
    union = shapely.union_all(regions)
    if union.area < 1e-6:
        raise EndemiaError("map", "the outline covers less than a square metre", where)
    if shapely.area(regions).sum() > union.area * (1 + 1e-9):
        regions = _without_overlaps(shapes.names, regions, where)
    gap = min(_SLIVER * union.area**0.5, _WIDEST_SLIVER)
    land = repaired(shapely.union(union, close_gaps(union, gap)))
    return Outline(shapes.names, regions, land, projection)


def grow(shape: Any, distance: float) -> Any:
    """Offset the boundary outwards (inwards if negative), keeping corners sharp."""
    grown = shapely.buffer(shape, distance, join_style="mitre", mitre_limit=2)
    return repaired(grown)


def close_gaps(shape: Any, width: float) -> Any:
    return grow(grow(shape, width / 2), -width / 2)


def listed(names: list[str]) -> str:
    more = f" and {len(names) - 5} more" if len(names) > 5 else ""
    return ", ".join(f"'{name}'" for name in names[:5]) + more


def _without_overlaps(
    names: tuple[str, ...], regions: np.ndarray, where: Where | None
) -> np.ndarray:
    """Shared ground goes to the smaller region, as with a city drawn on top of its province."""
    areas = shapely.area(regions)
    rank = np.argsort(np.argsort(areas, kind="stable"))
    tree, own = shapely.STRtree(regions), regions.copy()
    for k, region in enumerate(regions):
        touching = tree.query(region, predicate="intersects")
        smaller = shapely.union_all(regions[touching[rank[touching] < rank[k]]])
        own[k] = repaired(region.difference(smaller))
    own[shapely.area(own) < 1e-6 * areas] = shapely.Polygon()  # what round-off leaves
    if covered := [names[k] for k in np.flatnonzero(shapely.area(own) < 0.98 * areas)]:
        message = f"other regions overlap {listed(covered)}; shared ground goes to the smaller one"
        warn("geometry", message, where, "Check that the file holds one level of divisions.")
    return own
