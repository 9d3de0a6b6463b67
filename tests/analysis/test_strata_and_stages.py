"""Strata that some compartments lack, and stages, against closed forms."""

import numpy as np
from analysis.analysed import analysed, keys, study, value_of
from pytest import approx
from scipy.optimize import brentq

AGES = [{"name": "child", "n": 3000, "x": 1.5}, {"name": "adult", "n": 7000, "x": 1}]
STRAINS = [{"name": "old", "b": 0.3}, {"name": "new", "b": 0.45}]


def with_strata(source, strata, **by):
    compartments = {name: {"by": by.get(name, list(strata))} for name in source["compartments"]}
    return source | {"strata": strata, "compartments": compartments}


def staged(**more):
    flows = [
        "-> S: mu * N",
        "S -> E: beta * S * I / N",
        {"E -> I": {"rate": "sigma * E", "stages": 3}},
        {"I -> R": {"rate": "gamma * I", "stages": 2}},
        "each(S, E, I, R) ->: mu * each",
    ]
    values = {"beta": 0.6, "sigma": 0.2, "gamma": 0.25, "mu": 0.01, "N": 1000}
    return study("S E I R", "E I", flows, {"S": "N - 10", "E": 10}, **values | more)


def staged_R0(exit=0.01):
    return 0.6 * (0.6 / (0.6 + exit)) ** 3 * (1 - (0.5 / (0.5 + exit)) ** 2) / exit


def ageless():
    flows = [
        "S -> I: a * x * S * P / total(x * n)",
        "I -> S: r * I",
        "-> M: births",
        "M -> P: c * M * total(x * I) / total(x * n)",
        "each(M, P) ->: g * each",
    ]
    values = {"a": 0.03, "r": 0.025, "births": 2000, "c": 0.1, "g": 0.1}
    source = study("S I M P", "I P", flows, {"S": "n - 10", "I": 10, "M": 20000}, **values)
    return with_strata(source, {"age": AGES}, M=[], P=[])


def strains(members=STRAINS, **more):
    flows = ["-> S: mu * 1000", "S -> I: k * b * S * I / (S + total(I) + R)", "I -> R: 0.14 * I"]
    flows += ["each(S, I, R) ->: mu * each"]
    source = study("S I R", "I", flows, {"S": 998, "I": 1}, **{"mu": 0.01, "k": 1} | more)
    return with_strata(source, {"strain": members}, S=[], R=[])


def test_stages_give_the_known_formula_and_the_endemic_state(formulas, without):
    without("diagram", "chart")
    found, R0 = analysed(staged(), seconds=20), staged_R0()
    assert approx(R0) == found.R0
    assert value_of(found.R0_formula, staged(mu=0.05)) == approx(staged_R0(0.05))
    assert found.thresholds["beta"] == approx(0.6 / R0)
    assert found.growth_rate == approx(brentq(lambda s: staged_R0(0.01 + s) - 1, 0, 1))
    endemic = found.equilibria[-1]
    assert endemic.stable
    assert endemic.state["S"] == approx(1000 / R0)
    assert endemic.state["I"] == approx(0.01 * 1000 * (R0 - 1) / 0.6)
    assert found.bifurcation.direction == "forward"


def test_the_wave_speed_with_stages(lean):
    move = [{"diffuse": 2, "who": ["E", "I"]}]
    found = analysed(staged(map={"rectangle": [10, 10], "nodes": 30}, move=move))
    assert found.wave_speed == approx(2 * np.sqrt(2 * found.growth_rate), rel=1e-4)
    assert approx(staged_R0()) == found.R0


def test_ageless_mosquitoes(formulas, without):
    without("diagram", "chart")
    found = analysed(ageless(), brief=False, seconds=3)
    squared = 0.03 * 0.1 * 20000 * (1.5**2 * 3000 + 7000) / 11500**2 / (0.025 * 0.1)
    assert approx(squared**0.5) == found.R0 == approx(value_of(found.R0_formula, ageless()))
    assert found.type_reproduction == approx({"I": squared, "P": squared})
    assert found.elasticities["g"] == approx(-1)
    assert found.thresholds["births"] == approx(2000 / squared)
    assert not found.group_R0
    assert "groups-shared" in keys(found)
    assert found.invariance.status == "proved"
    assert found.equilibria[0].cells == {
        "child": {"S": approx(3000), "I": 0},
        "adult": {"S": approx(7000), "I": 0},
        "*": {"M": approx(20000), "P": 0},
    }


def test_each_strain_has_its_own_R0_and_the_stronger_one_wins():
    found = analysed(strains())
    assert found.group_R0 == approx({"old": 2, "new": 3})
    assert "groups-linked" not in keys(found)
    endemic = found.equilibria[-1]
    assert endemic.stable
    assert endemic.cells["*"]["S"] == approx(1000 / 3)
    assert endemic.cells["old"] == {"I": approx(0, abs=1e-6)}
    assert found.effective_R.values[0] == approx(3 * 0.998)


def test_the_periodic_R0_of_strains(lean):
    seasons = {"k": "1 + 0.5 * cos(2 * pi * t / 10)", "time": {"end": 20, "period": 10}}
    found = analysed(strains(**seasons))
    assert (found.period, found.R0) == (10, approx(3, rel=1e-5))


def test_a_strain_is_taken_across_the_ages(lean):
    flows = ["S -> I: b * x * S * total(I, age) / 10000", "I -> S: 0.15 * I"]
    source = study("S I", "I", flows, {"S": "n - 2", "I": 1})
    found = analysed(with_strata(source, {"age": AGES, "strain": STRAINS}, S=["age"]))
    assert found.group_R0 == approx({"old": 2 * 1.15, "new": 3 * 1.15})


def test_groups_are_named_by_all_their_strata(lean):
    source = study("S I", "I", ["S -> I: b * x * S * I / n", "I -> S: I / 10"], {"S": "n"})
    found = analysed(with_strata(source, {"age": AGES, "town": STRAINS}))
    expected = {f"{a['name']}, {s['name']}": 10 * a["x"] * s["b"] for a in AGES for s in STRAINS}
    assert found.group_R0 == approx(expected)


def serotypes(*more):
    flows = ["S -> I: force * S", "I -> P: I / 10", "J -> R: J / 10", *more]
    flows += ["P -> J: swap(force, first, second) * (1 - same(first, second)) * P"]
    force = {"force": "beta * (I + 2 * swap(total(J, first), first, second)) / 1000"}
    source = study("S I P J R", "I J", flows, {"S": 600, "P": 200}, define=force, beta=0.3)
    strata = {"first": ["a", "b"], "second": ["a", "b"]}
    return with_strata(source, strata, S=[], I=["first"], P=["first"], R=[])


def test_secondary_infections_count_where_some_are_immune(lean):
    found = analysed(serotypes())
    assert approx(3 * (0.6 + 2 * 0.2)) == found.R0
    assert not found.group_R0  # the stratum `first` is not the serotype of a second infection
    assert found.invariance.status == "proved"


def test_serotypes_that_tie_have_one_R0_each_and_a_note(without):
    without("diagram", "chart", "effective_R")
    found = analysed(serotypes("-> S: 10", "each ->: each / 100"))
    assert found.group_R0 == approx({"a": 0.3 / 0.11, "b": 0.3 / 0.11})
    assert "bifurcation-tied" in keys(found)
