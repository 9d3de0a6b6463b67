"""An explicit Runge-Kutta pair from its tableau. With the weights known, each sum unrolls."""

from typing import Any

from endemia.engine.kernels.routines import EntryPoint, routine
from endemia.engine.ode import tableaus
from endemia.engine.ode.control import SCRATCH, Step, slope_at


def _stages(name: str, rows: tuple[tableaus.Weights, ...], count: int) -> Any:
    """Compute the slopes that the first `count` rows lead to. A weight of 0 reads nothing."""
    weights, share, last = rows[count - 1], sum(rows[count - 1]), count == len(rows)
    earlier = _stages(name, rows, count - 1) if count > 1 else routine(lambda step: None)

    def stage(step: Step) -> None:
        earlier(step)
        h, y, k1, new, k = step.h, step.y, step.slope, step.new, step.stages
        for i in range(len(y)):
            total = weights[0] * k1[i]
            for j in range(1, count):
                if weights[j]:
                    total += weights[j] * k[SCRATCH + j - 1, i]
            new[i] = y[i] + h * total
        slope_at(step, step.t + share * h, new, step.new_slope if last else k[SCRATCH + count - 1])

    stage.__qualname__ += f"{name}{count}"
    return routine(stage)


def _pair(name: str, tableau: tableaus.Tableau) -> tuple[EntryPoint, EntryPoint]:
    count, weights = len(tableau.rows), tableau.error
    stages = _stages(name, tableau.rows, count)
    even, odd = tableau.bulges or [(0.0,) * (count + 1)] * 2

    def attempt(step: Step) -> None:
        stages(step)
        h, first, last, k, error = step.h, step.slope, step.new_slope, step.stages, step.error
        for i in range(len(error)):
            total = weights[0] * first[i] + weights[count] * last[i]
            for j in range(1, count):
                if weights[j]:
                    total += weights[j] * k[SCRATCH + j - 1, i]
            error[i] = h * total

    def interpolate(step: Step) -> None:
        """The cubic through both ends and their slopes, and the bulges."""
        s, h, old, new, out, k = step.share, step.h, step.y, step.new, step.error, step.stages
        first, last, bulge = step.slope, step.new_slope, h * (s * (1.0 - s)) ** 2
        rise = s * s * (3.0 - 2.0 * s)
        early = h * s * (1.0 - s) ** 2 + bulge * (even[0] + s * odd[0])
        late = h * s * s * (s - 1.0) + bulge * (even[count] + s * odd[count])
        for i in range(len(out)):
            total = rise * (new[i] - old[i]) + early * first[i] + late * last[i]
            for j in range(1, count):
                if even[j]:
                    total += bulge * (even[j] + s * odd[j]) * k[SCRATCH + j - 1, i]
            out[i] = old[i] + total

    for function in (attempt, interpolate):
        function.__qualname__ += name
    return EntryPoint(attempt), EntryPoint(interpolate)


LONG, WIDE = _pair("long", tableaus.LONG), _pair("wide", tableaus.WIDE)
