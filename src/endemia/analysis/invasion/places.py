"""R0 of each place or group on its own."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from endemia.analysis.dynamics.disease_free import DiseaseFree
from endemia.analysis.dynamics.parameters import make_adjustable
from endemia.analysis.dynamics.rates import Dynamics, Field
from endemia.analysis.invasion.generation import Generation, next_generation, spectral_radii
from endemia.engine.system import Channel, System
from endemia.expressions.graph import Array, Integers, Node, upstream
from endemia.space.layout import Space

MOST_ENTRIES = 20_000_000  # in the blocks of all the places together


def without_movement(dynamics: Dynamics, space: Space) -> DiseaseFree:
    """The study in `space`, with nobody moving between places."""
    system, file = dynamics.system, dynamics.system.model.file
    ageing = [c.where for c in system.channels if c.links and c.links.roster.dimension]
    kept = [move for move in file.move if move.migrate and move.migrate.where in ageing]
    still = replace(system.model, file=file.model_copy(update={"move": kept}))
    own = dynamics.adjustable
    return DiseaseFree(Dynamics(make_adjustable(still, space, own.at, own.fired)))


def _confined(system: System, dimension: int) -> Sequence[Channel]:
    """The channels, with each total of compartments along `dimension` reduced to its own term.

    So `total(I) / total(N)` becomes `I / N`, and `mix` becomes restricted mixing.
    """
    graph = system.graph
    new: dict[Node, Node] = {}
    for node in upstream([channel.rate for channel in system.channels], lambda n: not n.live):
        args = [new[arg] for arg in node.args] if node.live else []
        if len({arg.domain[dimension] for arg in args} - {None}) > 1:
            return system.channels  # a total within an expression of links
        if not args:
            new[node] = node
        elif node.op not in ("gather", "scatter"):
            new[node] = graph.apply(node.op, *args)
        elif node.value.target is None and node.value.dimension == dimension:
            new[node] = args[0]
        else:
            new[node] = getattr(graph, node.op)(args[0], node.value)
    changed = [replace(channel, rate=new[channel.rate]) for channel in system.channels]
    fits = all(c.rate.domain[dimension] in (None, c.domain[dimension]) for c in changed)
    return changed if fits else system.channels


def is_linked(dynamics: Dynamics, dimension: int) -> bool:
    """Whether infection goes along links, whose weights then stay as they are."""
    nodes = upstream([channel.rate for channel in dynamics.infecting], lambda node: not node.live)
    sums = [node.value for node in nodes if node.live and node.op == "scatter"]
    return any(index.dimension == dimension and index.target for index in sums)


def _radii(free: DiseaseFree, channels: Sequence[Channel], owner: Integers) -> Array:
    """R0 from the infections among the states of each owner; all have equally many."""
    layout = free.layout
    parts = (
        Field(layout, own, False).sparse(free.state, free.dynamics.base)
        for own in layout.split(channels)
    )
    slots = len(owner) // (owner.max() + 1)
    if len(owner) * slots > MOST_ENTRIES:
        return np.zeros(0)
    slot = np.empty_like(owner)
    slot[np.argsort(owner, kind="stable")] = np.arange(len(owner)) % slots
    F, V = (part.block(layout.infected).blocks(owner, slot) for part in parts)
    return spectral_radii(next_generation(F, -V))


def on_their_own(free: DiseaseFree, dimension: int) -> Array:
    """R0 from the infections within each place (0) or group (1), if it met only itself."""
    layout, system = free.layout, free.dynamics.system
    channels = system.channels if system.space.mesh else _confined(system, dimension)
    return _radii(free, channels, np.divmod(layout.cell[layout.infected], layout.groups)[dimension])


def within_strata(free: DiseaseFree) -> dict[str, float]:
    """Where compartments lack strata: the R0 of each kind, such as a strain, that spreads apart.

    The kinds are the members of strata that all the infected have, and that others lack if there
    are any such. Totals stay whole, as they are shared. Empty if one kind leads to another.
    """
    layout, dynamics, system = free.layout, free.dynamics, free.dynamics.system
    common = system.strata.all.intersection(*(system.by[name] for name in layout.infected_names))
    by = common - common.intersection(*(system.by[name] for name in layout.names)) or common
    first = system.space.first_of(by)[layout.cell[layout.infected] % layout.groups]
    groups, owner = np.unique(first, return_inverse=True)
    own = Generation.at(dynamics, free.state, dynamics.base)
    leads = (own.F + own.V).magnitude
    # Secondary infections link nothing if nobody can have one.
    arise = own.F.magnitude @ np.ones(len(owner)) > 0
    while (more := (leads @ (1.0 * arise) > 0) & ~arise).any():
        arise |= more
    kinds = (owner == k for k in range(len(groups)))
    if not by or any((leads @ (1.0 * (arise & kind)))[~kind].any() for kind in kinds):
        return {}
    strata = [stratum for stratum in system.space.strata if stratum.key in by]
    names = [", ".join(s.index.names[s.owner[group]] for s in strata) for group in groups]
    return dict(zip(names, _radii(free, system.channels, owner), strict=False))
