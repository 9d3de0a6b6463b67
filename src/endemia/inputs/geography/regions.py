"""Named polygons in degrees, from GeoJSON or a shapefile."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from endemia.errors import EndemiaError, Where, warn
from endemia.inputs.geography.feature_names import name_features
from endemia.inputs.geography.formats import read_layer

_NOT_DEGREES = (
    "Keep the .prj file beside the shapefile, or name the projection in the study, "
    "as in `crs: EPSG:32736`."
)


@dataclass(frozen=True)
class Shapes:
    """Valid polygons in longitude and latitude; one that crosses the antimeridian runs past 180."""

    names: tuple[str, ...]
    polygons: tuple[Any, ...]
    codes: tuple[str, ...] = ()  # one for each name, blank if it is not known


def read_shapes(
    path: str | Path, where: Where | None = None, name: str | None = None, crs: str | None = None
) -> Shapes:
    """Read a file's polygons, merging the features that are pieces of one region.

    `name` is the property that holds the names. `crs` overrides the file's own projection.
    """
    path = Path(path)
    layer = read_layer(path, where)
    drawn = [
        _polygons(geometry, f"feature {k} of {path.name}", where)
        for k, geometry in enumerate(layer.geometries, start=1)
    ]
    if not any(drawn):
        kinds = {str(g.get("type"))[:20] for g in layer.geometries if isinstance(g, dict)}
        only = f", only {', '.join(sorted(kinds))}" if kinds else ""
        remedy = "An outline must enclose an area. "
        remedy += "In QGIS, 'Lines to polygons' makes one from a border."
        raise EndemiaError("map", f"{path.name} holds no polygon{only}", where, remedy)

    kept = [k for k, polygons in enumerate(drawn) if polygons]
    polygons = np.array([polygon for k in kept for polygon in drawn[k]])
    pieces = (repaired(_unwrapped(p)) for p in _in_degrees(polygons, crs or layer.crs, path, where))
    features = [[next(pieces) for _ in drawn[k]] for k in kept]
    outlines = [shapely.GeometryCollection(feature) for feature in features]
    names, codes = name_features([layer.properties[k] for k in kept], outlines, name, path, where)
    parts: dict[str, list[Any]] = {}
    for label, feature in zip(names, features, strict=True):
        parts.setdefault(label, []).extend(feature)
    merged = {label: p[0] if len(p) == 1 else shapely.union_all(p) for label, p in parts.items()}
    merged = {label: polygon for label, polygon in merged.items() if polygon.area > 0}
    if not merged:
        raise EndemiaError("map", f"the polygons of {path.name} enclose no area", where)
    if left_out := len(drawn) - sum(label in merged for label in names):
        message = f"features of {path.name} that enclose no area are left out ({left_out})"
        warn("geometry", message, where)
    code_of = {label: code for label, code in zip(names, codes, strict=True) if code}
    return Shapes(tuple(merged), tuple(merged.values()), tuple(code_of.get(n, "") for n in merged))


def repaired(shape: Any) -> Any:
    """The area that a shape encloses, as valid polygons with no stray lines or points."""
    if shape.geom_type == "GeometryCollection":
        return shapely.union_all([shapely.Polygon(), *map(repaired, shape.geoms)])
    if shape.is_valid:
        return shape if shape.area else shapely.Polygon()
    return repaired(shapely.make_valid(shape, method="structure", keep_collapsed=False))


def _polygons(geometry: Any, label: str, where: Where | None) -> list[Any]:
    try:
        pending = [geometry]
        polygons: list[Any] = []
        for part in pending:
            kind = part["type"].lower() if part else None
            if kind == "geometrycollection":
                pending += part["geometries"]
            elif kind in ("polygon", "multipolygon"):
                polygons += [part["coordinates"]] if kind == "polygon" else part["coordinates"]
        rings = [[_ring(ring) for ring in polygon] for polygon in polygons]
    except (AttributeError, IndexError, KeyError, OverflowError, TypeError, ValueError):
        message = f"{label} is damaged: its coordinates are not rings of [x, y] numbers"
        remedy = "Export the file again, from QGIS for one."
        raise EndemiaError("map", message, where, remedy) from None
    return [
        shapely.Polygon(polygon[0], [hole for hole in polygon[1:] if len(hole) > 2])
        for polygon in rings
        if polygon and len(polygon[0]) > 2
    ]


def _ring(positions: Sequence[Sequence[float]]) -> np.ndarray:
    if any(isinstance(position, str) for position in positions):
        raise TypeError
    ring = np.array([(position[0], position[1]) for position in positions], dtype=float)
    if not (np.abs(ring) < 1e12).all():
        raise ValueError
    return ring


def _in_degrees(
    polygons: np.ndarray, stated: str | None, path: Path, where: Where | None
) -> np.ndarray:
    points = original = shapely.get_coordinates(polygons)
    cause = "are not degrees, and it names no projection"
    if stated:
        import pyproj

        try:
            source = pyproj.CRS.from_user_input(stated)
            if not (source.is_projected or source.is_geographic):
                raise ValueError
            transformer = pyproj.Transformer.from_crs(source, "EPSG:4326", always_xy=True)
        except (pyproj.exceptions.ProjError, ValueError):
            message = f"the projection of {path.name} is not known: {stated[:60]!r}"
            remedy = "Name it in the study by its code, as in `crs: EPSG:32736`."
            raise EndemiaError("map", message, where, remedy) from None
        points = np.column_stack(transformer.transform(*points.T))
        cause = f"do not fit its projection, {source.name}"
        if source.is_projected and _are_degrees(original).all():
            message = f"{path.name} is said to be in {source.name}, "
            message += "but its coordinates look like degrees"
            remedy = "If they are, write `crs: EPSG:4326` in the study."
            raise EndemiaError("map", message, where, remedy)
    if not (good := _are_degrees(points)).all():
        x, y = original[good.argmin()]
        message = f"the coordinates of {path.name}, such as [{x:.10g}, {y:.10g}], {cause}"
        raise EndemiaError("map", message, where, _NOT_DEGREES)
    return shapely.set_coordinates(polygons, points)


def _are_degrees(points: np.ndarray) -> np.ndarray:
    return (np.abs(points) <= [360, 90]).all(axis=1)


def _unwrapped(polygon: Any) -> Any:
    """An edge from 179 to -179 goes the short way round; one from 180 to -180 goes the long way."""
    jumps = np.abs(np.diff(shapely.get_coordinates(polygon.exterior)[:, 0]))
    if not ((jumps > 180) & (jumps < 360)).any():
        return polygon
    west = 0 if polygon.bounds[0] < 0 else -180
    return shapely.transform(
        polygon, lambda at: np.column_stack([(at[:, 0] - west) % 360 + west, at[:, 1]])
    )
