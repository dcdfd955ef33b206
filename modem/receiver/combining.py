"""The destination's receiver for a packet that came over two paths, as parts of one codeword.

The stronger path is read as any burst is. The weaker one may be too weak for that, so the bits that
both paths carry serve it as pilots. Then the LLRs are added, and decoded once. If that fails
and the stronger path's gain has moved, the gains are followed for a second try, and a third leaves
the weaker path out.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from modem.arrays import Bits, Reals, Samples
from modem.frame.coding import LLR_LIMIT, bit_llrs
from modem.frame.layout import Layout
from modem.frame.packets import PacketFormat
from modem.phy.fec import NrLdpc
from modem.phy.fec.redundancy import SplitCodeword
from modem.phy.modulation.constellations import Signal
from modem.phy.soft_symbols import SoftSymbols
from modem.phy.sync.code_aided import ReferenceBits, choose_reference_bits, code_aided_carrier
from modem.phy.sync.equaliser import ChannelEstimate, equalise
from modem.phy.sync.estimate import Estimate
from modem.phy.sync.lock import Lock
from modem.phy.taps.gain_only import follow_gain
from modem.receiver.burst import (
    BurstReceiver,
    Synchronised,
    estimate_channel,
    if_gain_moves,
    preamble_channel,
)
from modem.receiver.listener import Listener

# A preamble's energy over N0. Noise alone passes this about once in 10,000 frames, though it is
# tried at several timings and frequencies.
_HEARD = 14.0


class Packet(NamedTuple):
    """A packet, and the stronger of the paths that it was read from."""

    bits: Bits
    ok: bool
    sender: str
    symbols: Samples
    channel: ChannelEstimate


@functools.lru_cache(maxsize=8)
def split_codeword(layout: Layout) -> SplitCodeword:
    first = layout.first_code.sized(layout.packet_bits)
    signal = layout.signals.relay_at_destination
    assert isinstance(first, NrLdpc) and signal
    per_symbol = 1 if signal.wanted.is_listed else signal.wanted.bits
    relay_bits = layout.forward_symbols * signal.wanted.bits
    return SplitCodeword(first, relay_bits, per_symbol, layout.time_bits)


def is_heard(lock: Lock) -> bool:
    """Whether there was a preamble where the listener locked, and not just noise."""
    return lock.levels.snr * lock.preamble_symbols > _HEARD


def _capacity_bits(burst: Synchronised) -> int:
    return int(burst.filtered.symbols.size * math.log2(1 + burst.lock.levels.snr))


class _Path(NamedTuple):
    signal: Signal
    receiver: BurstReceiver
    pilots: ReferenceBits


class Combiner:
    """It takes each sender's own symbols, synchronised by that sender's `receiver`."""

    def __init__(self, layout: Layout, source: Listener, relay: Listener) -> None:
        self._code = split_codeword(layout)
        self._format = PacketFormat(layout)
        self._plugins = layout.plugins
        self._packet_bits = layout.packet_bits
        self._source_bits_a_symbol = layout.packet_bits / layout.one_symbols
        self._paths: dict[str, _Path] = {}
        places = self._code.places
        for sender, other, listener, signal in (
            ("source", "relay", source, layout.signals.source_at_destination),
            ("relay", "source", relay, layout.signals.relay_at_destination),
        ):
            assert signal
            shared = np.flatnonzero(np.isin(places[sender], places[other]))
            pilots = choose_reference_bits(shared, signal.wanted)
            self._paths[sender] = _Path(signal, BurstReceiver(listener, signal), pilots)

    def receiver(self, sender: str) -> BurstReceiver:
        return self._paths[sender].receiver

    def may_suffice(self, source: Lock) -> bool:
        """Whether the direct path's capacity is above the source's rate."""
        return math.log2(1 + source.levels.snr) > self._source_bits_a_symbol

    def read(self, bursts: dict[str, Synchronised], time_bits: Bits | None = None) -> Packet:
        """From the bursts of one sender or of both, and the time bits if there are any."""
        stronger, *weaker = sorted(bursts, key=lambda sender: -bursts[sender].lock.levels.snr)
        known = self._code.nothing_heard(time_bits)

        def decode(
            channel: ChannelEstimate, symbols: SoftSymbols, added: list[str], follows: bool
        ) -> Packet:
            llr = self._added(known, stronger, symbols)
            for sender in added:
                if others := self._by_pilots(sender, bursts[sender], llr):
                    if follows:
                        times = bursts[sender].filtered.times
                        others = follow_gain(others, times, self._paths[sender].signal) or others
                    llr = self._added(llr, sender, others)
            bits = self._code.decode(llr)
            return Packet(bits, self._format.passes(bits), stronger, symbols.values, channel)

        burst = bursts[stronger]
        lacking = self._packet_bits - (0 if time_bits is None else time_bits.size)
        lacking -= sum(_capacity_bits(bursts[sender]) for sender in weaker)
        packet = self.receiver(stronger).read(
            burst,
            lambda channel: decode(channel, equalise(burst.filtered, channel), weaker, False),
            load=lacking / max(burst.filtered.symbols.size, 1),
        )
        if packet.ok:
            return packet
        followed = if_gain_moves(burst, self._paths[stronger].signal)
        if not followed:
            return packet
        if (second := decode(packet.channel, followed, weaker, True)).ok:
            return second
        # The weaker path's gain may be the one that moves, and mislead the decoder.
        if weaker and (alone := decode(packet.channel, followed, [], True)).ok:
            return alone
        return packet

    def _added(self, llr: Reals, sender: str, symbols: SoftSymbols) -> Reals:
        """Demap and combine. Symbols that a frame had no slot for are erased."""
        signal = self._paths[sender].signal
        count = -(-self._code.places[sender].size // signal.wanted.bits)
        symbols = symbols.padded(max(count, symbols.values.size))
        heard = bit_llrs(symbols, signal, LLR_LIMIT, self._plugins)
        return self._code.combine(llr, sender, heard)

    def _by_pilots(self, sender: str, burst: Synchronised, llr: Reals) -> SoftSymbols | None:
        """The weaker path's symbols, given the LLRs so far. None if its carrier can't be found."""
        signal, _, pilots = self._paths[sender]
        count = int(np.searchsorted(pilots.symbols, burst.filtered.symbols.size))
        if not count:
            return None
        lock = burst.lock
        chosen = burst.filtered.take(pilots.symbols[:count])
        known = llr[self._code.places[sender][pilots.bits[:count]]]
        means = np.tanh(known / 2) * pilots.shifts[:count]
        rough = equalise(chosen, preamble_channel(lock))
        left = code_aided_carrier(
            rough, chosen.times, means, lock.phase.variance, lock.frequency.variance
        )
        if left is None:
            return None
        phase, frequency = left
        lock = lock._replace(
            phase=Estimate(lock.phase.value + phase.value, phase.variance),
            frequency=Estimate(lock.frequency.value + frequency.value, frequency.variance),
        )
        return equalise(burst.filtered, next(estimate_channel(burst._replace(lock=lock), signal)))
