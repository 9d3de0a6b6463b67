"""Step control: how long the next attempt is, and whether the last one stands.

Every state of every copy is held to a *relative* tolerance, however small it is, because a seed
of 1e-12 may be next season's epidemic. That alone would stall where a state starts from zero, so
a step that is short against the model's fastest rate, and therefore resolves any growth, may
also err by round-off of the largest state.
"""

from endemia.engine.kernels.primitives import bits, from_bits
from endemia.engine.kernels.records import Vector
from endemia.engine.kernels.routines import routine
from endemia.engine.ode.control import STIFF, Block, Job, Step, slope_at
from endemia.engine.stops import OVERDRAWN, STALLED

_ROUND_OFF = 1e-13
_SHORT = 0.2  # a short step, times the fastest rate


@routine
def largest(values: Vector) -> float:
    most = 0
    for i in range(len(values)):
        most = max(most, bits(abs(values[i])))
    return from_bits(most)


@routine
def error_norm(error: Vector, old: Vector, new: Vector, rtol: float, floor: float) -> float:
    most = 0
    for i in range(len(error)):
        most = max(most, bits(abs(error[i] / (floor + rtol * max(abs(new[i]), abs(old[i]))))))
    return from_bits(most)


@routine
def _deepest(values: Vector, count: int) -> float:
    """The magnitude of the most negative of the first `count` values, or 0."""
    most = 0
    for i in range(count):
        most = max(most, bits(-values[i]))
    return from_bits(most)


@routine
def clean(values: Vector, count: int, into: Vector) -> None:
    for i in range(len(values)):
        into[i] = 0.0 if values[i] <= 0.0 and i < count else values[i]


@routine
def _overdrawn(step: Step, noise: float, count: int) -> int:
    """A state that went negative and would go on falling from zero, or -1."""
    new, probe, rate = step.new, step.stages[0], step.stages[1]
    clean(new, count, probe)
    slope_at(step, step.t + step.h, probe, rate)
    for i in range(count):
        if new[i] < -noise and rate[i] < 0.0:
            return i
    return -1


@routine
def _shortest(job: Job, t: float) -> float:
    return 2e-15 * max(abs(t), 1e-9 * job.span)


@routine
def plan_step(job: Job, own: Block) -> float:
    """Set the step's start and length, and return the time at which it ends."""
    step, method, times = job.step, job.methods[own.method], job.recording.times
    t, target = own.t, step.stretch.end
    if not method.interpolate and own.row < len(times):
        target = min(target, times[own.row])
    if method.reach and own.radius < 1e300:
        own.h = min(own.h, method.reach / own.radius)
    own.h = max(min(own.h, job.longest), _shortest(job, t))
    lands = t + 1.05 * own.h >= target
    step.t, step.h = t, target - t if lands else (t + own.h) - t
    return target if lands else t + step.h


@routine
def _noise(job: Job, own: Block) -> float:
    return _ROUND_OFF * own.scale + job.tiny


@routine
def _assess(job: Job, own: Block, depth: float) -> tuple[float, float]:
    """The attempt's error over the tolerance, and the step that this suggests."""
    step, h, order = job.step, job.step.h, job.methods[own.method].order
    excess = error_norm(step.error, step.y, step.new, job.rtol, job.tiny)
    # Gustafsson's (1991) PI control, which keeps steps steady at the stability limit.
    factor = 0.9 * excess ** (0.03 - 1.0 / order) * own.excess**0.04
    proposal = h * min(max(factor, 0.2), 1.0 if job.retrying else 6.0)
    short = _SHORT / (own.radius + 200.0 / job.span)
    short = max(short, 1e-6 * job.span * (own.method == STIFF))
    if depth > 0.0 or proposal < short:
        own.scale = max(own.scale, largest(step.y))
    if proposal < short and excess > 0.3:
        floor = _noise(job, own) + _ROUND_OFF * largest(step.new)
        lenient = error_norm(step.error, step.y, step.new, job.rtol, floor)
        reach = h * min(max(0.9 * lenient ** (-1.0 / order), 0.2), 6.0)
        proposal = max(proposal, min(short, reach))
        excess = lenient if h <= 1.06 * short else excess
    return excess, proposal


@routine
def accept_step(job: Job, own: Block) -> bool:
    """Say whether the attempt stands, and choose the next step or end the run."""
    step, h = job.step, job.step.h
    # A trigger may be about to stop the flow that has just emptied a compartment.
    depth = 0.0 if job.crossing else _deepest(step.new, job.population)
    excess, proposal = _assess(job, own, depth)
    finite = excess < 1e300 and own.scale < 1e290
    good, at_shortest = finite and excess <= 1.0, own.h <= _shortest(job, own.t)
    if not finite:
        proposal = 0.2 * h
    elif depth > _noise(job, own) and (good or at_shortest):
        i = _overdrawn(step, _noise(job, own), job.population)
        if i >= 0 and (step.y[i] <= _noise(job, own) or h <= 1e-7 * job.span):
            own.status, own.culprit = OVERDRAWN, i
            return False
        good, proposal = False, 0.5 * h
    job.retrying = not (good or at_shortest)
    if job.retrying:
        own.h = min(proposal, 0.9 * h)
        own.rejected += 1
        return False
    # What cannot be shortened is a jump in a rate, pinned down as closely as t can be written.
    # Passing through a pole, by contrast, turns a large state negative.
    own.forced = 0 if good else own.forced + 1
    if not good and (not finite or own.forced > 20 or depth > 1e-6 * own.scale > 0.0):
        own.status = STALLED
        return False
    if depth > 0.0:
        clean(step.new, job.population, step.new)
        slope_at(step, own.t + h, step.new, step.new_slope)
    # A step that was cut short to land on a stop says nothing against the longer one.
    own.h = max(proposal, own.h) if proposal >= h else proposal
    own.excess = min(max(excess, 1e-2), 1.0)
    return True
