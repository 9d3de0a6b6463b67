"""B7: whole commands, beside the script that a student would write instead."""

import os
import tempfile
from pathlib import Path
from statistics import median

from benchmarks import timing
from benchmarks.processes import command_line, python
from benchmarks.timing import use_cores, verdict

SCRIPT = """
import sys
import matplotlib.pyplot as plt
import numpy as np
from scipy.integrate import solve_ivp
def sir(t, y): return [-0.3 * y[0] * y[1] / 1e4, (0.3 * y[0] / 1e4 - 0.1) * y[1], 0.1 * y[1]]
run = solve_ivp(sir, (0, 160), [9990, 10, 0], t_eval=np.arange(161), rtol=1e-6)
np.savetxt(sys.argv[1] + "/sir.csv", np.c_[run.t, run.y.T], delimiter=",", header="t,S,I,R")
plt.plot(run.t, run.y.T, label=["S", "I", "R"])
plt.legend()
plt.savefig(sys.argv[1] + "/sir.png")
"""
# What follows `endemia run`, whether the cache is empty, and the target in units of the script.
COMMANDS = (
    ("sir --no-report", False, 0.6),
    ("sir", False, 1),
    ("hiv-mozambique", False, 1.5),
    ("malaria-sofala", False, 3),
    ("hiv-mozambique", True, 5),
)


def main(options):
    use_cores(2)  # as on a laptop: a first run compiles on both
    with tempfile.TemporaryDirectory() as scratch:
        # An installed package has its bytecode, so a checkout must not be timed without it.
        bytecode = {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": scratch}
        env = os.environ | bytecode | {"MPLBACKEND": "agg"}

        def script():
            return python("-c", SCRIPT, scratch, env=env).seconds

        def run(words, empty):
            cache = tempfile.mkdtemp(dir=scratch) if empty else str(Path(scratch, "cache"))
            arguments = "run", *words.split(), "--out", Path(scratch, "out")
            return command_line(*arguments, env=env | {"ENDEMIA_CACHE": cache}).seconds

        script()
        for words, empty, target in COMMANDS:
            if not empty:
                run(words, empty)
            rounds = [(script(), run(words, empty)) for _ in range(timing.rounds())]
            peer, own = map(median, zip(*rounds, strict=True))
            label = f"run {words}" + ", with an empty cache" * empty
            print(f"In turns: {peer:.2f} s for the script, P, and {own:.2f} s")
            verdict(f"{label}, in P", median(b / a for a, b in rounds), target, at_most=True)
