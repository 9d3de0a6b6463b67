import warnings

import numpy as np
import pytest
from scipy.special import gammainc
from support import refusal, run, scipy_solution, sir, write, write_links

import endemia
from endemia.engine.course import Course
from endemia.engine.jacobian import linearize
from endemia.engine.lowering.build import build_system
from endemia.engine.ode import tableaus
from endemia.engine.ode.solve import solve
from endemia.expressions.evaluate import evaluate
from endemia.expressions.graph import extent
from endemia.study.model import open_study, resolve


def system_of(study, **options):
    return build_system(resolve(open_study(study)), **options)


@pytest.mark.parametrize("rtol", [1e-4, 1e-7, 1e-10])
def test_the_error_follows_the_tolerance_between_steps_too(rtol):
    results = run({"extends": "si", "time": {"every": 0.05}}, rtol=rtol)
    exact = 1e4 / (1 + 999 * np.exp(-0.2 * results.time))
    assert abs(results.I / exact - 1).max() < 25 * rtol


def test_a_seed_of_1e_12_grows_on_time_beside_millions():
    study = sir(time={"end": 400}, initial={"S": 3e7, "I": 1e-12})

    def slope(t, y):
        infected = np.exp(y[1])
        return [-0.3 * y[0] * infected / 3e7, 0.3 * y[0] / 3e7 - 0.1]

    exact = np.exp(scipy_solution(slope, [3e7, np.log(1e-12)], np.arange(401))[:, 1])
    assert run(study).I.values == pytest.approx(exact, rel=1e-4, abs=0)


def test_an_infection_returns_from_a_deep_trough():
    study = {"time": {"end": 200}, "compartments": ["I", "B"], "initial": {"I": 1, "B": 1e9}}
    results = run(study | {"flows": [{"I ->": "I"}, {"-> I": "2 * I * (t > 100)"}]})
    assert results.I.values == pytest.approx(np.exp(abs(results.time - 100) - 100), rel=2e-4, abs=0)


def test_a_place_seeded_from_zero_by_one_at_rest():
    flows = [{"-> B": "1e-25 * A + 0.2 * B"}]
    study = {"time": {"end": 250, "every": 250}, "compartments": ["A", "B"], "initial": {"A": 1e6}}
    assert run(study | {"flows": flows}).B[-1] == pytest.approx(5e-19 * np.expm1(50), rel=1e-4)


def test_a_long_chain_starts_without_stalling():
    names = [f"E{k}" for k in range(25)]
    flows = [{f"E{k} -> E{k + 1}": f"E{k}"} for k in range(24)]
    study = {"time": {"end": 60}, "compartments": names, "flows": flows, "initial": {"E0": 1e6}}
    solution = solve(system_of(study))
    found = solution.values["E24"].ravel()
    assert found == pytest.approx(1e6 * gammainc(24, solution.times), rel=1e-5, abs=1e-6)
    assert solution.statistics["steps"] < 1500


@pytest.mark.parametrize(("tableau", "order"), [(tableaus.WIDE, 4), (tableaus.LONG, 5)])
def test_a_pair_has_its_order_and_reach(tableau, order):
    size = len(tableau.error)
    a = np.array([np.r_[row, np.zeros(size - len(row))] for row in ((), *tableau.rows)])
    trees = [(1, 1, np.ones(size))]  # Butcher's: each with its order, density and weights
    for n in range(2, order + 1):
        pairs = [(x, y) for x in trees for y in trees if x[0] + y[0] == n]
        trees += [(n, n * x[1] / x[0] * y[1], x[2] * (a @ y[2])) for x, y in pairs]
    s = 0.3
    between = s * s * (3 - 2 * s) * a[-1]
    between[[0, -1]] += s * (1 - s) ** 2, s * s * (s - 1)
    for k, bulge in enumerate(tableau.bulges):
        between += s ** (2 + k) * (1 - s) ** 2 * np.array(bulge)
    for n, density, weights in trees:
        assert weights @ a[-1] == pytest.approx(1 / density, abs=1e-14)
        if n < order:
            assert weights @ tableau.error == pytest.approx(0, abs=1e-14)
            assert weights @ between == pytest.approx(s**n / density, abs=1e-14)
    for z in np.linspace(-tableau.reach, -1, 200):
        assert abs(np.linalg.solve(np.eye(size) - z * a, np.ones(size))[-1]) < 0.9


def test_a_large_system_with_a_fast_rate_takes_long_steps():
    """Y follows X, which is logistic, at the rate 3."""
    count = 30_000
    places = [f"p{k}" for k in range(count)]
    flows = [{"-> X": "0.15 * X * (1 - X)"}, {"-> Y": "X * (3 - X)"}, {"Y ->": "3 * Y"}]
    study = {"time": {"end": 300}, "compartments": ["X", "Y"], "flows": flows, "places": places}
    solution = solve(system_of(study | {"initial": {"X": 1e-15, "Y": 1e-15}}))
    logs = scipy_solution(
        lambda t, y: [0.15 * (1 - np.exp(y[0])), np.exp(y[0] - y[1]) * (3 - np.exp(y[0])) - 3],
        np.log([1e-15, 1e-15]),
        solution.times,
    )
    assert solution.values["Y"][0, :, -1, 0] == pytest.approx(np.exp(logs[:, 1]), rel=1e-5, abs=0)
    assert solution.statistics["steps"] < 200  # the first pair is unstable with under 270


def test_quick_returns_from_trips_take_few_steps():
    system = system_of("hiv-mozambique")
    usual, tight = solve(system), solve(system, rtol=1e-12)
    assert usual.statistics["steps"] + usual.statistics["rejected"] < 500
    assert usual.values["A"] == pytest.approx(tight.values["A"], rel=1e-6)


def test_robertsons_stiff_reactions():
    flows = [{"A -> B": "0.04 * A"}, {"B -> A": "1e4 * B * C"}, {"B -> C": "3e7 * B^2"}]
    study = {"compartments": ["A", "B", "C"], "flows": flows, "initial": {"A": 1}}
    solution = solve(system_of(study | {"time": {"end": 1e7, "every": 1e6}}))

    def slope(t, y):
        first, second, third = 0.04 * y[0], 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
        return [second - first, first - second - third, third]

    exact = scipy_solution(slope, [1, 0, 0], solution.times, "LSODA", atol=1e-20)
    found = np.column_stack([values.ravel() for values in solution.values.values()])
    assert found == pytest.approx(exact, rel=1e-5, abs=0)
    assert found.sum(axis=1) == pytest.approx(1, abs=1e-12)
    assert 0 < solution.statistics["stiff_steps"] < 2000


def test_the_stiff_method_follows_forcing_and_a_pulse():
    flows = [{"-> X": "1e7 * (2 + sin(t))"}, {"X ->": "1e7 * X"}, {"-> Y": "X * (5 < t < 5.01)"}]
    results = run({"time": {"end": 20}, "compartments": ["X", "Y"], "flows": flows})
    assert results.X[1:].values == pytest.approx(2 + np.sin(results.time[1:]), rel=1e-5)
    assert results.Y[-1] == pytest.approx(0.02 + np.cos(5) - np.cos(5.01), rel=1e-5)


def stiff_network(tmp_path, rate):
    rows = [
        (f"p{k}", f"p{(k + step) % 12}", 0.1 * step + k / 50) for k in range(12) for step in (1, 5)
    ]
    return sir(
        places=[{"name": f"p{k}", "size": 1000 * (k + 1)} for k in range(12)],
        links={"L": {"file": write_links(tmp_path / "links.csv", rows)}},
        parameters={"rate": rate},
        move=[{"who": ["S", "I", "R"], "commute": "rate * L", "return": "rate"}],
        flows=[{"S -> I": "beta * S * (I / N + total(I) / total(N)) / 2"}, {"I -> R": "gamma * I"}],
        initial={"S": "size", "I": 'at("p0")'},
    )


def test_a_stiff_network_tends_to_its_fast_limit(tmp_path):
    fast, slower = (solve(system_of(stiff_network(tmp_path, rate))) for rate in (1e7, 20))
    assert fast.statistics["steps"] < 3000
    assert fast.values["R"][0, -1] == pytest.approx(slower.values["R"][0, -1], rel=1e-3)
    assert fast.values["N"][0, -1] == pytest.approx(fast.values["N"][0, 0], rel=1e-6)


@pytest.mark.parametrize("name", ["hiv-risk-groups", "dengue-ayacucho", "network", "odd"])
def test_the_jacobian_equals_differences(tmp_path, name):
    odd = (
        "S^1.5 * tanh(I) / (1 + sqrt(R)) + min(S, I) * exp(-R) + if(S > 1, log(S), cos(I)^2) + 2^I"
    )
    studies = {
        "network": stiff_network(tmp_path, 2),
        "odd": sir(flows=[{"S -> I": f"beta*gamma*({odd})"}]),
    }
    system = system_of(studies.get(name, name))
    course = Course(system, 0.0)
    state = np.random.default_rng(3).uniform(0.5, 2, course.state.shape)

    def slope(values):
        course.state[:] = values
        parts = evaluate(system.derivatives, course.at(1.0))
        shapes = [view.shape for view in system.states(values).values()]
        return np.concatenate(
            [np.broadcast_to(*pair).ravel() for pair in zip(parts, shapes, strict=True)]
        )

    steps = 1e-6 * np.eye(system.size)[:, :, None]
    differences = np.column_stack([(slope(state + h) - slope(state - h)) / 2e-6 for h in steps])
    course.state[:] = state
    jacobian, n = linearize(system), system.size
    nodes, domains = zip(*jacobian.entries, strict=True)
    entries = zip(evaluate(nodes, course.at(1.0)), domains, strict=True)
    spread = [np.broadcast_to(value, (*extent(domain), 1)).ravel() for value, domain in entries]
    full = np.zeros((jacobian.size, jacobian.size))
    np.add.at(full, (jacobian.rows, jacobian.columns), np.concatenate(spread))
    inner = np.eye(len(full) - n) - full[n:, n:]
    plain = full[:n, :n] + full[:n, n:] @ np.linalg.solve(inner, full[n:, :n])
    assert plain == pytest.approx(differences, abs=1e-6 * abs(differences).max())


def test_a_rate_that_jumps_with_the_state():
    flows = [{"S -> V": "if(S > 0, 500, 0)"}, {"-> W": "if(V > 700, 1e6, 0)"}]
    study = {"time": {"start": 2000, "end": 2010}, "compartments": ["S", "V", "W"], "flows": flows}
    results = run(study | {"initial": {"S": 1200}})
    assert results.S.values == pytest.approx([1200, 700, 200] + [0] * 8, abs=1e-6)
    assert results.V[-1] == pytest.approx(1200, rel=1e-6)
    assert results.W[-1] == pytest.approx(8.6e6, rel=1e-5)


def test_flows_that_cancel_to_round_off_do_not_stall():
    flows = [{"S -> I": "beta * S * I / N"}, {"I -> R": "gamma * I"}]
    flows.append({"-> X": "abs(1 - S / N - I / N - R / N)"})
    results = run(sir(compartments=["S", "I", "R", "X"], flows=flows))
    assert results.X[-1] < 1e-12
    assert results.R[-1] == pytest.approx(run("sir").R[-1].item(), rel=1e-5)


def test_fractional_powers_of_an_emptying_compartment():
    study = {"time": {"end": 4}, "compartments": ["X"], "initial": {"X": 1}}
    results = run(study | {"flows": [{"X ->": "sqrt(2 * X / 2)"}]})
    assert results.X.values == pytest.approx([1, 0.25, 0, 0, 0], abs=1e-6)


@pytest.mark.parametrize(
    ("flow", "code", "words"),
    [
        ({"X ->": 'at("Dondo") * 4'}, "overdrawn", "X -> makes X negative in Dondo at t = 2.5"),
        ({"X ->": 'at("Dondo") * 1e9 * (t > 3)'}, "overdrawn", "negative in Dondo at t = 3"),
        ({"-> X": '-2 * at("Dondo")'}, "overdrawn", "-> X makes X negative in Dondo at t = 5"),
        ({"-> X": 'sqrt(4 - t * at("Dondo"))'}, "not-a-number", "in Dondo at t = 4"),
        ({"X ->": 'at("Dondo") * (1 + 0 * log(X - 7))'}, "not-a-number", "in Dondo at t = 3"),
        ({"-> X": 'log(-at("Dondo") + 0.5)^2'}, "not-a-number", "in Dondo at t = 0"),
        ({"-> X": 'at("Dondo") * X^2'}, "blow-up", "-> X, in Dondo at t = 0.1"),
        ({"-> X": 'at("Dondo") * X * 1000'}, "blow-up", "-> X, in Dondo at t = 0.6"),
    ],
)
def test_a_failure_names_the_flow_the_place_and_the_time(flow, code, words):
    study = {"time": {"end": 10}, "compartments": ["X"], "initial": {"X": 10}}
    error = refusal(study | {"places": ["Beira", "Dondo"], "flows": [flow]})
    assert (error.code, error.exit_code) == (code, 1), error
    assert words in error.message


def backflows(flows, **keys):
    study = {"time": {"end": 20, "every": 20}, "compartments": ["A", "B"], "flows": flows}
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always")
        run(study | {"initial": {"A": 100, "B": 50}} | keys)
    return [w.message.message for w in told if getattr(w.message, "code", "") == "negative-rate"]


def test_a_rate_that_turns_negative_between_outputs_is_named():
    [told] = backflows([{"A -> B": "0.01 * (1 + 1.2 * sin(t / 3)) * A"}, {"B ->": "B / 99"}])
    assert "A -> B is negative (-0.167)" in told and "t = 14.1" in told  # sin is lowest at 4.5 pi
    event = {"from": 7, "until": 7.1, "where": "Tete", "set": {"k": -1}}
    keys = {"parameters": {"k": 0.1}, "places": ["Beira", "Tete"], "events": [event]}
    [told] = backflows([{"A -> B": "k * A"}], **keys)
    assert "in Tete at t = 7.1" in told
    [told] = backflows([{"A -> B": "A - 2 * B"}, {"-> B": "1"}])
    assert "A -> B is negative" in told
    assert backflows([{"-> A": "0.1 * cos(t) * A * (1 - A / 500)"}])


def test_a_negative_rate_in_a_sweep_and_at_a_fits_estimate(tmp_path):
    study = {"time": {"end": 4}, "compartments": ["A", "B"], "initial": {"A": 100, "B": 50}}
    study |= {"parameters": {"k": 1}, "flows": [{"A -> B": "(1 - k * t) * A / 50"}]}
    with pytest.warns(endemia.EndemiaWarning, match="with k = 0.5, the rate of the flow A -> B"):
        endemia.load(study).sweep({"k": [0.1, 0.5, 0.2]})
    rows = "".join(f"{t},{100 * np.exp(t * t / 100 - t / 50)}\n" for t in range(1, 5))
    study["fit"] = {
        "data": str(write(tmp_path / "a.csv", "time,seen\n" + rows)),
        "observe": {"seen": {"model": "A", "noise": "normal", "sd": 1}},
        "estimate": {"k": [0, 2]},
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        assert "negative-rate" in [told.code for told in endemia.load(study).fit(starts=1).warnings]


@pytest.mark.parametrize("scheme", ["positive", "galerkin"])
def test_a_negative_rate_on_a_map(scheme):
    keys = {"map": {"rectangle": [2, 1], "nodes": 30, "scheme": scheme, "step": 0.5}}
    keys["move"] = [{"who": ["A"], "diffuse": 0.01}]
    [told] = backflows([{"A -> B": "0.01 * A * (1.5 - x * (4 < t < 6))"}], **keys)
    assert "A -> B is negative" in told
    assert backflows([{"A -> B": "0.01 * A * (1 - B / 200)"}], **keys) == []


@pytest.mark.parametrize(
    "flow",
    [
        {"-> A": "A * (1 - A / 10)"},
        {"A -> B": "B * (150 - B) / 10"},
        {"A -> B": "(1 - 0.9 - 0.1) * A"},
        {"A -> B": "(1 - B / 150) * A"},
    ],
)
def test_crowding_and_round_off_are_no_backflow(flow):
    assert backflows([flow]) == []
