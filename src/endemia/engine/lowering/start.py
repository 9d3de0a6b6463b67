"""Carries a settled state from one system to another."""

import numpy as np

from endemia.engine.system import Stock, System
from endemia.errors import EndemiaError
from endemia.expressions.graph import Array, Integers, extent
from endemia.space.layout import Space
from endemia.study.model import populations
from endemia.study.settled import Part, Start

OWN_START = "Give the scenario its own `start_at: endemic`, or its own `initial`."


def _places(space: Space) -> tuple[str | bytes, ...]:
    if space.mesh:
        return tuple(point.tobytes() for point in space.mesh.points)
    return tuple(space.places.names) if space.places else ("",)


def _groups(space: Space) -> tuple[str, ...]:
    return tuple(space.groups.names) if space.groups else ()


def _stages(system: System) -> dict[tuple[str, int], list[Stock]]:
    found: dict[tuple[str, int], list[Stock]] = {}
    for stock in system.stocks:
        if stock.name not in system.model.counts:
            found.setdefault((stock.name, stock.trip), []).append(stock)
    return found


def _links(stock: Stock) -> Integers | None:
    links = stock.away
    return np.array([links.origin.values, links.destination.values]) if links else None


def start_of(system: System, state: Array) -> Start:
    """`state` has the shape (size, members). Its counts are left behind."""
    views = system.states(state)
    parts = {
        key: Part(np.array([views[s.node] for s in own]), system.by[key[0]], _links(own[0]))
        for key, own in _stages(system).items()
    }
    return Start(_places(system.space), _groups(system.space), parts)


def placed(start: Start, system: System) -> Array:
    """As a state of `system`, which may have fewer places and other stages or commutes.

    Commuters whose links are gone are at home, and other stages share their people evenly.
    """

    def refusal(what: str) -> EndemiaError:
        message = f"the scenario {system.model.scenario} has {what}, "
        message += "so it cannot begin from the settled state of base"
        return EndemiaError("value", message, system.model.file.at("start_at"), OWN_START)

    row_of, places = {place: k for k, place in enumerate(start.places)}, _places(system.space)
    if not row_of.keys() >= set(places):
        raise refusal("another mesh" if system.space.mesh else "other places")
    if start.groups != _groups(system.space):
        raise refusal("other groups")
    rows, stages = np.array([row_of[place] for place in places]), _stages(system)
    state = np.zeros((system.size, next(iter(start.parts.values())).people.shape[3]))
    views = system.states(state)
    for (name, trip), part in start.parts.items():
        if (name, 0) not in stages:
            if np.nan_to_num(part.people).any():
                raise refusal(f"no compartment {name}")
            continue
        if part.by != system.by[name]:
            raise refusal(f"other strata for {name}")
        people, stocks = part.people, stages.get((name, trip))
        if part.links is None:
            people = people[:, rows]
        elif not stocks or not np.array_equal(rows[_links(stocks[0])], part.links):
            people = np.zeros((len(people), len(start.places), *people.shape[2:]))
            np.add.at(people.swapaxes(0, 1), part.links[0], part.people.swapaxes(0, 1))
            people, stocks = people[:, rows], stages[name, 0]
        assert stocks is not None
        if len(stocks) != len(people):
            people = np.array([people.sum(axis=0) / len(stocks)] * len(stocks))
        for stock, own in zip(stocks, people, strict=True):
            views[stock.node] += own
    return state


def whole_individuals(system: System) -> Array:
    """The start, rounded by largest remainders so that each population keeps its residents."""
    assert system.start is not None
    families = [set(family) for family in populations(system.model)]
    cells = np.arange(np.prod(extent(system.space.cells))).reshape(extent(system.space.cells))
    pool = np.zeros(system.size, int)
    for stock in system.stocks:
        family = next((k for k, own in enumerate(families) if stock.name in own), len(families))
        homes = cells[stock.away.origin.values] if stock.away else cells
        pool[stock.span] = family * cells.size + homes.ravel()
    remainder, whole = np.modf(system.start)
    order = np.lexsort((-remainder, pool))
    rank = np.arange(system.size) - np.searchsorted(pool[order], pool[order])
    whole[order] += rank < np.rint(np.bincount(pool, remainder))[pool[order]]
    return whole
