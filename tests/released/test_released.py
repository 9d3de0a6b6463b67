"""What users made with release 0.1.0 keeps working."""

import csv
import json
import shutil

import numpy as np
import pytest
import xarray
from released.record import COMMANDS, HERE, interface
from support import command

import endemia
from endemia.outputs.files.folder import MANIFEST

STORED = HERE / "results"
# A solver may change within its own tolerance, which is wider on a map and for a fit's intervals.
CLOSE = {"places": 1e-4, "sweep": 1e-4, "map": 1e-2, "fit": 1e-2}


@pytest.fixture(scope="module", params=COMMANDS)
def again(request, tmp_path_factory):
    """A released folder, the same after today's code has run into it, and what that run said."""
    name, copy = request.param, tmp_path_factory.mktemp("released")
    shutil.copytree(STORED / name, copy / name)
    verb, study, *options = COMMANDS[name].split()
    ended = command(verb, HERE / "studies" / study, *options, "--out", copy / name)
    assert ended.code == 0, ended.err
    return STORED / name, copy / name, ended.err


def files(folder):
    return {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}


def pairs(again, pattern):
    old, new, _ = again
    return [(path, new / path.name) for path in old.glob(pattern) if path.name != MANIFEST]


def columns(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return {name: cells for name, *cells in zip(*csv.reader(file), strict=True)}


def assert_same(new, old, close):
    try:
        expected = np.array([np.nan if v == "" else v for v in np.ravel(old).tolist()], float)
    except (ValueError, TypeError):
        assert np.array_equal(new, old)
        return
    found = np.array([np.nan if v == "" else v for v in np.ravel(new).tolist()], float)
    largest = np.abs(np.nan_to_num(expected)).max()
    np.testing.assert_allclose(found, expected, rtol=close, atol=close * largest / 100)


def keys(value, path=()):
    yield path
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from keys(inner, (*path, key))
    elif isinstance(value, list):
        for inner in value:
            yield from keys(inner, (*path, "[]"))


def test_a_new_run_replaces_released_results_cleanly(again):
    old, new, said = again
    [written] = json.loads((new / MANIFEST).read_bytes()).values()
    assert files(old) <= files(new) == {*written, MANIFEST}
    assert "(warning: kept)" not in said


def test_tables_keep_their_columns_and_numbers(again):
    for old, new in pairs(again, "*.csv"):
        before, now = columns(old), columns(new)
        assert [name for name in now if name in before] == list(before)
        for name, cells in before.items():
            assert_same(now[name], cells, CLOSE[old.parent.name])


def test_arrays_keep_their_variables_and_numbers(again):
    for old, new in pairs(again, "*.nc"):
        before, now = xarray.load_dataset(old), xarray.load_dataset(new)
        assert before.sizes.items() <= now.sizes.items()
        assert set(before.attrs) <= set(now.attrs) and set(before.coords) <= set(now.coords)
        for name, variable in before.variables.items():
            assert (now[name].dims, now[name].dtype.kind) == (variable.dims, variable.dtype.kind)
            assert variable.attrs.items() <= now[name].attrs.items()
            assert_same(now[name].values, variable.values, CLOSE[old.parent.name])


def test_records_keep_their_keys(again):
    [(old, new)] = pairs(again, "*.json")
    assert set(keys(json.loads(old.read_bytes()))) <= set(keys(json.loads(new.read_bytes())))


@pytest.mark.parametrize("name", ["places/results.nc", "map/results.nc", "sweep/sweep.nc"])
def test_released_arrays_can_be_plotted(name):
    [first, *_] = endemia.plot(xarray.load_dataset(STORED / name)).axes
    assert first.has_data()


def test_a_released_fitted_study_runs_and_fits_as_it_did():
    study = endemia.load(STORED / "fit" / "fitted.yaml")
    before = json.loads((STORED / "fit" / "fit.json").read_bytes())
    reported = before["estimates"]["seen"]["value"] * np.diff(study.run().cases.values[0])
    assert_same(reported, columns(STORED / "fit" / "fit.csv")["fitted"], 1e-4)
    now = study.fit(starts=1).to_dict()
    assert now["AIC"] == pytest.approx(before["AIC"], abs=1e-2)
    for name, estimate in before["estimates"].items():
        for key in ("value", "low", "high"):
            assert now["estimates"][name][key] == pytest.approx(estimate[key], rel=1e-3)


def test_every_released_argument_and_flag_is_still_there():
    today = interface()
    for name, arguments in json.loads((HERE / "interface.json").read_bytes()).items():
        assert {key: today[name].get(key) for key in arguments} == arguments, name
        added = (how for key, how in today[name].items() if key not in arguments)
        assert not any(how.endswith("needed") for how in added), name
