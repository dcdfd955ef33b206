"""The carrier of a burst from its reference bits: those that another path has told something of.

A bit b of a symbol's label, with the LLR L, moves the symbol's mean by

    m = tanh(L / 2) * c,  where c is the mean over the points of x * (1 - 2 b)

The rest of the symbol counts as noise. So for symbols y at unit gain and of unit power,
2 y conj(m) / (noise + 1) is a tone at the carrier itself, scaled as a log-likelihood. This is
code-aided synchronisation, and it works far below the SNR at which folding fails.
"""

from typing import NamedTuple

import numpy as np

from modem.arrays import Indices, Reals, Samples
from modem.phy.modulation.constellations import Constellation
from modem.phy.soft_symbols import SoftSymbols
from modem.phy.sync.estimate import Estimate
from modem.phy.sync.frequency_search import tone_carriers

_LEAST_SHIFT = 0.1  # a bit with a smaller |c| says nothing of the phase: QAM's, but for its signs
_MOST_REFERENCES = 2048  # further ones cost time, and folding does better where they would help
_LIKELY = 0.5


class ReferenceBits(NamedTuple):
    """Those bits of a burst that can serve, in the order of time."""

    bits: Indices  # among the burst's
    symbols: Indices
    shifts: Samples  # c


def choose_reference_bits(candidates: Indices, constellation: Constellation) -> ReferenceBits:
    """From the burst's bits of which something will be known, in rising order."""
    labels = np.arange(constellation.points.size)
    signs = 1 - 2 * (labels >> np.arange(constellation.bits)[::-1, None] & 1)
    shifts = (signs @ constellation.points / labels.size).astype(np.complex64)
    bits = candidates[np.abs(shifts[candidates % constellation.bits]) > _LEAST_SHIFT]
    bits = bits[:: bits.size // _MOST_REFERENCES + 1]
    return ReferenceBits(bits, bits // constellation.bits, shifts[bits % constellation.bits])


def code_aided_carrier(
    symbols: SoftSymbols,
    times: Reals,
    means: Samples,
    phase_variance: float,
    frequency_variance: float,
) -> tuple[Estimate, Estimate] | None:
    """The phase at time 0 and the frequency that are left in symbols with those means m.

    Both have the prior mean 0 and the given variances. The variances that are returned are the
    Cramér-Rao bounds for a tone with the information 2 |m|^2 / (noise + 1) in each symbol.
    None if no frequency stands out.
    """
    weights = 2 / (symbols.noise + 1)
    tone = symbols.values * means.conj() * weights
    best = next(tone_carriers(tone, times, 1, phase_variance, frequency_variance))
    if best.chance < _LIKELY:
        return None
    information = (weights * np.abs(means) ** 2).astype(float)
    of_phase = information.sum() + 1 / phase_variance
    shared = information @ times
    of_frequency = (information * times) @ times + 1 / frequency_variance
    determinant = of_phase * of_frequency - shared**2
    return (
        Estimate(float(best.phases[0]), float(of_frequency / determinant)),
        Estimate(best.frequency, float(of_phase / determinant)),
    )
