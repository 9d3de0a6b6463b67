"""The records that the stochastic solvers share with each other and with Python."""

from typing import Annotated

import numpy as np

from endemia.engine.kernels.kernel import BoundKernel
from endemia.engine.kernels.records import Matrix, Positions, Record, Vector
from endemia.engine.recording import Recording
from endemia.engine.stops import Stretch
from endemia.expressions.graph import Array

MOST_INDIVIDUALS = 1e15  # floats count exactly up to 9e15
Table = Annotated[Array, np.uint32, 2]


class Run(Record):
    """How far one run has come."""

    t: float
    hazard: float  # still to gather before the next event; 0 if not yet drawn
    window: float  # over which the rates last proved smooth; for leaps, the last one
    row: int  # the next output
    status: int
    culprit: int  # the event that overdrew
    steps: int


class Job(Record):
    """One block of runs: many abreast, or a single one."""

    kernel: BoundKernel  # of the rates
    stretch: Stretch
    recording: Recording
    table: Table  # of `Reactions`
    runs: Annotated[Array, Run]
    first: int  # the position of `runs` in the recording
    arrival: Matrix  # for each run, when infection first came to each place
    y: Vector  # a row for each position of the table, and in it a value for each lane
    rates: Vector
    work: Matrix
    until: float
    budget: int  # events before Python gets its turn
    # For a single run:
    random: np.random.Generator
    timed: bool  # rates may drift between two stops
    population: int  # the leading part of `y` that holds individuals
    longest: float  # stretch, so that running sums and triggers are looked at often enough
    integrand: BoundKernel  # of the running sums
    gains: Vector  # its values, of which there are none in a study without such sums
    gainers: Positions  # and their positions in `y`
    # For runs abreast:
    streams: Annotated[Array, np.uint64, 1]
    sums: Vector  # running sums of the rates
    chosen: Positions  # each lane's next event
    single: Vector  # one lane's state
