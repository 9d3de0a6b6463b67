"""Charts and maps as the data that the page's scripts draw."""

import base64
from collections.abc import Sequence
from html import escape
from typing import Any

import numpy as np
from numpy.typing import NDArray

from endemia.expressions.graph import Array
from endemia.outputs.figures.atlas import Atlas
from endemia.outputs.figures.charts import Axis, Chart, Panel, Series
from endemia.outputs.figures.geometry import Geometry, scale_bar

_POINTS = 250_000  # in all the curves of a report
_GRID = 4000  # map coordinates are whole numbers up to this
STEPS_PER_DECADE = 2500


def plotly_text(text: str) -> str:
    """Plotly reads tags and entities in its labels."""
    return escape(text, quote=False)


def outline(series: Series, most: int) -> NDArray[np.intp]:
    """At most about `most` of a curve's points, keeping the peaks and troughs of every stretch."""
    count = len(series.y)
    if count <= most or series.mark == "bars":
        return np.arange(count)
    width = -(-2 * count // most)
    starts = np.arange(0, count, width)
    stretches = np.pad(series.y, (0, -count % width), "edge").reshape(-1, width)
    extremes = [starts + pick(stretches, axis=1) for pick in (np.argmin, np.argmax)]
    return np.unique(np.concatenate([[0, count - 1], *extremes]).clip(max=count - 1))


def pack(values: Array, scale: float) -> str:
    """Two bytes each: a sign, and the logarithm of the size to within 0.05%.

    Code 0 is zero, 0x8000 is missing, and 0x7FFF is `scale`; thirteen decades lie between.
    """
    with np.errstate(all="ignore"):
        codes = np.round(0x7FFF + STEPS_PER_DECADE * np.log10(np.abs(values) / scale))
    codes = np.nan_to_num(codes).clip(0, 0x7FFF).astype("<u2")
    codes[(values < 0) & (codes > 0)] |= 0x8000
    codes[~np.isfinite(values)] = 0x8000
    return base64.b64encode(codes.tobytes()).decode("ascii")


class Encoder:
    """Lists that recur, such as the times, are kept once in `lists` and named by position."""

    def __init__(self, charts: Sequence[Chart]) -> None:
        series = [s for chart in charts for panel in chart.panels for s in panel.series]
        curves = sum(1 if s.low is None else 3 for s in series)
        self._most = int(np.clip(_POINTS // max(curves, 1), 20, 2000))
        self._lists: dict[tuple[Any, ...], int] = {}

    @property
    def lists(self) -> list[tuple[Any, ...]]:
        return list(self._lists)

    def _list(self, values: NDArray[Any], digits: int = 6) -> int:
        if values.dtype.kind == "M":
            plain: list[Any] = [text.removesuffix("T00:00:00") for text in values.astype(str)]
        else:
            finite = zip(values.tolist(), np.isfinite(values).tolist(), strict=True)
            plain = [float(f"{value:.{digits}g}") if known else None for value, known in finite]
        return self._lists.setdefault(tuple(plain), len(self._lists))

    def chart(self, chart: Chart) -> dict[str, Any]:
        return {"panels": [self._panel(panel) for panel in chart.panels]}

    def _panel(self, panel: Panel) -> dict[str, Any]:
        encoded: dict[str, Any] = {
            "x": _axis(panel.x),
            "y": _axis(panel.y),
            "series": [self._series(series) for series in panel.series],
        }
        if panel.stripes:
            encoded["stripes"] = [
                {"colour": s.colour, "bottom": s.bottom, "top": s.top}
                | {"start": self._list(s.start, 10), "end": self._list(s.end, 10)}
                for s in panel.stripes
            ]
        if shading := panel.shading:
            encoded["shading"] = {
                "x": shading.x.tolist(),
                "y": shading.y.tolist(),
                "which": shading.which.tolist(),
                "labels": [plotly_text(label) for label, _ in shading.classes],
                "colours": [colour for _, colour in shading.classes],
            }
        return encoded

    def _series(self, series: Series) -> dict[str, Any]:
        kept = outline(series, self._most if series.mark == "line" else max(self._most, 2000))
        parts = {"y": series.y, "low": series.low, "high": series.high}
        return {
            "label": plotly_text(series.label),
            "mark": series.mark,
            **vars(series.look),
            "x": self._list(series.x[kept], 10),
            **{key: self._list(_whole(v[kept]), 9) for key, v in parts.items() if v is not None},
        }

    def atlas(self, atlas: Atlas) -> dict[str, Any]:
        geometries = list(dict.fromkeys(view.geometry for view in atlas.views))
        views = [
            {
                "scenario": view.scenario,
                "label": plotly_text(view.scenario),
                **vars(view.look),
                "geometry": geometries.index(view.geometry),
                "x": self._list(view.x, 10),
                "moments": view.moments,
                "frames": view.frames.tolist(),
            }
            for view in atlas.views
        ]
        layers = []
        for layer in atlas.layers:
            scale = max(layer.high, -layer.low)
            keys = ("title", "unit", "low", "high", "floor", "log", "snapshots", "opening")
            values = [layer.values.get(view.scenario) for view in atlas.views]
            packed = [None if own is None else pack(own, scale) for own in values]
            layers.append({k: getattr(layer, k) for k in keys} | {"scale": scale, "values": packed})
        return {
            "moments": atlas.moments,
            "x": _axis(atlas.x),
            "geometries": [_geometry(geometry) for geometry in geometries],
            "views": views,
            "layers": layers,
            "stepsPerDecade": STEPS_PER_DECADE,
        }


def _whole(values: Array) -> Array:
    """Rounded to six digits, but never coarser than to whole individuals."""
    with np.errstate(all="ignore"):
        unit = np.minimum(10 ** (np.floor(np.log10(np.abs(values))) - 5), 1)
        return np.where(unit > 1e-300, np.round(values / unit) * unit, values)


def _axis(axis: Axis) -> dict[str, Any]:
    texts: dict[str, Any] = {
        "title": plotly_text(axis.title),
        "names": [*map(plotly_text, axis.names)],
    }
    texts["log"] = bool(axis.log)
    return vars(axis) | texts


def _geometry(geometry: Geometry) -> dict[str, Any]:
    if not geometry.drawable:
        return {"names": geometry.names, "cells": len(geometry.points)}
    corner, size, stretch = geometry.frame()
    factor = _GRID / max(size[0], size[1] * stretch) * np.array([1, stretch])

    def grid(points: Array) -> list[int]:
        """x, y, x, y, ... with y downwards."""
        placed = np.nan_to_num((points - corner) * [1, -1] + [0, size[1]]) * factor
        return list(placed.round().astype(int).ravel().tolist())

    bar = scale_bar(size[0])
    return {
        "names": geometry.names,
        "cells": len(geometry.points),
        "size": (size * factor).tolist(),
        "bar": {"km": bar, "length": bar * factor[0]},
        "points": grid(geometry.points),
        "dots": geometry.dots,
        "areas": [[k, [*map(grid, rings)]] for k, rings in geometry.areas.items()],
        "borders": [*map(grid, geometry.borders)],
        "routes": geometry.routes,
        "triangles": None if geometry.triangles is None else geometry.triangles.ravel().tolist(),
        "regions": [[name, *grid(at), 0] for name, at in geometry.regions.items()],
        "probes": [[name, *grid(at)] for name, at in geometry.probes.items()],
    }
