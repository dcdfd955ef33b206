"""The two loops that decisions feed, behind a real preamble."""

import numpy as np
from scipy import linalg
from support import link
from synthetic import assert_unbiased, assert_variance, received, symbols_of

from modem.jit import kernel
from modem.phy.sync import carrier_loop, timing
from modem.receiver.listener import hear, lock_at_peak, make_listener
from modem.schemes import layout_of

COUNT = 2000
SNR = 20
LAYOUT = layout_of(link(base="conventional"))


@kernel
def follow(window, listener, symbols, bits):
    lock_at_peak(window, -window.base, listener)
    hear(window, listener.preamble.symbols.size, listener, symbols, bits)


def followed(random, frequency, delay, drift):
    listener = make_listener(LAYOUT, "source", LAYOUT.signals.source_at_relay)
    sent = np.append(listener.preamble.symbols, symbols_of(random, "qpsk", COUNT))
    sent *= np.exp(1j * frequency * np.arange(sent.size))
    window = received(random, sent, listener.pulse, SNR, delay, drift)
    follow(window, listener, np.empty(COUNT, np.complex64), np.empty(2 * COUNT, np.uint8))
    return listener.sync


def test_the_carrier_loop_is_unbiased_and_as_good_as_its_kalman_filter():
    """It allows for phase noise, so with none it lies between the bound and its own claim."""
    random = np.random.default_rng(0)
    loops = [followed(random, 0.01, 0, 0).carrier for _ in range(300)]
    frequency = [loop["frequency"] - 0.01 for loop in loops]
    phase = [loop["phase"] - 0.01 * loop["time"] for loop in loops]
    assert_unbiased(frequency)
    assert_unbiased(phase)
    wander = carrier_loop._PHASE_WANDER
    settled = linalg.solve_discrete_are([[1]], [[1]], [[wander]], [[1 / (2 * SNR)]]).item()
    assert_variance(phase, 2 / (COUNT * SNR), settled)
    assert_variance(frequency, 6 / (COUNT**3 * SNR), wander / COUNT)


def test_the_timing_loop_lags_a_drift_by_its_time_constant():
    """Its jitter is that of a first-order loop on an error whose variance is 1 / SNR."""
    random = np.random.default_rng(0)
    drift = 1e-4
    loops = [followed(random, 0, 0.2, drift).timing for _ in range(100)]
    symbols_averaged = timing._SYMBOLS_AT_0_DB / SNR**0.5
    errors = [loop["offset"] - 0.2 - drift * (48 + COUNT - symbols_averaged) for loop in loops]
    slope = make_listener(LAYOUT, "source", LAYOUT.signals.source_at_relay).pulse.timing_slope
    jitter = 1 / (SNR * slope**2 * 2 * symbols_averaged)
    assert_unbiased(errors, 1 / 32)
    assert_variance(np.array(errors) - np.mean(errors), jitter)
