"""Curves over time, whether they come from a run or from its Dataset."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from endemia.expressions.graph import Array
from endemia.inputs.dates.calendars import Calendar
from endemia.outputs.figures.charts import COLOURS, Axis, Look, Panel, Series
from endemia.outputs.language import Language
from endemia.outputs.run import band

_ALIKE = 12  # curves whose heights differ by no more than this factor can share an axis
_LONGER, _TALLER = 4, 300  # the factors by which scenarios may differ on common, plain axes


def time_axis(calendar: Calendar, say: Language) -> Axis:
    if calendar.dated:
        return Axis()
    unit = say.unit(calendar.unit, plural=True)
    return Axis(say("Time ({unit})", unit=unit) if calendar.unit else say("Time"))


def along(calendar: Calendar, times: Array) -> NDArray[Any]:
    """Times as they stand on the axis: dates, if the study has them."""
    if not calendar.dated:
        return times
    if calendar.standard_unit in ("day", "week"):
        seconds = np.round(times * (calendar.days or 1) * 86400).astype("timedelta64[s]")
        return np.datetime64(calendar.origin, "s") + seconds
    return np.array([calendar.date(t) for t in times], "datetime64[s]")


def line(label: str, x: NDArray[Any], runs: Array, look: Look) -> Series:
    """`runs` is (runs, times); several give their median and 95% band."""
    if len(runs) == 1:
        return Series(label, x, runs[0], look)
    with np.errstate(invalid="ignore"):
        median, low, high = band(runs)
    return Series(label, x, median, look, "line", low, high)


def lines_apart(
    names: Sequence[str], x: NDArray[Any], values: Array, say: Language
) -> list[Series]:
    """What must not be added up, as (times, cells): a line each, or else their median and range."""
    if len(names) <= len(COLOURS):
        return [Series(name, x, values[:, k], Look.numbered(k)) for k, name in enumerate(names)]
    with warnings.catch_warnings(action="ignore"):
        median, low, high = np.nanquantile(values, [0.5, 0, 1], axis=1)
    label = say("median and range of all {count}", count=len(names))
    return [Series(label, x, median, Look(), "line", low, high)]


def amounts(title: str, x: Axis, series: Sequence[Series], unit: str = "") -> Panel:
    return Panel(title, x, Axis(unit, from_zero=True), series)


def legible(panels: Sequence[Panel], say: Language) -> list[Panel]:
    """Keeps one long or tall scenario from flattening the others against an axis."""
    return [_rescaled(part, say) for panel in panels for part in _by_span(panel)]


def _by_span(panel: Panel) -> Iterator[Panel]:
    rest = list(panel.series)
    while rest:
        shortest = min(np.ptp(series.x) for series in rest)
        alike = [series for series in rest if np.ptp(series.x) <= _LONGER * shortest]
        rest = [series for series in rest if series not in alike]
        yield replace(panel, series=alike)


def _rescaled(panel: Panel, say: Language) -> Panel:
    peaks = sorted(np.fmax.reduce(series.y) for series in panel.series)
    usual = peaks[len(peaks) // 2]
    if not 0 < usual * _TALLER < peaks[-1] or any(s.low is not None for s in panel.series):
        return panel
    if panel.extent()[0] < -usual / 1e4:  # as a cost may be
        return panel
    series = [replace(s, y=np.where(s.y > usual / 1e4, s.y, np.nan)) for s in panel.series]
    title = ", ".join(filter(None, [panel.y.title, say("Logarithmic scale")]))
    return replace(panel, y=Axis(title, log=True), series=series)


def compartment_panels(curves: Mapping[str, Sequence[Series]], x: Axis) -> list[Panel]:
    """By title. One scenario's curves share a panel if each can be seen there."""
    panels = [amounts(title, x, series) for title, series in curves.items()]
    heights = [panel.extent()[1] for panel in panels]
    single = all(len(series) == 1 for series in curves.values())
    if not single or not 1 < len(panels) <= 5 or max(heights) > _ALIKE * min(heights):
        return panels
    together = [
        Series(title, s.x, s.y, Look.numbered(k), s.mark, s.low, s.high)
        for k, (title, (s,)) in enumerate(curves.items())
    ]
    return [amounts("", x, together)]


def titled(name: str, label: str) -> str:
    return f"{label[:1].upper()}{label[1:]} ({name})" if label and label != name else name
