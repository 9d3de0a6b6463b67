"""The rows that `keep` asks for."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from endemia.errors import EndemiaError, Where
from endemia.inputs.names import NameIndex, one_spelling
from endemia.inputs.receipts import Receipt


def rows_with(
    values: Sequence[str], cells: Sequence[str], column: str, receipt: Receipt, where: Where
) -> NDArray[np.bool_]:
    """Which cells hold one of the values, in any spelling."""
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
    receipt.matched([*meant.items(), *((cell, spelling[cell]) for cell in sorted(accepted))])
    return np.fromiter(map(accepted.__contains__, cells), bool, len(cells))
