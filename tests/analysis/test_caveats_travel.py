"""R0 leaves importation out, and keeps its caveats, in every result that shows it."""

import warnings

import numpy as np
import pytest
from analysis.analysed import study
from inference.fitting import fit, keys, table
from pytest import approx
from scipy.integrate import odeint

import endemia
from endemia.outputs.text.fit import fit_text

IMPORTS, FAR, DOUBT = "is left out of R", "as they start", "as a new infection"


def imported(**keys):
    """Most are immune at the start, so R0 at the start is 0.4 times beta / gamma."""
    flows = ["S -> I: (beta * I + imp) * S / 1000", "I -> R: gamma * I", "R -> S: 0.01 * R"]
    values = {"beta": 0.5, "gamma": 0.1, "imp": 0.7, "time": {"end": 60}} | keys
    return study("S I R", "I", flows, {"S": 390, "I": 10, "R": 600}, **values)


def shedding(**keys):
    flows = ["S -> I: beta * S * W / 1000", "I -> S: I / 4", "-> W: I", "W ->: W"]
    return study("S I W", "I W", flows, {"S": 990, "I": 10}, beta=1, time={"end": 60}, **keys)


def text(path):
    return path.read_text("utf-8-sig")


def test_in_a_fit(tmp_path):
    def slope(x, _):
        new = (0.5 * x[1] + 0.7) * x[0] / 1000
        return 0.01 * (1000 - x[0] - x[1]) - new, new - 0.1 * x[1]

    days = np.arange(0, 61, 4)
    data = table(tmp_path, time=days, y=odeint(slope, [390, 10], days)[:, 1])
    observe = {"y": {"model": "I", "noise": "normal", "sd": 1}}
    source = imported(beta=1) | {
        "fit": {"data": data, "observe": observe, "estimate": {"beta": [0.1, 2]}}
    }
    found = endemia.load(source).fit(starts=2, posterior=True, out=(out := tmp_path / "out"))
    assert (found.R0.value, found.R0_at_start.value) == approx((5, 2), rel=1e-4)
    assert found.R0_at_start.high == approx(4 * found.estimates["beta"].high, rel=1e-3)
    draws = found.posterior.samples
    assert draws["R0"] == approx(10 * draws["beta"])
    assert draws["R0_at_start"] == approx(4 * draws["beta"])
    shown = [text(out / name) for name in ("fit.html", "fit.json", "posterior-R0-caveats.txt")]
    for said in (*shown, " ".join(fit_text(found).split())):
        assert IMPORTS in said and FAR in said


def test_a_doubt_about_R0_is_a_warning_of_the_fit(tmp_path):
    data = table(tmp_path, time=[1, 2, 3, 4, 5], y=[11, 15, 22, 33, 48])
    section = {"data": data, "observe": {"y": {"model": "I"}}, "estimate": {"beta": [0.1, 5]}}
    found = fit(shedding() | {"fit": section})
    assert "maybe-not-new" in keys(found)
    assert found.caveats[0].arguments["R0"] == approx(found.R0.value**2)


def test_in_a_sweep(tmp_path):
    with pytest.warns(endemia.EndemiaWarning) as told:
        swept = endemia.load(imported()).sweep(
            {"beta": [0.2, 0.5], "imp": [0, 1, 9]}, outcomes=["R0", "R0_at_start"], out=tmp_path
        )
    assert swept.R0.values == approx(10 * swept.beta.values)
    assert swept.R0_at_start.values == approx(4 * swept.beta.values)
    assert [IMPORTS in said for said in swept.R0_caveats.values] == list(swept.imp.values > 0)
    assert any("In 4 of 6 runs" in str(warning.message) for warning in told)
    for said in (text(tmp_path / "sweep.csv"), text(tmp_path / "sweep.json"), swept.R0.caveats):
        assert IMPORTS in said and FAR in said


def test_an_assumption_that_fails_in_some_runs_is_told_of_those():
    flows = ["-> S: b * S", "S ->: 0.1 * S + 1e-4 * k * S^2", "S -> I: S * I / 1000", "I ->: I"]
    source = study("S I", "I", flows, {"S": 1000}, b=0.2, k=1)
    with pytest.warns(endemia.EndemiaWarning, match="In 1 of 2 runs, as with k = 0: .*A5"):
        swept = endemia.load(source).sweep({"k": [1, 0]}, outcomes=["R0"])
    assert ["A5" in said for said in swept.R0_caveats.values] == [False, True]


def test_in_a_sensitivity_analysis(tmp_path):
    with pytest.warns(endemia.EndemiaWarning, match=DOUBT):
        found = endemia.load(shedding()).sensitivity(
            vary={"beta": (0.5, 2)}, outcomes=["R0", "peak:I"], samples=16, out=tmp_path
        )
    assert [DOUBT in said for said in found.R0_caveats.values] == [True, False]
    assert DOUBT in text(tmp_path / "sensitivity.csv")
    assert DOUBT in text(tmp_path / "sensitivity.json")


def test_in_the_report_of_a_run(tmp_path, lean):
    scenarios = {"treat": {"events": [{"from": 20, "set": {"gamma": 0.4}}]}}
    with warnings.catch_warnings(action="error"):
        endemia.load(imported() | {"scenarios": scenarios}).run(out=tmp_path)
    summary = text(tmp_path / "report.html").partition("<body")[2].partition("The course over")[0]
    assert summary.index("R₀ at the start") < summary.index("Reproduction number R₀")
    for said in (IMPORTS, FAR, "0.5 from t\xa0=\xa020", "1.25 from t\xa0=\xa020"):
        assert said in summary
