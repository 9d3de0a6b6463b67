"""The values of a parameter over time, from a table."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from endemia.errors import EndemiaError, Where, warn
from endemia.inputs.cases.columns import find_time, period_headings, year_column
from endemia.inputs.cases.tallies import complete_rows, tally_periods
from endemia.inputs.dates.calendars import Calendar
from endemia.inputs.dates.spacing import COVERS, check_overlaps, spread
from endemia.inputs.dates.times import (
    Times,
    first_cell,
    header_times,
    is_time_label,
    read_times,
    time_columns,
)
from endemia.inputs.tables.numerals import Floats, Integers
from endemia.inputs.tables.table import Table


@dataclass(frozen=True)
class Demand:
    """The times at which a study reads a series, and how it does."""

    start: float
    end: float
    linear: bool
    repeat: float | None
    where: Where  # of `repeat`

    def reads(self, times: Floats) -> NDArray[np.bool_]:
        """Which of the rows at these times, in order, bear on the run."""
        if self.repeat is None:
            opens, closes = np.r_[-np.inf, times[1:]], np.r_[times[1:], np.inf]
            shifts = [0.0]
        else:
            if times[-1] - times[0] > self.repeat * (1 + 1e-12):
                message = f"the series spans {times[-1] - times[0]:g}, more than its `repeat`"
                raise EndemiaError("value", message, self.where, "Keep one period's rows.")
            opens, closes = times, np.r_[times[1:], times[0] + self.repeat]
            turns = (self.start - times[0]) // self.repeat
            shifts = [turns * self.repeat, (turns + 1) * self.repeat]
        slack = 1e-12 * max(abs(self.start), abs(self.end))
        start, end = (np.subtract.outer(t, shifts)[:, None] for t in (self.start, self.end))
        held = ((opens < end - slack) & (closes > start + slack)).any(axis=0)
        held &= closes > opens + slack
        if self.linear:
            sloped = held & (times < self.end - slack if self.repeat is None else True)
            held[1:] |= sloped[:-1]
            held[0] |= bool(self.repeat and sloped[-1])
        return held


@dataclass(frozen=True)
class _Values:
    """In order of time. Each of the table's `rows` bears on the value that `entries` gives."""

    name: str
    start: Floats
    end: Floats
    values: Floats
    rows: Integers
    entries: Integers
    columns: Sequence[str] = ()  # of each value, if the times are along the top


def read_series(
    table: Table, name: str, column: str | None, calendar: Calendar, demand: Demand, where: Where
) -> tuple[Floats, Floats, float]:
    """The times in order, the value from each, and the end of the last row's period."""
    if table.options.tally:
        found = _tallied(table, str(table.options.tally), calendar)
    elif not column and (headings := _times_along_the_top(table, name)):
        found = _across(table, str(name), headings, calendar)
    else:
        time = _time_column(table, column or name)
        found = _down(
            table, time, column or _value_column(table, time, name, where), calendar, demand
        )
    start, end, values, rows, entries = (
        found.start,
        found.end,
        found.values,
        found.rows,
        found.entries,
    )
    needed, blank = demand.reads(start), np.isnan(values)
    for k in np.flatnonzero((needed & blank)[entries]).tolist():
        column = found.columns[k] if found.columns else found.name
        remedy = "The run needs it. Fill it in, or drop it from the table."
        raise EndemiaError(
            "table", f"'{column}' has no value here", table.where(rows[k], column), remedy
        )
    # A row at the very end gives the parameter its last output, and nothing else.
    used = needed | (~blank & np.isclose(start, demand.end, rtol=1e-12, atol=0))
    idle = ~np.isin(rows, rows[used[entries]])
    empty = ~np.isin(rows, rows[~blank[entries]])
    table.leave_out(rows[empty], "they are blank, and the run does not need them")
    table.leave_out(rows[idle & ~empty], "the run does not need them")
    if count := int((~idle & ~used[entries]).sum()):
        table.receipt.remark(
            "Values of {name} in the rows used, but not within the run: {count}.",
            name=found.name,
            count=count,
        )
    _fill_receipt(table, start[used], end[used], calendar, demand)
    table.receipt.add_up(found.name, values[used])
    return start[~blank], values[~blank], float(end[~blank].max())


def _tallied(table: Table, name: str, calendar: Calendar) -> _Values:
    time = find_time(table, ()) or table.columns[0]
    listed, rows = complete_rows(table, time_columns(table, time))
    times = read_times(listed, time, calendar)
    start, end, entries = tally_periods(listed, times, calendar, "following")
    return _Values(name, start, end, np.bincount(entries).astype(float), rows, entries)


def _times_along_the_top(table: Table, name: str) -> list[str]:
    """As the World Bank has its years, or a weather station its months beside a column of years."""
    headings = period_headings(table)
    if len(headings) < 2 or name in table.columns:
        return []
    return headings if find_time(table, headings) == year_column(table, headings) else []


def _across(table: Table, name: str, headings: Sequence[str], calendar: Calendar) -> _Values:
    times = header_times(table, headings, year_column(table, headings), calendar)
    order = np.argsort(times.start, kind="stable")
    rows, across = np.divmod(order, len(headings))
    start, end = times.start[order], times.end[order]
    _check_order(table, start, end, rows)
    values = np.column_stack([table.numbers(heading) for heading in headings])[rows, across]
    return _Values(
        name, start, end, values, rows, np.arange(len(rows)), [headings[k] for k in across]
    )


def _time_column(table: Table, values: str) -> str:
    """The first, unless that holds the values, or the place that `keep` chooses by."""
    first = table.columns[0]
    if first in table.kept_by:
        others = (column for column in table.columns if column not in table.kept_by)
        return find_time(table, ()) or next(others, first)
    if first != values and (table.is_numeric(first) or is_time_label(first_cell(table, first))):
        return first
    return find_time(table, [values]) or first


def _value_column(table: Table, time: str, name: str, where: Where) -> str:
    rest = [c for c in table.columns if c not in (*time_columns(table, time), *table.kept_by)]
    if name in table.columns:
        return name
    if len(rest) == 1 or len(table.columns) == 2:
        return (rest or table.columns)[-1]
    remedy = f"Add `column:` with one of {', '.join(rest)}."
    raise EndemiaError("table", "the series' column is not clear", where, remedy)


def _down(table: Table, time: str, column: str, calendar: Calendar, demand: Demand) -> _Values:
    times = read_times(table, time, calendar)
    start, end = times.start, times.end
    side = times.cover.side if times.cover else table.options.covers
    # A value holds from its date until the next in any case, whatever the spacing.
    if not times.spans and side == "preceding" and len(table) > 1:
        start, end = spread(start, np.zeros(len(table), np.intp), times.cover, table, calendar)
    elif times.cover and side is None and not demand.linear:
        _tell_of_side(table, times, calendar)
    rows = np.argsort(start, kind="stable")
    start, end, values = start[rows], end[rows], table.numbers(column)[rows]
    _check_order(table, start, end, rows)
    return _Values(str(column), start, end, values, rows, np.arange(len(rows)))


def _tell_of_side(table: Table, times: Times, calendar: Calendar) -> None:
    dates = [calendar.date(t) for t in np.unique(times.start)]
    steps = set(np.diff([day.toordinal() for day in dates]).tolist())
    monthly = bool(steps) and steps <= {28, 29, 30, 31}
    even = len(dates) > 2 and (monthly or (len(steps) == 1 and steps != {1}))
    if even and not all(day.day == 1 for day in dates):
        message = "each value was taken to hold from its date on, and not up to it"
        warn("reading", message, table.where(0), COVERS)


def _check_order(table: Table, start: Floats, end: Floats, rows: Integers) -> None:
    for row in rows[1:][np.diff(start) == 0]:
        remedy = "Keep one. If the rows are of several places, choose one with `keep`."
        raise EndemiaError("table", "this time is given twice", table.where(row), remedy)
    check_overlaps(start, end, np.zeros_like(rows), table, lambda k: table.where(rows[k]))


def _fill_receipt(
    table: Table, start: Floats, end: Floats, calendar: Calendar, demand: Demand
) -> None:
    receipt, spans = table.receipt, bool((end > start).any())
    receipt.ends = calendar.describe(start[0], end[0]), calendar.describe(start[-1], end[-1])
    if not demand.linear:
        receipt.remark("Each value holds from the start of its row to the next row.")
    elif spans:
        receipt.remark("Each value stands at the start of its period, with a line to the next.")
    if spans and (count := int((start[1:] > end[:-1]).sum())):
        receipt.remark("Gaps between the rows' periods, which are bridged: {count}.", count=count)
    if demand.repeat is None and start[0] > demand.start:
        receipt.remark("The first value also holds before its row.")
    if demand.repeat is None and end[-1] < demand.end and (spans or demand.linear):
        receipt.remark("The last value also holds after its row.")
