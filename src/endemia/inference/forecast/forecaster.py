"""The forecast from one origin: the model's own, and what its record makes of it."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from endemia import progress
from endemia.engine.lowering.build import build_system
from endemia.engine.system import System
from endemia.errors import EndemiaError, warn
from endemia.expressions.evaluate import evaluate
from endemia.expressions.graph import Array, extent
from endemia.inference.forecast import baselines, skill
from endemia.inference.forecast.caveats import tell_of_strain
from endemia.inference.forecast.findings import LEVELS, Outlook, level
from endemia.inference.forecast.following import Follower
from endemia.inference.forecast.history import History, doubt_of, quietly
from endemia.inference.forecast.patterns import OPEN, Patterns
from endemia.inference.forecast.posing import Posed, pose_until
from endemia.inference.notes import Caution

SETTLING = 8  # periods, before which a forecast teaches nothing about later ones
_TRIED_STEPS = 3000  # periods forecast from earlier origins, to learn from their errors
_TRIED_VALUES = 300_000  # series by origins by periods ahead
_REFITS = 8
_LAGS = np.array([1, 2, 4, 8])
_RESCUED = 7, 23  # periods ahead, from 0, over which a lost model comes back into its own
_SOUND = 0.9  # the share of its final value that an outcome must have reached


class Forecaster:
    """Makes the model's forecasts from the last period, and from the earlier origins `pasts`.

    An origin is the number of periods before it. Nothing that is used for one comes after it.
    """

    def __init__(
        self,
        base: System,
        posed: Posed,
        scenarios: Mapping[str, Posed],
        pasts: Sequence[int],
        seed: int,
        report: progress.Report = lambda share: None,
    ) -> None:
        self.base, self.posed, self.seed, self.history = base, posed, seed, posed.history
        self.model, last = posed.system.model, posed.history.periods.past
        self.blends = bool(self.model.file.forecast and self.model.file.forecast.blend)
        self.shares = self.history.shares(self.model)
        self.values = self.history.values / self.shares
        self.cautions: Sequence[Caution] = ()
        self.made: dict[int, Array] = {}
        self.unplanned: dict[int, Array] = {}  # where that differs
        self.rough: dict[int, Array] = {}
        self.plain: dict[int, Array] = {}
        self.patterns: dict[int, Patterns] = defaultdict(partial(Patterns.none, self.history))
        self.unrest: dict[int, Array] = {}
        self.lost: dict[int, Array] = {}
        if not posed.drifts:
            from endemia.inference.forecast.fitted import Fitted

            fitted = Fitted(posed, seed)
            self.made[last], self.cautions = fitted.onward(posed), fitted.cautions
            if self.blends and posed.system.events:
                self.unplanned[last] = fitted.onward(posed.unplanned(last))
            self.supposed = {name: fitted.onward(one) for name, one in scenarios.items()}
            return
        follower, wanted = Follower(posed, seed), {*pasts, last}
        tried = {one for past in wanted for one in self._tried(past)}
        for known in follower.follow(self.shares):
            if known.period in tried or known.period in wanted:
                self.patterns[known.period] = known.patterns
            if known.period in tried:
                self.rough[known.period] = follower.onward(known, posed, rough=True)
            if known.period in wanted:
                self.made[known.period] = follower.onward(known, posed)
                self.unrest[known.period] = follower.unrest(known)
                self.lost[known.period] = follower.lost(known)
                if posed.system.events:
                    still = posed.unplanned(known.period)
                    self.unplanned[known.period] = follower.onward(known, still)
            report(known.period / last)
        tell_of_strain(follower, known)
        self.supposed = {name: follower.onward(known, one) for name, one in scenarios.items()}

    def _until(self, past: int) -> Posed:
        with quietly():
            return pose_until(self.base, self.history.periods.earlier(past))

    def again(self, past: int) -> "Forecaster":
        """From an earlier origin, with all read anew."""
        earlier = Forecaster(self.base, self._until(past), {}, [], self.seed)
        if not self.posed.drifts and np.array_equal(earlier.history.place, self.history.place):
            earlier.rough = self.rough  # refits are costly, and the same from any later origin
        return earlier

    def _tried(self, past: int) -> range:
        """The earlier origins whose errors teach this one."""
        periods, settings = self.history.periods, self.model.file.forecast
        stride = min(math.ceil(periods.ahead / 2), 8)
        most = int(np.clip(_TRIED_STEPS // periods.ahead, 20, 150))
        most = min(most, max(_TRIED_VALUES // (len(self.history.source) * periods.ahead), 8))
        first = int(np.isnan(self.values).all(axis=1).argmin()) + SETTLING
        if settings and settings.seasonal:
            first += round((self.model.clock.season or 0) / periods.length)
        if not self.posed.drifts:
            most, first = _REFITS, first if self.blends else past
        return range(math.ceil(first / stride) * stride, past, stride)[-most:]

    def _rough(self, past: int) -> Array:
        if past not in self.rough:
            from endemia.inference.forecast.fitted import Fitted

            posed = self._until(past)
            found = dict(
                zip(posed.history.targets, Fitted(posed, self.seed).onward(posed), strict=True)
            )
            absent = np.full((self.history.periods.ahead, len(LEVELS)), np.nan)
            self.rough[past] = np.array([found.get(one, absent) for one in self.history.targets])
        return self.rough[past]

    def _known(self, past: int) -> Array:
        """The values up to an origin; those of a survey, as if of as many as were last tested."""
        tested = self.history.tested[:past]
        return self.values[:past] * (tested[-1] / tested)

    def _ordinary(self, past: int) -> Array:
        """On the filter's scale, as they would have been without weekends and holidays."""
        factors = self.patterns[past].factors(0, past)
        values = self._known(past).T / np.where(factors > OPEN, factors, np.nan)
        return self.history.scaled(values).T

    def _factors(self, past: int) -> Array:
        return self.patterns[past].factors(past, past + self.history.periods.ahead)

    def _times(self, factors: Array, scaled: Array) -> Array:
        history, factors = self.history, factors[..., None]
        return np.where(factors == 1, scaled, history.scaled(history.unscaled(scaled) * factors))

    def _doubts(self, past: int) -> tuple[Array, Array]:
        """How much more variance than usual each value has, and the next, from chance or delay."""
        history, known = self.history, self._known(past)
        tested, middle = history.tested[:past], np.array([0.5])
        usual = np.nan_to_num(baselines.quantiles(known[-SETTLING:], middle, 1)[:, 0])
        chance = usual * (tested[-1] - usual).clip(0) / (usual + 1) ** 2 / tested
        if (surveys := np.isfinite(history.trials[0])).any():
            chance -= baselines.quantiles(chance + 0 * known, middle, 1)[:, 0]
        chance = np.nan_to_num(chance).clip(0) * surveys
        late = doubt_of(self.shares[:past]) * np.where(history.logged, 1, usual**2)
        return chance + late, chance[-1]

    def _baselines(self, past: int) -> Array:
        """For a blend, on the filter's scale."""
        if past not in self.plain:
            history, season = self.history, self.model.clock.season
            values, (doubts, more) = self._ordinary(past), self._doubts(past)
            steady = baselines.no_change_in_doubt(values, doubts, history.periods.ahead)
            # After years of zeros, its changes would say that 500 is followed by just 500.
            last = history.unscaled(steady[:, 0, level(0.5)])
            steady = baselines.widened(
                steady, np.nan_to_num(history.counts * last / (last + 1) ** 2)
            )
            both = steady, baselines.same_season(history, values, season)
            self.plain[past] = np.array(
                [self._times(self._factors(past), baselines.widened(one, more)) for one in both]
            )
        return self.plain[past]

    def _signs(self, past: int, run: Array) -> Array:
        """Growth as the run has it, as earlier years had it, and as it has lately been."""
        history, values, factors = self.history, self._ordinary(past), self._factors(past)
        usual = baselines.usual_growth(history, values, self.model.clock.season)
        lately = values[-1] - values[(past - 1 - _LAGS).clip(0)]
        ahead = run[..., level(0.5)] - self._times(factors, values[-1, :, None, None])[..., 0]
        signs = np.stack(np.broadcast_arrays(ahead, usual, *lately[..., None]), axis=2)
        signs *= factors[..., None] > OPEN
        sound = (self.shares[past - 1] >= _SOUND) & history.reported
        return np.nan_to_num(signs).clip(-3, 3) * sound[:, None, None]

    def _outcomes(self, past: int, tried: range) -> Array:
        """Those that can judge a forecast: nearly complete, and of about as many tested."""
        history, ahead = self.history, self.history.periods.ahead
        sound = np.where(self.shares < _SOUND, np.nan, self.values)
        known, tested = (
            np.pad(table[:past], [(0, ahead), (0, 0)], constant_values=np.nan)
            for table in (sound, history.tested)
        )
        outcomes = np.stack([known[k : k + ahead].T for k in tried], axis=1)
        times = np.stack([(tested[k - 1] / tested[k : k + ahead]).T for k in tried], axis=1)
        outcomes[np.cumsum(~np.isnan(known), axis=0)[np.array(tried) - 1].T == 0] = np.nan
        return np.where((times >= 0.5) & (times <= 2), outcomes * times, np.nan)

    def _learn(self, past: int, run: Array) -> tuple[Array, Array, dict[str, Array]]:
        """That run as the model's record corrects it, the blend, and the blend's weights."""
        history, tried = self.history, self._tried(past)
        model, weights = run.copy(), {}
        if not tried:
            if self.blends:
                message = "the data are too short to judge a blend, so this is the model alone"
                warn("assumption", message, self.model.file.at("forecast"))
            return model, model, {}
        outcomes = self._outcomes(past, tried)
        earlier = np.stack([self._rough(k) for k in tried], axis=1)
        outcomes[np.isnan(earlier[..., 0, 0])] = np.nan
        record, blended = skill.Record(history, outcomes), model.copy()
        every = np.concatenate([earlier, model[:, None]], axis=1)
        signs = np.stack([self._signs(k, every[:, n]) for n, k in enumerate((*tried, past))], 1)
        # The record is of ordinary times, in which an outbreak would look like a passing blip.
        calm = 1 - self.unrest.get(past, np.zeros(len(run)))[:, None, None]
        signs[:, -1] *= calm
        for k, one in enumerate(history.observed):
            own = history.source == k
            if self.posed.drifts:
                every[own] = skill.shifted(record, every, signs, own)[own]
                every[own] = skill.corrected(record, every, own)[own]
            model[own] = blended[own] = every[own, -1]
            if self.blends:
                plain = np.stack([self._baselines(k) for k in (*tried, past)], axis=2)
                three = np.r_[every[None], plain]
                weights[one.name] = skill.weights(record, three[:, :, :-1], own)
                mixed = skill.blend(three[:, :, -1], weights[one.name])
                blended[own] += (calm * (mixed - model))[own]
        return model, blended, weights

    def _rescued(self, past: int, *runs: Array) -> Sequence[Array]:
        """Where the model has lost the data, its word counts only for later periods."""
        ahead, lost = self.history.periods.ahead, self.lost.get(past)
        if lost is None or not len(lost):
            return runs
        plain = baselines.in_turmoil(self._ordinary(past), self.history.logged, ahead)
        plain = self._times(self._factors(past), plain)
        share, rescued = np.interp(np.arange(ahead), _RESCUED, [1, 0])[:, None], np.array(runs)
        rescued[:, lost] += share * np.nan_to_num(plain - rescued)[:, lost]
        return list(rescued)

    def outlook(self, past: int) -> Outlook:
        history, clock, periods = self.history, self.model.clock, self.history.periods
        # The baselines know nothing of plans, so they are blended with the run that has none.
        still = self.unplanned.get(past, self.made[past])
        alone, mixed, weights = self._learn(past, still)
        alone, mixed = self._rescued(past, alone, mixed)
        model, blended = (skill.carried(history, self.made[past], still, q) for q in (alone, mixed))
        last = past + periods.ahead
        least = np.where((self.values[:past] < 0).any(axis=0), -np.inf, 0)

        def shown(scaled: Array) -> Array:
            values = np.sort(history.unscaled(scaled))
            values = values.clip(least[:, None, None], history.trials[past - 1, :, None, None])
            return np.where(history.counts[:, None, None], values.round(), values)

        # It is scored as the forecast hubs have it, in cases and not in their logs.
        steady = baselines.no_change(self._known(past), periods.ahead)
        same = baselines.same_season(history, history.scaled(self._known(past).T).T, clock.season)
        supposed = self.supposed if past == periods.past else {}
        for name in (name for name, one in supposed.items() if np.allclose(one, self.made[past])):
            message = f"the scenario {name} changes nothing in the periods that are forecast"
            where = next(key.where for key in self.model.file.scenarios if key == name)
            warn("unused", message, where, "Check the times of its events.")
        channel = baselines.channel(history, self._known(past), clock.season)[:, :last]
        threshold = _threshold(self.base, history)
        dates = periods.dates[:last]
        return Outlook(
            dates[past - 1],
            history.targets,
            periods.edges[1 : last + 1],
            dates,
            history.values[:past].T,
            history.tested[:past].T,
            shown(blended),
            shown(model),
            shown(history.scaled(steady)),
            shown(baselines.widened(same, self._doubts(past)[1])),
            {name: shown(skill.carried(history, q, still, mixed)) for name, q in supposed.items()},
            weights,
            channel,
            threshold,
            _chance(history, blended, channel[:, past:, 2]),
            _chance(history, blended, threshold[:, None].repeat(periods.ahead, 1)),
            len(self._tried(past)) * bool(self.posed.drifts),
            self._factors(past),
        )


def _threshold(base: System, history: History) -> Array:
    """It is of the first observed name."""
    settings = base.model.file.forecast
    if not (settings and (written := settings.threshold)):
        return np.full(len(history.source), np.nan)
    with quietly():
        probe = build_system(base.model, outputs={"`threshold`": written}, space=base.space)
    [node], first = probe.outputs.values(), history.observed[0]
    lumped = (node.domain[0] and not first.places) or (node.domain[1] and not first.groups)
    if not node.static or lumped:
        message = "`threshold` is a fixed number for each place and group of the data"
        raise EndemiaError(
            "value", message, written.where, "Use numbers, and columns of the places."
        )
    values = np.broadcast_to(evaluate([node], probe.defaults)[0][..., 0], extent(base.space.cells))
    return np.where(history.source == 0, values[history.place, history.group], np.nan)


def _chance(history: History, scaled: Array, limit: Array) -> Array:
    """Of a report above the limit. The quantiles tell no chance below 1% or above 99%."""
    limit = history.scaled(np.where(history.counts[:, None], np.floor(limit) + 0.5, limit))
    pairs = zip(limit.ravel(), np.sort(scaled).reshape(limit.size, -1), strict=True)
    return 1 - np.reshape(
        [np.interp(at, quantiles, LEVELS) for at, quantiles in pairs], limit.shape
    )
