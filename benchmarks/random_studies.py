"""Holds many seeded random studies to the tests' interpreter. It needs the `test` extra."""

import argparse
import sys
import tempfile
import traceback
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from random_studies.trials import try_study


def passes(seed):
    with tempfile.TemporaryDirectory() as folder:
        try:
            try_study(seed, Path(folder))
        except Exception:
            print(f"Seed {seed}:\n{traceback.format_exc(-4)}", flush=True)
            return False
    return True


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=500)
    parser.add_argument("--processes", type=int)
    options = parser.parse_args()
    with ProcessPoolExecutor(options.processes) as pool:
        passed = sum(pool.map(passes, range(options.first, options.first + options.count)))
    print(f"{passed} passed, {options.count - passed} failed")
    sys.exit(passed < options.count)
