"""Finding the header of a table below its titles."""

import re
from collections.abc import Sequence
from itertools import islice, pairwise

from endemia.errors import EndemiaError, Where, warn
from endemia.inputs.names import fold
from endemia.inputs.tables.delimited import Grid
from endemia.inputs.tables.numerals import is_missing, is_number, without_footnote
from endemia.inputs.tables.row_kinds import DATE, filled_cells, is_note, is_value, value_columns

_SAMPLE = 120
_YEAR = re.compile(r"(19|20)\d\d")


def find_header(grid: Grid) -> int:
    written = list(islice((i for i, row in enumerate(grid.rows) if filled_cells(row)), _SAMPLE))
    if not written:
        raise EndemiaError("table", "the file is empty", Where(grid.file), "Check the file.")
    if grid.rows[written[0]][0].lstrip().startswith(("<!", "<?", "<html", "<table", "{")):
        remedy = "Open it in a spreadsheet, and save it as xlsx or CSV."
        message = "this is a web page, XML or JSON, not a table"
        raise EndemiaError("file", message, grid.where(written[0]), remedy)
    wide = [i for i in written if len(filled_cells(grid.rows[i])) > 1]
    if not wide or (len(wide) == 1 and len(grid.rows[written[0]]) == 1 and len(written) > 3):
        return next((i for i in written[:-1] if not is_note(grid.rows[i])), written[0])
    header = wide[0]
    for place, row in enumerate(wide[1:30], 1):
        below = [grid.rows[i] for i in wide[place + 1 :]]
        if _heads(grid.rows[row], below) and _is_title(grid, header, row):
            header = row
        elif _is_data(grid.rows[row], below) or _fits(grid.rows[header], [grid.rows[row], *below]):
            break
    for row in wide[: wide.index(header)]:
        text = grid.source(row)
        apart = not {row - 1, row + 1} & {*written} and len(filled_cells(grid.rows[row])) == 2
        worded = ":" in text or f"{grid.separator} " in text or is_note(grid.rows[row])
        if not (worded or apart):
            line = grid.lines[header]
            message = f"this was skipped as a title, and line {line} read as the header"
            warn("reading", message, grid.where(row), "Keep one table, with one header row.")
    return header


def _heads(row: Sequence[str], below: list[Sequence[str]]) -> bool:
    """Whether a row names the columns below it: by words over values, by years, or by codes."""
    names = [without_footnote(row[position].strip()) for position in filled_cells(row)]
    if not below or is_note(row):
        return False
    labels = {fold(other[filled_cells(other)[0]]) for other in below}
    across = [fold(name) for name in row[1:] if name.strip()]
    if len(set(across)) == len(across) > 1 and labels.issuperset(across):
        return True
    counted = [int(name) for name in names[1:] if name.isdecimal() and len(name) < 7]
    rising = len(counted) > 1 and all(b - a in (1, 89) for a, b in pairwise(counted))
    if rising and len(counted) >= len(names) - 3 and not is_value(names[0]):
        return counted[0] > 1900 or len(counted) > 5
    if _years_after_words(row, below):
        return True
    over_values = [row[position].strip() for position in value_columns(below, len(row))]
    worded = [name for name in over_values if not is_missing(name) and not is_number(name)]
    dated = all(map(DATE.match, worded)) and len(worded) < 2
    return 2 * len(worded) > len(over_values) and not dated


def _years_after_words(row: Sequence[str], below: list[Sequence[str]]) -> bool:
    """Whether several words, and then only rising years, stand over cells that are no years."""
    filled = filled_cells(row)
    years = [position for position in filled if _YEAR.fullmatch(row[position].strip())]
    named = filled[: len(filled) - len(years)]
    if not years or len(named) < 2 or named[-1] > years[0] or any(is_value(row[p]) for p in named):
        return False
    under = [other[p].strip() for other in below[:20] for p in years if p < len(other)]
    rising = all(row[a].strip() < row[b].strip() for a, b in pairwise(years))
    return rising and 2 * sum(bool(_YEAR.fullmatch(cell)) for cell in under) < len(under)


def _is_data(row: Sequence[str], below: list[Sequence[str]]) -> bool:
    columns = value_columns(below, len(row))
    alike = bool(below) and len(filled_cells(row)) >= len(filled_cells(below[0]))
    return alike and bool(columns) and all(is_value(row[position]) for position in columns)


def _fits(header: Sequence[str], below: list[Sequence[str]]) -> bool:
    """Whether a row names every column that is in use below it."""
    named = {0, *filled_cells(header)}
    return all(named.issuperset(filled_cells(row)) for row in below[:5]) and _heads(header, below)


def _is_title(grid: Grid, upper: int, lower: int) -> bool:
    """Whether a row of several cells is a title to the likely header under it."""
    above, below = filled_cells(grid.rows[upper]), filled_cells(grid.rows[lower])
    if not set(below[1:]) <= set(above) or is_note(grid.rows[upper]):
        return True
    if len(grid.rows[upper]) != len(grid.rows[lower]) or (lower > upper + 1 and above != below):
        return True
    spaced = f"{grid.separator} "
    return spaced in grid.source(upper) and spaced not in grid.source(lower)


def is_bare_matrix(grid: Grid, header: int) -> bool:
    """Whether the table is a square of numbers, at most with one more row to number its columns.

    Any other table that starts with values has lost its header.
    """
    row = grid.rows[header]
    names = [without_footnote(name.strip()) for name in row if name.strip()]
    measured = any(is_number(name) and not name.isdecimal() for name in names[1:2] + names[-1:])
    if not (measured or (is_value(row[0]) and names and is_value(names[-1]))):
        return False
    wide = (other for other in grid.rows[header:] if filled_cells(other) and not is_note(other))
    rows = list(islice(wide, len(names) + 2))
    cells = (cell.strip() for other in rows for cell in other)
    square = len(names) > 1 and len(rows) - len(names) in (0, 1)
    if square and all(is_number(cell) or is_missing(cell) for cell in cells):
        return True
    remedy = "Add a row above it that names the columns."
    raise EndemiaError("table", "the table starts with values", grid.where(header), remedy)
