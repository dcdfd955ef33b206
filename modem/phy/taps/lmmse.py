"""The linear MMSE equaliser for a whole frame. It is exact for moving taps, gaps and two senders.

For y = H x + noise, let x hold every symbol that may be data, and let x[j] have the power P[j]. Let
W hold the noise's precisions, which are 0 where the receiver is deaf. With G = H sqrt(P):

    C = (I + G^H W G)^-1            the errors' covariance, relative to P
    m = sqrt(P) C G^H W y           the estimate, whose gain is b[j] = 1 - C[j, j]

A soft symbol is m / b, with the variance P C[j, j] / b. The matrix is banded, so its Cholesky
factor gives m, and the band of C (Takahashi, Fagan and Chen, 1973), in time linear in the frame.
"""

from typing import NamedTuple

import numpy as np

from modem.arrays import Doubles, Indices, Reals
from modem.jit import inline, kernel
from modem.phy.soft_symbols import ERASED, SoftSymbols
from modem.phy.taps.equation import Equation, Row, new_row, read_row
from modem.phy.taps.model import PAD, Complexes, Unknowns
from modem.phy.vectors.phasor import f32

_LEAST_GAIN = 1e-3  # a symbol with a smaller b is erased: its SNR is under -30 dB
u64 = np.uint64


class Solution(NamedTuple):
    """Each array has a row for each unknown."""

    symbols: SoftSymbols
    estimates: Complexes  # m / sqrt(P)
    covariances: Complexes  # [j, d] is C[j + d, j]
    widths: Indices  # how many of a row's covariances are in the band


def lmmse(equation: Equation, unknowns: Unknowns) -> Solution:
    """The known symbols are taken out first."""
    count = unknowns.positions.size
    widths = np.empty(count, np.int64)
    band = np.zeros((count, _band_widths(unknowns.positions, equation.span, widths)), complex)
    covariances = np.empty_like(band)
    estimates = np.zeros(count, complex)
    _normal_equations(equation, unknowns, new_row(equation), band, estimates)
    _eliminate(band, widths, estimates)
    _substitute(band, widths, estimates, covariances)
    symbols = _at_unit_gain(estimates, covariances[:, 0].real.copy(), unknowns.amplitudes)
    return Solution(symbols, estimates, covariances, widths)


def if_alone(solution: Solution, unknowns: Unknowns) -> SoftSymbols:
    """For two senders that never share a slot: each symbol, given that the other was silent there.

    Conditioning the Gaussian estimate of x[i] on x[j] = 0 gives

        m[i] - C[i, j] / C[j, j] m[j],  with the covariance  C[i, i] - |C[i, j]|^2 / C[j, j]
    """
    estimates = solution.estimates.copy()
    errors = solution.covariances[:, 0].real.copy()
    first = np.flatnonzero(np.diff(unknowns.positions // len(unknowns.known)) == 0)
    shared = solution.covariances[first, 1]
    for own, other, covariance in ((first, first + 1, shared.conj()), (first + 1, first, shared)):
        weight = covariance / solution.covariances[other, 0].real
        estimates[own] -= weight * solution.estimates[other]
        errors[own] -= (weight * covariance.conj()).real
    return _at_unit_gain(estimates, errors, unknowns.amplitudes)


def _at_unit_gain(estimates: Complexes, errors: Doubles, amplitudes: Reals) -> SoftSymbols:
    symbols = SoftSymbols(np.empty(errors.size, np.complex64), np.empty(errors.size, f32))
    _remove_bias(estimates, errors, amplitudes, symbols)
    return symbols


@inline
def times(z: complex, factor: float) -> complex:
    """z times a real number, in two multiplications instead of four."""
    return complex(z.real * factor, z.imag * factor)


@kernel
def _band_widths(positions: Indices, span: int, widths: Indices) -> int:
    """How many unknowns from each one on can share a value with it. Returns the most."""
    end = 0
    widest = 1
    for j in range(positions.size):
        while end < positions.size and positions[u64(end)] < positions[j] + span:
            end += 1
        widths[j] = end - j
        widest = max(widest, end - j)
    return widest


@kernel
def _normal_equations(
    equation: Equation, unknowns: Unknowns, row: Row, band: Complexes, matched: Complexes
) -> None:
    """Add G^H W G to the band, whose [j, d] is row j + d of column j, and G^H W y to `matched`."""
    amplitudes = unknowns.amplitudes
    for k in range(PAD, equation.values.size - PAD):
        precision = equation.precisions[k]
        if precision == 0:
            continue
        count, value = read_row(equation, unknowns, unknowns.known, k, row)
        for a in range(count):
            j = u64(row.numbers[a])
            gain = times(complex(row.taps[a]), amplitudes[j])
            weighted = times(gain, precision)
            matched[j] += np.conj(weighted) * value
            band[j, 0] += (np.conj(gain) * weighted).real
            for b in range(a):
                later = u64(row.numbers[b])
                other = times(complex(row.taps[b]), amplitudes[later])
                band[j, later - j] += np.conj(other) * weighted


@kernel
def _eliminate(band: Complexes, widths: Indices, right: Complexes) -> None:
    """Factor I + band as L D L^H, and solve with L. The band is left with 1 / D and with L."""
    for j in range(u64(widths.size)):
        width = u64(widths[j])
        inverse = 1 / (1 + band[j, 0].real)
        band[j, 0] = inverse
        for d in range(u64(1), width):
            factor = times(band[j, d], inverse)
            for e in range(d, width):
                band[j + d, e - d] -= band[j, e] * np.conj(factor)
            right[j + d] -= factor * right[j]
            band[j, d] = factor


@kernel
def _substitute(
    band: Complexes, widths: Indices, estimates: Complexes, covariances: Complexes
) -> None:
    """From the last unknown to the first: solve with D L^H, and find the band of the inverse."""
    for number in range(widths.size - 1, -1, -1):
        j = u64(number)
        width = u64(widths[j])
        variance = band[j, 0].real
        estimate = times(estimates[j], variance)
        for e in range(u64(1), width):
            total = 0j
            for d in range(u64(1), e):
                total -= covariances[j + d, e - d] * band[j, d]
            for d in range(e, width):
                total -= np.conj(covariances[j + e, d - e]) * band[j, d]
            covariances[j, e] = total
            variance -= (np.conj(band[j, e]) * total).real
            estimate -= np.conj(band[j, e]) * estimates[j + e]
        covariances[j, 0] = variance
        estimates[j] = estimate


@kernel
def _remove_bias(
    estimates: Complexes, errors: Doubles, amplitudes: Reals, symbols: SoftSymbols
) -> None:
    for j in range(amplitudes.size):
        is_heard = 1 - errors[j] > _LEAST_GAIN
        scale = amplitudes[j] / (1 - errors[j]) if is_heard else 0.0
        symbols.values[j] = times(estimates[j], scale)
        symbols.noise[j] = amplitudes[j] * errors[j] * scale if is_heard else ERASED
