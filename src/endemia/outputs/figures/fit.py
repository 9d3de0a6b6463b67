"""The charts of a fit."""

from collections.abc import Iterator

import numpy as np

from endemia.inference.findings import Fit
from endemia.inference.findings import Series as Observed
from endemia.inputs.dates.calendars import Calendar
from endemia.outputs.figures.charts import COLOURS, INK, Axis, Chart, Look, Panel, Series
from endemia.outputs.figures.curves import amounts, time_axis
from endemia.outputs.language import Language

_PANELS = 12


def series_title(series: Observed) -> str:
    groups = [f"{key} {member}" for key, member in series.strata.items()] or [series.group or ""]
    return ", ".join(filter(None, [series.name, series.place, *groups]))


def _times(series: Observed) -> np.ndarray:
    return np.array(series.dates, "datetime64[s]") if series.dates else series.time


def _curve_times(series: Observed, calendar: Calendar) -> np.ndarray:
    """On the axis of the rows, which for a named period stand at its first day."""
    if not series.dates or np.array_equal(series.curve_time, series.time):
        return _times(series) if series.dates else series.curve_time
    seconds = (series.curve_time - series.time[0]) * (calendar.days or 1) * 86400
    return _times(series)[0] + seconds.astype("timedelta64[s]")


def fit_charts(fit: Fit, say: Language) -> Iterator[Chart]:
    calendar = Calendar(fit.time_unit, None)
    shown = fit.series
    if len(shown) > _PANELS:
        shown = tuple(sorted(shown, key=lambda series: -series.observed.sum())[:_PANELS])
    some = say("The highest {shown} of {all}.", shown=len(shown), all=len(fit.series))
    some *= len(shown) < len(fit.series)
    fits, residuals = [], []
    for series in shown:
        x, times = Axis() if series.dates else time_axis(calendar, say), _times(series)
        predicted = series.predicted_low, series.predicted_high
        layers = [
            Series(
                say("95% predictive band"),
                times,
                series.fitted,
                Look(COLOURS[5]),
                "band",
                *predicted,
            ),
            Series(
                say("95% confidence band"),
                times,
                series.fitted,
                Look(),
                "band",
                series.fitted_low,
                series.fitted_high,
            ),
            Series(say("fitted model"), _curve_times(series, calendar), series.curve),
            Series(say("data"), times, series.observed, Look(INK), "points"),
        ]
        fits.append(amounts(series_title(series), x, layers))
        points = Series("", times, series.residuals, Look(INK), "points")
        residuals.append(Panel(series_title(series), x, Axis(say("Residual"), rule=0), [points]))
    caption = say(
        "If the model is right, about 19 in 20 observations fall within the predictive band. "
        "The confidence band shows how well the curve itself is known."
    )
    yield Chart("fit", say("Data and fitted model"), fits, f"{caption} {some}")
    caption = say(
        "If the model is right, these quantile residuals scatter about 0 with no pattern, "
        "and about 19 in 20 lie between −2 and 2."
    )
    yield Chart("residuals", say("Residuals"), residuals, f"{caption} {some}")
    if profiles := list(_profiles(fit, say)):
        caption = say("The 95% interval holds the values whose curve lies under the dotted line.")
        yield Chart("profiles", say("Profile likelihoods"), profiles, caption)
    if fit.posterior:
        panels = [_posterior(name, draws, say) for name, draws in fit.posterior.samples.items()]
        yield Chart("posterior", say("Posterior distributions"), panels)


def _profiles(fit: Fit, say: Language) -> Iterator[Panel]:
    for name, estimate in [
        *fit.estimates.items(),
        (say("R₀ at the start"), fit.R0_at_start),
        ("R₀", fit.R0),
    ]:
        if estimate and (profile := estimate.profile):
            # Points far up the sides would flatten the part that matters.
            near = profile.deviance < 4 * fit.threshold
            near = near | np.r_[near[1:], False] | np.r_[False, near[:-1]]
            curve = Series("", profile.values[near], profile.deviance[near])
            y = Axis(say("Deviance"), from_zero=True, rule=fit.threshold)
            yield Panel(name, Axis(), y, [curve])


def posterior_title(name: str, say: Language) -> str:
    return say("R₀ at the start") if name == "R0_at_start" else name.replace("R0", "R₀")


def _posterior(name: str, draws: np.ndarray, say: Language) -> Panel:
    draws = draws[np.isfinite(draws)]
    counts, edges = np.histogram(draws, bins=24)
    heights = np.r_[0, counts.repeat(2), 0] * 100 / max(len(draws), 1)
    outline = Series("", edges.repeat(2), heights)
    return amounts(posterior_title(name, say), Axis(), [outline], say("% of draws"))
