"""Where a compiled solver must stop next. Equations, exact runs and leaps all ask here."""

from endemia.engine.kernels.records import Record, Vector
from endemia.engine.kernels.routines import routine

NUDGE = 1e-12  # of the largest time
# How a run stands: going on, or why it has stopped for good.
RUNNING, OVERDRAWN, STALLED, TOO_MANY_STEPS, FAULTY, BAD_RATE, EXPLODED = range(7)


class Stretch(Record):
    """The time up to the next stop, over which every rate is smooth."""

    switches: Vector  # the times at which rates may jump, with the ends of the run
    nudge: float  # how far inside two switches the model sees t
    end: float
    low: float
    high: float

    def __init__(self, span: tuple[float, float]) -> None:
        super().__init__(nudge=NUDGE * max(map(abs, span)))


@routine
def next_stop(stretch: Stretch, t: float, until: float) -> None:
    """Begin the stretch from `t`, which ends at the next switch or at `until`."""
    switches, nudge = stretch.switches, stretch.nudge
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
