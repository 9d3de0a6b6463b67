import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp
from support import refusal, run, sir

import endemia
from endemia.engine.ode.solve import solve

EVERY_METHOD = pytest.mark.parametrize("method", ["ode", "exact", "tau"])


def filling(*events, **keys):
    """X rises at the rate `speed`, and Y adds up the parameter k."""
    study = {"time": {"end": 10, "every": 10}, "compartments": ["X"], "events": list(events)}
    study |= {"parameters": {"k": 0, "speed": 1}, "flows": [{"-> X": "speed"}]}
    return study | {"count": {"Y": {"rate": "k"}}} | keys


def firings(study):
    return solve(endemia.load(study)._scenarios.system()).firings


@pytest.mark.parametrize(
    ("event", "expected"),
    [
        ({"when": "X > 2.5"}, 7.5),
        ({"when": "X > 2.5", "for": 3}, 3),
        ({"when": "2.5 < X < 3", "until": "X > 4"}, 1.5),
        ({"when": "X > 2.5", "until": 6}, 3.5),
        ({"when": "X > 2.5", "until": "t > 1"}, 0),
        ({"when": "X >= 0", "for": 2}, 2),
        ({"when": "t > 4 and X > 1"}, 6),
        ({"when": "5 < X < 5.000001"}, 5),
        ({"when": "mod(X, 4) > 3", "for": 0.5}, 1),
        ({"when": "X > 11"}, 0),
    ],
)
def test_a_window_lasts_as_it_is_told(event, expected):
    assert run(filling(event | {"set": {"k": 1}})).Y[-1] == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("every", [1, 7, 300])
def test_lockdowns_begin_and_end_when_scipy_finds_them(every):
    event = {"when": "I > 300", "until": "I < 100", "set": {"beta": "beta / 5"}}
    found = firings(sir(time={"end": 300, "every": every}, events=[event]))
    t, y, moments = 0, [9990, 10], []
    while t < 300:
        beta, level = (0.06, 100) if len(moments) % 2 else (0.3, 300)

        def crossing(t, y, level=level):
            return y[1] - level

        def slope(t, y, beta=beta):
            return [-beta * y[0] * y[1] / 1e4, beta * y[0] * y[1] / 1e4 - 0.1 * y[1]]

        crossing.terminal = True
        part = solve_ivp(slope, (t, 300), y, "DOP853", events=crossing, rtol=1e-12, atol=1e-12)
        t, y = part.t[-1], part.y[:, -1]
        moments += list(part.t_events[0])
    assert len(moments) > 8 and found["time"] == pytest.approx(moments, rel=3e-6)
    assert list(found["closes"]) == [k % 2 for k in range(len(moments))]


def test_a_stiff_model():
    flows = [{"-> X": "1"}, {"-> Z": "1e7 * (X^2 - Z)"}]
    study = filling({"when": "Z > 9", "set": {"k": 1}}, compartments=["X", "Z"], flows=flows)
    assert run(study).Y[-1] == pytest.approx(7, abs=1e-5)


def test_each_place_and_member_has_its_own_moments():
    places = [{"name": "a", "size": 1}, {"name": "b", "size": 2}]
    study = filling({"when": "X > 4 * size", "set": {"k": 1}}, places=places)
    speeds = np.linspace(0.5, 4, 70)
    found = endemia.load(study).sweep({"speed": speeds}).Y.values[:, -1]
    assert found == pytest.approx(np.maximum(10 - np.outer(4 / speeds, [1, 2]), 0), abs=1e-8)


def test_a_trigger_may_stop_a_flow_just_as_it_empties_its_source():
    for test in ("X <= 0", "X < 0"):
        event = {"when": test, "set": {"speed": 0, "k": 1}}
        results = run(filling(event, flows=[{"X ->": "speed"}], initial={"X": 3}))
        assert (results.X[-1], results.Y[-1]) == (0, pytest.approx(7))


@EVERY_METHOD
def test_an_instant_fires_each_time(method):
    event = {"when": "X >= 3", "set": {"X": "X - 3", "k": "k + 1"}}
    study = filling(event, define={"fired": "k"}, count={"arrived": "-> X"})
    end = run(study, method=method, **{"runs": 30} if method != "ode" else {}).isel(time=-1)
    assert end.fired.values == pytest.approx(end.arrived.values // 3)
    assert end.X.values == pytest.approx(end.arrived.values % 3)


def test_by_chance_the_third_arrival_has_a_gamma_time():
    study = filling({"when": "X >= 3", "set": {"k": 1}}, time={"end": 40, "every": 40})
    waits = 40 - run(study, method="exact", runs=500, seed=1).Y.values[:, -1]
    assert stats.kstest(waits, stats.gamma(3).cdf).pvalue > 0.01


@pytest.mark.parametrize("method", ["exact", "tau"])
def test_by_chance_a_window_closes_on_time_and_runs_repeat(method):
    study = filling(
        {"when": "X >= 1", "for": 0.7, "set": {"k": 1}}, parameters={"k": 0, "speed": 50}
    )
    few, many = (run(study, method=method, runs=runs, seed=1) for runs in (3, 40))
    assert many.Y.values[:, -1] == pytest.approx(0.7)
    assert (few.X.values == many.X.values[:3]).all()


@pytest.mark.parametrize("scheme", [{}, {"scheme": "galerkin", "step": 1}])
def test_on_a_map_a_condition_speaks_of_totals(scheme):
    keys = {"map": {"rectangle": [4, 2], "nodes": 30} | scheme}
    keys["move"] = [{"who": ["X"], "diffuse": 0.1}]
    for condition in ("X > 20", "total(X) > 20"):
        study = filling({"when": condition, "set": {"k": 1}}, **keys)
        assert run(study).Y[-1] == pytest.approx(8 * 7.5, rel=1e-5)


@pytest.mark.parametrize("until", ["I < 100", "I < 200"])
def test_a_trigger_that_never_rests_is_named(until):
    error = refusal(sir(events=[{"when": "I > 100", "until": until, "set": {"beta": 0}}]))
    assert error.code == "stalled" and "`I > 100` flips without end" in error.message


def test_it_spoils_only_its_own_member():
    study = sir(events=[{"when": "I > 100", "until": "I < 100", "set": {"beta": 0}}])
    with pytest.warns(endemia.EndemiaWarning, match="flips without end"):
        found = endemia.load(study).sweep({"beta": [0.05, 0.3]})
    assert list(np.isnan(found.I.values[:, -1])) == [False, True]


@pytest.mark.parametrize(
    ("event", "words"),
    [
        ({"when": 30, "set": {"k": 1}}, "no condition"),
        ({"when": "X", "set": {"k": 1}}, "no condition"),
        ({"when": "X > 1", "until": "X", "set": {"k": 1}}, "no condition"),
        ({"when": "X > 1", "for": 2, "set": {"X": 0}}, "changes only parameters"),
        ({"when": "X > 1", "for": -2, "set": {"k": 0}}, "negative"),
        ({"when": "X > 1", "for": 2, "until": 5, "set": {"k": 0}}, "exactly one"),
        ({"when": "X > 1", "every": 2, "set": {"k": 0}}, "exactly one"),
        ({"at": 1, "for": 2, "set": {"k": 0}}, "only with `when`"),
    ],
)
def test_faulty_triggers(event, words):
    assert words in refusal(filling(event)).message


@EVERY_METHOD
def test_a_running_sum_is_discounted_from_the_start(method):
    study = {"time": {"unit": "month", "start": 5, "end": 125, "every": 120}, "compartments": ["X"]}
    study |= {"flows": [{"X ->": "X / 60"}], "initial": {"X": 1e5}}
    study["count"] = {"cost": {"rate": "-2.5 * X", "discount": 0.03}}
    decay = 1 / 60 + np.log(1.03) / 12
    found = run(study, method=method, **{"runs": 8, "seed": 1} if method != "ode" else {})
    expected = -2.5e5 * (1 - np.exp(-120 * decay)) / decay
    assert found.cost.values[..., -1].mean() == pytest.approx(
        expected, rel=1e-5 if method == "ode" else 4e-3
    )
