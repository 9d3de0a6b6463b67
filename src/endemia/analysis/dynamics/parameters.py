"""A system whose parameters are all inputs, so that the analysis can move them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from endemia.analysis.dynamics.moment import Fired, advance
from endemia.engine.course import Course
from endemia.engine.lowering.build import build_system
from endemia.engine.lowering.names import Names, Scope
from endemia.engine.system import Instant, System
from endemia.errors import EndemiaError
from endemia.expressions.evaluate import evaluate
from endemia.expressions.graph import UNIFORM, Node, upstream
from endemia.expressions.parser import parse
from endemia.space.layout import Space
from endemia.study.model import Model, names_behind


@dataclass(frozen=True, eq=False)
class Adjustable:
    """A plain number is replaced by its input; any other parameter is multiplied by it."""

    system: System
    inputs: Mapping[str, float]  # the study's own value of each input
    plain: frozenset[str]
    values: Mapping[str, float]  # of those with a single value, which a series has not
    fixed: tuple[str, ...]  # those that links or geometry are built from, which cannot be moved
    at: float | None = None  # the time of the analysis, if one was asked for
    in_force: tuple[str, ...] = ()  # plain numbers whose input stands for what events made of them
    fired: tuple[Fired, ...] | None = None  # what triggers did until then, if they are followed

    def unit(self, name: str) -> float:
        """What turns an input into the value that is shown; 1 if that is a factor."""
        return 1.0 if name in self.plain else self.values.get(name, 1.0)


def make_adjustable(
    model: Model, space: Space, at: float | None = None, fired: tuple[Fired, ...] | None = None
) -> Adjustable:
    names, file = Names(model, space), model.file
    written = {str(name): entry.value for name, entry in file.parameters.items()}
    values, known = {}, []
    for name in dict.fromkeys(map(str, (*file.parameters, *names.columns))):
        if name in names.columns and not _is_numeric(names, name):
            continue
        known.append(name)
        node = names.meaning(name, Scope(), file.at())
        assert isinstance(node, Node)
        if node.static and (value := evaluate([node])[0]).size == 1:
            values[name] = float(value.item())
    plain = {
        name
        for name in values
        if name not in names.columns and (own := written[name]) and not own.names()
    }

    wanted = {n: parse(n, file.at()) for n in values if n in written and at is not None}

    def build(chosen: list[str]) -> System:
        varied, scaled = ([n for n in chosen if (n in plain) == kind] for kind in (True, False))
        return build_system(model, varied=varied, scaled=scaled, outputs=wanted, space=space)

    def allowed(name: str) -> bool:
        try:
            build([name])
        except EndemiaError:
            return False
        return True

    sizes = names_behind(model, [link.size for link in file.links.values() if link.size])
    free = [name for name in known if name not in sizes]
    try:
        system = build(free)
    except EndemiaError:
        system = build(free := list(filter(allowed, free)))
    used = set(upstream(roots_of(system)))
    inputs = {n: values[n] if n in plain else 1.0 for n in free if system.inputs[n] in used}
    for name in free:
        system.defaults[system.inputs[name]][...] = values[name] if name in plain else 1.0
    fixed = tuple(name for name in known if name not in free)
    shown = {name: value for name, value in values.items() if name in inputs or name in fixed}
    found = Adjustable(system, inputs, frozenset(plain), shown, fixed, at, fired=fired)
    return found if at is None else _as_events_have_it(found, at)


def _as_events_have_it(found: Adjustable, at: float) -> Adjustable:
    """With the values that hold at that time, so that elasticities and thresholds are theirs."""
    system, model = found.system, found.system.model
    advance(course := Course(system, model.clock.start), at, found.fired)
    now = zip(system.outputs, evaluate(list(system.outputs.values()), course.at(at)), strict=True)
    values = {n: float(v.max()) for n, v in now if n in found.values and v.min() == v.max()}
    changes = [pair for event in model.file.events for pair in event.changes.items()]
    in_force = {}
    for name in sorted({str(name) for name, _ in changes} & found.plain & values.keys()):
        # The new value of another parameter may rest on the earlier value of this one.
        others = [value for other, value in changes if other != name]
        if name in found.inputs and name not in names_behind(model, others):
            in_force[name] = values[name]
    derived = {name: value for name, value in values.items() if name not in found.plain}
    return replace(
        found,
        inputs={**found.inputs, **in_force},
        values={**found.values, **derived, **in_force},
        in_force=tuple(in_force),
    )


def _is_numeric(names: Names, column: str) -> bool:
    """Columns of text, or with gaps, are no parameters; a study that used one was refused."""
    try:
        node = names.meaning(column, Scope(), names.file.at())
    except EndemiaError:
        return False
    return isinstance(node, Node) and node.domain != UNIFORM


def roots_of(system: System) -> list[Node]:
    roots = [*system.derivatives, *system.initial.values()]
    for transport in system.transports:
        roots += transport.diffusion, transport.east, transport.north
    for event in (*system.events, *(trigger.event for trigger in system.triggers)):
        timing = event.timing
        roots += filter(None, [*timing.first, timing.until, timing.every, timing.mask])
        roots += (event.values if isinstance(event, Instant) else event.frozen).values()
    return roots
