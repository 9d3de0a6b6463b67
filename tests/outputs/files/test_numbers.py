"""Numbers survive the way to a file: whole in tables, and to seven digits in fields."""

import json
import shutil
import subprocess
import zlib
from importlib.metadata import version

import numpy as np
import pytest
import xarray

import endemia
from endemia.outputs.files import packing
from endemia.outputs.files.arrays import Arrays, Variable
from endemia.outputs.files.netcdf import write_netcdf
from endemia.outputs.files.record import write_record
from endemia.outputs.files.tables import Part, write_table

EDGES = [0.0, -0.0, np.nan, np.inf, -np.inf, 5e-324, 3e-320, np.finfo(float).max]


def of_every_size(count):
    random = np.random.default_rng(0)
    powers = 10.0 ** np.arange(-12, 24)
    near = [*EDGES, *powers, *np.nextafter(powers, 0), *-powers]
    usual = random.normal(size=count // 2) * 10.0 ** random.integers(-12, 20, count // 2)
    any_bits = np.frombuffer(random.bytes(8 * count))
    return np.r_[near, usual, any_bits[np.isfinite(any_bits)]][:count]


@pytest.mark.parametrize("rows", [1, 100, 60_000])
def test_a_table_of_any_length_spells_numbers_as_python_does(tmp_path, rows):
    a, b = of_every_size(2 * rows).reshape(2, rows) if rows > 1 else np.array([[1e-7], [np.nan]])
    columns = {"a": a, "b": b, "count": np.arange(float(rows)), "note": np.full(rows, "nan %b")}
    write_table(tmp_path / "t.csv", [Part([{"row": np.arange(rows)}], columns | {"c": a})])
    spelt = ([repr(x).replace("nan", "") for x in values.tolist()] for values in (a, b))
    expected = [f"{k},{x},{y},{k},nan %b,{x}" for k, (x, y) in enumerate(zip(*spelt, strict=True))]
    assert (tmp_path / "t.csv").read_text("utf-8-sig").splitlines()[1:] == expected


@pytest.mark.parametrize("shape", [(3, 50), (11, 9000), (2, 40_000)])
@pytest.mark.parametrize("library", [packing.zlib, zlib], ids=["quickest", "standard"])
def test_a_field_keeps_seven_digits_of_numbers_of_any_size(tmp_path, monkeypatch, shape, library):
    monkeypatch.setattr(packing, "zlib", library)
    values = of_every_size(np.prod(shape)).reshape(shape)
    before, arrays = values.copy(), Arrays({})
    arrays.variables["I"] = Variable(("time", "node"), values, {}, packing.Packed(values, True))
    write_netcdf(arrays, tmp_path / "r.nc")
    stored = xarray.load_dataset(tmp_path / "r.nc").I
    assert stored.dtype == float
    np.testing.assert_allclose(stored.values, before, 6e-8, 0)
    np.testing.assert_array_equal(values, before)


def spreading(folder, **keys):
    study = {
        "time": {"end": 20, "every": 1},
        "map": {"rectangle": [40, 40], "spacing": 1, **keys},
        "groups": ["jovens", "não"],
        "compartments": ["U", "mesh_corner"],
        "initial": {"U": "exp(-x^2 / 8 - y^2 / 9)"},
        "flows": [{"U -> mesh_corner": "0.1 * U"}],
    }
    return endemia.load(study).run(out=folder, report=False)


def test_a_map_takes_less_room_than_its_numbers(tmp_path):
    returned = spreading(tmp_path)
    stored = xarray.load_dataset(tmp_path / "results.nc")
    xarray.testing.assert_allclose(stored, returned, 6e-8, 0)
    assert stored.U.equals(returned.U)
    assert not stored.U_map_base_jovens.equals(returned.U_map_base_jovens)
    assert (tmp_path / "results.nc").stat().st_size < 0.6 * returned.nbytes


@pytest.mark.skipif(not shutil.which("ncdump"), reason="needs the tools of the netCDF C library")
def test_the_netcdf_library_reads_the_file(tmp_path):
    returned = spreading(tmp_path, frames=3)
    arguments = ["ncdump", "-v", "U_map_base_jovens", tmp_path / "results.nc"]
    header, data = subprocess.check_output(arguments, encoding="utf-8").split("\ndata:")
    assert "double mesh_corner(scenario, time, group)" in header
    assert "double U_map_base_não(time, mesh_node)" in header
    cells = data.split("=")[1].split(";")[0].split(",")
    found = [float(cell) for cell in cells if cell.strip() != "_"]
    np.testing.assert_allclose(found, returned.U_map_base_jovens.values.ravel(), 6e-8, 0)


def test_the_record_has_the_installed_versions(tmp_path):
    write_record(tmp_path / "run.json", {}, [])
    versions = json.loads((tmp_path / "run.json").read_bytes())["versions"]
    assert all(versions[name] == version(name) for name in ("numpy", "scipy", "numba"))
