"""What the symbolic process is told: the equations, and the numbers that formulas must equal."""

from collections.abc import Mapping
from dataclasses import dataclass

from endemia.analysis.findings.results import Analysis
from endemia.expressions.graph import Array


@dataclass(frozen=True, eq=False)
class Operation:
    """A node of the graph. `op` may also be `symbol`, `number` or `guard`; `args` are positions."""

    op: str
    args: tuple[int, ...]
    detail: object  # a symbol's name, a state's offset, an index, or a guard's test
    value: Array  # (rows, columns), at the disease-free state; it settles `if`, `min` and `max`
    settled: bool  # it depends on no state, time or parameter


@dataclass(frozen=True, eq=False)
class Totals:
    weights: Array
    pivots: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Problem:
    """The tuples of operations have an entry per stock, of the shape given in `shapes`."""

    operations: tuple[Operation, ...]
    shapes: tuple[tuple[int, int], ...]
    arrows: Mapping[str, tuple[int, ...]]  # new infections
    transitions: tuple[int, ...]
    rates: tuple[int, ...]  # with importation, if there is any; the two above are without it
    initial: tuple[int, ...] | Array
    returned: tuple[int, ...]
    diffusion: tuple[int, ...]

    names: tuple[str, ...]  # of the states
    unused: frozenset[int]  # states that stay at 0, in a stratum that their compartment lacks
    compartments: tuple[str, ...]  # of each state
    infected: tuple[int, ...]
    healthy: tuple[int, ...]
    families: tuple[tuple[int, ...], ...]
    parameters: Mapping[str, float]
    taken: frozenset[str]  # all the study's names

    disease_free: Array
    states: tuple[Array, ...]  # one per equilibrium of `found`
    healthy_totals: Totals
    totals: Totals
    settles: bool

    autonomous: bool
    sound: bool  # no assumption of the method fails
    found: Analysis
    brief: bool
    seconds: float  # of the process's own work
