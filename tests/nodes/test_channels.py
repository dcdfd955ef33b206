import numpy as np
import pytest
from scipy import stats
from support import link

from modem.nodes.channels import ChannelNode, hop_delay_samples
from modem.scenario.model import snr_db_of
from modem.schemes import layout_of

HOP = "source_relay"
ONES = np.ones(400_000, np.complex64)


def channel(scenario, hop):
    return ChannelNode(scenario, layout_of(scenario), hop)


def through(x, snr_db=140, **settings):
    """The first hop's output, over its gain."""
    scenario = link(snr_db, **{f"{HOP}__{key}": value for key, value in settings.items()})
    return channel(scenario, HOP).process(x) / 10 ** (snr_db / 20)


@pytest.mark.parametrize("sps", [1, 4])
def test_snr_is_es_over_n0_after_the_matched_filter(sps):
    y = channel(link(7, waveform__samples_per_symbol=sps), HOP).process(ONES)[1000:]
    symbols = y.reshape(-1, sps).mean(axis=1)
    assert np.var(symbols) == pytest.approx(1, rel=4 / symbols.size**0.5)
    assert abs(symbols.mean()) ** 2 == pytest.approx(10**0.7, rel=0.01)


def test_noise_does_not_depend_on_the_signal():
    quiet, loud = (channel(link(0, hops__phase_deg=0), HOP).process(ONES * k)[999:] for k in (0, 5))
    np.testing.assert_allclose(loud - quiet, 5, atol=1e-5)


def test_path_loss():
    scenario = link(None, source_relay__distance=4, path_loss__power_db=30, path_loss__exponent=3)
    assert 10 ** (snr_db_of(scenario, HOP) / 10) == pytest.approx(1000 / 4**3)
    placed = link(5, geometry__kappa=0.35, geometry__a=2)
    gains = [
        snr_db_of(placed, name) - 5 for name in (HOP, "relay_destination", "source_destination")
    ]
    assert gains == pytest.approx([-20 * np.log10(0.7), -20 * np.log10(1.3), 0])


def test_the_default_has_a_phase_and_a_delay_that_change_with_the_seed():
    outputs = [channel(link(100, seed=seed), HOP).process(ONES[:999]) for seed in range(6)]
    assert len({np.argmax(np.abs(y) > 100) for y in outputs}) > 4
    assert len({np.angle(y[-1]).round(1) for y in outputs}) > 4


def test_timing_and_carrier_errors():
    time = np.arange(100_000)
    settings = {
        "fractional_delay": 0.3,
        "clock_error_ppm": 200,
        "delay_samples": 5,
        "phase_deg": 90,
    }
    y = through(np.exp(0.8j * time), carrier_offset=0.01, **settings)
    delay = hop_delay_samples(link(**{f"{HOP}__{k}": v for k, v in settings.items()}), HOP)
    out = np.arange(y.size)
    expected = 1j * np.exp(0.8j * (out / 1.0002 - delay) + 2j * np.pi * 0.01 / 4 * out)
    assert y.size == 100_019
    np.testing.assert_allclose(y[50:], expected[50:], atol=0.005)


def test_dc_and_phase_noise():
    assert abs(through(0 * ONES, dc_offset_db=-10).mean()) ** 2 == pytest.approx(0.1, rel=1e-3)
    symbols = through(ONES, phase_noise_deg=2)[1000::4]
    assert np.degrees(np.angle(symbols[1:] / symbols[:-1]).std()) == pytest.approx(2, rel=0.02)


def test_quantisation_clips():
    levels = np.unique(
        through(np.linspace(-9, 9, 9999), adc_bits=3, adc_clip_db=3.0103, phase_deg=0).real
    )
    np.testing.assert_allclose(levels, np.arange(-7, 8, 2) / 8, atol=1e-4)


@pytest.mark.parametrize(("fading", "k"), [("rayleigh", 0), ("rician", 10)])
def test_block_fading_holds_for_a_frame(fading, k):
    scenario = link(
        140,
        frame__pairs=8,
        waveform__samples_per_symbol=1,
        hops__fading=fading,
        hops__delay_samples=0,
    )
    period = layout_of(scenario).frame_samples
    frames = (
        channel(scenario, HOP).process(ONES[: 32 + 1900 * period])[32:].reshape(-1, period) / 1e7
    )
    assert np.abs(frames - frames[:, :1]).max() < 1e-5
    law = stats.rice((2 * k) ** 0.5, scale=(2 * k + 2) ** -0.5)
    assert stats.kstest(np.abs(frames[:, 0]), law.cdf).pvalue > 1e-3


def test_a_channel_that_is_off_changes_nothing():
    x = np.arange(99).astype(np.complex64)
    np.testing.assert_array_equal(
        channel(link(base="radio", hops__channel=False), HOP).process(x), x
    )
