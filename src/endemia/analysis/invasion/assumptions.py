"""The assumptions A1 to A5 of the next-generation method, and that rates have slopes at all."""

import numpy as np

from endemia.analysis.dynamics.disease_free import DENSE, DiseaseFree
from endemia.analysis.dynamics.layout import Mask
from endemia.analysis.dynamics.rates import Dynamics, Setting
from endemia.analysis.findings.notes import note
from endemia.analysis.findings.results import Verdict
from endemia.analysis.invasion.generation import Generation, dense_parts
from endemia.expressions.graph import Array


def _verdict(key: str, **fault: str | float) -> Verdict:
    return Verdict(
        key, *(("fails", note(f"{key}-fails", **fault)) if fault else ("holds", note(key)))
    )


def _flow(dynamics: Dynamics, marked: Mask) -> dict[str, str]:
    """The first channel with a marked element, if any."""
    if not marked.any():
        return {}
    k = int(np.searchsorted(dynamics.flows.ends, np.argmax(marked), side="right")) - 1
    channel, flows = dynamics.system.channels[k], dynamics.system.model.flows
    return {"flow": channel.label if channel.flow is None else str(flows[channel.flow])}


def slightly_infected(dynamics: Dynamics, state: Array, share: float = 1e-6) -> Array:
    """`state` with a seeded trace of infection wherever anyone lives."""
    layout = dynamics.layout
    trace = np.random.default_rng(6).uniform(0.5, 1, (len(state), 1))
    crowd = layout.population(state)
    for family in layout.families:
        if set(family) <= set(layout.infected_names):  # a pathogen in water, or a share
            crowd[layout.of(*family)] = layout.scale(state)[layout.of(*family)]
    return state + share * trace * crowd * (layout.carries & layout.free)[:, None]


def negative_flows(dynamics: Dynamics, rates: Array) -> Mask:
    """Infections, and flows out of compartments, that run backwards. Net births may."""
    source, target = dynamics.ends
    counted = (source >= 0) | dynamics.layout.carries[target]
    return (rates < 0) & counted[:, None]


def check_assumptions(
    free: DiseaseFree, generation: Generation, most: int = DENSE
) -> tuple[Verdict, ...]:
    """The stability of the disease-free state is checked for up to `most` states."""
    dynamics, layout, base = free.dynamics, free.layout, free.dynamics.base
    source, target = dynamics.ends
    from_infected = (source >= 0) & layout.carries[source]
    into_infected = (target >= 0) & layout.carries[target]
    near = dynamics.flows(slightly_infected(dynamics, free.state), base)
    backwards = negative_flows(dynamics, near)[:, 0] & (from_infected | into_infected)
    clean = dynamics.flows(dynamics.probe(free.state, layout.healthy, seed=7), base)[:, 0] != 0

    overdrawn = clean & from_infected
    for name in layout.infected_names if not overdrawn.any() else ():
        own = layout.of(name)
        rates = dynamics.flows(slightly_infected(dynamics, free.state) * ~own[:, None], base)
        overdrawn |= (rates[:, 0] > 0) & (source >= 0) & own[source]
    leave = {"infected": ", ".join(layout.infected_names)} if np.isnan(generation.radius) else {}
    relapsing, arriving = dynamics.imports.relapsing, dynamics.imports.arriving
    closed = _verdict("no-import", **{"flow": ", ".join(relapsing)} if relapsing else {})
    if arriving and not relapsing:
        closed = Verdict("no-import", "fails", note("imports-off", flow=", ".join(arriving)))
    return (
        _verdict("non-negative", **_flow(dynamics, backwards)),
        _verdict("no-overdraft", **_flow(dynamics, overdrawn)),
        closed,
        _verdict("infected-leave", **leave),
        _smooth(free, generation),
        _settles(free, most),
    )


def symptoms(dynamics: Dynamics, state: Array, setting: Setting) -> Mask:
    """A column for each member of a small system. Those that agree in it share their verdicts."""
    layout, infected = dynamics.layout, dynamics.layout.infected
    state = np.nan_to_num(state)
    backwards = negative_flows(
        dynamics, dynamics.flows(slightly_infected(dynamics, state), setting)
    )
    F, V = dense_parts(dynamics, state, setting)
    rest, rough = dynamics.rates(state, setting), np.ones(state.shape[1], bool)
    for share in (1e-7, 1e-15, 1e-27):
        x = slightly_infected(dynamics, state, share)
        linear, size = (np.einsum("kij,jk->ik", m, x[infected]) for m in (F - V, abs(F) + abs(V)))
        error = np.abs((dynamics.rates(x, setting) - rest)[infected] - linear)
        rough &= (error > 1e-4 * size + 1e-9 * size.max(axis=0)).any(axis=0)
    J = dynamics.rates.dense(state, setting)
    moving = np.abs(rest) > 1e-9 * np.einsum("kij,jk->ik", np.abs(J), state)
    rates = np.linalg.eigvals(np.nan_to_num(J[:, layout.healthy][:, :, layout.healthy]))
    unstable = (rates.real > 1e-9 * np.abs(rates).max(axis=1, initial=0)[:, None]).any(axis=1)
    return np.vstack([backwards, rest[infected] != 0, moving[layout.healthy], rough, unstable])


def _smooth(free: DiseaseFree, generation: Generation) -> Verdict:
    """The slopes must foretell the rates of a small enough infection, as they do not for I^0.9."""
    dynamics, infected = free.dynamics, free.layout.infected
    rest = dynamics.rates(free.state, dynamics.base)[infected, 0]
    wrong = np.ones(len(infected), bool)
    for share in 10.0 ** np.arange(-7, -28, -4):
        x = slightly_infected(dynamics, free.state, share)
        trace = x[infected, 0]
        actual = dynamics.rates(x, dynamics.base)[infected, 0] - rest
        error = np.abs(actual - generation.F @ trace + generation.V @ trace)
        size = generation.F.magnitude @ trace + generation.V.magnitude @ trace
        wrong &= ~(error <= 1e-4 * size + 1e-9 * size.max() + 1e-12 * np.abs(rest))
        if not wrong.any():
            return _verdict("smooth")
    return _verdict("smooth", compartment=free.layout.label(infected[np.argmax(wrong)]))


def _settles(free: DiseaseFree, most: int) -> Verdict:
    if free.fate != "settles":
        return Verdict("settles", "fails", note(f"population-{free.fate}"))
    if free.layout.size > most:
        return Verdict("settles", "not shown", note("settles-unchecked"))
    jacobian = free.dynamics.rates.dense(free.state, free.dynamics.base)[0]
    rates = np.linalg.eigvals(free.totals.reduce(jacobian, free.state[:, 0]))
    if len(rates) and rates.real.max() > 1e-12 * np.abs(rates).max():
        return _verdict("settles", rate=float(rates.real.max()))
    return _verdict("settles")
