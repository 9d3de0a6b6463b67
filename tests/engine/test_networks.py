import numpy as np
import pytest
from scipy.linalg import expm
from support import refusal, run, scipy_solution, sir, write, write_links

import endemia

NAMES = ["a", "b", "c", "d"]


def network(rng, folder, order=None):
    """Four places, two groups and two matrices, with every table's rows in the given order."""
    sizes, rates = rng.integers(500, 5000, 4), rng.uniform(0.2, 0.6, 4)
    trips = rng.uniform(0, 0.3, (4, 4)) * (rng.random((4, 4)) < 0.7)
    trips[0, 1] = 0.2
    contacts = rng.uniform(0.2, 1, (2, 2))
    shuffle = order.permutation if order else np.array

    def links(name, names, matrix):
        rows = [(names[i], names[j], matrix[i, j]) for i, j in shuffle(np.argwhere(matrix))]
        return {"file": write_links(folder / name, rows)}

    rows = "".join(f"{NAMES[k]},{sizes[k]},{rates[k]},{k % 2},{k * k}\n" for k in shuffle(range(4)))
    study = sir(
        time={"end": 60, "every": 10},
        places=write(folder / "places.csv", "name,size,beta,lon,lat\n" + rows),
        groups=[{"name": ["young", "old"][k], "roaming": [1, 0.3][k]} for k in shuffle(range(2))],
        links={
            "L": links("trips.csv", NAMES, trips),
            "C": links("c.csv", ["young", "old"], contacts),
        },
        flows=[{"S -> I": "beta * S * sum_out(C, I / N)"}, {"I -> R": "gamma * I"}],
        initial={"S": "size", "I": '5 * at("a", "young")'},
        count={"recoveries": "I -> R"},
    )
    return study, (sizes, rates, trips, contacts)


MOVES = [
    {"who": ["S", "R"], "commute": "roaming * L", "return": 2},
    {"who": ["S", "I"], "migrate": "L / 50"},
    {"who": ["I"], "migrate": "C / 100"},
]


@pytest.mark.parametrize("seed", range(4))
def test_closed_models_conserve_and_counts_equal_their_changes(tmp_path, seed):
    study, _ = network(np.random.default_rng(seed), tmp_path)
    results = run(study | {"move": MOVES}).sum(["place", "group"])
    assert results.N.values == pytest.approx(float(results.N[0]), rel=1e-13)
    assert results.cases.values == pytest.approx((results.S[0] - results.S).values, abs=1e-8)
    assert results.recoveries.values == pytest.approx(results.R.values, abs=1e-8)
    assert results.cases[-1] > 100


@pytest.mark.parametrize("seed", range(4))
def test_shuffling_rows_changes_nothing(tmp_path, seed):
    results = []
    for order in (None, np.random.default_rng(seed + 10)):
        study, _ = network(np.random.default_rng(seed), tmp_path, order)
        study["links"]["near"] = {"model": "radiation", "size": "size", "nearest": 2}
        study["move"] = [*MOVES, {"who": ["R"], "migrate": "near / 10"}]
        results.append(run(study, rtol=1e-10).sortby(["place", "group"]).to_dataarray().values)
    assert results[0] == pytest.approx(results[1], rel=1e-7, abs=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_places_without_links_equal_separate_runs(seed):
    rates = np.random.default_rng(seed).uniform(0.05, 0.8, 4)
    together = run(sir(places=[{"name": n, "beta": b} for n, b in zip(NAMES, rates, strict=True)]))
    for name, beta in zip(NAMES, rates, strict=True):
        alone = run("sir", set={"beta": beta})
        assert together.I.sel(place=name).values == pytest.approx(alone.I.values, rel=5e-5)


def test_commuting_against_dense_equations(tmp_path):
    """With groups, births, a flow that is not linear in its source, and a vector that stays."""
    study, (sizes, beta, trips, contacts) = network(np.random.default_rng(5), tmp_path)
    study["compartments"] = ["S", "I", "R", "V"]
    study["flows"] = [
        {"S -> I": "beta * S * sum_out(C, I / N) + 1e-5 * V * S"},
        {"I -> R": "30 * tanh(gamma * I / 30)"},
        {"-> S": "0.01 * beta * N"},
        {"-> V": "I"},
        {"V ->": "V"},
    ]
    study["move"] = [{"who": ["S", "R"], "commute": "roaming * L", "return": "destination(beta)"}]
    home = np.eye(4)[:, :, None]
    leave = trips[:, :, None] * (1 - home) * [1, 0.3]

    def slope(t, y):
        people, vectors = y[:96].reshape(3, 4, 4, 2), y[96:104].reshape(4, 2)
        present = people.sum(axis=1)
        force = beta[:, None] * (present[1] / present.sum(axis=0)) @ contacts.T + 1e-5 * vectors
        ill = np.maximum(present[1], 1e-100)
        cure = 30 * np.tanh(ill / 300) / ill
        cases, cures = force * people[0], cure * people[1]
        change = np.array([-cases, cases - cures, cures])
        change[0] += home * (0.01 * beta[:, None] * people.sum(axis=(0, 2)))[:, None]
        at_home = (people * home).sum(axis=2, keepdims=True)
        out = leave * at_home * np.reshape([1, 0, 1], (3, 1, 1, 1))
        out -= beta[:, None] * people * (1 - home)
        change += out - home * out.sum(axis=2, keepdims=True)
        return np.r_[change.ravel(), (present[1] - vectors).ravel(), cases.sum(axis=1).ravel()]

    start = np.zeros((3, 4, 4, 2))
    start[0], start[1, 0, 0, 0] = home * sizes[:, None, None], 5
    results = run(study)
    exact = scipy_solution(slope, np.r_[start.ravel(), np.zeros(16)], results.time)
    residents = exact[:, :96].reshape(-1, 3, 4, 4, 2).sum(axis=3)
    for k, name in enumerate("SIR"):
        assert results[name].values == pytest.approx(residents[:, k], rel=1e-5)
    assert results.V.values == pytest.approx(exact[:, 96:104].reshape(-1, 4, 2), rel=1e-5)
    assert results.cases.values == pytest.approx(exact[:, 104:].reshape(-1, 4, 2), rel=1e-5)


def walkers(tmp_path, rate="L", **keys):
    links = {
        "L": {
            "file": write_links(
                tmp_path / "l.csv", [("a", "b", 0.1), ("b", "c", 0.3), ("a", "a", 9)]
            )
        }
    }
    study = {"time": {"end": 10, "every": 10}, "compartments": ["P"], "places": NAMES[:3]}
    move = [{"who": "P", "migrate": rate}]
    return study | {"links": links, "initial": {"P": 'at("a")'}, "move": move} | keys


def test_migration_is_the_matrix_exponential_and_follows_time(tmp_path):
    generator = np.array([[-0.1, 0, 0], [0.1, -0.3, 0], [0, 0.3, 0]])
    banned = {"parameters": {"open": 1}, "events": [{"from": 4, "set": {"open": 0}}]}
    for rate, keys, duration in [("L", {}, 10), ("L * t", {}, 50), ("open * L", banned, 4)]:
        found = run(walkers(tmp_path, rate, **keys)).P[-1].values
        assert found == pytest.approx(expm(generator * duration)[:, 0], rel=1e-5)
    assert "negative (-0.1) in a (link to b)" in str(refusal(walkers(tmp_path, "-L")))


def test_link_expressions_and_sums(tmp_path):
    study = walkers(tmp_path, places=[{"name": n, "v": 10**k} for k, n in enumerate(NAMES[:3])])
    square = write(tmp_path / "square.csv", ",c,b,a\nc,,,2\na,,4,\nb,,,\n")
    study["links"] |= {
        "Q": {"file": square, "symmetric": True},
        "shares": {"file": square, "symmetric": True, "normalize": True},
        "both": "L + Q * destination(v) / origin(v)",
    }
    sums = {"o": "sum_out(L, v)", "i": "sum_in(L, v)", "n": "sum_out(shares, v)"}
    results = run(study | {"define": sums | {"u": "sum_out(both, 1)", "w": "total(v) + total(1)"}})
    expected = {"o": [10, 30, 0], "i": [9, 0.1, 3], "n": [40, 1, 1], "u": [249.1, 0.7, 0.02]}
    for name, values in (expected | {"w": [114] * 3}).items():
        assert results[name][0].values == pytest.approx(values), name


@pytest.mark.parametrize(
    ("rows", "options", "words"),
    [
        ([("a", "b", 1), ("b", "a", 2)], {"symmetric": True}, "disagrees"),
        ([("a", "b", 1), ("a", "b", 2)], {}, "is also at"),
        ([("a", "b", 1), ("a", "cc", 2)], {}, "Did you mean 'c'"),
    ],
)
def test_faulty_links(tmp_path, rows, options, words):
    links = {"L": {"file": write_links(tmp_path / "bad.csv", rows), **options}}
    message = str(refusal(walkers(tmp_path, links=links)))
    assert words in message
    assert "bad.csv:3" in message


def test_a_link_with_no_entries_moves_nobody(tmp_path):
    links = {"L": {"file": write_links(tmp_path / "none.csv", [("a", "b", 0)])}}
    move = [{"who": "P", "migrate": "L"}, {"who": "P", "commute": "L", "return": 1}]
    assert list(run(walkers(tmp_path, links=links, move=move)).P[-1]) == [1, 0, 0]


@pytest.mark.parametrize(
    "model", [{}, {"nearest": 3}, {"power": 1.5}, {"scale": 200}], ids=lambda model: str(model)
)
def test_mobility_models_against_their_definitions(model):
    import pyproj

    rng = np.random.default_rng(7)
    lon, lat, size = rng.uniform(30, 40, 8), rng.uniform(-25, -12, 8), rng.uniform(1e3, 1e6, 8)
    pairs = np.broadcast_arrays(lon[:, None], lat[:, None], lon, lat)
    km = pyproj.Geod(a=6371.0088, b=6371.0088).inv(*pairs)[2] + np.diag([np.inf] * 8)
    gravity = "power" in model or "scale" in model
    if gravity:
        weights = size * (km**-1.5 if "power" in model else np.exp(-km / 200))
    else:
        inside = size[:, None] + (km[:, None, :] < km[:, :, None]) @ size
        weights = size[:, None] * size / (inside * (inside + size))
        weights *= km.argsort().argsort() < model.get("nearest", 7)
    places = [{"name": f"p{k}", "lon": lon[k], "lat": lat[k], "m": size[k]} for k in range(8)]
    link = {"model": "gravity" if gravity else "radiation", "size": "m", **model}
    study = {"time": {"end": 1}, "compartments": ["P"], "places": places, "links": {"L": link}}
    found = run(study | {"define": {"met": "sum_out(L, lon)"}}).met[0].values
    assert found == pytest.approx(weights @ lon / weights.sum(axis=1), rel=1e-9)


@pytest.mark.parametrize("method", ["ode", "tau"])
def test_an_event_leaves_commuters_where_they_are(tmp_path, method):
    study = walkers(
        tmp_path,
        time={"end": 2.001, "every": 2},
        compartments=["P", "Q", "Seen"],
        initial={"P": '1e6 * at("a")'},
        flows=[{"P -> Q": "0 * P"}, {"-> Seen": "1000 * Q"}],
        move=[{"who": ["P", "Q"], "commute": "10 * L", "return": 1}],
        events=[{"at": 2, "set": {"P": "0.25 * P", "Q": "Q + 0.75 * P"}}],
    )
    options = {"runs": 2, "seed": 1} if method == "tau" else {}
    end = endemia.load(study).run(method=method, **options).isel(scenario=0, time=-1)
    assert np.allclose(end.Q, [750000, 0, 0], rtol=1e-12)
    assert np.allclose(end.P, [250000, 0, 0], rtol=1e-12)
    away = (1 - np.exp(-4)) / 2
    assert np.allclose(end.Seen, np.array([1 - away, away, 0]) * 750000, rtol=0.01)


def test_an_event_keeps_two_commutes_over_the_same_links_apart(tmp_path):
    """Renaming everyone changes nothing."""
    who = ["P", "Q"]
    moves = [{"who": who, "commute": "10 * L", "return": back} for back in (0.2, 5)]
    keys = {"time": {"end": 3, "every": 3}, "compartments": [*who, "Seen"], "move": moves}
    keys |= {"initial": {"P": 'at("a")'}, "flows": [{"P -> Q": "0 * P"}, {"-> Seen": "P + Q"}]}
    event = {"at": 2, "set": {"P": 0, "Q": "Q + P"}}
    plain, renamed = (run(walkers(tmp_path, **keys, events=events)) for events in ([], [event]))
    assert renamed.Seen.values == pytest.approx(plain.Seen.values, rel=1e-5)


def test_commuters_age_while_they_are_away(tmp_path):
    study = walkers(tmp_path, groups=["young", "old"], initial={"P": 'at("young")'})
    study["links"]["G"] = {"file": write_links(tmp_path / "g.csv", [("young", "old", 0.1)])}
    study["move"] = [{"who": "P", "migrate": "G"}, {"who": "P", "commute": "9 * L", "return": 2}]
    assert run(study).P[-1].sel(group="young").values == pytest.approx(np.exp(-1), rel=1e-5)
