"""RODAS, the L-stable Rosenbrock method of order 4(3) of Hairer and Wanner (1996, IV.7)."""

import numpy as np

from endemia.engine.kernels.kernel import call
from endemia.engine.kernels.lanes import WIDTH
from endemia.engine.kernels.records import Vector
from endemia.engine.kernels.routines import EntryPoint, routine
from endemia.engine.ode.control import Step, slope_at
from endemia.engine.ode.sparse_lu import lu_routines
from endemia.engine.stops import inside

_GAMMA = 0.25
_TIMES = (0.0, 0.386, 0.21, 0.63, 1.0, 1.0)
_DRIFTS = (0.25, -0.1043, 0.1035, -0.0362, 0.0, 0.0)
_LAST = (1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950)
_STATE_WEIGHTS = np.array(
    [
        [0, 0, 0, 0, 0],
        [1.544, 0, 0, 0, 0],
        [0.9466785280815826, 0.2557011698983284, 0, 0, 0],
        [3.314825187068521, 2.896124015972201, 0.9986419139977817, 0, 0],
        [*_LAST, 0],
        [*_LAST, 1],
    ]
)
_SLOPE_WEIGHTS = np.array(
    [
        [0, 0, 0, 0, 0],
        [-5.6688, 0, 0, 0, 0],
        [-2.430093356833875, -0.2063599157091915, 0, 0, 0],
        [-0.1073529058151375, -9.594562251023355, -20.47028614809616, 0, 0],
        [7.496443313967647, -10.24680431464352, -33.99990352819905, 11.70890893206160, 0],
        [
            8.083246795921522,
            -7.981132988064893,
            -31.52159432874371,
            16.31930543123136,
            -6.058818238834054,
        ],
    ]
)


@routine
def _add(weight: float, values: Vector, into: Vector, count: int) -> None:
    for i in range(count):
        into[i] += weight * values[i]


def _for_lanes(width: int) -> EntryPoint:
    factor, solve = lu_routines(width)

    def attempt(step: Step) -> None:
        t, h, y, slope, new, stages = step.t, step.h, step.y, step.slope, step.new, step.stages
        factors, n, now = step.factors, len(y), inside(step.stretch, t)
        factors.kernel.block = step.rates.block
        call(factors.kernel, now, y, factors.entries)
        factor(factors, n // width, 1.0 / (_GAMMA * h))

        drift = stages[6]  # the derivative by t, from a difference
        soon = inside(step.stretch, now + max(1e-5 * h, 1e-12 * abs(now)))
        slope_at(step, soon, y, drift)
        for i in range(n):
            drift[i] = (drift[i] - slope[i]) / (soon - now) if soon > now else 0.0

        for stage in range(6):
            k = stages[stage]
            for i in range(n):
                new[i], k[i] = y[i], slope[i]
            for j in range(stage):
                _add(_STATE_WEIGHTS[stage, j], stages[j], new, n)
            if stage:
                slope_at(step, t + _TIMES[stage] * h, new, k)
            for j in range(stage):
                _add(_SLOPE_WEIGHTS[stage, j] / h, stages[j], k, n)
            _add(h * _DRIFTS[stage], drift, k, n)
            solve(factors, n // width, k)
        error, last = step.error, stages[5]
        for i in range(n):
            error[i] = last[i]
            new[i] += last[i]
        slope_at(step, t + h, new, step.new_slope)

    attempt.__qualname__ += str(width)
    return EntryPoint(attempt)


ATTEMPTS = {width: _for_lanes(width) for width in (1, WIDTH)}
