import math
import random
from xml.etree import ElementTree

import pytest
from matplotlib.mathtext import MathTextParser

import endemia
from endemia.errors import Where
from endemia.expressions.parser import parse
from endemia.notation.formulas import Writer
from endemia.notation.pens import LaTeX, MathML

VALUES = {"a": 1.3, "b": 0.7, "c": 2.1}


def written(text, pen):
    return Writer(pen).write(parse(text, Where("")).root)


def read_aloud(element):
    """MathML as Python, as a reader takes it: only what is drawn groups anything."""
    parts = [read_aloud(child) for child in element]
    match element.tag:
        case "mfrac":
            return "(({})/({}))".format(*parts)
        case "msup":
            return "{}**({})".format(*parts)
        case "msqrt":
            return f"sqrt({parts[0]})"
        case "mspace":
            return "*"
    return "".join(parts) or element.text.translate(str.maketrans("−·×", "-**"))


def formula(chance, depth):
    if not depth or chance.random() < 0.15:
        return chance.choice([*VALUES, "2", "0.5", "3e-1"])
    a, b, c = (formula(chance, depth - 1) for _ in range(3))
    one, two = chance.choices("+-*/", k=2)
    shapes = [f"({a} {one} {b})", f"{a} {one} {b} {two} {c}", f"(-{a})", f"({a})**2", f"a**({a})"]
    return chance.choice(shapes)


def test_what_is_drawn_has_the_value_of_what_was_written():
    chance, compared = random.Random(3), 0
    for _ in range(400):
        text = formula(chance, 3)
        try:
            expected = eval(text, dict(VALUES))
        except ArithmeticError:
            continue
        drawn = read_aloud(ElementTree.fromstring(written(text, MathML())))
        if abs(expected) < 1e9:
            assert eval(drawn, VALUES | {"sqrt": math.sqrt}) == pytest.approx(expected), text
            compared += 1
    assert compared > 300


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("beta_H * S * I / N", r"\frac{{\beta}_{H} \, S \, I}{N}"),
        ("2 * 3 * rate", r"2 \cdot 3 \cdot \text{rate}"),
        ("-x^2", r"- {x}^{2}"),
        ('at("50% a_b")', r"\text{at} \left( \text{“50} \% \text{ a} \_ \text{b”} \right)"),
    ],
)
def test_latex(text, latex):
    assert written(text, LaTeX()) == latex


def test_a_decimal_comma_is_not_taken_for_a_separator():
    text = "".join(ElementTree.fromstring(written("min(1.5, 2)", MathML(","))).itertext())
    assert text == "min(1,5;2)"


@pytest.mark.parametrize("name", ["sir", "malaria-village", "hiv-risk-groups"])
def test_a_study_displays_as_latex_that_another_reader_accepts(name):
    lines = endemia.load(name)._repr_latex_().splitlines()[1:-1]
    assert len(lines) > 3
    assert not any("each" in line for line in lines)
    for line in lines:
        MathTextParser("path").parse(f"${line.removesuffix(chr(92) * 2).replace('&', '')}$")
