"""Tables that break a value down by place, group or strata: whose each row and column is."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from math import prod

import numpy as np

from endemia.errors import EndemiaError, Where, suggest, warn
from endemia.inputs.cases.counts import find_name
from endemia.inputs.cases.tallies import check_tally, complete_rows
from endemia.inputs.dates.headings import TIME_WORDS
from endemia.inputs.dates.times import first_cell
from endemia.inputs.names import NameIndex, fold
from endemia.inputs.receipts import first_few
from endemia.inputs.tables.numerals import (
    Floats,
    Integers,
    is_missing,
    is_number,
    names_a_count,
    names_a_quantity,
    names_a_time,
)
from endemia.inputs.tables.table import Table

_SEARCHED = 200  # columns, as a wider table has one for each place or period
_NAMES = 100_000  # different cells, past which a column holds amounts


@dataclass(frozen=True, eq=False)
class Key:
    """One thing that a value differs by."""

    name: str  # place, group, or that of a stratum
    index: NameIndex
    listed: Sequence[str] = ()  # all the names in the study's own table, also those left out


@dataclass(frozen=True)
class Request:
    """What a study asks of a table. A *cell* numbers a combination of the keys' members."""

    name: str
    where: Where
    column: str | None = None
    keys: Sequence[Key] = ()
    default: float | None = None
    names: Sequence[str] = ()  # the columns of the first key, if the study gives them

    @property
    def shape(self) -> list[int]:
        return [len(key.index) for key in self.keys]

    @property
    def size(self) -> int:
        return prod(self.shape)

    def describe(self, cell: int) -> str:
        members = zip(self.keys, np.unravel_index(cell, self.shape), strict=True)
        return ", ".join(key.index.names[k] for key, k in members) or self.name


@dataclass(frozen=True)
class Breakdown:
    """A value's cell is that of its row plus, if a key is along the top, that of its heading."""

    table: Table
    cells: Integers
    keys: Sequence[str] = ()  # the columns that give `cells`
    headings: dict[str, int] = field(default_factory=dict)

    @property
    def grid(self) -> Integers:
        """The cells by row and heading."""
        return self.cells[:, None] + np.array([*self.headings.values()] or [0])


def read_values(table: Table, request: Request) -> Floats:
    """The value of each cell, from a table without times."""
    found = break_down(table, request)
    table, cells = found.table, found.grid.ravel()
    if name := table.options.tally:
        check_tally(table)
        table.receipt.remark("Each row counts as one in '{name}'.", name=str(name))
        cells, counts = np.unique(cells, return_counts=True)
        values = counts.astype(float)
    else:
        columns = value_columns(found, request)
        name = request.name if found.headings else columns[0]
        order = np.argsort(cells, kind="stable")
        for k in np.flatnonzero(np.diff(cells[order]) == 0)[:1].tolist():
            raise repeated(found, columns, order[k : k + 2], request.describe(cells[order[k]]))
        values = np.column_stack([table.numbers(column) for column in columns]).ravel()
        for k in np.flatnonzero(np.isnan(values))[:1].tolist() if request.default is None else ():
            row, across = divmod(k, len(columns))
            message = f"'{name}' has no value for {request.describe(cells[k])}"
            remedy = "Fill it in, or give the parameter a `default`."
            raise EndemiaError("table", message, table.where(row, columns[across]), remedy)
        table.receipt.ends = request.describe(cells[0]), request.describe(cells[-1])
        cells, values = cells[~np.isnan(values)], values[~np.isnan(values)]
    table.receipt.add_up(str(name), values)
    result = np.full(request.size, default_of(table, request, cells))
    result[cells] = values
    return result


def default_of(table: Table, request: Request, cells: Integers) -> float:
    """The value of the cells that are not among these."""
    default = 0.0 if table.options.tally and request.default is None else request.default
    lacking = np.flatnonzero(np.bincount(cells, minlength=request.size) == 0)
    names = first_few([f"'{request.describe(cell)}'" for cell in lacking[:10]])
    if lacking.size and default is None:
        message = f"{table.where(None).file} has no value for {names}"
        message += f" ({lacking.size:,} of {request.size:,} are missing)" * (lacking.size > 1)
        remedy = "Add what is missing to the table, or give the parameter a `default`."
        raise EndemiaError("table", message, request.where, remedy)
    if lacking.size:
        table.receipt.remark(
            "What the table lacks is taken as {value} ({count}): {names}",
            value=default or 0,
            count=lacking.size,
            names=names,
        )
    return default or 0.0


def repeated(found: Breakdown, columns: Sequence[str], pair: Integers, what: str) -> EndemiaError:
    """For two values of one cell, which are counted row by row through `columns`."""
    table, ((one, other), (first, second)) = found.table, np.divmod(pair, len(columns))
    earlier = f"under '{columns[first]}'" if one == other else f"on line {table.lines[one]}"
    differing = [
        name
        for name in table.columns
        if name not in {*columns, *found.keys}
        and table.cells[name].cells[one] != table.cells[name].cells[other]
    ]
    remedy = "Keep one, or add them up. If each row is one case, use `tally`."
    if differing:
        remedy = f"The rows differ in {first_few([f'{name!r}' for name in differing])}. "
        remedy += "Add a stratum to `by`, choose rows with `keep`, or add them up in the file."
    where = table.where(other, columns[second])
    return EndemiaError("table", f"'{what}' is given twice: here and {earlier}", where, remedy)


def value_columns(found: Breakdown, request: Request, times: Collection[str] = ()) -> list[str]:
    table, name = found.table, request.name
    taken = {*times, *found.keys, *found.headings, *table.kept_by}
    rest = [column for column in table.columns if column not in taken]
    if found.headings:
        tell_of_unused(table, rest, warning=request.default is not None or len(request.keys) > 1)
        return list(found.headings)
    if request.column:
        return [table.column(request.column, getattr(request.column, "where", request.where))]
    if name in table.columns and name not in found.keys:
        return [name]
    if request.keys:
        amounts = [c for c in rest if names_a_quantity(c) and table.is_numeric(c)]
        if len(likely := [c for c in rest if c == table.get(name)] or amounts) == 1:
            return likely
    # A column such as 'day' is left over if the times were taken from the wrong one.
    sole = len(rest) == 1 and not (request.keys and times and names_a_time(rest[0]))
    if sole or (len(table.columns) == 2 and not request.keys):
        return [(rest or table.columns)[-1]]
    remedy = f"Add `column:` with one of {', '.join(rest)}." if rest else "Add one, or `tally`."
    raise EndemiaError("table", f"the column of '{name}' is not clear", request.where, remedy)


def tell_of_unused(table: Table, columns: Sequence[str], warning: bool = False) -> None:
    """Of the columns of numbers beside those that hold the values."""
    if unused := [name for name in columns if table.is_numeric(name)]:
        names = ", ".join(unused) if len(unused) < 50 else f"{first_few(unused)} ({len(unused)})"
        table.receipt.remark("These columns are left out: {columns}.", columns=names)
        if warning:
            message = f"left out the column(s) {first_few(unused)}, which the study does not name"
            warn("reading", message, table.where(None, unused[0]), "Check their spelling.")


def break_down(table: Table, request: Request, time: str | None = None) -> Breakdown:
    """Find the keys by their headings, or else by their members. `time` is none of them."""
    keys, tally = request.keys, table.options.tally
    if not keys:
        return Breakdown(table, np.zeros(len(table), np.intp))
    if tally and request.column not in (None, tally):
        message = "with `tally` the rows are counted, so `column` has no meaning"
        raise EndemiaError("key", message, request.where, "Remove one of them.")
    values = None if tally else table.get(request.column or "")
    columns = {key: name for key in keys if (name := _headed(table, key)) not in (None, values)}
    if request.names:
        table, columns[keys[0]] = table.joined(request.names, request.where)
    parts = [table.column(name) for name in request.names]
    headings: list[str] = []
    for key in [key for key in keys if key not in columns]:
        taken = {values, time, *parts, *columns.values(), *headings}
        free = [name for name in table.columns if name not in taken]
        own = [] if values or tally or headings else list(filter(key.index.matches, free))
        if column := _by_members(table, key, free[:_SEARCHED], len(own)):
            columns[key] = column
        elif own:
            headings = own
        elif column := table.get(key.name):
            columns[key] = column
        else:
            message = f"no column of {table.where(None).file} names the {key.name} of each row"
            remedy = f"Head that column `{key.name}`. {suggest('', key.index.names, 'names')}"
            raise EndemiaError("table", message, request.where, remedy)
    if tally:  # 'none' is no missing value if it is a member
        needed = [c for key, c in columns.items() if not any(map(is_missing, key.index.names))]
        table, _ = complete_rows(table, [name for name in needed if name])
    cells, offsets = np.zeros(len(table), np.intp), np.zeros(len(headings), np.intp)
    for key in keys:
        cells, offsets = cells * len(key.index), offsets * len(key.index)
        if column := columns.get(key):
            table, rows, members = _members(table, column, key)
            cells = cells[rows] + members
        else:
            offsets += (named := [key.index.find(h, table.where(None, h)) for h in headings])
            table.receipt.remark("Each `{key}` has a column of its own.", key=key.name)
            table.receipt.matched(zip(headings, (key.index.names[k] for k in named), strict=True))
    used = [*filter(None, columns.values()), *parts]
    return Breakdown(table, cells, used, dict(zip(headings, offsets.tolist(), strict=True)))


def _headed(table: Table, key: Key) -> str | None:
    """Unless its names are foreign, as when the study knows its places by the codes beside them."""
    name = table.get(key.name) or table.get(f"{key.name}s")
    return name if name and any(map(key.index.matches, set(table.cells[name].cells))) else None


def _by_members(table: Table, key: Key, free: Sequence[str], headings: int) -> str | None:
    """The column with most of the key's members, if it has more of them than the header has."""
    scores = {}
    for name in free:
        timed = names_a_time(name) or fold(name) in TIME_WORDS
        numbers = is_number(first_cell(table, name))
        if numbers and (headings or timed or names_a_count(name)):
            continue
        labels = set(table.cells[name].cells) - {""}
        if len(labels) > _NAMES:
            continue
        known = [found[0] for label in labels if (found := key.index.matches(label))]
        # Small amounts would match members called 1, 2 and 3; codes are longer.
        doubtful = numbers and 2 * len(known) <= len(labels) and min(map(len, labels)) < 4
        if len(set(known)) >= max(headings, 1) and not doubtful:
            scores[name] = len(set(known)), len(known) / len(labels)
    if not scores:
        return None
    best, *rivals = (name for name in scores if scores[name] == max(scores.values()))
    for rival in rivals:
        pairs = set(zip(table.cells[best].cells, table.cells[rival].cells, strict=True))
        if any(key.index.matches(a) != key.index.matches(b) for a, b in pairs):
            message = f"either '{best}' or '{rival}' could be the {key.name} of each row"
            remedy = f"Head the right one `{key.name}`."
            if key.name == "place":
                remedy = f"Put `name: {best}` or `name: {rival}` beside `by:` in the study."
            raise EndemiaError("ambiguous", message, table.where(None, rival), remedy)
    return best


def _members(table: Table, column: str, key: Key) -> tuple[Table, Integers, Integers]:
    """The table without those that the study chose to leave out, its rows, and their members."""
    labels, index = table.text(column), key.index
    gone = NameIndex(sorted(set(key.listed) - set(index.names)), index.kind)
    exact, found = set(gone.names), {}
    for label in dict.fromkeys(labels):
        if label in exact or (not index.matches(label) and gone.matches(label)):
            found[label] = -1
        elif (member := index.get(label)) is None:
            found[label] = find_name(table, column, labels.index(label), index)
        else:
            found[label] = member
    table.receipt.remark("`{key}` is read from {column}.", key=key.name, column=column)
    table.receipt.matched((label, index.names[k]) for label, k in found.items() if k >= 0)
    members = np.fromiter(map(found.__getitem__, labels), np.intp, len(labels))
    table.leave_out(np.flatnonzero(members < 0), "the study leaves out their `{key}`", key=key.name)
    rows = np.flatnonzero(members >= 0)
    if not rows.size:
        message = f"no row has a {key.name} of this study"
        raise EndemiaError("table", message, table.where(None, column), "Check the file.")
    return table.take(rows), rows, members[rows]
