"""`endemia.plot`: the figure of any result."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from endemia.errors import EndemiaError

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot(result: Any, *names: str, lang: str = "en", by: str | None = None) -> "Figure":
    """`names` picks a Dataset's variables, or one of the charts of an analysis or a fit."""
    import xarray

    from endemia.analysis.findings.results import Analysis
    from endemia.inference.findings import Fit
    from endemia.inputs.dates.calendars import Calendar
    from endemia.outputs.figures.analysis import analysis_charts
    from endemia.outputs.figures.datasets import cell_axes, chosen, dataset_chart
    from endemia.outputs.figures.fit import fit_charts
    from endemia.outputs.figures.static import draw_chart
    from endemia.outputs.language import Language

    say = Language(lang)
    if isinstance(result, xarray.DataArray):
        result = result.to_dataset(name=result.name or "value")
    if by is not None:
        known = cell_axes(result) if isinstance(result, xarray.Dataset) else []
        chosen([by], [axis for axis in known if axis in result.dims], [])
    if isinstance(result, xarray.Dataset):
        return draw_chart(dataset_chart(result, names, say, by), say)
    if isinstance(result, Analysis):
        found = analysis_charts(result, Calendar(result.time_unit, None), {}, say)
    elif isinstance(result, Fit):
        found = fit_charts(result, say)
    else:
        remedy = "Give it what `run`, `analyze`, `sweep`, `sensitivity` or `fit` returned."
        raise EndemiaError("option", f"cannot plot a {type(result).__name__}", None, remedy)
    charts = {chart.key: chart for chart in found}
    usual = ["fit"] if isinstance(result, Fit) else list(charts)
    picked = [charts[name] for name in chosen(names, list(charts), usual)]
    if len(picked) == 1:
        return draw_chart(picked[0], say)
    panels = [
        replace(panel, title=": ".join(filter(None, [chart.title, panel.title])))
        for chart in picked
        for panel in chart.panels
    ]
    return draw_chart(replace(picked[0], title=result.title, panels=panels, caption=""), say)
