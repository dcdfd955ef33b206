"""A destination that gets each sender's payload in slots of equal length.

A kernel takes a whole batch of frames through the tracking loops. It pauses at a frame whose
frequency the loops could not learn alone, until that has been searched for. A strong code's slots
don't go through the loops at all: a `SlotReader` reads them afterwards.
"""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from modem.arrays import Bits, Flags, Indices, first_rows
from modem.frame.coding import Flow
from modem.frame.layout import CodeChoice, Layout
from modem.jit import inline, kernel
from modem.nodes.destination import DestinationNode, Frames, Heard
from modem.phy.buffer import Window
from modem.phy.modulation.constellations import Signal
from modem.phy.sync.levels import snr_of
from modem.phy.taps.model import MovingChannel
from modem.receiver.burst import rehearsal_window, search_frequency
from modem.receiver.detect import make_frame_search
from modem.receiver.listener import Listener, hear, lock_at_origin, needs_frequency
from modem.receiver.slot_reader import SlotReader, alternating_word, can_mend, needs_burst, slots_of


class Rows(NamedTuple):
    """Room for the frames of one batch."""

    starts: Indices
    words: Bits
    relayed: Heard
    direct: Heard


class Progress(NamedTuple):
    """How far a batch has got."""

    frames: int  # that have been received
    relayed_needs_frequency: bool  # in the next frame, which has its lock and its word
    direct_needs_frequency: bool


class _Route:
    """How one sender's bits are read. With no `bits`, it sends the destination none."""

    def __init__(
        self, layout: Layout, sender: str, signal: Signal | None, code: CodeChoice, bits: int
    ) -> None:
        self.sender = sender
        self.signal = signal if bits else None
        each = layout.forward_symbols if sender == "relay" else layout.one_symbols
        slot_bits = each * self.signal.wanted.bits if self.signal else 0
        self._symbols = layout.slots * each if self.signal else 0
        self._bits = layout.slots * slot_bits
        behind_slicer = sender == "relay" and layout.forwarding == "regenerate"
        self.flow = Flow(code, bits, layout.slots, slot_bits, layout.plugins, behind_slicer)
        self.reader = None
        self._mender = None
        self.channels: dict[int, MovingChannel] = {}  # of the last batch's rows that were not flat
        if self.signal and needs_burst(layout, code, bits, signal):
            self.reader = SlotReader(layout, sender, self.signal, self.flow)
        elif self.signal and can_mend(layout, self.signal):
            self._mender = SlotReader(layout, sender, self.signal, self.flow)

    def rows(self, frames: int) -> Heard:
        return Heard(
            np.empty((frames, self._symbols), np.complex64),
            np.empty((frames, self._bits), np.uint8),
            np.empty(frames, np.float32),
            np.empty(frames, np.float32),
        )

    def read(self, window: Window, starts: Indices, words: Bits, heard: Heard) -> Bits:
        """Each frame's information bits. A reader fills in the symbols that the loops left out."""
        if not self.signal:
            return np.zeros((len(starts), 0), np.uint8)
        if self.reader:
            frames = zip(starts.tolist(), words, strict=True)
            readings = dict(enumerate(self.reader.read(window, *frame) for frame in frames))
            bits = np.array([reading.bits for reading in readings.values()])
        else:
            bits = self.flow.read_tracked(heard.bits, heard.symbols, heard.noise, self.signal)
            readings = self._mender.mend(window, starts, words, bits) if self._mender else {}
        self.channels = {row: one.channel for row, one in readings.items() if one.channel}
        for row, reading in readings.items():
            heard.symbols[row] = reading.symbols
        for row, channel in self.channels.items():
            heard.gain[row] = channel.gain
            heard.noise[row] = 1 / channel.snr
        return bits


class SlotDestination(DestinationNode):
    def __init__(self, layout: Layout) -> None:
        _, relay, source = layout.signals
        self._relayed = _Route(layout, "relay", relay, layout.second_code, layout.payload_bits)
        self._direct = _Route(layout, "source", source, layout.direct_code, layout.direct_bits)
        tracks_relay = not self._relayed.reader
        tracks_source = bool(self._direct.signal) and not self._direct.reader
        super().__init__(layout, make_frame_search(layout, tracks_relay, tracks_source))

    @abstractmethod
    def _fill(self, rows: Rows, first: int, paused: bool) -> Progress:
        """Receive frames into the rows from `first` on. If `paused`, that one has been begun."""

    def _time_bits(self, words: Bits) -> tuple[Bits, Flags]:
        return words, np.ones(len(words), np.bool_)

    def warm_up(self) -> None:
        """An uncoded link needs a frequency search only where it loses all, so loads it late."""
        layout = self._layout
        word = alternating_word(layout)
        self._time_bits(word[None])
        for route, listener in (
            (self._relayed, self._search.lead),
            (self._direct, self._search.source),
        ):
            if route.reader:
                route.reader.warm_up()
            elif route.signal and route.flow.corrects:
                window = rehearsal_window(layout, [listener])
                lock_at_origin(window, 0, listener)
                self._search_frequency(window, route, listener, word)
                heard = Heard._make(map(np.ones_like, route.rows(1)))
                route.flow.read_tracked(heard.bits, heard.symbols, heard.noise, route.signal)

    def _rows(self, room: int) -> Rows:
        words = np.empty((room, self._layout.word_slots), np.uint8)
        starts = np.empty(room, np.int64)
        return Rows(starts, words, self._relayed.rows(room), self._direct.rows(room))

    def _receive(self, room: int) -> Frames | None:
        rows = self._rows(room)
        if not (count := self._track(rows)):
            return None
        window = self.input.window
        starts = rows.starts[:count]
        words = rows.words[:count]
        relayed = first_rows(rows.relayed, count)
        direct = first_rows(rows.direct, count)
        time_bits, codewords = self._time_bits(words)
        parts = [
            time_bits,
            self._relayed.read(window, starts, words, relayed),
            self._direct.read(window, starts, words, direct),
        ]
        if self._relayed.signal:
            return self._frames(
                starts, words, codewords, parts, relayed, "relay", self._relayed.channels
            )
        return self._frames(
            starts, words, codewords, parts, direct, "source", self._direct.channels
        )

    def _track(self, rows: Rows) -> int:
        """Fill rows until they or the input run out, and return how many."""
        window = self.input.window
        progress = self._fill(rows, 0, False)
        while progress.relayed_needs_frequency or progress.direct_needs_frequency:
            word = rows.words[progress.frames]
            if progress.relayed_needs_frequency:
                self._search_frequency(window, self._relayed, self._search.lead, word)
            if progress.direct_needs_frequency:
                self._search_frequency(window, self._direct, self._search.source, word)
            progress = self._fill(rows, progress.frames, True)
        return progress.frames

    def _search_frequency(
        self, window: Window, route: _Route, listener: Listener, word: Bits
    ) -> None:
        assert route.signal
        search_frequency(window, slots_of(self._layout, route.sender, word), listener, route.signal)


@inline
def is_unsure(listener: Listener, heard: Heard, until: int) -> bool:
    """Whether that sender has slots here, and the loops need its frequency to get through them."""
    return heard.symbols.shape[1] > 0 and needs_frequency(listener, until)


@kernel
def receive_slots(
    window: Window, times: Indices, listener: Listener, heard: Heard, frame: int
) -> None:
    """Fill a row of `heard` from the slots that start at `times`."""
    symbols = heard.symbols[frame]
    bits = heard.bits[frame]
    count = symbols.size // times.size
    width = bits.size // times.size
    if not count:
        return
    for slot in range(times.size):
        run = symbols[slot * count : (slot + 1) * count]
        hear(window, times[slot], listener, run, bits[slot * width :])
    heard.gain[frame] = listener.sync.levels.gain
    heard.noise[frame] = 1 / snr_of(listener.sync.levels)
