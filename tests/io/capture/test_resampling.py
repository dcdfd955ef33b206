import numpy as np
import pytest

from modem.errors import InputError
from modem.io.capture import resample


def tone(cycles_per_sample, count):
    return np.exp(2j * np.pi * cycles_per_sample * np.arange(count)).astype(np.complex64)


def resampled(samples, from_rate, to_rate, size=3001):
    blocks = (samples[start : start + size] for start in range(0, len(samples), size))
    out = list(resample(blocks, from_rate, to_rate))
    assert all(block.dtype == np.complex64 and block.flags.c_contiguous for block in out)
    return np.concatenate(out)


@pytest.mark.parametrize("rates", [(4, 5), (5, 4), (2.4e6, 1e6), (1, 10), (3, 3)])
@pytest.mark.parametrize("scale", [1e-4, 1e4])
@pytest.mark.parametrize("of_lower_rate", [0.05, -0.45])
def test_a_tone_keeps_its_time_and_size(rates, scale, of_lower_rate):
    hz = of_lower_rate * min(rates)
    out = resampled(scale * tone(hz / rates[0], 12000), *rates)
    assert len(out) == round(12000 * rates[1] / rates[0])
    error = out / scale - tone(hz / rates[1], len(out))
    assert np.abs(error[1500:-1500]).max() < 2e-3


def test_a_tone_beyond_the_new_band_does_not_alias():
    assert np.abs(resampled(tone(0.41, 12000), 5, 4)[500:-500]).max() < 1e-4


def test_the_split_into_blocks_does_not_matter():
    samples = tone(0.1, 5000)
    assert np.array_equal(resampled(samples, 4, 5, size=7), resampled(samples, 4, 5, size=5000))


@pytest.mark.parametrize("rates", [(4, 5), (5, 4), (10, 1), (1, 3)])
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_bad_sample_stays_where_it_was(rates, bad):
    samples = tone(0.01, 12000)
    clean = resampled(samples, *rates)
    samples[6001] = bad
    out = resampled(samples, *rates)
    distance = np.abs(np.arange(len(out)) * rates[0] / rates[1] - 6001) * min(rates) / rates[0]
    assert np.isnan(out).any()
    assert distance[np.isnan(out)].max() <= 1.5
    assert np.abs(out - clean)[distance > 100].max() < 1e-4
    assert not np.isfinite(samples[6001])


def test_an_empty_stream_stays_empty():
    assert list(resample([np.empty(0, np.complex64)], 4, 5)) == []


@pytest.mark.parametrize("rates", [(1, 1e6), (1e6, 1), (0, 1), (1, -1), (np.nan, 1), (1, np.inf)])
def test_absurd_rates_are_refused_at_once(rates):
    with pytest.raises(InputError, match="sample rate"):
        resample([], *rates)
