"""The charts of a run."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from endemia.engine.solution import Solution
from endemia.expressions.graph import Array
from endemia.inputs.dates.calendars import Calendar
from endemia.outputs.figures import quantities
from endemia.outputs.figures.charts import RAMP, Axis, Chart, Look, Panel, Series, spread
from endemia.outputs.figures.curves import (
    along,
    amounts,
    compartment_panels,
    legible,
    line,
    lines_apart,
    time_axis,
)
from endemia.outputs.figures.quantities import Quantity, heading
from endemia.outputs.language import Language
from endemia.outputs.run import Run, group_names, place_names

PANELS = 15  # places, groups or probes that get a panel each
_COMPARTMENTS = 36
_CHOICES = 8
Reader = Callable[[Solution], Array | None]  # gives (runs, times), or None if it has no such curve


def probe_names(solution: Solution) -> list[str] | None:
    return list(solution.fields.probes) if solution.fields else None


@dataclass(frozen=True)
class RunCharts:
    run: Run
    say: Language

    @cached_property
    def calendar(self) -> Calendar:
        """That of the time axis: it has dates only if every scenario does."""
        calendars = [s.system.model.clock.calendar for s in self.run.solutions.values()]
        if all(calendar.dated for calendar in calendars):
            return calendars[0]
        return Calendar(calendars[0].unit if len({c.unit for c in calendars}) == 1 else "", None)

    @property
    def x(self) -> Axis:
        return time_axis(self.calendar, self.say)

    def times(self, solution: Solution) -> np.ndarray:
        own = solution.system.model.clock.calendar
        return along(own, solution.times) if self.calendar.dated else solution.times

    def lines(self, read: Reader) -> list[Series]:
        """One for each scenario, always in that scenario's colour."""
        found = []
        for k, (name, solution) in enumerate(self.run.solutions.items()):
            if (runs := read(solution)) is not None:
                unit = solution.system.model.clock.unit
                label = name if unit == self.calendar.unit else f"{name} ({self.say.unit(unit)})"
                found.append(line(label, self.times(solution), runs, Look.numbered(k)))
        return found

    def totals(self, quantity: Quantity) -> list[Series]:
        return self.lines(lambda s: quantity.total(s) if quantity.within(s) else None)

    def caption(self, *sentences: str) -> str:
        say = self.say
        bands = say("Lines are medians over the runs; bands hold 95% of them.")
        return " ".join(filter(None, [*sentences, bands * self.run.stochastic]))

    def overview(self) -> Chart:
        say, counts = self.say, quantities.counts(self.run)[:2]
        shown = quantities.prevalences(self.run, say)[: 2 if counts else 3]
        panels = [amounts(q.title, self.x, self.totals(q)) for q in shown]
        for count in counts:
            unit = say.unit(self.calendar.unit)
            title = say("{name}, new per {unit}", name=count.title, unit=unit)
            panels.append(amounts(title, self.x, self._incidence(count)))
            panels.append(amounts(heading(count, say), self.x, self.totals(count)))
        title, panels = say("The course over time"), legible(panels, say)
        return Chart("overview", title, panels, self.caption(), lead=len(panels) in (1, 3, 5))

    def _incidence(self, count: Quantity) -> list[Series]:
        def read(solution: Solution) -> Array | None:
            if not count.within(solution):
                return None
            rates = np.diff(count.total(solution)) / np.diff(solution.times)
            return np.pad(rates, ((0, 0), (1, 0)), constant_values=np.nan)

        return self.lines(read)

    def compartments(self) -> Chart:
        say, everything = self.say, quantities.compartments(self.run)
        curves = {q.title: self.totals(q) for q in everything[:_COMPARTMENTS]}
        panels = legible(compartment_panels(curves, self.x), say)
        caption = self.caption(
            say("Totals over the whole study.") * bool(self.run.first.system.space.rosters),
            say("Each panel has its own scale.") * (len(panels) > 1),
            self._rest(len(curves), len(everything)),
        )
        return Chart("compartments", say("Compartments"), panels, caption)

    def _rest(self, shown: int, everything: int) -> str:
        say = self.say
        text = say("{shown} of {all} are shown; results.csv has all.", shown=shown, all=everything)
        return text if shown < everything else ""

    def definitions(self) -> Iterator[Chart]:
        """These may be shares or rates, so they are never added over places or groups."""
        say, first = self.say, quantities.reference(self.run)
        uniform, varying = [], []

        def common(solution: Solution, name: str) -> Array | None:
            values = solution.values.get(name)
            same = values is not None and (values == values[:, :, :1, :1]).all()
            return values[:, :, 0, 0] if values is not None and same else None

        defined = [str(name) for name in first.system.model.file.define if name in first.values]
        for name in defined[:PANELS]:
            values = first.values[name]
            if values[0, 0].size == 1 or common(first, name) is not None:
                lines = self.lines(lambda s, name=name: common(s, name))  # type: ignore[misc]
                uniform.append(amounts(name, self.x, lines))
                continue
            places, groups = place_names(first) or [""], group_names(first) or [""]
            cells = [", ".join(filter(None, (p, g))) for p in places for g in groups]
            middle = np.median(values, axis=0).reshape(len(first.times), -1)
            varying.append(
                amounts(name, self.x, lines_apart(cells, self.times(first), middle, say))
            )
        if uniform:
            panels = legible(uniform, say)
            yield Chart("definitions", say("Defined quantities"), panels, self.caption())
        if varying:
            title = say("Defined quantities that differ by place or group")
            caption = say("Scenario {name}.", name=first.system.model.scenario)
            if any(series.low is not None for panel in varying for series in panel.series):
                caption += " " + say("Lines are medians over them; bands reach the extremes.")
            yield Chart("definitions-apart", title, varying, caption)

    def by_place(self) -> list[Chart]:
        return self._by("places", place_names, lambda q, s: q.cells(s).sum(axis=3))

    def by_group(self) -> list[Chart]:
        return self._by("groups", group_names, lambda q, s: q.cells(s).sum(axis=2))

    def by_probe(self) -> list[Chart]:
        def read(quantity: Quantity, solution: Solution) -> Array:
            assert solution.fields is not None
            parts = [solution.fields.at_probes[name] for name in quantity.parts]
            return np.sum(parts, axis=(0, 3))[None]

        return self._by("probes", probe_names, read, self.say("per km²"))

    def _by(
        self,
        key: str,
        names_of: Callable[[Solution], Sequence[str] | None],
        read: Callable[[Quantity, Solution], Array],
        unit: str = "",
    ) -> list[Chart]:
        """A chart for each quantity; `read` gives it as (runs, times, parts)."""
        say, solutions = self.say, self.run.solutions.values()
        named = {s: {n: k for k, n in enumerate(own)} for s in solutions if (own := names_of(s))}
        names = list(dict.fromkeys(name for own in named.values() for name in own))
        if len(names) < (1 if unit else 2):
            return []
        charts = []
        for quantity in quantities.of_interest(self.run, say)[:_CHOICES]:
            values = {s: read(quantity, s) for s in named if quantity.within(s)}
            peaks = dict.fromkeys(names, 0.0)
            for solution, part in values.items():
                for name, peak in zip(named[solution], part.mean(axis=0).max(axis=0), strict=True):
                    peaks[name] = max(peaks[name], peak)
            shown = names
            if len(names) > PANELS:
                shown = sorted(names, key=lambda name: -peaks[name])[:PANELS]
            panels = []
            for name in shown:
                curves = {s: v[..., named[s][name]] for s, v in values.items() if name in named[s]}
                panels.append(amounts(name, self.x, self.lines(curves.get), unit))
            highest = say("Those with the highest values come first.") * (len(names) > PANELS)
            scales = say("Each panel has its own scale.") * (len(names) > 1)
            caption = self.caption(scales, highest, self._rest(len(shown), len(names)))
            if values:
                title = heading(quantity, say)
                charts.append(Chart(f"{key}-{quantity.key}", title, panels, caption))
        return charts

    def profile(self) -> Iterator[Chart]:
        """A long, narrow map is read best as curves along its middle."""
        say, first = self.say, quantities.reference(self.run)
        mesh, fields, model = first.system.space.mesh, first.fields, first.system.model
        if not mesh or not fields or not model.file.map or not model.file.map.rectangle:
            return
        sides = np.ptp(mesh.points, axis=0)
        if sides.max() < 5 * sides.min():
            return
        lengthwise, across = mesh.points.T[np.argsort(-sides)]
        nodes = np.flatnonzero(np.abs(across - across.mean()) < 0.6 * mesh.spacing)
        nodes = nodes[np.argsort(lengthwise[nodes])]
        frames = spread(len(fields.frames), len(RAMP) - 1)
        panels = []
        for name in model.compartments[:6]:
            series = [
                Series(
                    say.moment(model.clock.calendar, fields.frames[frame]),
                    lengthwise[nodes],
                    fields.values[name][frame, nodes].sum(axis=1),
                    Look(colour),
                )
                for frame, colour in zip(frames, RAMP[1:], strict=False)
            ]
            title = quantities.single(model, name).title
            panels.append(amounts(title, Axis("km"), series, say("per km²")))
        caption = say("Scenario {name}.", name=model.scenario)
        yield Chart("profile", say("Along the middle of the map"), panels, caption)

    def outbreak_sizes(self) -> Iterator[Chart]:
        say, series = self.say, []
        for k, (name, solution) in enumerate(self.run.solutions.items()):
            if solution.outbreaks:
                sizes, runs = np.unique(solution.outbreaks.infections, return_counts=True)
                above = 100 * (1 - np.r_[0, runs.cumsum()] / runs.sum())
                x, y = np.r_[0.0, sizes.repeat(2)], above.repeat(2)[:-1]
                series.append(Series(name, x, y, Look.numbered(k)))
        if series:
            x_axis = Axis(say("New infections in all"))
            panel = Panel("", x_axis, Axis(say("% of runs with more"), from_zero=True), series)
            yield Chart("outbreak-sizes", say("The chance of exceeding a given size"), [panel])
