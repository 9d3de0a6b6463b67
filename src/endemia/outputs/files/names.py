"""Names for files that are called after a scenario or a variable."""

import re
from collections.abc import Iterable

_DEVICE = re.compile(r"CON|PRN|AUX|NUL|(COM|LPT)[0-9¹²³]")
_LONGEST = 60  # Windows allows 260 characters in a whole path


def file_stem(name: str, taken: Iterable[str]) -> str:
    """A stem that Windows allows, and does not take for one of the others by ignoring case."""
    stem = re.sub(r"[^\w-]+", "_", name.lower())[:_LONGEST] or "_"
    used = {other.upper() for other in taken}
    while stem.upper() in used or _DEVICE.fullmatch(stem.upper()):
        stem += "_"
    return stem
