"""An analysis as a readable account for the terminal."""

import math
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from endemia.analysis.findings.results import Analysis, Equilibrium, Formula, Verdict

_WIDTH = 100
_MOST = 12  # places or eigenvalues


def _number(value: float | complex | None) -> str:
    if isinstance(value, complex):
        return _number(value.real) + (f"{value.imag:+.6g}i" if value.imag else "")
    return "-" if value is None or not math.isfinite(value) else f"{value:.6g}"


def _with(value: float | None, formula: Formula | None) -> str:
    shown = _number(value)
    return f"{shown} = {formula.text}" if formula and formula.text != shown else shown


def _table(rows: Iterable[Sequence[str]]) -> list[str]:
    rows = list(rows)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _wrapped(words: object, first: str = "") -> list[str]:
    return textwrap.wrap(
        str(words), _WIDTH - 2, initial_indent=first, subsequent_indent="  ", break_on_hyphens=False
    )


def _verdict(title: str, verdict: Verdict) -> list[str]:
    return _wrapped(f"{title}: {verdict.status}. {verdict.note}")


def _reproduction(found: Analysis) -> Iterator[str]:
    unit = found.time_unit or "time unit"
    at_start = f"R0 at the start = {_number(found.R0_at_start)}"
    if found.far_from_start:
        yield at_start
    yield f"R0 = {_number(found.R0)}" if found.R0 is not None else "R0 is not given; see below."
    if found.R0_formula:
        yield f"   = {found.R0_formula}"
    if found.R0_at_start is not None and not found.far_from_start:
        yield from [at_start] * (_number(found.R0_at_start) != _number(found.R0))
    for caveat in found.caveats:
        yield from _wrapped(caveat, "- ")
    if found.period is not None and found.R0_of_mean_rates is not None:
        yield f"That is the periodic R0; mean rates would give {_number(found.R0_of_mean_rates)}."
    if (rate := found.growth_rate) is not None:
        doubling = f"; doubling time {_number(found.doubling_time)}" if found.doubling_time else ""
        yield f"Growth rate of a small outbreak: {_number(rate)} per {unit}{doubling}"
    if wave := found.wave:
        yield f"Minimal wave speed, km per {unit}: {_with(wave.speed, wave.formula)}"
        if any(speed != wave.speed for speed in wave.by_direction.values()):
            yield "  with drift: " + ", ".join(
                f"{k} {_number(v)}" for k, v in wave.by_direction.items()
            )
    if len(found.type_reproduction) > 1:
        yield "Type-reproduction numbers:"
        formulas = found.type_reproduction_formulas
        yield from _table(
            [n, _with(v, formulas.get(n))] for n, v in found.type_reproduction.items()
        )
    if len(found.routes) > 1:
        yield "Routes:"
        rows = [
            [r.flow, r.by, f"{r.share:.1%}", _with(r.contribution, r.formula)] for r in found.routes
        ]
        yield from _table([["flow", "caused by", "share", "part of R0"], *rows])
    for kind, numbers in (("place", found.place_R0), ("group", found.group_R0)):
        if ranked := sorted(numbers.items(), key=lambda entry: -(entry[1] or 0)):
            some = f" (the highest {_MOST} of {len(ranked):,})" * (len(ranked) > _MOST)
            yield f"R0 of each {kind} on its own{some}:"
            yield from _table([name, _number(value)] for name, value in ranked[:_MOST])
            for note in (note for note in found.notes if note.key == f"{kind}s-linked"):
                yield from _wrapped(note, "  ")
    if run := found.effective_R:
        first, last = (f"{_number(run.values[k])} at t = {run.times[k]:g}" for k in (0, -1))
        falls = run.times[1:][
            (run.values[1:] < 0.999) & (np.maximum.accumulate(run.values[:-1]) > 1)
        ]
        below = f"; it has fallen below 1 by t = {falls[0]:g}" if len(falls) else ""
        yield f"Effective R: {first}, {last}{below}"


def _matrices(found: Analysis) -> Iterator[str]:
    own = found.next_generation
    if own is None or len(own.names) > 8:
        return
    for title, formulas, values in (
        ("F, new infections", own.F_formula, own.F),
        ("V, transitions", own.V_formula, own.V),
        ("K = F V^-1", None, own.K),
    ):
        cells = [[entry.text for entry in row] for row in formulas or ()]
        if not cells or max(len("  ".join(row)) for row in cells) > _WIDTH:
            cells = [list(map(_number, row)) for row in values]
        yield f"{title}:"
        yield from _table(
            [["", *own.names], *([n, *row] for n, row in zip(own.names, cells, strict=True))]
        )


def _assumptions(found: Analysis) -> Iterator[str]:
    doubts = [verdict.note for verdict in found.assumptions if verdict.status != "holds"]
    for doubt in doubts:
        yield from _wrapped(doubt) if doubt not in found.caveats else ()
    if any(doubt in found.caveats for doubt in doubts):
        yield "Those that fail are named beside R0."
    if found.assumptions:
        yield f"The {'other ' * bool(doubts)}assumptions of the next-generation method hold."


def _sensitivity(found: Analysis) -> Iterator[str]:
    slopes, endemic = found.elasticities, found.endemic_elasticities
    rows = []
    for name in sorted({*slopes, *found.thresholds}, key=lambda n: (-abs(slopes.get(n, 0)), n)):
        threshold = found.thresholds.get(name)
        at = "x " * (name not in found.parameters) + _number(threshold) if threshold else "none"
        slope = f"{slopes[name]:+.4g}" if name in slopes else "-"
        rows.append(
            [
                name,
                _number(found.parameters.get(name)),
                slope,
                at if name in found.thresholds else "-",
            ]
        )
    if rows:
        yield from (
            line[2:]
            for line in _table([["parameter", "value", "elasticity of R0", "R0 = 1 at"], *rows])
        )
    if any(row[-1].startswith("x ") for row in rows):
        yield "x marks a factor on all of a parameter's values."
    if endemic:
        yield "Elasticities of the endemic state:"
        rows = [
            [n, *("-" if v is None else f"{round(v, 5):+.3g}" for v in row.values())]
            for n, row in endemic.items()
        ]
        yield from _table([["", *next(iter(endemic.values()))], *rows])


def _equilibrium(own: Equilibrium) -> Iterator[str]:
    yield own.title.capitalize() + (" (totals):" if own.cells else ":")
    formulas = {n: f for n, f in (own.formulas or {}).items() if len(f.text) <= 2 * _WIDTH}
    yield from _table([name, _with(value, formulas.get(name))] for name, value in own.state.items())
    if own.eigenvalues:
        values = ", ".join(map(_number, own.eigenvalues[:_MOST])) + ", ..." * (
            len(own.eigenvalues) > _MOST
        )
        aside = f" (zeros set aside: {own.zeros_set_aside})" if own.zeros_set_aside else ""
        yield from _wrapped(f"eigenvalues: {values}{aside}", "  ")
    if test := own.routh_hurwitz:
        written = (
            test.polynomial and len(test.polynomial.text) <= 2 * _WIDTH and test.polynomial.text
        )
        coefficients = "coefficients " + ", ".join(map(_number, test.coefficients))
        yield f"  characteristic polynomial: {written or coefficients}"
        yield f"  Routh-Hurwitz conditions: {'met' if test.satisfied else 'not met'}"
        yield from (f"    {condition.text} > 0" for condition in test.conditions if written)


def _equilibria(found: Analysis) -> Iterator[str]:
    for equilibrium in found.equilibria:
        yield from _equilibrium(equilibrium)
    if found.all_equilibria:
        yield from _wrapped(found.all_equilibria.note)


def _setting(found: Analysis, name: str, value: float) -> str:
    return f"{name} {'=' if name in found.parameters else 'x'} {_number(value)}"


def _bifurcation(found: Analysis) -> Iterator[str]:
    if own := found.bifurcation:
        at = _setting(found, own.parameter, own.value)
        yield f"At R0 = 1 ({at}): {own.direction or 'undecided'}"
        yield f"  a = {_with(own.a, own.a_formula)}"
        yield f"  b = {_number(own.b)}"
    for point in found.diagram.points if found.diagram else ():
        if found.diagram and point.kind != "threshold":
            period = f", period {_number(point.period)}" if point.period else ""
            at = _setting(found, found.diagram.parameter, point.value)
            at += f" (R0 = {_number(point.R0)})"
            infected = f"{_number(point.infected)} infected"
            yield f"{point.kind.capitalize()} point at {at}: {infected}{period}"


def _proofs(found: Analysis) -> Iterator[str]:
    if own := found.global_stability:
        yield from _verdict("Global stability of the disease-free state", own.verdict)
        if own.lyapunov_function:
            yield f"  Lyapunov function: {own.lyapunov_function.text}"
            region = ", ".join(bound.text for bound in own.region)
            yield f"  region: {region or 'all non-negative states'}"
    if found.invariance:
        yield from _verdict("Invariance of the non-negative region", found.invariance)


def _scaling(found: Analysis) -> Iterator[str]:
    if own := found.scaling:
        yield f"Parameters: {len(own.parameters)}. Dimensionless groups: {len(own.groups)}."
        yield from _table(
            [name, f"stands for {group.text} = {_number(own.values[name])}"]
            for name, group in own.groups.items()
        )
        units = "".join(
            f", {name} in {unit.text}" for name, unit in own.units.items() if unit.text != "1"
        )
        yield from _wrapped(f"With time in units of {own.time_unit.text}{units}:")
        yield from (f"  {name}' = {rate.text}" for name, rate in own.equations.items())


def _parts(analysis: Analysis, count: int | None = None) -> list[str]:
    """The title, and those of the first `count` sections that have something to say."""
    notes = [note for note in analysis.other_notes if not note.key.endswith("-linked")]
    sections = {
        "Reproduction": _reproduction(analysis),
        "Assumptions": _assumptions(analysis),
        "Next-generation matrix (columns infect rows)": _matrices(analysis),
        "Sensitivity": _sensitivity(analysis),
        "Equilibria": _equilibria(analysis),
        "Bifurcation": _bifurcation(analysis),
        "Global behaviour": _proofs(analysis),
        "Dimensionless form": _scaling(analysis),
        "Notes": (line for note in notes for line in _wrapped(note, "- ")),
    }
    parts = [f"{analysis.title or 'Analysis'} (scenario {analysis.scenario})"]
    for title, lines in list(sections.items())[:count]:
        if body := [f"  {line}" for line in lines]:
            parts.append("\n".join([title, *body]))
    return parts


def analysis_text(analysis: Analysis) -> str:
    return "\n\n".join(_parts(analysis))


class Account:
    """The text of one analysis in two instalments. A section that has changed is given again."""

    def __init__(self, show: Callable[[str], None]) -> None:
        self.show = show
        self.given: list[str] = []

    def begin(self, analysis: Analysis) -> None:
        """R0, its assumptions, its matrices and its sensitivity."""
        self.given = _parts(analysis, 4)
        self.show("\n\n".join(self.given) + "\n")

    def finish(self, analysis: Analysis) -> None:
        self.show("\n\n".join(part for part in _parts(analysis) if part not in self.given))
