"""Big numbers as rows of int64 limbs, least significant first, to and from rows of bits."""

import numpy as np

from modem.arrays import Bits, Flags, Indices
from modem.jit import kernel


@kernel
def pack(bits: Bits, limb_bits: int, numbers: Indices) -> None:
    """Read each row of `bits` as a number, most significant bit first."""
    for row in range(len(bits)):
        stop = bits.shape[1]
        for limb in range(numbers.shape[1]):
            start = stop - limb_bits if stop > limb_bits else 0
            value = 0
            for place in range(stop - start):
                value |= (bits[row, np.uint64(stop - 1 - place)] & 1) << place
            numbers[row, limb] = value
            stop = start


@kernel
def unpack(numbers: Indices, limb_bits: int, bits: Bits, fits: Flags) -> None:
    """Write each number's low bits, and clear its flag if it has more."""
    for row in range(len(bits)):
        stop = bits.shape[1]
        for limb in range(numbers.shape[1]):
            start = stop - limb_bits if stop > limb_bits else 0
            value = numbers[row, limb]
            for place in range(stop - start):
                bits[row, np.uint64(stop - 1 - place)] = (value >> place) & 1
            if value >> (stop - start):
                fits[row] = False
            stop = start
