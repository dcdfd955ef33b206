"""Soft Viterbi decoding of the K = 7 code, with all 64 states in two vectors.

A state is the last six inputs, the newest in bit 0, so states j and j + 32 both lead to 2j and
2j + 1. Both generators tap the newest and the oldest bit, so those four branches share one
score up to its sign. The traceback starts from the frame's end: nothing is truncated.
"""

import numpy as np
from numpy.typing import NDArray

from modem.jit import kernel
from modem.phy.fec.code import Bits, Llrs
from modem.phy.fec.interleave import Indices
from modem.phy.fec.lanes import LANES, first, less_bits, load, maximum, splat, zip_high, zip_low
from modem.phy.fec.quantise import LIMIT, Soft, quantise, soft_buffer

Choices = NDArray[np.uint32]

_MEAN_LLR = 1.5  # Scale means nothing to this decoder. This one clips at ten times the mean.

# A step moves a score by at most 2 LIMIT, and any state is six steps from any other. So scores
# lie within 24 LIMIT of each other, and stay within 56 LIMIT < 2^15 if reset every 16 steps.
_SPREAD = 24 * LIMIT
_RESET_STEPS = 16
_START = np.array([0] + [-_SPREAD - 1] * 63, np.int16)

# For each generator, with its bits reversed: +1 where the branch from j to 2j sends 0, else -1.
_SIGNS = np.array(
    [[(-1) ** (2 * j & taps).bit_count() for j in range(LANES)] for taps in (0o117, 0o155)],
    np.int16,
)


def decode(llr: Llrs, places: Indices) -> Bits:
    """The most likely information bits of each frame, whose outputs lie at `places`."""
    frames, coded_bits = llr.shape
    steps = places.size // 2
    bits = np.empty((frames, steps - 6), np.uint8)
    _decode(llr, places, soft_buffer(coded_bits), np.empty((steps, 2), np.uint32), bits)
    return bits


@kernel
def _decode(llr: Llrs, places: Indices, soft: Soft, choices: Choices, bits: Bits) -> None:
    for frame in range(llr.shape[0]):
        quantise(llr[frame], _MEAN_LLR, _MEAN_LLR, soft)
        _search(soft, places, choices)
        _trace_back(choices, bits[frame])


@kernel
def _search(soft: Soft, places: Indices, choices: Choices) -> None:
    """Set bit j of `choices[t, b]` if the best way into state 2j + b is from j + 32."""
    signs_171, signs_133 = load(_SIGNS, 0), load(_SIGNS, LANES)
    low, high = load(_START, 0), load(_START, LANES)
    for t in range(choices.shape[0]):
        branch = signs_171 * splat(soft[places[2 * t]]) + signs_133 * splat(soft[places[2 * t + 1]])
        low_even, high_even = low + branch, high - branch
        low_odd, high_odd = low - branch, high + branch
        choices[t, 0] = less_bits(low_even, high_even)
        choices[t, 1] = less_bits(low_odd, high_odd)
        even, odd = maximum(low_even, high_even), maximum(low_odd, high_odd)
        low, high = zip_low(even, odd), zip_high(even, odd)
        if t % _RESET_STEPS == _RESET_STEPS - 1:
            low, high = low - first(low), high - first(low)


@kernel
def _trace_back(choices: Choices, bits: Bits) -> None:
    """Walk back from state 0. The choice at a step is the input of six steps before."""
    newest, rest = 0, 0
    for i in range(bits.size):
        t = np.uint64(bits.size - 1 - i)
        even, odd = choices[t + np.uint64(6), 0], choices[t + np.uint64(6), 1]
        oldest = ((odd if newest else even) >> rest) & 1
        bits[t] = oldest
        newest, rest = rest & 1, (rest >> 1) | (oldest << 4)
