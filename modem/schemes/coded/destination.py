"""The destination decodes the word, which tells it where the payload is, and then the payload.

`_plain` and `_decode` are the stages of docs/architecture.md, in order.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from modem.arrays import Bits, Reals
from modem.frame.layout import MARKS
from modem.nodes.destination import DestinationNode, Frames, heard_in
from modem.phy.buffer import Window
from modem.phy.modulation.demapping import presence
from modem.phy.soft_symbols import SoftSymbols
from modem.phy.sync.equaliser import ChannelEstimate, Filtered, equalise
from modem.phy.sync.lock import Lock
from modem.phy.sync.matched_filter import Slots
from modem.phy.taps.model import MovingChannel
from modem.plugins.llrs import UserDetector
from modem.receiver.burst import BurstReceiver, Occupancy, Synchronised, rehearsal_window
from modem.receiver.detect import detect_frame, make_frame_search
from modem.receiver.follower import Followed, Follower
from modem.receiver.listener import lock_at_origin, pulse_of
from modem.receiver.sighting import Sighter, Sighting, Timetable
from modem.schemes.coded.layout import CodedLayout
from modem.schemes.coded.payload import Payload
from modem.schemes.coded.switching import after_turnaround, cut_samples, relay_sends
from modem.schemes.coded.word import Decoded, WordCode


class _Attempt(NamedTuple):
    frame: Frames

    @property
    def ok(self) -> bool:
        return bool(self.frame.contents.ok[0])


class _SlotSymbols(NamedTuple):
    """A soft symbol for every slot, read in the two ways that a turnaround calls for."""

    whole: SoftSymbols
    cut: SoftSymbols  # as if the turnaround had taken the start of each


class CodedDestination(DestinationNode):
    _layout: CodedLayout
    frames_at_once = 1

    def __init__(self, layout: CodedLayout) -> None:
        super().__init__(layout, make_frame_search(layout, False, False))
        self._slots = Slots(np.array([layout.first_slot]), layout.air_slots)
        self._words = WordCode(layout)
        self._payload = Payload(layout, "relay")
        self._receiver = BurstReceiver(self._search.lead, self._payload.signal)
        self._sighter = Sighter(layout, "relay")
        self._follower = Follower(layout, self._payload.signal)

    def warm_up(self) -> None:
        window = rehearsal_window(self._layout, [self._search.lead])
        lock_at_origin(window, 0, self._search.lead)
        self._follower.rest()
        self._read(window)

    def _receive(self, room: int) -> Frames | None:
        if not detect_frame(self.input.window, self._search):
            return None
        return self._read(self._frame_window())

    def _read(self, window: Window) -> Frames:
        lock = self._search.lead.lock()
        return self._follower.read(
            lambda: self._plain(window, lock),
            lambda: self._sight(window, lock),
            lambda followed: self._decode_followed(followed, lock),
        ).frame

    def _plain(self, window: Window, lock: Lock) -> _Attempt:
        """Synchronise the frame that was detected, and decode it with each likely flat channel."""
        layout = self._layout
        occupancy = Occupancy(layout.second_hop.share, cut=layout.turnaround_samples > 0)
        frame = self._receiver.synchronise(window, lock, self._slots, occupancy)
        cut = frame.through(pulse_of(layout, layout.cut_samples)) if layout.cut_samples else None
        return self._receiver.read(
            frame, lambda channel: self._decode(frame, cut, channel), self._payload.load
        )

    def _decode(
        self, frame: Synchronised, cut: Filtered | None, channel: ChannelEstimate
    ) -> _Attempt:
        slots = self._equalise(frame.filtered, cut, channel)
        word = self._words.decode(self._detect_word(slots))
        symbols = self._payload.pick(self._as_sent(slots, word.slots), word.slots)
        return self._attempt(frame.lock, word, symbols, channel)

    def _sight(self, window: Window, lock: Lock) -> Sighting:
        """With a turnaround, through the filter for a cut pulse. All are whole to that one."""
        layout = self._layout
        first = layout.first_slot - layout.relay_preamble_at
        busy = np.zeros(first + layout.air_slots, np.float32)
        busy[first + layout.word_places] = expit(self._words.prior)
        timetable = Timetable(np.ones_like(busy), busy, first + layout.pilot_places("relay"))
        clock = self._sighter.clock(window, lock, self._slots, cut=layout.turnaround_samples > 0)
        pulse = pulse_of(layout, layout.cut_samples)
        return self._sighter.sight(window, lock, clock, timetable, pulse)

    def _decode_followed(self, followed: Followed, lock: Lock) -> _Attempt:
        """Equalise twice: for the word, and then knowing which slots are silent."""
        layout = self._layout
        places = layout.first_slot - layout.relay_preamble_at + layout.word_places
        symbols = followed.equalise(places)
        word = self._words.decode(self._detect_word(_SlotSymbols(symbols, symbols)))
        if word.valid and followed.channel.lags.size > 1:
            is_sent = word.slots == MARKS["relay"]
            if layout.lost_slots:
                is_sent &= cut_samples(word.slots, layout) < layout.samples_per_symbol
            symbols = followed.equalise(places, sent=places[is_sent])
        symbols = self._as_sent(_SlotSymbols(symbols, symbols), word.slots)
        return self._attempt(lock, word, self._payload.pick(symbols, word.slots), followed.channel)

    def _attempt(
        self, lock: Lock, word: Decoded, own: SoftSymbols, channel: ChannelEstimate | MovingChannel
    ) -> _Attempt:
        frames = self._frames(
            np.array([lock.origin]),
            word.slots[None],
            np.array([word.valid]),
            [word.time_bits[None], self._payload.read(own)[None]],
            heard_in(own.values, channel),
            "relay",
            {0: channel} if isinstance(channel, MovingChannel) else None,
        )
        return _Attempt(frames)

    def _equalise(
        self, whole: Filtered, cut: Filtered | None, channel: ChannelEstimate
    ) -> _SlotSymbols:
        """The filter for a cut pulse sums fewer samples, so it lets more noise through."""
        symbols = equalise(whole, channel)
        if cut is None:
            return _SlotSymbols(symbols, symbols)
        share = self._layout.energy_left(self._layout.cut_samples)
        return _SlotSymbols(symbols, equalise(cut, channel._replace(noise=channel.noise / share)))

    def _detect_word(self, slots: _SlotSymbols) -> Reals:
        """Each slot's LLR of being the relay's."""
        if_whole = self._presence(slots.whole)
        if not self._layout.turnaround_samples:
            return if_whole
        if_cut = self._presence(slots.cut)
        return relay_sends(if_whole, if_cut, self._words.prior, self._layout.lost_slots)

    def _presence(self, symbols: SoftSymbols) -> Reals:
        constellation = self._payload.signal.wanted
        if own := UserDetector.among(self._layout.plugins):
            return own.llrs(symbols, constellation, ours=lambda: presence(symbols, constellation))
        return presence(symbols, constellation)

    def _as_sent(self, slots: _SlotSymbols, word: Bits) -> SoftSymbols:
        """Each slot read in the way that the word shows to be right."""
        if not self._layout.turnaround_samples:
            return slots.whole
        return after_turnaround(slots.whole, slots.cut, word, self._layout)
