"""The symbolic process: reads a problem, and writes each result as soon as it has it."""

import os
import pickle
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from sympy import Basic
from sympy.core.random import seed
from sympy.polys import densearith
from sympy.polys.rings import PolyElement

from endemia.analysis.symbolic import equilibria, lyapunov, reproduction, scaling
from endemia.analysis.symbolic.algebra import NoFormula
from endemia.analysis.symbolic.model import Equations
from endemia.analysis.symbolic.problem import Problem
from endemia.analysis.symbolic.runner import CUT, DONE, EARLY, LATE

Task = Callable[[Equations], Iterator[tuple[str, Any]]]
# A step is a call of one of these, which lie in SymPy's inner loops over expressions, dense
# polynomials and sparse ones. To count all calls would double the time.
_STEPS = (Basic, "__eq__"), (densearith, "dmp_zero_p"), (PolyElement, "leading_expv")
# Each task with the part of the findings that it gives, and the steps that it may take for each
# second of the limit. The cheap and most wanted come first; a brief analysis stops early.
_OF_AN_OUTBREAK: tuple[tuple[str, Task, int], ...] = (
    ("type_reproduction", reproduction.type_formulas, 4000),
    ("elasticities", reproduction.elasticity_formulas, 2500),
)
_QUICK: tuple[tuple[str, Task, int], ...] = (
    ("scaling", scaling.dimensionless_form, 2500),
    ("global_stability", lyapunov.global_stability, 4500),
)
_THOROUGH: tuple[tuple[str, Task, int], ...] = (
    ("routh_hurwitz", equilibria.disease_free_conditions, 6000),
    ("bifurcation", equilibria.bifurcation_formula, 6000),
    ("all_equilibria", equilibria.exact_endemic, 4000),
    ("equilibria", equilibria.endemic_formulas, 7500),
)
_FOR_R0 = 20_000


class _Spent(BaseException):
    """No `Exception`, which SymPy might catch."""


@contextmanager
def _at_most(steps: float) -> Iterator[None]:
    """Steps measure effort alike on a slow, a busy and a fast machine, as seconds do not."""

    def counted(function: Callable[..., Any]) -> Callable[..., Any]:
        def step(*args: Any, **options: Any) -> Any:
            nonlocal steps
            steps -= 1
            if steps < 0:
                raise _Spent
            return function(*args, **options)

        return step

    usual = [(owner, name, vars(owner)[name]) for owner, name in _STEPS if name in vars(owner)]
    try:
        for owner, name, function in usual:
            setattr(owner, name, counted(function))
        yield
    finally:
        for owner, name, function in usual:
            setattr(owner, name, function)


def work(problem: Problem, send: Callable[[str, Any], None]) -> None:
    """Each task has an allowance of its own, so that a hard one does not starve the rest."""
    seed(0)  # factoring draws points at random
    equations = Equations(problem)

    def first(own: Equations) -> Iterator[tuple[str, Any]]:
        nonlocal equations
        try:
            reproduction.R0_expression(own)
        except NoFormula:
            equations = Equations(problem, pin=True) if 0 in own.values.values() else own
        return reproduction.threshold_formulas(equations)

    def attempt(*tasks: tuple[str, Task, int]) -> None:
        for part, task, steps in tasks:
            results: list[tuple[str, Any]] = []
            try:
                with suppress(NoFormula), _at_most(steps * problem.seconds):
                    results.extend(task(equations))
            except (Exception, _Spent):  # SymPy gives up in many ways
                results.append((CUT, part))
            for result in results:
                send(*result)

    attempt(("R0_formula", first, _FOR_R0), *(() if problem.brief else _OF_AN_OUTBREAK))
    send(EARLY, None)
    attempt(*_QUICK, *(() if problem.brief else _THOROUGH))
    send(DONE, None)


def main() -> None:
    out, sys.stdout = sys.stdout.buffer, sys.stderr
    problem = pickle.load(sys.stdin.buffer)
    limit = time.process_time() + problem.seconds

    def send(key: str, value: Any) -> None:
        out.write(pickle.dumps((key, value)))
        out.flush()

    def watch() -> None:
        while (left := limit - time.process_time()) > 0:
            time.sleep(min(left, 1))
        with suppress(OSError):  # the caller may be gone
            send(LATE, None)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
    work(problem, send)


if __name__ == "__main__":
    main()
