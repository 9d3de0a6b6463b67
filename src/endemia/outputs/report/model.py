"""The model as the report states it: diagram, equations, parameters, events and scenarios."""

import warnings
from collections.abc import Iterator, Sequence

from markupsafe import Markup

from endemia.engine.lowering.parameters import columns_in_force
from endemia.errors import EndemiaError
from endemia.expressions.parser import NAME
from endemia.expressions.tree import Expression
from endemia.outputs.figures.diagram import diagram_of
from endemia.outputs.language import MISSING, Language, phrase
from endemia.outputs.report.blocks import Block, Equations, Heading, Paragraph, Table
from endemia.outputs.report.caveats import beside_R0, sentence
from endemia.outputs.report.mathematics import Mathematics
from endemia.outputs.run import running_sums
from endemia.outputs.text.equations import definitions, derivatives
from endemia.space.layout import Space
from endemia.space.rosters import Roster
from endemia.study.clock import number
from endemia.study.document import Text
from endemia.study.model import Model
from endemia.study.schema import Event, Link, Move

_MOST_FLOWS = 300
_MOST_MEMBERS = 30
_FUNCTIONS = {
    "allot": phrase(
        "The function allot shares out a supply in order of priority, lowest number first, "
        "and gives no one more than is wanted."
    ),
    "same": phrase(
        "The function same is 1 where two strata have the same member, and 0 elsewhere."
    ),
    "swap": phrase("The function swap exchanges the members of two strata."),
}
_KEYS = {
    "compartments": phrase("compartments"),
    "flows": phrase("flows"),
    "count": phrase("counts"),
    "infected": phrase("infected compartments"),
    "places": phrase("places"),
    "groups": phrase("groups"),
    "strata": phrase("strata"),
    "move": phrase("movement"),
    "map": phrase("map"),
    "fit": phrase("fit to data"),
}


def _lines(parts: Sequence[str]) -> Markup:
    return Markup("").join(Markup("<div>{}</div>").format(part) for part in parts)


class Description:
    def __init__(self, say: Language) -> None:
        self.say = say
        self.math = Mathematics(say)

    def model(self, model: Model, space: Space, fired: Sequence[str] = ()) -> Iterator[Block]:
        """`fired` tells what each trigger did."""
        say, file = self.say, model.file
        yield from self.equations(model)
        yield from self._strata(model, space)
        if file.move:
            rows = [[", ".join(move.who), self._movement(move)] for move in file.move]
            yield Table(say("Movement"), [say("Who"), say("How")], rows, words=2)
        if file.links:
            rows = [[self.math.name(name), self._link(link)] for name, link in file.links.items()]
            yield Table(say("Links"), [say("Name"), say("Value")], rows, words=2)
        yield from self._parameters(model, space)
        for name, solved in model.settled.solved.items() if model.settled else ():
            yield from beside_R0(solved.caveats, say, name)
        rows = [
            [name, label or "", self.math.formula(file.initial.get(name) or "0")]
            for name, label in file.compartments.items()
        ]
        header = [say("Compartment"), say("Meaning"), say("At the start")]
        yield _without_blanks(say("Starting values"), header, rows)
        if start := model.settled and model.settled.start:
            said = say(
                "The run does not begin at these values, but in the state that they settle into."
            )
            if start.inherited:
                said = say(
                    "The run does not begin at these values, but in the settled state of base."
                )
            yield Paragraph(" ".join([said, *(sentence(note, say) for note in start.notes)]))
        if file.events:
            accounts = iter(fired)
            rows = [
                [self._when(e, model), self._changes(e), next(accounts, "") if e.condition else ""]
                for e in file.events
            ]
            header = [say("When"), say("Change"), say("What happened")]
            yield _without_blanks(say("Events"), header, rows)

    def _strata(self, model: Model, space: Space) -> Iterator[Table]:
        say, rows = self.say, []
        for stratum in space.strata:
            names = stratum.names
            listed = names if len(names) <= _MOST_MEMBERS else [*names[:5], "…", names[-1]]
            having = [name for name in model.compartments if stratum.key in model.strata_of(name)]
            rows.append([stratum.key, say.number(len(names)), "; ".join(listed), ", ".join(having)])
        if rows:
            header = [say("Stratum"), say("Size"), say("Members"), say("Compartments that have it")]
            yield Table(say("Strata"), header, rows, words=4)

    def equations(self, model: Model) -> Iterator[Block]:
        say, math = self.say, self.math
        if len(model.flows) > _MOST_FLOWS:
            yield Paragraph(say("The model is too large to print here; `endemia check` lists it."))
            return
        staged = any(flow.stages > 1 for flow in model.flows)
        if diagram := diagram_of(model):
            yield diagram
            caption = say("Arrows carry the numbers of their flows.")
            caption += f" {say('Orange boxes are infected.')}" * bool(model.file.infected)
            caption += f" {say('×3 marks three stages, and so on.')}" * staged
            yield Paragraph(caption, small=True)
        rows = [
            [
                str(k),
                f"{flow.source or ''}\xa0→\xa0{flow.target or ''}".strip(),
                math.formula(flow.rate, flow.source if flow.each else None),
                str(flow.stages) * (flow.stages > 1),
            ]
            for k, flow in enumerate(model.flows, start=1)
        ]
        rate = say("Amount per {unit}", unit=say.unit(model.clock.unit))
        if rows:
            yield _without_blanks(say("Flows"), ["", say("Flow"), rate, say("Stages")], rows)
        yield Heading(say("Equations"))
        changes = derivatives(model, math.pen, say("movement"), say("years"))
        yield Equations([*changes, *definitions(model, math.pen)])
        if notes := list(self._notation(model, staged)):
            yield Paragraph(" ".join(notes), small=True)

    def _notation(self, model: Model, staged: bool) -> Iterator[str]:
        say, file = self.say, model.file
        if staged:
            yield say(
                "A raised number in brackets is a stage. "
                "Stages make a wait gamma-distributed, with the same mean."
            )
        if any(count.discount for count in file.count.values()):
            yield say("The years of a discount are counted from the start.")
        formulas = [*file.define.values(), *(flow.rate for flow in model.flows)]
        formulas += running_sums(model).values()
        calls = {t.value for formula in formulas for t in formula.root.walk() if t.kind == "call"}
        yield from (say(meaning) for name, meaning in _FUNCTIONS.items() if name in calls)

    def _movement(self, move: Move) -> Markup:
        say = self.say
        rates = {
            say("migration rate"): move.migrate,
            say("rate of leaving home"): move.commute,
            say("rate of return"): move.back,
            say("dispersal (km² per time unit)"): move.diffuse,
            say("drift east (km per time unit)"): move.drift[0] if move.drift else None,
            say("drift north (km per time unit)"): move.drift[1] if move.drift else None,
        }
        return _lines([f"{k}: " + self.math.formula(rate) for k, rate in rates.items() if rate])

    def _link(self, link: Link) -> str:
        say = self.say
        if link.value:
            return self.math.formula(link.value)
        if link.file:
            return say("from {file}", file=link.file.path.name)
        return say("radiation model") if link.model == "radiation" else say("gravity model")

    def _value(self, name: str, model: Model) -> str:
        say, parameter = self.say, model.file.parameters[Text(name)]
        if solved := model.settled and model.settled.solved.get(name):
            value, goal = (
                say.number(solved.value, 6),
                str(parameter.solve).replace(".", say.decimal),
            )
            if solved.inherited:
                return say("{value}, solved from {goal} in base", value=value, goal=goal)
            return say("{value}, solved from {goal}", value=value, goal=goal)
        if parameter.file:
            return say("from {file}", file=parameter.file.path.name)
        if not parameter.value:
            series = parameter.series
            return say("a time series from {file}", file=series.path.name) if series else MISSING
        return self.math.formula(parameter.value)

    def _column(self, name: str, roster: Roster) -> str:
        say, values = self.say, roster.values(name)
        span = say.between(values.min(), values.max())
        if roster.key not in ("places", "groups"):
            return say("by {stratum}: {range}", stratum=roster.key, range=span)
        if roster.key == "groups":
            return say("by group: {range}", range=span)
        return say("by place: {range}", range=span)

    def _parameters(self, model: Model, space: Space) -> Iterator[Table]:
        say, parameters = self.say, model.file.parameters
        values = {str(name): self._value(name, model) for name in parameters}
        keys = ("parameters", "define", "flows", "equations", "initial", "links", "move", "events")
        sums = [count.rate.text for count in model.file.count.values() if count.rate]
        used = set(NAME.findall(str([*map(model.layers.document.get, keys), *sums])))
        with warnings.catch_warnings(action="ignore"):  # they were given when the study was read
            columns = columns_in_force(model, space)
        for name in [name for name in columns if name in used]:
            try:
                values[name] = self._column(name, columns[name][0])
            except EndemiaError:  # a column of text, which no formula uses
                continue
        described = {str(name): (p.label or "", p.unit or "") for name, p in parameters.items()}
        rows = []
        for name, value in values.items():
            label, unit = described.get(name, ("", ""))
            rows.append([self.math.name(name), label, value, unit])
        header = [say("Name"), say("Meaning"), say("Value"), say("Unit")]
        if rows:
            yield _without_blanks(say("Parameters"), header, rows)

    def _when(self, event: Event, model: Model) -> str:
        say, clock = self.say, model.clock

        def time(text: Text) -> str:
            try:
                return say.moment(clock.calendar, number(clock.moment(text)))
            except EndemiaError:  # it depends on parameters
                return f"t = {text}"

        def said(word: str, formula: Expression | str) -> Markup:
            return f"{word} " + self.math.formula(formula)

        # A trigger's `until` may be a time or a condition.
        until = event.until or ""
        names = set(NAME.findall(until)) & {*model.file.define, *model.file.compartments}
        tested = bool(event.condition and (names or set(until) & set("<>=≤≥")))

        every = event.every.text.replace(".", say.decimal) if event.every else ""
        parts = [
            event.instants and say("at {time}", time="; ".join(map(time, event.instants))),
            event.start and say("from {time}", time=time(event.start)),
            event.condition and said(say("when"), event.condition),
            event.until
            and (
                said(say("until"), until) if tested else say("until {time}", time=time(event.until))
            ),
            event.duration
            and said(say("for"), event.duration)
            + f" {say.unit(clock.unit, plural=event.duration.text != '1')}",
            event.every
            and say("every {time}", time=f"{every} {say.unit(clock.unit, plural=every != '1')}"),
        ]
        if event.where is not None:
            region = getattr(event.where, "text", event.where)
            listed = region if isinstance(region, str) else ", ".join(region)
            parts.append(say("where: {places}", places=listed))
        text = Markup(", ") if event.condition else ", "
        return text.join(part for part in parts if part)

    def _changes(self, event: Event) -> Markup:
        parts = [self.math.name(n) + " ← " + self.math.formula(v) for n, v in event.changes.items()]
        short = all(len(value.text) < 20 for value in event.changes.values())
        return _lines([Markup(";&emsp;").join(parts)] if short else parts)

    def scenarios(self, first: Model, others: Sequence[Model]) -> Iterator[Block]:
        say = self.say
        rows = [
            [m.scenario, _lines(list(self._differences(first, m)) or [MISSING])] for m in others
        ]
        header = [say("Scenario"), say("How it differs from {name}", name=first.scenario)]
        if rows:
            yield Table(say("What the scenarios change"), header, rows, words=2)

    def _differences(self, first: Model, model: Model) -> Iterator[str]:
        say, math, file = self.say, self.math, model.file

        def changed(key: str) -> list[str]:
            old, new = (m.layers.document.get(key) or {} for m in (first, model))
            return [name for name in new if old.get(name) != new[name]]

        parameters = [name for name in file.parameters if name in changed("parameters")]
        parts = [math.name(name) + " = " + self._value(name, model) for name in parameters]
        parts += [math.assignment(n, v) for n, v in file.define.items() if n in changed("define")]
        links = [name for name in file.links if name in changed("links")]
        parts += [math.name(name) + ": " + self._link(file.links[name]) for name in links]
        if parts:
            yield Markup(";&emsp;").join(parts)
        starts = [math.assignment(n, v) for n, v in file.initial.items() if n in changed("initial")]
        if starts:
            yield say("At the start") + ": " + Markup(";&emsp;").join(starts)
        if (start := model.settled and model.settled.start) and not start.inherited:
            yield say("It begins in a settled state of its own.")
        elif first.file.start_at and not start:
            yield say("It begins at its starting values, which are not left to settle.")
        if changed("time"):
            yield span(model, say)
        known = [str(event) for event in first.layers.document.get("events") or []]
        for written, event in zip(
            model.layers.document.get("events") or [], file.events, strict=True
        ):
            if str(written) not in known:
                yield self._when(event, model) + ":" + self._changes(event)
        old, new = first.layers.document, model.layers.document
        if keys := [say(words) for key, words in _KEYS.items() if old.get(key) != new.get(key)]:
            yield say("It has its own {parts}.", parts=", ".join(keys))


def span(model: Model, say: Language) -> str:
    clock = model.clock
    start, end = (say.moment(clock.calendar, t) for t in (clock.start, clock.end))
    return say("From {start} to {end}", start=start, end=end)


def _without_blanks(title: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> Table:
    kept = [k for k in range(len(header)) if any(row[k] for row in rows)]
    return Table(title, [header[k] for k in kept], [[r[k] for k in kept] for r in rows], len(kept))
