"""A burst with its preamble and its pilots, as the follower takes it."""

from typing import NamedTuple

import numpy as np

from modem.arrays import Flags, Indices, Reals, Samples
from modem.frame.layout import Layout
from modem.phy.buffer import Window
from modem.phy.modulation.pulse import Pulse
from modem.phy.sync.clock import fit_clock, strongest_delay, unknown_drift
from modem.phy.sync.equaliser import FAINTEST_SHARE
from modem.phy.sync.lock import Lock
from modem.phy.sync.matched_filter import Burst, Slots, SymbolClock, energy, matched_filter
from modem.phy.sync.preamble import pilot_symbols, preamble_symbols
from modem.phy.taps.model import PAD, Observed, padded
from modem.receiver.listener import pulse_of

_FAINTEST = 1e-18  # an amplitude, so that digital silence divides nothing by zero
_AGREED_SYMBOLS = 0.1  # a preamble's timing that is this near to the burst's is kept
_LEAST_SIGNAL = 0.25  # of the power heard; the preamble's noise may be mostly echoes


class Sighting(NamedTuple):
    observed: Observed
    frequency: float  # the preamble's, in radians a symbol
    dc: complex  # that was taken out


class Timetable(NamedTuple):
    """What a receiver knows beforehand, for each symbol from the preamble's first on."""

    shares: Reals  # of the pulse's energy that it hears
    busy: Reals  # the chance that the sender has a symbol of its payload there
    pilots: Indices


class Sighter:
    """For one sender. It owns the clock drift that the follower's frames showed."""

    def __init__(self, layout: Layout, sender: str) -> None:
        self.preamble_at = layout.relay_preamble_at if sender == "relay" else 0
        self._sender = sender
        self._pulse = pulse_of(layout)
        self._drift = unknown_drift(layout.samples_per_symbol)

    def clock(
        self,
        window: Window,
        lock: Lock,
        slots: Slots,
        usable: Flags | None = None,
        cut: bool = False,
    ) -> SymbolClock:
        """The line through the slots. Their timing and power are measured first.

        The preamble may lie in a fade, or show an echo that is the strongest only for a moment.
        Where only some symbols are `usable`, or some are `cut`, they would mislead, and the
        preamble's timing is kept.
        """
        burst = _burst(window, lock, slots, self._pulse)
        if usable is None:
            usable = np.ones(slots.symbols, np.bool_)
            delay, heard = strongest_delay(burst, round(lock.offset))
            if (
                not cut
                and abs(delay - lock.offset) > _AGREED_SYMBOLS * self._pulse.samples_per_symbol
            ):
                lock = lock._replace(offset=delay)
        else:
            symbols = matched_filter(burst, SymbolClock(0.0, 0.0))[usable]
            heard = energy(symbols) / max(symbols.size, 1)
        heard = max(heard, _FAINTEST**2)
        signal = max(heard - lock.levels.noise.value, _LEAST_SIGNAL * heard)
        power = signal / lock.levels.gain.value**2
        clock, self._drift = fit_clock(burst, usable, power, lock, self._drift, cut)
        return clock

    def sight(
        self,
        window: Window,
        lock: Lock,
        clock: SymbolClock,
        timetable: Timetable,
        pulse: Pulse | None = None,
    ) -> Sighting:
        """Through the matched filter for the whole pulse, unless another is given."""
        span = Slots(np.array([self.preamble_at]), timetable.busy.size)
        values = matched_filter(_burst(window, lock, span, pulse or self._pulse), clock)
        observed = observed_of(values, timetable, self._sender, lock.preamble_symbols)
        return Sighting(observed, lock.frequency.value, lock.levels.dc.value)


def observed_of(values: Samples, timetable: Timetable, sender: str, preamble: int) -> Observed:
    """From the matched filter's output, which begins with a preamble of that many symbols."""
    shares, busy, pilots = timetable
    known = np.zeros(values.size, np.complex64)
    known[:preamble] = preamble_symbols(sender, preamble)
    known[pilots] = pilot_symbols(sender, pilots.size)
    is_heard = shares > FAINTEST_SHARE
    values = values * (is_heard / np.maximum(shares, FAINTEST_SHARE))
    scale = max((energy(values) / np.count_nonzero(is_heard)) ** 0.5, _FAINTEST)
    return Observed(
        values=padded(values * np.float32(1 / scale), np.complex64),
        shares=padded(shares * is_heard, np.float32),
        known=padded(known, np.complex64),
        busy=padded(busy, np.float32),
        preamble_symbols=preamble,
        pilots=pilots + PAD,
        scale=scale,
    )


def _burst(window: Window, lock: Lock, slots: Slots, pulse: Pulse) -> Burst:
    return Burst(window, lock.origin, slots, pulse, np.complex64(lock.levels.dc.value))
