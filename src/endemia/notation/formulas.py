"""A formula's tree in mathematical notation, with just the brackets that its meaning needs."""

from dataclasses import dataclass

from endemia.expressions.tree import Term
from endemia.notation.pens import Pen, symbol

OR, AND, NOT, COMPARISON, SUM, PRODUCT, POWER, ATOM = range(8)
_LEVELS = {"or": OR, "and": AND, "+": SUM, "-": SUM, "*": PRODUCT, "/": PRODUCT}
_SIGNS = {"-": "−", "<=": "≤", ">=": "≥", "==": "=", "!=": "≠", "and": "∧", "or": "∨"}
_FENCES = {"abs": "||", "floor": "⌊⌋"}


def _level(term: Term) -> int:
    if term.kind == "chain":
        return _LEVELS.get(term.operators[0], COMPARISON)
    if term.kind == "number" and "e" in term.value.lower():
        return PRODUCT
    return {"not": NOT, "negate": SUM, "power": POWER}.get(term.kind, ATOM)


def _begins_with_digit(term: Term) -> bool:
    return _begins_with_digit(term.args[0]) if term.kind == "power" else term.kind == "number"


@dataclass(frozen=True)
class Writer:
    pen: Pen
    each: str | None = None  # the compartment that the name `each` stands for

    def write(self, term: Term, least: int = OR) -> str:
        """In brackets if it binds less tightly than `least`."""
        written = self._bare(term)
        return self.pen.brackets(written) if _level(term) < least else written

    def summands(self, term: Term) -> list[tuple[str, str]]:
        """The terms of a sum, each after its sign, so that a long one can wrap."""
        if term.kind != "chain" or _level(term) != SUM:
            return [("+", self.write(term, SUM))]
        signs = ["+", *(_SIGNS.get(sign, sign) for sign in term.operators)]
        parts = [self.write(arg, PRODUCT if k else SUM) for k, arg in enumerate(term.args)]
        return list(zip(signs, parts, strict=True))

    def _bare(self, term: Term) -> str:
        pen, args = self.pen, term.args
        match term.kind:
            case "number":
                return self._number(term.value)
            case "name":
                return symbol(pen, self.each if self.each and term.value == "each" else term.value)
            case "text":
                return pen.word(f"“{term.value}”")
            case "negate" | "not":
                sign, least = ("−", PRODUCT) if term.kind == "negate" else ("¬", POWER)
                return pen.row(pen.sign(sign), self.write(args[0], least))
            case "power":
                return pen.power(self.write(args[0], ATOM), self.write(args[1]))
            case "call":
                return self._call(term)
        level = _level(term)
        if level == PRODUCT:
            return self._product(term)
        parts = [self.write(args[0], level + (level != SUM))]
        for sign, arg in zip(term.operators, args[1:], strict=True):
            parts += [pen.sign(_SIGNS.get(sign, sign)), self.write(arg, level + 1)]
        return pen.row(*parts)

    def _number(self, spelling: str) -> str:
        pen = self.pen
        mantissa, _, power = spelling.lower().partition("e")
        if not power:
            return pen.number(mantissa)
        digits = pen.number(power.lstrip("+-").lstrip("0") or "0")
        ten = pen.power(pen.number("10"), pen.row(*[pen.sign("−")] * ("-" in power), digits))
        return ten if mantissa == "1" else pen.row(pen.number(mantissa), pen.sign("×"), ten)

    def _call(self, term: Term) -> str:
        pen, args = self.pen, [self.write(arg) for arg in term.args]
        if len(args) == 1 and term.value == "sqrt":
            return pen.root(args[0])
        if len(args) == 1 and term.value in _FENCES:
            return pen.brackets(args[0], _FENCES[term.value])
        listed = [part for arg in args for part in (pen.sign(","), arg)][1:]
        return pen.row(pen.word(term.value), pen.brackets(pen.row(*listed)))

    def _product(self, term: Term) -> str:
        signed = list(zip(("*", *term.operators), term.args, strict=True))
        above, below = ([arg for sign, arg in signed if sign == wanted] for wanted in "*/")
        if not below:
            return self._factors(above)
        return self.pen.fraction(self._factors(above), self._factors(below))

    def _factors(self, factors: list[Term]) -> str:
        if len(factors) == 1:
            return self.write(factors[0])
        # Words side by side would read as one word, and a number before a fraction as a mixed one.
        written = [self.write(factor, PRODUCT) for factor in factors]
        wordy = [
            factor.kind == "name" and part in map(self.pen.word, (factor.value, self.each or ""))
            for factor, part in zip(factors, written, strict=True)
        ]
        parts = written[:1]
        for k, factor in enumerate(factors[1:], start=1):
            dotted = wordy[k] or wordy[k - 1] or _begins_with_digit(factor)
            dotted |= _level(factor) == PRODUCT
            parts += [self.pen.sign("·" if dotted else " "), written[k]]
        return self.pen.row(*parts)
