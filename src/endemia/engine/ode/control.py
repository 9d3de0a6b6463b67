"""The records that the ODE solver's parts share with each other and with Python."""

from typing import Annotated

from endemia.engine.backflows import Watch
from endemia.engine.kernels.kernel import BoundKernel, call
from endemia.engine.kernels.records import Matrix, Record, Vector
from endemia.engine.kernels.routines import routine
from endemia.engine.ode.sparse_lu import Factors
from endemia.engine.recording import Recording
from endemia.engine.stops import Stretch, inside
from endemia.expressions.graph import Array

EXPLICIT, LONG, WIDE, STIFF, DONE = range(5)
STAGES = 10
SCRATCH = 2  # the first rows of the stages, which between attempts are anyone's to use


class Method(Record):
    """`attempt` and `interpolate` are the addresses of entry points that take a `Step`."""

    attempt: int  # 0 until the method is first needed
    interpolate: int  # 0 if it must step onto each output time
    order: float
    reach: float  # the longest step, times the fastest rate, if its edge of stability is abrupt
    least_reach: float  # at which it still pays
    cost: float  # of a step, in explicit ones
    worth_from: float  # the explicit steps still to go that justify a change to it


class Step(Record):
    """An attempt goes from `y` at `t` to `new` at `t + h`, and estimates its `error`."""

    rates: BoundKernel
    stretch: Stretch
    factors: Factors  # for the stiff method
    t: float
    h: float
    share: float  # of the step, at which to interpolate into `error`
    y: Vector
    slope: Vector
    new: Vector
    new_slope: Vector
    error: Vector
    stages: Matrix


class Block(Record):
    """How far one block of copies has come."""

    t: float
    h: float  # the next step; 0 before the first
    excess: float  # the last step's error over the tolerance
    scale: float  # the largest state seen
    alarm: float  # as in a Stretch
    radius: float  # the fastest rate, as last estimated
    measured_t: float  # when that was,
    age: int  # and how many steps ago
    patience: int  # steps to take before a costlier method is tried again
    switches: int
    method: int
    status: int
    culprit: int  # the state that was overdrawn
    row: int  # the next output
    forced: int  # steps in a row that were too short to shorten
    steps: int
    stiff_steps: int
    rejected: int


class Job(Record):
    step: Step
    recording: Recording
    watch: Watch
    watching: bool
    methods: Annotated[Array, Method]
    blocks: Annotated[Array, Block]
    count: int  # of blocks
    width: int
    state: Vector  # a row for each state, and in it a value for each copy
    copies: int
    population: int  # the leading part of a block's state, which may not be negative
    rtol: float
    tiny: float  # values below this are not followed
    span: float
    horizon: float  # the end of the whole run
    most_steps: int
    until: float
    budget: float  # explicit steps before Python gets its turn
    longest: float  # step
    locate: int  # with triggers, the address of the entry point that sets `crossing`
    cubic: int  # and that of an interpolant for a method which has none
    crossing: float
    retrying: bool  # the last attempt was rejected, so the next step may not grow


@routine
def slope_at(step: Step, t: float, y: Vector, out: Vector) -> None:
    call(step.rates, inside(step.stretch, t), y, out)
