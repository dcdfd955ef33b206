"""Soft decisions: the mean and the variance of what was sent, given a soft symbol.

    P(x | y) is proportional to P(x) exp(-|y - x|^2 / noise)

where x is a point of the constellation, or silence. Square QAM is done one axis at a time.
"""

from typing import NamedTuple

import numpy as np

from modem.arrays import Reals, Samples
from modem.jit import inline, kernel
from modem.phy.modulation.constellations import Signal
from modem.phy.soft_symbols import SoftSymbols
from modem.phy.vectors.phasor import f32, power, scaled

_SQUARINGS = 8  # (1 - x / 256)^256 is within 0.002 of exp(-x)
_FURTHEST = 40.0  # exp(-x) is held there, well above where single precision turns slow


class Beliefs(NamedTuple):
    means: Samples
    variances: Reals


class _PointSums(NamedTuple):
    """Over the points x, of w = P(x) exp(-(|y - x|^2 - nearest) / noise)."""

    nearest: Reals  # the least |y - x|^2
    total: Reals  # of w
    real: Reals  # of w Re(x)
    imag: Reals
    energy: Reals  # of w |x|^2


def posterior(symbols: SoftSymbols, signal: Signal, busy: Reals) -> Beliefs:
    """Each symbol is one of the signal's points with the chance `busy`, and else silent."""
    constellation = signal.wanted
    count = symbols.values.size
    points = constellation.points
    chances = constellation.chances
    precisions = np.reciprocal(symbols.noise)
    real = symbols.values.real.copy()
    imag = symbols.values.imag.copy()
    if constellation.is_square:
        side = 1 << constellation.bits // 2
        levels = points[:side].imag
        of_levels = chances.reshape(side, side).sum(axis=0)
        zeros = np.zeros(count, f32)
        i, q = (_sums(axis, zeros, precisions, levels, of_levels) for axis in (real, imag))
        energy = i.energy * q.total + q.energy * i.total
        total = i.total * q.total
        sums = _PointSums(i.nearest + q.nearest, total, i.real * q.total, q.real * i.total, energy)
    else:
        sums = _sums(real, imag, precisions, points, chances)
    beliefs = Beliefs(np.empty(count, np.complex64), np.empty(count, f32))
    _with_silence(symbols.values, precisions, busy, sums, beliefs)
    return beliefs


def _sums(
    real: Reals, imag: Reals, precisions: Reals, points: np.ndarray, chances: np.ndarray
) -> _PointSums:
    sums = _PointSums(np.full(real.size, np.inf, f32), *np.zeros((4, real.size), f32))
    _add_points(real, imag, precisions, points.astype(np.complex64), chances.astype(f32), sums)
    return sums


@inline
def _decay(x: np.float32) -> np.float32:
    """exp(-x) for x >= 0, in a form that vectorises."""
    value = f32(1) - (x if x < f32(_FURTHEST) else f32(_FURTHEST)) * f32(2.0**-_SQUARINGS)
    for _ in range(_SQUARINGS):
        value *= value
    return value


@kernel
def _add_points(
    real: Reals, imag: Reals, precisions: Reals, points: Samples, chances: Reals, sums: _PointSums
) -> None:
    nearest, total, sum_real, sum_imag, energy = sums
    for point in points:
        for k in range(real.size):
            distance = (real[k] - point.real) ** 2 + (imag[k] - point.imag) ** 2
            nearest[k] = distance if distance < nearest[k] else nearest[k]
    for label in range(points.size):
        point = points[label]
        chance = chances[label]
        for k in range(real.size):
            distance = (real[k] - point.real) ** 2 + (imag[k] - point.imag) ** 2
            weight = chance * _decay((distance - nearest[k]) * precisions[k])
            total[k] += weight
            sum_real[k] += weight * point.real
            sum_imag[k] += weight * point.imag
            energy[k] += weight * power(point)


@kernel
def _with_silence(
    values: Samples, precisions: Reals, busy: Reals, sums: _PointSums, beliefs: Beliefs
) -> None:
    for k in range(values.size):
        lead = (power(values[k]) - sums.nearest[k]) * precisions[k]  # of a point over silence
        behind = _decay(abs(lead))
        sent = busy[k] * (f32(1) if lead > 0 else behind)
        silent = (f32(1) - busy[k]) * (behind if lead > 0 else f32(1))
        weight = sent / (sent * sums.total[k] + silent)
        mean = scaled(np.complex64(complex(sums.real[k], sums.imag[k])), weight)
        variance = sums.energy[k] * weight - power(mean)
        beliefs.means[k] = mean
        beliefs.variances[k] = variance if variance > 0 else f32(0)
