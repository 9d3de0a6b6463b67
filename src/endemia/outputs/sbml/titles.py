"""Finds the user's names for the nodes of a system's graph."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from endemia.engine.lowering.build import build_system
from endemia.engine.lowering.parameters import columns_in_force
from endemia.engine.strata import NONE, By
from endemia.engine.system import Instant, System, Window
from endemia.errors import EndemiaWarning
from endemia.expressions.graph import Domain, Node
from endemia.expressions.tree import Expression, Term
from endemia.space.links import Pattern


@dataclass(frozen=True, eq=False)
class Title:
    name: str
    node: Node
    label: str = ""
    always: bool = True  # written even if nothing needs it
    by: By | None = None  # its strata, if they are not those of the node


def with_every_name(system: System) -> System:
    """The same system, whose outputs are also its parameters and its tables' columns."""
    model, file = system.model, system.model.file
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", EndemiaWarning)  # each was given the first time round
        columns = columns_in_force(model, system.space)
        usable = [
            name
            for name, (roster, *others) in columns.items()
            if not others
            and roster.table
            and roster.table.is_numeric(name)
            and not np.isnan(roster.table.numbers(name)).any()
        ]
        outputs = {
            str(name): Expression(name, Term("name", 0, len(name), name), file.at())
            for name in (*usable, *file.parameters, *system.outputs)
        }
        return build_system(model, outputs=outputs, space=system.space)


def titles(system: System) -> list[Title]:
    """Where several share a node, the first is the one that the others are defined by."""
    file = system.model.file
    written = {str(name): parameter.value for name, parameter in file.parameters.items()}
    written |= {str(name): expression for name, expression in file.define.items()}
    labels: dict[str, str] = labels_of(system)
    found = []
    for name, node in system.outputs.items():
        if name in system.home and system.residents[name] is system.home[name].node:
            continue
        label, expression, base = labels.get(name, ""), written.get(name), _base(system, name)
        mentions = expression.names() if expression else []
        borrowed = any(system.outputs.get(other) is base for other in mentions)
        if base is not node:
            found.append((borrowed, Title(f"{name}_base", base, f"{label or name}, before events")))
            borrowed = False
        found.append((borrowed, Title(name, node, label, name in written or name in system.home)))
    return [title for _, title in sorted(found, key=lambda pair: pair[0])]


def labels_of(system: System) -> dict[str, str]:
    file = system.model.file
    labels = {str(name): str(label) for name, label in file.compartments.items()}
    for name, parameter in file.parameters.items():
        unit = f" ({parameter.unit})" if parameter.unit else ""
        labels[name] = f"{parameter.label or ''}{unit}".strip()
    return labels


def _base(system: System, name: str) -> Node:
    """A parameter without the layers that events lay over it."""
    switches = [window.switches.get(name) for window in system.windows]
    switches += [system.held[name].switch] if name in system.held else []
    node = system.outputs[name]
    while node.op == "if" and node.args[0] in switches:
        node = node.args[2]
    return node


def input_titles(system: System) -> Iterator[Title]:
    """The values that only events set."""
    for name, held in system.held.items():
        yield Title(f"{name}_is_set", held.switch, f"1 once an event has set {name}")
        yield Title(f"{name}_set_to", held.value, f"the value that an event last gave {name}")
    for title, event in _named_events(system):
        called = title.replace("_", " ")
        for window in filter(None, [event, event.late] if isinstance(event, Window) else []):
            for name, switch in window.switches.items():
                # An instant ends a window only where it acts.
                ended = system.strata.of(system.held[name].switch) if name in system.held else NONE
                label, by = f"1 while {called} changes {name}", system.strata.of(switch) | ended
                yield Title(f"{name}_in_{title}", switch, label, by=by)
            for kept in window.frozen:
                yield Title(f"{title}_value", kept, f"a value taken when {called} begins")
    for k, trigger in enumerate(system.triggers, 1):
        label = f"1 while trigger {k} ({trigger.label}) is open"
        yield Title(f"trigger_{k}_is_open", trigger.opened, label, by=trigger.by)


def _named_events(system: System) -> Iterator[tuple[str, Instant | Window]]:
    yield from ((f"event_{k}", event) for k, event in enumerate(system.events, 1))
    yield from ((f"trigger_{k}", trigger.event) for k, trigger in enumerate(system.triggers, 1))


def cell_names(
    system: System, name: str, domain: Domain, by: By, links: Pattern | None = None
) -> list[str]:
    """`name` for each element of a domain: S, S[Beira, adults], S[Beira to Tete]."""
    # Commuters who change group are on two kinds of link at once.
    patterns = [*filter(None, [links, *(stock.away for stock in system.stocks)])]
    space, sides = system.space, []
    for axis, roster in zip(domain, (space.places, space.groups), strict=True):
        if axis is None or roster is None:
            sides.append([""])
            continue
        names = list(roster.names)
        if roster is space.groups and space.strata:
            own = [[s.names[k] for k in s.owner] for s in space.strata if s.key in by]
            names = [", ".join(members[k] for members in own) for k in range(len(names))]
        if along := next((p for p in patterns if p.origin.source is axis), None):
            ends = zip(along.origin.values, along.destination.values, strict=True)
            names = [f"{names[origin]} to {names[end]}" for origin, end in ends]
        sides.append(names)
    cells = [", ".join(filter(None, (row, column))) for row in sides[0] for column in sides[1]]
    return [f"{name}[{cell}]" if cell else name for cell in cells]
