"""A run of labels, down a column or along a header, as days or as periods of the calendar."""

import datetime
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from endemia.errors import EndemiaError, Where, warn
from endemia.inputs.dates import days
from endemia.inputs.dates.headings import unit_of_heading
from endemia.inputs.dates.periods import Period, Span, days_of, parse_period
from endemia.inputs.names import plain, words
from endemia.inputs.options import how_to_set
from endemia.inputs.tables.table import Table

_FORMS = (
    "Write a date as 2025-03-31, a month as 2025-03, a week as 2025W07 or Semana 07, and any other "
    "period as 2025-03-01/2025-03-10."
)
_OPEN_WEEKS = (None, "iso", "sunday")  # the calendars that `weeks` may overrule
_SEASON_WORDS = {"season", "temporada", "epoca", "estacao", "fiscal", "financial"}


@dataclass(frozen=True)
class Labels:
    """Labels, with the heading over them and the place where each is written."""

    texts: Sequence[str]
    heading: str
    table: Table
    where: Callable[[int], Where]

    @property
    def of_dhis2(self) -> bool:
        return plain(self.heading) in ("periodid", "periodcode")

    def unreadable(self, index: int) -> EndemiaError:
        text = self.texts[index]
        message = f"cannot read '{text}' as a time like the others" if text else "the time is blank"
        return EndemiaError("date", message, self.where(index), _FORMS)


def stated_year(table: Table) -> int | None:
    """The option, or the year of a title such as TabNet's 'Período:2025' if it gives just one."""
    stated = [t for t in map(plain, table.titles) if re.match(r"(periodo|period|ano|year)\b", t)]
    years = {year for title in stated for year in re.findall(r"(?<!\d)[12]\d{3}(?!\d)", title)}
    return table.options.year or (int(years.pop()) if len(years) == 1 else None)


def read_days(labels: Labels) -> list[datetime.date]:
    """Dates in one order throughout."""
    order, receipt = labels.table.options.dates, labels.table.receipt
    orders, choices, ordered = {order} if order else set(days.ORDERS), [], False
    for index, text in enumerate(labels.texts):
        fields = days.readings(text)
        if fields is None:
            raise labels.unreadable(index)
        dates = days.possible_dates(fields)
        if orders.isdisjoint(dates):
            raise days.impossible(text, labels.where(index), min(orders) if dates else None)
        orders &= set(dates)
        ordered |= len(set(fields.values())) > 1
        choices.append(dates)
    for index, dates in enumerate(choices):
        if len({dates[order] for order in orders}) > 1:
            raise days.ambiguous(labels.texts[index], dates, labels.where(index), in_table=True)
    if ordered and "day-first" in orders:
        receipt.remark("Dates have the day before the month.")
    elif ordered:
        receipt.remark("Dates have the month before the day.")
    if any(map(days.has_time_of_day, labels.texts)):
        receipt.remark("The time of day is ignored.")
    _remark_on_short_years(labels, labels.texts)
    return [dates[min(orders)] for dates in choices]


def _remark_on_short_years(labels: Labels, texts: Sequence[str]) -> None:
    if not all(re.search(r"\d{4}", text) for text in texts):
        labels.table.receipt.remark("Years of two digits are from 1950 to 2049.")


def read_periods(labels: Labels) -> list[Span]:
    """Weeks, months, years and the like."""
    year = stated_year(labels.table)
    periods: list[Period] = []
    for index, text in enumerate(labels.texts):
        if (period := parse_period(text)) is None:
            raise labels.unreadable(index)
        if period.year is not None:
            _remark_on_short_years(labels, [text])
        elif year is None:
            message, remedy = f"nothing says of which year '{text}' is", how_to_set("year", "2025")
            raise EndemiaError("ambiguous", message, labels.where(index), remedy)
        else:
            labels.table.receipt.remark("Periods without a year are of {year}.", year=str(year))
        periods.append(period)
    _refuse_lost_zeros(periods, labels)
    _warn_of_a_new_year(periods, labels, year)
    periods = [replace(p, year=p.year or year) for p in _with_units(periods, labels)]
    in_weeks = [period for period in periods if period.unit in ("week", "fortnight")]
    unsettled = any(period.system in _OPEN_WEEKS for period in in_weeks)
    usual = _week_calendar(in_weeks, labels) if unsettled else ""
    spans = []
    for index, period in enumerate(periods):
        unit = period.unit or ""
        weeks = usual if period.system in _OPEN_WEEKS else period.system or ""
        try:
            spans.append(days_of(unit, period.year or 0, period.number, weeks, period.shift))
        except ValueError:
            message = f"{period.year} has no {unit} {period.number}"
            remedy = "Check the label and its year."
            if unit == "week" and period.number == 53:
                message += f" on the {weeks} calendar"
                remedy += " If the calendar is wrong: " + how_to_set("weeks", "sunday", "iso")
            raise EndemiaError("date", message, labels.where(index), remedy) from None
    return spans


def _refuse_lost_zeros(periods: Sequence[Period], labels: Labels) -> None:
    """A spreadsheet takes 2023.10 for a number, and writes 2023.1 between 2023.09 and 2023.11."""
    for index, (text, period) in enumerate(zip(labels.texts, periods, strict=True)):
        if not re.fullmatch(r"\d{4}[.,]\d", text) or f"{text}0" in labels.texts:
            continue
        beside = [p.number for p in periods[max(index - 1, 0) : index + 2] if p.year == period.year]
        if any(abs(number - 10 * period.number) == 1 for number in beside):
            message = f"'{text}' may be '{text}0', whose last zero a spreadsheet dropped"
            remedy = "Write the periods with a hyphen, as in 2023-10."
            raise EndemiaError("ambiguous", message, labels.where(index), remedy)


def _warn_of_a_new_year(periods: Sequence[Period], labels: Labels, year: int | None) -> None:
    """Nov, Dec, Jan, Feb are more likely one season than the two ends of one year."""
    numbers = [period.number for period in periods]
    falls = [k for k in range(1, len(numbers)) if numbers[k] < numbers[k - 1]]
    if len(falls) == 1 and numbers[-1] < numbers[0] and not any(p.year for p in periods):
        before, after = labels.texts[falls[0] - 1 : falls[0] + 1]
        message = f"'{after}' follows '{before}', but both were read as of {year}"
        remedy = "If a new year begins here, write each period with its year."
        warn("reading", message, labels.where(falls[0]), remedy)


def _with_units(periods: Sequence[Period], labels: Labels) -> list[Period]:
    """Settle what the labels count, by their heading and by one another."""
    bare = [period for period in periods if period.unit is None]
    if bare and len(bare) < len(periods) and not labels.of_dhis2:
        odd = (k for k, p in enumerate(periods) if (p.unit is None) != (periods[0].unit is None))
        raise labels.unreadable(next(odd))
    if bare:
        unit = _unit_of_numbers(bare, labels)
        periods = [replace(period, unit=period.unit or unit) for period in periods]
    if labels.of_dhis2 or _means_rivals(periods, labels):
        periods = [period.rival or period for period in periods]
    for index in [k for k, period in enumerate(periods) if period.unit != periods[0].unit][:1]:
        message = f"'{labels.texts[index]}' is another kind of period than '{labels.texts[0]}'"
        warn("reading", message, labels.where(index), "Check that this is meant.")
    return list(periods)


def _means_rivals(periods: Sequence[Period], labels: Labels) -> bool:
    """Whether 2023S1 is half a year rather than a week, and 2023April a year, not a month."""
    own = next((period.unit for period in periods if period.rival), None)
    rivals = [period.rival for period in periods if period.unit == own]
    if own is None or not all(rivals) or len({rival and rival.shift for rival in rivals}) > 1:
        return False
    named = None if plain(labels.heading) == "sem" else unit_of_heading(labels.heading)
    if named in (own, "semester", "year"):
        return named != own
    if own == "week" and labels.table.options.weeks:
        return False
    if len({period.year for period in periods}) == 1:
        taken, other = ("half a year", "week") if own == "week" else ("a financial year", "month")
        index = next(k for k, period in enumerate(periods) if period.rival)
        message = f"'{labels.texts[index]}' was read as {taken}, as in DHIS2"
        remedy = f"If it is a {other}, call the column '{other}'."
        warn("reading", message, labels.where(index), remedy)
    return True


def _unit_of_numbers(periods: Sequence[Period], labels: Labels) -> str:
    named, numbers = unit_of_heading(labels.heading), {period.number for period in periods}
    years = {period.year for period in periods}
    if plain(labels.heading) == "sem" and numbers == {1, 2} and len(years) > 1:
        return "semester"
    if named and named not in ("day", "year"):
        return named
    if labels.of_dhis2:
        return "month"  # DHIS2 writes its weeks with a W.
    if all(period.number == ((period.year or 0) + 1) % 100 for period in periods):
        refuse_seasons(labels, chained=len(years) > 1 or named == "year")
    # A lone 13 among months is a slip, not a change of calendar.
    if labels.table.options.weeks or len({number for number in numbers if number > 12}) > 1:
        return "week"
    remedy = "Call the column month, quarter, semester or whatever it counts. For weeks: "
    remedy += how_to_set("weeks", "sunday", "iso")
    first, wraps = labels.texts[0], len(years) > 1 and {1, 12} <= numbers
    if not wraps and (not re.match(r"\d{4}", first) or re.search("[a-z]", plain(first))):
        message = f"'{first}' may be a week, a month or another part of the year"
        raise EndemiaError("ambiguous", message, labels.where(0), remedy)
    if max(numbers) <= 6 and re.fullmatch(r"\d{4}\D\d", first):
        message = f"'{first}' was read as a month, but may be another part of the year"
        warn("reading", message, labels.where(0), remedy)
    return "month"


def refuse_seasons(labels: Labels, chained: bool) -> None:
    """2019/20 before 2020/21 is twelve months, but nothing says which."""
    if chained or _SEASON_WORDS.intersection(words(labels.heading)):
        message = f"'{labels.texts[0]}' is a season, and nothing says in which month it begins"
        remedy = "Write its first and last month, as in 2019-07/2020-06."
        raise EndemiaError("ambiguous", message, labels.where(0), remedy)


def _week_calendar(periods: Sequence[Period], labels: Labels) -> str:
    weeks = labels.table.options.weeks or _likely_calendar(periods, labels)
    if weeks == "iso":
        labels.table.receipt.remark("Weeks are ISO weeks, from Monday.")
    else:
        labels.table.receipt.remark("Weeks are epidemiological weeks, from Sunday.")
    return weeks


def _likely_calendar(periods: Sequence[Period], labels: Labels) -> str:
    if periods[0].system == "sunday":
        return "sunday"
    if {"iso", "isoweek"} & set(words(labels.heading)):
        return "iso"
    long_years = {period.year or 0 for period in periods if period.number == 53}
    fitting = [weeks for weeks in ("sunday", "iso") if _have_week_53(long_years, weeks)]
    usual = "iso" if periods[0].system == "iso" else "sunday"
    if fitting in ([usual], []) or (labels.of_dhis2 and usual in fitting and usual == "iso"):
        return usual
    weeks = usual if usual in fitting else fitting[0]
    meaning = "ISO weeks, from Monday" if weeks == "iso" else "epidemiological weeks, from Sunday"
    remedy = how_to_set("weeks", "sunday", "iso")
    warn("reading", f"the weeks were read as {meaning}", labels.where(0), remedy)
    return weeks


def _have_week_53(years: set[int], weeks: str) -> bool:
    try:
        return all(days_of("week", year, 53, weeks) for year in years)
    except ValueError:
        return False
