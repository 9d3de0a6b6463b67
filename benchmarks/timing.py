"""Warm timings, each with the error of its answer."""

import os
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

_CORES = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else None
quick = False  # set by --quick


def rounds():
    return 1 if quick else 3


def use_cores(count):
    if _CORES:
        os.sched_setaffinity(0, _CORES[:count])


@dataclass(frozen=True)
class Trial:
    label: str
    seconds: float
    error: float
    work: Callable

    def __str__(self):
        return f"{self.label:58} {self.seconds:9.4f} s   error {self.error:.1e}"


def timed(work, warm=True):
    """The best of up to 15 runs or 2 seconds (half a second if quick), and the last answer."""
    if warm:
        work()
    times, enough = [], 0.5 if quick else 2
    while len(times) < 15 and sum(times) < enough * (2 if len(times) < 2 else 1):
        answer = None  # so that two answers are never held at once
        start = time.perf_counter()
        answer = work()
        times.append(time.perf_counter() - start)
    return min(times), answer


def trial(label, work, error_of, warm=True):
    seconds, answer = timed(work, warm)
    print(result := Trial(label, seconds, error_of(answer), work), flush=True)
    return result


def loosest(label, work, tolerances, error_of, allowed):
    """The trial of `work(tolerance)` at the loosest tolerance whose error is allowed."""
    for tolerance in tolerances:
        if error_of(work(tolerance)) <= allowed:
            break
    return trial(f"{label}, rtol {tolerance:g}", lambda: work(tolerance), error_of, warm=False)


def ladder(first, last):
    """Tolerances from 10^-first to 10^-last."""
    return [float(f"{digit}e-{k}") for k in range(first, last + 1) for digit in (5, 3, 2, 1)][3:]


def off_peak(found, exact, time_axis):
    """The largest error of any curve, as a share of that curve's peak."""
    return float((np.abs(found - exact) / exact.max(axis=time_axis, keepdims=True)).max())


def verdict(what, value, target, at_most=False):
    met = value <= target if at_most else value >= target
    bound = f"at {'most' if at_most else 'least'} {target:g}"
    print(f"-> {what}: {value:.3g} (target {bound}: {'met' if met else 'MISSED'})", flush=True)


def ratios(slow, *others):
    """Timed again in turns, as a shared machine's speed drifts: the medians of the rounds."""
    trials = slow, *others
    if quick and slow.seconds > 2:  # a long trial evens out the drift by itself
        times = np.array([[trial.seconds for trial in trials]])
    else:
        times = np.array([[timed(t.work, warm=False)[0] for t in trials] for _ in range(rounds())])
        print("In turns:", " and ".join(f"{seconds:.4f} s" for seconds in np.median(times, axis=0)))
    return np.median(times[:, :1] / times[:, 1:], axis=0)


def ratio(slow, other):
    return ratios(slow, other)[0]


def at_default_settings(peer_name, peer, work, error_of, target):
    """The verdict on `work()`; and as an extra, `work(rtol=...)` at the error of the peer."""
    own = trial("Endemia, default settings", work, error_of)
    verdict(f"times as fast as {peer_name}", ratio(peer, own), target)
    verdict("error, over the peer's", own.error / peer.error, 1, at_most=True)
    if not quick:
        own = loosest("Endemia", lambda rtol: work(rtol=rtol), ladder(3, 9), error_of, peer.error)
        print(f"Extra, not at default settings: {ratio(peer, own):.3g} times at the peer's error")


def two_cores(work):
    """`work(threads)` on one core and on two."""

    def on(cores):
        use_cores(cores)
        return work(cores)

    one, two = (Trial("", 0, 0, lambda cores=cores: on(cores)) for cores in (1, 2))
    verdict("two cores over one", ratio(one, two), 1.6)
    use_cores(1)
