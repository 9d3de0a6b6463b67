"""The times of a link file that has a matrix for each."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from endemia.errors import EndemiaError, Where, warn
from endemia.inputs.cases.tallies import complete_rows, tally_periods
from endemia.inputs.dates.spacing import check_overlaps
from endemia.inputs.dates.times import read_times, time_columns
from endemia.inputs.matrices import Entries, likely_ends, read_between, read_matrix
from endemia.inputs.names import NameIndex
from endemia.inputs.series import Demand, periods_held, tell_of_times
from endemia.inputs.tables.numerals import Floats, Integers, Numerals, Stored
from endemia.inputs.tables.table import Table


@dataclass(frozen=True)
class DatedEntries:
    table: Table  # whose rows the entries point to
    entries: Entries
    times: Floats
    moments: Integers  # of each entry, among the times


def read_dated(
    table: Table,
    time: str,
    ends: tuple[Sequence[str], Sequence[str]] | None,
    column: str | None,
    where: Where,
    known: Sequence[NameIndex],
    demand: Demand,
) -> DatedEntries:
    """Without its times, the table is a list of links, or square tables one under another."""
    time = table.column(time, getattr(time, "where", where))
    together, tally = time_columns(table, time), table.options.tally
    if tally:
        if column not in (None, tally):
            message = "with `tally` the rows are counted, so `column` has no meaning"
            raise EndemiaError("link", message, where, "Remove one of them.")
        origin, destination = ends or ([name] for name in likely_ends(_without(table, together)))
        ends, column = (origin, destination), tally
        named = [table.column(name, where) for name in (*origin, *destination)]
        table, _ = complete_rows(table, [*together, *named])
    times = read_times(table, time, demand.calendar)
    if tally:
        start, end, moment = tally_periods(table, times, demand.calendar, "following")
        ones = {str(tally): Numerals([Stored(1)] * len(table))}
        counted = replace(table.options, tally=None)
        table = replace(table, cells={**table.cells, **ones}, options=counted)
    else:
        _, rows, moment = np.unique(times.start + 1j * times.end, True, True)
        distinct = replace(times, start=times.start[rows], end=times.end[rows])
        start, end = periods_held(table, distinct, 0 * rows, demand)
        check_overlaps(start, end, 0 * rows, table, lambda k: table.where(rows[k]))
    links = _without(table, together)
    if not ends and (headed := tuple(likely_ends(links))) != links.columns[:2]:
        ends = headed[:1], headed[1:]
    if ends:
        entries = read_between(links, *ends, column, where)
    else:
        # Each origin stands once in a square table, but for its times.
        first = links.columns[0]
        origins = {first: Numerals(list(dict.fromkeys(links.whole[first].cells)))}
        entries = read_matrix(
            replace(links, whole={**links.whole, **origins}), column, where, known
        )

    used, receipt = demand.reads(start) | demand.ends_at(start), table.receipt
    table.leave_out(np.flatnonzero(~used[moment]), "the run does not need them")
    receipt.add_up([*receipt.sums][-1], entries.values[used[moment[entries.rows]]])
    receipt.remark(
        "Times: {count}. A pair that a time does not list is 0 then.", count=int(used.sum())
    )
    tell_of_times(table, start[used], end[used], np.zeros(used.sum(), np.intp), demand)
    if start[0] > demand.start or end[-1] < (demand.end if tally else demand.start):
        message = f"these links cover t = {start[0]:g} to {end[-1]:g}, not the whole run"
        warn("reading", message, where, "The first and last hold outside that; add rows.")
    return DatedEntries(table, entries, start, moment[entries.rows])


def _without(table: Table, times: Sequence[str]) -> Table:
    if not (columns := tuple(name for name in table.columns if name not in times)):
        remedy = "Add the columns origin, destination and value."
        raise EndemiaError("link", "this is not a table of links", table.where(None), remedy)
    cells = {name: cells for name, cells in table.cells.items() if name not in times}
    return replace(table, columns=columns, cells=cells)
