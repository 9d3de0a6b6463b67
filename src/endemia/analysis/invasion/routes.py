"""How much of R0 each route of infection carries, and the type-reproduction numbers."""

import numpy as np

from endemia.analysis.dynamics.disease_free import DiseaseFree
from endemia.analysis.dynamics.layout import Mask
from endemia.analysis.dynamics.rates import Dynamics, Field
from endemia.analysis.findings.results import Route
from endemia.analysis.invasion.generation import Generation
from endemia.engine.system import Channel


def infection_arrows(dynamics: Dynamics) -> dict[str, Field]:
    """The new infections along each arrow; flows with the same ends count as one."""
    layout, flows = dynamics.layout, dynamics.system.model.flows
    arrows: dict[str, list[Channel]] = {}
    for channel in dynamics.infecting:
        assert channel.flow is not None
        arrows.setdefault(str(flows[channel.flow]), []).append(channel)
    if len(arrows) == 1:
        return dict.fromkeys(arrows, dynamics.infections)
    return {arrow: Field(layout, channels, False) for arrow, channels in arrows.items()}


def kinds(dynamics: Dynamics) -> dict[str, Mask]:
    """Among the infected states, those of each compartment that new infections enter."""
    layout = dynamics.layout
    entered = {channel.target.stock.name for channel in dynamics.infecting if channel.target}
    return {n: layout.of(n)[layout.infected] for n in layout.infected_names if n in entered}


def find_routes(free: DiseaseFree, generation: Generation) -> tuple[Route, ...]:
    """A route's share is the elasticity of R0 to it; with one kind of case, its term in R0."""
    dynamics, layout = free.dynamics, free.layout
    left, right = generation.vectors
    whole = left @ (generation.F @ right)
    routes = []
    for arrow, field in infection_arrows(dynamics).items():
        F = generation.F
        if field is not dynamics.infections:
            F = field.sparse(free.state, dynamics.base).block(layout.infected)
        caused, weights = F.T.magnitude @ np.ones(F.size), (F.T @ left) * right / whole
        for name in layout.infected_names:
            if caused[own := layout.of(name)[layout.infected]].any():
                share = float(np.round(weights[own].sum(), 14))
                routes.append(Route(arrow, name, share, share * generation.radius))
    return tuple(routes)
