"""Pulses, and the matched filter that reads a symbol at any fraction of a sample."""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from modem.jit import inline
from modem.phy.phasor import f32, scaled
from modem.phy.types import Indices, Reals, Samples

PHASES = 16
# A fractional delay spreads a pulse over this many more samples on each side.
MARGIN = 4


class Pulse(NamedTuple):
    """A pulse of unit mean power, and its matched filter at each of `PHASES` delays."""

    samples_per_symbol: int
    taps: Reals
    bank: Reals  # [phase, tap], starting MARGIN samples before the pulse
    sums: Reals  # running sums of each row, for taking DC out of any part of it
    first: Indices  # each row's first tap that is not zero
    stop: Indices
    timing_slope: float  # of the Mueller-Muller error, per sample of lateness; 0 if it has none


def fractional_delay(fraction: float, half_width: int) -> NDArray[np.float64]:
    """Band-limited interpolation that delays by `half_width - 1 + fraction` samples."""
    time = np.arange(2 * half_width) - (half_width - 1) - fraction
    if fraction == 0:
        return (time == 0).astype(float)
    taps = np.sinc(time) * np.i0(half_width**0.75 * np.sqrt(1 - (time / half_width) ** 2))
    return np.asarray(taps / taps.sum())


@functools.lru_cache(maxsize=16)
def make_pulse(samples_per_symbol: int, span_symbols: int = 0, rolloff: float = 0.35) -> Pulse:
    """A rectangle one symbol long or, with a span, a root-raised-cosine that much longer."""
    sps = samples_per_symbol
    taps = np.ones(sps)
    if span_symbols:
        from commpy import root_raised_cosine_filter

        shape = root_raised_cosine_filter(1.0, rolloff, span_symbols)
        taps = shape(np.arange(span_symbols * sps + 1) / sps)
        taps *= np.sqrt(sps / np.sum(taps**2))
    delays = (fractional_delay(phase / PHASES, MARGIN) for phase in range(PHASES))
    bank = np.array([np.pad(np.convolve(taps / sps, delay), (1, 0)) for delay in delays])
    used = [np.flatnonzero(row) for row in bank]
    late = np.pad(bank[1], sps)
    ahead, behind = (late[MARGIN + shift :][: taps.size] @ taps for shift in (0, 2 * sps))
    return Pulse(
        sps,
        taps.astype(np.float32),
        bank.astype(np.float32),
        np.pad(bank.cumsum(axis=1), ((0, 0), (1, 0))).astype(np.float32),
        np.array([row[0] for row in used]),
        np.array([row[-1] + 1 for row in used]),
        float((ahead - behind) * PHASES) if sps > 1 else 0.0,
    )


@inline
def add_pulse(out: Samples, position: int, symbol: np.complex64, taps: Reals) -> None:
    """Add one symbol's pulse, starting at `position`."""
    for k in range(taps.size):
        out[np.uint64(position + k)] += scaled(symbol, taps[k])


@inline
def split_position(position: float) -> tuple[int, int]:
    """A position in samples as a whole number and the nearest of the filter's phases."""
    steps = np.int64(position * PHASES + 0.5)
    return steps >> 4, steps & (PHASES - 1)


@inline
def matched(
    x: Samples, whole: int, phase: int, limit: int, dc: np.complex64, pulse: Pulse
) -> np.complex64:
    """The symbol whose pulse starts at `whole + phase / PHASES`, less DC.

    No sample from `limit` on is read. That is how the relay stays causal.
    """
    row, start = np.uint64(phase), whole - MARGIN
    stop = min(pulse.stop[row], limit - start)
    real = imag = f32(0)
    k = pulse.first[row]
    while k < stop:
        sample, tap = x[np.uint64(start + k)], pulse.bank[row, np.uint64(k)]
        real += tap * sample.real
        imag += tap * sample.imag
        k += 1
    return np.complex64(complex(real, imag)) - scaled(dc, pulse.sums[row, np.uint64(k)])
