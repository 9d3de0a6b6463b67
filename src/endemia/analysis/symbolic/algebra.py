"""Exact signs of rational functions, and elimination that a numerical solution guides."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from typing import Any

import sympy


class NoFormula(Exception):
    """There is no closed form of the kind that is looked for."""


def exact(value: float) -> Any:
    """The number that was most likely written: 1/3, or a decimal."""
    simple = Fraction(value).limit_denominator(100_000)
    return sympy.Rational(simple if float(simple) == value else repr(float(value)))


def numeric(expr: Any, point: Mapping[Any, Any]) -> complex:
    value = sympy.sympify(expr, strict=True).xreplace(point).evalf(30)
    return complex(value) if value.is_number and value.is_finite else complex("nan")


def agrees(expr: Any, point: Mapping[Any, Any], value: float, slack: float = 0.0) -> bool:
    return abs(numeric(expr, point) - value) <= 1e-6 * abs(value) + slack


def numerator(expr: Any) -> Any:
    return sympy.fraction(sympy.together(expr))[0]


def _signs_of_terms(polynomial: Any) -> set[int | None]:
    symbols = sorted(polynomial.free_symbols, key=str)
    if symbols and all(s.is_nonnegative for s in symbols) and not polynomial.has(sympy.Float):
        with suppress(ValueError):  # sparse polynomials multiply out much faster, if it is one
            terms = sympy.ring(symbols, sympy.QQ)[0].from_expr(polynomial).values()
            return {1 if term > 0 else -1 for term in terms}
    terms = (term for term in sympy.Add.make_args(sympy.expand(polynomial)) if term != 0)
    return {1 if term.is_nonnegative else -1 if term.is_nonpositive else None for term in terms}


def never_negative(expr: Any) -> bool:
    """True only if the signs of the terms show it, for all values that the symbols may take."""
    top, bottom = sympy.fraction(sympy.together(expr))
    above = _signs_of_terms(top)
    return not above or (above in ({1}, {-1}) and above == _signs_of_terms(bottom))


def solve_near(equations: Sequence[Any], unknowns: Sequence[Any], point: Mapping[Any, Any]) -> dict:
    """The closed form of the solution at `point`, which also holds the parameters' values.

    Of each equation only the factor that vanishes at the point is kept, and solved for an unknown
    in which it is linear; the last may be quadratic.
    """
    left, steps = list(unknowns), []
    reduced: set[Any] = set()
    while left:
        if sum(map(sympy.count_ops, equations)) > 150 * len(unknowns):
            raise NoFormula  # it would be too long to read
        factors = (e if e in reduced else _vanishing(e, left, point) for e in equations)
        equations = [factor for factor in factors if factor is not None]
        reduced = set(equations)
        options = []
        for k, equation in enumerate(equations):
            for unknown in left:
                if not equation.has(unknown) or (poly := equation.as_poly(unknown)) is None:
                    continue
                if poly.degree() <= (2 if len(left) == 1 else 1) and numeric(poly.LC(), point):
                    cost = poly.degree(), poly.LC().has(*left), sympy.count_ops(equation)
                    options.append((cost, k, unknown, poly))
        if not options:
            raise NoFormula
        _, k, unknown, poly = min(options, key=lambda option: option[0])
        if poly.degree() == 2 and sympy.count_ops(poly.as_expr()) > 60:
            raise NoFormula  # its roots would fill a page
        value = min(roots(poly), key=lambda root: abs(numeric(root - unknown, point)))
        steps.append((unknown, value))
        left.remove(unknown)
        equations = [e.xreplace({unknown: value}) for j, e in enumerate(equations) if j != k]
    solution: dict = {}
    for unknown, value in reversed(steps):
        value = value.xreplace(solution)
        solution[unknown] = sympy.factor(value) if value.is_rational_function() else value
    return solution


def roots(poly: Any) -> list[Any]:
    """Of a polynomial of the first or second degree, the larger first if it is monic."""
    if poly.degree() == 1:
        return [-poly.nth(0) / poly.nth(1)]
    a, b, c = poly.all_coeffs()
    return [(-b + sign * sympy.sqrt(b * b - 4 * a * c)) / (2 * a) for sign in (1, -1)]


def _factors(product: Any) -> Iterator[Any]:
    """The irreducible ones. SymPy's own search is slow when there are many symbols."""
    symbols = sorted(product.free_symbols, key=str)
    try:
        ring = sympy.ring(symbols, sympy.QQ)[0]
        left = [ring.from_expr(part) for part in sympy.Mul.make_args(product)]
    except ValueError:  # it holds roots or functions
        yield from (part.as_base_exp()[0] for part in sympy.Mul.make_args(sympy.factor(product)))
        return
    while left:
        whole = left.pop()
        if linear := [x for x in ring.gens if whole.degree(x) == 1]:
            # Of a x + b, all is irreducible but what a and b have in common.
            left.append(common := whole.diff(linear[0]).gcd(whole.coeff_wrt(linear[0], 0)))
            yield whole.exquo(common).monic().clear_denoms()[1].as_expr()
        elif not whole.is_ground:
            yield from (part for part, _ in sympy.factor_list(whole.as_expr())[1])


def _vanishing(equation: Any, unknowns: Sequence[Any], point: Mapping[Any, Any]) -> Any | None:
    def residual(factor: Any) -> float:
        terms = [numeric(term, point) for term in sympy.Add.make_args(factor)]
        return abs(sum(terms)) / (sum(map(abs, terms)) or 1.0)

    parts = _factors(numerator(equation))
    best = min((part for part in parts if part.has(*unknowns)), key=residual, default=None)
    return best if best is not None and residual(best) < 1e-6 else None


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
