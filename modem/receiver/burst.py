"""The front of the receiver for a frame that has arrived whole: from samples to soft symbols.

    synchronise         samples and the preamble's `Lock`  ->  `Synchronised`
    estimate_channel    `Synchronised`  ->  `ChannelEstimate`s, the likeliest first
    equalise            both of those  ->  `SoftSymbols`

No stage takes a decision, so they work at the SNRs of strong codes. Where more than one carrier
frequency stays likely, each estimate is tried until the back of the receiver passes its check.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from modem.arrays import Flags, Indices, Reals
from modem.frame.layout import Layout
from modem.phy.buffer import Window
from modem.phy.modulation.constellations import Signal
from modem.phy.modulation.pulse import Pulse
from modem.phy.soft_symbols import SoftSymbols
from modem.phy.sync.carrier_loop import adopt_frequency, adopt_phase
from modem.phy.sync.clock import fit_clock, unknown_drift
from modem.phy.sync.equaliser import ChannelEstimate, Filtered, equalise
from modem.phy.sync.estimate import Estimate
from modem.phy.sync.folding import likelihood_weights
from modem.phy.sync.frequency_search import Carrier, carriers
from modem.phy.sync.grid_fit import fit_grid
from modem.phy.sync.levels import burst_dc, burst_gain_and_noise, moments
from modem.phy.sync.lock import Lock
from modem.phy.sync.matched_filter import Burst, Slots, SymbolClock, matched_filter
from modem.phy.taps.gain_only import follow_gain
from modem.receiver.listener import Listener

GAIN_ERROR = 0.02  # of the signal's power: what a gain that is 1.2 dB off leaves
_MOST_TRIES = 48  # each costs a decoding; a first frame at -3 dB can need tens
_SNR_DOUBT = 1.25  # 1 dB: about what one preamble's estimate errs by, and codes need as much more
_SURE = 0.99  # a carrier this likely is remembered even if its frame failed
_LIKELY = 0.5  # a loop is better off with such a frequency than with the preamble's
_PREVIEW_SYMBOLS = 2048  # enough to find a loop's frequency; more would only gather phase noise


class Occupancy(NamedTuple):
    """What a receiver knows beforehand of the symbols in its slots."""

    busy: float = 1.0  # the share of them in which the sender is not silent
    usable: Flags | None = None  # those that timing and levels may be taken from; None for all
    cut: bool = False  # unknown ones are cut short, which would bias the delay and the levels


class Synchronised(NamedTuple):
    """A burst at the right timing, with all that the next stage needs."""

    lock: Lock
    occupancy: Occupancy
    burst: Burst
    clock: SymbolClock
    filtered: Filtered

    def through(self, pulse: Pulse) -> Filtered:
        """The same symbols through another matched filter."""
        symbols = matched_filter(self.burst._replace(pulse=pulse), self.clock)
        return self.filtered._replace(symbols=symbols)

    def with_shares(self, shares: Reals) -> "Synchronised":
        """For a receiver that heard only those shares of the pulses."""
        return self._replace(filtered=self.filtered._replace(shares=shares))

    def part(self, places: Indices, lock: Lock) -> "Synchronised":
        """Some of the symbols, all from one sender, whose preamble gave that lock."""
        filtered = self.filtered.take(places)
        filtered.times[:] += self.lock.centre - lock.centre
        levels = lock.levels._replace(dc=self.lock.levels.dc)  # which is what was taken out
        lock = lock._replace(levels=levels)
        return self._replace(lock=lock, occupancy=Occupancy(), filtered=filtered)

    def delays(self) -> Reals:
        """How many samples after its place in the frame each symbol came."""
        times = self.filtered.times + self.lock.centre
        return np.asarray(self.clock.delay + self.clock.drift * times, np.float32)


class Checked(Protocol):
    @property
    def ok(self) -> bool: ...


Result = TypeVar("Result", bound=Checked)


class BurstReceiver:
    """For one sender. It owns what lasts from burst to burst: clock drift, and its failures."""

    def __init__(self, listener: Listener, signal: Signal) -> None:
        self._listener = listener
        self._signal = signal
        self._drift = unknown_drift(listener.pulse.samples_per_symbol)
        self._failures = 0  # in a row

    def synchronise(
        self, window: Window, lock: Lock, slots: Slots, occupancy: Occupancy
    ) -> Synchronised:
        """Fit the symbol clock to the slots, and run the matched filter along it."""
        burst = _burst(window, lock, slots, self._listener.pulse)
        mean_power = occupancy.busy * self._signal.power
        usable = _usable(occupancy, slots.symbols)
        clock, self._drift = fit_clock(burst, usable, mean_power, lock, self._drift, occupancy.cut)
        return Synchronised(lock, occupancy, burst, clock, _filtered(burst, clock, lock))

    def read(
        self, frame: Synchronised, decode: Callable[[ChannelEstimate], Result], load: float
    ) -> Result:
        """The first result of `decode` that is ok, or else that of the likeliest channel.

        `load` is the bits that each symbol must bring. Where the channel's capacity is less, as in
        a deep fade, no other carrier can help, and none is tried.
        """
        channels = estimate_channel(frame, self._signal)
        likeliest = next(channels)
        first = decode(likeliest)
        is_outage = math.log2(1 + _SNR_DOUBT * likeliest.snr) < load
        others = itertools.islice(channels, 0 if is_outage else self._further_tries())
        tries = itertools.chain([(likeliest, first)], ((c, decode(c)) for c in others))
        for channel, result in tries:
            if result.ok:
                self._failures = 0
                self._hand_over(frame, channel.carrier)
                return result
        self._failures += 1
        if likeliest.carrier.chance > _SURE:
            self._hand_over(frame, likeliest.carrier)
        return first

    def _further_tries(self) -> int:
        """A link that keeps failing is searched in full ever more rarely: after 0, 1, 2, 4..."""
        return _MOST_TRIES - 1 if self._failures.bit_count() <= 1 else 0

    def _hand_over(self, frame: Synchronised, carrier: Carrier) -> None:
        """Leave the carrier as a loop would, so that the next preamble builds on this burst."""
        end = float(frame.filtered.times[-1])
        loop = self._listener.sync.carrier
        adopt_frequency(loop, Estimate(carrier.frequency, 0.0))
        if self._listener.sync.timing["origin"] == frame.lock.origin:  # unless it has moved on
            adopt_phase(loop, frame.lock.centre + end, carrier.phase_at(end))


def estimate_channel(frame: Synchronised, signal: Signal) -> Iterator[ChannelEstimate]:
    """The preambles' estimates, sharpened on the whole burst. They differ in their carriers."""
    lock = frame.lock
    busy = frame.occupancy.busy
    channel = preamble_channel(lock)
    if not frame.occupancy.cut:
        symbols = frame.filtered.symbols
        seen = moments(symbols, _usable(frame.occupancy, symbols.size))
        gain, noise = burst_gain_and_noise(lock.levels, seen, signal, busy)
        dc = burst_dc(lock.levels, seen, signal, busy).value - lock.levels.dc.value
        channel = channel._replace(gain=gain.value, noise=noise.value, dc=dc)
    for carrier in _carriers(frame.filtered, channel, lock, signal, busy):
        guess = channel._replace(carrier=carrier)
        yield guess if signal.wanted.entropy is None else _on_grid(frame, guess, signal)


def _on_grid(frame: Synchronised, channel: ChannelEstimate, signal: Signal) -> ChannelEstimate:
    """Folding leaves a shaped constellation's carrier too rough."""
    known = likelihood_weights(signal, 1 / channel.snr, 1.0).information
    symbols = equalise(frame.filtered, channel)
    phase, frequency = fit_grid(symbols, frame.filtered.times, signal.wanted, known)
    old = channel.carrier
    carrier = old._replace(frequency=old.frequency + frequency, phases=old.phases + phase)
    return channel._replace(carrier=carrier)


def if_gain_moves(frame: Synchronised, signal: Signal) -> SoftSymbols | None:
    """The symbols for a second try, where no equaliser can be run. None if it would be the same.

    At a high SNR, folding takes a symbol whose gain is off for one of another ring. So the carrier
    is sought as if there were noise, and then the gain is followed.
    """
    levels = frame.lock.levels
    noise = max(levels.noise.value, GAIN_ERROR * levels.gain.value**2)
    lock = frame.lock._replace(levels=levels._replace(noise=Estimate(noise, levels.noise.variance)))
    symbols = equalise(frame.filtered, next(estimate_channel(frame._replace(lock=lock), signal)))
    followed = follow_gain(symbols, frame.filtered.times, signal)
    return followed or (symbols if noise > levels.noise.value else None)


def preamble_channel(lock: Lock) -> ChannelEstimate:
    """The channel as the preambles alone show it."""
    carrier = Carrier(lock.frequency.value, np.array([lock.phase.value]))
    return ChannelEstimate(lock.levels.gain.value, carrier, 0j, lock.levels.noise.value)


def at_likeliest_carrier(
    filtered: Filtered, lock: Lock, signal: Signal, busy: float
) -> SoftSymbols:
    """Soft symbols before it is known which are the sender's. The levels are the preambles'."""
    channel = preamble_channel(lock)
    carrier = next(_carriers(filtered, channel, lock, signal, busy))
    return equalise(filtered, channel._replace(carrier=carrier))


def search_frequency(window: Window, slots: Slots, listener: Listener, signal: Signal) -> None:
    """Give a loop its frequency from a look over its slots, before it sets out through them."""
    lock = listener.lock()
    each = min(slots.symbols_each, _PREVIEW_SYMBOLS)
    slots = Slots(slots.starts[: _PREVIEW_SYMBOLS // each], each)
    burst = _burst(window, lock, slots, listener.pulse)
    filtered = _filtered(burst, SymbolClock(lock.offset, 0.0), lock)
    best = next(_carriers(filtered, preamble_channel(lock), lock, signal, 1.0))
    resolution = 1 / (listener.symmetry * (slots.end - int(slots.starts[0])))
    if best.chance > _LIKELY and resolution**2 < lock.frequency.variance:
        adopt_frequency(listener.sync.carrier, Estimate(best.frequency, resolution**2))


def _carriers(
    filtered: Filtered, rough: ChannelEstimate, lock: Lock, signal: Signal, busy: float
) -> Iterator[Carrier]:
    """The rough channel's carrier, plus each guess at what it leaves in the symbols."""
    symbols = equalise(filtered, rough)
    variances = lock.phase.variance, lock.frequency.variance
    for rest in carriers(symbols, filtered.times, signal, busy, *variances):
        frequency = rough.carrier.frequency + rest.frequency
        yield rest._replace(frequency=frequency, phases=rough.carrier.phases + rest.phases)


def _burst(window: Window, lock: Lock, slots: Slots, pulse: Pulse) -> Burst:
    return Burst(window, lock.origin, slots, pulse, np.complex64(lock.levels.dc.value))


def _filtered(burst: Burst, clock: SymbolClock, lock: Lock) -> Filtered:
    symbols = matched_filter(burst, clock)
    return Filtered(symbols, burst.slots.times_from(lock.centre), _ones(symbols.size, np.float32))


def _usable(occupancy: Occupancy, count: int) -> Flags:
    return _ones(count, np.bool_) if occupancy.usable is None else occupancy.usable


@functools.lru_cache(maxsize=8)
def _ones(count: int, kind: type) -> np.ndarray:
    """Shared, so never written to."""
    return np.ones(count, kind)


def rehearsal_window(layout: Layout, listeners: list[Listener]) -> Window:
    """A frame of noise for loading kernels on, with the listeners' preambles loud in it.

    They leave one frequency likely, so that the noise is decoded only once.
    """
    sps = layout.samples_per_symbol
    margin = 8 * sps + 16
    size = layout.frame_samples + 2 * margin
    samples = np.random.default_rng(0).standard_normal(2 * size, np.float32).view(np.complex64)
    for listener in listeners:
        start = margin + listener.preamble_at * sps
        preamble = np.repeat(listener.preamble.symbols, sps)
        samples[start : start + preamble.size] += 1000 * preamble
    return Window(samples, -margin, size)
