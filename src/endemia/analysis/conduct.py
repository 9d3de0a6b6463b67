"""Conducts an analysis: decides which parts apply, and runs them in order."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, nullcontext
from dataclasses import replace
from functools import partial

import numpy as np

from endemia.analysis.dynamics.disease_free import DiseaseFree
from endemia.analysis.dynamics.moment import advance, fired_in_the_run
from endemia.analysis.dynamics.parameters import Adjustable, make_adjustable
from endemia.analysis.dynamics.rates import Dynamics
from endemia.analysis.findings.draft import BRIEF, FULL, Draft, Effort
from endemia.analysis.findings.notes import Note, note
from endemia.analysis.findings.references import references_for
from endemia.analysis.findings.results import Analysis, GlobalStability, Verdict
from endemia.analysis.invasion import outbreak
from endemia.analysis.invasion.caveats import NUMBERED, caveats_of
from endemia.analysis.invasion.effective import effective_R
from endemia.analysis.invasion.maps import Survey, survey
from endemia.analysis.invasion.periodic import Seasons
from endemia.analysis.invasion.wave import find_wave
from endemia.analysis.long_run import persistence
from endemia.analysis.long_run.equilibria import Equilibria
from endemia.analysis.long_run.invariance import check_invariance
from endemia.analysis.symbolic import formulas
from endemia.analysis.symbolic.runner import CUT, DONE, Runner
from endemia.engine.system import System
from endemia.engine.timetable import timetable
from endemia.errors import EndemiaError, suggest
from endemia.expressions.evaluate import evaluate
from endemia.expressions.graph import Array, upstream

# What the whole of a map that is not uniform has to say for itself.
_OF_THE_WHOLE = (
    "R0", "R0_at_start", "R0_of_mean_rates", "next_generation", "routes", "type_reproduction",
    "growth_rate", "doubling_time", "assumptions", "elasticities", "thresholds", "notes",
    "type_reproduction_formulas", "elasticity_formulas", "R0_formula", "R0_latex",
)  # fmt: skip


def conduct(
    system: System,
    parameters: Sequence[str],
    brief: bool,
    seconds: float,
    at: float | None,
    early: Callable[[Analysis], None] | None,
) -> Analysis:
    _check_request(system, parameters, seconds)
    fired = None if at is None or system.space.mesh else fired_in_the_run(system, at)
    adjustable = make_adjustable(system.model, system.space, at, fired)
    for name in parameters:
        if name not in adjustable.inputs:
            message = f"'{name}' is no parameter that the analysis can vary"
            raise EndemiaError(
                "option", message, None, suggest(name, adjustable.inputs, "parameters")
            )
    draft = Draft(_blank(adjustable), BRIEF if brief else FULL, list(dict.fromkeys(parameters)))
    dynamics = Dynamics(adjustable)
    with ExitStack() as running:
        pending = None
        if system.space.mesh:
            free = _on_a_map(draft, dynamics, seconds)
        else:
            pending = running.enter_context(_in_full(draft, free := DiseaseFree(dynamics), seconds))
        _mention_limits(draft, dynamics)
        draft.set(invariance=check_invariance(free))
        size = dynamics.layout.size
        if draft.found.R0 is not None and draft.affords("effective_R", size):
            with draft.attempt("effective_R"):
                most = 2000 if dynamics.small else 10 if size > 5000 else 30 if brief else 100
                draft.set(effective_R=effective_R(dynamics, system, most))
        if early:
            found = formulas.with_results(draft.found, pending.first_results() if pending else ())
            early(replace(found, caveats=caveats_of(found)))
    draft.set(global_stability=draft.found.global_stability or _not_shown(draft.found))
    found = draft.found
    return replace(found, caveats=caveats_of(found), references=references_for(found))


def just_R0(dynamics: Dynamics, effort: Effort, free: DiseaseFree | None = None) -> Analysis:
    """R0, R0 at the start and their caveats, as the whole analysis would give them."""
    draft = Draft(_blank(dynamics.adjustable), replace(effort, bare=True))
    if dynamics.system.space.mesh:
        _on_a_map(draft, dynamics, 0)
    else:
        _invasion(draft, free or DiseaseFree(dynamics))
    _mention_limits(draft, dynamics)
    return replace(draft.found, caveats=caveats_of(draft.found))


def _blank(adjustable: Adjustable) -> Analysis:
    model = adjustable.system.model
    title, infected = str(model.file.title or ""), tuple(map(str, model.file.infected))
    unit, values = model.clock.unit, adjustable.values
    return Analysis(title, model.scenario, unit, infected, values, at=adjustable.at)


def _check_request(system: System, parameters: Sequence[str], seconds: float) -> None:
    file, names = system.model.file, system.model.compartments
    if not file.infected:
        example = next((name for name in names if name[0] in "Ii"), names[min(1, len(names) - 1)])
        message = "the analysis needs to know which compartments carry infection"
        remedy = f"Add a line such as `infected: [{example}]`, with latent stages and vectors too."
        raise EndemiaError("method", message, file.at("compartments"), remedy)
    if isinstance(parameters, str) or len(parameters) > 2:
        remedy = "List one for the bifurcation diagram, and perhaps a second for the chart."
        raise EndemiaError(
            "option", "the analysis takes a list of at most two parameters", None, remedy
        )
    if not (isinstance(seconds, int | float) and seconds >= 0):
        raise EndemiaError("option", "the time limit must be 0 seconds or more")


def _mention_limits(draft: Draft, dynamics: Dynamics) -> None:
    system, layout = dynamics.system, dynamics.layout
    if arriving := dynamics.imports.arriving:
        draft.say("imports-off", flow=", ".join(arriving))
        if not draft.effort.bare:
            draft.say("imports-elsewhere")
    if draft.found.at is not None:
        draft.say("at-time", time=dynamics.time)
    elif draft.found.period is None:
        if dynamics.timed:
            draft.say("frozen", time=dynamics.time)
        elif dynamics.whole.timed and not draft.effort.bare:
            draft.say("imports-frozen", time=dynamics.time)
        events = timetable(system, dynamics.base.given, system.model.clock.times)
        if any(t > dynamics.time for t, _ in events):
            draft.say("events-at-start")
    _mention_triggers(draft, dynamics)
    if guesses := [str(flow) for flow in system.model.flows if flow.sways_R0]:
        draft.say("flows-guessed", flow=", ".join(dict.fromkeys(guesses)))
    if system.model.settled and not draft.effort.bare:
        draft.say("settled-held")
    if dynamics.adjustable.fixed:
        draft.say("parameters-fixed", parameters=", ".join(dynamics.adjustable.fixed))
    if layout.tallies:
        draft.say("tallies", compartments=", ".join(layout.tallies))
    read = set(upstream(dynamics.rates.terms.nodes))
    if counts := [name for name in system.model.counts if system.home[name].node in read]:
        draft.say("counts-frozen", counts=", ".join(counts))


def _mention_triggers(draft: Draft, dynamics: Dynamics) -> None:
    if not (triggers := dynamics.system.triggers):
        return
    if dynamics.adjustable.fired is not None:
        draft.say("triggers-held", time=dynamics.time)
        return
    draft.say("triggers-off", triggers="; ".join(trigger.label for trigger in triggers))
    start = dynamics.system.model.clock.start
    advance(course := dynamics.course({}), start)
    for trigger in triggers:
        holds, where = evaluate([trigger.condition, trigger.event.timing.mask], course.at(start))
        if (holds * where).any():
            draft.say("trigger-at-start", trigger=trigger.label)


def _seasons(draft: Draft, free: DiseaseFree) -> Seasons | None:
    period = free.dynamics.system.model.clock.period
    if period is None or draft.found.at is not None:
        return None
    seasons = Seasons(free, period)
    if seasons.ignores_seeding:
        draft.say("seeding-off")
    if not seasons.forced:
        return None
    if not seasons.repeats():
        draft.say("not-periodic", period=period)
        return None
    if seasons.ignores_events:
        draft.say("events-once")
    return seasons


def _invasion(draft: Draft, free: DiseaseFree) -> Callable[[Array], float] | None:
    """Returns the growth rate as a function of a diagonal that is added to F - V."""
    if seasons := _seasons(draft, free):
        draft.set(period=seasons.period)
        if not draft.affords("R0", free.layout.size, "seasonal"):
            return None
        with draft.attempt("R0"):
            if floquet := outbreak.add_periodic(draft, seasons):
                return partial(floquet.growth, 1.0)
        return None
    generation = outbreak.add_R0(draft, free)
    outbreak.add_sensitivity(draft, free, generation)
    if draft.found.growth_rate is None:
        return None
    J = generation.F - generation.V
    return lambda diagonal: float(np.linalg.eigvals(J.dense() + np.diag(diagonal)).real.max())


@contextmanager
def _in_full(draft: Draft, free: DiseaseFree, seconds: float) -> Iterator[Runner | None]:
    """The outbreak and the equilibria on entry, the pictures and the formulas on exit.

    Meanwhile, the process that it yields, if any, is at work on the formulas.
    """
    dynamics, layout, brief = free.dynamics, free.layout, draft.effort.brief
    symbolic = dynamics.small and (
        layout.cells == 1 or (layout.size <= formulas.MOST_STATES and not brief)
    )
    with closing(Runner()) if symbolic and seconds else nullcontext() as runner:
        growth = _invasion(draft, free)
        if growth and dynamics.system.space.mesh:
            wave = find_wave(dynamics, growth)
            draft.set(wave=wave, wave_speed=wave and wave.speed)
            draft.say("wave-linear" if wave else "no-wave")
        if draft.found.period is not None:
            yield None
            return
        outbreak.add_places(draft, free)
        equilibria = Equilibria(free, draft.found.assumptions)
        states = persistence.add_equilibria(draft, equilibria)
        names = persistence.choose_parameters(draft.found, dynamics.adjustable.inputs, draft.asked)
        names = names if draft.found.R0 is not None else []
        onset = persistence.add_bifurcation(draft, equilibria, names)
        if runner and draft.found.growth_rate is not None:
            runner.send(formulas.pose(equilibria, states, draft.found, brief, seconds))
        persistence.add_shares(draft, equilibria)
        yield runner if runner and runner.talk else None
        persistence.add_pictures(draft, equilibria, names, onset, states)
        if runner and runner.talk:
            _add_formulas(draft, runner, equilibria, states, seconds)
        elif not symbolic:
            draft.say("formulas-size", states=formulas.MOST_STATES)
        elif not seconds:
            draft.say("formulas-late", seconds=seconds)


def _add_formulas(
    draft: Draft, runner: Runner, equilibria: Equilibria, states: list[Array], seconds: float
) -> None:
    results, outcome = runner.collect()
    draft.found = formulas.with_results(draft.found, results)
    for exact in (value for key, value in results if key == "endemic"):
        persistence.reconcile(draft, equilibria, states, exact)
    if outcome != DONE:
        draft.say(f"formulas-{outcome}", seconds=seconds)
    elif parts := [part for key, part in results if key == CUT]:
        draft.say("formulas-unfinished", parts=", ".join(parts), seconds=seconds)


def _not_shown(found: Analysis) -> GlobalStability:
    reason = note("global-open")
    if any(said.key == "imports-off" for said in found.notes):
        reason = note("global-imports")
    elif any(said.key in ("triggers-off", "triggers-held") for said in found.notes):
        reason = note("global-triggers")
    elif found.R0 is not None and found.R0 > 1:
        reason = note("global-unstable", R0=found.R0)
    elif any(equilibrium.kind == "endemic" for equilibrium in found.equilibria):
        reason = note("global-endemic")
    return GlobalStability(Verdict("global-stability", "not shown", reason))


def _unnumbered(found: Analysis) -> tuple[Note, ...]:
    return tuple(said for said in found.notes if said.key not in NUMBERED)


def _uneven_start(draft: Draft, dynamics: Dynamics, found: Survey) -> None:
    """On a map that is uniform only once it has settled, R0 at the start needs the whole mesh."""
    affordable = Draft(draft.found, draft.effort).affords("R0", dynamics.layout.size, "whole_map")
    if affordable and draft.found.period is None:
        draft.set(notes=_unnumbered(draft.found), R0_at_start=None)
        outbreak.add_caveats(draft, dynamics, dynamics.start(dynamics.base), found.guess)
    else:
        draft.say("map-start", point=found.where)


def _on_a_map(draft: Draft, dynamics: Dynamics, seconds: float) -> DiseaseFree:
    """One point gives what concerns one population; the whole mesh gives R0 if they may differ."""
    found = survey(dynamics)
    at, size = dynamics.adjustable.at, dynamics.layout.size
    point = DiseaseFree(Dynamics(make_adjustable(dynamics.system.model, found.point, at)))
    whole = Draft(draft.found, draft.effort)
    if draft.effort.bare:
        _invasion(draft, point)
    else:
        with _in_full(draft, point, seconds):
            pass
    local = draft.found
    draft.set(local_R0=local.R0)
    if found.uniform:
        draft.say("map-uniform")
        if not found.starts_uniform:
            _uneven_start(draft, dynamics, found)
        return point
    whole.set(notes=_unnumbered(local))
    whole.say(
        "map-point",
        point=found.where,
        lowest=found.lowest_R0,
        highest=np.nan if local.R0 is None else local.R0,
    )
    if local.R0_formula:
        whole.say("map-formula", formula=local.R0_formula)
    if whole.affords("R0", size, "whole_map"):
        _invasion(whole, DiseaseFree(dynamics, found.guess))
    draft.set(**{key: getattr(whole.found, key) for key in _OF_THE_WHOLE})
    return point
