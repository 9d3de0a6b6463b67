"""The loop that joins stops, the choice of method, step control and output."""

from endemia.engine.backflows import look
from endemia.engine.kernels.primitives import enter
from endemia.engine.kernels.routines import EntryPoint, routine
from endemia.engine.ode.accuracy import accept_step, clean, plan_step
from endemia.engine.ode.choice import AGE_LIMIT, review_method
from endemia.engine.ode.control import DONE, STIFF, Block, Job, slope_at
from endemia.engine.recording import is_due, store, write_row
from endemia.engine.stops import RUNNING, TOO_MANY_STEPS, TRIGGERED, inside, is_triggered, next_stop


@routine
def _load(job: Job, first: int) -> None:
    """The last copy fills up the last block."""
    state, new, width, copies = job.state, job.step.new, job.width, job.copies
    if width == 1:
        for i in range(len(new)):
            new[i] = state[i * copies + first]
        return
    count = min(width, copies - first)
    for i in range(len(new) // width):
        source, row = state[i * copies + first :], new[i * width :]
        for m in range(count):
            row[m] = source[m]
        for m in range(count, width):
            row[m] = source[count - 1]


@routine
def _arrive(job: Job, own: Block, t: float) -> None:
    """Move on to the step's new state at `t`, and write the outputs on the way there."""
    step, recording = job.step, job.recording
    while is_due(recording, own.row, t):
        shown = step.new
        if recording.times[own.row] < t:
            shown, step.share = step.error, 1.0 - (t - recording.times[own.row]) / step.h
            enter(job.methods[own.method].interpolate, step)
            clean(shown, job.population, shown)
        write_row(recording, own.row, step.rates.block, shown)
        own.row += 1
    step.y, step.new, step.slope, step.new_slope = step.new, step.y, step.new_slope, step.slope
    own.t = t


@routine
def _watch(job: Job, t: float) -> None:
    if job.watching:
        look(job.watch, job.step.rates.block, inside(job.step.stretch, t), job.step.y)


@routine
def _stands(job: Job, end: float) -> bool:
    """End the stretch where a trigger's guard goes up, and say whether the attempt keeps to it."""
    if job.locate:
        enter(job.locate, job)
    if job.crossing:
        step = job.step
        step.stretch.end = step.t + job.crossing * step.h if job.crossing < 1.0 else end
    return not 0.0 < job.crossing < 1.0


@routine
def _take_steps(job: Job, own: Block) -> None:
    step = job.step
    step.stretch.end, step.stretch.alarm, job.retrying = own.t, own.alarm, False
    while own.t < job.until and job.budget > 0 and own.status == RUNNING:
        if own.t >= step.stretch.end:
            next_stop(step.stretch, own.t, job.until)
            if own.t >= own.alarm or is_triggered(step.stretch, step.rates.block, own.t, step.y):
                own.status = TRIGGERED
                return
            slope_at(step, own.t, step.y, step.slope)
            _watch(job, own.t)
        if own.age >= AGE_LIMIT:
            review_method(job, own)
        method = job.methods[own.method]
        if not method.attempt:
            return
        end = plan_step(job, own)
        enter(method.attempt, step)
        job.budget -= method.cost
        own.age += 1
        own.patience -= 1
        if _stands(job, end) and accept_step(job, own):
            _arrive(job, own, end)
            _watch(job, end)
            own.steps += 1
            own.stiff_steps += own.method == STIFF
            if own.steps > job.most_steps:
                own.status = TOO_MANY_STEPS


@EntryPoint
def advance(job: Job) -> int:
    """Take each block towards `until`. Returns the method of one with further to go, or DONE."""
    for block in range(job.count):
        own, first = job.blocks[block], block * job.width
        if own.status != RUNNING or (
            own.t >= job.until and not is_due(job.recording, own.row, own.t)
        ):
            continue
        job.step.rates.block = block
        _load(job, first)
        _arrive(job, own, own.t)
        _take_steps(job, own)
        count = min(job.width, job.copies - first)
        store(job.step.y, job.width, count, job.state[first:], job.copies)
        if own.status == RUNNING and own.t < job.until:
            return own.method
    return DONE
