"""Gives each identifier of a model its meaning in a study.

A species is always held as its amount, which is what flows conserve. Where SBML means its
concentration, the formula divides by the size of its compartment.
"""

import html
import math
import re
from dataclasses import dataclass
from typing import Any

from endemia.expressions.parser import KEYWORDS, NAME
from endemia.expressions.scalars import ONE, ZERO, Change, Formula, apply, number, symbol
from endemia.inputs.sbml.conventions import ascii_spelling, one_line, unique
from endemia.inputs.sbml.mathml import MathReader
from endemia.inputs.sbml.source import Source

_RESERVED = {*KEYWORDS, "t", "each", "null"}
_SERIAL = re.compile(r"(species|parameter|compartment)_\d+|mw[0-9a-f_]{36}")
# Well within what a study's expressions may be.
_MOST_TERMS, _DEEPEST = 200, 25


@dataclass(frozen=True)
class Quantity:
    label: str
    ruled: bool  # always equal to its formula, and not only at the start
    element: Any = None


class Quantities:
    def __init__(self, source: Source) -> None:
        self.source = source
        model = source.model
        self.math = MathReader(source, self.fit)
        for rule in model.getListOfRules():
            if rule.isAlgebraic():
                remedy = "Solve it for one variable, and write that as an assignment rule."
                raise source.refusal("an algebraic rule", rule, remedy)
        rules = [rule for rule in model.getListOfRules() if rule.isSetMath()]
        self.rules = {rule.getVariable(): rule for rule in rules if rule.isAssignment()}
        self.rates = {rule.getVariable(): rule for rule in rules if rule.isRate()}
        self.starts = {
            a.getSymbol(): a for a in model.getListOfInitialAssignments() if a.isSetMath()
        }
        self.assigned = {
            assignment.getVariable()
            for event in model.getListOfEvents()
            for assignment in event.getListOfEventAssignments()
        }
        reactions = list(model.getListOfReactions())
        variables = [*model.getListOfSpecies(), *model.getListOfParameters()]
        variables += model.getListOfCompartments()
        shares = [s for r in reactions for s in (*r.getListOfReactants(), *r.getListOfProducts())]
        self.elements = {e.getId(): e for e in (*variables, *reactions, *shares) if e.getId()}
        self.taken = _RESERVED | {element.getId() for element in variables}
        self.names = {element.getId(): self._name(element) for element in variables}
        if "pi" in self.taken or "pi" in self.elements:
            self.math.pi = number(math.pi)  # the model's own pi hides the built-in one
        self.taken.add("pi")
        self.known: dict[Formula, Quantity] = {}
        self._held: dict[str, Formula] = {}
        self._laws: dict[Any, Formula] = {}
        self._at_start: dict[Formula, Formula] = {}
        self._pending: set[str] = set()

    def _name(self, element: Any) -> str:
        """Its identifier, unless that is a mere number or a spelling of its name in ASCII."""
        key, name = element.getId(), element.getName()
        if NAME.fullmatch(name) and name not in self.taken:
            respelt = name == "time" or not name.isascii()
            stem = re.escape(ascii_spelling(name))
            if _SERIAL.fullmatch(key) or (respelt and re.fullmatch(rf"{stem}(_\d+)?", key)):
                return unique(name, self.taken)
        return unique(f"{key}_", self.taken) if key in _RESERVED else key

    def declare(
        self, name: str, formula: Formula, quantity: Quantity, change: Change | None = None
    ) -> Formula:
        self.known[named := symbol(name, formula, change)] = quantity
        return named

    def fit(self, formula: Formula) -> Formula:
        """`formula`, or a name for it if it is too large to be part of another."""
        if formula.size <= _MOST_TERMS and formula.depth <= _DEEPEST:
            return formula
        name = unique(f"part_{len(self.known)}", self.taken)
        return self.declare(name, formula, Quantity("", True))

    def read(self, element: Any) -> Formula:
        return self.math.read(element, lambda key: self.meaning(key, element))

    def meaning(self, key: str, user: Any) -> Formula:
        """What an identifier stands for in the mathematics of `user`."""
        return self.held(key, user) / self.size(key)

    def size(self, key: str) -> Formula:
        """The ratio of what the study holds to what the identifier stands for."""
        element = self.elements[key]
        if element.getElementName() not in ("species", "specie"):
            return ONE
        return ONE if element.getHasOnlySubstanceUnits() else self._room(element)

    def _room(self, species: Any) -> Formula:
        room = self.elements.get(species.getCompartment())
        # Only before Level 3 does a compartment of no dimensions have no size.
        if room is not None and room.getLevel() < 3 and room.getSpatialDimensions() == 0:
            return ONE
        return self.held(species.getCompartment(), species)

    def held(self, key: str, user: Any) -> Formula:
        if key not in self._held:
            if key not in self.elements:
                raise self.source.invalid(f"'{key}' is not defined", user)
            if key in self._pending:
                raise self.source.invalid(f"'{key}' is defined by way of itself", user)
            self._pending.add(key)
            self._held[key] = self._define(key, self.elements[key])
        return self._held[key]

    def _define(self, key: str, element: Any) -> Formula:
        kind = element.getElementName()
        ruled = key in self.rules or kind == "reaction"
        change = None
        if ruled:
            rule = self.rules.get(key)
            formula = self.law(element) if rule is None else self.read(rule) * self.size(key)
        else:
            formula = self.at_start(self._start(key, element, kind))
            change = self._change(key, element, kind)
            plain = formula.op == "number" and not change
            if plain and (
                kind.endswith("Reference") or (kind, formula.value) == ("compartment", 1)
            ):
                return formula
            self._check_start(key, formula.value, change, self.starts.get(key, element))
        name = self.names.get(key) or unique(key, self.taken)
        return self.declare(name, formula, Quantity(_label(element, name), ruled, element), change)

    def _change(self, key: str, element: Any, kind: str) -> Change:
        free = kind in ("species", "specie") and not element.getBoundaryCondition()
        if key in self.rates or (free and not element.getConstant()):
            return Change.STATE
        return Change.EVENTS if key in self.assigned else Change.NOTHING

    def _check_start(self, key: str, value: float, change: Change, element: Any) -> None:
        if not math.isfinite(value):
            raise self.source.invalid(f"'{key}' has no finite value", element, "Give it one.")
        if change == Change.STATE and value < 0:
            what = f"a variable that starts negative ('{key}' is {value:g})"
            remedy = "Compartments count individuals; shift the variable so that it stays above 0."
            raise self.source.refusal(what, element, remedy)

    def _start(self, key: str, element: Any, kind: str) -> Formula:
        if key in self.starts:
            return self.read(self.starts[key]) * self.size(key)
        if kind.endswith("Reference"):
            return self.stoichiometry(element)
        if kind == "compartment":
            # Tools take a size that is left out as 1.
            return number(element.getSize()) if element.isSetSize() else ONE
        if kind == "parameter":
            return number(element.getValue() if element.isSetValue() else math.nan)
        if element.isSetInitialConcentration():
            return number(element.getInitialConcentration()) * self._room(element)
        return number(element.getInitialAmount() if element.isSetInitialAmount() else math.nan)

    def stoichiometry(self, share: Any) -> Formula:
        """As written on a reactant or product, before any rule or assignment."""
        if share.isSetStoichiometryMath():
            return self.read(share.getStoichiometryMath())
        if not math.isfinite(share.getStoichiometry()):
            problem = f"'{share.getSpecies()}' has no stoichiometry here"
            raise self.source.invalid(problem, share, 'Add one, such as stoichiometry="1".')
        return number(share.getStoichiometry() / share.getDenominator())

    def law(self, reaction: Any) -> Formula:
        key, law = reaction.getId(), reaction.getKineticLaw()
        if law is None:
            problem = f"the reaction '{key}' has no kinetic law"
            raise self.source.invalid(problem, reaction, "Give it a rate.")
        if key not in self._laws:
            local = {}
            for own in map(law.getParameter, range(law.getNumParameters())):
                name, value = own.getId(), own.getValue() if own.isSetValue() else math.nan
                self._check_start(name, value, Change.NOTHING, own)
                free = unique(f"{name}_{key}" if name in self.taken else name, self.taken)
                local[name] = self.declare(free, number(value), Quantity(_label(own, name), False))
            self._laws[key] = self.math.read(law, lambda n: local.get(n) or self.meaning(n, law))
        return self._laws[key]

    def at_start(self, formula: Formula) -> Formula:
        """Its value at time 0, in terms of what never changes."""
        if not formula.change:
            return formula
        if formula not in self._at_start:
            args = [self.at_start(arg) for arg in formula.args] or [ZERO]
            leaf = formula.op in ("symbol", "time")
            self._at_start[formula] = args[0] if leaf else self.fit(apply(formula.op, *args))
        return self._at_start[formula]


def _label(element: Any, name: str) -> str:
    if one_line(element.getName()) not in ("", name):
        return one_line(element.getName())
    notes = one_line(html.unescape(re.sub("<[^<>]*>", " ", element.getNotesString())))
    return notes if len(notes) <= 100 else ""
