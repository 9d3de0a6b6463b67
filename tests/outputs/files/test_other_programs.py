"""A map's fields, as ParaView and QGIS read them."""

import json
import os
import shutil
import subprocess
import sys
from xml.etree import ElementTree

import h5netcdf
import meshio
import numpy as np
import pytest
import xarray
from support import write

import endemia
from endemia.outputs.files.names import file_stem

GROUPS = ["<15", "≥15", "a&b \"c\" 'd'", "a<b>c d"]


def decay(**keys):
    return {
        "time": {"end": 2, "every": 1},
        "map": {"rectangle": [2, 2], "spacing": 1},
        "compartments": ["λ"],
        "initial": {"λ": 1},
        "flows": [{"λ ->": "0.1 * λ"}],
        **keys,
    }


@pytest.fixture(params=["C", "pt_BR.CP1252"])
def code_page(request, tmp_path):
    """The settings under which Python's default encoding is not UTF-8."""
    name = request.param
    if name != "C":
        build = ["localedef", "-i", "pt_BR", "-f", "CP1252", tmp_path / name]
        if not shutil.which("localedef") or subprocess.run(build, capture_output=True).returncode:
            pytest.skip("needs the sources of the system's locales")
    return {"LC_ALL": name, "LOCPATH": str(tmp_path), "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}


def test_paraview_files_are_well_formed_in_any_code_page(tmp_path, code_page):
    study = decay(groups=GROUPS, define={"prevalência": "2 * λ"}, scenarios={"con": {}})
    write(tmp_path / "s.yaml", json.dumps(study, ensure_ascii=False))
    code = "import locale; assert 'utf' not in locale.getencoding().lower()\n"
    code += "from endemia.cli import main; main()"
    arguments = [sys.executable, "-c", code, "run", "s.yaml", "--paraview", "--no-report"]
    subprocess.run(arguments, cwd=tmp_path, env=os.environ | code_page, check=True)
    folder = tmp_path / "s-results" / "paraview"
    last = ElementTree.parse(folder / "con_.pvd").findall(".//DataSet")[-1]
    data = meshio.read(folder / last.get("file")).point_data
    assert list(data)[:4] == ["λ <15", "λ ≥15", "λ_a_b_c_d_", "λ_a_b_c_d"]
    assert data["prevalência ≥15"] == pytest.approx(2 * np.exp(-0.2), rel=1e-2)


def test_file_names_are_ones_that_windows_allows_and_tells_apart():
    stems = []
    for name in ("Base", "base", "con", "AUX", "com1", 'a:b/c*"?.', "ς", "σ", "", "x" * 300):
        stems.append(file_stem(name, stems))
    assert stems == ["base", "base_", "con_", "aux_", "com1_", "a_b_c_", "ς", "σ_", "_", "x" * 60]


DAY = 24
TIMES = [
    ({"unit": "day", "end": 1, "every": 0.5}, None, [0, 12, 24]),
    ({"unit": "semana", "end": 2, "every": 1}, None, [0, 7 * DAY, 14 * DAY]),
    ({"unit": "month", "end": 2, "every": 1}, None, [0, 730.5, 1461]),
    ({"unit": "year", "start": 1990, "end": 1992, "every": 1}, None, [0, 8766, 17532]),
    ({"unit": "generation", "end": 2, "every": 1}, None, [0, 1, 2]),
    ({"unit": "day", "end": "2024-01-02", "every": 0.5}, "2024-01-01", [0, 12, 24]),
    ({"unit": "week", "end": "2024-01-15", "every": 1}, "2024-01-01", [0, 7 * DAY, 14 * DAY]),
    ({"unit": "month", "end": "2024-03-01", "every": 1}, "2024-01-01", [0, 31 * DAY, 60 * DAY]),
    ({"unit": "year", "end": "2026-01-01", "every": 1}, "2024-01-01", [0, 366 * DAY, 731 * DAY]),
]


@pytest.fixture(scope="module", params=TIMES, ids=lambda case: f"{case[0]['unit']}-{case[1]}")
def timed(request, tmp_path_factory):
    time, start, hours = request.param
    folder = tmp_path_factory.mktemp("timed")
    study = endemia.load(decay(time=time | ({"start": start} if start else {})))
    return study.run(out=folder, report=False, qgis=True), folder, start, hours


def test_time_stays_a_number_in_the_results(timed):
    returned, folder, *_ = timed
    with xarray.open_dataset(folder / "results.nc") as stored:
        assert stored.time.dtype == returned.time.dtype == float
        unit = stored.time.attrs["unit"]
        assert stored.time.attrs.get("units") == {"semana": "week", "generation": None}.get(
            unit, unit
        )
        assert stored.time.values.tolist() == returned.time.values.tolist()
        assert stored["λ_map_base"].attrs == {
            key: value for key, value in returned["λ_map_base"].attrs.items() if value
        }


def test_the_file_for_qgis_follows_the_cf_convention(timed):
    returned, folder, start, hours = timed
    with h5netcdf.File(folder / "qgis" / "base.nc") as file:
        assert file["λ_map_base"][...] == pytest.approx(returned["λ_map_base"].values, 6e-8, 0)
        assert start or file["time"][...].tolist() == hours
    if start:
        with xarray.open_dataset(folder / "qgis" / "base.nc") as stored:
            elapsed = (stored.time.values - np.datetime64(start)) / np.timedelta64(1, "h")
        assert elapsed.tolist() == hours


QGIS = """
import json, sys
from qgis.core import QgsApplication, QgsMeshDatasetIndex as Index, QgsMeshLayer
application = QgsApplication([], False)
application.initQgis()
layer = QgsMeshLayer(sys.argv[1], "", "mdal")
source = layer.dataProvider()
groups = [source.datasetGroupMetadata(k) for k in range(source.datasetGroupCount())]
k = [group.name() for group in groups].index("\\u03bb (base)")
frames = [Index(k, frame) for frame in range(source.datasetCount(k))]
print(json.dumps({
    "start": groups[k].referenceTime().toString("yyyy-MM-dd") or None,
    "hours": [source.datasetMetadata(frame).time() for frame in frames],
    "values": [source.datasetValue(frame, 0).scalar() for frame in frames],
}), flush=True)
"""


@pytest.mark.skipif(not os.environ.get("QGIS_PYTHON"), reason="QGIS_PYTHON names QGIS's Python")
def test_qgis_itself_reads_the_times(timed):
    returned, folder, start, hours = timed
    arguments = [os.environ["QGIS_PYTHON"], "-c", QGIS, folder / "qgis" / "base.nc"]
    env = os.environ | {"QT_QPA_PLATFORM": "offscreen"}
    seen = json.loads(subprocess.run(arguments, env=env, stdout=subprocess.PIPE).stdout)
    values = pytest.approx(returned["λ_map_base"].values[:, 0].tolist(), 6e-8, 0)
    assert seen == {"start": start, "hours": hours, "values": values}
