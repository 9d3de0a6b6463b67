"""Link files: a list of origin, destination and value, or a square table."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from endemia.errors import EndemiaError, Where, warn
from endemia.inputs.names import NameIndex, words
from endemia.inputs.receipts import first_few
from endemia.inputs.tables.numerals import DASHES, Floats, Integers, is_number
from endemia.inputs.tables.row_counts import count_rows
from endemia.inputs.tables.table import Table

_ORIGIN = {"from", "origin", "origem", "origen", "source"}
_DESTINATION = {"to", "destination", "destino", "dest", "target"}
_LAYOUTS = (
    "Give it a header and the columns origin, destination and value; "
    "or make it square, with the same names along the top and down the side."
)


@dataclass(frozen=True)
class Entries:
    """The links of a file, still by name; `rows` are their rows in the table."""

    origins: Sequence[str]
    destinations: Sequence[str]
    values: Floats
    rows: Integers
    keys: tuple[str, ...]  # the columns that hold the names: two in a list

    @property
    def square(self) -> bool:
        return len(self.keys) < 2


def read_matrix(
    table: Table, column: str | None, where: Where | None = None, known: Sequence[NameIndex] = ()
) -> Entries:
    """`known` are the names of the places and groups, for a table that lacks its own."""
    if table.options.tally:
        return _tally(table, likely_ends(table), column, where)
    unlabelled = _read_unlabelled(table, known, where)
    if unlabelled or _is_square(table, table.whole[table.columns[0]].cells):
        if column is not None:
            message = f"{table.where(None).file} is a square table, so `column` has no meaning"
            raise EndemiaError("link", message, where, "Remove `column`.")
        origins = table.text(table.columns[0])
        return unlabelled or _read_square(table, origins, _kept_headings(table, origins))
    if len(table.cells) < 3 or (column is None and is_number(list(table.cells)[2])):
        raise EndemiaError("link", "this is not a table of links", table.where(None), _LAYOUTS)
    first, second, third = list(table.cells)[:3]
    name = third if column is None else table.column(column, where)
    if name in (first, second):
        remedy = "The first two columns are the origin and the destination."
        raise EndemiaError("link", f"'{name}' cannot hold the links' values", where, remedy)
    if _DESTINATION & {*words(first)} and _ORIGIN & {*words(second)}:
        message = f"'{first}' comes before '{second}', but the first column is always the origin"
        remedy = "Swap the two columns, or name them with `origin` and `destination`."
        raise EndemiaError("link", message, table.where(None, first), remedy)
    return _read_list(table, first, second, name)


def read_between(
    table: Table,
    origin: Sequence[str],
    destination: Sequence[str],
    column: str | None,
    where: Where,
) -> Entries:
    """A list whose ends are in the columns that the study names, each perhaps split."""
    table, first = table.joined(origin, where)
    table, second = table.joined(destination, where)
    if first == second:
        message = f"'{first}' is both the origin and the destination"
        raise EndemiaError("link", message, where, "Name different columns.")
    if table.options.tally:
        return _tally(table, [first, second], column, where)
    taken = {table.column(name) for name in (*origin, *destination)}
    rest = [table.column(column, where)] if column else filter(table.is_numeric, table.columns)
    values = [name for name in rest if name not in taken]
    if len(values) != 1:
        remedy = "Name a column of numbers with `column`, or count the rows with `tally`."
        raise EndemiaError("link", "the column of the links' values is not clear", where, remedy)
    return _read_list(table, first, second, values[0])


def _read_list(table: Table, origin: str, destination: str, name: str) -> Entries:
    table.receipt.remark("Links go from '{origin}' to '{end}'.", origin=origin, end=destination)
    values = _values(table, name)
    table.leave_out(np.flatnonzero(np.isnan(values)), "links without a value")
    if (used := np.flatnonzero(~np.isnan(values))).size:
        ends = table.cells[origin].cells, table.cells[destination].cells
        first, last = (f"{ends[0][row]} → {ends[1][row]}" for row in (used[0], used[-1]))
        table.receipt.ends = first, last
    values = np.nan_to_num(values)
    table.receipt.add_up(name, values)
    origins, destinations = table.text(origin), table.text(destination)
    return Entries(origins, destinations, values, np.arange(len(table)), (origin, destination))


def likely_ends(table: Table) -> Sequence[str]:
    """A list of journeys has other columns too, so its headings may say which are the ends."""
    named = [[c for c in table.columns if end & {*words(c)}] for end in (_ORIGIN, _DESTINATION)]
    ends = [found[0] for found in named if len(found) == 1]
    if len(table.columns) < 2:
        raise EndemiaError("link", "this is not a table of links", table.where(None), _LAYOUTS)
    return ends if len(set(ends)) == 2 else table.columns[:2]


def _tally(table: Table, ends: Sequence[str], column: str | None, where: Where | None) -> Entries:
    name = table.options.tally
    if not name or column not in (None, name):
        message = "with `tally` the rows are counted, so `column` has no meaning"
        raise EndemiaError("link", message, where, "Remove one of them.")
    counted = count_rows(table, ends, name)
    entries = _read_list(counted, ends[0], ends[1], str(name))
    return replace(entries, rows=np.searchsorted(table.lines, counted.lines))


def _read_unlabelled(
    table: Table, known: Sequence[NameIndex], where: Where | None
) -> Entries | None:
    """A square of numbers without names down its side, and perhaps without any."""
    columns, bare = table.columns, table.receipt.header is None
    size, first = len(columns), len(table) - len(columns)
    if not bare and (first or not all(map(table.is_numeric, columns))):
        return None
    top = [table.text(name)[0] for name in columns] if first else columns
    # 0, 1, 2 along the top may only count the columns, so one match is not enough there.
    matches = [[index.get(name) is not None for name in top] for index in known]
    counting = [re.sub(r"^(X|V|Var|[Cc]olumn ?)", "", name) for name in top]
    counts = any(counting == [str(k + start) for k in range(size)] for start in (0, 1))
    if (first or not bare) and any(all(m) if counts else m[0] for m in matches):
        table.receipt.remark("The rows have no names, and are taken in the order of the columns.")
        names: Sequence[str] = top
    elif counts or (bare and not first):
        names = _assumed_names(table, known, where)
    elif bare:
        raise EndemiaError("link", "this is not a table of links", table.where(None), _LAYOUTS)
    else:
        return None
    if first:
        table.leave_out([0], "the numbers of the columns")
    entries = _read_square(table, names, columns, first, names)
    return replace(entries, rows=entries.rows + first)


def _assumed_names(table: Table, known: Sequence[NameIndex], where: Where | None) -> Sequence[str]:
    size = len(table.columns)
    fitting = [index for index in known if len(index) == size]
    if len(fitting) != 1:
        sizes = " and ".join(f"{len(index)} {index.kind}s" for index in known) or "no names"
        message = f"this table has no names and {size} columns, and the study has {sizes}"
        remedy = "Add `between: places` or `between: groups`." if fitting else _LAYOUTS
        raise EndemiaError("link", message, table.where(None), remedy)
    index = fitting[0]
    ends = [cell for name in table.columns[:2] for cell in table.text(name)]
    if size == 3 and table.receipt.header is None and all(map(index.matches, ends)):
        message = "this could be a square table, or a list of links without its header"
        raise EndemiaError("link", message, table.where(None), _LAYOUTS)
    names = first_few(index.names)
    table.receipt.remark(
        "The table has no names, so the order of its rows and columns is assumed: {names}.",
        names=names,
    )
    message = f"the table has no names, so its rows and columns are taken in the order {names}"
    warn("reading", message, where or table.where(None), "To be sure, add a header with the names.")
    return index.names


def _kept_headings(table: Table, origins: Sequence[str]) -> Sequence[str]:
    """In a square table, `keep` takes a name's column out with its row."""
    if not table.options.keep:
        return table.columns[1:]
    every = NameIndex(table.whole[table.columns[0]].cells, "name")
    kept = {position for name in origins for position in every.matches(name)}
    gone = [name for name in table.columns[1:] if every.get(name) not in (None, *kept)]
    if gone:
        table.receipt.remark("`keep` also leaves out the columns {names}.", names=first_few(gone))
    return [name for name in table.columns[1:] if name not in set(gone)]


def _is_square(table: Table, origins: Sequence[str]) -> bool:
    """A square table's headings are among its row names; a list's second column is."""
    headings = table.columns[1:]
    if not headings:
        return False
    names = NameIndex(list(dict.fromkeys(origins)), "name")
    if len(origins) > 2 * len(names) and not table.options.keep:
        return False
    matched = sum(bool(names.matches(heading)) for heading in headings)
    if 2 * matched > len(headings):
        return True
    if len(names) < len(origins) or not table.is_numeric(headings[0]):
        return False
    return matched > 0 or table.columns[0] == "column 1" or all(map(is_number, headings))


def _read_square(
    table: Table,
    origins: Sequence[str],
    columns: Sequence[str],
    first: int = 0,
    destinations: Sequence[str] = (),
) -> Entries:
    if not columns:
        raise EndemiaError("link", "`keep` leaves no column of links", table.where(None), _LAYOUTS)
    names, destinations = NameIndex(origins, "name"), destinations or columns
    diagonal = [None if (row := names.get(name)) is None else row + first for name in destinations]
    values = np.column_stack(list(map(partial(_values, table), columns, diagonal)))[first:]
    rows, across = np.nonzero(~np.isnan(values))
    blank = np.isnan(values).any(axis=1)
    table.receipt.remark(
        "A cell without a value is no link (lines {lines}).",
        lines=table.lines[first:][blank].tolist(),
    )
    table.receipt.add_up(f"{len(origins)} × {len(columns)}", values)
    table.receipt.ends = origins[0], origins[-1]
    return Entries(
        [origins[row] for row in rows.tolist()],
        [destinations[column] for column in across.tolist()],
        values[rows, across],
        rows,
        table.columns[:1],
    )


def _values(table: Table, column: str, diagonal: int | None = None) -> Floats:
    """A blank is no link, but a value that is said to be unknown cannot be taken as 0."""
    values, cells = table.numbers(column), table.cells[column].cells
    marked = [r for r in np.flatnonzero(np.isnan(values)).tolist() if cells[r] and r != diagonal]
    for row in marked:
        if cells[row] not in DASHES:
            message = f"the value of this link is missing ('{cells[row]}')"
            remedy = "Give a number, or leave the cell blank for no link."
            raise EndemiaError("table", message, table.where(row, column), remedy)
    if marked:
        where = Where(table.where(None).file)
        warn("reading", "'-' was read as no link", where, "Write 0, or leave such cells blank.")
    return values
