"""Seeded random models, each also written out by hand as a function for SciPy."""

import numpy as np
import pytest
from analysis.analysed import analysed, caveats, stated, study, value_of
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import fsolve


class RandomModel:
    """Hosts with stages of infection; perhaps vaccination, waning, regression and a vector."""

    def __init__(self, seed):
        self.random = random = np.random.default_rng(seed)
        self.values, self.flows = {}, []
        self.stated, self.imports = {}, {}  # `new_infection` by flow; the rates of importation
        self.infected = [f"I{k}" for k in range(random.integers(1, 4))]
        stages, hosts = list(self.infected), ["S", "V", "R", *self.infected]
        self.names = list(hosts)
        total = f"({' + '.join(hosts)})" if random.random() < 0.5 else "100"
        self.flows.append((None, "S", f"100 * {self.rate(0.05)}"))
        death = self.rate(0.05)
        self.flows += [(name, None, f"{death} * {name}") for name in hosts]
        for source, target in zip(stages, [*stages[1:], "R"], strict=True):
            self.linear(source, target)
        for source, target in (("S", "V"), ("V", "S"), ("R", "S"), (stages[-1], stages[0])):
            if source != target and random.random() < 0.6:
                self.linear(source, target, 0.1)
        force = f"{self.rate(0.5)} * {stages[-1]} / {total}"
        self.flows.append(("S", "I0", f"S * {force}"))
        self.flows.append(("V", str(random.choice(stages)), f"{self.rate(0.2)} * V * {force}"))
        if random.random() < 0.4:
            self.names += ["M", "P"]
            self.infected.append("P")
            self.flows.append((None, "M", f"{self.rate(3)} * (M + P) * (1 - (M + P) / 300)"))
            self.flows += [(name, None, f"0.4 * {name}") for name in "MP"]
            self.flows.append(("M", "P", f"{self.rate(0.2)} * M * I0 / {total}"))
            self.flows.append(("S", "I0", f"{self.rate(0.2)} * S * P / {total}"))
        self.start = {"S": 70} | ({"M": 5} if "M" in self.names else {})

    def complicate(self):
        """Importation of several kinds, shedding, and a stage that may count as a new infection."""
        random, last = self.random, next(s for s, t, _ in self.flows if t == "R")
        self.imports = {"arrive": 0.3, "spill": 0.02, "visit": 0.5}
        k = next(k for k, flow in enumerate(self.flows) if flow[:2] == ("S", "I0"))
        self.flows[k] = "S", "I0", self.flows[k][2].replace(f"* {last} /", f"* ({last} + visit) /")
        self.flows += [(None, last, "arrive"), ("V", "I0", "spill * V")]
        self.names.append("W")
        self.infected.append("W")
        self.stated[len(self.flows)] = bool(random.random() < 0.3)
        self.flows += [(None, "W", f"{self.rate(1)} * {last}")]
        self.flows += [("W", None, f"{self.rate(0.5)} * W")]
        self.flows += [("S", "I0", f"S * ({self.rate(0.001)} * W + spill) / (1 + W)")]
        for k, (source, target, _) in enumerate(self.flows):
            if (source, target) == ("I0", "I1"):
                self.stated[k] = bool(random.random() < 0.6)
        return self

    def rate(self, typical):
        name = f"p{len(self.values)}"
        self.values[name] = round(typical * 3 ** self.random.uniform(-1, 1), 4)
        return name

    def linear(self, source, target, typical=0.4):
        self.flows.append((source, target, f"{self.rate(typical)} * {source}"))

    def study(self):
        flows = [f"{a or ''} -> {b or ''}".strip() + f": {rate}" for a, b, rate in self.flows]
        flows = [stated(f, self.stated[k]) if k in self.stated else f for k, f in enumerate(flows)]
        names, values = (" ".join(self.names), " ".join(self.infected)), self.values | self.imports
        return study(*names, flows, self.start, **values)

    def slope(self, values, infections=1.0):
        code = compile(f"[{', '.join(rate for *_, rate in self.flows)}]", "rates", "eval")
        values = dict.fromkeys(self.imports, 0) | values
        change = np.zeros((len(self.names), len(self.flows)))
        for k, (source, target, _) in enumerate(self.flows):
            new = self.stated.get(k, target in self.infected and source not in self.infected)
            for name, sign in ((source, -1), (target, infections if new else 1)):
                if name:
                    change[self.names.index(name), k] = sign
        return lambda t, x: change @ eval(code, values | dict(zip(self.names, x, strict=True)))

    def disease_free(self, values, guess=None):
        slope, healthy = self.slope(values), ~np.isin(self.names, self.infected)
        if guess is None:
            start = [self.start.get(name, 0) for name in self.names]
            guess = solve_ivp(
                lambda t, x: slope(t, x * healthy) * healthy, (0, 3000), start, "LSODA"
            ).y[:, -1]
        return (
            fsolve(lambda x: np.where(healthy, slope(0, x * healthy), x), guess, xtol=1e-12)
            * healthy
        )

    def R0(self, values, guess):
        """By complex steps, which are exact to round-off."""
        x, at = self.disease_free(values, guess), [self.names.index(n) for n in self.infected]
        steps = x + 1e-30j * np.eye(len(x))[at]
        whole, rest = (
            np.array([self.slope(values, on)(0, step).imag[at] * 1e30 for step in steps]).T
            for on in (1.0, 0.0)
        )
        return np.abs(np.linalg.eigvals((whole - rest) @ np.linalg.inv(-rest))).max()


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("seed", range(16))
def test_R0_its_formula_and_its_elasticities(without, formulas, monkeypatch, seed):
    without("diagram", "chart", "effective_R", "endemic")
    monkeypatch.setattr("endemia.analysis.symbolic.worker._QUICK", ())
    model = RandomModel(seed) if seed < 10 else RandomModel(seed).complicate()
    found, values = analysed(model.study(), seconds=20), model.values
    assert ("imports-off" in caveats(found)) == bool(model.imports)
    assert not {"maybe-not-new", "no-import-fails"} & caveats(found).keys()
    free = model.disease_free(values)
    assert list(found.equilibria[0].state.values()) == approx(free, abs=1e-7)
    assert approx(model.R0(values, free), rel=1e-9) == found.R0

    infected = np.isin(model.names, model.infected)
    span = 0, 40 + 6 / abs(found.growth_rate)
    run = solve_ivp(
        model.slope(values),
        span,
        free + 1e-30 * infected,
        "LSODA",
        rtol=1e-7,
        atol=1e-60,
        dense_output=True,
    )
    middle, end = (run.sol(t)[infected].sum() for t in (span[1] / 2, span[1]))
    assert (end > middle) == (found.R0 > 1) == (found.growth_rate > 0)

    if not ("P" in model.infected or any(model.stated.values())) or found.R0_formula:
        assert value_of(found.R0_formula, model.study()) == approx(found.R0, rel=1e-9)
    assert sum(route.contribution for route in found.routes) == approx(found.R0)

    for name, value in values.items():
        up, down = (model.R0(values | {name: value * factor}, free) for factor in (1.0001, 0.9999))
        assert found.elasticities[name] == approx((up - down) / 2e-4 / found.R0, abs=2e-6)
        if threshold := found.thresholds[name]:
            changed = values | {name: threshold}
            assert model.R0(changed, None) == approx(1, abs=1e-5)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("seed", range(20, 26))
def test_endemic_state_and_its_elasticities(without, seed):
    without("diagram", "chart", "effective_R", "thresholds")
    model = RandomModel(seed) if seed < 24 else RandomModel(seed).complicate()
    contact = next(rate for source, target, rate in model.flows if (source, target) == ("S", "I0"))
    model.values[contact.split()[2]] *= 30
    found, values = analysed(model.study()), model.values | model.imports
    start = [model.start.get(name, 1) for name in model.names]
    end = solve_ivp(model.slope(values), (0, 5000), start, "LSODA", rtol=1e-10, atol=1e-12).y[:, -1]
    assert found.equilibria[-1].stable
    assert list(found.equilibria[-1].state.values()) == approx(end, rel=1e-6, abs=1e-8)
    for name, value in values.items():
        slopes = (model.slope(values | {name: value * factor}) for factor in (1.0001, 0.9999))
        up, down = (fsolve(lambda x, f=f: f(0, x), end, xtol=1e-13)[3] for f in slopes)
        assert found.endemic_elasticities[name]["I0"] == approx(
            (up - down) / 2e-4 / end[3], abs=1e-5
        )
