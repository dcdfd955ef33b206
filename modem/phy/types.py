"""Names for the arrays that cross the physical layer."""

import hashlib
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.complex64]
Bits = NDArray[np.uint8]
Reals = NDArray[np.float32]
Indices = NDArray[np.int64]
# One element of a structured array. Kernels keep their state in its fields.
Record = Any
Arrays = TypeVar("Arrays", bound=tuple[Any, ...])


def new_record(fields: np.dtype[Any]) -> Record:
    """A zeroed record that kernels change in place."""
    return np.zeros(1, fields)[0]


def first_rows(arrays: Arrays, count: int) -> Arrays:
    """A named tuple of arrays, each cut to `count` rows."""
    return type(arrays)(*(rows[:count] for rows in arrays))


def fixed_bytes(name: str, count: int) -> Bits:
    """Pseudo-random bytes that no library update can change, for what is part of the wire."""
    return np.frombuffer(hashlib.shake_128(name.encode()).digest(count), np.uint8).copy()


def fixed_bits(name: str, count: int) -> Bits:
    """The lowest bit of each of those bytes."""
    return fixed_bytes(name, count) & np.uint8(1)
