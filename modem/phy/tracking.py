"""Receiving a run of symbols while following the carrier and the clock.

Phase and frequency are the state of a Kalman filter fed by decisions. Through a silent slot it only
predicts, and its uncertainty grows, so the next run corrects it by the right amount. Timing follows
the Mueller-Muller error. Both use only symbols already received, so the relay can use them too.
"""

import functools
from typing import NamedTuple

import numpy as np

from modem.jit import inline, kernel
from modem.phy.modulation import Slicer, decide, make_slicer, put_label
from modem.phy.phasor import f32, phasor, scaled
from modem.phy.pulse import MARGIN, Pulse, matched, split_position
from modem.phy.types import Bits, Reals, Record, Samples
from modem.theory.constellations import Signal

_SYMBOLS_PER_UPDATE = 8
_PHASE_WANDER = 1e-6  # rad^2 a symbol that the loop always allows for; it finds more by itself
_LOW_DB, _STEP_DB, _ROWS = -6.0, 2.0, 24
_TRIALS = 16384


class Demodulator(NamedTuple):
    """A slicer, and how far its decisions can be trusted as a phase detector at each SNR."""

    slicer: Slicer
    slope: Reals
    variance: Reals


@functools.lru_cache(maxsize=64)
def make_demodulator(signal: Signal) -> Demodulator:
    """Wrong decisions flatten the detector's slope, which is found here by simulation."""
    slicer, random = make_slicer(signal), np.random.default_rng(0)
    sent = np.resize(signal.points, _TRIALS).astype(np.complex64)
    unit_noise = random.standard_normal(2 * _TRIALS, np.float32).view(np.complex64)
    slope, variance = np.empty(_ROWS, np.float32), np.empty(_ROWS, np.float32)
    _measure_detector(sent, unit_noise, slicer, slope, variance)
    return Demodulator(slicer, np.maximum(slope, f32(0.03)), variance)


@kernel
def _measure_detector(
    sent: Samples, unit_noise: Samples, slicer: Slicer, slope: Reals, variance: Reals
) -> None:
    for row in range(_ROWS):
        sigma = f32(np.sqrt(0.5 * 10 ** (-(_LOW_DB + row * _STEP_DB) / 10)))
        along = square = 0.0
        for k in range(sent.size):
            z = sent[k] + scaled(unit_noise[k], sigma)
            error = (z * np.conj(decide(z, slicer)[2])).imag
            along += error * (unit_noise[k] * np.conj(sent[k])).imag  # Stein's lemma
            square += error * error
        slope[row], variance[row] = along / (sigma * sent.size), square / sent.size


@inline
def look_up(table: Reals, position: float) -> float:
    """Interpolate in a table, and hold its ends."""
    position = min(max(position, 0.0), table.size - 1.0)
    row = min(int(position), table.size - 2)
    return table[row] + (position - row) * (table[row + 1] - table[row])


@inline
def snr_db(track: Record) -> float:
    return 10 * np.log10(track.gain**2 / track.noise)


@kernel
def tune(track: Record, demodulator: Demodulator, pulse: Pulse) -> None:
    """Set the loops for the SNR that the preamble showed."""
    position = (snr_db(track) - _LOW_DB) / _STEP_DB
    slope = look_up(demodulator.slope, position)
    track.detector_slope = slope
    track.detector_variance = look_up(demodulator.variance, position) / slope**2
    share = slope * min(track.gain / np.sqrt(track.noise) / 2000, 1 / 64)
    track.timing_step = share / pulse.timing_slope if pulse.timing_slope else 0.0


@inline
def _clipped(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)


@inline
def _predict(track: Record, time: float) -> None:
    span = time - track.at
    track.at = time
    track.phase += track.frequency * span
    drift = track.frequency_variance * span
    track.phase_variance += span * (2 * track.covariance + drift + _PHASE_WANDER)
    track.covariance += drift


@inline
def _correct(track: Record, error_sum: float, count: int) -> None:
    error = error_sum / (count * track.detector_slope)
    precision = 1 / (track.phase_variance + track.detector_variance / count)
    phase_gain, frequency_gain = track.phase_variance * precision, track.covariance * precision
    track.phase += phase_gain * error
    track.frequency += frequency_gain * error
    track.frequency_variance -= frequency_gain * track.covariance
    track.phase_variance *= 1 - phase_gain
    track.covariance *= 1 - phase_gain
    # Errors that keep one sign mean more phase noise than allowed for, so the loop opens up.
    track.surprise += 0.25 * (error * np.sqrt(precision) - track.surprise)
    if abs(track.surprise) > 1:
        track.phase_variance += min(0.25 * track.surprise**2 / precision, 0.01)


@inline
def receive(
    x: Samples,
    base: int,
    limit: int,
    first_symbol: int,
    count: int,
    track: Record,
    demodulator: Demodulator,
    pulse: Pulse,
    symbols: Samples,
    symbol_at: int,
    bits: Bits,
    bit_at: int,
) -> None:
    """Equalise and slice `count` symbols of the frame into `symbols` and `bits`."""
    sps, slicer = pulse.samples_per_symbol, demodulator.slicer
    width, stop = slicer.wanted.bits, first_symbol + count
    while first_symbol < stop:
        run = min(stop - first_symbol, _SYMBOLS_PER_UPDATE)
        _predict(track, first_symbol + (run - 1) / 2)
        spin = phasor(track.frequency * (run - 1) / 2 - track.phase)
        spin, step = scaled(spin, f32(1 / track.gain)), phasor(-track.frequency)
        whole, fraction = split_position(track.origin - base + first_symbol * sps + track.timing)
        last_heard, last_decided = track.last_heard, track.last_decided
        if track.next_symbol != first_symbol:
            last_heard = last_decided = np.complex64(0)
        phase_error = timing_error = f32(0)
        for k in range(run):
            z = matched(x, whole + k * sps, fraction, limit, track.dc, pulse) * spin
            spin *= step
            label, symbols[np.uint64(symbol_at + k)], decided = decide(z, slicer)
            put_label(bits, bit_at + k * width, label, width)
            phase_error += (z * np.conj(decided)).imag
            timing_error += (z * np.conj(last_decided) - last_heard * np.conj(decided)).real
            last_heard, last_decided = z, decided
        # Clipping keeps a glitch from throwing either loop far.
        _correct(track, _clipped(np.float64(phase_error), run), run)
        timing = track.timing - track.timing_step * _clipped(np.float64(timing_error), run)
        track.timing = _clipped(timing, sps)
        first_symbol += run
        symbol_at += run
        bit_at += run * width
        track.next_symbol = first_symbol
        track.last_heard, track.last_decided = last_heard, last_decided


def lookaround_samples(samples_per_symbol: int) -> int:
    """How far outside a frame a receiver may read, in timing it and in searching beside it."""
    return 4 * samples_per_symbol + 2 * MARGIN
