"""B2: hiv-mozambique, against hand-written NumPy under each of SciPy's solvers."""

import csv
from functools import partial

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp

import endemia
from benchmarks.timing import at_default_settings, off_peak, trial
from endemia.study.overlay import EXAMPLES

TIMES = np.arange(101.0)
NAMES = ["S", "I", "A", "R", "infections"]
MU, DELTA, PI, GAMMA, BACK = 0.0243, 0.125, 0.03, 0.2, 52
PROGRESS = np.array(
    [
        [-MU, 0, 0, 0],
        [0, -PI - MU - DELTA, 0.3 * GAMMA, 0],
        [0, 0.2 * PI, -GAMMA - MU - DELTA, 0],
        [0, 0.8 * PI, 0.7 * GAMMA, -MU],
    ]
)


def columns(name, first, last):
    with (EXAMPLES / "data" / name).open(encoding="utf-8") as file:
        return np.array([row[first:last] for row in list(csv.reader(file))[1:]], float)


class ByHand:
    """The state is (compartment, home, location), then infections by home."""

    def __init__(self):
        population, percent = columns("mozambique-provinces.csv", 1, 3).T
        trips = columns("mozambique-trips.csv", 1, None)
        n, share = len(trips), population / population.sum()
        burden = population * percent / (population @ percent)
        people = np.array([31616000 * share, 97000 * burden, 2e6 * burden, 200 * burden])
        self.start = np.r_[(people[:, :, None] * np.eye(n)).ravel(), np.zeros(n)]
        self.births = np.zeros(len(self.start))
        self.births[: n * n] = np.diag(820239 * share).ravel()
        travel = []
        for home, leave in enumerate(trips / trips.sum(axis=1, keepdims=True)):
            block = -BACK * np.eye(n)
            block[home], block[:, home] = BACK, leave
            block[home, home] = -1
            travel.append(block)
        linear = sparse.kron(PROGRESS, sparse.eye(n * n))
        linear += sparse.kron(sparse.eye(4), sparse.block_diag(travel))
        self.linear = sparse.csr_array(sparse.block_diag([linear, np.zeros((n, n))]))
        self.linear.eliminate_zeros()
        self.n = n

    def slope(self, t, y):
        n = self.n
        people = y[:-n].reshape(4, n, n)
        present = people.sum(axis=1)
        cases = people[0] * ((0.273 * present[1] + 0.43 * present[2]) / present.sum(axis=0))
        change = self.linear @ y + self.births
        change[: 3 * n * n] += np.outer((-1, 0.01, 0.99), cases).ravel()
        change[-n:] = cases.sum(axis=1)
        return change

    def solve(self, method, rtol=1e-6, **options):
        y = solve_ivp(self.slope, (0, 100), self.start, method, TIMES, rtol=rtol, **options).y
        residents = y[: -self.n].reshape(4, self.n, self.n, -1).sum(axis=2)
        return np.concatenate([residents, y[None, -self.n :]])


def main(options):
    model = ByHand()
    exact = model.solve("DOP853", 1e-12)

    def error(found):
        if hasattr(found, "data_vars"):
            found = np.array([found[name].values[0].T for name in NAMES])
        return off_peak(found, exact, 2)

    settings = {method: (method, {}) for method in ("RK45", "DOP853", "LSODA", "BDF")}
    stiff_part, dense = sparse.csc_array(model.linear), model.linear.toarray()
    settings |= {f"{m}, given the linear part": (m, {"jac": stiff_part}) for m in ("BDF", "Radau")}
    settings["LSODA, given the linear part"] = "LSODA", {"jac": lambda t, y: dense}
    peers = [
        trial(f"SciPy {label}, rtol 1e-6", lambda m=method, o=extra: model.solve(m, **o), error)
        for label, (method, extra) in settings.items()
    ]
    peer = min(peers, key=lambda trial: trial.seconds)
    ours = partial(endemia.load("hiv-mozambique").run, scenario="base")
    at_default_settings("the best of SciPy", peer, ours, error, 10)
