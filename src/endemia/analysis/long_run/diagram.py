"""The bifurcation diagram over one parameter, and the chart of R0 and stability over two."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Literal

import numpy as np

from endemia.analysis.dynamics.conserved import Conserved, find_conserved
from endemia.analysis.dynamics.disease_free import DiseaseFree
from endemia.analysis.dynamics.layout import Mask
from endemia.analysis.dynamics.rates import Setting
from endemia.analysis.dynamics.steady import newton
from endemia.analysis.findings.results import REGIONS, Branch, Chart, Diagram, SpecialPoint
from endemia.analysis.invasion.thresholds import admissible_R0
from endemia.analysis.long_run.bifurcation import Onset
from endemia.analysis.long_run.continuation import Curve, Point, Span
from endemia.analysis.long_run.equilibria import Equilibria, attracted, outbreak
from endemia.analysis.long_run.shares import settled_shares
from endemia.analysis.long_run.stability import is_stable, spectrum
from endemia.expressions.graph import Array
from endemia.study.clock import number


def _R0(free: DiseaseFree, inputs: dict[str, Array]) -> tuple[Array, Array, Setting]:
    setting = free.dynamics.setting(inputs)
    anew = not all(free.dynamics.adjustable.inputs[name] for name in inputs)
    return *admissible_R0(free, setting, anew), setting


def choose_span(free: DiseaseFree, name: str, critical: float | None) -> Span:
    """The parameter's `range`, or well around its value and its threshold where R0 is defined."""
    adjustable = free.dynamics.adjustable
    entries = {str(key): entry for key, entry in adjustable.system.model.file.parameters.items()}
    entry, own = entries.get(name), adjustable.inputs[name]
    if entry and entry.range and name in adjustable.values and adjustable.unit(name):
        low, high = sorted(number(end) / adjustable.unit(name) for end in entry.range)
        if low < high:
            return Span(name, low or 1e-2 * high, high)
    marks = [value for value in (own, critical) if value] or [0.5]
    low, high = sorted([min(marks, key=abs) / 20, 2 * max(marks, key=abs)])
    grid = np.unique(np.r_[Span(name, low, high).grid(41), marks])
    undefined = grid[np.isnan(_R0(free, {name: grid})[0])]
    below, above = undefined[undefined < min(marks)], undefined[undefined > max(marks)]
    inside = grid[(grid > below.max(initial=-np.inf)) & (grid < above.min(initial=np.inf))]
    return Span(name, *((inside[0], inside[-1]) if len(inside) > 1 else (low, high)))


def _totals(equilibria: Equilibria, names: Sequence[str], setting: Setting) -> Conserved:
    dynamics = equilibria.dynamics
    if all(dynamics.adjustable.inputs[name] for name in names):
        return equilibria.totals
    return find_conserved(dynamics, setting, setting.initial, dynamics.layout.free)


def _stable(equilibria: Equilibria, x: Array, setting: Setting, totals: Conserved) -> Mask:
    """Whether each member's endemic state is stable."""
    stable = np.zeros(x.shape[1], bool)
    if len(some := np.flatnonzero(equilibria.infection(x) > 0)):
        jacobians = equilibria.dynamics.rates.dense(x[:, some], setting.take(some))
        for k, jacobian in zip(some, jacobians, strict=True):
            stable[k] = is_stable(spectrum(totals.reduce(jacobian, x[:, k]))) is True
    return stable


def draw_diagram(
    equilibria: Equilibria, span: Span, onset: Onset | None, known: list[Array], fineness: int
) -> tuple[Diagram, bool]:
    """From the threshold, the `known` endemic states and the span's ends; and if it is whole."""
    dynamics, free, layout = equilibria.dynamics, equilibria.free, equilibria.layout
    name, unit = span.name, dynamics.adjustable.unit(span.name)
    own, values = dynamics.adjustable.inputs[name], span.grid(fineness + 1)
    seeds: list[tuple[Array, float, bool]] = [(state, own, False) for state in known]
    special = []
    if onset and span.low <= (critical := onset.finding.value / unit) <= span.high:
        values = np.unique(np.r_[values, critical])
        special.append(SpecialPoint("threshold", onset.finding.value, 1.0, 0.0))
        seeds.insert(0, (onset.state + 1e-4 * onset.reach * onset.direction, critical, True))
    R0, states, setting = _R0(free, {name: values})
    totals = _totals(equilibria, [name], setting)
    if dynamics.small and not equilibria.continuum and own:
        for end in (0, len(values) - 1):
            found = equilibria.endemic(setting.take([end]), steps=0 if seeds else 200)
            seeds += [(state, values[end], False) for state in found]

    def branch(
        kind: Literal["disease-free", "endemic"], inputs: Array, R0: Array, x: Array, stable: Mask
    ) -> Branch:
        sums = layout.totals(x)
        infected = np.sum([sums[name] for name in layout.infected_names], axis=0)
        return Branch(kind, inputs * unit, R0, infected, stable, sums)

    branches = [branch("disease-free", values, R0, states, R0 < 1 - 1e-7)]
    traced: list[tuple[Curve, list[Point]]] = []
    whole = True
    for state, value, at_onset in seeds:
        if not span.low <= value <= span.high or any(_on(*seen, state, value) for seen in traced):
            continue
        curve = Curve(dynamics, totals, span, state, fineness)
        z = curve.coordinates(state, value)
        across = np.r_[layout.carries[curve.positive], 0.0] if at_onset else np.eye(len(z))[-1]
        if (first := curve.correct(z, across)) is None:
            whole = False
            continue
        points, ended = curve.trace(first, 1)
        before, begun = ([first], True) if at_onset else curve.trace(first, -1)
        points = [Point(p.z, p.state, -p.tangent, p.eigenvalues) for p in before[:0:-1]] + points
        whole &= ended and begun
        traced.append((curve, points))
        marked = list(_special(curve, points))
        everything = points + [point for _, point, _ in marked]
        inputs = span.value(np.array([point.z[-1] for point in everything]))
        x = np.column_stack([point.state for point in everything])
        stable = np.array([not point.unstable for point in everything])
        found_R0, n = _R0(free, {name: inputs})[0], len(points)
        branches.append(branch("endemic", inputs[:n], found_R0[:n], x[:, :n], stable[:n]))
        at = branch("endemic", inputs[n:], found_R0[n:], x[:, n:], stable[n:])
        for k, (kind, _, period) in enumerate(marked):
            value, own_R0, infected = map(float, (at.values[k], at.R0[k], at.infected[k]))
            special.append(SpecialPoint(kind, value, own_R0, infected, period))
    return Diagram(name, own * unit, tuple(branches), tuple(special), span.logarithmic), whole


def _on(curve: Curve, points: list[Point], state: Array, value: float) -> bool:
    """Whether an equilibrium lies on a curve that was already traced."""
    if not np.array_equal(state > 0, curve.seed > 0):
        return False
    z = curve.coordinates(state, value)
    for a, b in pairwise(points):
        chord = b.z - a.z
        share = np.clip((z - a.z) @ chord / (chord @ chord + 1e-300), 0, 1)
        if np.abs(a.z + share * chord - z).max() <= 0.15 * np.abs(chord).max() + 1e-6:
            return True
    return False


def _special(
    curve: Curve, points: list[Point]
) -> Iterator[tuple[Literal["fold", "hopf"], Point, float | None]]:
    for a, b in pairwise(points):
        if a.tangent[-1] * b.tangent[-1] < 0 and (a.unstable - b.unstable) % 2:
            yield "fold", curve.locate(a, b, lambda point: point.tangent[-1]), None
        elif abs(a.unstable - b.unstable) == 2:
            k = min(a.unstable, b.unstable)
            point = curve.locate(a, b, lambda p, k=k: p.eigenvalues[k].real)  # type: ignore[misc]
            if frequency := abs(point.eigenvalues[k].imag):
                yield "hopf", point, float(2 * np.pi / frequency)


def draw_chart(equilibria: Equilibria, across: Span, up: Span, count: int) -> Chart:
    dynamics, adjustable = equilibria.dynamics, equilibria.dynamics.adjustable
    x, y = across.grid(count), up.grid(count)
    inputs = {across.name: np.tile(x, count), up.name: np.repeat(y, count)}
    R0, free, setting = _R0(equilibria.free, inputs)
    totals = _totals(equilibria, list(inputs), setting)
    start = outbreak(dynamics, free, 0.9)
    if dynamics.small:
        states = attracted(dynamics, start, setting, totals, 150)
    else:
        members = range(count * count)
        ends = [attracted(dynamics, start[:, [k]], setting.take([k]), totals, 150) for k in members]
        states = np.hstack(ends)
    # An endemic state that the flow missed may be found from that of a neighbour.
    cell = np.arange(count * count).reshape(count, count)
    tried: set[tuple[int, ...]] = set()
    pairs = np.c_[
        [cell[1:].ravel(), cell[:-1].ravel()], [cell[:, 1:].ravel(), cell[:, :-1].ravel()]
    ]
    pairs = np.c_[pairs, pairs[::-1]]
    while dynamics.small:
        endemic = equilibria.infection(states) > 0
        edge = pairs[:, endemic[pairs[0]] & ~endemic[pairs[1]] & np.isfinite(R0[pairs[1]])]
        if not (fresh := sorted(set(map(tuple, edge.T)) - tried)):
            break
        tried.update(fresh)
        source, target = np.array(fresh).T
        own = setting.take(target)
        found = newton(dynamics, states[:, source], own, totals, own.initial, steps=20)
        good = equilibria.infection(found) > 0
        states[:, target[good]] = found[:, good]

    endemic, stable = equilibria.infection(states) > 0, _stable(equilibria, states, setting, totals)
    share, growth = np.zeros((2, len(R0)))
    if len(left := np.flatnonzero(~endemic & (R0 > 1))):
        share[left], growth[left] = settled_shares(dynamics, start[:, left], setting.take(left))
    passes = np.isfinite(states).all(axis=0) | equilibria.continuum
    cases = {
        "unknown": np.isnan(R0),
        "bistable": stable & (R0 < 1 - 1e-9),
        "disease-free": R0 <= 1 + 1e-9,
        "endemic": stable,
        "unstable": endemic,
        "endemic-share": share > 0,
        "outbreak": passes & ~(growth > 0),  # a falling share of ever more may be ever more too
    }
    region = np.select(list(cases.values()), [REGIONS.index(key) for key in cases])
    first, second = (adjustable.unit(span.name) for span in (across, up))
    return Chart(
        (across.name, up.name),
        (adjustable.inputs[across.name] * first, adjustable.inputs[up.name] * second),
        x * first,
        y * second,
        R0.reshape(count, count),
        region.reshape(count, count),
        (across.logarithmic, up.logarithmic),
    )
