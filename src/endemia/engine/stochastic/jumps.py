"""Single events, by Gillespie's (1977) direct method; exact also when rates vary with time."""

import numpy as np

from endemia.engine.kernels.kernel import call
from endemia.engine.kernels.records import Vector
from endemia.engine.kernels.routines import routine
from endemia.engine.stochastic.control import Job, Run
from endemia.engine.stochastic.reactions import ARRIVAL, SOURCE, TARGET
from endemia.engine.stops import BAD_RATE, OVERDRAWN, RUNNING, inside, is_triggered


@routine
def total_rate(job: Job, run: Run, t: float, y: Vector) -> float:
    """Fill in the rates. One that is negative or not finite ends the run."""
    rates, t = job.rates, inside(job.stretch, t)
    call(job.kernel, t, y, rates)
    total, sound = 0.0, True
    for k in range(len(rates)):
        total += rates[k]
        sound &= rates[k] >= 0.0
    if sound and total < 1e300:
        return total
    for k in range(len(rates)):
        if -1e-12 * abs(total) <= rates[k] < 0.0:  # round-off, as of 1 - 0.7 - 0.3
            rates[k] = 0.0
        elif not 0.0 <= rates[k] < 1e290:
            run.status, run.t = BAD_RATE, t
            return 0.0
    return total


@routine
def happen(job: Job, k: int, times: float, t: float) -> None:
    table, y, arrival = job.table, job.y, job.arrival[0]
    y[table[k, SOURCE]] -= times
    for j in range(TARGET, table.shape[1]):
        y[table[k, j]] += times
    arrival[table[k, ARRIVAL]] = min(arrival[table[k, ARRIVAL]], t)


@routine
def fire(job: Job, run: Run, k: int, t: float) -> bool:
    """One event, unless its source is empty."""
    if job.y[job.table[k, SOURCE]] < 1.0:
        run.status, run.culprit = OVERDRAWN, k
        return False
    happen(job, k, 1.0, t)
    run.steps += 1
    return True


@routine
def _choose(rates: Vector, mark: float) -> int:
    """The first event whose running sum of rates passes `mark`; no branch to mispredict."""
    chosen, running = 0, 0.0
    for k in range(len(rates) - 1):
        running += rates[k]
        chosen += running <= mark
    return chosen


@routine
def _wait(job: Job, run: Run) -> float:
    """Gather hazard until the next event is due or the stretch ends. Returns the total rate then.

    The total rate is followed by parabolas, over windows in which it is all but straight.
    """
    y, end = job.y, job.stretch.end
    first = total_rate(job, run, run.t, y)
    while run.t < end and run.status == RUNNING:
        width = min(run.window, end - run.t, 2.0 * run.hazard / first if first else np.inf)
        middle = total_rate(job, run, run.t + width / 2, y)
        last = total_rate(job, run, run.t + width, y)
        if run.status != RUNNING:
            break
        bend = 2.0 * (first + last) - 4.0 * middle
        if abs(bend) > 1e-3 * middle and abs(bend) * width > 1e-7 and width > 1e-12 * abs(end):
            run.window = width / 2
            continue
        run.window = max(run.window, 1.5 * width)
        gathered = width * (first + 4.0 * middle + last) / 6.0
        if gathered < run.hazard:
            run.hazard -= gathered
            run.t, first = end if width == end - run.t else run.t + width, last
            continue
        rise, wanted = last - first - bend, run.hazard / width
        left, right, s = 0.0, 1.0, run.hazard / gathered
        for _ in range(60):
            miss = s * (first + s * (rise / 2 + s * bend / 3)) - wanted
            if abs(miss) <= 1e-10 * wanted:
                break
            left, right = (left, s) if miss > 0.0 else (s, right)
            s -= miss / (first + s * (rise + s * bend))
            s = s if left < s < right else (left + right) / 2
        run.t, run.hazard = min(run.t + s * width, end), 0.0
        return total_rate(job, run, run.t, y)
    return 0.0


@routine
def accrue(job: Job, start: float, end: float, weight: float) -> None:
    """Add to the running sums for a time over which the state stands still, by Gauss's rule."""
    gains, gainers, y = job.gains, job.gainers, job.y
    for share in (0.21132486540518713, 0.7886751345948129):
        if len(gains):
            call(job.integrand, inside(job.stretch, start + share * (end - start)), y, gains)
        for i in range(len(gains)):
            y[gainers[i]] += 0.5 * weight * (end - start) * gains[i]


@routine
def _next_event(job: Job, run: Run) -> float:
    """Move on to it, and return the total rate then; or return 0, at the end of the stretch."""
    if job.timed:
        if run.hazard <= 0.0:
            run.hazard = job.random.standard_exponential()
        total = _wait(job, run)
        return 0.0 if run.hazard > 0.0 else total
    total = total_rate(job, run, run.t, job.y)
    t = run.t + job.random.standard_exponential() / total
    if run.status == RUNNING:
        run.t = min(job.stretch.end, t) if total > 0.0 else job.stretch.end
    return total if t < job.stretch.end else 0.0


@routine
def jump(job: Job, run: Run, most: int) -> None:
    """Up to `most` events before the stretch ends, or a trigger is due."""
    job.budget -= 1
    for _ in range(most):
        before = run.t
        total = _next_event(job, run)
        accrue(job, before, run.t, 1.0)
        if total == 0.0 or run.status != RUNNING:
            return
        job.budget -= 1
        if not fire(job, run, _choose(job.rates, job.random.random() * total), run.t):
            return
        if is_triggered(job.stretch, job.first, run.t, job.y):
            return
