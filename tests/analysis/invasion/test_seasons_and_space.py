"""Seasonal forcing, networks and maps, against closed forms and dense algebra."""

import numpy as np
import pytest
from analysis.analysed import SIR, analysed, keys, study
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import minimize_scalar
from support import CASES

from endemia.analysis.invasion import generation, periodic

pytestmark = pytest.mark.usefixtures("lean")
SEASONS = {"end": 20, "period": 10}


def sir(*flows, **keys):
    return study("S I R", "I", [*SIR, *flows], {"S": 1000}, **{"beta": 0.5, "gamma": 0.1} | keys)


def test_pulse_vaccination():
    pulse = {"at": 5, "every": 10, "set": {"S": "S / 2", "R": "R + S / 2"}}
    found = analysed(sir("-> S: 20", "each ->: 0.02 * each", time=SEASONS, events=[pulse]))
    kept = np.exp(-0.2)
    after = (1 - kept) / (2 - kept)
    assert approx(0.5 / 0.12 * (1 + (after - 1) * (1 - kept) / 0.2), rel=1e-8) == found.R0


def test_school_terms():
    holidays = {"from": 7, "until": 11, "every": 10, "set": {"beta": 0.1}}
    found = analysed(sir(time=SEASONS, events=[holidays]), brief=False)
    assert (found.R0, found.growth_rate) == approx((3.4, 0.24))
    assert found.elasticities == approx({"beta": 3 / 3.4, "gamma": -1}, abs=1e-6)
    assert found.thresholds == approx({"beta": 0.1, "gamma": 0.34})


def test_a_period_that_the_rates_lack_is_not_used():
    found = analysed(sir(beta="0.5 + 0.1 * cos(t)", time=SEASONS))
    assert found.period is None and {"not-periodic", "frozen"} <= keys(found)


@pytest.mark.parametrize("largest_dense", [40, 0])
def test_seasonal_vectors(monkeypatch, without, largest_dense):
    without("seasonal_elasticities")
    monkeypatch.setattr(periodic, "_DENSE", largest_dense)
    flows = ["-> M: 1 + 0.9 * cos(2 * pi * t / 10)", "each(M, P) ->: 0.5 * each", "I -> S: 0.3 * I"]
    flows += ["M -> P: 0.4 * M * I", "S -> I: 0.6 * S * P"]
    if not largest_dense:
        flows += ["P -> Q: 0 * P", "Q ->: 9 * Q"]
    names = "I P" + " Q" * (not largest_dense)
    found = analysed(study(f"S M {names}", names, flows, {"S": 1, "M": 1}, time=SEASONS))

    def slope(t, flat):
        w = 2 * np.pi / 10
        M = 2 + 0.9 * (0.5 * np.cos(w * t) + w * np.sin(w * t)) / (0.25 + w * w)
        return ([[-0.3, 0.6 / found.R0], [0.4 * M / found.R0, -0.5]] @ flat.reshape(2, 2)).ravel()

    monodromy = solve_ivp(slope, (0, 10), np.eye(2).ravel(), rtol=1e-11, atol=1e-13).y[:, -1]
    assert np.abs(np.linalg.eigvals(monodromy.reshape(2, 2))).max() == approx(1, abs=1e-6)
    assert found.R0_of_mean_rates == approx(np.sqrt(0.48 / 0.15), rel=1e-6)


def commuting(tmp_path, count):
    random = np.random.default_rng(1)
    size, beta = random.integers(100, 9999, count), random.uniform(0.1, 0.6, count).round(3)
    leave = random.uniform(0, 0.2, (count, count)).round(3) * (random.random((count, count)) < 0.5)
    np.fill_diagonal(leave, 0)
    links = tmp_path / "links.csv"
    rows = "".join(f"p{i},p{j},{leave[i, j]}\n" for i, j in np.argwhere(leave))
    links.write_text("from,to,rate\n" + rows, "utf-8")
    places = [{"name": f"p{k}", "size": int(size[k]), "beta": float(beta[k])} for k in range(count)]
    move = [{"who": ["S", "I", "R"], "commute": "leave", "return": "back"}]
    source = study("S I R", "I", SIR, {"S": "size"}, gamma=0.2, back=2, places=places, move=move)
    source["links"] = {"leave": {"file": str(links)}}

    def by_hand(gamma=0.2, back=2.0):
        """The state (i, j) is those from i who are in j."""
        share = leave / back + np.eye(count)
        people = size[:, None] * share / share.sum(axis=1, keepdims=True)
        F = np.einsum(
            "ij,jl,k->ijkl", beta * people / people.sum(axis=0), np.eye(count), np.ones(count)
        )
        V = np.zeros_like(F)
        for i in range(count):
            moves = np.zeros((count, count))
            moves[i], moves[:, i], moves[i, i] = back, leave[i], 0
            V[i, :, i, :] = np.diag(gamma + moves.sum(axis=0)) - moves
        F, V = (part.reshape(count**2, -1) for part in (F, V))
        return np.abs(np.linalg.eigvals(F @ np.linalg.inv(V))).max(), np.linalg.eigvals(
            F - V
        ).real.max()

    return source, by_hand, beta


@pytest.mark.parametrize("method", ["dense", "Noda", "Arnoldi"])
def test_commuting(tmp_path, monkeypatch, without, method):
    without("endemic")
    if method != "dense":
        real, factorize = generation.leading, method == "Noda"
        monkeypatch.setattr(generation, "_DENSE", 0)
        monkeypatch.setattr(
            generation, "leading", lambda a, r, g, _, *tol: real(a, r, g, factorize, *tol)
        )
    source, by_hand, beta = commuting(tmp_path, 8)
    found = analysed(source)
    assert (found.R0, found.growth_rate) == approx(by_hand(), rel=1e-8)
    assert list(found.place_R0.values()) == approx(beta / 0.2)
    slope = (by_hand(back=2.0002)[0] - by_hand(back=1.9998)[0]) / 2e-4 / found.R0
    assert (found.elasticities["beta"], found.elasticities["back"]) == approx((1, slope), abs=1e-6)


def test_thresholds_of_a_network(tmp_path, without, monkeypatch):
    from endemia.analysis.findings import draft

    without("endemic")
    monkeypatch.setitem(draft._MOST_STATES, "thresholds", (1000, 1000))
    source, by_hand, _ = commuting(tmp_path, 8)
    found = analysed(source, brief=False)
    assert by_hand(gamma=found.thresholds["gamma"])[0] == approx(1)
    assert found.thresholds["beta"] == approx(1 / found.R0)


def test_an_absorbing_edge_lowers_R0_as_theory_says():
    square = {"rectangle": [8, 8], "spacing": 0.25, "boundary": "absorbing"}
    found = analysed({"extends": "rabies-wave", "map": square})
    loss = 2 * (np.pi / 8) ** 2
    assert (found.R0, found.growth_rate) == approx((1 / (0.5 + loss), 0.5 - loss), rel=3e-3)
    assert found.local_R0 == approx(2) and found.R0_formula is None


def test_wave_of_two_stages_with_drift():
    flows = ["S -> E: S * I", "E -> I: 0.5 * E", "I ->: 0.3 * I"]
    move = [{"who": ["I"], "diffuse": 2}, {"who": ["E", "I"], "drift": [0.25, 0]}]
    strip = {"rectangle": [6, 2], "spacing": 1, "boundary": "open"}
    found = analysed(study("S E I", "E I", flows, {"S": 1}, map=strip, move=move))

    def speed(k):
        return np.linalg.eigvals([[-0.5, 1], [0.5, 2 * k * k - 0.3]]).max() / k

    least = minimize_scalar(speed, bounds=(0.01, 10), method="bounded").fun
    assert found.wave_speed == approx(least)
    assert list(found.wave.by_direction.values()) == approx(least + np.array([0.25, 0, -0.25, 0]))


def test_periodic_R0_is_not_that_of_the_mean_rates():
    found = analysed(CASES / "seasonal-seir.yaml")
    assert found.R0_of_mean_rates == approx(1.2) and found.R0 < 1.1
    assert found.elasticities["beta"] == approx(1, abs=1e-6)
