"""How much drift and noise there is, learnt from the filter's surprises as they come.

Surprises that are too large call for more of both; if they also follow each other in sign, it is
drift that is lacking, and if they alternate, noise (Mehra, 1970). Nothing looks ahead.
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


@dataclass(frozen=True, eq=False)
class Learnt:
    """Of each place, or of what they share. `drift` and `noise` are logs of factors on variance."""

    drift: Array  # (places,)
    noise: Array  # (places, series)
    surprise: Array  # the last, in sds
    strain: Array  # the mean of the last few
    persistence: float = _FADE  # the share of a departure that is left after one period
    departure: float = 0.0  # the usual square of one
    steps: int = 0
    finding: int = 0  # periods in which nothing was learnt, as the filter was far from the data
    square: float = 1.0  # the mean of the last few squares of surprises

    @classmethod
    def nothing(cls, places: int, series: int) -> "Learnt":
        return cls(np.zeros(places), *np.zeros((3, places, series)))

    def after(self, surprise: Array, of_model: Array, of_noise: Array) -> "Learnt":
        """With the shares of each surprise's variance that drift and noise can change."""
        if not (seen := of_model + of_noise > 0).any():
            return self
        capped = surprise.clip(-3, 3)
        strain = self.strain + seen * (capped - self.strain) / 4
        square = float(np.mean(capped[seen] ** 2))
        if not self.steps and self.finding < _FINDING and square > 4:
            return replace(self, surprise=surprise, strain=strain, finding=self.finding + 1)
        size, streak = (capped**2 - 1) / 2, _STREAK * capped * self.surprise.clip(-3, 3)
        rate = max(4 / (self.steps + 10), _LEAST_RATE)

        def step(signal: Array) -> Array:
            mean = signal.sum(axis=0) / seen.any(axis=1).sum()
            return rate * mean + _OWN_RATE * (signal - mean) * seen

        drift = self.drift + step((size + streak) * np.sqrt(of_model)).mean(axis=1)
        noise = self.noise + step((size - streak) * np.sqrt(of_noise))
        square = self.square + (square - self.square) / 4
        drift, noise = drift.clip(-_BOUND, _BOUND / 2), noise.clip(-_BOUND, _BOUND)
        found = {"drift": drift, "noise": noise, "surprise": surprise, "strain": strain}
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
