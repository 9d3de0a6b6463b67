"""The least speed of a front, from the linearisation ahead of it (Weinberger, Lewis and Li, 2002).

A profile exp(-k (x - c t)) needs c k = s(F - V + k^2 D + k v), with s the leading eigenvalue.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize_scalar

from endemia.analysis.dynamics.rates import Dynamics
from endemia.analysis.findings.results import Wave
from endemia.expressions.evaluate import evaluate
from endemia.expressions.graph import Array

_DIRECTIONS = {"east": (1, 0), "north": (0, 1), "west": (-1, 0), "south": (0, -1)}


def find_wave(point: Dynamics, growth: Callable[[Array], float]) -> Wave | None:
    """`growth` gives the growth rate at `point` with a diagonal added to F - V."""
    layout = point.layout
    coefficients = np.zeros((3, layout.size))
    for transport in point.system.transports:
        values = evaluate([transport.diffusion, transport.east, transport.north], point.base.given)
        for stock in transport.stocks:
            for row, value in zip(coefficients, values, strict=True):
                row[stock.span] = value.ravel()
    diffusion, drift = coefficients[0, layout.infected], coefficients[1:, layout.infected]
    rate = growth(0 * diffusion)
    if not (rate > 0 and diffusion.any()):
        return None
    natural = np.log(rate / diffusion.max()) / 2

    def slowest(wind: Array) -> tuple[float, float]:
        def speed(log_k: float) -> float:
            k = np.exp(log_k)
            return growth(k * k * diffusion + k * wind) / k

        bounds = natural - 8, natural + 12
        best = minimize_scalar(speed, bounds=bounds, method="bounded", options={"xatol": 1e-7})
        return float(best.fun), float(np.exp(-best.x))

    speed, width = slowest(0 * diffusion)
    winds = {name: np.array(towards) @ drift for name, towards in _DIRECTIONS.items()}
    return Wave(speed, width, {n: slowest(w)[0] if w.any() else speed for n, w in winds.items()})
