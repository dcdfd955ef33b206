"""The stage that combines: one packet from two paths.

The stronger path is read as any is. The weaker one may be too weak to show its carrier, so what the
stronger says of its symbols serves to find that. If the packet fails, the weaker path's hypotheses
get their turn, and at last it is left out. So it loses no packet that the stronger brings alone.
"""

import math
from typing import NamedTuple

import numpy as np

from modem.arrays import Bits
from modem.frame.layout import Layout
from modem.frame.packets import PacketFormat
from modem.phy.soft_symbols import SoftSymbols
from modem.phy.sync.code_aided import code_aided_carrier
from modem.phy.sync.frequency_search import Carrier
from modem.receiver.channel import Hypothesis
from modem.receiver.equalise import Equalised, equalise
from modem.receiver.flat import at_likeliest_carrier
from modem.receiver.hypotheses import Request
from modem.receiver.merge import Paths, merge_for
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
        self._merge = merge_for(layout)
        self._format = PacketFormat(layout)
        self._packet_bits = layout.relayed_bits

    def read(self, parts: list[Part], time_bits: Bits | None = None) -> Combined:
        """From the parts of one sender or of both, and the time bits if there are any."""
        stronger, *others = sorted(parts, key=lambda part: -part.gain)
        sender = stronger.request.sender
        lacking = self._packet_bits - (0 if time_bits is None else time_bits.size)
        hypotheses = {part.request.sender: part.receiver.likeliest(part.request) for part in others}
        weaker = {
            name: equalise(part.request.observation, hypothesis)[name]
            for part, (name, hypothesis) in zip(others, hypotheses.items(), strict=True)
            if hypothesis
        }

        def decode(lead: Equalised, added: dict[str, Equalised]) -> Packet:
            paths = {sender: lead.symbols}
            for name, path in added.items():
                if symbols := self._with_carrier(name, path, paths, time_bits):
                    paths[name] = symbols
            bits = self._merge.decode(paths, time_bits)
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

    def _with_carrier(
        self, sender: str, path: Equalised, others: Paths, time_bits: Bits | None
    ) -> SoftSymbols | None:
        """The weaker path's symbols. None if its carrier can't be found."""
        if path.open_carrier is None:
            return path.symbols
        times, variances = path.open_carrier
        places, means = self._merge.expected(sender, others, time_bits)
        chosen = places[: np.searchsorted(places, times.size)]
        if not chosen.size:
            return None
        heard = path.symbols.take(chosen)
        left = code_aided_carrier(heard, times.take(chosen), means[: chosen.size], *variances)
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
