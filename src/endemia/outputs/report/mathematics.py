"""Formulas as MathML, which browsers set without any script or font from the network."""

from markupsafe import Markup

from endemia.errors import EndemiaError, Where
from endemia.expressions.parser import parse
from endemia.expressions.tree import Expression
from endemia.notation.formulas import Writer
from endemia.notation.pens import MathML, symbol
from endemia.outputs.language import Language
from endemia.outputs.text.equations import Equation, equation


def inline(mathml: str) -> Markup:
    return Markup(f'<math displaystyle="true">{mathml}</math>')


class Mathematics:
    def __init__(self, say: Language) -> None:
        self.pen = MathML(say.decimal)

    def name(self, name: str) -> Markup:
        return inline(symbol(self.pen, name))

    def formula(self, formula: Expression | str, each: str | None = None) -> Markup:
        """A line may break between its terms."""
        return Markup(" ").join(map(inline, self.equation("", formula, each).right))

    def assignment(self, name: str, formula: Expression | str) -> Markup:
        return inline(symbol(self.pen, name) + self.pen.sign("=")) + self.formula(formula)

    def equation(self, name: str, formula: Expression | str, each: str | None = None) -> Equation:
        left, writer = symbol(self.pen, name), Writer(self.pen, each)
        try:
            root = (parse(formula, Where("")) if isinstance(formula, str) else formula).root
        except EndemiaError:
            return Equation(left, [self.pen.word(str(formula))])
        if root.kind == "chain" and root.operators[0] in "+-":
            return equation(self.pen, left, writer.summands(root))
        return Equation(left, [writer.write(root)])
