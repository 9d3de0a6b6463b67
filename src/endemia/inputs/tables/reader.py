"""The one table reader, for places, groups, links, series and case data."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from endemia.errors import EndemiaError, Where
from endemia.inputs.names import NameIndex, one_spelling
from endemia.inputs.options import TableOptions
from endemia.inputs.receipts import Receipt, collect_receipts
from endemia.inputs.tables.archives import unpack
from endemia.inputs.tables.body import find_table
from endemia.inputs.tables.delimited import Grid, split_text
from endemia.inputs.tables.sheets import WORKBOOKS, read_sheet
from endemia.inputs.tables.subtotals import LEADER
from endemia.inputs.tables.table import Table, without_garbage_collection
from endemia.inputs.tables.totals import remove_totals
from endemia.inputs.text import decode, read_bytes

_NO_OPTIONS = TableOptions()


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
    whole = find_table(_read_grid(Path(path), options, where, receipt), options, receipt)
    table = remove_totals(whole, _wanted(whole, where), adds_up and not options.tally)
    if not len(table):
        message = "no row is left once the totals are taken out"
        raise EndemiaError("table", message, where or whole.where(None), "Check the file.")
    first = table.cells[whole.columns[0]].cells
    receipt.lines, receipt.ends = table.lines.tolist(), (str(first[0]), str(first[-1]))
    collect_receipts.add(receipt)
    return table


def _read_grid(path: Path, options: TableOptions, where: Where | None, receipt: Receipt) -> Grid:
    sheet = None if options.sheet is None else str(options.sheet)
    data, sheet = unpack(read_bytes(path, where), sheet, receipt)
    if data.startswith(WORKBOOKS):  # by content, as many a file called .xls is text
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
        passed = _rows_with(table, column, values, at)
        refused = np.flatnonzero(wanted & ~passed)
        table.leave_out(refused, "`keep` asks for other values of '{column}'", column=column)
        wanted &= passed
    if not wanted.any():
        message = "no row has all the values that `keep` asks for"
        raise EndemiaError("table", message, at, "A row is kept if it matches in every column.")
    return wanted


def _rows_with(table: Table, column: str, values: Sequence[str], where: Where) -> NDArray[np.bool_]:
    """Which cells hold one of the values, in any spelling."""
    cells = [LEADER.sub("", cell) if cell[:1] == "." else cell for cell in table.text(column)]
    if not values:
        message = f"`keep` has no value for '{column}'"
        raise EndemiaError("option", message, where, "Give a value, or a list of them.")
    spelling = one_spelling(cells)
    index = NameIndex(list(dict.fromkeys(spelling.values())), "value")
    meant = {}
    for value in values:
        try:
            name = spelling.get(str(value)) or index.names[index.find(str(value))]
        except EndemiaError as error:
            message = f"`keep` asks for an {error.message} in the column '{column}'"
            if index.matches(str(value)):
                message = f"in the column '{column}', {error.message}"
            at = getattr(value, "where", where)
            raise EndemiaError("name", message, at, error.remedy) from None
        meant[str(value)] = name
    wanted = set(meant.values())
    accepted = {cell for cell, name in spelling.items() if name in wanted}
    table.receipt.matched([*meant.items(), *((cell, spelling[cell]) for cell in sorted(accepted))])
    return np.fromiter(map(accepted.__contains__, cells), bool, len(cells))
