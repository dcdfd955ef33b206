"""The source sends a whole packet, in the slots that the packet before it leaves free."""

import numpy as np

from modem.arrays import Bits
from modem.nodes.source import Emission, SourceNode
from modem.schemes.coded.layout import CodedLayout
from modem.schemes.coded.payload import Payload
from modem.schemes.coded.word import WordCode


class CodedSource(SourceNode):
    def __init__(self, layout: CodedLayout) -> None:
        super().__init__(layout)
        self._words = WordCode(layout)
        self._sender = Payload(layout, "source")

    def words(self, leaving: Bits) -> Bits:
        return self._words.encode(leaving[:, : self._layout.time_bits])

    def relayed_bits(self, entering: Bits, words: Bits) -> Bits:
        return np.array([self._sender.encode(packet)[None] for packet in entering])

    def _frames(self, entering: Bits, leaving: Bits) -> Emission:
        frames = np.zeros((len(entering), self._layout.frame_samples), np.complex64)
        words = self.words(leaving)
        all_fresh = self.fresh_symbols(leaving) if self._layout.fresh else [None] * len(frames)
        for packet, slots, fresh, frame in zip(entering, words, all_fresh, frames, strict=True):
            self._sender.send(packet, slots, frame, fresh=fresh)
        return Emission(frames.ravel(), frames.ravel())
