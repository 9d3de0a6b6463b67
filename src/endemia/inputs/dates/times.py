"""The times of a table's rows, in the time of the model."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from endemia.errors import EndemiaError, Where, warn
from endemia.inputs.dates.calendars import Calendar
from endemia.inputs.dates.days import MONTHS, impossible, readings
from endemia.inputs.dates.headings import (
    DATE_WORDS,
    LONGER_UNITS,
    PERIOD_WORDS,
    TIME_WORDS,
    side_of_heading,
    subject_of_heading,
    unit_of_heading,
)
from endemia.inputs.dates.periods import ORDINALS, Span, parse_period
from endemia.inputs.dates.ranges import read_ranges, split_range
from endemia.inputs.dates.spacing import Cover, cover_of, named_periods
from endemia.inputs.dates.timelines import Labels, read_days, read_periods, stated_year
from endemia.inputs.names import plain, positions_of, words
from endemia.inputs.options import how_to_set
from endemia.inputs.tables.numerals import Floats, is_missing, is_number
from endemia.inputs.tables.table import Table

PARTS_OF_YEAR = ("week", "month", *dict.fromkeys(LONGER_UNITS.values()))
_COMPACT_DATE = re.compile(r"((?:19|20)\d\d)([01]\d)([0-3]\d)")
_COMPACT_PERIOD = re.compile(r"(19|20)\d\d[0-5]\d")
_YEAR = re.compile(r"[12]\d{3}")


@dataclass(frozen=True)
class Times:
    """With `spans`, each row covers from `start` up to `end`; without, the two are equal."""

    start: Floats
    end: Floats
    spans: bool
    cover: Cover | None = None  # of single dates
    dated: bool = False  # written as dates or periods of the calendar


def read_times(table: Table, column: str, calendar: Calendar) -> Times:
    """The times in a column, with the year, or the other end of the period, that is beside it."""
    column = table.column(column)
    together = time_columns(table, column)
    table.receipt.remark("The time is read from {columns}.", columns=", ".join(together))

    def where(row: int) -> Where:
        return table.where(row, together[-1])

    if together == end_columns(table, column):
        return _paired_times(table, together, calendar, where)
    if len(together) > 1:
        return _label_times(Labels(_joined(table, together), together[-1], table, where), calendar)
    if _are_model_times(table, column, calendar):
        return plain_times(table.numbers(column), column, calendar, where)
    return _label_times(Labels(table.text(column), column, table, where), calendar)


def time_columns(table: Table, column: str) -> list[str]:
    """The columns that give the time along with this one, the year or the start first."""
    if ends := end_columns(table, column):
        return ends
    counters: dict[str | None, str] = {}
    for name in (column, *table.columns):
        unit = _counted(name, first_cell(table, name))
        if unit and unit not in counters:
            counters[unit] = name
    for units in (("year", "month", "day"), *(("year", part) for part in PARTS_OF_YEAR)):
        names = [counters.get(unit, "") for unit in units]
        if all(names) and column in names:
            return names
    return [column]


def first_cell(table: Table, column: str) -> str:
    return next((cell for cell in table.cells[column].cells if not is_missing(cell)), "")


def _counted(heading: str, first: str) -> str | None:
    """The unit of a column of bare years, or of weeks, months or days without their year."""
    unit = unit_of_heading(heading)
    if unit == "year":
        return unit if _YEAR.fullmatch(first) else None
    if unit is None and PERIOD_WORDS.isdisjoint(words(heading)):
        return None
    ends = split_range(first)
    if (period := parse_period(ends.first if ends else first)) and period.year is None:
        return unit or period.unit
    return unit if _bare_number(first) else None


def _bare_number(text: str) -> str | None:
    """The number of 7, 1º or IV."""
    found = re.fullmatch(r"(\d\d?)\.?[o°]?", ORDINALS.get(plain(text), plain(text)), re.ASCII)
    return found[1] if found else None


def end_columns(table: Table, column: str) -> list[str]:
    """The columns of each period's start and end, if this is one of such a pair."""

    def kind(name: str) -> str | None:
        first = first_cell(table, name)
        if readings(first) or _COMPACT_DATE.fullmatch(first):
            return "date"
        if is_number(first):
            return None if subject_of_heading(name) else "number"
        return "period" if parse_period(first) else None

    side = side_of_heading(column)
    for other in table.columns if side and kind(column) else ():
        opposite = side_of_heading(other) not in (None, side) and kind(other) == kind(column)
        if opposite and subject_of_heading(other) == subject_of_heading(column):
            return [column, other] if side == "following" else [other, column]
    return []


def _paired_times(
    table: Table, columns: Sequence[str], calendar: Calendar, where: Callable[[int], Where]
) -> Times:
    firsts, lasts = map(table.text, columns)
    in_years = calendar.dated and _YEAR.fullmatch(firsts[0])
    if in_years or not _are_model_times(table, columns[0], calendar):
        unit = unit_of_heading(columns[0])
        for name, cells in zip(columns, (firsts, lasts), strict=True):
            for row in (k for k, cell in enumerate(cells) if is_missing(cell)):
                at = table.where(row, name)
                raise EndemiaError("date", "the time is blank", at, "Fill it in.")
        spelled = ([_spelled_out(cell, unit) for cell in cells] for cells in (firsts, lasts))
        texts = [f"{first} – {last}" for first, last in zip(*spelled, strict=True)]
        return _label_times(Labels(texts, columns[0], table, where), calendar)
    start, end = (plain_times(table.numbers(n), n, calendar, where).start for n in columns)
    # 1 to 7 and then 8 to 14 count whole units, where 0 to 7 and 7 to 14 are moments.
    if (start == end).any() or np.isin(end + 1, start).sum() > np.isin(end, start).sum():
        table.receipt.remark("Each period includes the end that is written.")
        message = (
            f"the period {start[0]:g} to {end[0]:g} was taken to last until t = {end[0] + 1:g}"
        )
        warn("reading", message, where(0), "To be exact, end each period where the next begins.")
        end = end + 1
    for row in np.flatnonzero(end <= start)[:1].tolist():
        raise EndemiaError("date", "this period ends before it begins", where(row), "Check both.")
    return Times(start, end, spans=True)


def _years(table: Table, column: str) -> Sequence[str]:
    years = table.text(column)
    for row, year in enumerate(years):
        if not _YEAR.fullmatch(year):
            remedy = "Write the year in every row, with four digits."
            raise EndemiaError("date", f"'{year}' is not a year", table.where(row, column), remedy)
    return years


def _joined(table: Table, columns: Sequence[str]) -> list[str]:
    years, rest = _years(table, columns[0]), [table.text(name) for name in columns[1:]]
    if len(rest) == 1:
        parts = {label: _bare_number(label) or label for label in set(rest[0])}
        return [f"{year} {parts[label]}" for year, label in zip(years, rest[0], strict=True)]
    months = [MONTHS.get("".join(words(month)), month) for month in rest[0]]
    return ["{}-{}-{}".format(*day) for day in zip(years, months, rest[1], strict=True)]


def _are_model_times(table: Table, column: str, calendar: Calendar) -> bool:
    return table.is_numeric(column) and not _are_labels(table, table.text(column), column, calendar)


def _are_labels(table: Table, texts: Sequence[str], heading: str, calendar: Calendar) -> bool:
    """Whether numbers name periods or days of the calendar, as 202301 does, or are model times."""
    unit, named = unit_of_heading(heading), set(words(heading))
    if not calendar.dated and (named & TIME_WORDS or unit in ("day", "year")):
        return False
    if all(_COMPACT_DATE.fullmatch(text) or _COMPACT_PERIOD.fullmatch(text) for text in texts[:3]):
        return True
    if not calendar.dated:
        return False
    if unit in PARTS_OF_YEAR:
        return unit != calendar.standard_unit or bool(stated_year(table)) or len(texts[0]) > 4
    dated = bool(named & (DATE_WORDS | PERIOD_WORDS))
    return dated or ((unit == "year" or not heading) and bool(_YEAR.fullmatch(texts[0])))


def plain_times(
    times: Floats, heading: str, calendar: Calendar, where: Callable[[int], Where]
) -> Times:
    for row in np.flatnonzero(np.isnan(times))[:1].tolist():
        raise EndemiaError("date", "the time is missing", where(row), "Fill it in.")
    unit, own = unit_of_heading(heading), calendar.standard_unit
    if unit and own and unit != own:
        message = f"'{heading}' counts {unit}s, but the study's time is in {own}s"
        remedy = f"Give dates, or give the times in {own}s in a column called 'time'."
        raise EndemiaError("date", message, where(0), remedy)
    if unit in ("week", "month") and calendar.dated:
        message = f"'{heading}' may count the {unit}s of a year, or those since the study's start"
        remedy = f"For the second, call it 'time'. For the first: {how_to_set('year', '2025')}"
        raise EndemiaError("ambiguous", message, where(0), remedy)
    if unit == "year" and (times % 1 == 0).all():
        return Times(times, times + 1, spans=True)
    return Times(times, times, spans=False)


def header_times(
    table: Table, headings: Sequence[str], year_column: str | None, calendar: Calendar
) -> Times:
    """The time of each cell, row by row, in a table that has a column for each period."""
    first, last = headings[0], headings[-1]
    table.receipt.remark("The headings {first} to {last} are the times.", first=first, last=last)

    def where(index: int) -> Where:
        return table.where(None, headings[index % len(headings)])

    labels = list(headings) * len(table)
    if year_column:
        labels = [f"{year} {name}" for year in _years(table, year_column) for name in headings]
    elif all(map(str.isdecimal, headings)) and not _are_labels(table, headings, "", calendar):
        if calendar.dated:
            remedy = "Head the columns with dates, or with labels such as Semana 01 or 2025-01."
            raise EndemiaError("ambiguous", "these may be days, weeks or months", where(0), remedy)
        heading = "year" if _YEAR.fullmatch(headings[0]) else ""
        return plain_times(np.array(list(map(float, labels))), heading, calendar, where)
    return _label_times(Labels(labels, "", table, where), calendar)


def is_time_label(text: str) -> bool:
    """Whether a text is a date or a period, and could be nothing else."""
    return not is_number(text) and bool(readings(text) or parse_period(text) or split_range(text))


def _label_times(written: Labels, calendar: Calendar) -> Times:
    """Each distinct label is read once."""
    table, texts, rows = written.table, written.texts, positions_of(written.texts)
    unit, firsts = unit_of_heading(written.heading), [alike[0] for alike in rows.values()]
    spelled = [_spelled_out(text, unit) for text in rows]
    labels = replace(written, texts=spelled, where=lambda index: written.where(firsts[index]))
    first = labels.texts[0]
    if re.fullmatch(r"[2-6]\d{4}", first):
        message = f"'{first}' looks like a date that a spreadsheet shows as a number"
        remedy = "Format the column as dates, and save the file again."
        raise EndemiaError("date", message, labels.where(0), remedy)
    if not (readings(first) or parse_period(first) or split_range(first)):
        raise labels.unreadable(0)
    origin = labels.where(0)
    calendar.require_dates(origin)
    spans, cover = _spans(labels, firsts)
    times = np.array([[calendar.time(day, origin) for day in span] for span in spans])
    if cover is None:
        days = calendar.describe(*times[0])
        table.receipt.remark("'{label}' is read as {days}.", label=texts[0], days=days)
    positions = {text: index for index, text in enumerate(rows)}
    start, end = times[[positions[text] for text in texts]].T
    return Times(start, end, cover is None, cover, dated=True)


def _spans(labels: Labels, rows: Sequence[int]) -> tuple[list[Span], Cover | None]:
    """Periods, or else single dates with what is known of the periods behind them."""
    if any(map(split_range, labels.texts)):
        return read_ranges(labels), None
    if not readings(labels.texts[0]):
        return read_periods(labels), None
    dates = read_days(labels)
    cover = cover_of(dates, labels, rows)
    try:
        spans = named_periods(dates, labels, cover)
    except (OverflowError, ValueError):
        raise impossible(labels.texts[-1], labels.where(len(dates) - 1)) from None
    return (spans, None) if spans else ([(day, day) for day in dates], cover)


def _spelled_out(text: str, unit: str | None) -> str:
    """20250331 as a date, and the 7 of a column of weeks or months as a label."""
    if compact := _COMPACT_DATE.fullmatch(text):
        return "-".join(compact.groups())
    if unit not in PARTS_OF_YEAR:
        return text
    if unit in LONGER_UNITS and re.fullmatch(r"(19|20)\d\d[1-6]", text):
        return f"{text[:4]}-{text[4]}"
    if (number := _bare_number(text)) and unit == "month":
        return next((name for name, month in MONTHS.items() if month == int(number)), text)
    return f"{unit} {number}" if number else text
