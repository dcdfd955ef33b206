"""The relay takes one slot after another, and learns whose it is by sensing or by being told."""

from typing import NamedTuple

import numpy as np

from modem.arrays import Bits, Reals, Record, new_record
from modem.jit import inline, kernel
from modem.nodes.forwarding import Forwarder, ForwardingRelay, hear_slot, send_preamble, send_slot
from modem.nodes.held import current_row
from modem.nodes.relay import (
    IN_FRAME,
    ON_TIME_SYMBOLS,
    Block,
    begin_frame,
    end_frame,
    go_deaf,
    stay_deaf,
)
from modem.phy.buffer import has_arrived, until
from modem.phy.sensing import threshold, threshold_table, window_energy
from modem.phy.sync.preamble import NEVER
from modem.receiver.listener import Listener, sample_of
from modem.schemes.dyck.lattice import FREE, forced_slot
from modem.schemes.dyck.layout import DyckLayout, Timing

_PLACE = np.dtype(
    [
        ("ones", "i8"),
        ("zeros", "i8"),
        ("payload_for", "i8"),  # when a decoded payload is due: the start of its frame
        ("threshold", "f8"),
        ("has_payload", "?"),
    ],
    align=True,
)


class Walk(NamedTuple):
    """The relay's way through a word."""

    timing: Timing
    place: Record
    thresholds: Reals
    announced_at: int  # the bit of a `1` slot where its announcement would start
    word: Bits  # decided so far, and announced beyond that


class DyckRelay(ForwardingRelay):
    def __init__(self, layout: DyckLayout) -> None:
        timing = layout.timing
        word = np.zeros(layout.word_slots + 1, np.uint8)
        super().__init__(layout, timing.first_slot + timing.zero_symbols)
        thresholds = threshold_table(self._signal, max(timing.sense_symbols, 1))
        self._way = Walk(timing, new_record(_PLACE), thresholds, layout.slot_bits, word)
        self._way.place["payload_for"] = NEVER
        self.sensed_symbols = timing.sense_symbols or None

    def _walk(self, block: Block) -> None:
        _relay_frames(block, self._way, self._listener, self._forwarder)
        if self.sensed_symbols:
            self.threshold = self._way.place["threshold"] / self.sensed_symbols


@inline
def _take_slots(block: Block, walk: Walk, listener: Listener, forwarder: Forwarder) -> bool:
    """Take slots until the frame ends. False if samples ran out first."""
    timing = walk.timing
    place = walk.place
    word = walk.word
    pulse = listener.pulse
    sensed = timing.sense_symbols
    while place.zeros < timing.pairs:
        ones = place.ones
        zeros = place.zeros
        time = timing.first_slot + ones * timing.one_symbols + zeros * timing.zero_symbols
        deadline = sample_of(listener, time + sensed + pulse.span_symbols)
        if not has_arrived(block.heard, deadline):
            return False
        kind = forced_slot(ones, zeros, timing.pairs, timing.component_pairs)
        if kind == FREE and sensed:
            energy = window_energy(until(block.heard, deadline), time, sensed, listener.sync, pulse)
            kind = energy > place.threshold
        elif kind == FREE:
            kind = word[ones + zeros]
        if kind:
            deadline += timing.one_symbols * pulse.samples_per_symbol
            if not has_arrived(block.heard, deadline):
                return False
            hear_slot(block, deadline, time, ones, listener, forwarder.held)
            if not sensed:
                row = current_row(block)
                word[2 * ones + 1] = forwarder.held.bits[row, ones, walk.announced_at]
                word[2 * ones + 2] = forwarder.held.bits[row, ones, walk.announced_at + 1]
            place.ones += 1
        else:
            if place.has_payload:
                send_slot(block, time + timing.lead_symbols, zeros, listener, forwarder)
            go_deaf(block, deadline, sample_of(listener, time + timing.zero_symbols), listener)
            place.zeros += 1
        word[ones + zeros] = kind
    return True


@kernel
def _relay_frames(block: Block, walk: Walk, listener: Listener, forwarder: Forwarder) -> None:
    place = walk.place
    pulse = listener.pulse
    stay_deaf(block, listener)
    while True:
        if block.state.stage != IN_FRAME:
            if not begin_frame(block, listener):
                return
            place.ones = place.zeros = 0
            place.threshold = threshold(walk.thresholds, listener.sync.levels)
            gap = abs(sample_of(listener, 0) - place.payload_for)
            on_time = gap <= ON_TIME_SYMBOLS * pulse.samples_per_symbol
            place.has_payload = on_time or not forwarder.lag_frames
            if place.has_payload:
                send_preamble(block, listener, forwarder)
            start = sample_of(listener, forwarder.preamble.size + pulse.span_symbols)
            go_deaf(block, start, sample_of(listener, walk.timing.first_slot), listener)
        if not _take_slots(block, walk, listener, forwarder):
            return
        end_frame(block, listener, walk.word)
        place.payload_for = sample_of(listener, 0) + listener.preamble.period
