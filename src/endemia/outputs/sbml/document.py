"""Writes a system as an SBML Level 3 Version 2 document."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any
from xml.sax.saxutils import escape, quoteattr

from endemia.engine.system import System
from endemia.errors import EndemiaError
from endemia.expressions.scalars import Formula, number, reachable
from endemia.inputs.sbml.conventions import (
    NAMESPACE,
    SECONDS,
    ascii_spelling,
    library,
    one_line,
    unique,
)
from endemia.outputs.sbml.changes import Event
from endemia.outputs.sbml.events import unroll_events
from endemia.outputs.sbml.mathml import MathWriter
from endemia.outputs.sbml.scalars import Entry, Scalars, check_size
from endemia.outputs.sbml.titles import cell_names, with_every_name
from endemia.study.clock import number as plain_number
from endemia.study.model import Flow

# A part of a formula gets a name if it is used again and is larger than this, or at these depths.
_WORTH_SHARING, _DEPTH_STEP = 7, 40


@dataclass(frozen=True, eq=False)
class Reaction:
    name: str
    rate: Formula
    reactants: list[Formula]
    products: list[Formula]
    hints: dict[str, str] = field(default_factory=dict)


def export_sbml(system: System) -> str:
    """The text of an SBML file with one scenario of a study."""
    libsbml = library()
    if system.space.mesh:
        remedy = "Export a study with `places`, or with one population."
        raise EndemiaError("sbml", "SBML cannot express a map", system.model.file.at("map"), remedy)
    check_size(system, system.size)
    scalars = Scalars(with_every_name(system))
    document = libsbml.SBMLDocument(3, 2)
    _Writer(document.createModel(), scalars).write()
    return libsbml.writeSBMLToString(document)


def _reactions(scalars: Scalars) -> Iterator[Reaction]:
    system = scalars.system
    state = [species for stock in system.stocks for species in scalars.of(stock.node)]
    for channel in system.channels:
        domain = channel.domain
        losses = [end.positions(domain) for end in [channel.source] if end]
        gains = [end.positions(domain) for end in (channel.target, *channel.counts) if end]
        name = channel.label.removeprefix("the ").removeprefix("flow ")
        ends = [end.stock for end in (channel.source, channel.target) if end]
        if len(ends) == 2 and ends[1].stage > ends[0].stage:
            name = f"{ends[0].name} to stage {ends[1].stage + 1} of {name}"
        by = frozenset().union(*(system.by[stock.name] for stock in ends))
        names = cell_names(system, name, domain, by, channel.links)
        scalars.count(len(names))
        hints = {} if channel.flow is None else _flow_hints(system.model.flows[channel.flow])
        for k, rate in enumerate(scalars.of(channel.rate, domain)):
            if not rate.equals(0):
                reactants, products = ([state[end[k]] for end in ends] for ends in (losses, gains))
                yield Reaction(names[k], rate, reactants, products, hints)


def _running_sums(scalars: Scalars) -> Iterator[tuple[Formula, Formula]]:
    for name, rate in scalars.system.sums.items():
        node = scalars.system.home[name].node
        pairs = zip(scalars.of(node), scalars.of(rate, node.domain), strict=True)
        yield from (pair for pair in pairs if pair[0].op == "symbol")


def _flow_hints(flow: Flow) -> dict[str, str]:
    hints = {"ode_only": one_line(flow.ode_only)} if flow.ode_only else {}
    if flow.new_infection is not None:
        hints["new_infection"] = str(flow.new_infection).lower()
    return hints


def _annotate(element: Any, kind: str, hints: dict[str, str]) -> None:
    if attributes := " ".join(f"{key}={quoteattr(value)}" for key, value in hints.items()):
        element.setAnnotation(f'<endemia:{kind} xmlns:endemia="{NAMESPACE}" {attributes}/>')


def _notes(element: Any, *paragraphs: str) -> None:
    if body := "".join(f"<p>{escape(one_line(text))}</p>" for text in paragraphs if text):
        element.setNotes(f'<body xmlns="http://www.w3.org/1999/xhtml">{body}</body>')


class _Writer:
    def __init__(self, model: Any, scalars: Scalars) -> None:
        self.model = model
        self.scalars = scalars
        self.reactions = list(_reactions(scalars))
        self.events = unroll_events(scalars)
        self.sums = dict(_running_sums(scalars))
        self.taken = {"time"}  # tools keep this one for their clock
        self.ids: dict[Formula, str] = {}
        self.entries = self._entries()
        self.math = MathWriter(model, self.ids, self.taken)
        self.room = self._id("population")

    def _id(self, name: str) -> str:
        return unique(ascii_spelling(name), self.taken)

    def _entries(self) -> dict[Formula, Entry]:
        """All that is written by name, with an identifier for each."""
        roots = [named for named, entry in self.scalars.entries.items() if entry.always]
        roots += [*(reaction.rate for reaction in self.reactions), *self.sums.values()]
        for event in self.events:
            roots += [event.trigger, *event.values, *event.values.values()]
        parts = reachable(roots)
        uses = Counter([*roots, *(arg for part in parts for arg in part.args)])
        entries = {named: entry for named, entry in self.scalars.entries.items() if named in uses}
        # A name that is an identifier as it stands has the first claim to it.
        for named in sorted(entries, key=lambda named: ascii_spelling(named.name) != named.name):
            self.ids[named] = self._id(named.name)
        for part in parts:
            deep = part.depth % _DEPTH_STEP == 0 and all(a.depth < part.depth for a in part.args)
            if part.size > _WORTH_SHARING and (uses[part] > 1 or deep):
                self.ids[part] = self._id(f"term_{len(self.ids) + 1}")
                entries[part] = Entry("rule", "")
        return entries

    def write(self) -> None:
        self._describe()
        room = self.model.createCompartment()
        room.setId(self.room)
        room.setSize(1)
        room.setSpatialDimensions(3)
        room.setConstant(True)
        for named, entry in self.entries.items():
            self._quantity(named, entry)
        for named, rate in self.sums.items():
            rule = self.model.createRateRule()
            rule.setVariable(self.ids[named])
            rule.setMath(self.math.value(rate))
        for reaction in self.reactions:
            self._reaction(reaction)
        for k, event in enumerate(self.events):
            self._event(event, len(self.events) - k)

    def _describe(self) -> None:
        system, model = self.scalars.system, self.model
        file, clock, scenario = system.model.file, system.model.clock, system.model.scenario
        model.setId(self._id("study"))
        model.setName(one_line(file.title or ""))
        origin = clock.calendar.origin or f"t = {clock.start:g}"
        duration = clock.end - clock.start
        run = f"Scenario: {scenario}. Time 0 is the study's {origin}; it runs for {duration:g}."
        _notes(model, file.description or "", file.source or "", run)
        nodes = [stock.node for stock in system.stocks if stock.name in file.infected]
        infected = [s for node in nodes for s in self.scalars.of(node) if s.op == "symbol"]
        hints = {
            "duration": repr(duration),
            "every": repr(plain_number(file.time.every) if file.time.every else 1.0),
            "unit": one_line(clock.unit),
            "infected": " ".join(self.ids[s] for s in infected),
            "sums": " ".join(self.ids[s] for s in self.sums),
        }
        _annotate(model, "study", hints)
        model.setSubstanceUnits("item")
        model.setExtentUnits("item")
        if name := clock.calendar.standard_unit:
            definition = model.createUnitDefinition()
            definition.setId(name)
            unit = definition.createUnit()
            unit.initDefaults()
            unit.setKind(library().UNIT_KIND_SECOND)
            unit.setMultiplier(SECONDS[name])
            model.setTimeUnits(name)

    def _quantity(self, named: Formula, entry: Entry) -> None:
        key, model = self.ids[named], self.model
        formula = named.args[0] if named.op == "symbol" else named
        is_species = entry.kind == "species"
        element = model.createSpecies() if is_species else model.createParameter()
        element.setId(key)
        element.setName(one_line(named.name))
        element.setConstant(entry.kind == "rule" and formula.op == "number")
        _notes(element, entry.label)
        if is_species:
            element.setCompartment(self.room)
            element.setHasOnlySubstanceUnits(True)
            element.setBoundaryCondition(False)
        if formula.op == "number":
            (element.setInitialAmount if is_species else element.setValue)(formula.value)
            return
        if entry.kind == "rule":
            assignment = model.createAssignmentRule()
            assignment.setVariable(key)
        else:
            assignment = model.createInitialAssignment()
            assignment.setSymbol(key)
        write = self.math.written_out if formula is named else self.math.value
        assignment.setMath(write(formula))

    def _reaction(self, reaction: Reaction) -> None:
        element = self.model.createReaction()
        element.setId(self._id(reaction.name.replace("->", "to")))
        element.setName(one_line(reaction.name))
        element.setReversible(False)
        _annotate(element, "flow", reaction.hints)
        sides = {
            element.createReactant: reaction.reactants,
            element.createProduct: reaction.products,
        }
        for create, side in sides.items():
            for species in side:
                share = create()
                share.setSpecies(self.ids[species])
                share.setStoichiometry(1)
                share.setConstant(True)
        self.math.mentioned.clear()
        element.createKineticLaw().setMath(self.math.value(reaction.rate))
        ends = (*reaction.reactants, *reaction.products)
        for named in self.math.mentioned:
            if self.entries[named].kind == "species" and named not in ends:
                element.createModifier().setSpecies(self.ids[named])

    def _event(self, event: Event, priority: int) -> None:
        element = self.model.createEvent()
        element.setId(self._id(event.name))
        element.setUseValuesFromTriggerTime(False)
        trigger = element.createTrigger()
        trigger.setInitialValue(False)
        trigger.setPersistent(True)
        trigger.setMath(self.math.test(event.trigger))
        element.createPriority().setMath(self.math.value(number(priority)))
        for named, value in event.values.items():
            assignment = element.createEventAssignment()
            assignment.setVariable(self.ids[named])
            assignment.setMath(self.math.value(value))
