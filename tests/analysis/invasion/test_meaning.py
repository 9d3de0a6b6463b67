"""What R0 refers to: importation, new infections, the start, a later time, and its caveats."""

import warnings

import numpy as np
import pytest
from analysis.analysed import (
    SIR,
    analysed,
    caveats,
    keys,
    stated,
    study,
    system_of,
    value_of,
)
from pytest import approx
from scipy.integrate import solve_ivp
from support import CASES

from endemia.analysis import analyze
from endemia.analysis.reproduction import once_in_force, reproduction_of
from endemia.errors import EndemiaError, EndemiaWarning
from endemia.outputs.text.analysis import analysis_text
from endemia.outputs.text.latex import Displayed, analysis_latex

RATES = {"beta": 0.5, "gamma": 0.1, "imp": 0.7}
REST = ["I -> R: gamma * I", "R -> S: 0.01 * R"]
IMMUNE = {"S": 190, "I": 10, "R": 800}
START = {"S": 990, "I": 10}
ROAD = str(CASES / "both-ways.csv")
TOWNS = {"rows": [{"name": "A", "open": 1}, {"name": "B", "open": 0}]}


def sirs(*flows, initial=IMMUNE, **keys):
    define = {"N": "S + I + R", "force": "(beta * I + imp) / N"}
    return study("S I R", "I", [*flows, *REST], initial, define=define, **RATES | keys)


@pytest.mark.parametrize(
    "flows",
    [
        ["S -> I: force * S"],
        ["S -> I: (beta * I / N + imp) * S"],
        ["S -> I: beta * S * I / N + imp * S / N"],
        ["S -> I: beta * S * (I + imp) / N"],
        ["S -> I: S * force / (1 + force)"],
        ["S -> I: (1 + 0.1 * I) * force * S"],
        ["S -> I: force * (N - I - R)"],
        ["S -> I: S * (1 - exp(-force))"],
        ["S -> I: S * (1 - (1 - imp) * exp(-beta * I / N))"],
        ["S -> I: max(beta * I, imp) * S / N"],
        ["S -> I: (beta * I + imp * (1 + sin(t))) * S / N"],
        ["S -> I: (beta * I + if(7 < t < 7.001, imp, 0)) * S / N"],
        ["S ->: (beta * I / N + imp) * S", "-> I: (beta * I / N + imp) * S"],
        ["S -> I: force * S", "S -> R: 3 * force * S"],
        [SIR[0], "-> I: imp"],
        [SIR[0], "-> I: imp * N"],
        [SIR[0], "-> I: imp * (1 - I / 1000)"],
        [SIR[0], "S -> I: imp * S / (1 + I)"],
    ],
    ids=lambda flows: "; ".join(flows),
)
def test_importation_is_off_however_it_is_written(lean, flows):
    with warnings.catch_warnings(action="error"):
        found = analyze(system_of(sirs(*flows)), brief=True, seconds=0)
    assert (found.R0, found.R0_at_start) == approx((5, 1), rel=1e-9)
    assert found.equilibria[0].state == approx({"S": 1000, "I": 0, "R": 0})
    assert list(caveats(found)) == ["far-from-start", "imports-off"]
    assert (found.elasticities["imp"], found.elasticities["beta"]) == approx((0, 1))


@pytest.mark.parametrize(
    "rate",
    [
        "S * (1 - exp(-beta * I / N))",
        "beta * S * (N - S - R) / N",
        "S * log(1 + beta * I / N)",
        "(beta * I + 0 * imp) * S / N",
    ],
)
def test_no_importation_is_seen_where_there_is_none(lean, rate):
    found = analysed(sirs(f"S -> I: {rate}", initial=START))
    assert approx(5) == found.R0 and not found.caveats


@pytest.mark.parametrize(
    ("flows", "keys"),
    [
        (["S -> I: if(t > 5, force, beta * I / N) * S"], {}),
        (["S -> I: force * S", "R -> I: 0.3 * force * R"], {}),
        (["S -> I: force * S"], {"imp": 0, "events": [{"from": 5, "set": {"imp": 2}}]}),
        (["S -> I: force * S"], {"imp": 0, "events": [{"at": 0, "set": {"imp": 2}}]}),
    ],
)
def test_importation_that_begins_later_or_reinfects(lean, flows, keys):
    found = analysed(sirs(*flows, **keys))
    assert approx(5) == found.R0 and "imports-off" in caveats(found)


def test_importation_as_a_series(lean, tmp_path):
    (path := tmp_path / "arrivals.csv").write_text("time,cases\n0,1\n5,9\n1000,0\n")
    found = analysed(sirs("S -> I: force * S", imp={"series": str(path), "column": "cases"}))
    assert approx(5) == found.R0 and list(caveats(found)) == ["far-from-start", "imports-off"]


def test_importation_that_is_zero_is_not_mentioned(lean):
    assert not analysed(sirs("S -> I: force * S", imp=0, initial=START)).caveats


def test_formulas_leave_importation_out_but_the_endemic_state_has_it(formulas):
    source = sirs("S -> I: force * S", beta=0.05)
    found = analysed(source, brief=False, seconds=20)
    assert found.R0_formula == "beta/gamma" and found.thresholds["beta"] == approx(0.1)
    assert found.bifurcation.direction == "forward" and found.thresholds["imp"] is None
    assert found.global_stability.verdict.note.key == "global-imports"
    # (0.05 I + 0.7) (1000 - 11 I) / 1000 = 0.1 I
    level = np.roots([-0.55, 50 - 7.7 - 100, 700]).max()
    [free, endemic] = found.equilibria
    assert free.stable and endemic.stable and endemic.state["I"] == approx(level)
    assert found.all_equilibria.status == "proved"
    if endemic.formulas:
        assert value_of(endemic.formulas["I"].text, source) == approx(level)
    assert found.effective_R.values[0] == approx(0.5 * 0.19)


def test_importation_in_one_place_with_commuters(lean):
    space = {
        "places": TOWNS,
        "links": {"road": {"file": ROAD}},
        "move": [{"who": ["S", "I", "R"], "commute": "road", "return": 2}],
    }
    closed, found = (
        analysed(sirs(f"S -> I: (beta * (1 + open) * I + {arrivals}) * S / N", **space))
        for arrivals in ("0", "imp * open")
    )
    assert approx(closed.R0, rel=1e-9) == found.R0 and 5 < found.R0 < 10
    assert found.place_R0 == approx({"A": 10, "B": 5})


def commuting(moves, flow="S -> I: beta * (1 + open) * S * I / N"):
    space = {"places": TOWNS, "links": {"road": {"file": ROAD}, "rail": {"file": ROAD}}}
    move = [{"who": list(who), "commute": rate, "return": 2} for who, rate in moves]
    return analysed(sirs(flow, initial=START, move=move, **space))


@pytest.mark.parametrize(
    "moves", [[("S", "3 * road"), ("IR", "3 * road")], [("SIR", "road"), ("SIR", "2 * rail")]]
)
def test_two_commutes_over_the_same_links_are_as_one(lean, moves):
    two, one = commuting(moves), commuting([("SIR", "3 * road")])
    assert (two.R0, two.R0_at_start) == approx((one.R0, one.R0_at_start), rel=1e-9)
    assert two.equilibria[0].state == approx({"S": 2000, "I": 0, "R": 0})


def test_a_start_with_everyone_at_home_is_not_far(lean):
    found = commuting([("SIR", "1000 * open * road")], "S -> I: beta * (1 - open) * S * I / 7000")
    assert found.R0_at_start < 0.75 and found.R0 > 1.25 and not found.caveats


def test_importation_on_a_map(lean):
    space = {"map": {"rectangle": [4, 3], "nodes": 40}, "move": [{"who": ["I"], "diffuse": 1}]}
    initial = {"S": "100 + 100 * x", "R": "900 - 100 * x"}
    found = analysed(sirs("S -> I: (beta * I + imp * (x < 1)) * S / N", initial=initial, **space))
    assert approx(5) == found.R0 and "imports-off" in caveats(found)
    assert 1.5 < found.R0_at_start < 2.5  # between the mean and the highest share susceptible


@pytest.mark.parametrize("events", [[], [{"at": 1, "every": 10, "set": {"I": "I + 1"}}]])
def test_importation_under_seasons(lean, events):
    flow = "S -> I: (beta * (1 + 0.5 * cos(pi * t / 5)) * I + imp * (1 + sin(pi * t / 5))) * S / N"
    found = analysed(sirs(flow, time={"end": 20, "period": 10}, events=events))
    assert (found.period, found.R0, found.R0_at_start) == approx((10, 5, 1), rel=1e-6)
    assert ("seeding-off" in caveats(found)) == bool(events)


@pytest.mark.parametrize(
    "flows",
    [
        [SIR[0], "R -> I: 0.01 * R"],
        ["R -> I: (0.01 + 0.1 * I / N) * R", "S -> I: force * S"],
        ["S -> I: beta * S * (I + 0.1 * R) / N"],
        ["S -> I: beta * S * (I + R) / N"],
    ],
)
def test_relapse_and_unlisted_carriers_are_no_importation(lean, flows):
    with pytest.warns(EndemiaWarning, match="A4.*relapse"):
        found = analyze(system_of(sirs(*flows)), brief=True, seconds=0)
    assert approx(5) == found.R0


def cholera(shedding, **keys):
    """Tien and Earn (2010): R0 is 1 by contact and 2 by water."""
    flows = ["S -> I: 0.25 * S * I / 1000 + 5e-6 * S * W", "I -> S: gamma * I", "W ->: 0.1 * W"]
    return study("S I W", "I W", [*flows, shedding], START, gamma=0.25, **keys)


def test_shedding_is_pointed_out_with_the_other_R0(lean):
    with pytest.warns(EndemiaWarning, match="flow -> W .*`new_infection: false`.* be 3\\."):
        found = analyze(system_of(cholera("-> W: 10 * I")), brief=True, seconds=0)
    assert approx(2) == found.R0
    assert not analysed(cholera(stated("-> W: 10 * I", True))).caveats


def test_shedding_as_a_transition(formulas):
    source = cholera(stated("-> W: 10 * I", False))
    found = analysed(source, seconds=20)
    assert approx(3) == found.R0 == approx(value_of(found.R0_formula, source))
    assert {route.by: route.contribution for route in found.routes} == approx({"I": 1, "W": 2})
    assert found.type_reproduction == approx({"I": 3}) and not found.caveats
    assert found.effective_R.values[0] == approx(3 * 0.99)
    below = analysed(source, values={"gamma": 1}, seconds=20)
    assert below.global_stability.verdict.status == "proved"


def test_the_other_R0_under_seasons_is_periodic_too(lean):
    shedding, time = "-> W: 10 * (1 + 0.9 * cos(pi * t / 50)) * I", {"end": 20, "period": 100}
    told = caveats(analysed(cholera(shedding, time=time)))["maybe-not-new"]["R0"]
    assert told == approx(analysed(cholera(stated(shedding, False), time=time)).R0)


def test_progression_as_an_exit_and_an_entry(lean):
    def seir(*progression):
        flows = ["S -> E: 0.4 * S * I / 1000", "I ->: 0.1 * I", *progression]
        return analysed(study("S E I", "E I", flows, START))

    found = seir("E ->: 0.2 * E", "-> I: 0.2 * E")
    assert (found.R0, caveats(found)["maybe-not-new"]["R0"]) == approx((2, 4))
    assert approx(4) == seir("E ->: 0.2 * E", stated("-> I: 0.2 * E", False)).R0
    assert approx(2) == seir(stated("E -> I: 0.2 * E", True)).R0


def test_the_infected_are_returned_only_along_new_infections(lean):
    flows = [*SIR, stated("R -> I: 0.01 * R * I / 1000", False)]
    found = analysed(study("S I R", "I", flows, {"S": 400, "I": 200, "R": 400}, **RATES))
    assert approx(0.3 / 0.096) == found.R0


def test_a_new_infection_must_enter_an_infected_compartment():
    with pytest.raises(EndemiaError, match="I -> R enters no infected compartment"):
        analysed(study("S I R", "I", [SIR[0], stated(SIR[1], True)], START, **RATES))


def test_a_start_far_from_the_disease_free_state_leads(lean):
    found = analysed("malaria-village")
    assert found.R0_at_start == approx(12.2154577, rel=1e-6) and found.far_from_start
    assert analysis_text(found).splitlines()[3] == "  R0 at the start = 12.2155"
    for latex in (analysis_latex(found), Displayed(**vars(found))._repr_latex_()):
        assert latex.index("at the start") < latex.index("with the populations as they start")


@pytest.mark.parametrize(
    ("at", "beta", "gamma"),
    [(0, 0.5, 0.1), (5, 0.25, 0.1), (9, 0.25, 0.2), (10, 0.5, 0.2), (20, 0.5, 0.2)],
)
def test_parameters_as_events_have_them(without, at, beta, gamma):
    without("diagram", "chart")
    events = [
        {"from": 5, "until": 10, "set": {"beta": "beta / 2"}},
        {"at": 8, "set": {"gamma": 0.2, "S": "S / 2", "R": "R - 5"}},
    ]
    found = analysed(study("S I R", "I", SIR, START, events=events, beta=0.5, gamma=0.1), at=at)
    assert approx(beta / gamma) == found.R0 and found.at == at
    assert found.parameters == approx({"beta": beta, "gamma": gamma})
    assert found.thresholds == approx({"beta": gamma, "gamma": beta})
    assert found.effective_R.values[0] == approx(4.95)


def test_an_event_that_reads_the_state_is_followed_along_the_run(lean):
    events = [{"at": 10, "set": {"beta": "S / 1000"}}]
    found = analysed(study("S I R", "I", SIR, START, events=events, **RATES), at=12)

    def slope(t, x):
        return [-x[0] * x[1] / 2000, x[0] * x[1] / 2000 - 0.1 * x[1]]

    left = solve_ivp(slope, (0, 10), [990, 10], rtol=1e-10).y[0, -1]
    assert approx(left / 100, rel=1e-5) == found.R0


def test_a_local_event_and_a_series_at_a_time(lean):
    events = [{"from": 5, "where": "A", "set": {"gamma": 1}}]
    keys = {"places": TOWNS, "time": {"end": 20, "period": 20}, "events": events}
    source = study("S I R", "I", SIR, START, beta="1 + cos(pi * t / 10) / 2", gamma=0.1, **keys)
    found = analysed(source, at=10)
    assert found.period is None and found.place_R0 == approx({"A": 0.5, "B": 5})


@pytest.mark.parametrize("period", [{}, {"period": 4}])
def test_R0_once_each_event_is_in_force(period):
    events = [{"from": 5, "until": 7, "set": {"gamma": 0.5}}, {"from": 9, "set": {"gamma": 1}}]
    beta = "0.5 + 0.2 * sin(pi * t / 2)" if period else 0.5
    keys = {"time": {"end": 20} | period, "events": events, "beta": beta, "gamma": 0.1}
    system = system_of(study("S I R", "I", SIR, START, **keys))
    assert approx(5) == reproduction_of(system).R0
    assert {t: found.R0 for t, found in once_in_force(system, 3)} == approx({5: 1, 9: 0.5})


@pytest.mark.parametrize(
    ("events", "expected"),
    [
        ([{"at": 9, "set": {"gamma": "2 * gamma"}}, {"at": 5, "set": {"gamma": 1}}], [0.5, 0.25]),
        ([{"from": 9, "set": {"gamma": 1}}, {"from": 5, "set": {"gamma": 0.5}}], [1, 0.5]),
        (
            [
                {"from": 1, "until": 2, "every": 4, "set": {"gamma": 0.5}},
                {"from": 5, "set": {"gamma": "2 * gamma"}},
            ],
            [1.25],  # the mean of beta over that of gamma, which is 0.4
        ),
    ],
)
def test_events_keep_their_order_under_seasons(events, expected):
    keys = {"time": {"end": 20, "period": 4}, "events": events, "gamma": 0.1}
    system = system_of(study("S I R", "I", SIR, START, beta="0.5 + sin(pi * t / 2) / 5", **keys))
    assert [found.R0 for _, found in once_in_force(system, 3)] == approx(expected)


def test_the_threshold_of_what_changes_in_time_is_a_factor(without):
    without("chart")
    found = analysed(sirs(SIR[0], beta="0.4 + t / 100"), parameters=["beta"])
    assert "beta" not in found.parameters and found.thresholds["beta"] == approx(0.25)
    assert analysis_text(found).count("x 0.25") == 2  # the threshold and the bifurcation
    assert analysis_latex(found).count(r"\times 0.25") == 2


def test_a_place_on_its_own_under_residence_times_is_explained(lean):
    space = {"places": TOWNS, "links": {"P": {"file": ROAD}}}
    found = analysed(sirs("S -> I: beta * S * (I + sum_in(P, I)) / N", **space))
    assert "places-linked" in keys(found) and "cut off" in " ".join(analysis_text(found).split())
    assert "places-linked" not in keys(analysed(sirs(SIR[0], **space)))


@pytest.mark.parametrize(("births", "key"), [(0.02, "share-shrinking"), (0.1, "share-growing")])
def test_shares_that_settle_while_the_population_does_not(births, key):
    flows = ["-> S: b * (S + I)", "S -> I: beta * S * I / (S + I)", "I ->: alpha * I"]
    source = study(
        "S I", "I", [*flows, "each ->: 0.02 * each"], START, b=births, beta=0.3, alpha=0.1
    )
    found = analysed(source, parameters=["beta", "alpha"])
    share = 1 - births / 0.2  # of i' = i ((beta - alpha) (1 - i) - b)
    [said] = [note.arguments for note in found.notes if note.key == key]
    assert said == approx({"percent": 100 * share, "rate": abs(births - 0.02 - 0.1 * share)})
    if chart := found.chart:
        regions = np.array(chart.regions)[chart.region]
        assert set(regions[chart.R0 > 1.001]) == {"endemic-share"}
    assert bool(chart) == (births == 0.02)


def test_an_outbreak_that_passes_is_still_called_one():
    chart = analysed("sir").chart
    assert set(np.array(chart.regions)[chart.region[chart.R0 > 1.001]]) == {"outbreak"}
