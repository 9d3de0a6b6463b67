"""Runs the symbolic work in another process, which is the only way to be sure of stopping it."""

import pickle
import threading
import time
from contextlib import suppress
from typing import Any

from endemia.analysis.symbolic.problem import Problem
from endemia.processes import start_module

# What the process says of its own work: a part was given up; those of an outbreak are through;
# all are; its time has run out.
CUT, EARLY, DONE, LATE = "cut", "early", "done", "late"
_PATIENCE = 10  # times its limit, by the clock, for a process that fails to stop itself


class Runner:
    """Started early, so that SymPy loads while the numbers are worked out."""

    def __init__(self) -> None:
        self.results: list[tuple[str, Any]] = []
        self.deadline, self.early = 0.0, threading.Event()
        self.talk: threading.Thread | None = None
        self.process = start_module("endemia.analysis.symbolic.worker", PYTHONHASHSEED="0")

    def send(self, problem: Problem) -> None:
        self.deadline = time.monotonic() + _PATIENCE * problem.seconds
        self.talk = threading.Thread(target=self._talk, args=(problem,), daemon=True)
        self.talk.start()

    def _talk(self, problem: Problem) -> None:
        if self.process and self.process.stdin and self.process.stdout:
            with suppress(OSError, EOFError, ValueError, pickle.UnpicklingError):
                pickle.dump(problem, self.process.stdin)
                self.process.stdin.close()
                while not self.results or self.results[-1][0] not in (DONE, LATE):
                    self.results.append(pickle.load(self.process.stdout))
                    if self.results[-1][0] == EARLY:
                        self.early.set()
        self.early.set()

    def _left(self) -> float:
        return min(max(self.deadline - time.monotonic(), 0), threading.TIMEOUT_MAX)

    def first_results(self) -> list[tuple[str, Any]]:
        """Those that concern a small outbreak, and any others that have come."""
        self.early.wait(self._left())
        return list(self.results)

    def collect(self) -> tuple[list[tuple[str, Any]], str]:
        """All results, and whether the work is done, late or broken."""
        assert self.talk is not None
        self.talk.join(self._left())
        late, results = self.talk.is_alive(), list(self.results)
        if results and results[-1][0] in (DONE, LATE):
            return results, results[-1][0]
        return results, LATE if late else "broken"

    def close(self) -> None:
        if self.process:
            self.process.kill()
            # Behind a launcher, as in a Windows virtual environment, the pipes may outlive it.
            if self.talk:
                self.talk.join(1)
            if not (self.talk and self.talk.is_alive()):
                for pipe in filter(None, (self.process.stdin, self.process.stdout)):
                    with suppress(OSError):
                        pipe.close()
            self.process.wait()
