import numpy as np
from synthetic import assert_unbiased, assert_variance, noise

from modem.phy.modulation.constellations import Constellation
from modem.phy.soft_symbols import SoftSymbols
from modem.phy.sync.code_aided import choose_reference_bits, code_aided_carrier

CONSTELLATION = Constellation("16qam")
COUNT = 8000
PRIORS = 0.13**2, 0.009**2  # of a preamble at -2 dB


def test_of_qam_only_the_signs_serve():
    references = choose_reference_bits(np.arange(8), CONSTELLATION)
    assert references.bits.tolist() == [0, 2, 4, 6]
    np.testing.assert_allclose(references.shifts[:2], np.array([-2, -2j]) / 10**0.5, atol=1e-6)


def test_at_minus_2_db_a_few_hundred_bits_give_the_carrier_at_its_bound():
    """The bound counts all of a symbol as noise. Of that, the bit's own 0.4 is none."""
    random = np.random.default_rng(0)
    noise_power = 10**0.2
    references = choose_reference_bits(
        np.sort(random.choice(4 * COUNT, 800, replace=False)), CONSTELLATION
    )
    times = (24 + references.symbols).astype(np.float32)
    found = []
    truths = random.normal(size=(500, 2)) * np.sqrt(PRIORS)
    for phase, frequency in truths:
        labels = random.integers(0, 16, COUNT)[references.symbols]
        signs = 1 - 2 * (labels >> (3 - references.bits % 4) & 1)
        heard = CONSTELLATION.points[labels] * np.exp(1j * (phase + frequency * times))
        heard += noise(random, times.size, noise_power)
        symbols = SoftSymbols.in_noise(heard.astype(np.complex64), noise_power)
        means = (signs * references.shifts).astype(np.complex64)
        found.append(code_aided_carrier(symbols, times, means, *PRIORS))
    for estimates, true in zip(np.transpose(found, (1, 2, 0)), truths.T, strict=True):
        errors = estimates[0] - true
        assert_unbiased(errors)
        assert_variance(
            errors,
            estimates[1, 0] * (noise_power + 0.6) / (noise_power + 1),
            estimates[1, 0] * 1.05,
        )
