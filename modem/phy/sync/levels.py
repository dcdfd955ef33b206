"""Gain, DC and noise: averaged over the preambles so far, then sharpened on a whole burst.

This module alone writes a `LEVELS` record.
"""

from typing import NamedTuple

import numpy as np

from modem.arrays import Flags, Record, Samples, new_record
from modem.jit import inline, kernel
from modem.phy.modulation.constellations import Signal
from modem.phy.sync.estimate import GATE_SIGMAS, MEMORY_FRAMES, Estimate, fuse
from modem.phy.sync.preamble_fit import PreambleFit, dc_variance, gain_variance
from modem.phy.vectors.phasor import f32

LEVELS = np.dtype(
    [
        ("gain", "f8"),  # an amplitude, after the matched filter
        ("gain_variance", "f8"),
        ("noise", "f8"),  # N0, after the matched filter
        ("noise_frames", "i8"),  # how many preambles it is the mean of
        ("dc_variance", "f8"),
        ("dc", "c8"),
    ],
    align=True,
)
# A preamble's noise scatters by at most 18 %, so a factor of 2 is a change and no chance.
_NOISE_STEP = 2.0
# One burst's energy may lower the signal's or the noise's power to no less than this share.
_LEAST_SHARE = 0.25


class Levels(NamedTuple):
    gain: Estimate
    dc: Estimate
    noise: Estimate

    @property
    def snr(self) -> float:
        return float(self.gain.value**2 / self.noise.value)


def new_levels() -> Record:
    levels = new_record(LEVELS)
    levels["dc_variance"] = np.inf
    return levels


def levels_of(levels: Record, preamble_symbols: int) -> Levels:
    """The record as a value. A running mean of weight 1/m is as good as 2m - 1 preambles."""
    noise = float(levels["noise"])
    averaged = preamble_symbols * (2 * int(levels["noise_frames"]) - 1)
    return Levels(
        Estimate(float(levels["gain"]), float(levels["gain_variance"])),
        Estimate(complex(levels["dc"]), float(levels["dc_variance"])),
        Estimate(noise, noise**2 / averaged),
    )


@inline
def snr_of(levels: Record) -> float:
    return levels.gain**2 / levels.noise


@inline
def update_levels(levels: Record, fit: PreambleFit, count: int, steady: bool) -> None:
    """Average in the fit to a preamble of `count` symbols, from which the old DC was taken out.

    Noise and DC are the receiver's own. The gain is the path's, and is kept only if it is `steady`.
    """
    same_noise = 1 / _NOISE_STEP < fit.noise / levels.noise < _NOISE_STEP
    levels.noise_frames = min(levels.noise_frames + 1, MEMORY_FRAMES) if same_noise else 1
    weight = 1 / levels.noise_frames
    levels.noise = weight * fit.noise + (1 - weight) * levels.noise

    measured = Estimate(np.complex128(fit.dc), dc_variance(levels.noise, count))
    change = fuse(Estimate(0j, levels.dc_variance), measured, MEMORY_FRAMES)
    levels.dc += np.complex64(change.value)
    levels.dc_variance = change.variance

    gain = Estimate(fit.gain, gain_variance(levels.noise, count))
    if steady:
        gain = fuse(Estimate(levels.gain, levels.gain_variance), gain, MEMORY_FRAMES)
    levels.gain = gain.value
    levels.gain_variance = gain.variance


class Moments(NamedTuple):
    """Of a burst's symbols, from which the DC that the preambles showed was taken out."""

    symbols: int
    mean: complex
    energy: float  # the mean of |y|^2


def moments(symbols: Samples, used: Flags) -> Moments:
    return Moments(*_moments(symbols, used))


@kernel
def _moments(symbols: Samples, used: Flags) -> tuple[int, complex, float]:
    count = 0
    real = imag = energy = 0.0
    for k in range(symbols.size):
        i = symbols[k].real * f32(used[k])
        q = symbols[k].imag * f32(used[k])
        count += used[k]
        real += i
        imag += q
        energy += i * i + q * q
    count = max(count, 1)
    return count, complex(real / count, imag / count), energy / count


def burst_dc(levels: Levels, burst: Moments, signal: Signal, busy: float) -> Estimate:
    """The preambles' DC, fused with the mean of n symbols of which a share `busy` is not silent.

    Points that are centred on zero leave the mean unbiased, with the variance (S + N0) / n for
    the mean signal power S. A mean that the preambles rule out comes from a glitch.
    """
    power = busy * signal.power * levels.gain.value**2 + levels.noise.value
    mean = Estimate(levels.dc.value + burst.mean, power / burst.symbols)
    believable = abs(burst.mean) ** 2 < GATE_SIGMAS**2 * (levels.dc.variance + mean.variance)
    return fuse(levels.dc, mean, np.inf) if signal.is_centred and believable else levels.dc


def burst_gain_and_noise(
    levels: Levels, burst: Moments, signal: Signal, busy: float
) -> tuple[Estimate, Estimate]:
    """The preambles' gain and noise, corrected by the mean energy E of the burst's symbols.

    E measures S + N0, where S = busy * P * gain^2 for points of mean power P. This is a Kalman
    update on the pair (S, N0): each takes a part of the excess E - S - N0 in proportion to its
    own variance. One symbol's energy has the variance busy * var|x|^2 * gain^4 + 2 S N0 + N0^2.
    """
    gain, noise = levels.gain, levels.noise
    power = busy * signal.power * gain.value**2
    power_variance = 4 * power**2 * gain.variance / gain.value**2
    scatter = busy * signal.power_variance * gain.value**4
    energy_variance = (scatter + 2 * power * noise.value + noise.value**2) / burst.symbols
    total = power_variance + noise.variance + energy_variance
    excess = burst.energy - power - noise.value
    if not excess**2 < GATE_SIGMAS**2 * total:
        return gain, noise
    to_signal = power_variance / total
    to_noise = noise.variance / total
    power_ratio = max(1 + to_signal * excess / power, _LEAST_SHARE)
    noise_ratio = max(1 + to_noise * excess / noise.value, _LEAST_SHARE)
    return (
        Estimate(gain.value * power_ratio**0.5, gain.variance * (1 - to_signal)),
        Estimate(noise.value * noise_ratio, noise.variance * (1 - to_noise)),
    )
