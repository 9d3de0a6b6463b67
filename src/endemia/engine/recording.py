"""Writes a system's outputs at the output times, for every compiled solver."""

import numpy as np

from endemia.engine.kernels.kernel import BoundKernel, aligned, call
from endemia.engine.kernels.records import Record, Vector
from endemia.engine.kernels.routines import routine
from endemia.expressions.graph import Array


class Recording(Record):
    kernel: BoundKernel
    times: Vector
    seen: Vector  # one block's outputs at one time
    flat: Vector
    width: int
    copies: int
    value_stride: int
    row_stride: int
    copy_stride: int

    def __init__(self, kernel: BoundKernel, times: Array, copies: int) -> None:
        """`out` is (values, times, copies). In memory, what one call writes lies together."""
        size, width = kernel.kernel.size, kernel.kernel.lanes.width
        shape = size // width, len(times), copies
        flat = np.empty(np.prod(shape))
        super().__init__(kernel=kernel, times=times, seen=aligned(size)[:size], flat=flat)
        self.width, self.copies = width, copies
        self.out = flat.reshape(shape, order="F" if width == 1 < copies else "C")
        self.value_stride, self.row_stride, self.copy_stride = np.array(self.out.strides) // 8


@routine
def is_due(recording: Recording, row: int, t: float) -> bool:
    return row < len(recording.times) and recording.times[row] <= t


@routine
def store(values: Vector, width: int, count: int, target: Vector, stride: int) -> None:
    """Copy `count` lanes of each row of `values` to rows that are `stride` apart in `target`."""
    if width == 1:
        for i in range(len(values)):
            target[i * stride] = values[i]
        return
    for i in range(len(values) // width):
        source, row = values[i * width :], target[i * stride :]
        for m in range(count):
            row[m] = source[m]


@routine
def write_row(recording: Recording, row: int, block: int, state: Vector) -> None:
    width, seen = recording.width, recording.seen
    recording.kernel.block = block
    call(recording.kernel, recording.times[row], state, seen)
    target = recording.flat[row * recording.row_stride + block * width * recording.copy_stride :]
    store(seen, width, min(width, recording.copies - block * width), target, recording.value_stride)
