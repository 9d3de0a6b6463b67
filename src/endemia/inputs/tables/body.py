"""Finding the body of a table among titles, blank rows and notes."""

import re
from collections.abc import Iterable, Iterator, Sequence
from operator import itemgetter

import numpy as np

from endemia.errors import EndemiaError, Where
from endemia.inputs.names import plain
from endemia.inputs.options import TableOptions, how_to_set
from endemia.inputs.receipts import Receipt
from endemia.inputs.tables.delimited import Block, Grid
from endemia.inputs.tables.headers import find_header, is_bare_matrix
from endemia.inputs.tables.numerals import Numerals
from endemia.inputs.tables.row_kinds import (
    filled_cells,
    has_words,
    is_note,
    is_prose,
    is_value,
    value_columns,
)
from endemia.inputs.tables.table import Table
from endemia.limits import TABLE_CELLS

_TOTAL = re.compile(r"total\b")


def find_table(grid: Grid, options: TableOptions, receipt: Receipt) -> Table:
    header = find_header(grid)
    bare = is_bare_matrix(grid, header)
    width = len(grid.rows[header])
    end = _find_end(grid, header)
    rows, notes, repeats = _data_rows(grid, header, end)
    if not rows:
        message = "the table has no rows below its header"
        raise EndemiaError("table", message, grid.where(header), "Check the file.")
    if bare:
        rows.insert(0, header)
    TABLE_CELLS.check(len(rows) * width, Where(grid.file))
    columns: dict[str, Numerals] = {}
    positions: dict[str | None, int] = {}
    repeated: set[str] = set()  # the columns whose heading is not theirs alone
    headings = [""] * width if bare else grid.rows[header]
    for position, column in enumerate(map(_tidy, _columns(grid, rows, width))):
        heading = headings[position]
        if heading.strip() or any(column):
            number = len(columns) + 1
            name = " ".join(_bare(heading).split()) or f"column {number}"
            while name in columns:
                repeated |= {name, f"{name} (#{number})"}
                name = f"{name} (#{number})"
            columns[name], positions[name] = Numerals(column), position

    def locate(row: int | None, column: str | None) -> Where:
        return grid.where(header if row is None else rows[row], positions.get(column))

    def lines(indexes: Iterable[int]) -> list[int]:
        return [grid.lines[index] for index in indexes if filled_cells(grid.rows[index])]

    receipt.header = None if bare else grid.lines[header]
    if bare:
        receipt.remark("The table has no header, so its first row is read as values.")
    receipt.leave_out(lines(range(header)), "titles above the header")
    receipt.leave_out(lines(repeats), "repeats of the header")
    receipt.leave_out(lines(notes), "notes among the rows")
    receipt.leave_out(lines(range(end, len(grid.rows))), "notes below the table")
    titles = tuple(" ".join(row).strip() for row in grid.rows[:header] if filled_cells(row))
    used = np.fromiter(map(grid.lines.__getitem__, rows), np.intp, len(rows))
    names, separator = tuple(columns), grid.separator
    return Table(
        names, columns, locate, receipt, used, columns, options, titles, separator, repeated
    )


def _columns(grid: Grid, rows: Sequence[int], width: int) -> Iterator[list[str]]:
    first, end = rows[0], rows[-1] + 1
    if isinstance(grid.rows, Block) and len(rows) == end - first:
        return (grid.rows.column(position, first, end) for position in range(width))
    every = map(grid.rows.__getitem__, rows)
    cells = [row if len(row) >= width else [*row, *[""] * (width - len(row))] for row in every]
    return (list(map(itemgetter(position), cells)) for position in range(width))


def _tidy(cells: list[str]) -> list[str]:
    joined = "".join(cells)
    if not re.search("[\\s\u200b\ufeff='\"]", joined):
        return cells
    return [cell if cell == (tidy := _bare(cell)) else tidy for cell in cells]


def _bare(cell: str) -> str:
    """A cell without padding, or the wrapping that keeps it text in a spreadsheet."""
    cell = cell.replace("\u200b", "").replace("\ufeff", "").strip()
    if cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1]
    return cell[1:] if cell.startswith(("'=", "'+", "'-", "'@")) else cell


def _find_end(grid: Grid, header: int) -> int:
    """The first row of the notes below the table. In doubt a row is data, and so gets noticed."""
    rows, width = grid.rows, len(grid.rows[header])
    columns = value_columns(rows[header + 1 : header + 21], width)
    last = len(rows) - 1
    while last > header and not _holds_values(rows[last], width, columns):
        last -= 1
    wordy = len(rows) - 1 if last == header else header
    while wordy > header and _is_blank_or_remark(rows[wordy]):
        wordy -= 1
    for index in range(last + 1, len(rows)):
        row = rows[index]
        if filled := filled_cells(row):
            alone = len(filled) == 1 or len(row) != width or has_words(row, columns)
            before = rows[index - 1]
            parted = not filled_cells(before) and len(row) < width and not is_value(row[filled[0]])
            totalled = any(_TOTAL.match(plain(cell)) for cell in rows[last][:1]) and last > header
            # In a table of words alone, a long name among short ones does not end it.
            prose = is_prose(row) and (index > wordy or not filled_cells(before))
            if is_note(row) or (alone and (prose or parted or totalled)):
                return index
    return len(rows)


def _is_blank_or_remark(row: Sequence[str]) -> bool:
    return not filled_cells(row) or is_note(row) or is_prose(row)


def _holds_values(row: Sequence[str], width: int, columns: Sequence[int]) -> bool:
    filled = filled_cells(row)
    if len(filled) < 2 or is_note(row):
        return False
    if is_prose(row) and (len(row) != width or has_words(row, columns)):
        return False
    return any(is_value(row[position]) for position in filled[1:])


def _data_rows(grid: Grid, header: int, end: int) -> tuple[list[int], list[int], list[int]]:
    """The rows of data, of notes, and of repeated headers."""
    heading = grid.rows[header]
    width = len(heading)
    if isinstance(grid.rows, Block) and "#" not in (grid.text or ""):
        last = grid.rows.column(width - 1, header + 1, end)
        if all(map(str.strip, last)) and heading[-1] not in last:
            return list(range(header + 1, end)), [], []
    rows: list[int] = []
    notes: list[int] = []
    repeats: list[int] = []
    for index in range(header + 1, end):
        row = grid.rows[index]
        if len(row) != width or not row[-1].strip() or row == heading or row[0][:1] == "#":
            if not (filled := filled_cells(row)):
                continue
            if (row == heading and width > 1 and not is_value(row[-1])) or is_note(row):
                (repeats if row == heading else notes).append(index)
                continue
            if filled[-1] >= width:
                message = f"this row has {filled[-1] + 1} cells, but the header has {width}"
                remedy = "Put quotation marks around a cell that holds the separator, as in "
                remedy += '"1,5". If the separator is wrong: '
                remedy += how_to_set("separator", "semicolon")
                raise EndemiaError("table", message, grid.where(index, width), remedy)
        rows.append(index)
    return rows, notes, repeats
