"""An explicit 4(3) pair for mildly stiff models, such as those with a quick return from trips.

Its eight stages are stable for h times a decay rate up to 18.5, which is four times the reach per
stage of Dormand and Prince's. Its stability polynomial is the fourth-order one of least maximum on
[-18.5, -1.6]. The freedom that remains went, by least squares, to small fifth-order errors, bounded
stages and a small loss of order in stiff components. The tests check the order and the reach.
"""

from typing import Any

from endemia.engine.kernels.records import Vector
from endemia.engine.kernels.routines import EntryPoint, routine
from endemia.engine.ode.control import Step, slope_at

REACH = 18.0  # the longest step, times the fastest rate
# fmt: off
# The rows of the Butcher tableau, the last of which gives the new state; then the error's weights.
WEIGHTS = (
    (0.03410223704575939,),
    (0.004325423537578577, 0.07874068006059369),
    (-0.09589614661637004, -0.0034111706301462887, 0.33460799620048326),
    (-0.19130798897657955, 0.012724614860343752, 0.36091554326776953, 0.2273988681104894),
    (-0.05678139307632166, 0.09188509257673808, 0.22012571042134754, -0.004116909984593921,
     0.10112314958260446),
    (0.0044711902859145315, 0.1108607352767942, -0.18051191420649998, 0.22597462089294645,
     0.39188417937782066, 0.17012790798885838),
    (0.09803746677926117, 0.19422470931490118, -0.11588842421680079, 0.08842073340215853,
     0.08467789004942351, 0.14388128501624067, 0.35914875922893164),
    (0.09028433047401571, -0.0930456102072175, 0.0965393689749392, 0.24083062399708535,
     0.019188159040923462, 0.1944099328227087, 0.17740434093967244, 0.27438885395787266),
    (0.08352909633560754, 0.28135672975413345, -0.5128138046954434, 0.003957107381075061,
     0.22900329275397738, 0.039620428815952624, -0.177324973196433, 0.0014541536324037291,
     0.051217969218726594),
)
# fmt: on
_TIMES = tuple(sum(row) for row in WEIGHTS[:-1])


def _stage(number: int) -> Any:
    """Compute the slope that row `number` leads to. With its length known, each sum unrolls."""
    weights, share, count = WEIGHTS[number], _TIMES[number], number + 1

    def stage(step: Step, k: Vector) -> None:
        h, y, k1, new, stages = step.h, step.y, step.slope, step.new, step.stages
        for i in range(len(y)):
            total = weights[0] * k1[i]
            for j in range(1, count):
                total += weights[j] * stages[j - 1, i]
            new[i] = y[i] + h * total
        slope_at(step, step.t + share * h, new, k)

    stage.__qualname__ += str(number)
    return routine(stage)


_K2, _K3, _K4, _K5, _K6, _K7, _K8, _K9 = map(_stage, range(8))
_ERROR = WEIGHTS[-1]


@EntryPoint
def attempt(step: Step) -> None:
    h, k1, k9, stages, error = step.h, step.slope, step.new_slope, step.stages, step.error
    _K2(step, stages[0])
    _K3(step, stages[1])
    _K4(step, stages[2])
    _K5(step, stages[3])
    _K6(step, stages[4])
    _K7(step, stages[5])
    _K8(step, stages[6])
    _K9(step, k9)
    for i in range(len(error)):
        total = _ERROR[0] * k1[i] + _ERROR[8] * k9[i]
        for j in range(1, 8):
            total += _ERROR[j] * stages[j - 1, i]
        error[i] = h * total


@EntryPoint
def interpolate(step: Step) -> None:
    """The cubic through both ends and their slopes."""
    s, h, old, k1, new, k9 = step.share, step.h, step.y, step.slope, step.new, step.new_slope
    rise, early, late = s * s * (3.0 - 2.0 * s), h * s * (1.0 - s) ** 2, h * s * s * (s - 1.0)
    out = step.error
    for i in range(len(out)):
        out[i] = old[i] + (rise * (new[i] - old[i]) + early * k1[i] + late * k9[i])
