"""Vectors of 32 signed 16-bit lanes, for use inside kernels. `+ - * ^ & >>` work lane by lane."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types

from modem.phy.vectors.simd import Vector, define_operator, loader, operation, pick, repeat, storer

LANES = 32
_lanes = Vector(ir.IntType(16), LANES)
load, store = loader(_lanes, [types.int16]), storer(_lanes, [types.int16])


def _keep(relation: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.icmp_signed(relation, a, b), a, b)


def _less_bits(builder: Any, a: Any, b: Any) -> Any:
    return builder.bitcast(builder.icmp_signed("<", a, b), ir.IntType(LANES))


_BINARY = _lanes(_lanes, _lanes)
_ZIPPED = [lane + side for lane in range(LANES) for side in (0, LANES)]

splat = operation(_lanes(types.int16), lambda builder, x: repeat(builder, [x], LANES))
"""A number in every lane."""
first = operation(_lanes(_lanes), lambda builder, a: pick(builder, a, a, [0] * LANES))
"""Lane 0 in every lane."""
zip_low = operation(_BINARY, lambda builder, a, b: pick(builder, a, b, _ZIPPED[:LANES]))
"""a[0], b[0], a[1], b[1] and so on, to a[15], b[15]."""
zip_high = operation(_BINARY, lambda builder, a, b: pick(builder, a, b, _ZIPPED[LANES:]))
"""a[16], b[16] and so on, to a[31], b[31]."""
minimum = operation(_BINARY, _keep("<"))
maximum = operation(_BINARY, _keep(">"))
equal = operation(
    _BINARY, lambda builder, a, b: builder.sext(builder.icmp_signed("==", a, b), _lanes.llvm)
)
"""-1 in the lanes that are equal, and 0 in the others."""
less_bits = operation(types.uint32(_lanes, _lanes), _less_bits)
"""An integer whose bit i says whether a[i] < b[i]."""


define_operator(_lanes, operator.add, ir.IRBuilder.add)
define_operator(_lanes, operator.sub, ir.IRBuilder.sub)
define_operator(_lanes, operator.mul, ir.IRBuilder.mul)
define_operator(_lanes, operator.xor, ir.IRBuilder.xor)
define_operator(_lanes, operator.and_, ir.IRBuilder.and_)
define_operator(_lanes, operator.rshift, ir.IRBuilder.ashr)
