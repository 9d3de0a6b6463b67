"""Scenarios are solved side by side."""

import pytest
from support import refusal, sir

import endemia


def test_the_threads_change_no_number():
    one, many = (endemia.load("hiv-mozambique").run(threads=count) for count in (1, 4))
    assert one.sizes["scenario"] == 4
    assert one.equals(many)


@pytest.mark.parametrize("threads", [1, 3])
def test_the_first_scenario_that_fails_is_named(threads):
    drain = {"flows": [{"S -> I": 1e6}]}
    error = refusal(sir(scenarios={"first": drain, "second": drain}), threads=threads)
    assert error.message.endswith("(scenario first)")
