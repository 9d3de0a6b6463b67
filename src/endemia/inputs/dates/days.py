"""Single dates: ISO, day-first, month-first, or with the month in one of three languages."""

import datetime
import re
from contextlib import suppress

from endemia.errors import EndemiaError, Where
from endemia.inputs.names import plain, words
from endemia.inputs.options import how_to_set

ORDERS = ("day-first", "month-first")
_MONTH_NAMES = (
    "january february march april may june july august september october november december",
    "janeiro fevereiro marco abril maio junho julho agosto setembro outubro novembro dezembro",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
)
MONTHS = {"sept": 9, "setiembre": 9} | {
    spelling: number
    for names in _MONTH_NAMES
    for number, name in enumerate(names.split(), 1)
    for spelling in (name, name[:3])
}
_FILLERS = re.compile(
    r"de|del|of|o|st|nd|rd|th|(mon|tues|wednes|thurs|fri|satur|sun)day|mon|tue|wed|thu|fri|sat|sun"
    r"|segunda|terca|quarta|quinta|sexta|feira|sabado|domingo|lunes|martes|miercoles|jueves|viernes"
)
_CLOCK = re.compile(
    r"(?:t|,? +)\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[ap]\.? ?m\.?)? ?(?:z|utc|[+-]\d\d:?\d\d)?$"
)
_YEAR_FIRST = re.compile(r"(\d{4})([-/.])(\d{1,2})\2(\d{1,2})", re.ASCII)
_YEAR_LAST = re.compile(r"(\d{1,2})([-/.])(\d{1,2})\2(\d{4}|\d\d)", re.ASCII)

Fields = tuple[int, int, int]


def full_year(digits: str) -> int:
    """Two digits stand for 1950 to 2049, as in Excel."""
    year = int(digits)
    return year if len(digits) > 2 else year + (1900 if year >= 50 else 2000)


def readings(text: str) -> dict[str, Fields] | None:
    """The year, month and day under each order, or None if the text is not shaped like a date."""
    if len(text) > 60:
        return None
    text = _CLOCK.sub("", plain(text).strip())
    if found := _YEAR_FIRST.fullmatch(text):
        return dict.fromkeys(ORDERS, (int(found[1]), int(found[3]), int(found[4])))
    if found := _YEAR_LAST.fullmatch(text):
        first, second, year = int(found[1]), int(found[3]), full_year(found[4])
        return {"day-first": (year, second, first), "month-first": (year, first, second)}
    parts = [word for word in words(text) if not _FILLERS.fullmatch(word)]
    numbers = [word for word in parts if word.isdecimal()]
    months = [MONTHS[word] for word in parts if word in MONTHS]
    if (len(parts), len(numbers), len(months)) != (3, 2, 1) or re.search(r"[*+^()]", text):
        return None
    day, digits = numbers[::-1] if len(numbers[0]) == 4 else numbers
    if len(day) > 2 or len(digits) not in (2, 4):
        return None
    return dict.fromkeys(ORDERS, (full_year(digits), months[0], int(day)))


def has_time_of_day(text: str) -> bool:
    """Midnight does not count, as spreadsheets write it after every date."""
    clock = _CLOCK.search(plain(text).strip())
    return bool(clock and re.match(r"\D*[0:]*[1-9]", clock[0]))


def possible_dates(fields: dict[str, Fields]) -> dict[str, datetime.date]:
    dates = {}
    for order, (year, month, day) in fields.items():
        with suppress(ValueError):
            dates[order] = datetime.date(year, month, day)
    return dates


def impossible(text: str, where: Where | None, order: str | None = None) -> EndemiaError:
    message = f"there is no date '{text}'" + (f" when dates are {order}" if order else "")
    return EndemiaError("date", message, where, "Check the day and the month.")


def ambiguous(
    text: str, dates: dict[str, datetime.date], where: Where | None, in_table: bool
) -> EndemiaError:
    first, second = (dates[order].isoformat() for order in ORDERS)
    message = f"'{text}' is {first} if the day comes first, but {second} if the month does"
    remedy = how_to_set("dates", *ORDERS) if in_table else f"Write {first} or {second}."
    return EndemiaError("ambiguous", message, where, remedy)


def parse_date(
    text: str, where: Where | None = None, order: str | None = None
) -> datetime.date | None:
    """The date that a text names, or None if it is something else, such as a number or formula."""
    text = text.strip()
    if re.fullmatch(r"(19|20)\d\d-(0[1-9]|1[0-2])", text):
        raise EndemiaError("date", f"'{text}' has no day", where, f"Write {text}-01, say.")
    fields = readings(text)
    # 1/12/30 is more likely a rate than a date.
    short = re.fullmatch(r"\d+([-/])\d+\1\d\d", text) and len(text) < len("01/12/30")
    if fields is None or (short and not _YEAR_FIRST.fullmatch(text)):
        return None
    dates = possible_dates({order: fields[order]} if order else fields)
    if not dates:
        raise impossible(text, where, order)
    if len(set(dates.values())) > 1:
        raise ambiguous(text, dates, where, in_table=False)
    return next(iter(dates.values()))
