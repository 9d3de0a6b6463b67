"""The data that are known at an origin, on a grid of like periods that runs on beyond it."""

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cached_property

import numpy as np

from endemia import limits
from endemia.engine.system import System
from endemia.errors import EndemiaError, collect_warnings, warn
from endemia.expressions.graph import Array, Integers
from endemia.inference.forecast.findings import Target
from endemia.inference.problem.observations import Observed
from endemia.inference.problem.rows import Rows, Source, read_data
from endemia.inference.problem.unknowns import fit_section
from endemia.inputs.cases.counts import Cases
from endemia.inputs.dates.calendars import Calendar, add_months, ends_month
from endemia.inputs.receipts import collect_receipts
from endemia.study.clock import Clock, number
from endemia.study.model import Model

FEWEST = 4  # periods with data


@contextmanager
def quietly() -> Iterator[None]:
    """For reading again what the user has been told of."""
    with warnings.catch_warnings(action="ignore"), collect_warnings.apart():  # noqa: SIM117
        with collect_receipts.apart():
            yield


@dataclass(frozen=True, eq=False)
class Periods:
    """Period k lies between edges k and k + 1. The first `past` of them end by the origin."""

    edges: Array
    past: int
    known: float  # the time up to which rows may be read
    closes: Array  # for each period, `known` if its row were the last
    dates: Sequence[str]  # and the last day of that row; in a study without dates, its time
    revised: bool = False  # whether later rows exist, so that the last ones here are final

    @property
    def ahead(self) -> int:
        return len(self.edges) - 1 - self.past

    @cached_property
    def length(self) -> float:
        return float(np.median(np.diff(self.edges)))

    @cached_property
    def middles(self) -> Array:
        return (self.edges[1:] + self.edges[:-1]) / 2

    def earlier(self, past: int) -> "Periods":
        last = past + self.ahead
        closes, dates = self.closes[:last], self.dates[:last]
        return Periods(self.edges[: last + 1], past, float(closes[past - 1]), closes, dates, True)

    def clock(self, clock: Clock) -> Clock:
        times = np.unique(np.r_[clock.start, self.edges.clip(clock.start)])
        return replace(clock, times=times, known=self.known)


def _first_rows(system: System, known: float) -> tuple[Rows, Cases]:
    """Those of the first observed name, whatever `time.end` is."""
    model, section = system.model, fit_section(system.model)
    (name, entry), start = next(iter(section.observe.items())), model.clock.start
    with quietly():
        table, read = read_data(section, model.clock, system.space)
        cases = read[name]
        if not ((cases.end > start) & (cases.end <= known) & ~np.isnan(cases.values)).any():
            message = f"no value of {name} lies between the study's start and the origin"
            raise EndemiaError("fit", message, name.where, "Start earlier, or take a later origin.")
        # A dated row may open a period, which then ends after the last date.
        end = min(known, cases.end.max() + np.ptp(cases.end) + 1)
        clock = replace(model.clock, times=np.array([start, end]), known=known)
        incidence = any((t.kind, t.value) == ("call", "new") for t in entry.model.root.walk())
        running = any(name in model.counts for name in entry.model.names())
        return Source(name, entry, table, cases, clock).rows(incidence, running), cases


def find_periods(system: System, known: float, ahead: int) -> Periods:
    (rows, cases), clock = _first_rows(system, known), system.model.clock
    ends, lengths, section = np.unique(rows.end), rows.end - rows.start, fit_section(system.model)
    if len(ends) < (fewest := FEWEST if any(e.drift for e in section.estimate.values()) else 2):
        message = f"this forecast needs {fewest} periods of data, and has {len(ends)}"
        remedy = "Add earlier data, or take a later origin."
        raise EndemiaError("fit", message, section.at("data"), remedy)
    gaps, calendar = lengths if lengths.any() else np.diff(ends), clock.calendar
    length, last = float(np.quantile(gaps, 0.5, method="lower")), float(ends[-1])
    limits.OUTPUT_TIMES.check(past := (last - clock.start) / length, system.model.file.at("time"))
    steps = np.arange(-math.ceil(1.1 * past), ahead + 2)
    edges = _by_months(calendar, ends, length, steps)
    if edges is None:
        marks, start, step = np.union1d(rows.start, ends), clock.start, length
        # Days and weeks are of one length in days, and not in the months or years of a study.
        days = calendar.in_days(np.r_[start, marks])
        whole = calendar.standard_unit in ("month", "year") and np.allclose(days, days.round(), 0)
        if whole := whole and calendar.dated and length * (calendar.days or 0) < 27:
            start, marks, step = days[0], days[1:], round(length * (calendar.days or 0))
        edges = np.r_[_along_rows(marks, step, start), marks[-1] + step * steps[steps >= 0]]
        edges = calendar.from_days(edges) if whole else edges
    edges = edges[edges >= clock.start - 1e-6 * length].clip(clock.start)
    # A level may be that at the start of its row, and a row may be named by the time it ends at.
    newest = rows.end.argmax()
    ending = edges[2:] if cases.end[rows.entries[newest]] > last + length / 2 else edges[1:-1]
    closes = ending + 1e-6 * length * (not cases.spans and rows.named[newest] == last)
    dates = [f"{t:.10g}" for t in ending]
    if calendar.dated and calendar.days:
        before = 1e-3 / calendar.days * (cases.spans or lengths.any())
        dates = [str(calendar.date(t - before)) for t in ending]
    past = len(ending) - ahead
    known = known if math.isfinite(known) else float(closes[past - 1])
    return Periods(edges[:-1], past, known, closes, dates)


def _along_rows(marks: Array, length: float, start: float) -> list[float]:
    """The edges before the last of `marks`, the times at which rows begin and end.

    A calendar of 52 weeks has one of 8 or 9 days, which moves all earlier edges.
    """
    edges, anchor, steps = [], float(marks[-1]), 1
    while (edge := anchor - steps * length) > start - length:
        k = int(np.searchsorted(marks, edge))
        nearest = float(min(marks[max(k - 1, 0) : k + 1], key=lambda mark: abs(mark - edge)))
        if length / 50 <= abs(nearest - edge) < 0.45 * length:
            edge, anchor, steps = nearest, nearest, 0
        edges.append(edge)
        steps += 1
    return edges[::-1]


def _by_months(calendar: Calendar, ends: Array, length: float, steps: Integers) -> Array | None:
    if not (calendar.dated and calendar.days):
        return None
    months, days = round(length * calendar.days / 30.44), [calendar.date(t) for t in ends[-3:]]
    shift = timedelta(all(map(ends_month, days)))
    if not months or len({(day + shift).day for day in days}) > 1:
        return None
    dates = (add_months(days[-1] + shift, months * int(k)) - shift for k in steps)
    return np.array([calendar.time(day) for day in dates])


@dataclass(frozen=True, eq=False)
class History:
    """A series is one observed name in one place and group."""

    periods: Periods
    observed: Sequence[Observed]
    source: Integers  # for each series, its position in `observed`
    place: Integers
    group: Integers
    values: Array  # (past, series), with NaN for gaps
    trials: Array  # likewise, of surveys; in a gap, the latest

    def of(self, flags: Sequence[object]) -> Array:
        """For each series, from a value for each observed name."""
        return np.array(flags)[self.source]

    @cached_property
    def targets(self) -> list[Target]:
        targets = []
        for k, place, group in zip(self.source, self.place, self.group, strict=True):
            one = self.observed[k]
            members = ", ".join(one.members(group).values()) or (one.groups and one.groups[group])
            where = one.places[place] if one.places else None
            targets.append(Target(one.name, where, str(members) if members else None))
        return targets

    @cached_property
    def counts(self) -> Array:
        return self.of([one.noise.counts for one in self.observed])

    @cached_property
    def logged(self) -> Array:
        return self.of([one.noise.name != "normal" for one in self.observed])

    @cached_property
    def reported(self) -> Array:
        """Those that are in proportion to what is reported: no survey, and no normal noise."""
        return self.logged & np.isinf(self.trials[0])

    @cached_property
    def tested(self) -> Array:
        """As `trials`, with 1 for what is no survey."""
        return np.where(np.isinf(self.trials), 1, self.trials.clip(1))

    def scaled(self, values: Array) -> Array:
        """On the scale where errors are about normal. The first axis is that of the series."""
        counts, logged = self._flags(values)
        return np.where(logged, np.log(np.maximum(values + counts, 1e-300)), values)

    def unscaled(self, values: Array) -> Array:
        counts, logged = self._flags(values)
        return np.where(logged, (np.exp(values.clip(max=100)) - counts).clip(0), values)

    def _flags(self, values: Array) -> list[Array]:
        return [own.reshape(-1, *[1] * (values.ndim - 1)) for own in (self.counts, self.logged)]

    def shares(self, model: Model) -> Array:
        """Of its final value, that each value has reached."""
        settings = None if self.periods.revised else model.file.forecast
        written = settings.complete if settings else []
        shares = np.ones(self.values.shape)
        for k, text in zip(range(1, len(shares) + 1), reversed(written), strict=False):
            if not 0.05 <= (share := number(text)) <= 1:
                message = "`complete` holds shares from 0.05 to 1"
                raise EndemiaError("value", message, text.where, "For 90%, write 0.9.")
            shares[-k, self.source == 0] = share
        return shares


def doubt_of(shares: Array) -> Array:
    """The variance of the log of a value that was made up from such a share of it."""
    return (np.log(shares) / 2) ** 2


def tabulate(observed: Sequence[Observed], periods: Periods) -> History:
    past, edges, slack = periods.past, periods.edges, periods.length / 50
    keys, values, trials = [], [], []
    for k, one in enumerate(observed):
        rows = one.rows
        cells, cell = np.unique([rows.place, rows.group], axis=1, return_inverse=True)
        period = np.searchsorted(edges[1:past], rows.end - slack)
        fits = np.abs(edges[period + 1] - rows.end) < slack
        fits &= (np.abs(edges[period] - rows.start) < slack) | (rows.start == rows.end)
        if lost := int((~fits & (rows.end > edges[0] + slack)).sum()):
            message = (
                f"{lost} of {len(rows)} values of {one.name} are not of the forecast's periods"
            )
            message += ", so drift, the baselines and the back-test leave them out"
            warn("reading", message, None, "Give all rows the same period as the newest.")
        own = np.full((2, past, cells.shape[1]), np.nan)
        sizes = one.size if one.noise.name == "binomial" else np.inf
        for table, given in zip(own, (rows.values, sizes), strict=True):
            table[period[fits], cell.ravel()[fits]] = np.broadcast_to(given, len(rows))[fits]  # type: ignore[arg-type]
        keys.append(np.vstack([np.full(cells.shape[1], k), cells]))
        values.append(own[0])
        trials.append(
            np.nan_to_num(
                latest(own[1])[0], nan=1 if one.noise.name == "binomial" else np.inf, posinf=np.inf
            )
        )
    source, place, group = np.hstack(keys)
    return History(periods, observed, source, place, group, np.hstack(values), np.hstack(trials))


def latest(values: Array) -> tuple[Array, Integers]:
    """With each gap filled by the value before it, and the row that each value is from."""
    rows = np.maximum.accumulate(np.arange(len(values))[:, None] * ~np.isnan(values), axis=0)
    return np.take_along_axis(values, rows, axis=0), rows
