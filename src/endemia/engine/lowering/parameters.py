"""The values that a study gives: its parameters, its tables' columns and its time series."""

import numpy as np

from endemia.errors import EndemiaError, Where, suggest, warn
from endemia.expressions.graph import Graph, Node
from endemia.inputs.series import Demand, read_series
from endemia.space.layout import Space
from endemia.space.rosters import Roster
from endemia.study.clock import Clock, number
from endemia.study.model import Model
from endemia.study.schema import Parameter


def columns_in_force(model: Model, space: Space) -> dict[str, list[Roster]]:
    """The tables' columns that no later parameter replaces, each with the tables that have it."""
    file, layers = model.file, model.layers
    everything = [column for roster in space.rosters for column in roster.columns]
    for name in layers.overrides:
        if name not in everything:
            known = [*(p for p in file.parameters if p not in layers.overrides), *everything]
            remedy = suggest(name, known, "parameters")
            raise EndemiaError("name", f"there is no parameter '{name}' to set", name.where, remedy)
    columns: dict[str, list[Roster]] = {}
    for roster in space.rosters:
        for column in roster.columns:
            if _column_stands(column, roster, model):
                columns.setdefault(column, []).append(roster)
    for name, parameter in file.parameters.items():
        if name not in columns and not parameter.given("value", "series", "file", "solve"):
            raise EndemiaError("key", f"'{name}' has no value", name.where, "Add `value`.")
    return columns


def _column_stands(column: str, roster: Roster, model: Model) -> bool:
    file, layers = model.file, model.layers
    assert roster.table is not None
    lead = layers.parameter_depth.get(column, 0) - layers.key_depth[roster.key]
    if column in file.count:  # a table may well hold the cases that the study counts too
        return False
    named = (*file.compartments, *file.define, *file.links)
    clash = next((name for name in named if name == column), None)
    if lead == 0:
        clash = next(name for name in file.parameters if name == column)
    if clash:
        if not roster.table.is_numeric(column):
            return False
        message = f"'{column}' is also a column of the {roster.key}"
        raise EndemiaError("name", message, clash.where, "Remove or rename one of them.")
    for name in file.parameters:
        alike = name.casefold() == column.casefold() and name not in roster.columns
        if alike and column not in file.parameters:
            message = f"the column '{column}' of the {roster.key} does not replace '{name}'"
            warn("reading", message, file.at(roster.key), "If it should, spell them alike.")
    return lead < 0


def column_node(graph: Graph, name: str, rosters: list[Roster], where: Where) -> Node:
    if len(rosters) > 1:
        message = f"'{name}' is a column of both the {rosters[0].key} and the {rosters[1].key}"
        raise EndemiaError("name", message, where, "Rename one of the columns.")
    return graph.constant(rosters[0].values(name), rosters[0].domain, ("column", name))


def series_node(graph: Graph, name: str, parameter: Parameter, clock: Clock) -> Node:
    """A series holds its first value before its first row, and its last after its last."""
    assert parameter.series is not None
    table = parameter.table(parameter.series, f"parameters.{name}")
    period = number(parameter.repeat, positive=True) if parameter.repeat else None
    # Analysis follows a seasonal model through one `time.period`, however short the run is.
    until = max(clock.end, clock.start + (clock.period or 0))
    demand = Demand(
        clock.start, until, parameter.between == "linear", period, parameter.at("repeat")
    )
    column = parameter.column and table.column(parameter.column, parameter.column.where)
    times, values, last = read_series(table, name, column, clock.calendar, demand, parameter.at())

    at = graph.time
    if period:
        first = graph.constant(times[0])
        at = first + graph.apply("mod", at - first, graph.constant(period))
        if times[-1] - times[0] < period * (1 - 1e-12):
            times, values = np.r_[times, times[0] + period], np.r_[values, values[0]]
    else:
        _warn_of_gaps(name, parameter, times, last, clock)
        at = graph.apply("max", at, graph.constant(times[0]))
    level = graph.steps(at, times, values)
    if parameter.between == "step":
        return level
    slope = graph.steps(at, times, np.r_[np.diff(values) / np.diff(times), 0.0])
    return level + slope * (at - graph.steps(at, times, times))


def _warn_of_gaps(
    name: str, parameter: Parameter, times: np.ndarray, last: float, clock: Clock
) -> None:
    # A step holds until the next one by its nature; a line or a tally is cut short by its end.
    short = (parameter.between == "linear" or parameter.tally) and last < clock.end
    if times[0] > clock.start or short or last < clock.start:
        message = f"the series '{name}' covers t = {times[0]:g} to {last:g}, not the whole run"
        remedy = "Its first and last values hold outside that; add rows, or `repeat`."
        warn("reading", message, parameter.at("series"), remedy)
