"""Files that are easily misread, each through a whole study to a value known by hand."""

import csv

import pytest
from support import CASES, command, run

import endemia

pytestmark = pytest.mark.filterwarnings("ignore::endemia.errors.EndemiaWarning")


def study(case):
    return CASES / "reading" / case / "study.yaml"


@pytest.mark.parametrize(
    ("case", "name", "value"),
    [
        ("week-start", "I", 49.6585),
        ("zero-rows", "rate", 1),
        ("check-digit", "rate", 10),
        ("date-range", "rate", 10),
        ("other-places", "rate", 10),
        ("quarters", "rate", 10),
        ("half-years", "rate", 10),
        ("line-list", "rate", 1 / 7),
    ],
)
def test_estimates(case, name, value):
    found = endemia.load(study(case)).fit(starts=2).estimates[name].value
    assert found == pytest.approx(value, rel=1e-3 if name == "rate" else 1e-2)


@pytest.mark.parametrize(
    ("case", "name", "output", "value"),
    [
        ("national-row", "S", 0, 36_912_463),
        ("spaced-heading", "S", 0, 3000),
        ("footnote", "S", 0, 576_535),
        ("distant-gap", "X", 2, 364),
    ],
)
def test_runs(case, name, output, value):
    assert run(study(case))[name].isel(time=output).sum() == pytest.approx(value, rel=1e-9)


def test_a_twelfth_of_a_year_ends_on_a_first():
    february = run(study("twelfths")).isel(time=1)
    assert str(february.date.values)[:10] == "2020-02-01"
    assert february.X.item() == pytest.approx(1)


def test_contacts_without_row_labels():
    found = endemia.load(study("unlabelled-rows")).analyze().to_dict()["R0"]
    assert found == pytest.approx(1.1403882, rel=1e-6)


def test_a_preamble():
    rows = csv.DictReader(command("table", CASES / "reading" / "preamble.csv").out.splitlines())
    assert sum(float(row["2021"] or 0) for row in rows) == pytest.approx(4.2)
