"""What every code offers, and the code that adds nothing."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modem.arrays import Bits, Reals
from modem.errors import InputError


class Code(ABC):
    """A code for frames of one size. Arrays have a row for each frame and one bit an element."""

    tail_bits = 0
    """Known bits that are encoded after the information, and charged like it."""
    shortened_bits = 0
    """Information bits that would fill the last gap in an LDPC frame's codewords."""
    block_bits: int | None = None
    """The length of an LDPC codeword before shortening and puncturing."""

    def __init__(self, rate: str, info_bits: int) -> None:
        bits_in, bits_out = rate_terms(rate)
        self.rate = rate
        self.info_bits = info_bits
        self.coded_bits = -(-(info_bits + self.tail_bits) * bits_out // bits_in)

    def encode(self, bits: Bits) -> Bits:
        """The coded bits of each frame, interleaved."""
        return self._encode(_frames(bits, np.uint8, self.info_bits, "information bits"))

    def decode(self, llr: Reals) -> Bits:
        """The information bits of each frame, from log P(0)/P(1) of its coded bits."""
        return self._decode(_frames(llr, np.float32, self.coded_bits, "LLRs"))

    @abstractmethod
    def _encode(self, bits: Bits) -> Bits: ...

    @abstractmethod
    def _decode(self, llr: Reals) -> Bits: ...


class Uncoded(Code):
    """Bits go out as they are, and come back by their sign."""

    def _encode(self, bits: Bits) -> Bits:
        return bits.copy()

    def _decode(self, llr: Reals) -> Bits:
        return (llr < 0).view(np.uint8)


def rate_terms(rate: str) -> tuple[int, int]:
    """A rate's numerator and denominator.

    >>> rate_terms("3/4"), rate_terms("1")
    ((3, 4), (1, 1))
    """
    bits_in, _, bits_out = rate.partition("/")
    return int(bits_in), int(bits_out or 1)


def _frames(array: NDArray[Any], dtype: type, width: int, what: str) -> NDArray[Any]:
    """`array` in the one memory layout that kernels are compiled for. They check no bounds."""
    array = np.ascontiguousarray(array, dtype)
    if array.ndim != 2 or array.shape[1] != width:
        raise InputError(f"expected a row of {width} {what} a frame, not shape {array.shape}")
    return array if array.flags.writeable else array.copy()
