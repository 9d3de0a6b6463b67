"""Labelled arrays, which become an xarray Dataset or a NetCDF file."""

import io
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from endemia.version import VERSION

if TYPE_CHECKING:
    import xarray

AXES = ("scenario", "run", "time", "date", "place", "group")


@dataclass(frozen=True, eq=False)
class Variable:
    dimensions: tuple[str, ...]
    values: Any
    attributes: Mapping[str, Any] = field(default_factory=dict)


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
    # Further NetCDF files, by their paths from the folder of this one.
    companions: dict[str, "Arrays"] = field(default_factory=dict)
    for_display: bool = False  # then its file has seven digits, and half the size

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

    def write_netcdf(self, path: Path) -> None:
        import h5netcdf

        # In memory first: after a write that fails, as on a full disk, HDF5 may crash the process.
        with h5netcdf.File(stream := io.BytesIO(), "w") as file:
            beside = [name for name, v in self.coordinates.items() if v.dimensions != (name,)]
            _annotate(file, self.attributes | {"coordinates": " ".join(beside)})
            for name, variable in (self.coordinates | self.variables).items():
                if name not in self.frames:
                    self._write(file, name, variable)
        path.write_bytes(stream.getbuffer())
        stream.close()
        for name, companion in self.companions.items():
            (path.parent / name).parent.mkdir(exist_ok=True)
            companion.write_netcdf(path.parent / name)

    def _write(self, file: Any, name: str, variable: Variable) -> None:
        import h5py

        values, attributes = np.asarray(variable.values), dict(variable.attributes)
        rows = self.frames.get(variable.dimensions[0]) if variable.dimensions else None
        dimensions = ("time", *variable.dimensions[1:]) if rows is not None else variable.dimensions
        for dimension, size in zip(dimensions, values.shape, strict=True):
            if dimension not in file.dimensions:
                file.dimensions[dimension] = size
        if self.for_display and values.dtype.kind == "f" and values.ndim > 1:
            values = values.astype(np.float32)
        if values.dtype.kind == "M":
            values = values.astype("datetime64[D]").astype(np.int32)
            attributes |= {"units": "days since 1970-01-01", "calendar": "proleptic_gregorian"}
        if values.dtype.kind in "UO":
            made = file.create_variable(name, dimensions, h5py.string_dtype())
            made[...] = values.astype(object)
        elif rows is None:
            made = file.create_variable(name, dimensions, data=np.asarray(values, order="C"))
        else:  # QGIS knows one time axis; the times left out take no room
            chunks = (1, *values.shape[1:])
            made = file.create_variable(name, dimensions, float, fillvalue=np.nan, chunks=chunks)
            for row, frame in zip(rows, values, strict=True):
                made[int(row)] = frame
        _annotate(made, attributes)


def _annotate(target: Any, attributes: Mapping[str, Any]) -> None:
    import h5py

    for key, value in attributes.items():
        if not isinstance(value, str):
            target.attrs[key] = value
        elif value:
            # Classic character attributes, the only kind that QGIS reads.
            text = value.encode("utf-8", "replace")
            kind = h5py.string_dtype("ascii" if value.isascii() else "utf-8", len(text))
            target.attrs[key] = np.array(text, kind)
