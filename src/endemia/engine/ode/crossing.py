"""Finds where in a step a trigger's guard goes up.

The interpolant says when each comparison changes, so that even a narrow band between two is seen.
The step is then taken again to that time, so that the state there has the method's full accuracy,
until the crossing lies at the very end of a step.
"""

from endemia.engine.kernels.primitives import enter
from endemia.engine.kernels.routines import EntryPoint, routine
from endemia.engine.ode.accuracy import error_norm
from endemia.engine.ode.control import Block, Job
from endemia.engine.stops import is_triggered

_LOOKS = 8  # in each step, for a comparison that holds only for a moment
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
    job.crossing, floor = 0.0, job.tiny + 1e-13 * own.scale
    if not error_norm(step.error, step.y, step.new, job.rtol, floor) <= 1.0:
        return
    stretch = step.stretch
    close = max(1e-4 * job.rtol * job.span, 100.0 * stretch.nudge) / step.h
    is_triggered(stretch, step.rates.block, step.t, step.y)
    before = 0.0
    while before < 1.0:
        pattern, after = stretch.pattern, min(before + 1.0 / _LOOKS, 1.0)
        up = _is_up(job, own, after)
        if stretch.pattern != pattern:
            while after - before > 0.1 * close:
                middle = (before + after) / 2
                _is_up(job, own, middle)
                before, after = (middle, after) if stretch.pattern == pattern else (before, middle)
            up = _is_up(job, own, after)
        if up:
            job.crossing = after + 0.5 * close if after + close < 1.0 else 1.0
            return
        before = after
