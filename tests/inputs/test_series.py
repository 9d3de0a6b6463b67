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


@pytest.mark.parametrize(
    ("content", "keep"),
    [
        ("day,city,mm\n0,Beira,2\n7,Beira,3\n0,Tete,9\n", {"city": "Beira"}),
        ("city,day,mm\nBeira,0,2\nBeira,7,3\nTete,0,9\n", {"city": "Beira"}),
        ("code,day,mm\n701,0,2\n701,7,3\n502,0,9\n", {"code": 701}),
        ("year,week,mm\n2024,2,2\n2024,3,3\n2020,53,9\n", {"year": 2024}),
    ],
)
def test_one_series_is_kept_from_a_file_of_many(tmp_path, content, keep):
    assert integral(tmp_path, content, keep=keep, weeks="sunday") == 35


def test_the_values_may_come_before_the_times(tmp_path):
    assert integral(tmp_path, "T,day\n2,0\n3,7\n") == 35
    assert integral(tmp_path, "mm,day\n2,0\n3,7\n", column="mm") == 35


def test_times_along_the_top(tmp_path):
    bank = "Country Name,Code,2018,2019,2020,2021\nPeru,PER,,17.5,18,\nChile,CHL,1,2,3,4\n"
    years = {"unit": "year", "start": 2019, "end": 2021}
    with collect_receipts() as receipts:
        assert integral(tmp_path, bank, years, keep={"Code": "PER"}) == 35.5
    assert (receipts[-1].lines, receipts[-1].sums) == ([2], {"T": 35.5})
    assert "keep" in refusal(integral, tmp_path, bank, years).remedy
    longer = years | {"end": 2022}
    assert "'2021'" in refusal(integral, tmp_path, bank, longer, keep={"Code": "PER"}).message
    quarters = "year,Q1,Q2,Q3,Q4\n2023,1,2,3,4\n2024,5,6,7,8\n"
    months = {"unit": "month", "start": "2023-07-01", "end": 9}
    assert integral(tmp_path, quarters, months) == 3 * (3 + 4 + 5)


@pytest.mark.parametrize("heading", ["periodid", "Period"])
def test_a_daily_period_is_that_day(tmp_path, heading):
    with collect_receipts() as receipts:
        assert integral(tmp_path, f"{heading},T\n20240107,1\n20240108,2\n", WEEKS | {"end": 2}) == 3
    assert "'20240107' is read as 2024-01-07." in map(str, receipts[-1].readings)


def test_tally_beside_a_column_of_its_name(tmp_path):
    with pytest.warns(endemia.EndemiaWarning, match="ignores the column 'n'"):
        assert integral(tmp_path, "t,n\n0,4\n0,1\n1,7\n", {"end": 2}, tally="n") == 3
