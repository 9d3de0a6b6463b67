"""What generated kernels and solvers need beyond Numba's own operations."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from endemia.engine.kernels.cache import routine

ABREAST = 4  # vectors that share one pass over a sparse matrix
_VALUES = types.CPointer(types.float64)
# kernel(t, state, out, constants, indices, work)
SIGNATURE = types.void(
    types.float64, _VALUES, _VALUES, _VALUES, types.CPointer(types.uint32), _VALUES
)


def _intrinsic(function: Any) -> Any:
    return intrinsic(function)


@_intrinsic
def pick(_: Any, test: Any, a: Any, b: Any) -> Any:
    """`a if test else b` with no branch, which compiles faster and vectorises."""
    signature = types.float64(types.boolean, types.float64, types.float64)
    return signature, lambda context, builder, _, args: builder.select(*args)


@_intrinsic
def bits(_: Any, value: Any) -> Any:
    """A float's bits. They order magnitudes, with NaN highest, and integer maxima vectorise."""
    signature = types.int64(types.float64)
    return signature, lambda context, builder, _, args: builder.bitcast(args[0], ir.IntType(64))


@_intrinsic
def from_bits(_: Any, value: Any) -> Any:
    signature = types.float64(types.int64)
    return signature, lambda context, builder, _, args: builder.bitcast(args[0], ir.DoubleType())


def _call(builder: Any, address: Any, values: list[Any]) -> None:
    kind = ir.FunctionType(ir.VoidType(), [value.type for value in values])
    builder.call(builder.inttoptr(address, kind.as_pointer()), values)


@_intrinsic
def invoke(_: Any, address: Any, t: Any, y: Any, out: Any, c: Any, ix: Any, w: Any) -> Any:
    """Run the kernel at this address."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        arrays = zip(signature.args[2:], args[2:], strict=True)
        data = [context.make_array(kind)(context, builder, value).data for kind, value in arrays]
        _call(builder, args[0], [args[1], *data])
        return context.get_dummy_value()

    return types.void(address, types.float64, y, out, c, ix, w), build


@_intrinsic
def enter(_: Any, address: Any, record: Any) -> Any:
    """Run the entry point at this address, with room for its result and for an exception."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        room = [cgutils.alloca_once(builder, ir.IntType(64)) for _ in range(2)]
        _call(builder, args[0], [*room, args[1]])
        return context.get_dummy_value()

    return types.void(address, record), build


@_intrinsic
def row_product(
    _: Any, columns: Any, values: Any, first: Any, last: Any, x: Any, out: Any, row: Any
) -> Any:
    """One row of a sparse matrix times ABREAST interleaved vectors, in one vector register.

    Numba leaves the vectoriser of straight-line code off, so would not find this by itself.
    """

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        indices, entries, source, target = (
            context.make_array(signature.args[k])(context, builder, args[k]).data
            for k in (0, 1, 4, 5)
        )
        vector, word = ir.VectorType(ir.DoubleType(), ABREAST), ir.IntType(64)

        def at(array: Any, position: Any) -> Any:
            element = builder.gep(array, [builder.mul(position, word(ABREAST))])
            return builder.bitcast(element, vector.as_pointer())

        total = cgutils.alloca_once_value(builder, vector(None))
        with cgutils.for_range(builder, args[3], start=args[2]) as loop:
            column = builder.zext(builder.load(builder.gep(indices, [loop.index])), word)
            entry = builder.load(builder.gep(entries, [loop.index]))
            spread = vector(None)
            for lane in range(ABREAST):
                spread = builder.insert_element(spread, entry, ir.IntType(32)(lane))
            term = builder.fmul(spread, builder.load(at(source, column), align=8))
            builder.store(builder.fadd(builder.load(total), term), total)
        builder.store(builder.load(total), at(target, args[6]), align=8)
        return context.get_dummy_value()

    return types.void(columns, values, types.int64, types.int64, x, out, types.int64), build


@routine
def count_up_to(values: Any, first: int, count: int, limit: float) -> int:
    """How many of `count` rising values, from position `first` on, are at most `limit`."""
    low, high = 0, count
    while low < high:
        middle = (low + high) >> 1
        if values[first + middle] <= limit:
            low = middle + 1
        else:
            high = middle
    return low


@routine
def step_value(table: Any, first: int, count: int, t: float) -> float:
    """A step function, stored as `count` times and then as many values."""
    return table[first + count + max(count_up_to(table, first, count, t) - 1, 0)]
