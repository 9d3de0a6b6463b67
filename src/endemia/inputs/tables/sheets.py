"""One sheet of an xlsx, xls or ods workbook as rows of cells."""

import datetime
import io
from typing import TYPE_CHECKING

from endemia.errors import EndemiaError, Where, warn
from endemia.inputs.names import NameIndex
from endemia.inputs.options import how_to_set
from endemia.inputs.receipts import Receipt
from endemia.inputs.tables.archives import ZIP
from endemia.inputs.tables.delimited import Grid
from endemia.inputs.tables.numerals import Stored, number_text
from endemia.inputs.tables.workbook_size import check_unpacked_size, check_xls_size
from endemia.limits import TABLE_CELLS

if TYPE_CHECKING:
    from python_calamine import CalamineSheet, CalamineWorkbook

WORKBOOKS = ZIP, b"\xd0\xcf\x11\xe0"  # how xlsx and ods files begin, and how xls files do


def read_sheet(data: bytes, sheet: str | None, receipt: Receipt) -> Grid:
    from python_calamine import CalamineWorkbook

    file = receipt.file
    try:
        (check_unpacked_size if data.startswith(ZIP) else check_xls_size)(data, Where(file))
        with CalamineWorkbook.from_filelike(io.BytesIO(data)) as book:
            chosen = _choose(book, file, sheet)
            TABLE_CELLS.check((chosen.total_height + 1) * (chosen.total_width + 1), Where(file))
            rows = [list(map(_cell, row)) for row in chosen.to_python(skip_empty_area=False)]
            merged = _fill_merged_labels(rows, chosen)
    except (EndemiaError, Warning, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in the Rust library is not an Exception.
        remedy = "Open it in a spreadsheet, and save it without a password as xlsx or CSV."
        message = f"this is not a readable workbook ({str(error)[:100]})"
        raise EndemiaError("file", message, Where(file), remedy) from None
    receipt.remark("The sheet '{name}' is read.", name=chosen.name)
    receipt.remark("A merged cell is repeated in each of its rows (lines {lines}).", lines=merged)
    return Grid(file, rows, range(1, len(rows) + 1))


def _choose(book: "CalamineWorkbook", file: str, sheet: str | None) -> "CalamineSheet":
    from python_calamine import SheetVisibleEnum

    names = NameIndex(book.sheet_names, "sheet")
    if sheet is not None:
        numbered = {str(number): name for number, name in enumerate(names.names, 1)}
        name = sheet if sheet in names.names else numbered.get(sheet, sheet)
        return book.get_sheet_by_index(names.find(name, Where(file)))
    shown = (s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible)
    filled = (found for found in map(book.get_sheet_by_name, shown) if found.height)
    first, second = next(filled, None), next(filled, None)
    if first is None:
        raise EndemiaError("table", "the workbook is empty", Where(file), "Check the file.")
    if second is not None:
        message = f"read the sheet '{first.name}', of {', '.join(names.names[:12])}"
        warn("reading", message, Where(file), how_to_set("sheet", first.name, second.name))
    return first


def _cell(value: object) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, int | float):
        return Stored(number_text(float(value)))
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return str(value)


def _fill_merged_labels(rows: list[list[str]], sheet: "CalamineSheet") -> list[int]:
    """A name merged over several rows belongs to each; a merged number would be counted twice."""
    budget, lines = len(rows) * len(rows[0]) if rows else 0, []
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or []:
        if left == right and top < len(rows) and left < len(rows[top]) and budget > 0:
            budget -= bottom - top
            if (label := rows[top][left]) and type(label) is not Stored:
                for line, row in enumerate(rows[top + 1 : bottom + 1], top + 2):
                    row[left] = row[left] or label
                    lines.append(line)
    return lines
