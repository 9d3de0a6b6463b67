"""A study's `equations`, as the flows that add up to them."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, reduce
from typing import cast

from endemia.errors import EndemiaError, warn
from endemia.expressions.balances import Doubt, Equation, Transfer, transfers
from endemia.expressions.parser import parse
from endemia.expressions.products import Algebra, Product
from endemia.expressions.scalars import (
    ONE,
    TIME,
    Change,
    Formula,
    apply,
    number,
    reachable,
    signed_terms,
    symbol,
)
from endemia.expressions.tree import Expression, Term
from endemia.notation.study_syntax import spell
from endemia.study.document import Text
from endemia.study.schema import StudyFile

_OPERATORS = {"+": "add", "-": "sub", "*": "mul", "/": "div", "and": "and", "or": "or"}
_TESTS = {"<": "lt", "<=": "le", "==": "eq", "!=": "ne", ">": "lt", ">=": "le"}
_UNKNOWN = number(math.nan)
_CARRIERS = ("sum_in()", "sum_out()", "swap()")
_UNKNOWN_STRATA = ("swap()", "same()", "allot()")
_ELSEWHERE = "it may be those who leave another place or group"
_REMEDY = "To settle it, write `flows`; `endemia check` prints them."
_By = frozenset[str]


@dataclass(frozen=True)
class Derived:
    source: str | None
    target: str | None
    rate: Expression
    guess: Text | None  # why the equations do not settle this flow
    sways_R0: bool = False  # the guess bears on what counts as a new infection


def derive_flows(file: StudyFile) -> list[Derived]:
    for name in file.compartments if file.equations else ():
        if name not in file.equations:
            message = f"{name} has no equation, so no flow changes it"
            warn("reading", message, file.at("equations"), f"If that is meant, write `{name}: 0`.")
    try:
        for reader in (_Reader(file, wary=False), _Reader(file, wary=True)):
            equations = [part for name in file.equations for part in reader.equations(name)]
            found = list(transfers(equations, reader.defined))
            if all(by <= reader.has(one.rate) for one in found if (by := reader.merged(one))):
                break
        return list(map(reader.flow, found))
    except RecursionError:
        message = "definitions, products and brackets together nest beyond the limit"
        raise EndemiaError("limit", message, file.at("equations"), "Write `flows`.") from None


class _Reader:
    """Faults in a formula are left for its lowering to find.

    total() passes over what lacks the stratum, so total(I + S) is not total(I) + total(S). A
    `wary` reader looks inside a total() only if no term could be left on its own like that.
    """

    def __init__(self, file: StudyFile, *, wary: bool) -> None:
        self.file, self.wary = file, wary
        self.has = cache(self._has)
        self.strata = frozenset(map(str, file.strata))
        self.symbols: dict[str, Formula] = {"t": TIME}
        self.defined: set[Formula] = set()
        self.algebra = Algebra(self.defined)

    def named(self, name: str) -> Formula:
        if name not in self.symbols:
            file, key = self.file, cast(Text, name)
            change = Change.STATE if key in file.compartments or key in file.count else None
            self.symbols[name] = symbol(name, _UNKNOWN, change)
            if key in file.define:
                self.symbols[name] = symbol(name, self.formula(file.define[key]))
                self.defined.add(self.symbols[name])
            elif key in file.parameters and (value := file.parameters[key].value):
                self.symbols[name] = symbol(name, self.formula(value), Change.NOTHING)
        return self.symbols[name]

    def formula(self, expression: Expression, term: Term | None = None) -> Formula:
        term = term or expression.root
        args = [self.formula(expression, arg) for arg in term.args]
        written = expression.text[term.start : term.end]
        match term.kind:
            case "number":
                return Formula("number", float(term.value), name=term.value)
            case "name":
                return self.named(term.value)
            case "text":
                return symbol(written, _UNKNOWN)
            case "call":
                change = max((arg.change for arg in args), default=Change.NOTHING)
                return Formula(f"{term.value}()", math.nan, tuple(args), change, written)
            case "power" | "negate" | "not":
                return apply({"power": "pow", "negate": "neg", "not": "not"}[term.kind], *args)
        if term.operators[0] in _TESTS:
            tests = (
                apply(_TESTS[sign], *((b, a) if ">" in sign else (a, b)))
                for sign, a, b in zip(term.operators, args, args[1:], strict=False)
            )
            return reduce(lambda a, b: apply("and", a, b), tests)
        result = args[0]
        for sign, arg in zip(term.operators, args[1:], strict=True):
            result = apply(_OPERATORS[sign], result, arg)
        return result

    def by(self, state: Formula) -> _By:
        label = self.file.compartments.get(cast(Text, state.name))
        if label is None:
            return frozenset()
        return self.strata if label.by is None else frozenset(map(str, label.by))

    def equations(self, name: Text) -> Iterator[Equation]:
        """One for each set of strata that terms are computed over, before total() adds them up."""
        state, kinds, births = self.named(name), defaultdict(list), set[Formula]()
        for sign, term in signed_terms(self.formula(self.file.equations[name])):
            parts = self.spread(term, self.by(state))
            for by, own, part in parts:
                kinds[by].append((sign * own, part))
            if any(p.sign == sign and p.live == [state] for p in self.algebra.products(term)):
                births.update(part for _, _, part in parts)
        return (Equation(state, terms, by, births) for by, terms in kinds.items())

    def spread(self, term: Formula, by: _By) -> list[tuple[_By, int, Formula]]:
        """S * total(I, serotype) is S * I in each serotype, for a compartment without them."""
        found, products = [], self.algebra.products(term) if by != self.strata else []
        for product in products:
            sums = [(f, over) for f in product.above if (over := self.summed(f, by))]
            if len(sums) != 1:
                found.append((by, product.sign, product.rate))
                continue
            [(factor, over)] = sums
            inside = self.spread(_with(product, factor, factor.args[0]), by | over)
            found += [(kind, product.sign * sign, part) for kind, sign, part in inside]
        return found if any(kind != by for kind, _, _ in found) else [(by, 1, term)]

    def summed(self, factor: Formula, by: _By) -> _By:
        """The strata outside `by` that this adds up, if it is a total() of nothing else."""
        if factor.op != "total()" or not factor.args:
            return frozenset()
        inner, *axis = factor.args
        everything = () if self.file.places or self.file.map else self.strata
        over = frozenset([axis[0].name] if axis else everything)
        return over if over <= self.has(inner) - by else frozenset()

    def _has(self, formula: Formula) -> _By:
        """Strata that it surely has; for a wary reader, in each of its terms."""
        op, parts = formula.op, formula.args
        if op == "symbol":
            return self.declared(formula) | self.has(parts[0])
        if op in ("add", "sub", "neg"):
            terms = [self.has(term) for _, term in signed_terms(formula)]
            return self.strata.intersection(*terms) if self.wary else frozenset().union(*terms)
        if op == "total()":
            named = len(parts) == 2 and parts[1].name != "groups"
            return self.has(parts[0]) - {parts[1].name} if named else frozenset()
        if op == "mix()":  # only the reserved share is a group's own
            parts = parts[:1] if len(parts) == 3 and 0 < parts[2].value < 1 else ()
        elif op in _UNKNOWN_STRATA:
            parts = ()
        return frozenset().union(*map(self.has, parts))

    def declared(self, named: Formula) -> _By:
        """The strata of a compartment, of a table, or of a column that the study itself lists."""
        if parameter := self.file.parameters.get(cast(Text, named.name)):
            return self.strata.intersection(parameter.by or ())
        tables = self.file.strata.items()
        listed = (key for key, own in tables if any(named.name in row for row in own.rows or ()))
        return self.by(named).union(listed)

    def merged(self, found: Transfer) -> _By:
        """The strata that a flow is computed over, but that neither of its ends has."""
        ends = (self.by(end.state) for end in (found.source, found.target) if end)
        return cast(_By, found.written_in.kind).difference(*ends)

    def flow(self, found: Transfer) -> Derived:
        ends = [end.state if end else None for end in (found.source, found.target)]
        source, target = (end.name if end else None for end in ends)
        text = spell(found.rate)
        for stratum in sorted(self.merged(found)):
            text = f"total({text}, {stratum})"
        rate = parse(text, self.file.equations[cast(Text, found.written_in.state.name)].where)
        why = found.doubt.value if found.doubt else _ELSEWHERE * self.arrives(found)
        if not why:
            return Derived(source, target, rate, None)
        infected = self.file.infected
        if found.doubt == Doubt.NET:
            counts = source in infected and target not in infected
        else:
            counts = target in infected and (not source or source in infected)
        if counts:
            arrow = f"{source or ''} -> {target or ''}".strip()
            message = f"{text} is taken as the flow {arrow}, and R0 depends on that guess: {why}"
            warn("reading", message, rate.where, _REMEDY)
        guess = Text.at(f"{text} is a guess, as {why}", rate.where)
        return Derived(source, target, rate, guess, counts)

    def arrives(self, found: Transfer) -> bool:
        """Whether an entry is a sum over other cells, other than births in a whole population."""
        if found.source or not found.target:
            return False
        return any(
            factor.op in _CARRIERS
            or (factor.op == "total()" and found.target.state not in reachable([factor]))
            for product in self.algebra.products(found.rate)
            if len(product.live) == 1
            for factor in product.live
        )


def _with(product: Product, old: Formula, new: Formula) -> Formula:
    above = (new if factor is old else factor for factor in product.above)
    whole = reduce(Formula.__mul__, above, ONE) * number(product.coefficient)
    return reduce(Formula.__truediv__, product.below, whole)
