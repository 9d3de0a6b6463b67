"""What is given by region has exact totals on a map, however small the region is."""

import json

import numpy as np
import pyproj
import pytest
import shapely
from support import refusal, run, write

import endemia
from endemia.engine.lowering.build import build_system
from endemia.engine.maps.solve import solve_map
from endemia.outputs.figures.geometry import geometry_of
from endemia.study.model import open_study, resolve

pytestmark = pytest.mark.filterwarnings("ignore::endemia.EndemiaWarning")
CITY, PORT = shapely.box(0.5, 0.5, 0.53, 0.53), shapely.box(0, 0.2, 0.002, 0.202)
REGIONS = {"Campo": shapely.box(0, 0, 1, 1) - CITY - PORT, "Cidade": CITY, "Porto": PORT}
PEOPLE = np.array([1e4, 1e6, 5e4])


def outline(folder, features):
    rows = [
        {"type": "Feature", "properties": properties, "geometry": shape.__geo_interface__}
        for properties, shape in features
    ]
    return write(folder / "map.json", json.dumps({"type": "FeatureCollection", "features": rows}))


def area(shape):
    ring = shapely.orient_polygons(shape.segmentize(0.01))
    return pyproj.Geod(ellps="WGS84").geometry_area_perimeter(ring)[0] / 1e6


@pytest.fixture
def study(tmp_path):
    path = outline(tmp_path, [({"name": name}, shape) for name, shape in REGIONS.items()])
    return {
        "time": {"end": 2},
        "compartments": ["S", "B", "E"],
        "parameters": {"share": 1},
        "map": {"outline": path, "nodes": 400},
        "places": [
            {"name": name, "pop": float(pop), "area": area(shape)}
            for (name, shape), pop in zip(REGIONS.items(), PEOPLE, strict=True)
        ],
        "initial": {"S": "share^2 * pop / area"},
    }


@pytest.mark.parametrize("scheme", [{}, {"scheme": "galerkin", "step": 0.5}])
def test_starting_values_births_and_events_are_exact(study, scheme):
    study["map"] |= scheme
    events = [{"at": 1, "set": {"E": 'at("Porto") * 7 / area'}}]
    found = run(study | {"flows": [{"-> B": "0.1 * pop / area"}], "events": events})
    assert found.S[0].values == pytest.approx(PEOPLE, rel=1e-6)
    assert found.B[-1].values == pytest.approx(0.2 * PEOPLE, rel=1e-6)
    assert found.E[-1].values == pytest.approx([0, 0, 7], rel=1e-6)


@pytest.mark.parametrize("scheme", [{}, {"scheme": "galerkin", "step": 0.1}])
def test_movement_keeps_everyone(study, scheme):
    study["map"] |= scheme
    found = run(study | {"move": [{"who": "S", "diffuse": 20, "drift": [1, 0]}]})
    assert found.S.sum("place").values == pytest.approx(float(found.S[0].sum()), rel=1e-11)
    assert found.S.sel(place="Campo")[-1] > 5e5


@pytest.mark.parametrize("scheme", [{}, {"scheme": "galerkin", "step": 0.05}])
def test_a_tiny_region_empties_without_ringing(study, scheme):
    """On the edge of a half plane, a point source of mass M leaves a density of M / (2 pi D t)."""
    study["map"] |= scheme
    study |= {"initial": {"S": 'at("Porto") * pop / area'}, "time": {"end": 4}}
    found = run(study | {"move": [{"who": "S", "diffuse": 20}]}).S.sel(place="Porto")[-1]
    assert found == pytest.approx(5e4 * area(PORT) / (2 * np.pi * 20 * 4), rel=0.1)


def test_a_varied_parameter_keeps_the_totals(study):
    system = build_system(resolve(open_study(study)), varied=["share"])
    assert solve_map(system, {"share": 3}).values["S"][0, 0, :, 0] == pytest.approx(9 * PEOPLE)


def test_regions_whose_totals_are_still_off_are_named(study):
    with pytest.warns(endemia.EndemiaWarning, match="absorbing boundary .* 'Campo', 'Porto'"):
        section = study["map"] | {"boundary": "absorbing"}
        run(study | {"map": section, "move": [{"who": "S", "diffuse": 1}]})
    study["places"][1]["area"] *= 1.25
    with pytest.warns(endemia.EndemiaWarning, match=r"is off in 'Cidade' \(-20.0%[^,]*\n"):
        run(study)


def test_dispersal_across_a_border_converges_at_second_order(tmp_path):
    halves = [
        ({"name": "a"}, shapely.box(0, 0, 0.37, 1)),
        ({"name": "b"}, shapely.box(0.37, 0, 1, 1)),
    ]
    study = {"time": {"end": 1}, "compartments": ["U"], "initial": {"U": 'at("a")'}}
    study["move"] = [{"who": "U", "diffuse": 300}]
    k, width = np.arange(1, 200) * np.pi, 111.315
    decay = np.exp(-300 * (k / width) ** 2)
    stayed = 0.37 + (2 * (np.sin(0.37 * k) / k) ** 2 * decay).sum() / 0.37
    for nodes in (250, 1000, 4000):
        section = {"outline": outline(tmp_path, halves), "nodes": nodes}
        found = run(study | {"map": section}, rtol=1e-6).U.sel(place="a")
        assert found[1] / found[0] == pytest.approx(stayed, abs=1 / nodes)


@pytest.fixture
def namesakes(tmp_path):
    rows = [("0101", "Ana"), ("0102", "Rio"), ("0201", "Ana")]
    squares = [shapely.box(k, 0, k + 1, 1) for k in range(3)]
    return outline(tmp_path, zip([{"code": c, "name": n} for c, n in rows], squares, strict=True))


@pytest.mark.parametrize("names", [["201", "101", "102"], ["0201 ANA", "0101 Ana", "Río"]])
def test_tables_tell_namesakes_apart(namesakes, names):
    study = {"time": {"end": 1}, "compartments": ["S"], "initial": {"S": "n"}}
    study["places"] = [{"name": name, "n": n} for name, n in zip(names, (3, 1, 2), strict=True)]
    found = run(study | {"map": {"outline": namesakes, "nodes": 100}}).S[0]
    assert list(found.place) == ["0101 Ana", "Rio", "0201 Ana"]
    assert (found / found[0]).values == pytest.approx([1, 2, 3], rel=1e-6)
    drawn = study | {"places": {"rows": study["places"], "shapes": namesakes}}
    geometry = geometry_of(build_system(resolve(open_study(drawn))))
    assert list(np.argsort(geometry.points[:, 0])) == [1, 2, 0] and len(geometry.areas) == 3


@pytest.mark.parametrize("name", [["state", "district"], ["code", "name"]])
def test_a_national_table_with_split_names_serves_a_map(namesakes, name, tmp_path):
    rows = "02,01,0201,Ana,3\n09,01,0901,Ana,7\n01,02,0102,Rio,2\n01,01,0101,Ana,1\n"
    table = write(tmp_path / "all.csv", f"state,district,code,name,n\n{rows}")
    study = {"time": {"end": 1}, "compartments": ["S"], "initial": {"S": "n"}}
    study["places"] = {"file": table, "name": name, "keep": {"state": ["01", "02"]}}
    found = run(study | {"map": {"outline": namesakes, "nodes": 100}}).S[0]
    assert (found / found[0]).values == pytest.approx([1, 2, 3], rel=1e-6)


def test_a_shared_name_alone_matches_neither(namesakes):
    study = {"time": {"end": 1}, "compartments": ["S"], "places": ["Ana", "Rio"]}
    error = refusal(study | {"map": {"outline": namesakes, "nodes": 100}})
    assert "could be '0101 Ana' or '0201 Ana'" in error.message
    study["places"] = {"rows": study["places"], "shapes": namesakes}
    with pytest.warns(endemia.EndemiaWarning, match="no shape of their name, such as 'Ana'"):
        assert list(geometry_of(build_system(resolve(open_study(study)))).areas) == [1]
