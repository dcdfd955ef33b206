"""A turbo code with LTE's 8-state constituents, encoded and decoded by commpy."""

from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from modem.arrays import Bits, Doubles, Reals
from modem.phy.fec.code import Code
from modem.phy.fec.interleave import Interleaver, permutation

MAX_BLOCK_BITS = 6144
"""Longer frames are split evenly: longer blocks gain little, and take a kilobyte a bit."""

ITERATIONS = 8

# Frames are scaled up to these geometric means, a little above where each rate starts to decode.
_LEAST_LLR = {"1/3": 1.5, "1/2": 2.4}
_QUICK_ITERATIONS = 2
_WINDOW_STEPS = 48


class Turbo(Code):
    """Blocks of systematic bits and two parity streams, with no tail.

    At rate 1/2 the first encoder's parity is sent for the frame's even bits, the second's for odd.
    """

    @cached_property
    def interleaver(self) -> Interleaver:
        sent = np.ones((self.info_bits, 3), bool)
        if self.rate == "1/2":
            sent[1::2, 1] = sent[0::2, 2] = False
        return Interleaver(sent.ravel())

    @cached_property
    def _blocks(self) -> list[tuple[slice, Any]]:
        count = -(-self.info_bits // MAX_BLOCK_BITS)
        edges = [block * self.info_bits // count for block in range(count + 1)]
        codes = {size: _block_code(size) for size in {b - a for a, b in pairwise(edges)}}
        return [(slice(a, b), codes[b - a]) for a, b in pairwise(edges)]

    def _encode(self, bits: Bits) -> Bits:
        coded = np.empty((len(bits), self.coded_bits), np.uint8)
        for frame, out in zip(bits, coded, strict=True):
            streams = [code.encode(frame[span]).reshape(3, -1) for span, code in self._blocks]
            out[:] = np.hstack(streams).T.ravel()[self.interleaver.picks]
        return coded

    def _decode(self, llr: Reals) -> Bits:
        from modem.phy.fec.quantise import LOUDEST, UNIT, quantise, soft_buffer

        bits = np.empty((len(llr), self.info_bits), np.uint8)
        soft = soft_buffer(self.coded_bits)
        for frame, out in zip(llr, bits, strict=True):
            quantise(frame, _LEAST_LLR[self.rate], LOUDEST, soft)
            streams = soft[self.interleaver.places].reshape(-1, 3).T / UNIT
            for span, code in self._blocks:
                out[span] = _decode_block(code, streams[:, span])
        return bits


def _block_code(info_bits: int) -> Any:
    from commpy import TurboCode

    # LTE's feedback 1 + D^2 + D^3 and parity 1 + D + D^3. commpy has D^0 in the lowest bit.
    return TurboCode(
        info_bits,
        constraint_length=4,
        feedback=0b1101,
        feedforward=0b1011,
        interleaver=permutation("turbo", info_bits),
    )


def _decode_block(code: Any, streams: Doubles) -> Bits:
    """commpy neither stops early nor resumes, so try no iterations, then a few, then all."""
    llr = streams.ravel()
    bits: Bits = (streams[0] < 0).view(np.uint8)
    if not np.any(llr * (1.0 - 2.0 * code.encode(bits)) < 0):
        return bits
    bits, word, _ = code.decode(llr, iterations=_QUICK_ITERATIONS)
    if not _parity_agrees(streams[1:], word.reshape(3, -1)[1:]):
        bits = code.decode(llr, iterations=ITERATIONS)[0]
    return bits


def _parity_agrees(llr: Doubles, parity: Bits) -> bool:
    """Whether in every stretch of both streams, at most a fifth of the evidence is against.

    A wrong bit throws a recursive encoder off until another one puts it back, and in between
    about half of its parity is wrong. Short blocks leave too little room to see that.
    """
    if llr.shape[1] < 8 * _WINDOW_STEPS:
        return False
    against = llr * (1.0 - 2.0 * parity) < 0
    excess = np.cumsum(np.abs(llr) * (against - 0.2), axis=1)
    return bool(np.all(excess[:, _WINDOW_STEPS:] <= excess[:, :-_WINDOW_STEPS]))
