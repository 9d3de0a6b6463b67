"""Labelled arrays, which become an xarray Dataset or a NetCDF file."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from endemia.version import VERSION

if TYPE_CHECKING:
    import xarray

    from endemia.outputs.files.packing import Packed

AXES = ("scenario", "run", "time", "date", "place", "group")


@dataclass(frozen=True, eq=False)
class Variable:
    dimensions: tuple[str, ...]
    values: Any
    attributes: Mapping[str, Any] = field(default_factory=dict)
    packed: "Packed | None" = None  # what a file holds in place of the values


def free_name(name: str, taken: Iterable[str]) -> str:
    """`name`, with underscores after it if it is in use, as a compartment called time would be."""
    used = set(taken)
    while name in used:
        name += "_"
    return name


@dataclass(eq=False)
class Arrays:
    attributes: dict[str, Any]
    coordinates: dict[str, Variable] = field(default_factory=dict)
    variables: dict[str, Variable] = field(default_factory=dict)
    # Dimensions that hold only some of the times, each with the rows of `time` that it holds.
    frames: dict[str, Any] = field(default_factory=dict)
    # The fields of each scenario as QGIS needs them, by the name of their file.
    layers: dict[str, "Arrays"] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.attributes["source"] = f"Endemia {VERSION}"

    def axis(self, name: str, values: Any, **attributes: Any) -> None:
        self.coordinates[name] = Variable((name,), np.asarray(values), attributes)

    def free(self, name: str) -> str:
        return free_name(name, [*AXES, *self.coordinates, *self.variables])

    def add(self, name: str, dimensions: tuple[str, ...], values: Any, **attributes: Any) -> str:
        self.variables[name := self.free(name)] = Variable(dimensions, values, attributes)
        return name

    def dataset(self) -> "xarray.Dataset":
        import xarray

        variables, coordinates = (
            {name: (v.dimensions, v.values, dict(v.attributes)) for name, v in part.items()}
            for part in (self.variables, self.coordinates)
        )
        return xarray.Dataset(variables, coordinates, self.attributes)
