"""NetCDF-4 files, as the HDF5 that its user guide specifies under "File Format Specifications".

h5netcdf writes the same, but takes longer over each variable than a small study takes to solve.
"""

import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from endemia.outputs.files.arrays import Arrays, Variable

_BARE = "This is a netCDF dimension but not a netCDF variable.{:10}"


def write_netcdf(arrays: Arrays, path: Path) -> None:
    # In memory first: after a write that fails, as on a full disk, HDF5 may crash the process.
    with h5py.File(stream := io.BytesIO(), "w", track_order=True) as file:
        beside = [name for name, v in arrays.coordinates.items() if v.dimensions != (name,)]
        _annotate(file, arrays.attributes | {"coordinates": " ".join(beside)})
        _write_variables(file, arrays)
    path.write_bytes(stream.getbuffer())


def _write_variables(file: h5py.File, arrays: Arrays) -> None:
    variables = arrays.coordinates | arrays.variables
    axes = {axis for variable in variables.values() for axis in variable.dimensions}
    scales: dict[str, h5py.Dataset] = {}

    def scale(axis: str, size: int) -> h5py.Dataset:
        if axis not in scales:
            if axis in variables and variables[axis].dimensions == (axis,):
                made, label = _stored(file, axis, variables[axis]), axis
            else:
                made = file.create_dataset(axis, (size,), ">f4", track_order=True)
                label = _BARE.format(size)
            made.make_scale(label)
            made.attrs["_Netcdf4Dimid"] = np.int32(len(scales))
            scales[axis] = made
        return scales[axis]

    for name, variable in variables.items():
        if name in arrays.frames:
            continue
        # QGIS knows one time axis; the times left out take no room.
        own = [
            scale("time" if axis in arrays.frames else axis, size)
            for axis, size in zip(variable.dimensions, np.shape(variable.values), strict=True)
        ]
        if variable.dimensions == (name,):
            continue
        name = "_nc4_non_coord_" * (name in axes) + name
        if variable.packed:
            rows = arrays.frames.get(variable.dimensions[0])
            made = _packed(file, name, variable, len(own[0]), rows)
        else:
            made = _stored(file, name, variable)
        for k, axis in enumerate(own):
            h5py.h5ds.attach_scale(made.id, axis.id, k)


def _stored(file: h5py.File, name: str, variable: Variable) -> h5py.Dataset:
    values, attributes = np.asarray(variable.values), dict(variable.attributes)
    if values.dtype.kind == "M":
        values = values.astype("datetime64[D]").astype(np.int32)
        attributes |= {"units": "days since 1970-01-01", "calendar": "proleptic_gregorian"}
    if values.dtype.kind in "UO":
        values = values.astype(object).astype(h5py.string_dtype())
    return _annotate(file.create_dataset(name, data=values, track_order=True), attributes)


def _packed(file: h5py.File, name: str, variable: Variable, times: int, rows: Any) -> h5py.Dataset:
    """A field, whose frames are at `rows` of the times, or else at all of them."""
    packed = variable.packed
    assert packed is not None
    filters = {"shuffle": True, "compression": "gzip", "compression_opts": 1}
    gaps = {} if rows is None else {"_FillValue": np.array([np.nan])}
    made = file.create_dataset(
        name,
        (times, packed.shape[1]),
        float,
        chunks=packed.shape,
        fillvalue=np.nan if gaps else None,
        track_order=True,
        **filters,
    )
    for frame, chunk in packed.chunks.items():
        made.id.write_direct_chunk((frame if rows is None else int(rows[frame]), 0), chunk)
    return _annotate(made, {**gaps, **variable.attributes})


def _annotate(target: Any, attributes: Mapping[str, Any]) -> Any:
    for key, value in attributes.items():
        if not isinstance(value, str):
            target.attrs[key] = value
        elif value:
            # Classic character attributes, the only kind that QGIS reads.
            text = value.encode("utf-8", "replace")
            kind = h5py.string_dtype("ascii" if value.isascii() else "utf-8", len(text))
            target.attrs[key] = np.array(text, kind)
    return target
