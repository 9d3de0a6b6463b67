"""What must stand beside R0 wherever it is shown."""

from collections.abc import Callable, Iterator
from itertools import compress

import numpy as np

from endemia.analysis.dynamics.layout import Layout
from endemia.analysis.dynamics.rates import Dynamics
from endemia.analysis.findings.notes import FAR, Note, note
from endemia.analysis.findings.results import Analysis
from endemia.expressions.graph import Array, upstream

# The notes that hold numbers of their own, and all those that bear on what R0 means.
NUMBERED = (*FAR, "dies-out-alone", "maybe-not-new")
_KEYS = (
    *NUMBERED, "not-periodic", "imports-off", "seeding-off", "no-infections", "at-time", "frozen",
    "events-at-start", "events-once", "triggers-off", "trigger-at-start", "triggers-held",
    "flows-guessed", "counts-frozen", "map-start",
)  # fmt: skip
_MUCH = 2.0  # a factor between R0 and R0 at the start
_SOME = 1.25  # the same if they lie on either side of 1, and a change in size worth naming

# R0 of each member under these dynamics: with the populations as they start, or as they settle.
Measure = Callable[[Dynamics, bool], Array]


def caveats_of(found: Analysis) -> tuple[Note, ...]:
    failed = [verdict.note for verdict in found.assumptions if verdict.status == "fails"]
    notes = sorted((n for n in found.notes if n.key in _KEYS), key=lambda n: _KEYS.index(n.key))
    persists = any(state.kind == "endemic" and state.stable for state in found.equilibria)
    imported = any(said.key == "imports-off" for said in notes)
    if persists and not imported and found.R0 is not None and found.R0 < 1:
        notes.append(note("global-endemic"))
    return (*(said for said in failed if said not in notes), *notes)


def _doubtful(dynamics: Dynamics) -> list[list[int]]:
    """Flows that only the rule makes new infections, though nobody uninfected enters their rates.

    They go together, unless that leaves no new infection at all.
    """
    layout, flows = dynamics.layout, dynamics.system.model.flows
    uninfected = {stock.node for stock in layout.stocks if stock.name not in layout.infected_names}
    new = [(c.flow, c.rate) for c in dynamics.infecting if c.flow is not None]
    sure = {
        k
        for k, rate in new
        if flows[k].new_infection or not uninfected.isdisjoint(upstream([rate]))
    }
    left = sorted({k for k, _ in new} - sure)
    if sure:
        return [left] if left else []
    return [[k] for k in left if len(left) > 1]


def _apart(a: Array, b: Array, factor: float) -> Array:
    return np.maximum(a, b) > factor * np.minimum(a, b)


def _change(layout: Layout, start: Array, state: Array) -> tuple[str, float] | None:
    """The population, or else the compartment, whose size changes most as it settles."""
    before, after = layout.totals(start), layout.totals(state)
    for groups in (layout.families, [[name] for name in layout.names]):
        factors = {}
        for group in groups:
            names = [name for name in group if name in before]
            first, last = (float(sum(own[name] for name in names)) for own in (before, after))
            if first and last and _apart(np.array(first), np.array(last), _SOME):
                factors[" + ".join(names)] = last / first
        if factors:
            return max(factors.items(), key=lambda pair: abs(np.log(pair[1])))
    return None


def _of_the_start(
    layout: Layout, start: Array, state: Array, R0: float, at_start: float, cycles: bool
) -> Iterator[Note]:
    numbers = {"R0": float(R0), "at_start": float(at_start)}
    if change := _change(layout, start, state):
        factor = float(f"{change[1]:.2g}")
        yield note("far-from-start", population=change[0], factor=factor, **numbers)
        return
    # A start is not far if it lies on the seasonal cycle, or if commuters have yet to set out.
    homes = layout.compartment * layout.cells + layout.cell
    before, after = (np.bincount(homes, x) for x in (start, state))
    if not (cycles or np.allclose(before, after, rtol=0.01, atol=1e-9 * after.max())):
        yield note("unlike-start", **numbers)


def numbered_caveats(
    dynamics: Dynamics,
    start: Array,
    state: Array,
    R0: Array,
    measure: Measure,
    cycles: bool = False,
) -> tuple[Array, list[list[Note]]]:
    """R0 at the start and the `NUMBERED` notes, of members that settle from `start` to `state`."""
    layout, flows = dynamics.layout, dynamics.system.model.flows
    at_rest = not cycles and np.allclose(start, state, rtol=1e-12, atol=0)
    at_start = R0 if at_rest else measure(dynamics, True)
    notes: list[list[Note]] = [[] for _ in R0]
    either_side = ((R0 - 1) * (at_start - 1) < 0) & _apart(R0, at_start, _SOME)
    # At an endemic start, immunity has brought the number to about 1, which is no guide.
    far = (either_side | _apart(R0, at_start, _MUCH)) & (dynamics.system.start is None)
    for k in np.flatnonzero(far):
        notes[k] += _of_the_start(layout, start[:, k], state[:, k], R0[k], at_start[k], cycles)
    families = {", ".join(family): layout.of(*family) for family in layout.families}
    gone = np.array([start[own].any(axis=0) & ~state[own].any(axis=0) for own in families.values()])
    for k in np.flatnonzero(gone.any(axis=0)):
        names = ", ".join(compress(families, gone[:, k]))
        notes[k] = [said for said in notes[k] if said.key != "unlike-start"]
        notes[k].append(note("dies-out-alone", compartments=names, R0=float(at_start[k])))
    for group in _doubtful(dynamics):
        names = ", ".join(dict.fromkeys(str(flows[k]) for k in group))
        for own, other in zip(notes, measure(dynamics.recounted(group), False), strict=True):
            own.append(note("maybe-not-new", flow=names, R0=float(other)))
    return at_start, notes
