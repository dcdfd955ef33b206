"""The coded schedule's destination where it hears the source too.

No slot is silent then: it is the relay's or the source's, and only their levels tell which. With
combining, the source's symbols of one frame wait for the relay's part of that packet in the next.
"""

from typing import NamedTuple

import numpy as np

from modem.arrays import Bits, Reals
from modem.nodes.destination import DestinationNode, Frames, heard_in
from modem.nodes.relay import ON_TIME_SYMBOLS
from modem.phy.buffer import Window
from modem.phy.sensing import energy_ratios
from modem.phy.soft_symbols import SoftSymbols
from modem.phy.sync.equaliser import ChannelEstimate, equalise
from modem.phy.sync.lock import Lock, new_sync
from modem.phy.sync.matched_filter import Slots
from modem.plugins.llrs import UserDetector
from modem.receiver.burst import (
    GAIN_ERROR,
    BurstReceiver,
    Occupancy,
    Synchronised,
    at_likeliest_carrier,
    if_gain_moves,
    rehearsal_window,
)
from modem.receiver.combining import Combiner, Packet, is_heard
from modem.receiver.detect import detect_frame, make_frame_search, next_frame_by_either
from modem.receiver.listener import Listener, lock_at_origin
from modem.schemes.coded.layout import CodedLayout
from modem.schemes.coded.payload import Payload
from modem.schemes.coded.word import Decoded, WordCode


class _Overheard(NamedTuple):
    """A frame's slots on one clock, and what each sender's preamble said."""

    slots: Synchronised
    source: Lock
    relay: Lock


class _Overhearing(DestinationNode):
    """What is the same with combining and without."""

    _layout: CodedLayout
    _receivers: dict[str, BurstReceiver]
    frames_at_once = 1

    def __init__(self, layout: CodedLayout, looks_back: bool) -> None:
        super().__init__(layout, make_frame_search(layout, False, False), looks_back)
        self._words = WordCode(layout)
        self._payloads = {sender: Payload(layout, sender) for sender in ("source", "relay")}

    def _synchronise(self, window: Window, source: Listener, relay: Listener) -> _Overheard:
        """The relay sends on the source's grid, so the stronger one's clock serves both."""
        layout = self._layout
        locks = {"source": source.lock(), "relay": relay.lock()}
        shares = {"source": layout.first_hop.share, "relay": layout.second_hop.share}
        powers = {sender: lock.levels.gain.value**2 for sender, lock in locks.items()}
        stronger = max(powers, key=powers.__getitem__)
        busy = sum(shares[sender] * powers[sender] for sender in locks) / powers[stronger]
        slots = Slots(np.array([layout.first_slot]), layout.word_slots)
        receiver = self._receivers[stronger]
        synchronised = receiver.synchronise(window, locks[stronger], slots, Occupancy(busy))
        return _Overheard(synchronised, locks["source"], locks["relay"])

    def _decode_word(self, frame: _Overheard) -> Decoded:
        """At a high SNR, a gain that moves misleads more than noise. So it is tried as if noisy."""
        noise = (frame.source.levels.noise.value + frame.relay.levels.noise.value) / 2
        word = self._words.decode(self._detect_word(frame, noise))
        gain = max(frame.source.levels.gain.value, frame.relay.levels.gain.value)
        if not word.valid and (wary := GAIN_ERROR * gain**2) > noise:
            second = self._words.decode(self._detect_word(frame, wary))
            return second if second.valid else word
        return word

    def _detect_word(self, frame: _Overheard, noise: float) -> Reals:
        """Each slot's LLR of being the relay's. A user's detector works at the relay's gain."""
        own = UserDetector.among(self._layout.plugins)
        if own is None or not is_heard(frame.relay):  # with no relay there is no such gain
            return self._by_energy(frame, noise)
        signal = self._payloads["relay"].signal
        slots = frame.slots.part(np.arange(self._layout.word_slots), frame.relay)
        levels = slots.lock.levels
        lock = slots.lock._replace(levels=levels._replace(noise=levels.noise._replace(value=noise)))
        symbols = at_likeliest_carrier(slots.filtered, lock, signal, self._layout.second_hop.share)
        return own.llrs(symbols, signal.wanted, ours=lambda: self._by_energy(frame, noise))

    def _by_energy(self, frame: _Overheard, noise: float) -> Reals:
        """Neither carrier is known yet."""
        senders = [
            (self._payloads["relay"].signal, frame.relay.levels.gain.value),
            (self._payloads["source"].signal, frame.source.levels.gain.value),
        ]
        if_relay, if_source = energy_ratios(frame.slots.filtered.symbols, senders, noise)
        return if_relay - if_source

    def _own(self, frame: _Overheard, sender: str, word: Bits) -> Synchronised:
        """One sender's symbols, as a burst of its own."""
        lock = frame.source if sender == "source" else frame.relay
        return frame.slots.part(self._payloads[sender].places(word), lock)

    def _frame(self, start: int, word: Decoded, packet: Packet) -> Frames:
        heard = heard_in(packet.symbols, packet.channel)
        valid = np.array([word.valid or packet.ok])
        bits = [packet.bits[None]]
        return self._frames(np.array([start]), word.slots[None], valid, bits, heard, packet.sender)

    def _rehearsal(self) -> _Overheard:
        listeners = [self._search.source, self._search.lead]
        window = rehearsal_window(self._layout, listeners)
        for listener in listeners:
            lock_at_origin(window, 0, listener)
        return self._synchronise(window, *listeners)


class OverhearingDestination(_Overhearing):
    """It uses the source's symbols only to find the word."""

    def __init__(self, layout: CodedLayout) -> None:
        super().__init__(layout, looks_back=False)
        self._receivers = {
            "source": BurstReceiver(self._search.source, self._payloads["source"].signal),
            "relay": BurstReceiver(self._search.lead, self._payloads["relay"].signal),
        }

    def warm_up(self) -> None:
        self._read(self._rehearsal())

    def _receive(self, room: int) -> Frames | None:
        search = self._search
        if not detect_frame(self.input.window, search):
            return None
        return self._read(self._synchronise(self._frame_window(), search.source, search.lead))

    def _read(self, frame: _Overheard) -> Frames:
        word = self._decode_word(frame)
        burst = self._own(frame, "relay", word.slots)
        payload = self._payloads["relay"]

        def decode(channel: ChannelEstimate, own: SoftSymbols | None = None) -> Packet:
            symbols = own or equalise(burst.filtered, channel)
            symbols = symbols.padded(self._layout.forward_symbols)
            bits = np.append(word.time_bits, payload.read(symbols))
            return Packet(bits, self._format.passes(bits), "relay", symbols.values, channel)

        packet = self._receivers["relay"].read(burst, decode, payload.load)
        if word.valid and not packet.ok:
            followed = if_gain_moves(burst, payload.signal)
            if followed and (second := decode(packet.channel, followed)).ok:
                packet = second
        return self._frame(frame.relay.origin, word, packet)


class _FirstPart(NamedTuple):
    """What the source sent of a packet."""

    due: int  # the sample at which the frame with the relay's part starts
    burst: Synchronised
    packet: Packet | None  # if that was enough


class CodedCombiningDestination(_Overhearing):
    """A packet counts as arriving in the frame of the relay's part, even if it needed none."""

    def __init__(self, layout: CodedLayout) -> None:
        super().__init__(layout, looks_back=True)
        self._combiner = Combiner(layout, self._search.source, self._search.lead)
        self._receivers = {sender: self._combiner.receiver(sender) for sender in self._payloads}
        self._waiting: _FirstPart | None = None
        self._ready: list[Frames] = []

    def warm_up(self) -> None:
        frame = self._rehearsal()
        word = self._decode_word(frame)
        self._combiner.read(
            {sender: self._own(frame, sender, word.slots) for sender in self._payloads}
        )

    def flush(self) -> list[Frames]:
        frames = super().flush()
        self._stop_waiting()
        return frames + self._ready

    def _receive(self, room: int) -> Frames | None:
        while not self._ready:
            found = next_frame_by_either(self.input.window, self._search)
            if self._waiting and self._is_overdue(self._waiting):
                self._stop_waiting()
            if not found:
                break
            self._read(self._frame_window())
        return self._ready.pop(0) if self._ready else None

    def _is_overdue(self, waiting: _FirstPart) -> bool:
        """Whether the search has passed the place of the frame that it waits for."""
        return self._search.origin > waiting.due + self._slack

    @property
    def _slack(self) -> int:
        return ON_TIME_SYMBOLS * self._layout.samples_per_symbol

    def _stop_waiting(self) -> None:
        if self._waiting and self._waiting.packet:
            word = self._word_of(self._waiting.packet)
            self._ready.append(self._frame(self._waiting.due, word, self._waiting.packet))
        self._waiting = None

    def _read(self, window: Window) -> None:
        """Finish the last frame's packet, and begin this frame's."""
        frame = self._synchronise(window, self._search.source, self._search.lead)
        origin = frame.slots.lock.origin
        relay_sent = is_heard(frame.relay)
        if self._waiting and abs(origin - self._waiting.due) > self._slack:
            self._stop_waiting()
        earlier = self._waiting
        if earlier is None and relay_sent:
            earlier = self._look_back(window, origin - self._layout.frame_samples)

        if earlier and earlier.packet:
            word = self._word_of(earlier.packet)
            self._ready.append(self._frame(origin, word, earlier.packet))
        else:
            word = self._word_in(frame)
            if earlier and relay_sent:
                bursts = {"source": earlier.burst, "relay": self._own(frame, "relay", word.slots)}
                packet = self._combiner.read(bursts, word.time_bits if word.valid else None)
                if not word.valid and not packet.ok:  # so that the word's errors are counted
                    packet.bits[: word.time_bits.size] = word.time_bits
                word = self._word_of(packet) if packet.ok and not word.valid else word
                self._ready.append(self._frame(origin, word, packet))
        self._waiting = self._first_part(frame, word.slots)

    def _word_of(self, packet: Packet) -> Decoded:
        """A packet gives the next frame's word, with no need to detect it."""
        time_bits = packet.bits[: self._layout.time_bits]
        return Decoded(time_bits, self._words.encode(time_bits[None])[0], True)

    def _word_in(self, frame: _Overheard) -> Decoded:
        """A frame with no relay in it, and no word that can be read, may be the first."""
        word = self._decode_word(frame)
        return (
            word if word.valid or is_heard(frame.relay) else word._replace(slots=self._words.first)
        )

    def _first_part(self, frame: _Overheard, word: Bits) -> _FirstPart:
        burst = self._own(frame, "source", word)
        due = frame.slots.lock.origin + self._layout.frame_samples
        if not self._combiner.may_suffice(frame.source):
            return _FirstPart(due, burst, None)
        packet = self._combiner.read({"source": burst})
        return _FirstPart(due, burst, packet if packet.ok else None)

    def _look_back(self, window: Window, origin: int) -> _FirstPart:
        """The frame before was not found, as when a weak source opens a transmission alone."""
        listeners = [
            each._replace(sync=new_sync()) for each in (self._search.source, self._search.lead)
        ]
        for listener in listeners:
            lock_at_origin(window, origin, listener)
        frame = self._synchronise(window, *listeners)
        return self._first_part(frame, self._word_in(frame).slots)
