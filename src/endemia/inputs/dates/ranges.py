"""Periods that are written as their two ends."""

import datetime
import re
from collections.abc import Sequence
from typing import NamedTuple

from endemia.errors import EndemiaError
from endemia.inputs.dates.calendars import add_months
from endemia.inputs.dates.days import readings
from endemia.inputs.dates.periods import Span, parse_period
from endemia.inputs.dates.timelines import Labels, read_days, read_periods, refuse_seasons
from endemia.inputs.names import plain

_BETWEEN = re.compile(r"\s(?:a|al|ao|ate|to|hasta|through)\s|\.\.|--|[-/_]")
_LEAD = re.compile(r"(?:bi-? ?)?(?:week|semana|w|se) ?\d\d?\b[\s:(-]*|(?:de|del|desde|from) ")
_COMPACT = re.compile(r"\b((?:19|20)\d\d)([01]\d)([0-3]\d)\b")
_YEAR = re.compile(r"(?:19|20)\d\d")
_DAY = datetime.timedelta(1)


class Ends(NamedTuple):
    first: str
    last: str
    borrowed: bool = False  # the first has its year from the last


def split_range(label: str) -> Ends | None:
    if len(label) > 100 or readings(label) or parse_period(label):
        return None
    whole = plain(label).strip()
    lead = _LEAD.match(whole)
    for text in (whole[lead.end() :].rstrip(")"), whole) if lead else (whole,):
        for mark in _BETWEEN.finditer(text):
            halves = text[: mark.start()], text[mark.end() :]
            if ends := _completed(*(_COMPACT.sub(r"\1-\2-\3", half.strip()) for half in halves)):
                return ends
    return None


def _completed(first: str, last: str) -> Ends | None:
    """Two dates or two periods, where one may lend the other its year or month."""
    if fields := readings(last):
        if readings(first):
            return Ends(first, last)
        if _YEAR.match(last):
            return None
        if re.fullmatch(r"\d\d?", first) and (day := re.match(r"\d\d?", last)):
            return Ends(first + last[day.end() :], last)
        first += f"{next((mark for mark in '/.-' if mark in first), ' ')}{fields['day-first'][0]}"
        return Ends(first, last, borrowed=True) if readings(first) else None
    one, other = parse_period(first), parse_period(last)
    if one is None or other is None or one.unit != other.unit:
        return None
    if one.unit == "year" and not (_YEAR.fullmatch(first) and _YEAR.fullmatch(last)):
        return None
    if one.year is None and other.year:
        return Ends(f"{first} {other.year}", last, borrowed=one.unit == "month")
    return Ends(first, f"{last} {one.year}" if one.year and other.year is None else last)


def read_ranges(labels: Labels) -> list[Span]:
    ranges = [split_range(text) or Ends(text, text) for text in labels.texts]
    texts = [text for ends in ranges for text in ends[:2]]
    both = Labels(texts, labels.heading, labels.table, lambda index: labels.where(index // 2))
    dated = readings(texts[0]) is not None
    try:
        spans = [(day, day + _DAY) for day in read_days(both)] if dated else read_periods(both)
    except OverflowError:
        raise labels.unreadable(0) from None
    lasts = spans[1::2]
    firsts = [
        add_months(first, -12) if ends.borrowed and first > last else first
        for ends, (first, _), (last, _) in zip(ranges, spans[::2], lasts, strict=True)
    ]
    for index in (k for k, first in enumerate(firsts) if first > lasts[k][0]):
        message = f"'{labels.texts[index]}' ends before it begins"
        raise EndemiaError("date", message, labels.where(index), "Check both dates.")
    yearly = all(map(_YEAR.fullmatch, texts))
    open_ended = (dated or yearly) and _open_ended(firsts, lasts)
    if yearly and all(last.year == a.year + 1 for a, (last, _) in zip(firsts, lasts, strict=True)):
        refuse_seasons(labels, chained=open_ended)
    if open_ended:
        labels.table.receipt.remark("Each period stops just before the end that is written.")
    elif dated or yearly:
        labels.table.receipt.remark("Each period includes the end that is written.")
    return [(first, last[not open_ended]) for first, last in zip(firsts, lasts, strict=True)]


def _open_ended(firsts: Sequence[datetime.date], lasts: Sequence[Span]) -> bool:
    """Whether the written end is no part of the period, as when it also opens the next."""
    pairs = [(first, last) for first, (last, _) in zip(firsts, lasts, strict=True)]
    if any(first == last for first, last in pairs):
        return False
    starts = set(firsts)
    shared, adjacent = (sum(last[k] in starts for last in lasts) for k in (0, 1))
    if shared or adjacent:
        return shared > 2 * adjacent
    if (lasts[0][1] - lasts[0][0]).days > 1:
        return False
    return all((last - first).days == 7 or first.day == last.day == 1 for first, last in pairs)
