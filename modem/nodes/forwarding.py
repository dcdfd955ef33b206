"""Passing slots on: sliced and modulated anew, amplified, or decoded and encoded anew."""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from modem.arrays import Bits, Record, Samples
from modem.jit import inline, kernel
from modem.nodes.burst import SlotReader, needs_burst
from modem.nodes.coding import Flow
from modem.nodes.layout import Layout
from modem.nodes.listener import Listener, hear, sample_of
from modem.nodes.relay import Air, Relay
from modem.phy.buffer import Window
from modem.phy.modulation import Alphabet, make_alphabet, map_run
from modem.phy.phasor import f32, scaled
from modem.phy.preamble import preamble_symbols
from modem.phy.pulse import send_run, send_symbols
from modem.phy.vectors import floats
from modem.phy.vectors.floats import SYMBOLS


class Forwarder(NamedTuple):
    """How the relay forwards, and the slots that it holds."""

    amplifies: bool
    decodes: bool
    alphabet: Alphabet
    preamble: Samples
    amplified_preamble: Samples
    preamble_at: int
    forward_symbols: int
    heard_symbols: Samples  # [slot, symbol]
    heard_bits: Bits  # [slot, bit]
    outgoing_bits: Bits  # [slot, bit]; `heard_bits` itself when regenerating


class ForwardingRelay(Relay):
    """A relay that sends one slot for each that it hears."""

    def __init__(self, layout: Layout, ahead_symbols: int) -> None:
        super().__init__(layout, ahead_symbols)
        alphabet = make_alphabet((layout.signals.relay_at_destination or self._signal).wanted)
        slots, decodes = layout.slots, layout.forwarding == "decode"
        heard_width = layout.one_symbols * self._signal.wanted.bits
        outgoing_width = layout.forward_symbols * alphabet.bits
        # A slot may end in padding, which can make the second hop's the longer.
        heard = np.zeros((slots, max(heard_width, outgoing_width)), np.uint8)
        self.heard_symbols = np.zeros(slots * layout.one_symbols, np.complex64)
        self._forwarder = Forwarder(
            amplifies=layout.forwarding == "amplify",
            decodes=decodes,
            alphabet=alphabet,
            preamble=preamble_symbols("relay", layout.preamble_symbols),
            amplified_preamble=np.zeros(layout.preamble_symbols, np.complex64),
            preamble_at=layout.relay_preamble_at,
            forward_symbols=layout.forward_symbols,
            heard_symbols=self.heard_symbols.reshape(slots, -1),
            heard_bits=heard,
            outgoing_bits=np.zeros((slots, outgoing_width), np.uint8) if decodes else heard,
        )
        self._word = np.zeros(layout.word_slots, np.uint8)
        self._reader = None
        if decodes:
            self._incoming = Flow(layout.first_code, layout.payload_bits, slots, layout.slot_bits)
            self._outgoing = Flow(layout.second_code, layout.payload_bits, slots, outgoing_width)
        if decodes and needs_burst(layout.first_code, layout.signals.source_at_relay):
            self._reader = SlotReader(layout, "source", self._signal, self._incoming)

    @abstractmethod
    def _run(self, air: Air) -> bool:
        """Do all that the input allows. True if it stopped early, for the payload to be decoded."""

    def _advance(self, air: Air) -> None:
        while self._run(air):
            self._decode(air.heard)

    def warm_up(self) -> None:
        if self._reader:
            self._reader.warm_up()
        elif self._forwarder.decodes:
            self.listener.track["gain"] = self.listener.track["noise"] = 1
            self._decode(self.input.window)
        if self._forwarder.decodes:
            self._outgoing.encode(np.zeros((1, self._layout.payload_bits), np.uint8))

    def _decode(self, window: Window) -> None:
        held, track, symbols = self._forwarder, self.listener.track, self.heard_symbols
        if self._reader:
            bits = self._reader.read(window, int(track["origin"]), self._word, symbols)[None]
        else:
            noise = np.array([track["noise"] / track["gain"] ** 2], np.float32)
            bits = self._incoming.decode(held.heard_bits[None], symbols[None], noise, self._signal)
        held.outgoing_bits[:] = self._outgoing.encode(bits)[0]


@inline
def _amplification(track: Record) -> np.float32:
    """The factor that gives signal plus noise unit power."""
    return f32(1 / np.sqrt(1 + track.noise / track.gain**2))


@inline
def hear_slot(window: Window, time: int, slot: int, listener: Listener, held: Forwarder) -> None:
    hear(window, time, listener, held.heard_symbols[slot], held.heard_bits[slot])


@kernel
def send_preamble(air: Air, listener: Listener, forwarder: Forwarder) -> None:
    """An amplifying relay sends the noise that it heard too, so the destination can measure it."""
    symbols = forwarder.preamble
    if forwarder.amplifies:
        symbols, known = forwarder.amplified_preamble, listener.preamble.symbols
        for k in range(symbols.size):
            heard = scaled(listener.preamble.heard[k], _amplification(listener.track))
            symbols[k] = heard * np.conj(known[k]) * forwarder.preamble[k]
    start = sample_of(listener, forwarder.preamble_at) - air.out_base
    send_symbols(air.out, start, symbols, listener.pulse)


@inline
def send_slot(air: Air, time: int, slot: int, listener: Listener, forwarder: Forwarder) -> None:
    bits, alphabet, pulse = forwarder.outgoing_bits[slot], forwarder.alphabet, listener.pulse
    start = sample_of(listener, time) - air.out_base
    for k in range(0, forwarder.forward_symbols, SYMBOLS):
        run = min(forwarder.forward_symbols - k, SYMBOLS)
        if forwarder.amplifies:
            heard = floats.load_first(forwarder.heard_symbols[slot], k, 2 * run)
            symbols = heard * floats.splat(_amplification(listener.track))
        else:
            symbols = map_run(bits, k * alphabet.bits, run, alphabet)
        send_run(air.out, start + k * pulse.samples_per_symbol, symbols, run, pulse)
