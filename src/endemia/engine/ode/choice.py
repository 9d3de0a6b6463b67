"""The choice of method: a more stable one where stability sets the pace, and back again."""

from endemia.engine.kernels.routines import routine
from endemia.engine.ode.accuracy import error_norm, largest
from endemia.engine.ode.control import EXPLICIT, LONG, STIFF, WIDE, Block, Job, Step, slope_at

AGE_LIMIT = 40  # steps between estimates of the fastest rate


@routine
def _fastest_rate(step: Step, t: float) -> float:
    """The Jacobian's spectral radius, by a few rounds of the power method on differences."""
    y, slope = step.y, step.slope
    probe, change = step.stages[0], step.stages[1][: len(y)]
    distance = 1e-8 * largest(y) + 1e-100
    for i in range(len(y)):
        change[i] = 0.5 + ((i * 40503) & 255) / 256
    growth, before, length = 0.0, 0.0, 1.5
    for _ in range(6):
        for i in range(len(y)):
            probe[i] = y[i] + change[i] * (distance / length)
            probe[i] = abs(probe[i]) if y[i] >= 0.0 else probe[i]
        slope_at(step, t, probe, change)
        for i in range(len(y)):
            change[i] -= slope[i]
        length = largest(change)
        before, growth = growth, length / distance
        if not 0.0 < length < 1e300:
            return 0.0 if length == 0.0 else 1e300
    return (before * growth) ** 0.5


@routine
def review_method(job: Job, own: Block) -> None:
    """Measure the fastest rate, and compare it with the pace of the last steps."""
    step, stiff = job.step, job.methods[STIFF]
    own.radius = _fastest_rate(step, own.t)
    own.scale = max(own.scale, largest(step.y))
    pace = (own.t - own.measured_t) / own.age
    own.measured_t, own.age = own.t, 0
    reach, steps_left = pace * own.radius, (job.horizon - own.t) / pace
    if own.h == 0.0:
        own.h = 0.1 / (own.radius + 100.0 / job.span)
    elif reach < job.methods[own.method].least_reach:
        own.method = EXPLICIT
        own.switches += 1
        own.patience = AGE_LIMIT << min(own.switches, 8)
    elif own.method != STIFF and own.patience <= 0:
        drift = error_norm(step.slope, step.y, step.y, 1.0, job.tiny)  # of the solution itself
        if reach > 0.8 and steps_left > stiff.worth_from:
            own.method = STIFF
        elif reach > 2.5 and steps_left > job.methods[WIDE].worth_from and own.radius > 50 * drift:
            own.method = WIDE
        elif reach > 1.0 and steps_left > job.methods[LONG].worth_from:
            own.method = max(own.method, LONG)
