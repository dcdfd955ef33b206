"""The destination: samples in, frames out."""

from dataclasses import dataclass

import numpy as np

from modem.arrays import Bits, Flags, Indices, Samples, first_rows, new_record
from modem.nodes.coding import Flow
from modem.nodes.destination_steps import FOUND, STATE, Detector, Heard, advance
from modem.nodes.layout import Layout
from modem.nodes.listener import make_listener, pulse_of
from modem.nodes.packets import Contents, PacketFormat
from modem.phy.buffer import SampleBuffer, as_samples
from modem.phy.constellations import BITS_PER_SYMBOL, Signal
from modem.phy.lattice import lattice_scratch
from modem.phy.sensing import ratio_table, threshold_table
from modem.phy.tracking import lookaround_samples
from modem.phy.vectors.floats import LANES
from modem.timecode.code import TimeCode


@dataclass(frozen=True)
class Frames:
    """The frames that a block completed, right or wrong."""

    starts: Indices  # in samples of the destination's input
    words: Bits
    codewords: Flags  # whether the time code can make the word
    packets: Bits
    contents: Contents
    relayed: Heard
    direct: Heard

    @property
    def lead(self) -> Heard:
        """The transmitter whose preamble marked the frames."""
        return self.relayed if self.relayed.symbols.size else self.direct

    def __len__(self) -> int:
        return len(self.starts)


class Destination:
    """Waits for each whole frame, finds its word, and then reads its slots."""

    def __init__(self, layout: Layout, detector: str = "lattice") -> None:
        slots, signals = layout.slots, layout.signals
        self._layout = layout
        self._relay, self._source = signals.relay_at_destination, signals.source_at_destination
        lead = self._relay or self._source
        assert lead
        self.lead = make_listener(layout, "relay" if self._relay else "source", lead)
        hears_both = bool(self._relay and self._source)
        self._beside = (
            make_listener(layout, "source", self._source or lead) if hears_both else self.lead
        )
        self._detector = _make_detector(layout, detector == "lattice", lead, hears_both)
        self._pulse = pulse_of(layout)
        self._state = new_record(STATE)
        self._margin = lookaround_samples(layout.samples_per_symbol)
        self._history = self.lead.preamble_at * layout.samples_per_symbol + self._margin
        self.input = SampleBuffer(self._history)
        self._time_code = TimeCode(slots.pairs, slots.component_pairs)
        self._format = PacketFormat(layout)
        self._relayed_width = _slot_width(slots.forward_symbols, self._relay)
        self._direct_symbols = slots.one_symbols if layout.direct_bits else 0
        self._direct_width = _slot_width(self._direct_symbols, self._source)
        self._payload = Flow(
            layout.second_code, layout.payload_bits, slots.pairs, self._relayed_width
        )
        self._direct = Flow(layout.direct_code, layout.direct_bits, slots.pairs, self._direct_width)

    @property
    def inside_frame(self) -> bool:
        """Whether a frame has begun and not yet ended."""
        return bool(self._state["stage"] == FOUND)

    def process(self, block: Samples) -> list[Frames]:
        """The frames that end in this block, in as many batches as it takes."""
        self.input.append(as_samples(block), keep_from=int(self._state["cursor"]) - self._history)
        room = block.size // self._layout.frame_samples + 2
        batches = []
        while frames := self._receive(room):
            batches.append(frames)
            if len(frames) < room:
                break
        return batches

    def flush(self) -> list[Frames]:
        """The last frame, if the stream ended right behind it."""
        slots, sps = self._layout.slots, self._layout.samples_per_symbol
        idle = slots.zero_symbols - slots.lead_symbols - slots.forward_symbols - slots.span_symbols
        silence = self._margin + idle * sps + sps // 2
        return self.process(np.full(silence, self.lead.track["dc"], np.complex64))

    def _receive(self, room: int) -> Frames | None:
        slots = self._layout.slots
        starts, words = np.empty(room, np.int64), np.empty((room, 2 * slots.pairs), np.uint8)
        relayed = _rows(
            room, slots.pairs * slots.forward_symbols, slots.pairs * self._relayed_width
        )
        direct = _rows(room, slots.pairs * self._direct_symbols, slots.pairs * self._direct_width)
        count = advance(
            self.input.samples, self.input.base, self._margin, self._state, slots, self.lead,
            self._beside, self._detector, self._pulse, starts, words, relayed, direct,
        )  # fmt: skip
        if not count:
            return None
        relayed, direct = first_rows(relayed, count), first_rows(direct, count)
        time_bits, codewords = self._time_code.decode(words[:count])
        packets = self._assemble(time_bits, relayed, direct)
        contents = self._format.open(packets)
        contents.ok[~codewords] = False
        return Frames(starts[:count], words[:count], codewords, packets, contents, relayed, direct)

    def _assemble(self, time_bits: Bits, relayed: Heard, direct: Heard) -> Bits:
        parts = [time_bits]
        if self._relay:
            sliced = self._layout.forwarding == "regenerate"
            parts.append(
                self._payload.decode(
                    relayed.bits, relayed.symbols, relayed.noise, self._relay, sliced
                )
            )
        if self._source and self._layout.direct_bits:
            parts.append(
                self._direct.decode(direct.bits, direct.symbols, direct.noise, self._source, False)
            )
        return np.packbits(np.concatenate(parts, axis=1), axis=1)


def _slot_width(symbols: int, signal: Signal | None) -> int:
    return symbols * BITS_PER_SYMBOL[signal.wanted.modulation] if signal else 0


def _rows(frames: int, symbols: int, bits: int) -> Heard:
    return Heard(
        np.empty((frames, symbols), np.complex64),
        np.empty((frames, bits), np.uint8),
        np.empty(frames, np.float32),
        np.empty(frames, np.float32),
    )


def _make_detector(layout: Layout, uses_lattice: bool, lead: Signal, hears_both: bool) -> Detector:
    slots = layout.slots
    # A longer window would reach past a `1` slot, into the relay's next transmission.
    window = min(slots.forward_symbols, slots.one_symbols, 64)
    symbols = slots.frame_symbols - slots.first_slot
    scored = symbols + LANES * slots.one_symbols + slots.lead_symbols
    scores, choices = lattice_scratch(slots.component_pairs)
    return Detector(
        uses_lattice,
        hears_both,
        window,
        np.zeros(2, np.float32) if uses_lattice else threshold_table(lead, window),
        ratio_table(lead),
        ratio_table(layout.signals.source_at_destination or lead),
        np.zeros(symbols, np.complex64),
        np.zeros(symbols, np.float32),
        np.zeros(symbols + 1),
        np.zeros(scored if hears_both else 0, np.float32),
        np.zeros(scored, np.float32),
        scores,
        choices,
        np.zeros(slots.pairs + 1, np.int64),
    )
