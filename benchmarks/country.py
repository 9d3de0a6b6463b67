"""B3: SEIR with daily commuting between 3,108 counties, against NumPy and SciPy's RK45.

The US Census tables are not bundled. Without `--counties`, a made-up country of their size runs.
"""

import csv
import ctypes
import json
import os
import tempfile
from pathlib import Path

import numpy as np
import xarray
from scipy.integrate import DOP853, RK45

import endemia
from benchmarks.processes import command_line
from benchmarks.timing import Trial, off_peak, ratios, timed, trial, verdict
from endemia.engine.kernels.kernel import BoundKernel, aligned
from endemia.engine.kernels.lanes import Lanes
from endemia.engine.kernels.library import derivative_kernel
from endemia.engine.ode.solve import solve
from endemia.engine.ode.tableaus import LONG


def make_up(folder, places=3108, links=52):
    """Write the two tables for places that send commuters to their neighbours in a list."""
    rng = np.random.default_rng(0)
    population = rng.lognormal(10, 1.3, places).round() + 1000
    rows = (f"{36061 + k},{size:.0f}\n" for k, size in enumerate(population))
    (folder / "us-counties.csv").write_text("fips,population\n" + "".join(rows))
    with (folder / "us-commuting.csv").open("w") as file:
        file.write("origin,destination,commuters\n")
        for k, size in enumerate(population):
            for step in 1 + rng.choice(min(places - 1, 8 * links), links, replace=False):
                commuters = np.ceil(0.2 * size / (step + 3) ** 1.3)
                file.write(f"{36061 + k},{36061 + (k + step) % places},{commuters:.0f}\n")
    return folder


def study_of(folder):
    return {
        "time": {"unit": "day", "end": 200},
        "places": {"file": str(folder / "us-counties.csv"), "name": "fips"},
        "links": {"commuters": {"file": str(folder / "us-commuting.csv")}},
        "compartments": list("SEIR"),
        "parameters": {"beta": 0.5, "sigma": "1/3", "gamma": "1/5"},
        "flows": [
            {"S -> E": "beta * S * I / (S + E + I + R)"},
            {"E -> I": "sigma * E"},
            {"I -> R": "gamma * I"},
        ],
        "move": [{"who": list("SEIR"), "commute": "commuters / origin(population)", "return": 3}],
        "initial": {"S": 'population - 10 * at("36061")', "I": '10 * at("36061")'},
    }


class ByHand:
    """The state is (compartment, pair); the first pairs are those who are at home."""

    def __init__(self, folder):
        counties, links = (
            list(csv.DictReader((folder / name).read_text("utf-8").splitlines()))
            for name in ("us-counties.csv", "us-commuting.csv")
        )
        index = {row["fips"]: k for k, row in enumerate(counties)}
        population = np.array([row["population"] for row in counties], float)
        links = [row for row in links if row["origin"] != row["destination"]]
        self.n = n = len(index)
        self.origin, target = (
            np.array([index[r[k]] for r in links]) for k in ("origin", "destination")
        )
        self.leave = np.array([row["commuters"] for row in links], float) / population[self.origin]
        self.home, self.location = np.r_[np.arange(n), self.origin], np.r_[np.arange(n), target]
        self.start = np.zeros((4, len(self.home)))
        self.start[0, :n] = population
        self.start[[0, 2], index["36061"]] += [-10, 10]

    def slope(self, t, y):
        n, people = self.n, y.reshape(4, -1)
        s, e, i, _ = people
        force = 0.5 * np.bincount(self.location, i) / np.bincount(self.location, people.sum(axis=0))
        change = np.empty_like(people)
        cases, onsets = force[self.location] * s, e / 3
        change[3] = i / 5
        change[0], change[1], change[2] = -cases, cases - onsets, onsets - change[3]
        for own, rate in zip(people, change, strict=True):
            outward = self.leave * own[self.origin] - 3 * own[n:]
            rate[n:] += outward
            rate[:n] -= np.bincount(self.origin, outward, n)
        return change.ravel()

    def solve(self, method, rtol, atol):
        """Daily totals by residence; the whole state at every day would take a gigabyte."""
        solver = method(self.slope, 0, self.start.ravel(), 200, rtol=rtol, atol=atol)
        days = []
        while solver.status == "running":
            solver.step()
            between = solver.dense_output() if len(days) <= solver.t else None
            while len(days) <= solver.t:
                days.append([np.bincount(self.home, y) for y in between(len(days)).reshape(4, -1)])
        return np.array(days)


def profile(study):
    """Where a step's time goes, beside what merely streaming its vectors through memory takes."""
    system = study._scenarios.system()
    seconds, solution = timed(lambda: solve(system), warm=False)
    steps = solution.statistics["steps"] + solution.statistics["rejected"]
    stages = len(LONG.rows)  # of the pair that takes nearly all of these steps
    bound = BoundKernel(derivative_kernel(system, Lanes()), 1, system.defaults)
    kernel = ctypes.CFUNCTYPE(None, ctypes.c_double, *[ctypes.c_void_p] * 5)(bound.kernel.address)
    rows = aligned(stages + 3, system.size)
    rows[:] = 1
    pointers = [
        array.ctypes.data
        for array in (rows[0], rows[1], bound.constants, bound.indices, bound.work)
    ]
    rates = stages * timed(lambda: kernel(0, *pointers))[0]
    one_pass = timed(lambda: [row.max() for row in rows])[0] / len(rows)
    print(
        f"{steps} steps of {1e3 * seconds / steps:.1f} ms, of which {stages} evaluations of the "
        f"rates take {1e3 * rates:.1f} ms. Reading one vector takes {1e3 * one_pass:.2f} ms."
    )


def main(options):
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(options.counties).absolute() if options.counties else make_up(Path(scratch))
        (path := Path(scratch) / "country.yaml").write_text(json.dumps(study_of(folder)))
        model, study = ByHand(folder), endemia.load(path)
        print(
            "The US counties:" if options.counties else "Made up:", f"{model.start.size:,} states"
        )

        def scipy():
            return model.solve(RK45, 1e-6, 1e-6)

        seconds, found = timed(scipy, warm=False)
        if options.quick:
            exact = found
            print("Errors are differences from the peer, as a finer solution takes minutes.")
        else:
            exact = model.solve(DOP853, 1e-9, 1e-12)
        print(
            peer := Trial("NumPy, SciPy RK45, rtol 1e-6", seconds, off_peak(found, exact, 0), scipy)
        )

        def error(result):
            return off_peak(np.stack([result[name].values[0] for name in "SEIR"], 1), exact, 0)

        def command(*extra):
            # An installed package has its bytecode, so a checkout must not be timed without it.
            env = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": scratch}
            return command_line("run", path, "--out", Path(scratch, "out"), *extra, env=env)

        own = trial("Endemia, default settings: the solve", study.run, error)
        gigabytes = command("--no-report").gigabytes
        whole = trial(
            "The whole command, with --no-report",
            lambda: command("--no-report"),
            lambda _: error(xarray.load_dataset(Path(scratch, "out", "results.nc"))),
            warm=False,
        )
        solve_ratio, command_ratio = ratios(peer, own, whole)
        verdict("the solve, times as fast as SciPy's", solve_ratio, 8)
        verdict("the whole command, times as fast as SciPy's solve", command_ratio, 5)
        verdict("GB of the whole command", gigabytes, 1, at_most=True)
        if not options.quick:
            verdict("error, over the peer's", own.error / peer.error, 1, at_most=True)
            profile(study)
            command()
            print(f"Extra: with its report, the command takes {command().seconds:.1f} s.")
