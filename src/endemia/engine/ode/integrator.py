"""Advances many copies of a system, a block at a time, each by the method that suits it."""

from collections.abc import Callable

import numpy as np

from endemia import limits
from endemia.engine.backflows import Watch, doubtful_channels
from endemia.engine.jacobian import linearize
from endemia.engine.kernels.kernel import BoundKernel, Kernel, aligned
from endemia.engine.kernels.lanes import Lanes
from endemia.engine.kernels.library import (
    derivative_kernel,
    kernel_of,
    once,
    output_kernel,
    rate_kernel,
)
from endemia.engine.ode import control as c
from endemia.engine.ode import crossing, driver, explicit, pairs, stiff, tableaus
from endemia.engine.ode.choice import AGE_LIMIT
from endemia.engine.ode.sparse_lu import Factors, Plan, plan_lu
from endemia.engine.recording import Recording
from endemia.engine.stops import Stretch
from endemia.engine.system import Channel, System
from endemia.errors import EndemiaWarning
from endemia.expressions.evaluate import Values
from endemia.expressions.graph import Array

_SLICE = 12_000_000  # states times steps between returns to Python, where Ctrl-C is heard
_OVERHEAD = 30  # of a step, in states
_STIFF_WORTH = 3e6  # explicit work that costs about as much as preparing the stiff method
_PAIRS = (explicit.attempt, explicit.interpolate), pairs.LONG, pairs.WIDE


def _prepare_stiff(system: System, lanes: Lanes) -> tuple[Kernel, Plan, int] | None:
    jacobian = linearize(system, lanes=lanes)
    plan = plan_lu(jacobian.rows, jacobian.columns, jacobian.size, lanes.width)
    return (kernel_of(system, list(jacobian.entries), lanes), *plan) if plan else None


def prepare() -> None:
    """Begin to compile what every run needs."""
    for entry in (driver.advance, *_PAIRS[c.EXPLICIT]):
        entry.prepare()


class Integrator:
    """`state` has a column per copy, and is changed in place.

    With `times`, the system's outputs go to `out`, of shape (values, times, copies). With
    `watch`, `backflows` tells of rates that turned negative. If `guarded`, a block stops wherever
    a trigger is due.
    """

    def __init__(
        self,
        system: System,
        lanes: Lanes,
        state: Array,
        given: Values,
        span: tuple[float, float],
        rtol: float,
        times: Array | None = None,
        tiny: float = 1e-150,
        watch: bool = False,
        guarded: bool = False,
    ) -> None:
        prepare()
        self.system, self.lanes, self.state, self.given = system, lanes, state, given
        rows, copies = state.shape
        size = rows * lanes.width
        self.bound = [BoundKernel(derivative_kernel(system, lanes), copies, given)]
        if times is not None:
            self.bound.append(BoundKernel(output_kernel(system, lanes), copies, given))
        recording = Recording(
            self.bound[-1], np.array([] if times is None else times, float), copies
        )
        self.out = recording.out
        self.budget = _SLICE / (size + _OVERHEAD) + 2

        self.controls = np.zeros(lanes.blocks(copies), c.Block.dtype())
        self.controls["t"] = self.controls["measured_t"] = span[0]
        self.controls["alarm"] = np.inf
        self.controls["excess"], self.controls["age"] = 1, AGE_LIMIT
        worth = _STIFF_WORTH / (size + _OVERHEAD) / np.sqrt(len(self.controls))
        self.methods = np.zeros(c.DONE, c.Method.dtype())
        self.methods["order"], self.methods["cost"] = (5, 5, 4, 4), 1
        self.methods["reach"] = 0, tableaus.LONG.reach, tableaus.WIDE.reach, 0
        self.methods["least_reach"] = 0, 1.6, 4.5, 2
        self.methods["worth_from"] = 0, max(worth, 40), max(worth / 10, 100), max(worth, 3000)
        self._make_ready(c.EXPLICIT)

        step = c.Step(rates=self.bound[0], stretch=Stretch(span), stages=aligned(c.STAGES, size))
        if guarded:
            self.bound.append(step.stretch.watch(system, copies, given))
        step.y, step.slope, step.new, step.new_slope, step.error = aligned(5, size)[:, :size]
        self.job = c.Job(
            step=step,
            recording=recording,
            methods=self.methods,
            blocks=self.controls,
            count=len(self.controls),
            width=lanes.width,
            state=state.reshape(-1),
            copies=copies,
            population=system.population_size * size // system.size,
            rtol=rtol,
            tiny=tiny,
            span=span[1] - span[0],
            horizon=span[1],
            most_steps=limits.STEPS.most,
            longest=(span[1] - span[0]) / crossing.LEAST_STEPS if guarded else np.inf,
            locate=crossing.locate.address if guarded else 0,
        )
        self.doubtful: set[Channel] | None = set() if watch else None
        self._watch_if_in_doubt()

    def update(self, given: Values) -> None:
        """Follow an event."""
        self.given = given
        for kernel in self.bound:
            kernel.update(given)
        self._watch_if_in_doubt()

    def _watch_if_in_doubt(self) -> None:
        if self.doubtful is not None:
            self.doubtful |= doubtful_channels(self.system, self.given)
            if self.doubtful and not hasattr(self.job, "watch"):
                rates = rate_kernel(self.system, self.lanes)
                self.bound.append(BoundKernel(rates, self.job.copies, self.given))
                self.job.watch, self.job.watching = Watch(self.bound[-1]), True

    def backflows(self) -> list[tuple[int, EndemiaWarning]]:
        if not self.doubtful:
            return []
        job, least = self.job, 1e-12 * self.controls["scale"].max() / self.job.span
        return list(job.watch.warnings(self.system, self.doubtful, job.copies, job.rtol, least))

    def advance(self, until: float, stops: Array, report: Callable[[float], None]) -> None:
        """`stops` are the times at which rates may jump; they enclose this stretch."""
        job = self.job
        job.until, job.budget = until, self.budget
        if stops is not getattr(job.step.stretch, "switches", None):  # a map comes here often
            job.step.stretch.switches = stops
        while (method := driver.advance(job)) != c.DONE:
            if not self.methods["attempt"][method]:
                self._make_ready(method)
            report(float(self.controls["t"].mean()))
            job.budget = self.budget
        report(until)

    def _make_ready(self, method: int) -> None:
        system, lanes, own = self.system, self.lanes, self.methods[method]
        if method != c.STIFF:
            for entry in (pair := _PAIRS[method]):
                entry.prepare()
            own["attempt"], own["interpolate"] = (entry.address for entry in pair)
            return
        stiff.ATTEMPTS[lanes.width].prepare()
        if prepared := once(system, ("stiff", lanes), lambda: _prepare_stiff(system, lanes)):
            kernel, plan, operations = prepared
            self.bound.append(jacobian := BoundKernel(kernel, self.state.shape[1], self.given))
            self.job.step.factors = Factors(plan, jacobian)
            own["attempt"] = stiff.ATTEMPTS[lanes.width].address
            own["cost"] = 1 + (operations + 8 * len(plan.columns)) / (6 * len(plan.slots) + 1)
            own["least_reach"] = 2 * own["cost"]
            self.job.cubic = pairs.WIDE[1].address if self.job.locate else 0
        else:
            own["worth_from"] = np.inf
            self.controls["method"][self.controls["method"] == c.STIFF] = c.EXPLICIT

    def statistics(self) -> dict[str, int]:
        return {key: int(self.controls[key].sum()) for key in ("steps", "stiff_steps", "rejected")}
