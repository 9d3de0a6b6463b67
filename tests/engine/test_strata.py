"""Strata, stages and limited supplies, against closed forms and models written out by hand."""

import numpy as np
import pytest
from scipy import stats
from support import refusal, run, scipy_solution

import endemia

STRATA = {
    "age": [{"name": "young", "people": 30, "rank": 2}, {"name": "old", "people": 10, "rank": 1}],
    "sex": ["f", "m"],
}


def still(**keys):
    study = {"time": {"end": 1}, "strata": STRATA, "compartments": {"H": "", "M": {"by": []}}}
    return study | {"initial": {"H": "people", "M": 7}} | keys


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("total(H)", 80),
        ("total(M)", 7),
        ("total(M, age)", 7),
        ("total(people)", 40),
        ("total(1, age)", 2),
        ("total(total(H, sex))", 80),
        ("total(H, sex)", [60, 20]),
        ('total(H * at("old", "young", "m"))', 40),
        ('total(H * at("sex:f") * at("old"))', 10),
        ("mix(H / 10, people)", 2.5),
        ("allot(50, H, rank)", [15, 15, 10, 10]),
        ("allot(500, H, rank)", [30, 30, 10, 10]),
        ("allot(8, H, 1)", [3, 3, 1, 1]),
        ("allot(12, H, rank, age)", [2, 2, 10, 10]),
        ("allot(-1, H, rank)", 0),
    ],
)
def test_what_formulas_mean(formula, expected):
    assert np.allclose(run(still(define={"x": formula})).x.values[0].ravel(), expected)


def test_a_column_keeps_its_strata_when_one_number_replaces_it():
    study = endemia.load(still(define={"x": "total(people)"}))
    assert study.run(set={"people": 4}).x.values[0, 0] == 8
    assert study.sweep({"people": [4, 5]}).x.values[:, 0] == pytest.approx([8, 10])


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"flows": [{"M ->": "H"}]}, "differs by age, which M does not have"),
        ({"initial": {"M": "people"}}, "differs by age"),
        ({"events": [{"at": 0, "where": "f", "set": {"M": 0}}]}, "differs by sex"),
        ({"events": [{"when": "H > 1", "set": {"M": 0}}]}, "differs by age"),
        ({"compartments": {"H": "", "M": {"by": ["ages"]}}}, "unknown stratum 'ages'"),
        ({"compartments": {"H": "", "M": {"bye": []}}}, "unknown key 'bye'"),
        ({"strata": {"time": ["a"]}}, "cannot name a stratum"),
        ({"groups": ["a"]}, "exactly one"),
        ({"define": {"x": "total(H, ages)"}}, "no sum over this"),
        ({"define": {"x": "swap(H, age, sex)"}}, "the same members"),
        ({"define": {"x": "allot(people, H, rank)"}}, "supply differs by age"),
        ({"define": {"x": "allot(1, H, H)"}}, "must not change"),
        ({"flows": [{"-> H": {"rate": 1, "stages": 2}}]}, "no compartment to wait in"),
        ({"flows": [{"H ->": {"rate": "H", "stages": n}} for n in (2, 3)]}, "has 3 stages"),
        ({"flows": [{"H ->": {"rate": "H", "stages": 1000}}]}, "over the limit"),
    ],
)
def test_faults_are_named(keys, words):
    assert words in refusal(still(**keys)).message


def test_a_parameter_that_an_event_splits_is_no_silent_rate_for_what_lacks_the_stratum():
    for when in ({"at": 0.5}, {"from": 0.5}):
        keys = {"parameters": {"k": 1}, "events": [when | {"where": "old", "set": {"k": 2}}]}
        assert "differs by age" in refusal(still(flows=[{"M ->": "k * M"}], **keys)).message


def test_the_serotypes_of_dengue_equal_the_equations_written_out():
    found = run({"extends": "dengue-serotypes", "time": {"end": 3}}, rtol=1e-9)
    others, mu, gamma = 1 - np.eye(4), 1 / 60, 365 / 7

    def slope(t, y):
        s, (i, c, p), j = y[0], y[1:13].reshape(3, 4), y[13:].reshape(4, 4)
        force = 150 * (1 + 0.1 * np.cos(2 * np.pi * t)) * (i + 1.2 * j.sum(axis=0)) / 1e6
        second = np.outer(p, force) * others
        first = mu * 1e6 - force.sum() * s, force * s - gamma * i, gamma * i - c
        return np.r_[*first, c - second.sum(axis=1), (second - gamma * j).ravel()] - mu * y

    start = np.r_[1.6e5, 40, 20, 10, 5, np.zeros(4), np.full(4, 7e4), np.zeros(16)]
    expected = scipy_solution(slope, start, found.time.values)
    assert found.J.values.reshape(-1, 16) == pytest.approx(expected[:, 13:], rel=1e-6)
    assert found.S.values == pytest.approx(expected[:, 0], rel=1e-7)


def test_a_campaign_gives_its_supply_in_order_and_no_more():
    found = run("vaccine-campaign")
    given = found.given.sum("age")
    assert given[30] == pytest.approx(2000) and found.given[30].sel(age="elderly") == pytest.approx(
        2000
    )
    assert given[100] == pytest.approx(10_000) and found.given[100].sel(age="adults") > 0
    assert (found.given <= 0.1 * found.S * (1 + 1e-12)).all()
    assert found.V[50].sum() == pytest.approx(20 * 500 + 30 * 2000)


def waiting(*flows, **keys):
    study = {"time": {"end": 12}, "compartments": ["E", "A", "B"], "initial": {"E": 1000}}
    return study | {"flows": list(flows)} | keys


def test_stages_make_the_wait_gamma_and_are_shared():
    flows = (
        {f"E -> {to}": {"rate": f"{k} * E", "stages": 4}} for to, k in (("A", 0.05), ("B", 0.15))
    )
    found = run(waiting(*flows))
    left = stats.gamma(4, scale=5 / 4).cdf(found.time.values)
    assert found.A.values == pytest.approx(250 * left, abs=1e-3)
    assert found.B.values == pytest.approx(750 * left, abs=1e-3)


def test_other_losses_take_from_every_stage_and_gains_begin_at_the_first():
    events = [{"at": 4, "set": {"E": "E / 2"}}, {"at": 6, "set": {"E": "E + 100"}}]
    found = run(
        waiting({"E -> A": {"rate": "E / 5", "stages": 3}}, {"E ->": "0.1 * E"}, events=events)
    )

    def survival(t):
        return stats.gamma(3, scale=5 / 3).sf(t) * np.exp(-0.1 * t)

    assert found.E[-1] == pytest.approx(500 * survival(12) + 100 * survival(6), rel=1e-5)


@pytest.mark.parametrize("method", ["exact", "tau"])
def test_stages_by_chance(method):
    found = run(
        waiting({"E -> A": {"rate": "E / 5", "stages": 3}}), method=method, runs=200, seed=1
    )
    gone = stats.gamma(3, scale=5 / 3).cdf(4)
    assert found.A[:, 4].mean() == pytest.approx(1000 * gone, rel=0.015)
    assert found.A[:, 4].std() == pytest.approx(np.sqrt(1000 * gone * (1 - gone)), rel=0.2)


def test_a_supply_is_never_given_out_twice():
    error = refusal(still(flows=[{"H ->": "allot(5, people, rank)"}]))
    assert "has no sex" in error.message


@pytest.mark.parametrize(
    "space", [{}, {"places": ["a", "b"]}, {"strata": {}, "groups": ["a", "b"]}]
)
@pytest.mark.parametrize("event", [{"when": "total(given) >= 3"}, {"at": 0.6}])
def test_an_event_may_end_a_supply(space, event):
    keys = {"compartments": ["H"], "initial": {"H": 10}, "parameters": {"doses": 5}}
    keys |= {"flows": [{"H ->": "allot(doses, H, 1)"}], "count": {"given": "H ->"}} | space
    assert run(still(**keys, events=[event | {"set": {"doses": 0}}])).given[
        -1
    ].sum() == pytest.approx(3)
    if space:
        error = refusal(still(**keys, events=[{"when": "given > 1", "set": {"doses": 0}}]))
        assert "An event changes a parameter" in error.remedy


@pytest.mark.parametrize("among", ["", ", groups"])
def test_on_a_map_a_supply_is_a_number_and_no_density(among):
    keys = {"map": {"rectangle": [3, 2], "nodes": 20}, "count": {"given": "H ->"}}
    found = run(still(flows=[{"H ->": f"allot(5, H, rank{among})"}], **keys))
    assert found.given[-1].sum() == pytest.approx(5)


def test_an_event_does_not_decide_how_often_a_value_is_counted():
    keys = {"parameters": {"u": 1}, "events": [{"when": "H > 1e9", "set": {"u": 2}}]}
    assert "once for each age" in refusal(still(define={"x": "total(u)"}, **keys)).message
    assert run(still(define={"x": "total(u * H)"}, **keys)).x[0] == 80


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"define": {"N": "M + H"}}, "H has a value for each age and M has not"),
        ({"count": {"c": {"rate": "500 + 2 * H"}}}, "counted once for each"),
        ({"count": {"c": {"rate": "H", "discount": 3}}, "time": {"unit": "day", "end": 1}}, "100%"),
        ({"events": [{"when": "M == 3", "set": {"M": 0}}]}, "only in runs by chance"),
    ],
)
def test_likely_mistakes_are_pointed_out(keys, words):
    with pytest.warns(endemia.EndemiaWarning, match=words):
        endemia.load(still(**keys))
