"""A compiled kernel, and its constants laid out for a run."""

import threading
from functools import cache
from math import prod

import numpy as np

from endemia import cache as disk
from endemia.engine.kernels import machine, primitives
from endemia.engine.kernels.lanes import Lanes
from endemia.engine.kernels.records import Matrix, Positions, Record, Vector
from endemia.engine.kernels.routines import routine
from endemia.engine.kernels.source import Source
from endemia.expressions.evaluate import Values, evaluate
from endemia.expressions.graph import Array, Node

# Held while a kernel is made and while a graph grows, as threads share systems.
BUILDING = threading.RLock()


@cache
def _address(text: str) -> int:
    name = f"kernel_{disk.digest(text, machine.host())}"
    if (code := disk.fetch(name)) is None:
        disk.keep(name, code := machine.assemble(text, "kernel", name))
    return machine.load(code, name)


def aligned(*shape: int) -> Array:
    """Zeros whose rows each begin on a cache line, and may be longer than asked for."""
    width = -(-max(shape[-1], 1) // 8) * 8
    raw = np.zeros(prod(shape[:-1]) * width + 8)
    skip = -raw.ctypes.data % 64 // 8
    return raw[skip : skip + len(raw) - 8].reshape(*shape[:-1], width)


class Kernel:
    def __init__(self, source: Source, lanes: Lanes) -> None:
        self.source, self.lanes, self.size = source, lanes, source.size
        with BUILDING:
            self.address = _address(self.source.text)


class BoundKernel(Record):
    """A kernel with constants for each block of copies, and room to work. For one thread."""

    code: int
    constants: Matrix
    indices: Positions
    work: Vector
    block: int  # whose constants the next call takes

    def __init__(self, kernel: Kernel, copies: int, given: Values) -> None:
        source = kernel.source
        super().__init__(code=kernel.address, indices=source.indices, work=aligned(source.work))
        self.kernel = kernel
        self.constants = aligned(kernel.lanes.blocks(copies), source.constants)
        for node, offset in source.tables.items():
            if node.op == "lookup":  # too large to copy for each block
                self.constants.view(np.uint64)[:, offset] = node.value.ctypes.data
            else:
                self.constants[:, offset : offset + node.value.size] = node.value.ravel()
        self._fill(list(source.slots), given)

    def update(self, given: Values) -> None:
        """Follow a change of inputs."""
        self._fill([node for node in self.kernel.source.slots if node.varies], given)

    def _fill(self, nodes: list[Node], given: Values) -> None:
        for node, values in zip(nodes, evaluate(nodes, given), strict=True):
            offset, shape = self.kernel.source.slots[node]
            self.kernel.lanes.pack(values, shape, self.constants[:, offset : offset + prod(shape)])


@routine
def call(kernel: BoundKernel, t: float, state: Vector, out: Vector) -> None:
    constants = kernel.constants[kernel.block]
    primitives.invoke(kernel.code, t, state, out, constants, kernel.indices, kernel.work)
