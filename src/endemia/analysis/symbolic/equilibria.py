"""Equilibria of one population in symbols: all of them exactly, and their stability conditions."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import sympy

from endemia.analysis.symbolic.algebra import NoFormula, agrees, never_negative, numerator, numeric
from endemia.analysis.symbolic.model import LONGEST, Equations, inverse
from endemia.analysis.symbolic.problem import Totals

_HIGHEST_DEGREE = 4  # of a factor whose Routh-Hurwitz conditions are written out


def _free(equations: Equations) -> list[int]:
    problem = equations.problem
    if len(problem.names) > len(set(problem.compartments)):
        raise NoFormula
    return sorted([*problem.infected, *problem.healthy])


def exact_endemic(equations: Equations) -> Iterator[tuple[str, Any]]:
    """Every endemic equilibrium at the study's values, by a Gröbner basis and root isolation."""
    problem, free = equations.problem, _free(equations)
    unknowns = [equations.x[k] for k in free]
    at_rest = equations.steady(equations.rates, free, problem.totals, equations.initial)
    at_rest = [sympy.together(e.xreplace(equations.values)) for e in at_rest]
    if equations.branched or not all(e.is_rational_function(*unknowns) for e in at_rest):
        raise NoFormula
    tops, bottoms = zip(*map(sympy.fraction, at_rest), strict=True)
    # Dividing by the infected and by the denominators rules out the states where they are 0.
    guard, mix = sympy.Dummy(), sympy.Dummy()
    nonzero = sympy.sqf_part(sum(equations.infected) * sympy.Mul(*set(bottoms)), *unknowns)
    separating = sum((k * k + 1) * x for k, x in enumerate(unknowns)) - mix
    order = [guard, *unknowns, mix]
    polys = [sympy.Poly(e, *order) for e in (*tops, guard * nonzero - 1, separating)]
    if not all(poly.domain.is_ZZ or poly.domain.is_QQ for poly in polys):
        raise NoFormula
    equations.solvable = []  # what is too hard in numbers is harder in symbols
    basis = sympy.groebner([p for p in polys if not p.is_zero], *order, order="grevlex", field=True)
    if basis.exprs == [1]:
        yield "endemic", []
        return
    if not basis.is_zero_dimensional:
        equations.solvable = None
        raise NoFormula
    *shape, last = basis.fglm("lex").exprs
    values = [x - e for x, e in zip(order, shape, strict=False)]
    if len(shape) != len(order) - 1 or any(v.free_symbols - {mix} for v in values):
        equations.solvable = None
        raise NoFormula
    found = []
    for factor, _ in sympy.Poly(last, mix).factor_list()[1]:
        # Reduced by an irreducible factor, a state that is 0 at its roots is exactly 0.
        reduced = [sympy.Poly(value, mix, domain="QQ").rem(factor) for value in values[1:]]
        for (low, high), _ in factor.intervals(eps=sympy.Rational(1, 10**150)):
            state = problem.disease_free.copy()
            state[free] = [float(poly.eval((low + high) / 2)) for poly in reduced]
            if (state >= 0).all():
                found.append(state)
                equations.solvable += [state] * (factor.degree() <= 2)
    yield "endemic", found


def _reduced(
    equations: Equations, rates: Sequence[Any], states: Sequence[int], totals: Totals
) -> Any:
    """The Jacobian among `states`, with one state of each total replaced by the others."""
    kept, pivots = [k for k in states if k not in totals.pivots], list(totals.pivots)
    if not kept:
        return sympy.zeros(0)
    whole = sympy.Matrix([rates[k] for k in kept]).jacobian(equations.x)
    jacobian = whole[:, kept]
    for total, pivot in zip(equations.sums(totals, equations.x), pivots, strict=True):
        follows = [total.coeff(equations.x[k]) / total.coeff(equations.x[pivot]) for k in kept]
        jacobian -= whole[:, pivot] * sympy.Matrix([follows])
    return jacobian


def _conditions(equations: Equations, k: int, blocks: Sequence[Any]) -> Iterator[tuple[str, Any]]:
    """The factored characteristic polynomial and, by Liénard and Chipart, what must be positive."""
    numbers = equations.problem.found.equilibria[k].routh_hurwitz
    z, factors, conditions = equations.unused("lambda", "z", "s"), [], []
    for matrix in (block.applyfunc(sympy.factor) for block in blocks if block.rows):
        for states in matrix.strongly_connected_components():
            if len(states) > _HIGHEST_DEGREE or numbers is None:
                return
            a = [equations.tidy(c) for c in matrix.extract(states, states).charpoly().all_coeffs()]
            n = len(states)
            factors.append(sympy.Add(*(c * z ** (n - j) for j, c in enumerate(a))))
            conditions += a[1:]
            if n > 2:
                hurwitz = sympy.Matrix(
                    n - 1, n - 1, lambda i, j, a=a: dict(enumerate(a)).get(2 * j - i + 1, 0)
                )
                conditions.append(hurwitz.det(method="laplace"))
    polynomial = sympy.Mul(*factors)
    point = equations.point(equations.problem.states[k])
    if numbers is None or not agrees(
        polynomial, point | {z: sympy.S.Zero}, numbers.coefficients[-1]
    ):
        return
    if len((shown := equations.show(polynomial)).text) <= 2 * LONGEST:
        needed = [c for c in dict.fromkeys(conditions) if not never_negative(c) or c == 0]
        own = replace(numbers, polynomial=shown, conditions=tuple(map(equations.show, needed)))
        yield "equilibrium", (k, {"routh_hurwitz": own})


def disease_free_conditions(equations: Equations) -> Iterator[tuple[str, Any]]:
    problem = equations.problem
    if _free(equations) and problem.sound:
        healthy = _reduced(equations, equations.closed, problem.healthy, problem.healthy_totals)
        healthy = healthy.xreplace(equations.clean).xreplace(equations.disease_free)
        yield from _conditions(equations, 0, [equations.F - equations.V, healthy])


def endemic_formulas(equations: Equations) -> Iterator[tuple[str, Any]]:
    problem, free = equations.problem, _free(equations)
    at_rest = equations.steady(equations.rates, free, problem.totals, equations.initial)
    unknowns = [equations.x[k] for k in free]
    for k, equilibrium in enumerate(problem.found.equilibria):
        if equilibrium.kind != "endemic" or equations.branched:
            continue
        state, solvable, solution = problem.states[k], equations.solvable, {}
        if solvable is None or any(
            np.allclose(own[free], state[free], 1e-5, 0) for own in solvable
        ):
            with suppress(NoFormula):
                solution = equations.closed_form(at_rest, unknowns, state)
        plain = all(value.is_rational_function() for value in solution.values())
        wieldy = solution and sum(map(sympy.count_ops, solution.values())) <= 1000
        shown = {
            x.name: equations.short(equations.tidy(solution[x]) if plain else solution[x])
            for x in unknowns
            if wieldy
        }
        if shown and all(shown.values()):
            yield "equilibrium", (k, {"formulas": shown})
        if len(free) - len(problem.totals.pivots) <= 3:
            # Without a short closed form, the compartments stand for their values there.
            brief = sum(map(sympy.count_ops, solution.values())) <= 60
            known = solution if plain and brief else {}
            yield from _conditions(
                equations,
                k,
                [_reduced(equations, equations.rates, free, problem.totals).xreplace(known)],
            )


def bifurcation_formula(equations: Equations) -> Iterator[tuple[str, Any]]:
    """The coefficient a, with the bifurcation parameter replaced by its value at R0 = 1."""
    problem, free = equations.problem, _free(equations)
    found = problem.found.bifurcation
    if not (found and found.direction and found.parameter in equations.symbols):
        return
    parameter, J = equations.symbols[found.parameter], equations.F - equations.V
    if sum(map(sympy.count_ops, J)) > 100:
        return  # it would be too long to read
    point = equations.values | {parameter: sympy.Float(found.value, 30)}
    factors = sympy.factor_list(numerator(J.det(method="berkowitz")), parameter)[1]
    lines = [sympy.Poly(factor, parameter) for factor, _ in factors]
    roots = [-line.nth(0) / line.nth(1) for line in lines if line.degree() == 1]
    if not (roots := [root for root in roots if agrees(root, point, found.value)]):
        return
    critical = {parameter: roots[0]}
    J = J.xreplace(critical).applyfunc(sympy.cancel)
    right, left = (m.to_DM().to_field().nullspace().to_Matrix() for m in (J, J.T))
    if right.rows != 1:
        return

    def there(expr: Any) -> Any:
        return expr.xreplace(equations.clean).xreplace(equations.disease_free).xreplace(critical)

    kept = [k for k in problem.healthy if k not in problem.totals.pivots]
    rows = [equations.closed[k] for k in kept] + equations.sums(problem.totals, equations.x)
    w = dict(zip(equations.infected, right / sum(right), strict=True))
    if len(rows) != len(equations.healthy):
        return
    if rows:
        own, cross = (there(sympy.Matrix(rows).jacobian(by)) for by in (equations.healthy, list(w)))
        follows = -inverse(own.applyfunc(sympy.factor)) * cross * sympy.Matrix(list(w.values()))
        w |= dict(zip(equations.healthy, follows.applyfunc(sympy.factor), strict=True))
    unknowns = [equations.x[k] for k in free]
    a = sum(
        weight * w[x] * w[y] * there(equations.closed[k].diff(x, y))
        for weight, k in zip(left, problem.infected, strict=True)
        for x in unknowns
        for y in unknowns
    )
    if sympy.count_ops(a := a * sum(right) / left.dot(right)) > 700:
        return
    a = equations.tidy(a)
    if np.isclose(numeric(a, point), found.a, rtol=1e-4, atol=0) and (shown := equations.short(a)):
        yield "bifurcation", replace(found, a_formula=shown)
