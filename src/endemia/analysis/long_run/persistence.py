"""The parts of an analysis that concern the long run: equilibria and how they bifurcate."""

from collections.abc import Mapping, Sequence

from endemia.analysis.dynamics.disease_free import DENSE
from endemia.analysis.findings.draft import Draft
from endemia.analysis.findings.notes import note
from endemia.analysis.findings.results import Analysis, Verdict
from endemia.analysis.invasion.elasticities import endemic_elasticities
from endemia.analysis.long_run.bifurcation import Onset, find_onset
from endemia.analysis.long_run.diagram import choose_span, draw_chart, draw_diagram
from endemia.analysis.long_run.equilibria import Equilibria, outbreak, same
from endemia.analysis.long_run.shares import settled_shares
from endemia.expressions.graph import Array


def add_equilibria(draft: Draft, equilibria: Equilibria) -> list[Array]:
    """Returns the states, in the order in which they are listed."""
    free, layout, whole = equilibria.free, equilibria.layout, equilibria.whole
    states = [x for x in free.state.T if free.fate == "settles" and equilibria.is_at_rest(x)]
    searched = draft.affords("equilibria", layout.size, "endemic")
    if searched:
        with draft.attempt("equilibria"):
            states += equilibria.other_disease_free() + whole.endemic()
    rate = draft.found.growth_rate
    listed = [
        (whole if whole.is_at_rest(x) or whole.infection(x) else equilibria).describe(
            x, None if k else rate
        )
        for k, x in enumerate(states)
    ]
    if searched:
        key = "search-many" if layout.cells == 1 and equilibria.dynamics.small else "search-flow"
        draft.set(all_equilibria=Verdict("all-equilibria", "not shown", note(key)))
    if equilibria.continuum:
        draft.say("continuum")
    if layout.size > DENSE:
        draft.say("eigenvalues-skipped", states=DENSE)
    draft.set(equilibria=tuple(listed))
    attracting = [
        x
        for x, e in zip(states, listed, strict=True)
        if e.kind == "endemic" and e.stable is not False
    ]
    if attracting and draft.affords("endemic_elasticities", layout.size):
        with draft.attempt("endemic_elasticities"):
            slopes = endemic_elasticities(whole.dynamics, whole.totals, attracting[-1])
            draft.set(endemic_elasticities=slopes)
    return states


def add_shares(draft: Draft, equilibria: Equilibria) -> None:
    """Where the numbers have no endemic state, their shares may."""
    dynamics = equilibria.whole.dynamics
    if any(state.kind == "endemic" for state in draft.found.equilibria):
        return
    with draft.attempt("equilibria"):
        start = outbreak(dynamics, equilibria.free.state, 0.5)
        [share], [growth] = settled_shares(dynamics, start, dynamics.base)
        if share > 0 and growth:
            draft.set(notes=tuple(n for n in draft.found.notes if n.key != "no-endemic-branch"))
            key = "share-growing" if growth > 0 else "share-shrinking"
            draft.say(key, percent=float(f"{100 * share:.3g}"), rate=float(f"{abs(growth):.3g}"))


def reconcile(
    draft: Draft, equilibria: Equilibria, states: list[Array], exact: list[Array]
) -> None:
    """Hold the endemic states that the search found to those of exact algebra."""
    listed = list(zip(states, draft.found.equilibria, strict=True))
    kept = [entry for _, entry in listed if entry.kind != "endemic"]
    for state in sorted(exact, key=equilibria.infection):
        kept.append(
            next((e for x, e in listed if same(x, state)), None) or equilibria.whole.describe(state)
        )
    verdict = Verdict("all-equilibria", "proved", note("endemic-complete", count=len(exact)))
    draft.set(equilibria=tuple(kept), all_equilibria=verdict)


def choose_parameters(
    found: Analysis, inputs: Mapping[str, float], asked: Sequence[str]
) -> list[str]:
    """Those asked for, then one that raises R0 most and one that lowers it most."""
    slopes = found.elasticities

    def merit(name: str, sign: int) -> tuple[bool, bool, bool, float]:
        slope = round(slopes.get(name, 0), 6)
        reaches = found.thresholds.get(name) is not None
        return not reaches, name not in found.parameters, sign * slope <= 0, -abs(slope)

    chosen = list(asked)
    while len(chosen) < 2:
        telling = [
            n
            for n in inputs
            if n not in chosen and inputs[n] and (slopes.get(n) or found.thresholds.get(n))
        ]
        if not telling:
            break
        sign = -1 if chosen and slopes.get(chosen[0], 0) >= 0 else 1
        chosen.append(min(telling, key=lambda name: merit(name, sign)))
    return chosen


def _critical(draft: Draft, equilibria: Equilibria, name: str) -> float | None:
    value = draft.found.thresholds.get(name)
    return value and value / equilibria.dynamics.adjustable.unit(name)


def add_bifurcation(draft: Draft, equilibria: Equilibria, names: Sequence[str]) -> Onset | None:
    if not names or not equilibria.invariant or equilibria.free.fate != "settles":
        return None
    critical = _critical(draft, equilibria, names[0])
    if critical is None:
        if names[0] in draft.found.thresholds:
            draft.say("no-threshold", parameter=names[0])
        return None
    if not draft.affords("bifurcation", equilibria.layout.size, "endemic"):
        return None
    with draft.attempt("bifurcation"):
        onset = find_onset(equilibria, names[0], critical)
        if onset is None:
            draft.say("no-endemic-branch")
            return None
        draft.set(bifurcation=onset.finding)
        if onset.finding.direction is None:
            draft.say("direction-undecided")
        if onset.tied:
            draft.say("bifurcation-tied")
        return onset
    return None


def add_pictures(
    draft: Draft,
    equilibria: Equilibria,
    names: Sequence[str],
    onset: Onset | None,
    states: list[Array],
) -> None:
    """Parameters that the user asked for are worth six times the size."""
    effort, size = draft.effort, equilibria.layout.size // (6 if draft.asked else 1)
    free = equilibria.free
    if not (names and equilibria.invariant and free.fate == "settles") or free.path_matters:
        return
    wanted = [part for part in ("diagram", "chart")[: len(names)] if draft.affords(part, size)]
    spans = [choose_span(free, n, _critical(draft, equilibria, n)) for n in names if wanted]
    if "diagram" in wanted:
        with draft.attempt("diagram"):
            endemic = [x for x in states if equilibria.infection(x) > 0]
            endemic = endemic if equilibria.whole.invariant else equilibria.endemic()
            diagram, whole = draw_diagram(
                equilibria, spans[0], onset, endemic, effort.diagram_points
            )
            draft.set(diagram=diagram)
            if not whole:
                draft.say("diagram-partial")
    if "chart" in wanted:
        with draft.attempt("chart"):
            dynamics = equilibria.dynamics
            cost = 4 * dynamics.rates.order**2 if dynamics.small else dynamics.layout.size**2
            count = int(min(8000 / cost, 1) * effort.chart_points)
            draft.set(chart=draw_chart(equilibria, spans[0], spans[1], max(count, 11)))
