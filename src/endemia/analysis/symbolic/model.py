"""A problem's equations in symbols, with its disease-free state and its matrices F and V."""

import math
import operator
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import sympy

from endemia.analysis.findings.results import Formula
from endemia.analysis.symbolic.algebra import NoFormula, agrees, exact, solve_near, tidy
from endemia.analysis.symbolic.problem import Operation, Problem, Totals
from endemia.expressions.graph import Array
from endemia.notation.symbolic import printed

_SMOOTH: dict[str, Callable[..., Any]] = {
    **{op: getattr(operator, op) for op in ("add", "sub", "mul", "neg", "pow")},
    **{op: getattr(sympy, op) for op in ("exp", "log", "sqrt", "sin", "cos", "tanh")},
    "div": lambda a, b: a if a == 0 else a / b,
}
LONGEST = 500  # characters; a longer formula helps nobody


def _each(function: Callable[..., Any], *args: Any) -> Any:
    return np.frompyfunc(function, len(args), 1)(*args)


class Equations:
    """Of a rate's branches, as under `if` or `min`, the one at the disease-free state holds."""

    def __init__(self, problem: Problem, pin: bool = False) -> None:
        """`pin` keeps the parameters that are 0 out of the formulas."""
        self.problem = problem
        self.x = [sympy.Symbol(name, nonnegative=True) for name in problem.names]
        self.symbols = {
            name: sympy.Symbol(name, **{"positive" if value >= 0 else "real": True})
            for name, value in problem.parameters.items()
        }
        self.values = {self.symbols[n]: exact(value) for n, value in problem.parameters.items()}
        self.branched = False
        # The endemic states that can have a closed form, if exact algebra was tried on them.
        self.solvable: list[Array] | None = None
        self._arrays: list[Any] = []
        for operation in problem.operations:
            self._arrays.append(self._convert(operation))
        self.infected = [self.x[k] for k in problem.infected]
        self.healthy = [self.x[k] for k in problem.healthy]
        self.clean = dict.fromkeys(self.infected, sympy.S.Zero)
        # A rate of 0 may be what conserves a total, and then formulas hold only while it is 0.
        self.pinned: dict[Any, Any] = {}
        if pin or not self._conserves(problem.healthy_totals):
            self.pinned = {symbol: value for symbol, value in self.values.items() if value == 0}

    def _convert(self, operation: Operation) -> Any:
        op, value, detail = operation.op, operation.value, operation.detail
        args = [self._arrays[k] for k in operation.args]
        seen = [self.problem.operations[k] for k in operation.args]
        if op == "symbol":
            return np.full((1, 1), self.symbols[str(detail)], object)
        if op == "state":
            assert isinstance(detail, int)
            states, unused = range(detail, detail + value.size), self.problem.unused
            own = [sympy.S.Zero if k in unused else self.x[k] for k in states]
            return np.array(own, object).reshape(value.shape)
        if op in ("gather", "scatter"):
            assert isinstance(detail, tuple)
            dimension, index, size = detail
            moved = np.moveaxis(args[0], dimension, 0)
            if op == "gather":
                return np.moveaxis(
                    np.broadcast_to(moved, (size, moved.shape[1]))[index], 0, dimension
                )
            sums = np.full((size, moved.shape[1]), sympy.S.Zero, object)
            np.add.at(sums, index, np.broadcast_to(moved, (len(index), moved.shape[1])))
            return np.moveaxis(sums, 0, dimension)
        if op in _SMOOTH:
            return _each(_SMOOTH[op], *args)
        if op == "guard":
            return np.where(np.asarray(detail) != 0, args[1], args[2])
        if op == "if":
            self.branched |= not seen[0].settled
            return np.where(seen[0].value != 0, args[1], args[2])
        self.branched |= not operation.settled and op != "number"
        if op in ("min", "max"):
            first = seen[0].value == value
            return np.where(first & (not seen[0].settled or seen[1].value != value), *args)
        if op == "abs":
            return np.where(seen[0].value < 0, -args[0], args[0])
        if op == "mod":
            return args[0] - args[1] * _each(exact, np.floor(seen[0].value / seen[1].value))
        return _each(
            lambda v: sympy.pi if v == math.pi else exact(v) if math.isfinite(v) else sympy.nan,
            value,
        )

    def vector(self, operations: Sequence[int]) -> list[Any]:
        """An expression per state."""
        parts = zip(operations, self.problem.shapes, strict=True)
        flat = [e for k, shape in parts for e in np.broadcast_to(self._arrays[k], shape).ravel()]
        return [expr.xreplace(self.pinned) for expr in flat]

    def _conserves(self, totals: Totals) -> bool:
        rates = self.vector(self.problem.transitions)
        return all(
            sympy.cancel(total.xreplace(self.clean)) == 0 for total in self.sums(totals, rates)
        )

    @staticmethod
    def sums(totals: Totals, terms: Sequence[Any]) -> list[Any]:
        rows = (np.round(row / np.abs(row).max(), 12) for row in totals.weights)
        return [
            sympy.Add(*(exact(w) * term for w, term in zip(row, terms, strict=True)))
            for row in rows
        ]

    @cached_property
    def infections(self) -> list[Any]:
        arrows = [self.vector(operations) for operations in self.problem.arrows.values()]
        return [sympy.Add(*(arrow[k] for arrow in arrows)) for k in range(len(self.x))]

    @cached_property
    def closed(self) -> list[Any]:
        """The rates without importation."""
        return list(map(operator.add, self.infections, self.vector(self.problem.transitions)))

    @cached_property
    def rates(self) -> list[Any]:
        return self.vector(self.problem.rates) if self.problem.rates else self.closed

    @cached_property
    def initial(self) -> list[Any]:
        given = self.problem.initial
        return self.vector(given) if isinstance(given, tuple) else list(map(exact, given))

    def point(self, state: Array) -> dict[Any, Any]:
        return self.values | {x: sympy.Float(v, 30) for x, v in zip(self.x, state, strict=True)}

    def steady(
        self, rates: Sequence[Any], states: Sequence[int], totals: Totals, start: Sequence[Any]
    ) -> list[Any]:
        """What is 0 where `states` are at rest and the totals are those of `start`."""
        changes = [x - first for x, first in zip(self.x, start, strict=True)]
        return [rates[k] for k in states if k not in totals.pivots] + self.sums(totals, changes)

    def closed_form(self, equations: Sequence[Any], unknowns: Sequence[Any], state: Array) -> dict:
        point = self.point(state)
        solution = solve_near(equations, unknowns, point)
        slack = 1e-14 * float(np.abs(state).max())
        if not all(
            agrees(value, self.values, float(point[x]), slack) for x, value in solution.items()
        ):
            raise NoFormula
        return solution

    @cached_property
    def disease_free(self) -> dict[Any, Any]:
        problem, first = self.problem, dict(zip(self.x, self.initial, strict=True))
        start = [expr.xreplace(first) for expr in self.vector(problem.returned)]
        if not problem.settles:
            return dict(zip(self.x, start, strict=True))
        at_rest = self.steady(self.closed, problem.healthy, problem.healthy_totals, start)
        at_rest = [equation.xreplace(self.clean) for equation in at_rest]
        return self.clean | self.closed_form(at_rest, self.healthy, problem.disease_free)

    def slopes(self, rates: Sequence[Any]) -> Any:
        """Among the infected, at the disease-free state."""
        rows = sympy.Matrix([rates[k] for k in self.problem.infected])
        at = rows.jacobian(self.infected).xreplace(self.clean).xreplace(self.disease_free)
        if at.has(sympy.nan, sympy.zoo):
            raise NoFormula
        return at.applyfunc(self.tidy)

    @cached_property
    def F(self) -> Any:
        return self.slopes(self.infections)

    @cached_property
    def V(self) -> Any:
        return self.slopes([-rate for rate in self.vector(self.problem.transitions)])

    @cached_property
    def stays(self) -> Any:
        """V^-1 in bundles. A dead end that infects nobody is given an exit."""
        idle = [
            self.V[:, k].is_zero_matrix and self.F[:, k].is_zero_matrix for k in range(self.V.cols)
        ]
        V = self.V + sympy.diag(*(1 if flag else 0 for flag in idle))
        return inverse(self.bundle(V))

    @cached_property
    def K(self) -> Any:
        """In bundles."""
        return self.bundle(self.F) * self.stays

    @cached_property
    def one_pattern(self) -> bool:
        """Whether F has rank one: whoever infects, the new cases are of the same mix."""
        F, rows = self.F, [k for k in range(self.F.rows) if any(self.F[k, :])]
        first = next((j for j in range(F.cols) if rows and F[rows[0], j] != 0), None)
        return first is not None and all(
            sympy.cancel(F[k, j] * F[rows[0], first] - F[k, first] * F[rows[0], j]) == 0
            for k in rows[1:]
            for j in range(F.cols)
        )

    def tidy(self, expr: Any) -> Any:
        return tidy(expr, self.values)

    @cached_property
    def _bundles(self) -> dict[Any, Any]:
        return {}

    def bundle(self, matrix: Any) -> Any:
        """With a symbol for each bracket, such as (gamma + mu), to be quick and keep it whole."""

        def name(part: Any) -> Any:
            if not part.is_Add:
                return part.func(*map(name, part.args)) if part.args else part
            if part not in self._bundles:
                self._bundles[part] = symbol = sympy.Dummy(f"k{len(self._bundles)}")
                self.values[symbol] = part.xreplace(self.values)
            return self._bundles[part]

        return matrix.applyfunc(name)

    def unbundle(self, expr: Any, effort: int = 40) -> Any:
        """The brackets put back, and merged if that is shorter."""
        if expr.is_Pow and expr.exp.is_Rational and not expr.exp.is_Integer:
            return sympy.Pow(self.unbundle(expr.base), expr.exp, evaluate=expr.is_number)
        if isinstance(expr, sympy.Max):
            return sympy.Max(*map(self.unbundle, expr.args), evaluate=False)
        if not expr.is_rational_function():
            return expr.func(*map(self.unbundle, expr.args))
        whole = expr.xreplace({symbol: part for part, symbol in self._bundles.items()})
        if sympy.count_ops(whole) > effort:
            return whole
        return min(self.tidy(whole), whole, key=sympy.count_ops)

    def show(self, expr: Any) -> Formula:
        return Formula(*printed(expr, self.problem.taken))

    def short(self, expr: Any) -> Formula | None:
        shown = self.show(expr)
        return shown if len(shown.text) <= LONGEST else None

    def unused(self, *names: str) -> Any:
        """A symbol with the first of `names` that the study does not use."""
        choices = (name + "_" * k for k in range(100) for name in names)
        return sympy.Symbol(next(name for name in choices if name not in self.problem.taken))


def inverse(matrix: Any) -> Any:
    """Block by block, as transitions are mostly triangular."""
    result = sympy.zeros(matrix.rows)
    for states in matrix.strongly_connected_components():
        block = matrix.extract(states, states)
        own = (
            block.adjugate(method="laplace") / block.det(method="laplace")
            if len(states) > 1
            else block.applyfunc(lambda e: 1 / e)
        )
        everything = list(range(matrix.rows))
        rows = own * (
            sympy.eye(matrix.rows).extract(states, everything)
            - matrix.extract(states, everything) * result
        )
        for k, state in enumerate(states):
            result[state, :] = rows[k, :]
    return result
