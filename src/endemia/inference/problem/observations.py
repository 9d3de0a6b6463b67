"""The `observe` section, joined to the equations and to the data."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from endemia.engine.lowering.build import build_system
from endemia.engine.lowering.functions import Functions
from endemia.engine.system import System
from endemia.errors import EndemiaError, warn
from endemia.expressions.evaluate import evaluate
from endemia.expressions.graph import UNIFORM, Array, Node, downstream, upstream
from endemia.expressions.tree import Expression, Term
from endemia.inference.problem.delays import Delay
from endemia.inference.problem.noise import NOISES, Noise, Size
from endemia.inference.problem.pooling import Pooling
from endemia.inference.problem.receipt import fill_receipt
from endemia.inference.problem.rows import Rows, Source, read_data
from endemia.inference.problem.unknowns import Family, fit_section
from endemia.space.layout import Space
from endemia.space.rosters import Roster
from endemia.study.clock import number
from endemia.study.model import Model
from endemia.study.schema import Observation


@dataclass(frozen=True, eq=False)
class Observed:
    """`node` follows from two kinds of the solver's outputs, which the mappings name."""

    name: str
    text: str
    node: Node
    levels: Mapping[Node, str]  # taken at a row's time, or as the mean over its period
    growths: Mapping[Node, str]  # taken as the change over its period
    rows: Rows
    places: Sequence[str] | None  # None where the data do not tell them apart
    groups: Sequence[str] | None
    noise: Noise
    size: Size | None  # of the noise; None if it is estimated
    running_total: str | None  # a count that is observed as it stands, without new()
    strata: Sequence[Roster] = ()  # those that the data tell apart
    delay: Delay | None = None
    complete: Array | float = 1.0  # the share of its final value that each row has so far

    def members(self, group: int) -> dict[str, str]:
        return {stratum.key: stratum.index.names[stratum.owner[group]] for stratum in self.strata}


def _is_new(term: Term) -> bool:
    return (term.kind, term.value) == ("call", "new")


def _has_new(term: Term) -> bool:
    return any(map(_is_new, term.walk()))


def _parts(term: Term) -> Iterator[Term]:
    """The largest parts that the solver can put out: all but new() and what is around it."""
    if not _has_new(term):
        yield term
    else:
        axis = (term.kind, term.value) == ("call", "total")
        for arg in term.args[:1] if axis else term.args:
            yield from _parts(arg)


@dataclass(frozen=True)
class Formula:
    """Lowers what is around new(), once the parts have been."""

    expression: Expression
    label: str
    functions: Functions | None = None
    parts: Mapping[Term, Node] = field(default_factory=dict)
    growths: dict[Node, Node] = field(default_factory=dict)  # what stands for new(x), to x

    def fault(self, code: str, message: str, term: Term, remedy: str | None) -> EndemiaError:
        where = self.expression.locate(term)
        return EndemiaError(code, f"{message} in {self.label}", where, remedy)

    regional = False

    def before_events(self, term: Term) -> Node:
        return self.lower(term)

    def check(self) -> None:
        for term in self.expression.root.walk():
            if _is_new(term) and (len(term.args) != 1 or _has_new(term.args[0])):
                raise self.fault("expression", "new() takes one count", term, "Write new(cases).")
            spatial = term.value in ("sum_in", "sum_out", "origin", "destination", "at", "distance")
            if term.kind == "call" and spatial and _has_new(term):
                remedy = "Put new() on the outside, as in new(sum_in(LINK, cases))."
                raise self.fault("expression", f"{term.value}() holds new()", term, remedy)

    def lower(self, term: Term) -> Node:
        assert self.functions is not None
        if term in self.parts:
            return self.parts[term]
        if _is_new(term):
            if not (inner := self.parts[term.args[0]]).live:
                remedy = "Name a flow under `count`, as in `cases: S -> I`, and write new(cases)."
                raise self.fault("fit", "new() is not of a count", term, remedy)
            self.growths[growth := inner.graph.state(inner.domain)] = inner
            return self.functions.strata.declare(growth, self.functions.strata.of(inner))
        if term.kind != "call":
            return self.functions.operator(term, self.lower)
        self.functions.check_call(term, self)
        return self.functions.call(term, self)


def lower_formulas(
    model: Model, space: Space, families: Sequence[Family]
) -> tuple[System, dict[str, tuple[Formula, Node]]]:
    """Check and lower each observation's model; this needs no data."""
    section = fit_section(model)
    formulas = {
        name: Formula(entry.model, f"the observation {name}")
        for name, entry in section.observe.items()
    }
    labels, outputs = {}, {}
    for name, formula in formulas.items():
        formula.check()
        _noise_size(section.observe[name])
        _delay(section.observe[name])
        for k, term in enumerate(_parts(formula.expression.root)):
            labels[term] = formula.label + " " * k  # a key of its own, that reads alike
            outputs[labels[term]] = replace(formula.expression, root=term)
    varied = model.inputs_with(family.scale.name for family in families) if families else []
    own = {family.scale.name: family.variation for family in families if family.variation}
    system = build_system(model, varied=varied, variations=own, outputs=outputs, space=space)
    parts = {term: system.outputs[label] for term, label in labels.items()}
    functions = Functions(system.strata)
    ready = {name: replace(f, functions=functions, parts=parts) for name, f in formulas.items()}
    return system, {str(name): (f, f.lower(f.expression.root)) for name, f in ready.items()}


def _noise_size(entry: Observation) -> float | None:
    parameter = NOISES[entry.noise].parameter
    if entry.noise == "binomial" and not entry.trials:
        remedy = "Add `trials`: the column that says how many were tested, or a number."
        raise EndemiaError("key", "binomial noise needs `trials`", entry.at("noise"), remedy)
    own = "trials" if entry.noise == "binomial" else parameter
    for key in set(entry.given("sd", "dispersion", "trials")) - {own}:
        message = f"{entry.noise} noise has no `{key}`"
        raise EndemiaError("key", message, entry.at(key), "Remove it, or choose another `noise`.")
    if parameter is None:
        return np.inf
    given = getattr(entry, parameter)
    return given and number(given, positive=True)


def _delay(entry: Observation) -> Delay | None:
    if entry.delay and not _has_new(entry.model.root):
        message = f"`delay` is for new cases, and {entry.model.text} has no new()"
        raise EndemiaError("fit", message, entry.at("delay"), "Observe new(COUNT), or remove it.")
    moments = (entry.delay.mean, entry.delay.sd) if entry.delay else ()
    waits = [number(moment, positive=True) for moment in moments]
    return Delay(waits[0], waits[1], entry.at("delay")) if waits else None


def observe(
    model: Model, space: Space, families: Sequence[Family]
) -> tuple[System, list[Observed]]:
    """The observations, and a system that puts out just what they need."""
    system, formulas = lower_formulas(model, space, families)
    section = fit_section(model)
    table, cases = read_data(section, model.clock, space)
    keys: dict[Node, str] = {}
    entries = section.observe.items()
    sources = [Source(name, entry, table, cases[name], model.clock) for name, entry in entries]
    observed = [_join(system, *formulas[source.name], source, keys) for source in sources]
    observed = [
        replace(one, size=source.trials(one.rows, cases)) if source.entry.trials else one
        for one, source in zip(observed, sources, strict=True)
    ]
    fill_receipt(sources, [one.rows for one in observed])
    outputs = {key: node for node, key in keys.items()}
    return replace(system, outputs=outputs, shown_on=UNIFORM), observed


def _join(
    system: System, formula: Formula, node: Node, source: Source, keys: dict[Node, str]
) -> Observed:
    space, cases, entry = system.space, source.cases, source.entry
    places = space.places if cases.place is not None else None
    groups = space.groups if cases.group is not None else None
    strata = [stratum for stratum in space.strata if stratum.key in cases.strata]
    for stratum in strata:
        if node.live and stratum.key not in system.strata.of(node) and len(stratum.names) > 1:
            message = f"the data are by {stratum.key}, which {entry.model.text} does not have"
            remedy = f"Add up the rows, or observe something that differs by {stratum.key}."
            raise EndemiaError("fit", message, entry.model.where, remedy)
    for roster in filter(None, (places, None if strata else groups)):
        if node.live and not node.domain[roster.dimension] and len(roster.names) > 1:
            message = f"the data are by {roster.key[:-1]}, but {entry.model.text} is a total of all"
            raise EndemiaError("fit", message, entry.model.where, "Take total() away.")
    lumped = [r for r in space.rosters if r not in (places, groups, *strata) and r.axis.size > 1]
    assert formula.functions is not None
    by_region = bool(space.mesh and places)
    pooling = Pooling(formula.functions, lumped, by_region, formula.growths, entry.model)
    node = pooling.pool(node)
    if pooling.unweighted:
        _warn_of_shares(system, entry.model)

    late = downstream(upstream([node]), [*formula.growths, *pooling.regional])
    early = [part for part in upstream([node], lambda p: p not in late) if part not in late]
    levels = [part for part in early if part.live or part.timed or part.varies]
    for part in (*levels, *formula.growths.values()):
        keys.setdefault(part, f"output {len(keys)}")
    states = upstream(levels)
    total = next((name for name in system.model.counts if system.home[name].node in states), None)
    return Observed(
        str(source.name),
        entry.model.text,
        node,
        {part: keys[part] for part in levels},
        {growth: keys[inner] for growth, inner in formula.growths.items()},
        source.rows(bool(formula.growths), total is not None),
        places.names if places else None,
        groups.names if groups else None,
        NOISES[entry.noise],
        _noise_size(entry),
        None if formula.growths or entry.noise == "binomial" else total,
        strata,
        _delay(entry),
    )


def _warn_of_shares(system: System, expression: Expression) -> None:
    graph = system.graph
    given = {node: np.ones((1, 1, 1)) for node in (graph.time, *system.inputs.values())}
    [everyone] = evaluate([graph.sum(system.initial.values())], given)
    if not system.space.mesh and np.allclose(everyone, 1, atol=0.02):
        message = f"{expression.text} is summed with no weights, "
        message += "but the compartments seem to be shares"
        remedy = "Weight them, as in total(population * I) / total(population)."
        warn("assumption", message, expression.where, remedy)
