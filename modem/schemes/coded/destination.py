"""The destination decodes the word, which tells it where the payload is, and then the payload.

Where it hears the source too, no slot is silent, and only their levels tell whose each is.
"""

import numpy as np

from modem.arrays import Bits
from modem.nodes.destination import DestinationNode, Frames
from modem.nodes.rehearsal import rehearse
from modem.phy.buffer import Window
from modem.phy.soft_symbols import ERASED
from modem.receiver.detect import detect_frame, make_frame_search
from modem.receiver.equalise import Equalised
from modem.schemes.coded.layout import CodedLayout
from modem.schemes.coded.reading import FrameReader
from modem.schemes.coded.word import Decoded


class CodedDestination(DestinationNode):
    _layout: CodedLayout
    frames_at_once = 1

    def __init__(self, layout: CodedLayout) -> None:
        search = make_frame_search(layout, False, False)
        super().__init__(layout, search, looks_back=layout.combining)
        self._reader = FrameReader(layout, search.listeners, "relay")

    def warm_up(self) -> None:
        self._reader.receiver.rest()
        window = rehearse(self._layout, self._search.listeners.values())
        observation = self._reader.observe(window)
        self._rehearse(window)
        nothing = np.zeros(self._layout.relayed_bits, np.uint8)
        self._reader.with_fresh_bits(observation, nothing, True, None)

    def _rehearse(self, window: Window) -> None:
        self._read(window)

    def _receive(self, room: int) -> Frames | None:
        if not detect_frame(self.input.window, self._search):
            return None
        return self._read(self._frame_window())

    def _read(self, window: Window) -> Frames:
        observation = self._reader.observe(window)
        word, earlier = self._reader.word(observation)
        request = self._reader.request(observation, word, earlier)
        bits, ok, equalised, hypothesis = self._reader.packet(request, word.time_bits)
        bits = self._reader.with_fresh_bits(observation, bits, ok, hypothesis)
        start = observation.locks["relay"].origin
        return self._frame(start, word._replace(valid=word.valid or ok), bits, "relay", equalised)

    def _frame(
        self, start: int, word: Decoded, bits: Bits, sender: str, equalised: Equalised
    ) -> Frames:
        """Under a wrong word the symbols are not the payload's, and so say nothing of its bits."""
        layout = self._layout
        symbols = equalised.symbols.resized(
            layout.forward_symbols if sender == "relay" else layout.one_symbols
        )
        if not word.valid:
            symbols = symbols._replace(noise=np.full_like(symbols.noise, ERASED))
        equalised = equalised._replace(symbols=symbols)
        return self._one_frame(start, word.slots, word.valid, bits, sender, equalised)
