"""What the analysis makes of triggers, running sums, a settled start and guessed flows."""

import numpy as np
from analysis.analysed import SIR, analysed, caveats, keys, study, system_of
from pytest import approx, raises

import endemia
from endemia.analysis.dynamics import disease_free
from endemia.analysis.dynamics.parameters import make_adjustable
from endemia.analysis.dynamics.rates import Dynamics
from endemia.analysis.invasion import outbreak, thresholds
from endemia.engine.ode.solve import solve

LOCKDOWN = {"when": "I > 50", "until": "I < 20", "set": {"beta": "beta / 5"}}


def sir(*events, flows=SIR, **more):
    more = {"time": {"end": 100, "every": 5}, "beta": 0.3, "gamma": 0.1} | more
    return study("S I R", "I", flows, {"S": 990, "I": 10}, events=list(events), **more)


def test_R0_says_that_it_leaves_out_triggers(formulas, lean):
    found = analysed(sir(LOCKDOWN, beta=0.05), seconds=20)
    assert approx(0.5) == found.R0
    assert caveats(found).keys() == {"triggers-off"}
    assert found.global_stability.verdict.note.key == "global-triggers"


def test_a_trigger_that_holds_at_the_start_is_named_and_at_follows_it(lean):
    source = sir({"when": "I > 5", "set": {"beta": "beta / 5"}})
    assert "trigger-at-start" in caveats(analysed(source))
    assert approx(0.6) == analysed(source, at=0).R0


def test_effective_R_and_a_later_time_follow_the_triggers():
    source = sir(LOCKDOWN)
    run = solve(system_of(source))
    shut = np.searchsorted(run.firings["time"], run.times) % 2
    assert 0 < shut.sum() < len(shut)
    expected = np.where(shut, 0.6, 3) * run.values["S"].ravel() / 1000
    assert analysed(source).effective_R.values == approx(expected, rel=1e-4)
    later = analysed(source, at=float(run.times[shut.argmax()]))
    assert approx(0.6) == later.R0
    assert later.parameters["beta"] == approx(0.06)
    assert "triggers-held" in caveats(later)


def test_a_trigger_is_followed_place_by_place(lean):
    places = [{"name": "a", "k": 1}, {"name": "b", "k": 0}]
    source = sir({"when": "k * I > 20", "set": {"beta": "beta / 5"}}, places=places)
    assert analysed(source, at=50).place_R0 == approx({"a": 0.6, "b": 3})


def test_triggers_stay_out_of_the_seasonal_cycle(lean):
    births = ["-> S: 100 * (1 + cos(2 * pi * t / 10) / 2)", "each(S, I, R) ->: m * each"]
    flows = ["S -> I: beta * S * I / 1000", SIR[1], *births]
    trigger = {"when": "S > 995", "set": {"m": 0.2}}
    found = analysed(sir(trigger, flows=flows, m=0.1, time={"end": 20, "period": 10}))
    assert approx(1.5, rel=1e-4) == found.R0


def test_a_running_sum_of_t_freezes_nothing_and_makes_no_season(lean):
    count = {"count": {"cost": {"rate": "t * I", "discount": 0.03}}}
    for period in ({}, {"period": 10}):
        found = analysed(sir(time={"unit": "day", "end": 20} | period) | count)
        assert (found.R0, found.period, found.caveats) == (approx(3), None, ())


def test_an_endemic_start_does_not_lead(lean):
    flows = [*SIR, "R -> S: R / 50"]
    found = endemia.load(sir(flows=flows) | {"start_at": "endemic"}).analyze(seconds=0)
    assert approx(3) == found.R0
    assert found.R0_at_start < 1.5
    assert not found.far_from_start


def test_a_guessed_flow_is_a_caveat(lean):
    source = study("S I W", "I W", [], {"S": 990, "I": 10})
    equations = {"S": "-S * W / 1000", "I": "S * W / 1000 - I / 2", "W": "3 * I - W"}
    del source["flows"]
    assert "flows-guessed" in keys(analysed(source | {"equations": equations}))


def test_a_jacobian_that_overflows_still_ends():
    flows = ["S -> I: S * total(1e200 * S * total(1e200 * I * total(1e200 * I + S)))"]
    system = system_of(sir(flows=flows, groups=[f"g{k}" for k in range(12)]))
    dynamics = Dynamics(make_adjustable(system.model, system.space))
    with np.errstate(all="ignore"):
        jacobian = dynamics.rates.dense(np.full((36, 1), 1e-150), dynamics.base)
    assert jacobian.shape == (1, 36, 36)


def test_a_ragged_scan_does_not_multiply_its_work():
    at = np.linspace(-5, 5, 201)
    level = np.where(np.arange(201) % 2, np.nan, 1.0)
    wanted = thresholds._next(at, level, 0, 4)
    assert len(wanted) == 64
    assert np.abs(wanted).max() < 0.2


def test_a_scan_that_runs_out_of_time_says_so(monkeypatch):
    monkeypatch.setattr(outbreak, "_SCAN_SECONDS", -10)
    found = analysed(sir(flows=[*SIR, "I ->: I / 20"]))
    assert "gamma" not in found.thresholds
    assert "thresholds-unfinished" in keys(found)


def test_the_path_to_one_of_many_disease_free_states_is_bounded(lean, monkeypatch):
    flows = [*SIR, "S -> R: S * D / 100", "D ->: D / 10"]
    source = study("S I R D", "I", flows, {"S": 1000, "D": 5}, beta=0.3, gamma=0.1)
    assert approx(3 * np.exp(-0.5)) == analysed(source).R0
    monkeypatch.setattr(disease_free, "_MOST_STEPS", 5)
    with raises(endemia.EndemiaError, match="could not be followed"):
        analysed(source, values={"beta": 0.4})
