"""An imported model runs by chance as its reactions say, or is refused by name."""

import numpy as np
import pytest
from inputs.sbml.peers import Model, assert_import_agrees, imported, libsbml, parsed, sir
from support import command, refusal, run, write

import endemia
from endemia.study.model import open_study, resolve

pytestmark = pytest.mark.filterwarnings("ignore::endemia.EndemiaWarning")


def with_reaction(takes, makes, law="0.01 * S", **values):
    return sir().species("D", 20).species("V", 3).reaction(takes, makes, law, **values)


def converted():
    model = sir().parameters(scale=2)
    model.model.setConversionFactor("scale")
    return model


REFUSED = {
    "clusters": (with_reaction({}, {"I": 5}, "1"), "'r3' has a stoichiometry"),
    "pairs": (with_reaction({"S": 2}, {"V": 2}), "'r3' has a stoichiometry"),
    "halves": (with_reaction({"S": 1}, {"V": 0.5}), "'r3' makes several changes"),
    "doses": (with_reaction({"S": 1, "D": 1}, {"V": 1}, "S * D / 999"), "(S -> V, D ->)"),
    "splitting": (with_reaction({"S": 1}, {"V": 1, "D": 1}), "'r3' makes several changes"),
    "conversion": (converted(), "'r1' has a stoichiometry or conversion factor"),
    "rate rule": (sir().species("W", 5).rate("W", "I - W"), "rate rule for 'W'"),
    "net rate": (with_reaction({"S": 1}, {"V": 1}, "(S - V) / 99", Reversible=True), "net rate"),
    "negative term": (
        with_reaction({"S": 1}, {"V": 1}, "0.01 * S + -0.1 * V", Reversible=True),
        "net rate",
    ),
}


@pytest.mark.parametrize("case", REFUSED)
def test_what_is_not_one_individual_moving_is_refused(case, tmp_path):
    model, words = REFUSED[case]
    assert_import_agrees(model.text, tmp_path)
    for method in ("exact", "tau"):
        error = refusal(tmp_path / "model.yaml", method=method)
        assert error.code == "method" and words in error.message and "ode_only" in error.where.text


def test_catalysts_tallies_and_boundaries_move_one_individual(tmp_path):
    model = Model().species("S", 90).species("I", 10).species("W", 0).species("cases", 0)
    model.species("B", 4, BoundaryCondition=True).parameters(u=0.5)
    model.reaction({"S": 1, "I": 1}, {"I": 2, "cases": 1}, "(1 - u) * S * I / 999", Reversible=True)
    model.reaction({"I": 1, "B": 3}, {"I": 1, "W": 1}, "I / 99").reaction({"W": 2}, {"W": 1}, "W")
    found = run(imported(model.text, tmp_path), method="exact", runs=5, seed=1)
    assert (found.S + found.cases == 90).all() and found.cases.max() > 0


def test_concentrations_and_both_directions_give_the_binomial_law(tmp_path):
    model = Model(size=4).species("A", InitialConcentration=25).species("B", 0)
    model.reaction({"A": 1}, {"B": 1}, "town * (0.3 * A - 0.1 * B)", Reversible=True)
    study = {"extends": imported(model.text, tmp_path), "time": {"end": 5}}
    last = run(study, method="exact", runs=4000, seed=1).B.sel(time=5).values
    chance = 0.75 * (1 - np.exp(-2))
    assert last.mean() == pytest.approx(100 * chance, abs=0.3)
    assert last.var() == pytest.approx(100 * chance * (1 - chance), rel=0.1)


def test_the_mark_passes_through_extends_and_a_fit(tmp_path):
    imported(REFUSED["clusters"][0].text, tmp_path)
    write(tmp_path / "seen.csv", "time,seen\n1,17\n2,26\n3,36\n")
    fit = "fit: {data: seen.csv, observe: {seen: I}, estimate: {gamma: [0.01, 1]}}"
    study = write(tmp_path / "mine.yaml", f"extends: model.yaml\ntime: {{end: 3}}\n{fit}\n")
    assert command("fit", study, "--out", tmp_path / "fit").code == 0
    for path in (study, tmp_path / "fit" / "fitted.yaml"):
        assert "'r3'" in refusal(path, method="exact").message


def test_marks_survive_export_and_import(tmp_path):
    flows = [
        {"S -> I": {"rate": "S * min(W, 9) / 999", "new_infection": True}},
        {"-> W": {"rate": "I", "new_infection": False, "ode_only": 'a "dose": <5 µg & more'}},
        {"each(I, W) ->": "each / 2"},
    ]
    study = {"time": {"end": 5}, "compartments": ["S", "I", "W"], "infected": ["I", "W"]}
    text = endemia.load(study | {"flows": flows, "initial": {"S": 99, "I": 1}}).export()
    parsed(text)
    path = imported(text, tmp_path)
    written = path.read_text(encoding="utf-8")
    assert written.index("new_infection: true") < written.index("new_infection: false")
    assert written.count("new_infection") == 2
    assert 'a "dose": <5 µg & more' in refusal(path, method="tau").message


@pytest.mark.parametrize("start", [{"InitialConcentration": 10}, {"amount": 20}])
def test_a_level_3_compartment_of_no_dimensions_keeps_its_size(start, tmp_path):
    model = Model(size=2).species("I", **start).reaction({"I": 1}, {}, "I")
    model.model.getCompartment("town").setSpatialDimensions(0)
    found = assert_import_agrees(model.text, tmp_path)
    assert found.I.values[:2] == pytest.approx([20, 20 * np.exp(-0.5)])


def test_a_level_2_compartment_of_no_dimensions_has_none(tmp_path):
    model = Model(2, 4).species("I", 20).reaction({"I": 1}, {}, "I")
    model.model.getCompartment("town").unsetSize()
    model.model.getCompartment("town").setSpatialDimensions(0)
    assert assert_import_agrees(model.text, tmp_path).I[1] == pytest.approx(20 / np.e)


def test_new_infection_reaches_the_flow_of_every_place(tmp_path):
    flows = [
        {"S -> I": {"rate": "S * W / 100", "new_infection": True}},
        {"-> W": {"rate": "3 * I", "new_infection": False}},
        {"each(I, W) ->": "each"},
    ]
    study = {"time": {"end": 9}, "compartments": ["S", "I", "W"], "infected": ["I", "W"]}
    study |= {"flows": flows, "initial": {"S": 99, "I": 1}, "count": {"cases": "S -> I"}}
    study["places"] = ["a", "b"]
    model = resolve(open_study(imported(endemia.load(study).export(), tmp_path)))
    marks = {str(flow): flow.new_infection for flow in model.flows if flow.target}
    assert marks == {"S_a -> I_a": True, "S_b -> I_b": True, "-> W_a": False, "-> W_b": False}


def test_a_tally_that_becomes_a_compartment_is_no_new_infection(tmp_path):
    flows = [{"S -> I": {"rate": "S * I / 100", "new_infection": True}}]
    study = {"time": {"end": 9}, "compartments": ["S", "I"], "infected": ["I"], "flows": flows}
    text = endemia.load(study | {"count": {"cases": "S -> I"}, "initial": {"S": 9}}).export()
    document = parsed(text)
    document.getModel().getSpecies("cases").setInitialAmount(4)
    model = resolve(open_study(imported(libsbml.writeSBMLToString(document), tmp_path)))
    assert {str(f): f.new_infection for f in model.flows} == {"S -> I": True, "-> cases": None}
