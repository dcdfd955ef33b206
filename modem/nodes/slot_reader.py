"""The receiver, for a sender whose slots are known before their symbols."""

from typing import NamedTuple

import numpy as np

from modem.arrays import Bits, Indices, Reals, Samples
from modem.frame.layout import CodeChoice, Layout
from modem.frame.packets import PacketFormat
from modem.frame.slot_map import burst_map
from modem.nodes.rehearsal import rehearse
from modem.phy.buffer import Window, until
from modem.phy.modulation.constellations import Signal
from modem.receiver.decode import Decoder
from modem.receiver.equalise import Equalised
from modem.receiver.hypotheses import Request
from modem.receiver.listener import lock_at_origin, make_listener
from modem.receiver.receiver import Receiver

# Denser constellations are used where even a weak code leaves too many wrong decisions for a loop.
_DENSEST_TRACKED_BITS = 6


class ReadSlots(NamedTuple):
    """One frame's information bits, and the symbols that they were read from."""

    bits: Bits
    ok: bool
    equalised: Equalised


def needs_burst(layout: Layout, choice: CodeChoice, info_bits: int, signal: Signal | None) -> bool:
    """Whether there are pilots, or the code works where a loop fed by decisions fails.

    Two streams need the slicer. With perfect CSI no frame is read twice, and no loop knows each
    symbol's noise, so the loops keep only uncoded symbols that need no equaliser.
    """
    if signal is None or signal.other or not info_bits:
        return False
    if layout.pilot_spacing:
        return True
    if layout.truth and (choice.corrects or (layout.is_told_of_echoes and holds_packet(layout))):
        return True
    code = choice.sized(info_bits)
    is_dense = signal.wanted.bits > _DENSEST_TRACKED_BITS
    return code.outlasts_decisions or (choice.corrects and is_dense)


def holds_packet(layout: Layout) -> bool:
    """Whether one sender's slots do, or a checked part of it. That CRC serves every code."""
    return bool(layout.fresh) or layout.packet_bits in (layout.payload_bits, layout.direct_bits)


def can_reread(layout: Layout, signal: Signal) -> bool:
    """Whether the frames that the loops got wrong can be told, and read again."""
    return holds_packet(layout) and not signal.other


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
        slot_map = burst_map(layout, self._sender, self._decoder.signal, word)
        end = origin + (slot_map.slots.end + layout.span_symbols) * layout.samples_per_symbol
        window = until(window, end)
        lock_at_origin(window, origin, self._listener)
        load = self._decoder.flow.info_bits / slot_map.slots.symbols
        return Request(self._receiver.observe(window, slot_map), self._sender, load)

    def _decode(self, senders: dict[str, Equalised]) -> ReadSlots:
        own = senders[self._sender]
        if self._format:
            packet = self._decoder.decode(own.symbols)[0]
            return ReadSlots(packet, self._passes(packet), own)
        bits, checks = self._decoder.decode_checked(own.symbols)
        return ReadSlots(bits[0], bool(checks[0]), own)

    def _passes(self, packet: Bits) -> bool:
        return self._format is not None and self._format.passes(packet)
