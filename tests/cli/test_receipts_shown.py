"""Every verb says how it read each table."""

import json
from pathlib import Path

import pytest
from support import command, write

import endemia
from endemia.outputs.language import Language

pytestmark = pytest.mark.filterwarnings("ignore::endemia.errors.EndemiaWarning")
STUDY = """
time: {unit: day, start: 2024-01-07, end: 2024-01-21}
compartments: [S, I]
infected: [I]
places: towns.csv
parameters: {beta: {value: 0.2, range: [0.1, 0.3]}}
flows:
  - S -> I: beta * S * I / pop
  - I -> S: 0.1 * I
initial: {S: pop - 5, I: 5}
count: {cases: S -> I}
scenarios:
  south: {places: {file: towns.csv, keep: {name: Caia}}}
fit:
  data: cases.csv
  observe: {n: seen * new(cases)}
  estimate: {seen: [0.01, 2]}
"""
TOWNS = {
    "file": "towns.csv",
    "rows": 2,
    "first": "<b>Búzi",
    "last": "Caia",
    "sums": {"pop": 2263},
    "left_out": [{"why": "totals ('Total')", "count": 1, "lines": "4"}],
    "readings": [{"text": "'.' is read as a thousands mark (lines 2).", "lines": "2"}],
}
TEXT = """places: towns.csv
  Rows used: 2. First: <b>Búzi. Last: Caia.
  Sum of pop = 2,263
  Left out 1 line(s) (4): totals ('Total').
  '.' is read as a thousands mark (lines 2).
"""


@pytest.fixture(autouse=True)
def _study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(Path("s.yaml"), STUDY)
    write(Path("towns.csv"), "name;pop\n<b>Búzi;1.413\nCaia;850\nTotal;2.263\n")
    write(Path("cases.csv"), "week_start,n\n2024-01-07,12\n2024-01-14,25\n2024-01-21,40\n")


def recorded(verb):
    return json.loads(Path(f"out/{verb}.json").read_text("utf-8"))["scenarios"]["base"]["tables"]


def test_check_shows_each_reading_once():
    out = command("check", "s.yaml").out
    assert out.count(TEXT) == 1 and "fit.data: cases.csv\n  Rows used: 2." in out
    assert "places: towns.csv (south)\n  Rows used: 1. First: Caia." in out
    assert TEXT in endemia.load("s.yaml").check()
    tables = json.loads(command("check", "s.yaml", "--json").out)["tables"]
    data = tables["fit.data"]
    assert tables["places"] == TOWNS
    assert (data["rows"], data["last"], data["sums"]) == (2, "2024-01-14 – 2024-01-20", {"n": 37})


def test_data_that_cannot_be_read_have_no_receipt():
    write(Path("cases.csv"), "week_start,other\n2024-01-07,12\n")
    assert list(json.loads(command("check", "s.yaml", "--json").out)["tables"]) == ["places"]


@pytest.mark.parametrize(
    ("arguments", "roles"),
    [
        ("run --no-report", []),
        ("sweep --table sets.csv --outcome final:I", ["sweep"]),
        ("sensitivity --samples 16 --outcome final:I", []),
        ("fit --no-report --starts 1", ["fit.data"]),
    ],
)
def test_the_terminal_and_the_record(arguments, roles):
    write(Path("sets.csv"), "beta\n0.1\n0.2\n")
    verb, *options = arguments.split()
    done = command(verb, "s.yaml", *options, "--out", "out")
    assert done.code == 0 and done.err.count(TEXT) == 1
    assert list(recorded(verb)) == ["places", *roles] and recorded(verb)["places"] == TOWNS


@pytest.mark.parametrize("arguments", ["analyze --seconds 0", "fit --starts 1"])
def test_printed_json(arguments):
    verb, *options = arguments.split()
    done = command(verb, "s.yaml", "--json", *options)
    assert TEXT in done.err and json.loads(done.out)["tables"]["places"] == TOWNS


def test_reports_give_them_in_their_language_and_each_verb_its_own():
    study = endemia.load(write(Path("s.yaml"), STUDY.replace("{beta:", "{seen: 1, beta:")))
    study.fit(starts=1, out="out", lang="es")
    study.run(scenario="base", out="out", lang="pt")
    fit, run = (Path("out", name).read_text("utf-8") for name in ("fit.html", "report.html"))
    for page, lang, sums in (
        (fit, "es", "n = 37"),
        (fit, "es", "pop = 2\xa0263"),
        (run, "pt", "pop = 2.263"),
    ):
        assert f"<li>{Language(lang)('Sum of {sums}', sums=sums)}</li>" in page
    assert "fit.data" not in run and ": &lt;b&gt;Búzi." in run


def test_a_sweep_takes_the_options_of_a_table_and_drops_no_set_as_a_total():
    rows = "1;0,137129\n1;0,274251\n1;0,051877\n1;0,463257\n2;0,5\n"
    write(Path("sets.csv"), "batch;beta\n" + rows)
    options = "--keep", "batch=1", "--decimal", "comma", "--outcome", "final:I", "--out", "out"
    assert command("sweep", "s.yaml", "--table", "sets.csv", *options).code == 0
    assert recorded("sweep")["sweep"]["sums"] == {"beta": pytest.approx(2 * 0.463257)}
    write(Path("sets.csv"), "set,beta\nlow,0.137129\nmid,0.274251\nleast,0.051877\nhigh,0.463257\n")
    study = endemia.load("s.yaml")
    assert study.sweep(table="sets.csv", outcomes=["final:I"]).beta.size == 4
    assert study.sweep(table="sets.csv", keep={"beta": 0.137129}).beta.size == 1
    assert command("sweep", "s.yaml", "--grid", "beta=1,2", "--keep", "a=b").code == 2
