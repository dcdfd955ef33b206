"""The destination's two ways to find the word.

After i ones and j zeros the time is i*T1 + j*T0, whatever their order. So the words are the paths
through the Dyck lattice (i, j), and a Viterbi search finds the best one.
"""

import numpy as np

from modem.jit import inline, kernel
from modem.phy.types import Bits, Reals


def lattice_scratch(pairs: int) -> tuple[Reals, Bits]:
    """The work space of `best_word`."""
    return np.empty((2, pairs + 2), np.float32), np.empty((2 * pairs + 1, pairs + 2), np.uint8)


@kernel
def best_word(
    one_scores: Reals,
    zero_scores: Reals,
    one_symbols: int,
    zero_symbols: int,
    scores: Reals,
    choices: Bits,
    word: Bits,
) -> None:
    """Fill `word` with the Dyck word of the highest score.

    A slot that starts at time t scores `one_scores[t]` or `zero_scores[t]`. The search goes slot by
    slot, and keeps one score for each count of zeros.
    """
    pairs, stride = word.size // 2, zero_symbols - one_symbols
    old, new = scores[0], scores[1]
    old[0] = 0
    for slot in range(2 * pairs):
        low, high = max(0, slot - pairs), slot // 2  # the zeros so far
        start, came_by_one = slot * one_symbols + low * stride, choices[slot + 1, low:]
        before, after = old[low:], new[low:]
        after[0], came_by_one[0] = before[0] + one_scores[start], 1
        for j in range(high - low):
            zero = before[j] + zero_scores[np.uint64(start + j * stride)]
            one = before[j + 1] + one_scores[np.uint64(start + (j + 1) * stride)]
            after[j + 1], came_by_one[j + 1] = (one if one > zero else zero), one > zero
        if slot % 2:  # the relay's last slot can go out, which brings the path to the diagonal
            top = high - low
            after[top + 1] = before[top] + zero_scores[start + top * stride]
            came_by_one[top + 1] = 0
        old, new = new, old
    zeros = pairs
    for slot in range(2 * pairs - 1, -1, -1):
        word[slot] = choices[slot + 1, zeros]
        zeros -= 1 - word[slot]


@inline
def forced_slot(ones: int, zeros: int, pairs: int, component_pairs: int) -> int:
    """The only slot that the Dyck rule allows next, or -1 if both are possible."""
    if ones == zeros:
        return 1
    if ones == pairs or (component_pairs < pairs and ones % component_pairs == 0):
        return 0
    return -1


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
        if kind < 0:
            start, energy = ones * one_symbols + zeros * zero_symbols, 0.0
            for t in range(start, start + window):
                energy += amplitude[t] ** 2
            kind = energy <= level
        word[slot] = kind
        ones += kind
        zeros += 1 - kind
