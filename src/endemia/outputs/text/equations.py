"""A study's equations in mathematical notation: MathML for the report, LaTeX for notebooks."""

from collections.abc import Iterator
from dataclasses import dataclass

from endemia.expressions.tree import Term
from endemia.notation.formulas import OR, PRODUCT, Writer
from endemia.notation.pens import LaTeX, Pen, symbol
from endemia.outputs.run import discount_of, running_sums
from endemia.outputs.text.balances import Part, balances, stage_numbers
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


def _stage(pen: Pen, name: str, stage: str) -> str:
    """Its number stands above, as an index below may be part of the user's own name."""
    signs = {"k": pen.letter("k"), "-": pen.sign("−")}
    number = (
        [pen.number(stage)] if stage.isdecimal() else [signs.get(c) or pen.number(c) for c in stage]
    )
    return (
        pen.power(symbol(pen, name), pen.brackets(pen.row(*number))) if stage else symbol(pen, name)
    )


class _Staged(Writer):
    """Knows a stage as a name with its number in square brackets."""

    def write(self, term: Term, least: int = OR) -> str:
        name, _, stage = term.value.removesuffix("]").partition("[")
        if term.kind == "name" and stage:
            return _stage(self.pen, name, stage)
        return super().write(term, least)


def _part(part: Part, pen: Pen) -> str:
    flow, root = part.flow, part.flow.rate.root
    if part.stage:
        stage, source = Term("name", 0, 0, f"{flow.source}[{part.stage}]"), part.source
        factors = [("*", Term("number", 0, 0, str(flow.stages)))] * (flow.stages > 1)
        if source:
            own = zip(("*", *root.operators), root.args or [root], strict=True)
            factors += [(sign, stage if factor is source else factor) for sign, factor in own]
        else:
            factors += [("*", root), ("*", stage), ("/", Term("name", 0, 0, flow.source or ""))]
        signs, args = zip(*factors, strict=True)
        root = Term("chain", 0, 0, "", args, signs[1:]) if signs[1:] else stage
    written = _Staged(pen, flow.source if flow.each else None).write(root, PRODUCT)
    if not part.over:
        return written
    return pen.row(pen.index(pen.sign("∑"), pen.word(", ".join(part.over))), written)


def derivatives(
    model: Model, pen: Pen, movement: str = "movement", years: str = "years"
) -> Iterator[Equation]:
    moving = {str(name) for move in model.file.move for name in move.who}
    moving |= connected(model.flows, [n for m in model.file.move if m.commute for n in m.who])
    d = pen.sign("∂") if model.file.map else pen.letter("d")

    def slope(name: str, stage: str = "") -> str:
        above = pen.row(d, *[pen.sign(" ")] * (len(name) > 2), _stage(pen, name, stage))
        return pen.fraction(above, pen.row(d, pen.letter("t")))

    for balance in balances(model):
        name, stage = balance.name, balance.stage
        summands = [(part.sign.replace("-", "−"), _part(part, pen)) for part in balance.parts]
        summands += [("+", pen.word(movement))] * (name in moving)
        line = equation(pen, slope(name, stage), summands)
        if stage == "k":
            later = pen.letter("k"), pen.sign("≥"), pen.number("2")
            line.right.append(pen.row(*[pen.sign(" ")] * 4, pen.brackets(pen.row(*later))))
        yield line
        if stage not in ("", "1"):
            numbers = stage_numbers(model, name)
            stages = [pen.sign("⋯") if k == "..." else _stage(pen, name, k) for k in numbers]
            yield equation(pen, symbol(pen, name), [("+", one) for one in stages])
    for name, rate in running_sums(model).items():
        writer = Writer(pen)
        summands = writer.summands(rate.root)
        if discount := discount_of(model, name):
            yearly = pen.row(pen.number("1"), pen.sign("+"), writer.write(discount.root, PRODUCT))
            weight = pen.power(pen.brackets(yearly), pen.word(years))
            summands = [("+", pen.fraction(writer.write(rate.root), weight))]
        yield equation(pen, slope(name), summands)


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
