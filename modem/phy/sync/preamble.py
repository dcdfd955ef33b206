"""The preambles, and the search for one in a stream.

The statistic is the squared correlation coefficient between the matched filter's output y and the
N symbols x of the preamble, both less their means:

    |sum y conj(x)|^2 / (sum |y|^2 * sum |x|^2)

It is the generalised likelihood ratio test for an unknown gain, DC and noise level, so none of
those moves it. In noise it passes t with probability (1 - t)^(N - 2).
"""

import functools
from typing import NamedTuple

import numpy as np

from modem.arrays import Reals, Samples
from modem.jit import inline, kernel
from modem.phy.modulation.pulse import Pulse
from modem.phy.sequences import fixed_bytes
from modem.phy.vectors.phasor import f32

# Chosen among 3000 for low sidelobes, low cross-correlation and little DC at 48 symbols.
_NAMES = {"source": "preamble 759", "relay": "preamble 2585"}
_LONGEST_PREAMBLE = 1024
# The search leaves out the last symbols, so that the relay has found the peak when they end.
SPARE_SYMBOLS = 4
FALSE_ALARM_ANYWHERE = 1e-10  # for each position: once in hours at a million samples a second
FALSE_ALARM_WHERE_DUE = 1e-4  # there are only a few such positions in a frame
# How many frames after the last one a preamble still counts as due.
_COAST_FRAMES = 4
_POSITIONS_AT_ONCE = 256
_POSITIONS_WHERE_DUE = 16  # at first, since the preamble is then likely among them
NEVER = -(2**60)


class Preamble(NamedTuple):
    symbols: Samples
    template: Samples  # conjugate of the searched part, with zero mean and unit energy
    threshold_anywhere: float
    threshold_where_due: float
    period: int  # samples from one to the next
    reach: int  # samples that the statistic at one position needs
    symbols_heard: Samples  # room for one that is received
    filtered: Reals  # scratch: I and Q of the matched filter
    sums: Reals  # scratch: five running sums for each position


@functools.cache
def preamble_symbols(sender: str, count: int) -> Samples:
    """QPSK on the diagonals, drawn from SHAKE-128."""
    quadrants = fixed_bytes(_NAMES[sender], count) & 3
    return np.exp(1j * np.pi * (quadrants / 2 + 0.25)).astype(np.complex64)


@functools.lru_cache(maxsize=16)
def pilot_symbols(sender: str, count: int) -> Samples:
    """They go on where the longest preamble ends."""
    return preamble_symbols(sender, _LONGEST_PREAMBLE + count)[_LONGEST_PREAMBLE:]


def threshold_for(false_alarm: float, count: int) -> float:
    """The share of what is heard that a preamble of `count` symbols must explain."""
    return float(1 - false_alarm ** (1 / (count - SPARE_SYMBOLS - 2)))


def make_preamble(sender: str, count: int, pulse: Pulse, period: int) -> Preamble:
    symbols = preamble_symbols(sender, count)
    part = symbols[:-SPARE_SYMBOLS] - symbols[:-SPARE_SYMBOLS].mean()
    stretch = (part.size - 1) * pulse.samples_per_symbol
    return Preamble(
        symbols,
        (part.conj() / np.linalg.norm(part)).astype(np.complex64),
        threshold_for(FALSE_ALARM_ANYWHERE, count),
        threshold_for(FALSE_ALARM_WHERE_DUE, count),
        period,
        stretch + pulse.taps.size,
        np.zeros(count, np.complex64),
        np.empty((2, _POSITIONS_AT_ONCE + stretch), np.float32),
        np.empty((5, _POSITIONS_AT_ONCE), np.float32),
    )


@kernel
def _correlate(x: Samples, start: int, count: int, preamble: Preamble, pulse: Pulse) -> None:
    """Leave the correlation's power in `sums[0]` and the variance in `sums[1]`, by position."""
    sps = pulse.samples_per_symbol
    length = preamble.template.size
    span = count + (length - 1) * sps
    real = preamble.filtered[0, :span]
    imag = preamble.filtered[1, :span]
    real.fill(0)
    imag.fill(0)
    for k in range(pulse.taps.size):
        tap = pulse.taps[k]
        shifted = x[start + k : start + k + span]
        for i in range(span):
            real[i] += tap * shifted[i].real
            imag[i] += tap * shifted[i].imag
    sums = preamble.sums
    hit_i = sums[0]
    hit_q = sums[1]
    sum_i = sums[2]
    sum_q = sums[3]
    energy = sums[4]
    for i in range(count):
        hit_i[i] = hit_q[i] = sum_i[i] = sum_q[i] = energy[i] = 0
    for k in range(length):
        weight = preamble.template[k]
        later_i = real[k * sps :]
        later_q = imag[k * sps :]
        for i in range(count):
            # Taking out the first symbol keeps a large DC from drowning the sums in rounding.
            a = later_i[i] - real[i]
            b = later_q[i] - imag[i]
            hit_i[i] += a * weight.real - b * weight.imag
            hit_q[i] += a * weight.imag + b * weight.real
            sum_i[i] += a
            sum_q[i] += b
            energy[i] += a * a + b * b
    for i in range(count):
        hit_i[i] = hit_i[i] * hit_i[i] + hit_q[i] * hit_q[i]
        hit_q[i] = energy[i] - (sum_i[i] * sum_i[i] + sum_q[i] * sum_q[i]) / f32(length)


@inline
def _strongest(sums: Reals, first: int, count: int) -> int:
    best = first
    for i in range(first + 1, first + count):
        if sums[0, i] > sums[0, best]:
            best = i
    return best


@inline
def strongest(
    x: Samples, start: int, count: int, preamble: Preamble, pulse: Pulse
) -> tuple[int, float]:
    """The position of the best match among `count` from `start`, and its statistic.

    It goes by the correlation coefficient. The correlation alone would favour a position that takes
    in a symbol of a far stronger sender.
    """
    _correlate(x, start, count, preamble, pulse)
    sums = preamble.sums
    for i in range(count):
        sums[0, i] = sums[0, i] / sums[1, i] if sums[1, i] > 0 else 0
    best = _strongest(sums, 0, count)
    return start + best, float(sums[0, best])


@inline
def search_reach(preamble: Preamble, pulse: Pulse) -> int:
    """How many samples from a position `find` needs before it can pass judgement on it."""
    return preamble.reach + 2 * pulse.samples_per_symbol


@kernel
def find(
    x: Samples, start: int, stop: int, last: int, preamble: Preamble, pulse: Pulse
) -> tuple[bool, int]:
    """Find the first preamble that passes the threshold in [start, stop), and return its peak.

    Within a symbol of a whole number of frames after `last`, less evidence is enough. Without a
    find, the position returned is where to go on.
    """
    sps = pulse.samples_per_symbol
    sums = preamble.sums
    peak_width = 2 * sps + 1
    count = (
        max(_POSITIONS_WHERE_DUE, 2 * peak_width + 1)
        if start - last < preamble.period + sps
        else _POSITIONS_AT_ONCE
    )
    while start < stop:
        tried = min(min(count, _POSITIONS_AT_ONCE) - peak_width + 1, stop - start)
        _correlate(x, start, tried + peak_width - 1, preamble, pulse)
        for i in range(tried):
            hit = sums[0, i]
            variance = sums[1, i]
            if variance <= 0 or hit <= preamble.threshold_where_due * variance:
                continue
            frames, offset = divmod(start + i - last + sps, preamble.period)
            due = 1 <= frames <= _COAST_FRAMES and offset <= 2 * sps
            if due or hit > preamble.threshold_anywhere * variance:
                return True, start + _strongest(sums, i, peak_width)
        start += tried
        count = _POSITIONS_AT_ONCE
    return False, start
