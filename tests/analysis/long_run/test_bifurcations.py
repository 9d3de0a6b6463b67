"""Equilibria, thresholds, diagrams and proofs, against closed forms."""

import numpy as np
import pytest
from analysis.analysed import SIR, analysed, study, value_of
from pytest import approx
from support import CASES

VACCINE = CASES / "imperfect-vaccine.yaml"


def test_backward_bifurcation(formulas, without):
    without("effective_R", "chart")
    found = analysed(VACCINE, brief=False, seconds=20)
    assert approx(0.692427734) == found.R0
    assert [e.stable for e in found.equilibria] == [True, False, True]
    assert [e.routh_hurwitz.satisfied for e in found.equilibria] == [True, False, True]
    assert found.equilibria[2].state["I"] == approx(0.485711714)
    assert found.all_equilibria.status == "proved"
    assert found.global_stability.verdict.status == "not shown"
    assert found.bifurcation.direction == "backward"
    assert value_of(found.bifurcation.a_formula.text, VACCINE) == approx(
        found.bifurcation.a, rel=1e-6
    )
    for name, formula in found.elasticity_formulas.items():
        assert value_of(formula.text, VACCINE) == approx(found.elasticities[name], abs=1e-7)

    # Endemic states solve a quadratic in I (Brauer, 2004), whose roots meet at the fold.
    [fold] = [point for point in found.diagram.points if point.kind == "fold"]
    beta, out, phi, back, sigma = fold.value, 12.02, 3, 0.22, 0.15
    A, B = sigma * beta, sigma * (out - beta) + back + sigma * phi
    C = out * (back + phi) / beta - back - sigma * phi
    assert approx(4 * A * C) == B * B
    assert fold.infected == approx(-B / (2 * A), rel=1e-5)
    [branch] = found.diagram.branches[1:]
    assert np.array_equal(branch.stable, branch.infected > fold.infected)


def test_coefficients_of_sis(without):
    without("effective_R", "chart", "diagram")
    flows = ["S -> I: beta * S * I / 100", "I -> S: gamma * I"]
    found = analysed(study("S I", "I", flows, {"S": 100}, beta=0.5, gamma=0.2)).bifurcation
    assert (found.value, found.a, found.b) == approx((0.2, -2 * 0.2 / 100, 1))


def test_hopf_point_and_fold_of_a_branch_that_meets_no_threshold(without):
    without("effective_R", "thresholds")
    flows = ["S -> I: k * S * I^2", "I -> R: I", "R -> S: w * R"]
    source = study("S I R", "I", flows, {"S": 0.7, "I": 0.3}, k=30, w=0.5)
    found = analysed(source, parameters=["k", "w"])
    points = {point.kind: point for point in found.diagram.points}
    # With R = 2 I, equilibria solve k I (1 - 3 I) = 1, and the trace is 1 - k I^2 - w.
    assert points["fold"].value == approx(12)
    assert (points["hopf"].value, points["hopf"].infected) == approx((12.5, 0.2))
    assert points["hopf"].period == approx(2 * np.pi / 0.5)
    chart = found.chart
    k, w = np.meshgrid(chart.x, chart.y)
    room = 1 - 4 * (1 + 1 / w) / k
    upper = (1 + np.sqrt(np.abs(room))) / (2 * (1 + 1 / w))
    stable = (room > 0) & (1 - k * upper**2 - w < 0)
    assert np.array_equal(chart.region == chart.regions.index("bistable"), stable)


def test_chart_and_thresholds_of_vaccination_at_birth(without):
    without("effective_R")
    flows = ["-> S: (1 - p) * mu", "-> R: p * mu", *SIR, "each ->: mu * each"]
    source = study("S I R", "I", flows, {"S": 1}, beta=2, gamma=0.1, mu=0.02, p=0.5, q=0)
    source["flows"].append({"I -> R": "q * I"})
    found = analysed(source, parameters=["beta", "p"])
    assert found.thresholds == approx(
        {"beta": 0.24, "gamma": 0.98, "mu": 0.9, "p": 0.94, "q": 0.88}
    )
    beta, p = np.meshgrid(found.chart.x, found.chart.y)
    assert p.max() <= 1
    assert approx(beta * (1 - p) / 0.12) == found.chart.R0
    assert np.array_equal(found.chart.region == 2, found.chart.R0 > 1 + 1e-9)
    endemic = found.diagram.branches[1]
    assert endemic.infected == approx(0.02 * (0.5 / 0.12 - 1 / endemic.values), abs=1e-8)


def test_rival_strains(formulas, without):
    without("effective_R", "chart")
    flows = ["-> S: 0.1", "S -> I: a * S * I", "S -> J: b * S * J", "each(I, J) ->: g * each"]
    source = study("S I J", "I J", [*flows, "each ->: 0.1 * each"], {"S": 1}, a=3, b=2, g=1)
    found = analysed(source, seconds=20)
    assert found.R0_formula.startswith("max(") and value_of(found.R0_formula, source) == approx(
        3 / 1.1
    )
    assert [e.stable for e in found.equilibria] == [False, False, True]
    assert found.thresholds["a"] is None  # the other strain keeps R0 above 1
    assert not {note.key for note in found.notes} & {"diagram-partial", "part-failed"}


@pytest.mark.parametrize(
    ("incidence", "recovery", "status"),
    [
        ("beta * S * I", "I", "proved"),
        ("beta * S * I / (1 + 3 * I)", "I", "proved"),
        ("beta * S * I * (1 + 0.01 * I)", "I", "proved"),
        ("beta * S * I * (1 + 1.1 * I)", "I", "not shown"),
        ("beta * S * I", "I / (1 + I)", "not shown"),
        ("beta * S * I", "min(I, 0.5)", "not shown"),
    ],
)
def test_proved_only_where_the_infected_stay_under_their_linearisation(
    lean, formulas, incidence, recovery, status
):
    flows = ["-> S: 0.1", f"S -> I: {incidence}", f"I -> R: {recovery}", "each ->: 0.1 * each"]
    found = analysed(study("S I R", "I", flows, {"S": 1}, beta=0.5), seconds=20)
    assert found.global_stability.verdict.status == status
    assert found.invariance.status == "proved"


def test_effective_R_follows_susceptibles_and_events(without):
    without("diagram", "chart", "thresholds")
    import endemia

    source = {"extends": "sir", "events": [{"from": 30, "until": 60, "set": {"beta": 0.15}}]}
    run = analysed(source).effective_R
    share = endemia.load(source).run()["S"].values.ravel() / 10000
    assert run.values == approx(
        np.where((run.times > 30) & (run.times <= 60), 1.5, 3) * share, rel=1e-4
    )
