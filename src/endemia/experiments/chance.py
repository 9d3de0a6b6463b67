"""Many stochastic runs of one scenario."""

import json
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from endemia import limits
from endemia.engine.solution import FIRING, Outbreaks, Solution, check_output_size
from endemia.engine.stochastic.solve import runs_abreast, simulate
from endemia.engine.system import System
from endemia.experiments.batches import Workers, run_batches
from endemia.experiments.checkpoints import Batch
from endemia.experiments.gather import Gathered
from endemia.progress import Report
from endemia.study.provenance import fingerprint


@dataclass(frozen=True, eq=False)
class _Runs:
    system: System
    method: str
    runs: int
    seed: int

    @cached_property
    def size(self) -> int:
        """Enough batches to share out, but not so many that setting each up counts."""
        width = runs_abreast(self.system, self.method)
        return min(width * -(-self.runs // (8 * width if width > 1 else 16)), 256)

    @property
    def batches(self) -> int:
        return -(-self.runs // self.size)

    def fingerprint(self) -> str:
        return fingerprint(self.system.model, self.method, self.runs, self.seed, self.size)

    def __call__(self, k: int, report: Report) -> Batch:
        runs = range(self.runs)[k * self.size : (k + 1) * self.size]
        solution = simulate(self.system, self.method, self.seed, runs, report)
        batch = {f"value {j}": values for j, values in enumerate(solution.values.values())}
        if solution.outbreaks:
            batch |= vars(solution.outbreaks)
        if self.system.triggers:  # a batch has a row for each run, so they travel as JSON
            found, ends = solution.firings, np.arange(1, len(runs))
            each = np.split(found, np.searchsorted(found["member"], ends))
            found["member"] += runs.start
            batch["firings"] = np.array([json.dumps(own.tolist()) for own in each])
        steps = np.zeros(len(runs))
        steps[0] = solution.statistics["steps"]
        return batch | {"steps": steps}


def run_many(system: System, method: str, runs: int, seed: int, workers: Workers) -> Solution:
    times = system.model.clock.times
    limits.MEMBERS.check(runs, remedy="Ask for fewer runs.")
    check_output_size(system, len(times), runs)
    job = _Runs(system, method, runs, seed)
    gathered = Gathered(runs, job.size)
    run_batches(job, workers, f"{runs:,} runs of {system.model.scenario}", gathered.keep)
    arrays = gathered.arrays
    values = {name: arrays[f"value {j}"] for j, name in enumerate(system.outputs)}
    outbreaks = None
    if system.model.file.infected:
        outbreaks = Outbreaks(*(arrays[field.name] for field in fields(Outbreaks)))
    statistics = {"steps": int(arrays["steps"].sum())}
    firings = np.array(
        [tuple(row) for own in arrays.get("firings", ()) for row in json.loads(own)], FIRING
    )
    final = np.zeros((0, runs))
    return Solution(system, times, values, final, statistics, outbreaks=outbreaks, firings=firings)
