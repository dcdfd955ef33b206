"""Log-MAP turbo decoding, with a block cut into windows that lie side by side in vectors.

A window starts each pass from the state metrics that its neighbours reached in the pass before.
"""

from typing import Any, NamedTuple

import numpy as np

from modem.arrays import Bits, Places, Reals, Soft
from modem.jit import inline, kernel
from modem.phy.fec.box_plus import log_sum
from modem.phy.fec.quantise import LOUDEST, UNIT, quantise, soft_buffer
from modem.phy.fec.turbo_encoder import STATES, branch
from modem.phy.vectors.lanes import LANES, aligned, load, maximum, minimum, splat, store

_LEAST_STEPS = 96  # Shorter windows would take more iterations to agree.
_SURE = 20 * UNIT  # Decoding stops once every bit's LLR is this large.
_STRONGEST = 1023  # With this and the next, sums of metrics fit in 16 bits.
_IMPOSSIBLE = -8000
_ROW = STATES * LANES


class Windows(NamedTuple):
    """A block's layout, with a row for each constituent. Step t of window w is at t * LANES + w.

    Steps beyond the block's end are erasures, whose partners are such steps too.
    """

    systematic: Places
    parity: Places
    """Both are places in the frame."""
    partner: Places
    """Where the other constituent has the same information bit."""
    slots: Places
    """Where the first constituent has each information bit."""


class _TurboState(NamedTuple):
    systematic: Soft
    parity: Soft
    extrinsic: Soft
    prior: Soft
    """Of the constituent at work, with the systematic LLR added."""
    forward: Soft
    backward: Soft
    ends: Soft
    """For each constituent, the forward and the backward metrics that its windows start from."""


def windows(places: Places, order: Places, erased: int) -> Windows:
    """`places[i]` are those of bit i's triple. The second encoder reads the bits in `order`."""
    size = order.size
    steps = max(-(-size // LANES), min(size, _LEAST_STEPS))
    slots = (np.arange(size) % steps * LANES + np.arange(size) // steps).astype(np.uint32)
    systematic, parity = np.full((2, 2, steps * LANES), erased, np.uint32)
    systematic[:, slots] = places[:size, 0], places[order, 0]
    parity[:, slots] = places[:size, 1:].T
    partner = np.tile(np.arange(steps * LANES, dtype=np.uint32), (2, 1))
    partner[0, slots[order]] = slots
    partner[1, slots] = slots[order]
    return Windows(systematic, parity, partner, slots)


def decode(
    llr: Reals, blocks: list[Windows], least_llr: float, iterations: int, stop_early: bool
) -> Bits:
    """The information bits of each frame, its LLRs scaled up to a mean of `least_llr` if weaker."""
    bits = np.empty((len(llr), sum(block.slots.size for block in blocks)), np.uint8)
    soft = soft_buffer(llr.shape[1])
    room = max(block.parity.shape[1] for block in blocks)
    streams = (aligned(rows, room) for rows in (2, 2, 2, 1))
    state = _TurboState(*streams, *(aligned(rows, _ROW) for rows in (room // LANES + 1, 2, 4)))
    for frame, out in zip(llr, bits, strict=True):
        quantise(frame, least_llr, LOUDEST, soft)
        start = 0
        for block in blocks:
            _decode_block(soft, block, iterations, stop_early, state, out[start:])
            start += block.slots.size
    return bits


@kernel
def _decode_block(
    soft: Soft, block: Windows, iterations: int, stop_early: bool, state: _TurboState, bits: Bits
) -> None:
    room = block.parity.shape[1]
    prior = state.prior
    extrinsic = state.extrinsic
    for side in range(2):
        for i in range(room):
            state.systematic[side, i] = soft[block.systematic[side, i]]
            state.parity[side, i] = soft[block.parity[side, i]]
            extrinsic[side, i] = 0
    for at in range(0, state.ends.size, LANES):
        store(state.ends, at, splat(0))
    for half in range(2 * iterations):
        side = half & 1
        for i in range(room):
            prior[0, i] = state.systematic[side, i] + extrinsic[1 - side, block.partner[side, i]]
        _forward(state, side, room // LANES)
        _backward(state, side, room // LANES)
        sure = 0
        for i in range(room):
            sure += abs(prior[0, i] + extrinsic[side, i]) >= _SURE
        if stop_early and half and sure >= block.slots.size:
            break
    for i, slot in enumerate(block.slots):
        second = extrinsic[1, block.partner[0, slot]]
        bits[i] = state.systematic[0, slot] + extrinsic[0, slot] + second < 0


@inline
def _if_zero(bit: int, llr: Any) -> Any:
    """A bit's share of a branch metric."""
    return llr & splat(bit - 1)


@inline
def _butterfly(forward: Soft, at: int, pair: int, prior: Any, parity: Any) -> None:
    """From states 2 `pair` and the next, in the row at `at`, to their two in the next row."""
    even = load(forward, at + 2 * pair * LANES)
    odd = load(forward, at + (2 * pair + 1) * LANES)
    up, sent = branch(2 * pair, 0)
    down = branch(2 * pair, 1)[0]
    level = load(forward, at)
    zero = prior + _if_zero(sent, parity) - level
    one = _if_zero(1 - sent, parity) - level
    store(forward, at + _ROW + up * LANES, log_sum(even + zero, odd + one))
    store(forward, at + _ROW + down * LANES, log_sum(even + one, odd + zero))


@kernel
def _forward(state: _TurboState, side: int, steps: int) -> None:
    forward = state.forward
    starts = state.ends[2 * side]
    parities = state.parity[side]
    for s in range(STATES):
        starts[s * LANES] = _IMPOSSIBLE if s else 0
        store(forward, s * LANES, load(starts, s * LANES))
    for t in range(steps):
        prior = load(state.prior, t * LANES)
        parity = load(parities, t * LANES)
        for pair in range(STATES // 2):
            _butterfly(forward, t * _ROW, pair, prior, parity)
    for i in range(_ROW - 1):
        starts[i + 1] = forward[steps, i]


@inline
def _back(state: _TurboState, t: int, s: int, prior: Any, parity: Any) -> tuple[Any, Any]:
    """Store a state's backward metric. Return those of the paths that leave it by 0 and by 1."""
    backward = state.backward
    now = (t & 1) * _ROW
    later = (~t & 1) * _ROW
    up, sent = branch(s, 0)
    down = branch(s, 1)[0]
    zero = load(backward, later + up * LANES) + _if_zero(sent, parity)
    one = load(backward, later + down * LANES) + _if_zero(1 - sent, parity)
    store(backward, now + s * LANES, log_sum(zero + prior, one) - load(backward, later))
    before = load(state.forward, t * _ROW + s * LANES)
    return before + zero, before + one


@inline
def _back_two(state: _TurboState, t: int, s: int, prior: Any, parity: Any) -> tuple[Any, Any]:
    return _either(_back(state, t, s, prior, parity), _back(state, t, s + 1, prior, parity))


@inline
def _either(a: tuple[Any, Any], b: tuple[Any, Any]) -> tuple[Any, Any]:
    return log_sum(a[0], b[0]), log_sum(a[1], b[1])


@kernel
def _backward(state: _TurboState, side: int, steps: int) -> None:
    """The backward metrics, and from them each bit's extrinsic LLR."""
    backward = state.backward
    ends = state.ends[2 * side + 1]
    parities = state.parity[side]
    for s in range(STATES):
        ends[s * LANES + LANES - 1] = 0
        store(backward, (steps & 1) * _ROW + s * LANES, load(ends, s * LANES))
    for t in range(steps - 1, -1, -1):
        prior = load(state.prior, t * LANES)
        parity = load(parities, t * LANES)
        low = _either(_back_two(state, t, 0, prior, parity), _back_two(state, t, 2, prior, parity))
        high = _either(_back_two(state, t, 4, prior, parity), _back_two(state, t, 6, prior, parity))
        zero, one = _either(low, high)
        clipped = minimum(maximum(zero - one, splat(-_STRONGEST)), splat(_STRONGEST))
        store(state.extrinsic[side], t * LANES, clipped)
    for i in range(_ROW - 1):
        ends[i] = backward[0, i + 1]
