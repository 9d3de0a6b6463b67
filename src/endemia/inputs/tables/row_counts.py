"""`tally` for places, groups and links: the number of rows with each name, or pair of names."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from endemia.errors import EndemiaError, warn
from endemia.inputs.names import one_spelling, positions_of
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
    alike = positions_of(zip(*labels, strict=True))
    if blank := sorted(row for key, rows in alike.items() if not all(key) for row in rows):
        table.leave_out(blank, "rows without a name")
        message = f"{len(blank)} row(s) have no {' or no '.join(keys)}, and are not counted"
        warn("reading", message, table.where(blank[0]), "Fill them in, if you can.")
    groups = [rows for key, rows in alike.items() if all(key)]
    firsts = table.take(np.array([rows[0] for rows in groups], np.intp))
    cells = {
        column: firsts.cells[column]
        for column, found in table.cells.items()
        if column in keys or all(len({found.cells[row] for row in rows}) == 1 for rows in groups)
    }
    table.receipt.remark("Each row counts as one in '{name}'.", name=str(name))
    if varying := [f"'{column}'" for column in table.columns if column not in cells]:
        table.receipt.remark(
            "Columns that differ among the rows of one name are not used: {names}.",
            names=first_few(varying),
        )
    cells[str(name)] = Numerals([Stored(len(rows)) for rows in groups])
    columns = tuple(column for column in (*table.columns, str(name)) if column in cells)
    return replace(firsts, columns=columns, cells=cells)
