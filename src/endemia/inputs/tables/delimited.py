"""Delimited text as rows of cells, before anything is known of their meaning."""

import csv
import io
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import islice, repeat
from typing import Any

from endemia.errors import EndemiaError, Where
from endemia.inputs.options import SEPARATORS
from endemia.inputs.receipts import Receipt
from endemia.inputs.tables.numerals import is_number
from endemia.limits import TABLE_CELLS

_SAMPLE = 200
_DECLARED = re.compile(r'"?sep=([^"\n])"?[,;\t]*\n', re.IGNORECASE)
# Splitting 'Beira;1,5' at the comma leaves the true separator next to a digit.
_WRONG_SPLIT = re.compile(r"[;\t|][-+]?[\d.]+$|^\d+[;\t|]")
_reader = partial(csv.reader, skipinitialspace=True)


@dataclass(frozen=True)
class Block(Sequence[list[str]]):
    """Rows of one width, as one list of cells: a long table is read by columns, not by rows."""

    cells: list[str]
    width: int

    @classmethod
    def of(cls, text: str, separator: str) -> "Block | None":
        """For text without quotation marks, if plain splitting reads it as `csv` would."""
        lines = text.removesuffix("\n").split("\n")
        gaps = lines[0].count(separator)
        if not gaps or set(map(str.count, lines, repeat(separator))) != {gaps}:
            return None
        joined = separator.join(lines)
        padded = joined.startswith(" ") or f"{separator} " in joined
        if padded or max(map(len, lines)) > csv.field_size_limit():
            return None
        return cls(joined.split(separator), gaps + 1)

    def __len__(self) -> int:
        return len(self.cells) // self.width

    def __getitem__(self, index: Any) -> Any:
        start = range(0, len(self.cells), self.width)[index]
        if isinstance(start, range):
            return [self.cells[first : first + self.width] for first in start]
        return self.cells[start : start + self.width]

    def column(self, position: int, first: int, end: int) -> list[str]:
        return self.cells[first * self.width + position : end * self.width : self.width]


@dataclass(frozen=True)
class Grid:
    """Rows of cells with their line numbers. A spreadsheet has no separator and no text."""

    file: str
    rows: Sequence[Sequence[str]]
    lines: Sequence[int]
    separator: str | None = None
    text: str | None = None

    def source(self, row: int) -> str:
        """The row as its author sees it."""
        if self.text is None:
            return " | ".join(self.rows[row]).rstrip(" |")
        return self._written[self.lines[row] - 1]

    @cached_property
    def _written(self) -> list[str]:
        return f"{self.text}\n\n".split("\n")

    def where(self, row: int, column: int | None = None) -> Where:
        text, cells = self.source(row), self.rows[row]
        start = end = 0
        if column is not None and column < len(cells):
            for cell in cells[: column + 1]:
                start = text.find(cell.strip(), end)
                if start < 0:
                    return Where(self.file, self.lines[row], text)
                end = start + len(cell.strip())
        return Where(self.file, self.lines[row], text, start, end - start)


def split_text(text: str, separator: str | None, receipt: Receipt) -> Grid:
    file = receipt.file
    if declared := _DECLARED.match(text):
        receipt.leave_out([1], "the line that names the separator")
        separator, text = separator or declared[1], "\n" + text[declared.end() :]
    separator = SEPARATORS.get(separator, separator) if separator else _find_separator(text)
    TABLE_CELLS.check(text.count(separator) + text.count("\n"), Where(file))
    if '"' not in text:
        try:
            split = Block.of(text, separator) or [*_reader(io.StringIO(text), delimiter=separator)]
            return Grid(file, split, range(1, len(split) + 1), separator, text)
        except csv.Error:
            pass  # The careful way below finds the line.
    try:
        rows, lines = _quoted_rows(text, file, separator, strict=True)
    except EndemiaError:
        # A title such as '"Dengue" in 2020' is harmless, unless a quote swallows whole lines.
        rows, lines = _quoted_rows(text + "\n\n", file, separator, strict=False)
    return Grid(file, rows, lines, separator, text)


def _quoted_rows(
    text: str, file: str, separator: str, strict: bool
) -> tuple[list[list[str]], list[int]]:
    reader = _reader(io.StringIO(text), delimiter=separator, strict=strict)
    rows, lines = [], [1]
    try:
        for row in reader:
            if not strict and reader.line_num > lines[-1]:
                raise csv.Error
            rows.append(row)
            lines.append(reader.line_num + 1)
    except csv.Error:
        where = Where(file, lines[-1], text.split("\n", lines[-1])[lines[-1] - 1])
        message = "a quotation mark is never closed, or a cell is far too long"
        raise EndemiaError("table", message, where, "Close the quotation, or remove it.") from None
    return rows, lines[:-1]


def _find_separator(text: str) -> str:
    sample = text.lstrip("\n")[:500_000]
    spaced = [line.split() for line in sample.split("\n", _SAMPLE)[:_SAMPLE] if line.strip()]
    aligned = len({len(row) for row in spaced}) == 1 and len(spaced) > 1 and len(spaced[0]) > 1
    bare = not re.search(r"[\t;|,]", sample.partition("\n")[0])
    if aligned and bare and all(is_number(row[-1]) for row in spaced[1:]):
        return " "
    scores = {separator: _score(sample, separator) for separator in "\t;|,"}
    return max(scores, key=scores.__getitem__) if any(scores.values()) else ","


def _score(sample: str, separator: str) -> float:
    """How many rows split to one width. A number counts for a split, and prose against it."""
    widths: dict[int, float] = defaultdict(float)
    try:
        for row in islice(csv.reader(io.StringIO(sample), delimiter=separator), _SAMPLE):
            cells = [cell.strip() for cell in row[:20]]
            wrong = separator == "," and any(map(_WRONG_SPLIT.search, cells))
            if len(row) > 1 and any(cells) and not wrong:
                prose = separator in ",;" and row[1].startswith(" ")
                widths[len(row)] += (1 + any(map(is_number, cells))) / (5 if prose else 1)
    except csv.Error:
        pass  # The rows before the fault still count; the fault is reported later.
    return max(widths.values(), default=0)
