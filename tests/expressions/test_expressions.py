import math
import random

import numpy as np
import pytest
from support import refusal, run

from endemia.errors import EndemiaError, Where
from endemia.expressions.parser import parse

FORMULAS = {
    "-x^2": -9,
    "2^-1 + 2**3**2": 512.5,
    "1 - 2 - 3": -4,
    "12 / 2 / 3 * 2": 4,
    "x^0.5 + x^5": 3**0.5 + 243,
    "(x > 2) + (x >= 4) + (x == 3) + (x != 3) + (x <= 3)": 3,
    "2 < x < 3": 0,
    "not x < 2 and (0 or x)": 1,
    "if(x > 5, log(-x), 7)": 7,
    "min(4, x, 5) + max(1, 2)": 5,
    "mod(-x, 5) + floor(-x / 2) + abs(-x)": 3,
    "exp(x) + log(x) + sqrt(x)": math.exp(3) + math.log(3) + math.sqrt(3),
    "sin(x) + cos(pi * x) + tanh(x)": math.sin(3) - 1 + math.tanh(3),
    "(x - 3) / (x - 3)": 0,
    "2 / (x - 3) * (x - 3)": 0,
    "1e−1 × x − .5 ÷ 5.": 0.2,
}


def test_formulas_mean_the_same_in_kernels_and_outside():
    define = {f"f{k}": formula for k, formula in enumerate(FORMULAS)}
    study = {"time": {"end": 1}, "compartments": ["x"], "initial": {"x": 3}, "define": define}
    compiled = run(study)
    fixed = run(study | {"compartments": ["y"], "initial": {}, "parameters": {"x": 3}})
    for name, (formula, value) in zip(define, FORMULAS.items(), strict=True):
        assert compiled[name][0] == pytest.approx(value, rel=1e-14), formula
        if not formula.startswith("2 / (x"):
            assert fixed[name][0] == pytest.approx(value, rel=1e-14), formula


def test_users_names_win_over_built_in_ones():
    names = [
        "lambda",
        "pi",
        "gamma",
        "E",
        "x",
        "β",
        "t",
        "exp",
        "if",
        "import",
        "out",
        "np",
        "each",
    ]
    results = run(
        {
            "time": {"end": 1},
            "compartments": ["time", "place"],
            "parameters": dict.fromkeys(names, 2),
            "flows": [{"-> time": "exp(0) * " + " * ".join(names)}],
        }
    )
    assert results["time_"][-1] == pytest.approx(2 ** len(names))
    assert list(results.time) == [0, 1]


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("0,3", "0.3"),
        ("2 x", "operator is missing"),
        ("2x", "operator is missing"),
        ("(1 + 2", "never closed"),
        ("1 +", "missing at the end"),
        ("1 = 1", "=="),
        ("5%", "0.05"),
        ("x²", "^2"),
        ("1e999", "too large"),
        ("ln(2)", "'log'"),
        ("exp(1, 2)", "takes 1"),
        ("max(0,5)(2)", "operator is missing"),
        ("'a'", "at("),
        ("().__class__", "cannot stand here"),
        ("origin(1)", "no link"),
        ("total(1, everything)", "total(x, places)"),
        ("distance(1, 2)", "needs a map"),
        ("(" * 100 + "1" + ")" * 100, "limit"),
        ("-" * 5000 + "1", "limit"),
        ("1+" * 20000 + "1", "limit"),
    ],
    ids=lambda value: value[:20],
)
def test_faulty_formulas(formula, words):
    error = refusal({"time": {"end": 1}, "compartments": ["x"], "define": {"f": formula}})
    assert words in str(error)
    assert error.exit_code == 2


def random_formula(rng, depth):
    if depth == 0:
        return rng.choice(["a", "b", "2", "0.5", "3"])
    left, right = (random_formula(rng, rng.randrange(depth)) for _ in range(2))
    return rng.choice(
        [f"{left} {sign} {right}" for sign in "+-*"]
        + [f"({left}) * ({right})", f"-{left}", f"{left} / a", f"b ** -a * {left}"]
    )


def test_precedence_is_that_of_python():
    rng = random.Random(1)
    define = {f"f{k}": random_formula(rng, 5) for k in range(200)}
    values = {"a": 1.7, "b": 0.3}
    study = {"time": {"end": 1}, "compartments": ["x"], "parameters": values}
    total = " + ".join(f"{k + 1} * abs({name})" for k, name in enumerate(define))
    first = run(study | {"initial": {"x": total}, "parameters": values | define}).x[0]
    expected = [abs(eval(formula, dict(values))) for formula in define.values()]
    assert first == pytest.approx(np.arange(1, 201) @ expected, rel=1e-12)


def test_the_parser_refuses_or_accepts_any_text():
    rng = random.Random(2)
    parts = [*"+-*/^(),.<>=!\"' 019eEx_β²−\n\0", "**", "not ", " and ", "if(", "1e", "\ud800", "“"]
    accepted = 0
    for _ in range(20000):
        text = "".join(rng.choices(parts, k=rng.randrange(8)))
        try:
            parse(text, Where("fuzz", 1, text))
            accepted += 1
        except EndemiaError as error:
            assert str(error).startswith("fuzz:1: ")
    assert accepted > 500
