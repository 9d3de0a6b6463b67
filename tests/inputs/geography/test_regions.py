import json
import struct
import zipfile

import numpy as np
import pyproj
import pytest
import shapefile
import shapely

from endemia.errors import EndemiaError, EndemiaWarning
from endemia.inputs.geography.feature_names import RegionIndex
from endemia.inputs.geography.regions import read_shapes

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
PLACES = {
    "Búzi": shapely.box(34, -20, 34.5, -19.5) - shapely.box(34.1, -19.9, 34.2, -19.8),
    "Marínguè": shapely.box(34.5, -20, 35, -19.5) | shapely.box(35.1, -20, 35.2, -19.9),
}
SQUARE = {"type": "Polygon", "coordinates": [[[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]]]}
UTM = pyproj.CRS("EPSG:32736")


def in_utm(shape):
    project = pyproj.Transformer.from_crs("EPSG:4326", UTM, always_xy=True).transform
    return shapely.transform(shape, project, interleaved=False)


def geojson(folder, features, **members):
    rows = [
        {"type": "Feature", "properties": p, "geometry": getattr(g, "__geo_interface__", g)}
        for p, g in features
    ]
    document = {"type": "FeatureCollection", "features": rows, **members}
    (folder / "map.geojson").write_text(json.dumps(document, ensure_ascii=False), encoding="utf-8")
    return folder / "map.geojson"


def utm_shapefile(folder, encoding="utf-8", cpg="UTF-8"):
    with shapefile.Writer(str(folder / "map"), encoding=encoding) as writer:
        writer.field("ADM2_PT", "C")
        for name, shape in PLACES.items():
            writer.shape(in_utm(shape).__geo_interface__)
            writer.record(name)
    (folder / "map.prj").write_text(UTM.to_wkt("WKT1_ESRI"), encoding="ascii")
    (folder / "map.cpg").unlink(missing_ok=True)
    if cpg:
        (folder / "map.cpg").write_text(cpg, encoding="ascii")
    return folder / "map.shp"


def zipped(folder, *prefixes):
    with zipfile.ZipFile(folder / "all.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for prefix in prefixes:
            for file in sorted(folder.glob("map.*")):
                archive.write(file, prefix + file.name.upper())
    return folder / "all.zip"


def assert_places(shapes):
    assert shapes.names == tuple(PLACES)
    for read, true in zip(shapes.polygons, PLACES.values(), strict=True):
        assert (read ^ true).area < 1e-9


@pytest.mark.parametrize(
    ("encoding", "cpg"),
    [
        ("utf-8", "UTF-8"),
        ("utf-8", None),
        ("cp1252", "ANSI 1252"),
        ("latin-1", "88591"),
        ("cp850", "850"),
    ],
)
@pytest.mark.filterwarnings("error")
def test_a_utm_shapefile_equals_its_geojson_twin(tmp_path, encoding, cpg):
    assert_places(read_shapes(utm_shapefile(tmp_path, encoding, cpg)))
    assert_places(read_shapes(zipped(tmp_path, "data/", "__MACOSX/data/._")))
    assert_places(read_shapes(geojson(tmp_path, [({"nome": n}, g) for n, g in PLACES.items()])))


def test_assumptions_about_a_shapefile_are_announced(tmp_path):
    path = utm_shapefile(tmp_path, "cp1252", None)
    with pytest.warns(EndemiaWarning, match="Windows-1252"):
        assert_places(read_shapes(path))
    path.with_suffix(".dbf").unlink()
    with pytest.warns(EndemiaWarning, match="no names"):
        assert read_shapes(path).names == ("map 1", "map 2")


def test_projected_coordinates_need_their_projection(tmp_path):
    features = [({"name": name}, in_utm(shape)) for name, shape in PLACES.items()]
    member = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32736"}}
    assert_places(read_shapes(geojson(tmp_path, features, crs=member)))
    utm_shapefile(tmp_path).with_suffix(".prj").unlink()
    for path in (geojson(tmp_path, features), tmp_path / "map.shp"):
        assert_places(read_shapes(path, crs="EPSG:32736"))
        with pytest.raises(EndemiaError, match=r"(?s)are not degrees.*\.prj.*crs:"):
            read_shapes(path)
        with pytest.raises(EndemiaError, match="do not fit its projection, WGS 84"):
            read_shapes(path, crs="EPSG:4326")
        with pytest.raises(EndemiaError, match="is not known: 'Mercury'"):
            read_shapes(path, crs="Mercury")
    with pytest.raises(EndemiaError, match="look like degrees"):
        read_shapes(geojson(tmp_path, [({}, SQUARE)], crs=member))


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"code": "xy", "NAME": "ab"}, "ab"),
        ({"ADM0_PT": "mm", "ADM2_PCODE": "xy", "ADM2_PT": "ab", "ADM1_PT": "st"}, "ab"),
        ({"NAME_0": "mm", "NAME_1": "ab"}, "ab"),
        ({"CD_MUN": "12", "NM_MUN": "ab", "NM_UF": "ss"}, "ab"),
        ({"id": [1, 2], "country": "mm", "district": "ab"}, "ab"),
        ({"id": [1, 2]}, ["map 1", "map 2"]),
        ({"name": "aa", "code": "xx"}, "a"),
        ({"name": "aa", "FID": [7, 9], "id": [1, 2], "Shape_Area": [0.2, 0.3], "part": "xy"}, "a"),
    ],
)
def test_the_property_that_holds_names(tmp_path, columns, expected):
    features = [
        ({key: columns[key][k] for key in columns}, g) for k, g in enumerate(PLACES.values())
    ]
    shapes = read_shapes(geojson(tmp_path, features))
    assert shapes.names == tuple(expected)
    assert sum(p.area for p in shapes.polygons) == pytest.approx(0.5)


def in_a_row(folder, columns):
    count = len(next(iter(columns.values())))
    rows = [{key: values[k] for key, values in columns.items()} for k in range(count)]
    return geojson(folder, [(row, shapely.box(k, 0, k + 1, 1)) for k, row in enumerate(rows)])


ANAS = ["Ana", "Rio", "Ana"]
PERU = {"IDDIST": ["0101", "0102", "0201"], "NOMBDIST": ANAS, "NOMBPROV": "NNS"}
CODED = ("0101 Ana", "Rio", "0201 Ana")


@pytest.mark.parametrize(
    ("columns", "name", "expected"),
    [
        (PERU, None, CODED),
        (PERU, "NOMBDIST", CODED),
        (PERU | {"NOMBDIST": ["Ana", "Ana", "Rio"]}, "NOMBDIST", ("0101 Ana", "0102 Ana", "Rio")),
        (
            {"CCDI": ["01", "02", "01"], "UBIGEO": PERU["IDDIST"], "DISTRITO": ANAS, "PROV": "NNS"},
            "DISTRITO",
            CODED,
        ),
        ({"CD_MUN": [11, 12, 21], "NM_MUN": ANAS}, None, ("11 Ana", "Rio", "21 Ana")),
        (
            {"ADM2_PT": ANAS, "ADM2_PCODE": ["MZ1", "MZ2", "MZ3"]},
            None,
            ("MZ1 Ana", "Rio", "MZ3 Ana"),
        ),
        ({"nome": ANAS, "Província": "NNS"}, None, ("Ana (N)", "Rio", "Ana (S)")),
    ],
)
def test_namesakes_are_kept_apart(tmp_path, columns, name, expected):
    with pytest.warns(EndemiaWarning, match="name 'Ana'.* kept apart"):
        shapes = read_shapes(in_a_row(tmp_path, columns), name=name)
    assert shapes.names == expected
    index = RegionIndex(shapes.names, shapes.codes)
    assert index.get("Ana") is None and index.get("RIO") == expected.index("Rio")
    for k, code in enumerate(shapes.codes):
        assert index.get(code or expected[k]) == k


@pytest.mark.parametrize("columns", [PERU, {"ubigeo": PERU["IDDIST"], "NOMBPROV": "NNS"}])
def test_districts_are_joined_under_a_chosen_higher_level(tmp_path, columns):
    with pytest.warns(EndemiaWarning, match="name 'N'.* are joined"):
        shapes = read_shapes(in_a_row(tmp_path, columns), name="NOMBPROV")
    assert shapes.names == ("N", "S") and shapes.polygons[0].area == 2


def edited_shapefile(folder):
    """As an editor leaves it: records out of order, a stale copy, a gap, and a deleted feature."""
    with shapefile.Writer(str(folder / "map")) as writer:
        writer.field("name", "C")
        for name, shape in {"gone": shapely.box(0, 0, 1, 1), **PLACES}.items():
            writer.shape(shape.__geo_interface__)
            writer.record(name)
    shp, shx, dbf = ((folder / f"map.{end}").read_bytes() for end in ("shp", "shx", "dbf"))
    records = [shp[2 * at : 2 * (at + n) + 8] for at, n in struct.iter_unpack(">II", shx[100:])]
    body, index = records[0], {}
    for k in (2, 0, 1):
        index[k] = struct.pack(">II", 50 + len(body) // 2, len(records[k]) // 2 - 4)
        body += records[k] + b"\xff" * 12
    header = shp[:24] + struct.pack(">I", 50 + len(body) // 2) + shp[28:100]
    (folder / "map.shp").write_bytes(header + body)
    (folder / "map.shx").write_bytes(shx[:100] + index[0] + index[1] + index[2])
    (folder / "map.dbf").write_bytes(dbf.replace(b" gone", b"*gone"))
    return folder / "map.shp"


@pytest.mark.filterwarnings("error")
def test_the_index_says_which_records_are_in_force(tmp_path):
    assert_places(read_shapes(path := edited_shapefile(tmp_path)))
    assert_places(read_shapes(zipped(tmp_path, "data/")))
    index = path.with_suffix(".shx").read_bytes()
    path.with_suffix(".shx").write_bytes(index[:100] + bytes(8) + index[108:])
    assert_places(read_shapes(path))
    path.with_suffix(".shx").unlink()
    with pytest.raises(EndemiaError, match=r"(?s)damaged.*\.shx"):
        read_shapes(path)


def test_an_index_that_does_not_fit_is_set_aside(tmp_path):
    path = utm_shapefile(tmp_path)
    index = path.with_suffix(".shx").read_bytes()
    for wrong in (b"", index[:-3], index[:-8] + struct.pack(">II", 60, 9)):
        path.with_suffix(".shx").write_bytes(wrong)
        with pytest.warns(EndemiaWarning, match="does not fit"):
            assert_places(read_shapes(path))


def test_a_chosen_property(tmp_path):
    path = geojson(tmp_path, [({"name": "a", "code": 901.0}, SQUARE), ({"name": "b"}, SQUARE)])
    with pytest.warns(EndemiaWarning, match="with no 'code'"):
        assert read_shapes(path, name="CODE").names == ("901", "unnamed")
    with pytest.raises(EndemiaError, match="Did you mean 'code'"):
        read_shapes(path, name="cod")


@pytest.mark.parametrize(
    ("ring", "area"),
    [
        ([[0, 0], [2, 2], [2, 0], [0, 2], [0, 0]], 2),
        ([[0, 0], [1, 0], [3, 0], [1, 0], [1, 1], [0, 1]], 1),
        ([[0, 0], [4, 0], [4, 4], [2, 4], [3, 2], [1, 2], [2, 4], [0, 4], [0, 0]], 14),
        ([[0, 0, 5], [1, 0, 5], [1, 1], [0, 1, 5]], 1),
        ([[179, 0], [-179, 0], [-179, 1], [179, 1]], 2),
    ],
    ids=["bow tie", "spike", "self-touching", "heights", "antimeridian"],
)
def test_rings_are_repaired(tmp_path, ring, area):
    path = tmp_path / "bare.json"
    path.write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}), encoding="utf-8")
    (polygon,) = read_shapes(path).polygons
    assert polygon.is_valid and polygon.area == pytest.approx(area)


def test_features_without_area_are_left_out(tmp_path):
    features = [
        ({"name": "a"}, SQUARE),
        ({"name": "b"}, None),
        ({"name": "c"}, shapely.Point(0, 0)),
    ]
    with pytest.warns(EndemiaWarning, match=r"left out \(2\)"):
        assert read_shapes(geojson(tmp_path, features)).names == ("a",)


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("a.json", '{"type": "LineString", "coordinates": [[0, 0], [1, 1]]}', "only LineString"),
        ("a.json", '{"type": "FeatureCollection", "features": []}', "holds no polygon"),
        ("a.json", '{"type": "Polygon", "coordinates": [[[0,0], [1,1], [2,2]]]}', "no area"),
        ("a.json", '{"type": "Polygon", "coordinates": [[0, 0], [1, 1]]}', "feature 1 .* damaged"),
        ("a.json", '{"type": "Polygon", "coordinates": [[[0,0], [1,NaN], [1,0]]]}', "damaged"),
        ("a.json", '{"type":\n oops}', r"a\.json:2: this is not GeoJSON"),
        ("a.json", '{"type": "Topology"}', "JSON, but not GeoJSON"),
        pytest.param("a.json", "[" * 100_000, "not GeoJSON", id="nested"),
        ("a.kml", "<kml/>", "QGIS converts"),
        ("a.shp", "text", "damaged"),
        ("a.zip", "text", "damaged"),
    ],
)
def test_faulty_files(tmp_path, name, text, words):
    (tmp_path / name).write_text(text, encoding="utf-8")
    with pytest.raises(EndemiaError, match=words):
        read_shapes(tmp_path / name)


def test_missing_and_ambiguous_files(tmp_path):
    for name in ("none.shp", "none.geojson"):
        with pytest.raises(EndemiaError, match=name):
            read_shapes(tmp_path / name)
    utm_shapefile(tmp_path)
    with pytest.raises(EndemiaError, match=r"(?s)holds 2 shapefiles.*b/MAP\.SHP"):
        read_shapes(zipped(tmp_path, "a/", "b/"))


@pytest.mark.filterwarnings("ignore::endemia.errors.EndemiaWarning")
@pytest.mark.parametrize("damaged", ["map.geojson", "map.shp", "map.dbf", "map.prj", "all.zip"])
def test_damage_gives_shapes_or_a_message(tmp_path, damaged):
    utm_shapefile(tmp_path)
    zipped(tmp_path, "")
    geojson(tmp_path, [({"name": name}, shape) for name, shape in PLACES.items()])
    path = tmp_path / (damaged if damaged.endswith(("json", "zip")) else "map.shp")
    content, rng, refused = (tmp_path / damaged).read_bytes(), np.random.default_rng(0), 0
    for _ in range(200 if damaged == "map.geojson" else 40):
        changed = bytearray(content)
        changed[rng.integers(len(content))] = rng.choice(list(b'\x00\x7f\xff019e-[]{}",'))
        (tmp_path / damaged).write_bytes(changed)
        try:
            assert shapely.is_valid(read_shapes(path).polygons).all()
        except EndemiaError:
            refused += 1
    assert refused > 0
