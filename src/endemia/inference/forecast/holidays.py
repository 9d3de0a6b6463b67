"""How the calendar raises and lowers the reports of all places at once, learnt as they come.

The filter's errors are regressed on the day of the week, the time of the year, and the time from
Easter, which sets Carnival too. So what the equations already explain is not counted again.
"""

from dataclasses import dataclass

import numpy as np
from dateutil.easter import easter

from endemia.expressions.graph import Array
from endemia.inference.forecast.history import Periods
from endemia.study.clock import Clock

_LONGEST = 10  # days, of a period in which a holiday still shows
_AROUND_EASTER = np.arange(-9, 10)  # weeks
_SD = 0.08  # of an effect, before any data
_SHARED_SD = 0.06  # of the error that is left in a mean over any number of places
_WILD = 4.0  # sds
_DOUBT = 3.0  # added to the squares of a record, so that a short one counts for little
_FREEDOM = 2


def _around(steps: Array, count: int, reach: int) -> Array:
    """A peak at each of so many steps on a circle, less a broad one: the slow part is drift's."""
    apart = np.abs((steps[:, None] - np.arange(count) + count / 2) % count - count / 2)
    return (1 - apart).clip(0) - (reach + 1 - apart).clip(0, 1) / (2 * reach + 1)


@dataclass(frozen=True, eq=False)
class Holidays:
    """For one observed name. An effect is the log of a factor on its reports."""

    columns: Array  # (periods, effects), each times its sd before any data
    kinds: Array  # (effects, kinds): which are of weekdays, of the year, and of Easter
    squares: Array
    products: Array
    slopes: Array
    record: Array  # for each kind, the sums of what it foretold times what came, and times itself
    followed: Array  # by the filter, of each effect, and last of the sum that was allowed for

    @classmethod
    def unknown(cls, periods: Periods, clock: Clock) -> "Holidays | None":
        calendar = clock.calendar
        if not calendar.days or (length := periods.length * calendar.days) > _LONGEST:
            return None
        days = calendar.in_days(periods.middles)
        # A peak that fell between two steps would be halved, so the year has half steps too.
        steps = days * 52 / 365.25
        parts = [_SD * 0.7 * np.hstack([_around(steps + k, 52, 8) for k in (0, 0.5)])]
        if length < 1.5:  # `Patterns` has counted what a weekly event in the study does, too
            parts.append(_SD * _around(days - 0.5, 7, 3))
        if calendar.dated:
            dates = map(calendar.date, periods.middles)
            # These peak on Wednesdays, the middles of epidemiological weeks.
            weeks = np.array([[(day - easter(day.year)).days - 3] for day in dates]) / 7
            parts.append(_SD * (1 - np.abs(weeks - _AROUND_EASTER)).clip(0))
        columns = np.hstack(parts)
        kinds = np.eye(len(parts)).repeat([part.shape[1] for part in parts], axis=0)
        none = np.zeros(len(kinds))
        record, followed = np.zeros((2, len(parts))), np.r_[none, 0]
        return cls(columns, kinds, np.diag(none), none, none, record, followed)

    def effect(self, periods: int | slice) -> Array:
        """Each kind is believed only as far as it has foretold errors that it had not yet seen."""
        trust = (self.record[0] / (self.record[1] + _DOUBT)).clip(0, 1)
        return self.columns[periods] @ (self.slopes * (self.kinds @ trust))

    def after(self, period: int, errors: Array, precisions: Array, gains: Array) -> "Holidays":
        """With the errors in the logs of that period's reports. A gap has no precision.

        `gains` are the shares of those errors that the filter follows. What it has followed of an
        effect no longer shows in its errors.
        """
        if not (total := precisions.sum()) > 0:
            return self
        error, gain = np.array([errors, gains]) @ precisions / total
        shown = np.r_[self.columns[period], self.effect(period)] - self.followed
        sd = max(np.hypot(total**-0.5, _SHARED_SD), abs(error) / _WILD)
        x, y = shown[:-1] / sd, (error + shown[-1]) / sd
        squares, products = self.squares + np.outer(x, x), self.products + x * y
        foretold = x * self.slopes @ self.kinds
        record = self.record + foretold * [np.full_like(foretold, y), foretold]
        # Most weeks have no holiday and a few have a great one, so the prior is Student's t.
        prior = np.diag((_FREEDOM + 1) / (_FREEDOM + self.slopes**2))
        slopes, followed = np.linalg.solve(squares + prior, products), self.followed + gain * shown
        return Holidays(self.columns, self.kinds, squares, products, slopes, record, followed)
