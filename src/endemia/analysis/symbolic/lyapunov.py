"""Global stability by the Lyapunov function of Shuai and van den Driessche (2013).

If the infected never grow faster than their linearisation F - V has it, anywhere in a region that
no solution leaves, then Q = w V^-1 x falls there whenever R0 < 1, and infection dies out. Regions
are products of simplices. Each is the image of positive symbols, so signs can be read off terms.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, product
from typing import Any

import numpy as np
import sympy

from endemia.analysis.findings.notes import note
from endemia.analysis.findings.results import Formula, GlobalStability, Verdict
from endemia.analysis.symbolic.algebra import NoFormula, never_negative, numeric
from endemia.analysis.symbolic.model import Equations


@dataclass(frozen=True)
class _Bound:
    """The sum of `states` is at most `most`, or is always just that."""

    states: tuple[Any, ...]
    most: Any
    constant: bool = False

    def onto(
        self, values: dict[Any, Any], *, face: bool = False, empty: Any = None
    ) -> dict[Any, Any]:
        shares = {x: 0 if x == empty else x for x in self.states}
        whole = sum(shares.values()) + (0 if face or self.constant else sympy.Dummy(positive=True))
        most = self.most.xreplace(values)
        return {x: most * share / whole if share else sympy.S.Zero for x, share in shares.items()}


class _Proof:
    def __init__(self, equations: Equations, values: dict[Any, Any]) -> None:
        """Under `values` of the parameters; those left out may have any value of their sign."""
        self.equations, self.values = equations, values
        self.rates = {
            x: f.xreplace(values) for x, f in zip(equations.x, equations.rates, strict=True)
        }
        self.linear = (equations.F - equations.V).xreplace(values)

    def holds(
        self, expr: Any, region: Sequence[_Bound], face: _Bound | None = None, empty: Any = None
    ) -> bool:
        inside = {} if empty is None else {empty: sympy.S.Zero}
        plain = expr.xreplace(inside)
        for bound in region:
            inside |= bound.onto(self.values, face=bound is face, empty=empty)
        bounded = expr.xreplace(inside)
        # A few numbers refute most false claims long before algebra would.
        random, own = np.random.default_rng(14), self.equations.values
        for _ in range(6):
            symbols = sorted(bounded.free_symbols - set(own), key=str)
            point = {symbol: sympy.Float(10 ** random.uniform(-3, 3), 60) for symbol in symbols}
            if numeric(bounded, own | point).real < -1e-30:
                return False
        return never_negative(plain) or (bool(region) and never_negative(bounded))

    def works(self, region: Sequence[_Bound]) -> bool:
        infected, rates = self.equations.infected, self.rates
        room = self.linear * sympy.Matrix(infected) - sympy.Matrix([rates[x] for x in infected])
        return (
            all(never_negative(bound.most.xreplace(self.values)) for bound in region)
            and all(self.holds(gap, region) for gap in room)
            and all(self.holds(-sum(rates[x] for x in b.states), region, face=b) for b in region)
            and all(
                self.holds(rates[x], region, empty=x) for x in infected + self.equations.healthy
            )
        )

    def is_cooperative(self) -> bool:
        F, V = (matrix.xreplace(self.values) for matrix in (self.equations.F, self.equations.V))
        return all(map(never_negative, [*F, *(sympy.diag(*V.diagonal()) - V)]))

    def returns(self, totals: Sequence[_Bound], region: Sequence[_Bound]) -> bool:
        """Whether the uninfected go to their equilibrium once infection has gone: they do if they
        stay bounded and then follow linear equations, whose stability the caller has checked."""
        equations = self.equations
        for x in equations.healthy:
            rate = sympy.cancel(self.rates[x].xreplace(equations.clean)).as_poly(*equations.healthy)
            if rate is None or rate.total_degree() > 1:
                return False
        for total in (total for total in totals if total not in region):
            beyond = _Bound(total.states, total.most + sympy.Dummy(positive=True), True)
            if not self.holds(-sum(self.rates[x] for x in total.states), [beyond]):
                return False
        return True


def _regions(equations: Equations) -> tuple[list[_Bound], list[list[_Bound]]]:
    """Each population's total at the disease-free state, and the regions to try, widest first."""
    state, rates = equations.disease_free, dict(zip(equations.x, equations.rates, strict=True))
    totals, choices = [], []
    for family in equations.problem.families:
        states = tuple(equations.x[k] for k in family)
        closed = sympy.cancel(sum(rates[x] for x in states)) == 0
        total = _Bound(states, sympy.factor(sum(state[x] for x in states)), closed)
        singles = [_Bound((x,), state[x]) for x in states if state[x] != 0]
        totals.append(total)
        options = [[total], singles] if closed else [[], [total], singles]
        choices.append(options if singles else [[]])
    alike = [[options[k] for options in choices if len(options) > 1] for k in (0, -2, -1)]
    tried = alike + list(islice(product(*choices), 27 if len(choices) <= 3 else 0))
    distinct = dict.fromkeys(tuple(bound for part in parts for bound in part) for parts in tried)
    return totals, list(map(list, distinct))


def _function(equations: Equations) -> Any:
    """The weights are a left eigenvector of K: in symbols if short, else at the study's values."""
    K, x = equations.K, sympy.Matrix(equations.infected)
    rows, weights = [k for k in range(K.rows) if any(K[k, :])], None

    def short(expr: Any) -> Any:
        return equations.unbundle(equations.tidy(expr))

    if equations.one_pattern:
        first = next(filter(None, K[rows[0], :]))
        weights = (K[rows[0], :] / first).applyfunc(short)
    elif len(rows) == 2 and K[rows[0], rows[1]] != 0 != K[rows[1], rows[0]]:
        K, (i, j), R0 = K.applyfunc(short), rows, equations.unused("R0")
        second = K[i, j] / (R0 - K[j, j])
        weights = (K[i, :] + second * K[j, :]) / R0
        weights[i], weights[j] = 1, second
    if weights is not None and sympy.count_ops(weights.dot(x)) <= 60:
        return weights.dot(x)
    numbers = np.array([numeric(e, equations.values).real for e in K]).reshape(K.shape)
    values, vectors = np.linalg.eig(numbers.T)
    left = np.abs(vectors[:, np.argmax(values.real)])
    return sympy.Matrix([sympy.Float(w, 8) if w < 1 else 1 for w in left / left.max()]).dot(x)


def global_stability(equations: Equations) -> Iterator[tuple[str, Any]]:
    problem, R0 = equations.problem, equations.problem.found.R0
    if equations.branched or not (problem.autonomous and problem.sound) or R0 is None:
        raise NoFormula
    few = len(problem.names) <= 12  # beyond that a proof for all values takes too long
    if R0 >= 1 and not few:
        raise NoFormula
    totals, regions = _regions(equations)
    own = _Proof(equations, equations.values)
    region = next(filter(own.works, regions), None) if own.is_cooperative() else None
    if region is None:
        raise NoFormula
    general = _Proof(equations, {})
    always = few and not equations.pinned and general.is_cooperative() and general.works(region)
    if R0 < 1 - 1e-9:
        # Each value of a conserved total has a disease-free state of its own.
        alone = sum(bound.constant for bound in region) == len(problem.healthy_totals.pivots)
        whole = alone and problem.found.equilibria[0].stable and own.returns(totals, region)
        key = "globally-stable" if whole else "dies-out"
        verdict = Verdict("global-stability", "proved", note(key + "-always" * always))
    elif always:
        verdict = Verdict("global-stability", "not shown", note("global-only-below", R0=R0))
    else:
        raise NoFormula
    bounds = []
    for bound in region:
        left, right = equations.show(sum(bound.states)), equations.show(equations.tidy(bound.most))
        text, latex = ("==", "=") if bound.constant else ("<=", r"\le")
        bounds.append(
            Formula(f"{left.text} {text} {right.text}", f"{left.latex} {latex} {right.latex}")
        )
    yield (
        "global_stability",
        GlobalStability(verdict, equations.short(_function(equations)), tuple(bounds)),
    )
