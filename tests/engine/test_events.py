import numpy as np
import pytest
from support import CASES, refusal, run, write

import endemia


def tally(rate="p", end=100, **keys):
    """X gathers the integral of `rate`."""
    study = {"time": {"end": end, "every": end / 10}, "compartments": ["X"]}
    return study | {"parameters": {"p": 1}, "flows": [{"-> X": f"0 * p + {rate}"}]} | keys


@pytest.mark.parametrize(
    ("rate", "integral"),
    [
        ("(t > 61.3 and t < 61.301)", 0.001),
        ("(abs(t - 61.3) < 0.001)", 0.002),
        ("(2 * t - p >= 99) * (t <= 50.01)", 0.01),
        ("(mod(t, 7) < 0.01)", 0.15),
        ("(floor(t * 100) == 5555)", 0.01),
        ("(cos(t - 1) > 0.999999)", 32 * np.arccos(0.999999)),
        ("max(0, 0.01 - abs(t - 33))", 1e-4),
        ("exp(-((t - 77.7) / 0.01)^2)", 0.01 * np.sqrt(np.pi)),
    ],
)
def test_no_pulse_is_stepped_over(rate, integral):
    assert run(tally(rate)).X[-1] == pytest.approx(integral, rel=1e-5)


def test_pulses_and_events_may_differ_by_place():
    places = [{"name": "a", "day": 10.5}, {"name": "b", "day": 70.25}]
    events = [{"at": "day", "set": {"X": "X + day"}}]
    results = run(tally("(day < t < day + 0.01)", places=places, events=events))
    assert results.X.sel(time=50).values == pytest.approx([10.51, 0])
    assert results.X.sel(time=100).values == pytest.approx([10.51, 70.26])


@pytest.mark.parametrize(
    ("events", "integral"),
    [
        ([{"from": 10, "until": 20, "set": {"p": 3}}], 120),
        ([{"from": -5, "until": 20, "set": {"p": 3}}], 140),
        ([{"from": 90, "set": {"p": 3}}], 120),
        ([{"from": 5, "until": 6, "every": 30, "set": {"p": 0}}], 96),
        ([{"from": 0, "until": 10, "every": 10, "set": {"p": 2}}], 200),
        ([{"at": 50, "every": 20, "set": {"p": "2 * p"}}], 50 + 40 + 80 + 80),
        ([{"at": 50, "every": 20, "until": 70, "set": {"p": "2 * p"}}], 50 + 40 + 120),
        ([{"at": [10, 95], "set": {"X": "X + 1"}}], 102),
        ([{"from": 50, "set": {"p": 3}}, {"from": 20, "set": {"p": 2}}], 20 + 60 + 150),
        ([{"from": 20, "set": {"p": 2}}, {"at": 50, "set": {"p": "p + 1"}}], 20 + 60 + 150),
        ([{"at": 10, "set": {"p": 2}}, {"from": 20, "until": 30, "set": {"p": 0}}], 170),
        ([{"at": 0, "every": 50, "set": {"p": 2}}, {"at": 10, "every": 50, "set": {"p": 0}}], 40),
        ([{"from": a, "until": a + 20, "set": {"p": "p / 2"}} for a in (10, 20)], 70 + 10 + 2.5),
        ([{"from": 10, "until": 20, "set": {"p": "X"}}], 190),
        ([{"at": 0, "every": 10, "where": "X > 35", "set": {"X": 0}}], 20),
        ([{"at": 50, "set": {"p": "X", "X": "p"}}], 1 + 2500),
    ],
)
def test_events(events, integral):
    assert run(tally(events=events)).X[-1] == pytest.approx(integral, rel=1e-9)


def test_a_row_at_an_event_shows_the_state_before_it():
    events = [{"at": 0, "every": 0.1, "set": {"X": "X + 1"}}]
    assert list(run(tally("0", end=1, events=events)).X) == list(range(11))


def test_what_is_derived_from_a_parameter_follows_its_events():
    events = [{"from": 50, "where": ["b", "old"], "set": {"p": 3}}]
    keys = {"places": ["a", "b"], "groups": ["young", "old"], "events": events}
    results = run(tally("q", parameters={"p": 1, "q": "2 * p"}, **keys))
    assert results.X[-1].values == pytest.approx(np.array([[200, 200], [200, 400]]))


@pytest.mark.parametrize("where", ["Vila-Nova do Sul", "rural", "1 - urban", "not urban"])
def test_where_tells_a_name_from_an_expression(where):
    places = [{"name": "a", "urban": 1}, {"name": "Vila-Nova do Sul", "urban": 0}]
    keys = {"places": places, "define": {"rural": "1 - urban"}}
    results = run(tally(events=[{"from": 50, "where": where, "set": {"p": 0}}], **keys))
    assert results.X[-1].values == pytest.approx([100, 50])


def test_events_at_dates():
    time = {"unit": "week", "start": "2020-01-01", "end": "2020-01-29"}
    events = [{"from": "2020-01-15", "until": "22/01/2020", "set": {"p": 11}}]
    assert run(tally(time=time, events=events)).X.values == pytest.approx([0, 1, 2, 13, 14])


def test_an_event_may_not_overdraw():
    error = refusal(tally(places=["a"], events=[{"at": 10, "set": {"X": "X - 11"}}]))
    assert error.code == "overdrawn"
    assert "negative (-1) in a at t = 10" in error.message


@pytest.mark.parametrize(
    ("options", "events", "integral"),
    [
        ({}, [], 10 + 0.5 * 100 + 89.5 * 3),
        ({"repeat": 20}, [], 5 * (10 + 50 + 9.5 * 3)),
        ({"between": "linear", "repeat": 20}, [], 5 * (505 + 25.75 + 19)),
        ({"repeat": 20}, [{"from": 0, "until": 40, "set": {"p": "p / 2"}}], 4 * 88.5),
    ],
)
def test_series(tmp_path, options, events, integral):
    table = write(tmp_path / "series.csv", "day,other,level\n10,0,100\n0,0,1\n10.5,0,3\n")
    series = {"series": table, "column": "level", **options}
    assert run(tally(parameters={"p": series}, events=events)).X[-1] == pytest.approx(integral)


def test_a_monthly_series_and_one_that_falls_short(tmp_path):
    table = write(tmp_path / "rain.csv", "mês;mm\njan/2020;1,5\nfev/2020;2\nmar/2020;0\n")
    time = {"start": "2020-01-01", "end": "2020-04-01"}
    assert run(tally(time=time, parameters={"p": {"series": table}})).X[-1] == pytest.approx(104.5)
    with pytest.warns(endemia.EndemiaWarning, match="not the whole run"):
        endemia.load(
            tally(time=time | {"start": "2019-12-01"}, parameters={"p": {"series": table}})
        )


LIFTED = [{"from": 10, "set": {"p": 0}}, {"from": "lift", "set": {"p": "p + 2"}}]


def test_windows_apply_in_the_order_that_they_open_in_each_place_and_member():
    expected = [10 + 2 * 70, 5 + 3 * 5]
    places = [{"name": "a", "lift": 30}, {"name": "b", "lift": 5}]
    assert run(tally(events=LIFTED, places=places)).X[-1].values == pytest.approx(expected)
    study = endemia.load(tally(events=LIFTED, parameters={"p": 1, "lift": 20}))
    assert study.sweep({"lift": [30, 5]}).X[:, -1].values == pytest.approx(expected)


def test_windows_that_open_together_in_one_place_apply_as_written():
    events = [{"from": 2, "set": {"k": 5}}, {"from": "day", "set": {"k": "k / 2"}}]
    study = {"time": {"end": 3}, "compartments": ["X"], "flows": [{"-> X": "k * (t > 2)"}]}
    study |= {"places": [{"name": "a", "day": 1}, {"name": "b", "day": 2}], "parameters": {"k": 1}}
    assert run(study | {"events": events}).X.values[-1] == pytest.approx([5, 2.5])


def test_a_repeating_window_keeps_its_order_while_it_is_closed():
    events = [{"from": 1, "until": 2, "every": 3, "set": {"k": 5}}]
    events += [{"from": "day", "set": {"k": "k / 2"}}]
    study = {"time": {"end": 5}, "compartments": ["X"], "flows": [{"-> X": "k * (t > 4)"}]}
    study |= {"places": [{"name": "a", "day": 0}, {"name": "b", "day": 3}], "parameters": {"k": 1}}
    assert run(study | {"events": events}).X.values[-1] == pytest.approx([5, 2.5])


def test_a_window_on_a_derived_parameter_follows_later_ones_on_its_parts():
    events = [{"from": 10, "set": {"p": "p / 2"}}, {"from": 20, "until": 30, "set": {"c": 0}}]
    assert run(tally(events=events, parameters={"p": "2 * c", "c": 1})).X[-1] == pytest.approx(100)


@pytest.mark.parametrize("moment", ["2020-03-01 + 30", "15/03", "03/2020", "max(1, 15/03/2020)"])
def test_a_date_is_never_read_as_arithmetic(moment):
    time = {"start": "2020-01-01", "end": "2020-12-31"}
    assert refusal(tally(time=time, events=[{"from": moment, "set": {"p": 0}}])).code == "date"
    assert refusal(tally("(t < 2020-03-01)", time=time)).code == "date"


@pytest.mark.parametrize(
    ("event", "words"),
    [
        ({"from": 2025}, "t = 2025, which is outside the run"),
        ({"at": [-3, 5]}, "nothing at t = -3, which"),
        ({"at": -10, "every": 30}, "nothing at t = -10, which"),
        ({"from": -10, "until": 0}, "nothing at t = -10, which"),
        ({"from": 0, "where": "X > 10"}, "not a trigger"),
    ],
)
def test_an_event_that_does_nothing_is_pointed_out(event, words):
    with pytest.warns(endemia.EndemiaWarning, match=words):
        endemia.load(tally(events=[event | {"set": {"p": 0}}]))


@pytest.mark.parametrize("method", ["ode", "exact", "tau"])
def test_a_threshold_in_time_behind_a_sum(method):
    study = tally("100 * (total(t) > 30)", end=50, places=["a", "b"])
    options = {} if method == "ode" else {"runs": 20, "seed": 1}
    found = run(study, method=method, **options).X.sel(time=50)
    assert found.mean() == pytest.approx(3500, rel=0.02 if options else 1e-6)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("event", "total"),
    [({"from": -5}, 0), ({"from": -5, "until": 10}, 90), ({"at": [50, 500]}, 50)],
)
def test_an_event_that_acts_is_not_called_missed(event, total):
    assert run(tally(events=[event | {"set": {"p": 0}}])).X[-1] == pytest.approx(total)


@pytest.mark.parametrize(
    ("case", "name", "ends"),
    [
        ("at-commute", "I", [100 * np.exp(-1.5)] * 2),
        ("window-where-migrate", "S", [100 * np.exp(-0.5), None]),
        ("window-where-sum", "I", [0.5, 1]),
    ],
)
def test_an_event_sets_what_is_read_along_a_link(case, name, ends):
    found = run(CASES / "events" / f"{case}.yaml")[name][-1].values
    assert found[0] == pytest.approx(ends[0], rel=1e-5)
    assert found[1] == pytest.approx(ends[1] or 200 - ends[0], rel=1e-5)
