import warnings
from datetime import date
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest
from inference.forecast.epidemics import day, forecast, simulate, study, table
from scipy import stats
from support import write

import endemia
from endemia.inference.forecast import skill
from endemia.inference.forecast.belief import Belief, balanced
from endemia.inference.forecast.findings import LEVELS, interval_score
from endemia.outputs.language import Language
from endemia.outputs.language.messages import translate

MEDIAN = 11
WEEKS = simulate(200)


def steady(folder, rows, observe="rate * new(arrivals)", heading="time", **keys):
    """One arrival in each unit of time, so that the reports have closed forms."""
    data = write(folder / "rows.csv", f"{heading},y\n" + "".join(f"{t},{y}\n" for t, y in rows))
    fit = {"data": str(data), "observe": {"y": observe}, "estimate": {"rate": [0.01, 1000]}}
    flows = [{"-> A": "inflow"}]
    model = {"compartments": ["A"], "flows": flows, "count": {"arrivals": "-> A"}}
    return {"time": {"end": 2}, "parameters": {"inflow": 1}, **model, "fit": fit, **keys}


def test_the_score_is_the_published_sum_of_interval_scores():
    quantiles, y = stats.gamma(4).ppf(LEVELS), 9.0
    total = abs(y - quantiles[MEDIAN]) / 2
    for k in range(MEDIAN):
        low, high, alpha = quantiles[k], quantiles[-1 - k], 2 * LEVELS[k]
        total += alpha / 2 * (high - low + 2 / alpha * (max(low - y, 0) + max(y - high, 0)))
    assert interval_score(quantiles, np.array(y)) == pytest.approx(total / 11.5)


def test_the_update_by_places_is_the_whole_kalman_update():
    random = np.random.default_rng(1)
    roots, loads = random.normal(size=(3, 4, 4)), random.normal(size=(3, 4, 2))
    before = Belief(np.zeros(2), np.eye(2), np.zeros((3, 4)), loads, roots @ roots.swapaxes(1, 2))

    def whole(belief):
        normal = balanced(random, 2, belief.own.shape, 64)
        assert belief.following(belief.draw(normal)[1], normal).loads == pytest.approx(belief.loads)
        factors = np.vstack([belief.shared_loads, *belief.loads])
        own = np.zeros((len(factors),) * 2)
        for k, block in enumerate(belief.covariance):
            part = slice(2 + k * len(block), 2 + (k + 1) * len(block))
            own[part, part] = block
        return np.r_[belief.shared, belief.own.ravel()], own + factors @ factors.T

    _, covariance = whole(before)
    seen, kept = [5, 13], np.delete(np.arange(14), [5, 9, 13])
    gain = covariance[:, seen] @ np.linalg.inv(covariance[np.ix_(seen, seen)] + np.diag([0.5, 2]))
    mean, after = whole(
        before.given(np.array([[1.0], [0], [-2]]), np.array([[0.5], [np.inf], [2]]))
    )
    assert mean == pytest.approx((gain @ [1, -2])[kept])
    assert after == pytest.approx((covariance - gain @ covariance[seen])[np.ix_(kept, kept)])


def test_a_fitted_rate_gives_the_negative_binomial_of_the_closed_form(tmp_path):
    counts = [18, 25, 21, 16]
    found = forecast(steady(tmp_path, enumerate(counts, 1)))
    expected = stats.nbinom(sum(counts) + 1, 4 / 5).ppf(LEVELS)
    assert found.method == "fit" and found.latest.dates[-2:] == ["5", "6"]
    assert np.abs(found.latest.quantiles[0] - expected).max() <= 1


def test_incomplete_rows_are_made_up(tmp_path):
    rows = enumerate([400, 400, 320, 200], 1)
    found = forecast(steady(tmp_path, rows, forecast={"complete": [0.8, 0.5]}))
    assert found.latest.quantiles[0, :, MEDIAN] == pytest.approx(400, abs=4)
    assert found.latest.data[0, -1] == 200


def test_an_incomplete_count_weighs_as_little_as_it_is(tmp_path):
    found = forecast(
        steady(tmp_path, enumerate([300, 30, 20], 1), forecast={"complete": [0.1] * 2})
    )
    expected = stats.nbinom(351, 1.2 / 2.2).ppf(LEVELS)
    assert np.abs(found.latest.quantiles[0] - expected).max() <= 4


@pytest.mark.parametrize("series", [False, True])
def test_the_rows_of_a_back_test_are_not_taken_as_incomplete(tmp_path, series):
    values, keys = [400] * 30 + [200], {"forecast": {"complete": [0.5]}}
    own = steady(tmp_path, enumerate(values, 1), **keys)
    if series:  # which has each origin read anew
        own = drifting(tmp_path, values, guess=400, **keys)
        own["parameters"]["inflow"] = {"series": str(write(tmp_path / "s.csv", "t,v\n0,1\n"))}
    [earlier] = forecast(own, 1, backtest=1).backtest.outlooks
    assert earlier.quantiles[0, 0, MEDIAN] == pytest.approx(400, abs=4)
    assert earlier.no_change[0, 0, MEDIAN] == 400


def test_delayed_cases_still_come_after_a_scenario_has_stopped_all_new_ones(tmp_path):
    def reported(t, wait=stats.gamma(4, scale=0.5)):  # noqa: B008
        fine = np.linspace(0, 8, 4001)
        return 1e5 * np.trapezoid(wait.cdf(t - fine) - wait.cdf(t - 1 - fine), fine)

    observe = {"model": "rate * 1e4 * new(arrivals)", "delay": {"mean": 2, "sd": 1}}
    rows = [(t, round(reported(t))) for t in range(1, 9)]
    stop = {"stop": {"parameters": {"inflow": 0}}}
    found = forecast(steady(tmp_path, rows, observe, scenarios=stop), 3).latest
    assert found.quantiles[0, :, MEDIAN] == pytest.approx(1e5, rel=0.005)
    expected = [reported(t) for t in (9, 10, 11)]
    assert found.scenarios["stop"][0, :, MEDIAN] == pytest.approx(expected, abs=1000)


@pytest.mark.parametrize("when", [None, "start", "end", "mean"])
def test_months_keep_their_own_lengths_and_last_days(tmp_path, when):
    edges = np.array([0, 31, 61, 92, 123, 152, 183])
    truth = {None: np.diff(edges), "start": edges[:-1], "end": edges[1:]}
    values = 5 * truth.get(when, (edges[1:] + edges[:-1]) / 2)
    observe = {"model": "rate * A", "when": when} if when else {"model": "rate * new(arrivals)"}
    rows = zip(["2023-10", "2023-11", "2023-12", "2024-01"], values, strict=False)
    observe |= {"noise": "normal", "sd": 0.01}
    time = {"start": "2023-10-01", "end": 10}
    found = forecast(steady(tmp_path, rows, observe, "month", time=time)).latest
    assert (found.origin, *found.dates[-2:]) == ("2024-01-31", "2024-02-29", "2024-03-31")
    assert found.quantiles[0, :, MEDIAN] == pytest.approx(values[4:], abs=0.05)


def test_a_long_week_loses_none_of_the_rows_before_it(tmp_path):
    edges = np.cumsum([0, 7, 7, 9, 7, 7, 7, 8, 7, 7, 7])
    rows = [(f"{day(0, int(a))}/{day(0, int(b) - 1)}", 5 * (b - a)) for a, b in pairwise(edges)]
    del rows[6]
    found = forecast(steady(tmp_path, rows, heading="period", time={"start": day(0), "end": 9}))
    assert found.latest.data[0] == pytest.approx(
        [35, 35, 45, 35, 35, 35, np.nan, 35, 35, 35], nan_ok=True
    )
    assert found.latest.times == pytest.approx([*edges[1:], 80, 87])


def test_a_series_goes_on_as_its_seasonal_mean_unless_a_scenario_supposes_one(tmp_path):
    rain = np.array([1, 2, 3, 4, 3, 6, 5, 8, 50, 60, 70])
    path = write(tmp_path / "rain.csv", "t,v\n" + "".join(f"{t},{v}\n" for t, v in enumerate(rain)))
    other = write(tmp_path / "wet.csv", path.read_text())
    keys = {"parameters": {"inflow": {"series": str(path)}}, "time": {"end": 2, "period": 4}}
    keys["scenarios"] = {"wet": {"parameters": {"inflow": {"series": str(other)}}}}
    observe = {"model": "rate * new(arrivals)", "noise": "normal", "sd": 0.01}
    found = forecast(steady(tmp_path, enumerate(10 * rain[:8], 1), observe, **keys), 3).latest
    assert found.quantiles[0, :, MEDIAN] == pytest.approx([20, 40, 40], abs=0.1)
    assert found.scenarios["wet"][0, :, MEDIAN] == pytest.approx([500, 600, 700], abs=0.5)


def test_drift_is_forecast_with_honest_intervals_and_beats_both_baselines(tmp_path):
    found = forecast(study(tmp_path, WEEKS, forecast={"seasonal": True}), backtest=30)
    summary = found.backtest.summary()
    assert 0.82 < summary["coverage_90"] < 0.97 and 0.38 < summary["coverage_50"] < 0.62
    assert summary["over_no_change"] < 0.9 and summary["over_same_season"] < 0.7
    assert summary["forecasts"] == 3 * 30 * 2


@pytest.mark.parametrize("drift", [True, False])
def test_nothing_after_the_origin_changes_anything(tmp_path, drift):
    weeks = 70 if drift else 10

    def made(name, cases, rain, **options):
        keys = {"forecast": {"seasonal": drift, "blend": drift}}
        own = study(tmp_path / name, cases, drift, **keys)
        series = table(tmp_path / name / "rain.csv", rain, column="contact")
        own["parameters"]["contact"] = {"series": series, "by": "place", "between": "linear"}
        own["time"]["end"] = 7 * len(cases)
        return forecast(own, **options)

    cases, rain = WEEKS[: weeks + 4], 1 + np.random.default_rng(0).random((weeks + 4, 3)) / 20
    other_cases, other_rain = cases.copy(), rain.copy()
    other_cases[weeks:], other_rain[weeks:] = -7.5, 30
    cut = made("cut", cases[:weeks], rain[:weeks]).latest
    assert cut.origin == day(weeks, -1)
    changed = made("changed", other_cases, other_rain, origin=day(weeks, 3)).latest
    later = made(
        "later",
        cases[: weeks + 2],
        1.5 ** (np.arange(weeks + 4) >= weeks)[:, None] * rain,
        backtest=1,
    )
    for one in (changed, later.backtest.outlooks[0]):
        for key in ("quantiles", "model", "no_change", "same_season", "channel", "above_channel"):
            assert np.array_equal(getattr(one, key), getattr(cut, key), equal_nan=True), key


def test_a_fitted_path_is_only_a_first_guess(tmp_path):
    own = study(tmp_path, WEEKS[:30, :1])
    plain = forecast(own).latest.quantiles
    own["parameters"]["beta"] = {"series": str(write(tmp_path / "b.csv", "t,beta\n0,0.25\n99,1\n"))}
    with pytest.warns(endemia.EndemiaWarning, match="first guesses") as told:
        assert endemia.load(own).forecast(2).latest.quantiles == pytest.approx(plain)
    assert not any("seasonal mean" in str(one.message) for one in told)


def test_a_back_test_in_one_pass_gives_what_each_origin_would(tmp_path):
    own = study(tmp_path, WEEKS[:125], forecast={"seasonal": True, "blend": True})
    earlier = forecast(own, backtest=4).backtest.outlooks[0]
    alone = forecast(own, origin=date.fromisoformat(earlier.origin)).latest
    assert alone.tried and alone.weights["cases"].sum(axis=1) == pytest.approx(1)
    assert np.array_equal(earlier.quantiles, alone.quantiles)


def test_an_error_that_a_sign_foretells_is_taken_out_once_the_record_is_long():
    def moved(series):
        random, flags = np.random.default_rng(0), np.zeros(series, bool)
        history = SimpleNamespace(counts=flags, logged=flags, scaled=np.array, unscaled=np.array)
        signs = random.normal(size=(series, 151, 1, 2))
        signs[:, -1] = 1
        outcomes = 0.5 * signs[:, :-1, :, 0] + random.normal(size=(series, 150, 1))
        scaled = np.broadcast_to(stats.norm.ppf(LEVELS), (series, 151, 1, 23))
        return skill.shifted(skill.Record(history, outcomes), scaled, signs, ~flags)[0, -1, 0]

    assert moved(400) == pytest.approx(stats.norm(0.5).ppf(LEVELS), abs=0.1)
    assert 0 < moved(1)[MEDIAN] < 0.15


def test_a_blend_leans_on_the_season_where_the_model_is_useless(tmp_path):
    cases = np.where(np.arange(260) % 52.18 < 26, 20.0, 900.0)[:, None].repeat(3, 1)
    found = forecast(study(tmp_path, cases, forecast={"blend": True}), 8).latest
    assert found.weights["cases"][-1, 2] > 0.5


def drifting(folder, values, observe="rate * new(arrivals)", guess=70, **keys):
    own = steady(folder, enumerate(values, 1), observe, **keys)
    own["parameters"]["rate"] = guess
    own["fit"]["estimate"]["rate"] = {"range": [0.01, 5000], "drift": {"every": 1}}
    return own


NOISY = {"model": "rate * new(arrivals)", "noise": "negative-binomial"}


@pytest.mark.parametrize("drift", [True, False])
@pytest.mark.parametrize("left", [0.1, 0])
def test_a_blend_leaves_a_plan_its_whole_effect(tmp_path, drift, left):
    values = np.random.default_rng(0).poisson(700, 40 if drift else 14)
    plan, cancel = ([{"at": len(values), "set": {"inflow": k}}] for k in (left, 1))
    keys = {"forecast": {"blend": True}, "events": plan, "scenarios": {"no": {"events": cancel}}}
    own = drifting(tmp_path, values, NOISY, **keys)
    if not drift:  # and a model that is rather wrong, so that the baselines count
        own = steady(tmp_path, enumerate(values, 1), "rate * (1 + t / 99) * new(arrivals)", **keys)
    found = forecast(own).latest
    assert found.quantiles[0, :, MEDIAN] == pytest.approx(700 * left, rel=0.12)
    assert found.scenarios["no"][0, :, MEDIAN] == pytest.approx(700, rel=0.12)


def test_a_blend_lets_a_window_end_and_counts_a_routine_once(tmp_path):
    values = np.random.default_rng(0).poisson([700] * 30 + [70] * 10)
    closed = {"from": 30, "until": 40, "set": {"inflow": "inflow / 10"}}
    routine = {"from": 0, "until": 0.5, "every": 1, "set": {"inflow": "3 * inflow"}}
    own = drifting(tmp_path, values, NOISY, 350, events=[routine, closed], forecast={"blend": True})
    assert forecast(own).latest.quantiles[0, :, MEDIAN] == pytest.approx(700, rel=0.15)


def test_a_blended_survey_knows_how_many_were_tested(tmp_path):
    tested = np.r_[np.full(59, 2000), 40]
    positives = np.r_[np.random.default_rng(0).binomial(2000, 0.25, 59), 15]
    observe = {"model": "rate / 1000", "noise": "binomial", "trials": "n"}
    own = drifting(tmp_path, [], observe, forecast={"blend": True})
    rows = (f"{t + 1},{positives[t]},{n}\n" for t, n in enumerate(tested))
    write(tmp_path / "rows.csv", "time,y,n\n" + "".join(rows))
    found = forecast(own, 1, backtest=1)
    expected = stats.binom(40, 0.25).ppf(LEVELS[[2, MEDIAN, -3]])
    assert found.latest.quantiles[0, 0, [2, MEDIAN, -3]] == pytest.approx(expected, abs=2)
    assert found.backtest.summary()["wis"] == pytest.approx(15 * 50 - 500, rel=0.2)


def test_a_blend_does_not_take_an_incomplete_row_as_exact(tmp_path):
    values = [*np.random.default_rng(0).poisson(700, 59), 115]
    own = drifting(tmp_path, values, NOISY, forecast={"blend": True, "complete": [0.2]})
    low, high = forecast(own).latest.quantiles[0, 0, [2, -3]]
    assert np.diff(stats.poisson(700).cdf([low, high])) > 0.8 and high - low < 250


@pytest.mark.parametrize(("less", "weeks", "sd"), [(0, 100, {"sd": 5}), (720, 30, {})])
def test_quiet_data_get_narrow_intervals_from_a_poor_first_guess(tmp_path, less, weeks, sd):
    values = np.random.default_rng(0).normal(700 - less, 5, weeks).round(2)
    observe = {"model": f"rate * new(arrivals) - {less}", "noise": "normal", **sd}
    quantiles = forecast(drifting(tmp_path, values, observe), 3).latest.quantiles[0]
    assert quantiles[:, MEDIAN] == pytest.approx(700 - less, abs=8)
    assert (quantiles[:, -3] - quantiles[:, 2]).max() < 3 * 16.4


def test_an_origin_long_after_the_data_is_told(tmp_path):
    own = endemia.load(study(tmp_path, WEEKS[:30]))
    with pytest.warns(endemia.EndemiaWarning, match=f"the data end at {day(30, -1)}"):
        own.forecast(1, origin=day(31, -1))
    with warnings.catch_warnings(record=True, action="always") as told:
        own.forecast(1, origin=day(31, -2))
    assert not any("data end" in str(one.message) for one in told)


def test_only_an_event_before_the_start_is_said_to_do_nothing(tmp_path):
    events = [{"at": t, "set": {"contact": 0.5}} for t in (-5, 100)]
    with pytest.warns(endemia.EndemiaWarning) as told:
        endemia.load(study(tmp_path, WEEKS[:30], events=events))
    early, late = (str(one.message) for one in told if "this event" in str(one.message))
    assert "does nothing" in early and "acts only in a forecast" in late


def test_zeros_gaps_a_faulty_report_and_week_53(tmp_path):
    cases = WEEKS[:158].copy()
    cases[:, 0], cases[40:70, 1], cases[-3:, 1], cases[-3, 2] = 0, np.nan, np.nan, 0
    labels = [date.fromisoformat(day(week, 1)).strftime("%GW%V") for week in range(158)]
    assert labels[-3] == "2020W53"
    own = study(tmp_path, cases)
    own["fit"]["data"] = table(tmp_path / "weeks.csv", cases, labels, "week")
    found = forecast(own).latest
    assert found.dates[-3:] == ["2021-01-17", "2021-01-24", "2021-01-31"]
    assert found.quantiles[0, :, MEDIAN].max() <= 1 and found.quantiles[0].max() < 10
    low, high = found.quantiles[1:, 0, 0], found.quantiles[1:, 0, -1]
    assert (low <= WEEKS[158, 1:]).all() and (WEEKS[158, 1:] <= high).all()
    assert high[0] / low[0] > high[1] / low[1]


def test_scenarios_go_on_from_the_same_state(tmp_path):
    scenarios = {
        "later": {"events": [{"from": day(31), "set": {"beta": "beta / 4"}}]},
        "alarm": {"events": [{"when": "I > 0", "set": {"contact": 0}}]},
        "other": {"initial": {"I": 1}},
    }
    own = study(tmp_path, WEEKS[:30], scenarios=scenarios)
    with pytest.warns(endemia.EndemiaWarning, match="other has its own `initial`"):
        found = endemia.load(own).forecast(3).latest
    assert list(found.scenarios) == ["later", "alarm"] and not found.scenarios["alarm"].any()
    later, base = found.scenarios["later"], found.quantiles
    assert later[:, 0] == pytest.approx(base[:, 0], abs=1)
    assert (later[:, 2, MEDIAN] < base[:, 2, MEDIAN] / 5).all()
    with pytest.raises(endemia.EndemiaError, match="cannot go on"):
        forecast(own, scenario="other")


def test_a_scenario_that_changes_nothing_is_pointed_at(tmp_path):
    scenarios = {"half": {"parameters": {"contact": 0.5}}, "same": {"parameters": {"contact": 1}}}
    with pytest.warns(endemia.EndemiaWarning) as told:
        endemia.load(study(tmp_path, WEEKS[:30], scenarios=scenarios)).forecast(1)
    [idle] = [one.message for one in told if "changes nothing" in str(one.message)]
    assert "same" in str(idle.where)


def test_a_model_that_cannot_follow_the_data_says_so(tmp_path):
    cases = WEEKS[:30].copy()
    cases[15:, 1] = 20_000  # which is half of the people every week
    with pytest.warns(endemia.EndemiaWarning) as told:
        endemia.load(study(tmp_path, cases)).forecast(1)
    messages = " ".join(one.message.message for one in told)
    assert "in 1 series, such as 'cases, P1', the model does not follow" in messages
    assert "beta has drifted to the end of its range" in messages


def flat(folder, factors, seed=0, **keys):
    """Three quiet years of 500 a week, and then so many times that."""
    means = 500 * np.r_[np.ones(156), factors]
    cases = np.random.default_rng(seed).negative_binomial(30, 30 / (30 + means))[:, None]
    own = study(folder, cases.astype(float), **keys)
    own["places"][0]["size"] *= 100
    own["initial"], own["parameters"]["beta"] = {"S": "size", "I": 1800}, 0.2
    return own


@pytest.mark.parametrize("seed", [1, 2])
def test_an_outbreak_after_quiet_years_is_followed_and_told(tmp_path, seed):
    settings = {"seasonal": True, "blend": True, "threshold": 1000}
    own = endemia.load(flat(tmp_path, 1.5 ** np.arange(1, 5), seed, forecast=settings))
    with pytest.warns(endemia.EndemiaWarning, match="risen far faster than usual"):
        found = own.forecast(2).latest
    low, median, high = found.quantiles[0, 0, [0, MEDIAN, -1]]
    assert low < 500 * 1.5**5 < high and median > 0.8 * found.data[0, -1]
    assert found.above_threshold.min() > 0.95


def test_a_real_outbreak_after_a_year_without_cases_does_not_vanish():
    with pytest.warns(endemia.EndemiaWarning, match="Samugari', the model does not follow"):
        found = endemia.load("dengue-forecast").forecast(4, origin="2016-02-20").latest
    [k] = [k for k, one in enumerate(found.targets) if one.place == "Samugari"]
    assert list(found.data[k, -4:]) == [1, 2, 40, 101] and found.above_threshold[k].min() > 0.8
    came = np.array([145, 45, 53, 20])
    assert (found.quantiles[k, :, 2] < came).all() and (came < found.quantiles[k, :, -3]).all()
    assert (found.scenarios["spraying"][k, 1:, MEDIAN] < found.quantiles[k, 1:, MEDIAN]).all()


def test_growth_from_nothing_is_followed_without_an_explosion(tmp_path):
    own = flat(tmp_path, [], infected=["I"], forecast={"blend": True})
    own["flows"][0] = {"S -> I": "beta * S * (I + 0.1) / size"}
    own["initial"]["I"] = 0.1
    cases = np.r_[np.zeros(76), 2, 5, 12, 30, 70, 150][:, None]
    own["fit"]["data"] = table(tmp_path / "cases.csv", cases)
    low, median, high = forecast(own).latest.quantiles[0, 0, [2, MEDIAN, -3]]
    assert 100 < median < 500 and low < 330 < high < 3000


def test_an_alarm_names_the_series_that_rose(tmp_path):
    own = flat(tmp_path, 1.5 ** np.arange(1, 5), 1)
    text = (tmp_path / "cases.csv").read_text().splitlines()
    write(tmp_path / "cases.csv", f"{text[0]},deaths\n" + "".join(f"{t},0\n" for t in text[1:]))
    own["fit"]["observe"] = {"deaths": "1e-6 * new(infections)", **own["fit"]["observe"]}
    with pytest.warns(endemia.EndemiaWarning, match="in 1 series, such as 'cases, P0', the rep"):
        endemia.load(own).forecast(1)


def test_a_parameter_that_an_earlier_event_has_fixed_cannot_drift(tmp_path):
    own = study(tmp_path, WEEKS[:30], events=[{"at": day(20), "set": {"beta": "beta / 2"}}])
    with pytest.raises(endemia.EndemiaError, match="use `from` in place of `at`"):
        forecast(own)
    assert forecast(own, origin=day(19)).method == "filter"


def test_the_end_of_a_fault_in_the_reporting_is_no_outbreak(tmp_path):
    with pytest.warns(endemia.EndemiaWarning, match="a recent value is far from"):
        found = endemia.load(flat(tmp_path, [0.05, 0, 2, 1.5])).forecast(4).latest
    assert 250 < found.quantiles[0, -1, MEDIAN] < 1000


def test_the_first_reports_of_a_delay_do_not_use_up_the_susceptible(tmp_path):
    own = flat(tmp_path, [])
    own["fit"]["observe"]["cases"]["delay"] = {"mean": 35, "sd": 14}
    assert forecast(own, origin=day(40)).latest.quantiles[0, :, MEDIAN] == pytest.approx(500, 0.2)


@pytest.mark.parametrize("unit", ["month", "year"])
def test_weeks_have_seven_days_in_any_unit(tmp_path, unit):
    rows = [(day(week), 70) for week in range(55)]
    time = {"unit": unit, "start": day(0), "end": 1}
    own = steady(tmp_path, rows, "10 * rate * new(arrivals)", "week_start", time=time)
    assert forecast(own, 12).latest.dates == [day(week, 6) for week in range(67)]


def test_what_an_earlier_event_has_set_still_holds(tmp_path):
    halved = study(tmp_path, WEEKS[:30], events=[{"at": 0, "set": {"contact": 1}}])
    halved["parameters"]["contact"] = 0.1
    plain = forecast(study(tmp_path, WEEKS[:30])).latest.quantiles
    assert forecast(halved).latest.quantiles == pytest.approx(plain, rel=0.01, abs=1)


@pytest.mark.parametrize(
    ("keys", "options", "words"),
    [
        ({}, {"origin": day(3, -1)}, "needs 4 periods of data, and has 3"),
        ({}, {"origin": "2001-01-01"}, "no value of cases lies between"),
        ({}, {"origin": "12"}, "is no date"),
        ({}, {"backtest": 50}, "allow a back-test from 7 origins, not 50"),
        ({}, {"ahead": 0}, "whole number above 0"),
        ({}, {"ahead": 5000}, "over the limit"),
        ({"forecast": {"complete": 90}}, {}, "shares from"),
        ({"forecast": {"threshold": "I"}}, {}, "fixed number"),
        ({"events": [{"when": "I > 9", "set": {"contact": 1}}]}, {}, "drift and triggers"),
    ],
)
def test_refusals(tmp_path, keys, options, words):
    with pytest.raises(endemia.EndemiaError, match=words):
        forecast(study(tmp_path, WEEKS[:12], **keys), **options)


@pytest.mark.parametrize("code", ["pt", "es"])
def test_the_caveats_of_a_forecast_are_translated(tmp_path, code):
    cases = WEEKS[:20].copy()
    cases[10:, 1], cases[:, 2] = 20_000, np.nan
    scenarios = {"other": {"initial": {"I": 1}}, "fixed": {"parameters": {"beta": 0.1}}}
    settings = {"seasonal": True, "blend": True, "complete": [0.9]}
    with pytest.warns(endemia.EndemiaWarning) as told:
        own = study(tmp_path, cases, scenarios=scenarios, forecast=settings)
        endemia.load(own).forecast(1, origin=day(25))
    texts = {text for one in told for text in (one.message.message, one.message.remedy) if text}
    assert len(texts) > 15
    assert [text for text in texts if " the " in f" {translate(text, Language(code))}"] == []
