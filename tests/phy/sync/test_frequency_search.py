"""The carrier over a whole burst, against the Cramér-Rao bound for unknown symbols."""

import numpy as np
import pytest
from scipy.special import softmax
from synthetic import assert_unbiased, assert_variance, noise, symbols_of

from modem.phy.modulation.constellations import Constellation, Signal, points
from modem.phy.soft_symbols import SoftSymbols
from modem.phy.sync.frequency_search import carriers

COUNT = 4096
TIMES = np.arange(COUNT, dtype=np.float32) + 24
PRIORS = 0.03**2, 3e-4**2  # of phase and frequency: far wider than what the burst gives


def information(modulation, noise_power):
    """Of one unknown symbol on the phase: the mean square of its log-likelihood's slope."""
    random = np.random.default_rng(1)
    heard = symbols_of(random, modulation, 40_000) + noise(random, 40_000, noise_power)
    chances = softmax(-(np.abs(heard[:, None] - points(modulation)) ** 2) / noise_power, axis=1)
    return np.mean((2 / noise_power * (heard * np.conj(chances @ points(modulation))).imag) ** 2)


def guesses(random, modulation, noise_power, phases):
    heard = symbols_of(random, modulation, COUNT) * np.exp(1j * phases)
    heard += noise(random, COUNT, noise_power)
    symbols = SoftSymbols.in_noise(heard.astype(np.complex64), noise_power)
    return carriers(symbols, TIMES, Signal(Constellation(modulation)), 1.0, *PRIORS)


@pytest.mark.parametrize(
    ("modulation", "snr_db"), [("bpsk", 0), ("qpsk", 3), ("8psk", 12), ("16qam", 10), ("64qam", 12)]
)
def test_frequency_and_phase_are_within_half_a_db_of_the_bound(modulation, snr_db):
    random = np.random.default_rng(0)
    noise_power = 10 ** (-snr_db / 10)
    errors = []
    for phase, frequency in random.normal(size=(400, 2)) * np.sqrt(PRIORS):
        found = next(guesses(random, modulation, noise_power, phase + frequency * TIMES))
        errors.append((found.phases.mean() - phase, found.frequency - frequency))
    line = np.array([np.ones(COUNT), TIMES])
    fisher = information(modulation, noise_power) * line @ line.T + np.diag(1 / np.array(PRIORS))
    for column, bound in zip(np.transpose(errors), np.diag(np.linalg.inv(fisher)), strict=True):
        assert_unbiased(column)
        assert_variance(column, bound, 10**0.05 * bound)


def test_phase_noise_is_followed_nearly_as_well_as_a_wiener_smoother_could():
    """For steps of variance q and the information J of a symbol, that leaves sqrt(q / J) / 2."""
    random = np.random.default_rng(0)
    step = np.radians(0.3)
    errors = []
    for _ in range(20):
        phases = np.cumsum(random.normal(0, step, COUNT))
        found = next(guesses(random, "qpsk", 0.1, phases))
        followed = np.interp(TIMES, found.step * np.arange(found.phases.size), found.phases)
        errors.append(followed + found.frequency * TIMES - phases)
    least = step / np.sqrt(information("qpsk", 0.1)) / 2
    assert 0.9 * least < np.mean(np.square(errors)) < 1.5 * least
