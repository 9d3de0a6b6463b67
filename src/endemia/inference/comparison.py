"""The data against the best fit: bands, residuals, and what they say of the model."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from endemia.errors import EndemiaError
from endemia.expressions.graph import Array
from endemia.inference.findings import Series
from endemia.inference.notes import Caution, caution
from endemia.inference.problem.likelihood import Likelihood
from endemia.inference.problem.noise import TAILS, Size
from endemia.inference.problem.observations import Observed
from endemia.inference.problem.predictions import Predictor
from endemia.inference.problem.rows import Rows
from endemia.inference.search.mode import Mode

_CURVE_POINTS = 200


@dataclass(frozen=True, eq=False)
class Comparison:
    """The model at one point, for all rows end to end."""

    likelihood: Likelihood
    point: Array
    levels: Array
    variances: Array  # of the levels
    used: float  # how many estimates there are; with pooling or drift, in effect

    @classmethod
    def at(cls, likelihood: Likelihood, mode: Mode) -> "Comparison":
        variances, used = mode.tangent.variances(mode.normal), float(len(mode.point))
        if likelihood.priors.ties:  # the trace of the hat matrix (Hodges and Sargent, 2001)
            used = sum(one.kind in ("noise", "spread") for one in likelihood.unknowns)
            used += float(variances @ mode.tangent.weights(mode.point))
        return cls(likelihood, mode.point, mode.tangent.levels, variances, used)

    def series(self, seed: int) -> tuple[list[Series], list[Caution]]:
        likelihood, variances = self.likelihood, self.variances
        inputs = self.used - len(likelihood.size_column)
        members = likelihood.members(self.point[None])
        means, random = likelihood.predict(members), np.random.default_rng(seed)
        series: list[Series] = []
        cautions: list[Caution] = []
        for (one, part), [mean] in zip(likelihood.each(), means, strict=True):
            noise, rows, level, variance = one.noise, one.rows, self.levels[part], variances[part]
            size = likelihood.size(one, self.point)
            expected = noise.unlevel(level + special.ndtri(TAILS) * np.sqrt(variance))
            predicted = noise.band(level, variance, size)
            residuals = noise.residuals(rows.values, level, size, random.random(len(rows)))
            cautions += judge(one, mean, size, residuals, inputs / likelihood.observations)
            found = mean, expected, predicted, residuals, self._curves(one, members)
            series += series_of(likelihood, one, *found)
        return series, cautions

    def _curves(self, one: Observed, members: dict[str, Array]) -> tuple[Array, Array] | None:
        """Fine times, and the model's value at them in each place and group."""
        rows, system = one.rows, self.likelihood.system
        if (rows.start < rows.end).any():
            return None
        times = np.linspace(system.model.clock.start, rows.end.max(), _CURVE_POINTS)
        cells = rows.take(np.repeat(np.flatnonzero(~rows.continues()), len(times)))
        fine = np.resize(times, len(cells))
        curve = replace(one, rows=replace(cells, start=fine, end=fine), complete=1.0)
        predict = Predictor(system, [curve])
        return times, predict(self.likelihood.predict.inputs(members))[0].reshape(-1, len(times))


def series_of(
    likelihood: Likelihood,
    one: Observed,
    mean: Array,
    expected: Array,
    predicted: Array,
    residuals: Array,
    curves: tuple[Array, Array] | None = None,
) -> Iterator[Series]:
    """One for each place and group. `expected` and `predicted` hold the two ends of a band."""
    noise, rows, calendar = one.noise, one.rows, likelihood.system.model.clock.calendar
    trials = np.asarray(one.size) if noise.name == "binomial" else None
    observed = rows.values if trials is None else rows.values / trials
    for k, own in enumerate(rows.by_cell()):
        named, group = rows.named[own], rows.group[own[0]]
        strata = one.members(group)
        fine, curve = (curves[0], curves[1][k]) if curves else (rows.end[own], mean[own])
        yield Series(
            one.name,
            one.text,
            noise.name,
            one.places[rows.place[own[0]]] if one.places else None,
            ", ".join(strata.values()) or (one.groups[group] if one.groups else None),
            bool(one.growths),
            rows.start[own],
            rows.end[own],
            tuple(str(calendar.date(t)) for t in named) if calendar.dated else None,
            observed[own],
            mean[own],
            expected[0, own],
            expected[1, own],
            predicted[0, own],
            predicted[1, own],
            residuals[own],
            fine,
            curve,
            strata,
            None if trials is None else trials[own],
        )


def judge(
    one: Observed, mean: Array, size: Size, residuals: Array, used: float, by_chance: bool = False
) -> Iterator[Caution]:
    """`used` is the share of the observations that the estimates have used up."""
    noise, data = one.noise, one.rows.values
    variance = mean + mean**2 / size
    if noise.name == "binomial":
        if mean.max() > 1.001:
            message = f"{one.text} reaches {mean.max():.3g}, and binomial noise needs a share"
            raise EndemiaError("fit", message, None, "Divide it by the population, as in I / N.")
        mean, variance = mean * size, size * mean * (1 - mean)
    if missed := int(((mean < 100 * noise.floor(data)) & (data > 0)).sum()):
        yield caution("assumption", "unreachable", count=missed, series=one.name)
    if one.size is not None and used < 1:
        # Pearson's statistic; the floor keeps one stray case in a quiet week from deciding it.
        pearson = noise.counts and not by_chance
        squares = (data - mean) ** 2 / np.maximum(variance, 1) if pearson else residuals**2
        freedom = len(data) * (1 - used)
        ratio = squares.sum() / freedom
        if ratio > 1.5 and special.chdtrc(freedom, squares.sum()) < 0.001:
            key = {"poisson": "overdispersed", "binomial": "clustered"}.get(noise.name, "noisier")
            shown = float(f"{ratio:.2g}")
            yield caution("assumption", key, series=one.name, ratio=shown, noise=noise.name)
    if one.running_total:
        yield caution("assumption", "cumulative", series=one.name, count=one.running_total)
    elif (correlation := _streakiness(one.rows, residuals)) > max(0.3, 3 / np.sqrt(len(data))):
        shown = round(correlation, 2)
        yield caution("assumption", "autocorrelated", series=one.name, correlation=shown)


def _streakiness(rows: Rows, residuals: Array) -> float:
    later = np.flatnonzero(rows.continues())
    return float(residuals[later] @ residuals[later - 1] / (residuals @ residuals + 1e-300))
