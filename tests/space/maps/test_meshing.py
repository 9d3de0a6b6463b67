import pickle
from importlib.resources import files

import numpy as np
import pyproj
import pytest
import shapely
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from support import OUTSIDE

from endemia.errors import EndemiaError, EndemiaWarning, Where
from endemia.inputs.geography.regions import Shapes, read_shapes
from endemia.space.maps.meshing import mesh_outline, mesh_rectangle
from endemia.space.maps.transport import transport_operator
from endemia.space.maps.triangles import signed_areas

DATA = files("endemia") / "examples" / "data"
DISTRICTS = OUTSIDE / "sofala-districts.geojson"
box = shapely.box
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
quiet = pytest.mark.filterwarnings("error::endemia.errors.EndemiaWarning")
tolerant = pytest.mark.filterwarnings("ignore::endemia.errors.EndemiaWarning")


def shapes(**polygons):
    return Shapes(tuple(polygons), tuple(polygons.values()))


def carved(**small):
    return shapes(rest=box(0, 0, 1, 1) - shapely.union_all(list(small.values())), **small)


def geodesic_areas(outline):
    polygons = shapely.orient_polygons(shapely.segmentize(outline.polygons, 0.01))
    return np.array(
        [pyproj.Geod(ellps="WGS84").geometry_area_perimeter(p)[0] / 1e6 for p in polygons]
    )


def pieces_and_holes(mesh):
    count = len(mesh.points)
    graph = sparse.coo_array((np.ones(len(mesh.edges.ends)), mesh.edges.ends.T), (count, count))
    pieces = connected_components(graph, directed=False)[0]
    return pieces, pieces - (count - len(mesh.edges.ends) + len(mesh.triangles))


def stiffness(mesh):
    """The fastest rate of leaving a node, as a multiple of that on a perfect lattice."""
    count = len(mesh.points)
    operator = transport_operator(mesh, np.ones(count), np.zeros((count, 2)), "closed")
    return -operator.diagonal().min() * mesh.spacing**2 / 4


def assert_sound(mesh, outline, nodes, region_error=1e-5):
    areas = geodesic_areas(outline)
    assert len(mesh.points) == pytest.approx(nodes, rel=0.1)
    assert signed_areas(mesh.points, mesh.triangles).min() > 0
    assert signed_areas(mesh.points, mesh.triangles).sum() == pytest.approx(mesh.areas.sum(), 1e-12)
    assert mesh.areas.min() > 0 and mesh.edges.weights.min() > -1e-9
    assert mesh.areas.sum() == pytest.approx(areas.sum(), rel=region_error)
    assert mesh.region_areas.min() >= 0
    np.testing.assert_allclose(mesh.region_areas.sum(axis=0), mesh.areas, rtol=1e-12)
    np.testing.assert_allclose(mesh.region_areas.sum(axis=1), areas, rtol=region_error)
    np.testing.assert_allclose(np.bincount(mesh.region_of, mesh.areas), areas, rtol=region_error)
    assert set(mesh.region_of) == set(range(len(outline.names)))


@pytest.fixture(scope="module")
def sofala():
    return mesh_outline(read_shapes(DATA / "sofala.geojson"), 3940, None)


@tolerant
@pytest.mark.parametrize("nodes", [100, 3940])
@pytest.mark.parametrize("name", ["sofala", "peru", "mozambique-provinces"])
def test_real_outlines(name, nodes):
    outline = read_shapes(DATA / f"{name}.geojson")
    mesh = mesh_outline(outline, nodes, None)
    assert_sound(mesh, outline, nodes)
    refined = 5 if len(outline.names) > 1 else 1  # in the city of Maputo
    assert stiffness(mesh) < refined * (2 if nodes > 100 else 4)


@pytest.mark.skipif(not DISTRICTS.exists(), reason="the district file is not distributed")
@quiet
def test_districts_with_islands():
    outline = read_shapes(DISTRICTS)
    mesh = mesh_outline(outline, 3940, None)
    assert_sound(mesh, outline, 3940, region_error=1e-3)
    nodes, _ = mesh.locate([34.87, -19.75])
    assert "Beira" in {mesh.regions[k] for k in mesh.region_of[nodes]}


@tolerant
@pytest.mark.parametrize("seed", range(12))
def test_ragged_outlines(random_outline, seed):
    outline, nodes = random_outline(seed), [100, 500, 2000][seed % 3]
    mesh = mesh_outline(outline, nodes, None)
    assert_sound(mesh, outline, nodes, region_error=2e-3)
    assert stiffness(mesh) < 6


def towns(count):
    """Districts that crowd around a capital."""
    rng, land = np.random.default_rng(0), box(0, 0, 3, 3)
    spots = np.vstack([rng.uniform(0, 3, (count // 2, 2)), rng.normal(1, 0.08, (count // 2, 2))])
    cells = shapely.voronoi_polygons(shapely.MultiPoint(spots), extend_to=land).geoms
    return Shapes(tuple(map(str, range(count))), tuple(cell & land for cell in cells))


@tolerant
@pytest.mark.parametrize(
    "outline",
    [
        carved(city=box(0.5, 0.5, 0.52, 0.52)),
        carved(block=box(0.5, 0.5, 0.50001, 0.50001), next=box(0.5001, 0.5, 0.5002, 0.5001)),
        carved(port=box(0, 0.5, 0.003, 0.503)),
        carved(river=box(0.5, 0, 0.5005, 1)),
        shapes(
            a=box(0, 0, 1, 1), **{f"i{k}": box(2, k / 99, 2.004, k / 99 + 0.004) for k in range(9)}
        ),
        towns(300),
    ],
    ids=["enclave", "specks", "coast", "sliver", "islands", "hundreds"],
)
def test_small_regions_have_nodes_and_leave_the_step_long(outline):
    mesh = mesh_outline(outline, 2000, None)
    assert_sound(mesh, outline, 2000)
    assert stiffness(mesh) < 40


@quiet
def test_the_mesh_is_finer_in_a_small_region():
    mesh = mesh_outline(carved(city=box(0.5, 0.5, 0.53, 0.53)), 2000, None)
    assert mesh.areas[mesh.region_of == 1].mean() < mesh.areas.mean() / 2


def test_more_regions_than_nodes():
    with pytest.warns(EndemiaWarning) as caught:
        mesh = mesh_outline(towns(60), 20, None)
    assert any("each region needs one" in str(warning.message) for warning in caught)
    assert len(mesh.points) < 2 * 60
    assert_sound(mesh, towns(60), len(mesh.points), region_error=1e-4)


def test_a_region_that_others_cover_is_named():
    outline = shapes(whole=box(0, 0, 2, 1), a=box(0, 0, 1, 1), b=box(1, 0, 2, 1))
    with pytest.warns(EndemiaWarning) as caught:
        mesh_outline(outline, 200, None)
    assert any("no node is left for 'whole'" in str(warning.message) for warning in caught)


def test_shares_give_the_integral_over_each_region():
    outline = shapes(west=box(0, 0, 0.37, 1), east=box(0.37, 0, 1, 1))
    mesh = mesh_outline(outline, 2000, None)
    lon, _ = mesh.projection.to_degrees(*mesh.points.T)
    means = mesh.region_areas @ lon / mesh.region_areas.sum(axis=1)
    np.testing.assert_allclose(means, [0.185, 0.685], atol=1e-3)
    clear = np.abs(lon - 0.37) > 0.01
    assert (mesh.region_of == (lon > 0.37))[clear].all()


@pytest.mark.parametrize(
    ("outline", "expected"),
    [
        (shapes(a=box(0, 0, 1, 1) - box(0.4, 0.4, 0.6, 0.6), b=box(1.2, 0, 1.4, 0.2)), (2, 1)),
        (shapes(a=box(0, 0, 1, 1), b=box(1.0005, 0, 2, 1)), (1, 0)),
        (shapes(a=box(0, 0, 1, 1) | box(1, 0.5, 1.3, 0.502) | box(1.3, 0, 2, 1)), (1, 0)),
        (shapes(a=box(179.5, -17, 180, -16), b=box(-180, -17, -179.6, -16)), (1, 0)),
        (shapes(a=box(0, 0, 3, 0.01)), (1, 0)),
        (shapes(a=box(0, 0, 1, 1) - box(0.01, 0.01, 0.99, 0.99)), (1, 1)),
        (shapes(a=box(0, 0, 0.1, 0.1), b=box(30, 20, 30.1, 20.1)), (2, 0)),
    ],
    ids=["lake and island", "sliver", "isthmus", "antimeridian", "strip", "atoll", "far apart"],
)
@quiet
def test_connections_are_kept(outline, expected):
    mesh = mesh_outline(outline, 600, None)
    assert_sound(mesh, outline, 600)
    assert pieces_and_holes(mesh) == expected


@pytest.mark.parametrize(
    ("outline", "words"),
    [
        (shapes(a=box(0, 0, 1, 1), b=box(1.008, 0, 2, 1)), "joins its two shores"),
        (shapes(a=box(0, 0, 1, 1) - box(0.05, 0.5, 0.95, 0.508)), "hole in the outline"),
        (shapes(a=box(0, 0, 1, 1), b=box(1.5, 0, 1.52, 0.02)), "islands of 'b'"),
        (shapes(a=box(0, 0, 1, 1), b=box(1, 0.5, 1.004, 0.504)), "too coarse for 'b'"),
        (carved(b=box(0.5, 0, 0.5005, 1)), "parts of 'b' are too narrow"),
    ],
)
def test_what_the_mesh_cannot_follow_is_announced(outline, words):
    with pytest.warns(EndemiaWarning) as caught:
        mesh = mesh_outline(outline, 500, None)
    assert any(words in str(warning.message) for warning in caught)
    assert_sound(mesh, outline, 500)


@quiet
@pytest.mark.parametrize("seed", range(15))
def test_an_hourglass_stays_in_one_piece(seed):
    rng = np.random.default_rng(seed)
    waist, (west, east) = 10 ** rng.uniform(-3.5, -1.3), rng.uniform(0.2, 1.5, 2)
    ring = [(-1, -west), (0, -waist), (1, -east), (1, east), (0, waist), (-1, west)]
    assert pieces_and_holes(mesh_outline(shapes(a=shapely.Polygon(ring)), 300, None)) == (1, 0)


def test_an_outline_that_is_mostly_coast_has_the_nodes_asked_for():
    teeth = [box(k / 10, 0, k / 10 + 0.008 * (k + 1), 1) for k in range(10)]
    comb = shapes(a=shapely.union_all([box(0, 0, 1, 0.05), *teeth]))
    assert_sound(mesh_outline(comb, 300, None), comb, 300)


def test_a_city_drawn_over_its_province_is_counted_once():
    outline = shapes(province=box(0, 0, 1, 1), city=box(0.3, 0.3, 0.6, 0.6))
    with pytest.warns(EndemiaWarning, match="overlap 'province'"):
        mesh = mesh_outline(outline, 500, None)
    province, city = geodesic_areas(outline)
    np.testing.assert_allclose(mesh.region_areas.sum(axis=1), [province - city, city], rtol=1e-5)


@quiet
def test_meshes_repeat_and_pickle(sofala):
    again = pickle.loads(
        pickle.dumps(mesh_outline(read_shapes(DATA / "sofala.geojson"), 3940, None))
    )
    assert (again.points == sofala.points).all() and (again.triangles == sofala.triangles).all()
    assert again.projection.to_km(35, -18) == sofala.projection.to_km(35, -18)


def test_consecutive_nodes_are_near_each_other(sofala):
    blocks = sofala.points[: len(sofala.points) // 64 * 64].reshape(-1, 64, 2)
    assert np.median(np.ptp(blocks, axis=1).max(axis=1)) < 13 * sofala.spacing


def test_size_by_spacing():
    assert mesh_outline(shapes(a=box(0, 0, 1, 1)), None, 4.0).spacing == pytest.approx(4, rel=0.02)
    assert len(mesh_rectangle(120, 2, None, 0.2).points) == 601 * 11


@pytest.mark.parametrize("nodes", [100, 1234])
@pytest.mark.parametrize("sides", [(1, 1), (100, 80), (120, 2), (0.01, 50)])
def test_rectangles(sides, nodes):
    mesh = mesh_rectangle(*sides, nodes, None)
    assert len(mesh.points) == pytest.approx(nodes, rel=0.1)
    assert mesh.areas.sum() == pytest.approx(np.prod(sides), rel=1e-12)
    on_edge = ((mesh.points == 0) | (mesh.points == sides)).any(axis=1)
    assert mesh.boundary_nodes.tolist() == np.flatnonzero(on_edge).tolist()
    assert mesh.regions == ("all",) and mesh.projection is None


def test_probes_interpolate_linearly(sofala):
    grid = mesh_rectangle(10, 8, None, 0.7)
    for point in [(0, 0), (10, 8), (5, 0), (3.3, 4.4), grid.points[17]]:
        nodes, weights = grid.locate(point)
        np.testing.assert_allclose(weights @ grid.points[nodes], point, atol=1e-12)
    nodes, weights = sofala.locate((34.08, -18.68))
    np.testing.assert_allclose(
        weights @ sofala.points[nodes], sofala.projection.to_km(34.08, -18.68)
    )


def test_probes_on_the_true_coast_snap_to_the_mesh(sofala):
    for spot in sofala.borders[0][0][::25]:
        nodes, weights = sofala.locate(sofala.projection.to_degrees(*spot))
        assert weights.min() >= 0 and weights.sum() == pytest.approx(1)
        assert np.hypot(*(weights @ sofala.points[nodes] - spot)) < sofala.spacing


def test_a_probe_on_an_island_left_out_warns():
    mesh = mesh_outline(shapes(a=box(0, 0, 1, 1) | box(1.5, 0, 1.51, 0.01)), 300, None)
    with pytest.warns(EndemiaWarning, match="'isle' .* is read 56"):
        mesh.locate((1.505, 0.005), label="isle")


@pytest.mark.parametrize(
    ("point", "words"),
    [
        ((-19.75, 34.87), "Did you mean [34.87, -19.75]"),
        ((36, -21), "between"),
        ((0, 400), "between"),
    ],
)
def test_a_probe_outside_is_refused(sofala, point, words):
    with pytest.raises(EndemiaError, match=r"s\.yaml:7: the probe 'Beira' .* outside") as caught:
        sofala.locate(point, Where("s.yaml", 7), "Beira")
    assert words in caught.value.remedy


@pytest.mark.parametrize(
    ("nodes", "spacing", "code"),
    [
        (2_000_000, None, "limit"),
        (None, 1e-3, "limit"),
        (None, 1e-320, "limit"),
        (0, None, "value"),
        (None, -1.0, "value"),
        (None, float("nan"), "value"),
        (100, 1.0, "key"),
    ],
)
def test_impossible_sizes(nodes, spacing, code):
    for make, given in [(mesh_outline, [shapes(a=box(0, 0, 1, 1))]), (mesh_rectangle, [9, 9])]:
        with pytest.raises(EndemiaError) as caught:
            make(*given, nodes, spacing)
        assert caught.value.code == code


def test_impossible_outlines():
    with pytest.raises(EndemiaError, match="as large as one triangle"):
        mesh_outline(shapes(a=box(0, 0, 1, 1)), None, 400.0)
    with pytest.raises(EndemiaError, match="half the globe"):
        mesh_outline(shapes(a=box(-180, -90, 180, 90)), 100, None)
    with pytest.raises(EndemiaError, match="less than a square metre"):
        mesh_outline(shapes(a=box(0, 0, 1e-7, 1e-7)), 100, None)
    with pytest.raises(EndemiaError, match="cannot be 0 by 5"):
        mesh_rectangle(0, 5, 100, None)
