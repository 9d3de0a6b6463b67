"""Dates as model time, and back."""

import datetime
import math
from calendar import monthrange
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from endemia.errors import EndemiaError, Where
from endemia.inputs.names import plain

UNITS = {
    word: spellings.split()[0]
    for spellings in (
        "day days dia dias",
        "week weeks semana semanas",
        "month months mes meses",
        "year years ano anos anio anios",
    )
    for word in spellings.split()
}
_DAYS = {"day": 1.0, "week": 7.0, "month": 365.25 / 12, "year": 365.25}
_MONTHS = {"month": 1, "year": 12}


def add_months(day: datetime.date, months: int) -> datetime.date:
    """The same day so many months later, or the last day of a shorter month."""
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    return datetime.date(year, month + 1, min(day.day, monthrange(year, month + 1)[1]))


def ends_month(day: datetime.date) -> bool:
    return day.day == monthrange(day.year, day.month)[1]


@dataclass(frozen=True)
class Calendar:
    """The study's time unit, and the date at which `t` is 0 if it has one.

    With `twelfths`, a year is made of twelve equal months rather than of equal days.
    """

    unit: str
    origin: datetime.date | None
    twelfths: bool = False

    @property
    def dated(self) -> bool:
        return self.origin is not None

    @property
    def standard_unit(self) -> str | None:
        """day, week, month or year; None if the unit is only a label."""
        return UNITS.get(plain(self.unit).strip())

    @property
    def days(self) -> float | None:
        """The mean number of days in a unit."""
        return _DAYS.get(self.standard_unit or "")

    def time(self, day: datetime.date, where: Where | None = None) -> float:
        origin, unit = self.require_dates(where)
        if unit not in _MONTHS:
            return (day - origin).days / _DAYS[unit]
        step = 1 if self.twelfths else _MONTHS[unit]
        whole = ((day.year - origin.year) * 12 + day.month - origin.month) // step
        try:
            whole -= add_months(origin, whole * step) > day
            before, after = (add_months(origin, k * step) for k in (whole, whole + 1))
        except ValueError:
            raise _off_the_calendar(str(day), where) from None
        return (whole + (day - before) / (after - before)) / (_MONTHS[unit] // step)

    def date(self, t: float) -> datetime.date:
        """The day in which `t` falls."""
        origin, unit = self.require_dates(None)
        try:
            if unit in _MONTHS:
                step = 1 if self.twelfths else _MONTHS[unit]
                whole = math.floor(steps := t * (_MONTHS[unit] // step))
                before, after = (add_months(origin, k * step) for k in (whole, whole + 1))
                days = (steps - whole) * (after - before).days
            else:
                before, days = origin, t * _DAYS[unit]
            # Round-off must not put midnight on the day before.
            return before + datetime.timedelta(math.floor(days + 1e-6))
        except (OverflowError, ValueError):
            raise _off_the_calendar(f"{t:g} {unit}s from {origin}", None) from None

    def in_days(self, times: NDArray[np.float64]) -> NDArray[np.float64]:
        """Since `t` was 0. Months and years are not all of one length."""
        return np.interp(times, *self._knots(times))

    def from_days(self, days: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.interp(days, *self._knots(days / (self.days or 1))[::-1])

    def _knots(self, times: NDArray[np.float64]) -> NDArray[np.float64]:
        """Times around these, and their days, between which the two go in step."""
        if not (self.origin and self.standard_unit in _MONTHS):
            return np.outer([1, self.days or 1], [times.min() - 1, times.max() + 1])
        parts = _MONTHS[self.standard_unit] if self.twelfths else 1
        knots = np.arange(math.floor(times.min()) - 1, times.max() + 2, 1 / parts)
        return np.array([knots, [(self.date(t) - self.origin).days for t in knots]])

    def describe(self, start: float, end: float) -> str:
        """An instant, or a period with its last day included, in no language."""
        if not (self.dated and self.days):
            return f"{start:g}" if start == end else f"{start:g} – {end:g}"
        first, last = self.date(start), self.date(end - 1e-3 / self.days)
        return f"{first} – {last}" if first < last else str(first)

    def require_dates(self, where: Where | None) -> tuple[datetime.date, str]:
        """The origin and the standard unit, without which no date has a time."""
        if self.origin is None:
            remedy = "Make `time.start` a date, such as 2025-01-01, or use plain times throughout."
            message = "this is a calendar date or period, but the study does not start at a date"
            raise EndemiaError("date", message, where, remedy)
        if self.standard_unit is None:
            remedy = "Make `time.unit` day, week, month or year."
            message = f"dates cannot be counted in the unit '{self.unit}'"
            raise EndemiaError("date", message, where, remedy)
        return self.origin, self.standard_unit


def _off_the_calendar(what: str, where: Where | None) -> EndemiaError:
    remedy = "Dates run from the year 1 to 9999; for longer runs make `time.start` a number."
    return EndemiaError("date", f"{what} is off the calendar", where, remedy)
