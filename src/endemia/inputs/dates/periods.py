"""Labels that name a week, a month, a year or a part of one, and the days that each covers."""

import datetime
import re
from dataclasses import dataclass, replace

from endemia.inputs.dates.calendars import add_months
from endemia.inputs.dates.days import MONTHS, full_year
from endemia.inputs.dates.headings import LONGER_UNITS, unit_words

Span = tuple[datetime.date, datetime.date]  # the first day, and the first day after the last

MONTHS_IN = {"month": 1, "bimester": 2, "quarter": 3, "quadrimester": 4, "semester": 6, "year": 12}
_FIRST_WEEKDAY = {"iso": 0, "wed": 2, "thu": 3, "fri": 4, "sat": 5, "sunday": 6}
_YEAR = r"(?P<year>[12]\d{3})"
_NUMBER = r"(?P<number>\d\d?)"
_WEEK = r"(?:(?:epi ?)?week|semana|sem|se|s|ew|wk)(?: epi[a-z]*)?(?: no?)?"
_PARTS = LONGER_UNITS | {"q": "quarter", "t": "quarter", "h": "semester", "b": "bimester"}
_PART = f"(?P<part>{'|'.join(_PARTS)})"
# Each is matched against the label's words and numbers, joined by single spaces.
_SHAPES = [
    (re.compile(pattern, re.ASCII), unit, system)
    for pattern, unit, system in (
        (f"{_YEAR} sunw {_NUMBER}", "week", "sunday"),
        *((f"{_YEAR} {day}w {_NUMBER}", "week", day) for day in ("wed", "thu", "fri", "sat")),
        (f"{_YEAR} w {_NUMBER}", "week", "iso"),
        (f"w {_NUMBER}(?: {_YEAR})?", "week", "iso"),
        (f"{_YEAR} biw {_NUMBER}", "fortnight", "iso"),
        (f"biw {_NUMBER}(?: {_YEAR})?", "fortnight", "iso"),
        (f"{_YEAR} {_WEEK} {_NUMBER}", "week", None),
        (f"{_WEEK} {_NUMBER}(?: {_YEAR})?", "week", None),
        (f"(?P<number>[12]) (?:s|sem) {_YEAR}", "semester", None),
        (f"{_YEAR} m {_NUMBER}", "month", None),
        (rf"{_YEAR}(?P<number>\d\d) b", "bimester", None),
        (f"{_YEAR} {_PART} {_NUMBER}", None, None),
        (f"{_YEAR} {_NUMBER} {_PART}", None, None),
        (f"{_PART} {_NUMBER}(?: {_YEAR})?", None, None),
        (f"{_NUMBER} {_PART}(?: {_YEAR})?", None, None),
        (r"(?P<number>\d) (?P<part>[qt]) (?P<year>\d\d)", None, None),
        (f"{_YEAR} {_NUMBER}", None, None),
        (rf"{_YEAR}(?P<number>\d\d)", None, None),
        (f"{_NUMBER} {_YEAR}", None, None),
        (f"{_YEAR}", "year", None),
    )
]
ORDINALS = {
    word: str(number)
    for number, spellings in enumerate(
        (
            "i first primeiro primer primero",
            "ii second segundo",
            "iii third terceiro tercer tercero",
            "iv fourth quarto cuarto",
            "v fifth quinto",
            "vi sixth sexto",
        ),
        1,
    )
    for word in spellings.split()
}
_FILLERS = {"de", "del", "of", "o", "er", "ro", "do", "to", "st", "nd", "rd", "th"}
# DHIS2's financial years, and their halves and quarters.
_FINANCIAL = re.compile(
    r"([12]\d{3})(feb|april|july|aug|sep|oct|nov)(?:([sq])([1-4]))?", re.ASCII | re.IGNORECASE
)


@dataclass(frozen=True)
class Period:
    """`unit` is None for 7/2025, which may count anything; `system` is a calendar of weeks."""

    unit: str | None
    year: int | None
    number: int
    system: str | None = None
    shift: int = 0  # the months from January to the start of a financial year
    rival: "Period | None" = None  # what the label means in DHIS2, if that is something else


def parse_period(label: str) -> Period | None:
    if financial := _FINANCIAL.fullmatch(label):
        return _financial(*financial.groups())
    parts = [word for word in unit_words(label) if word not in _FILLERS] if len(label) < 60 else []
    text = " ".join(ORDINALS.get(part, part) for part in parts)
    for shape, unit, system in _SHAPES:
        if found := shape.fullmatch(text):
            year, number, part = map(found.groupdict().get, ("year", "number", "part"))
            unit = _PARTS[part] if part else unit
            period = Period(unit, full_year(year) if year else None, int(number or 1), system)
            if re.search(r"\b(s|sem) [12]\b", text):
                return replace(period, rival=replace(period, unit="semester"))
            return period
    months = [MONTHS[part] for part in parts if part in MONTHS]
    years = [part for part in parts if part.isdecimal() and len(part) in (2, 4)]
    if len(months) == 1 and len(years) == len(parts) - 1 <= 1:
        return Period("month", full_year(years[0]) if years else None, months[0])
    return None


def _financial(year: str, name: str, part: str | None, number: str | None) -> Period:
    month = MONTHS[name.lower()]
    # A year from November is named after the year in which it ends, and the others as they begin.
    whole = Period("year", int(year), 1, shift=-2 if month == 11 else month - 1)
    if part and number:
        return replace(whole, unit="quarter" if part in "qQ" else "semester", number=int(number))
    return Period("month", int(year), month, rival=whole)


def days_of(unit: str, year: int, number: int, weeks: str, shift: int = 0) -> Span:
    """ValueError if there is no such period."""
    if unit in ("week", "fortnight"):
        # On every calendar, a week belongs to the year that holds its fourth day.
        length, fourth = 7 if unit == "week" else 14, datetime.date(year, 1, 4)
        ahead = length * (number - 1) - (fourth.weekday() - _FIRST_WEEKDAY[weeks]) % 7
        first = fourth + datetime.timedelta(ahead)
        if (first + datetime.timedelta(3)).year != year:
            raise ValueError(number)
        return first, first + datetime.timedelta(length)
    if unit == "quincena":
        first = datetime.date(year, (number + 1) // 2, 1)
        middle = first.replace(day=16)
        return (first, middle) if number % 2 else (middle, add_months(first, 1))
    first = add_months(datetime.date(year, (number - 1) * MONTHS_IN[unit] + 1, 1), shift)
    return first, add_months(first, MONTHS_IN[unit])
