"""Which columns of a table of cases hold the time, the place and the group."""

import re
from collections.abc import Collection, Sequence

from endemia.errors import EndemiaError
from endemia.inputs.dates.days import readings
from endemia.inputs.dates.headings import (
    DATE_WORDS,
    LONGER_UNITS,
    PERIOD_WORDS,
    TIME_WORDS,
    dates_weeks,
    unit_of_heading,
)
from endemia.inputs.dates.periods import MONTHS_IN, parse_period
from endemia.inputs.dates.ranges import split_range
from endemia.inputs.dates.times import end_columns, first_cell, is_time_label, time_columns
from endemia.inputs.names import NameIndex, words
from endemia.inputs.tables.numerals import is_number
from endemia.inputs.tables.table import Table

_HEADINGS = {
    "place": re.compile(
        r"place|name|nome|nombre|local|localidade?|lugar|town|city|cidade|ciudad|county|region"
        r"|regiao|district|distrito|province|provincia|municip\w*|departamento|state|estado|uf"
        r"|ubigeo|fips|ibge|orgunit\w*|organisationunit\w*|ou"
    ),
    "group": re.compile(r"group|grupo|age|idade|edad|faixa|sex|sexo"),
}
_FINEST_FIRST = ("day", "days", "week", "fortnight", "quincena", *MONTHS_IN, "years")
_BIRTH = {"birth", "dob", "nascimento", "nasc", "nacimiento", "nac"}


def find_time(table: Table, taken: Collection[str]) -> str | None:
    """The column that tells the time most finely; one of a year and a week stands for both."""
    ranks = {name: _rank(table, name) for name in table.columns if name not in taken}
    found = {name: rank for name, rank in ranks.items() if rank is not None}
    if not found:
        return None
    tied = [name for name in found if found[name] == min(found.values())]
    weeks = [name for name in tied if dates_weeks(name)]
    # InfoDengue has the date of its model beside the week.
    if len(tied) > 1 and len(weeks) == 1:
        variety = {name: len(set(table.cells[name].cells)) for name in tied}
        tied = weeks if variety[weeks[0]] == max(variety.values()) else tied
    best, *rivals = tied
    # DHIS2 writes each period three ways; the dates of onset and of notice are different times.
    rivals = [name for name in rivals if table.cells[name].cells != table.cells[best].cells]
    if rivals and not PERIOD_WORDS.issuperset(words(best)):
        message = f"either '{best}' or '{rivals[0]}' could be the time of the cases"
        remedy = f"Put `time: {best}` or `time: {rivals[0]}` beside `file:` in the study."
        raise EndemiaError("ambiguous", message, table.where(None, rivals[0]), remedy)
    return best


def _rank(table: Table, name: str) -> tuple[bool, int] | None:
    """Columns that give a whole time come before those that lack a year."""
    first, unit, named = first_cell(table, name), unit_of_heading(name), set(words(name))
    if named & _BIRTH:
        return None
    if len(together := time_columns(table, name)) > 1 and name != together[-1]:
        return None
    if end_columns(table, name):
        if is_number(first) and len(first) < 8:
            return len(first) < 4, _FINEST_FIRST.index("years")
        first = f"{first} – {first}"
    elif len(together) > 1:
        return False, _FINEST_FIRST.index(unit or "quarter")
    if readings(first):
        return False, 0
    if ends := split_range(first):
        period = parse_period(ends.first)
        kind = "days" if period is None else "years" if period.unit == "year" else "quarter"
        return bool(period and period.year is None), _FINEST_FIRST.index(kind)
    if first and (is_time_label(first) or named & PERIOD_WORDS) and (period := parse_period(first)):
        return period.year is None, _FINEST_FIRST.index(period.unit or unit or "month")
    if unit and (unit not in LONGER_UNITS or re.search(r"\d", first)):
        return unit != "year" and len(first) < 5, _FINEST_FIRST.index(unit)
    if named & (DATE_WORDS | PERIOD_WORDS | TIME_WORDS) and first:
        return named.isdisjoint(TIME_WORDS), 0
    return None


def period_headings(table: Table) -> list[str]:
    labelled = [name for name in table.columns if is_time_label(name)]
    if len(labelled) > 1 or (labelled and find_time(table, labelled) is None):
        return labelled
    # Numbers along the top are times, unless a column has the time and they are places' codes.
    numbered = [name for name in table.columns if name.isdecimal() and len(name) < 9]
    return numbered if numbered and find_time(table, numbered) is None else []


def year_column(table: Table, periods: Sequence[str]) -> str | None:
    """The years of a table that has Jan, Feb, ... or Semana 01, ... along its top."""
    first = parse_period(periods[0]) if periods else None
    if first is None or first.year is not None:
        return None
    return next((name for name in table.columns if unit_of_heading(name) == "year"), None)


def find_names(table: Table, index: NameIndex, kind: str, taken: Collection[str]) -> str | None:
    """The column with most of the study's places (or groups, or members), else one headed so."""
    scores = {}
    for name in table.columns:
        if name in taken:
            continue
        labels = set(table.cells[name].cells) - {""}
        headed = any(map(_HEADINGS.get(kind, _HEADINGS["group"]).fullmatch, words(name)))
        known = sum(bool(index.matches(label)) for label in labels)
        # Small counts would match groups called 1, 2 and 3; codes are longer.
        counts = table.is_numeric(name) and (known < len(labels) or min(map(len, labels)) < 4)
        if labels and (known or not counts if headed else known and not counts):
            scores[name] = (known, known / len(labels), headed)
    return max(scores, key=scores.__getitem__, default=None)
