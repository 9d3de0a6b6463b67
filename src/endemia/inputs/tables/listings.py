"""Tables with a row for each place or group, which alone can hide a total under any label."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from endemia.inputs.tables.numerals import Floats, Integers, Numerals, names_a_code
from endemia.inputs.tables.subtotals import is_time

_EVERYTHING = re.compile(
    r"\b(all|both|tod[oa]s|amb[oa]s|national|nacional|country|pa[ií]s|geral|(sub)?total)\b", re.I
)
_MOST_ROWS = 50_000


@dataclass(frozen=True)
class Listing:
    """The columns of labels. In a series or a list of links, a sum is still a row of its own."""

    labels: dict[str, list[str]]
    name: str

    @classmethod
    def of(cls, columns: Mapping[str, Numerals], rows: Integers) -> "Listing | None":
        if not 3 <= len(rows) <= _MOST_ROWS:
            return None
        labels = {}
        for position, (name, column) in enumerate(list(columns.items())[:12]):
            cells = [column.cells[row] for row in rows.tolist()]
            if is_time(name, cells) and len(set(cells)) > 1 and not Numerals(cells[:50]).strangers:
                return None
            coded = names_a_code(name) or (position == 0 and name.lower() == "name")
            if coded or not Numerals(cells[:50]).numeric:
                labels[name] = cells
        distinct = {name: len(set(cells)) for name, cells in labels.items()}
        ends = [set(cells) for cells in list(labels.values())[:2]]
        links = len(ends) == 2 and 2 * len(ends[0] & ends[1]) > max(map(len, ends))
        if not labels or links or len(set(zip(*labels.values(), strict=True))) < 0.9 * len(rows):
            return None
        # Of a code and a name, the name says more in a message.
        name = max(labels, key=lambda name: distinct[name] / (1 + names_a_code(name)))
        forms = {re.sub(r"\d", "", cell) for cell in labels[name]}
        numbered = len(forms) == 1 and len(labels) == 1 and forms != {""}
        return None if numbered else cls(labels, name)

    def label(self, position: int) -> str:
        others = (cells[position] for cells in self.labels.values())
        return self.labels[self.name][position] or next(filter(None, others), "")

    def hints(self, blanks: NDArray[np.bool_]) -> Floats:
        """A total often lacks a code or coordinates, or is called 'All' or 'Nacional'."""
        empty = np.array([[not cell for cell in cells] for cells in self.labels.values()]).T
        empty = np.hstack([empty, blanks])
        odd = empty[:, 2 * empty.sum(axis=0) < len(empty)].any(axis=1)
        rarity = np.log10(len(empty) / max(1, odd.sum())) + (odd.sum() == 1)
        texts = map(" ".join, zip(*self.labels.values(), strict=True))
        called = np.array([bool(_EVERYTHING.search(text)) for text in texts])
        return odd * rarity + 4.0 * called * (2 * called.sum() < len(called))
