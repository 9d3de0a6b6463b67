"""Formulas of single numbers: the common ground of a study's expressions and SBML's MathML."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum
from functools import reduce

import numpy as np

from endemia.expressions.evaluate import ELEMENTWISE


class Change(IntEnum):
    """What makes a value change during a run."""

    NOTHING = 0
    EVENTS = 1
    TIME = 2
    STATE = 3


@dataclass(frozen=True, eq=False, repr=False)
class Formula:
    """`op` is one of the graph's elementwise operations, `number`, `time` or `symbol`.

    It may also be a function of a study, such as `total()`; `name` is then the call as written.

    The one argument of a symbol is its definition, or its starting value if it has a life of its
    own. `size` and `depth` are those of the formula as written, where a symbol is one word.
    """

    op: str
    value: float  # at the start of the run
    args: tuple["Formula", ...] = ()
    change: Change = Change.NOTHING
    name: str = ""
    size: int = 1
    depth: int = 0

    def equals(self, number: float) -> bool:
        return self.op == "number" and self.value == number

    def __add__(self, other: "Formula") -> "Formula":
        return apply("add", self, other)

    def __sub__(self, other: "Formula") -> "Formula":
        return apply("sub", self, other)

    def __mul__(self, other: "Formula") -> "Formula":
        return apply("mul", self, other)

    def __truediv__(self, other: "Formula") -> "Formula":
        return apply("div", self, other)

    def __neg__(self) -> "Formula":
        return apply("neg", self)


def number(value: float) -> Formula:
    return Formula("number", float(value))


def symbol(name: str, definition: Formula, change: Change | None = None) -> Formula:
    change = definition.change if change is None else change
    return Formula("symbol", definition.value, (definition,), change, name)


ZERO, ONE = number(0), number(1)
TIME = Formula("time", 0.0, change=Change.TIME)
TESTS = ("lt", "le", "eq", "ne", "and", "or", "not")


def apply(op: str, *args: Formula) -> Formula:
    if shorter := _shorten(op, args[0], args[-1], args):
        return shorter
    with np.errstate(all="ignore"):
        value = float(ELEMENTWISE[op](*(np.float64(arg.value) for arg in args)))
    depth = max(arg.depth + 1 for arg in args)
    if op in ("add", "mul") and args[0].op == op:
        depth = max(args[0].depth, args[1].depth + 1)
    change = max(arg.change for arg in args)
    return Formula(op, value, args, change, "", 1 + sum(arg.size for arg in args), depth)


def _shorten(op: str, a: Formula, b: Formula, args: tuple[Formula, ...]) -> Formula | None:
    match op:
        case "add" | "sub" if b.equals(0):
            return a
        case "add" | "sub" if a.equals(0):
            return b if op == "add" else -b
        case "sub" if a is b:
            return ZERO
        case "mul" | "div" if a.equals(0) or b.equals(1):
            return a
        case "mul" if b.equals(0) or a.equals(1):
            return b
        case "neg" if a.op in ("neg", "number"):
            return a.args[0] if a.args else number(0 - a.value)
        case "if" if a.op == "number":
            return args[1] if a.value else b
        case "if" if a.op in TESTS and args[1].equals(1) and b.equals(0):
            return a
        case "and" if a.equals(1) and b.op in TESTS:
            return b
        case "and" if b.equals(1) and a.op in TESTS:
            return a
    return None


def total(terms: Iterable[Formula]) -> Formula:
    return reduce(Formula.__add__, terms, ZERO)


def reachable(roots: Iterable[Formula]) -> list[Formula]:
    """The roots and all that they are made of, each after its arguments."""
    found: dict[Formula, None] = {}
    pending = [(root, False) for root in roots][::-1]
    while pending:
        formula, ready = pending.pop()
        if ready:
            found[formula] = None
        elif formula not in found:
            pending += [(formula, True), *((arg, False) for arg in reversed(formula.args))]
    return list(found)


def signed_terms(formula: Formula, sign: int = 1) -> list[tuple[int, Formula]]:
    """The terms of a sum, each with its sign taken out."""
    args = formula.args
    if formula.op in ("add", "sub"):
        backwards = []
        while formula.op in ("add", "sub"):  # a long sum is too deep to recurse into
            backwards.append(signed_terms(formula.args[1], sign if formula.op == "add" else -sign))
            formula = formula.args[0]
        return signed_terms(formula, sign) + [term for terms in backwards[::-1] for term in terms]
    if formula.op == "neg":
        return signed_terms(args[0], -sign)
    if formula.op == "number" and formula.value <= 0:
        return [(-sign, -formula)] if formula.value else []
    if formula.op in ("mul", "div") and args[0].op == "neg":
        return signed_terms(apply(formula.op, args[0].args[0], args[1]), -sign)
    if formula.op in ("mul", "div") and len(leading := signed_terms(args[0])) == 1:
        return [(sign * leading[0][0], apply(formula.op, leading[0][1], args[1]))]
    return [(sign, formula)]
