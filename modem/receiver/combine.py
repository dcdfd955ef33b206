"""The stage that combines: one packet from two paths, which carried parts of one codeword.

The paths' noises are independent, so their LLRs add. The stronger path is read as any is. The
weaker one may be too weak to show its carrier, so the bits that both carried serve to find it. If
the packet fails, the weaker path's hypotheses get their turn, and at last it is left out. So it
loses no packet that the stronger path would bring alone.
"""

import math
from typing import NamedTuple

import numpy as np

from modem.arrays import Bits, Reals
from modem.frame.coding import split_codeword
from modem.frame.layout import Layout
from modem.frame.packets import PacketFormat
from modem.phy.soft_symbols import SoftSymbols
from modem.phy.sync.code_aided import choose_reference_bits, code_aided_carrier
from modem.phy.sync.frequency_search import Carrier
from modem.receiver.channel import Hypothesis
from modem.receiver.demap import LLR_LIMIT, bit_llrs
from modem.receiver.equalise import Equalised, equalise
from modem.receiver.flat import at_likeliest_carrier
from modem.receiver.hypotheses import Request
from modem.receiver.receiver import Receiver


class Part(NamedTuple):
    """What one sender sent of a packet, and the receiver that observed it."""

    receiver: Receiver
    request: Request

    @property
    def gain(self) -> float:
        return float(self.request.observation.locks[self.request.sender].levels.gain.value)


class Packet(NamedTuple):
    bits: Bits
    ok: bool


class Combined(NamedTuple):
    packet: Packet
    sender: str  # of the stronger path
    equalised: Equalised  # that one's
    hypotheses: dict[str, Hypothesis | None]  # that each path was read with


class Combiner:
    def __init__(self, layout: Layout) -> None:
        self._code = split_codeword(layout)
        self._format = PacketFormat(layout)
        self._plugins = layout.plugins
        self._packet_bits = layout.packet_bits
        _, from_relay, from_source = layout.signals
        assert from_relay and from_source
        self._signals = {"source": from_source, "relay": from_relay}
        places = self._code.places
        self._references = {
            sender: choose_reference_bits(
                np.flatnonzero(np.isin(places[sender], places[other])), self._signals[sender].wanted
            )
            for sender, other in (("source", "relay"), ("relay", "source"))
        }

    def read(self, parts: list[Part], time_bits: Bits | None = None) -> Combined:
        """From the parts of one sender or of both, and the time bits if there are any."""
        stronger, *others = sorted(parts, key=lambda part: -part.gain)
        sender = stronger.request.sender
        lacking = self._packet_bits - (0 if time_bits is None else time_bits.size)
        known = self._code.nothing_heard(time_bits)
        hypotheses = {part.request.sender: part.receiver.likeliest(part.request) for part in others}
        weaker = {
            name: equalise(part.request.observation, hypothesis)[name]
            for part, (name, hypothesis) in zip(others, hypotheses.items(), strict=True)
            if hypothesis
        }

        def decode(lead: Equalised, added: dict[str, Equalised]) -> Packet:
            llr = self._add(known, sender, lead.symbols)
            for name, path in added.items():
                if symbols := self._with_carrier(name, path, llr):
                    llr = self._add(llr, name, symbols)
            bits = self._code.decode(llr)
            return Packet(bits, self._format.passes(bits))

        symbols = max(stronger.request.observation.slot_map.senders[sender].data.size, 1)
        load = (lacking - sum(map(_capacity_bits, weaker.values()))) / symbols
        request = stronger.request._replace(load=load)
        packet, hypothesis, equalised = stronger.receiver.read(
            request, lambda paths: decode(paths[sender], weaker)
        )
        lead = equalised[sender]
        if not packet.ok and request.retries:
            for part in others:
                name = part.request.sender
                again = part.receiver.reread(
                    part.request._replace(earlier=None),
                    lambda paths, name=name: decode(lead, {name: paths[name]}),  # type: ignore[misc]
                )
                packet = again.result if again and again.result.ok else packet
        if not packet.ok and weaker and _capacity_bits(lead) > lacking:
            alone = decode(lead, {})
            packet = alone if alone.ok else packet
        return Combined(packet, sender, lead, hypotheses | {sender: hypothesis})

    def _add(self, llr: Reals, sender: str, symbols: SoftSymbols) -> Reals:
        """Symbols that a frame had no slot for are erased."""
        signal = self._signals[sender]
        count = -(-self._code.places[sender].size // signal.wanted.bits)
        heard = bit_llrs(symbols.resized(count), signal, LLR_LIMIT, self._plugins)
        return self._code.combine(llr, sender, heard)

    def _with_carrier(self, sender: str, path: Equalised, llr: Reals) -> SoftSymbols | None:
        """The weaker path's symbols, given the LLRs so far. None if its carrier can't be found."""
        if path.open_carrier is None:
            return path.symbols
        times, variances = path.open_carrier
        references = self._references[sender]
        count = int(np.searchsorted(references.symbols, times.size))
        if not count:
            return None
        chosen = references.symbols[:count]
        known = llr[self._code.places[sender][references.bits[:count]]]
        means = np.tanh(known / 2) * references.shifts[:count]
        left = code_aided_carrier(path.symbols.take(chosen), times.take(chosen), means, *variances)
        if left is None:
            return None
        phase, frequency = left
        symbols = Carrier(frequency.value, np.array([phase.value])).taken_out_of(
            path.symbols, times
        )
        variances = phase.variance, frequency.variance
        return at_likeliest_carrier(symbols, times, path.signal, 1.0, variances)


def _capacity_bits(path: Equalised) -> float:
    return path.symbols.values.size * math.log2(1 + path.snr)
