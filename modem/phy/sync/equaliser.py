"""From the matched filter's output and a channel estimate to soft symbols.

The channel is one tap, whose phase moves: y[k] = share[k] * (gain * exp(j phase(t[k])) * x[k]
+ dc) + noise. So the equaliser is one complex division a symbol.
"""

from typing import NamedTuple

import numpy as np

from modem.arrays import Indices, Reals, Samples
from modem.jit import kernel
from modem.phy.soft_symbols import ERASED, SoftSymbols
from modem.phy.sync.frequency_search import Carrier
from modem.phy.vectors.phasor import f32, phasor, scaled


class Filtered(NamedTuple):
    """The matched filter's output, a value for each symbol."""

    symbols: Samples
    times: Reals  # in symbols from the middle of the preamble
    shares: Reals  # of each pulse's energy that was heard; 1 unless the receiver was deaf

    def take(self, places: Indices) -> "Filtered":
        return Filtered._make(array.take(places) for array in self)


class FlatChannel(NamedTuple):
    gain: float
    carrier: Carrier
    dc: complex  # what the matched filter left of it
    noise: float  # N0

    @property
    def snr(self) -> float:
        return self.gain**2 / self.noise


def equalise_flat(filtered: Filtered, channel: FlatChannel) -> SoftSymbols:
    """Each symbol at unit gain. Its noise variance is N0 / (gain^2 * share)."""
    carrier = channel.carrier
    phases = np.empty(filtered.times.size, np.float32)
    phases[:] = carrier.wander(filtered.times).astype(np.float32)
    soft = SoftSymbols(np.empty_like(filtered.symbols), np.empty_like(phases))
    levels = f32(1 / channel.gain), np.complex64(channel.dc), f32(1 / channel.snr)
    _divide(filtered, carrier.frequency, phases, levels, soft)
    return soft


@kernel
def _divide(
    filtered: Filtered,
    frequency: float,
    phases: Reals,
    levels: tuple[np.float32, np.complex64, np.float32],
    soft: SoftSymbols,
) -> None:
    symbols, times, shares = filtered
    inverse_gain, dc, noise = levels
    for k in range(symbols.size):
        scale = inverse_gain / shares[k] if shares[k] > 0 else f32(0)
        turn = phasor(-(frequency * times[k] + phases[k]))
        soft.values[k] = (symbols[k] - scaled(dc, shares[k])) * scaled(turn, scale)
    for k in range(symbols.size):
        soft.noise[k] = noise / shares[k] if shares[k] > 0 else ERASED
