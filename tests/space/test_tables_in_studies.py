"""Tables of places, groups and links, through the studies that name them."""

import json
import warnings

import pytest
from support import refusal, run, write

import endemia
from endemia.errors import EndemiaWarning
from endemia.inputs.receipts import collect_receipts

pytestmark = pytest.mark.filterwarnings("error")
TOWNS = "name,state,pop\nA,N,100\nB,N,250\nC,S,400\n"
CASES = "id,origin,destination,lat,age\n1,Búzi,Caia,5,30\n2,BUZI,Caia,5,8\n3,Caia,Búzi,6,41\n"


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def study(start="1", rate="0", **keys):
    flows = [{"-> X": rate}]
    return {
        "time": {"end": 1},
        "compartments": ["X"],
        "flows": flows,
        "initial": {"X": start},
        **keys,
    }


def ends(*arguments, settings=None, **keys):
    found = run(study(*arguments, **keys), **({"set": settings} if settings else {}))
    return pytest.approx(found["X"].isel(time=-1).values.ravel().tolist())


def test_headings_become_parameters(tmp_path):
    write(tmp_path / "p.csv", "Nome,População estimada,2020,Área (km²)\nA,10,1,5\nB,20,2,6\n")
    assert ends("População_estimada + _2020 + Área_km_", places="p.csv") == [16, 28]
    rate = {"rate": "População_estimada", "places": "p.csv"}
    assert ends("0", settings={"População_estimada": 3}, **rate) == [3, 3]
    events = [{"at": 0.5, "set": {"População_estimada": "2 * População_estimada"}}]
    assert ends("0", events=events, **rate) == [15, 30]
    scenarios = {"small": {"parameters": {"População_estimada": 4}}}
    small = endemia.load(study("0", scenarios=scenarios, **rate)).run(scenario="small")
    assert small["X"].isel(time=-1).sum() == pytest.approx(8)


def test_headings_that_collide(tmp_path):
    write(tmp_path / "p.csv", "name,<5,>5,a b,a_b\nA,1,2,3,4\n")
    assert ends("a_b", places="p.csv") == [4]
    assert "'<5' or '>5'" in refusal(study("_5", places="p.csv")).message


def test_split_names_and_the_receipt(tmp_path):
    write(tmp_path / "p.csv", "uf,mun,pop,area,lat\n11,15,10,1,2\n11,23,20,1,3\n12,10013,5,1,4\n")
    places = {"file": "p.csv", "name": ["uf", "mun"], "keep": {"uf": 11}}
    with collect_receipts() as receipts:
        assert run(study("pop", places=places))["place"].values.tolist() == ["1100015", "1100023"]
    assert (receipts[0].ends, receipts[0].sums) == (("1100015", "1100023"), {"pop": 30})


def test_keep_on_a_map(tmp_path):
    ring = [[35, -20], [35.1, -20], [35.1, -19.9], [35, -19.9], [35, -20]]
    shape = {"type": "Polygon", "coordinates": [ring]}
    feature = {"type": "Feature", "properties": {"name": "C"}, "geometry": shape}
    write(tmp_path / "m.geojson", json.dumps({"type": "FeatureCollection", "features": [feature]}))
    write(tmp_path / "p.csv", TOWNS)
    places, outline = (
        {"file": "p.csv", "keep": {"state": "S"}},
        {"outline": "m.geojson", "nodes": 50},
    )
    area = run(study(map=outline))["X"][0].item()
    assert run(study("pop", places=places, map=outline))["X"][0].item() == pytest.approx(400 * area)


def test_tally_of_places(tmp_path):
    write(tmp_path / "p.csv", CASES + "4,,Caia,,1\n")
    places = {"file": "p.csv", "name": "origin", "tally": "n"}
    with pytest.warns(EndemiaWarning, match="1 row.* not counted"), collect_receipts() as receipts:
        assert ends("n + lat / 10", places=places) == [2.5, 1.6]
        assert refusal(study("age", places=places)).code == "name"
    assert (receipts[0].lines, receipts[0].sums) == ([2, 3, 4], {"n": 3})
    assert "already" in refusal(study(places={**places, "tally": "age"})).message


@pytest.mark.parametrize(("symmetric", "expected"), [(False, [2, 1]), (True, [3, 3])])
def test_tally_of_links(tmp_path, symmetric, expected):
    write(tmp_path / "l.csv", CASES)
    links = {"m": {"file": "l.csv", "tally": "trips", "symmetric": symmetric}}
    assert ends("0", "sum_out(m, 1)", places=["Búzi", "Caia"], links=links) == expected


@pytest.mark.parametrize(
    ("content", "keep"),
    [
        ("from,to,n\nA,B,1\nB,A,2\nA,C,4\nC,B,8\nB,B,\n", {"from": ["A", "B"], "to": ["A", "B"]}),
        ("from,A,B,C\nA,,1,4\nB,2,,\nC,,8,\n", {"from": ["A", "B"]}),
    ],
)
def test_links_to_places_that_keep_left_out(tmp_path, content, keep):
    write(tmp_path / "p.csv", TOWNS)
    write(tmp_path / "l.csv", content)
    keys = {"rate": "sum_out(m, 1)", "places": {"file": "p.csv", "keep": {"state": "N"}}}
    error = refusal(study(links={"m": {"file": "l.csv"}}, **keys))
    assert "'C' was left out" in error.message and "keep: {from: [A, B]" in error.remedy
    with collect_receipts() as receipts:
        assert ends("0", links={"m": {"file": "l.csv", "keep": keep}}, **keys) == [1, 2]
    assert list(receipts[1].sums.values()) == [3]


@pytest.mark.parametrize(
    ("names", "content", "assumed"),
    [
        (["a", "b"], "a,b\n2,4\n1,3\n", False),
        (["a", "b"], "b,a\n3,1\n4,2\n", False),
        (["0", "15"], "15,0\n3,1\n4,2\n", False),
        (["a", "b"], "2,4\n1,3\n", True),
        (["a", "b"], "Contacts\n2,5;3,5\n1;3\nFonte: X\n", True),
        (["a", "b"], "2.0e0 4.0e0\n1.0e0 3.0e0\n", True),
        (["a", "b"], "V1,V2\n2,4\n1,3\n", True),
        (["a", "b"], "0,1\n2,4\n1,3\n", True),
    ],
)
def test_matrices_without_labels(tmp_path, names, content, assumed):
    write(tmp_path / "c.csv", content)
    with warnings.catch_warnings(record=True, action="always") as said, collect_receipts() as found:
        assert ends("0", "sum_out(c, 1)", groups=names, links={"c": {"file": "c.csv"}}) == [6, 4]
    assert bool(said) == ("is assumed" in str(found[0].readings)) == assumed


@pytest.mark.parametrize(
    ("content", "keys", "hint"),
    [
        ("2,4\n1,3\n", {"groups": ["a", "b", "c"]}, "3 groups"),
        ("2,4\n1,3\n", {"groups": ["a", "b"], "places": ["x", "y"]}, "between"),
        ("2,4\n1,3\n5,6\n", {"groups": ["a", "b"]}, "header"),
        ("a,c\n2,4\n1,3\n", {"groups": ["a", "b"]}, "unknown group 'c'"),
        ("1,2,5\n2,3,7\n3,1,2\n", {"places": ["1", "2", "3"]}, "list of links"),
    ],
)
def test_unlabelled_matrices_that_are_refused(tmp_path, content, keys, hint):
    write(tmp_path / "c.csv", content)
    assert hint in str(refusal(study("0", "sum_out(c, 1)", links={"c": {"file": "c.csv"}}, **keys)))


def test_the_ends_of_links_may_be_named_and_split(tmp_path):
    write(tmp_path / "p.csv", "state,county\n01,001\n36,061\n")
    write(tmp_path / "l.csv", "n,s2,c2,s1,c1\n5,36,061,01,001\n7,01,001,36,061\n")
    places = {"file": "p.csv", "name": ["state", "county"]}
    link = {"file": "l.csv", "origin": ["s1", "c1"], "destination": ["s2", "c2"]}
    assert ends("sum_out(c, 1)", places=places, links={"c": link}) == [5, 7]
    assert ends("sum_out(c, 1)", places=places, links={"c": link | {"tally": "k"}}) == [1, 1]
    for faulty in ({"destination": ["s1", "c1"]}, {"destination": "c2"}, {"column": "s1"}):
        assert (
            refusal(study("sum_out(c, 1)", places=places, links={"c": link | faulty})).code
            == "link"
        )
