"""The one table reader, for places, groups, links, series and case data."""

import csv
import gc
import io
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from endemia.errors import EndemiaError, Where, suggest
from endemia.inputs.decimals import read_numbers
from endemia.inputs.grids import split_text
from endemia.inputs.layout import find_body
from endemia.inputs.names import fold, join_names
from endemia.inputs.numerals import Floats, Numerals, Stored, is_number, number_text, shared_mark
from endemia.inputs.options import TableOptions
from endemia.inputs.receipts import Receipt, issue
from endemia.inputs.sheets import is_workbook, read_sheet
from endemia.inputs.text import decode, read_bytes, spreadsheet_text
from endemia.inputs.totals import remove_totals

__all__ = ["Table", "TableOptions", "read_table", "table_from_rows"]

_NO_OPTIONS = TableOptions()


@dataclass(frozen=True, eq=False)
class Table:
    """Named columns of text, which become numbers only when asked to.

    `cells` also holds the Total columns, which `columns` leaves out but a user may still name.
    """

    columns: tuple[str, ...]
    cells: Mapping[str, Numerals] = field(repr=False)
    locate: Callable[[int | None, str | None], Where] = field(repr=False)
    receipt: Receipt = field(repr=False)
    options: TableOptions = _NO_OPTIONS
    notes: tuple[str, ...] = ()
    titles: tuple[str, ...] = ()
    separator: str | None = None
    decimal_of_totals: str | None = None
    repeated: frozenset[str] = frozenset()

    def __len__(self) -> int:
        return len(next(iter(self.cells.values())).cells) if self.cells else 0

    def get(self, name: str) -> str | None:
        """The column of that name, whatever its case, accents or spacing, if there is just one."""
        if name in self.cells:
            return name
        found = [column for column in self.cells if fold(column) == fold(name)]
        return found[0] if len(found) == 1 else None

    def column(self, name: str, where: Where | None = None) -> str:
        found = self.get(name)
        if found is None:
            header = self.where(None)
            message = f"there is no column '{name}'" + (f" in {header.file}" if where else "")
            raise EndemiaError(
                "name", message, where or header, suggest(name, self.cells, "columns")
            )
        return found

    def text(self, column: str) -> tuple[str, ...]:
        return tuple(map(str, self._usable(column).cells))

    def is_numeric(self, column: str) -> bool:
        """Whether most of what it holds are numbers; `numbers` reports the rest."""
        return self.cells[self.column(column)].numeric

    def numbers(self, column: str) -> Floats:
        """The values, with NaN where one is missing."""
        name = self.column(column)
        return read_numbers(
            name,
            self._usable(name),
            self.options.decimal,
            self.decimal_of_totals,
            lambda: self._decimal_elsewhere,
            lambda row: self.where(row, name),
        )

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

        cells = {**self.cells, name: Numerals(join_names([self.text(part) for part in parts]))}
        return replace(self, cells=cells, locate=locate), name

    def leave_out(self, rows: Iterable[int], why: str, /, **blanks: str | float) -> None:
        """Put rows, counted from 0, on the receipt as not used."""
        self.receipt.leave_out((self.where(row).line or 0 for row in rows), why, **blanks)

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
        pairs = zip(numerals.cells, self.numbers(column).tolist(), strict=True)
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
        shown = shared_mark(self.cells.values())
        return shown or ("point" if self.separator == "," else None), shown is not None


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """Rows form no cycles, and searching them for some takes half the time of a big read."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


@_without_garbage_collection()
def read_table(
    path: Path, options: TableOptions = _NO_OPTIONS, where: Where | None = None
) -> Table:
    """Read a CSV, TSV, xlsx, xls or ods file. `where` is the line of the study that named it."""
    data, file = read_bytes(Path(path), where), str(path)
    if is_workbook(data):
        grid = read_sheet(data, file, options.sheet)
    elif options.sheet is not None:
        message = f"'{file}' is a text file, and has no sheets"
        raise EndemiaError("option", message, where, "Remove `sheet`.")
    else:
        grid = split_text(decode(data, file, options.encoding), file, options.separator)
    body = find_body(grid)
    names, repeated = _distinct(body.names)
    positions = dict(zip(names, body.positions, strict=True))
    parts = remove_totals(
        dict(zip(names, map(Numerals, body.columns), strict=True)),
        options.decimal,
        lambda row, name: grid.where(body.rows[row], positions[name]),
    )

    def locate(row: int | None, column: str | None) -> Where:
        index = body.header if row is None else body.rows[parts.rows[row]]
        return grid.where(index, positions[column] if column else None)

    return Table(
        tuple(name for name in names if name not in parts.total_columns),
        parts.columns,
        locate,
        issue(Receipt(file, [locate(row, None).line or 0 for row in range(len(parts.rows))])),
        options,
        (*grid.notes, *body.notes, *parts.notes),
        tuple(body.titles),
        grid.separator,
        parts.decimal,
        repeated,
    )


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

    return Table(names, cells, locate, Receipt("", []), TableOptions(decimal="point"))
