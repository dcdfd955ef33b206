"""One frame, as the source sent it: the labels for training or scoring a receiver."""

import functools
from dataclasses import dataclass, field

import numpy as np

from modem.arrays import Bits, Samples
from modem.frame.coding import Flow, split_codeword
from modem.frame.layout import Layout
from modem.nodes.source import SourceNode
from modem.phy.modulation.constellations import Constellation
from modem.phy.modulation.mapping import make_alphabet, map_bits


@dataclass(frozen=True, eq=False)
class SentFrame:
    """Symbols and bits are in the order of a `Frame`'s `symbols` and `llrs`.

    All is worked out from the packets when it is first asked for.
    """

    start_sample: int
    sequence: int | None  # of the packet that the destination gets in it; None if there is none yet
    _layout: Layout = field(repr=False)
    _source: SourceNode = field(repr=False)
    _entering: Bits = field(repr=False)  # the packet that goes to the relay, as bytes
    _leaving: Bits = field(repr=False)  # the one that goes on from it

    @functools.cached_property
    def word(self) -> str:
        """A 1 for each of the source's slots, and a 0 for the relay's."""
        return "".join(map(str, self._layout.timetable(self._words[0])[0].tolist()))

    @functools.cached_property
    def bits(self) -> Bits:
        """The coded bits of `symbols`. Of two streams, they are the one for the relay."""
        if not self._layout.payload_bits:
            return self._direct_bits
        return self._source.relayed_bits(self._unpacked(self._entering), self._words).ravel()

    @functools.cached_property
    def symbols(self) -> Samples:
        """The source's payload."""
        at_relay, _, direct = self._layout.signals
        streams = []
        if at_relay:
            streams.append(_mapped(self.bits, at_relay.wanted))
        if direct and self._layout.direct_bits and not self._layout.fresh:
            streams.append(_mapped(self._direct_bits, direct.wanted))
        return np.asarray(np.sum(streams, axis=0))

    @functools.cached_property
    def relay_bits(self) -> Bits:
        """The coded bits that a relay with no errors sends in this frame."""
        layout = self._layout
        signal = layout.signals.relay_at_destination
        if signal is None or self.sequence is None:
            return np.zeros(0, np.uint8)
        width = layout.forward_symbols * signal.wanted.bits
        if not layout.decodes:
            heard = self.bits.reshape(layout.slots, -1)
            return np.pad(heard, ((0, 0), (0, width)))[:, :width].ravel()
        packet = self._unpacked(self._leaving)
        if layout.splits:
            return split_codeword(layout).relay_part(packet[0, : layout.relayed_bits])
        flow = Flow(layout.second_code, layout.payload_bits, layout.slots, width, layout.plugins)
        payload = packet[:, layout.time_bits : layout.time_bits + layout.payload_bits]
        return flow.encode(payload).ravel()

    @functools.cached_property
    def relay_symbols(self) -> Samples:
        signal = self._layout.signals.relay_at_destination
        return _mapped(self.relay_bits, signal.wanted) if signal else np.zeros(0, np.complex64)

    @functools.cached_property
    def _words(self) -> Bits:
        return self._source.words(self._unpacked(self._leaving))

    @property
    def _direct_bits(self) -> Bits:
        return self._source.direct_bits(self._unpacked(self._leaving)).ravel()

    def _unpacked(self, packet: Bits) -> Bits:
        return np.unpackbits(packet, count=self._layout.packet_bits)[None]


def _mapped(bits: Bits, constellation: Constellation) -> Samples:
    symbols = np.empty(bits.size // constellation.bits, np.complex64)
    map_bits(bits, make_alphabet(constellation), symbols)
    return symbols
