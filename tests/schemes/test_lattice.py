import functools

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from modem.phy.modulation.constellations import Constellation, Signal, points
from modem.phy.sensing import ratio_table, window_ratios
from modem.schemes.dyck.lattice import best_word, lattice_scratch


@given(st.integers(1, 40), st.integers(1, 7), st.integers(1, 7), st.booleans(), st.integers(0, 99))
def test_the_search_finds_the_best_dyck_word(pairs, t1, t0, scores_ones, seed):
    size = pairs * (t1 + t0)
    one, zero = np.random.default_rng(seed).integers(-50, 50, (2, size)).astype(np.float32)
    one *= scores_ones

    @functools.cache
    def best_from(ones, zeros):
        time = ones * t1 + zeros * t0
        options = []
        if ones < pairs:
            options.append(one[time] + best_from(ones + 1, zeros))
        if zeros < ones:
            options.append(zero[time] + best_from(ones, zeros + 1))
        return max(options, default=0)

    word = np.empty(2 * pairs, np.uint8)
    best_word(one if scores_ones else one[:0], zero, t1, t0, lattice_scratch(pairs, t1, t0), word)
    height = np.cumsum(2 * word.astype(int) - 1)
    assert height.min() >= 0 == height[-1]
    lengths = np.where(word, t1, t0)
    times = np.cumsum(lengths) - lengths
    assert np.where(word, one[times], zero[times]).sum() == best_from(0, 0)


def test_window_ratios_sum_the_log_likelihood_ratio():
    amplitude = np.linspace(0, 20, 50, dtype=np.float32)
    noise = 4.0
    gain = 40**0.5
    level = gain * np.abs(points("16qam"))
    each = np.log(
        np.mean(np.exp(-(level**2) / noise) * np.i0(2 * amplitude[:, None] * level / noise), axis=1)
    )
    out = np.zeros(50, np.float32)
    window_ratios(
        amplitude, ratio_table(Signal(Constellation("16qam"))), gain, noise, 3, np.zeros(51), out
    )
    np.testing.assert_allclose(out[:48], np.convolve(each, np.ones(3), "valid"), atol=0.05)
