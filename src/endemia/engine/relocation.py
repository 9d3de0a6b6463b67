"""Giving compartments new totals by residence, while some residents are away commuting."""

from collections.abc import Callable, Mapping

import numpy as np

from endemia.engine.system import System
from endemia.expressions.evaluate import scatter
from endemia.expressions.graph import Array
from endemia.space.links import Pattern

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

    A loss falls alike on those at home and away. A gain is found where the event's losses were,
    so that vaccinating or reclassifying people does not move them; any more arrives at home.
    """
    views = system.states(state)
    old = {name: before for name, (before, _) in changes.items()}
    new = {name: np.broadcast_to(after, old[name].shape) for name, (_, after) in changes.items()}
    if rounding:
        new = dict(zip(new, rounding(np.stack(list(new.values()))), strict=True))
    away = [(stock, stock.away) for stock in system.stocks if stock.away and stock.name in changes]
    tracked = dict.fromkeys(stock.name for stock, _ in away)
    loss = {name: np.maximum(old[name] - new[name], 0) for name in tracked}
    gain = {name: np.maximum(new[name] - old[name], 0) for name in tracked}

    # Two commutes may share their links; a compartment then has a stock for each, in their order.
    trips = {
        stock: (links, sum(s.name == stock.name and s.away is links for s, _ in away[:k]))
        for k, (stock, links) in enumerate(away)
    }
    freed: dict[tuple[Pattern, int], Array] = {}
    for stock, links in away:
        taken = views[stock.node] * _share(loss[stock.name], old[stock.name])[links.origin.values]
        views[stock.node] -= taken
        freed[trips[stock]] = freed.get(trips[stock], 0.0) + taken
    for name in tracked:
        share = _share(gain[name], np.maximum(sum(loss.values()), sum(gain.values())))
        stocks = [(stock, links) for stock, links in away if stock.name == name]
        for stock, links in stocks:
            views[stock.node] += freed[trips[stock]] * share[links.origin.values]
        for k, (stock, links) in enumerate(stocks):
            visitors = views[stock.node]
            if rounding:
                # Only one stock may round up, or more could be away than live there.
                order = np.argsort(links.origin.values, kind="stable")
                visitors[order] = np.floor(visitors[order]) if k else rounding(visitors[order])
            new[name] = np.maximum(new[name] - scatter(visitors, links.origin), 0)
    for name, residents in new.items():
        views[system.home[name].node][...] = residents
