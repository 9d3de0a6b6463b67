"""Ways to write a small study and analyse it."""

import warnings

import numpy as np

from endemia.analysis import analyze
from endemia.engine.lowering.build import build_system
from endemia.expressions.evaluate import evaluate
from endemia.expressions.parser import parse
from endemia.study.model import open_study, resolve

SIR = ["S -> I: beta * S * I / (S + I + R)", "I -> R: gamma * I"]


def study(compartments, infected, flows, initial, **keys):
    """Keys that are no section of a study are its parameters."""
    sections = {"time", "events", "places", "groups", "links", "move", "map", "define"}
    return {
        "time": {"end": 20, "every": 5},
        "compartments": compartments.split(),
        "infected": infected.split(),
        "parameters": {name: value for name, value in keys.items() if name not in sections},
        "flows": [dict([flow.split(": ")]) if isinstance(flow, str) else flow for flow in flows],
        "initial": initial,
    } | {name: value for name, value in keys.items() if name in sections}


def stated(flow, new_infection):
    arrow, rate = flow.split(": ")
    return {arrow: {"rate": rate, "new_infection": new_infection}}


def system_of(source, scenario="base", values=None):
    return build_system(resolve(open_study(source), scenario, values))


def analysed(source, scenario="base", values=None, *, brief=True, seconds=0, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        system = system_of(source, scenario, values)
        return analyze(system, brief=brief, seconds=seconds, **options)


def value_of(text, source, scenario="base"):
    """A formula, read and evaluated as the study itself would."""
    model = resolve(open_study(source), scenario)
    system = build_system(model, outputs={"value": parse(text, model.file.at())})
    return evaluate([system.outputs["value"]], {system.graph.time: np.zeros((1, 1, 1))})[0].item()


def keys(found):
    return {note.key for note in found.notes}


def caveats(found):
    return {caveat.key: caveat.arguments for caveat in found.caveats}


def failed(found):
    return {verdict.key for verdict in found.assumptions if verdict.status == "fails"}
