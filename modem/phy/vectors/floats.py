"""Vectors of 16 floats, or 8 complex numbers, for use inside kernels. `+ - *` work lane by lane.

Functions that end in `_first` touch only the first `count` lanes, and no memory beyond them.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types

from modem.phy.vectors import partial
from modem.phy.vectors.simd import (
    MemorySpan,
    Vector,
    define_operator,
    loader,
    memory_operation,
    operation,
    pick,
    repeat,
    storer,
)

LANES = 16
SYMBOLS = 8
Floats = Any
_floats = Vector(ir.FloatType(), LANES, lane_bytes=4)
_BINARY = _floats(_floats, _floats)
_ELEMENTS = (types.float32, types.complex64)
_FIRST_FLOATS = MemorySpan(LANES, lane_bytes=4, counted=True)
_FIRST_BYTES = MemorySpan(LANES, lane_bytes=1, counted=True)
_ZEROS = _floats.llvm(None)
_I32 = ir.IntType(32)
_BYTES = ir.VectorType(ir.IntType(8), LANES)


def _load_first(builder: Any, address: Any, count: Any) -> Any:
    return partial.load_masked(builder, address, _ZEROS.type, count)


def _store_positive(builder: Any, address: Any, vector: Any, count: Any) -> None:
    flags = builder.fcmp_ordered(">", vector, _ZEROS)
    partial.store(builder, address, builder.zext(flags, _BYTES), count)


def _load_bits(builder: Any, address: Any, count: Any) -> Any:
    return builder.uitofp(partial.load(builder, address, _BYTES, count), _ZEROS.type)


def _fold(builder: Any, a: Any, b: Any) -> Any:
    even = [4 * (lane // 2) + lane % 2 for lane in range(LANES)]
    return builder.fadd(pick(builder, a, b, even), pick(builder, a, b, [i + 2 for i in even]))


def _total(builder: Any, a: Any) -> Any:
    for half in (8, 4, 2, 1):
        a = builder.fadd(
            pick(builder, a, a, range(half)), pick(builder, a, a, range(half, 2 * half))
        )
    return builder.extract_element(a, _I32(0))


def _shifter(lanes: int) -> Any:
    order = range(LANES - lanes, 2 * LANES - lanes)
    return operation(_BINARY, lambda builder, before, a: pick(builder, before, a, order))


load = loader(_floats, _ELEMENTS)
store = storer(_floats, _ELEMENTS)
load_first = memory_operation(_floats(types.intp), _ELEMENTS, _FIRST_FLOATS, _load_first)
"""(array, start, count). The other lanes are zero."""
store_first = memory_operation(
    types.void(_floats, types.intp), _ELEMENTS, _FIRST_FLOATS, partial.store
)
"""(array, start, vector, count)."""
store_positive_first = memory_operation(
    types.void(_floats, types.intp), [types.uint8], _FIRST_BYTES, _store_positive
)
"""(bits, start, vector, count): 1 for each lane above zero, and 0 for the others."""
load_bits_first = memory_operation(_floats(types.intp), [types.uint8], _FIRST_BYTES, _load_bits)
"""(bits, start, count), as 0.0 and 1.0."""
keep_first = operation(
    _floats(_floats, types.intp, _floats),
    lambda builder, a, count, rest: builder.select(partial.mask(builder, count, LANES), a, rest),
)
"""(vector, count, other): the remaining lanes are the other vector's."""
splat = operation(_floats(types.float32), lambda builder, x: repeat(builder, [x], LANES))
"""A number in every lane."""
splat_complex = operation(
    _floats(types.complex64),
    lambda builder, z: repeat(builder, [builder.extract_value(z, part) for part in (0, 1)], LANES),
)
swapped = operation(
    _floats(_floats), lambda builder, a: pick(builder, a, a, [i ^ 1 for i in range(LANES)])
)
"""Each complex number with its real and imaginary parts exchanged."""
first_complex = operation(
    _floats(_floats), lambda builder, a: pick(builder, a, a, [0, 1] * SYMBOLS)
)
"""The first complex number in every place."""
next_complex = operation(
    _floats(_floats), lambda builder, a: pick(builder, a, a, range(2, LANES + 2))
)
"""The complex numbers from the second on."""
fold = operation(_BINARY, _fold)
"""The sums of neighbouring complex numbers: four from a, then four from b."""
total = operation(types.float32(_floats), _total)
shifted = _shifter(1)
shifted_complex = _shifter(2)
"""(before, a): a moved up by one number, with the last of `before` coming in."""
where_greater = operation(
    _floats(_floats, _floats, _floats, _floats),
    lambda builder, a, b, yes, no: builder.select(builder.fcmp_ordered(">", a, b), yes, no),
)
"""(a, b, yes, no)."""
greater_bits = operation(
    types.uint16(_floats, _floats),
    lambda builder, a, b: builder.bitcast(builder.fcmp_ordered(">", a, b), ir.IntType(LANES)),
)
"""An integer whose bit i says whether a[i] > b[i]."""

define_operator(_floats, operator.add, ir.IRBuilder.fadd)
define_operator(_floats, operator.sub, ir.IRBuilder.fsub)
define_operator(_floats, operator.mul, ir.IRBuilder.fmul)
