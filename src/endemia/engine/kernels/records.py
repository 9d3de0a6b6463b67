"""Records: the named, typed fields that Python and compiled routines share.

A routine gets a record's address, and may change its fields. Python keeps the values that it gave,
so whatever it must read back stands in an array.
"""

from functools import cache
from typing import Annotated, Any, get_args, get_type_hints

import numpy as np

from endemia.expressions.graph import Array

Vector = Annotated[Array, np.float64, 1]
Matrix = Annotated[Array, np.float64, 2]
Positions = Annotated[Array, np.uint32, 1]


class Record:
    """A field is a float, an int, a bool, an array, a NumPy Generator or another record.

    `Annotated[Array, SomeRecord]` is an array of `SomeRecord.dtype()`.
    """

    def __init__(self, **fields: Any) -> None:
        self._memory = np.zeros(1, self.dtype())
        self.address: int = self._memory.ctypes.data
        for name, value in fields.items():
            setattr(self, name, value)

    @classmethod
    @cache
    def kinds(cls) -> dict[str, Any]:
        return get_type_hints(cls, include_extras=True)

    @classmethod
    @cache
    def dtype(cls) -> np.dtype[Any]:
        return np.dtype([(name, _room(kind)) for name, kind in cls.kinds().items()])

    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__(name, value)
        if kind := self.kinds().get(name):
            self._memory[name] = _words(kind, value)


def _is_generator(kind: Any) -> bool:
    """By name, so that a run without chance need not import NumPy's random numbers."""
    return getattr(kind, "__name__", "") == "Generator"


def _room(kind: Any) -> Any:
    if len(marks := get_args(kind)) == 3:
        return np.int64, (5 + 2 * marks[2],)
    return (np.int64, (9,)) if _is_generator(kind) else float if kind is float else np.int64


def _words(kind: Any, value: Any) -> Any:
    """As Numba lays the value out, without the parts that count references."""
    if len(marks := get_args(kind)) == 3:
        assert (value.dtype, value.ndim, value.flags.c_contiguous) == (*marks[1:], True)
        return 0, 0, value.size, value.itemsize, value.ctypes.data, *value.shape, *value.strides
    if _is_generator(kind):
        source = value.bit_generator.ctypes
        draws = source.next_uint64, source.next_uint32, source.next_double
        addresses = (int.from_bytes(bytes(function), "little") for function in draws)
        return 0, source.state_address, source.state_address, *addresses, 0, 0, 0
    return value.ctypes.data if marks else value.address if isinstance(value, Record) else value
