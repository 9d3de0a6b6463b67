"""The one table reader, for places, groups, links, series and case data."""

import csv
import gc
import io
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from endemia.errors import EndemiaError, Where, suggest
from endemia.inputs.names import fold, identifier, join_names
from endemia.inputs.options import TableOptions
from endemia.inputs.receipts import Receipt, collect_receipts
from endemia.inputs.tables.archives import unpack
from endemia.inputs.tables.body import find_body
from endemia.inputs.tables.decimals import decimal_mark, note_reading
from endemia.inputs.tables.delimited import Grid, split_text
from endemia.inputs.tables.numerals import (
    Floats,
    Integers,
    Numerals,
    Stored,
    is_number,
    names_a_code,
    names_a_coordinate,
    names_a_count,
    names_a_time,
    number_text,
    shared_mark,
)
from endemia.inputs.tables.selection import rows_with
from endemia.inputs.tables.sheets import is_workbook, read_sheet
from endemia.inputs.tables.subtotals import LEADER
from endemia.inputs.tables.totals import remove_totals
from endemia.inputs.text import decode, read_bytes, spreadsheet_text

__all__ = ["Table", "TableOptions", "read_table", "table_from_rows", "without_garbage_collection"]

_NO_OPTIONS = TableOptions()


@dataclass(frozen=True, eq=False)
class Table:
    """Named columns of text, which become numbers only when asked to.

    `cells` also holds the Total columns, which `columns` leaves out but a user may still name.
    `whole` is the same for every row of the file, with the totals and those that `keep` refused.
    """

    columns: tuple[str, ...]
    cells: Mapping[str, Numerals] = field(repr=False)
    locate: Callable[[int | None, str | None], Where] = field(repr=False)
    receipt: Receipt = field(repr=False)
    lines: Integers = field(repr=False)
    whole: Mapping[str, Numerals] = field(repr=False)
    options: TableOptions = _NO_OPTIONS
    titles: tuple[str, ...] = ()
    separator: str | None = None
    repeated: frozenset[str] = frozenset()
    decimal_of_totals: str | None = None

    def __len__(self) -> int:
        return len(next(iter(self.cells.values())).cells) if self.cells else 0

    @property
    def kept_by(self) -> list[str]:
        """The columns that `keep` names."""
        return [self.column(name) for name in self.options.keep or ()]

    def get(self, name: str) -> str | None:
        """The column of that name, whatever its case, accents or spacing, if there is just one."""
        found = self._matches(name)
        return found[0] if len(found) == 1 else None

    def _matches(self, name: str) -> list[str]:
        if name in self.cells:
            return [name]
        found = [column for column in self.cells if identifier(column) == name]
        return found or [column for column in self.cells if fold(column) == fold(name)]

    def column(self, name: str, where: Where | None = None) -> str:
        found = self._matches(name)
        if len(found) == 1:
            return found[0]
        header = self.where(None)
        message, remedy = f"there is no column '{name}'", suggest(name, self.cells, "columns")
        if found:
            message = f"'{name}' could be the column '{found[0]}' or '{found[1]}'"
            remedy = "Rename one of them."
        message += f" in {header.file}" if where else ""
        raise EndemiaError("name", message, where or header, remedy)

    def text(self, column: str) -> tuple[str, ...]:
        return tuple(map(str, self._usable(column).cells))

    def is_numeric(self, column: str) -> bool:
        """Whether most of what it holds are numbers; `numbers` reports the rest."""
        return len(self._matches(column)) < 2 and self.cells[self.column(column)].numeric

    def numbers(self, column: str) -> Floats:
        """The values, with NaN where one is missing."""
        name = self.column(column)
        numerals = self._usable(name)
        mark = decimal_mark(
            name,
            numerals,
            self.options.decimal,
            self.decimal_of_totals,
            lambda: self._decimal_elsewhere,
            lambda row: self.where(row, name),
        )
        note_reading(numerals, mark, self.options.decimal, self.lines, self.receipt)
        return numerals.under(mark).copy()

    def use(self, column: str) -> Floats:
        """The values of a column that is used in every row, whose sum goes on the receipt."""
        name = self.column(column)
        values = self.numbers(name)
        if _is_summed(name):
            self.receipt.add_up(name, values)
        return values

    def where(self, row: int | None, column: str | None = None) -> Where:
        """Where a row (counted from 0; None for the header) or a cell is written."""
        return self.locate(None if row is None else int(row), column and self.column(column))

    def joined(self, columns: Sequence[str], where: Where | None = None) -> tuple["Table", str]:
        """The table with these columns also joined into one, and the name of that column.

        Like a Total column, it is not among `columns`. The two tables share one receipt.
        """
        parts = [self.column(name, getattr(name, "where", where)) for name in columns]
        if len(parts) == 1:
            return self, parts[0]
        name = " + ".join(parts)

        def locate(row: int | None, column: str | None) -> Where:
            return self.locate(row, parts[0] if column == name else column)

        every = [self.whole[part].cells for part in parts]
        cells = {**self.cells, name: Numerals(join_names(list(map(self.text, parts)), every))}
        fewer = len(self) < len(every[0])
        whole = {**self.whole, name: Numerals(join_names(every, every)) if fewer else cells[name]}
        self.receipt.remark("Names are joined from the columns {names}.", names=name)
        return replace(self, cells=cells, whole=whole, locate=locate), name

    def leave_out(self, rows: Iterable[int], why: str, /, **blanks: str | float) -> None:
        """Put rows, counted from 0, on the receipt as not used."""
        self.receipt.leave_out(self.lines[np.fromiter(rows, np.intp)].tolist(), why, **blanks)

    def to_csv(self) -> str:
        out = io.StringIO()
        writer = csv.writer(out, lineterminator="\n")
        writer.writerow(map(spreadsheet_text, self.columns))
        writer.writerows(zip(*map(self._clean, self.columns), strict=True))
        return out.getvalue()

    def _clean(self, column: str) -> list[str]:
        numerals = self.cells[column]
        if numerals.strangers or not numerals.numeric or column in self.repeated:
            return [cell if is_number(cell) else spreadsheet_text(cell) for cell in numerals.cells]
        # Whole numbers stay as they are written, for they may be codes.
        pairs = zip(numerals.cells, self.use(column).tolist(), strict=True)
        return [cell if cell.isdigit() else number_text(value) for cell, value in pairs]

    def _usable(self, column: str) -> Numerals:
        name = self.column(column)
        if name in self.repeated:
            message = f"more than one column is called '{name.rsplit(' (#', 1)[0]}'"
            remedy = "Give each column its own name, in a single header row."
            raise EndemiaError("table", message, self.where(None, name), remedy)
        return self.cells[name]

    @cached_property
    def _decimal_elsewhere(self) -> tuple[str | None, bool]:
        """The mark that the file at large suggests, and whether its numbers show it."""
        shown = shared_mark(self.cells.values()) or (
            shared_mark(self.whole.values()) if self.options.keep else None
        )
        return shown or ("point" if self.separator == "," else None), shown is not None


def _is_summed(column: str) -> bool:
    timed = names_a_time(column) and not names_a_count(column)
    return not (timed or names_a_coordinate(column) or names_a_code(column))


@contextmanager
def without_garbage_collection() -> Iterator[None]:
    """Rows form no cycles, and searching them for some takes half the time of a big read."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


@without_garbage_collection()
def read_table(
    path: Path,
    options: TableOptions = _NO_OPTIONS,
    where: Where | None = None,
    adds_up: bool = True,
) -> Table:
    """Read a CSV, TSV, xlsx, xls or ods file. `where` is the line of the study that named it.

    Without `adds_up`, the rows are no parts of a whole, and one that equals a sum is no total.
    """
    receipt = Receipt(str(path), [])
    grid = _read_grid(Path(path), options, where, receipt)
    body = find_body(grid, receipt)
    names, repeated = _distinct(body.names)
    positions = dict(zip(names, body.positions, strict=True))
    cells = dict(zip(names, map(Numerals, body.columns), strict=True))
    lines = np.fromiter(map(grid.lines.__getitem__, body.rows), np.intp, len(body.rows))

    def locate(row: int | None, column: str | None) -> Where:
        index = body.header if row is None else body.rows[row]
        return grid.where(index, positions[column] if column else None)

    titles, separator = tuple(body.titles), grid.separator
    whole = Table(
        tuple(names), cells, locate, receipt, lines, cells, options, titles, separator, repeated
    )
    wanted, unmarked = _wanted(whole, where), adds_up and not options.tally
    parts = remove_totals(cells, wanted, options.decimal, unmarked, lines, locate, receipt)
    if not len(parts.rows):
        message = "no row is left once the totals are taken out"
        raise EndemiaError("table", message, where or whole.where(None), "Check the file.")
    table = replace(
        whole,
        columns=tuple(name for name in names if name not in parts.total_columns),
        cells=parts.columns,
        locate=lambda row, column: locate(row if row is None else parts.rows[row], column),
        lines=lines[parts.rows],
        decimal_of_totals=parts.decimal,
    )
    receipt.lines = table.lines.tolist()
    first = table.cells[names[0]].cells
    receipt.ends = str(first[0]), str(first[-1])
    collect_receipts.add(receipt)
    return table


def _read_grid(path: Path, options: TableOptions, where: Where | None, receipt: Receipt) -> Grid:
    sheet = None if options.sheet is None else str(options.sheet)
    data, sheet = unpack(read_bytes(path, where), sheet, receipt)
    if is_workbook(data):
        return read_sheet(data, sheet, receipt)
    if sheet is not None:
        message = f"'{path}' holds text, and has no sheet '{sheet}'"
        raise EndemiaError("option", message, where, "Remove `sheet`.")
    text = decode(data, receipt.file, options.encoding, receipt)
    return split_text(text, options.separator, receipt)


def _wanted(table: Table, where: Where | None) -> NDArray[np.bool_]:
    """Which rows `keep` asks for."""
    wanted, at = np.ones(len(table), bool), where or table.where(None)
    for name, values in (table.options.keep or {}).items():
        column = table.column(name, getattr(name, "where", where))
        values = [values] if isinstance(values, str | int | float) else values
        cells = [LEADER.sub("", cell) if cell[:1] == "." else cell for cell in table.text(column)]
        passed = rows_with(values, cells, column, table.receipt, at)
        refused = np.flatnonzero(wanted & ~passed)
        table.leave_out(refused, "`keep` asks for other values of '{column}'", column=column)
        wanted &= passed
    if not wanted.any():
        message = "no row has all the values that `keep` asks for"
        raise EndemiaError("table", message, at, "A row is kept if it matches in every column.")
    return wanted


def _distinct(headings: Sequence[str]) -> tuple[list[str], frozenset[str]]:
    """A name for every column, and the names of those whose heading is not theirs alone."""
    names: dict[str, None] = {}
    repeated: set[str] = set()
    for number, heading in enumerate(headings, 1):
        name = heading or f"column {number}"
        while name in names:
            repeated |= {name, f"{name} (#{number})"}
            name = f"{name} (#{number})"
        names[name] = None
    return list(names), frozenset(repeated)


def table_from_rows(rows: Sequence[Mapping[str, str]], wheres: Sequence[Where]) -> Table:
    """A table written in a study, where a number has a decimal point and no thousands mark."""
    names = tuple(dict.fromkeys(name for row in rows for name in row))
    cells = {name: Numerals([Stored(row.get(name, "").strip()) for row in rows]) for name in names}

    def locate(row: int | None, column: str | None) -> Where:
        return wheres[row or 0] if wheres else Where("the study")

    lines = np.array([where.line or 0 for where in wheres], np.intp)
    return Table(names, cells, locate, Receipt("", []), lines, cells, TableOptions(decimal="point"))
