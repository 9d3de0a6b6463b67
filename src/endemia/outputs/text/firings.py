"""When a trigger fired, in a few words, for the terminal and the report."""

import math

import numpy as np

from endemia.outputs.firings import History
from endemia.outputs.language import Language
from endemia.outputs.run import band

_LISTED = 6


def _moment(history: History, t: float, say: Language) -> str:
    calendar, span = history.solution.system.model.clock.calendar, np.ptp(history.solution.times)
    return say.moment(calendar, t if calendar.dated else round(t, 3 - math.floor(math.log10(span))))


def _listed(parts: list[str], everything: int, say: Language) -> str:
    more = say("and {count} more in triggers.csv", count=everything - len(parts))
    return "; ".join([*parts, *[more] * (everything > len(parts))])


def account(history: History, say: Language) -> str:
    firings = history.firings
    if not len(firings):
        return say("Never fired.") if history.runs == 1 else say("Never fired in any run.")
    if history.runs > 1:
        median, low, high = (_moment(history, t, say) for t in band(history.first_times))
        share = say.percent(len(history.first_times) / history.runs)
        when = median if low == high else f"{median} ({say.between(low, high)})"
        return say("Fired in {share} of runs, first at {time}.", share=share, time=when)
    cells = np.unique(firings[["place", "group"]], return_index=True)[1]
    first = firings[np.sort(cells)[:_LISTED]]
    places, members = history.places(), history.members()
    names = [
        ", ".join(filter(None, [places[row["place"]], *members[row["group"]].values()]))
        for row in first
    ]
    if len(cells) > 1:
        parts = [
            f"{n}: {_moment(history, t, say)}" for n, t in zip(names, first["time"], strict=True)
        ]
        times = _listed(parts, len(cells), say)
        return say("Fired {count} times, first in {times}.", count=len(firings), times=times)
    starts, ends = history.periods()
    parts = [_moment(history, t, say) for t in starts[:_LISTED]]
    if history.lasts:
        closed = [
            _moment(history, t, say) for t in ends[: history.changes["closes"].sum()][:_LISTED]
        ]
        parts = list(map(say.between, parts, closed)) + [
            say("{time} to the end", time=start) for start in parts[len(closed) :]
        ]
    times = _listed(parts, len(starts), say)
    where = f" ({names[0]})" * bool(names[0])
    if len(starts) == 1:
        return say("Fired once{where}: {times}.", where=where, times=times)
    return say("Fired {count} times{where}: {times}.", count=len(starts), where=where, times=times)
