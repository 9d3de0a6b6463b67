"""A compiled kernel, and its constants laid out for a run."""

import hashlib
import math
import threading
from collections.abc import Sequence
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
from numba.core import compiler
from numba.core.ccallback import CFunc

from endemia.engine.kernels import primitives
from endemia.engine.kernels.cache import DiskCache, routine
from endemia.engine.kernels.lanes import Lanes
from endemia.engine.kernels.records import Matrix, Positions, Record, Vector
from endemia.engine.kernels.source import Output, write_source
from endemia.expressions.evaluate import Values, evaluate
from endemia.expressions.graph import Array, Node

_compiled: dict[str, Any] = {}
# Also held while a graph grows, as threads share systems.
BUILDING = threading.RLock()


class _Unaliased(compiler.Compiler):
    """Promises that a kernel's arrays do not overlap, so that loops which gather vectorise."""

    def define_pipelines(self) -> Any:
        self.state.flags.noalias = True
        return super().define_pipelines()


def compile_kernel(body: str) -> Any:
    with BUILDING:
        if body not in _compiled:
            name = f"kernel_{hashlib.sha256(body.encode()).hexdigest()[:32]}"
            scope: dict[str, Any] = {"__name__": __name__, "math": math, "np": np}
            scope |= {"pick": primitives.pick, "step_value": primitives.step_value}
            exec(f"def {name}(t, y, out, c, ix, w):\n{body}", scope)
            signature = primitives.SIGNATURE
            options = {"error_model": "numpy", "_nrt": False}
            function: Any = CFunc(
                scope[name], (signature.args, signature.return_type), {}, options, _Unaliased
            )
            function._cache = DiskCache(name, Path(__file__).parent)
            function.compile()
            _compiled[body] = function
        return _compiled[body]


def aligned(*shape: int) -> Array:
    """Zeros whose rows each begin on a cache line, and may be longer than asked for."""
    width = -(-max(shape[-1], 1) // 8) * 8
    raw = np.zeros(prod(shape[:-1]) * width + 8)
    skip = -raw.ctypes.data % 64 // 8
    return raw[skip : skip + len(raw) - 8].reshape(*shape[:-1], width)


class Kernel:
    def __init__(self, states: Sequence[Node], outputs: Sequence[Output], lanes: Lanes) -> None:
        self.lanes = lanes
        self.source = write_source(states, outputs, lanes)
        self.size = self.source.size
        self.address: int = compile_kernel(self.source.body).address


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
