"""How the coded relay reads the source's packet, at the end of a frame."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from modem.arrays import Bits, Flags, Samples
from modem.frame.layout import MARKS
from modem.frame.packets import PacketFormat
from modem.phy.buffer import Window
from modem.phy.modulation.demapping import presence
from modem.phy.soft_symbols import SoftSymbols
from modem.phy.sync.equaliser import ChannelEstimate, equalise
from modem.phy.sync.lock import Lock
from modem.phy.sync.matched_filter import Slots, SymbolClock
from modem.phy.taps.model import MovingChannel
from modem.receiver.burst import BurstReceiver, Occupancy
from modem.receiver.follower import Followed, Follower
from modem.receiver.listener import Listener
from modem.receiver.sighting import Sighter, Sighting, Timetable
from modem.schemes.coded.layout import CodedLayout
from modem.schemes.coded.payload import Payload
from modem.schemes.coded.switching import blank, deaf_samples, heard_shares
from modem.schemes.coded.word import WordCode

_FAINT_ECHOES = 0.03  # of the power; half a sample's delay at 4 samples a symbol leaves 0.02


class HeardPacket(NamedTuple):
    word: Bits  # of the frame that brought it
    bits: Bits
    symbols: Samples
    ok: bool  # a wrong packet would give a wrong word, so it is the CRC that decides
    channel: MovingChannel | None = None  # where it was not taken as flat


class SourceReader:
    def __init__(self, layout: CodedLayout, listener: Listener, words: WordCode) -> None:
        self._layout = layout
        self._slots = Slots(np.array([layout.first_slot]), layout.air_slots)
        self._places = layout.first_slot + layout.word_places
        self._words = words
        self._format = PacketFormat(layout)
        self._payload = Payload(layout, "source")
        self._receiver = BurstReceiver(listener, self._payload.signal)
        self._sighter = Sighter(layout, "source")
        self._has_echoes = False  # in the last frame that the follower read
        self.follower = Follower(layout, self._payload.signal)

    def between_own_slots(self, window: Window, lock: Lock, word: Bits) -> HeardPacket:
        """From a frame in which the relay sent that word, and so was deaf for a part of it."""
        layout = self._layout
        deaf = deaf_samples(layout.on_air(word), layout)
        self._overwrite_deaf_time(window, lock, deaf)

        def decode(followed: Followed) -> HeardPacket:
            packet = self._packet(followed.equalise(self._places), word)
            channel = followed.channel
            self._has_echoes = channel.echo_power > _FAINT_ECHOES * channel.gain**2
            return packet._replace(channel=channel)

        return self.follower.read(
            lambda: self._plain(window, lock, word, deaf),
            lambda: self._sight(window, lock, word, deaf),
            decode,
        )

    def _sight(self, window: Window, lock: Lock, word: Bits, deaf: Bits) -> Sighting:
        """Echoes are sampled on the relay's own grid, where a slot is either heard or not.

        Off it, a symbol's taps would depend on whether the relay was deaf beside it.
        """
        layout = self._layout
        clock = SymbolClock(0.0, 0.0)
        if not self._has_echoes:
            clock = self._sighter.clock(window, lock, self._slots, _usable(deaf))
        shares = np.asarray(deaf == 0, np.float32)
        if layout.turnaround_samples or any(clock):
            delays = clock.delay + clock.drift * self._slots.times_from(0)
            shares = heard_shares(deaf, delays, layout)
        timetable = self._timetable(shares, word == MARKS["source"], between=0.0)
        return self._sighter.sight(window, lock, clock, timetable)

    def _plain(self, window: Window, lock: Lock, word: Bits, deaf: Bits) -> HeardPacket:
        layout = self._layout
        occupancy = Occupancy(usable=_usable(deaf))
        frame = self._receiver.synchronise(window, lock, self._slots, occupancy)
        if layout.turnaround_samples or any(frame.clock):
            shares = heard_shares(deaf, frame.delays(), layout)
        else:
            shares = np.asarray(deaf == 0, np.float32)
        frame = frame.with_shares(shares)

        def decode(channel: ChannelEstimate) -> HeardPacket:
            return self._packet(equalise(frame.filtered, channel), word)

        return self._receiver.read(frame, decode, self._payload.load)

    def in_all_slots(self, window: Window, lock: Lock) -> HeardPacket:
        """From a frame that the relay sat out. The source's silences give the word away."""

        def sight() -> Sighting:
            shares = np.ones(self._layout.air_slots, np.float32)
            timetable = self._timetable(shares, expit(-self._words.prior), between=1.0)
            clock = self._sighter.clock(window, lock, self._slots)
            return self._sighter.sight(window, lock, clock, timetable)

        def decode(followed: Followed) -> HeardPacket:
            word = self._word_in(followed.equalise(self._places))
            symbols = followed.equalise(self._places, sent=self._places[word == MARKS["source"]])
            return self._packet(symbols, word)._replace(channel=followed.channel)

        return self.follower.read(lambda: self._plain_in_all_slots(window, lock), sight, decode)

    def _plain_in_all_slots(self, window: Window, lock: Lock) -> HeardPacket:
        occupancy = Occupancy(self._layout.first_hop.share)
        frame = self._receiver.synchronise(window, lock, self._slots, occupancy)

        def decode(channel: ChannelEstimate) -> HeardPacket:
            symbols = equalise(frame.filtered, channel)
            return self._packet(symbols, self._word_in(symbols))

        return self._receiver.read(frame, decode, self._payload.load)

    def _word_in(self, symbols: SoftSymbols) -> Bits:
        word = self._words.decode(-presence(symbols, self._payload.signal.wanted))
        return word.slots if word.valid else self._words.first

    def _timetable(self, shares: np.ndarray, busy: np.ndarray, between: float) -> Timetable:
        """From the slots' own. `between` is the share heard from the preamble to the first slot."""
        layout = self._layout
        heard = np.full(layout.first_slot + layout.air_slots, between, np.float32)
        heard[: layout.preamble_symbols] = 1
        heard[layout.first_slot :] = shares
        sends = np.zeros_like(heard)
        sends[self._places] = busy
        return Timetable(heard, sends, layout.first_slot + layout.pilot_places("source"))

    def _packet(self, symbols: SoftSymbols, word: Bits) -> HeardPacket:
        own = self._payload.pick(symbols, word)
        bits = self._payload.read(own)
        return HeardPacket(word, bits, own.values, self._format.passes(bits))

    def _overwrite_deaf_time(self, window: Window, lock: Lock, deaf: Bits) -> None:
        """With silence: the relay's preamble, its slots, and the turnarounds."""
        layout = self._layout
        sps = layout.samples_per_symbol
        silence = np.complex64(lock.levels.dc.value)
        origin = lock.origin - window.base
        first_slot = origin + layout.first_slot * sps
        window.samples[origin + layout.preamble_symbols * sps : first_slot] = silence
        blank(window.samples, first_slot, deaf, sps, silence)
        window.samples[first_slot + deaf.size * sps : origin + layout.frame_samples] = silence


def _usable(deaf: Bits) -> Flags:
    """A symbol beside a deaf stretch would pull the timing away from it."""
    is_open: Flags = deaf == 0
    usable = is_open.copy()
    usable[1:-1] &= is_open[:-2] & is_open[2:]
    return usable
