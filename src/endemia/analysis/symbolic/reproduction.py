"""R0 and its relatives as formulas. Each is given only if it equals the number."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import Any

import sympy

from endemia.analysis.findings.notes import note
from endemia.analysis.symbolic.algebra import NoFormula, agrees, numeric
from endemia.analysis.symbolic.model import LONGEST, Equations, inverse

_LARGEST_SHOWN = 8  # rows of a matrix


def _radius(equations: Equations, K: Any) -> Any:
    """The spectral radius of a non-negative matrix: the largest over its irreducible blocks."""
    blocks = (K.extract(states, states) for states in K.strongly_connected_components())
    radii = {equations.unbundle(_perron_root(equations, block)) for block in blocks if any(block)}
    return sympy.Max(*radii, evaluate=False) if len(radii) > 1 else sum(radii, sympy.S.Zero)


def _perron_root(equations: Equations, K: Any) -> Any:
    tidy = equations.tidy
    if K.rows == 1 or equations.one_pattern:
        return tidy(K.trace())
    if K.rows == 2:
        (a, d), cross = map(tidy, K.diagonal()), tidy(K[0, 1] * K[1, 0])
        if a == d:
            return a + _root(cross, 2)
        return (a + d + sympy.sqrt((a - d) ** 2 + 4 * cross)) * sympy.S.Half
    # Which coefficients of the characteristic polynomial vanish is seen at arbitrary values.
    symbols = sorted(K.free_symbols, key=str)
    sample = K.xreplace({s: sympy.Rational(sympy.prime(k + 9), 101) for k, s in enumerate(symbols)})
    present = [k for k, c in enumerate(sample.charpoly().all_coeffs()) if k and c != 0]
    if len(present) == 1:
        return _root(tidy((K ** present[0]).trace() / present[0]), present[0])
    if present == [1, 2]:
        trace = tidy(K.trace())
        return (trace + sympy.sqrt(tidy(2 * (K * K).trace() - K.trace() ** 2))) * sympy.S.Half
    raise NoFormula


def _root(expr: Any, degree: int) -> Any:
    """Left whole, where SymPy would split it into a root per factor."""
    return sympy.Pow(expr, sympy.Rational(1, degree), evaluate=expr.is_number)


@cache
def R0_expression(equations: Equations) -> Any:
    R0 = equations.problem.found.R0
    if R0 is None:
        raise NoFormula
    options = [_radius(equations, equations.K)]
    if terms := _route_terms(equations):
        options.append(sum(terms.values()))
    expr = min(options, key=sympy.count_ops)
    if not agrees(expr, equations.values, R0):
        raise NoFormula
    return expr


@cache
def _route_terms(equations: Equations) -> dict[tuple[str, str], Any]:
    """Each route's part of the trace of K, which is R0 if K has rank one."""
    problem = equations.problem
    terms: dict[tuple[str, str], Any] = {}
    for arrow, operations in problem.arrows.items() if equations.one_pattern else ():
        F = (
            equations.F
            if len(problem.arrows) == 1
            else equations.slopes(equations.vector(operations))
        )
        F = equations.bundle(F)
        for k, state in enumerate(problem.infected):
            key = arrow, problem.compartments[state]
            terms[key] = terms.get(key, 0) + equations.stays[k, :].dot(F[:, k])
    return {
        key: equations.unbundle(equations.tidy(term)) for key, term in terms.items() if term != 0
    }


def threshold_formulas(equations: Equations) -> Iterator[tuple[str, Any]]:
    problem, found, show = equations.problem, equations.problem.found, equations.show
    state = equations.disease_free
    listed = problem.states and (problem.states[0] == problem.disease_free).all()
    if listed and len(problem.names) == len(set(problem.compartments)):
        shown = {x.name: show(equations.tidy(state[x])) for x in equations.x if x in state}
        yield "equilibrium", (0, {"formulas": shown})
    if equations.pinned:
        yield "note", note("formulas-pinned", parameters=", ".join(map(str, equations.pinned)))
    if equations.branched:
        yield "note", note("formulas-branch")
    if found.wave and len(problem.infected) == 1:
        diffusion = equations.vector(problem.diffusion)[problem.infected[0]]
        speed = 2 * _root(diffusion * (equations.F - equations.V)[0], 2)
        if agrees(speed, equations.values, found.wave.speed):
            yield "wave", replace(found.wave, formula=show(speed))
    if found.R0 is None:
        return

    with suppress(NoFormula):
        if len((R0 := show(R0_expression(equations))).text) <= 4 * LONGEST:
            yield "R0", R0
    numbers = found.next_generation
    if numbers and len(problem.infected) <= _LARGEST_SHOWN:
        K = equations.K.applyfunc(lambda entry: equations.unbundle(equations.tidy(entry)))
        matrices = equations.F, equations.V, K
        F, V, K = (tuple(tuple(map(show, row)) for row in m.tolist()) for m in matrices)
        if all(
            agrees(e, equations.values, v, 1e-12 * found.R0)
            for e, v in zip(matrices[2], numbers.K.ravel(), strict=True)
        ):
            short = max(len(entry.text) for row in K for entry in row) <= LONGEST
            yield (
                "next_generation",
                replace(numbers, F_formula=F, V_formula=V, K_formula=K if short else None),
            )
    terms, routes = _route_terms(equations), []
    for route in found.routes:
        term = terms.get((route.flow, route.by), sympy.nan)
        right = agrees(term, equations.values, route.contribution, 1e-12 * found.R0)
        routes.append(replace(route, formula=equations.short(term)) if right else route)
    yield "routes", tuple(routes)


def type_formulas(equations: Equations) -> Iterator[tuple[str, Any]]:
    problem, found = equations.problem, {}
    kinds = [problem.compartments[k] for k in problem.infected]
    for name, value in problem.found.type_reproduction.items():
        if value is None:
            continue
        K = equations.K
        own = [k for k, kind in enumerate(kinds) if kind == name]
        rest = [k for k, kind in enumerate(kinds) if kind != name and any(K[k, :])]
        within = K.extract(own, own)
        if rest:
            chains = inverse(sympy.eye(len(rest)) - K.extract(rest, rest))
            within += K.extract(own, rest) * chains * K.extract(rest, own)
        expr = _radius(equations, within)
        if agrees(expr, equations.values, value) and (shown := equations.short(expr)):
            found[name] = shown
    yield "type_reproduction_formulas", found


def elasticity_formulas(equations: Equations) -> Iterator[tuple[str, Any]]:
    R0, found = R0_expression(equations), {}
    if isinstance(R0, sympy.Max):
        R0 = max(R0.args, key=lambda block: numeric(block, equations.values).real)
    base, power = R0.as_base_exp()
    if not base.is_rational_function():
        return
    for name, value in equations.problem.found.elasticities.items():
        if (symbol := equations.symbols.get(name)) is not None and base.has(symbol):
            factors = (part.as_base_exp() for part in sympy.Mul.make_args(base))
            terms = [power * n * symbol * part.diff(symbol) / part for part, n in factors]
            expr = equations.unbundle(sum(terms), effort=20)
            if agrees(expr, equations.values, value, 1e-7) and (shown := equations.short(expr)):
                found[name] = shown
    yield "elasticity_formulas", found
