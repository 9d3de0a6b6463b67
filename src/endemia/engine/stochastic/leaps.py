"""Tau-leaping with binomial departures.

The step follows Cao, Gillespie and Petzold (2006), and rates are taken at its estimated midpoint
(Gillespie, 2001). Those who leave a compartment are one multinomial draw from those who were in
it when the leap began, so none leaves twice and none is overdrawn.
"""

import math

import numpy as np

from endemia.engine.kernels.routines import routine
from endemia.engine.stochastic.control import MOST_INDIVIDUALS, Job, Run
from endemia.engine.stochastic.jumps import accrue, happen, total_rate
from endemia.engine.stochastic.reactions import SOURCE, TARGET
from endemia.engine.stops import EXPLODED, RUNNING

EPSILON = 0.03  # the relative change of a compartment that a leap may expect
_WORTH = 10.0  # events that a leap must hold to beat taking them singly


@routine
def _poisson(random: np.random.Generator, mean: float) -> int:
    """By products or, from 10 on, by Hörmann's (1993) transformed rejection.

    The draws are those of NumPy, whose own method Numba cannot compile without an allocator.
    """
    if mean < 10.0:
        count, product, least = 0, random.random(), math.exp(-mean)
        while product > least:
            count, product = count + 1, product * random.random()
        return count
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = 0.02483 * b - 0.059
    while True:
        u, v = random.random() - 0.5, random.random()
        edge = 0.5 - abs(u)
        k = np.floor((2.0 * a / edge + b) * u + mean + 0.43)
        if edge >= 0.07 and v <= 0.9277 - 3.6224 / (b - 2.0):
            return int(k)
        if k >= 0.0 and (edge >= 0.013 or v <= edge):
            height = v * (1.1239 + 1.1328 / (b - 3.4)) / (a / (edge * edge) + b)
            if math.log(height) <= k * math.log(mean) - mean - math.lgamma(k + 1.0):
                return int(k)


@routine
def _longest_leap(job: Job, run: Run) -> float:
    """Or 0, if it would hold too few events. Leaves each position's inflow and outflow."""
    table, y, rates, t = job.table, job.y, job.rates, run.t
    inflow, outflow, before = job.work[0], job.work[1], job.work[3]
    total = total_rate(job, run, t, y)
    for i in range(len(y)):
        inflow[i] = outflow[i] = 0.0
    for k in range(len(rates)):
        outflow[table[k, SOURCE]] += rates[k]
        for j in range(TARGET, table.shape[1]):
            inflow[table[k, j]] += rates[k]
    tau = job.stretch.end - t
    for i in range(job.population):
        bound = max(EPSILON * y[i], 1.0)
        tau = min(tau, bound / abs(inflow[i] - outflow[i]), bound**2 / (inflow[i] + outflow[i]))
        if outflow[i] > 0.0:  # few may leave, as those who arrive cannot leave in the same leap
            tau = min(tau, 3.0 * EPSILON * y[i] / outflow[i])
    if job.timed:
        tau = min(tau, 2.0 * run.window)
        for k in range(len(rates)):
            before[k] = rates[k]
        while tau * total >= _WORTH and run.status == RUNNING:
            total_rate(job, run, t + tau, y)
            steady = True
            for k in range(len(rates)):
                change = abs(rates[k] - before[k])
                steady &= change <= 2.0 * EPSILON * before[k] or change * tau <= EPSILON
            if steady:
                break
            tau /= 2
    return tau if tau * total >= _WORTH and run.status == RUNNING else 0.0


@routine
def leap(job: Job, run: Run) -> bool:
    """Take one leap, or say that single events would serve better."""
    tau = _longest_leap(job, run)
    if tau == 0.0:
        return False
    table, y, rates, random, t, end = (
        job.table,
        job.y,
        job.rates,
        job.random,
        run.t,
        job.stretch.end,
    )
    inflow, outflow, trial = job.work[0], job.work[1], job.work[2]
    for i in range(len(y)):
        trial[i] = max(y[i] + tau / 2 * (inflow[i] - outflow[i]), 0.0)
    total_rate(job, run, t + tau / 2, trial)
    if run.status != RUNNING:
        return False
    accrue(job, t, t + tau, 0.5)
    # `trial` now holds those who may yet leave, and `inflow` the part of them not yet spoken for.
    for i in range(len(y)):
        trial[i] = inflow[i] = y[i]
    for k in range(len(rates)):
        source, expected = table[k, SOURCE], rates[k] * tau
        if expected == 0.0:
            continue
        if source == len(y) - 2:
            times = _poisson(random, min(expected, 1e18))
        else:
            chance = expected / inflow[source] if expected < inflow[source] else 1.0
            times = random.binomial(int(trial[source]), chance) if trial[source] > 0.0 else 0
            trial[source] -= times
            inflow[source] -= expected
        if times:
            happen(job, k, times, t + tau / 2)
    accrue(job, t, t + tau, 0.5)
    run.t, run.window = end if tau == end - t else t + tau, max(tau, run.window / 2)
    run.steps += 1
    job.budget -= 10
    for i in range(job.population):
        if y[i] > MOST_INDIVIDUALS:
            run.status, run.culprit = EXPLODED, i
    return True
