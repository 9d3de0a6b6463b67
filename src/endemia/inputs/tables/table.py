"""A table as its users see it: named columns, and the place in the file of each cell."""

import csv
import gc
import io
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Set
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from endemia.errors import EndemiaError, Where, suggest
from endemia.inputs.names import fold, identifier, join_names
from endemia.inputs.options import TableOptions
from endemia.inputs.receipts import Receipt
from endemia.inputs.tables.decimals import note_reading, settle_mark, shown_mark
from endemia.inputs.tables.numerals import (
    Floats,
    Integers,
    Numerals,
    Stored,
    is_number,
    names_a_quantity,
    number_text,
)
from endemia.inputs.text import spreadsheet_text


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
    options: TableOptions
    titles: tuple[str, ...] = ()
    separator: str | None = None
    repeated: Set[str] = frozenset()
    decimal_of_totals: str | None = None

    def __len__(self) -> int:
        return len(self.lines)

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
        numerals, option = self._usable(name), self.options.decimal
        where = partial(self.where, column=name)
        mark = shown_mark(name, numerals, option, where) or settle_mark(
            name, numerals, option or self.decimal_of_totals, self._decimal_elsewhere, where
        )
        note_reading(numerals, mark, option, self.lines, self.receipt)
        return numerals.under(mark).copy()

    def use(self, column: str) -> Floats:
        """The values of a column that is used in every row, whose sum goes on the receipt."""
        name = self.column(column)
        values = self.numbers(name)
        if names_a_quantity(name):
            self.receipt.add_up(name, values)
        return values

    def where(self, row: int | None, column: str | None = None) -> Where:
        """Where a row (counted from 0; None for the header) or a cell is written."""
        return self.locate(None if row is None else int(row), column and self.column(column))

    def take(self, rows: Integers) -> "Table":
        """Only these rows, which are in rising order. The two tables share one receipt."""
        if len(rows) == len(self):
            return self
        kept = rows.tolist()
        return replace(
            self,
            cells={name: Numerals([n.cells[k] for k in kept]) for name, n in self.cells.items()},
            lines=self.lines[rows],
            locate=lambda row, column: self.locate(None if row is None else kept[row], column),
        )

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
        self.receipt.leave_out(self.lines[np.fromiter(rows, np.intp)], why, **blanks)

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
        for columns in (self.cells, self.whole) if self.options.keep else (self.cells,):
            marks = {mark for column in columns.values() if column.numeric for mark in column.marks}
            if len(marks) == 1:
                return marks.pop(), True
        return "point" if self.separator == "," else None, False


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


def table_from_rows(rows: Sequence[Mapping[str, str]], wheres: Sequence[Where]) -> Table:
    """A table written in a study, where a number has a decimal point and no thousands mark."""
    names = tuple(dict.fromkeys(name for row in rows for name in row))
    cells = {name: Numerals([Stored(row.get(name, "").strip()) for row in rows]) for name in names}
    lines = np.array([where.line or 0 for where in wheres], np.intp)
    receipt, options = Receipt("", []), TableOptions(decimal="point")
    return Table(names, cells, lambda row, _: wheres[row or 0], receipt, lines, cells, options)
