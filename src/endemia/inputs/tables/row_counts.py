"""`tally` for places, groups and links: the number of rows with each name, or pair of names."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from endemia.errors import EndemiaError, Where, warn
from endemia.inputs.names import one_spelling
from endemia.inputs.receipts import first_few
from endemia.inputs.tables.numerals import Numerals, Stored
from endemia.inputs.tables.table import Table


def count_rows(table: Table, keys: Sequence[str], name: str) -> Table:
    """A row for each distinct key, with the number of its rows in the column `name`.

    The other columns stay if they have one value for each key, as coordinates do.
    """
    if table.get(name):
        message = f"`tally` names '{name}', which is already a column"
        where = getattr(name, "where", table.where(None))
        raise EndemiaError("name", message, where, "Choose a new name, or remove `tally`.")
    labels = []
    for key in keys:
        spelling = one_spelling(table.text(key))
        table.receipt.matched(spelling.items())
        labels.append([spelling[cell] for cell in table.text(key)])
    firsts: dict[tuple[str, ...], int] = {}
    leaders = [firsts.setdefault(key, row) for row, key in enumerate(zip(*labels, strict=True))]
    blank = np.flatnonzero(np.isin(leaders, [r for key, r in firsts.items() if not all(key)]))
    if blank.size:
        table.leave_out(blank, "rows without a name")
        message = f"{blank.size} row(s) have no {' or no '.join(keys)}, and are not counted"
        warn("reading", message, table.where(blank[0]), "Fill them in, if you can.")
    rows = [row for key, row in firsts.items() if all(key)]
    counted = np.delete(np.arange(len(table)), blank).tolist()
    cells = {
        column: Numerals([found.cells[row] for row in rows])
        for column, found in table.cells.items()
        if column in keys or all(found.cells[r] == found.cells[leaders[r]] for r in counted)
    }
    counts = np.bincount(leaders)[rows].tolist()
    table.receipt.remark("Each row counts as one in '{name}'.", name=str(name))
    if varying := [f"'{column}'" for column in table.columns if column not in cells]:
        table.receipt.remark(
            "Columns that differ among the rows of one name are not used: {names}.",
            names=first_few(varying),
        )

    def locate(row: int | None, column: str | None) -> Where:
        return table.locate(row if row is None else rows[row], None if column == name else column)

    return replace(
        table,
        columns=(*(column for column in table.columns if column in cells), str(name)),
        cells={**cells, str(name): Numerals([Stored(count) for count in counts])},
        locate=locate,
        lines=table.lines[rows],
    )
