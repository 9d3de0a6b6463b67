"""Models on which the next-generation method is easily applied wrongly."""

import numpy as np
import pytest
from analysis.analysed import SIR, analysed, failed, keys, study, system_of
from pytest import approx
from support import CASES

from endemia.analysis import analyze
from endemia.errors import EndemiaError, EndemiaWarning

pytestmark = pytest.mark.usefixtures("lean")
START = {"S": 990, "I": 10}
RATES = {"beta": 0.5, "gamma": 0.1}
TURNOVER = ["-> S: 20", "each ->: 0.02 * each"]


def sir(*flows, first=SIR, **keys):
    return analysed(study("S I R", "I", [*first, *flows], START, **RATES | keys))


def test_the_immune_of_a_closed_population_stay_immune():
    found = analysed(study("S I R", "I", SIR, {"S": 590, "I": 10, "R": 400}, **RATES))
    assert approx(3) == found.R0
    [free] = found.equilibria
    assert (free.state["S"], free.zeros_set_aside) == (600, 2)
    assert free.eigenvalues == approx([0.2])


def test_births_that_balance_deaths_conserve_the_total():
    found = sir("-> S: b * (S + I + R)", "each ->: mu * each", b=0.02, mu=0.02)
    assert found.elasticities["mu"] == approx(-1 / 6)
    assert found.equilibria[1].state["S"] == approx(240)
    assert found.equilibria[1].zeros_set_aside == 1 and "totals-held" in keys(found)


@pytest.mark.parametrize(("births", "fate"), [(0.03, "grows"), (0.01, "vanishes")])
def test_a_population_without_a_steady_state(births, fate):
    found = sir(f"-> S: {births} * (S + I + R)", "each ->: 0.02 * each")
    assert approx(0.5 / 0.12) == found.R0
    assert found.assumptions[-1].note.key == f"population-{fate}"


def test_the_dead_may_pile_up():
    flows = [*SIR, "-> S: 20", "each(S, I, R) -> D: 0.02 * each"]
    found = analysed(study("S I R D", "I", flows, START, **RATES))
    assert not failed(found) and "tallies" in keys(found)
    assert found.equilibria[1].state == approx({"S": 240, "I": 380 / 3, "R": 1900 / 3})


@pytest.mark.parametrize(
    ("flow", "assumption"),
    [
        ("R -> I: 0.01 * R", "no-import"),
        ("-> I: 0.01", "no-import"),
        ("I -> R: 0.01", "no-overdraft"),
        ("I -> R: -0.01 * I", "non-negative"),
        ("S -> I: 0.001 * S * I^0.9", "smooth"),
    ],
)
def test_the_assumption_that_fails_is_named(flow, assumption):
    found = sir(*TURNOVER, flow)
    assert failed(found) == {assumption}
    assert (found.R0 is None) == (assumption == "smooth")


def test_without_an_exit_there_is_a_growth_rate_but_no_R0():
    with pytest.warns(EndemiaWarning, match="A5"):
        found = analyze(system_of(study("S I R", "I", SIR[:1], START, beta=0.5)), seconds=0)
    assert (found.R0, found.growth_rate) == (None, approx(0.5))


def test_a_dead_end_among_the_infected_does_no_harm():
    assert approx(5) == analysed(study("S I R", "I R", SIR, START, **RATES)).R0


@pytest.mark.parametrize(("mosquitoes", "R0"), [(1.02, 50), (0.98, 0)])
def test_an_allee_threshold_decides_which_state_is_settled_into(mosquitoes, R0):
    flows = ["-> M: M * (M - 1) * (1 - M / 10)", "S -> I: beta * M * S * I", "I -> S: gamma * I"]
    found = analysed(study("M S I", "I", flows, {"S": 1, "M": mosquitoes}, **RATES))
    assert approx(R0) == found.R0
    states = sorted(e.state["M"] for e in found.equilibria if e.kind == "disease-free")
    assert states == approx([0, 1, 10])


def test_a_campaign_that_runs_out_of_doses():
    flows = [
        "S -> V: 0.001 * S * D",
        "D ->: 0.1 * D",
        "S -> I: beta * S * I / 1000",
        "I ->: gamma * I",
    ]
    found = analysed(study("S V D I", "I", flows, {"S": 1000, "D": 50}, **RATES))
    assert approx(5 * np.exp(-0.5), rel=1e-7) == found.R0


def test_an_infection_written_as_two_flows():
    flows = ["S ->: beta * S * I", "-> I: beta * S * I", "I -> S: gamma * I"]
    found = analysed(study("S I", "I", flows, {"S": 0.9, "I": 0.1}, **RATES))
    assert approx(5) == found.R0
    assert found.equilibria[1].state == approx({"S": 0.2, "I": 0.8})


def test_shares_without_any_uninfected_compartment():
    flows = ["-> X: 3 * Y * (1 - X)", "X ->: 0.01 * X", "-> Y: 0.3 * X * (1 - Y)", "Y ->: 0.1 * Y"]
    found = analysed(study("X Y", "X Y", flows, {"X": 0.01}))
    assert found.type_reproduction["X"] == approx(900)
    assert found.equilibria[1].state["X"] == approx(899 / 903)


def test_empty_places():
    found = analysed(CASES / "empty-place.yaml")
    assert approx(3) == found.R0
    assert found.place_R0 == approx({"Old Town": 3, "Camp": 0, "Nowhere": 0})


def test_only_events_at_the_start_count():
    events = [{"from": 0, "set": {"beta": "beta / 2"}}, {"from": 5, "set": {"gamma": 1}}]
    found = sir(events=events)
    assert approx(2.5) == found.R0 and found.elasticities["beta"] == approx(1)
    assert "events-at-start" in keys(found)


def test_time_is_frozen_at_the_start():
    found = sir(beta="0.2 + t / 10", time={"start": 2, "end": 9})
    assert approx(4) == found.R0 and "frozen" in keys(found)


def test_a_study_without_infected_is_told_what_to_add():
    source = study("S I R", "I", SIR, START, **RATES)
    del source["infected"]
    with pytest.raises(EndemiaError, match=r"infected: \[I\]"):
        analysed(source)


@pytest.mark.parametrize(
    "options", [{"parameters": ["betta"]}, {"parameters": ["beta"] * 3}, {"seconds": -1}]
)
def test_faulty_options(options):
    with pytest.raises(EndemiaError) as caught:
        analysed("sir", **options)
    assert caught.value.code == "option"
