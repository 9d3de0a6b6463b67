"""Sparse matrices between places or between groups: which links exist, and their values."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from endemia import limits
from endemia.errors import EndemiaError, Where
from endemia.expressions.graph import Array, Axis, Domain, Index, Integers
from endemia.inputs.link_times import read_dated
from endemia.inputs.matrices import Entries, read_between, read_matrix
from endemia.inputs.receipts import first_few
from endemia.inputs.series import Demand
from endemia.inputs.tables.table import Table, without_garbage_collection
from endemia.space import mobility
from endemia.space.layout import Space
from endemia.space.rosters import Roster
from endemia.study.clock import number
from endemia.study.schema import Link


@dataclass(frozen=True, eq=False)
class Pattern:
    """The links that exist, ordered by `keys`: by destination, then by origin."""

    roster: Roster
    keys: Integers
    origin: Index
    destination: Index

    @property
    def domain(self) -> Domain:
        return self.origin.before((None, None))


class Patterns:
    """Gives equal sets of links one pattern, so that their values combine without copying."""

    def __init__(self) -> None:
        self._known: list[Pattern] = []

    def of(self, roster: Roster, keys: Integers) -> Pattern:
        for pattern in self._known:
            if pattern.roster is roster and np.array_equal(pattern.keys, keys):
                return pattern
        axis = Axis("links", len(keys))
        destination, origin = (
            Index(roster.dimension, axis, roster.axis, end)
            for end in np.divmod(keys, roster.axis.size)
        )
        self._known.append(Pattern(roster, keys, origin, destination))
        return self._known[-1]

    def union(self, patterns: Sequence[Pattern], where: Where) -> Pattern:
        first = patterns[0]
        if all(pattern is first for pattern in patterns):
            return first
        if any(pattern.roster is not first.roster for pattern in patterns):
            message = "this joins links between places with links between groups"
            raise EndemiaError("link", message, where, "Nest two sums instead.")
        return self.of(first.roster, np.unique(np.concatenate([p.keys for p in patterns])))

    def off_diagonal(self, pattern: Pattern) -> Pattern:
        return self.of(
            pattern.roster, pattern.keys[pattern.origin.values != pattern.destination.values]
        )


@dataclass(frozen=True, eq=False)
class Matrix:
    roster: Roster
    keys: Integers
    values: Array
    along: str | None = None  # the stratum whose members it joins, if it leaves the others alone
    dated: tuple[Array, Array] | None = None  # times, and a row for each; `values` are its columns

    @classmethod
    def of(cls, roster: Roster, origin: Integers, destination: Integers, values: Array) -> "Matrix":
        keys, first = np.unique(destination * roster.axis.size + origin, return_index=True)
        return cls(roster, keys, values[first])


@without_garbage_collection()
def read_link(name: str, link: Link, space: Space, demand: Demand) -> Matrix:
    assert link.file is not None
    table = link.table(link.file, f"links.{name}")
    rosters = _joinable(link, space)
    where = link.at("column" if link.column else "file")
    named = (link.origin, link.destination) if link.origin and link.destination else None
    known, dated = [roster.index for roster in rosters], None
    if link.time:
        dated = read_dated(table, link.time, named, link.column, where, known, demand)
        table, entries = dated.table, dated.entries
    elif named:
        entries = read_between(table, *named, link.column, where)
    else:
        entries = read_matrix(table, link.column, where, known)
    limits.LINKS.check(len(entries.values), link.file.where)
    roster = _joined(link, entries, rosters)
    origin, destination = _positions(roster, table, entries)
    values, rows, size = entries.values, entries.rows, roster.axis.size
    when = dated.moments if dated else np.zeros_like(rows)

    def key(a: Integers, b: Integers) -> Integers:
        return (when * size + a) * size + b

    if link.tally:
        # Two spellings of a pair add up, and so do its two directions if they are one link.
        if link.symmetric:
            origin, destination = np.sort([origin, destination], axis=0)
        _, first, pair = np.unique(key(origin, destination), True, True)
        origin, destination, rows, when = (a[first] for a in (origin, destination, rows, when))
        values = np.bincount(pair, values).astype(float)

    def refuse(pairs: tuple[Integers, Integers], problem: str, remedy: str) -> None:
        for first, second in zip(*pairs, strict=True):
            ends = (roster.index.names[end[second]] for end in (origin, destination))
            message = f"the link from {' to '.join(ends)} {problem} {table.where(int(rows[first]))}"
            raise EndemiaError("link", message, table.where(int(rows[second])), remedy)

    other = "choose rows with `keep`" if dated else "name their column of times with `time`"
    refuse(
        _repeats(key(origin, destination)), "is also at", f"Keep one row, add them up, or {other}."
    )
    if link.symmetric:
        first, second = _repeats(key(*np.sort([origin, destination], axis=0)))
        differ = ~np.isclose(values[first], values[second], rtol=1e-12, atol=0)
        if entries.square:  # zeros fill the empty half of a triangular table
            differ &= (values[first] != 0) & (values[second] != 0)
        remedy = "Make them equal, or remove `symmetric`."
        refuse((first[differ], second[differ]), "disagrees with its mirror at", remedy)
        origin, destination = np.r_[origin, destination], np.r_[destination, origin]
        values, when = np.r_[values, values], np.r_[when, when]
    exists = values != 0
    origin, destination, values, when = (a[exists] for a in (origin, destination, values, when))
    if not (dated and len(values)):
        return _along(roster, origin, destination, values, space, link.file.where)
    pairs, column = np.unique(destination * size + origin, return_inverse=True)
    remedy = "Keep fewer times, or fewer links."
    limits.SERIES_VALUES.check(len(dated.times) * len(pairs), link.file.where, remedy)
    grid = np.zeros((len(dated.times), len(pairs)))
    grid[when, column] = values
    matrix = _along(
        roster, pairs % size, pairs // size, np.arange(len(pairs)), space, link.file.where
    )
    return replace(matrix, dated=(dated.times, grid))


def _along(
    roster: Roster, origin: Integers, end: Integers, values: Array, space: Space, where: Where
) -> Matrix:
    """A link between a stratum's members joins the groups that differ only in that stratum."""
    if not (space.groups and roster in space.strata):
        return Matrix.of(roster, origin, end, values)
    groups = np.argsort(roster.owner, kind="stable").reshape(len(roster.index), -1)  # by member
    limits.LINKS.check(len(values) * groups.shape[1], where)
    ends = groups[origin].ravel(), groups[end].ravel()
    matrix = Matrix.of(space.groups, *ends, np.repeat(values, groups.shape[1], axis=0))
    return replace(matrix, along=roster.key)


def _repeats(keys: Integers) -> tuple[Integers, Integers]:
    order = np.argsort(keys, kind="stable")
    same = np.flatnonzero(np.diff(keys[order]) == 0)
    return order[same], order[same + 1]


def _joinable(link: Link, space: Space) -> list[Roster]:
    rosters = [roster for roster in space.rosters if roster.dimension or not space.mesh]
    if space.groups and (len(space.strata) > 1 or (space.strata and link.between == "groups")):
        rosters.append(space.groups)
    if not rosters:
        remedy = "On a map, use `diffuse`." if space.mesh else "Add `places` or `groups`."
        raise EndemiaError("link", "there is nothing for this link to join", link.at(), remedy)
    if chosen := [roster for roster in rosters if link.between in (None, roster.key)]:
        return chosen
    remedy = f"Choose {' or '.join(roster.key for roster in rosters)}."
    raise EndemiaError("link", f"there are no {link.between} to join", link.at("between"), remedy)


def _joined(link: Link, entries: Entries, rosters: list[Roster]) -> Roster:
    if len(rosters) == 1:
        return rosters[0]
    names = {*entries.origins, *entries.destinations}
    known = [sum(roster.index.get(name) is not None for name in names) for roster in rosters]
    whole = [roster.key for roster, n in zip(rosters, known, strict=True) if n == len(names)]
    if len(whole) > 1:
        remedy = f"Add {' or '.join(f'`between: {key}`' for key in whole)}."
        message = f"these names are both {whole[0]} and {whole[1]}"
        raise EndemiaError("link", message, link.at(), remedy)
    return rosters[int(np.argmax(known))]


def _positions(roster: Roster, table: Table, entries: Entries) -> list[Integers]:
    """Those of the origins, and those of the destinations."""
    found: dict[str, int] = {}
    for names in (entries.origins, entries.destinations):
        for name in dict.fromkeys(names):
            if (position := roster.index.get(name)) is None:
                where = table.where(int(entries.rows[names.index(name)]))
                if not roster.index.matches(name) and roster.left_out(name):
                    message = f"'{name}' was left out of the {roster.key}, by `keep` or as a total"
                    raise EndemiaError("name", message, where, _how_to_keep(roster, table, entries))
                position = roster.index.find(name, where)
            found[name] = position
    table.receipt.matched((name, roster.index.names[position]) for name, position in found.items())
    return [
        np.fromiter(map(found.__getitem__, names), np.intp, len(names))
        for names in (entries.origins, entries.destinations)
    ]


def _how_to_keep(roster: Roster, table: Table, entries: Entries) -> str:
    names = f"[{first_few(roster.index.names)}]"
    if not set(table.columns).issuperset(entries.keys):
        return "Give the link its own `keep` beside its `file:`, for the columns of both ends."
    keep = ", ".join(f"{column}: {names}" for column in entries.keys)
    return f"Give the link its own `keep` beside its `file:`, such as `keep: {{{keep}}}`."


def model_link(link: Link, places: Roster, size: Array) -> Matrix:
    for place in np.flatnonzero(~(np.isfinite(size) & (size >= 0))):
        message = f"the size of {places.names[place]} is {size[place]:g}"
        raise EndemiaError("value", message, link.at("size"), "Sizes are 0 or more.")
    pairs = mobility.neighbours(places.coordinates(link.at()), link.nearest, link.at())
    if link.model == "radiation":
        shares = mobility.radiation(pairs, size)
    else:
        scale = number(link.scale, positive=True) if link.scale else None
        for k in [] if scale else np.flatnonzero(pairs.distance == 0):
            ends = " and ".join(places.names[end[k]] for end in (pairs.origin, pairs.destination))
            remedy = "Move one of them, or use `scale` for exponential decay."
            raise EndemiaError("link", f"{ends} are at the same point", link.at(), remedy)
        shares = mobility.gravity(pairs, size, number(link.power) if link.power else 2.0, scale)
    return Matrix.of(places, pairs.origin, pairs.destination, shares)
