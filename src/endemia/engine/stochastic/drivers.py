"""Takes one run through its stops and outputs, by single events or by leaps."""

from endemia.engine.kernels.routines import EntryPoint, routine
from endemia.engine.recording import is_due, write_row
from endemia.engine.stochastic.control import Job, Run
from endemia.engine.stochastic.jumps import jump
from endemia.engine.stochastic.leaps import leap
from endemia.engine.stops import RUNNING, TRIGGERED, is_triggered, next_stop

_BURST = 50  # single events before a leap is tried again


@routine
def goes_on(job: Job, run: Run) -> bool:
    """Write the output that is due, and begin the next stretch if there is one."""
    if run.status == RUNNING and is_due(job.recording, run.row, run.t):
        write_row(job.recording, run.row, job.first, job.y)
        run.row += 1
    if run.status != RUNNING or run.t >= job.until or job.budget <= 0:
        return False
    until = min(job.until, job.recording.times[run.row], run.t + job.longest)
    next_stop(job.stretch, run.t, until)
    if run.t >= job.stretch.alarm or is_triggered(job.stretch, job.first, run.t, job.y):
        run.status = TRIGGERED
        return False
    job.y[len(job.y) - 2] = 1e300  # the outside never runs dry
    return True


@EntryPoint
def by_events(job: Job) -> None:
    run = job.runs[0]
    while goes_on(job, run):
        jump(job, run, job.budget)


@EntryPoint
def by_leaps(job: Job) -> None:
    run = job.runs[0]
    while goes_on(job, run):
        if not leap(job, run) and run.status == RUNNING:
            jump(job, run, _BURST)
