"""Runs each benchmark in a process of its own, held to one core."""

import argparse
import importlib
import os
import platform
import subprocess
import sys

BENCHMARKS = {
    "B1": "sweep",
    "B2": "provinces",
    "B3": "country",
    "B4": "malaria_map",
    "B5": "exact",
    "B6": "rerun",
    "B7": "commands",
    "vectors": "vectors",
    "growth": "growth",
}
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"of {', '.join(BENCHMARKS)}; by default B1 to B7")
    parser.add_argument("--counties", help="a folder with us-counties.csv and us-commuting.csv")
    parser.add_argument("--inside", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.inside:
        from benchmarks.timing import use_cores

        use_cores(1)
        importlib.import_module(f"benchmarks.{BENCHMARKS[options.names[0]]}").main(options)
        return
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for name in options.names or list(BENCHMARKS)[:7]:
        print(f"\n== {name}", flush=True)
        extra = ["--counties", options.counties] if options.counties else []
        command = [sys.executable, "-m", "benchmarks", name, "--inside", *extra]
        subprocess.run(command, env=os.environ | ONE_THREAD, check=True)


main()
