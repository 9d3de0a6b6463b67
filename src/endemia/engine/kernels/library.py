"""The kernels of a system, each made once."""

from collections.abc import Callable, Hashable
from math import prod
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

from endemia.engine.kernels.kernel import BUILDING, Kernel
from endemia.engine.kernels.lanes import Lanes
from endemia.engine.kernels.rows import Units, write_rows
from endemia.engine.kernels.source import Output, Writer
from endemia.engine.system import System
from endemia.expressions.graph import extent, join, upstream

Made = TypeVar("Made")
_made: WeakKeyDictionary[System, dict[Hashable, Any]] = WeakKeyDictionary()


def once(system: System, key: Hashable, make: Callable[[], Made]) -> Made:
    with BUILDING:
        made = _made.setdefault(system, {})
        if key not in made:
            made[key] = make()
        return made[key]


def kernel_of(system: System, outputs: list[Output], lanes: Lanes) -> Kernel:
    states = [stock.node for stock in system.stocks]
    return once(
        system, (tuple(outputs), lanes), lambda: Kernel(Writer(states, lanes).write(outputs), lanes)
    )


def derivative_kernel(system: System, lanes: Lanes) -> Kernel:
    domains = (stock.node.domain for stock in system.stocks)
    return kernel_of(system, list(zip(system.derivatives, domains, strict=True)), lanes)


def output_kernel(system: System, lanes: Lanes) -> Kernel:
    outputs = [(node, join(node.domain, system.shown_on)) for node in system.outputs.values()]
    return kernel_of(system, outputs, lanes)


def rate_kernel(system: System, lanes: Lanes) -> Kernel:
    return kernel_of(system, [(c.rate, c.domain) for c in system.channels], lanes)


def row_kernel(system: System) -> tuple[Kernel, Units]:
    """Of the same rates, one place or link at a time."""

    def make() -> tuple[Kernel, Units]:
        states = [stock.node for stock in system.stocks]
        source, units = write_rows(states, [(c.rate, c.domain) for c in system.channels])
        return Kernel(source, Lanes()), units

    return once(system, "rows", make)


def guard_kernel(system: System) -> tuple[Kernel, int]:
    """Of the triggers' guards, of which it gives so many values, and then of their comparisons."""
    guards = [trigger.guard for trigger in system.triggers]
    tests = [node for node in upstream(guards) if node.live and node.op in ("lt", "le")]
    kernel = kernel_of(system, [(node, node.domain) for node in (*guards, *tests)], Lanes())
    return kernel, sum(prod(extent(guard.domain)) for guard in guards)
