"""Long tables and series as parameters that differ by place, group or strata."""

import json
import warnings

import numpy as np
import pytest
from support import CASES, command, run, scipy_solution, write

import endemia
from endemia import limits
from endemia.inputs.receipts import collect_receipts

pytestmark = pytest.mark.filterwarnings("error")
PLACES = ["Búzi", "Dondo"]
STRATA = {"age": ["0-4", "5+"], "sex": ["f", "m"]}
DATED = {"start": "2024-01-01", "end": "2024-03-01", "every": 60}
RAIN = "day,place,mm\n0,Dondo,1\n0,Búzi,5\n4,Búzi,2\n7,Dondo,10\n"


@pytest.fixture
def study(tmp_path):
    """X is the integral of p."""

    def make(content, kind="series", rate="p", keys=None, **options):
        path = write(tmp_path / "table.csv", content)
        return {
            "time": {"end": 10, "every": 10} if kind == "series" else {"end": 1},
            "places": PLACES,
            "compartments": ["X"],
            "parameters": {"p": {kind: str(path), "by": "place", **options}},
            "flows": [{"-> X": rate}],
        } | (keys or {})

    return make


def final(study, **options):
    return pytest.approx(run(study, **options).X.isel(time=-1).values.ravel().tolist(), rel=1e-5)


def refusal(study):
    with pytest.raises(endemia.EndemiaError) as caught:
        run(study)
    return caught.value


def receipt_of(study):
    with collect_receipts() as receipts:
        run(study)
    return [receipt for receipt in receipts if receipt.role == "parameters.p"][-1]


def test_two_strata_in_two_places_against_scipy():
    people = np.array([4000, 4200, 6000, 5500, 1200, 800, 900, 950, 1500, 1100, 300, 150.0])
    contacts = np.array([[8, 4, 0], [2, 6, 1], [0, 3, 2]])
    ageing = np.array([[-0.002, 0.002, 0], [0, -0.001, 0.001], [0, 0, 0]])
    roads = np.array([[-0.001, 0.001], [0.004, -0.004]])

    def slope(_, y):
        s, i, _ = y = y.reshape(3, 2, 3, 2)
        new = 0.04 * s * [1, 1.4] * (i.sum(2) / y.sum((0, 3)) @ contacts.T)[..., None]
        moved = np.einsum("cpas,ab->cpbs", y, ageing) + np.einsum("cpas,pq->cqas", y, roads)
        return (np.array([-new, new - i / 5, i / 5]) + moved).ravel()

    start = np.r_[people, 5 * (np.arange(12) == 3), np.zeros(12)]
    found = run(CASES / "language/ages-and-sexes/study.yaml").R.isel(time=-1)
    assert found.values.ravel() == pytest.approx(
        scipy_solution(slope, start, [0, 120])[-1, 24:], 1e-5
    )


def test_places_with_their_own_times():
    found = run(CASES / "language/weather-by-place/study.yaml").X
    assert found.values.ravel() == pytest.approx([0, 0, 22, 5, 32, 37])


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("place,age,n\nBúzi,0-4,1\nBúzi,5+,2\nDondo,0-4,30\nDondo,5+,41\n", {}),
        ("Pessoas;Faixa;Distrito\n41;5+;DONDO\n1,0;0-4;buzi\n30;0-4;Dondo\n2;5+;BUZI\n", {}),
        ("Distrito,0-4,5+,Total\nDondo,30,41,71\nBúzi,1,2,3\nTotal,31,43,74\n", {}),
        ("Edad,Dondo,Búzi\n5+,41,2\n0-4,30,1\n", {"column": "n"}),
        ("place,age,n\nBúzi,0-4,1\nBúzi,5+,\nDondo,0-4,30\nDondo,5+,41\n", {"default": 2}),
        ("place,age,n\nBúzi,0-4,1\nDondo,0-4,30\nDondo,5+,41\n", {"default": "4 / 2"}),
        (
            "place,age,a,n\nBúzi,0-4,0,1\nBúzi,5+,0,2\nBúzi,Total,0,3\n"
            "Dondo,0-4,0,30\nDondo,5+,0,41\nDondo,Total,0,71\n",
            {"column": "N"},
        ),
        (
            "ano,lugar,0-4,5+\n2020,Búzi,1,2\n2020,Dondo,30,41\n2010,Búzi,7,7\n2010,Tete,9,9\n",
            {"keep": {"ano": 2020}},
        ),
        (
            "id,lugar,edad\n"
            + "".join(
                f"x,{who}\n" * n
                for who, n in {"BUZI,0-4": 1, "Búzi,5+": 2, "Dondo,0-4": 30, "Dondo,5+": 41}.items()
            ),
            {"tally": "n"},
        ),
    ],
)
def test_layouts_without_times(study, content, options):
    made = study(content, "file", keys={"strata": STRATA}, by=["age", "place"], **options)
    assert final(made) == [1, 1, 2, 2, 30, 30, 41, 41]


def test_a_total_is_over_the_strata_of_the_table_even_when_a_number_replaces_it(study):
    made = study("age,n\n0-4,1\n5+,2\n", "file", "total(p, groups)", {"strata": STRATA}, by="age")
    assert final(made) == [3] * 8
    assert final(made, set={"p": 5}) == [10] * 8


def test_groups_and_members_that_are_numbers(study):
    content = "valor,sorotipo\n3,1\n1,2\n7,3\n"
    for keys, by in (({"groups": [1, 2, 3]}, "group"), ({"strata": {"type": [1, 2, 3]}}, "type")):
        assert final(study(content, "file", keys=keys, by=by)) == [3, 1, 7] * 2


def test_codes_split_or_short_of_a_digit(study):
    places = {"places": ["3550308", "1100015"]}
    assert final(study("n,mun\n4,110001\n9,355030\n", "file", keys=places)) == [9, 4]
    content = "uf,mun,n\n11,15,4\n35,50308,9\n"
    assert final(study(content, "file", keys=places, name=["uf", "mun"])) == [9, 4]


@pytest.mark.parametrize(
    ("content", "options", "line", "words"),
    [
        ("place,age,n\nBúzi,0-4,1\nBúzi,5+,2\nDondo,5+,4\n", {}, None, "'Dondo, 0-4'"),
        ("place,age,n\nBúzi,0-4,1\nBúzi,5+,\n", {}, 3, "Búzi, 5+"),
        ("place,age,n\nBúzi,5+,1\nDondo,5+,1\nBUZI,5+,2\n", {}, 4, "'Búzi, 5+' is given twice"),
        ("place,age,sex,n\nBúzi,5+,f,1\nBúzi,5+,m,1\n", {"default": 0}, 3, "differ in 'sex'"),
        ("place,age,n\nBúzi,5+,1\nTete,5+,1\n", {"default": 0}, 3, "keep: {place: [Búzi]}"),
        ("place,age,n\nBúzi,old,1\n", {"default": 0}, 2, "unknown age 'old'"),
        ("place,n\nBúzi,1\nDondo,2\n", {}, None, "names the age"),
        ("place,age,n,k\nBúzi,5+,1,2\n", {"default": 0}, None, "n, k"),
        ("home,work,age,n\nBúzi,Dondo,5+,1\nDondo,Búzi,5+,2\n", {}, 1, "name: home"),
        ("place,n\nBúzi,1\nDondo,2\n", {"by": "ages"}, None, "Did you mean 'age'"),
    ],
)
def test_faults_are_named(study, content, options, line, words):
    options = {"by": ["place", "age"]} | options
    error = refusal(study(content, "file", keys={"strata": STRATA}, **options))
    assert words in f"{error.message} {error.remedy}"
    assert line is None or error.where.line == line


def test_strata_with_the_same_members_need_their_headings(study):
    keys = {"strata": {"hiv": ["no", "yes"], "tb": ["no", "yes"]}}
    rows = "no,no,1\nno,yes,2\nyes,no,4\nyes,yes,9\n"
    assert refusal(study(f"a,b,n\n{rows}", "file", keys=keys, by="group")).code == "ambiguous"
    assert final(study(f"TB,vih,n\n{rows}", "file", keys=keys, by="group")) == [1, 4, 2, 9] * 2


def test_the_receipt_has_what_is_left_out_and_what_is_supplied(study, tmp_path):
    towns = write(tmp_path / "towns.csv", "name,province\nBúzi,S\nDondo,S\nTete,T\n")
    keys = {"places": {"file": str(towns), "keep": {"province": "S"}}}
    made = study("distrito,n\nTETE,7\nBUZI,3\n", "file", keys=keys, default=1)
    receipt = receipt_of(made)
    assert final(made) == [3, 1]
    assert (receipt.lines, receipt.left_out[0][1], receipt.sums) == ([3], [2], {"n": 3})
    told = " ".join(map(str, receipt.readings))
    assert all(words in told for words in ("distrito", "'BUZI' = 'Búzi'", "as 1.0 (1): 'Dondo'"))


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("month,place,T\n2024-01,Búzi,1\n2024-02,Búzi,2\n2024-02,Dondo,4\n2024-01,Dondo,3\n", {}),
        ("T;Município;Ano;Mês\n1;BUZI;2024;1\n2;BUZI;2024;2\n3;Dondo;2024;1\n4;Dondo;2024;2\n", {}),
        ("fecha,Dondo,Tete,Buzi\n2024-01-01,3,9,1\n2024-02-01,4,9,2\n", {"column": "T"}),
        ("Distrito,2024-01,2024-02\nDondo,3,4\nBúzi,1,2\n", {}),
        ("Ano,Local,Jan,Fev,Média\n2024,Dondo,3,4,3.5\n2024,Búzi,1,2,1.5\n", {}),
        ("date,Búzi,Dondo\n2024-01-31,1,3\n2024-02-29,2,4\n", {"covers": "preceding"}),
        ("date,Búzi,Dondo\n2024-01-01,1,3\n2024-02-01,,4\n", {"default": 2}),
        (
            "sent,seen,Búzi,Dondo\n2025-01-01,2024-01-01,1,3\n2025-01-02,2024-02-01,2,4\n",
            {"time": "seen"},
        ),
        (
            "mes,lugar\n"
            + "2024-01,Búzi\n"
            + "2024-02,BUZI\n" * 2
            + "2024-01,Dondo\n" * 3
            + "2024-02,Dondo\n" * 4,
            {"tally": "n"},
        ),
    ],
)
def test_layouts_with_times(study, content, options):
    assert final(study(content, keys={"time": DATED}, **options)) == [31 + 58, 93 + 116]


def test_a_column_beside_the_months_is_on_the_receipt(study):
    made = study("Ano,Jan,Fev,Média\n2024,3,4,3.5\n", keys={"time": DATED}, by=[])
    assert "These columns are left out: Média." in map(str, receipt_of(made).readings)


def test_a_series_by_place_and_stratum(study):
    content = "t,sexo,Búzi,Dondo\n0,m,1,2\n0,f,3,4\n5,f,5,6\n"
    made = study(content, keys={"strata": STRATA}, by=["place", "sex"])
    assert final(made) == [40, 10, 40, 10, 50, 20, 50, 20]


def test_faults_of_a_series(study):
    error = refusal(study(RAIN + "4,BUZI,3\n"))
    assert (error.where.line, error.message) == (6, "'Búzi, 4' is given twice: here and on line 4")
    assert "'Dondo'" in refusal(study("t,Búzi,Dond\n0,1,2\n")).message
    assert refusal(study("t,Búzi,Dondo\n0,1,2\n5,1,\n")).where.line == 3
    assert "repeat" in refusal(study(RAIN, repeat=6)).message


def test_what_is_supplied_to_a_series_is_told(study):
    with pytest.warns(endemia.EndemiaWarning, match="t = 3 to 3 for Dondo"):
        assert final(study("t,place,p\n0,Búzi,1\n3,Dondo,2\n")) == [10, 20]
    with pytest.warns(endemia.EndemiaWarning, match="`default` does not stand"):
        assert final(study(RAIN, default=0)) == [32, 37]
    with pytest.warns(endemia.EndemiaWarning, match="Dond,"):
        assert final(study("t,Búzi,Dond\n0,1,2\n", default=7)) == [10, 70]


@pytest.mark.parametrize("rate", ["p", "max(0, p - 3) * p", "p > 4"])
def test_lines_that_repeat_for_many_places(study, rate):
    random, count = np.random.default_rng(1), 70
    times = [np.sort(random.choice(8, 3, replace=False)) for _ in range(count)]
    values = random.integers(0, 9, (count, 3))
    rows = [f"{t},P{k},{v}" for k in range(count) for t, v in zip(times[k], values[k], strict=True)]
    keys = {
        "places": [f"P{k}" for k in range(count)],
        "time": {"start": -3, "end": 17, "every": 20},
    }
    made = study("t,place,p\n" + "\n".join(rows), rate=rate, keys=keys, between="linear", repeat=8)
    fine = np.linspace(-3, 17, 200_001)[:-1] + 5e-5
    lines = np.array([np.interp(fine, *own, period=8) for own in zip(times, values, strict=True)])
    expected = eval(rate, {"p": lines, "max": np.maximum}).mean(axis=1) * 20
    assert run(made).X[-1].values == pytest.approx(expected, rel=1e-4, abs=1e-3)


def test_steps_that_repeat(study):
    content = "t,place,p\n0,Búzi,1\n2,Búzi,3\n1,Dondo,10\n3,Dondo,0\n"
    assert final(study(content, repeat=4)) == [2 * 8 + 2, 2 * 20 + 10]


def test_events_scenarios_and_sweeps(study, tmp_path):
    halved = [{"from": 2, "until": 8, "where": ["Dondo"], "set": {"p": "p / 2"}}]
    assert final(study(RAIN, keys={"events": halved})) == [32, 37 - 2.5 - 5]
    other = str(write(tmp_path / "other.csv", "place,mm\nBúzi,1\nDondo,2\n"))
    scenarios = {"fixed": {"parameters": {"p": {"file": other}}}, "one": {"parameters": {"p": 3}}}
    found = endemia.load(study(RAIN, keys={"scenarios": scenarios})).run().X.isel(time=-1)
    assert found.values.ravel() == pytest.approx([32, 37, 10, 20, 30, 30])
    made = study(RAIN, rate="k * p")
    made["parameters"]["k"] = 1
    factors = np.arange(1.0, 71)
    swept = endemia.load(made).sweep({"k": factors.tolist()}, outcomes=["final:X"])
    assert swept.final_X.values.ravel() == pytest.approx(69 * factors)


@pytest.mark.parametrize("method", ["exact", "tau"])
def test_arrivals_by_chance_are_poisson(study, method):
    found = run(study(RAIN), method=method, runs=400, seed=1).X.isel(time=-1)
    assert found.mean("run").values == pytest.approx([32, 37], abs=1.2)
    assert found.var("run").values == pytest.approx([32, 37], rel=0.3)


def test_the_regions_of_a_map_are_places(study, tmp_path):
    def square(name, x):
        ring = [[x, 0], [x + 0.1, 0], [x + 0.1, 0.1], [x, 0.1], [x, 0]]
        shape = {"type": "Polygon", "coordinates": [ring]}
        return {"type": "Feature", "properties": {"name": name}, "geometry": shape}

    shapes = {"type": "FeatureCollection", "features": [square("Búzi", 0), square("Dondo", 0.1)]}
    outline = str(write(tmp_path / "map.geojson", json.dumps(shapes)))
    probes = {"west": [0.03, 0.05], "east": [0.17, 0.05]}
    made = study(RAIN, keys={"map": {"outline": outline, "nodes": 200, "probes": probes}})
    del made["places"]
    assert run(made).X_probe.isel(time=-1).values.ravel() == pytest.approx([32, 37], rel=1e-4)


def test_analysis_at_a_time_and_over_a_period(study):
    keys = {
        "compartments": ["S", "I"],
        "infected": ["I"],
        "flows": [{"S -> I": "p * S * I / (S + I)"}, {"I -> S": "2 * I"}],
        "initial": {"S": 99, "I": 1},
    }
    made = study(RAIN, keys=keys, repeat=10)
    assert [endemia.load(made).analyze(at=t).R0 for t in (1, 5, 8)] == pytest.approx([2.5, 1, 5])
    made["time"]["period"] = 10
    found = endemia.load(made).analyze()
    assert pytest.approx(3.7 / 2, rel=1e-3) == found.R0


def test_a_fitted_study_carries_its_tables(study, tmp_path):
    start = write(tmp_path / "start.csv", "place,n\nBúzi,10\nDondo,20\n")
    data = write(tmp_path / "data.csv", "t,place,y\n10,Búzi,74\n10,Dondo,94\n5,Búzi,54\n")
    fit = {"data": str(data), "observe": {"y": "X"}, "estimate": {"k": [0.1, 9]}}
    made = study(RAIN, rate="k * p", keys={"fit": fit, "initial": {"X": "n"}})
    made["parameters"] |= {"k": 1, "n": {"file": str(start), "by": "place"}}
    path = write(tmp_path / "study.yaml", json.dumps(made))
    with warnings.catch_warnings(action="ignore"):
        assert command("fit", path, "--out", tmp_path / "out").code == 0
    for table in tmp_path.glob("*.csv"):
        table.unlink()
    assert run(tmp_path / "out/fitted.yaml").X[-1].values == pytest.approx([74, 94], rel=1e-3)


def test_sbml_has_each_place_its_series(study, tmp_path):
    path = write(tmp_path / "study.yaml", json.dumps(study(RAIN)))
    assert command("export", path, "--out", tmp_path / "model.xml").code == 0
    import roadrunner

    found = roadrunner.RoadRunner(str(tmp_path / "model.xml")).simulate(0, 10, 101)
    assert list(found[-1, 1:]) == pytest.approx([32, 37], rel=1e-4)


def test_a_table_is_read_once_until_it_changes(study):
    made = study("t,place,p\n0,Búzi,1\n0,Dondo,2\n", rate="k * p")
    made["parameters"]["k"] = 1
    with collect_receipts() as receipts:
        loaded = endemia.load(made)
        loaded.run()
        loaded.run(set={"k": 2})
    assert len(receipts) > 1 and len(set(receipts)) == 1
    study(RAIN)
    assert loaded.run(set={"k": 3}).X.isel(time=-1).values.ravel() == pytest.approx([96, 111])


def test_the_size_is_limited(study, monkeypatch):
    monkeypatch.setattr(limits, "SERIES_VALUES", limits.Limit(5, "values"))
    assert refusal(study(RAIN)).code == "limit"
