"""The source: packets in, samples out."""

from typing import NamedTuple

import numpy as np

from modem.jit import kernel
from modem.nodes.coding import Flow
from modem.nodes.layout import ANNOUNCED_BITS, Layout, Slots
from modem.nodes.listener import pulse_of
from modem.phy.modulation import Alphabet, make_alphabet, point_at
from modem.phy.preamble import preamble_symbols
from modem.phy.pulse import add_pulse
from modem.phy.types import Bits, Reals, Samples, fixed_bytes
from modem.timecode.code import TimeCode


class Emission(NamedTuple):
    """What the source sends: one array twice, unless the streams are kept apart as an ideal."""

    to_relay: Samples
    to_destination: Samples


class Source:
    """Turns each packet into one frame."""

    def __init__(self, layout: Layout) -> None:
        slots, signals = layout.slots, layout.signals
        self._layout = layout
        self._taps = pulse_of(layout).taps
        self._time_code = TimeCode(slots.pairs, slots.component_pairs)
        at_relay, direct = signals.source_at_relay, signals.source_at_destination
        self._relayed = make_alphabet(at_relay.wanted if at_relay else None)
        self._direct = make_alphabet(direct.wanted if direct and layout.direct_bits else None)
        self._payload_flow = Flow(
            layout.first_code, layout.payload_bits, slots.pairs, layout.slot_bits
        )
        direct_slot_bits = slots.one_symbols * self._direct.bits
        self._direct_flow = Flow(
            layout.direct_code, layout.direct_bits, slots.pairs, direct_slot_bits
        )
        self._filler: Bits = fixed_bytes("filler", layout.packet_bits)[None] & 1
        self._previous = self._filler

    def process(self, packets: Bits) -> Emission:
        """One frame for each row of `packets`."""
        bits = np.unpackbits(packets, axis=1, count=self._layout.packet_bits)
        if not self._layout.lag_frames:
            return self._frames(bits, bits)
        # The relay sends a payload one frame later, so the rest of its packet waits for it.
        late = np.concatenate((self._previous, bits))
        self._previous = late[-1:]
        return self._frames(bits, late[:-1])

    def flush(self) -> Emission:
        """The frame in which a decoding relay sends the last payload; otherwise nothing."""
        lag = self._layout.lag_frames
        return self._frames(self._filler[:lag], self._previous[:lag])

    def _frames(self, for_payload: Bits, for_the_rest: Bits) -> Emission:
        layout = self._layout
        payload_at, direct_at = layout.time_bits, layout.time_bits + layout.payload_bits
        words = self._time_code.encode(for_the_rest[:, :payload_at])
        relayed = self._fill_slots(
            self._payload_flow.encode(for_payload[:, payload_at:direct_at]), words
        )
        direct = self._direct_flow.encode(for_the_rest[:, direct_at:])
        preamble = preamble_symbols("source", layout.slots.preamble_symbols)

        def send(first: Alphabet, second: Alphabet) -> Samples:
            out = np.zeros((len(words), layout.frame_samples), np.complex64)
            _modulate(
                words, relayed, first, direct, second, preamble, layout.slots, self._taps, out
            )
            return out.ravel()

        if layout.ideal and layout.direct_bits and layout.payload_bits:
            return Emission(
                send(self._relayed, make_alphabet(None)), send(make_alphabet(None), self._direct)
            )
        both = send(self._relayed, self._direct)
        return Emission(both, both)

    def _fill_slots(self, payload: Bits, words: Bits) -> Bits:
        """Add what a `1` slot carries after its payload: the announcement, and padding."""
        frames, pairs, slot_bits = payload.shape
        width = self._layout.slots.one_symbols * self._relayed.bits
        if width == slot_bits:
            return payload
        full = np.empty((frames, pairs, width), np.uint8)
        full[:, :, :slot_bits] = payload
        spare = fixed_bytes("padding", pairs * (width - slot_bits)) & 1
        full[:, :, slot_bits:] = spare.reshape(pairs, -1)
        if self._layout.announces:
            ahead = np.pad(words[:, 1:], ((0, 0), (0, 1))).reshape(frames, pairs, ANNOUNCED_BITS)
            full[:, :, slot_bits : slot_bits + ANNOUNCED_BITS] = ahead
        return full


@kernel
def _modulate(
    words: Bits,
    relayed: Bits,
    relayed_alphabet: Alphabet,
    direct: Bits,
    direct_alphabet: Alphabet,
    preamble: Samples,
    slots: Slots,
    taps: Reals,
    frames: Samples,
) -> None:
    sps = frames.shape[1] // slots.frame_symbols
    for frame in range(len(words)):
        out = frames[frame]
        for k in range(preamble.size):
            add_pulse(out, k * sps, preamble[k], taps)
        slot = zeros = 0
        for one in range(slots.pairs):
            while words[frame, slot] == 0:
                slot, zeros = slot + 1, zeros + 1
            slot += 1
            time = slots.first_slot + one * slots.one_symbols + zeros * slots.zero_symbols
            first, second = relayed[frame, one], direct[frame, one]
            for k in range(slots.one_symbols):
                symbol = point_at(first, k * relayed_alphabet.bits, relayed_alphabet)
                symbol += point_at(second, k * direct_alphabet.bits, direct_alphabet)
                add_pulse(out, (time + k) * sps, symbol, taps)
