from datetime import date, timedelta
from itertools import product

import numpy as np
import pytest
from inference.forecast.epidemics import START, day, forecast, simulate, study, table

from endemia.outputs.language import Language
from endemia.outputs.text.forecast import calendar_effects, forecast_text

MEDIAN = 11
SEASONAL = {"forecast": {"seasonal": True}}
EASTERS = ["2018-04-01", "2019-04-21", "2020-04-12", "2021-04-04", "2022-04-17", "2023-04-09"]
EASTERS += ["2024-03-31", "2025-04-20"]


def week_of(when):
    return (date.fromisoformat(when) - START).days // 7


def test_christmas_and_holy_week_are_learnt_and_told(tmp_path):
    factors = np.ones(week_of(EASTERS[-1]) + 1)
    factors[[week_of(easter) - 1 for easter in EASTERS]] = 0.7
    for year, closed in product(range(2018, 2025), range(22, 29)):
        factors[week_of(f"{year}-12-{closed}")] *= 0.5 ** (1 / 7)
    cases = (simulate(len(factors), places=8) * factors[:, None]).round()
    found = forecast(study(tmp_path, cases, **SEASONAL), 3, origin=["2023-12-16", "2025-04-05"])
    for outlook in found.outlooks:
        true = factors[week_of(outlook.origin) + 1 :][:3]
        assert outlook.calendar[0] == pytest.approx(true, abs=0.1)
        bend = np.diff(np.log(outlook.quantiles[..., MEDIAN]), 2)
        assert bend == pytest.approx(np.diff(np.log(true), 2)[0], rel=0.35)
    assert "in the period ending 2025-04-19, which it lowers by 2" in forecast_text(found)
    [told] = calendar_effects(found.latest, "abc", Language("pt"))
    assert "no período que termina em b," in told


def test_a_dip_that_the_equations_explain_is_not_counted_twice(tmp_path):
    cases = simulate(310, places=8)
    weeks = [week_of(f"{year}-08-10") for year in range(2018, 2024)]
    cases[weeks] /= 2
    own = study(tmp_path, cases.round(), **SEASONAL)
    own["events"] = [{"from": day(k), "until": day(k + 1), "set": {"open": 0.5}} for k in weeks]
    own["parameters"]["open"] = 1
    own["compartments"].append("C")
    own["flows"].append({"-> C": "open * contact * beta * S * (I + 5) / size"})
    own["count"] = {"infections": "-> C"}
    found = forecast(own, 3, origin=day(weeks[-1] - 1, -1))
    assert found.latest.calendar == pytest.approx(1, abs=0.04)
    assert "holidays" not in forecast_text(found)
    before, during, after = found.latest.quantiles[..., MEDIAN].T
    assert during / np.sqrt(before * after) == pytest.approx(0.5, abs=0.05)


OFFICE, CLOSED = [0.3, 1.5, 1.2, 1.1, 1.1, 1.1, 0.7], [0, 2, 1, 1, 1, 1, 1]


def daily(folder, means, dated=True, **keys):
    """`means` has a row for each day, and a week more than the data."""
    cases = np.random.default_rng(0).negative_binomial(100, 100 / (100 + means[:-7])).astype(float)
    labels = [START + timedelta(k) if dated else k + 1 for k in range(len(cases))]
    own = study(folder, cases, compartments=["C"], flows=[{"-> C": "1e4 * beta"}], initial={})
    own |= {"count": {"infections": "-> C"}, "parameters": {"beta": 0.25}, **keys}
    own["time"] = {"unit": "day", "start": str(START) if dated else 0, "end": 9}
    path = table(folder / "days.csv", cases, labels, "date" if dated else "time")
    own["fit"]["data"] = {"file": path, "covers": "following" if dated else "preceding"}
    return own


@pytest.mark.parametrize(
    ("weeks", "dated"),
    [
        ([[OFFICE]] * 12, True),
        ([[OFFICE]] * 12, False),
        ([[[0, 0, 0, 7, 0, 0, 0]]] * 12, True),
        ([[CLOSED, CLOSED, [1] * 7]] * 12, True),
        ([[CLOSED]] * 10 + [[[1] * 7]] * 24, True),
    ],
    ids=["office", "undated", "batches", "by place", "forgotten"],
)
def test_daily_reports_keep_their_weekdays_even_in_a_blend(tmp_path, weeks, dated):
    means = 500.0 * np.hstack(weeks).T
    found = forecast(daily(tmp_path, means, dated, forecast={"blend": True}), 7).latest
    assert found.quantiles[..., MEDIAN] == pytest.approx(means[-7:].T, rel=0.17, abs=1)
    assert (found.quantiles[..., -3] < 1.6 * means[-7:].T + 20).all()


def test_a_weekly_event_is_not_counted_twice(tmp_path):
    means = 500.0 * np.tile([0.5, 1, 1, 1, 1, 1, 1], 16)[:, None]
    rest = {"from": 0, "until": 1, "every": 7, "set": {"beta": "beta / 2"}}
    found = forecast(daily(tmp_path, means, events=[rest]), 7).latest
    assert found.quantiles[..., MEDIAN] == pytest.approx(means[-7:].T, rel=0.17)


def test_a_back_test_from_the_first_days_knows_no_later_weekday(tmp_path):
    own = daily(tmp_path, 500.0 * np.tile(OFFICE, 5)[:, None])
    earlier = forecast(own, 4, backtest=10).backtest.outlooks[0]
    assert earlier.data.shape[1] < 21
    alone = forecast(own, 4, origin=earlier.origin).latest
    assert np.array_equal(earlier.quantiles, alone.quantiles)
