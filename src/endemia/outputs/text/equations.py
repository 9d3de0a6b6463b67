"""A study's equations in mathematical notation: MathML for the report, LaTeX for notebooks."""

from collections.abc import Iterator
from dataclasses import dataclass

from endemia.notation.formulas import PRODUCT, Writer
from endemia.notation.pens import LaTeX, Pen, symbol
from endemia.outputs.text.description import terms
from endemia.study.model import Model, connected


@dataclass(frozen=True)
class Equation:
    left: str
    right: list[str]  # the terms, each with its sign; a line may break between them


def equation(pen: Pen, left: str, summands: list[tuple[str, str]]) -> Equation:
    right = [
        part if (k, sign) == (0, "+") else pen.row(pen.sign(sign), *[pen.sign(" ")] * bool(k), part)
        for k, (sign, part) in enumerate(summands)
    ]
    return Equation(left, right or [pen.number("0")])


def derivatives(model: Model, pen: Pen, movement: str = "movement") -> Iterator[Equation]:
    moving = {str(name) for move in model.file.move for name in move.who}
    moving |= connected(model.flows, [n for m in model.file.move if m.commute for n in m.who])
    d = pen.sign("∂") if model.file.map else pen.letter("d")
    for name in (*model.compartments, *model.counts):
        summands = [
            (
                sign.replace("-", "−"),
                Writer(pen, flow.source if flow.each else None).write(flow.rate.root, PRODUCT),
            )
            for sign, flow in terms(model, name)
        ]
        summands += [("+", pen.word(movement))] * (name in moving)
        above = pen.row(d, *[pen.sign(" ")] * (len(name) > 2), symbol(pen, name))
        yield equation(pen, pen.fraction(above, pen.row(d, pen.letter("t"))), summands)


def definitions(model: Model, pen: Pen) -> Iterator[Equation]:
    for name, value in model.file.define.items():
        yield equation(pen, symbol(pen, name), Writer(pen).summands(value.root))


def study_latex(model: Model) -> str:
    pen = LaTeX()
    lines = [
        f"{line.left} &= {' '.join(line.right)}"
        for line in (*derivatives(model, pen), *definitions(model, pen))
    ]
    return "$$\\begin{aligned}\n" + " \\\\\n".join(lines) + "\n\\end{aligned}$$"
