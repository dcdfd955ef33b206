"""A conventional relay that decodes each burst as it ends, and then makes its own."""

from abc import abstractmethod

import numpy as np

from modem.arrays import Bits, Samples
from modem.frame.coding import Flow
from modem.frame.layout import Layout
from modem.jit import kernel
from modem.nodes.relay import IN_FRAME, Block, RelayNode, begin_frame, end_frame, go_deaf, stay_deaf
from modem.phy.buffer import has_arrived
from modem.phy.modulation.mapping import Alphabet, make_alphabet, map_bits
from modem.phy.modulation.pulse import send_symbols
from modem.phy.sync.preamble import pilot_symbols, preamble_symbols
from modem.receiver.listener import Listener, pulse_of
from modem.receiver.slot_reader import SlotReader, slots_of
from modem.schemes.conventional.layout import NO_WORD


def send_burst(
    layout: Layout, sender: str, bits: Bits, alphabet: Alphabet, out: Samples, start: int
) -> None:
    """Write a preamble, and the symbols for those bits with any pilots, from `out[start]` on."""
    count = layout.one_symbols if sender == "source" else layout.forward_symbols
    grid = layout.pilot_grid
    payload = np.empty(count, np.complex64)
    map_bits(bits, alphabet, payload)
    burst = np.empty(grid.length(count), np.complex64)
    burst[grid.data_places(count)] = payload
    burst[grid.pilot_places(count)] = pilot_symbols(sender, grid.pilots(count))
    symbols = np.append(preamble_symbols(sender, layout.preamble_symbols), burst)
    send_symbols(out, start, symbols, pulse_of(layout))


class DecodingRelay(RelayNode):
    sends_failures: bool  # otherwise it sits out a frame that fails its CRC

    def __init__(self, layout: Layout) -> None:
        super().__init__(layout, layout.frame_symbols - layout.one_symbols, tracks=False)
        flow = Flow(layout.first_code, layout.payload_bits, 1, layout.slot_bits, layout.plugins)
        outgoing = layout.signals.relay_at_destination
        assert outgoing
        self._reader = SlotReader(layout, "source", self._signal, flow)
        self._alphabet = make_alphabet(outgoing.wanted)
        self._deadline_symbols = slots_of(layout, "source", NO_WORD).end + layout.span_symbols
        self._sat_out = 0
        self.heard_symbols = np.zeros(0, np.complex64)

    @abstractmethod
    def _encode(self, packet: Bits) -> Bits:
        """The bits of the relay's burst."""

    def counts(self) -> dict[str, int]:
        return {} if self.sends_failures else {"relay_frames_sat_out": self._sat_out}

    def _advance(self, block: Block) -> None:
        layout = self._layout
        sps = layout.samples_per_symbol
        _stay_deaf(block, self._listener)
        while block.state["stage"] == IN_FRAME or begin_frame(block, self._listener):
            origin = self._origin
            deadline = origin + self._deadline_symbols * sps
            if not has_arrived(block.heard, deadline):
                return
            reading = self._reader.read(block.heard, origin, NO_WORD)
            self.heard_symbols = reading.symbols
            self.heard_channel = reading.channel
            if reading.ok or self.sends_failures:
                start = origin - block.out_base + layout.relay_preamble_at * sps
                self._send(reading.bits, block.out, start)
            else:
                self._sat_out += 1
            _go_deaf(block, deadline, origin + layout.frame_samples, self._listener)
            end_frame(block, self._listener, NO_WORD)

    def _send(self, packet: Bits, out: Samples, start: int) -> None:
        send_burst(self._layout, "relay", self._encode(packet), self._alphabet, out, start)

    def warm_up(self) -> None:
        layout = self._layout
        out = np.zeros(layout.frame_samples, np.complex64)
        block = Block(self.input.window, out, 0, self._state, self._empty_log(1))
        self._reader.warm_up()
        self._send(np.zeros(layout.packet_bits, np.uint8), out, 0)
        _go_deaf(block, 0, 0, self._listener)
        end_frame(block, self._listener, NO_WORD)


@kernel
def _stay_deaf(block: Block, listener: Listener) -> None:
    stay_deaf(block, listener)


@kernel
def _go_deaf(block: Block, start: int, stop: int, listener: Listener) -> None:
    go_deaf(block, start, stop, listener)
