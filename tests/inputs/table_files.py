"""Small tables written to disk, for the tests of the readers."""

import io

import pytest

from endemia.errors import EndemiaError
from endemia.inputs.options import TableOptions
from endemia.inputs.tables.reader import read_table
from endemia.outputs.text.receipts import sentences


def read(folder, content, **options):
    path = folder / "table.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_table(path, TableOptions(**options))


def notes(table):
    """What its receipt says beside the rows used and their sums."""
    return sentences(table.receipt)[1 + bool(table.receipt.sums) :]


def refusal(function, *arguments, **options):
    with pytest.raises(EndemiaError) as caught:
        function(*arguments, **options)
    return caught.value


def workbook(kind, rows):
    """The bytes of a workbook, from a library other than the one that reads it."""
    out = io.BytesIO()
    if kind == "xlsx":
        book = pytest.importorskip("openpyxl").Workbook()
        for row in rows:
            book.active.append(row)
    elif kind == "xls":
        book = pytest.importorskip("xlwt").Workbook()
        sheet = book.add_sheet("Sheet")
        for i, row in enumerate(rows):
            for j, value in enumerate(row):
                sheet.write(i, j, value)
    else:
        book = _open_document(rows)
    book.save(out)
    return out.getvalue()


def _open_document(rows):
    book = pytest.importorskip("odf.opendocument").OpenDocumentSpreadsheet()
    from odf import table, text

    sheet = table.Table(name="Sheet")
    for row in rows:
        line = table.TableRow()
        for value in row:
            if isinstance(value, str):
                cell = table.TableCell(valuetype="string")
                cell.addElement(text.P(text=value))
            else:
                cell = table.TableCell(valuetype="float", value=value)
            line.addElement(cell)
        sheet.addElement(line)
    book.spreadsheet.addElement(sheet)
    return book
