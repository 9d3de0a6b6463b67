"""Formulas multiplied out, and told apart by what they are worth rather than how they are written.

Two polynomials are the same if they agree at one arbitrary point of a large finite field (Schwartz,
1980). A divisor is a variable of its own, and never cancels, because 0/0 is 0 in a study.
"""

import hashlib
import math
from collections import Counter
from collections.abc import Container
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache

from endemia.expressions.scalars import Change, Formula, reachable, signed_terms

PRIME = 2**127 - 1
_MOST_PRODUCTS = 256  # of one formula; beyond that it is left as it is


@dataclass(frozen=True, eq=False)
class Product:
    """`sign * rate`, where the rate is `coefficient` times `above`, divided by `below`."""

    sign: int
    rate: Formula
    coefficient: float = 1.0
    above: tuple[Formula, ...] = ()
    below: tuple[Formula, ...] = ()

    @property
    def live(self) -> list[Formula]:
        return [factor for factor in self.above if factor.change == Change.STATE]


def _arbitrary(*what: object) -> int:
    return int.from_bytes(hashlib.blake2b(repr(what).encode(), digest_size=16).digest()) % PRIME


class Algebra:
    """The symbols in `defined` always equal their definitions, and are seen through."""

    def __init__(self, defined: Container[Formula], opened: Container[Formula] = ()) -> None:
        self.defined = defined
        self.opened = opened  # the differences to multiply out; one such as 1 - p is a factor
        self.products = cache(self._products)
        self.worth = cache(self._worth)
        self._inverse = cache(self._inverted)

    def plain(self, formula: Formula) -> Formula:
        while formula in self.defined:
            formula = formula.args[0]
        return formula

    def is_state(self, formula: Formula) -> bool:
        return (
            formula.op == "symbol"
            and formula.change == Change.STATE
            and formula not in self.defined
        )

    def states(self, product: Product) -> frozenset[Formula]:
        return frozenset(filter(self.is_state, reachable(product.live)))

    def factors(self, product: Product) -> dict[tuple[int, int], Formula]:
        """Each under a key that is the same however it is written; a divisor as its inverse."""
        seen: Counter[int] = Counter()
        found = {}
        for worth, factor in (
            *((self.worth(factor), factor) for factor in product.above),
            *((self._inverse(factor), Formula("number", 1.0) / factor) for factor in product.below),
        ):
            seen[worth] += 1
            found[worth, seen[worth]] = factor
        return found

    def _worth(self, formula: Formula) -> int:
        formula = self.plain(formula)
        args = formula.args
        match formula.op:
            case "number" if math.isfinite(formula.value):
                exact = Fraction(repr(formula.value))
                return exact.numerator * pow(exact.denominator, -1, PRIME) % PRIME
            case "add" | "sub" | "neg":
                return sum(sign * self.worth(term) for sign, term in signed_terms(formula)) % PRIME
            case "mul":
                return self.worth(args[0]) * self.worth(args[1]) % PRIME
            case "div":
                return self.worth(args[0]) * self._inverse(args[1]) % PRIME
            case "pow" if args[1].op == "number" and args[1].value in (2, 3, 4):
                return pow(self.worth(args[0]), int(args[1].value), PRIME)
            case "symbol" | "number":
                return _arbitrary(formula.name, formula.op == "number" and formula.value)
            case "at()":  # its numbers are names
                return _arbitrary([arg.name for arg in args])
            case "total()" | "mix()" | "allot()":  # what they add up depends on the names in them
                named = {part.name for part in reachable(args) if self._is_leaf(part)}
                return _arbitrary(formula.op, sorted(named), *map(self.worth, args))
        return _arbitrary(formula.op, *map(self.worth, args))

    def _is_leaf(self, formula: Formula) -> bool:
        return formula.op == "symbol" and formula not in self.defined

    def _inverted(self, formula: Formula) -> int:
        formula = self.plain(formula)
        if formula.op in ("mul", "div"):
            second = self._inverse if formula.op == "mul" else self.worth
            return self._inverse(formula.args[0]) * second(formula.args[1]) % PRIME
        if formula.op == "number" and (worth := self.worth(formula)):
            return pow(worth, -1, PRIME)
        return _arbitrary("inverse", self.worth(formula))

    def _products(self, formula: Formula) -> list[Product]:
        op, args, whole = formula.op, formula.args, [Product(1, formula, above=(formula,))]
        if formula in self.defined:
            found = self.products(args[0])
            return [replace(found[0], rate=formula)] if [p.sign for p in found] == [1] else found
        if op == "number":
            return [Product(s, term, term.value) for s, term in signed_terms(formula)]
        if op == "sub" and args[1].equals(1) and formula.change < Change.STATE:
            op, args = "neg", (args[1] - args[0],)  # p - 1 is minus a share
        if op == "neg":
            return [replace(p, sign=-p.sign) for p in self.products(args[0])]
        if op in ("add", "sub"):
            terms = signed_terms(formula)
            if len({sign for sign, _ in terms}) > 1 and formula not in self.opened:
                return whole
            found = [replace(p, sign=s * p.sign) for s, term in terms for p in self.products(term)]
            return found if len(found) <= _MOST_PRODUCTS else whole
        if op not in ("mul", "div"):
            return whole
        left, right = map(self.products, args)
        if op == "div":
            b = right[0] if [p.sign for p in right] == [1] else Product(1, args[1], above=args[1:])
            right = [Product(1, args[1], 1 / (b.coefficient or math.nan), b.below, b.above)]
        if len(left) * len(right) > _MOST_PRODUCTS:
            return whole
        return [
            Product(
                a.sign * b.sign,
                a.rate * b.rate if op == "mul" else a.rate / b.rate,
                a.coefficient * b.coefficient,
                a.above + b.above,
                a.below + b.below,
            )
            for a in left
            for b in right
        ]
