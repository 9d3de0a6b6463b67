"""The sources' models, against values from separate SciPy code and closed forms."""

import pytest
from analysis.analysed import analysed, keys, study, value_of
from pytest import approx
from support import CASES

from endemia.analysis.bounds import worst_case_bounds
from endemia.errors import EndemiaError

NATIONAL = "hiv-mozambique-national"


@pytest.mark.parametrize(
    ("source", "scenario", "values", "R0"),
    [
        (NATIONAL, "endemic-no-switching", None, 1.23395),
        ("hiv-mozambique", "base", None, 1.50191689),
        ("hiv-anderson", "base", None, 4.45405405),
        ("hiv-massad", "base", None, 5.70693396),
        ("hiv-risk-groups", "base", None, 9.59708721),
        ("hiv-risk-groups", "preferred", None, 12.1403873),
        ("hiv-risk-groups", "restricted", None, 14.3428995),
        ("malaria-village", "dry", {"omega": "0"}, 4746312.4),
        (CASES / "seasonal-seir.yaml", "base", None, 1.07204163),
    ],
)
def test_R0(lean, without, source, scenario, values, R0):
    without("endemic", "elasticities")
    assert approx(R0, rel=3e-5) == analysed(source, scenario, values).R0


@pytest.mark.parametrize(
    ("scenario", "R0", "slopes"),
    [
        (
            "no-switching",
            0.12339,
            {
                "beta2": 0.9877,
                "a": -0.2339,
                "pi": -0.00206,
                "beta1": 0.01234,
                "delta": -0.3621,
                "mu": -0.0704,
                "gamma": -0.5655,
            },
        ),
        (
            "base",
            0.15019,
            {
                "beta1": 0.1836,
                "beta2": 0.8164,
                "mu": -0.0950,
                "gamma": -0.3909,
                "f": 0.1792,
                "pi": -0.0257,
            },
        ),
    ],
)
def test_mozambique(without, scenario, R0, slopes):
    without("diagram", "chart", "effective_R")
    found = analysed(NATIONAL, scenario)
    assert approx(R0, abs=1e-5) == found.R0
    assert {name: found.elasticities[name] for name in slopes} == approx(slopes, abs=6e-5)
    assert found.bifurcation.direction == "forward"
    assert [(e.kind, e.stable) for e in found.equilibria] == [("disease-free", True)]


def test_campinas(lean):
    found = analysed("hiv-anderson", "campinas")
    assert approx(3.443, abs=1e-3) == found.R0
    state = {"X": 93586, "Y": 39967, "Z": 186513, "A": 2196}
    assert found.equilibria[1].state == approx(state, abs=1)


@pytest.mark.parametrize(
    ("scenario", "cases"),
    [("base", [471, 333, 218]), ("flat-high", [502, 344, 220]), ("flat-low", [453, 326, 217])],
)
def test_endemic_state_of_risk_groups(lean, scenario, cases):
    endemic = analysed("hiv-risk-groups", scenario).equilibria[1]
    assert endemic.stable
    assert [group["A"] for group in endemic.cells.values()] == approx(cases, abs=0.6)


def test_a_group_on_its_own_has_restricted_mixing(lean):
    found = analysed("hiv-risk-groups")
    assert found.group_R0 == approx({"low": 1.79286, "medium": 3.58572, "high": 14.3429}, rel=1e-5)


@pytest.mark.parametrize(
    ("scenario", "number", "state"),
    [
        ("base", 0.000624, None),
        ("between-men", 0.000636, None),
        ("endemic", 6.2442, [0.3901, 0.0038, 0.4106, 0.0037]),
        ("between-men-endemic", 6.35669, [0.3881, 0.2361, 0.4098, 0.2277]),
    ],
)
def test_two_sexes(lean, scenario, number, state):
    found = analysed("hiv-two-sex", scenario)
    assert found.type_reproduction["LM"] == approx(number, rel=1e-5, abs=6e-7)
    if state:
        endemic = found.equilibria[1]
        assert [endemic.state[name] for name in ("SH", "IH", "SM", "IM")] == approx(state, abs=6e-5)
        assert endemic.stable


def test_type_number_is_undefined_where_men_sustain_infection(lean):
    found = analysed("hiv-two-sex", values={"alpha": "0.01"})
    assert found.R0 > 1 and found.type_reproduction["LM"] is None
    assert "type-undefined" in keys(found)


def test_dengue_is_analysed_with_its_mosquitoes(lean, formulas):
    found = analysed("dengue-town", seconds=20)
    assert found.type_reproduction["HI"] == approx(0.239902002)
    assert [e.state["MS"] for e in found.equilibria] == approx([0.6, 0])
    assert found.R0_formula == "sqrt(beta*lambda*(1 - mu_M)/(mu_M*(alpha + mu_H)))"
    assert found.global_stability.verdict.status == "proved"
    assert found.invariance.note.key == "invariance-broken"


def test_eight_rates_of_dengue_make_five_groups(lean, formulas):
    flows = [
        "-> MS: nu * (MS + MI) * (1 - (MS + MI) / k)",
        "MS -> MI: beta * MS * HI",
        "each(MS, MI) ->: mu_M * each",
        "-> HS: mu_H * H",
        "HS -> HI: lambda * HS * MI",
        "HI -> HR: alpha * HI",
        "each(HS, HI, HR) ->: mu_H * each",
    ]
    rates = {"nu": 0.125, "k": 3, "beta": 0.2, "mu_M": 0.05, "mu_H": 1e-4, "H": 7, "alpha": 0.1}
    dengue = study(
        "MS MI HS HI HR", "MI HI", flows, {"MS": 1, "HS": "H"}, **rates, **{"lambda": 0.5}
    )
    scaling = analysed(dengue, seconds=20).scaling
    assert len(scaling.parameters) == 8
    groups = {"mu_M/nu", "mu_H/nu", "alpha/nu", "H*beta/nu", "k*lambda/nu"}
    assert {group.text for group in scaling.groups.values()} == groups
    assert (scaling.time_unit.text, scaling.units["MI"].text, scaling.units["HR"].text) == (
        "1/nu",
        "k",
        "H",
    )


def test_rabies_wave(lean, formulas):
    found = analysed("rabies-wave", seconds=20)
    assert found.wave_speed == approx(2**0.5)
    assert value_of(found.wave.formula.text, "rabies-wave") == approx(2**0.5)


def test_worst_case_bounds():
    bounds = worst_case_bounds([576, 384, 240], [6, 24, 96], 0.01, 1 / 32, 0.125)
    assert bounds == approx((7680, 7392.6, 5878.0, 5848.5), abs=0.06)
    assert worst_case_bounds([5], [3], 0.01, 1 / 32, 0.125)[1:] == (0, 0, 0)


@pytest.mark.parametrize(("reserved", "total"), [(0, 5396.5), (1, 3268.3)])
def test_real_mixing_stays_under_the_bounds(lean, reserved, total):
    rows = zip("abc", (576, 384, 240), (6, 24, 96), strict=True)
    flows = ["-> X: U", "X -> Y: 0.01 * c * X * mix(Y / (X + Y), c * (X + Y), r)"]
    flows += ["Y ->: 0.125 * Y", "each ->: each / 32"]
    groups = [{"name": name, "U": U, "c": c} for name, U, c in rows]
    found = analysed(study("X Y", "Y", flows, {"X": "32 * U"}, groups=groups, r=reserved))
    assert found.equilibria[1].state["Y"] == approx(total, abs=0.06)


@pytest.mark.parametrize("activity", [[1], [1, -2], [1, "many"], [1, float("nan")]])
def test_bounds_refuse_nonsense(activity):
    with pytest.raises(EndemiaError):
        worst_case_bounds([1, 2], activity, 0.1, 0.1, 0.1)
