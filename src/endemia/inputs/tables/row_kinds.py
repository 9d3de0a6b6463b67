"""What a row of cells looks like: values, words, a note or a sentence."""

import re
from collections import Counter
from collections.abc import Sequence

from endemia.inputs.names import plain
from endemia.inputs.tables.numerals import is_missing, is_number

# With the colon, so that Fonte Boa stays a town.
_NOTE = re.compile(
    r"(fontes?|fuentes?|sources?|notas?|notes?|obs|observa\w+|elabora\w+|legenda|leyenda)"
    r"\W{0,3}(:|$)"
)
_FOOTNOTE = re.compile(r"[*†]|#(?!\d)|\(\w\) |\d/ |//|```")
DATE = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}")


def filled_cells(row: Sequence[str]) -> list[int]:
    return [position for position, cell in enumerate(row) if cell.strip()]


def is_value(cell: str) -> bool:
    return is_number(cell.strip()) or bool(DATE.match(cell.strip()))


def is_note(row: Sequence[str]) -> bool:
    filled = filled_cells(row)
    first = plain(row[filled[0]]).strip()
    values = any(is_value(row[position]) for position in filled[1:])
    if _NOTE.match(first):
        return ":" in first or len(filled) == 1
    marked = bool(_FOOTNOTE.match(first)) and not first.startswith("#n/")
    return first.startswith("# ") or (marked and not values)


def is_prose(row: Sequence[str]) -> bool:
    first = row[filled_cells(row)[0]].strip()
    count = len(first.split())
    sentence = count >= 7 or ": " in first or (count >= 3 and first.endswith("."))
    return sentence or (count >= 3 and bool(re.search(r"\d[-/]\d+[-/]\d", first)))


def value_columns(rows: Sequence[Sequence[str]], width: int) -> list[int]:
    """The columns that hold mostly numbers or dates."""
    votes: Counter[int] = Counter()
    for row in rows[:20]:
        for position, cell in enumerate(row[: min(width, 200)]):
            if not is_missing(cell.strip()):
                votes[position] += 2 if is_value(cell) else -1
    return [position for position, vote in sorted(votes.items()) if vote > 0]


def has_words(row: Sequence[str], columns: Sequence[int]) -> bool:
    cells = (row[position].strip() for position in columns if 0 < position < len(row))
    return not all(is_value(cell) or is_missing(cell) for cell in cells)
