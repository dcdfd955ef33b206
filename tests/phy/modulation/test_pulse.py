import commpy
import numpy as np
import pytest

from modem.phy.modulation.pulse import (
    PHASES,
    make_pulse,
    matched_run,
    root_raised_cosine,
    send_symbols,
)

SYMBOLS = np.exp(2j * np.pi * np.random.default_rng(0).random(21)).astype(np.complex64)
PULSES = [(1, 0), (2, 0), (3, 0), (4, 0), (11, 0), (4, 8), (2, 12)]


def sent(pulse, start=40):
    out = np.zeros(1000, np.complex64)
    send_symbols(out, start, SYMBOLS, pulse)
    return out


def heard(x, position, pulse, limit=1000, dc=0):
    out = np.empty_like(SYMBOLS)
    matched_run(x, round(position * PHASES), limit, np.complex64(dc), pulse, out)
    return out


@pytest.mark.parametrize(("sps", "span"), PULSES)
def test_sending_is_a_convolution_at_unit_power(sps, span):
    pulse = make_pulse(sps, span)
    impulses = np.zeros(1000, complex)
    impulses[40 : 40 + sps * SYMBOLS.size : sps] = SYMBOLS
    np.testing.assert_allclose(sent(pulse), np.convolve(impulses, pulse.taps)[:1000], atol=1e-6)
    assert np.sum(pulse.taps**2) == pytest.approx(sps, rel=1e-6)


@pytest.mark.parametrize(("sps", "span"), PULSES)
@pytest.mark.parametrize("limit", [1000, 57])
def test_matched_filter_is_a_correlation_that_stops_at_the_limit(sps, span, limit):
    pulse = make_pulse(sps, span)
    x = sent(pulse)
    dc = np.complex64(3 - 2j)
    expected = np.correlate(np.where(np.arange(1000) < limit, x, 0), pulse.taps / sps)[40::sps]
    x += dc
    x[limit:] = np.nan
    np.testing.assert_allclose(heard(x, 40, pulse, limit, dc), expected[: SYMBOLS.size], atol=1e-5)


@pytest.mark.parametrize("rolloff", [0, 0.25, 0.35, 0.5, 1])
def test_the_root_raised_cosine_is_commpys(rolloff):
    time = np.arange(65) / 8
    expected = commpy.root_raised_cosine_filter(1.0, rolloff, 8)(time)
    np.testing.assert_allclose(root_raised_cosine(time - 4, rolloff), expected, atol=1e-12)


@pytest.mark.parametrize("span", [0, 8])
@pytest.mark.parametrize("fraction", [0.25, 0.5, 0.8125])
def test_a_fractional_delay_is_undone(span, fraction):
    pulse = make_pulse(4, span)
    turn = np.exp(-2j * np.pi * np.fft.fftfreq(1000) * fraction)
    late = np.fft.ifft(np.fft.fft(sent(pulse)) * turn).astype(np.complex64)
    assert np.mean(np.abs(heard(late, 40 + fraction, pulse) - SYMBOLS) ** 2) < 10**-3.5
