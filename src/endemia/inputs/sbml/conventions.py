"""What reading and writing SBML agree on."""

import re
import unicodedata
from typing import Any

from endemia.errors import EndemiaError

# The annotation of a model that carries what SBML has no place for.
NAMESPACE = "urn:endemia:study:1"
SECONDS = {
    "second": 1.0,
    "minute": 60.0,
    "hour": 3600.0,
    "day": 86400.0,
    "week": 7 * 86400.0,
    "month": 365.25 / 12 * 86400.0,
    "year": 365.25 * 86400.0,
}


def library() -> Any:
    try:
        import libsbml
    except ImportError:
        remedy = 'Run `python install.py ".[all]"` in Endemia\'s folder.'
        raise EndemiaError("extra", "SBML needs the package python-libsbml", None, remedy) from None
    return libsbml


def ascii_spelling(name: str) -> str:
    """A name in the characters of an SBML identifier: β as beta, São Tomé as Sao_Tome."""
    spelt = "".join(map(_spell, unicodedata.normalize("NFKD", name)))
    spelt = re.sub(r"\W+", "_", re.sub(r"\W+$", "", spelt))
    return spelt if re.match("[A-Za-z_]", spelt) else f"_{spelt}"


def _spell(character: str) -> str:
    if character.isascii():
        return character
    if not character.isalnum():
        return "" if unicodedata.combining(character) else " "
    words = unicodedata.name(character, "").replace("LAMDA", "LAMBDA").split()
    if words[:1] != ["GREEK"]:
        return f"u{ord(character):x}"
    return words[-1].title() if character.isupper() else words[-1].lower()


def unique(wanted: str, taken: set[str]) -> str:
    """`wanted`, numbered if need be; the result is added to `taken`."""
    name, count = wanted, 1
    while name in taken:
        count += 1
        name = f"{wanted}_{count}"
    taken.add(name)
    return name


def one_line(text: str) -> str:
    """Text that can stand in XML, or in a YAML comment."""
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())
