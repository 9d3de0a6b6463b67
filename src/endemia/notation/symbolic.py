"""SymPy expressions in the study's own syntax, and as LaTeX."""

import math
from collections.abc import Mapping
from typing import Any

import sympy
from sympy.printing.str import StrPrinter

from endemia.analysis.findings.results import Formula
from endemia.analysis.symbolic.algebra import numeric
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


def formula(expr: Any, taken: frozenset[str]) -> Formula:
    """`taken` holds the study's names, which hide the built-in ones."""
    expr = sympy.sympify(expr, strict=True)
    long = [r for r in expr.atoms(sympy.Rational) if r.q > 1000 or abs(r.p) > 10**12]
    expr = expr.xreplace({r: sympy.Float(r, 12) for r in long})
    names = {symbol: tex.symbol(symbol.name) for symbol in expr.free_symbols}
    return Formula(_StudySyntax(taken).doprint(expr), sympy.latex(expr, symbol_names=names))


def tidy(expr: Any, values: Mapping[Any, Any]) -> Any:
    """Factored, with each factor positive at `values` and grouped as briefly as is found."""
    sign, parts = 1, []
    for part in sympy.Mul.make_args(sympy.factor(expr)):
        base, exponent = part.as_base_exp()
        if base.is_Add and exponent.is_Integer and numeric(base, values).real < 0:
            base, sign = -base, sign * (-1) ** abs(exponent)
        parts.append(_grouped(base) ** exponent)
    # In this order a number is not multiplied into a sum.
    return sympy.Mul(sign, *parts)


def _grouped(total: Any) -> Any:
    """A sum with its commonest symbol taken out of brackets, and so on within."""
    if not total.is_Add or not 2 < len(total.args) < 200:
        return total
    counts = {s: sum(term.has(s) for term in total.args) for s in total.free_symbols}
    options = [total]
    tried = 3 if len(total.args) <= 8 else 1
    for symbol in sorted(counts, key=lambda s: (-counts[s], s.name))[:tried]:
        if 1 < counts[symbol] < len(total.args):
            simplify = sympy.factor if len(total.args) <= 8 else sympy.factor_terms
            halves = map(simplify, total.as_independent(symbol, as_Add=True))
            options.append(sum(sympy.Mul(*map(_grouped, sympy.Mul.make_args(h))) for h in halves))
    return min(options, key=sympy.count_ops)
