"""Matching the names of places and groups across files."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TypeVar

from endemia.errors import EndemiaError, Where, suggest

_Key = TypeVar("_Key")
_CODED = re.compile(r"(\d{2,})[\s\-–_:.]+([^\W\d_].*)", re.DOTALL)
_FILLER = re.compile(r"[\s_.,'`\-]+")
_WHOLE = re.compile(r"(\d+)(?:\.0)?")
# The seventh digit of a Brazilian municipality's code checks the others (Luhn), except in these.
_IRREGULAR = {2201919, 2201988, 2202251, 2611533, 3117836, 3152131, 4305871, 5203939, 5203962}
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
        if not gap.start() and after.isdigit() and gap[0] in ("-", "."):
            return gap[0]
        return (gap[0].strip() or "-") if before.isdigit() and after.isdigit() else ""

    return _FILLER.sub(between_digits, text)


def identifier(heading: str) -> str:
    """The name by which a study knows a column."""
    name = re.sub(r"[\W²³¹½¼¾]+", "_", unicodedata.normalize("NFC", heading))
    return f"_{name}" if name[:1].isdecimal() else name


def one_spelling(cells: Iterable[str]) -> dict[str, str]:
    """For each distinct cell, the first spelling of it. Búzi is BUZI, but Paraná is not Paranã."""
    spellings: dict[str, list[str]] = defaultdict(list)
    for cell in dict.fromkeys(cells):
        code, rest = _code_and_name(cell)
        spellings[f"{code} {rest}" if code or rest else cell].append(cell)
    first = {}
    for alike in spellings.values():
        accents = [_accents(cell) for cell in alike] if len(alike) > 1 else [""]
        rivals = len(set(accents) - {""}) > 1
        for cell, accent in zip(alike, accents, strict=True):
            first[cell] = alike[accents.index(accent) if rivals else 0]
    return first


def _accents(name: str) -> str:
    letters = unicodedata.normalize("NFC", name).casefold()
    return "".join(letter for letter in letters if letter.isalpha() and not letter.isascii())


def join_names(columns: Sequence[Sequence[str]], whole: Sequence[Sequence[str]]) -> list[str]:
    """Names from their parts. Digits run together, as 11 and 00015 are the code 1100015.

    `whole` has the same columns with all the rows of the file, which show the width of a code.
    """
    names, after_code = [""] * len(columns[0]), False
    for cells, every in zip(columns, whole, strict=True):
        is_code = "".join(cells).isdecimal()
        # A spreadsheet drops leading zeros, without which 1, 11 and 11, 1 would be one code.
        width = max(map(len, filter(str.isdecimal, every)), default=0) if is_code else 0
        gap = "" if is_code and after_code else " "
        pairs = zip(names, cells, strict=True)
        names = [f"{name}{gap}{cell.zfill(width)}" if cell else name for name, cell in pairs]
        after_code = is_code
    return [name.strip() for name in names]


def _code_and_name(name: str) -> tuple[str, str]:
    """The two halves of '420005 ABDON BATISTA'; either may be empty."""
    text = plain(name).strip()
    if whole := _WHOLE.fullmatch(text):
        return whole[1].lstrip("0") or "0", ""
    if coded := _CODED.fullmatch(text):
        return coded[1].lstrip("0") or "0", fold(coded[2])
    return "", fold(text)


def _municipal_code(name: str) -> tuple[str, int, bool] | None:
    """The first six digits of a code of six or seven, its length, and whether it is sound."""
    if not (found := re.match(r"[1-5]\d{5,6}(?!\d)", name.strip())):
        return None
    code = found[0]
    check = -sum(sum(divmod(int(d) * (1 + k % 2), 10)) for k, d in enumerate(code[:6])) % 10
    return code[:6], len(code), code[6:] in ("", str(check)) or int(code) in _IRREGULAR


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
        if not code:
            return self._halves.get(("", rest), []) if rest else []
        if not rest:
            return self._halves.get((code, "")) or self._by_check_digit(name, "")
        # Namesakes with different codes are different places.
        found = self._halves.get((code, rest)) or self._halves.get((code, None))
        return found or self._by_check_digit(name, rest) or self._halves.get((None, rest), [])

    def _by_check_digit(self, name: str, rest: str) -> list[int]:
        """Six digits match seven if the names agree or, lacking one, if the last digit is right."""
        if not (code := _municipal_code(name)):
            return []
        stem, length, sound = code
        return [
            position
            for position, other, also_sound in self._municipal.get((stem, 13 - length), [])
            if (rest == other if rest and other else sound and also_sound)
        ]

    @cached_property
    def _municipal(self) -> dict[tuple[str, int], list[tuple[int, str, bool]]]:
        index = defaultdict(list)
        for position, name in enumerate(self.names):
            code, rest = _code_and_name(name)
            if code and (found := _municipal_code(name)):
                index[found[:2]].append((position, rest, found[2]))
        return index

    @cached_property
    def _exact(self) -> dict[str, list[int]]:
        return positions_of(self.names)

    @cached_property
    def _folded(self) -> dict[str, list[int]]:
        return positions_of(map(fold, self.names))

    @cached_property
    def _halves(self) -> dict[tuple[str | None, str | None], list[int]]:
        """In a key, "" stands for any other half, and None for a name that has none."""
        index: dict[tuple[str | None, str | None], list[int]] = defaultdict(list)
        for position, name in enumerate(self.names):
            code, rest = _code_and_name(name)
            for key in {(code or None, rest or None), (code, ""), ("", rest)}:
                index[key].append(position)
        return index


def positions_of(keys: Iterable[_Key]) -> dict[_Key, list[int]]:
    """Where each distinct key stands, in the order in which they first appear."""
    index = defaultdict(list)
    for position, key in enumerate(keys):
        index[key].append(position)
    return index
