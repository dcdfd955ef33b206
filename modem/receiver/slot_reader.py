"""Reading a sender's slots as one burst, in a scheme whose slots are known before their symbols."""

from typing import NamedTuple

import numpy as np

from modem.arrays import Bits, Indices, Samples
from modem.frame.coding import Flow
from modem.frame.layout import CodeChoice, Layout
from modem.frame.packets import PacketFormat
from modem.phy.buffer import Window, until
from modem.phy.modulation.constellations import Signal
from modem.phy.soft_symbols import SoftSymbols
from modem.phy.sync.equaliser import equalise
from modem.phy.sync.lock import Lock
from modem.phy.sync.matched_filter import Slots
from modem.phy.taps.model import MovingChannel
from modem.receiver.burst import BurstReceiver, Occupancy, rehearsal_window
from modem.receiver.follower import Followed, Follower
from modem.receiver.listener import lock_at_origin, make_listener
from modem.receiver.sighting import Sighter, Sighting, Timetable

# Denser constellations are used where even a weak code leaves too many wrong decisions for a loop.
_DENSEST_TRACKED_BITS = 6


class Reading(NamedTuple):
    """One frame's information bits, and the equalised symbols that they were read from."""

    bits: Bits
    symbols: Samples
    ok: bool
    channel: MovingChannel | None = None  # where it was not taken as flat


def needs_burst(layout: Layout, choice: CodeChoice, info_bits: int, signal: Signal | None) -> bool:
    """Whether there are pilots, or the code works where a loop fed by decisions fails.

    Two streams need the slicer.
    """
    if signal is None or signal.other or not info_bits:
        return False
    if layout.pilot_spacing:
        return True
    code = choice.sized(info_bits)
    is_dense = signal.wanted.bits > _DENSEST_TRACKED_BITS
    return code.outlasts_decisions or (choice.corrects and is_dense)


def slots_of(layout: Layout, sender: str, word: Bits) -> Slots:
    """Where that sender's payload lies in a frame with that word, with any pilots."""
    each = layout.one_symbols if sender == "source" else layout.forward_symbols
    return Slots(layout.slot_starts(word, sender), layout.pilot_grid.length(each))


def holds_packet(layout: Layout) -> bool:
    """Whether one sender's slots do. Then its CRC is a check that every code has."""
    return layout.packet_bits in (layout.payload_bits, layout.direct_bits)


def can_mend(layout: Layout, signal: Signal) -> bool:
    """Whether a `SlotReader` can tell the frames that the loops got wrong, and read them again."""
    return holds_packet(layout) and not signal.other


def alternating_word(layout: Layout) -> Bits:
    return (np.arange(layout.word_slots) % 2 == 0).view(np.uint8)


class SlotReader:
    """It has a listener of its own, since the node's may be frames ahead when it reads."""

    def __init__(self, layout: Layout, sender: str, signal: Signal, flow: Flow) -> None:
        self._layout = layout
        self._sender = sender
        self._signal = signal
        self._flow = flow
        self._symbols_each = layout.one_symbols if sender == "source" else layout.forward_symbols
        self._listener = make_listener(layout, sender, signal)
        self._receiver = BurstReceiver(self._listener, signal)
        self._format = PacketFormat(layout) if holds_packet(layout) else None
        self._sighter = Sighter(layout, sender)
        self._follower = Follower(layout, signal)

    def read(self, window: Window, origin: int, word: Bits) -> Reading:
        """From the frame that starts at the stream's sample `origin`."""
        window, lock, slots = self._lock_on(window, origin, word)
        return self._follower.read(
            lambda: self._plain(window, lock, slots),
            lambda: self._sight(window, lock, slots),
            lambda followed: self._followed(followed, slots),
        )

    def mend(self, window: Window, starts: Indices, words: Bits, bits: Bits) -> dict[int, Reading]:
        """Read again those rows of `bits` that the loops got wrong, and replace them.

        Returns the new readings by row. There are none where the channel is flat.
        """
        assert self._format
        readings = {}
        for row, packet in enumerate(bits):
            if self._format.passes(packet) or not self._follower.wants_look():
                continue
            if reading := self._look(window, int(starts[row]), words[row]):
                readings[row] = reading
                packet[:] = reading.bits
        return readings

    def _look(self, window: Window, origin: int, word: Bits) -> Reading | None:
        window, lock, slots = self._lock_on(window, origin, word)
        return self._follower.look(
            lambda: self._sight(window, lock, slots),
            lambda followed: self._followed(followed, slots),
        )

    def _lock_on(self, window: Window, origin: int, word: Bits) -> tuple[Window, Lock, Slots]:
        layout = self._layout
        slots = slots_of(layout, self._sender, word)
        end = origin + (slots.end + layout.span_symbols) * layout.samples_per_symbol
        window = until(window, end)
        lock_at_origin(window, origin, self._listener)
        return window, self._listener.lock(), slots

    def _plain(self, window: Window, lock: Lock, slots: Slots) -> Reading:
        frame = self._receiver.synchronise(window, lock, slots, Occupancy())
        load = self._flow.info_bits / slots.symbols
        return self._receiver.read(
            frame, lambda flat: self._decode(equalise(frame.filtered, flat)), load
        )

    def _sight(self, window: Window, lock: Lock, slots: Slots) -> Sighting:
        """Only the preamble and the slots are heard: between them another sender may be on."""
        layout = self._layout
        starts = slots.starts - self._sighter.preamble_at
        pilots = starts[0] + layout.pilot_grid.pilot_places(self._symbols_each)
        busy = np.zeros(slots.end - self._sighter.preamble_at, np.float32)
        busy[self._places(slots)] = 1
        shares = busy.copy()
        shares[: layout.preamble_symbols] = 1
        shares[pilots] = 1
        clock = self._sighter.clock(window, lock, slots)
        return self._sighter.sight(window, lock, clock, Timetable(shares, busy, pilots))

    def _places(self, slots: Slots) -> Indices:
        """Of the payload's symbols, from the preamble's first."""
        in_slot = self._layout.pilot_grid.data_places(self._symbols_each)
        return np.add.outer(slots.starts - self._sighter.preamble_at, in_slot).ravel()

    def _followed(self, followed: Followed, slots: Slots) -> Reading:
        reading = self._decode(followed.equalise(self._places(slots)))
        return reading._replace(channel=followed.channel)

    def _decode(self, symbols: SoftSymbols) -> Reading:
        if self._format:
            packet = self._flow.read(symbols, self._signal)[0]
            return Reading(packet, symbols.values, self._format.passes(packet))
        bits, checks = self._flow.read_checked(symbols, self._signal)
        return Reading(bits[0], symbols.values, bool(checks[0]))

    def warm_up(self) -> None:
        window = rehearsal_window(self._layout, [self._listener])
        self._follower.rest()
        self.read(window, 0, alternating_word(self._layout))
