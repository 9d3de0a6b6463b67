"""Turns a solver into LLVM's text, with Numba. No other module imports Numba."""

import operator
from collections.abc import Callable
from typing import Any, get_args, get_type_hints

import numba
import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core import cgutils, codegen, imputils, registry
from numba.core.typing import templates
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from endemia.engine.kernels.lanes import ABREAST
from endemia.engine.kernels.records import Record

# Without reference counting, slicing an array inside a solver costs nothing.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "_nrt": False,
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
    "no_cpython_wrapper": True,
}


def callable_type(definition: Callable[..., Any] | str) -> tuple[Any, Any]:
    """Numba's form of a routine, and its type."""
    named = isinstance(definition, str)
    made = intrinsic(globals()[str(definition)]) if named else numba.njit(**_OPTIONS)(definition)
    (context := registry.cpu_target.typing_context).refresh()
    return made, context.resolve_value_type(made)


def translate(function: Callable[[Any], Any]) -> tuple[str, str]:
    """The text, and the function's name in it."""
    signature = (RecordType(next(iter(get_type_hints(function).values()))),)
    compiled: Any = numba.njit(signature, **_OPTIONS)(function)
    return compiled.inspect_llvm(signature), compiled.overloads[signature].fndesc.llvm_func_name


def translate_only() -> None:
    """Stop Numba from making machine code of its own. For a process that will never call any."""
    library: Any = codegen.JITCodeLibrary
    library._finalize_specific = lambda self: None
    library.get_pointer_to_function = lambda self, name: self._ensure_finalized() or 0
    maker: Any = codegen.JITCPUCodegen
    maker.set_env = lambda self, name, env: None
    registry.cpu_target.target_context.refresh()


class RecordType(types.Type):
    def __init__(self, record: type[Record]) -> None:
        self.record = record
        super().__init__(f"{record.__module__}.{record.__name__}")


register_model(RecordType)(models.OpaqueModel)


def numba_type(kind: Any) -> Any:
    _, *marks = get_args(kind) or [kind]
    if len(marks) == 2:
        return types.Array(from_dtype(marks[0]), marks[1], "C")
    if kind is np.random.Generator:
        return types.NumPyRandomGeneratorType("NumPyRandomGeneratorType")
    plain = {float: types.float64, int: types.int64, bool: types.int64}
    return plain.get(kind) or RecordType(marks[0] if marks else kind)


@templates.infer_getattr
class _Fields(templates.AttributeTemplate):
    key = RecordType

    def generic_resolve(self, owner: RecordType, name: str) -> Any:  # type: ignore[override]
        return numba_type(owner.record.kinds()[name])


def _field(context: Any, builder: Any, owner: Any, address: Any, name: str) -> tuple[Any, Any]:
    kind = numba_type(owner.record.kinds()[name])
    start = builder.gep(address, [ir.IntType(64)(owner.record.dtype().fields[name][1])])
    return kind, builder.bitcast(start, context.get_data_type(kind).as_pointer())


@imputils.lower_getattr_generic(RecordType)
def _get(context: Any, builder: Any, owner: Any, address: Any, name: str) -> Any:
    return context.unpack_value(builder, *_field(context, builder, owner, address, name))


@imputils.lower_setattr_generic(RecordType)
def _set(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    kind, field = _field(context, builder, signature.args[0], args[0], name)
    value = context.cast(builder, args[1], signature.args[1], kind)
    context.pack_value(builder, kind, value, field)


@type_callable(operator.getitem)
def _item_type(_: Any) -> Any:
    return lambda owner, index: owner if isinstance(owner, RecordType) else None


@lower_builtin(operator.getitem, RecordType, types.Integer)
def _item(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    size = args[1].type(signature.args[0].record.dtype().itemsize)
    return builder.gep(args[0], [builder.mul(args[1], size)])


def bits(_: Any, value: Any) -> Any:
    signature = types.int64(types.float64)
    return signature, lambda context, builder, _, args: builder.bitcast(args[0], ir.IntType(64))


def from_bits(_: Any, value: Any) -> Any:
    signature = types.float64(types.int64)
    return signature, lambda context, builder, _, args: builder.bitcast(args[0], ir.DoubleType())


def lowest_bit(_: Any, value: Any) -> Any:
    signature = types.int64(types.int64)
    return signature, lambda context, builder, _, args: builder.cttz(args[0], cgutils.true_bit)


def _call(builder: Any, address: Any, values: list[Any]) -> None:
    kind = ir.FunctionType(ir.VoidType(), [value.type for value in values])
    builder.call(builder.inttoptr(address, kind.as_pointer()), values)


def invoke(_: Any, address: Any, t: Any, y: Any, out: Any, c: Any, ix: Any, w: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        arrays = zip(signature.args[2:], args[2:], strict=True)
        data = [context.make_array(kind)(context, builder, value).data for kind, value in arrays]
        _call(builder, args[0], [args[1], *data])
        return context.get_dummy_value()

    return types.void(address, types.float64, y, out, c, ix, w), build


def enter(_: Any, address: Any, record: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        room = [cgutils.alloca_once(builder, ir.IntType(64)) for _ in range(2)]
        _call(builder, args[0], [*room, args[1]])
        return context.get_dummy_value()

    return types.void(address, record), build


_REGISTER = ir.VectorType(ir.DoubleType(), ABREAST)


class _BundleType(types.Type):
    """ABREAST floats in one vector register."""


_BUNDLE = _BundleType("bundle")
register_model(_BundleType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _REGISTER))


def _bundled(builder: Any, value: Any) -> Any:
    if value.type == _REGISTER:
        return value
    first = builder.insert_element(_REGISTER(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), ABREAST)(None))


def _lane_by_lane(function: Any, instruction: str) -> None:
    """Give bundles an operation. Its first operand may be a float."""
    type_callable(function)(lambda _: lambda a, b: _BUNDLE if b == _BUNDLE else None)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        a, b = (_bundled(builder, arg) for arg in args)
        if instruction in "<>":
            return builder.select(builder.fcmp_ordered(instruction, a, b), a, b)
        return getattr(builder, instruction)(a, b, flags=["contract"])

    for first in (_BUNDLE, types.float64):
        lower_builtin(function, first, _BUNDLE)(build)


_lane_by_lane(operator.add, "fadd")
_lane_by_lane(operator.sub, "fsub")
_lane_by_lane(operator.mul, "fmul")
_lane_by_lane(min, "<")
_lane_by_lane(max, ">")


def _bundle_address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.gep(builder.bitcast(data, _REGISTER.as_pointer()), [args[1]])


def bundle(_: Any, array: Any, position: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_bundle_address(context, builder, signature, args), align=8)

    return _BUNDLE(array, types.int64), build


def set_bundle(_: Any, array: Any, position: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _bundle_address(context, builder, signature, args), align=8)
        return context.get_dummy_value()

    return types.void(array, types.int64, _BUNDLE), build
