"""libSBML as the judge of validity, libRoadRunner as the second solver, and small SBML models."""

import warnings

import numpy as np
import pytest

import endemia

libsbml = pytest.importorskip("libsbml")
roadrunner = pytest.importorskip("roadrunner")

EFFORT = {"relative_tolerance": 1e-11, "absolute_tolerance": 1e-16, "maximum_num_steps": 1_000_000}


def parsed(text):
    """The document, once libSBML has found no error in it."""
    document = libsbml.readSBMLFromString(text)
    document.setConsistencyChecks(libsbml.LIBSBML_CAT_UNITS_CONSISTENCY, False)
    document.checkConsistency()
    errors = [document.getError(k) for k in range(document.getNumErrors())]
    assert [error.getMessage() for error in errors if error.isError() or error.isFatal()] == []
    return document


def simulate(text, times, selections):
    """RoadRunner's values just before each time, as a study's rows precede its events."""
    options = roadrunner.Config
    options.setValue(options.LLVM_BACKEND, options.LLJIT)
    options.setValue(options.LLJIT_OPTIMIZATION_LEVEL, 0)
    runner = roadrunner.RoadRunner(text)
    for setting, value in EFFORT.items():
        setattr(runner.integrator, setting, value)
    runner.timeCourseSelections = list(selections)
    early = times[1:] - 1e-10 * times[-1]
    return dict(zip(selections, np.array(runner.simulate(times=[0.0, *early]))[1:].T, strict=True))


def run(study, scenario="base"):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", endemia.EndemiaWarning)
        return endemia.load(study).run(scenario=scenario, rtol=1e-9).isel(scenario=0)


def imported(text, folder):
    """The path of the study that an SBML text becomes."""
    (folder / "model.xml").write_text(text, encoding="utf-8")
    (folder / "model.yaml").write_text(endemia.import_sbml(folder / "model.xml"), encoding="utf-8")
    return folder / "model.yaml"


def assert_close(ours, theirs, name, tolerance=1e-6):
    bound = tolerance * np.abs(theirs).max() + 1e-12
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=bound, equal_nan=False, err_msg=name)


def assert_import_agrees(text, folder, renamed=None):
    """Every species' amount, and every other variable that the study shows, as RoadRunner's."""
    result, document = run(imported(text, folder)), parsed(text)
    model, renamed = document.getModel(), renamed or {}
    wanted = [
        species.getId()
        for species in model.getListOfSpecies()
        if not (species.getBoundaryCondition() or species.getConstant())
    ]
    wanted += [rule.getVariable() for rule in model.getListOfRules() if rule.isRate()]
    wanted += [
        rule.getVariable() for rule in model.getListOfRules() if rule.getVariable() in result
    ]
    for key, theirs in simulate(text, result.time.values, list(dict.fromkeys(wanted))).items():
        assert_close(result[renamed.get(key, key)].values[1:], theirs, key)
    return result


class Model:
    """Builds an SBML model, by default in one compartment of size 1."""

    def __init__(self, level=3, version=2, size=1):
        self.document = libsbml.SBMLDocument(level, version)
        self.model = self.document.createModel()
        self.add("Compartment", Id="town", Size=size, Constant=True, SpatialDimensions=3)

    def add(self, kind, parent=None, **values):
        element = getattr(parent or self.model, f"create{kind}")()
        for key, value in values.items():
            getattr(element, f"set{key}")(self.math(value) if key == "Math" else value)
        return element

    def math(self, formula):
        tree = libsbml.parseL3FormulaWithModel(str(formula), self.model)
        assert tree is not None, libsbml.getLastParseL3Error()
        return tree

    def species(self, name, amount=None, **values):
        usual = {"Compartment": "town", "HasOnlySubstanceUnits": False}
        usual |= {"BoundaryCondition": False, "Constant": False}
        usual |= {} if amount is None else {"InitialAmount": amount}
        self.add("Species", Id=name, **usual | values)
        return self

    def parameters(self, constant=True, **values):
        for name, value in values.items():
            given = {} if value is None else {"Value": value}
            self.add("Parameter", Id=name, Constant=constant, **given)
        return self

    def reaction(self, takes, makes, law, local=None, **values):
        key = f"r{self.model.getNumReactions() + 1}"
        usual = {"Id": key, "Reversible": False, "Fast": False}
        reaction = self.add("Reaction", **usual | values)
        for kind, side in (("Reactant", takes), ("Product", makes)):
            for name, count in side.items():
                self.add(kind, reaction, Species=name, Stoichiometry=count, Constant=True)
        for species in self.model.getListOfSpecies():
            if species.getId() not in {*takes, *makes}:
                self.add("Modifier", reaction, Species=species.getId())
        rate = self.add("KineticLaw", reaction, Math=law)
        for name, value in (local or {}).items():
            kind = "LocalParameter" if self.model.getLevel() == 3 else "Parameter"
            self.add(kind, rate, Id=name, Value=value)
        return self

    def function(self, name, formula):
        self.add("FunctionDefinition", Id=name, Math=formula)
        return self

    def rule(self, name, formula):
        self.add("AssignmentRule", Variable=name, Math=formula)
        return self

    def rate(self, name, formula):
        self.add("RateRule", Variable=name, Math=formula)
        return self

    def start(self, name, formula):
        self.add("InitialAssignment", Symbol=name, Math=formula)
        return self

    def event(
        self,
        trigger,
        early=True,
        before=False,
        priority=None,
        delay=None,
        persistent=True,
        **values,
    ):
        event = self.add("Event", UseValuesFromTriggerTime=early)
        self.add("Trigger", event, Math=trigger, InitialValue=before, Persistent=persistent)
        for kind, formula in (("Priority", priority), ("Delay", delay)):
            if formula is not None:
                self.add(kind, event, Math=formula)
        for name, formula in values.items():
            self.add("EventAssignment", event, Variable=name, Math=formula)
        return self

    @property
    def text(self):
        return libsbml.writeSBMLToString(self.document)


def sir(**options):
    model = Model(**options).species("S", 990).species("I", 10).species("R", 0)
    model.parameters(constant=False, beta=0.0003, gamma=0.1)
    model.reaction({"S": 1, "I": 1}, {"I": 2}, "beta * S * I")
    return model.reaction({"I": 1}, {"R": 1}, "gamma * I")
