"""What every source does: packets in, samples out."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from modem.arrays import Bits, Indices, Samples
from modem.frame.coding import Flow
from modem.frame.layout import Layout
from modem.jit import kernel
from modem.phy.modulation.mapping import Alphabet, make_alphabet, map_bits, map_run
from modem.phy.modulation.pulse import Pulse, send_run, send_symbols
from modem.phy.sequences import fixed_bits
from modem.phy.sync.preamble import preamble_symbols
from modem.phy.vectors.floats import SYMBOLS
from modem.receiver.listener import pulse_of


class Emission(NamedTuple):
    """What the source sends: one array twice, unless the streams are kept apart as an ideal."""

    to_relay: Samples
    to_destination: Samples


class Stream(NamedTuple):
    bits: Bits  # [frame, slot, bit]
    alphabet: Alphabet


class SourceNode(ABC):
    """Turns each packet into one frame."""

    def __init__(self, layout: Layout) -> None:
        at_relay, _, direct = layout.signals
        self._layout = layout
        self._relayed = make_alphabet(at_relay.wanted if at_relay else None)
        direct = layout.fresh or direct
        self._direct = make_alphabet(direct.wanted if direct and layout.direct_bits else None)
        self._payload = Flow(
            layout.first_code, layout.first_hop_bits, layout.slots, layout.slot_bits, layout.plugins
        )
        direct_symbols = layout.forward_symbols if layout.fresh else layout.one_symbols
        direct_width = direct_symbols * self._direct.bits
        self._direct_flow = Flow(
            layout.direct_code, layout.direct_bits, layout.slots, direct_width, layout.plugins
        )
        self.filler = self._previous = fixed_bits("filler", layout.packet_bits)[None]

    @abstractmethod
    def _frames(self, entering: Bits, leaving: Bits) -> Emission:
        """Frames in which the packets `entering` go to the relay, and `leaving` go on from it."""

    def words(self, leaving: Bits) -> Bits:
        """[frame, slot] of the frames in which those packets go on from the relay."""
        return leaving[:, :0]

    def relayed_bits(self, entering: Bits, words: Bits) -> Bits:
        """[frame, slot, bit] of the symbols for the relay."""
        layout = self._layout
        payload = entering[:, layout.time_bits : layout.time_bits + layout.payload_bits]
        return self._padded(self._payload.encode(payload))

    def direct_bits(self, leaving: Bits) -> Bits:
        """[frame, slot, bit] of the symbols for the destination, which lie on top or are fresh."""
        layout = self._layout
        return self._direct_flow.encode(leaving[:, layout.packet_bits - layout.direct_bits :])

    def fresh_symbols(self, leaving: Bits) -> Samples:
        """[frame, symbol] of those that the source sends while the relay does."""
        symbols = np.empty((len(leaving), self._layout.forward_symbols), np.complex64)
        for bits, row in zip(self.direct_bits(leaving), symbols, strict=True):
            map_bits(bits[0], self._direct, row)
        return symbols

    def process(self, packets: Bits) -> Emission:
        """One frame for each row of `packets`."""
        bits = np.unpackbits(packets, axis=1, count=self._layout.packet_bits)
        if not self._layout.lag_frames:
            return self._frames(bits, bits)
        late = np.concatenate((self._previous, bits))
        self._previous = late[-1:]
        return self._frames(bits, late[:-1])

    def flush(self) -> Emission:
        """The frame in which a relay that lags sends the last packet; otherwise nothing."""
        lag = self._layout.lag_frames
        return self._frames(self.filler[:lag], self._previous[:lag])

    def _send(self, times: Indices, relayed: Bits, packets: Bits) -> Emission:
        """Frames with slots at `times`, and the packets' direct bits on top."""
        layout = self._layout
        absent = make_alphabet(None)
        preamble = preamble_symbols("source", layout.preamble_symbols)
        direct = self.direct_bits(packets)

        def send(first: Alphabet, second: Alphabet) -> Samples:
            out = np.zeros((len(times), layout.frame_samples), np.complex64)
            streams = Stream(relayed, first), Stream(direct, second)
            _modulate(times, layout.one_symbols, *streams, preamble, pulse_of(layout), out)
            return out.ravel()

        if layout.ideal and layout.direct_bits and layout.payload_bits:
            return Emission(send(self._relayed, absent), send(absent, self._direct))
        both = send(self._relayed, self._direct)
        return Emission(both, both)

    def _padded(self, payload: Bits) -> Bits:
        """The slots of `payload`, filled up to whole symbols."""
        frames, slots, slot_bits = payload.shape
        spare = self._layout.one_symbols * self._relayed.bits - slot_bits
        if not spare:
            return payload
        padding = fixed_bits("padding", slots * spare).reshape(slots, spare)
        full = np.empty((frames, slots, slot_bits + spare), np.uint8)
        full[:, :, :slot_bits] = payload
        full[:, :, slot_bits:] = padding
        return full


@kernel
def _modulate(
    times: Indices,
    count: int,
    relayed: Stream,
    direct: Stream,
    preamble: Samples,
    pulse: Pulse,
    frames: Samples,
) -> None:
    for frame in range(len(frames)):
        out = frames[frame]
        send_symbols(out, 0, preamble, pulse)
        for slot in range(times.shape[1]):
            first = relayed.bits[frame, slot]
            second = direct.bits[frame, slot]
            for k in range(0, count, SYMBOLS):
                run = min(count - k, SYMBOLS)
                at = (times[frame, slot] + k) * pulse.samples_per_symbol
                symbols = map_run(first, k * relayed.alphabet.bits, run, relayed.alphabet)
                symbols = symbols + map_run(second, k * direct.alphabet.bits, run, direct.alphabet)
                send_run(out, at, symbols, run, pulse)
