"""What changes each compartment, stage and count: the parts of its equation, in any notation."""

from collections.abc import Iterator
from dataclasses import dataclass

from endemia.expressions.tree import Term
from endemia.outputs.run import running_sums
from endemia.study.model import Flow, Model


@dataclass(frozen=True)
class Part:
    sign: str
    flow: Flow
    stage: str  # of the source, if just those in it count; the rate is then times the flow's stages
    over: tuple[str, ...]  # the strata that it is summed over

    @property
    def source(self) -> Term | None:
        """Where the source is a factor of the rate, so that one stage can take its place."""
        root, names = self.flow.rate.root, [self.flow.source, *["each"] * self.flow.each]
        product = root.kind == "chain" and set(root.operators) <= {"*", "/"}
        factors = zip(("*", *root.operators), root.args, strict=True) if product else [("*", root)]
        own = (f for sign, f in factors if sign == "*" and f.kind == "name" and f.value in names)
        return next(own, None)


@dataclass(frozen=True)
class Balance:
    name: str
    stage: str  # "1", "2", or "k" for all after the first
    parts: list[Part]


def strata_of_flow(model: Model, flow: Flow) -> frozenset[str]:
    return frozenset().union(*(model.strata_of(end) for end in (flow.source, flow.target) if end))


def balances(model: Model) -> Iterator[Balance]:
    """Of all but the running sums."""
    strata = [str(key) for key in model.file.strata]

    def part(sign: str, flow: Flow, own: frozenset[str], stage: str = "") -> Part:
        over = tuple(key for key in strata if key in strata_of_flow(model, flow) - own)
        return Part(sign, flow, stage or str(flow.stages) * (flow.stages > 1), over)

    for name in model.compartments:
        own, stages = model.strata_of(name), model.stages_of(name)
        exits = [flow for flow in model.flows if flow.source == name]
        gains = [part("+", flow, own) for flow in model.flows if flow.target == name]
        first = "1" * (stages > 1)
        yield Balance(name, first, [*gains, *(part("-", flow, own, first) for flow in exits)])
        if first:
            stage, before = ("2", "1") if stages == 2 else ("k", "k-1")
            gains = [part("+", flow, own, before) for flow in exits if flow.stages > 1]
            yield Balance(name, stage, [*gains, *(part("-", flow, own, stage) for flow in exits)])
    for name, counted in model.counts.items():
        if name not in running_sums(model):
            flows = [model.flows[k] for k in counted]
            own = frozenset(strata).intersection(*(strata_of_flow(model, flow) for flow in flows))
            yield Balance(name, "", [part("+", flow, own) for flow in flows])


def stage_numbers(model: Model, name: str) -> list[str]:
    count = model.stages_of(name)
    return [*map(str, range(1, count + 1))] if count < 5 else ["1", "...", str(count)]
