"""The destination's two ways to find the word.

After i ones and j zeros the time is i*T1 + j*T0, whatever their order. So the words are the paths
through the Dyck lattice (i, j), and a Viterbi search finds the best one.
"""

import numpy as np
from numpy.typing import NDArray

from modem.arrays import Bits, Indices, Reals
from modem.jit import inline, kernel
from modem.phy.vectors import floats
from modem.phy.vectors.floats import LANES, Floats

FREE = -1  # in place of a slot's kind, where the Dyck rule allows both


def lattice_scratch(pairs: int) -> tuple[Reals, NDArray[np.uint16]]:
    """The work space of `best_word`."""
    vectors = pairs // LANES + 1
    return np.zeros(vectors * LANES, np.float32), np.empty((2 * pairs, vectors), np.uint16)


@inline
def _every(values: Reals, start: int, stride: int, count: int) -> Floats:
    """Up to a vector of values, `stride` apart."""
    if stride == 1:
        return floats.load_first(values, start, count)
    vector = floats.splat(0)
    for k in range(min(count, LANES) - 1, -1, -1):
        vector = floats.shifted(floats.splat(values[np.uint64(start + k * stride)]), vector)
    return vector


@kernel
def best_word(
    one_scores: Reals,
    zero_scores: Reals,
    one_symbols: int,
    zero_symbols: int,
    scores: Reals,
    came_by_one: NDArray[np.uint16],
    word: Bits,
) -> None:
    """Fill `word` with the Dyck word of the highest score.

    A slot that starts at time t scores `one_scores[t]` or `zero_scores[t]`. Both must go on for
    LANES `1` slots past the word's end, and with no `one_scores` at all those slots score nothing.
    The search goes slot by slot, and keeps one score for each count of zeros, a vector at a time.
    """
    pairs, stride = word.size // 2, zero_symbols - one_symbols
    impossible = floats.splat(-np.inf)
    scores[0] = 0
    for slot in range(2 * pairs):
        fewest, most = max(0, slot - pairs), slot // 2  # zeros so far
        below = impossible
        for vector in range(fewest // LANES, (slot + 1) // 2 // LANES + 1):
            zeros = vector * LANES
            time, count = slot * one_symbols + zeros * stride, most + 1 - zeros
            by_one = floats.keep_first(floats.load(scores, zeros), count, impossible)
            with_zero = by_one + _every(zero_scores, time, stride, count)
            if one_scores.size:
                by_one = by_one + _every(one_scores, time, stride, count)
            by_zero, below = floats.shifted(below, with_zero), with_zero
            floats.store(scores, zeros, floats.where_greater(by_one, by_zero, by_one, by_zero))
            came_by_one[slot, np.uint64(vector)] = floats.greater_bits(by_one, by_zero)
    zeros = pairs
    for slot in range(2 * pairs - 1, -1, -1):
        word[slot] = one = came_by_one[slot, np.uint64(zeros // LANES)] >> (zeros % LANES) & 1
        zeros += one - 1


@inline
def slot_times(
    word: Bits, kind: int, own_symbols: int, other_symbols: int, time: int, times: Indices
) -> None:
    """When each slot of a kind starts, if the word does at `time`. `times` needs a spare place."""
    count = 0
    for slot in range(word.size):
        own = int(word[slot] == kind)  # no branch: the word is random
        times[np.uint64(count)] = time
        count += own
        time += other_symbols + own * (own_symbols - other_symbols)


@inline
def forced_slot(ones: int, zeros: int, pairs: int, component_pairs: int) -> int:
    """The only slot that the Dyck rule allows next, or FREE."""
    if ones == zeros:
        return 1
    if ones == pairs or (component_pairs < pairs and ones % component_pairs == 0):
        return 0
    return FREE


@kernel
def thresholded_word(
    amplitude: Reals,
    window: int,
    level: float,
    one_symbols: int,
    zero_symbols: int,
    word: Bits,
) -> None:
    """Decide slot by slot: it is the relay's if the window's energy is above `level`."""
    ones = zeros = 0
    for slot in range(word.size):
        kind = forced_slot(ones, zeros, word.size // 2, word.size // 2)
        if kind == FREE:
            start, energy = ones * one_symbols + zeros * zero_symbols, 0.0
            for t in range(start, start + window):
                energy += amplitude[t] ** 2
            kind = energy <= level
        word[slot] = kind
        ones += kind
        zeros += 1 - kind
