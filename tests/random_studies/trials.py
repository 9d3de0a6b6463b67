"""What is done with a random study: it is run, and then put to one of the other verbs."""

import os
import warnings
from contextlib import contextmanager
from copy import copy
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from inputs.sbml import peers
from outputs.sbml.test_export import assert_comes_back, assert_export_agrees
from random_studies.draws import with_draws
from random_studies.effective import effective
from random_studies.files import write
from random_studies.filtering import filtered
from random_studies.forecasts import with_forecast
from random_studies.generator import Draft
from random_studies.gradients import gradient
from random_studies.interpreter import Interpreter
from random_studies.plans import best_plan
from random_studies.workbench import workbench

import endemia
from endemia.analysis.calibration.equation import analysed
from endemia.api.scenarios import Scenarios

AXES = "run", "time", "place", "age", "strain"
# At its tightest, RoadRunner stalls where a rate into an empty compartment jumps.
LOOSER = {"relative_tolerance": 1e-10, "absolute_tolerance": 1e-10, "maximum_num_steps": 50_000}
TRIGGERS = {"triggers", "each_time"}


def shaped(found, like):
    """As the interpreter has them: any runs, then times, places, groups and strains."""
    for axis, size in zip(AXES, (1, *like.shape), strict=True):
        axis = "group" if axis == "age" and "group" in found.dims else axis
        found = found if axis in found.dims else found.expand_dims({axis: size})
    return (
        found.squeeze({"scenario"} & set(found.dims))
        .transpose(*(a for a in (*AXES[:3], "group", *AXES[3:]) if a in found.dims))
        .values
    )


def assert_same(found, expected, tolerance=2e-6):
    for name, values in expected.items():
        [ours] = shaped(found[name], values)
        peak = abs(values).max()
        near = tolerance * peak if peak > 1e-4 else 1e-4  # what has died out is only nearly 0
        assert ours == pytest.approx(values, rel=tolerance, abs=near), name


def interpreted(draft, path, scenario, values):
    """A solved value is Endemia's own, once it has been seen to give R0 its target."""
    if "solve" in draft.features:
        force = Scenarios(path).system("base", values).model.settled.solved["force"].value
        values = values | {"force": force}
        plain = copy(draft)
        plain.study = {key: part for key, part in draft.study.items() if key != "start_at"}
        system = Scenarios(write(plain, path.parent, "plain.yaml")).system("base", values)
        found = analysed(system.model, system.space)
        target = draft.parameters["force"]["solve"].split()[0]
        assert getattr(found, target) == pytest.approx(draft.parameters["r0"], rel=1e-5)
    return Interpreter(draft, scenario, values).results()


def sweep(draft, path, options, expected):
    grid = {"base": [0.2, 0.5], draft.pick("gamma", "I"): [0.25]}
    if draft.places:
        grid = {"base": [0.2, 0.5], "gamma": [0.25]}
    options["set"] = {name: value for name, value in options["set"].items() if name not in grid}
    swept = endemia.load(path).sweep(grid, rtol=1e-8, **options)
    for k, base in enumerate(grid["base"]):
        values = options["set"] | {"base": base} | {name: 0.25 for name in grid if name != "base"}
        if "I" in values:
            draft.study["initial"]["I"] = values.pop("I")
        own = interpreted(draft, write(draft, path.parent), options["scenario"], values)
        assert_same(swept.isel(member=k), own)


def by_chance(draft, path, options, expected, method):
    if "map" in draft.study:
        with pytest.raises(endemia.EndemiaError, match="densities"):
            endemia.load(path).run(method=method, **options)
        return
    study, other = endemia.load(path), "tau" if method == "exact" else "exact"
    runs = study.run(method=method, runs=64, seed=1, threads=1, **options)
    # Chance decides whether a trigger fires at all, so the equations say little of the mean then.
    twins = TRIGGERS & draft.features and study.run(
        method=other, runs=64, seed=2, threads=1, **options
    )
    for name in (*draft.study["compartments"], *draft.study["count"]):
        values = shaped(runs[name], expected[name])
        assert name == "cost" or ((values == np.round(values)).all() and values.min() >= 0)
        theirs = shaped(twins[name], expected[name]) if twins else expected[name][None]
        # The mean of a nonlinear process is not quite the equations' solution.
        scatter = np.hypot(values.std(axis=0), theirs.std(axis=0)) / 8
        # An exact run may cross a threshold thrice within one leap, and so fire once more.
        share = 0.15 if "each_time" in draft.features else 0.02
        allowed = 5 * scatter + share * abs(expected[name]).max() + 1
        assert (np.abs(values.mean(axis=0) - theirs.mean(axis=0)) < allowed).all(), name


def exact(draft, *arguments):
    """Half of them as if the network were large."""
    with mock.patch("endemia.engine.stochastic.solve._FEW_EVENTS", draft.pick(0, 1000)):
        by_chance(draft, *arguments, "exact")


def tau(*arguments):
    by_chance(*arguments, "tau")


@contextmanager
def unheard():
    """LLVM prints all the code that it cannot compile, past Python's streams."""
    kept = os.dup(2)
    with Path(os.devnull).open("w") as nowhere:
        os.dup2(nowhere.fileno(), 2)
    try:
        yield
    finally:
        os.dup2(kept, 2)
        os.close(kept)


def export(draft, path, options, expected):
    if "map" in draft.study:
        with pytest.raises(endemia.EndemiaError, match="map"):
            endemia.load(path).export(**options)
        return
    # RoadRunner is asked just before each row, so no row may lie where a series or a link jumps.
    draft.study["time"] |= {"end": 7.9, "every": 1.7}
    path = write(draft, path.parent)
    try:
        with unheard(), mock.patch.dict(peers.EFFORT, LOOSER):
            assert_export_agrees(path, options["scenario"], 1e-5)
    except RuntimeError as error:  # libRoadRunner cannot compile some nested conditions
        assert "Corrupt Generated Function" in str(error)
        assert_comes_back(path, path.parent, options["scenario"], 1e-5)


def fit(draft, path, options, expected):
    """Data without noise must give back the value that made them."""
    totals = expected["cases"].sum(axis=(1, 2, 3))
    times = draft.study["time"]["every"] * np.arange(1, len(totals))
    rows = zip(times.tolist(), np.diff(totals).tolist(), strict=True)
    draft.tables["cases.csv"] = [{"time": t, "seen": cases} for t, cases in rows]
    draft.scale("parameters", "r0" if "solve" in draft.features else "base", "factor")
    draft.parameters["factor"] = 1.2
    draft.study["fit"] = {
        "data": "cases.csv",
        "observe": {"seen": {"model": "new(cases)", "noise": "normal", "sd": 1}},
        "estimate": {"factor": [0.7, 1.5]},
    }
    if "scenarios" in draft.study:
        draft.study["scenarios"]["plan"]["fit"] = draft.study["fit"]
    starts = None if TRIGGERS & draft.features else 1  # a firing more or less makes a local optimum
    found = (
        endemia.load(write(draft, path.parent)).fit(starts=starts, **options).estimates["factor"]
    )
    assert found.value == pytest.approx(1, abs=1e-3) or found.low < 1 < found.high


def fit_many(draft, path, options, expected):
    """The same by place and over time, where drift and pooling have nothing to explain."""
    by_place = bool(draft.places) and "map" not in draft.study
    totals = (
        expected["cases"]
        .sum(axis=(2, 3) if by_place else (1, 2, 3))
        .reshape(-1, len(draft.places) if by_place else 1)
    )
    draft.tables["cases.csv"] = [
        {"time": draft.study["time"]["every"] * (k + 1), "seen": cases}
        | ({"place": draft.places[p]} if by_place else {})
        for (k, p), cases in np.ndenumerate(np.diff(totals, axis=0))
    ]
    draft.scale("parameters", "beta", "factor")
    draft.parameters["factor"] = 1.1
    entry = {"range": [0.7, 1.5], "prior": {"gamma": {"mean": 1.003, "sd": 0.05}}}
    entry |= {"by": "place", "pooled": len(draft.places) > 2} if by_place else {}
    draft.study["fit"] = {
        "data": "cases.csv",
        "observe": {"seen": {"model": "new(cases)", "noise": "normal", "sd": 0.1}},
        "estimate": {"factor": entry | {"drift": {"every": 4}}},
    }
    if "scenarios" in draft.study:
        draft.study["scenarios"]["plan"]["fit"] = draft.study["fit"]
    starts = None if TRIGGERS & draft.features else 1
    found = endemia.load(write(draft, path.parent)).fit(starts=starts, **options)
    for own in (own for own in found.paths if own.name == "factor"):
        assert ((own.low < 1.01) & (own.high > 0.99)).all(), own


def report(draft, path, options, expected):
    endemia.load(path).run(out=path.parent / "out", lang=draft.pick("en", "pt", "es"), **options)
    assert "<svg" in (path.parent / "out" / "report.html").read_text("utf-8")


def analyze(draft, path, options, expected):
    effective(draft, path, options, expected)
    try:
        found = endemia.load(path).analyze(seconds=0, at=draft.pick(None, 3), **options)
    except endemia.EndemiaError as error:  # a pair that the manual rules out
        assert "map" in draft.study and "cannot follow an event" in error.message
        return
    assert found.R0 is None or 0 <= found.R0 < np.inf
    assert found.R0 is not None or found.notes


def draws(draft, path, options, expected):
    with_draws(draft, path, options, interpreted, assert_same)


def forecast(draft, path, options, expected):
    with_forecast(draft, path, options, interpreted, TRIGGERS & draft.features)


def optimize(*arguments):
    best_plan(*arguments, interpreted)


VERBS = [
    sweep,
    exact,
    tau,
    export,
    fit,
    report,
    analyze,
    gradient,
    fit_many,
    draws,
    filtered,
    forecast,
    optimize,
]


def try_study(seed, folder):
    draft = Draft(seed)
    path = write(draft, folder)
    options = {
        "scenario": draft.pick("base", *draft.study.get("scenarios", ())),
        "set": draft.values,
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", endemia.EndemiaWarning)
        expected = interpreted(draft, path, options["scenario"], draft.values)
        study = endemia.load(path)
        assert "dS/dt" in study.check(**options)
        assert_same(study.run(rtol=1e-8, **options), expected)
        VERBS[seed % len(VERBS)](draft, path, options, expected)
        if seed % 9 == 2:
            workbench(path, options["scenario"])
