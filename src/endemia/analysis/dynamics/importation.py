"""A study without the infection that arrives when nobody is infected.

Importation and spillover are taken out of the rates themselves, so that `(beta * I + imp) * S / N`
becomes `beta * I * S / N`. Subtracting the rate without infection would not do: the slope of
`imp * S / N` by the infected in N would stay in F.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from endemia.analysis.dynamics.layout import Layout
from endemia.engine.lowering.channels import net_change
from endemia.engine.system import Channel, Instant, System, Window
from endemia.expressions.evaluate import ELEMENTWISE, evaluate
from endemia.expressions.graph import UNIFORM, Array, Node, upstream

_DRAWS = 48
_ALONG = ("gather", "scatter")
_SUMS = ("add", "max", "if")


@dataclass(frozen=True, eq=False)
class Imports:
    system: System  # without them
    # Flows that bring infection at the study's values: from outside, or by way of compartments
    # that infection fills but that are not listed as infected, as in a relapse.
    arriving: tuple[str, ...] = ()
    relapsing: tuple[str, ...] = ()


def _substitute(root: Node, new: Mapping[Node, Node]) -> Node:
    graph, found = root.graph, dict(new)
    for node in upstream([root], lambda node: node in new or not node.live):
        if node.live and node not in found and any(arg in found for arg in node.args):
            args = [found.get(arg, arg) for arg in node.args]
            if node.op in _ALONG:
                found[node] = getattr(graph, node.op)(args[0], node.value)
            else:
                found[node] = graph.apply(node.op, *args)
    return found.get(root, root)


class _Trial:
    """Values of nodes in one cell, with the `empty` compartments at 0 and all else at random.

    So what vanishes here does so at any time, in any place and under any parameters.
    """

    def __init__(
        self, system: System, empty: Collection[str], zero: Callable[[Node], bool] = lambda _: False
    ) -> None:
        self.values = {s.node: np.zeros(_DRAWS) for s in system.stocks if s.name in empty}
        self.random, self.zero = np.random.default_rng(15), zero
        start = np.full((1, 1, 1), system.model.clock.start)
        self.given = {**system.defaults, system.graph.time: start}

    def __call__(self, root: Node) -> Array:
        with np.errstate(all="ignore"):
            for node in upstream([root], lambda node: node in self.values or not node.live):
                if node not in self.values:
                    self.values[node] = self._value(node)
        return self.values[root]

    def _value(self, node: Node) -> Array:
        # Fractions of powers of two add up without round-off.
        draws = self.random.integers(1, 64, _DRAWS) / 64
        if node.op == "state":
            return draws * 2.0 ** self.random.integers(0, 20, _DRAWS)
        if not node.live:
            own = evaluate([node], self.given)[0]
            if node.static and not node.varies and node.domain == UNIFORM:
                return np.full(_DRAWS, own.item())
            return draws * (0 if self.zero(node) else -1 if own.sum() < 0 else 1)
        args = [self.values[arg] for arg in node.args]
        if node.op == "if" and not node.args[0].live and np.ptp(args[0]):
            args[0] = np.where(np.abs(args[0]) > 0.5, 1.0, 0.0)
        return args[0] if node.op in _ALONG else ELEMENTWISE[node.op](*args)

    def vanishes(self, node: Node) -> bool:
        return not (np.abs(self(node)) > 0).any()


def _stays_zero(system: System) -> Callable[[Node], bool]:
    """Whether a term of parameters is 0 throughout, at the study's own values."""
    own = set(system.inputs.values())

    def zero(node: Node) -> bool:
        if node.static and all(n in own for n in upstream([node]) if n.op == "input"):
            return not evaluate([node], system.defaults)[0].any()
        factors = node.args if node.op == "mul" else node.args[:1] * (node.op in ("div", *_ALONG))
        return any(map(zero, factors))

    return zero


class _Closing:
    """Takes out of a rate what makes it positive without any infected."""

    def __init__(self, layout: Layout, clean: _Trial, susceptible: Collection[str]) -> None:
        system = layout.system
        self.graph, self.clean = system.graph, clean
        self.infected = {s.node for s in layout.stocks if s.name in layout.infected_names}
        self.susceptible = {s.node for s in layout.stocks if s.name in susceptible}
        self.anyone, self.nobody = _Trial(system, ()), _Trial(system, layout.names)
        self.forces: dict[Node, Node] = {}  # forces of infection, which other flows may use too
        self.dropped: list[Node] = []

    def __call__(self, node: Node) -> Node:
        graph, parts = self.graph, upstream([node], lambda part: not part.live)
        if self.clean.vanishes(node):
            return node
        # A population's size holds the infected, but they cause nothing by being counted.
        heads = all(part.op in ("state", "add", *_ALONG) for part in parts)
        if self.infected.isdisjoint(parts) or (heads and not self.susceptible.isdisjoint(parts)):
            self.dropped.append(node)
            return graph.zero
        if node.op in _SUMS:
            terms = node.args[-2:]
            closed = [self(term) for term in terms]
            if all(term is graph.zero for term in closed):
                return graph.zero
            result = graph.apply(node.op, *node.args[:-2], *closed)
            if not all(map(self.nobody.vanishes, terms)):
                self.forces[node] = result
            return result
        before = dict(self.forces), list(self.dropped)
        for part, other in self._attempts(parts):
            result = _substitute(node, {part: other})
            if self.clean.vanishes(result) and (self.anyone(result) > 0).any():
                return result
            self.forces, self.dropped = dict(before[0]), list(before[1])
        return graph.zero

    def _attempts(self, parts: list[Node]) -> Iterator[tuple[Node, Node]]:
        """Sums from the outermost in, with factors such as `1 + k * I` last; then parameters."""
        sums = [part for part in reversed(parts) if part.live and part.op in _SUMS]
        for part in sorted(sums, key=lambda part: bool((self.clean(part) == 1).all())):
            yield part, self(part)
        for part in parts:
            if not part.live:  # such as the chance of escape q in 1 - q * (1 - p)^I
                yield part, self.graph.one


def _susceptible(layout: Layout) -> set[str]:
    """Those whom infection takes, but not the recovered who may be infected again."""
    system = layout.system
    recovered = {f.target for f in system.model.flows if f.source in layout.infected_names}
    found = {min(own, key=layout.names.index) for own in layout.origins.values() if own}
    for channel in filter(layout.brings_infection, system.channels):
        read = {node for node in upstream([channel.rate]) if node.op == "state"}
        if (source := channel.source) and source.stock.name not in recovered:
            own = {stock.node for stock in layout.stocks if stock.name == source.stock.name}
            found |= {source.stock.name} if read - own else set()
    return found


def _filled_by_infection(layout: Layout, spared: Collection[str]) -> set[str]:
    """The infected compartments, and the others that they fill."""
    system, found = layout.system, set(layout.infected_names)
    while True:
        trial = _Trial(system, found)
        filled = {
            c.target.stock.name for c in system.channels if c.target and trial.vanishes(c.rate)
        }
        if not (more := filled - found - set(spared)):
            return found
        found |= more


def without_imports(layout: Layout) -> Imports:
    system, flows = layout.system, layout.system.model.flows
    clean = _Trial(system, layout.infected_names)
    open_ = [
        c for c in system.channels if layout.brings_infection(c) and not clean.vanishes(c.rate)
    ]
    if not open_:
        return Imports(system)
    susceptible = _susceptible(layout)
    untouched = _Trial(system, _filled_by_infection(layout, susceptible))
    at_own_values = _Trial(system, layout.infected_names, _stays_zero(system))
    close = _Closing(layout, clean, susceptible)
    rates: dict[Channel, Node] = {}
    arriving, relapsing = [], []
    for channel in sorted(open_, key=lambda channel: untouched.vanishes(channel.rate)):
        assert channel.flow is not None
        flow, rate, close.dropped = flows[channel.flow], _substitute(channel.rate, close.forces), []
        rates[channel] = close(rate)
        if not at_own_values.vanishes(channel.rate):
            inner = [term for term in (rate, *close.dropped) if not at_own_values.vanishes(term)]
            relapsing += [str(flow)] * any(map(untouched.vanishes, inner))
            arriving += [str(flow)] * (not inner or not untouched.vanishes(rate))
        if not flow.source:  # an infection may be written as two flows, `S ->` and `-> I`
            for other in system.channels:
                half = other.flow is not None and flows[other.flow]
                if half and not half.target and half.rate.text == flow.rate.text:
                    rates[other] = close(_substitute(other.rate, close.forces))
    changed = (
        replace(c, rate=rates.get(c) or _substitute(c.rate, close.forces)) for c in system.channels
    )
    channels = tuple(channel for channel in changed if channel.rate is not system.graph.zero)
    derivatives = tuple(net_change(system.graph, system.stocks, channels))
    closed = replace(system, channels=channels, derivatives=derivatives)
    return Imports(closed, *(tuple(dict.fromkeys(names)) for names in (arriving, relapsing)))


def without_seeding(layout: Layout, events: Iterable[Instant | Window]) -> list[Instant | Window]:
    """The events, less the infected that they bring in and what they take from their origins."""
    clean, kept = _Trial(layout.system, layout.infected_names), []
    for event in events:
        if isinstance(event, Instant):
            values = event.values
            seeded = [
                n for n in values if n in layout.infected_names and not clean.vanishes(values[n])
            ]
            moved = {*seeded, *(origin for name in seeded for origin in layout.origins[name])}
            if seeded:
                event = replace(event, values={n: v for n, v in values.items() if n not in moved})
            if not event.values:
                continue
        kept.append(event)
    return kept
