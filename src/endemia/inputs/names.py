"""Matching the names of places and groups across files."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property

from endemia.errors import EndemiaError, Where, suggest

_CODED = re.compile(r"(\d{2,})[\s\-–_:.]+([^\W\d_].*)", re.DOTALL)
_FILLER = re.compile(r"[\s_.,'`\-]+")
_TYPOGRAPHY = str.maketrans("’‘´–—−‐", "'''----")


def plain(text: str) -> str:
    """Text in lower case, without accents or invisible characters."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text.translate(_TYPOGRAPHY)).casefold()
    return "".join(c for c in letters if unicodedata.category(c) not in ("Mn", "Cf"))


def words(text: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|\d+", plain(text))


def fold(name: str) -> str:
    """A name without case, accents or spacing. 1-4, 14, <5 and 5+ all stay distinct."""
    text = plain(name).strip()

    def between_digits(gap: re.Match[str]) -> str:
        before, after = text[gap.start() - 1 : gap.start()], text[gap.end() : gap.end() + 1]
        return (gap[0].strip() or "-") if before.isdigit() and after.isdigit() else ""

    return _FILLER.sub(between_digits, text)


def join_names(columns: Sequence[Sequence[str]]) -> list[str]:
    """Names from their parts. Digits run together, as 11 and 00015 are the code 1100015."""
    names, after_code = [""] * len(columns[0]), False
    for cells in columns:
        is_code = "".join(cells).isdecimal()
        # A spreadsheet drops leading zeros, without which 1, 11 and 11, 1 would be one code.
        width = max(map(len, cells)) if is_code else 0
        gap = "" if is_code and after_code else " "
        pairs = zip(names, cells, strict=True)
        names = [f"{name}{gap}{cell.zfill(width)}" if cell else name for name, cell in pairs]
        after_code = is_code
    return [name.strip() for name in names]


def _code_and_name(name: str) -> tuple[str, str]:
    """The two halves of '420005 ABDON BATISTA'; either may be empty."""
    text = plain(name).strip()
    if text.isdigit():
        return text.lstrip("0") or "0", ""
    if coded := _CODED.fullmatch(text):
        return coded[1].lstrip("0") or "0", fold(coded[2])
    return "", fold(text)


class NameIndex:
    """Finds a name's position, however another file spells it."""

    def __init__(self, names: Sequence[str], kind: str) -> None:
        self.names = tuple(names)
        self.kind = kind

    def __len__(self) -> int:
        return len(self.names)

    def get(self, name: str) -> int | None:
        """The position of the only match; None if there is none, or more than one."""
        found = self.matches(name)
        return found[0] if len(found) == 1 else None

    def find(self, name: str, where: Where | None = None) -> int:
        found = self.matches(name)
        if len(found) == 1:
            return found[0]
        if found:
            both = " or ".join(f"'{self.names[i]}'" for i in found[:4])
            remedy = "Write it exactly as there, or use codes that tell them apart."
            raise EndemiaError("name", f"the {self.kind} '{name}' could be {both}", where, remedy)
        if not name.strip():
            raise EndemiaError("name", f"the {self.kind} is blank", where, "Fill it in.")
        coded = _CODED.fullmatch(name)
        bare = coded[2] if coded and not any(map(_CODED.fullmatch, self.names)) else name
        remedy = suggest(bare, self.names, f"{self.kind}s")
        raise EndemiaError("name", f"unknown {self.kind} '{name}'", where, remedy)

    def matches(self, name: str) -> list[int]:
        """The positions of the names that match most closely."""
        if found := self._exact.get(name) or self._folded.get(fold(name)):
            return found
        code, rest = _code_and_name(name)
        if not (code and rest):
            return self._halves.get((code, rest), []) if code or rest else []
        # Namesakes with different codes are different places.
        for key in ((code, rest), (code, None), (None, rest)):
            if found := self._halves.get(key):
                return found
        return []

    @cached_property
    def _exact(self) -> dict[str, list[int]]:
        return _positions(self.names)

    @cached_property
    def _folded(self) -> dict[str, list[int]]:
        return _positions([fold(name) for name in self.names])

    @cached_property
    def _halves(self) -> dict[tuple[str | None, str | None], list[int]]:
        """In a key, "" stands for any other half, and None for a name that has none."""
        index: dict[tuple[str | None, str | None], list[int]] = defaultdict(list)
        for position, name in enumerate(self.names):
            code, rest = _code_and_name(name)
            for key in {(code or None, rest or None), (code, ""), ("", rest)}:
                index[key].append(position)
        return index


def _positions(keys: Sequence[str]) -> dict[str, list[int]]:
    index: dict[str, list[int]] = defaultdict(list)
    for position, key in enumerate(keys):
        index[key].append(position)
    return index
