import numpy as np
import pytest
from scipy.special import softmax
from synthetic import noise

from modem.phy.modulation.constellations import Constellation, Signal
from modem.phy.soft_symbols import SoftSymbols
from modem.phy.taps.posterior import posterior


@pytest.mark.parametrize(
    "constellation",
    [
        Constellation("bpsk"),
        Constellation("8psk"),
        Constellation("16qam"),
        Constellation("64qam", 1.0, 4.7),
    ],
    ids=str,
)
def test_soft_decisions_are_bayes_rule_over_the_points_and_silence(constellation, rng):
    """The kernel takes exp(-x) as (1 - x / 256)^256, whose logarithm is off by x^2 / 512.

    A chance matters up to x = 5, so odds err by up to 5 %, and a chance by a quarter of that.
    """
    heard = noise(rng, 500, 1.0).astype(np.complex64)
    variances = rng.choice([0.01, 0.1, 1], heard.size).astype(np.float32)
    busy = rng.choice([0.3, 0.9, 1], heard.size).astype(np.float32)
    beliefs = posterior(SoftSymbols(heard, variances), Signal(constellation), busy)

    points = np.append(constellation.points, 0)
    priors = np.column_stack((np.outer(busy, constellation.chances), 1 - busy))
    distances = np.abs(heard[:, None] - points) ** 2 / variances[:, None]
    chances = softmax(np.where(priors > 0, np.log(priors + 1e-30) - distances, -np.inf), axis=1)
    means = chances @ points
    np.testing.assert_allclose(beliefs.means, means, atol=0.0125)
    expected = chances @ np.abs(points) ** 2 - np.abs(means) ** 2
    np.testing.assert_allclose(beliefs.variances, expected, atol=0.0125)
