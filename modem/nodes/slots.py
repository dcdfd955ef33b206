"""A destination that gets each sender's payload in slots of equal length."""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from modem.arrays import Bits, Flags, Indices, first_rows
from modem.jit import kernel
from modem.nodes.coding import Flow
from modem.nodes.destination import Destination, Frames, Heard
from modem.nodes.layout import Layout
from modem.nodes.listener import Listener, hear, preview
from modem.phy.buffer import Window


class Rows(NamedTuple):
    """Room for the frames of one batch."""

    starts: Indices
    words: Bits
    relayed: Heard
    direct: Heard


class SlotDestination(Destination):
    def __init__(self, layout: Layout) -> None:
        super().__init__(layout)
        _, relay, source = layout.signals
        direct_symbols = layout.one_symbols if layout.direct_bits else 0
        relayed_width = layout.forward_symbols * relay.wanted.bits if relay else 0
        direct_width = direct_symbols * source.wanted.bits if source else 0
        self._sizes = (layout.forward_symbols, relayed_width), (direct_symbols, direct_width)
        self._payload = Flow(layout.second_code, layout.payload_bits, layout.slots, relayed_width)
        self._direct = Flow(layout.direct_code, layout.direct_bits, layout.slots, direct_width)

    @abstractmethod
    def _fill(self, rows: Rows) -> int:
        """Receive whole frames until the input or the rows run out, and return how many."""

    def _time_bits(self, words: Bits) -> tuple[Bits, Flags]:
        return words, np.ones(len(words), np.bool_)

    def warm_up(self) -> None:
        rows = self._rows(1)
        for array in (rows.words, *rows.relayed, *rows.direct):
            array.fill(1)
        self._read(rows, 1)

    def _receive(self, room: int) -> Frames | None:
        rows = self._rows(room)
        count = self._fill(rows)
        return self._read(rows, count) if count else None

    def _rows(self, room: int) -> Rows:
        layout = self._layout
        heard = (_rows(room, layout.slots * n, layout.slots * bits) for n, bits in self._sizes)
        return Rows(np.empty(room, np.int64), np.empty((room, layout.word_slots), np.uint8), *heard)

    def _read(self, rows: Rows, count: int) -> Frames:
        layout = self._layout
        relayed, direct = first_rows(rows.relayed, count), first_rows(rows.direct, count)
        time_bits, codewords = self._time_bits(rows.words[:count])
        parts, (_, relay, source) = [time_bits], layout.signals
        if relay:
            sliced = layout.forwarding == "regenerate"
            parts.append(
                self._payload.decode(relayed.bits, relayed.symbols, relayed.noise, relay, sliced)
            )
        if source and layout.direct_bits:
            parts.append(
                self._direct.decode(direct.bits, direct.symbols, direct.noise, source, False)
            )
        lead = relayed if relay else direct
        return self._frames(rows.starts[:count], rows.words[:count], codewords, parts, lead)


def _rows(frames: int, symbols: int, bits: int) -> Heard:
    arrays = np.empty((frames, symbols), np.complex64), np.empty((frames, bits), np.uint8)
    return Heard(*arrays, *np.empty((2, frames), np.float32))


@kernel
def receive_slots(
    window: Window, times: Indices, listener: Listener, heard: Heard, frame: int
) -> None:
    """Fill a row of `heard` from the slots that start at `times`."""
    track, symbols, bits = listener.track, heard.symbols[frame], heard.bits[frame]
    count, width = symbols.size // times.size, bits.size // times.size
    if not count:
        return
    preview(window, times, count, listener)
    for slot in range(times.size):
        run = symbols[slot * count : (slot + 1) * count]
        hear(window, times[slot], listener, run, bits[slot * width :])
    heard.gain[frame], heard.noise[frame] = track.gain, track.noise / track.gain**2
