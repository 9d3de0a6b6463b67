"""Teaches Numba what a record is."""

import operator
from typing import Any, get_args

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core import imputils
from numba.core.typing import templates
from numba.extending import lower_builtin, models, register_model, type_callable

from endemia.engine.kernels.records import Record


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
