"""Fits and sweeps of studies with strata, stages, running sums and triggers."""

import csv
import shutil

import numpy as np
import pytest
from inference.fitting import exact, fit, refusal, table
from scipy.integrate import solve_ivp
from support import write

import endemia

AGES, SEXES = ["child", "adult"], ["f", "m"]
TIMES = np.array([1.0, 2.0, 4.0])
START = np.outer([100, 300], [1, 2])  # of I, by age and sex
RATES = np.outer([1, 2], [1, 1])
STUDY = {
    "time": {"unit": "year", "end": 4},
    "strata": {
        "age": [{"name": "child", "n": 100, "pace": 1}, {"name": "adult", "n": 300, "pace": 2}],
        "sex": [{"name": "f", "w": 1}, {"name": "m", "w": 2}],
    },
    "compartments": {"I": "ill", "R": "well", "M": {"by": []}, "W": {"by": ["sex"]}},
    "parameters": {"k": 0.5},
    "flows": [{"I -> R": "k * pace * I"}, {"M ->": "k * M"}, {"W ->": "k * W"}],
    "initial": {"I": "n * w", "M": 1000, "W": "10 * w"},
    "count": {"cured": "I -> R", "cost": {"rate": "-2 * M", "discount": 0.1}},
}


def ill(t, k=0.3):
    """By time, age and sex."""
    return START * np.exp(-k * RATES * np.reshape(t, (-1, 1, 1)))


def cost(t, k=0.3):
    return 2000 * np.expm1(-(k + np.log(1.1)) * t) / (k + np.log(1.1))


def fitting(data, observe, **keys):
    return STUDY | {"fit": {"data": data, "observe": observe, "estimate": {"k": [0.05, 2]}}} | keys


def long(values, **axes):
    grid = np.meshgrid(TIMES, *axes.values(), indexing="ij")
    return dict(zip(["time", *axes, "y"], map(np.ravel, [*grid, values]), strict=True))


def rows_of(path):
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))


ILL, DECAY = ill(TIMES), np.exp(-0.3 * TIMES)
NEW = -np.diff(ill([0, *TIMES]), axis=0)


@pytest.mark.parametrize(
    ("model", "columns"),
    [
        ("I", long(ILL.transpose(0, 2, 1), sex=SEXES, age=AGES)),
        ("I", long(ILL.sum(1), sexo=SEXES)),
        ("I", long(ILL, group=[f'"{age}, {sex}"' for age in AGES for sex in SEXES])),
        ("I", {"time": TIMES, "adult": ILL.sum(2)[:, 1], "child": ILL.sum(2)[:, 0]}),
        ("I", {**long(ILL[:, 0], sex=SEXES), "child": ILL[:, 0].ravel(), "y": None}),
        ("new(cured)", long(NEW.sum(2), age=AGES)),
        ("M", long(1000 * DECAY)),
        ("W", long(30 * DECAY)),
        ("2 * (I + M + W)", long(2 * (ILL.sum((1, 2)) + 1030 * DECAY))),
        ("I / (I + R + M)", long(ILL.sum((1, 2)) / (1200 + 1000 * DECAY))),
        ("1000 * total(W) / total(I + R, age)", long(30e3 * DECAY / 1200)),
        ("1000 * W / total(I + R, age)", long(30e3 * DECAY / 1200)),
        ("new(cost)", long(np.diff(cost(np.r_[0, TIMES])))),
    ],
)
def test_data_by_any_strata_give_the_true_value(tmp_path, model, columns):
    columns = {name: values for name, values in columns.items() if values is not None}
    found = fit(fitting(table(tmp_path, **columns), exact(model)), starts=1)
    for series in found.series:
        assert series.fitted == pytest.approx(series.observed, rel=1e-3)
    assert found.estimates["k"].value == pytest.approx(0.3, rel=1e-3)


@pytest.mark.parametrize(
    ("model", "columns", "words"),
    [
        ("M", long(ILL.sum(2), age=AGES), "the data are by age, which M does not have"),
        ("pace * M", long(DECAY), "lump the members of age and members of sex"),
        ("new(I + M)", long(DECAY), "not clear how"),
        ("I", long(ILL.sum(2), age=["child", "elder"]), "unknown age 'elder'"),
    ],
)
def test_what_would_be_miscounted_is_refused(tmp_path, model, columns, words):
    assert words in refusal(fitting(table(tmp_path, **columns), exact(model))).message


def test_strata_with_the_same_members_are_not_guessed(tmp_path):
    strata = STUDY["strata"] | {"partner": SEXES}
    data = table(tmp_path, **long(ILL.sum(1) * 2, who=SEXES))
    assert refusal(fitting(data, exact("I"), strata=strata)).code == "ambiguous"
    found = fit(fitting({"file": data, "group": "who"}, exact("I"), strata=strata), starts=1)
    assert found.series[1].strata == {"sex": "m"}


def test_a_list_of_cases_is_tallied_by_stratum(tmp_path):
    data = table(tmp_path, time=[1, 1, 2, 2], sex=["f", "f", "f", "m"])
    found = fit(fitting({"file": data, "tally": "y"}, {"y": "new(cured) / 100"}), starts=1)
    assert {s.group: list(s.observed) for s in found.series} == {"f": [2, 1], "m": [0, 1]}


def test_the_files_of_a_fit_have_the_strata_and_give_the_study_again(tmp_path):
    lines = [
        f"{t},{a},{y},\n" for t, a, y in zip(*long(ILL.sum(2), age=AGES).values(), strict=True)
    ]
    lines += [f"{t},,,{m}\n" for t, m in zip(TIMES, 1000 * DECAY, strict=True)]
    data = write(tmp_path / "in" / "cases.csv", "time,age,y,z\n" + "".join(lines))
    ages = write(tmp_path / "in" / "ages.csv", "name,n,pace\nchild,100,1\nadult,300,2\n")
    observe = exact("I") | {"z": exact("M")["y"]}
    document = fitting(str(data), observe, strata=STUDY["strata"] | {"age": str(ages)})
    document["parameters"] = {"k": 0.5, "pace": {"label": "speed of recovery"}}
    fit(document, starts=1, out=tmp_path / "out", report=True)
    rows = rows_of(tmp_path / "out" / "fit.csv")
    assert list(rows[0])[:3] == ["series", "age", "start"]
    assert [(r["series"], r["age"]) for r in rows[::3]] == [
        ("y", "child"),
        ("y", "adult"),
        ("z", ""),
    ]
    assert "y, age adult" in (tmp_path / "out" / "fit.html").read_text("utf-8")
    shutil.rmtree(tmp_path / "in")
    again = endemia.load(tmp_path / "out" / "fitted.yaml").run().sel(scenario="base", time=4)
    assert again.I.values == pytest.approx(ILL[-1], rel=1e-4)
    assert float(again.cost) == pytest.approx(cost(4), rel=1e-4)


def test_a_fit_finds_the_threshold_of_a_trigger_among_stages(tmp_path):
    def slope(_, y, inflow):
        return inflow - 0.6 * y[0], 0.6 * (y[0] - y[1])

    def reached(_, y, inflow):
        return sum(y) - 20

    reached.terminal = True
    tight = {"rtol": 1e-10, "atol": 1e-10, "dense_output": True}
    before = solve_ivp(slope, (0, 9), [0, 0], args=[10], events=reached, **tight)
    after = solve_ivp(slope, (before.t[-1], 9), before.y[:, -1], args=[0], **tight)
    times = np.arange(1, 9)
    y = [(before if t < before.t[-1] else after).sol(t).sum() for t in times]
    document = {
        "time": {"end": 9},
        "compartments": ["E"],
        "parameters": {"inflow": 10, "k": 0.5, "alarm": 10},
        "flows": [{"-> E": "inflow"}, {"E ->": {"rate": "k * E", "stages": 2}}],
        "events": [{"when": "E > alarm", "set": {"inflow": 0}}],
        "fit": {
            "data": table(tmp_path, time=times, y=y),
            "observe": exact("E"),
            "estimate": {"k": [0.1, 1], "alarm": [5, 30]},
        },
    }
    found = [estimate.value for estimate in fit(document).estimates.values()]
    assert found == pytest.approx([0.3, 20], rel=1e-3)


def test_outcomes_count_what_lacks_a_stratum_once():
    outcomes = ["final:cost", "peak:M", "final:I", "peak:W", "peak:total(I) / M"]
    found = endemia.load(STUDY).sweep({"k": [0.3]}, outcomes=outcomes).isel(member=0)
    expected = [cost(4), 1000, ILL[-1].sum(), 30, 1.2]
    assert [float(v) for v in found.data_vars.values() if v.dtype == float] == pytest.approx(
        expected, rel=1e-5
    )


def test_the_columns_of_a_sweep_add_up(tmp_path):
    endemia.load(STUDY).sweep({"k": [0.3]}, out=tmp_path)
    rows = [row for row in rows_of(tmp_path / "sweep.csv") if row["time"] == "0"]
    assert [sum(float(row[name] or 0) for row in rows) for name in "IMW"] == [1200, 1000, 30]
    assert [(r["age"], r["sex"], float(r["W"])) for r in rows if r["W"]] == [
        ("", "f", 10),
        ("", "m", 20),
    ]
