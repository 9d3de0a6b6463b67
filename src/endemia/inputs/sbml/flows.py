"""Reactions and rate rules as flows between compartments."""

from collections import defaultdict
from collections.abc import Container, Iterator
from dataclasses import dataclass, replace
from typing import Any

from endemia import limits
from endemia.expressions.balances import Equation, transfers
from endemia.expressions.scalars import ONE, Change, Formula, number, reachable, signed_terms
from endemia.inputs.sbml.quantities import Quantities


@dataclass(frozen=True, eq=False)
class Flow:
    source: Formula | None
    target: Formula | None
    rate: Formula
    beside: "Flow | None" = None  # the flow that this one only keeps a tally of
    new_infection: str = ""
    ode_only: str = ""  # why it is not one individual moving at a time

    @property
    def arrow(self) -> str:
        source, target = (end.name if end else "" for end in (self.source, self.target))
        return f"{source} -> {target}".strip()


@dataclass(frozen=True)
class _Step:
    """One direction of a reaction, and the flows that happen together in it."""

    reaction: Any
    rate: Formula
    flows: list[Flow]


def read_flows(quantities: Quantities) -> tuple[list[Flow], dict[Formula, list[str]]]:
    """The flows, and the arrows of each species that does nothing but count some of them."""
    reactions = list(quantities.source.model.getListOfReactions())
    limits.FLOWS.check(len(reactions), quantities.source.where(quantities.source.model))
    consumed = {share.getSpecies() for r in reactions for share in r.getListOfReactants()}
    steps = [step for r in reactions for step in _of_reaction(r, quantities, consumed)]
    ruled = _of_rate_rules(quantities)
    counts = _counts([*(flow for step in steps for flow in step.flows), *ruled], quantities)
    return [*(f for step in steps for f in _marked(step, counts, quantities)), *ruled], counts


def _marked(step: _Step, counts: Container[Formula | None], quantities: Quantities) -> list[Flow]:
    """The flows that are not counts, with what their rates alone do not say."""
    reaction, hint = step.reaction, quantities.source.flow_hint
    flows = [flow for flow in step.flows if flow.target not in counts]
    name, reason = f"the reaction '{reaction.getId()}'", ""
    if len(flows) > 1:
        reason = f"{name} makes several changes at once ({', '.join(f.arrow for f in flows)})"
    elif flows and not _same(flows[0].rate, step.rate):
        reason = f"{name} has a stoichiometry or conversion factor other than 1"
    elif reaction.getReversible() and _may_be_net(step.rate):
        reason = f"{name} is reversible, and may give only its net rate"
    reason, infection = hint(reaction, "ode_only") or reason, hint(reaction, "new_infection")
    return [
        replace(flow, new_infection="" if flow.beside else infection, ode_only=reason)
        for flow in flows
    ]


def _same(a: Formula, b: Formula) -> bool:
    return a is b or (a.equals(1) and b.equals(1))


def _may_be_net(rate: Formula) -> bool:
    """Many files call every reaction reversible, so only a difference of states counts."""
    varying = [part for part in reachable([rate]) if part.change == Change.STATE]
    sums = [part for part in varying if part.op in ("add", "sub")]
    return any(sign < 0 for part in sums for sign, _ in signed_terms(part))


def _of_reaction(reaction: Any, quantities: Quantities, consumed: set[str]) -> Iterator[_Step]:
    if reaction.isSetFast() and reaction.getFast():
        what, remedy = f"a fast reaction ('{reaction.getId()}')", "Give it a finite, high rate."
        raise quantities.source.refusal(what, reaction, remedy)
    law = quantities.law(reaction)
    changes = _net_changes(reaction, quantities, consumed)
    for sign, rate in _directions(law) if reaction.getReversible() else [(1, law)]:
        flows = [
            flow
            for factor, net in changes.items()
            for flow in _pair({end: sign * n for end, n in net.items()}, factor * rate)
        ]
        yield _Step(reaction, rate, flows)


def _net_changes(
    reaction: Any, quantities: Quantities, consumed: set[str]
) -> dict[Formula, dict[Formula, float]]:
    """For each factor of the rate, how many of each compartment the reaction makes or takes."""
    model = quantities.source.model
    shares = [(-1, share) for share in reaction.getListOfReactants()]
    # What no reaction consumes comes last, as it may be a mere tally of the rest.
    products = sorted(reaction.getListOfProducts(), key=lambda s: s.getSpecies() not in consumed)
    changes: dict[Formula, dict[Formula, float]] = defaultdict(lambda: defaultdict(float))
    for sign, share in (*shares, *((1, share) for share in products)):
        key = share.getSpecies()
        end, species = quantities.held(key, share), quantities.elements[key]
        if species.getBoundaryCondition():
            continue
        conversion = species.getConversionFactor() or model.getConversionFactor()
        factor = quantities.meaning(conversion, species) if conversion else ONE
        if share.getId() and not share.isSetStoichiometryMath():
            amount = quantities.held(share.getId(), share)
        else:
            amount = quantities.stoichiometry(share)
        if amount.op == "number":
            changes[factor][end] += sign * amount.value
        else:
            changes[factor * amount][end] += sign
    return changes


def _directions(law: Formula) -> list[tuple[int, Formula]]:
    """The forward and backward rates, where the law is plainly their difference."""
    if law.op == "sub":
        return [(1, law.args[0]), (-1, law.args[1])]
    if law.op == "mul" and law.args[1].op == "sub" and law.args[0].change < Change.STATE:
        return [(sign, law.args[0] * rate) for sign, rate in _directions(law.args[1])]
    return [(1, law)]


def _pair(net: dict[Formula, float], rate: Formula) -> Iterator[Flow]:
    """Lead losses into gains, so that S + I -> 2 I is the one flow S -> I."""
    losses = {end: -n for end, n in net.items() if n < 0}
    gains = {end: n for end, n in net.items() if n > 0}
    first: tuple[Flow, float] | None = None
    while losses or gains:
        source, target = next(iter(losses), None), next(iter(gains), None)
        sides = [(side, end) for side, end in ((losses, source), (gains, target)) if end]
        amount = min(side[end] for side, end in sides)
        beside = first[0] if first and not source and first[1] == amount else None
        yield (flow := Flow(source, target, number(amount) * rate, beside))
        first = first or (flow, amount)
        for side, end in sides:
            side[end] -= amount
            if side[end] <= 1e-14 * amount:
                del side[end]


def running_sums(quantities: Quantities) -> dict[Formula, Formula]:
    """The rate of each that an export noted. Unlike a compartment, it may turn negative."""
    noted, rules = set(quantities.source.hints.get("sums", "").split()), quantities.rates.items()
    own = ((key, quantities.held(key, rule), rule) for key, rule in rules if key in noted)
    return {
        state: quantities.read(rule)
        for key, state, rule in own
        if state.args[0].equals(0) and quantities.size(key).equals(1)
    }


def _of_rate_rules(quantities: Quantities) -> list[Flow]:
    keys, sums = {}, running_sums(quantities)
    for key, rule in quantities.rates.items():
        if quantities.held(key, rule) in sums:
            continue
        terms = signed_terms(quantities.read(rule)) + _dilution(key, quantities)
        amounts = [(sign, quantities.size(key) * term) for sign, term in terms]
        keys[Equation(quantities.held(key, rule), amounts)] = key
    # The other rules become parameters, which a scenario may replace.
    defined = {
        f for f, known in quantities.known.items() if known.ruled and f.change >= Change.TIME
    }
    flows = []
    for found in transfers(list(keys), defined):
        source, target = (end.state if end else None for end in (found.source, found.target))
        key = keys[found.source or found.written_in]
        reason = f"the rate rule for '{key}' is an equation, not a reaction"
        flows.append(Flow(source, target, found.rate, ode_only=reason))
    return flows


def _dilution(key: str, quantities: Quantities) -> list[tuple[int, Formula]]:
    """What a rule for a concentration leaves out of the amount: c V'/V, per unit of size."""
    size, rule = quantities.size(key), quantities.rates[key]
    if size.change <= Change.EVENTS:
        return []
    growth = quantities.rates.get(quantities.elements[key].getCompartment())
    if growth is None:
        what = f"a rate rule for the concentration '{key}' while a formula changes its compartment"
        raise quantities.source.refusal(what, rule, "Write the rule for its amount.")
    return [(1, quantities.meaning(key, rule) * quantities.read(growth) / size)]


def _counts(flows: list[Flow], quantities: Quantities) -> dict[Formula, list[str]]:
    feeding: dict[Formula | None, list[Flow]] = defaultdict(list)
    alike: dict[str, list[Flow]] = defaultdict(list)
    for flow in flows:
        feeding[flow.target].append(flow)
        alike[flow.arrow].append(flow)
    drained = {flow.source for flow in flows}
    counts = {}
    for end, own in feeding.items():
        if end is None or end in drained or not end.args[0].equals(0):
            continue
        counted = [flow.beside for flow in own if flow.beside]
        arrows = list(dict.fromkeys(flow.arrow for flow in counted))
        # A count takes in every flow with its arrows.
        whole = len(own) == len(counted) == sum(len(alike[arrow]) for arrow in arrows)
        if whole and quantities.known[end].element.getId() not in quantities.assigned:
            counts[end] = arrows
    return counts
