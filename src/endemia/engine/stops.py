"""Where a compiled solver must stop next. Equations, exact runs and leaps all ask here."""

import numpy as np

from endemia.engine.kernels.kernel import BoundKernel, call
from endemia.engine.kernels.library import guard_kernel
from endemia.engine.kernels.records import Record, Vector
from endemia.engine.kernels.routines import routine
from endemia.engine.system import System
from endemia.expressions.evaluate import Values

NUDGE = 1e-12  # of the largest time
# How a run stands: going on, or why it has stopped for good.
RUNNING, OVERDRAWN, STALLED, TOO_MANY_STEPS, FAULTY, BAD_RATE, EXPLODED = range(7)
TRIGGERED = 7  # it goes on once Python has fired the triggers


class Stretch(Record):
    """The time up to the next stop, over which every rate is smooth."""

    switches: Vector  # the times at which rates may jump, with the ends of the run
    nudge: float  # how far inside two switches the model sees t
    end: float
    low: float
    high: float
    guard: BoundKernel  # of the triggers
    raised: Vector  # its values, of which there are none in a study without triggers
    guards: int  # so many of them are guards, and the rest the comparisons inside those
    pattern: int  # a digest of them all, as `is_triggered` last saw them
    alarm: float  # when the next window of a trigger closes by the clock

    def __init__(self, span: tuple[float, float]) -> None:
        super().__init__(nudge=NUDGE * max(map(abs, span)), alarm=np.inf)

    def watch(self, system: System, copies: int, given: Values) -> BoundKernel:
        """Stop for the system's triggers too."""
        kernel, self.guards = guard_kernel(system)
        self.guard, self.raised = BoundKernel(kernel, copies, given), np.zeros(kernel.size)
        return self.guard


@routine
def next_stop(stretch: Stretch, t: float, until: float) -> None:
    """Begin the stretch from `t`, which ends at the next switch or alarm, or at `until`."""
    switches, nudge, until = stretch.switches, stretch.nudge, min(until, stretch.alarm)
    first, k = 0, len(switches) - 1
    while first < k:
        middle = (first + k) >> 1
        first, k = (middle + 1, k) if switches[middle] <= t + nudge else (first, middle)
    stretch.low, stretch.high = switches[k - 1] + nudge, switches[k] - nudge
    stretch.end = until if until <= switches[k] + nudge else switches[k]


@routine
def inside(stretch: Stretch, t: float) -> float:
    """The time that the model sees, which is never on the far side of a switch."""
    return min(max(t, stretch.low), stretch.high)


@routine
def is_triggered(stretch: Stretch, block: int, t: float, y: Vector) -> bool:
    raised, pattern, up = stretch.raised, 0, False
    if len(raised):
        stretch.guard.block = block
        call(stretch.guard, inside(stretch, t), y, raised)
        for i in range(len(raised)):
            pattern = 31 * pattern + (raised[i] > 0.0)
            up |= raised[i] > 0.0 and i < stretch.guards
        stretch.pattern = pattern
    return up
