"""The one name of each kind of array."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.complex64]
Bits = NDArray[np.uint8]
Reals = NDArray[np.float32]
Doubles = NDArray[np.float64]
Flags = NDArray[np.bool_]
Indices = NDArray[np.int64]
Places = NDArray[np.uint32]  # indices that a kernel need not test for being negative
Soft = NDArray[np.int16]  # what the decoders compute on
# One element of a structured array. Kernels keep their state in its fields.
Record = Any
Arrays = TypeVar("Arrays", bound=tuple[Any, ...])


def new_record(fields: np.dtype[Any]) -> Record:
    """A zeroed record that kernels change in place."""
    return np.zeros(1, fields)[0]


def first_rows(arrays: Arrays, count: int) -> Arrays:
    """A named tuple of arrays, each cut to `count` rows."""
    return type(arrays)(*(rows[:count] for rows in arrays))
