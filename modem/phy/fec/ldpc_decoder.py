"""Layered belief propagation for the LDPC codes, a layer's checks side by side in vectors.

Each column of `beliefs` is held twice over, so that any rotation of it is a slice. A layer writes
a column back in its own rotation, which `turns` records.
"""

from typing import Any, NamedTuple

import numpy as np

from modem.arrays import Bits, Flags, Indices, Places, Reals, Soft
from modem.jit import inline, kernel
from modem.phy.fec.box_plus import box_plus, magnitude, rough_box_plus
from modem.phy.fec.ldpc_matrix import Matrix
from modem.phy.fec.quantise import quantise, soft_buffer
from modem.phy.vectors.lanes import (
    LANES,
    aligned,
    equal,
    less_bits,
    load,
    maximum,
    minimum,
    splat,
    store,
)

_STRONGEST = 1023  # A bit's own value and all its messages still fit in 16 bits.


class Rule(NamedTuple):
    """How to decode. A frame is scaled if its mean LLR isn't `least_llr` to `most_llr`."""

    iterations: int
    sum_product: bool
    """Otherwise the quicker "approximate min*" rule, which suits checks on many bits."""
    least_llr: float
    most_llr: float


class _State(NamedTuple):
    beliefs: Soft
    turns: Indices
    messages: Soft
    partial: Soft
    soft: Soft


def decode(
    llr: Reals, matrix: Matrix, edges: Places, places: Places, rule: Rule
) -> tuple[Bits, Flags]:
    """The information bits of each frame, and whether all of its checks hold.

    Codeword w holds bits `edges[w]` to `edges[w + 1]`, and the codewords' bits lie at `places`.
    """
    bits, ok = np.empty((len(llr), edges[-1]), np.uint8), np.ones(len(llr), np.bool_)
    padded = -(-matrix.z // LANES) * LANES
    state = _State(
        aligned(matrix.width, 2 * padded),
        np.empty(matrix.width, np.int64),
        aligned(matrix.columns.size, padded),
        aligned(matrix.width, padded),
        soft_buffer(llr.shape[1]),
    )
    _decode(llr, matrix, (edges, places), rule, state, bits, ok)
    return bits, ok


@kernel
def _decode(
    llr: Reals,
    matrix: Matrix,
    layout: tuple[Places, Places],
    rule: Rule,
    state: _State,
    bits: Bits,
    ok: Flags,
) -> None:
    edges, places = layout
    for frame in range(llr.shape[0]):
        quantise(llr[frame], rule.least_llr, rule.most_llr, state.soft)
        for w in range(edges.size - 1):
            _begin(places[w * matrix.width * matrix.z :], matrix.z, state)
            ok[frame] &= _iterate(matrix, rule, state)
            _decide(state, matrix.z, bits[frame, edges[w] : edges[w + 1]])


@kernel
def _begin(places: Places, z: int, state: _State) -> None:
    for column in range(state.turns.size):
        state.turns[column] = 0
        where, copy = places[column * z :], state.beliefs[column, z:]
        for i in range(z):
            state.beliefs[column, i] = copy[i] = state.soft[where[i]]
    for at in range(0, state.messages.size, LANES):
        store(state.messages, at, splat(0))


@kernel
def _iterate(matrix: Matrix, rule: Rule, state: _State) -> bool:
    """Whether a codeword was reached."""
    for _ in range(rule.iterations):
        if _is_codeword(matrix, state) and _is_informed(matrix.z, state):
            return True
        for layer in range(matrix.starts.size - 1):
            _take_back(matrix, layer, state)
            if rule.sum_product:
                _sum_product(matrix, layer, state)
            else:
                _min_star(matrix, layer, state)
    return _is_codeword(matrix, state) and _is_informed(matrix.z, state)


@inline
def _start(state: _State, z: int, column: int, shift: int) -> int:
    """Where bit `shift` of a column is in the flattened beliefs."""
    offset = shift - state.turns[column]
    return column * state.beliefs.shape[1] + (offset + z if offset < 0 else offset)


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
def _is_informed(z: int, state: _State) -> bool:
    """Bits of which nothing is known read as zeros, and zeros pass every check."""
    unknown = 0
    for column in range(state.turns.size):
        for i in range(z):
            unknown += state.beliefs[column, i] == 0
    return 8 * unknown < state.turns.size * z


@inline
def _take_back(matrix: Matrix, layer: int, state: _State) -> None:
    """Turn each check's last message to a bit into the bit's message to that check."""
    beliefs, messages = state.beliefs, state.messages
    for block in range(matrix.starts[layer], matrix.starts[layer + 1]):
        start = _start(state, matrix.z, matrix.columns[block], matrix.shifts[block])
        state.turns[matrix.columns[block]] = matrix.shifts[block]
        for lane in range(0, matrix.z, LANES):
            at = block * messages.shape[1] + lane
            store(messages, at, load(beliefs, start + lane) - load(messages, at))


@inline
def _min_star(matrix: Matrix, layer: int, state: _State) -> None:
    """The weakest bit gets the sum-product message, and the rest one that leaves none out."""
    messages, padded = state.messages, state.messages.shape[1]
    blocks = range(matrix.starts[layer], matrix.starts[layer + 1])
    for lane in range(padded - LANES, -1, -LANES):
        signs, weakest, others = splat(0), splat(_STRONGEST), splat(_STRONGEST)
        for block in blocks:
            incoming = load(messages, block * padded + lane)
            signs = signs ^ incoming
            others = rough_box_plus(others, maximum(weakest, magnitude(incoming)))
            weakest = minimum(weakest, magnitude(incoming))
        everyone = rough_box_plus(others, weakest)
        for block in blocks:
            incoming = load(messages, block * padded + lane)
            size = maximum(everyone, others & equal(magnitude(incoming), weakest))
            _send(matrix, state, block, lane, size, signs)


@inline
def _sum_product(matrix: Matrix, layer: int, state: _State) -> None:
    """Each bit gets the box-plus of the bits before it and of those after it.

    Row j of `partial` is for the layer's blocks up to j. The two rows after those hold the signs,
    and the running box-plus from the far end. Lanes are the inner loop, as they don't wait on
    each other.
    """
    messages, partial, padded = state.messages, state.partial, state.messages.shape[1]
    first, last = int(np.int64(matrix.starts[layer])), int(matrix.starts[layer + 1] - 1)
    signs, after = (last - first) * padded, (last - first + 1) * padded
    for lane in range(0, padded, LANES):
        head, tail = load(messages, first * padded + lane), load(messages, last * padded + lane)
        store(partial, lane, minimum(magnitude(head), splat(_STRONGEST)))
        store(partial, after + lane, minimum(magnitude(tail), splat(_STRONGEST)))
        store(partial, signs + lane, head ^ tail)
    for block in range(first + 1, last):
        row = (block - first) * padded
        for lane in range(0, padded, LANES):
            incoming = load(messages, block * padded + lane)
            before = load(partial, row - padded + lane)
            store(partial, row + lane, box_plus(before, magnitude(incoming)))
            store(partial, signs + lane, load(partial, signs + lane) ^ incoming)
    for lane in range(padded - LANES, -1, -LANES):
        size = load(partial, signs - padded + lane)
        _send(matrix, state, last, lane, size, load(partial, signs + lane))
    for block in range(last - 1, first, -1):
        row = (block - first - 1) * padded
        for lane in range(padded - LANES, -1, -LANES):
            rest, incoming = load(partial, after + lane), load(messages, block * padded + lane)
            size = box_plus(load(partial, row + lane), rest)
            store(partial, after + lane, box_plus(rest, magnitude(incoming)))
            _send(matrix, state, block, lane, size, load(partial, signs + lane))
    for lane in range(padded - LANES, -1, -LANES):
        _send(matrix, state, first, lane, load(partial, after + lane), load(partial, signs + lane))


@inline
def _send(matrix: Matrix, state: _State, block: int, lane: int, size: Any, signs: Any) -> None:
    """Answer one vector of a block's bits. `signs` is the sum of all the signs in each check.

    A block's last vector must go first: its lanes beyond z spill on the second copy.
    """
    at = block * state.messages.shape[1] + lane
    incoming = load(state.messages, at)
    negative = (signs ^ incoming) >> splat(15)
    outgoing = (size ^ negative) - negative
    store(state.messages, at, outgoing)
    start = matrix.columns[block] * state.beliefs.shape[1] + lane
    store(state.beliefs, start, incoming + outgoing)
    store(state.beliefs, start + matrix.z, incoming + outgoing)


@kernel
def _decide(state: _State, z: int, bits: Bits) -> None:
    for column in range((bits.size + z - 1) // z):
        beliefs = state.beliefs[column, z - state.turns[column] :]
        target = bits[column * z : (column + 1) * z]
        for i in range(target.size):
            target[i] = beliefs[i] < 0
