"""The dimensionless form, from the scaling symmetries of the equations (Hubert and Labahn, 2013).

Rescaling time, each compartment and each parameter leaves the equations as they are if the
exponents meet some linear conditions. Each independent solution lets one parameter be set to 1.
"""

from collections.abc import Iterator
from typing import Any

import sympy

from endemia.analysis.findings.results import Scaling
from endemia.analysis.symbolic.algebra import NoFormula, numeric
from endemia.analysis.symbolic.model import Equations


def _exponent(expr: Any, unit: dict[Any, Any], conditions: list[Any]) -> Any:
    """How `expr` scales, as a row of coefficients; what that needs joins `conditions`."""
    none = 0 * next(iter(unit.values()))
    if expr.is_Symbol or expr.is_number:
        return unit.get(expr, none)
    parts = [_exponent(arg, unit, conditions) for arg in expr.args]
    if expr.is_Mul:
        return sum(parts, none)
    if expr.is_Add:
        conditions += [part - parts[0] for part in parts[1:]]
        return parts[0]
    if expr.is_Pow and expr.exp.is_Rational:
        return expr.exp * parts[0]
    conditions += parts
    return none


def dimensionless_form(equations: Equations) -> Iterator[tuple[str, Any]]:
    problem, time = equations.problem, sympy.Dummy()
    if equations.branched or len(problem.names) > len(set(problem.compartments)):
        raise NoFormula
    rates = dict(zip(equations.x, equations.rates, strict=True))
    used = set().union(*(rate.free_symbols for rate in rates.values()))
    parameters = [symbol for symbol in equations.symbols.values() if symbol in used]
    everything = [*parameters, time, *rates]
    unit = {symbol: sympy.eye(len(everything))[k, :] for k, symbol in enumerate(everything)}
    conditions = [0 * unit[time]]
    for x, rate in rates.items():
        if rate != 0:
            conditions.append(_exponent(rate, unit, conditions) + unit[time] - unit[x])
    rows = sympy.Matrix([list(row) for row in dict.fromkeys(map(tuple, conditions))])
    symmetries = rows.to_DM().to_field().nullspace().to_Matrix()
    weight = {symbol: symmetries[:, k] for k, symbol in enumerate(everything)}

    # Pure rates make the plainest units, then sizes; among equals, the first in the flows does.
    def rank(symbol: Any) -> int:
        sizes = [weight[x] for x in rates]
        plain = [[-weight[time], weight[time]], sizes, [size - weight[time] for size in sizes]]
        return next((k for k, kinds in enumerate(plain) if weight[symbol] in kinds), len(plain))

    candidates = sorted((p for p in parameters if equations.values[p] > 0), key=rank)
    if not (candidates and symmetries.rows):
        raise NoFormula
    order = [*candidates, *(symbol for symbol in everything if symbol not in candidates)]
    reduced, pivots = sympy.Matrix.hstack(*(weight[symbol] for symbol in order)).rref()
    chosen = {row: order[k] for row, k in enumerate(pivots) if k < len(candidates)}
    if not chosen:
        raise NoFormula
    units = {
        symbol: sympy.Mul(*(base ** reduced[row, k] for row, base in chosen.items()))
        for k, symbol in enumerate(order)
    }
    groups = {p: p / units[p] for p in parameters if p not in chosen.values()}
    ones = dict.fromkeys(chosen.values(), sympy.S.One)
    show = equations.show
    yield (
        "scaling",
        Scaling(
            tuple(p.name for p in parameters),
            {p.name: show(group) for p, group in groups.items()},
            {p.name: numeric(group, equations.values).real for p, group in groups.items()},
            show(units[time]),
            {x.name: show(units[x]) for x in rates},
            {x.name: show(rate.xreplace(ones)) for x, rate in rates.items()},
        ),
    )
