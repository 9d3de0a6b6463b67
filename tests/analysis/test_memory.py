"""The cache changes how long an analysis takes, and nothing else."""

import json
import os
import subprocess
import sys
import warnings
from itertools import count

import pytest
from analysis.analysed import SIR, stated, study, system_of

import endemia
from endemia import cache
from endemia.analysis import analyze, conduct

START = {"S": 990, "I": 10}


@pytest.fixture
def worked(monkeypatch):
    """An entry for each analysis that was worked out, with a cache that starts without any."""
    done, usual, salt = [], conduct.conduct, os.urandom(8)
    monkeypatch.setattr(conduct, "conduct", lambda *args: done.append(1) or usual(*args))
    monkeypatch.setattr("endemia.analysis.memory._source", lambda: salt)
    return done


def brief(source, *more, **options):
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always")
        found = analyze(system_of(source, *more), brief=True, cached=True, **options)
    return found, [str(warning.message) for warning in told]


def test_the_same_findings_and_warnings_come_back(worked, formulas):
    flows = ["S -> I: beta * S * W", "I -> S: I / 5", "-> W: shed * I", "W ->: W"]
    source = study("S I W", "I W", flows, START, beta=1e-3, shed=3)
    (first, told), (second, told_again) = brief(source), brief(source)
    assert len(worked) == 1 and first.R0_formula and first.chart and first.diagram
    assert repr(second.caveats) == repr(first.caveats) and second.to_dict() == first.to_dict()
    assert second.chart.region.dtype == first.chart.region.dtype
    assert told == told_again and "new_infection" in told[0]
    source["flows"][2] = stated(flows[2], False)
    assert pytest.approx(15) == brief(source)[0].R0


def test_any_change_is_worked_out(worked, formulas, lean, tmp_path):
    table = tmp_path / "groups.csv"
    source = study("S I R", "I", SIR, START, gamma=0.25, groups=str(table))
    for beta, values, R0 in [(1, None, 4), (2, None, 8), (2, {"gamma": 0.5}, 4), (1, None, 4)]:
        table.write_text(f"name,beta\nyoung,{beta}\nold,0\n")
        assert pytest.approx(R0) == brief(source, "base", values)[0].R0
    assert len(worked) == 3
    assert brief(source, at=5.0)[0].at == 5


def test_a_table_that_changes_under_an_open_study_misleads_no_other(
    worked, formulas, lean, tmp_path
):
    table = tmp_path / "groups.csv"
    source = study("S I R", "I", SIR, START, gamma=0.25, groups=str(table))
    table.write_text("name,beta\nall,1\n")
    opened = endemia.load(source)
    opened.analyze()
    table.write_text("name,beta\nall,2\n")
    opened.analyze(set={"gamma": 0.5})
    assert pytest.approx(4) == endemia.load(source).analyze(set={"gamma": 0.5}).R0


def test_interrupted_work_is_not_kept(worked, lean):
    for _ in range(2):
        brief(study("S I R", "I", SIR, START, beta=1, gamma=0.25), seconds=1e-6)
    assert len(worked) == 2


@pytest.mark.parametrize("stored", [b"\x80\x04cos\nsystem\n", b'{"eval": ["1"]}', b"{}"])
def test_a_foreign_entry_is_passed_over(worked, formulas, lean, monkeypatch, stored):
    usual = cache.fetch
    monkeypatch.setattr(cache, "fetch", lambda key: stored if "analysis" in key else usual(key))
    assert pytest.approx(4) == brief(study("S I R", "I", SIR, START, beta=1, gamma=0.25))[0].R0


def test_a_second_report_loads_none_of_the_methods(tmp_path):
    program = (
        "import endemia, json, sys; endemia.load('sis').run(out=sys.argv[1]);"
        "print(json.dumps(list(sys.modules)))"
    )
    endemia.load("sis").run(out=tmp_path)
    loaded = json.loads(subprocess.check_output([sys.executable, "-c", program, tmp_path]))
    assert not {"sympy", "endemia.analysis.dynamics"} & set(loaded)


def test_the_cache_drops_only_its_own_least_used_entries(monkeypatch, tmp_path):
    monkeypatch.setenv("ENDEMIA_CACHE", str(tmp_path))
    monkeypatch.setattr(cache, "_MOST_BYTES", 3500)
    (tmp_path / "thesis.bin").write_bytes(bytes(9000))
    keys = [f"kernel_{cache.digest(k)}" for k in range(5)]
    for age, key in enumerate(keys[:4]):
        monkeypatch.setattr(cache, "_kept", count(1))
        cache.keep(key, bytes(1000))
        os.utime(tmp_path / f"{key}.bin", (age, age))
    cache.fetch(keys[0])
    monkeypatch.setattr(cache, "_kept", count())
    cache.keep(keys[4], bytes(1000))
    assert [bool(cache.fetch(key)) for key in keys] == [True, False, False, True, True]
    assert (tmp_path / "thesis.bin").exists()
