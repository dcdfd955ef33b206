"""The conventional link with incremental redundancy.

The relay sends more of the source's codeword, or stays silent if it could not decode. The
destination takes a frame by either sender's preamble, and decodes what it heard of both.
"""

import numpy as np

from modem.arrays import Bits
from modem.frame.layout import Layout
from modem.nodes.destination import DestinationNode, Frames, heard_in
from modem.phy.buffer import Window
from modem.receiver.burst import Occupancy, rehearsal_window
from modem.receiver.combining import Combiner, is_heard, split_codeword
from modem.receiver.detect import make_frame_search, next_frame_by_either
from modem.receiver.listener import lock_at_origin
from modem.receiver.slot_reader import slots_of
from modem.schemes.conventional.decoding import DecodingRelay
from modem.schemes.conventional.layout import NO_WORD


class CombiningRelay(DecodingRelay):
    sends_failures = False

    def _encode(self, packet: Bits) -> Bits:
        return split_codeword(self._layout).relay_part(packet)


class CombiningDestination(DestinationNode):
    frames_at_once = 1

    def __init__(self, layout: Layout) -> None:
        super().__init__(layout, make_frame_search(layout, False, False))
        self._listeners = {"source": self._search.source, "relay": self._search.lead}
        self._combiner = Combiner(layout, self._search.source, self._search.lead)

    def warm_up(self) -> None:
        window = rehearsal_window(self._layout, list(self._listeners.values()))
        for listener in self._listeners.values():
            lock_at_origin(window, 0, listener)
        self._read(window)

    def _receive(self, room: int) -> Frames | None:
        if not next_frame_by_either(self.input.window, self._search):
            return None
        return self._read(self._frame_window())

    def _read(self, window: Window) -> Frames:
        """The source always sends, however weak it is here. The relay may have stayed silent."""
        bursts = {}
        for sender, listener in self._listeners.items():
            lock = listener.lock()
            if sender == "source" or is_heard(lock):
                slots = slots_of(self._layout, sender, NO_WORD)
                receiver = self._combiner.receiver(sender)
                bursts[sender] = receiver.synchronise(window, lock, slots, Occupancy())
        packet = self._combiner.read(bursts)
        starts = np.array([bursts[packet.sender].lock.origin])
        heard = heard_in(packet.symbols, packet.channel)
        valid = np.ones(1, np.bool_)
        return self._frames(starts, NO_WORD[None], valid, [packet.bits[None]], heard, packet.sender)
