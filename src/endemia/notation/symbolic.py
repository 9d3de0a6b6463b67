"""SymPy expressions in the study's own syntax, and as LaTeX."""

import math
from typing import Any

import sympy
from sympy.printing.str import StrPrinter

from endemia.notation import tex


class _StudySyntax(StrPrinter):
    def __init__(self, taken: frozenset[str]) -> None:
        super().__init__({"full_prec": False})
        self.taken = taken

    def _print_Pow(self, expr: Any, rational: bool = False) -> str:
        return super()._print_Pow(expr, rational).replace("**", "^")

    def _print_Max(self, expr: Any) -> str:
        return f"max({self.stringify(expr.args, ', ')})"

    def _print_Abs(self, expr: Any) -> str:
        return f"abs({self._print(expr.args[0])})"

    def _print_Exp1(self, expr: Any) -> str:
        return "exp(1)"

    def _print_Pi(self, expr: Any) -> str:
        return repr(math.pi) if "pi" in self.taken else "pi"


def printed(expr: Any, taken: frozenset[str]) -> tuple[str, str]:
    """Its text and its LaTeX. `taken` holds the study's names, which hide the built-in ones."""
    expr = sympy.sympify(expr, strict=True)
    long = [r for r in expr.atoms(sympy.Rational) if r.q > 1000 or abs(r.p) > 10**12]
    expr = expr.xreplace({r: sympy.Float(r, 12) for r in long})
    names = {symbol: tex.symbol(symbol.name) for symbol in expr.free_symbols}
    return _StudySyntax(taken).doprint(expr), sympy.latex(expr, symbol_names=names)
