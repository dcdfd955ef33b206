"""The relay: samples in, as many samples out. It is causal and half-duplex."""

import numpy as np

from modem.arrays import Samples, first_rows, new_record
from modem.nodes.coding import Flow
from modem.nodes.layout import Layout
from modem.nodes.listener import make_listener, pulse_of
from modem.nodes.relay_steps import STATE, Forwarder, Schedules, advance
from modem.phy.buffer import SampleBuffer, as_samples
from modem.phy.constellations import BITS_PER_SYMBOL, Layer, Signal
from modem.phy.modulation import make_alphabet
from modem.phy.preamble import NEVER, preamble_symbols
from modem.phy.sensing import threshold_table
from modem.phy.tracking import lookaround_samples


class Relay:
    """After each `process`, `finished` holds the frames that the block completed."""

    def __init__(self, layout: Layout) -> None:
        slots, signals = layout.slots, layout.signals
        self._layout = layout
        self._idle = signals.source_at_relay is None
        self._signal = signals.source_at_relay or Signal(Layer("qpsk"))
        self._pulse = pulse_of(layout)
        self.listener = make_listener(layout, "source", self._signal)
        self.state = new_record(STATE)
        self.state["payload_for"] = NEVER
        self._history = lookaround_samples(layout.samples_per_symbol)
        self.input = SampleBuffer(self._history)
        self._pending = np.zeros(0, np.complex64)
        self.finished = self._empty_log(0)

        alphabet = make_alphabet((signals.relay_at_destination or self._signal).wanted)
        heard_width = slots.one_symbols * BITS_PER_SYMBOL[self._signal.wanted.modulation]
        outgoing_width = slots.forward_symbols * alphabet.bits
        # A conventional burst may end in padding, which can make the second hop's the longer.
        heard = np.zeros((slots.pairs, max(heard_width, outgoing_width)), np.uint8)
        decodes = layout.forwarding == "decode"
        self.forwarder = Forwarder(
            amplifies=layout.forwarding == "amplify",
            decode_after=(2 * slots.pairs if slots.signal_time else 1) if decodes else -1,
            announced_at=layout.slot_bits if layout.announces else -1,
            thresholds=threshold_table(self._signal, max(slots.sense_symbols, 1)),
            alphabet=alphabet,
            preamble=preamble_symbols("relay", slots.preamble_symbols),
            amplified_preamble=np.zeros(slots.preamble_symbols, np.complex64),
            burst_start=np.array([slots.first_slot]),
            heard_symbols=np.zeros(slots.pairs * slots.one_symbols, np.complex64),
            heard_bits=heard,
            outgoing_bits=np.zeros((slots.pairs, outgoing_width), np.uint8) if decodes else heard,
            word=np.zeros(2 * slots.pairs + 1, np.uint8),
        )
        if decodes:
            self._incoming = Flow(
                layout.first_code, layout.payload_bits, slots.pairs, layout.slot_bits
            )
            self._outgoing = Flow(
                layout.second_code, layout.payload_bits, slots.pairs, outgoing_width
            )

    def process(self, block: Samples) -> Samples:
        """What the relay sends during this block of its input."""
        block, slots, state = as_samples(block), self._layout.slots, self.state
        if self._idle:
            return np.zeros_like(block)
        out_base = self.input.end
        self.input.append(block, keep_from=int(state["cursor"]) - self._history)
        ahead = (slots.first_slot + slots.zero_symbols) * self._layout.samples_per_symbol
        out = np.zeros(block.size + ahead, np.complex64)
        out[: self._pending.size] = self._pending
        log = self._empty_log(2 * block.size // self._layout.frame_samples + 2)
        state["logged"] = 0
        while advance(
            self.input.samples, self.input.base, out, out_base, state, slots,
            self.listener, self.forwarder, self._pulse, log,
        ):  # fmt: skip
            self._decode_payload()
        self.finished = first_rows(log, state["logged"])
        self._pending = out[block.size :]
        return out[: block.size]

    def _empty_log(self, frames: int) -> Schedules:
        words = np.empty((frames, 2 * self._layout.slots.pairs), np.uint8)
        return Schedules(np.empty(frames, np.int64), words, *np.empty((2, frames), np.float32))

    def _decode_payload(self) -> None:
        held, track = self.forwarder, self.listener.track
        noise = np.array([track["noise"] / track["gain"] ** 2], np.float32)
        bits = self._incoming.decode(
            held.heard_bits[None],
            held.heard_symbols[None],
            noise,
            self._signal,
            behind_slicer=False,
        )
        held.outgoing_bits[:] = self._outgoing.encode(bits)[0]
