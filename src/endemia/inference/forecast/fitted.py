"""A study in which nothing drifts is forecast from its fit, by draws from the posterior."""

from dataclasses import replace

import numpy as np

from endemia.engine.kernels.lanes import WIDTH
from endemia.errors import EndemiaError
from endemia.expressions.graph import Array
from endemia.inference.comparison import Comparison
from endemia.inference.estimation import Settings, find_mode
from endemia.inference.forecast.findings import LEVELS
from endemia.inference.forecast.history import quietly
from endemia.inference.forecast.posing import Posed
from endemia.inference.forecast.runs import Runs
from endemia.inference.problem.likelihood import Likelihood
from endemia.inference.problem.noise import Size
from endemia.inference.search.journal import Journal
from endemia.inference.search.mode import Mode
from endemia.study.provenance import fingerprint

_MEMBERS, _VALUES = 1024, 4_000_000
_REPORTS = 16  # drawn for each member
_MOVES, _MOST_MOVED = 200, 30  # the latter in states


class Fitted:
    def __init__(self, posed: Posed, seed: int) -> None:
        self.posed, self.seed, history = posed, seed, posed.history
        model, periods, first = posed.system.model, history.periods, history.observed[0]
        period = np.searchsorted(periods.middles, first.rows.end) - 1
        complete = history.shares(model)[period.clip(0), 0]
        observed = [replace(first, complete=complete), *history.observed[1:]]
        self.likelihood = likelihood = Likelihood(posed.system, observed, posed.families)
        if likelihood.observations <= len(likelihood.unknowns) and not likelihood.priors:
            message = f"the {likelihood.observations} observations up to the origin are too few"
            message += f" for {len(likelihood.unknowns)} estimates"
            raise EndemiaError(
                "fit", message, model.file.at("fit"), "Estimate less, or add priors."
            )
        with quietly():
            journal = Journal(fingerprint(model, "forecast", periods.known, seed))
            mode, _ = find_mode(likelihood, Settings(seed=seed, intervals=False), journal)
            journal.checkpoints.discard()
            self.cautions = [*mode.cautions, *Comparison.at(likelihood, mode).series(seed)[1]]
            self.points = _draws(likelihood, mode, np.random.default_rng(seed))
        self.members = likelihood.predict.inputs(likelihood.members(self.points))

    def _to_origin(self, posed: Posed) -> Runs:
        periods = posed.history.periods
        runs = Runs(posed, self.members, (posed.system.model.clock.start, periods.edges[-1]))
        for k in range(periods.past):
            runs.report(k)
        self.state = runs.state.copy()
        return runs

    def onward(self, posed: Posed) -> Array:
        """Quantiles on the filter's scale. Base comes first, and scenarios go on from its state."""
        history, periods, found = posed.history, posed.history.periods, []
        span = periods.edges[periods.past], periods.edges[-1]
        is_base = posed.system is self.posed.system
        runs = self._to_origin(posed) if is_base else Runs(posed, self.members, span, self.state)
        for period in range(periods.past, periods.past + periods.ahead):
            means = runs.report(period)
            quantiles = np.empty((len(means), len(LEVELS)))
            for k, one in enumerate(self.likelihood.observed):
                own, random = history.source == k, np.random.default_rng([self.seed, period])
                size: Size = history.trials[-1, own, None, None]
                if one.noise.name != "binomial":
                    size = self.likelihood.size(one, self.points)
                reports = _reports(
                    one.noise.name, means[own, :, None].repeat(_REPORTS, 2), size, random
                )
                quantiles[own] = np.quantile(reports, LEVELS, axis=(1, 2)).T
            found.append(quantiles)
        return history.scaled(np.stack(found, axis=1))


def _draws(likelihood: Likelihood, mode: Mode, random: np.random.Generator) -> Array:
    """From the normal approximation; for small fits then moved on, as ridges are seldom straight.

    The moves are those of differential evolution (ter Braak, 2006).
    """
    system, unknowns = likelihood.system, len(mode.point)
    costly = bool(system.triggers or system.model.settled)  # each member then goes by itself
    count = (
        int(np.clip(_VALUES // system.size // WIDTH, 2, 2 if costly else _MEMBERS // WIDTH)) * WIDTH
    )
    half = mode.normal.spread(random.standard_normal((unknowns, count // 2))).T
    spread = np.vstack([half, -half])
    if costly or likelihood.effort.many or system.size > _MOST_MOVED:
        return (mode.point + spread).clip(0, 1)

    def density(points: Array) -> Array:
        inside = ((points >= 0) & (points <= 1)).all(axis=1)
        return np.where(
            inside, points @ likelihood.tilt - likelihood.loss(points.clip(0, 1)), -np.inf
        )

    # They begin close to the mode, as a draw that is far off the ridge would be slow to return.
    points, kept = 1 - np.abs(1 - np.abs(mode.point + 0.1 * spread[: count // 4])), []
    densities, halves = density(points), np.arange(len(points)).reshape(2, -1)
    for move in range(_MOVES):
        own, others = halves[move % 2], points[halves[1 - move % 2]]
        stride = 1.7 / np.sqrt(unknowns) * np.exp(random.uniform(-1.5, 0.5, (len(own), 1)))
        tried = points[own] + stride * (random.permutation(others) - random.permutation(others))
        better = (found := density(tried)) - densities[own] > np.log(random.random(len(own)))
        points[own[better]], densities[own[better]] = tried[better], found[better]
        kept.append(points[np.isfinite(densities)])
    return np.concatenate(kept[:: -_MOVES // 8][:4])


def _reports(noise: str, means: Array, size: Size, random: np.random.Generator) -> Array:
    if noise == "normal":
        return random.normal(means, size)
    if noise == "lognormal":
        return means * random.lognormal(0 * means, size)
    if noise == "binomial":
        return random.binomial(np.rint(size).astype(int), means.clip(0, 1))
    rates = means.clip(0) if noise == "poisson" else random.gamma(size, means.clip(0) / size)
    return random.poisson(rates.clip(max=1e15))
