"""What each position in the state stands for: its compartment, its cell and its population."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from endemia.engine.system import Channel, Stock, System
from endemia.errors import EndemiaError
from endemia.expressions.graph import Array, Integers, Node, extent, upstream
from endemia.study.model import connected, populations

Mask = NDArray[np.bool_]


class Layout:
    def __init__(self, system: System) -> None:
        self.system = system
        model = system.model
        self.names = model.compartments
        self.infected_names = [str(name) for name in model.file.infected]
        for flow in model.flows:
            if flow.new_infection and flow.target not in self.infected_names:
                message = (
                    f"the flow {flow} enters no infected compartment, so it is no new infection"
                )
                remedy = "Remove its `new_infection`, or list its target under `infected`."
                raise EndemiaError("value", message, flow.rate.where, remedy)
        self.stocks = [stock for stock in system.stocks if stock.name not in model.counts]
        self.size = system.population_size
        self.places, self.groups = extent(system.space.cells)
        self.cells = self.places * self.groups
        self.compartment = np.concatenate(
            [np.full(stock.size, self.names.index(stock.name)) for stock in self.stocks]
        )
        mesh = system.space.mesh
        # Weights turn states into individuals.
        self.weights = mesh.areas[self.cell // self.groups] if mesh else np.ones(self.size)
        self.free = ~self.of(*self.tallies) & ~self.absorbed
        self.carries = self.of(*self.infected_names)
        self.infected = np.flatnonzero(self.carries & ~self.absorbed)
        self.healthy = self.free & ~self.carries

    def of(self, *names: str) -> Mask:
        return np.isin(self.compartment, [self.names.index(name) for name in names])

    def brings_infection(self, channel: Channel) -> bool:
        """Whether it enters an infected compartment from any other, or from outside."""
        source, target = (end and end.stock.name for end in (channel.source, channel.target))
        return target in self.infected_names and source not in self.infected_names

    def split(
        self, channels: Iterable[Channel], but: Collection[int] = ()
    ) -> tuple[list[Channel], list[Channel]]:
        """New infections (F) and transitions (V). The flows in `but` count as transitions."""
        infections, others = [], []
        for channel in channels:
            k, usual = channel.flow, self.brings_infection(channel)
            stated = None if k is None else self.system.model.flows[k].new_infection
            if k in but or not (usual if stated is None else stated):
                others.append(channel)
            elif usual:
                infections.append(channel)
            else:  # leaving an infected compartment is a transition all the same
                infections.append(replace(channel, source=None))
                others.append(replace(channel, target=None, counts=()))
        return infections, others

    @cached_property
    def cell(self) -> Integers:
        """The home cell of each state."""
        grid = np.arange(self.cells).reshape(self.places, self.groups)
        homes = [grid[s.away.origin.values] if s.away else grid for s in self.stocks]
        return np.concatenate([home.ravel() for home in homes])

    @cached_property
    def absorbed(self) -> Mask:
        """The states that stay at 0: on an absorbing boundary, or in a stratum that they lack."""
        system, space = self.system, self.system.space
        held = np.array([space.held(system.by[name]) for name in self.names])
        unused = ~held[self.compartment, self.cell % self.groups]
        section, mesh = system.model.file.map, space.mesh
        if not (mesh and section and section.boundary == "absorbing" and self.places > 1):
            return unused
        moving = [stock.name for transport in system.transports for stock in transport.stocks]
        return unused | (self.of(*moving) & np.isin(self.cell // self.groups, mesh.boundary_nodes))

    @cached_property
    def families(self) -> list[list[str]]:
        """The compartments of each species: those that flows join."""
        return populations(self.system.model)

    @cached_property
    def tallies(self) -> list[str]:
        """Compartments, such as the dead, that fill for ever and affect no rate."""
        system, flows = self.system, self.system.model.flows
        rates = [channel.rate for channel in system.channels if channel.flow is not None]
        read = set(upstream(rates))
        kept = {s.name for s in self.stocks if s.node in read} | {flow.source for flow in flows}
        renewed = connected(flows, [f.target for f in flows if f.target and not f.source])
        entered = {flow.target for flow in flows} - kept - set(self.infected_names)
        return [name for name in self.names if name in entered and name in renewed]

    @cached_property
    def origins(self) -> dict[str, list[str]]:
        """For each infected compartment, the uninfected ones that its members came from."""
        flows, found = self.system.model.flows, {}
        # An infection may be written as two flows, `S ->` and `-> I`, with one rate.
        commuting = any(stock.away for stock in self.stocks)
        halves = {f.rate.text: f.source for f in flows if not (f.target or f.each or commuting)}
        for name in self.infected_names:
            chain = [name]
            sources: dict[str, bool] = {}  # and whether a new infection takes from it
            for step in chain:  # nearest first, and the chain grows on the way
                for flow in (flow for flow in flows if flow.target == step):
                    source = flow.source or halves.get(flow.rate.text)
                    if source in self.infected_names:
                        chain += [source] * (source not in chain)
                    elif source:
                        sources[source] = sources.get(source) or flow.new_infection is not False
            found[name] = [source for source, new in sources.items() if new] or list(sources)
        return found

    @cached_property
    def returned(self) -> list[Node]:
        """Each stock once the infected are back where they came from, in proportion to sizes."""
        graph = self.system.graph
        strata, by = self.system.strata, self.system.by
        result = {stock: stock.node for stock in self.stocks}
        for stock in (stock for stock in self.stocks if stock.name in self.origins):
            result[stock] = graph.zero
            origins = self.origins[stock.name]
            sources = [
                s for name in origins for s in self.stocks if (s.name, s.trip) == (name, stock.trip)
            ]
            # They go back within the strata that all these have, and by size over any others.
            common = by[stock.name].intersection(*(by[name] for name in origins))
            people, whole = (
                strata.spread(strata.merged(node, common), common)
                for node in (stock.node, graph.sum(source.node for source in sources))
            )
            for k, source in enumerate(sources):
                otherwise = graph.zero if k else strata.hold(graph.one, common)
                share = graph.apply("if", whole, source.node / whole, otherwise)
                alone = len(sources) == 1 and by[source.name] == common
                result[source] += strata.hold(people, common) if alone else people * share
        return list(result.values())

    def spreading(self, source: Stock, target: Stock) -> sparse.csr_array:
        """The shares in which each state of `source` passes to the free states of `target`."""
        system, states = self.system, np.arange(source.size)
        first = system.space.first_of(system.by[source.name] & system.by[target.name])
        pool = states.reshape(-1, self.groups)[:, first].ravel()
        free = self.free[target.span] * 1.0
        shares = free / np.maximum(np.bincount(pool, free), 1)[pool]
        shape = source.size, source.size
        gather = sparse.csr_array((np.ones(source.size), (pool, states)), shape)
        return sparse.csr_array((shares, (states, pool)), shape) @ gather

    @cached_property
    def _pools(self) -> tuple[Integers, sparse.csr_array, Integers]:
        """A pool is a family in one cell or on one link: each state's, their sums, their family."""
        family = {name: k for k, names in enumerate(self.families) for name in names}
        pools: dict[object, Integers] = {}
        owners: list[int] = []
        for stock in self.stocks:
            if (key := (family[stock.name], stock.away)) not in pools:
                common = frozenset.intersection(
                    *map(self.system.by.__getitem__, self.families[key[0]])
                )
                cells = np.arange(stock.size).reshape(-1, self.groups)
                pools[key] = len(owners) + cells[:, self.system.space.first_of(common)].ravel()
                owners += [key[0]] * stock.size
        pool = np.concatenate([pools[family[stock.name], stock.away] for stock in self.stocks])
        sums = sparse.csr_array(
            (self.free * 1.0, (pool, np.arange(self.size))), (len(owners), self.size)
        )
        return pool, sums, np.array(owners)

    def population(self, x: Array) -> Array:
        """For each state, all of its species who are in the same spot."""
        pool, sums, _ = self._pools
        return (sums @ x)[pool]

    def scale(self, x: Array) -> Array:
        """A positive yardstick for each of the states `x`, which have a column per member."""
        pool, sums, family = self._pools
        sizes = sums @ np.abs(x)
        largest = np.array([sizes[family == k].max(axis=0) for k in range(len(self.families))])
        overall = largest.max(axis=0)
        empty = np.where(largest > 0, 1e-6 * largest, np.where(overall > 0, overall, 1.0))
        return np.maximum(sizes, empty[family])[pool]

    def totals(self, x: Array) -> dict[str, Array]:
        """By compartment, over everywhere; on a map, mean densities."""
        mesh = self.system.space.mesh
        weights = self.weights / mesh.areas.sum() if mesh else self.weights
        shown = [name for name in self.names if name not in self.tallies]
        return {name: (weights * self.of(name)) @ x for name in shown}

    def cell_name(self, cell: int, by: Collection[str], lacking: str = "") -> str:
        """`lacking` stands for each stratum that is not in `by`."""
        space, position = self.system.space, divmod(cell, self.groups)
        named = [r for r in space.rosters if r.dimension or not space.mesh]
        names = (
            r.index.names[r.owner[position[r.dimension]]]
            if r not in space.strata or r.key in by
            else lacking
            for r in named
        )
        return ", ".join(filter(None, names))

    def label(self, state: int) -> str:
        name = self.names[self.compartment[state]]
        stock = next(stock for stock in self.stocks if state < stock.span.stop)
        where = (
            self.cell_name(int(self.cell[state]), self.system.by[name]) if self.cells > 1 else ""
        )
        if stock.away:
            target = stock.away.destination.values[(state - stock.offset) // self.groups]
            where += f" in {stock.away.roster.index.names[target]}"
        if self.system.model.stages_of(name) > 1:
            where = ", ".join(filter(None, [where, f"stage {stock.stage + 1}"]))
        return f"{name}[{where}]" if where else name
