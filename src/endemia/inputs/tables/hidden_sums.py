"""Finding the rows that only their numbers show to be totals.

Evidence is counted in digits: 5 means that chance gives such a match in about one table of 10^5.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from endemia.inputs.tables.numerals import Floats, Integers

CERTAIN, SUSPICIOUS = 4.5, 2.5
_LEVELS, _KEY_COLUMNS = 8, 3


@dataclass(frozen=True)
class Find:
    """Rows that may be totals, each with its parts, and the evidence for all of them together."""

    sums: Sequence[tuple[int, Integers]]
    digits: float


def search(values: Floats, hints: Floats, groupings: Sequence[Integers]) -> list[Find]:
    """What is certain, level by level, and then the best of what is not.

    `hints` is the evidence of each row's looks; a grouping numbers the rows that share a label.
    """
    found: list[Find] = []
    rows = np.arange(len(values))
    for _ in range(_LEVELS):
        # A table that has one level of totals may well have another.
        numbers = _Numbers.of(values, rows, hints, 1.5 if found else 0)
        if len(rows) < 3 or not numbers.counts.size:
            break
        options = [*numbers.of_all(), *numbers.in_layers(), *numbers.in_blocks()]
        options += [find for groups in groupings for find in numbers.in_groups(groups[rows])]
        if not options:
            break
        found.append(best := max(options, key=lambda find: find.digits))
        if best.digits < CERTAIN:
            break
        rows = np.setdiff1d(rows, [row for row, _ in best.sums])
    return found


def in_units(values: Floats) -> Floats:
    """Each column as whole numbers of its last decimal place, which add up without error."""
    scaled = np.nan_to_num(values)
    for column in scaled.T:
        for _ in range(6):
            if (np.abs(column - np.round(column)) < 1e-6).all():
                break
            column *= 10
    return np.round(scaled)


def _roundness(counts: Floats) -> Floats:
    """The highest power of ten that divides each."""
    units = np.ones_like(counts)
    for power in 10.0 ** np.arange(1, 13):
        if not (divides := (counts % power == 0) & (counts > 0)).any():
            break
        units[divides] = power
    return units


@dataclass(frozen=True)
class _Numbers:
    """The columns that could be added up, the largest first."""

    rows: Integers
    counts: Floats
    blank: NDArray[np.bool_]
    hints: Floats
    prior: float

    @classmethod
    def of(cls, values: Floats, rows: Integers, hints: Floats, prior: float) -> "_Numbers":
        counts = in_units(values[rows])
        usable = np.flatnonzero(((counts >= 0) & (counts < 1e15)).all(axis=0) & counts.any(axis=0))
        usable = usable[np.argsort(-np.nansum(values[rows], axis=0)[usable], kind="stable")]
        # A column that is a multiple of another repeats its coincidences.
        shares = np.round(counts[:, usable] / counts[:, usable].max(axis=0, initial=0), 2)
        usable = usable[np.sort(np.unique(shares.T[:, :200], axis=0, return_index=True)[1])]
        return cls(rows, counts[:, usable], np.isnan(values[rows][:, usable]), hints[rows], prior)

    @cached_property
    def units(self) -> Floats:
        """What each column is rounded to."""
        filled = [column[column > 0] for column in self.counts.T]
        steps = [np.gcd.reduce(column.astype(np.int64)) for column in filled]
        return np.maximum(steps, [np.sort(_roundness(c))[len(c) // 4] for c in filled])

    def weigh(self, total: Floats, sums: Floats, parts: Floats, one: Floats) -> Floats:
        """Digits that agree in each column, or NaN. `parts` counts those above 0; `one` is one."""
        unit, gap = np.maximum(_roundness(total), self.units), np.abs(total - sums)
        agrees = (gap <= (parts * self.units + unit) / 2) & (gap <= 0.02 * total)
        digits = np.log10(np.maximum(total / (unit + 4 * gap), 1))
        # Whoever splits a number 50 : 30 : 20 makes a sum that matches in every digit.
        for steps, least in ((20, 200), (300, 6000)):
            step = np.maximum(total, 1) / steps
            nearest = np.round(one / step) * step
            split = (np.abs(one - nearest) <= self.units) & (nearest > 0) & (nearest < total)
            digits = np.where(split & (total >= least * unit), np.minimum(digits, 0.5), digits)
        return np.where(agrees, np.where(parts > 1, digits, 0), np.nan)

    def evidence(self, heads: Integers, digits: Floats) -> Floats:
        """Over all columns. Those that disagree may be rates, and so count only a little."""
        against = (np.isnan(digits) & ~self.blank[heads]).sum(axis=1)
        support = np.nansum(digits, axis=1)
        return support + np.where(support > 0, self.hints[heads], 0) - 0.3 * against

    def _against_the_rest(self, heads: Integers, levels: int = 1) -> tuple[float, Find]:
        """How many parts each has, and the find that these rows add up all the others."""
        others = np.delete(np.arange(len(self.rows)), heads)
        total, rest = self.counts[heads].sum(axis=0)[None], self.counts[others]
        parts = np.count_nonzero(rest, axis=0)
        digits = self.weigh(total, rest.sum(axis=0) / levels, parts, rest.max(axis=0))
        many, score = parts.max() / len(heads) / levels, -np.inf
        if np.nansum(digits):
            # The more parts there are, the more rarely is one row as large as all of them.
            rarity = np.clip(2 * np.log10(many / 2), 0, 3) / levels
            score = self.evidence(heads[:1], digits)[0] + rarity
        rows = self.rows[others]
        return many, Find([(row, rows) for row in self.rows[heads].tolist()], score)

    def of_all(self) -> Iterator[Find]:
        """One row as the sum of all the others, among which there may be levels of totals."""
        for rank, key in enumerate(self.counts.T[:_KEY_COLUMNS]):
            head, total = key.argmax(keepdims=True), key.max()
            for levels in (1, 2, 3):
                many, find = self._against_the_rest(head, levels)
                gap = abs(key.sum() - (1 + levels) * total)
                if rank == 0 and levels == 1 and total >= 100:
                    # Round or inexact numbers prove little, but are not passed in silence.
                    if (gap == 0 and many > 2) or (gap <= 0.005 * total and many >= 5):
                        yield Find(find.sums, max(find.digits, SUSPICIOUS))
                    elif gap == 0 and many == 2:
                        yield Find(find.sums, max(find.digits, 0))
                if find.digits >= SUSPICIOUS and (levels == 1 or gap == 0):
                    yield find

    def in_layers(self) -> Iterator[Find]:
        """The first or the last few rows as the sums of the others: provinces, then districts."""
        key, size = self.counts[:, 0], len(self.rows)
        middle = int(np.abs(np.cumsum(key) - key.sum() / 2)[:-1].argmin()) + 1
        heads = min(np.split(np.arange(size), [middle]), key=len)
        many, find = self._against_the_rest(heads)
        score = find.digits - np.log10(size) + self.prior
        if len(heads) > 1 and many >= 1.5 and score >= SUSPICIOUS:
            yield Find(find.sums, score)

    def in_groups(self, groups: Integers) -> Iterator[Find]:
        """The largest row among those that share a label, wherever they stand."""
        order = np.lexsort((-self.counts[:, 0], groups))
        starts = np.flatnonzero(np.r_[True, np.diff(groups[order]) != 0])
        heads, ends, counts = order[starts], np.r_[starts[1:], len(order)], self.counts[order]
        sums = np.add.reduceat(counts, starts) - counts[starts]
        parts = np.add.reduceat(np.sign(counts), starts) - np.sign(counts[starts])
        digits = self.weigh(counts[starts], sums, parts, counts[ends - 1])
        agrees = ~np.isnan(digits[:, 0]) & (sums[:, 0] > 0)
        scores = self.evidence(heads, digits) - 0.5
        if 2 * agrees.sum() <= np.count_nonzero(sums[:, 0]):
            # It is not the rule of this table, so each stands alone among many tries.
            scores -= np.log10(len(starts))
            agrees &= scores >= min(CERTAIN, max(SUSPICIOUS, scores[agrees].max(initial=0)))
        if (score := scores[agrees].sum()) >= SUSPICIOUS:
            members = [self.rows[order[starts[k] : ends[k]]] for k in np.flatnonzero(agrees)]
            yield Find([(int(rows[0]), rows[1:]) for rows in members], score)

    def in_blocks(self) -> Iterator[Find]:
        """Rows that are the sums of those below them, or of those above them."""
        for key in range(min(_KEY_COLUMNS, self.counts.shape[1])):
            for order in (np.arange(len(self.rows)), np.arange(len(self.rows))[::-1]):
                yield from self._chains(order, key)

    def _chains(self, order: Integers, key: int) -> Iterator[Find]:
        """Some run of rows equals its neighbour by chance, but such runs seldom touch."""
        counts, size = self.counts[order], len(order)
        running, filled = np.cumsum(counts, axis=0), np.cumsum(np.sign(counts), axis=0)
        line, target = running[:, key], running[:, key] + counts[:, key]
        above = np.searchsorted(line, target).clip(1, size - 1)
        nearest = line[above - (target - line[above - 1] < line[above] - target)]
        last = np.searchsorted(line, nearest, side="right") - 1
        close = np.abs(nearest - target) <= 0.02 * counts[:, key]
        heads = np.flatnonzero(close & (last > np.arange(size)) & (counts[:, key] > 0))
        parts = filled[last[heads]] - filled[heads]
        sums = running[last[heads]] - running[heads]
        digits = self.weigh(counts[heads], sums, parts, counts[heads + 1])
        scores = self.evidence(order[heads], digits) - np.log10(np.maximum(parts[:, key], 1)) - 0.3
        fits = ~np.isnan(digits[:, key])
        ahead: dict[int, float] = {}
        following: dict[int, int] = {}
        for head, score in zip(heads[fits].tolist()[::-1], scores[fits][::-1], strict=True):
            after = int(last[head]) + 1
            gains = {after: ahead.get(after, 0)}
            if after not in ahead and score > 0:  # Totals of a higher level may stand between.
                gains |= {at: ahead[at] - 1 for at in (after + 1, after + 2) if at in ahead}
            following[head] = max(gains, key=gains.__getitem__)
            ahead[head] = score + gains[following[head]]

        def chain(head: int) -> list[int]:
            links = []
            while head in ahead:
                links.append(head)
                head = following[head]
            return links

        def find(links: list[int], score: float) -> Find:
            rows = self.rows[order]
            return Find([(int(rows[k]), rows[k + 1 : last[k] + 1]) for k in links], score)

        tries = np.log10(2 * size) - self.prior
        certain: list[int] = []
        for head in reversed(ahead):
            if ahead[head] - tries >= CERTAIN and (not certain or head > last[certain[-1]]):
                certain += chain(head)
        if certain:
            yield find(certain, max(CERTAIN, scores[np.isin(heads, certain)].sum() - tries))
        elif ahead and (score := max(ahead.values()) - tries) >= 0.5 + self.prior:
            # The margins above make these rarer than they seem.
            yield find(chain(max(ahead, key=ahead.__getitem__)), min(score + 1, CERTAIN - 1))
        # Blocks that fill the table are no choice among many; still less with their own total.
        several = set(heads[parts[:, key] > 1].tolist())
        for first, end in ((0, size), (1, size), (0, size - 1)):
            links = [head for head in chain(first) if head < end]
            covered = sum(last[head] + 1 - head for head in links) == end - first
            if len(several.intersection(links)) > 1 and covered and last[links[-1]] == end - 1:
                total, rest = counts[links, key].sum(), counts[0 if first else -1, key]
                if end - first < size and rest == total >= 100:
                    crown = (int(self.rows[order[0 if first else -1]]), self.rows[order[first:end]])
                    yield Find([crown, *find(links, 0).sums], max(ahead[first], 0) + CERTAIN + 1)
                elif end - first == size and total >= 100:
                    yield find(links, max(ahead[first] + 0.6 * len(links), SUSPICIOUS))
