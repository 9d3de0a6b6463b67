"""How much drift and noise there is, learnt from the filter's surprises as they come.

Surprises that are too large call for more of both; if they also follow each other in sign, it is
drift that is lacking, and if they alternate, noise (Mehra, 1970). Nothing looks ahead.
That is slow, so a short run of surprises upward also raises an alarm, which adds drift for a while.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from endemia.expressions.graph import Array

_LEAST_RATE = 0.01
_OWN_RATE = 0.02  # at which one place departs from the others
_STREAK = 1.5
_FADE_RATE = 0.01
_FADE = 0.8
_BOUND = 8.0
_FINDING = 8  # periods, in which a run of great surprises is put down to the first guess
_CALM, _CALM_RATE = 0.25, 0.3
WILD = 4.0  # sds, beyond which a lone value is more likely a faulty report than a change
RUN = 4  # periods, over which surprises raise an alarm; short periods need more
_ALARM, _EACH = 3.2, 3.1  # sds of their sum, and the most that one counts for
_LASTING = 0.97  # the persistence under a full alarm
_HIGHEST = 3.0  # of the drift and an alarm together
_AWAKE = 0.6  # a filter that follows this much of a surprise needs no alarm
_RAISE, _SETTLE = 1.5, 0.93  # the step of an alarm, and the share of it that a period leaves


@dataclass(frozen=True, eq=False)
class Learnt:
    """Of each place, or of what they share. `drift` and `noise` are logs of factors on variance."""

    drift: Array  # (places,)
    noise: Array  # (places, series)
    strain: Array  # the mean of the last few surprises
    surprises: Array  # (2 runs, places, series), in sds; the newest comes first
    alarm: Array  # (places,): added to `drift` for a while, after a sudden change
    gain: Array  # (places,): the share of the last surprise that the filter followed
    persistence: float = _FADE  # the share of a departure that is left after one period
    departure: float = 0.0  # the usual square of one
    steps: int = 0
    finding: int = 0  # periods in which nothing was learnt, as the filter was far from the data
    square: float = 1.0  # the mean of the last few squares of surprises

    @classmethod
    def nothing(cls, places: int, series: int, run: int) -> "Learnt":
        none, surprises = np.zeros(places), np.zeros((2 * run, places, series))
        return cls(none, surprises[0], surprises[0], surprises, none, none)

    @property
    def run(self) -> int:
        return len(self.surprises) // 2

    @property
    def leapt(self) -> Array:
        """The series with a wild high value that the one before it bears out."""
        return (self.surprises[0] > WILD) & (self.surprises[1] > WILD / 2)

    @property
    def alarmed(self) -> Array:
        """The places whose reports rise faster than their drift allows, and that may have more.

        A sudden fall is more often a fault in the reporting, and so is the rise that ends one.
        """
        counts = np.arange(1, self.run + 1)[:, None, None]
        sums = self.surprises[: self.run].clip(max=_EACH).cumsum(axis=0) / np.sqrt(counts)
        rising = (sums > _ALARM).any(axis=0) & (self.surprises > -WILD).all(axis=0)
        room = (self.drift + self.alarm < _HIGHEST - _RAISE / 3) & (self.gain < _AWAKE)
        return rising.any(axis=1) & room & (self.steps >= RUN)

    def roused(self, places: Array) -> "Learnt":
        """Quiet years say nothing of an outbreak, so their small drift is set aside at once."""
        alarm = np.clip(self.alarm + _RAISE, 1 - self.drift, _HIGHEST - self.drift)
        return replace(self, alarm=np.where(places, alarm, self.alarm))

    def later(self) -> "Learnt":
        return replace(self, alarm=self.alarm * _SETTLE ** (RUN / self.run))

    @property
    def unrest(self) -> Array:
        """From 0 to 1: how far an alarm is beyond the single steps that ordinary times have."""
        return (self.alarm / _RAISE - 1).clip(0, 1)

    @property
    def kept(self) -> Array:
        """The persistence in each place. A sudden change lasts, whatever small ones did."""
        more = max(_LASTING ** (RUN / self.run) - self.persistence, 0)
        return self.persistence - np.expm1(-self.alarm / 2) * more

    def after(self, surprise: Array, of_model: Array, of_noise: Array) -> "Learnt":
        """With the shares of each surprise's variance that drift and noise can change."""
        if not (seen := of_model + of_noise > 0).any():
            return self
        capped = surprise.clip(-3, 3)
        strain = self.strain + seen * (capped - self.strain) / 4
        square = float(np.mean(capped[seen] ** 2))
        surprises = np.concatenate([surprise[None], self.surprises[:-1]])
        if not self.steps and self.finding < _FINDING and square > 4:
            return replace(self, surprises=surprises, strain=strain, finding=self.finding + 1)
        size, streak = (capped**2 - 1) / 2, _STREAK * capped * self.surprises[0].clip(-3, 3)
        rate = max(4 / (self.steps + 10), _LEAST_RATE)

        def step(signal: Array) -> Array:
            mean = signal.sum(axis=0) / seen.any(axis=1).sum()
            return rate * mean + _OWN_RATE * (signal - mean) * seen

        drift = self.drift + step((size + streak) * np.sqrt(of_model)).mean(axis=1)
        noise = self.noise + step((size - streak) * np.sqrt(of_noise))
        square = self.square + (square - self.square) / 4
        drift, noise = drift.clip(-_BOUND, _BOUND / 2), noise.clip(-_BOUND, _BOUND)
        found = {"drift": drift, "noise": noise, "surprises": surprises, "strain": strain}
        found["gain"] = of_model.max(axis=1)
        return replace(self, steps=self.steps + 1, square=square, **found)

    @property
    def calm(self) -> float:
        """A further step down, while the surprises are far too small.

        The steps of `after` are much the same for half and for a hundredth of what was expected.
        """
        return _CALM_RATE * min(math.log(self.square / _CALM + 1e-3), 0)

    def eased(self, drift: Array, noise: Array) -> "Learnt":
        return replace(self, drift=self.drift + drift, noise=self.noise + noise)

    def faded(self, expected: Array, found: Array) -> "Learnt":
        """Departures that keep proving larger than expected persist for longer."""
        if not expected.size:
            return self
        usual = self.departure + (np.mean(found**2) - self.departure) / min(self.steps + 1, 100)
        slope = np.mean((found - expected) * expected) / (usual + 1e-12)
        rate = max(0.5 / (self.steps + 20), _FADE_RATE)
        persistence = float(np.clip(self.persistence + rate * np.clip(slope, -2, 2), 0.2, 0.99))
        return replace(self, persistence=persistence, departure=float(usual))
