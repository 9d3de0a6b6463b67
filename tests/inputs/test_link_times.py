"""Link files with a matrix for each time, against products of matrix exponentials."""

import numpy as np
import pytest
from scipy.linalg import expm
from support import CASES, refusal, run, write

import endemia
from endemia.inputs.receipts import collect_receipts

pytestmark = pytest.mark.filterwarnings("error")
DATED = {"start": "2024-01-01", "end": "2024-03-01", "every": 60}
JANUARY, FEBRUARY = [[0, 2, 1], [0, 0, 0], [0, 0, 0]], [[0, 0, 0], [3, 0, 0], [0, 1, 0]]
LIST = "month,from,to,n\n2024-02,B,A,3\n2024-01,A,B,2\n2024-01,A,C,1\n2024-02,C,B,1\n"


@pytest.fixture
def study(tmp_path):
    def make(content, keys=None, **options):
        path = write(tmp_path / "trips.csv", content)
        return {
            "time": DATED,
            "places": list("ABC"),
            "links": {"L": {"file": str(path), "time": "month", **options}},
            "compartments": ["S"],
            "move": [{"who": ["S"], "migrate": "L / 100"}],
            "initial": {"S": '1000 * at("A")'},
        } | (keys or {})

    return make


def moved(*stretches):
    state = np.array([1000.0, 0, 0])
    for days, matrix in zip((31, 29), stretches, strict=True):
        rates = np.array(matrix) / 100
        state = state @ expm(days * (rates - np.diag(rates.sum(axis=1))))
    return pytest.approx(state, rel=1e-5)


def test_each_matrix_holds_until_the_next():
    found = run(CASES / "language/monthly-travel/study.yaml").S.sel(time=10, place="Alfa")
    assert found.item() == pytest.approx(
        1000 * (1 - (1 - np.exp(-0.4)) * np.exp(-0.8)) / np.exp(0.6)
    )


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (LIST, {}),
        (LIST.replace("from,to", "a,b"), {"origin": "a", "destination": "b"}),
        (
            "Origem;Destino;Mês;Ano;n\na;b;1;2024;2\na;c;1;2024;1\nb;a;2;2024;3\nc;b;2;2024;1\n",
            {"time": "mes"},
        ),
        (
            "n,to,date,from\n2,B,2024-01-31,A\n1,C,2024-01-31,A\n3,A,2024-02-29,B\n1,B,2024-02-29,C\n",
            {"time": "date", "covers": "preceding"},
        ),
        (
            "month,from,A,B,C\n2023-12,A,0,9,9\n2023-12,B,9,0,9\n2023-12,C,9,9,0\n"
            "2024-01,A,0,2,1\n2024-01,B,0,0,0\n2024-01,C,,,\n"
            "2024-02,A,0,0,0\n2024-02,B,3,0,0\n2024-02,C,0,1,0\n",
            {},
        ),
        (
            "who,month,origin,destination\n"
            + "x,2024-01,A,B\ny,2024-01,a,b\nx,2024-01,A,C\nx,2024-02,C,B\n"
            + "z,2024-02,B,A\n" * 3,
            {"tally": "trips"},
        ),
    ],
)
def test_layouts(study, content, options):
    assert run(study(content, **options)).S[-1].values == moved(JANUARY, FEBRUARY)


def test_symmetric_and_normalize_act_on_each_time(study):
    both = [np.add(m, np.transpose(m)) for m in (JANUARY, FEBRUARY)]
    assert run(study(LIST, symmetric=True)).S[-1].values == moved(*both)
    shares = [m / np.maximum(np.sum(m, axis=1, keepdims=True), 1) for m in (JANUARY, FEBRUARY)]
    assert run(study(LIST, normalize=True)).S[-1].values == moved(*shares)
    assert "mirror" in refusal(study(LIST + "2024-02,A,B,4\n", symmetric=True)).message


def test_a_time_of_zeros_stops_all_travel(study):
    content = "month,from,to,n\n2024-01,A,B,2\n2024-01,A,C,1\n2024-02,A,B,0\n"
    assert run(study(content)).S[-1].values == moved(JANUARY, np.zeros((3, 3)))


def test_between_the_members_of_a_stratum(study):
    made = study(LIST, {"strata": {"sex": ["f", "m"], "risk": list("ABC")}})
    del made["places"]
    for found in run(made).S[-1].values.reshape(2, 3):
        assert found == moved(JANUARY, FEBRUARY)


def test_commuters_return_along_a_link_that_has_closed(study):
    keys = {
        "move": [{"who": ["S"], "commute": "L / 100", "return": 0.1}],
        "compartments": ["S", "X"],
        "flows": [{"-> X": "S"}],
    }
    found = run(study("month,from,to,n\n2024-01,A,B,2\n2024-02,A,B,0\n", keys)).X[-1].values
    away, rise = 1000 * 0.02 / 0.12, 1 - np.exp(-0.12 * 31)
    visits = away * (31 - rise / 0.12) + away * rise * (1 - np.exp(-2.9)) / 0.1
    assert found == pytest.approx([60_000 - visits, visits, 0], rel=1e-5)


@pytest.mark.parametrize("method", ["exact", "tau"])
def test_by_chance(study, method):
    found = run(study(LIST), method=method, runs=200, seed=1).S.isel(time=-1).mean("run")
    assert found.values == pytest.approx(moved(JANUARY, FEBRUARY).expected, abs=6)


def test_the_receipt(study):
    with collect_receipts() as receipts:
        run(study(LIST + "2024-05,A,B,50\n"))
    receipt = receipts[-1]
    assert (receipt.lines, receipt.left_out[0][1], receipt.sums) == ([2, 3, 4, 5], [6], {"n": 7})
    assert receipt.ends == ("2024-01-01 – 2024-01-31", "2024-02-01 – 2024-02-29")


def test_faults(study):
    assert refusal(study(LIST + "2024-01,a,b,5\n")).where.line == 6
    assert refusal(study(LIST + ",A,B,5\n")).where.line == 6
    assert "Did you mean 'month'" in refusal(study(LIST, time="months")).remedy
    assert "negative" in refusal(study(LIST + "2024-02,A,C,-5\n")).message
    with pytest.warns(endemia.EndemiaWarning, match="not the whole run"):
        run(study("month,from,to,n\n2024-02,A,B,1\n"))
