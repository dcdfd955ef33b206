"""Energy detection in the receivers: thresholds and likelihood ratios for the SNR they estimate."""

import functools

import numpy as np

from modem.jit import inline, kernel
from modem.phy.phasor import f32, power
from modem.phy.pulse import Pulse, matched, split_position
from modem.phy.tracking import look_up, snr_db
from modem.phy.types import Reals, Record, Samples
from modem.theory.constellations import Signal
from modem.theory.detection import best_threshold, log_likelihood_ratio

_LOW_DB = -15.0
# Above this the ratios gain nothing, and their sums would lose precision.
HIGH_DB = 35.0
_RATIO_STEP_DB = 0.25
_RATIO_POINTS = 128


@functools.lru_cache(maxsize=64)
def threshold_table(signal: Signal, symbols: int) -> Reals:
    """The best threshold for `symbols` symbols over signal plus noise power, in steps of 1 dB."""
    snr = 10 ** (np.arange(_LOW_DB, HIGH_DB + 11) / 10)
    return (best_threshold(signal, symbols, snr) / (1 + snr)).astype(np.float32)


@inline
def threshold(table: Reals, track: Record) -> float:
    """The energy above which a window counts as occupied."""
    return look_up(table, snr_db(track) - _LOW_DB) * (track.gain**2 + track.noise)


@inline
def window_energy(
    x: Samples, base: int, limit: int, first_symbol: int, count: int, track: Record, pulse: Pulse
) -> float:
    """The energy of `count` symbols of the frame."""
    sps, energy = pulse.samples_per_symbol, 0.0
    whole, fraction = split_position(track.origin - base + first_symbol * sps + track.timing)
    for k in range(count):
        energy += float(power(matched(x, whole + k * sps, fraction, limit, track.dc, pulse)))
    return energy


@kernel
def amplitudes(
    x: Samples, base: int, first_symbol: int, track: Record, pulse: Pulse, out: Reals
) -> None:
    """|matched filter| for consecutive symbols of the frame."""
    sps = pulse.samples_per_symbol
    whole, fraction = split_position(track.origin - base + first_symbol * sps + track.timing)
    for k in range(out.size):
        out[k] = power(matched(x, whole + k * sps, fraction, x.size, track.dc, pulse))
    for k in range(out.size):
        out[k] = np.sqrt(out[k])


@inline
def _table_width(snr: float) -> float:
    """The largest amplitude in a row of the ratio table, in standard deviations of the noise."""
    return 2 * np.sqrt(snr) + 5


@functools.lru_cache(maxsize=64)
def ratio_table(signal: Signal) -> Reals:
    """One symbol's energy log-likelihood ratio, by SNR and amplitude."""
    snr = 10 ** (np.arange(_LOW_DB, HIGH_DB + 0.1, _RATIO_STEP_DB)[:, None] / 10)
    amplitude = _table_width.py_func(snr) * np.linspace(0, 1, _RATIO_POINTS)  # type: ignore[attr-defined]
    return log_likelihood_ratio(signal, 1, snr, amplitude**2).astype(np.float32)


@kernel
def window_ratios(
    amplitude: Reals, table: Reals, gain: float, noise: float, window: int, out: Reals
) -> None:
    """out[t] is the log-likelihood ratio that the `window` symbols from t on are occupied."""
    index = np.rint((10 * np.log10(gain**2 / noise) - _LOW_DB) / _RATIO_STEP_DB)
    index = min(max(index, 0), table.shape[0] - 1)
    row = table[np.int64(index)]
    width = _table_width(10 ** ((_LOW_DB + index * _RATIO_STEP_DB) / 10))
    per_step = f32((_RATIO_POINTS - 1) / (width * np.sqrt(noise)))
    # Past the table the ratio goes on as a line. Past any signal, a glitch counts for no more.
    ceiling = f32(_table_width(10 ** (HIGH_DB / 10)) / width * _RATIO_POINTS)
    for t in range(amplitude.size):
        position = min(amplitude[t] * per_step, ceiling)
        step = np.uint32(min(position, f32(_RATIO_POINTS - 2)))
        out[t] = row[step] + (position - f32(step)) * (row[step + np.uint32(1)] - row[step])
    total = 0.0
    for t in range(window - 1):
        total += out[t]
    entering = out[window - 1 :]
    for t in range(amplitude.size - window + 1):
        leaving = np.float64(out[t])
        total, out[t] = total + (entering[t] - leaving), total + entering[t]
