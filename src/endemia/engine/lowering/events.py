"""Events as nodes.

A window is a layer over the parameters below it, switched on by an input, so it follows a series
that it scales and the parameters derived from it follow the window. An instant stores a value.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import cast

from endemia.engine.lowering.names import Names, Override, Scope
from endemia.engine.system import Held, Instant, Requirement, Timing, Trigger, Window
from endemia.errors import EndemiaError, suggest, warn
from endemia.expressions.evaluate import evaluate
from endemia.expressions.graph import Node, join, upstream
from endemia.expressions.parser import parse
from endemia.expressions.tree import Expression
from endemia.study.document import Text
from endemia.study.schema import Event

# What tells an expression from the name of one place, which may have spaces and hyphens.
_OPERATOR = re.compile(r"[<>=(*+/≤≥]| - |\b(and|or|not) ")


def lower_events(names: Names) -> tuple[tuple[Instant | Window, ...], tuple[Trigger, ...]]:
    """Lower the events in their written order, and make `names` see parameters through them."""
    graph, events = names.graph, names.file.events
    _hold_parameters(names)
    lowered: dict[int, Instant | Window] = {}
    # By the study's own values, which `names` may have replaced with inputs.
    own = Names(names.model, names.space) if names.adjust else names
    opening = {k: _moment(event.start, own) for k, event in enumerate(events) if event.start}
    order = sorted(opening, key=lambda k: evaluate([opening[k]])[0].min())
    starts = [_moment(event.start, names) for event in events if event.start]
    # If so, the order in which windows open may differ between cells and members.
    spread = len(order) > 1 and any(start.varies or any(start.domain) for start in starts)
    triggered = [k for k, event in enumerate(events) if event.condition and _lasts(event, names)]
    windows = {k: _window(events[k], names, spread or bool(triggered)) for k in order}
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
    # The windows of triggers lie over the others, in the order written.
    lowered |= {k: _window(events[k], names, True) for k in triggered}
    top = Scope(layer=len(names.windows))
    for k in order if triggered else ():
        lowered[k] = _timed_by(cast(Window, lowered[k]), _timing(events[k], names, top))
    for k, event in enumerate(events):
        if k not in lowered:
            lowered[k] = _instant(event, names, top)
    return (
        tuple(lowered[k] for k, event in enumerate(events) if not event.condition),
        tuple(_trigger(e, lowered[k], names, top) for k, e in enumerate(events) if e.condition),
    )


def _timed_by(window: Window, timing: Timing) -> Window:
    """So that its `where` sees what triggers have done."""
    return replace(window, timing=timing, late=window.late and _timed_by(window.late, timing))


def _lasts(event: Event, names: Names) -> bool:
    """Whether it is a window. A trigger is one unless it changes a compartment, or says so."""
    closes = event.until or event.duration
    if event.condition and not closes:
        return not (event.each_time or event.changes.keys() & names.file.compartments.keys())
    return bool(event.start or event.condition)


def _hold_parameters(names: Names) -> None:
    """Give each parameter that an instant sets the inputs that hold its value."""
    deciding: dict[str, list[Node]] = {}
    for event in names.file.events:
        own = list(_parameters_set(event, names))
        if own and not _lasts(event, names):
            values = _values(event, names, Scope())
            parts = _deciding(event, _timing(event, names, Scope()), names, Scope())
            for name in own:
                deciding.setdefault(name, []).extend([values[name], *parts])
    for name, parts in deciding.items():
        inputs = (names.graph.input(names.space.cells) for _ in range(2))
        names.held[name] = Held(*(names.strata.decided_by(given, parts) for given in inputs))


def _deciding(event: Event, timing: Timing, names: Names, scope: Scope) -> list[Node]:
    """All that decides where and when the event acts."""
    parts = [timing.mask, *timing.first, timing.until, timing.every]
    return list(filter(None, [*parts, *_conditions(event, names, scope)]))


def _conditions(event: Event, names: Names, scope: Scope) -> list[Node | None]:
    """A trigger's `when`, `until` and `for`. On a map, they speak of the totals of regions."""
    if not event.condition:
        return []
    scope = replace(scope, view="region") if names.space.mesh else scope
    graph, until = names.graph, None
    condition = names.lower(event.condition, scope, "the event's `when`")
    if event.until:
        until = names.lower(names.model.clock.moment(event.until), scope, "the event's `until`")
        if until.static and not _compares(until):
            until = graph.apply("le", until, graph.time)
    for key, node in (("when", condition), ("until", until)):
        if node and not _compares(node):
            remedy = "Write a comparison, such as `I > 100`."
            raise EndemiaError("expression", f"this `{key}` is no condition", event.at(key), remedy)
    tests = [node and graph.apply("ne", node, graph.zero) for node in (condition, until)]
    return [*tests, _fixed(event.duration, names) if event.duration else None]


def _compares(node: Node) -> bool:
    parts = upstream([node], lambda part: part.op not in ("and", "or", "not", "mul", "add", "sub"))
    return any(part.op in ("lt", "le", "eq", "ne") for part in parts)


def _trigger(event: Event, lowered: Instant | Window, names: Names, scope: Scope) -> Trigger:
    graph, timing = names.graph, lowered.timing
    condition, until, duration = _conditions(event, names, scope)
    assert condition is not None and event.condition is not None
    tests = upstream([condition, *filter(None, [until])])
    if any(test.op == "eq" and test.live for test in tests):
        message = "equations pass a value in no time, so this `==` holds only in runs by chance"
        warn("reading", message, event.at("when"), "Write `>=` or `<=`.")
    if event.where is not None:
        condition = graph.apply("and", condition, _mask(event, names, scope))
    if duration:
        names.require(Requirement("the event's `for`", duration, event.at("for"), False))
    parts = list(filter(None, [condition, until, duration]))
    was, opened = (graph.input(join(*(part.domain for part in parts))) for _ in range(2))
    lowered = replace(lowered, timing=replace(timing, mask=graph.one))
    by = names.strata.of(*parts)
    return Trigger(lowered, event.condition.text, condition, until, duration, was, opened, by)


def _instant(event: Event, names: Names, scope: Scope) -> Instant:
    values, timing = _values(event, names, scope), _timing(event, names, scope)
    parts = _deciding(event, timing, names, scope)
    for name in values.keys() & names.by.keys():
        names.strata.check([values[name], *parts], names.by[name], "this event", name, event.at())
        values[name] = names.strata.hold(values[name], names.by[name])
    return Instant(timing, values)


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
        elif lasting := event.given("from", *["until", "for"] * bool(event.condition)):
            message = (
                f"an event with `{lasting[0]}` changes only parameters, and {name} is a compartment"
            )
            remedy = "Use `at`, or `when` alone, to change a compartment."
            raise EndemiaError("key", message, name.where, remedy)


def _values(event: Event, names: Names, scope: Scope) -> dict[str, Node]:
    return {
        str(name): names.lower(value, scope, f"the event's value for {name}")
        for name, value in event.changes.items()
    }


def _window(event: Event, names: Names, spread: bool) -> Window:
    below = Scope(layer=len(names.windows))
    timing = _timing(event, names, below)
    parts = _deciding(event, timing, names, below)
    domain = names.space.cells if spread else join(*(part.domain for part in parts))
    if not (timing.mask.static or timing.every or event.condition):
        message = "this `where` is tested once, when the window opens, and is not a trigger"
        remedy = "For an event that waits for a condition, use `when`."
        warn("reading", message, event.at("where"), remedy)
    layer, frozen = {}, {}
    for name, value in _values(event, names, below).items():
        formula: Expression | None = event.changes[cast(Text, name)]
        if value.live:
            frozen[kept := names.graph.input(join(value.domain, domain))] = value
            names.strata.decided_by(kept, [value, *parts])
            value, formula = kept, None
        # An instant ends a window only where it acts, which may be a single cell.
        switch = names.graph.input(names.space.cells if name in names.held else domain)
        names.strata.decided_by(switch, parts)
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
        raise EndemiaError("expression", message, expression.where, "Use `when` for a condition.")
    return node


def _moment(text: Text, names: Names) -> Node:
    return _fixed(names.model.clock.moment(text), names)


def _timing(event: Event, names: Names, scope: Scope) -> Timing:
    first = [event.start] if event.start else event.instants or []
    return Timing(
        tuple(_moment(text, names) for text in first),
        _moment(event.until, names) if event.until and not event.condition else None,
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
