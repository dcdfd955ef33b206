"""Vectors of 32 signed 16-bit lanes, for use inside kernels.

They are LLVM's portable vector type, which it maps to whatever registers the CPU has. Numba's own
loop vectoriser can't keep a trellis or a layer of parity checks in registers; these can.
`+ - * ^ & >>` work lane by lane, between two vectors. Nothing checks bounds.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

LANES = 32
_VECTOR = ir.VectorType(ir.IntType(16), LANES)


class _LanesType(types.Type):
    """How Numba knows a vector."""


_lanes = _LanesType("Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), _VECTOR.as_pointer())


def _is_row(array: Any) -> bool:
    return bool(array.dtype == types.int16 and array.layout == "C")


@intrinsic
def load(_: Any, array: Any, start: Any) -> Any:
    """`array.flat[start : start + LANES]`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=2)

    return (_lanes(array, types.intp), emit) if _is_row(array) else None


@intrinsic
def store(_: Any, array: Any, start: Any, vector: Any) -> Any:
    """`array.flat[start : start + LANES] = vector`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=2)

    return (types.void(array, types.intp, _lanes), emit) if _is_row(array) else None


def _operation(signature: Any, build: Callable[..., Any]) -> Any:
    """An intrinsic of one or two arguments, whose instructions `build(builder, ...)` makes."""

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return build(builder, *arguments)

    if len(signature.args) == 1:
        return intrinsic(lambda _, a: (signature, emit))
    return intrinsic(lambda _, a, b: (signature, emit))


def _pick(builder: Any, a: Any, b: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.VectorType(ir.IntType(32), LANES)(order))


def _splat(builder: Any, value: Any) -> Any:
    first = builder.insert_element(_VECTOR(None), value, ir.IntType(32)(0))
    return _pick(builder, first, first, [0] * LANES)


def _keep(relation: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.icmp_signed(relation, a, b), a, b)


def _less_bits(builder: Any, a: Any, b: Any) -> Any:
    return builder.bitcast(builder.icmp_signed("<", a, b), ir.IntType(LANES))


_BINARY = _lanes(_lanes, _lanes)
_ZIPPED = [lane + side for lane in range(LANES) for side in (0, LANES)]

splat = _operation(_lanes(types.int16), _splat)
"""A number in every lane."""
first = _operation(_lanes(_lanes), lambda builder, a: _pick(builder, a, a, [0] * LANES))
"""Lane 0 in every lane."""
zip_low = _operation(_BINARY, lambda builder, a, b: _pick(builder, a, b, _ZIPPED[:LANES]))
"""a[0], b[0], a[1], b[1] and so on, to a[15], b[15]."""
zip_high = _operation(_BINARY, lambda builder, a, b: _pick(builder, a, b, _ZIPPED[LANES:]))
"""a[16], b[16] and so on, to a[31], b[31]."""
minimum = _operation(_BINARY, _keep("<"))
maximum = _operation(_BINARY, _keep(">"))
equal = _operation(
    _BINARY, lambda builder, a, b: builder.sext(builder.icmp_signed("==", a, b), _VECTOR)
)
"""-1 in the lanes that are equal, and 0 in the others."""
less_bits = _operation(types.uint32(_lanes, _lanes), _less_bits)
"""An integer whose bit i says whether a[i] < b[i]."""


def _define(symbol: Any, instruction: Callable[..., Any]) -> None:
    operation = _operation(_BINARY, instruction)

    def choose(a, b):  # type: ignore[no-untyped-def]  # Numba wants the lambda's signature.
        return (lambda a, b: operation(a, b)) if a == b == _lanes else None

    overload(symbol, jit_options={"forceinline": True})(choose)


_define(operator.add, ir.IRBuilder.add)
_define(operator.sub, ir.IRBuilder.sub)
_define(operator.mul, ir.IRBuilder.mul)
_define(operator.xor, ir.IRBuilder.xor)
_define(operator.and_, ir.IRBuilder.and_)
_define(operator.rshift, ir.IRBuilder.ashr)
