"""How observations scatter about the model's value.

Each kind works on a `level`: the log of the model's value, or for normal noise the value itself.
`size` is the noise's own parameter, the sd or the dispersion.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy import special

from endemia.expressions.graph import Array

TAILS = np.array([[0.025], [0.975]])
Size = Array | float


class Noise(ABC):
    name: str
    parameter: str | None = None
    counts = False

    def floor(self, data: Array) -> float:
        """Added before taking the log, so that a value of 0 is very unlikely but not impossible."""
        return 1e-10 * (1.0 if self.counts else float(data.min()))

    def level(self, mean: Array, data: Array) -> Array:
        return np.log(np.maximum(mean, 0) + self.floor(data))

    def unlevel(self, level: Array) -> Array:
        return np.exp(np.minimum(level, 700))

    @abstractmethod
    def log_density(self, data: Array, level: Array, size: Size) -> Array: ...

    @abstractmethod
    def score(self, data: Array, level: Array, size: Size) -> Array:
        """The slope of the log density in the level."""

    @abstractmethod
    def information(self, level: Array, size: Size) -> Array:
        """The expected curvature of the log density in the level, without its sign."""

    @abstractmethod
    def size_bounds(self, data: Array) -> tuple[float, float]: ...

    @abstractmethod
    def rough_size(self, data: Array, level: Array) -> Array:
        """A value to search from, for each row of `level`."""

    @abstractmethod
    def band(self, level: Array, variance: Array, size: float) -> Array:
        """The ends between which 95% of observations fall, if the level has this variance."""

    @abstractmethod
    def residuals(self, data: Array, level: Array, size: float, chance: Array) -> Array:
        """Quantile residuals (Dunn and Smyth, 1996); `chance` is uniform, and spreads out ties."""


class Lognormal(Noise):
    """The model's value is the median."""

    name, parameter = "lognormal", "sd"

    def _levels(self, data: Array) -> Array:
        return np.log(data)

    def log_density(self, data: Array, level: Array, size: Size) -> Array:
        return self._gaussian(data, level, size) - np.log(data)

    def _gaussian(self, data: Array, level: Array, size: Size) -> Array:
        return -0.5 * ((self._levels(data) - level) / size) ** 2 - np.log(size * np.sqrt(2 * np.pi))

    def score(self, data: Array, level: Array, size: Size) -> Array:
        return (self._levels(data) - level) / size**2

    def information(self, level: Array, size: Size) -> Array:
        return np.ones_like(level) / size**2

    def size_bounds(self, data: Array) -> tuple[float, float]:
        return 1e-6, 100.0

    def rough_size(self, data: Array, level: Array) -> Array:
        return np.sqrt(np.mean((self._levels(data) - level) ** 2, axis=-1))

    def band(self, level: Array, variance: Array, size: float) -> Array:
        return self.unlevel(level + special.ndtri(TAILS) * np.sqrt(variance + size**2))

    def residuals(self, data: Array, level: Array, size: float, chance: Array) -> Array:
        return (self._levels(data) - level) / size


class Normal(Lognormal):
    """The same with no logarithm."""

    name = "normal"

    def floor(self, data: Array) -> float:
        return -np.inf

    def level(self, mean: Array, data: Array) -> Array:
        return mean

    def unlevel(self, level: Array) -> Array:
        return level

    def _levels(self, data: Array) -> Array:
        return data

    def log_density(self, data: Array, level: Array, size: Size) -> Array:
        return self._gaussian(data, level, size)

    def size_bounds(self, data: Array) -> tuple[float, float]:
        scale = float(np.abs(data).max()) or 1.0
        return 1e-6 * scale, 1e4 * scale


class NegativeBinomial(Noise):
    """The variance is mean + mean^2 / size."""

    name, counts = "negative-binomial", True
    parameter: str | None = "dispersion"

    def log_density(self, data: Array, level: Array, size: Size) -> Array:
        ways = -special.betaln(data + 1, size) - np.log(data + size)
        odds = level - np.log(size)
        return ways - size * np.logaddexp(0, odds) - data * np.logaddexp(0, -odds)

    def score(self, data: Array, level: Array, size: Size) -> Array:
        mean = np.exp(level)
        return (data - mean) / (1 + mean / size)

    def information(self, level: Array, size: Size) -> Array:
        mean = np.exp(level)
        return mean / (1 + mean / size)

    def size_bounds(self, data: Array) -> tuple[float, float]:
        return 0.01, 1e6

    def rough_size(self, data: Array, level: Array) -> Array:
        mean = np.exp(level)
        excess = np.mean(((data - mean) / ((data + mean) / 2 + 1)) ** 2, axis=-1)
        return 1 / (excess + 0.01)

    def band(self, level: Array, variance: Array, size: float) -> Array:
        # Doubt about the mean widens the noise as a smaller size does; the variances are matched.
        wider = 1 / (1 / size + np.minimum(variance, 10) * (1 + 1 / size) + 1e-9)
        mean = np.exp(level)
        return NegativeBinomial._distribution(self, np.maximum(mean, 1e-6), wider).ppf(TAILS)

    def _distribution(self, mean: Array, size: Size) -> Any:
        from scipy.stats import nbinom

        return nbinom(size, size / (size + np.maximum(mean, 1e-9)))

    def residuals(self, data: Array, level: Array, size: float, chance: Array) -> Array:
        counts, whole = self._distribution(np.exp(level), size), np.rint(data)
        tied = counts.pmf(whole)
        below, above = counts.cdf(whole - 1) + chance * tied, counts.sf(whole) + (1 - chance) * tied
        return np.sign(above - below) * special.ndtri(np.maximum(np.minimum(below, above), 1e-300))


class Poisson(NegativeBinomial):
    """The limit of an infinite size."""

    name, parameter = "poisson", None

    def log_density(self, data: Array, level: Array, size: Size) -> Array:
        return data * level - np.exp(level) - special.gammaln(data + 1)

    def _distribution(self, mean: Array, size: Size) -> Any:
        from scipy.stats import poisson

        return poisson(mean)


NOISES: dict[str, Noise] = {
    noise.name: noise for noise in (Poisson(), NegativeBinomial(), Normal(), Lognormal())
}
