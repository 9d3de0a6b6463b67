"""What an analysis finds. A part that does not apply, or was skipped, is None or empty.

Attribute names are the keys of the JSON. Whatever is said in words is a `Note`: a stable key and
its arguments, from which the English sentence follows.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from endemia.analysis.findings.notes import FAR, Note
from endemia.expressions.graph import Array


@dataclass(frozen=True)
class Formula:
    text: str  # in the study's own syntax
    latex: str


Formulas = tuple[tuple[Formula, ...], ...]  # a matrix, by rows


@dataclass(frozen=True)
class Verdict:
    """`proved` is only for what was shown in symbols, `holds` for what was checked in numbers."""

    key: str
    status: Literal["proved", "holds", "fails", "not shown"]
    note: Note


@dataclass(frozen=True, eq=False)
class NextGeneration:
    """New infections F, transitions V and K = F V^-1 of a small system. Columns infect rows."""

    names: tuple[str, ...]
    F: Array
    V: Array
    K: Array
    F_formula: Formulas | None = None
    V_formula: Formulas | None = None
    K_formula: Formulas | None = None


@dataclass(frozen=True)
class Route:
    """New infections along the arrow `flow` that are caused by those in the compartment `by`."""

    flow: str
    by: str
    share: float  # the elasticity of R0 to this route; the shares add up to 1
    contribution: float  # share * R0
    formula: Formula | None = None  # of the contribution, where R0 is a sum over routes


@dataclass(frozen=True, eq=False)
class EffectiveR:
    times: Array
    values: Array  # NaN where it is undefined


@dataclass(frozen=True)
class RouthHurwitz:
    """The characteristic polynomial without the zeros of conserved totals, highest power first.

    The state is stable exactly when all the Hurwitz `determinants` are positive.
    """

    coefficients: tuple[float, ...]
    determinants: tuple[float, ...]
    satisfied: bool
    polynomial: Formula | None = None  # factored
    conditions: tuple[Formula, ...] = ()  # each must be positive; those that always are are omitted


@dataclass(frozen=True, eq=False)
class Equilibrium:
    kind: Literal["disease-free", "endemic"]
    stable: bool | None  # None where linearisation does not decide
    state: Mapping[str, float]  # totals over places and groups; on a map, densities
    eigenvalues: tuple[complex, ...]  # by falling real part; [real, imaginary] in JSON
    zeros_set_aside: int = 0  # of conserved totals, and along a continuum of equilibria
    cells: Mapping[str, Mapping[str, float]] | None = None  # place or group, then compartment
    formulas: Mapping[str, Formula] | None = None
    routh_hurwitz: RouthHurwitz | None = None

    @property
    def title(self) -> str:
        stability = {True: "stable", False: "unstable", None: "stability undecided"}
        return f"{self.kind}, {stability[self.stable]}"


@dataclass(frozen=True)
class Bifurcation:
    """The coefficients of Castillo-Chavez and Song where `parameter` = `value` makes R0 = 1.

    The right null vector's infected part sums to 1, and its product with the left one is 1.
    `b` is positive when R0 rises with the parameter. `a` > 0 means backward.
    """

    direction: Literal["forward", "backward"] | None
    parameter: str
    value: float
    a: float
    b: float
    a_formula: Formula | None = None  # with the parameter at its threshold


@dataclass(frozen=True, eq=False)
class Branch:
    """A curve of equilibria, point by point along its length."""

    kind: Literal["disease-free", "endemic"]
    values: Array  # of the parameter
    R0: Array
    infected: Array  # the sum over the infected compartments
    stable: NDArray[np.bool_]
    states: Mapping[str, Array]


@dataclass(frozen=True)
class SpecialPoint:
    kind: Literal["threshold", "fold", "hopf"]
    value: float
    R0: float
    infected: float
    period: float | None = None  # of the oscillation that is born at a Hopf point


@dataclass(frozen=True, eq=False)
class Diagram:
    parameter: str
    value: float  # the study's own
    branches: tuple[Branch, ...]
    points: tuple[SpecialPoint, ...]
    logarithmic: bool = False  # the parameter spans so much that its axis should be


REGIONS = (
    "unknown",
    "disease-free",
    "endemic",
    "bistable",
    "unstable",
    "outbreak",
    "endemic-share",
)


@dataclass(frozen=True, eq=False)
class Chart:
    """R0 and what is stable, over two parameters. Both grids have the shape (len(y), len(x)).

    `region` indexes `regions`: only the disease-free state is stable; an endemic one is; both are;
    there is an endemic state but none is stable; R0 > 1 with no endemic state; the infected settle
    as a share of a population that grows or shrinks.
    """

    parameters: tuple[str, str]
    values: tuple[float, float]  # the study's own
    x: Array
    y: Array
    R0: Array  # its contour at 1 is the threshold; NaN where it is undefined
    region: NDArray[np.intp]
    logarithmic: tuple[bool, bool] = (False, False)
    regions: tuple[str, ...] = REGIONS


@dataclass(frozen=True)
class GlobalStability:
    verdict: Verdict
    lyapunov_function: Formula | None = None  # it may hold the name R0
    region: tuple[Formula, ...] = ()  # inequalities that bound the set on which it was proved


@dataclass(frozen=True)
class Scaling:
    """The dimensionless form: time and each compartment in its own unit, rates in `groups`."""

    parameters: tuple[str, ...]  # those of the original equations
    groups: Mapping[str, Formula]  # by the name that each has in `equations`
    values: Mapping[str, float]  # of the groups
    time_unit: Formula
    units: Mapping[str, Formula]  # by compartment
    equations: Mapping[str, Formula]  # each compartment's derivative, in the new units


@dataclass(frozen=True)
class Wave:
    """A front that invades the disease-free state, by linear theory; speeds in km per time unit."""

    speed: float  # without drift
    width: float  # km over which its leading edge falls by a factor e
    by_direction: Mapping[str, float]  # east, north, west, south; negative if it is swept back
    formula: Formula | None = None


@dataclass(frozen=True, eq=False)
class Analysis:
    """The mathematics of one scenario of a study."""

    title: str
    scenario: str
    time_unit: str
    infected: tuple[str, ...]
    parameters: Mapping[str, float] = field(default_factory=dict)  # those with a single value

    R0: float | None = None
    R0_formula: str | None = None
    R0_latex: str | None = None
    local_R0: float | None = None  # on a map: the highest at any point, without movement
    period: float | None = None  # set when R0 is the periodic one
    R0_of_mean_rates: float | None = None  # beside the periodic one
    next_generation: NextGeneration | None = None
    routes: tuple[Route, ...] = ()
    type_reproduction: Mapping[str, float | None] = field(default_factory=dict)
    type_reproduction_formulas: Mapping[str, Formula] = field(default_factory=dict)
    growth_rate: float | None = None
    doubling_time: float | None = None
    effective_R: EffectiveR | None = None
    place_R0: Mapping[str, float | None] = field(default_factory=dict)  # each place on its own
    group_R0: Mapping[str, float | None] = field(default_factory=dict)
    assumptions: tuple[Verdict, ...] = ()

    elasticities: Mapping[str, float] = field(default_factory=dict)
    elasticity_formulas: Mapping[str, Formula] = field(default_factory=dict)
    # By parameter, then compartment, at the stable endemic state.
    endemic_elasticities: Mapping[str, Mapping[str, float | None]] = field(default_factory=dict)
    # The value at which R0 = 1; for a parameter that is not in `parameters`, the factor on it.
    thresholds: Mapping[str, float | None] = field(default_factory=dict)

    equilibria: tuple[Equilibrium, ...] = ()
    all_equilibria: Verdict | None = None  # whether the list is known to be complete
    bifurcation: Bifurcation | None = None
    diagram: Diagram | None = None
    chart: Chart | None = None

    global_stability: GlobalStability | None = None
    invariance: Verdict | None = None  # of the non-negative region
    scaling: Scaling | None = None
    wave_speed: float | None = None
    wave: Wave | None = None

    notes: tuple[Note, ...] = ()
    references: tuple[str, ...] = ()  # of the methods that were used

    R0_at_start: float | None = None  # with the populations not left to settle
    caveats: tuple[Note, ...] = ()  # what must stand beside R0 wherever it is shown
    at: float | None = None  # the time whose parameters were taken, if one was asked for

    @property
    def far_from_start(self) -> bool:
        """Whether R0 at the start differs so much from R0 that it should be shown first."""
        return any(caveat.key in FAR for caveat in self.caveats)

    @property
    def other_notes(self) -> tuple[Note, ...]:
        """The notes that are no caveats."""
        return tuple(note for note in self.notes if note not in self.caveats)

    def to_dict(self) -> dict[str, Any]:
        """Plain values for strict JSON: what is not a finite number is None."""
        return json_ready(self)


def json_ready(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Note):
        return {"key": value.key, "arguments": json_ready(value.arguments), "text": str(value)}
    if is_dataclass(value):
        return {part.name: json_ready(getattr(value, part.name)) for part in fields(value)}
    if isinstance(value, Mapping):
        return {str(key): json_ready(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [json_ready(entry) for entry in value]
    if isinstance(value, complex):
        return json_ready([value.real, value.imag])
    return None if isinstance(value, float) and not math.isfinite(value) else value
