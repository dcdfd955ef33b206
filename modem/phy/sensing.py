"""Energy detection in the receivers: thresholds and likelihood ratios for the SNR they estimate."""

import functools
from typing import Any

import numpy as np

from modem.arrays import Doubles, Reals, Record, Samples
from modem.jit import inline, kernel
from modem.phy.buffer import Window
from modem.phy.modulation.constellations import Signal
from modem.phy.modulation.pulse import Pulse, matched
from modem.phy.soft_symbols import ERASED, SoftSymbols
from modem.phy.sync.levels import snr_of
from modem.phy.sync.lock import Sync
from modem.phy.sync.timing import steps_to
from modem.phy.tables import look_up
from modem.phy.vectors import floats
from modem.phy.vectors.floats import SYMBOLS
from modem.phy.vectors.phasor import f32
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
def threshold(table: Reals, levels: Record) -> float:
    """The energy above which a window counts as occupied."""
    snr_db = 10 * np.log10(snr_of(levels))
    return look_up(table, snr_db - _LOW_DB) * (levels.gain**2 + levels.noise)


@inline
def window_energy(window: Window, first_symbol: int, count: int, sync: Sync, pulse: Pulse) -> float:
    """The energy of `count` symbols of the frame."""
    x, base, limit = window
    energy = 0.0
    while count > 0:
        steps = steps_to(first_symbol, base, sync.timing, pulse)
        z = matched(x, steps, min(count, SYMBOLS), limit, sync.levels.dc, pulse)
        energy += floats.total(z * z)
        first_symbol = first_symbol + SYMBOLS
        count = count - SYMBOLS
    return energy


@kernel
def amplitudes(symbols: Samples, out: Reals) -> None:
    iq = symbols.view(np.float32)
    for k in range(symbols.size):
        out[k] = np.sqrt(iq[2 * k] * iq[2 * k] + iq[2 * k + 1] * iq[2 * k + 1])


@inline
def _table_width(snr: Any) -> Any:
    """The largest amplitude in a row of the ratio table, in standard deviations of the noise."""
    return 2 * np.sqrt(snr) + 5


@functools.lru_cache(maxsize=64)
def ratio_table(signal: Signal) -> Reals:
    """One symbol's energy log-likelihood ratio by SNR and amplitude, as pieces of lines."""
    snr = 10 ** (np.arange(_LOW_DB, HIGH_DB + 0.1, _RATIO_STEP_DB)[:, None] / 10)
    amplitude = _table_width(snr) * np.linspace(0, 1, _RATIO_POINTS)
    ratios = log_likelihood_ratio(signal, 1, snr, amplitude**2)
    slopes = np.diff(ratios)
    intercepts = ratios[:, :-1] - slopes * np.arange(_RATIO_POINTS - 1)
    return np.stack((intercepts, slopes), axis=2).astype(np.float32)


def energy_presence(symbols: SoftSymbols, signal: Signal) -> Reals:
    """For each symbol, the LLR of the signal against silence, by energy alone."""
    llr = np.empty(symbols.values.size, np.float32)
    amplitudes(symbols.values, llr)
    _to_ratios(llr, np.maximum(symbols.noise, f32(10 ** (-HIGH_DB / 10))), ratio_table(signal))
    return llr


@kernel
def _to_ratios(amplitude: Reals, noise: Reals, table: Reals) -> None:
    """In place. An erased symbol's is 0."""
    row, per_step, ceiling = _row_for(table, 1.0, 1.0)
    last = f32(1)
    for k in range(amplitude.size):
        if noise[k] == ERASED:
            amplitude[k] = 0
            continue
        if noise[k] != last:
            last = noise[k]
            row, per_step, ceiling = _row_for(table, 1.0, float(last))
        amplitude[k] = _ratio(row, amplitude[k] * per_step, ceiling)


@inline
def _row_for(table: Reals, gain: float, noise: float) -> tuple[Reals, np.float32, np.float32]:
    """The table's row for that SNR, its steps in a unit of amplitude, and its last position.

    Past the table the ratio goes on as a line. Past any signal, a glitch counts for no more.
    """
    index = np.rint((10 * np.log10(gain**2 / noise) - _LOW_DB) / _RATIO_STEP_DB)
    index = min(max(index, 0), table.shape[0] - 1)
    width = _table_width(10 ** ((_LOW_DB + index * _RATIO_STEP_DB) / 10))
    per_step = f32((_RATIO_POINTS - 1) / (width * np.sqrt(noise)))
    ceiling = f32(_table_width(10 ** (HIGH_DB / 10)) / width * _RATIO_POINTS)
    return table[np.int64(index)], per_step, ceiling


@inline
def _ratio(row: Reals, position: np.float32, ceiling: np.float32) -> np.float32:
    position = position if position < ceiling else ceiling
    step = np.uint32(min(int(position), _RATIO_POINTS - 2))
    return f32(row[step, 0] + position * row[step, 1])


@kernel
def window_ratios(
    amplitude: Reals,
    table: Reals,
    gain: float,
    noise: float,
    window: int,
    sums: Doubles,
    out: Reals,
) -> None:
    """out[t] is the log-likelihood ratio that the `window` symbols from t on are occupied."""
    row, per_step, ceiling = _row_for(table, gain, noise)
    total = sums[0] = 0.0
    for t in range(amplitude.size):
        total += float(_ratio(row, amplitude[t] * per_step, ceiling))
        sums[t + 1] = total
    later = sums[window:]
    for t in range(amplitude.size - window + 1):
        out[t] = later[t] - sums[t]
