"""Series as parameters: their periods, their gaps and their receipts."""

import pytest
from inputs.table_files import refusal

import endemia
from endemia.inputs.receipts import collect_receipts

pytestmark = pytest.mark.filterwarnings("error")
WEEKS = {"start": "2024-01-07", "end": 14}


def integral(folder, content, time=WEEKS, **options):
    (path := folder / "series.csv").write_text(content, "utf-8")
    parameters = {"T": {"series": str(path), **options}}
    study = {
        "time": time,
        "compartments": ["X"],
        "parameters": parameters,
        "flows": [{"-> X": "T"}],
    }
    return pytest.approx(endemia.load(study).run()["X"].item(-1))


def test_a_gap_outside_the_run_is_on_the_receipt(tmp_path):
    content = "week_start,T\n2017-09-10,\n2023-12-31,9\n2024-01-07,25\n2024-01-14,27\n2024-01-21,\n"
    with collect_receipts() as receipts:
        assert integral(tmp_path, content) == 364
    receipt = receipts[-1]
    assert (receipt.lines, [lines for _, lines in receipt.left_out]) == ([4, 5], [[2, 6], [3]])
    assert receipt.ends == ("2024-01-07 – 2024-01-13", "2024-01-14 – 2024-01-20")
    assert receipt.sums == {"T": 52}


@pytest.mark.parametrize(
    ("time", "options", "expected"),
    [
        ({"end": 20}, {}, 30),
        ({"end": 21}, {}, None),
        ({"start": 29, "end": 35}, {}, None),
        ({"start": 30, "end": 35}, {}, 20),
        ({"end": 10}, {"between": "linear"}, 15),
        ({"end": 11}, {"between": "linear"}, None),
        ({"start": 70, "end": 100}, {"repeat": 40}, 70),
        ({"start": 70, "end": 101}, {"repeat": 40}, None),
        ({"start": 70, "end": 90}, {"repeat": 40, "between": "linear"}, 40),
        ({"end": 5, "period": 40}, {"repeat": 40}, None),
    ],
)
def test_a_gap_is_an_error_only_where_it_is_needed(tmp_path, time, options, expected):
    content = "t,T\n0,1\n10,2\n20,\n30,4\n"
    if expected is None:
        assert refusal(integral, tmp_path, content, time, **options).where.line == 4
    else:
        assert integral(tmp_path, content, time, **options) == expected


def test_evenly_spaced_dates_open_or_close(tmp_path):
    content = "date,T\n2024-01-07,1\n2024-01-14,2\n2024-01-21,4\n"
    with pytest.warns(endemia.EndemiaWarning, match="covers"):
        assert integral(tmp_path, content) == 21
    assert integral(tmp_path, content, covers="following") == 21
    assert integral(tmp_path, content, covers="preceding") == 42


def test_a_pair_of_columns_leaves_one_of_values(tmp_path):
    content = "from,to,mm\n2024-01-07,2024-01-10,1\n2024-01-11,2024-01-20,2\n"
    assert integral(tmp_path, content) == 24


def test_a_list_of_cases_as_a_series(tmp_path):
    content = "id,onset\na,2024-01-07\nb,2024-01-20\nc,2024-01-07\nd,2024-01-09\n"
    assert integral(tmp_path, content, tally="imported") == 4
