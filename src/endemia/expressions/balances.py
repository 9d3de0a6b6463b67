"""Finds the flows in differential equations: a term that one loses and another gains.

The flows always add up to the equations. Where other flows would do so too, they say that.
"""

import math
from collections import defaultdict
from collections.abc import Container, Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from enum import Enum
from itertools import combinations

from endemia.expressions.products import PRIME, Algebra, Product
from endemia.expressions.scalars import Change, Formula, reachable, signed_terms, total

_MOST_SHARES = 10  # among which every combination is tried


class Doubt(Enum):
    """Why the equations do not settle a flow."""

    SHARED = "more than two equations have this term"
    SHARE = "the equations do not say that the gain is a share of the loss"
    ALIKE = "a term of another equation is like this one, but not the same"
    NET = "the difference in it may be the net of two flows"


@dataclass(frozen=True, eq=False)
class Equation:
    state: Formula
    terms: Sequence[tuple[int, Formula]]
    kind: Hashable = None  # only equations of one kind exchange anything
    births: Container[Formula] = ()  # terms that were written as one sum with the state's own


@dataclass(frozen=True, eq=False)
class Transfer:
    source: Equation | None
    target: Equation | None
    rate: Formula
    written_in: Equation
    doubt: Doubt | None


@dataclass(eq=False)
class _Part:
    """One product of a term that has been multiplied out."""

    equation: Equation
    product: Product
    gain: bool
    worth: int
    factors: dict[tuple[int, int], Formula]
    states: frozenset[Formula]
    whole: Formula | None = None  # the term, if it is the sum of the `siblings`
    siblings: list["_Part"] = field(default_factory=list)
    birth: bool = False
    free: bool = True

    def meets(self, other: "_Part") -> bool:
        a, b = self.equation, other.equation
        return a.kind == b.kind and a.state is not b.state


@dataclass(eq=False)
class _Move:
    loss: _Part | None
    gain: _Part | None
    rate: Formula
    equals: list[_Part]  # those of the two whose whole rate this is
    doubt: Doubt | None = None


def transfers(equations: Sequence[Equation], defined: Container[Formula]) -> list[Transfer]:
    """The symbols in `defined` always equal their definitions."""
    opened: set[Formula] = set()
    while True:
        ledger = _Ledger(equations, Algebra(defined, opened))
        if not (more := set(ledger.brackets_to_open()) - opened):
            return ledger.close()
        opened |= more


class _Ledger:
    def __init__(self, equations: Sequence[Equation], algebra: Algebra) -> None:
        self.algebra = algebra
        self.parts = [p for e in equations for term in e.terms for p in self._parts(e, *term)]
        self.moves: list[_Move] = []
        read = {state for part in self.parts for state in part.states}
        # What nothing reads comes last, as it may be a mere tally of the rest.
        gains = (part for part in self.parts if part.gain and not part.birth)
        self.gains = sorted(gains, key=lambda part: part.equation.state not in read)
        losses = (part for part in self.parts if not part.gain)
        self.losses = sorted(losses, key=lambda part: part.equation.state not in part.states)
        self._pair_equals()
        for wholes, shares in ((self.losses, self.gains), (self.gains, self.losses)):
            for whole in wholes:
                self._share_out(whole, shares)

    def _parts(self, equation: Equation, sign: int, term: Formula) -> list[_Part]:
        algebra, parts = self.algebra, []
        for product in algebra.products(term):
            found = algebra.worth(product.rate), algebra.factors(product), algebra.states(product)
            parts.append(_Part(equation, product, sign == product.sign, *found))
        whole = term if all(part.product.sign > 0 for part in parts) else None
        linear = [p for p in parts if p.gain and [*map(algebra.is_state, p.product.live)] == [True]]
        # Births of mu * (S + I + R) into S are not the deaths of I and R.
        births = term in equation.births or any(equation.state in part.states for part in linear)
        for part in parts:
            part.whole, part.siblings, part.birth = whole, parts, births and part in linear
        return parts

    def _join(self, a: _Part, b: _Part, equals: list[_Part], doubt: Doubt | None = None) -> None:
        loss, gain = (b, a) if a.gain else (a, b)
        a.free = b.free = False
        self.moves.append(_Move(loss, gain, equals[0].product.rate, equals, doubt))

    def _pair_equals(self) -> None:
        alike = defaultdict(list)
        for loss in self.losses:
            alike[loss.worth].append(loss)
        for gain in self.gains:
            if met := next((p for p in alike[gain.worth] if p.free and p.meets(gain)), None):
                self._join(met, gain, [gain, met])

    def _multiples(self, whole: _Part, among: list[_Part]) -> list[_Part]:
        keys = whole.factors.keys()
        if not (whole.free and keys):
            return []
        return [p for p in among if p.free and keys <= p.factors.keys() and p.meets(whole)]

    def _share_out(self, whole: _Part, among: list[_Part]) -> None:
        """p * x and (1 - p) * x are the two parts of x."""
        found = self._multiples(whole, among)
        sizes = range(2, len(found)) if len(found) <= _MOST_SHARES else ()
        for shares in (*(some for size in sizes for some in combinations(found, size)), found):
            if shares and sum(share.worth for share in shares) % PRIME == whole.worth:
                for share in shares:
                    self._join(whole, share, [share])
                return

    def _guess_shares(self, loss: _Part) -> None:
        """p * x alone is a part of x if p is at most 1, and the rest leaves."""
        left, shares = 1 + 1e-12, []
        for gain in self._multiples(loss, self.gains):
            extra = [factor for key, factor in gain.factors.items() if key not in loss.factors]
            # Anything in proportion to I would be a multiple of a mere 0.1 * I.
            if extra and (len(loss.factors) == 1 or max(f.change for f in extra) == Change.STATE):
                continue
            share = math.prod(factor.value for factor in extra) * gain.product.coefficient
            if 0 <= (share := share / (loss.product.coefficient or math.nan)) <= left:
                left -= share
                shares.append(gain.product.rate)
                self._join(loss, gain, [gain], Doubt.SHARE)
        if shares:
            self.moves.append(_Move(loss, None, loss.product.rate - total(shares), [], Doubt.SHARE))

    def _differences(self, part: _Part) -> Iterator[tuple[Formula, list[Formula], list[Formula]]]:
        """Each among the factors, with what it adds and what it takes away."""
        for factor in part.product.above:
            terms = signed_terms(factor)
            plus, minus = ([term for sign, term in terms if sign == side] for side in (1, -1))
            if plus and minus:
                yield factor, plus, minus

    def brackets_to_open(self) -> Iterator[Formula]:
        """(beta * S - gamma) * I is two terms, unlike (1 - p) * x and (N - I) * x."""
        algebra = self.algebra
        for part in (part for part in self.parts if part.free):
            for factor, plus, minus in self._differences(part):
                everyone = all(
                    term.change < Change.STATE or term in algebra.defined for term in plus
                )
                if plus[0].op == "number" or (everyone and all(map(algebra.is_state, minus))):
                    continue
                if factor.change == Change.STATE or part.product.live == [part.equation.state]:
                    yield factor

    def close(self) -> list[Transfer]:
        for loss in self.losses:
            self._guess_shares(loss)
        lone = [part for part in self.parts if part.free]
        for part in lone:
            lost, gained = (None, part) if part.gain else (part, None)
            self.moves.append(_Move(lost, gained, part.product.rate, [part]))
        rivals = defaultdict(list)
        for part in (part for part in lone if part.states and not part.birth):
            rivals[part.gain, part.worth].append(part.equation.state)
        exits = [(p, set(reachable([p.product.rate]))) for p in lone if not p.gain]
        for move in self.moves:
            own = [part for part in (move.loss, move.gain) if part]
            if any(s is not p.equation.state for p in own for s in rivals[p.gain, p.worth]):
                move.doubt = Doubt.SHARED
            elif len(own) == 1 and rivals[own[0].gain, -own[0].worth % PRIME]:
                move.doubt = Doubt.ALIKE  # (a - b) * x and (b - a) * x
            elif not move.loss and self._has_likeness(own[0], exits):
                move.doubt = Doubt.ALIKE
            elif not move.doubt and self._may_be_net(move, own[-1]):
                move.doubt = Doubt.NET
        order = {part: k for k, part in enumerate(self.parts)}
        self.moves.sort(key=lambda move: min(order[p] for p in (move.loss, move.gain) if p))
        return list(self._gathered())

    def _has_likeness(self, gain: _Part, exits: list[tuple[_Part, set[Formula]]]) -> bool:
        if gain.birth or not gain.states:
            return False
        state, keys = gain.equation.state, gain.factors.keys()
        return any(
            loss.equation.state is not state
            and loss.states == gain.states
            and (len(loss.factors) > 1 or len(keys) == 1)
            and loss.factors.keys() <= keys
            for loss in self.losses
        ) or any(
            loss.equation.state is not state
            and loss.states == gain.states
            and (len(gain.states) > 1 or made_of.issuperset(gain.product.above))
            for loss, made_of in exits
        )

    def _may_be_net(self, move: _Move, part: _Part) -> bool:
        paired = move.loss and move.gain
        return any(
            factor.change == Change.STATE and not (paired and plus[0].op == "number")
            for factor, plus, _ in self._differences(part)
        )

    def _gathered(self) -> Iterator[Transfer]:
        """A term whose parts all go the same way is one flow again, as it was written."""
        move_of = {part: move for move in self.moves for part in move.equals}
        done: set[_Move] = set()
        for move in (move for move in self.moves if move not in done):
            ends, rate, same = _ends(move), move.rate, [move]
            written = move.equals[0] if move.equals else move.loss
            for part in move.equals:
                moves = [move_of[p] for p in part.siblings if p in move_of]
                alike = [m for m in moves if _ends(m) == ends and m not in done]
                if part.whole and len(alike) == len(part.siblings) >= len(same):
                    rate, same, written = part.whole, alike, part
            done.update(same)
            assert written is not None
            doubt = next((m.doubt for m in same if m.doubt), None)
            yield Transfer(*ends, rate, written.equation, doubt)


def _ends(move: _Move) -> tuple[Equation | None, Equation | None]:
    return move.loss.equation if move.loss else None, move.gain.equation if move.gain else None
