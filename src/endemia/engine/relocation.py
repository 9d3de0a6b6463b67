"""Giving compartments new totals by residence, while some residents are away commuting."""

from collections.abc import Callable, Mapping

import numpy as np

from endemia.engine.system import Stock, System
from endemia.expressions.evaluate import scatter
from endemia.expressions.graph import Array

# Rounds along the first axis, so that every running total is rounded up or down without bias.
Rounding = Callable[[Array], Array]


def _share(part: Array, whole: Array) -> Array:
    return np.divide(part, whole, out=np.zeros_like(part), where=whole > 0)


def set_residents(
    system: System,
    state: Array,
    changes: Mapping[str, tuple[Array, Array]],
    rounding: Rounding | None,
) -> None:
    """`changes` holds each compartment's old and new residents.

    A loss falls alike on all stages, at home and away. A gain enters the first stage, and is found
    where the event's losses were, so that vaccinating or reclassifying people does not move them.
    Any more arrives at home.
    """
    views = system.states(state)
    old = {name: before for name, (before, _) in changes.items()}
    new = {name: np.broadcast_to(after, old[name].shape) for name, (_, after) in changes.items()}
    if rounding:
        new = dict(zip(new, rounding(np.stack(list(new.values()))), strict=True))
    others = [s for s in system.stocks if s.name in changes and s is not system.home[s.name]]
    tracked = dict.fromkeys(stock.name for stock in others)
    loss = {name: np.maximum(old[name] - new[name], 0) for name in tracked}
    gain = {name: np.maximum(new[name] - old[name], 0) for name in tracked}
    commuters = dict.fromkeys(stock.name for stock in others if stock.away)

    freed: dict[int, Array] = {}
    for stock in others:
        taken = views[stock.node] * _of_residents(stock, _share(loss[stock.name], old[stock.name]))
        views[stock.node] -= taken
        if stock.away:
            freed[stock.trip] = freed.get(stock.trip, 0.0) + taken
    # People may change between compartments within the strata that all of these have.
    index = system.strata.index(system.strata.all.intersection(*(system.by[n] for n in commuters)))

    def pooled(values: Array) -> Array:
        return scatter(values, index)[:, index.values] if index else values

    lost, gained = (sum(pooled(part[name]) for name in commuters) for part in (loss, gain))
    for name in tracked:
        for k, stock in enumerate(stock for stock in others if stock.name == name):
            people, links = views[stock.node], stock.away
            if links and not stock.stage:
                share = _share(gain[name], np.maximum(lost, gained))
                people += pooled(freed[stock.trip]) * _of_residents(stock, share)
            # Only one stock may round up, or together they could hold more than there are.
            if rounding and k:
                np.floor(people, out=people)
            elif rounding:
                order = np.argsort(links.origin.values, kind="stable") if links else slice(None)
                people[order] = rounding(people[order])
            new[name] = np.maximum(
                new[name] - (scatter(people, links.origin) if links else people), 0
            )
    for name, residents in new.items():
        views[system.home[name].node][...] = residents


def _of_residents(stock: Stock, values: Array) -> Array:
    return values[stock.away.origin.values] if stock.away else values
