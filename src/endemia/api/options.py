"""Checks of the arguments that several verbs share."""

import numbers
import secrets
from collections.abc import Collection
from datetime import date
from pathlib import Path
from typing import Any

from endemia.errors import EndemiaError, Where
from endemia.outputs.files.folder import check_writable
from endemia.study.clock import Clock, number
from endemia.study.document import Text

LANGUAGES = ("en", "pt", "es")
FIGURE_FORMATS = ("pdf", "svg", "png")


def check_choice(name: str, value: str | None, choices: Collection[str]) -> None:
    if value is not None and value not in choices:
        remedy = f"Choose from {', '.join(choices)}."
        raise EndemiaError("option", f"{name} cannot be '{value}'", None, remedy)


def check_counts(**values: Any) -> None:
    for name, value in values.items():
        if value is not None and not (isinstance(value, numbers.Integral) and int(value) >= 1):
            raise EndemiaError("option", f"{name} must be a whole number above 0, not {value}")


def check_rtol(rtol: float | None) -> None:
    if rtol is not None and not 1e-13 <= rtol <= 0.1:
        raise EndemiaError("option", f"rtol must lie between 1e-13 and 0.1, and is {rtol:g}")


def settle_seed(seed: int | None) -> int:
    """The user's seed, or a fresh one that the results will state."""
    if seed is None:
        return secrets.randbelow(1_000_000_000)
    if not (isinstance(seed, numbers.Integral) and 0 <= seed < 2**32 - 1):
        raise EndemiaError("option", f"a seed is a whole number from 0 to 4e9, not {seed}")
    return int(seed)


def moment(clock: Clock, at: float | str | date | None) -> float | None:
    """A time or a date within the run, in model time."""
    if at is None:
        return None
    t = number(clock.moment(Text.at(str(at), Where(f"--at {at}"))))
    if not clock.start <= t <= clock.end:
        ends = (clock.start, clock.end)
        span = (str(clock.calendar.date(e)) if clock.calendar.dated else f"{e:g}" for e in ends)
        remedy = "Choose a time from {} to {}, or widen `time`.".format(*span)
        raise EndemiaError("option", f"the time {at} lies outside the run", None, remedy)
    return t


def output_folder(out: str | Path | None, verb: str) -> Path | None:
    if out is not None:
        check_writable(Path(out), verb)
    return None if out is None else Path(out)
