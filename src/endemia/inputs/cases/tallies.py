"""Lists with one row for each case, counted by period."""

import datetime
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from endemia.errors import EndemiaError, warn
from endemia.inputs.dates.calendars import Calendar, add_months, ends_month
from endemia.inputs.dates.spacing import COVERS, check_overlaps, spread
from endemia.inputs.dates.times import Times
from endemia.inputs.tables.numerals import Floats, Integers, is_missing
from endemia.inputs.tables.table import Table
from endemia.limits import TABLE_CELLS


def complete_rows(table: Table, columns: Sequence[str]) -> tuple[Table, Integers]:
    """The rows that have all these columns filled, and their positions. The rest are told of."""
    complete = np.ones(len(table), bool)
    for column in columns:
        blank = complete & [is_missing(cell) for cell in table.cells[column].cells]
        if (gone := np.flatnonzero(blank)).size:
            message = f"left out {gone.size} of {len(table)} cases, which have no '{column}'"
            warn("reading", message, table.where(gone[0], column), "To count them, fill it in.")
            table.leave_out(gone, "they have no {column}", column=column)
        complete &= ~blank
    rows = np.flatnonzero(complete)
    if not rows.size:
        message = f"no row has {' and '.join(columns)}"
        raise EndemiaError("table", message, table.where(None), "Fill them in.")
    return table.take(rows), rows


def check_tally(table: Table) -> None:
    if (name := table.get(table.options.tally or "")) and set(table.cells[name].cells) != {"1"}:
        message = f"`tally` counts each row as one case, and ignores the column '{name}'"
        remedy = "If that column holds the cases, remove `tally`; else give `tally` another name."
        warn("reading", message, table.where(None, name), remedy)


def tally_periods(
    table: Table, times: Times, calendar: Calendar, side: str, series: int = 1
) -> tuple[Floats, Floats, Integers]:
    """The start and end of every period from the first case to the last, and each row's period.

    `side` is how plain times are taken unless `covers` says. There will be `series` counts in each.
    """
    check_tally(table)
    table.receipt.remark("Each row is one case, and a period without rows has none.")
    start, end = _periods_of_rows(table, times, calendar, table.options.covers or side)
    spans, first_rows, positions = np.unique(
        np.column_stack([start, end]), axis=0, return_index=True, return_inverse=True
    )
    shortest = np.diff(spans).min()
    remedy = "Check the years of the first and last case, or choose fewer rows with `keep`."
    TABLE_CELLS.check(series * np.ptp(spans) / shortest, table.where(None), remedy)
    alike = np.zeros(len(spans), np.intp)
    check_overlaps(spans[:, 0], spans[:, 1], alike, table, lambda k: table.where(first_rows[k]))
    filled: list[tuple[float, float]] = []
    places = []
    for (opens, closes), following in zip(spans, [*spans[1:, 0], -np.inf], strict=True):
        places.append(len(filled))
        filled.append((opens, closes))
        if following > closes:
            edges = _edges(opens, closes, following, calendar if times.dated else None)
            filled += pairwise(edges)
    starts, ends = np.array(filled).T
    return starts, ends, np.array(places)[positions.ravel()]


def _periods_of_rows(
    table: Table, times: Times, calendar: Calendar, side: str
) -> tuple[Floats, Floats]:
    if times.spans:
        return times.start, times.end
    if (cover := times.cover) is None:
        table.receipt.remark("Cases are counted in each whole unit of time.")
        start = np.floor(times.start) if side == "following" else np.ceil(times.start) - 1
        return start, start + 1
    distinct, positions = np.unique(times.start, return_inverse=True)
    dates = [calendar.date(t) for t in distinct]
    # Four dates of cases hardly fall on one weekday, or at one end of their months, by chance.
    weekly = len(dates) > 3 and len({day.weekday() for day in dates}) == 1
    monthly = len(dates) > 3 and (all(day.day == 1 for day in dates) or all(map(ends_month, dates)))
    if not (weekly or monthly or (cover.weekly and len(dates) > 1)):
        table.receipt.remark("Cases are counted by day.")
        after = [min(day, datetime.date(9998, 1, 1)) + datetime.timedelta(1) for day in dates]
        return times.start, np.array([calendar.time(day) for day in after])[positions]
    if cover.side is None:
        cover = replace(cover, side="preceding" if monthly and dates[0].day > 1 else "following")
        message = f"the dates were read as the {'last' if cover.side == 'preceding' else 'first'}"
        message += f" days of {'months' if monthly else 'weeks'}, not as the days of the cases"
        warn("reading", message, table.where(0), COVERS)
    apart = np.arange(len(distinct))
    cover = replace(cover, weekly=not monthly, monthly=monthly)
    start, end = spread(distinct, apart, cover, table, calendar)
    return start[positions], end[positions]


def _edges(opens: float, closes: float, until: float, calendar: Calendar | None) -> list[float]:
    """Where periods like the given one meet, from its end up to the next that has cases."""
    if calendar is None:
        return [*np.arange(closes, until - 1e-9 * (closes - opens), closes - opens), until]
    first, after, last = map(calendar.date, (opens, closes, until))
    months = 12 * (after.year - first.year) + after.month - first.month
    edges, day = [], after
    while day < last:
        edges.append(calendar.time(day))
        day = add_months(day, months) if first.day == after.day else day + (after - first)
    return [*edges, until]
