import random
import warnings

import numpy as np
import pytest

import endemia
from endemia.engine.course import Course
from endemia.engine.lowering.build import build_system
from endemia.expressions.evaluate import evaluate
from endemia.outputs.text.description import describe
from endemia.study.model import open_study, resolve

pytestmark = pytest.mark.filterwarnings("ignore::endemia.EndemiaWarning")

VALUES = {"b": 0.3, "g": 0.1, "m": 0.01, "s": 0.2, "p": 0.25, "q": 0.75, "k": 40, "n": 1000}
SIR = {"S": "m * n - b * S * I / n - m * S", "I": "b * I * S / n - (g + m) * I", "R": "g*I - m*R"}


def study(equations, **more):
    usual = {"time": {"end": 20}, "compartments": list(equations), "parameters": VALUES}
    return usual | {"equations": equations} | more


def flows(model):
    return sorted(f"{flow}: {flow.rate.text}{'?' * bool(flow.ode_only)}" for flow in model.flows)


def assert_adds_up(written):
    """Against each equation under `define`, which nothing takes apart."""
    as_written = {f"d_{name}": text for name, text in written["equations"].items()}
    model = resolve(open_study(written | {"define": written.get("define", {}) | as_written}))
    system = build_system(model)
    course, chance = Course(system, 0.0), np.random.default_rng(1)
    for stock in system.stocks:
        own = course.state[stock.span].reshape(
            -1, stock.node.domain[1].size if stock.node.domain[1] else 1
        )
        own[...] = chance.uniform(1, 9, own.shape)
        if system.space.strata:
            own *= system.space.held(system.by[stock.name])
    for stock, derivative in zip(system.stocks, system.derivatives, strict=True):
        if stock.name in written["equations"]:
            node = system.strata.spread(
                system.outputs[f"d_{stock.name}"], system.by[f"d_{stock.name}"]
            )
            node = system.strata.hold(node, system.by[stock.name])
            ours, theirs = np.broadcast_arrays(*evaluate([derivative, node], course.at(3.0)))
            np.testing.assert_allclose(ours, theirs, rtol=1e-11, atol=1e-9, err_msg=stock.name)
    return model


PLACES = {
    "places": [{"name": "a", "size": 9, "lon": 34, "lat": -19},
               {"name": "z", "size": 4, "lon": 35, "lat": -18}],
    "links": {"L": {"model": "gravity", "size": "size"}},
}  # fmt: skip
TYPES = {"strata": {"type": ["x", "y", "z"], "age": ["young", "old"]}}
SOME = TYPES | {"compartments": {"S": {"by": ["age"]}, "I": {}, "R": {"by": []}}}
READINGS = {
    "order and brackets": (SIR, {}, [
        "-> S: m * n", "S -> I: b * S * I / n", "S ->: m * S", "I -> R: g * I", "I ->: m * I",
        "R ->: m * R",
    ]),
    "a name and its formula": (
        {"S": "-(force + m) * S", "I": "S * b * I / N + p * b * A * S / N", "A": "0"},
        {"define": {"force": "b * (I + p * A) / N", "N": "S + I + A"}},
        ["S -> I: S * b * I / N", "S -> I: p * b * A * S / N", "S ->: m * S"],
    ),
    "a factored force": (
        {"S": "-b * S * (I + p * A)", "V": "-q * V * b * (I + p * A)", "A": "0",
         "I": "force * (S + q * V)"},
        {"define": {"force": "b * (p * A + I)"}},
        ["S -> I: b * S * (I + p * A)", "V -> I: q * V * b * (I + p * A)"],
    ),
    "shares": (
        {"E": "-(s + m) * E", "I": "(1 - p) * s * E", "A": "E * s * p"}, {},
        ["E -> I: (1 - p) * s * E", "E -> A: E * s * p", "E ->: m * E"],
    ),
    "shares of a share": (
        {"S": "-(1 - q) * b * S * I", "I": "rest * b * (1 - q) * S * I",
         "A": "p * (1 - q) * b * S * I"},
        {"define": {"rest": "1 - p"}},
        ["S -> I: rest * b * (1 - q) * S * I", "S -> A: p * (1 - q) * b * S * I"],
    ),
    "shares of a gain": (
        {"I": "-p * g * I - (1 - p) * g * I", "R": "g * I"}, {},
        ["I -> R: p * g * I", "I -> R: (1 - p) * g * I"],
    ),
    "numbers": (
        {"E": "-E / 5", "I": "0.14 * E - 2 * g * I", "A": "0.3 * E / 5", "R": "I * g * 2"}, {},
        ["E -> I: 0.14 * E", "E -> A: 0.3 * E / 5", "I -> R: 2 * g * I"],
    ),
    "growth per head": (
        {"S": "(s - m) * S - b * I * S", "I": "(b * S - g - m) * I"}, {},
        ["-> S: s * S", "S ->: m * S", "S -> I: b * I * S", "I ->: g * I", "I ->: m * I"],
    ),
    "a difference in a rate": (
        {"S": "-(b - m) * S * I", "I": "I * S * (b - m)"}, {}, ["S -> I: (b - m) * S * I"],
    ),
    "a share with its sign inside": (
        {"S": "(p - 1) * S * I", "I": "S * I * (1 - p)"}, {}, ["S -> I: S * I * (1 - p)"],
    ),
    "opposite differences": (
        {"S": "(m - b) * S * I", "I": "(b - m) * S * I"}, {},
        ["-> S: (m - b) * S * I?", "-> I: (b - m) * S * I?"],
    ),
    "a chain": (
        {"E": "-s * E", "I": "s * (E - I)", "R": "s * I"}, {}, ["E -> I: s * E", "I -> R: s * I"],
    ),
    "births": (
        {"S": "(1 - p) * m * N - m * S", "R": "p * m * N - m * R"}, {"define": {"N": "S + R"}},
        ["-> S: (1 - p) * m * N", "-> R: p * m * N", "S ->: m * S", "R ->: m * R"],
    ),
    "shedding": (
        {"I": "-g * I", "W": "k * I - s * W"}, {}, ["I ->: g * I", "-> W: k * I", "W ->: s * W"],
    ),
    "calls": (
        {"S": '-b * S * sum_out(L, p * I) - at("a") * S / total(S)',
         "I": "sum_out(L, I * p) * S * b", "R": 'S * at("a") / total(S)'},
        PLACES, ["S -> I: b * S * sum_out(L, p * I)", 'S -> R: at("a") * S / total(S)'],
    ),
    "strata that split and merge": (
        {"S": "-b * S * total(I, type)", "I": "b * S * I - g * I",
         "R": "g * total(total(I, age), type) - m * R"},
        SOME, ["S -> I: b * S * I", "I -> R: g * I", "R ->: m * R"],
    ),
    "a sum of which only a part has the stratum": (
        {"S": "-total(b * S * (I + R), type)", "I": "b * S * (I + R)", "R": "0"},
        SOME, ["S -> I: b * S * (I + R)"],
    ),
    "a sum of a function": (
        {"S": "-total(S * tanh(I), type)", "I": "S * tanh(I)", "R": "0"},
        SOME, ["S -> I: S * tanh(I)"],
    ),
    "a sum over a stratum's column": (
        {"S": "-total(own * S * R, type)", "I": "own * S * R", "R": "0"},
        SOME | {"parameters": {"own": "2 * v"}, "strata": TYPES["strata"] | {
            "type": [{"name": "x", "v": 1}, {"name": "y", "v": 3}]}},
        ["S -> I: own * S * R"],
    ),
    "a sum that may not be taken apart": (
        {"S": "-total(b * S * (I + R), type)", "I": "b * S * I", "R": "0"},
        SOME, ["S ->: total(b * S * (I + R), type)", "-> I: b * S * I"],
    ),
    "births of those with more strata": (
        {"S": "m * (S + total(I, type)) - m * S", "I": "-m * I", "R": "0"},
        SOME, ["-> S: m * S", "-> S: total(m * I, type)", "S ->: m * S", "I ->: m * I"],
    ),
    "a sum over all strata": (
        {"S": "0", "I": "-g * I", "R": "total(g * I)"}, SOME, ["I -> R: g * I"],
    ),
    "unlike strata": (
        {"S": "-m * S", "I": "m * S", "R": "0"}, SOME, ["S ->: m * S", "-> I: m * S?"],
    ),
    "a lone share": (
        {"I": "-g * I", "R": "p * g * I"}, {}, ["I -> R: p * g * I?", "I ->: g * I - p * g * I?"],
    ),
    "a burst": ({"I": "-g * I", "V": "k * g * I"}, {}, ["I ->: g * I", "-> V: k * g * I?"]),
    "a tally": (
        {"C": "b * S * I", "S": "-b * S * I", "I": "b * S * I"}, {},
        ["S -> I: b * S * I?", "-> C: b * S * I?"],
    ),
    "a slip": (
        {"S": "-b * S * I / n", "I": "b * S * I"}, {}, ["S ->: b * S * I / n", "-> I: b * S * I?"],
    ),
    "a parameter's formula": (
        {"I": "-both * I", "R": "g * I"}, {"parameters": VALUES | {"both": "g + m"}},
        ["I ->: both * I", "-> R: g * I?"],
    ),
    "crowding": ({"S": "s * S * (1 - S / n)"}, {}, ["-> S: s * S * (1 - S / n)?"]),
    "migration": (
        {"S": "sum_in(L, S) - S * sum_out(L, 1)"}, PLACES,
        ["-> S: sum_in(L, S)?", "S ->: S * sum_out(L, 1)"],
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", READINGS)
def test_readings(name):
    equations, more, expected = READINGS[name]
    assert flows(assert_adds_up(study(equations, **more))) == sorted(expected)


@pytest.mark.parametrize("strata", [False, True])
def test_random_equations_add_up(strata):
    chance = random.Random(2)
    words = [*"SIRSIRbgp", "2", "0.5", "(1 - p)", "N", "force", "(t > 1)", "I^2"]

    def formula(depth):
        if not depth or chance.random() < 0.2:
            return chance.choice(words)
        a, b = formula(depth - 1), formula(depth - 1)
        forms = [f"{a} * {b}"] * 3 + [f"({a} + {b})", f"({a} - {b})", f"{a} / (k + N)", f"-{a}"]
        return chance.choice(forms)

    def summed(term, name):
        over = {"S": ["type"], "I": [], "R": ["age", "type"]}[name] if strata else []
        for stratum in over:
            term = f"total({term}, {stratum})"
        return term

    for _ in range(60):
        pool = [formula(3) for _ in range(4)]
        shares = ["", "", "", "p * ", "(1 - p) * ", "0.5 * ", "(b + g) * ", "g * "]
        equations = {
            name: " ".join(
                f"{chance.choice('+-')} {chance.choice(shares)}{summed(term, name)}"
                for term in chance.choices(pool, k=4)
            )
            for name in "SIR"
        }
        define = {"N": "S + I + R", "force": "b * (I - p * R)"}
        assert_adds_up(study(equations, define=define, **SOME if strata else {}))


def test_a_long_sum():
    names = [f"I{k}" for k in range(600)]
    equations = dict.fromkeys(names, "0") | {"S": "-b * S * N", "E": f"b * S * ({'+'.join(names)})"}
    model = resolve(open_study(study(equations, define={"N": "+".join(names[::-1])})))
    assert [str(flow) for flow in model.flows] == ["S -> E"]


def test_R0_and_chance_are_those_of_the_flows():
    more = {"infected": ["I"], "initial": {"S": 990, "I": 10}, "count": {"cases": "S -> I"}}
    loaded = endemia.load(study(SIR, **more))
    np.testing.assert_allclose(loaded.analyze(seconds=0).R0, 0.3 / 0.11)
    result = loaded.run(method="exact", seed=1)
    assert result.cases.values.max() > 10


def test_a_guess_is_told_if_R0_depends_on_it_and_refuses_chance():
    equations = {
        "S": "-b * S * I",
        "E": "b * S * I - s * E",
        "I": "p * s * E - g * I",
        "R": "p * g * I",
    }
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        resolve(open_study(study(equations, infected=["E", "I"])))
    [message] = [warning.message.message for warning in caught]
    assert "p * s * E is taken as the flow E -> I, and R0 depends" in message
    with pytest.raises(endemia.EndemiaError, match=r"cannot act on E -> I: p \* s \* E is a guess"):
        endemia.load(study(equations)).run(method="tau")


def test_a_compartment_without_an_equation_is_told():
    with pytest.warns(endemia.EndemiaWarning, match="D has no equation"):
        resolve(open_study(study(SIR, compartments=[*SIR, "D"])))


def test_overlays():
    scenarios = {"one": {"equations": {"R": "g * I"}}, "swapped": {"flows": [{"I -> R": "s * I"}]}}
    layers = open_study(study(SIR, scenarios=scenarios, count={"cases": "S -> I"}))
    assert set(flows(resolve(layers))) - set(flows(resolve(layers, "one"))) == {"R ->: m * R"}
    assert flows(resolve(layers, "swapped")) == ["I -> R: s * I"]
    equations = {"S": "0", "I": "-gamma * I", "R": "gamma * I"}
    assert flows(resolve(open_study({"extends": "sir", "equations": equations}))) == [
        "I -> R: gamma * I"
    ]


def test_check_prints_flows_that_can_be_pasted(tmp_path):
    model = resolve(open_study(study(SIR)))
    lines = [line for line in describe(build_system(model)).split("\n") if line.startswith("- ")]
    text = ["time: {end: 9}", "compartments: [S, I, R]", f"parameters: {VALUES}", "flows:", *lines]
    (tmp_path / "a.yaml").write_text("\n".join(text), encoding="utf-8")
    assert flows(resolve(open_study(tmp_path / "a.yaml"))) == flows(model)


@pytest.mark.parametrize(
    ("lines", "message", "line", "marked"),
    [
        (["  I: -(g + mm) * I"], "unknown name 'mm' in the equation of I", 7, "mm"),
        (["  I: 0 * mm"], "unknown name 'mm'", 7, "mm"),
        (["  I: g * totl(I)"], "unknown function", 7, "totl(I)"),
        (["  I: g * total()"], "takes 1 or 2", 7, "total()"),
        (["  J: g * I"], "unknown compartment 'J'", 7, "J"),
        (["  I: a * I", "define:", "  a: g + mm"], "in the definition of a", 9, "mm"),
        (["  I: a * I", "define:", "  a: g + a"], "depend on each other", 9, "a"),
        (["  I: 0", "flows:", "  - S -> I: g"], "exactly one of", 6, None),
    ],
)
def test_errors_point_at_what_was_written(lines, message, line, marked, tmp_path):
    top = [
        "time: {end: 9}",
        "compartments: [S, I]",
        "parameters:",
        "  g: 1",
        "equations:",
        "  S: g",
    ]
    (tmp_path / "a.yaml").write_text("\n".join(top + lines), encoding="utf-8")
    with pytest.raises(endemia.EndemiaError, match=message) as caught:
        build_system(resolve(open_study(tmp_path / "a.yaml")))
    where = caught.value.where
    assert where.line == line
    assert not marked or where.text[where.column : where.column + where.width] == marked
