import random
import re

import numpy as np
import pytest
from inputs.sbml.peers import Model, assert_close, assert_import_agrees, imported, run, sir
from support import OUTSIDE

import endemia
from endemia import limits

PUBLISHED = sorted((OUTSIDE / "sbml").glob("*.xml"))


def study_of(model, folder):
    return imported(model.text, folder).read_text(encoding="utf-8")


@pytest.mark.parametrize("path", PUBLISHED, ids=lambda path: path.stem)
def test_published_models(path, tmp_path):
    assert_import_agrees(path.read_text(encoding="utf-8"), tmp_path)


@pytest.mark.parametrize("level", [(2, 1), (2, 4), (3, 1), (3, 2)])
def test_infection_is_a_single_flow(level, tmp_path):
    model = sir(level=level[0], version=level[1])
    assert_import_agrees(model.text, tmp_path)
    text = study_of(model, tmp_path)
    assert "flows:\n  - S -> I: beta * S * I\n  - I -> R: gamma * I\n" in text
    assert "# SBML has no end time" in text


def test_level_1(tmp_path):
    model = sir(level=2, version=1)
    expected = run(imported(model.text, tmp_path))
    assert model.document.setLevelAndVersion(1, 2, False)
    assert_close(run(imported(model.text, tmp_path))["I"].values, expected["I"].values, "I")


def functions():
    model = sir().function("twice", "lambda(x, 2 * x)")
    model.function("wane", "lambda(S, R, twice(S) / (1 + R))")
    return model.reaction({"R": 1}, {"S": 1}, "0.01 * wane(R - R / 3, beta + gamma)")


def initial_assignments():
    model = sir().parameters(N0=None, half=None).parameters(constant=False, N=None, late=None)
    model.rule("N", "S + I + R + time").start("N0", "N").start("I", "S / 10").start("R", "half")
    model.start("half", "I / 2").start("late", "beta * 10").event("time >= 9", beta="late / 20")
    return model.reaction({}, {"S": 1}, "N0 / 500")


def sizes():
    model = sir(size=2.5).species("V", InitialConcentration=4, HasOnlySubstanceUnits=True)
    model.add("Compartment", Id="pond", Size=0.2, Constant=True)
    model.species("W", InitialConcentration=3, Compartment="pond").species("X").species("Y", 3)
    model.species("Z").start("X", "W + V").rule("Z", "2 * W").rate("Y", "W - Y / 9")
    model.reaction({"W": 1}, {"X": 1}, "0.01 * pond * W * V / Z")
    return model.reaction({"V": 1}, {"W": 1}, "0.1 * V").event("time > 20", W="W + X")


def growing_compartment():
    model = sir().species("Y", InitialConcentration=2).rate("Y", "1 - Y / 5")
    model.model.getCompartment("town").setConstant(False)
    return model.rate("town", "0.02")


def ruled_compartment():
    model = sir()
    model.model.getCompartment("town").setConstant(False)
    return model.rule("town", "2 + sin(time / 9)")


def resized_compartment():
    model = sir(size=2)
    model.model.getCompartment("town").setConstant(False)
    return model.event("time >= 20", town=0.5)


def boundaries():
    model = sir(size=2).species("B", 6, BoundaryCondition=True)
    model.species("C", 3, BoundaryCondition=True, Constant=True).species("K", 5, Constant=True)
    model.species("D", 1, BoundaryCondition=True).rate("D", "0.1")
    model.reaction({"B": 1, "D": 1}, {"S": 1, "C": 1}, "B * C * D / K")
    return model.event("time >= 30", B=1)


def local_parameters():
    model = sir().reaction({"R": 1}, {"S": 1}, "gamma * k * R", {"gamma": 0.02, "k": 2})
    return model.reaction({"S": 1}, {}, "k * S * beta", {"k": 0.002, "beta": 3})


def stoichiometries():
    model = sir().species("D", 0).reaction({"S": 2, "I": 0.5}, {"R": 1, "D": 3}, "1e-5 * S * I")
    model.reaction({"R": 1}, {"S": 1}, "R / 50").reaction({"D": 1}, {"S": 1}, "r2 * D / 900")
    share = model.model.getReaction("r4").getProduct(0)
    share.setId("share")
    return model.start("share", "gamma * 5")


def stoichiometry_math():
    model = sir(level=2, version=4).reaction({"R": 1}, {"S": 1}, "R / 50")
    model.add("StoichiometryMath", model.model.getReaction("r3").getProduct(0), Math="gamma * 5")
    return model


def reversible():
    model = sir(size=2).species("V", 500)
    model.reaction({"S": 1}, {"V": 1}, "town * (0.01 * S - 0.05 * V)", Reversible=True)
    return model.reaction({"R": 1}, {"V": 2}, "tanh((R - V) / 99)", Reversible=True)


def conversion_factors():
    model = sir().parameters(usual=2, own=0.5)
    model.model.setConversionFactor("usual")
    model.model.getSpecies("R").setConversionFactor("own")
    return model


def rate_rules():
    model = Model().parameters(constant=False, S=0.99, I=0.01, R=0).parameters(b=0.4, g=0.1)
    model.rate("S", "-b * S * I + 0.01 * (1 - S)").rate("I", "I * b * S - g * I - 0.01 * I")
    return model.rate("R", "-(0.01 * R - g * I)")


def timed_events():
    model = sir().parameters(day=14).parameters(constant=False, clock=None).rule("clock", "time")
    model.event("time >= 0", I=20).event("time >= 0", before=True, I=500)
    model.event("time > 0", before=True, R=5).event("day < clock", beta="beta / 2")
    model.event("time - day >= 20 && time < 50", S="S / 2", R="R + S / 2")
    model.event("time >= 60 && day > 99", S=0).event("time >= 40", delay="day", gamma=0.3)
    return model.event("!(time < 70)", I="I + 9")


def repeating_event():
    model = sir().parameters(constant=False, due=10).parameters(gap=15)
    model.parameters(constant=False, overdue=-3, fresh=-3)
    model.event("time >= overdue && time < 31", overdue="overdue + 7.5", I="I + 1")
    model.event("time >= fresh", fresh="time + 11", R="R / 2")
    return model.event("time >= due && time < 60", due="due + gap", S="S * 0.9")


def priorities():
    model = sir().event("time >= 9", early=False, priority=1, I="I * 2")
    return model.event("time >= 9", early=False, priority=5, I="I + 30")


def simultaneous_events():
    return sir().event("time >= 9", S="R").event("time >= 9", R="S")


def many_pieces():
    pieces = ", ".join(f"{2 + k % 3}e-4, time < {k + 0.5}" for k in range(70))
    return sir().rule("beta", f"piecewise({pieces}, 0)")


MODELS = [
    functions, initial_assignments, sizes, growing_compartment, ruled_compartment,
    resized_compartment, boundaries, local_parameters, stoichiometries, stoichiometry_math,
    reversible, conversion_factors, rate_rules, timed_events, repeating_event, priorities,
    simultaneous_events, many_pieces,
]  # fmt: skip


@pytest.mark.parametrize("build", MODELS)
def test_agrees_with_roadrunner(build, tmp_path):
    assert_import_agrees(build().text, tmp_path)


def test_a_trigger_of_equality_fires_at_its_time(tmp_path):
    model = sir().event("time == 5", R="R + 1000").event("time == -5", R="R + 1000")
    result = run(imported(model.text, tmp_path))
    assert_close(
        (result.S + result.I + result.R).values, 1000 + 1000 * (result.time.values > 5), "N"
    )


def test_flows_are_recovered(tmp_path):
    text = study_of(rate_rules(), tmp_path)
    assert "- S -> I:\n      rate: b * S * I\n" in text
    assert "- I -> R:\n      rate: g * I\n" in text
    assert "- V -> S: town * (0.05 * (V / town))\n" in study_of(reversible(), tmp_path)


def test_a_tally_becomes_a_count_only_if_it_covers_every_such_flow(tmp_path):
    model = sir().species("cases", 0).reaction({"R": 1}, {"cases": 1, "S": 1}, "R / 50")
    assert "count:\n  cases: R -> S\n" in study_of(model, tmp_path)
    assert_import_agrees(model.text, tmp_path)
    assert "count:" not in study_of(model.reaction({"R": 1}, {"S": 1}, "R / 70"), tmp_path)
    assert_import_agrees(model.text, tmp_path)


def test_mathematics(tmp_path):
    unary = "abs exp ln log10 sqrt sin cos tan sec csc cot sinh cosh tanh sech csch coth"
    formulas = [f"{name}(x)" for name in f"{unary} arcsinh arctanh".split()]
    formulas += ["arccosh(1 + x)", "log(3, x)", "root(3, x)", "x^-x^2", "(-x)^2", "-x^2", "(x^2)^x"]
    formulas += ["floor(-7 * x)", "ceil(-7 * x)", "rem(-7 * x, 2)", "quotient(-7 * x, 2)"]
    formulas += ["1 - (x - 2) / (x / 3) / (2 * x)", "min(x, 0.5, 1 - x) + max(x, 0.4)"]
    formulas += ["exponentiale * pi * x + avogadro / 1e23", "x * (3/4) + 1.5e-3"]
    tests = ["xor(x > 0.3, x > 0.6, true)", "implies(x > 0.3, x > 0.6)", "0.3 < x <= 0.6"]
    formulas += [f"piecewise(1, {test}, 2, x != 7 && !false)" for test in tests]
    model = Model().parameters(constant=False, x=0.1003).rate("x", "0.00777")
    for k, formula in enumerate(formulas):
        model.parameters(constant=False, **{f"f{k}": None}).rule(f"f{k}", formula)
    assert len(assert_import_agrees(model.text, tmp_path).data_vars) == len(formulas) + 1


def test_random_networks(tmp_path):
    chance, names = random.Random(3), "ABCDE"
    for _ in range(4):
        model = Model(size=chance.choice([1, 0.5, 3]))
        for name in names:
            model.species(name, chance.uniform(1, 5), HasOnlySubstanceUnits=chance.random() < 0.5)
        for _ in range(6):
            takes, makes = (
                {name: chance.choice([1, 2, 0.3]) for name in chance.sample(names, count)}
                for count in (chance.randint(1, 3), chance.randint(0, 3))
            )
            model.reaction(takes, makes, " * ".join(["0.05", *(f"{n} / (1 + {n})" for n in takes)]))
        assert_import_agrees(model.text, tmp_path)


def test_names_that_mean_something_else_in_a_study(tmp_path):
    model = Model().species("each", 50).species("t", 1).species("null", 2).species("NO", 0)
    model.parameters(**{"pi_": 0.02, "lambda": 0.1, "exp": 2, "t_": 3, "and_": 1})
    model.reaction({"each": 1}, {"t": 1}, "pi_ * pi * each * exp(-time / t_) * exp * and_")
    model.reaction({"t": 1, "null": 1}, {"NO": 1}, "0.01 * t * null")
    text = model.text.replace("pi_", "pi").replace("and_", "and")
    assert_import_agrees(text, tmp_path, {"each": "each_", "t": "t__2", "null": "null_"})


def test_text_stays_text(tmp_path):
    model = sir()
    model.model.setName('a: "b"\n#c, {d}')
    model.model.getParameter("beta").setName("x}, value: 9 # \u2028extends: sir")
    model.model.getSpecies("S").setName("- [null")
    assert_import_agrees(model.text, tmp_path)
    assert endemia.load(tmp_path / "model.yaml").title == 'a: "b" #c, {d}'


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "iso-8859-1"])
def test_encodings(encoding, tmp_path):
    model = sir()
    model.model.setName("Malária")
    text = model.text.replace("UTF-8", encoding.removesuffix("-sig")).replace("\n", "\r\n")
    (tmp_path / "a.xml").write_bytes(text.encode(encoding))
    assert "title: Malária\n" in endemia.import_sbml(tmp_path / "a.xml")


def test_a_gap_in_a_piecewise_function_stops_the_run(tmp_path):
    path = imported(sir().rule("gamma", "piecewise(0.1, time < 5)").text, tmp_path)
    with pytest.raises(endemia.EndemiaError, match="not a number"):
        run(path)


def algebraic():
    model = sir().parameters(constant=False, x=1)
    model.add("AlgebraicRule", Math="x - S")
    return model.text


def required(package):
    space = f"http://www.sbml.org/sbml/level3/version1/{package}/version1"
    return sir().text.replace("<sbml ", f'<sbml xmlns:p="{space}" p:required="true" ')


def doubling():
    model = sir().function("f0", "lambda(x, x + x)")
    for k in range(1, 8):
        model.function(f"f{k}", f"lambda(x, {' + '.join([f'f{k - 1}(x)'] * 8)})")
    return model.rule("beta", "f7(1)").text


def chain(length):
    model = sir().parameters(constant=False, **{f"p{k}": None for k in range(length)})
    for k in range(length):
        model.rule(f"p{k}", f"p{k + 1} + 1" if k < length - 1 else "I")
    return model.text


def test_a_long_chain_of_rules(tmp_path):
    result = run(imported(chain(150), tmp_path))
    assert_close(result["p0"].values, result["I"].values + 149, "p0")


def test_functions_that_multiply_meet_a_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "SBML_TERMS", limits.Limit(5000, "terms"))
    with pytest.raises(endemia.EndemiaError, match="terms is over the limit"):
        imported(doubling(), tmp_path)


REFUSED = [
    ("in a chain is over the limit", "Rule", lambda: chain(1000)),
    ("a delay", "<assignmentRule", lambda: sir().rule("beta", "delay(I, 2)").text),
    ("an algebraic rule", "<algebraicRule", algebraic),
    ("only an instant", "<event ", lambda: sir().event("time == 5 && I > 50", beta=0).text),
    ("priority that changes", "<event ", lambda: sir().event("I > 50", priority="I", beta=0).text),
    (
        "which have priorities",
        "<event ",
        lambda: (
            sir()
            .event("I > 50", priority=3, gamma=1)
            .event("gamma > 0.5", priority=2, beta=0)
            .event("I > 50", priority=1, beta=0.001)
            .text
        ),
    ),
    (
        "not persistent",
        "<event ",
        lambda: sir().event("I > 50", gamma=1).event("time > gamma", persistent=False, S=1).text,
    ),
    (
        "a fast reaction",
        'fast="true"',
        lambda: sir(version=1).reaction({"R": 1}, {}, "R", Fast=True).text,
    ),
    ("package 'comp'", "<sbml", lambda: required("comp")),
    ("package 'novel'", "<sbml", lambda: required("novel")),
    ("starts negative", 'id="X"', lambda: sir().species("X", -1).text),
    ("arctan", "<assignmentRule", lambda: sir().rule("beta", "arctan(time)").text),
    ("rateOf", "<assignmentRule", lambda: sir().rule("beta", "rateOf(R) * 0").text),
    ("infinity", "<assignmentRule", lambda: sir().rule("beta", "1 / INF").text),
    ("no finite value", 'id="X"', lambda: sir().species("X").text),
    ("without species", "<model", lambda: Model().text),
    ("not valid SBML", "<kineticLaw", lambda: sir().reaction({"R": 1}, {}, "absent").text),
    (
        "depend on each other",
        "Rule",
        lambda: sir().rule("beta", "gamma").rule("gamma", "beta").text,
    ),
    ("not valid SBML", "<species", lambda: sir().text.replace('"990"', '"9,9"')),
    ("not well-formed", "</model", lambda: sir().text.replace("</listOfReactions>", "")),
    ("is not SBML", "<html", lambda: "<html/>"),
    ("levels of nesting", "<a>", lambda: f"<sbml>{'<a>' * 300}"),
]


@pytest.mark.parametrize(("cause", "line", "build"), REFUSED, ids=[row[0] for row in REFUSED])
def test_refusals_name_the_cause_and_the_line(cause, line, build, tmp_path):
    text = build()
    with pytest.raises(endemia.EndemiaError, match=cause) as caught:
        imported(text, tmp_path)
    assert line in text.split("\n")[caught.value.where.line - 1]
    assert caught.value.exit_code == 2


def test_other_files_are_never_loaded(tmp_path):
    other = tmp_path / "other.xml"
    other.write_text(sir().text, encoding="utf-8")
    entity = f'<!DOCTYPE sbml [<!ENTITY e SYSTEM "{other.as_uri()}">]>\n<sbml '
    with pytest.raises(endemia.EndemiaError, match="DOCTYPE"):
        imported(sir().text.replace("<sbml ", entity), tmp_path)
    reference = '<p:externalModelDefinition p:id="m" p:source="other.xml"/>'
    listed = f"<p:listOfExternalModelDefinitions>{reference}</p:listOfExternalModelDefinitions>"
    text = required("comp").replace('required="true"', 'required="false"')
    with pytest.raises(endemia.EndemiaError, match="package 'comp'"):
        imported(text.replace("</sbml>", f"{listed}</sbml>"), tmp_path)


def test_damaged_files_give_a_study_or_a_message(tmp_path):
    chance = np.random.default_rng(5)
    texts = [build().text for build in (sizes, timed_events, stoichiometries, functions)]
    outcomes = set()
    for k in range(120):
        text = texts[k % len(texts)]
        parts = list(re.finditer(r' \w+="[^"]*"|<\w+/>|<(c[in])\b[^>]*>[^<]*</\1>', text))
        cut, other = (parts[n] for n in chance.integers(2, len(parts), 2))
        try:
            imported(text[: cut.start()] + other[0] * (k % 3) + text[cut.end() :], tmp_path)
            outcomes.add("study")
        except endemia.EndemiaError as error:
            outcomes.add(error.code)
    assert outcomes == {"study", "sbml"}
