"""Formulas as the text of a study's expressions."""

from endemia.expressions.scalars import Formula

_OR, _AND, _NOT, _COMPARE, _SUM, _PRODUCT, _MINUS, _POWER, _WORD = range(9)
_INFIX = {
    "or": ("or", _OR),
    "and": ("and", _AND),
    "lt": ("<", _COMPARE),
    "le": ("<=", _COMPARE),
    "eq": ("==", _COMPARE),
    "ne": ("!=", _COMPARE),
    "add": ("+", _SUM),
    "sub": ("-", _SUM),
    "mul": ("*", _PRODUCT),
    "div": ("/", _PRODUCT),
}


def spell(formula: Formula, least: int = _OR) -> str:
    """In brackets if it binds less tightly than `least`."""
    text, level = _spell(formula)
    return text if level >= least else f"({text})"


def _spell(formula: Formula) -> tuple[str, int]:
    op, args = formula.op, formula.args
    if op in ("add", "sub"):
        backwards = []
        while formula.op in ("add", "sub"):  # a long sum is too deep to recurse into
            backwards.append(f"{_INFIX[formula.op][0]} {spell(formula.args[1], _PRODUCT)}")
            formula = formula.args[0]
        return " ".join([spell(formula, _SUM), *backwards[::-1]]), _SUM
    if op in _INFIX:
        (sign, level), (a, b) = _INFIX[op], args
        if "<" in sign and a.change < b.change:
            sign, a, b = sign.replace("<", ">"), b, a
        return f"{spell(a, level + (level == _COMPARE))} {sign} {spell(b, level + 1)}", level
    match op:
        case "number":
            text = formula.name or repr(formula.value).removesuffix(".0")
            return text, _MINUS if text.startswith("-") else _WORD
        case "symbol" | "time":
            return formula.name or "t", _WORD
        case "neg":
            return f"-{spell(args[0], _POWER)}", _MINUS
        case "not":
            return f"not {spell(args[0], _WORD)}", _NOT
        case "pow":
            return f"{spell(args[0], _WORD)}^{spell(args[1], _WORD)}", _POWER
    return formula.name or f"{op}({', '.join(map(spell, args))})", _WORD
