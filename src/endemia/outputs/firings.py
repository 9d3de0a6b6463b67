"""What each of a study's triggers did in a run."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from endemia.engine.solution import Solution
from endemia.engine.system import Trigger, Window
from endemia.expressions.graph import Array
from endemia.outputs.run import group_members, place_names


@dataclass(frozen=True, eq=False)
class History:
    solution: Solution
    trigger: Trigger
    changes: Array  # its rows of `Solution.firings`, by run and time

    @property
    def condition(self) -> str:
        return " ".join(self.trigger.label.split())

    @property
    def lasts(self) -> bool:
        return isinstance(self.trigger.event, Window)

    @property
    def firings(self) -> Array:
        return self.changes[~self.changes["closes"]]

    @property
    def runs(self) -> int:
        return len(next(iter(self.solution.values.values())))

    @property
    def first_times(self) -> Array:
        """Of each run in which it fired."""
        firings = self.firings
        return firings["time"][np.unique(firings["member"], return_index=True)[1]]

    def places(self) -> list[str]:
        """By the numbers in `changes`; the last, -1, is for all of them."""
        return [*(place_names(self.solution) or [""]), ""]

    def members(self) -> dict[int, dict[str, str]]:
        return group_members(self.solution, self.trigger.by) | {-1: {}}

    def only(self, field: str, numbers: Any) -> "History":
        """In some places or groups."""
        return replace(self, changes=self.changes[np.isin(self.changes[field], [*numbers, -1])])

    def periods(self) -> tuple[Array, Array]:
        """When it is open anywhere in a single run; an instant begins and ends at once."""
        times, closes = self.changes["time"], self.changes["closes"]
        if not self.lasts:
            return np.unique(times), np.unique(times)
        depth = np.cumsum(np.where(closes, -1, 1))
        starts, ends = times[~closes & (depth == 1)], times[depth == 0]
        return starts, np.r_[ends, self.solution.times[-1]][: len(starts)]

    def record(self) -> dict[str, Any]:
        first = self.first_times
        return {
            "when": self.condition,
            "firings": len(self.firings),
            "runs": len(first),
            "first": float(first.min()) if len(first) else None,
        }


def histories(solution: Solution) -> list[History]:
    firings = solution.firings
    firings = firings[np.lexsort((firings["time"], firings["member"]))]
    return [
        History(solution, trigger, firings[firings["trigger"] == k])
        for k, trigger in enumerate(solution.system.triggers)
    ]
