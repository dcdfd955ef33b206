"""The conventional link's source and relay where a burst is made, and read, in one piece.

That is so with pilots, with combining, and where the source sends while the relay does.
"""

from abc import abstractmethod

import numpy as np

from modem.arrays import Bits, Samples
from modem.frame.coding import Flow, split_codeword
from modem.frame.layout import Layout
from modem.frame.slot_map import slots_of
from modem.jit import kernel
from modem.nodes.rehearsal import rehearse
from modem.nodes.relay import IN_FRAME, Block, RelayNode, begin_frame, end_frame, go_deaf, stay_deaf
from modem.nodes.slot_reader import SlotReader
from modem.nodes.source import Emission, SourceNode
from modem.phy.buffer import Window, has_arrived, until
from modem.phy.modulation.mapping import Alphabet, make_alphabet, map_bits
from modem.phy.modulation.pulse import send_symbols
from modem.phy.sync.preamble import pilot_symbols, preamble_symbols
from modem.receiver.decode import Decoder
from modem.receiver.listener import Listener, pulse_of
from modem.schemes.conventional.layout import NO_WORD


def send_burst(layout: Layout, sender: str, payload: Samples, out: Samples, start: int) -> None:
    """Write a preamble, and the payload with any pilots, from `out[start]` on."""
    count = payload.size
    grid = layout.grid_of(sender)
    burst = np.zeros(grid.length(count), np.complex64)
    burst[grid.data_places(count)] = payload
    burst[grid.pilot_places(count)] = pilot_symbols(sender, grid.pilots(count))
    symbols = np.append(preamble_symbols(sender, layout.preamble_symbols), burst)
    send_symbols(out, start, symbols, pulse_of(layout))


def mapped(bits: Bits, alphabet: Alphabet, count: int) -> Samples:
    symbols = np.empty(count, np.complex64)
    map_bits(bits, alphabet, symbols)
    return symbols


class WholeBurstSource(SourceNode):
    """Its burst is for the relay or, with no relay, for the destination."""

    def _frames(self, entering: Bits, leaving: Bits) -> Emission:
        layout = self._layout
        frames = np.zeros((len(entering), layout.frame_samples), np.complex64)
        if layout.payload_bits:
            payloads, alphabet = self.relayed_bits(entering, self.words(leaving)), self._relayed
        else:
            payloads, alphabet = self.direct_bits(entering), self._direct
        for bits, frame in zip(payloads, frames, strict=True):
            send_burst(layout, "source", mapped(bits[0], alphabet, layout.one_symbols), frame, 0)
        for fresh, frame in zip(
            self.fresh_symbols(entering) if layout.fresh else (), frames, strict=False
        ):
            self._send_fresh(fresh, frame)
        return Emission(frames.ravel(), frames.ravel())

    def _send_fresh(self, symbols: Samples, frame: Samples) -> None:
        """Beside the relay's data, with a pilot behind each of the relay's."""
        layout = self._layout
        grid = layout.grid_of("relay")
        burst = np.zeros(grid.length(symbols.size), np.complex64)
        burst[grid.data_places(symbols.size)] = symbols
        places = grid.pilot_places(symbols.size, turn=1)
        pilots = pilot_symbols("source", layout.pilots("source"))
        burst[places] = pilots[pilots.size - places.size :]
        first = layout.relay_preamble_at + layout.preamble_symbols
        send_symbols(frame, first * layout.samples_per_symbol, burst, pulse_of(layout))


class WholeBurstRelay(RelayNode):
    """It reads the source's burst as that ends, and then makes its own."""

    def __init__(self, layout: Layout) -> None:
        super().__init__(layout, layout.frame_symbols - layout.one_symbols, tracks=False)
        outgoing = layout.signals.relay_at_destination
        assert outgoing
        self._alphabet = make_alphabet(outgoing.wanted)
        self._deadline_symbols = slots_of(layout, "source", NO_WORD).end + layout.span_symbols
        self.heard_symbols = np.zeros(0, np.complex64)

    @abstractmethod
    def _forward(self, window: Window, origin: int) -> Samples | None:
        """The relay's payload for the frame that starts there, or None to stay silent."""

    def _advance(self, block: Block) -> None:
        layout = self._layout
        sps = layout.samples_per_symbol
        _stay_deaf(block, self._listener)
        while block.state["stage"] == IN_FRAME or begin_frame(block, self._listener):
            origin = self._origin
            deadline = origin + self._deadline_symbols * sps
            if not has_arrived(block.heard, deadline):
                return
            payload = self._forward(until(block.heard, deadline), origin)
            if payload is not None:
                start = origin - block.out_base + layout.relay_preamble_at * sps
                send_burst(layout, "relay", payload, block.out, start)
            _go_deaf(block, deadline, origin + layout.frame_samples, self._listener)
            end_frame(block, self._listener, NO_WORD)

    def warm_up(self) -> None:
        layout = self._layout
        out = np.zeros(layout.frame_samples, np.complex64)
        block = Block(self.input.window, out, 0, self._state, self._empty_log(1))
        self._forward(rehearse(layout, [self._listener]), 0)
        send_burst(layout, "relay", np.zeros(layout.forward_symbols, np.complex64), out, 0)
        _go_deaf(block, 0, 0, self._listener)
        end_frame(block, self._listener, NO_WORD)


class RelayEncoder:
    """The symbols that a decoding relay sends for a packet."""

    def __init__(self, layout: Layout) -> None:
        outgoing = layout.signals.relay_at_destination
        assert outgoing
        self._layout = layout
        self._alphabet = make_alphabet(outgoing.wanted)
        self.flow = None  # unless they are a part of the source's codeword
        if not layout.splits:
            bits = layout.forward_symbols * self._alphabet.bits
            self.flow = Flow(layout.second_code, layout.payload_bits, 1, bits, layout.plugins)

    def symbols(self, packet: Bits) -> Samples:
        if self.flow:
            bits = self.flow.encode(packet[None])[0, 0]
        else:
            bits = split_codeword(self._layout).relay_part(packet)
        return mapped(bits, self._alphabet, self._layout.forward_symbols)


class DecodingRelay(WholeBurstRelay):
    """It passes on what it decoded, right or wrong.

    Where the destination reads the source's symbols too, it sits a failure out.
    """

    def __init__(self, layout: Layout) -> None:
        super().__init__(layout)
        flow = Flow(layout.first_code, layout.payload_bits, 1, layout.slot_bits, layout.plugins)
        decoder = Decoder(flow, self._signal, layout.plugins)
        self._reader = SlotReader(layout, "source", decoder, tracked=False)
        self._encoder = RelayEncoder(layout)
        self._selects = layout.combining or bool(layout.fresh)
        self._sat_out = 0

    def counts(self) -> dict[str, int]:
        return {"relay_frames_sat_out": self._sat_out} if self._selects else {}

    def _forward(self, window: Window, origin: int) -> Samples | None:
        packet, ok, equalised = self._reader.read(window, origin, NO_WORD)
        self._keep(equalised)
        if self._selects and not ok:
            self._sat_out += 1
            return None
        return self._encoder.symbols(packet)

    def warm_up(self) -> None:
        self._reader.rest()
        self._encoder.symbols(np.zeros(self._layout.payload_bits, np.uint8))
        super().warm_up()


@kernel
def _stay_deaf(block: Block, listener: Listener) -> None:
    stay_deaf(block, listener)


@kernel
def _go_deaf(block: Block, start: int, stop: int, listener: Listener) -> None:
    go_deaf(block, start, stop, listener)
