"""Marks on a run's curves for the times at which its triggers acted."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from endemia.outputs.figures.charts import COLOURS, Panel, Stripes
from endemia.outputs.figures.curves import along
from endemia.outputs.firings import History, histories
from endemia.outputs.language import Language
from endemia.outputs.run import Run

_LANES, _LANE = 6, 0.035  # how many triggers are marked, and the share of the height for each
_STRIPES = 60
Narrow = Callable[[History], History | None]  # to what a panel shows


@dataclass(frozen=True)
class Marks:
    run: Run
    dated: bool
    say: Language

    @cached_property
    def _lanes(self) -> list[tuple[str, str, History]]:
        """The label and colour of each trigger that fired, in most runs if there are many."""
        several = len(self.run.solutions) > 1
        return [
            (
                self.say("trigger {condition}", condition=history.condition)
                + f" ({scenario})" * several,
                COLOURS[(k if several else j + 4) % len(COLOURS)],
                history,
            )
            for k, (scenario, solution) in enumerate(self.run.solutions.items())
            for j, history in enumerate(histories(solution))
            if 2 * len(history.first_times) > history.runs
        ][:_LANES]

    def _stripes(self, narrow: Narrow) -> Iterator[tuple[History, Stripes]]:
        for lane, (label, colour, whole) in enumerate(self._lanes):
            if not (own := narrow(whole)) or 2 * len(own.first_times) <= own.runs:
                continue
            middle = np.median(own.first_times, keepdims=True)
            start, end = own.periods() if own.runs == 1 else (middle, middle)
            if len(start) > _STRIPES:
                continue
            if self.dated:
                calendar = own.solution.system.model.clock.calendar
                start, end = along(calendar, start), along(calendar, end)
            if len(self._lanes) > 1:
                top = 1 - lane * _LANE
                yield own, Stripes(label, f"{colour}AA", start, end, top - 0.8 * _LANE, top)
            else:
                yield (
                    own,
                    Stripes(label, colour + ("AA" if (start == end).all() else "33"), start, end),
                )

    def on(self, panels: Sequence[Panel], narrow: Narrow = lambda whole: whole) -> list[Panel]:
        """Each panel gets those of the scenarios that it shows."""
        found, several = list(self._stripes(narrow)), len(self.run.solutions) > 1

        def shows(panel: Panel, history: History) -> bool:
            model = history.solution.system.model
            names = model.scenario, f"{model.scenario} ({self.say.unit(model.clock.unit)})"
            return not several or any(series.label in names for series in panel.series)

        return [replace(p, stripes=[s for own, s in found if shows(p, own)]) for p in panels]

    def caption(self, panels: Sequence[Panel]) -> str:
        say = self.say
        if not any(panel.stripes for panel in panels):
            return ""
        if any(history.runs > 1 for *_, history in self._lanes):
            return say("A mark shows the median time at which a trigger first fired.")
        if any(
            (h.changes["place"] >= 0).any() or (h.changes["group"] >= 0).any()
            for *_, h in self._lanes
        ):
            return say("Shading shows when a trigger acted on any part of what a panel shows.")
        return say("Shading shows when a trigger acted.")
