"""The seasons of a study: its periodic disease-free solution, and the infected along it."""

from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from endemia.analysis.dynamics.disease_free import DiseaseFree
from endemia.analysis.dynamics.importation import without_seeding
from endemia.analysis.dynamics.moment import stacked, whole_states
from endemia.analysis.dynamics.rates import Dynamics, Setting
from endemia.analysis.invasion.assumptions import negative_flows, slightly_infected
from endemia.analysis.invasion.effective import replay
from endemia.analysis.invasion.floquet import Floquet, SparseSteps, Steps
from endemia.analysis.invasion.generation import Generation, dense_parts
from endemia.engine.course import Course
from endemia.engine.switches import Switches
from endemia.engine.system import Instant, System, Window
from endemia.engine.timetable import Firing, timetable
from endemia.errors import EndemiaError
from endemia.expressions.evaluate import evaluate
from endemia.expressions.graph import Array, Node

_DENSE = 40  # infected states
_STEPS = 96  # per period, on the coarser grid


class Seasons:
    """The forcing of a study: rates that depend on t, and events that repeat."""

    def __init__(self, free: DiseaseFree, period: float) -> None:
        self.free, self.period = free, period
        self.dynamics = dynamics = free.dynamics
        system, start = dynamics.system, dynamics.time
        events = [e for e in system.events if e.timing.every or self._holds_throughout(e)]
        self.ignores_events = len(events) < len(system.events)
        events, written = without_seeding(dynamics.layout, events), events
        self.ignores_seeding = events != written
        firsts = [self._value(node).max() for event in events for node in event.timing.first]
        # Begin a whole period after all that repeats has begun.
        self.anchor = start + period * (np.ceil((max([start, *firsts]) - start) / period) + 1)
        self.forced = any(e.timing.every for e in events) or dynamics.timed
        zero, carries = system.graph.zero, dynamics.layout.infected_names
        derivatives = tuple(
            zero if stock.name in carries or stock.name in system.model.counts else node
            for stock, node in zip(system.stocks, system.derivatives, strict=True)
        )
        self.system: System = whole_states(
            replace(system, events=tuple(events), derivatives=derivatives, triggers=())
        )

    def under(self, dynamics: Dynamics) -> "Seasons":
        """With the same flows shared out otherwise between F and V."""
        other = copy(self)
        other.dynamics = dynamics
        return other

    def _value(self, node: Node) -> Array:
        return evaluate([node], self.dynamics.base.given)[0]

    def _holds_throughout(self, event: Instant | Window) -> bool:
        begun = all(self._value(node).max() <= self.dynamics.time for node in event.timing.first)
        return isinstance(event, Window) and begun and event.timing.until is None

    def _course(self, inputs: Mapping[str, Array]) -> Course:
        course = self.dynamics.course(inputs)
        if self.system.held:
            # A parameter that an instant sets keeps that value into the next period.
            course.state[: len(self.free.state)] = self.free.state
            before = self.anchor - np.array([self.period, 0])
            for t, firings in timetable(self.system, course.given, before):
                course.fire(t, [firing for firing in firings if isinstance(firing.event, Instant)])
        return course

    def _during(self, setting: Setting, times: Array) -> Setting:
        """A member per time, with the inputs as they are at the start."""
        given = {node: value for node, value in setting.given.items() if not node.timed}
        now = {self.system.graph.time: times.reshape(1, 1, -1)}
        return Setting(given | now, np.repeat(setting.initial, len(times), axis=1))

    def _rates(self, x: Array, times: Array) -> Array:
        during = self._during(self.dynamics.base, times)
        return self.dynamics.rates(np.repeat(x, len(times), axis=1), during)

    def repeats(self) -> bool:
        """Whether the rates and the events do have this period."""
        dynamics = self.dynamics
        for event in self.system.events:
            turns = self.period / self._value(event.timing.every) if event.timing.every else 1.0
            if not np.allclose(turns, np.round(turns), rtol=1e-9, atol=0):
                return False
        x = dynamics.probe(self.free.state, dynamics.layout.free, seed=11)
        times = dynamics.time + self.period * np.random.default_rng(12).random(24)
        now = self._rates(x, times)
        later = [self._rates(x, times + turns * self.period) for turns in (1, 2, 7)]
        slack = 1e-4 * np.ptp(now, axis=1, keepdims=True) + 1e-12 * np.abs(now)
        return all((np.abs(rates - now) <= slack).all() for rates in later)

    def _run(self, inputs: Mapping[str, Array], x: Array, times: Array) -> Array:
        from endemia.engine.ode.solve import solve

        start = np.r_[x, np.zeros(self.system.size - len(x))]
        solution = solve(self.system, inputs or None, times=times, start=start, rtol=1e-10)
        for error in solution.failures.values():
            raise error
        return stacked(self.system, solution.values)

    def _cycle(self, inputs: Mapping[str, Array], x: Array) -> Array:
        """The disease-free state that returns after a period, by running ever more periods."""
        layout, first = self.dynamics.layout, x
        for turns in 2 ** np.arange(15):
            times = self.anchor + self.period * np.array([0, turns])
            x, before = self._run(inputs, x, times)[: layout.size, -1], x
            gone = (x < before) & (x < 1e-14 * layout.scale(first[:, None])[:, 0])
            if ((np.abs(x - before) <= 1e-8 * x) | gone | ~layout.healthy).all():
                return np.where(gone, 0, x)
        raise EndemiaError("no-solution", "the population without infection settles into no cycle")

    @cached_property
    def steady(self) -> bool:
        """Whether the seasons leave the disease-free state where it is."""
        free, layout = self.free, self.dynamics.layout
        if any(isinstance(event, Instant) for event in self.system.events):
            return False
        x = self.dynamics.probe(free.state, layout.healthy, seed=13)
        course = self._course({})
        times, events = self._grid(course)
        states = np.zeros((self.system.size, len(times)))
        states[: layout.size] = x
        stretches = replay(self.dynamics, course, events, times, states)
        rates = np.hstack([self.dynamics.rates(*stretch) for stretch in stretches])
        return not np.ptp(rates[layout.healthy], axis=1).any()

    def _grid(self, course: Course) -> tuple[Array, dict[float, list[Firing]]]:
        """Four times per coarse step, over a period, with a step's end at each switch or event."""
        span = float(self.anchor), float(self.anchor + self.period)
        events = dict(timetable(self.system, course.given, np.array(span)))
        where = self.system.model.file.at("flows")
        stops = Switches(self.dynamics.rates.terms.nodes, span, where).stops(course.given)
        stops = np.unique(np.r_[stops, list(events)])
        counts = np.maximum(np.ceil(_STEPS * np.diff(stops) / self.period), 2).astype(int)
        pieces = [np.linspace(stops[k], stops[k + 1], 4 * n + 1)[:-1] for k, n in enumerate(counts)]
        return np.r_[np.concatenate(pieces), span[1]], events

    def linearise(
        self, inputs: Mapping[str, Array], near: Array | None = None, *, held: bool = False
    ) -> Floquet:
        """`near` is the cycle's state under slightly different inputs.

        With `held`, the populations stay as they start.
        """
        dynamics, layout, course = self.dynamics, self.dynamics.layout, self._course(inputs)
        setting = dynamics.setting(inputs)
        times, events = self._grid(course)
        if held or self.steady:
            anew = not all(dynamics.adjustable.inputs.get(name, 1) for name in inputs)
            x = (dynamics.start(setting) if held else self.free.at(setting, anew=anew))[:, 0]
            states = np.zeros((self.system.size, len(times)))
            states[: layout.size] = x[:, None]
        else:
            start = dynamics.start(setting)
            same = near is not None and np.array_equal(start, self.free.start)
            x = self._cycle(inputs, near if near is not None and same else start[:, 0])
            states = self._run(inputs, x, times)
        states[: layout.size][layout.carries] = 0
        jumps = {
            int(np.searchsorted(times, t)): self._jump(course, t, firings, states[:, times == t])
            for t, firings in events.items()
            if any(
                set(getattr(f.event, "values", ())) & set(layout.infected_names) for f in firings
            )
        }
        if not np.isfinite(states).all():
            raise EndemiaError("no-solution", "there is no disease-free state at these values")
        stretches = list(replay(dynamics, course, events, times, states))
        return Floquet(x, *(self._steps(times, stretches, jumps, n) for n in (4, 2)))

    def _steps(
        self, times: Array, stretches: list[tuple[Array, Setting]], jumps: dict[int, Array], n: int
    ) -> Steps | SparseSteps:
        """A step for every `n` of the times."""
        dynamics, lengths = self.dynamics, np.diff(times[::n])
        jumps = {k // n: jump for k, jump in jumps.items()}
        middles = []
        for x, setting in stretches:
            own = np.isin(setting.given[dynamics.system.graph.time].ravel(), times[n // 2 :: n])
            middles += [(x[:, own], setting.take(np.flatnonzero(own)))] if own.any() else []
        if len(dynamics.layout.infected) <= _DENSE:
            matrices = zip(*(dense_parts(dynamics, *middle) for middle in middles), strict=True)
            F, V = map(np.concatenate, matrices)
            return Steps(lengths, F, V, jumps)
        parts = [
            Generation.at(dynamics, x[:, [k]], setting.take([k]))
            for x, setting in middles
            for k in range(x.shape[1])
        ]
        return SparseSteps(lengths, parts, jumps, parts[0].crowd.copy())

    def _jump(self, course: Course, t: float, firings: list[Firing], state: Array) -> Array:
        """What an event does to a trace of infection in each infected state."""
        layout, given = self.dynamics.layout, dict(course.given)
        infected, columns = layout.infected, []
        traces = 1e-9 * layout.scale(state[: layout.size])[infected, 0]
        for k, trace in zip(infected, traces, strict=True):
            course.state[:] = state
            course.state[k] += trace
            course.fire(t, firings)
            columns.append(course.state[infected, 0])
            course.given = dict(given)
        return np.column_stack(columns) / traces

    def number_at(self, inputs: Mapping[str, Array], *, held: bool = False) -> float:
        """R0 under other inputs; NaN where they make no sense."""
        dynamics, base = self.dynamics, self.dynamics.base
        x = np.repeat(slightly_infected(dynamics, self.free.state), 12, axis=1)
        times = dynamics.time + self.period * np.arange(12) / 12
        already, now = (
            negative_flows(dynamics, dynamics.flows(x, self._during(setting, times)))
            for setting in (base, dynamics.setting(inputs))
        )
        try:
            return np.nan if (now & ~already).any() else self.linearise(inputs, held=held).number()
        except EndemiaError:
            return np.nan
