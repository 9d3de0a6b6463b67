"""A warm command imports only what it needs."""

import subprocess
import sys

import pytest
from support import command

import endemia

NEVER = {"numba", "sympy", "matplotlib", "plotly", "xarray", "pandas", "rich", "shapely", "pyproj"}
OF_REPORTS = {"scipy", "jinja2", "babel", "endemia.analysis", "numpy.random"}
OF_RUNS = {"llvmlite", "h5py"}


def imported(code, *arguments):
    report = "import atexit, sys; atexit.register(lambda: print('\\n', *sys.modules))"
    words = [sys.executable, "-c", f"{report}\n{code}", *map(str, arguments)]
    done = subprocess.run(words, capture_output=True, check=True)
    modules = set(done.stdout.splitlines()[-1].decode().split())
    assert "endemia" in modules
    return modules


@pytest.mark.parametrize(
    ("words", "unwanted"),
    [
        ("--help", OF_REPORTS | OF_RUNS | {"numpy", "pydantic"}),
        ("check sir", OF_REPORTS | OF_RUNS),
        ("run sir --no-report", OF_REPORTS),
        ("run sir", {"scipy"}),
    ],
)
def test_a_warm_command_leaves_out_what_it_does_not_use(tmp_path, monkeypatch, words, unwanted):
    monkeypatch.chdir(tmp_path)
    assert command(*words.split()).code == 0
    modules = imported("from endemia.cli import main; main()", *words.split())
    assert not modules & (NEVER | unwanted)


def test_the_public_names_are_imported_on_first_use():
    assert "numpy" not in imported("import endemia")
    assert all(getattr(endemia, name) for name in endemia.__all__)
    assert set(endemia.__all__) <= set(dir(endemia))
    assert not hasattr(endemia, "lode")
