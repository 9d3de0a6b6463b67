"""Fields rounded to seven digits, and compressed as the standard filters of NetCDF would do it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from endemia.expressions.graph import Array

try:  # the same format, five times as fast
    from isal import isal_zlib as zlib
except ImportError:
    import zlib  # type: ignore[no-redef, unused-ignore]

_DROPPED = 29  # bits. Single precision has as many left, but no digits below 1e-38.
_SMALLEST = np.finfo(float).smallest_normal
_VALUES_AT_ONCE = 32_768  # stays in the processor's cache


def rounded(values: Array) -> Array:
    """To within 6e-8 of each value, however small: bit rounding (Klöwer et al. 2021)."""
    bits = values.view(np.uint64) + np.uint64(1 << (_DROPPED - 1))
    bits &= ~np.uint64((1 << _DROPPED) - 1)
    result = bits.view(float)
    # Subnormal numbers have no bits to spare, and the largest would round to infinity.
    np.copyto(result, values, where=~((np.abs(values) >= _SMALLEST) & np.isfinite(result)))
    return result


def _deflated(values: Array) -> bytes:
    """Shuffled, so that the bytes of equal rank are together, and with a code for each rank."""
    ranks = np.ascontiguousarray(values.reshape(-1, 1).view(np.uint8).T)
    stream = zlib.compressobj(1)
    parts = [stream.compress(rank) + stream.flush(zlib.Z_FULL_FLUSH) for rank in ranks]
    return b"".join([*parts, stream.flush()])


@dataclass(frozen=True, eq=False)
class Packed:
    """The chunks of one field, made once however many files hold them."""

    values: Array  # by frame and node
    consecutive: bool  # whether its frames are all the times, and so may share a chunk

    @property
    def shape(self) -> tuple[int, int]:
        frames, nodes = self.values.shape
        return max(1, min(frames, _VALUES_AT_ONCE // nodes)) if self.consecutive else 1, nodes

    @cached_property
    def chunks(self) -> dict[int, bytes]:
        """By their first frames."""
        chunks, size = {}, self.shape[0]
        for first in range(0, len(self.values), size):
            frames, whole = self.values[first : first + size], np.zeros(self.shape)
            whole[: len(frames)] = frames
            chunks[first] = _deflated(rounded(whole))
        return chunks
