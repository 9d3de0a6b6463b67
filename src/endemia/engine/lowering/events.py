"""Events as nodes.

A window is a layer over the parameters below it, switched on by an input, so it follows a series
that it scales and the parameters derived from it follow the window. An instant stores a value.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import cast

from endemia.engine.lowering.names import Names, Override, Scope
from endemia.engine.system import Held, Instant, Timing, Window
from endemia.errors import EndemiaError, suggest, warn
from endemia.expressions.evaluate import evaluate
from endemia.expressions.graph import Node, join
from endemia.expressions.parser import parse
from endemia.expressions.tree import Expression
from endemia.study.document import Text
from endemia.study.schema import Event

# What tells an expression from the name of one place, which may have spaces and hyphens.
_OPERATOR = re.compile(r"[<>=(*+/≤≥]| - |\b(and|or|not) ")


def lower_events(names: Names) -> tuple[Instant | Window, ...]:
    """Lower the events in their written order, and make `names` see parameters through them."""
    graph, events = names.graph, names.file.events
    for event in events:
        for name in _parameters_set(event, names):
            if event.start is None and name not in names.held:
                names.held[name] = Held(*(graph.input(names.space.cells) for _ in range(2)))
    lowered: dict[int, Instant | Window] = {}
    # By the study's own values, which `names` may have replaced with inputs.
    own = Names(names.model, names.space) if names.adjust else names
    opening = {k: _moment(event.start, own) for k, event in enumerate(events) if event.start}
    order = sorted(opening, key=lambda k: evaluate([opening[k]])[0].min())
    starts = [_moment(event.start, names) for event in events if event.start]
    # If so, the order in which windows open may differ between cells and members.
    spread = len(order) > 1 and any(start.varies or any(start.domain) for start in starts)
    windows = {k: _window(events[k], names, spread) for k in order}
    lowered |= windows
    if spread:
        # One that repeats keeps its rank while it is closed.
        layers = [
            (k, replace(w, switches=dict.fromkeys(w.switches, graph.one)) if w.timing.every else w)
            for k, w in windows.items()
        ]
        contested = [k for k in order if _rivals(windows[k], layers)]
        late = {k: _window(events[k], names, spread) for k in contested}
        layers += late.items()
        for k in contested:
            lowered[k] = replace(_ranked(k, windows[k], layers), late=_ranked(k, late[k], layers))
    top = Scope(layer=len(names.windows))
    for k, event in enumerate(events):
        if k not in lowered:
            lowered[k] = Instant(_timing(event, names, top), _values(event, names, top))
    return tuple(lowered[k] for k in range(len(events)))


def _rivals(window: Window, layers: Iterable[tuple[int, Window]]) -> list[tuple[int, Node, Node]]:
    """The event, switch and start of each higher layer over one of this window's parameters."""
    return [
        (k, switch, other.timing.first[0])
        for k, other in layers
        for name, switch in other.switches.items()
        if other.layer > window.layer and name in window.switches
    ]


def _ranked(own: int, window: Window, layers: Iterable[tuple[int, Window]]) -> Window:
    """Of two that open together, the one written first counts as the earlier."""
    start = window.timing.first[0]
    earlier = (
        on * start.graph.apply("le" if k < own else "lt", other, start)
        for k, on, other in _rivals(window, layers)
    )
    return replace(window, overtaken=start.graph.sum(earlier))


def _parameters_set(event: Event, names: Names) -> Iterator[str]:
    file = names.file
    for name in event.changes:
        if names.is_parameter(name):
            yield str(name)
        elif name not in file.compartments:
            known = [*file.parameters, *names.columns, *file.compartments]
            message = f"'{name}' is no compartment or parameter that an event can set"
            raise EndemiaError("name", message, name.where, suggest(name, known))
        elif event.start:
            message = f"an event with `from` changes only parameters, and {name} is a compartment"
            raise EndemiaError("key", message, name.where, "Use `at` to change a compartment.")


def _values(event: Event, names: Names, scope: Scope) -> dict[str, Node]:
    return {
        str(name): names.lower(value, scope, f"the event's value for {name}")
        for name, value in event.changes.items()
    }


def _window(event: Event, names: Names, spread: bool) -> Window:
    below = Scope(layer=len(names.windows))
    timing = _timing(event, names, below)
    parts = [timing.mask, *timing.first, *filter(None, [timing.until, timing.every])]
    domain = names.space.cells if spread else join(*(part.domain for part in parts))
    if not timing.mask.static and not timing.every:
        message = "this `where` is tested once, when the window opens, and is not a trigger"
        remedy = "For a rate that follows a condition, write if(condition, a, b) under `define`."
        warn("reading", message, event.at("where"), remedy)
    layer, frozen = {}, {}
    for name, value in _values(event, names, below).items():
        formula: Expression | None = event.changes[cast(Text, name)]
        if value.live:
            frozen[kept := names.graph.input(join(value.domain, domain))] = value
            value, formula = kept, None
        # An instant ends a window only where it acts, which may be a single cell.
        switch = names.graph.input(names.space.cells if name in names.held else domain)
        layer[name] = Override(
            switch, value, formula if formula and name in formula.names() else None
        )
    names.windows.append(layer)
    switches = {name: override.switch for name, override in layer.items()}
    return Window(timing, switches, frozen, below.layer)


def _fixed(expression: Expression, names: Names) -> Node:
    node = names.lower(expression, Scope(), "an event's time")
    if not node.static:
        message = "an event's time cannot depend on t or on compartments"
        raise EndemiaError("expression", message, expression.where, "Use `where` for a condition.")
    return node


def _moment(text: Text, names: Names) -> Node:
    return _fixed(names.model.clock.moment(text), names)


def _timing(event: Event, names: Names, scope: Scope) -> Timing:
    first = [event.start] if event.start else event.when or []
    return Timing(
        tuple(_moment(text, names) for text in first),
        _moment(event.until, names) if event.until else None,
        _fixed(event.every, names) if event.every else None,
        _mask(event, names, scope),
        replace(event.at(), width=0),
    )


def _mask(event: Event, names: Names, scope: Scope) -> Node:
    def indicator(name: Text) -> Node:
        return names.functions.indicator(
            name, lambda message, remedy: EndemiaError("name", message, name.where, remedy)
        )

    region = event.where
    if region is None:
        return names.graph.one
    if isinstance(region, tuple):
        if not region:
            raise EndemiaError("value", "`where` lists nothing", event.at("where"), "Remove it.")
        return names.functions.anywhere([indicator(name) for name in region])
    has_operator = _OPERATOR.search(region)
    is_listed = any(region in roster.names for roster in names.space.rosters)
    if is_listed or not (has_operator or names.meaning(region, scope, region.where)):
        return indicator(region)
    return names.lower(parse(str(region), region.where), scope, "the event's `where`")
