"""A receipt for each table: what was used, what was left out and why, and how it was read."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from endemia.errors import Collector

_SHOWN = 5


@dataclass(frozen=True)
class Remark:
    """An English sentence with named blanks, which a report translates."""

    sentence: str
    blanks: Mapping[str, str | float]
    lines: tuple[int, ...] = ()  # all of them, where the blank `lines` shows the first few

    def __str__(self) -> str:
        return self.sentence.format(**self.blanks)


@dataclass(eq=False)
class Receipt:
    """Filled in by the reader, and then by whatever uses the table."""

    file: str
    lines: list[int]  # of the rows that are used
    role: str = ""  # the key of the study that names the table, such as `places`
    left_out: list[tuple[Remark, list[int]]] = field(default_factory=list)  # why, and the lines
    readings: list[Remark] = field(default_factory=list)
    ends: tuple[str, str] = ("", "")  # what the first and the last row cover
    sums: dict[str, float] = field(default_factory=dict)  # by column, of the values that are used
    header: int | None = None  # its line

    def leave_out(self, lines: ArrayLike, why: str, /, **blanks: str | float) -> None:
        """`why` completes "3 rows are left out: ..."."""
        if gone := set(np.ravel(lines).tolist()):
            reason = Remark(why, blanks)
            earlier = next((found for known, found in self.left_out if known == reason), None)
            if earlier is None:
                self.left_out.append((reason, sorted(gone)))
            else:
                earlier[:] = sorted(gone.union(earlier))
            self.lines = [line for line in self.lines if line not in gone]

    def remark(
        self, sentence: str, /, lines: ArrayLike | None = None, **blanks: str | float
    ) -> None:
        """State a guess, or a value that was not taken as it is written.

        `lines` are added to those of the same remark from other columns.
        """
        if lines is None:
            if (remark := Remark(sentence, blanks)) not in self.readings:
                self.readings.append(remark)
        elif given := set(np.ravel(lines).tolist()):
            position = len(self.readings)
            for number, earlier in enumerate(self.readings):
                if earlier.sentence == sentence and blanks.items() <= earlier.blanks.items():
                    position, given = number, given.union(earlier.lines)
            every = tuple(sorted(given))
            remark = Remark(sentence, {**blanks, "lines": spans(every)}, every)
            self.readings[position : position + 1] = [remark]

    def add_up(self, name: str, values: NDArray[np.float64]) -> None:
        with np.errstate(over="ignore", invalid="ignore"):
            self.sums[name] = float(np.nansum(values))

    def matched(self, pairs: Iterable[tuple[str, str]]) -> None:
        """State which names were taken for others, given what is written and what is meant."""
        if loose := [f"'{a}' = '{b}'" for a, b in dict.fromkeys(pairs) if a != b]:
            self.remark(
                "Names that are written differently are matched ({count}): {names}",
                count=len(loose),
                names=first_few(loose),
            )


def first_few(items: Sequence[str]) -> str:
    return ", ".join(items[:_SHOWN]) + (", ..." if len(items) > _SHOWN else "")


def spans(lines: Sequence[int], whole: bool = False) -> str:
    """Rising line numbers as 1-3, 7, 9; only the first few unless `whole`."""
    runs: list[list[int]] = []
    for line in lines:
        if runs and line == runs[-1][1] + 1:
            runs[-1][1] = line
        elif len(runs) > _SHOWN and not whole:
            break
        else:
            runs.append([line, line])
    texts = [str(a) if a == b else f"{a}-{b}" for a, b in runs]
    return ", ".join(texts) if whole else first_few(texts)


collect_receipts = Collector[Receipt]()
