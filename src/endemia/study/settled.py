"""What `solve` and `start_at` came to, as a model keeps it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from endemia.expressions.graph import Array, Integers


@dataclass(frozen=True)
class Solved:
    value: float
    caveats: tuple[Any, ...] = ()  # the analysis's notes on that R0
    inherited: bool = False


@dataclass(frozen=True, eq=False)
class Part:
    """A compartment at home, or away on one commute."""

    people: Array  # (stages, places or links, groups, members)
    by: frozenset[str]
    links: Integers | None = None  # the origin and destination of each, as (2, links)


@dataclass(frozen=True, eq=False)
class Start:
    """A state with the names of its parts, so that another scenario can begin from it."""

    places: tuple[str | bytes, ...]  # on a map, the nodes
    groups: tuple[str, ...]
    parts: Mapping[tuple[str, int], Part]  # by compartment and commute; 0 is at home
    period: float | None = None  # of the cycle that it lies on
    notes: tuple[Any, ...] = ()
    inherited: bool = False


@dataclass(frozen=True, eq=False)
class Settled:
    solved: Mapping[str, Solved] = field(default_factory=dict)
    start: Start | None = None

    @property
    def inherits(self) -> bool:
        return any(part and part.inherited for part in (*self.solved.values(), self.start))
