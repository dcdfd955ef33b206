"""The banded equaliser against the dense formula, and against the textbook's SINR."""

import numpy as np
import pytest
from synthetic import noise

from modem.phy.soft_symbols import ERASED
from modem.phy.taps.lmmse import Equation, equation_of, lmmse
from modem.phy.taps.model import PAD


@pytest.mark.parametrize("lags", [[0], [-3], [0, 1], [-2, 0, 3], [-8, 0, 1, 12]])
def test_it_is_the_dense_solution_with_moving_taps_silence_and_deaf_time(lags, rng):
    count = 160
    inside = np.arange(PAD, count - PAD)
    taps = noise(rng, (len(lags), count), 1.0).astype(np.complex64)
    values = noise(rng, count, 1.0).astype(np.complex64)
    precisions = np.zeros(count, np.float32)
    precisions[inside] = rng.choice([0, 3, 20], inside.size)
    powers = np.zeros(count, np.float32)
    powers[inside] = rng.choice([0, 0.4, 1], inside.size)
    known = np.where(powers == 0, rng.choice([0, 1j], count), 0).astype(np.complex64)
    symbols = lmmse(Equation(values, precisions, np.array(lags), taps), known, powers).symbols

    matrix = np.zeros((count, count), complex)
    for lag, row in zip(lags, taps, strict=True):
        matrix[inside, inside - lag] = row[inside]
    weighted = np.sqrt(precisions)[:, None] * matrix
    heard = np.sqrt(precisions) * values - weighted @ known
    covariance = (weighted * powers) @ weighted.conj().T + np.eye(count)
    filters = (np.linalg.solve(covariance, weighted) * powers).conj().T
    gains = np.diag(filters @ weighted).real
    is_heard = gains > 1e-3
    np.testing.assert_array_equal(symbols.noise != ERASED, is_heard)
    gains = gains[is_heard]
    expected = (filters @ heard)[is_heard] / gains
    np.testing.assert_allclose(symbols.values[is_heard], expected, rtol=1e-3)
    expected = powers[is_heard] * (1 - gains) / gains
    np.testing.assert_allclose(symbols.noise[is_heard], expected, rtol=1e-3)


def test_far_from_the_ends_its_sinr_is_that_of_an_endless_filter(burst, still):
    """1 / (1 + SINR) is the mean over frequency of N0 / (N0 + |H|^2)."""
    taps = {0: 0.85, 1: 0.43j, 3: -0.27}
    observed = burst(taps, 0.05)
    equation = equation_of(observed, still(observed, taps, 0.05))
    symbols = lmmse(equation, observed.known, observed.busy).symbols
    spectrum = np.abs(np.fft.fft([0.85, 0.43j, 0, -0.27], 1024)) ** 2
    sinr = 1 / np.mean(0.05 / (0.05 + spectrum)) - 1
    np.testing.assert_allclose(1 / symbols.noise[500:1500], sinr, rtol=1e-3)
