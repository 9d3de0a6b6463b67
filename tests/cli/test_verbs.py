import csv
import json

import numpy as np
import pytest
import xarray
from support import CASES, command, write

import endemia


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def rows(path):
    with open(path, encoding="utf-8-sig", newline="") as file:  # noqa: PTH123
        return list(csv.DictReader(file))


def test_run_writes_the_same_numbers_everywhere(tmp_path):
    done = command("run", "hiv-mozambique", "--no-report", "--set", "c=9")
    assert done.code == 0
    assert all(word in done.out for word in ("no-travel", "time of peak (year)", "Zambézia"))
    folder = tmp_path / "hiv-mozambique-results"
    expected = endemia.load("hiv-mozambique").run(set={"c": 9})
    xarray.testing.assert_identical(xarray.load_dataset(folder / "results.nc"), expected)
    table = rows(folder / "results.csv")
    assert ",".join(table[0]) == "scenario,time,place,S,I,A,R,N,force,infections"
    assert [float(row["force"]) for row in table] == expected.force.values.ravel().tolist()
    record = json.loads((folder / "run.json").read_text("utf-8"))["scenarios"]["no-travel"]
    assert record["study"]["parameters"]["trips"]["value"] == 0
    assert record["study"]["parameters"]["c"]["value"] == 9
    assert len(record["data"]["data/mozambique-trips.csv"]) == 64
    assert record["statistics"]["steps"] > 10


def test_the_resolved_study_runs_again():
    study = endemia.load("seir")
    first = study.run(scenario="distancing", set={"beta": 0.6}, out="out", report=False)
    with open("out/run.json", encoding="utf-8") as file:  # noqa: PTH123
        resolved = json.load(file)["scenarios"]["distancing"]["study"]
    assert (endemia.load(resolved).run().I.values == first.I.values).all()


def test_every_axis_has_its_column_and_text_stays_text(tmp_path):
    study = """
extends: sir
time: {start: 2020-02-27, end: 2020-03-01}
places: ['=1+1', 'a, "b"']
groups: ['06037']
"""
    write(tmp_path / "s.yaml", study)
    done = command("run", "s.yaml", "--method", "tau", "--runs", "3", "--seed", "1", "--no-report")
    assert "dies out early" in done.out
    assert "reached in" in done.out
    table = rows("s-results/results.csv")
    assert list(table[0])[:7] == ["scenario", "run", "time", "date", "place", "group", "S"]
    assert len(table) == 3 * 4 * 2
    assert [table[-1][key] for key in ("run", "date", "place", "group")] == [
        "3",
        "2020-03-01",
        'a, "b"',
        "06037",
    ]
    assert not table[0]["place"].startswith("=")
    assert str(xarray.load_dataset("s-results/results.nc").date.values[2])[:10] == "2020-02-29"


@pytest.mark.parametrize("frames", [3, 2])
def test_a_map_gives_probes_ugrid_and_paraview(tmp_path, frames):
    import meshio

    spot = (CASES / "spreading-spot.yaml").as_posix()
    write(tmp_path / "spot.yaml", f"extends: {spot}\nmap: {{spacing: 2, frames: {frames}}}")
    assert command("run", "spot.yaml", "--out", "o", "--no-report", "--paraview").code == 0
    assert list(rows("o/probes.csv")[0]) == ["scenario", "time", "probe", "U"]
    stored = xarray.load_dataset("o/results.nc")
    field = stored.U_map_base
    topology = stored[field.attrs["mesh"]].attrs
    assert (topology["cf_role"], field.attrs["location"]) == ("mesh_topology", "node")
    assert field.dims == ("time", "mesh_node")
    assert field[1].isnull().all() == (frames == 2)
    corners = stored[topology["face_node_connectivity"]].values
    x, y = (stored[name].values[corners] for name in topology["node_coordinates"].split())
    areas = (x * (np.roll(y, -1, 1) - np.roll(y, 1, 1))).sum(axis=1) / 2
    assert areas @ field[-1].values[corners].mean(axis=1) == pytest.approx(
        stored.U[0, -1].item(), 1e-3
    )
    frame = meshio.read(f"o/paraview/base-{frames - 1:04}.vtu")
    assert frame.point_data["U"] == pytest.approx(field[-1].values, 6e-8, 0)


@pytest.mark.parametrize("name", ["sir", "dengue-new-serotype", "malaria-sofala"])
def test_a_copied_example_stands_alone_and_is_never_overwritten(tmp_path, name):
    assert name in command("examples").out
    assert command("new", name, "mine").code == 0
    assert command("check", f"mine/{name}.yaml").out == command("check", name).out
    edited = write(tmp_path / f"mine/{name}.yaml", "# mine")
    assert command("new", name, "mine").code == 2
    assert edited.read_text() == "# mine"


def test_check_prints_equations_and_size():
    out = command("check", "hiv-risk-groups").out
    assert "dY1/dt = c * X * mix(risk, c * N, reserved) - k * Y1 - mu * Y1" in out
    assert "6 compartments, 12 flows, 3 groups, 18 states" in out


def test_sweep_and_sensitivity(tmp_path):
    grid = ["--grid", "beta=0.2:0.4:3", "--grid", "gamma=1/10,0.2"]
    assert "peak_I" in command("sweep", "sir", *grid, "--outcome", "peak:I").out
    table = rows("sir-results/sweep.csv")
    assert [row["beta"] for row in table] == ["0.2", "0.2", "0.3", "0.3", "0.4", "0.4"]
    assert "median" in command("sweep", "sis", "--draws", "30", "--vary", "gamma").out
    assert len(rows("sis-results/sweep.csv")) == 30 * 121
    assert "total Sobol" in command("sensitivity", "sis", "--samples", "64").out
    assert (tmp_path / "sis-results/sensitivity.png").stat().st_size > 5000
    assert (tmp_path / "sis-results/sweep.csv").exists()


def test_table(tmp_path):
    (tmp_path / "t.csv").write_bytes(
        "Título\nmunicípio;n\nSão;1.200,5\nB;2\nTotal;1.202,5\n".encode("cp1252")
    )
    assert command("table", "t.csv").out.split() == ["município,n", "São,1200.5", "B,2"]


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        ("run sirr", 2, "Did you mean 'sir'"),
        ("run sir --scenario masks", 2, "no scenario"),
        ("run sir --set beta", 2, "NAME=VALUE"),
        ("run sir --set beta=0,3", 2, "0.3"),
        ("run sir --set N=5", 2, "both"),
        ("run sir --method exakt", 2, "exact"),
        ("run sir --runs 5", 2, "exact or tau"),
        ("run sir --method tau --runs 0", 2, "above 0"),
        ("run sir --method tau --seed -1", 2, "seed"),
        ("run sir --rtol 0", 2, "rtol"),
        ("run sir --lang fr", 2, "pt"),
        ("run sir --paraview", 2, "map"),
        ("run sir --set gamma=-1", 1, "makes R negative"),
        ("sweep sir --grid beta=1:2", 2, "LOW:HIGH:COUNT"),
        ("new sri", 2, "examples"),
        ("table nothing.csv", 2, "nothing.csv"),
    ],
)
def test_faults_have_their_exit_code_and_write_nothing(tmp_path, arguments, code, words):
    done = command(*arguments.split())
    assert (done.code, done.out) == (code, "")
    assert words in done.err
    assert not list(tmp_path.iterdir())


def test_documents_are_saved_as_utf8_and_never_over_what_is_read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    study = write(tmp_path / "study.yaml", "extends: sir\ntitle: Prevalência λ\n")
    table = write(tmp_path / "towns.csv", "name;n\nBúzi;1,5\nBeira;2\n")
    for name, *arguments in (
        ("model.xml", "export", study),
        ("again.yaml", "import", "model.xml"),
        ("analysis.txt", "analyze", study, "--seconds", 0),
    ):
        done = command(*arguments, "--out", name)
        assert (done.code, done.out) == (0, "")
        assert "Prevalência λ" in (tmp_path / name).read_text("utf-8")
    assert command("table", table, "--out", "new/clean.csv").code == 0
    assert (tmp_path / "new/clean.csv").read_text("utf-8-sig") == "name,n\nBúzi,1.5\nBeira,2\n"
    for verb, path in (("table", table), ("export", study), ("analyze", study)):
        before, done = path.read_bytes(), command(verb, path, "--out", path.name)
        assert (done.code, path.read_bytes()) == (2, before) and "being read" in done.err
