"""Whole processes, on the machines and in the moods that they meet."""

import os
import shutil
import signal
import subprocess
import sys

import pytest
from support import TESTS, run, write

from endemia.cache import cache_folder

posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and resource limits")
RUN = ["run", "--no-report"]


def start(folder, *arguments, prelude="", **env):
    code = f"{prelude}\nfrom endemia.cli import main; main()"
    return subprocess.Popen(
        [sys.executable, "-c", code, *arguments],
        cwd=folder,
        env=os.environ | env,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
    )


def finish(process, code=0):
    out, err = process.communicate(timeout=300)
    assert process.returncode == code, err
    assert b"Traceback" not in err
    return out, err


def test_an_accented_folder_and_a_windows_1252_console(tmp_path):
    folder = tmp_path / "João"
    study = "extends: sir\ntitle: β em Zambézia\nplaces: [Iñapari]\nparameters: {γ: 1}"
    write(folder / "ação.yaml", study)
    out, err = finish(start(folder, *RUN, "ação.yaml", PYTHONIOENCODING="cp1252"))
    assert out.decode("cp1252").startswith("\\u03b2 em Zambézia")
    assert b"never used" in err
    assert "Iñapari" in (folder / "ação-results/results.csv").read_text("utf-8")


def test_two_processes_mend_one_corrupt_cache(tmp_path):
    run("sir")
    cache = tmp_path / "cache"
    cache.mkdir()
    for k, path in enumerate(cache_folder().glob("*.bin")):
        stored = bytearray(path.read_bytes())
        stored[len(stored) // 2] ^= 1
        (cache / path.name).write_bytes(stored if k % 2 else stored[: k % 3 * 100])
    both = [start(tmp_path, *RUN, "sir", "--out", out, ENDEMIA_CACHE=str(cache)) for out in "ab"]
    assert b"Compiling the solver" in b"".join(finish(process)[1] for process in both)
    assert (tmp_path / "a/results.csv").read_bytes() == (tmp_path / "b/results.csv").read_bytes()
    before = {path: path.stat().st_ino for path in cache.iterdir()}
    _, err = finish(start(tmp_path, *RUN, "sir", "--set", "beta=2/7", ENDEMIA_CACHE=str(cache)))
    assert b"Compiling" not in err
    assert {path: path.stat().st_ino for path in cache.iterdir()} == before


def test_a_warm_run_needs_no_numba():
    """So the machine code in the cache may call nothing of Numba's."""
    script = """if True:
        import sys, endemia
        for method in ("ode", "exact", "tau"):
            endemia.load("sir").run(method=method)
        stiff = {"time": {"end": 1e3}, "compartments": ["X"], "flows": [{"-> X": "1e7 * (1 - X)"}]}
        endemia.load(stiff).run()
        square = {"map": {"rectangle": [1, 1], "nodes": 30}, "move": [{"who": ["I"], "diffuse": 1}]}
        endemia.load({"extends": "sir", **square}).run()
        print("numba" in sys.modules)
    """
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    assert done.stdout.strip() == b"False"


def test_a_cache_that_cannot_be_written(tmp_path, monkeypatch):
    monkeypatch.setenv("ENDEMIA_CACHE", str(write(tmp_path / "a file", "") / "cache"))
    study = {"time": {"end": 1}, "compartments": ["X"], "flows": [{"-> X": "cos(tanh(X * 0))"}]}
    assert run(study).X[-1] == pytest.approx(1)
    assert run(study, method="exact", runs=2).sizes["run"] == 2


@posix
@pytest.mark.parametrize("room", [2_000, 16_000])
def test_a_full_disk_leaves_earlier_results_whole(tmp_path, room):
    run("sir", out=tmp_path / "out", report=False)
    before = {path.name: path.read_bytes() for path in (tmp_path / "out").iterdir()}
    assert len(before["results.csv"]) < 16_000 < len(before["results.nc"])
    prelude = f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({room}, {room}))"
    process = start(tmp_path, *RUN, "sir", "--set", "beta=1", "--out", "out", prelude=prelude)
    assert b"cannot write the results" in finish(process, 1)[1]
    assert {path.name: path.read_bytes() for path in (tmp_path / "out").iterdir()} == before


ANNOUNCE = """
import contextlib, signal, sys, endemia.cli.terminal
signal.signal(signal.SIGINT, signal.default_int_handler)
@contextlib.contextmanager
def task(self, label):
    yield lambda share: share > 0 and print(flush=True)
endemia.cli.terminal.Terminal.task = task
"""


@posix
@pytest.mark.parametrize("method", ["ode", "exact"])
def test_ctrl_c_stops_a_compiled_run(tmp_path, method):
    cycle = "[{-> X: X}, {X -> Y: X * Y / 1e6}, {Y ->: Y}]"
    places = [f"p{k}" for k in range(2000 if method == "ode" else 1)]
    study = "time: {end: 1e6, every: 1e5}\ncompartments: [X, Y]\ninitial: {X: 2e6, Y: 1e6}\n"
    write(tmp_path / "s.yaml", f"{study}flows: {cycle}\nplaces: {places}")
    process = start(tmp_path, *RUN, "s.yaml", "--method", method, prelude=ANNOUNCE)
    assert process.stdout.readline()
    process.send_signal(signal.SIGINT)
    finish(process, 130)
    assert [path.name for path in tmp_path.iterdir()] == ["s.yaml"]


@posix
@pytest.mark.parametrize(
    "text",
    [
        "time: {end: 1e6}\nplaces: many.csv",
        "places: many.csv\ngroups: many.csv",
        "places: many.csv\nlinks: {L: {model: gravity, size: lon}}\ndefine: {a: 'sum_in(L, S)'}",
        "map: {rectangle: [1000, 1000], spacing: 0.001}",
        "define: {a: 'mod(t, 1e-9)'}\nflows: [{S -> I: a * beta * gamma}]",
    ],
)
def test_what_is_over_a_limit_is_refused_in_little_memory_and_time(tmp_path, text):
    write(tmp_path / "many.csv", "name,lon,lat\n" + "".join(f"p{k},1,1\n" for k in range(20_000)))
    write(tmp_path / "s.yaml", f"extends: sir\n{text}")
    run("sir")
    prelude = (
        "import resource; resource.setrlimit(resource.RLIMIT_DATA, (10**9, 10**9));"
        "resource.setrlimit(resource.RLIMIT_CPU, (30, 30))"
    )
    process = start(tmp_path, *RUN, "s.yaml", prelude=prelude, OPENBLAS_NUM_THREADS="1")
    assert b"over the limit" in finish(process, 2)[1]


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_runs_outside_the_checkout(tmp_path, source):
    root = TESTS.parent
    pip = [sys.executable, "-m", "pip", "--quiet"]
    offline = ["--no-deps", "--no-build-isolation", "--no-index"]
    if source == "wheel":
        subprocess.run([*pip, "wheel", *offline, "-w", tmp_path, root], check=True)
        package = next(tmp_path.glob("endemia-*-py3-none-any.whl"))
    elif (root / ".git").exists() and shutil.which("git"):
        package = f"git+{root.as_uri()}"
    else:
        pytest.skip("needs a git checkout")
    subprocess.run([*pip, "install", *offline, "--target", tmp_path / "site", package], check=True)
    prelude = "import endemia; assert 'site' in endemia.__file__"
    arguments = "run", "hiv-mozambique", "--scenario", "no-travel"
    out, _ = finish(start(tmp_path, *arguments, prelude=prelude, PYTHONPATH=str(tmp_path / "site")))
    assert b"Nampula" in out
    assert (tmp_path / "hiv-mozambique-results/report.html").stat().st_size > 100_000
