"""Layered belief propagation for the 802.11n codes, a layer's checks side by side in vectors.

A check tells its least reliable bit the sum-product message, and all the others the one message
that leaves no bit out (the "approximate min*" rule).

Each column of `beliefs` is held twice over, so that any rotation of it is a slice. A layer writes
a column back in its own rotation, which `turns` records.
"""

from typing import Any, NamedTuple

import numpy as np

from modem.arrays import Bits, Indices, Places, Reals, Soft
from modem.jit import inline, kernel
from modem.phy.fec.ldpc_matrix import COLUMNS, Matrix
from modem.phy.fec.quantise import LOUDEST, UNIT, quantise, soft_buffer
from modem.phy.vectors.lanes import LANES, equal, less_bits, load, maximum, minimum, splat, store

ITERATIONS = 30
_STRONGEST = 1023  # Twelve such messages and a known bit still fit in 16 bits.
_PADDED_Z = 3 * LANES
_WIDTH = 2 * _PADDED_Z


class _State(NamedTuple):
    beliefs: Soft
    turns: Indices
    messages: Soft
    soft: Soft


def decode(llr: Reals, matrix: Matrix, edges: Places, places: Places, least_llr: float) -> Bits:
    """The information bits of each frame, its LLRs scaled up to a mean of `least_llr` if weaker.

    Codeword w holds bits `edges[w]` to `edges[w + 1]`, and the codewords' bits lie at `places`.
    """
    bits = np.empty((len(llr), edges[-1]), np.uint8)
    state = _State(
        np.empty((COLUMNS, _WIDTH), np.int16),
        np.empty(COLUMNS, np.int64),
        np.empty(matrix.columns.size * _PADDED_Z, np.int16),
        soft_buffer(llr.shape[1]),
    )
    _decode(llr, matrix, edges, places, least_llr, state, bits)
    return bits


@kernel
def _decode(
    llr: Reals,
    matrix: Matrix,
    edges: Places,
    places: Places,
    least_llr: float,
    state: _State,
    bits: Bits,
) -> None:
    for frame in range(llr.shape[0]):
        quantise(llr[frame], least_llr, LOUDEST, state.soft)
        for w in range(edges.size - 1):
            _begin(state.soft, places[w * COLUMNS * matrix.z :], matrix.z, state)
            for _ in range(ITERATIONS):
                if _is_codeword(matrix, state):
                    break
                for layer in range(matrix.starts.size - 1):
                    _update_layer(matrix, layer, state)
            _decide(state, matrix.z, bits[frame, edges[w] : edges[w + 1]])


@kernel
def _begin(soft: Soft, places: Places, z: int, state: _State) -> None:
    for column in range(COLUMNS):
        state.turns[column] = 0
        where, copy = places[column * z :], state.beliefs[column, z:]
        for i in range(z):
            state.beliefs[column, i] = copy[i] = soft[where[i]]
    for i in range(state.messages.size):
        state.messages[i] = 0


@inline
def _start(state: _State, z: int, column: int, shift: int) -> int:
    """Where bit `shift` of a column is in the flattened beliefs."""
    offset = shift - state.turns[column]
    return column * _WIDTH + (offset + z if offset < 0 else offset)


@kernel
def _is_codeword(matrix: Matrix, state: _State) -> bool:
    for layer in range(matrix.starts.size - 1):
        for lane in range(0, matrix.z, LANES):
            signs = splat(0)
            for block in range(matrix.starts[layer], matrix.starts[layer + 1]):
                start = _start(state, matrix.z, matrix.columns[block], matrix.shifts[block])
                signs = signs ^ load(state.beliefs, start + lane)
            if less_bits(signs, splat(0)) & ((1 << min(LANES, matrix.z - lane)) - 1):
                return False
    return True


@kernel
def _update_layer(matrix: Matrix, layer: int, state: _State) -> None:
    z, beliefs, messages = matrix.z, state.beliefs, state.messages
    blocks = range(matrix.starts[layer], matrix.starts[layer + 1])
    # Turn each check's last message to a bit into the bit's message to that check.
    for block in blocks:
        start = _start(state, z, matrix.columns[block], matrix.shifts[block])
        state.turns[matrix.columns[block]] = matrix.shifts[block]
        for lane in range(0, z, LANES):
            at = block * _PADDED_Z + lane
            store(messages, at, load(beliefs, start + lane) - load(messages, at))
    # The last vector goes first: its lanes beyond z spill on the second copy, written later.
    for lane in range((z - 1) // LANES * LANES, -1, -LANES):
        signs, weakest, others = splat(0), splat(_STRONGEST), splat(_STRONGEST)
        for block in blocks:
            incoming = load(messages, block * _PADDED_Z + lane)
            signs = signs ^ incoming
            others = _box_plus(others, maximum(weakest, _magnitude(incoming)))
            weakest = minimum(weakest, _magnitude(incoming))
        everyone = _box_plus(others, weakest)
        for block in blocks:
            incoming = load(messages, block * _PADDED_Z + lane)
            size = maximum(everyone, others & equal(_magnitude(incoming), weakest))
            negative = (signs ^ incoming) >> splat(15)
            outgoing = (size ^ negative) - negative
            store(messages, block * _PADDED_Z + lane, outgoing)
            store(beliefs, matrix.columns[block] * _WIDTH + lane, incoming + outgoing)
            store(beliefs, matrix.columns[block] * _WIDTH + lane + z, incoming + outgoing)


@inline
def _magnitude(a: Any) -> Any:
    return maximum(a, splat(0) - a)


@inline
def _box_plus(a: Any, b: Any) -> Any:
    """2 atanh(tanh(a/2) tanh(b/2)) of magnitudes: min(a, b) - f(|a - b|) + f(a + b)."""
    return minimum(a, b) - _correction(_magnitude(a - b)) + _correction(a + b)


@inline
def _correction(x: Any) -> Any:
    """f(x) = log(1 + exp(-x)), as the line 5/8 - x/4 down to zero."""
    return maximum(splat(5 * UNIT // 2) - x, splat(0)) >> splat(2)


@kernel
def _decide(state: _State, z: int, bits: Bits) -> None:
    for column in range((bits.size + z - 1) // z):
        beliefs = state.beliefs[column, z - state.turns[column] :]
        target = bits[column * z : (column + 1) * z]
        for i in range(target.size):
            target[i] = beliefs[i] < 0
