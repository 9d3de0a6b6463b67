"""Estimates, intervals and posteriors against SciPy, closed forms and known values."""

import json

import numpy as np
import pytest
from inference import simulation
from inference.fitting import exact, fit, keys, refusal, said, sir_curves, study, table
from scipy import optimize, stats

import endemia

DAYS = np.arange(0, 124, 4)
BOTH = {"beta": [0.05, 2], "gamma": [0.01, 1]}
DENSITIES = {
    "poisson": lambda y, mean, _: stats.poisson.logpmf(y, mean),
    "negative-binomial": lambda y, mean, k: stats.nbinom.logpmf(y, k, k / (k + mean)),
    "normal": lambda y, mean, sd: stats.norm.logpdf(y, mean, sd),
    "lognormal": lambda y, mean, sd: stats.lognorm.logpdf(y, sd, scale=mean),
}


def least(loss, start):
    options = {"xatol": 1e-6, "fatol": 1e-8}
    found = optimize.minimize(
        lambda x: loss(*np.exp(x)), np.log(start), (), "Nelder-Mead", options=options
    )
    return np.exp(found.x), found.fun


@pytest.mark.parametrize(
    ("noise", "size"),
    [("poisson", []), ("negative-binomial", [10]), ("normal", [10]), ("lognormal", [0.2])],
)
def test_estimates_and_intervals_agree_with_scipy(tmp_path, noise, size):
    y = simulation.NOISES[noise](np.random.default_rng(1), np.diff(sir_curves(DAYS)[1]))

    def loss(beta, gamma, size=None):
        return -DENSITIES[noise](y, np.diff(sir_curves(DAYS, beta, gamma)[1]), size).sum()

    data = table(tmp_path, time=DAYS[1:], y=y)
    found = fit(study(data, {"y": {"model": "new(cases)", "noise": noise}}, BOTH))
    best, lowest = least(loss, [0.3, 0.1, *size])
    assert [one.value for one in found.estimates.values()] == pytest.approx(best, rel=1e-4)
    assert found.log_likelihood == pytest.approx(-lowest, abs=1e-4)
    assert 2 * lowest + 2 * len(best) == pytest.approx(found.AIC, abs=1e-3)
    assert found.R0.value == pytest.approx(best[0] / best[1], rel=1e-4)
    held = [
        lambda *rest: loss(found.estimates["beta"].low, *rest),
        lambda gamma, *rest: loss(found.R0.high * gamma, gamma, *rest),
    ]
    for constrained in held:
        assert 2 * (least(constrained, best[1:])[1] - lowest) == pytest.approx(3.8415, abs=0.02)


def test_intervals_cover_known_values(tmp_path):
    hits = []
    for noise in simulation.NOISES:
        results = simulation.trials(noise, 6, tmp_path)
        hits += simulation.covered(results).values()
        assert np.median(results["beta"][:, 0]) == pytest.approx(0.3, rel=0.05)
    assert np.mean(hits) >= 0.85


def test_the_school_outbreak():
    found = fit("influenza-school")
    beta = json.loads(json.dumps(found.to_dict(), allow_nan=False))["estimates"]["beta"]
    expected = [1.6894346, 1.65974797, 1.71965434]
    assert [beta["value"], beta["low"], beta["high"]] == pytest.approx(expected, rel=1e-4)
    assert found.estimates["gamma"].value == pytest.approx(0.47611648, rel=1e-4)
    assert "overdispersed" in keys(found)


def test_the_rainfall_of_sofala():
    base, free = (fit("sofala-rainfall", scenario=name) for name in ("base", "free-phase"))
    assert base.estimates["mean"].value == pytest.approx(125.37, abs=0.005)
    assert base.estimates["amplitude"].value == pytest.approx(88.21, abs=0.005)
    assert free.estimates["amplitude"].value == pytest.approx(138.2, abs=0.05)
    assert base.R0 is None


def test_the_san_francisco_cohort_admits_the_published_rate():
    found = fit("hiv-massad-fit")
    assert found.estimates["bc"].low < 1.3443 < found.estimates["bc"].high
    assert found.R0.value == pytest.approx(5.707 * found.estimates["bc"].value / 1.3443, rel=1e-3)
    assert "cumulative" in keys(found)


def test_starting_values_and_event_times_are_estimated(tmp_path):
    events = [{"from": "lockdown", "set": {"beta": "beta / 2"}}]
    parts = {"events": events, "parameters": {"lockdown": 25.3}}
    truth = endemia.load({"extends": "sir", **parts}).run(scenario="base")["I"].values.ravel()
    data = table(tmp_path, time=DAYS, y=truth[DAYS])
    parts |= {"parameters": {"lockdown": 60, "beta": 1}, "initial": {"I": 1}}
    bounds = {"I": [0, 500], "lockdown": [5, 80], "beta": [0, 2]}
    found = fit(study(data, exact("I"), bounds, **parts), starts=None)
    assert [e.value for e in found.estimates.values()] == pytest.approx([10, 25.3, 0.3], rel=1e-3)
    assert found.estimates["I"].kind == "initial"


def test_data_without_noise_give_the_values_back(tmp_path):
    data = table(tmp_path, time=DAYS, y=sir_curves(DAYS, 0.5, 0.2)[0])
    found = fit(study(data, {"y": {"model": "I", "noise": "normal"}}, BOTH))
    assert [found.estimates[name].value for name in BOTH] == pytest.approx([0.5, 0.2], rel=1e-6)


def test_a_bound_is_reported(tmp_path):
    data = table(tmp_path, time=DAYS, y=sir_curves(DAYS)[0])
    found = fit(study(data, exact("I"), {"beta": [0.05, 0.25]}))
    beta = found.estimates["beta"]
    assert (beta.status, beta.value, beta.high) == ("on-bound", 0.25, 0.25)
    assert "beta sits on its bound, 0.25" in said(found)


def test_a_product_is_not_identified_but_R0_is(tmp_path):
    y = np.random.default_rng(2).poisson(sir_curves(DAYS)[0])
    data = table(tmp_path, time=DAYS, y=y)
    parameters = {"beta": "contacts * risk", "contacts": 3, "risk": 0.2, "idle": 1}
    bounds = {"contacts": [0.1, 100], "risk": [0.01, 1], "idle": [-1, 2]}
    found = fit(study(data, {"y": "I"}, bounds, parameters=parameters))
    plain = fit(study(data, {"y": "I"}))
    assert found.estimates["risk"].status == "unidentified"
    assert "cannot tell contacts, risk apart" in said(found)
    assert "idle has no effect" in said(found)
    assert (found.R0.low, found.R0.high) == pytest.approx((plain.R0.low, plain.R0.high), rel=1e-4)
    assert plain.R0.low == pytest.approx(10 * plain.estimates["beta"].low, rel=1e-4)
    assert not plain.warnings


def test_a_second_solution_is_reported(tmp_path):
    data = table(tmp_path, time=DAYS, y=4 * sir_curves(DAYS)[0])
    assert "rival" in keys(fit(study(data, exact("a^2 * I"), {"a": [-3, 3]}), starts=12))


def test_values_at_which_the_model_fails_are_passed_over(tmp_path):
    data = table(tmp_path, time=DAYS, y=sir_curves(DAYS)[0])
    parts = {"parameters": {"seed": 1}, "initial": {"S": "10000 - seed", "I": "seed"}}
    found = fit(study(data, exact("I"), {"seed": [1, 30_000]}, **parts))
    assert found.estimates["seed"].value == pytest.approx(10, rel=1e-5)
    error = refusal(study(data, exact("I"), {"seed": [20_000, 30_000]}, **parts))
    assert (error.code, "negative" in error.message) == ("no-solution", True)


def test_bands_and_residuals_are_calibrated(tmp_path):
    days = np.linspace(0, 100, 1001)
    y = simulation.NOISES["negative-binomial"](np.random.default_rng(3), sir_curves(days)[0])
    observe = {"y": {"model": "I", "noise": "negative-binomial"}}
    found = fit(study(table(tmp_path, time=days, y=y), observe, BOTH))
    [series] = found.series
    assert 0.93 < np.mean((series.predicted_low <= y) & (y <= series.predicted_high)) < 0.97
    assert stats.kstest(series.residuals, "norm").pvalue > 0.05
    best = [found.estimates[name].value for name in BOTH]
    assert series.curve == pytest.approx(sir_curves(series.curve_time, *best)[0], rel=1e-5)
    assert not found.warnings


def test_the_posterior_of_a_poisson_mean_is_a_gamma(tmp_path):
    data = table(tmp_path, time=[1, 2, 3], y=[1, 0, 3])
    found = fit(study(data, {"y": "rate"}, {"rate": [0.001, 50]}), posterior=True)
    rate, truth = found.posterior.marginals["rate"], stats.gamma(1 + 4, scale=1 / 3)
    expected = truth.ppf([0.025, 0.5, 0.975])
    assert [rate.low, rate.median, rate.high] == pytest.approx(expected, rel=0.05)
    assert found.posterior.converged
    assert found.R0.low == found.R0.high == pytest.approx(3)


def test_the_interval_of_R0_takes_in_a_second_valley(tmp_path):
    # The data fix b, and say little of a beyond a low ridge; R0 = 10 * a * b.
    data = table(tmp_path, time=[1, 2], y=[1, 0])
    model = "if(t < 1.5, b + 100 * (b - 1), 1.5 * tanh(300 * (a - 1)))"
    parameters = {"beta": "a * b", "a": 1, "b": 1}
    found = fit(study(data, exact(model), {"a": [0.5, 3], "b": [0.5, 2]}, parameters=parameters))
    assert found.estimates["a"].status == "unidentified"
    assert found.R0.high == pytest.approx(30 * (1 + (3.8415 - 1.5**2) ** 0.5 / 101), rel=1e-3)


def test_R0_is_that_of_the_analysis_under_seasons(tmp_path):
    parts = {
        "time": {"end": 120, "period": 60},
        "parameters": {"b": 0.3, "beta": "b * (1 + cos(pi * t / 30))"},
    }
    infected = endemia.load({"extends": "sir", **parts}).run(scenario="base")["I"].values.ravel()
    data = table(tmp_path, time=DAYS, y=infected[DAYS])
    # With no latent stage, the periodic R0 is that of the mean rate: 3, and not the 6 at the start.
    assert fit(study(data, exact("I"), {"b": [0.1, 1]}, **parts)).R0.value == pytest.approx(
        3, rel=1e-4
    )
