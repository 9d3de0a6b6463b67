"""The chart of a Dataset from a run, a sweep or a sensitivity analysis, or of a selection of it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from endemia.errors import EndemiaError, suggest
from endemia.inputs.dates.calendars import Calendar
from endemia.outputs.figures.charts import (
    COLOURS,
    GREY,
    Axis,
    Chart,
    Look,
    Panel,
    Series,
    bars,
)
from endemia.outputs.figures.curves import (
    amounts,
    compartment_panels,
    legible,
    line,
    lines_apart,
    time_axis,
    titled,
)
from endemia.outputs.language import Language

if TYPE_CHECKING:
    import xarray

_PANELS = 24
_CELLS = ("place", "group", "probe")


def chosen(names: Sequence[str], known: Sequence[str], usual: Sequence[str]) -> list[str]:
    for name in names:
        if name not in known:
            remedy = suggest(str(name), known)
            raise EndemiaError("option", f"there is no '{name}' to plot", None, remedy)
    if not (names or usual):
        raise EndemiaError("option", "there is nothing to plot in this result")
    return list(names or usual[:_PANELS])


def cell_axes(data: "xarray.Dataset | xarray.DataArray") -> list[str]:
    """The places, groups, strata and probes, also where just one of them was selected."""
    strata = [str(name) for name, c in data.coords.items() if c.attrs.get("role") == "stratum"]
    return [axis for axis in (*_CELLS, *strata) if axis in data.coords or axis in data.dims]


def dataset_chart(
    data: "xarray.Dataset", names: Sequence[str], say: Language, by: str | None = None
) -> Chart:
    kind = data.attrs.get("kind")
    if kind == "sensitivity":
        return _sensitivity(data, names, say)
    if kind == "sweep" and "time" not in data.coords:
        return _outcomes(data, names, say)
    if "time" not in data.dims:
        raise EndemiaError("option", "a plot needs more than one time", None, "Select a range.")
    return _curves(data, names, say, by)


def _title(data: "xarray.Dataset") -> str:
    """With whatever single scenario, place or group was selected."""
    picked = [
        data[c].item()
        for c in ("scenario", *cell_axes(data))
        if c in data.coords and not data[c].ndim
    ]
    title = str(data.attrs.get("title", ""))
    return f"{title} ({', '.join(map(str, picked))})" if picked else title


def _caveats(data: "xarray.Dataset", outcomes: Sequence[str]) -> str:
    shown = any(outcome.startswith("R0") for outcome in outcomes)
    return str(data.attrs.get("R0_caveats", "")).replace("\n", " ") * shown


def _label(data: "xarray.Dataset", name: str, by: str | None, say: Language) -> str:
    """It says so if it lacks a stratum that was asked for."""
    described = data[name].attrs
    title = titled(name, str(described.get("long_name", ""))) if "role" in described else name
    if "discount" in described:
        title = say("{name} (discounted)", name=title)
    own = (*_CELLS, *described.get("strata", "").split(), *data[name].dims)
    lacks = [c for c in cell_axes(data) if c not in own and (c == by or not _is_whole(data, c))]
    return say("{name}, not by {stratum}", name=title, stratum=", ".join(lacks)) if lacks else title


def _is_whole(data: "xarray.Dataset", stratum: str) -> bool:
    return bool(data[stratum].size == data[stratum].attrs["members"])


def _curves(data: "xarray.Dataset", names: Sequence[str], say: Language, by: str | None) -> Chart:
    axes = {"scenario", "run", "member", "time", *cell_axes(data)}
    known = [str(n) for n, v in data.data_vars.items() if "time" in v.dims and set(v.dims) <= axes]
    roles = {name: str(data[name].attrs.get("role", "")) for name in known}
    usual = [name for name in known if roles[name].endswith("compartment")] or known
    dated = "date" in data.coords
    times = data["date"].values.astype("datetime64[s]") if dated else data["time"].values
    x = Axis() if dated else time_axis(Calendar(str(data["time"].attrs.get("unit", "")), None), say)
    curves = {}
    for name in chosen(names, known, usual):
        title, variable = _label(data, name, by, say), data[name]
        additive = roles[name].endswith(("compartment", "count"))
        if by not in variable.dims:
            curves[title] = own = _lines(variable, times, additive, say)
            if by and len(own) == 1:  # not in the colour of the first member
                curves[title] = [replace(own[0], label="", look=Look(GREY))]
            continue
        members = map(str, variable[by].values)
        apart = {
            m: _lines(variable.isel({by: k}), times, additive, say) for k, m in enumerate(members)
        }
        if len(apart) <= len(COLOURS) and all(len(own) == 1 for own in apart.values()):
            together = enumerate(apart.items())
            curves[title] = [replace(s, label=m, look=Look.numbered(k)) for k, (m, [s]) in together]
        else:
            curves |= {f"{title}, {member}": own for member, own in apart.items()}
    if by and len(curves) > 4 * _PANELS:
        remedy = "Name fewer variables, or select some members with .sel()."
        raise EndemiaError("option", f"this would take {len(curves):,} panels", None, remedy)
    if names or by or data.attrs.get("kind") == "sweep":
        panels = [amounts(title, x, series) for title, series in curves.items()]
    else:
        panels = compartment_panels(curves, x)
    banded = data.sizes.get("run", 1) > 1 or data.sizes.get("member", 1) > len(COLOURS)
    caption = say("Lines are medians over the runs; bands hold 95% of them.") * banded
    return Chart("plot", _title(data), legible(panels, say) or panels, caption)


def _varied(data: Any) -> list[str]:
    return [
        str(name) for name, c in data.coords.items() if c.dims == ("member",) and name != "member"
    ]


def _lines(
    variable: "xarray.DataArray", times: np.ndarray, additive: bool, say: Language
) -> list[Series]:
    if "member" in variable.dims and variable.sizes["member"] <= len(COLOURS):
        labels = [
            "; ".join(f"{n} = {say.number(float(variable[n][k]))}" for n in _varied(variable))
            for k in range(variable.sizes["member"])
        ]
        variable = variable.assign_coords(member=labels).rename(member="scenario")
    elif "member" in variable.dims:
        variable = variable.rename(member="run")
    missing = [axis for axis in ("scenario", "run") if axis not in variable.dims]
    cells = [axis for axis in cell_axes(variable) if axis in variable.dims]
    variable = variable.drop_vars(missing, errors="ignore").expand_dims(missing)
    variable = variable.transpose("scenario", "run", "time", *cells)
    scenarios = [""] if "scenario" in missing else [*map(str, variable["scenario"].values)]
    values = variable.values.reshape(*variable.shape[:3], -1)
    cell_names = [
        ", ".join(str(variable[axis].values[k]) for axis, k in zip(cells, index, strict=True))
        for index in np.ndindex(variable.shape[3:])
    ]
    lines = []
    for k, (scenario, own) in enumerate(zip(scenarios, values, strict=True)):
        # Missing values stand for failed runs, and for times or places of other scenarios only.
        known = ~np.isnan(own)
        runs, rows, columns = (known.any(axis=others) for others in ((1, 2), (0, 2), (0, 1)))
        own = own[np.ix_(runs, rows, columns)]
        if not own.size:
            continue
        if additive or (own == own[..., :1]).all() or own.shape[2] == 1:
            curves = own.sum(axis=2) if additive else own[..., 0]
            lines.append(line(scenario, times[rows], curves, Look.numbered(k)))
            continue
        names = [name for name, kept in zip(cell_names, columns, strict=True) if kept]
        for j, one in enumerate(lines_apart(names, times[rows], np.median(own, axis=0), say)):
            label = f"{one.label} ({scenario})" if len(scenarios) > 1 else one.label
            colour = COLOURS[(j if len(names) <= len(COLOURS) else k) % len(COLOURS)]
            look = Look(colour, Look.numbered(k).dash)
            lines.append(Series(label, one.x, one.y, look, "line", one.low, one.high))
    return lines


def _outcomes(data: "xarray.Dataset", names: Sequence[str], say: Language) -> Chart:
    if "member" not in data.dims:
        raise EndemiaError("option", "a plot of a sweep needs more than one member")
    known = [str(name) for name, v in data.data_vars.items() if v.dtype.kind == "f"]
    varied = _varied(data)
    outcomes = chosen([name for name in names if name not in varied], known, known)
    panels = []
    for outcome in outcomes:
        for name in [name for name in names if name in varied] or varied:
            order = np.argsort(data[name].values)
            x, y = data[name].values[order], data[outcome].values[order]
            series = Series("", x, y, Look(), "line" if len(varied) == 1 else "points")
            panels.append(Panel("", Axis(name), Axis(outcome), [series]))
    return Chart("plot", _title(data), panels[:_PANELS], _caveats(data, outcomes))


def _sensitivity(data: "xarray.Dataset", names: Sequence[str], say: Language) -> Chart:
    data = data.expand_dims([axis for axis in ("outcome", "parameter") if axis not in data.dims])
    known = [*map(str, data["outcome"].values)]
    panels = []
    for outcome in (outcomes := chosen(names, known, known)):
        own = data.sel(outcome=outcome)
        own = own.isel(parameter=np.argsort(-own["total_order"].values, kind="stable"))
        y = Axis(names=tuple(map(str, own["parameter"].values)))

        def measure(name: str, label: str, k: int, own: Any = own) -> Series:
            value, low, high = (own[name + end].values for end in ("", "_low", "_high"))
            return bars(label, value, Look(COLOURS[k]), low, high)

        ranks = [measure("prcc", say("partial rank correlation"), 2)]
        shares = [measure("first_order", say("Sobol, alone"), 5)]
        shares.append(measure("total_order", say("Sobol, with interactions"), 0))
        panels.append(Panel(outcome, Axis(say("Share of the variance"), rule=0), y, shares))
        panels.append(Panel(outcome, Axis(say("Direction of the effect"), rule=0), y, ranks))
    caption = f"{say('Thin lines are 95% intervals.')} {_caveats(data, outcomes)}".strip()
    return Chart("sensitivity", _title(data), panels, caption)
