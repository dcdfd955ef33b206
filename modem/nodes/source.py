"""The source: packets in, samples out."""

from typing import NamedTuple

import numpy as np

from modem.arrays import Bits, Indices, Samples
from modem.jit import kernel
from modem.nodes.coding import Flow
from modem.nodes.layout import ANNOUNCED_BITS, Layout, Slots
from modem.nodes.listener import pulse_of
from modem.phy.lattice import slot_times
from modem.phy.modulation import Alphabet, make_alphabet, map_run
from modem.phy.preamble import preamble_symbols
from modem.phy.pulse import Pulse, send_run, send_symbols
from modem.phy.sequences import fixed_bits
from modem.phy.vectors.floats import SYMBOLS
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
        self._pulse = pulse_of(layout)
        self._times = np.zeros(slots.pairs + 1, np.int64)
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
        self._filler = fixed_bits("filler", layout.packet_bits)[None]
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
                words,
                relayed,
                first,
                direct,
                second,
                preamble,
                layout.slots,
                self._pulse,
                self._times,
                out,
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
        spare = fixed_bits("padding", pairs * (width - slot_bits))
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
    pulse: Pulse,
    times: Indices,
    frames: Samples,
) -> None:
    sps = pulse.samples_per_symbol
    for frame in range(len(words)):
        out = frames[frame]
        send_symbols(out, 0, preamble, pulse)
        slot_times(words[frame], 1, slots.one_symbols, slots.zero_symbols, slots.first_slot, times)
        for slot in range(slots.pairs):
            first, second = relayed[frame, slot], direct[frame, slot]
            for k in range(0, slots.one_symbols, SYMBOLS):
                run = min(slots.one_symbols - k, SYMBOLS)
                symbols = map_run(first, k * relayed_alphabet.bits, run, relayed_alphabet)
                symbols = symbols + map_run(second, k * direct_alphabet.bits, run, direct_alphabet)
                send_run(out, (times[slot] + k) * sps, symbols, run, pulse)
