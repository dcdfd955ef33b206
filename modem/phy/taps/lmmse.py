"""The linear MMSE equaliser for a whole burst, exact for taps that move and for gaps in it.

For y = H x + noise, let each x[k] have the power P[k], which is 0 where the sender is silent. Let W
hold the noise's precisions, which are 0 where the receiver is deaf. With G = H sqrt(P):

    C = (I + G^H W G)^-1            the errors' covariance, relative to P
    m = sqrt(P) C G^H W y           the estimate, whose gain is b[k] = 1 - C[k, k]

A soft symbol is m / b, with the variance P C[k, k] / b. The matrix is banded, so its Cholesky
factor gives m, and the band of C (Takahashi, Fagan and Chen, 1973), in time linear in the burst.
"""

from typing import NamedTuple

import numpy as np

from modem.arrays import Indices, Reals, Samples
from modem.jit import inline, kernel
from modem.phy.soft_symbols import ERASED, SoftSymbols
from modem.phy.taps.model import (
    BLOCK,
    PAD,
    Complexes,
    MovingChannel,
    Observed,
    without_carrier,
)
from modem.phy.vectors.phasor import f32, power, scaled

_LEAST_GAIN = 1e-3  # a symbol with a smaller b is erased: its SNR is under -30 dB
u64 = np.uint64


class Equation(NamedTuple):
    """y = H x + noise, with the carrier taken out."""

    values: Samples
    precisions: Reals
    lags: Indices
    taps: Samples  # [tap, symbol]


class Equalised(NamedTuple):
    symbols: SoftSymbols
    covariances: Complexes  # [k, d] is C[k + d, k]


def equation_of(observed: Observed, channel: MovingChannel) -> Equation:
    """The errors of the taps count as noise."""
    errors = np.repeat(channel.errors.astype(f32), BLOCK)
    precisions = np.divide(observed.shares, f32(channel.noise) + observed.shares * errors)
    values = without_carrier(observed.values, channel.dc, channel.phases)
    return Equation(values, precisions, channel.lags, channel.taps())


def lmmse(equation: Equation, known: Samples, powers: Reals) -> Equalised:
    """The symbols that have those powers. The `known` ones have none, and are taken out first."""
    count = powers.size
    width = int(equation.lags[-1] - equation.lags[0]) + 1
    if width == 1:
        return _with_one_tap(equation, powers)
    band = np.zeros((count + width, width), complex)
    covariances = np.zeros_like(band)
    estimates = np.zeros(count + width, complex)
    amplitudes = np.sqrt(powers)
    _normal_equations(equation, known, amplitudes, np.empty(width, complex), band, estimates)
    _eliminate(band, amplitudes, estimates)
    _substitute(band, amplitudes, estimates, covariances)
    symbols = SoftSymbols(np.empty(count, np.complex64), np.empty(count, f32))
    _at_unit_gain(estimates, covariances, amplitudes, symbols)
    return Equalised(symbols, covariances)


def _with_one_tap(equation: Equation, powers: Reals) -> Equalised:
    """The matrix is diagonal. A symbol is y / h, with the variance 1 / (W |h|^2)."""
    count = powers.size
    symbols = SoftSymbols(np.zeros(count, np.complex64), np.full(count, ERASED))
    covariances = np.ones((count + 1, 1), complex)
    _divide(equation, powers, symbols, covariances.ravel())
    return Equalised(symbols, covariances)


@inline
def times(z: complex, factor: float) -> complex:
    """z times a real number, in two multiplications instead of four."""
    return complex(z.real * factor, z.imag * factor)


@kernel
def _divide(equation: Equation, powers: Reals, symbols: SoftSymbols, errors: Complexes) -> None:
    values, precisions, lags, taps = equation
    lag = lags[0]
    for k in range(PAD, values.size - PAD):
        sent = u64(k - lag)
        tap = taps[0, k]
        precision = precisions[k] * power(tap)
        error = f32(1) / (f32(1) + powers[sent] * precision)
        is_heard = f32(1) - error > f32(_LEAST_GAIN)
        scale = f32(1) / power(tap) if is_heard else f32(0)
        symbols.values[sent] = scaled(values[k] * np.conj(tap), scale)
        symbols.noise[sent] = f32(1) / precision if is_heard else ERASED
        errors[sent] = error


@kernel
def _normal_equations(
    equation: Equation,
    known: Samples,
    amplitudes: Reals,
    row: Complexes,
    band: Complexes,
    matched: Complexes,
) -> None:
    """Add G^H W G to the band, whose [k, d] is row k + d of column k, and G^H W y to `matched`."""
    values, precisions, lags, taps = equation
    count = u64(lags.size)
    for k in range(PAD, values.size - PAD):
        if precisions[k] == 0:
            continue
        value = complex(values[k])
        for a in range(count):
            sent = u64(k - lags[a])
            value -= taps[a, k] * known[sent]
            row[a] = times(complex(taps[a, k]), amplitudes[sent])
        for a in range(count):
            sent = u64(k - lags[a])
            weighted = times(np.conj(row[a]), precisions[k])
            matched[sent] += weighted * value
            for b in range(a, count):
                band[u64(k - lags[b]), u64(lags[b] - lags[a])] += weighted * row[b]


@kernel
def _eliminate(band: Complexes, amplitudes: Reals, right: Complexes) -> None:
    """Factor I + band as L D L^H, and solve with L. The band is left with 1 / D and with L."""
    width = u64(band.shape[1])
    for k in range(u64(amplitudes.size)):
        if amplitudes[k] == 0:
            continue
        inverse = 1 / (1 + band[k, 0].real)
        band[k, 0] = inverse
        for d in range(u64(1), width):
            factor = times(band[k, d], inverse)
            for e in range(d, width):
                band[k + d, e - d] -= band[k, e] * np.conj(factor)
            right[k + d] -= factor * right[k]
            band[k, d] = factor


@kernel
def _substitute(
    band: Complexes, amplitudes: Reals, estimates: Complexes, covariances: Complexes
) -> None:
    """From the last symbol to the first: solve with D L^H, and find the band of the inverse."""
    width = u64(band.shape[1])
    for place in range(amplitudes.size - 1, -1, -1):
        k = u64(place)
        if amplitudes[k] == 0:
            covariances[k, 0] = 1
            continue
        variance = band[k, 0].real
        estimate = times(estimates[k], variance)
        for e in range(u64(1), width):
            total = 0j
            for d in range(u64(1), e):
                total -= covariances[k + d, e - d] * band[k, d]
            for d in range(e, width):
                total -= np.conj(covariances[k + e, d - e]) * band[k, d]
            covariances[k, e] = total
            variance -= (np.conj(band[k, e]) * total).real
            estimate -= np.conj(band[k, e]) * estimates[k + e]
        covariances[k, 0] = variance
        estimates[k] = estimate


@kernel
def _at_unit_gain(
    estimates: Complexes, covariances: Complexes, amplitudes: Reals, symbols: SoftSymbols
) -> None:
    for k in range(amplitudes.size):
        error = covariances[k, 0].real
        is_heard = 1 - error > _LEAST_GAIN
        scale = amplitudes[k] / (1 - error) if is_heard else 0.0
        symbols.values[k] = times(estimates[k], scale)
        symbols.noise[k] = amplitudes[k] * error * scale if is_heard else ERASED
