"""Forecasts that need no model, and the endemic channel."""

import numpy as np
from scipy import special

from endemia.expressions.graph import Array
from endemia.inference.forecast.findings import LEVELS, level
from endemia.inference.forecast.history import History, latest

_CHANNEL_YEARS = 7
_SEASONS = 15
_RECENT, _TURMOIL = 12, 6  # periods
_STEPS = 0.2, 0.7  # bounds of a step in the log; a leap from nothing does not come again
_NEAR = 1 / 24  # of the season: two weeks either way


def quantiles(values: Array, levels: Array, fewest: int) -> Array:
    """Along the first axis, which becomes the last. NaN is skipped; NumPy's own way is slow."""
    ranked = np.sort(np.concatenate([values, np.full((1, *values.shape[1:]), np.nan)]), axis=0)
    ranked, count = np.moveaxis(ranked, 0, -1), (~np.isnan(values)).sum(axis=0)[..., None]
    at = levels * (count - 1).clip(0)
    below, above = (np.take_along_axis(ranked, f(at).astype(int), -1) for f in (np.floor, np.ceil))
    return np.where(count >= fewest, below + (above - below) * (at % 1), np.nan)


def no_change(values: Array, periods: int) -> Array:
    """The last value, give or take the changes that were seen over so many periods.

    Like all forecasts here, it has the shape (series, ahead, levels).
    """
    last, found = latest(values)[0][-1], []
    for ahead in range(1, periods + 1):
        lag = min(ahead, max(len(values) // 2, 1))  # beyond that, as a random walk
        changes = np.abs(values[lag:] - values[:-lag]) * np.sqrt(ahead / lag)
        found.append(np.sign(LEVELS - 0.5) * quantiles(changes, np.abs(2 * LEVELS - 1), 1))
    return last[:, None, None] + np.stack(found, axis=1)


def widened(forecast: Array, variance: Array) -> Array:
    """With that much more noise in each series."""
    median = forecast[..., [level(0.5)]]
    more = np.sqrt(variance)[:, None, None] * special.ndtri(LEVELS)
    return median + np.sign(LEVELS - 0.5) * np.hypot(forecast - median, more)


def no_change_in_doubt(values: Array, doubts: Array, periods: int) -> Array:
    """Where values have more variance than usual, by `doubts`, the last ones are averaged.

    This is the Kalman filter of a random walk. Without doubts it is `no_change`.
    """
    plain, filled = no_change(values, periods), latest(values)[0]
    if not (doubts := doubts[-_RECENT:]).any():
        return plain
    step = np.nan_to_num((plain[:, 0, level(0.95)] - plain[:, 0, level(0.5)]) / 1.645) ** 2 + 1e-12
    mean, variance = np.full((2, len(step)), np.nan)
    for value, doubt in zip(filled[-_RECENT:], doubts, strict=True):
        gain = np.nan_to_num((variance + step) / (variance + step + doubt), nan=1)
        mean, variance = value + (1 - gain) * np.nan_to_num(mean - value), gain * doubt
    return widened(plain + (mean - filled[-1])[:, None, None], variance)


def in_turmoil(values: Array, logged: Array, periods: int) -> Array:
    """The last value, give or take changes as large as the last few."""
    filled = latest(values)[0][-_TURMOIL - 1 :]
    step = np.sqrt((np.nan_to_num(np.diff(filled, axis=0)) ** 2).mean(axis=0))
    step = np.where(logged, step.clip(*_STEPS), step)
    spread = np.sqrt(np.arange(1, periods + 1))[:, None] * special.ndtri(LEVELS)
    return filled[-1, :, None, None] + step[:, None, None] * spread


def _in_earlier_years(history: History, values: Array, times: Array, years: Array) -> Array:
    """The values so many `years` before the times, as (years, series, times)."""
    period = np.searchsorted(history.periods.edges, times - years[:, None], side="right") - 1
    padded = np.vstack([values, np.full(values.shape[1], np.nan)])
    return padded[np.where(period < len(values), period, -1)].swapaxes(1, 2)


def same_season(history: History, values: Array, season: float | None) -> Array:
    """A normal distribution of the values at that time of earlier years."""
    periods = history.periods
    if not season or season < 2 * periods.length:
        return np.full((values.shape[1], periods.ahead, len(LEVELS)), np.nan)
    reach = int(_NEAR * season / periods.length)
    shifts = periods.length * np.arange(-reach, reach + 1)
    back = (season * np.arange(1, _SEASONS + 1)[:, None] + shifts).ravel()
    times = periods.middles[len(values) :][: periods.ahead]
    earlier = _in_earlier_years(history, values, times, back)
    seen = ~np.isnan(earlier)
    count, years = (
        seen.sum(axis=0),
        seen.reshape(_SEASONS, -1, *seen.shape[1:]).any(axis=1).sum(axis=0),
    )
    years = np.where(years >= 2, years, np.nan)
    mean = np.nansum(earlier, axis=0) / count.clip(1)
    sd = np.sqrt(
        np.nansum((earlier - mean) ** 2, axis=0) / count.clip(1) * (years + 1) / (years - 1)
    )
    return mean[..., None] + sd[..., None] * special.ndtri(LEVELS)


def usual_growth(history: History, values: Array, season: float | None) -> Array:
    """From the last period to each one ahead, as a mean of 3 years or more: (series, ahead)."""
    times = history.periods.middles[len(values) - 1 :][: history.periods.ahead + 1]
    back = (season or np.inf) * np.arange(1, _SEASONS + 1)
    earlier = _in_earlier_years(history, values, times, back)
    growth = earlier[..., 1:] - earlier[..., :1]
    years = (~np.isnan(growth)).sum(axis=0)
    return np.nansum(growth, axis=0) / np.where(years >= 3, years, np.nan)


def channel(history: History, values: Array, season: float | None) -> Array:
    """For every period, the quartiles of the same one in the years before: (series, periods, 3)."""
    back = (season or np.inf) * np.arange(1, _CHANNEL_YEARS + 1)
    earlier = _in_earlier_years(history, values, history.periods.middles, back)
    return quantiles(earlier, np.array([0.25, 0.5, 0.75]), 3)
