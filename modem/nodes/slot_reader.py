"""The receiver, for a sender whose slots are known before their symbols."""

import functools
from typing import NamedTuple

import numpy as np

from modem.arrays import Bits, Indices, Reals, Samples
from modem.frame.layout import Layout
from modem.frame.packets import PacketFormat
from modem.frame.reading import can_reread, holds_packet
from modem.frame.slot_map import SlotMap, burst_map
from modem.nodes.rehearsal import rehearse
from modem.phy.buffer import Window, until
from modem.receiver.decode import Decoder
from modem.receiver.equalise import Equalised
from modem.receiver.hypotheses import Request
from modem.receiver.listener import lock_at_origin, make_listener
from modem.receiver.receiver import Receiver


class ReadSlots(NamedTuple):
    """One frame's information bits, and the symbols that they were read from."""

    bits: Bits
    ok: bool
    equalised: Equalised


def alternating_word(layout: Layout) -> Bits:
    return (np.arange(layout.word_slots) % 2 == 0).view(np.uint8)


class SlotReader:
    """It has a listener of its own, since the node's may be frames ahead when it reads.

    Where the loops have `tracked` the slots, it reads only those frames that they got wrong.
    """

    def __init__(self, layout: Layout, sender: str, decoder: Decoder, tracked: bool) -> None:
        self._layout = layout
        self._sender = sender
        self._decoder = decoder
        self._tracked = tracked
        self._listener = make_listener(layout, sender, decoder.signal)
        self._receiver = Receiver(layout, {sender: self._listener})
        self._format = PacketFormat(layout) if holds_packet(layout) else None
        self._slot_map = functools.lru_cache(maxsize=1)(self._map_of)  # a word may never change

    def read(self, window: Window, origin: int, word: Bits) -> ReadSlots:
        """From the frame that starts at the stream's sample `origin`."""
        return self._receiver.read(self._request(window, origin, word), self._decode).result

    def read_batch(
        self, window: Window, starts: Indices, words: Bits, loops: tuple[Bits, Samples, Reals]
    ) -> tuple[Bits, dict[int, Equalised]]:
        """Each frame's bits, and by row the symbols of those that the receiver read.

        `loops` has what those gave: decisions, symbols and noise.
        """
        if not self._tracked:
            frames = zip(starts.tolist(), words, strict=True)
            payloads = [self.read(window, *frame) for frame in frames]
            bits = np.array([payload.bits for payload in payloads])
            return bits, {row: payload.equalised for row, payload in enumerate(payloads)}
        bits = self._decoder.decode_tracked(*loops)
        equalised = {}
        for row, packet in enumerate(
            bits if can_reread(self._layout, self._decoder.signal) else ()
        ):
            if self._passes(packet) or not self._receiver.would_reread(self._sender):
                continue
            request = self._request(window, int(starts[row]), words[row])
            if again := self._receiver.reread(request, self._decode):
                packet[:] = again.result.bits
                equalised[row] = again.result.equalised
        return bits, equalised

    def rest(self) -> None:
        self._receiver.rest()

    def warm_up(self, loops: tuple[Bits, Samples, Reals]) -> None:
        window = rehearse(self._layout, [self._listener])
        self.rest()
        self.read_batch(window, np.zeros(1, np.int64), alternating_word(self._layout)[None], loops)

    def _request(self, window: Window, origin: int, word: Bits) -> Request:
        layout = self._layout
        slot_map = self._slot_map(word.tobytes())
        end = origin + (slot_map.slots.end + layout.span_symbols) * layout.samples_per_symbol
        window = until(window, end)
        lock_at_origin(window, origin, self._listener)
        load = self._decoder.flow.info_bits / slot_map.slots.symbols
        return Request(self._receiver.observe(window, slot_map), self._sender, load)

    def _map_of(self, word: bytes) -> SlotMap:
        bits = np.frombuffer(word, np.uint8)
        return burst_map(self._layout, self._sender, self._decoder.signal, bits)

    def _decode(self, senders: dict[str, Equalised]) -> ReadSlots:
        own = senders[self._sender]
        if self._format:
            packet = self._decoder.decode(own.symbols)[0]
            return ReadSlots(packet, self._passes(packet), own)
        bits, checks = self._decoder.decode_checked(own.symbols)
        return ReadSlots(bits[0], bool(checks[0]), own)

    def _passes(self, packet: Bits) -> bool:
        return self._format is not None and self._format.passes(packet)
