"""A walk goes one way from the best fit in one quantity, until the fit has grown too poor."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from endemia.expressions.graph import Array
from endemia.inference.effort import Effort

THRESHOLD = 3.841458820694124  # chi-squared with one degree of freedom, at 95%
_Z = THRESHOLD**0.5


@dataclass(eq=False)
class Walk:
    """`at` is the quantity that is held, times `sign`, so that it rises along the walk."""

    sign: int
    effort: Effort
    stride: float  # the next
    longest: float
    limit: float
    slant: Array  # how the best point moves with `at`, at first
    at: list[float]
    points: list[Array]
    roots: list[float] = field(default_factory=lambda: [0.0])  # of the deviance
    blocked: bool = False  # by the bounds
    closing: int = 0  # steps taken to close in on the threshold

    @property
    def crossing(self) -> int | None:
        """The first point beyond the threshold."""
        return next((k for k, root in enumerate(self.roots) if root > _Z), None)

    @property
    def end(self) -> float:
        """Where the interval ends."""
        if (k := self.crossing) is None:
            return self.sign * self.at[-1]
        share = (_Z - self.roots[k - 1]) / (self.roots[k] - self.roots[k - 1])
        return self.sign * (self.at[k - 1] + share * (self.at[k] - self.at[k - 1]))

    def goal(self) -> float | None:
        """Where to go next, if anywhere."""
        if (k := self.crossing) is None:
            arrived = self.blocked or self.at[-1] >= self.limit
            return None if arrived else min(self.at[-1] + self.stride, self.limit)
        inner, outer, precision = self.at[k - 1], self.at[k], self.effort.precision
        near = min(self.roots[k] - _Z, _Z - self.roots[k - 1]) < precision
        if near or self.closing > 20 or outer - inner < precision * (outer - self.at[0]) / 10:
            return None
        # Interpolation creeps towards a cliff, so now and then the bracket is halved.
        halve = self.closing % 3 == 2 or np.isinf(self.roots[k])
        return (inner + outer) / 2 if halve else self.sign * self.end

    def starts(self, goal: float) -> list[Array]:
        """The line through the nearest points, and in case that leads astray the inner one."""
        k = self.crossing or len(self.at) - 1
        inner = k - 1 if self.crossing else k
        slant = self.slant
        if k:
            slant = (self.points[k] - self.points[k - 1]) / (self.at[k] - self.at[k - 1])
        return [self.points[inner] + slant * (goal - self.at[inner]), self.points[inner]]

    def record(self, goal: float, at: float, point: Array, deviance: float) -> None:
        root = max(deviance, 0.0) ** 0.5
        if self.crossing:
            self.closing += 1
        elif at - self.at[-1] <= 0.01 * (goal - self.at[-1]) and root <= _Z:
            self.blocked = True
            return
        else:
            rise = max(root - self.roots[-1], self.effort.stride / 3)
            last = max(at - self.at[-1], 1e-13)
            self.stride = min(last * self.effort.stride / rise, self.longest)
        if at > self.at[0] and at not in self.at:
            k = int(np.searchsorted(self.at, at))
            self.at.insert(k, at)
            self.points.insert(k, point)
            self.roots.insert(k, root)


@dataclass(frozen=True, eq=False)
class Summit:
    point: Array
    loss: float
    covariance: Array  # of the positions

    def walks(
        self, effort: Effort, at: float, gradient: Array, longest: float, bounded: bool
    ) -> list[Walk]:
        """Down and up in a quantity that has this value and gradient here."""
        variance = max(float(gradient @ self.covariance @ gradient), 1e-26)
        stride = min(effort.stride * variance**0.5, longest)
        slant = self.covariance @ gradient / variance
        limits = {-1: 0.0, 1: 1.0} if bounded else {-1: np.inf, 1: np.inf}
        return [
            Walk(sign, effort, stride, longest, limit, sign * slant, [sign * at], [self.point])
            for sign, limit in limits.items()
        ]


def plausible_points(walks: Sequence[Walk]) -> Array:
    """Those that the walks met within the threshold."""
    return np.array([point for walk in walks for point in walk.points[: walk.crossing]])
