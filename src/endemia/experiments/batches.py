"""Shares the batches of a job out to threads, or to a Dask cluster.

How a job is cut into batches never depends on the workers, so neither do its results.
"""

import contextvars
import os
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from functools import cached_property
from statistics import fmean
from typing import Protocol, TypeVar

from endemia import progress
from endemia.errors import EndemiaError
from endemia.experiments.checkpoints import Batch, Checkpoints
from endemia.experiments.cluster import on_cluster
from endemia.progress import Report

_Done = TypeVar("_Done")
_WORTH_SAVING = 3.0  # seconds; a shorter job is simply run again


@dataclass(frozen=True)
class Workers:
    threads: int | None = None  # None for one per core
    cluster: str | None = None  # the address of a Dask scheduler

    @cached_property
    def local(self) -> int:
        affinity = getattr(os, "sched_getaffinity", None)
        return self.threads or (len(affinity(0)) if affinity else os.cpu_count() or 1)


class Job(Protocol):
    """It is sent to workers whole, so it needs no file."""

    @property
    def batches(self) -> int: ...

    def fingerprint(self) -> str: ...

    def __call__(self, k: int, report: Report) -> Batch: ...


def run_batches(job: Job, workers: Workers, label: str, keep: Callable[[int, Batch], None]) -> None:
    """Hand each batch to `keep`, in any order and possibly from several threads."""
    checkpoints = Checkpoints(job.fingerprint())
    shares = [0.0] * job.batches
    for k in range(job.batches):
        if (batch := checkpoints.load(k)) is not None:
            keep(k, batch)
            shares[k] = 1.0
    if resumed := int(sum(shares)):
        progress.note(f"Resuming: {resumed} of {job.batches} batches were already done.")
    todo = [k for k, share in enumerate(shares) if not share]
    save_from = time.monotonic() + (0 if workers.cluster else _WORTH_SAVING)

    def finish(k: int, batch: Batch) -> None:
        keep(k, batch)
        shares[k] = 1.0
        if time.monotonic() >= save_from and job.batches > 1:
            checkpoints.save(k, batch)

    with progress.task(label) as report:
        if workers.cluster:
            on_cluster(job, todo, workers.cluster, finish, lambda: report(fmean(shares)))
        else:
            on_threads(job, todo, workers.local, finish, shares, report)
    checkpoints.discard()


class _StoppedError(Exception):
    pass


def on_threads(
    job: Callable[[int, Report], _Done],
    todo: Sequence[int],
    threads: int,
    finish: Callable[[int, _Done], None],
    shares: list[float],
    report: Report,
) -> None:
    stop = threading.Event()
    queue, errors = iter(todo), dict[int, EndemiaError]()

    def work() -> None:
        for k in queue:

            def heed(share: float, k: int = k) -> None:
                shares[k] = share
                # A fault in an earlier batch is the one to report, so those go on.
                if stop.is_set() or k > min(errors, default=k):
                    raise _StoppedError

            try:
                heed(0.0)
                finish(k, job(k, heed))
            except EndemiaError as error:
                errors[k] = error
            except _StoppedError:
                return

    pool = ThreadPoolExecutor(threads)
    try:
        count = min(threads, len(todo))
        running: set[Future[None]] = {
            pool.submit(contextvars.copy_context().run, work) for _ in range(count)
        }
        while running:
            done, running = wait(running, 0.1, FIRST_COMPLETED)
            for future in done:
                future.result()
            report(fmean(shares))
    finally:
        stop.set()
        pool.shutdown(wait=False)
    if errors:
        raise errors[min(errors)]
