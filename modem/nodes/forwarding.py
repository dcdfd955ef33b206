"""Passing slots on: sliced and modulated anew, amplified, or decoded and encoded anew.

A block takes three steps:

1. The scheme's relay walks through it. It hears the source's slots, and notes when its own are due.
2. If it decodes, the frames that it finished are decoded and encoded anew, all together.
   A user's rule gets them at this point too.
3. The slots that are due are written into the output.

Writing can wait, since what the relay hears never depends on the bits that it sends. Each slot is
still made only from samples that came before it.
"""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from modem.arrays import Samples, first_rows
from modem.frame.coding import Flow
from modem.frame.layout import Layout
from modem.frame.plugin_use import relay_rule
from modem.frame.reading import needs_burst
from modem.jit import inline, kernel
from modem.nodes.held import Held, current_row
from modem.nodes.relay import Block, FrameLog, RelayNode
from modem.nodes.slot_reader import SlotReader
from modem.phy.buffer import Window, until
from modem.phy.modulation.constellations import Signal
from modem.phy.modulation.mapping import make_alphabet
from modem.phy.modulation.pulse import send_symbols
from modem.phy.soft_symbols import SoftSymbols
from modem.phy.sync.levels import snr_of
from modem.phy.sync.preamble import preamble_symbols
from modem.phy.vectors.phasor import f32, scaled
from modem.receiver.decode import Decoder
from modem.receiver.equalise import Equalised
from modem.receiver.listener import Listener, hear, sample_of


class Forwarder(NamedTuple):
    """How the relay forwards, and the slots that it holds."""

    amplifies: bool
    lag_frames: int
    preamble: Samples
    amplified_preamble: Samples  # room for it
    preamble_at: int
    held: Held


def decodes_bursts(layout: Layout) -> bool:
    """Whether the relay reads the source's slots as one burst, and not with its loops."""
    signal = layout.signals.source_at_relay
    return layout.decodes and needs_burst(layout, layout.first_code, layout.payload_bits, signal)


class _Transcoder:
    """Decodes the first hop's code, and encodes the second's."""

    def __init__(self, layout: Layout, signal: Signal, outgoing_bits: int) -> None:
        incoming = Flow(
            layout.first_code, layout.payload_bits, layout.slots, layout.slot_bits, layout.plugins
        )
        decoder = Decoder(incoming, signal, layout.plugins)
        self._reader = SlotReader(layout, "source", decoder, tracked=not decodes_bursts(layout))
        self._outgoing = Flow(
            layout.second_code, layout.payload_bits, layout.slots, outgoing_bits, layout.plugins
        )

    def transcode(self, window: Window, frames: FrameLog, held: Held) -> Equalised | None:
        """Replace the bits that were heard in those frames by the bits to send.

        Returns the last frame's symbols, unless the loops read it.
        """
        symbols = held.symbols.reshape(len(frames.starts), -1)
        loops = held.bits, symbols, frames.noise
        bits, equalised = self._reader.read_batch(window, frames.starts, frames.words, loops)
        for row, own in equalised.items():
            symbols[row] = own.symbols.values
        outgoing = self._outgoing.encode(bits)
        held.bits[:, :, : outgoing.shape[2]] = outgoing
        return equalised.get(len(bits) - 1)

    def warm_up(self, held: Held, payload_bits: int) -> None:
        self._outgoing.encode(np.zeros((1, payload_bits), np.uint8))
        self._reader.warm_up((held.bits, held.symbols.reshape(1, -1), np.ones(1, f32)))


class ForwardingRelay(RelayNode):
    """A relay that sends one slot for each that it hears."""

    def __init__(self, layout: Layout, ahead_symbols: int, tracks: bool = True) -> None:
        super().__init__(layout, ahead_symbols, tracks)
        outgoing = (layout.signals.relay_at_destination or self._signal).wanted
        outgoing_bits = layout.forward_symbols * outgoing.bits
        # A slot may end in padding, which can make the second hop's the longer.
        width = max(layout.one_symbols * self._signal.wanted.bits, outgoing_bits)
        amplifies = layout.amplifies
        self._alphabet = None if amplifies else make_alphabet(outgoing)
        self._forwarder = Forwarder(
            amplifies=amplifies,
            lag_frames=layout.lag_frames,
            preamble=preamble_symbols("relay", layout.preamble_symbols),
            amplified_preamble=np.zeros(layout.preamble_symbols, np.complex64),
            preamble_at=layout.relay_preamble_at,
            held=Held.empty(layout.slots, layout.one_symbols, width),
        )
        self._rule = relay_rule(layout)
        self._transcoder = None
        if layout.decodes and layout.payload_bits:
            self._transcoder = _Transcoder(layout, self._signal, outgoing_bits)
        self.heard_symbols = self._forwarder.held.symbols[0].ravel()

    @abstractmethod
    def _walk(self, block: Block) -> None:
        """Hear all that the input allows, and note what is due."""

    def _advance(self, block: Block) -> None:
        held = self._forwarder.held.with_room_for(len(block.log.starts))
        self._forwarder = self._forwarder._replace(held=held)
        self._walk(block)
        frames = int(block.state["logged"])
        if self._transcoder and frames:
            log = first_rows(block.log, frames)
            self.equalised = self._transcoder.transcode(block.heard, log, held.finished(frames))
        symbols = self._layout.forward_symbols
        if self._rule and frames:
            self._apply_rule(block, held.finished(frames))
        held.send(frames, symbols, self._alphabet, self._listener.pulse, block.out)
        if not self._rule:
            self.heard_symbols = held.symbols[0].ravel()

    def _apply_rule(self, block: Block, bursts: Held) -> None:
        """Put the user's symbols in place of those heard. Their preamble is an amplified one."""
        assert self._rule
        layout = self._layout
        self.heard_symbols = bursts.symbols[-1, 0].copy()
        bursts.amplification.fill(1)
        for row, (symbols,) in enumerate(bursts.symbols):
            heard = SoftSymbols.in_noise(symbols, float(block.log.noise[row]))
            sent = self._rule.forward(heard, self._signal.wanted)
            symbols[:] = 0 if sent is None else sent
            if sent is None:  # so its preamble goes too
                origin = int(block.log.starts[row]) - block.out_base
                start = origin + layout.relay_preamble_at * layout.samples_per_symbol
                block.out[start : origin + layout.frame_samples] = 0

    def warm_up(self) -> None:
        if self._transcoder:
            self._transcoder.warm_up(self._forwarder.held.finished(1), self._layout.payload_bits)


@inline
def _amplification(listener: Listener) -> np.float32:
    """The factor that gives signal plus noise unit power."""
    return f32(1 / np.sqrt(1 + 1 / snr_of(listener.sync.levels)))


@inline
def hear_slot(
    block: Block, deadline: int, time: int, slot: int, listener: Listener, held: Held
) -> None:
    """Receive a slot of the frame under way."""
    row = current_row(block)
    window = until(block.heard, deadline)
    hear(window, time, listener, held.symbols[row, slot], held.bits[row, slot])


@kernel
def send_preamble(block: Block, listener: Listener, forwarder: Forwarder) -> None:
    """An amplifying relay sends the noise that it heard too, so the destination can measure it."""
    symbols = forwarder.preamble
    if forwarder.amplifies:
        symbols = forwarder.amplified_preamble
        known = listener.preamble.symbols
        for k in range(symbols.size):
            heard = scaled(listener.preamble.symbols_heard[k], _amplification(listener))
            symbols[k] = heard * np.conj(known[k]) * forwarder.preamble[k]
    start = sample_of(listener, forwarder.preamble_at) - block.out_base
    send_symbols(block.out, start, symbols, listener.pulse)


@inline
def send_slot(block: Block, time: int, slot: int, listener: Listener, forwarder: Forwarder) -> None:
    """Note that a held slot is due at that time of the frame under way."""
    row = current_row(block) - forwarder.lag_frames
    forwarder.held.due[row, slot] = sample_of(listener, time) - block.out_base
    if forwarder.amplifies:
        forwarder.held.amplification[row] = _amplification(listener)
