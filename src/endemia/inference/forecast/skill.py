"""What earlier forecasts teach: how to widen or shift the model's, and how to blend it."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from endemia.expressions.graph import Array
from endemia.inference.forecast.findings import LEVELS, interval_score, level
from endemia.inference.forecast.history import History

_QUIET, _BUSY = -1.5, 1.0  # logs of a forecast over what is usual for its series
_TRUST = 60.0  # so many errors weigh as much as the model's own word
_SOME = slice(3, None, 4)  # of the levels: 0.1 to 0.9
_MIXES = np.array([(10 - a - b, a, b) for a, b in product(range(11), repeat=2) if a + b <= 10]) / 10
_FEWEST = 4  # origins, for a blend
_CARRIED = 3.0
_RIDGE = 0.02
_SLOPES = 400.0  # with so many errors, half of a regression is believed


@dataclass(frozen=True, eq=False)
class Record:
    """Earlier forecasts with their outcomes, which are NaN where they are not yet known."""

    history: History
    outcomes: Array  # (series, origins, ahead)

    def bands(self) -> Iterator[tuple[float, Array]]:
        """Far horizons are judged together, by a few of them. Each band comes with its middle."""
        first, ahead = 0, self.outcomes.shape[2]
        while first < ahead:
            last = min(first + max(first // 2, 1), ahead)
            yield (
                (first + last - 1) / 2,
                np.unique(np.linspace(first, last - 1, 3).round()).astype(int),
            )
            first = last

    def smooth(self, found: dict[float, Array]) -> Array:
        """From a row for each band to one for each horizon."""
        horizons = np.arange(self.outcomes.shape[2])
        columns = np.array(list(found.values())).T
        return np.array([np.interp(horizons, list(found), column) for column in columns]).T

    @property
    def usual(self) -> Array:
        """The size of each series, so that small places count as much as large ones."""
        sizes, known = np.abs(self.outcomes), ~np.isnan(self.outcomes)
        mean = np.nansum(sizes, axis=(1, 2)) / known.sum(axis=(1, 2)).clip(1)
        return np.maximum(mean + self.history.counts, 1e-300)[:, None, None]


def _sizes(record: Record, scaled: Array) -> tuple[Array, Array, Array]:
    """Of each forecast: its sd, its median over what is usual, and how far it counts as busy."""
    history, median = record.history, scaled[..., [level(0.5)]]
    counts, logged = (flags[:, None, None, None] for flags in (history.counts, history.logged))
    sd = (scaled[..., [level(0.95)]] - scaled[..., [level(0.05)]]) / 3.29
    # One case more is no great error, however sure the model was of none.
    sd = np.hypot(sd, counts * np.exp(-median.clip(0))) + 1e-12
    size = np.where(logged, history.unscaled(median) / record.usual[..., None], 1)
    level_of = np.log(size + counts / record.usual[..., None] + 1e-300)
    return sd, size, np.interp(level_of, [_QUIET, _BUSY], [0, 1])


def shifted(record: Record, scaled: Array, signs: Array, chosen: Array) -> Array:
    """With each forecast moved by the error that its `signs` would have foretold.

    These are three steps towards a median regression over all series, shrunk for a short record.
    `signs` has the shape (series, origins, ahead, signs), and the new origin comes last.
    """
    sd, size, _ = (part[:, :-1, :, 0] for part in _sizes(record, scaled))
    errors = record.history.scaled(record.outcomes) - scaled[:, :-1, :, level(0.5)]
    found = {}
    for middle, band in record.bands():
        known = ~np.isnan(errors[:, :, band]) & chosen[:, None, None]
        x, y, sds, sizes = (part[:, :, band][known] for part in (signs[:, :-1], errors, sd, size))
        apart = len(y) / len(band) / np.sqrt(chosen.sum()) / max(1, middle / 8)
        slopes = np.zeros(x.shape[1])
        for _ in range(3):
            weighted = x.T * sizes.clip(0, 30) ** 0.5 / np.maximum(np.abs(y - x @ slopes), sds / 2)
            squares = weighted @ x
            ridge = np.diag(_RIDGE * squares.diagonal() + 1e-12)
            slopes = np.linalg.solve(squares + ridge, weighted @ y)
        found[middle] = slopes * apart**2 / (apart**2 + _SLOPES**2)
    most = np.abs(signs[chosen, :-1]).max(axis=(0, 1))  # a regression says nothing beyond its data
    return scaled + (signs.clip(-most, most) * record.smooth(found)).sum(axis=3, keepdims=True)


def corrected(record: Record, scaled: Array, chosen: Array) -> Array:
    """With each quantile moved by as many sds as would have made it hold its share.

    This is conformal quantile regression (Romano and others, 2019), apart for quiet times and busy
    ones. Errors weigh more where cases were many, as they do in the score. `scaled` has the
    record's forecasts on the filter's scale, and after them the new one.
    """
    sd, size, busy = _sizes(record, scaled)
    errors = (record.history.scaled(record.outcomes)[..., None] - scaled[:, :-1]) / sd[:, :-1]
    moved = scaled.copy()
    for share in (1 - busy, busy):
        found = {}
        for middle, band in record.bands():
            known = ~np.isnan(errors[:, :, band, 0]) & chosen[:, None, None]
            shares, sizes = (part[:, :-1, band, 0][known] for part in (share, size))
            own = _quantiles(errors[:, :, band][known], shares * sizes.clip(1e-9, 30) ** 0.5)
            # Places err together, and so do forecasts that overlap.
            apart = shares.sum() / len(band) / np.sqrt(chosen.sum()) / max(1, middle / 8)
            apart *= 4 * LEVELS * (1 - LEVELS)
            found[middle] = own * apart / (apart + _TRUST)
        moved += share * sd * record.smooth(found)
    return np.sort(moved)


def _quantiles(errors: Array, weights: Array) -> Array:
    """Of each column, at its own level."""
    if not weights.sum():
        return np.zeros(len(LEVELS))
    order, columns = np.argsort(errors, axis=0), range(len(LEVELS))
    below = np.cumsum(weights[order], axis=0) < LEVELS * weights.sum()
    return errors[order[below.sum(axis=0), columns], columns]


def blend(forecasts: Array, weights: Array) -> Array:
    """Quantile by quantile, on the filter's scale. The model stands in for a missing baseline."""
    filled = np.where(np.isnan(forecasts), forecasts[0], forecasts)
    return np.einsum("m...hq,hm->...hq", filled, weights)


def carried(history: History, run: Array, before: Array, after: Array) -> Array:
    """What has made `after` of `before`, done to another run. All are on the filter's scale.

    The change is in proportion, but only up to a point: one from 1 case to 2 says nothing of 700.
    """
    if np.array_equal(run, before):
        return after
    run, before, after = map(history.unscaled, (run, before, after))
    times = np.minimum((run + 1e-300) / (before + 1e-300), _CARRIED)
    return history.scaled(run + (after - before) * np.where(history.logged, times.T, 1).T)


def weights(record: Record, forecasts: Array, chosen: Array) -> Array:
    """Of the model and the two baselines, that would have scored best: (ahead, 3)."""
    found, usual = {}, record.usual
    for middle, band in record.bands():
        outcomes, own = record.outcomes[:, :, band], forecasts[:, :, :, band, _SOME]
        known = ~np.isnan(outcomes) & chosen[:, None, None]
        own = np.where(np.isnan(own), own[0], own)
        mixed = (record.history.unscaled(np.tensordot(mix, own, 1)) for mix in _MIXES)
        scores = [(interval_score(q, outcomes, LEVELS[_SOME]) / usual)[known].sum() for q in mixed]
        enough = known.any(axis=(0, 2)).sum() >= _FEWEST
        found[middle] = _MIXES[np.argmin(np.array(scores, np.float32)) if enough else 0]
    return record.smooth(found)
