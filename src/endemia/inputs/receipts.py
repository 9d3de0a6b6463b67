"""A receipt for each table: what was used, what was left out and why, and how it was read."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Remark:
    """An English sentence with named blanks, which a report translates."""

    sentence: str
    blanks: Mapping[str, str | float]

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
    ends: tuple[str, str] | None = None  # what the first and the last row cover
    sums: dict[str, float] = field(default_factory=dict)  # by column, of the values that are used

    def leave_out(self, lines: Iterable[int], why: str, /, **blanks: str | float) -> None:
        """`why` completes "3 rows are left out: ..."."""
        if gone := set(lines):
            self.left_out.append((Remark(why, blanks), sorted(gone)))
            self.lines = [line for line in self.lines if line not in gone]

    def remark(self, sentence: str, /, **blanks: str | float) -> None:
        """State a guess, or a value that was not taken as it is written."""
        if (remark := Remark(sentence, blanks)) not in self.readings:
            self.readings.append(remark)


_collectors: ContextVar[tuple[list[Receipt], ...]] = ContextVar("receipts", default=())


def issue(receipt: Receipt) -> Receipt:
    for collected in _collectors.get():
        collected.append(receipt)
    return receipt


@contextmanager
def collect_receipts() -> Iterator[list[Receipt]]:
    """Those of the tables that are read inside the block."""
    collected: list[Receipt] = []
    token = _collectors.set((*_collectors.get(), collected))
    try:
        yield collected
    finally:
        _collectors.reset(token)
