"""A room is a folder inside a floor. Its `__all__` lists the modules that others may import."""

from importlib import import_module

import grimp
import pytest

GRAPH = grimp.build_graph("endemia", cache_dir=None)
ROOMS = sorted(m for m in GRAPH.modules if m.count(".") == 2 and GRAPH.find_children(m))


def used_from_outside(room):
    return sorted(
        module.rpartition(".")[2]
        for module in GRAPH.find_children(room)
        if any(
            not f"{user}.".startswith(f"{room}.")
            for user in GRAPH.find_modules_that_directly_import(module)
        )
    )


@pytest.mark.parametrize("room", ROOMS)
def test_a_room_offers_just_what_others_use(room):
    assert import_module(room).__all__ == used_from_outside(room)
