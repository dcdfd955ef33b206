"""The carrier of shaped QAM, sharpened on the grid of its points.

Shaping makes the points' outline round, and folding sees only that outline. But on each axis the
points still lie at odd multiples of d / 2. With k = 2 pi / d, the density of a symbol y ripples:

    log p(y) = const - 2 c (cos(k Re y) + cos(k Im y)),  where c = exp(-k^2 noise / 4)

to first order in c. Summed over a burst, that has one sharp peak at the right phase and frequency,
d / pi radians wide. So it can't find a carrier, but it sharpens the one that folding found. Each
symbol has the Fisher information 2 c^2 k^2 |y|^2 on the phase.
"""

import math

import numpy as np

from modem.arrays import Reals, Samples
from modem.jit import kernel
from modem.phy.modulation.constellations import Constellation
from modem.phy.soft_symbols import SoftSymbols
from modem.phy.vectors.phasor import cos_sin, f32, phasor, power, scaled

_FAINTEST_RIPPLE = 0.003  # below this, a burst shows no peak
_MOST_STEPS = 6
_SETTLED = 0.15  # a step that is this share of the peak's width leaves a far smaller error
_MOST_STRETCH = 4.0  # of a step: out on the peak's flank, its slope is less than its top suggests


def ripple(constellation: Constellation, noise: float) -> float:
    """c."""
    return math.exp(-((math.pi / constellation.spacing) ** 2) * noise)


def grid_information(constellation: Constellation, noise: float) -> float:
    """On the phase, in one symbol."""
    return 2 * (ripple(constellation, noise) * 2 * math.pi / constellation.spacing) ** 2


def peak_width(constellation: Constellation) -> float:
    """In radians."""
    return constellation.spacing / math.pi


def fit_grid(
    symbols: SoftSymbols, times: Reals, constellation: Constellation, known: float
) -> tuple[float, float]:
    """The phase at time 0 and the frequency that are left in the symbols, by Fisher scoring.

    What was taken out of them already rests on the information `known` in each symbol.
    """
    noise = float(symbols.noise.min())
    c = ripple(constellation, noise)
    if c < _FAINTEST_RIPPLE:
        return 0.0, 0.0
    # What is known weighs each time as the grid does, so it is a multiple of that information.
    prior = known / grid_information(constellation, noise)
    span = float(times[-1])
    basis = np.empty((3, times.size), np.float32)
    basis[0] = 1
    np.multiply(times, f32(1 / span), basis[1])
    np.square(basis[1], basis[2])
    terms = np.empty((3, times.size), np.float32)
    phase = turn = 0.0  # the second is the frequency times the span
    for _ in range(_MOST_STEPS):
        _score(symbols.values, basis[1], phase, turn, f32(1 / constellation.spacing), terms)
        slopes, energies, heights = (terms @ basis.T).tolist()
        stretch = min(max(2 * c * energies[0] / max(heights[0], 1e-9), 1), _MOST_STRETCH)
        scale = 1 / (c * (energies[0] * energies[2] - energies[1] ** 2) + 1e-30)
        to_phase = scale * (energies[2] * slopes[0] - energies[1] * slopes[1])
        to_turn = scale * (energies[0] * slopes[1] - energies[1] * slopes[0])
        phase_step = (to_phase - prior * phase) / (1 / stretch + prior)
        turn_step = (to_turn - prior * turn) / (1 / stretch + prior)
        largest = max(abs(phase_step), abs(phase_step + turn_step)) / peak_width(constellation)
        phase += phase_step / max(largest, 1)
        turn += turn_step / max(largest, 1)
        if largest < _SETTLED:
            break
    return phase, turn / span


@kernel
def _score(
    symbols: Samples, times: Reals, phase: float, turn: float, per_step: np.float32, terms: Reals
) -> None:
    """For each symbol: the ripple's slope against the phase, |k y|^2, and that times its height."""
    slopes = terms[0]
    energies = terms[1]
    heights = terms[2]
    for i in range(symbols.size):
        steps = scaled(symbols[i] * phasor(-(phase + turn * times[i])), per_step)
        cos_i, sin_i = cos_sin(steps.real)
        cos_q, sin_q = cos_sin(steps.imag)
        angles = scaled(steps, f32(2 * np.pi))
        slopes[i] = sin_i * angles.imag - sin_q * angles.real
        energies[i] = power(angles)
        heights[i] = -power(angles) * (cos_i + cos_q)
