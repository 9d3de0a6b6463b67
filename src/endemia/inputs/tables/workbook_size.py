"""The size of a workbook once unpacked, measured before a sheet is laid out in memory.

A few bytes can name the cell XFD1048576, or repeat a row a million times.
"""

import io
import re
import struct
import zipfile
from xml.parsers import expat

from endemia.errors import Where
from endemia.inputs.tables.archives import read_member
from endemia.limits import DATA_BYTES, TABLE_CELLS

_ROW = re.compile(rb"<(?:\w+:)?row\b")
_FILLED_CELL = re.compile(rb"<(?:\w+:)?c\b([^<>]*)(?<!/)>(?!</)(?:<(?:\w+:)?v>(\d{1,9})<)?")
_REFERENCE = re.compile(rb"""\br\s*=\s*["']([A-Za-z]{0,9})(\d{1,18})""")
_XLS_SHEET = re.compile(rb"\x09\x08\x10\x00\x00\x06\x10\x00")
_XLS_END = 0x000A
# The type and length of the records that hold one number, text or truth value.
_XLS_CELLS = {(0x027E, 10), (0x0203, 14), (0x00FD, 10), (0x0205, 8)}
_REMEDY = "Delete stray cells far from the table, or save the table alone as CSV."


def check_xls_size(data: bytes, where: Where) -> None:
    """A sound xls sheet is within the limit, but one damaged byte can put a cell far outside it."""
    data, at = _streams(data), 0
    while sheet := _XLS_SHEET.search(data, at):
        at, kind, height, width = sheet.start(), 0, 0, 0
        while kind != _XLS_END and at + 8 <= len(data):
            kind, length, row, column = struct.unpack_from("<4H", data, at)
            if (kind, length) in _XLS_CELLS:
                height, width = max(height, row + 1), max(width, column + 1)
            at += 4 + length
        TABLE_CELLS.check(height * width, where, _REMEDY)
        at = max(at, sheet.end())


def _streams(data: bytes) -> bytes:
    """The sectors of a compound file in reading order, without the tables between them (MS-CFB)."""
    size = 4096 if data[30] == 12 else 512
    sectors = [data[at : at + size].ljust(size, b"\xff") for at in range(size, len(data), size)]

    def numbers(sector: int) -> tuple[int, ...]:
        return struct.unpack(f"<{size // 4}I", sectors[sector])

    (more, _, *tables), seen = struct.unpack_from("<111I", data, 68), set()
    while more < len(sectors) and more not in seen:
        seen.add(more)
        *listed, more = numbers(more)
        tables += listed
    tables = [table for table in tables if table < len(sectors)][: 4 * len(sectors) // size + 1]
    following = dict(enumerate([n for table in tables for n in numbers(table)][: len(sectors)]))
    ordered = []
    for sector in [*sorted(following.keys() - following.values()), *range(len(sectors))]:
        while sector in following:
            ordered.append(sectors[sector])
            sector = following.pop(sector)
    return b"".join(ordered) + b"".join(sectors[len(ordered) :])


def check_unpacked_size(data: bytes, where: Where) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
        DATA_BYTES.check(sum(member.file_size for member in members), where)
        strings = [m for m in members if m.filename.lower().endswith("sharedstrings.xml")]
        shared = b"".join(read_member(archive, member) for member in strings)
        lengths = [len(text) for text in re.split(rb"<(?:\w+:)?si\b", shared)[1:]]
        for member in members:
            content = read_member(archive, member)
            if member.filename.lower() == "content.xml":
                _OpenDocument(where).measure(content)
            elif b"sheetData" in content:
                _measure_sheet(content, lengths, where)


def _measure_sheet(content: bytes, shared_lengths: list[int], where: Where) -> None:
    row = height = width = size = 0
    for written in _ROW.split(content)[1:]:
        numbered = _REFERENCE.search(written.partition(b">")[0])
        row, column = int(numbered[2]) if numbered else row + 1, 0
        for attributes, value in _FILLED_CELL.findall(written):
            reference = _REFERENCE.search(attributes)
            column = _column_number(reference[1]) if reference else column + 1
            height = max(height, int(reference[2]) if reference else row)
            width = max(width, column)
            if b't="s"' in attributes and value and int(value) < len(shared_lengths):
                size += shared_lengths[int(value)]
        TABLE_CELLS.check(height * width, where, _REMEDY)
        DATA_BYTES.check(size, where)


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters.upper():
        number = 26 * number + letter - ord("A") + 1
    return number


class _OpenDocument:
    """Follows the repeats of an ods file. Blank ones count only if something comes after them."""

    def __init__(self, where: Where) -> None:
        self.where = where
        self.earlier_cells = self.size = 0
        self.row = self.column = self.height = self.width = 0
        self.rows = self.columns = 1

    def measure(self, content: bytes) -> None:
        parser = expat.ParserCreate()
        parser.StartElementHandler = self._element
        parser.CharacterDataHandler = lambda text: self._text(len(text))
        parser.Parse(content, True)

    def _element(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "table:table":
            self.earlier_cells += self.height * self.width
            self.row = self.height = self.width = 0
        elif tag == "table:table-row":
            self.rows = abs(int(attributes.get("table:number-rows-repeated", 1)))
            self.row, self.column = self.row + self.rows, 0
        elif tag.endswith("table-cell"):
            self.columns = abs(int(attributes.get("table:number-columns-repeated", 1)))
            self.column += self.columns
            if any(name.startswith("office:") or "formula" in name for name in attributes):
                self.height, self.width = self.row, max(self.width, self.column)
                cells = self.earlier_cells + self.height * self.width
                TABLE_CELLS.check(cells, self.where, _REMEDY)
                self._text(len(attributes.get("office:string-value", "")))
        elif tag == "text:s":
            self._text(abs(int(attributes.get("text:c", 1))))

    def _text(self, length: int) -> None:
        self.size += length * self.rows * self.columns
        DATA_BYTES.check(self.size, self.where)
