"""Finding the rows that may add up others, by their label or their indentation."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from endemia.inputs.names import positions_of, words
from endemia.inputs.tables.numerals import Floats, Integers, names_a_time
from endemia.inputs.tables.row_kinds import DATE, is_value

# TabNet writes the parts of a region as '.....  AREADO'.
LEADER = re.compile(r"^\.{2,}\s*(?=[^.\s])")
_TOTAL = re.compile(r"(grand |gran |sub ?)?(total|totals|totais|totales)( geral| general)?|s[ou]ma")
_TOTAL_WORDS = {"total", "totals", "totais", "totales", "subtotal"}


@dataclass(frozen=True)
class Sum:
    """A row that may be the sum of `parts`. It is `certain` if it is a total even when wrong."""

    row: int
    parts: Integers
    column: str
    certain: bool


def is_total(label: str) -> bool:
    return bool(_TOTAL.fullmatch(" ".join(words(label))))


def is_time(name: str, cells: Sequence[str]) -> bool:
    return names_a_time(name) or bool(DATE.match(cells[len(cells) // 2]))


def adds_up(total: Floats, sums: Floats) -> NDArray[np.bool_]:
    return np.abs(total - sums) <= 1e-11 * np.abs(total)


def indented_sums(labels: Sequence[str], column: str) -> list[Sum]:
    """Each row that has more deeply indented rows under it, with the deepest of them."""
    depths = [found[0].count(".") if (found := LEADER.match(label)) else 0 for label in labels]
    parts: dict[int, list[int]] = defaultdict(list)
    above: list[int] = []
    for row, depth in enumerate(depths):
        while above and depths[above[-1]] >= depth:
            above.pop()
        if row + 1 < len(depths) and depths[row + 1] > depth and not is_total(labels[row]):
            above.append(row)
        else:
            for parent in above:
                parts[parent].append(row)
    return [Sum(row, np.array(rows), column, True) for row, rows in parts.items()]


def labelled_sums(
    values: Floats, keys: Mapping[str, Sequence[str]], searched: Sequence[str], known: set[int]
) -> list[Sum]:
    """The rows with 'total' in a label, each with the rows that it adds up best."""
    marked: dict[int, str] = {}
    for name in searched:
        cells = keys[name]
        labels = {cell for cell in set(cells) if is_total(cell) or _TOTAL_WORDS & {*words(cell)}}
        found = {row: name for row, cell in enumerate(cells) if cell in labels}
        # Totals cannot outnumber their parts: such a label is a category, as opposed to 'partial'.
        if name != next(iter(keys)) and len(found) > max(2, 0.7 * len(cells)):
            continue
        marked = found | marked
    ordinary = np.delete(np.arange(len(values)), [*known, *marked])
    if not ordinary.size or not marked:
        return []
    bounds = np.searchsorted(ordinary, [-1, *sorted(marked), len(values)])
    alike = _Alike(keys, ordinary)
    # Every total is tried against all ordinary rows, so their sum is taken once.
    ordinary_sums = {len(ordinary): np.nansum(values[ordinary], axis=0)}
    sums = []
    for place, (row, name) in enumerate(sorted(marked.items())):
        choices = [alike.rows(row, name), *np.split(ordinary, bounds[place : place + 3])[1:3]]
        choices += [ordinary] if place in (0, len(marked) - 1) else []
        choices = [alike.at_the_time_of(row, parts) for parts in choices]
        choices = [parts for parts in choices if parts.size] or [ordinary[:0]]
        parts = max(choices, key=lambda rows: _score(values, row, rows, ordinary_sums))
        # 'total' may also be a category, as opposed to 'partial', in a later column.
        leads = not any(keys[other][row] for other in list(keys)[: list(keys).index(name)])
        label = keys[name][row]
        if row not in known:
            certain = leads and is_total(label) and "tota" in label.lower()  # Soma is a town too.
            sums.append(Sum(row, parts, name, certain))
    return sums


def _score(values: Floats, row: int, parts: Integers, known: dict[int, Floats]) -> int:
    sums = known[len(parts)] if len(parts) in known else np.nansum(values[parts], axis=0)
    near = np.abs(values[row] - sums) <= 0.02 * np.abs(values[row])
    return int(adds_up(values[row], sums).sum() + near.sum())


class _Alike:
    """In a long table, the parts of a total share its other labels: its date, say."""

    def __init__(self, keys: Mapping[str, Sequence[str]], ordinary: Integers) -> None:
        self.keys, self.ordinary = keys, ordinary
        self.groups: dict[tuple[str, ...], dict[tuple[str, ...], Integers]] = {}
        self.times = {
            name: np.unique(cells, return_inverse=True)[1]
            for name, cells in list(keys.items())[:20]
            if is_time(name, cells)
        }

    def at_the_time_of(self, row: int, parts: Integers) -> Integers:
        """A row of one week is not the total of other weeks, whatever their numbers."""
        for name, times in self.times.items():
            if is_value(self.keys[name][row]):
                parts = parts[times[parts] == times[row]]
        return parts

    def rows(self, row: int, column: str) -> Integers:
        shared = tuple(
            name
            for name, cells in list(self.keys.items())[:6]
            if name != column and cells[row] and not is_total(cells[row])
        )
        if shared not in self.groups:
            labels = (tuple(self.keys[n][k] for n in shared) for k in self.ordinary.tolist())
            self.groups[shared] = {key: self.ordinary[k] for key, k in positions_of(labels).items()}
        key = tuple(self.keys[name][row] for name in shared)
        return self.groups[shared].get(key, self.ordinary[:0])
