import numpy as np
import pytest
from inputs.sbml.peers import Model, assert_import_agrees, imported, run, sir

import endemia


def waves():
    """X rises and falls about 3, once in 4 pi."""
    model = Model().parameters(constant=False, X=3, k=1, j=2).rate("X", "cos(time / 2)")
    return model.species("A", 0).reaction({}, {"A": 1}, "k + j / 10")


MODELS = {
    "a reset": sir().event("I > 50", I=10, R="R + I - 10"),
    "a parameter each time": waves().event("X > 3.5", k="k + 1"),
    "on and off": sir()
    .event("I > 50", beta="beta / 9")
    .event("I < 30", before=True, beta="beta * 9"),
    "true at the start": waves().event("X < 4", k="k + 1"),
    "true before the start": waves().event("X < 4", before=True, k="k + 1"),
    "level 2": sir(level=2, version=4).event("S > 5", I=0).event("I > 50", I=9),
    "time and state": sir().event("time > 20.5 && I > 50", beta=0),
    "a formula of time": waves().event("sin(time) > 0.99", k="k + 1"),
    "a time that doubles": waves().event("time > k", k="2 * k + 0.3"),
    "a cascade": waves().event("X > 4", k="k + 1").event("k > 2.5", k=0, j="j + k"),
    "values when triggered": waves()
    .event("X > 4", priority=2, k="j + 1")
    .event("X > 4", priority=1, j="k / 2"),
    "values when it acts": waves()
    .event("X > 4", early=False, priority=1, k="j + 1")
    .event("X > 4", early=False, priority=2, j="k / 2"),
    "cancelled by another": waves()
    .event("X > 4", priority=2, k="k + 1")
    .event("X > 4 && k < 1.5", priority=1, persistent=False, j=50),
    "not cancelled": waves()
    .event("X > 4", priority=2, k="k + 1")
    .event("X > 4 && k < 1.5", priority=1, j=50),
    "one trigger that all turn false": waves()
    .event("X > 4 && k < 1.5", priority=3, k=2, j=0)
    .event("X > 4 && k < 1.5", priority=1, persistent=False, k=3, j=1)
    .event("X > 4 && k < 1.5", priority=2, k=4, j=5),
    "a delay": waves().event("X > 4", delay=7, k="X"),
    "a delay with late values": waves().event("X > 4", early=False, delay=7, k="X"),
    "a delay that changes": waves().event("X > 4", delay="k", k="k + 1"),
    "a delay that is cut short": waves().event("X > 4", persistent=False, delay="k", k="k + 1.3"),
    "a delay after a time": sir().event("time > 1.5", delay=2, S="I"),
    "a time among triggers": waves()
    .event("time > 5.5", priority=1, early=False, k="2 * k")
    .event("time > 5.5 && X > 1", priority=2, k=7),
    "times that must not see each other": sir()
    .event("time > 1.5", early=False, S=1)
    .event("time > 1.5", I="S"),
    "a concentration": sir(size=2).event("I > 25", delay=1, I="I / 4"),
}


@pytest.mark.parametrize("name", MODELS)
def test_agrees_with_roadrunner(name, tmp_path):
    assert_import_agrees(MODELS[name].text, tmp_path)


def test_a_plain_event_needs_no_parameters(tmp_path):
    model = sir().event("I > 50", beta="beta / 2").event("time > 9", S="S / 2")
    text = imported(model.text, tmp_path).read_text("utf-8")
    assert "  - at: 9\n" in text
    assert text.endswith("- when: I > 50\n    each_time: true\n    set:\n      beta: beta / 2\n")


def test_delays_that_overlap_stop_the_run(tmp_path):
    path = imported(waves().event("X > 4", delay=20, k="k + 1").text, tmp_path)
    with pytest.raises(endemia.EndemiaError, match="event_1_waits") as caught:
        run(path)
    assert "again before its delay is over" in caught.value.where.text


def test_each_time_sets_a_parameter_anew():
    event = {"when": "mod(t, 10) > 5.5", "each_time": True, "set": {"k": "k + 1"}}
    study = {"time": {"end": 40}, "compartments": ["A"], "parameters": {"k": 0}}
    result = run(study | {"define": {"shown": "k"}, "events": [event]})
    np.testing.assert_array_equal(result.shown, (result.time + 4) // 10)
    with pytest.raises(endemia.EndemiaError, match="exactly one of `each_time`"):
        run(study | {"events": [event | {"for": 3}]})
