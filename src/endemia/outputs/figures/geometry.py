"""Where places and mesh nodes are drawn, in km, with no more detail than a page can show."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from endemia.engine.system import System
from endemia.errors import EndemiaError, warn
from endemia.expressions.graph import Array, Index, upstream
from endemia.space.maps.projection import Projection
from endemia.space.rosters import Roster
from endemia.study.document import Text

if TYPE_CHECKING:
    from endemia.space.maps.mesh import Mesh

_NODES = 12_000  # a finer mesh is sampled on a lattice of about so many points
_VERTICES = 100_000
_ROUTES = 500
_REGIONS = 60
_NARROWEST = 9  # a strip longer than this many widths is drawn wider than it is
Rings = list[Array]


@dataclass(frozen=True, eq=False)
class Geometry:
    """The cells of a map: places, each an area or else a dot, or the corners of `triangles`."""

    points: Array  # (cells, 2); NaN for a place that cannot be drawn
    names: Sequence[str] = ()
    areas: Mapping[int, Rings] = field(default_factory=dict)
    borders: Rings = field(default_factory=list)  # behind places, or around a mesh
    routes: Sequence[Sequence[int]] = ()
    triangles: NDArray[np.intp] | None = None
    nodes: NDArray[np.intp] | None = None  # the mesh's node that gives each point its value
    probes: Mapping[str, Array] = field(default_factory=dict)
    regions: Mapping[str, Array] = field(default_factory=dict)  # where a mesh's names are written

    @property
    def drawable(self) -> bool:
        return bool(np.isfinite(self.points).any())

    @property
    def dots(self) -> list[int]:
        placed = np.isfinite(self.points[:, 0])
        return [k for k in range(len(self.names)) if placed[k] and k not in self.areas]

    def frame(self) -> tuple[Array, Array, float]:
        """The south-west corner and the size in km, and the stretch of north against east."""
        rings = [ring for area in self.areas.values() for ring in area]
        corners = np.vstack([self.points[self.dots], *rings, *self.borders])
        low, size = corners.min(axis=0), np.ptp(corners, axis=0)
        if self.triangles is not None:
            drawn = np.maximum(size, size.max() / _NARROWEST) / size
            return low - 0.02 * size, 1.04 * size, float(drawn[1] / drawn[0])
        roomy = np.maximum(size, max(0.6 * size.max() * (not rings), 0.4 * size.max(), 1e-3))
        roomy = roomy * (1.04 if rings or self.borders else 1.2)
        return low - (roomy - size) / 2, roomy, 1.0


def scale_bar(width: float) -> float:
    """A round length, at most a quarter of the width."""
    power = 10 ** np.floor(np.log10(width / 4))
    return float(max(step * power for step in (1, 2, 5) if step * power <= width / 3.999))


def geometry_of(system: System) -> Geometry | None:
    space, section = system.space, system.model.file.map
    if space.mesh and section:
        from endemia.study.clock import number

        spots = {str(name): [*map(number, pair)] for name, pair in section.probes.items()}
        project = space.mesh.projection.to_km if space.mesh.projection else lambda x, y: (x, y)
        return _surface(space.mesh, {name: np.array(project(*at)) for name, at in spots.items()})
    return _places(system, space.places) if space.places and len(space.places.names) > 1 else None


def _surface(mesh: "Mesh", probes: Mapping[str, Array]) -> Geometry:
    import shapely

    rings = [shapely.LineString(ring) for own in mesh.borders for ring in own]
    borders = [shapely.get_coordinates(ring) for ring in _simplified(rings)]
    if len(mesh.points) <= _NODES:
        points, triangles, nodes = mesh.points, mesh.triangles, np.arange(len(mesh.points))
    else:
        points, triangles, nodes = _lattice(mesh)
    regions = {
        name: np.array(
            max(map(shapely.Polygon, own), key=shapely.area).point_on_surface().coords[0]
        )
        for name, own in zip(mesh.regions, mesh.borders, strict=True)
        if own and 1 < len(mesh.regions) <= _REGIONS
    }
    return Geometry(points, (), {}, borders, (), triangles, nodes, probes, regions)


def _lattice(mesh: "Mesh") -> tuple[Array, NDArray[np.intp], NDArray[np.intp]]:
    """The squares that hold any node, halved; each corner takes the nearest node's value."""
    from scipy.spatial import KDTree

    step = max(np.sqrt(mesh.areas.sum() / _NODES), 1.2 * mesh.spacing)
    origin = mesh.points.min(axis=0)
    inner = mesh.points[mesh.triangles].mean(axis=1)
    columns, rows = ((np.vstack([inner, mesh.points]) - origin) // step).astype(np.intp).T
    stride = rows.max() + 2
    squares = np.unique(columns * stride + rows)
    halves = squares[:, None] + np.array([0, stride, stride + 1, 0, stride + 1, 1])
    corners, triangles = np.unique(halves, return_inverse=True)
    points = origin + step * np.column_stack(np.divmod(corners, stride))
    nodes = KDTree(mesh.points, balanced_tree=False).query(points)[1]
    return points, triangles.reshape(-1, 3), np.asarray(nodes)


def _simplified(shapes: Sequence[Any]) -> Any:
    import shapely

    west, south, east, north = shapely.total_bounds(shapes)
    for detail in (2000, 1000, 500, 250, 100):
        simple = shapely.simplify(shapes, max(east - west, north - south) / detail)
        if shapely.get_num_coordinates(simple).sum() <= _VERTICES:
            break
    return simple


def _not_drawn(error: EndemiaError) -> None:
    warn("geometry", f"the map leaves something out: {error.message}", error.where, error.remedy)


def _read(path: Text | None, places: Roster | None = None) -> list[tuple[int | None, Any]]:
    """Each polygon, with the position of the place that it shows."""
    if not path:
        return []
    from endemia.inputs.geography.feature_names import RegionIndex
    from endemia.inputs.geography.regions import read_shapes

    try:
        shapes = read_shapes(path.path, path.where)
    except EndemiaError as error:
        _not_drawn(error)
        return []
    owners: list[int | None] = [None] * len(shapes.names)
    if places:
        index = RegionIndex(shapes.names, shapes.codes)
        found = [index.matches(name) for name in places.names]
        claims = Counter(match[0] for match in found if len(match) == 1)
        # A name that two shapes or two places share says nothing of which is meant.
        owners = [places.index.get(name) for name in shapes.names]
        owners = [None if k is None or len(found[k]) > 1 else k for k in owners]
        for k, match in enumerate(found):
            if len(match) == 1 and claims[match[0]] == 1:
                owners[match[0]] = k
        if lost := sorted(set(range(len(found))).difference(owners)):
            name, like = places.names[lost[0]], shapes.names[(found[lost[0]] or [0])[0]]
            message = f"{len(lost)} of the places have no shape of their name, such as '{name}'"
            remedy = f"Spell them as the shapes do, which have names such as '{like}'."
            warn("geometry", message, path.where, remedy)
    return list(zip(owners, shapes.polygons, strict=True))


def _places(system: System, places: Roster) -> Geometry:
    section = system.model.file.places
    assert section is not None
    names = [str(name) for name in places.names]
    degrees = np.full((len(names), 2), np.nan)
    try:
        degrees = places.coordinates() if places.coordinate_columns() else degrees
    except EndemiaError as error:
        _not_drawn(error)
    shapes = [*_read(section.shapes, places), *_read(section.background)]
    owners, polygons = [owner for owner, _ in shapes], [polygon for _, polygon in shapes]
    spots = np.vstack([degrees, *(np.reshape(p.bounds, (2, 2)) for p in polygons)])
    if not len(spots := spots[np.isfinite(spots[:, 0])]):
        return Geometry(degrees, names)
    projection = Projection.around(*spots.T)

    def project(at: Array) -> Array:
        km = np.column_stack(projection.to_km(*at.T))
        return np.where(np.isfinite(km), km, np.nan)

    points, borders = project(degrees), []
    areas: dict[int, Rings] = {}
    if polygons:
        import shapely

        projected = shapely.transform(polygons, lambda at: np.nan_to_num(project(at)))
        for owner, polygon in zip(owners, _simplified(projected), strict=True):
            parts = shapely.get_parts(shapely.orient_polygons(polygon))
            rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(parts)]
            if owner is None:
                borders += rings
            else:
                areas.setdefault(owner, []).extend(rings)
                points[owner] = polygon.representative_point().coords[0]
    routes = [] if areas else [r for r in _routes(system) if np.isfinite(points[r]).all()]
    return Geometry(points, names, areas, borders, routes)


def _routes(system: System) -> list[list[int]]:
    """The pairs of places that movement or a sum over links joins, unless they are too many."""
    ends: dict[Any, set[Index]] = {}
    for node in upstream(system.derivatives):
        index = node.value
        if node.op in ("gather", "scatter") and index.target is system.space.cells[0]:
            ends.setdefault(index.source, set()).add(index)
    pairs = [np.column_stack([end.values for end in two]) for two in ends.values() if len(two) == 2]
    if not pairs or max(map(len, pairs)) > 2 * _ROUTES:
        return []
    joined = np.unique(np.sort(np.vstack(pairs), axis=1), axis=0)
    return list(joined[joined[:, 0] != joined[:, 1]].tolist())
