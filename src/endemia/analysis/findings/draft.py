"""An analysis while it is being made, and the effort that it may take."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from endemia.analysis.findings.notes import note
from endemia.analysis.findings.results import Analysis
from endemia.errors import EndemiaError

# The most states for which each part is attempted: in a brief analysis, and in a full one.
_MOST_STATES = {
    "whole_map": (30_000, 500_000),
    "growth_rate": (30_000, 20_000_000),  # and routes, and type-reproduction numbers
    "elasticities": (2_000, 2_000_000),
    "thresholds": (30, 100_000),
    "effective_R": (1_000, 100_000),
    "endemic": (200, 20_000),
    "endemic_elasticities": (60, 5_000),
    "diagram": (30, 200),
    "chart": (16, 40),
    "seasonal": (200, 50_000),
    "seasonal_elasticities": (30, 100),
    "seasonal_thresholds": (0, 60),
}


@dataclass(frozen=True)
class Effort:
    brief: bool
    search_seconds: float  # for the thresholds of a large or seasonal system
    diagram_points: int
    chart_points: int  # along each side
    bare: bool = False  # just R0 and its caveats


BRIEF = Effort(True, 0.5, 30, 15)
FULL = Effort(False, 10, 80, 41)


class Draft:
    def __init__(self, found: Analysis, effort: Effort, asked: Sequence[str] = ()) -> None:
        """`asked` are the parameters that the user wants pictures of."""
        self.found, self.effort, self.asked = found, effort, asked

    def set(self, **parts: Any) -> None:
        self.found = replace(self.found, **parts)

    def say(self, key: str, **arguments: str | float) -> None:
        if (said := note(key, **arguments)) not in self.found.notes:
            self.set(notes=(*self.found.notes, said))

    def affords(self, part: str, states: int, limit: str | None = None) -> bool:
        """Whether `part`, a key of the findings, is within reach; if not, the notes say so."""
        if self.effort.bare and part != "R0":
            return False
        in_brief, in_full = _MOST_STATES[limit or part]
        if states <= (in_brief if self.effort.brief else in_full):
            return True
        key = "skipped-brief" if states <= in_full else "skipped-size"
        earlier = next((said for said in self.found.notes if said.key == key), None)
        self.set(notes=tuple(said for said in self.found.notes if said is not earlier))
        self.say(key, parts=f"{earlier.arguments['parts']}, {part}" if earlier else part)
        return False

    @contextmanager
    def attempt(self, part: str) -> Iterator[None]:
        """A part that cannot be computed is left out with a note, and spoils no other."""
        try:
            yield
        except (EndemiaError, np.linalg.LinAlgError) as error:
            self.say("part-failed", part=part, reason=getattr(error, "message", str(error)))


def finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None
