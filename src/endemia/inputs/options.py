"""The options that settle what a table leaves open."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from endemia.errors import EndemiaError, suggest

SEPARATORS = {"tab": "\t", "\\t": "\t", "semicolon": ";", "comma": ",", "space": " "}
_CHOICES = {
    "decimal": ("point", "comma"),
    "dates": ("day-first", "month-first"),
    "weeks": ("sunday", "iso"),
    "covers": ("following", "preceding"),
}


@dataclass(frozen=True)
class TableOptions:
    """Each is a key beside `file:` in a study; most are also flags of `endemia table`."""

    sheet: str | int | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    dates: str | None = None
    weeks: str | None = None
    year: int | None = None
    keep: Mapping[str, Sequence[str]] | None = None
    tally: str | None = None
    covers: str | None = None

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            value = getattr(self, name)
            if value is not None and value not in choices:
                remedy = suggest(str(value), choices, "choices")
                raise EndemiaError("option", f"`{name}` cannot be '{value}'", None, remedy)
        given = self.separator
        if given is not None and given not in SEPARATORS and (len(given) != 1 or given in '"\r\n'):
            remedy = "Give one character, or tab, semicolon, comma or space."
            raise EndemiaError("option", f"`separator` cannot be '{given}'", None, remedy)
        if self.year is not None and not 1000 <= self.year <= 2999:
            remedy = "Give all four digits."
            raise EndemiaError("option", f"`year` cannot be {self.year}", None, remedy)


def how_to_set(option: str, *values: str) -> str:
    """A remedy that names an option as both a study and the command line spell it."""
    keys = " or ".join(f"`{option}: {value}`" for value in values)
    return (
        f"Put {keys} beside `file:` in the study (or on the command line, --{option} {values[0]})."
    )
