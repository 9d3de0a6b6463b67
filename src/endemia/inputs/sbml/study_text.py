"""Puts a model's quantities, flows and events together as the text of a study file."""

import json
import math
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from textwrap import wrap

from endemia import limits
from endemia.errors import EndemiaError, Where
from endemia.expressions.scalars import ONE, Change, Formula, number, reachable
from endemia.inputs.sbml.conventions import SECONDS, library, one_line
from endemia.inputs.sbml.events import read_events
from endemia.inputs.sbml.flows import Flow, read_flows, running_sums
from endemia.inputs.sbml.quantities import Quantities
from endemia.inputs.sbml.source import Source, definition_order, open_sbml
from endemia.inputs.sbml.timed import Event
from endemia.inputs.sbml.triggers import Trigger
from endemia.notation.study_syntax import spell

_USUAL_END = {"day": 365, "week": 104, "month": 60, "year": 50}


def read_sbml(path: Path) -> str:
    """The text of a study file with the model of an SBML file."""
    source = open_sbml(path)
    try:
        text = "\n\n".join("\n".join(lines) for lines in _sections(source) if lines) + "\n"
    except RecursionError:
        message = "rules and functions build on one another beyond the limit"
        raise EndemiaError("limit", message, Where(source.file), "Flatten the chain.") from None
    limits.STUDY_BYTES.check(len(text.encode()), Where(source.file), "Import a smaller model.")
    return text


def _sections(source: Source) -> Iterator[list[str]]:
    model, quantities = source.model, Quantities(source)
    for key in definition_order(source):  # from the bottom up, so that no chain is recursed into
        if key in quantities.rules:
            quantities.held(key, model)
    species = [element.getId() for element in model.getListOfSpecies()]
    shown = [quantities.held(k, model) for k in (*species, *quantities.rates, *quantities.rules)]
    (flows, arrows), sums = read_flows(quantities), running_sums(quantities)
    counts = {count: _list(own) for count, own in arrows.items()}
    counts |= {count: f"{{rate: {_quoted(spell(rate))}}}" for count, rate in sums.items()}
    events, triggers, idle = read_events(quantities)
    states = [s for s in dict.fromkeys(shown) if _is_state(s, quantities) and s not in counts]
    if not states:
        raise source.refusal("a model without species or rate rules", model, "Add one.")
    limits.COMPARTMENTS.check(len(states), source.where(model))
    limits.FLOWS.check(len(flows), source.where(model))

    every_event: list[Event | Trigger] = [*events, *triggers]
    roots = [*(flow.rate for flow in flows), *(f for e in every_event for f in e.formulas())]
    roots += sums.values()
    outputs = [s for s in shown if _is_state(s, quantities) or quantities.known[s].ruled]
    used = set(reachable([*roots, *(output.args[0] for output in outputs)]))
    kept = used | set(outputs)
    parameters, definitions = [], []
    for named in _in_file_order(quantities, kept):
        quantity = quantities.known[named]
        if quantity.ruled and (named.change >= Change.TIME or named not in used):
            label = f"  # {quantity.label}" if quantity.label else ""
            definitions.append(f"{named.name}: {spell(named.args[0])}{label}")
        elif not _is_state(named, quantities):
            parameters.append(_parameter(named, quantity.label))

    yield [
        *_comments(_remarks(quantities, {named.name for named in kept}, idle)),
        "format: 1",
        f"title: {_quoted(one_line(model.getName() or model.getId()) or 'Imported model')}",
        f"source: {_quoted(one_line(f'The SBML file {Path(source.file).name}'))}",
    ]
    yield _time(source, events)
    yield _compartments(states, quantities)
    yield _block("parameters", parameters)
    yield _block("define", definitions)
    yield _block("flows", (line for flow in flows for line in _flow(flow)))
    starting = [state for state in states if not state.args[0].equals(0)]
    yield _block("initial", (f"{state.name}: {spell(state.args[0])}" for state in starting))
    yield _block("count", (f"{c.name}: {counts[c]}" for c in counts))
    yield _block("events", (line for event in every_event for line in _event(event)))


def _is_state(named: Formula, quantities: Quantities) -> bool:
    return named.change == Change.STATE and not quantities.known[named].ruled


def _in_file_order(quantities: Quantities, kept: set[Formula]) -> list[Formula]:
    order = {name: k for k, name in enumerate(quantities.names.values())}
    named = [formula for formula in quantities.known if formula in kept]
    return sorted(named, key=lambda formula: order.get(formula.name, len(order)))


def _block(key: str, entries: Iterable[str]) -> list[str]:
    lines = [f"  {entry}" for entry in entries]
    return [f"{key}:", *lines] if lines else []


def _list(arrows: list[str]) -> str:
    return arrows[0] if len(arrows) == 1 else json.dumps(arrows, ensure_ascii=False)


def _comments(remarks: Iterable[str]) -> list[str]:
    return [f"# {line}" for remark in remarks for line in wrap(one_line(remark), 98)]


def _quoted(text: str) -> str:
    plain = re.fullmatch(r"\w[\w ./()*+^-]*", text) and text != "null"
    return text if plain else json.dumps(text, ensure_ascii=False)


def _parameter(named: Formula, label: str) -> str:
    value = spell(named.args[0])
    if not label:
        return f"{named.name}: {value}"
    value = _quoted(value) if "," in value else value
    return f"{named.name}: {{value: {value}, label: {_quoted(label)}}}"


def _compartments(states: list[Formula], quantities: Quantities) -> list[str]:
    labels = {state.name: quantities.known[state].label for state in states}
    lines = [f"compartments: [{', '.join(labels)}]"]
    if any(labels.values()):
        entries = (f"{name}: {_quoted(label or name)}" for name, label in labels.items())
        lines = _block("compartments", entries)
    noted = dict.fromkeys(quantities.source.hints.get("infected", "").split())
    infected = [name for name in map(quantities.names.get, noted) if name and name in labels]
    if infected:
        return [*lines, f"infected: [{', '.join(infected)}]"]
    return [*lines, "# For `endemia analyze`, list those that carry infection: infected: [...]"]


def _flow(flow: Flow) -> list[str]:
    marks = {"new_infection": flow.new_infection, "ode_only": flow.ode_only}
    if lines := [f"    {key}: {_quoted(mark)}" for key, mark in marks.items() if mark]:
        return [f"- {flow.arrow}:", f"    rate: {spell(flow.rate)}", *lines]
    return [f"- {flow.arrow}: {spell(flow.rate)}"]


def _event(event: Event | Trigger) -> Iterator[str]:
    if isinstance(event, Trigger):
        yield f"- when: {spell(event.when)}{f'  # {event.remark}' * bool(event.remark)}"
        if all(end.change < Change.STATE for end in event.values):
            yield "  each_time: true"
    else:
        yield f"- at: {spell(event.at)}"
        if event.every:
            yield f"  every: {spell(event.every)}"
        if event.where is not ONE:
            yield f"  where: ({spell(event.where)})"
    yield "  set:"
    yield from (f"    {end.name}: {spell(value)}" for end, value in event.values.items())


def _remarks(quantities: Quantities, kept: set[str], idle: list[str]) -> Iterator[str]:
    model, names = quantities.source.model, quantities.names
    if not all(quantities.size(species.getId()).equals(1) for species in model.getListOfSpecies()):
        yield "Species are amounts here; divide by the compartment's size for a concentration."
    lists = {
        "Renamed": [f"{key} as {name}" for key, name in names.items() if key != name],
        "Left out, as nothing uses them": [
            name
            for key, name in names.items()
            if name not in kept and quantities.elements[key].getElementName() != "compartment"
        ],
        "Events left out, as they never fire or change nothing": idle,
    }
    yield from (f"{title}: {', '.join(items)}." for title, items in lists.items() if items)
    if model.getNumConstraints():
        yield "The model's constraints do not change its course, and are not checked."


def _time(source: Source, events: list[Event]) -> list[str]:
    unit = one_line(source.hints.get("unit", "")) or _time_unit(source)
    end, every = (_positive(source.hints.get(key, "")) for key in ("duration", "every"))
    remark = "SBML has no end time; this one was noted in the file when it was exported."
    if not end:
        remark = "SBML has no end time; this one is a guess, so change it to suit."
        last = max((event.at.value for event in events), default=0)
        end = max(_USUAL_END.get(unit, 100), float(f"{min(last, 1e300) * 1.5:.2g}"))
    every = every or 10 ** max(0, math.ceil(math.log10(end)) - 3)
    entries = [f"unit: {_quoted(unit)}"] if unit else []
    entries += [f"end: {spell(number(end))}", *[f"every: {spell(number(every))}"] * (every != 1)]
    return [f"# {remark}", f"time: {{{', '.join(entries)}}}"]


def _positive(text: str) -> float | None:
    try:
        return float(text) if 0 < float(text) < math.inf else None
    except ValueError:
        return None


def _time_unit(source: Source) -> str:
    key = source.model.getTimeUnits() or "time"
    definition = source.model.getUnitDefinition(key)
    if definition is None or definition.getNumUnits() != 1:
        return key if key in SECONDS else ""
    unit = definition.getUnit(0)
    if unit.getKind() != library().UNIT_KIND_SECOND or abs(unit.getScale()) > 20:
        return ""
    seconds = unit.getMultiplier() * 10.0 ** unit.getScale()
    return next((name for name, n in SECONDS.items() if math.isclose(n, seconds, rel_tol=0.02)), "")
