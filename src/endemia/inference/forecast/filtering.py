"""The filter's step through one period of data, and its forecast from what it then knows."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from endemia import limits
from endemia.engine.kernels.lanes import WIDTH
from endemia.expressions.graph import Array
from endemia.inference.forecast.belief import Belief, balanced
from endemia.inference.forecast.findings import LEVELS
from endemia.inference.forecast.history import doubt_of
from endemia.inference.forecast.learning import RUN, WILD, Learnt
from endemia.inference.forecast.packing import Packing, deal
from endemia.inference.forecast.patterns import OPEN, Patterns
from endemia.inference.forecast.posing import Posed
from endemia.inference.forecast.runs import Runs
from endemia.inference.forecast.terms import Terms
from endemia.inference.problem.predictions import Predictor

_USUAL_NOISE = 0.15**2  # the square of the relative error of a report, until the data say otherwise
_SPARE_FACTORS = 2  # for what earlier shared shocks have left in the places
_MOST = 6.0  # sds, that a run of such values can move the filter in one period
_DAILY_RUN = 14
_MEMBERS, _VALUES = 1024, 1_000_000
_NORMAL = special.ndtri(LEVELS)


@dataclass(frozen=True, eq=False)
class Knowledge:
    """All that is known once the periods before `period` have been seen."""

    period: int
    belief: Belief
    learnt: tuple[Learnt, Learnt]  # of what is shared, and of each place
    sizes: Array  # of each series, the largest value so far
    patterns: Patterns
    lack: Array  # in each place, the log of the last reports over those expected

    def with_own(self, learnt: Learnt) -> "Knowledge":
        return replace(self, learnt=(self.learnt[0], learnt))


class Filter:
    def __init__(self, posed: Posed, seed: int) -> None:
        system, history, families, model = (
            posed.system,
            posed.history,
            posed.families,
            posed.system.model,
        )
        self.posed, self.history, self.seed = posed, history, seed
        local = system.space.places and all(one.places for one in history.observed)
        self.places = places = len(history.observed[0].places or "") if local else 1
        seasonal = model.file.forecast and model.file.forecast.seasonal
        self.season = (model.clock.season or 0) if seasonal else 0
        self.terms = terms = Terms(families, posed.drifts, places, self.season)
        self.series = deal(history.place * (places > 1), places)
        self.solved = [
            name for name in system.inputs if all(name != f.scale.name for f in families)
        ]
        self.span = model.clock.start, float(history.periods.edges[history.periods.past])
        self._settle = Predictor(
            system, history.observed, [family.scale.name for family in families]
        ).inputs
        shared, own = terms.means[0][:, None], terms.means[1][..., None]
        probe = Runs(posed, self._settle(dict(terms.members(shared, own, 0))), self.span)
        self.packing = Packing(probe, places)
        self.factors = len(shared) + _SPARE_FACTORS * bool(len(shared))
        self.size = own.shape[1] + len(self.solved) + self.packing.size
        remedy = "Give every observation by place, or use fewer groups, stages or links."
        limits.CARRIED.check(self.factors + self.size, model.file.at("fit"), remedy)
        self.fewest = WIDTH * math.ceil(2 * (self.factors + self.size) / WIDTH)
        self.normal = self._balanced(np.random.default_rng(seed), self.fewest)
        delays = [one.delay for one in history.observed]
        self._waits = history.of([one.mean + 2 * one.sd if one else -np.inf for one in delays])
        self._flags = [
            [
                terms.flags(side, "departure"),
                terms.flags(side, "reporting"),
                terms.flags(side, learnt=True),
            ]
            for side in range(2)
        ]

    def _balanced(self, random: np.random.Generator, count: int) -> Array:
        return balanced(random, self.factors, (self.places, self.size), count)

    def begin(self) -> Knowledge:
        terms, count = self.terms, self.terms.means[1].shape[1]
        spreads = np.tile(np.diag(terms.spreads[1] ** 2), (self.places, 1, 1))
        shared_loads = np.eye(len(terms.spreads[0]), self.factors) * terms.spreads[0][:, None]
        loads = np.zeros((self.places, count, self.factors))
        belief = Belief(terms.means[0], shared_loads, terms.means[1], loads, spreads)
        shared, own = belief.draw(self.normal[:, : self.factors + count])
        members = self._settle(dict(terms.members(shared, own, self.span[0])))
        self.runs = runs = Runs(self.posed, members, self.span)
        runs.advance(self.history.periods.edges[0])
        solved = [
            np.broadcast_to(members[name], (self.places, 1, self.fewest)) for name in self.solved
        ]
        own = np.hstack([own, *solved, self.packing.pack(runs.state)])
        patterns = Patterns.first(self.history, self.posed.system.model.clock)
        run = _DAILY_RUN if patterns.daily else RUN
        learnt = Learnt.nothing(1, 1, run), Learnt.nothing(self.places, self.series.shape[1], run)
        sizes, lack = np.zeros(len(self.history.source)), np.zeros(self.places)
        return Knowledge(0, belief.following(own, self.normal), learnt, sizes, patterns, lack)

    def _motion(self, known: Knowledge) -> tuple[list[Array], list[Array]]:
        """For the shared terms and the own: the share that a period leaves, and its shocks."""
        kept, shocks = [], []
        for learnt, usual, flags in zip(known.learnt, self.terms.shocks, self._flags, strict=True):
            fading, passing, open_sd = flags
            drift = learnt.drift[:, None] + fading * learnt.alarm[:, None]
            logs = open_sd * drift + passing * learnt.noise[:, :1]
            kept.append(np.where(fading, learnt.kept[:, None], ~passing))
            shocks.append(usual * np.exp(logs / 2))
        return [kept[0][0], kept[1]], [shocks[0][0], shocks[1]]

    def _expect(
        self, known: Knowledge, runs: Runs, period: int, draws: tuple[Array, Array]
    ) -> Array:
        members = self._members(*draws, self.history.periods.middles[period])
        runs.set(members)
        shock = draws[0][self._flags[0][1]].sum(axis=0) * self.history.logged[:, None]
        return runs.report(period) * np.exp(shock) * known.patterns.factors(period, period + 1)

    def _members(self, shared: Array, own: Array, t: float) -> dict[str, Array]:
        members, first = dict(self.terms.members(shared, own, t)), self.terms.means[1].shape[1]
        return members | {
            name: own[:, first + k].mean(axis=0) for k, name in enumerate(self.solved)
        }

    def _noise(self, known: Knowledge, means: Array, trials: Array) -> tuple[Array, Array]:
        """The variance of reports on the filter's scale, and the part of it that is learnt."""
        history, real = self.history, self.series >= 0
        learnt = np.zeros(len(history.source))
        learnt[self.series[real]] = _USUAL_NOISE * np.exp(known.learnt[1].noise[real])
        learnt = np.where(history.logged, learnt, learnt * (known.sizes / 4) ** 2)
        sizes = history.of(
            [np.inf if o.noise.name == "binomial" else o.size or np.nan for o in history.observed]
        )
        extra = np.where(np.isnan(sizes), learnt, np.where(history.counts, 1 / sizes, sizes**2))
        counts, means = history.counts[:, None], means.clip(0)
        extra = extra[:, None] * np.where(counts, (means / (means + 1)) ** 2, 1)
        chance = counts * means * (1 - means / trials[:, None]).clip(0) / (means + 1) ** 2
        return chance + extra + 1e-12, extra * np.isnan(sizes)[:, None]

    def _levels(self, known: Knowledge, means: Array, trials: Array) -> tuple[Array, Array]:
        """The mean and variance of each member's report, on the filter's scale."""
        means = means * np.where(np.isinf(trials), 1, trials)[:, None]
        variances = self._noise(known, means, trials)[0]
        counts = self.history.counts[:, None]
        return self.history.scaled(means) - counts * np.minimum(variances, 1) / 2, variances

    def step(self, known: Knowledge, share: Array) -> Knowledge:
        """Through the next period, whose values have reached `share` of what they will be."""
        history, runs, period, series = self.history, self.runs, known.period, self.series
        kept, shocks = self._motion(known)
        rest = [(0, 0), (0, self.size - kept[1].shape[1])]
        own_kept = np.pad(kept[1], rest, constant_values=1)
        before = known.belief.moved((kept[0], own_kept), (shocks[0], np.pad(shocks[1], rest)))
        shared, own = before.draw(self.normal)
        self.packing.unpack(own[:, -self.packing.size :], runs.state)
        means = self._expect(known, runs, period, (shared, own))
        own[:, -self.packing.size :] = self.packing.pack(runs.state)
        values, trials = history.values[period] / share, history.trials[period]
        # With a delay, the first reports are of cases from before the study's start.
        values[history.periods.edges[period] < self.span[0] + self._waits] = np.nan
        values[known.patterns.factors(period, period + 1)[:, 0] < OPEN] = np.nan
        known = replace(known, sizes=np.fmax(known.sizes, np.abs(values)))
        levels = self._levels(known, means, trials)[0]
        belief = before.following(np.hstack([own, levels[series]]), self.normal)

        expected = history.unscaled(levels.mean(axis=1))
        middle = np.nan_to_num((values + expected) / 2)[:, None]
        noise, learnable = (part[series, 0] for part in self._noise(known, middle, trials))
        noise += doubt_of(share[series])
        errors = (history.scaled(values) - levels.mean(axis=1))[series]
        seen = ~np.isnan(errors) & (series >= 0)
        errors, spread = np.where(seen, errors, 0), belief.variances()[:, self.size :]
        total = spread + noise
        surprise, last = errors / np.sqrt(total), known.learnt[1].surprises[0]
        lone = surprise * last < WILD * np.abs(surprise)
        doubted = noise + total * lone * ((surprise / WILD) ** 2 - 1).clip(0)
        errors /= np.where(lone, 1, np.maximum(np.abs(surprise) / _MOST, 1))
        after = belief.given(errors, np.where(seen, doubted, np.inf))
        # For small counts, the filter's scale moves less than the log does.
        slope = np.nan_to_num(expected / (expected + history.counts)).clip(1e-9)[series]
        logs = np.array([errors / slope, seen * slope**2 / total, spread / (spread + doubted)])
        patterns = known.patterns.after(period, series, logs)
        of_model, of_noise = seen * spread / total, seen * learnable / total
        learnt = known.learnt[1].after(surprise, of_model, of_noise)
        calm = learnt.calm * of_model.mean(axis=1)
        common = known.learnt[0].eased(calm.mean(), calm.mean())
        learnt = learnt.eased(calm, learnt.calm * of_noise)
        came, due = (
            np.where(seen & history.reported[series], part[series], 0).sum(axis=1)
            for part in (values, means.mean(axis=1))
        )
        known = replace(known, learnt=(common, learnt), patterns=patterns, lack=np.log(came / due))
        return self._learn(known, before, after)

    def _learn(self, known: Knowledge, before: Belief, after: Belief) -> Knowledge:
        shared, own = known.learnt
        (fading, passing, _), own_fading = self._flags[0], np.flatnonzero(self._flags[1][0])
        own = own.faded(before.own[:, own_fading], after.own[:, own_fading])
        gained = (before.shared_loads[passing] ** 2).sum() - (
            after.shared_loads[passing] ** 2
        ).sum()
        if gained > 1e-14:
            shock, half = after.shared[passing][None], np.full((1, 1), 0.5)
            shared = shared.after(shock / math.sqrt(gained), half, half)
            shared = shared.faded(before.shared[fading], after.shared[fading])
        return replace(known, period=known.period + 1, belief=after, learnt=(shared, own.later()))

    def onward(self, known: Knowledge, posed: Posed, rough: bool = False) -> Array:
        """Quantiles on the filter's scale, as (series, ahead, levels).

        They come of three moments (Cornish and Fisher, 1938), which few members give well.
        """
        history, moments = self.history, []
        first, edges = known.period, history.periods.edges
        count = 0 if rough else min(_MEMBERS, _VALUES // (self.places * self.size) // WIDTH * WIDTH)
        random = np.random.default_rng([self.seed, first])
        normal = self._balanced(random, count) if count > self.fewest else self.normal
        shared, own = known.belief.draw(normal)
        members = self._members(shared, own, edges[first])
        span = edges[first], edges[first + history.periods.ahead]
        runs = Runs(posed, members, span)
        self.packing.unpack(own[:, -self.packing.size :], runs.state)
        terms = own[:, : self.terms.means[1].shape[1]]
        for period in range(first, first + history.periods.ahead):
            kept, shocks = self._motion(known)
            known = known.with_own(known.learnt[1].later())
            for values, share, sd in zip((shared, terms), kept, shocks, strict=True):
                moving = np.flatnonzero(np.atleast_2d(sd)[0])
                half = random.standard_normal((*sd[..., moving].shape, normal.shape[2] // 2))
                half *= (sd[..., moving] / np.sqrt(np.mean(half**2, axis=-1)))[..., None]
                values[..., moving, :] *= share[..., moving, None]
                values[..., moving, :] += np.concatenate([half, -half], axis=-1)
            means = self._expect(known, runs, period, (shared, own))
            levels, variances = self._levels(known, means, history.trials[first - 1])
            off = levels - (mean := levels.mean(axis=1))[:, None]
            sd = np.sqrt((off * off + variances).mean(axis=1))
            moments.append([mean, sd, (off * off * off).mean(axis=1) / sd**3])
        mean, sd, skew = np.transpose(moments, (1, 2, 0))[..., None]
        return mean + sd * (_NORMAL + skew.clip(-1, 1) * (_NORMAL**2 - 1) / 6)
