"""The parts of an analysis that concern a small outbreak: R0 and what goes with it."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np

from endemia.analysis.dynamics.disease_free import DENSE, DiseaseFree
from endemia.analysis.dynamics.rates import Dynamics
from endemia.analysis.findings.draft import Draft, finite
from endemia.analysis.findings.notes import note
from endemia.analysis.findings.results import Equilibrium, NextGeneration, Verdict
from endemia.analysis.invasion.assumptions import check_assumptions
from endemia.analysis.invasion.caveats import Measure, numbered_caveats
from endemia.analysis.invasion.elasticities import elasticities, log_slope, unbalancing
from endemia.analysis.invasion.floquet import Floquet
from endemia.analysis.invasion.generation import Generation, reproduction_numbers
from endemia.analysis.invasion.periodic import Seasons
from endemia.analysis.invasion.places import (
    is_linked,
    on_their_own,
    within_strata,
    without_movement,
)
from endemia.analysis.invasion.routes import find_routes, kinds
from endemia.analysis.invasion.thresholds import admissible_R0, scan, search
from endemia.expressions.graph import Array

_LARGEST_SCANNED = 30  # states
_SCAN_SECONDS = 3  # beyond those for a search; a scan seldom takes one
_LARGEST_SHOWN = 40  # rows of F and V
_LARGEST_CHECKED = 200  # states, for the stability of a state when only R0 is wanted


def _set_growth(draft: Draft, rate: float) -> None:
    draft.set(growth_rate=finite(rate), doubling_time=float(np.log(2) / rate) if rate > 0 else None)


def _check(draft: Draft, free: DiseaseFree, generation: Generation) -> tuple[Verdict, ...]:
    return check_assumptions(free, generation, _LARGEST_CHECKED if draft.effort.bare else DENSE)


def add_caveats(
    draft: Draft,
    dynamics: Dynamics,
    start: Array,
    state: Array,
    measure: Measure | None = None,
    cycles: bool = False,
) -> None:
    """R0 at the start, and what is said of it and of doubtful flows."""

    def frozen(own: Dynamics, at_start: bool) -> Array:
        return reproduction_numbers(own, start if at_start else state, own.base)

    if draft.found.R0 is not None:
        with draft.attempt("R0_at_start"):
            R0 = np.array([draft.found.R0])
            at_start, [notes] = numbered_caveats(
                dynamics, start, state, R0, measure or frozen, cycles
            )
            draft.set(R0_at_start=finite(at_start[0]), notes=(*draft.found.notes, *notes))


def add_R0(draft: Draft, free: DiseaseFree) -> Generation:
    """With the rates as they are at the start."""
    dynamics, layout = free.dynamics, free.layout
    generation = Generation.at(dynamics, free.state, dynamics.base)
    assumptions = _check(draft, free, generation)
    draft.set(assumptions=assumptions)
    if any(verdict.key == "smooth" and verdict.status == "fails" for verdict in assumptions):
        return generation
    R0 = generation.radius
    draft.set(R0=finite(R0))
    add_caveats(draft, dynamics, free.start, free.state)
    if not kinds(dynamics):
        draft.say("no-infections")
    if len(layout.infected) <= _LARGEST_SHOWN and not draft.effort.bare:
        names = tuple(map(layout.label, layout.infected.tolist()))
        F, V = generation.F.dense() + 0.0, generation.V.dense() + 0.0
        draft.set(next_generation=NextGeneration(names, F, V, generation.K + 0.0))
    if draft.affords("growth_rate", layout.size):
        with draft.attempt("growth_rate"):
            _set_growth(draft, generation.growth_rate)
    if np.isfinite(R0) and draft.affords("type_reproduction", layout.size, "growth_rate"):
        with draft.attempt("type_reproduction"):
            numbers = {n: finite(generation.type_number(own)) for n, own in kinds(dynamics).items()}
            draft.set(type_reproduction=numbers)
            if undefined := [name for name, number in numbers.items() if number is None]:
                draft.say("type-undefined", compartments=", ".join(undefined))
    if R0 > 0 and draft.affords("routes", layout.size, "growth_rate"):
        with draft.attempt("routes"):
            draft.set(routes=find_routes(free, generation))
    return generation


def add_sensitivity(draft: Draft, free: DiseaseFree, generation: Generation) -> None:
    dynamics, size, R0 = free.dynamics, free.layout.size, draft.found.R0
    adjustable = dynamics.adjustable
    if R0 is None:
        return
    if R0 > 0 and draft.affords("elasticities", size):
        with draft.attempt("elasticities"):
            slopes = elasticities(free, generation)
            draft.set(elasticities={name: e for name, e in slopes.items() if np.isfinite(e)})
        if dynamics.small and (held := unbalancing(dynamics, free.totals, free.state)):
            draft.say("totals-held", parameters=", ".join(held))
    if not draft.affords("thresholds", size):
        return
    with draft.attempt("thresholds"):
        if size <= _LARGEST_SCANNED and not free.path_matters:
            deadline = time.thread_time() + _SCAN_SECONDS + draft.effort.search_seconds
            found = scan(free, list(adjustable.inputs), deadline)
            if left := [name for name in adjustable.inputs if name not in found]:
                draft.say("thresholds-unfinished", parameters=", ".join(left))
            draft.set(thresholds={n: v and v * adjustable.unit(n) for n, v in found.items()})
            return

        def R0_at(name: str, value: float) -> float:
            setting = dynamics.setting({name: np.array([value])})
            return float(admissible_R0(free, setting, not adjustable.inputs[name])[0][0])

        _search_thresholds(draft, free, R0_at)


def _search_thresholds(
    draft: Draft, free: DiseaseFree, R0_at: Callable[[str, float], float]
) -> None:
    """The most telling parameters go first, as there may not be time for all."""
    adjustable, R0, slopes = free.dynamics.adjustable, draft.found.R0, draft.found.elasticities
    deadline, found = time.thread_time() + draft.effort.search_seconds, {}
    order = sorted(slopes, key=lambda n: (n not in adjustable.values, -round(abs(slopes[n]), 6)))
    needed = [name for name in draft.asked if name in slopes] or order[:1]  # by the bifurcation
    for name in dict.fromkeys(needed + order):
        assert R0 is not None
        try:
            own = adjustable.inputs[name]
            limit = deadline + 60 * (name in needed and not free.dynamics.rates.spreads)
            value = search(partial(R0_at, name), own, R0, slopes[name], limit)
        except TimeoutError:
            continue
        found[name] = value and value * adjustable.unit(name)
    draft.set(thresholds={name: found[name] for name in slopes if name in found})
    if left := [name for name in slopes if name not in found]:
        draft.say("thresholds-unfinished", parameters=", ".join(left))


def add_places(draft: Draft, free: DiseaseFree) -> None:
    system, layout = free.dynamics.system, free.layout
    rosters = [r for r in (system.space.places, system.space.groups) if r and len(r.owner) > 1]
    if not rosters or draft.found.R0 is None:
        return
    with draft.attempt("place_R0"):
        for roster in rosters:
            if roster.dimension and any(system.by[n] != system.strata.all for n in layout.names):
                draft.set(group_R0={name: finite(R0) for name, R0 in within_strata(free).items()})
                if not draft.found.group_R0:
                    draft.say("groups-shared")
                continue
            # Groups keep their movement, which is ageing or a change of behaviour, as an exit.
            moves = system.model.file.move and not roster.dimension
            still = without_movement(free.dynamics, system.space) if moves else free
            numbers = map(finite, on_their_own(still, roster.dimension))
            key = "group_R0" if roster.dimension else "place_R0"
            draft.set(**{key: dict(zip(roster.names, numbers, strict=False))})
            if is_linked(still.dynamics, roster.dimension):
                draft.say("groups-linked" if roster.dimension else "places-linked")


def add_periodic(draft: Draft, seasons: Seasons) -> Floquet | None:
    """All that takes the place of `add_R0` and `add_sensitivity` under seasonal forcing."""
    free, dynamics, layout = seasons.free, seasons.dynamics, seasons.free.layout
    checked = _check(draft, free, Generation.at(dynamics, free.state, dynamics.base))
    draft.set(assumptions=checked[:3] + checked[4:5])
    draft.say("periodic", period=seasons.period)
    if checked[4].status == "fails":
        return None
    floquet = seasons.linearise({})
    R0, rate = floquet.number(), floquet.growth()
    leave = Verdict("infected-leave", "holds", note("infected-leave"))
    if np.isnan(R0):
        fault = note("infected-leave-fails", infected=", ".join(layout.infected_names))
        leave = Verdict("infected-leave", "fails", fault)
    settles = checked[5] if seasons.steady else Verdict("settles", "holds", note("settles-cycle"))
    own = kinds(dynamics)
    state = {name: float(total) for name, total in layout.totals(floquet.state).items()}
    draft.set(
        R0=finite(R0),
        R0_of_mean_rates=finite(floquet.R0_of_means),
        assumptions=(*checked[:3], leave, checked[4], settles),
        equilibria=(Equilibrium("disease-free", rate < 0, state, (complex(rate),)),),
    )
    _set_growth(draft, rate)

    def measure(other: Dynamics, at_start: bool) -> Array:
        return np.array([seasons.under(other).linearise({}, floquet.state, held=at_start).number()])

    add_caveats(draft, dynamics, free.start, floquet.state[:, None], measure, not seasons.steady)
    if len(own) == 1:
        draft.set(type_reproduction=dict.fromkeys(own, finite(R0)))
    elif draft.affords("type_reproduction", layout.size, "seasonal_elasticities"):
        draft.set(type_reproduction={name: finite(floquet.number(k)) for name, k in own.items()})
    if R0 > 0 and draft.affords("elasticities", layout.size, "seasonal_elasticities"):
        with draft.attempt("elasticities"):
            _periodic_sensitivity(draft, seasons, floquet, R0)
    return floquet


def _periodic_sensitivity(draft: Draft, seasons: Seasons, floquet: Floquet, R0: float) -> None:
    free, inputs, step = seasons.free, seasons.dynamics.adjustable.inputs, 1e-3
    # The exponent stays 0 if R0 follows a parameter, so one exponent on each side is enough.
    up, down = (floquet.growth(np.exp(side) / R0) for side in (step, -step))
    slopes = {}
    for name, value in inputs.items():
        sides = (np.array([value * np.exp(side)]) for side in (step, -step))
        with draft.attempt(f"elasticities.{name}"):
            near = [seasons.linearise({name: side}, floquet.state) for side in sides if value]
            rises = np.array([own.growth(1 / R0) for own in near] or [0, 0]) / (up - down)
            slopes[name] = round(float(log_slope(np.exp(2 * step * rises), 1.0, step)), 7)
    draft.set(elasticities=slopes)

    def R0_at(name: str, value: float) -> float:
        return seasons.number_at({name: np.array([value])})

    if draft.affords("thresholds", free.layout.size, "seasonal_thresholds"):
        _search_thresholds(draft, free, R0_at)
