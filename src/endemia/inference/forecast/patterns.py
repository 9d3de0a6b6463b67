"""The factors that weekdays and holidays put on the reports, as far as they are known."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from endemia.expressions.graph import Array, Integers
from endemia.inference.forecast.history import History
from endemia.inference.forecast.holidays import Holidays
from endemia.study.clock import Clock

FIRST_DAYS = 21  # these are read together, so that the filter need not begin without weekdays
_WEEKS, _FADE = 30, 0.85  # that are remembered, and the weight of each beside the next
OPEN = 0.1  # the least factor of a day whose reports say something of other days
_LEAST = 1e-4


@dataclass(frozen=True, eq=False)
class Patterns:
    history: History
    holidays: dict[int, Holidays]  # by observed name
    daily: bool
    weekdays: Array  # (7, series), from the first period on

    @classmethod
    def none(cls, history: History) -> "Patterns":
        return cls(history, {}, False, np.ones((7, len(history.source))))

    @classmethod
    def first(cls, history: History, clock: Clock) -> "Patterns":
        unknown = Holidays.unknown(history.periods, clock)
        holidays = dict.fromkeys(history.source[history.reported], unknown) if unknown else {}
        daily = abs(history.periods.length * (clock.calendar.days or 0) - 1) < 0.1
        return replace(cls.none(history), holidays=holidays, daily=daily)._with_weekdays(0)

    def factors(self, first: int, last: int) -> Array:
        """For those periods, as (series, periods)."""
        effects = np.zeros((len(self.history.observed), last - first))
        for k, holidays in self.holidays.items():
            effects[k] = holidays.effect(slice(first, last))
        return np.exp(effects)[self.history.source] * self.weekdays[np.arange(first, last) % 7].T

    def after(self, period: int, series: Integers, seen: Array) -> "Patterns":
        """`seen` has what `Holidays.after` takes, for each of those series."""
        source = self.history.source[series]
        holidays = {k: one.after(period, *seen[:, source == k]) for k, one in self.holidays.items()}
        return replace(self, holidays=holidays)._with_weekdays(period + 1)

    def _with_weekdays(self, past: int) -> "Patterns":
        """Each day is set beside the week around it: first in all places, and then in its own."""
        if not self.daily:
            return self
        history, past = self.history, min(max(past, FIRST_DAYS), self.history.periods.past)
        first = max(past // 7 - _WEEKS, 0) * 7
        values = np.pad(history.values[first:past], [(0, -past % 7), (0, 0)])
        seen = ~np.isnan(values)
        total, count = (
            ndimage.correlate1d(np.where(seen, part, 0.0), np.ones(7), axis=0)
            for part in (values, 1)
        )
        seen[:3] = seen[past - first - 3 :] = False
        reports, usual = (
            np.where(seen, part, 0).reshape(-1, 7, len(history.source))
            for part in (values, total / count.clip(1))
        )
        weekdays = self.weekdays.copy()
        for own in (history.source == k for k in self.holidays):
            common = _ratios(*(part[..., own].sum(2, keepdims=True) for part in (reports, usual)))
            weekdays[:, own] = common * _ratios(reports[..., own], usual[..., own] * common)
        return replace(self, weekdays=weekdays.clip(_LEAST))


def _ratios(reports: Array, usual: Array) -> Array:
    """Of each weekday, shrunk to 1 unless the weeks agree on them. Both are (weeks, 7, series)."""
    weights = _FADE ** np.arange(len(reports))[::-1, None, None] * (usual > 0)
    sizes, usual = (weights * usual).sum(axis=0) + 1e-300, usual + 1e-300
    ratios = np.where(weights.any(axis=0), (weights * reports).sum(axis=0) / sizes, 1)
    leverage = (weights**2 * usual).sum(axis=0) / sizes
    freedom = (weights.sum(axis=0) - leverage).sum(axis=0)
    within = (weights * (reports - ratios * usual) ** 2 / usual).sum(axis=(0, 1)) / freedom
    between = ((ratios - 1) ** 2 * sizes / leverage.clip(1e-9)).mean(axis=0)
    doubt = np.where(freedom > 2, 2 * within / (between + 1e-300), 1).clip(max=1)
    return 1 + (ratios - 1) * (1 - doubt**2)
