"""Finds where in a step a trigger's guard goes up.

The interpolant says when. The step is then taken again to that time, so that the state there has
the method's full accuracy, until the crossing lies at the very end of a step.
"""

from endemia.engine.kernels.primitives import enter
from endemia.engine.kernels.routines import EntryPoint, routine
from endemia.engine.ode.accuracy import error_norm
from endemia.engine.ode.control import Block, Job
from endemia.engine.stops import is_triggered

_LOOKS = 8  # in each step, for a condition that holds only for a moment
LEAST_STEPS = 50  # in a run, for the same reason


@routine
def _is_up(job: Job, own: Block, share: float) -> bool:
    step, seen = job.step, job.step.new
    if share < 1.0:
        error, seen = step.error, step.stages[0][: len(seen)]
        step.share, step.error = share, seen
        enter(job.methods[own.method].interpolate or job.cubic, step)
        step.error = error
    return is_triggered(step.stretch, step.rates.block, step.t + share * step.h, seen)


@EntryPoint
def locate(job: Job) -> None:
    """Set `crossing` to the share of the attempt that may stand, or to 0 if no guard goes up."""
    step, own = job.step, job.blocks[job.step.rates.block]
    job.crossing, before, after = 0.0, 0.0, 0.0
    floor = job.tiny + 1e-13 * own.scale
    if not error_norm(step.error, step.y, step.new, job.rtol, floor) <= 1.0:
        return
    while not _is_up(job, own, after := after + 1.0 / _LOOKS):
        if (before := after) == 1.0:
            return
    close = max(1e-4 * job.rtol * job.span, 100.0 * step.stretch.nudge) / step.h
    while after - before > 0.1 * close:
        middle = (before + after) / 2
        before, after = (before, middle) if _is_up(job, own, middle) else (middle, after)
    job.crossing = after + 0.5 * close if after + close < 1.0 else 1.0
