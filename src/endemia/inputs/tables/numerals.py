"""Numbers as people write them, and what a column reveals about its decimal mark."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from endemia.inputs.names import words

Floats = NDArray[np.float64]
Integers = NDArray[np.intp]

DECIMALS = ("point", "comma")
DASHES = frozenset("-–—−")
_MISSING = DASHES | {
    *("", ".", "..", "...", "…", "--", "?", "na", "n/a", "n.a.", "nan", "null", "none"),
    *("nd", "n/d", "n.d.", "s/d", "s/i", "#n/a", "#n/d"),
}
_PLAIN = re.compile(r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?", re.ASCII)
_SPACES = str.maketrans("\xa0\u202f\u2009'’−–", "     --")
_GROUPED = {
    "point": re.compile(r"[+-]?[1-9]\d{0,2}([, ])\d{3}(?:\1\d{3})*(?:\.\d*)?", re.ASCII),
    "comma": re.compile(r"[+-]?[1-9]\d{0,2}([. ])\d{3}(?:\1\d{3})*(?:,\d*)?", re.ASCII),
}
# 10³ and 2⁴ are powers, so a bare superscript is a footnote only after a longer number.
_FOOTNOTE = re.compile(
    r"(?:\s*(?:[(\[](?:\d\d?|[a-zA-Z]|\*+)[)\]]|[*†‡]|⁽[⁰¹²³⁴-⁹]+⁾|(?<=[\d.,]{3})\s?[⁰¹²³⁴-⁹]+)){1,4}$"
    r"|^\((?:\d\d?|\*+)\)\s*"
)
_FOOTNOTE_ENDS = (*")]*†‡⁾⁰¹²³⁴⁵⁶⁷⁸⁹",)
_KEYS = re.compile(r"cod.{0,4}|geocod.*|cd|id|fips|ubigeo|ibge|pcode|iso")
_TIMES = {"year", "ano", "week", "semana", "se", "month", "mes", "day", "dia", "time", "date"}
_TIMES |= {"data", "fecha", "period", "periodo", "periodid", "epiweek", "trimestre", "quarter"}
_COORDINATES = {"lon", "lng", "long", "longitude", "longitud", "lat", "latitude", "latitud"}
_COUNTS = re.compile(
    r"n|size|count|total|pop|pob|popula.*|poblacion.*|hab|(in)?habitant.*|residente?s|moradores"
    r"|people|persons|pessoas|personas|cases|casos|deaths|obitos|mortes|muertes|defunciones"
    r"|notifica.*|trips|viagens|viajes|vehicles|veiculos|vehiculos|commuters|travell?ers"
    r"|passengers|passageiros|pasajeros|births|nascimentos|nacimientos|doses|dosis"
)
_RATIOS = {"per", "por", "rate", "taxa", "tasa", "share", "percent", "density", "growth"}


class Stored(str):
    """A cell that holds a number as such, in Python's notation, and so is never ambiguous."""

    __slots__ = ()


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def without_footnote(cell: str) -> str:
    if (cell.endswith(_FOOTNOTE_ENDS) or cell.startswith("(")) and len(cell) < 60:
        return _FOOTNOTE.sub("", cell)
    return cell


def to_number(cell: str, decimal: str) -> float:
    """The value of a cell under one decimal mark, or NaN if it has none."""
    if type(cell) is not Stored:
        cell = without_footnote(cell)
        if not cell.isascii() or "'" in cell:
            cell = cell.translate(_SPACES)
        if grouped := _GROUPED[decimal].fullmatch(cell):
            cell = cell.replace(grouped[1], "")
        if decimal == "comma":
            if "." in cell:
                return math.nan
            cell = cell.replace(",", ".")
    value = float(cell) if _PLAIN.fullmatch(cell) else math.nan
    return value if math.isfinite(value) else math.nan


def is_number(cell: str) -> bool:
    return not all(math.isnan(to_number(cell, decimal)) for decimal in DECIMALS)


def number_text(value: float) -> str:
    if math.isnan(value):
        return ""
    return str(int(value)) if value.is_integer() and abs(value) < 1e16 else repr(value)


def names_a_coordinate(column: str) -> bool:
    return not _COORDINATES.isdisjoint(words(column))


def names_a_code(column: str) -> bool:
    return any(map(_KEYS.fullmatch, words(column))) and not names_a_count(column)


def names_a_time(column: str) -> bool:
    """Such as 'Semana', but not 'Semana 07', which holds that week's values."""
    parts = words(column)
    return not _TIMES.isdisjoint(parts) and not parts[-1].isdigit()


def names_a_count(column: str) -> bool:
    parts = words(column)
    return any(map(_COUNTS.fullmatch, parts)) and _RATIOS.isdisjoint(parts)


def names_a_quantity(column: str) -> bool:
    """Whether its sum means something, as that of times, coordinates or codes does not."""
    timed = names_a_time(column) and not names_a_count(column)
    return not (timed or names_a_coordinate(column) or names_a_code(column))


def _under_both(cell: str) -> tuple[float, float]:
    point = to_number(cell, "point")
    return point, to_number(cell, "comma") if "." in cell or "," in cell else point


@dataclass(frozen=True)
class Numerals:
    """The cells of one column, read under both decimal marks."""

    cells: Sequence[str]

    def under(self, decimal: str) -> Floats:
        """NaN where a cell is missing, or is no number under that mark."""
        return self._readings[DECIMALS.index(decimal)]

    @cached_property
    def _readings(self) -> Floats:
        digits = "".join(self.cells)
        if digits.isascii() and digits.isdigit() and all(self.cells):
            whole = np.fromiter(map(float, self.cells), float, len(self.cells))
            if np.isfinite(whole).all():
                return np.array([whole, whole])
        read = lru_cache(maxsize=None, typed=True)(_under_both)  # Stored is not the same as text
        return np.fromiter(chain.from_iterable(map(read, self.cells)), float).reshape(-1, 2).T

    @cached_property
    def strangers(self) -> list[int]:
        """The rows that hold neither a number nor a sign for a missing value."""
        rows = np.flatnonzero(np.isnan(self._readings).all(axis=0)).tolist()
        return [row for row in rows if not is_missing(self.cells[row])]

    @cached_property
    def numeric(self) -> bool:
        """Mostly numbers: one slip of the finger is reported, and does not make a column text."""
        numbers = int((~np.isnan(self._readings).all(axis=0)).sum())
        odd = Counter(self.cells[row] for row in self.strangers)
        signed = sum(n for cell, n in odd.items() if is_number(cell.strip("%()$-− \xa0")))
        if numbers + len(self.strangers) == 0:
            return not DASHES.isdisjoint(self.cells)
        return numbers + signed >= len(self.strangers) - signed

    @cached_property
    def footnoted(self) -> list[int]:
        """The rows of the numbers that carry a footnote mark."""
        text = "".join(self.cells)
        if not any(mark in text for mark in _FOOTNOTE_ENDS):
            return []
        return [row for row, cell in enumerate(self.cells) if without_footnote(cell) != cell]

    def only(self, decimal: str) -> Integers:
        """The rows that are numbers under this mark alone."""
        return np.flatnonzero(~np.isnan(self.under(decimal)) & np.isnan(self._readings).any(axis=0))

    @cached_property
    def marks(self) -> frozenset[str]:
        return frozenset(decimal for decimal in DECIMALS if self.only(decimal).size)

    @cached_property
    def twofold(self) -> Integers:
        """The rows, such as 1.413, that have a different value under each mark."""
        point, comma = self._readings
        return np.flatnonzero((point < comma) | (point > comma))
