"""Systematic encoding of the 802.11n codes, straight from their parity checks.

The first parity column has shifts 1, 0 and 1, in the top, a middle and the bottom layer, and each
of the others has shift 0 in two neighbouring layers. So in the sum of all layers only the first
parity column is left, and each layer then gives the next column.
"""

import numpy as np

from modem.arrays import Bits, Places, Soft
from modem.jit import inline, kernel
from modem.phy.fec.ldpc_matrix import COLUMNS, Matrix
from modem.phy.vectors.lanes import LANES, load, store


def encode(bits: Bits, matrix: Matrix, edges: Places, picks: Places) -> Bits:
    """Bits `picks` of each frame's codewords. Codeword w holds bits `edges[w]` to `edges[w+1]`."""
    coded = np.empty((len(bits), picks.size), np.uint8)
    words = np.empty((edges.size - 1) * COLUMNS * matrix.z, np.uint8)
    twice = np.empty((COLUMNS, 2 * matrix.z + LANES), np.int16)
    _encode(bits, matrix, edges, picks, twice, words, coded)
    return coded


@kernel
def _encode(
    bits: Bits, matrix: Matrix, edges: Places, picks: Places, twice: Soft, words: Bits, out: Bits
) -> None:
    block_bits = COLUMNS * matrix.z
    for frame in range(bits.shape[0]):
        for w in range(edges.size - 1):
            info, word = bits[frame, edges[w] : edges[w + 1]], words[w * block_bits :]
            for i in range(block_bits):
                word[i] = 0
            for i in range(info.size):
                word[i] = info[i]
            _add_parity(word, matrix, twice)
        for i in range(picks.size):
            out[frame, i] = words[picks[i]]


@kernel
def _add_parity(word: Bits, matrix: Matrix, twice: Soft) -> None:
    """`twice` holds each column twice over, so that any rotation of it is a slice."""
    z, layers = matrix.z, matrix.starts.size - 1
    first_parity = COLUMNS - layers
    for column in range(COLUMNS):
        source, copy = word[column * z :], twice[column, z:]
        for i in range(z):
            twice[column, i] = copy[i] = source[i]
    for layer in range(layers):
        _add_layer(twice, matrix, layer, first_parity)
    copy = twice[first_parity, z:]
    for i in range(z):
        copy[i] = twice[first_parity, i]
    for layer in range(layers - 1):
        _add_layer(twice, matrix, layer, first_parity + layer + 1)
    for column in range(first_parity, COLUMNS):
        target = word[column * z :]
        for i in range(z):
            target[i] = twice[column, i]


@inline
def _add_layer(twice: Soft, matrix: Matrix, layer: int, target: int) -> None:
    """Add to column `target` what the columns before it give to a layer's checks."""
    width = twice.shape[1]
    for lane in range(0, matrix.z, LANES):
        total = load(twice, target * width + lane)
        for block in range(matrix.starts[layer], matrix.starts[layer + 1]):
            column = matrix.columns[block]
            if column < target:
                total = total ^ load(twice, column * width + matrix.shifts[block] + lane)
        store(twice, target * width + lane, total)
