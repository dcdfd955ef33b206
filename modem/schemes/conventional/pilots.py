"""The conventional link's source and relay where each burst has pilots."""

import numpy as np

from modem.arrays import Bits
from modem.frame.coding import Flow
from modem.frame.layout import Layout
from modem.nodes.source import Emission, SourceNode
from modem.schemes.conventional.decoding import DecodingRelay, send_burst


class PilotSource(SourceNode):
    def _frames(self, entering: Bits, leaving: Bits) -> Emission:
        frames = np.zeros((len(entering), self._layout.frame_samples), np.complex64)
        payloads = self.relayed_bits(entering, self.words(leaving))
        for bits, frame in zip(payloads, frames, strict=True):
            send_burst(self._layout, "source", bits[0], self._relayed, frame, 0)
        return Emission(frames.ravel(), frames.ravel())


class PilotRelay(DecodingRelay):
    """As without pilots, it passes on what it decoded, right or wrong."""

    sends_failures = True

    def __init__(self, layout: Layout) -> None:
        super().__init__(layout)
        slot_bits = layout.forward_symbols * self._alphabet.bits
        self._outgoing = Flow(layout.second_code, layout.payload_bits, 1, slot_bits, layout.plugins)

    def _encode(self, packet: Bits) -> Bits:
        return np.asarray(self._outgoing.encode(packet[None])[0, 0])
