"""Runs the symbolic work in another process, which is the only way to be sure of stopping it."""

import pickle
import threading
import time
from contextlib import suppress
from typing import Any

from endemia.analysis.symbolic.problem import Problem
from endemia.processes import start_module

DONE = "done"
UNFINISHED = "unfinished"


class Runner:
    """Started early, so that SymPy loads while the numbers are worked out."""

    def __init__(self) -> None:
        self.results: list[tuple[str, Any]] = []
        self.deadline = 0.0
        self.talk: threading.Thread | None = None
        self.process = start_module("endemia.analysis.symbolic.worker", PYTHONHASHSEED="0")

    def send(self, problem: Problem) -> None:
        self.deadline = time.monotonic() + problem.deadline - time.time()
        self.talk = threading.Thread(target=self._talk, args=(problem,), daemon=True)
        self.talk.start()

    def _talk(self, problem: Problem) -> None:
        if not (self.process and self.process.stdin and self.process.stdout):
            return
        with suppress(OSError, EOFError, ValueError, pickle.UnpicklingError):
            pickle.dump(problem, self.process.stdin)
            self.process.stdin.close()
            while not self.results or self.results[-1][0] != DONE:
                self.results.append(pickle.load(self.process.stdout))

    def collect(self) -> tuple[list[tuple[str, Any]], str]:
        """What has come by the deadline, and whether the work is done, late or broken."""
        assert self.talk is not None
        self.talk.join(min(max(self.deadline - time.monotonic(), 0), threading.TIMEOUT_MAX))
        results, late = list(self.results), self.talk.is_alive()
        done = bool(results) and results[-1][0] == DONE
        return results, DONE if done else "late" if late else "broken"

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
