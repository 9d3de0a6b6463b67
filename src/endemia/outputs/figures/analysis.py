"""The charts of an analysis."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np

from endemia.analysis.findings.notes import SENTENCES
from endemia.analysis.findings.results import Analysis, Branch, Diagram
from endemia.analysis.findings.results import Chart as Regions
from endemia.expressions.graph import Array
from endemia.inputs.dates.calendars import Calendar
from endemia.outputs.figures.charts import (
    COLOURS,
    GREY,
    INK,
    Axis,
    Chart,
    Look,
    Panel,
    Series,
    Shading,
    bars,
)
from endemia.outputs.figures.curves import along, time_axis, titled
from endemia.outputs.language import Language, phrase

BARS = 20
KINDS = {"disease-free": phrase("disease-free"), "endemic": phrase("endemic")}
_POINTS = {"threshold": phrase("R₀ = 1"), "fold": phrase("fold"), "hopf": phrase("Hopf point")}
_REGIONS = {
    "unknown": (phrase("not determined"), "#EEEEEE"),
    "disease-free": (phrase("the infection dies out"), "#BBDDF2"),
    "endemic": (phrase("it stays endemic"), "#F6B98E"),
    "bistable": (phrase("either, depending on the start"), "#F7EFA0"),
    "unstable": (phrase("no steady state is stable"), "#B784B0"),
    "outbreak": (phrase("an outbreak, then none"), "#DF8A5E"),
    "endemic-share": (phrase("it stays, in a population that grows or shrinks"), "#FBDDC5"),
}


def largest(values: Mapping[str, float | None]) -> dict[str, float]:
    known = {name: v for name, v in values.items() if v is not None and np.isfinite(v)}
    return dict(sorted(known.items(), key=lambda pair: -abs(pair[1]))[:BARS])


def _ranking(values: Mapping[str, float], x: Axis) -> list[Panel]:
    return [Panel("", x, Axis(names=tuple(values)), [bars("", [*values.values()], Look())])]


def analysis_charts(
    found: Analysis, calendar: Calendar, labels: Mapping[str, str], say: Language
) -> Iterator[Chart]:
    """`labels` are those of the parameters."""
    said = {note.key for note in found.notes}
    closed = say("Importation is left out.") * ("imports-off" in said)

    def axis(name: str) -> str:
        return name if name in found.parameters else say("Factor on {name}", name=name)

    if found.effective_R and np.isfinite(found.effective_R.values).any():
        curve = Series("", along(calendar, found.effective_R.times), found.effective_R.values)
        panel = Panel("", time_axis(calendar, say), Axis("R", from_zero=True, rule=1), [curve])
        caption = say("New cases caused by one case under the conditions of each moment.")
        caption = f"{caption} {closed}".strip()
        yield Chart("effective-R", say("The effective reproduction number"), [panel], caption)
    if moving := {k: v for k, v in largest(found.elasticities).items() if abs(v) > 1e-9}:
        moving = {titled(name, labels.get(name, "")): value for name, value in moving.items()}
        panels = _ranking(moving, Axis(say("Elasticity"), rule=0))
        caption = say("The change in R₀, in percent, when a parameter rises by 1%.")
        yield Chart("elasticities", say("What R₀ depends on most"), panels, caption)
    for key, title, values in (
        ("place-R0", say("R₀ of each place on its own"), found.place_R0),
        ("group-R0", say("R₀ of each group on its own"), found.group_R0),
    ):
        if len(shown := largest(values)) > 1 and np.ptp([*shown.values()]) > 1e-6:
            caption = say("The highest {shown} of {all}.", shown=len(shown), all=len(values))
            panels = _ranking(shown, Axis("R₀", rule=1))
            linked = key.replace("-R0", "s-linked")
            captions = [caption * (len(values) > BARS), say(SENTENCES[linked]) * (linked in said)]
            yield Chart(key, title, panels, " ".join(filter(None, captions)))
    if found.diagram and found.diagram.branches:
        yield _bifurcation(found.diagram, axis, closed, say)
    if found.chart:
        yield _regions(found.chart, axis, closed, say)


def _stretches(branch: Branch, stable: bool) -> Array:
    """The infected where the branch has this stability, up to the next point; elsewhere NaN."""
    own = branch.stable == stable
    return np.where(own | np.r_[False, own[:-1]], branch.infected, np.nan)


def _bifurcation(
    diagram: Diagram, label: Callable[[str], str], remark: str, say: Language
) -> Chart:
    series = [
        Series(
            f"{say(KINDS[branch.kind])}, {say('stable') if stable else say('unstable')}",
            branch.values,
            _stretches(branch, stable),
            Look(COLOURS[branch.kind == "endemic"], "solid" if stable else "dash"),
        )
        for branch in diagram.branches
        for stable in (True, False)
        if (branch.stable == stable).any()
    ]
    for (kind, words), colour in zip(_POINTS.items(), (INK, *COLOURS[2:]), strict=False):
        if points := [(p.value, p.infected) for p in diagram.points if p.kind == kind]:
            x, y = np.array(points).T
            series.append(Series(say(words), x, y, Look(colour), "points"))
    axis = Axis(label(diagram.parameter), log=diagram.logarithmic, rule=diagram.value)
    panel = Panel("", axis, Axis(say("Infected at equilibrium")), series)
    title = say("Equilibria as {name} changes", name=diagram.parameter)
    caption = say("The dotted line marks the study's own value.")
    return Chart("bifurcation", title, [panel], f"{caption} {remark}".strip())


def _regions(chart: Regions, label: Callable[[str], str], remark: str, say: Language) -> Chart:
    from contourpy import contour_generator

    classes = tuple((say(_REGIONS[name][0]), _REGIONS[name][1]) for name in chart.regions)
    threshold = contour_generator(chart.x, chart.y, np.ma.masked_invalid(chart.R0)).lines(1.0)
    series = [
        Series(say("R₀ = 1"), at[:, 0], at[:, 1], Look(INK)) for at in map(np.array, threshold)
    ]
    x, y = np.array([chart.values]).T
    series.append(Series(say("this study"), x, y, Look(GREY), "points"))
    across, up = map(Axis, map(label, chart.parameters), chart.logarithmic)
    panel = Panel("", across, up, series, Shading(chart.x, chart.y, chart.region, classes))
    return Chart("regions", say("The outcome over two parameters"), [panel], remark)
