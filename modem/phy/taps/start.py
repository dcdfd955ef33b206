"""First guesses at a channel over a whole burst, which `refine` then improves."""

from collections.abc import Iterator

import numpy as np
from scipy import fft

from modem.phy.modulation.constellations import Signal
from modem.phy.soft_symbols import ERASED, SoftSymbols
from modem.phy.sync.estimate import Estimate
from modem.phy.sync.frequency_search import carriers
from modem.phy.sync.preamble_fit import phase_variance
from modem.phy.taps.gain_loop import loop_gains
from modem.phy.taps.lmmse import equation_of, lmmse
from modem.phy.taps.model import (
    BLOCK,
    PAD,
    Complexes,
    MovingChannel,
    Observed,
    without_carrier,
)
from modem.phy.taps.preamble_taps import PreambleTaps
from modem.phy.taps.refine import LEAST_NOISE, LOUDEST, with_taps
from modem.phy.taps.smoother import smooth
from modem.phy.vectors.phasor import f32

_STILL_FITS = 1.6  # times N0; a preamble's residual passes it by chance once in 5000
_SAMPLED = 16  # one symbol in so many gives the noise for folding
_LAST_SYMBOLS = 8  # of the preamble, which a loop takes its first phase from
_BINS_A_LOBE = 4
_ABOVE_NOISE = 6.0  # times the noise in a periodogram's bin, which it passes in one of 400
_NEIGHBOURS = (-1, 0, 1)  # the lags that any delay between symbols spreads a path over


def standing_still(observed: Observed, preamble: PreambleTaps) -> MovingChannel:
    """The preamble's taps and frequency, held through the burst."""
    error = preamble.noise * preamble.lags.size / observed.preamble_symbols
    return MovingChannel(
        lags=preamble.lags,
        knots=np.repeat(preamble.taps[:, None], observed.blocks, axis=1),
        errors=np.full(observed.blocks, error),
        phases=observed.times * np.float64(preamble.frequency.value),
        dc=preamble.dc,
        noise=preamble.noise,
    )


def as_before(observed: Observed, last: MovingChannel, frequency: Estimate) -> PreambleTaps | None:
    """The last frame's taps, turned to this preamble's phase. None unless they fit it."""
    taps = last.mean_taps
    rough = PreambleTaps(last.lags, taps, last.dc, last.noise, frequency)
    heard, expected = _preamble_pair(observed, rough)
    turn = np.exp(1j * np.angle(np.vdot(expected, heard)))
    residual = heard - turn * expected
    fits = np.vdot(residual, residual).real < _STILL_FITS * last.noise * heard.size
    return rough._replace(taps=taps * turn) if fits else None


def by_folding(
    observed: Observed, preamble: PreambleTaps, signal: Signal
) -> Iterator[tuple[MovingChannel, SoftSymbols]]:
    """The preamble's taps, with each carrier that the equalised symbols make likely.

    With each channel come those symbols, turned back by its carrier.
    """
    still = standing_still(observed, preamble)
    symbols = _equalised(observed, still, signal)
    is_heard = symbols.noise != ERASED
    if not is_heard.any():
        yield still, symbols
        return
    times = observed.times
    start = PAD + observed.preamble_symbols
    noise = float(np.median(symbols.noise.take(np.flatnonzero(is_heard)[::_SAMPLED])))
    payload = SoftSymbols.in_noise(symbols.values[start:], noise)
    variances = phase_variance(1 / noise, observed.preamble_symbols), preamble.frequency.variance
    busy = min(float(observed.busy.sum()) / np.count_nonzero(observed.busy), 1)
    for carrier in carriers(payload, times[start:], signal, busy, *variances):
        turning = times * np.float64(carrier.frequency)
        wander = carrier.phases
        if wander.size > 1:
            wander = np.interp(times, carrier.step * np.arange(wander.size), wander)
        at_knots = np.broadcast_to(wander, times.shape)[BLOCK // 2 :: BLOCK]
        knots = still.knots * np.exp(1j * at_knots)
        values = without_carrier(symbols.values, 0j, turning + wander)
        yield (
            still._replace(knots=knots, phases=still.phases + turning),
            symbols._replace(values=values),
        )


def by_loop(observed: Observed, preamble: PreambleTaps, signal: Signal) -> MovingChannel:
    """The preamble's taps, times the gain that a loop follows through the equalised symbols."""
    still = standing_still(observed, preamble)
    heard, expected = (part[-_LAST_SYMBOLS:] for part in _preamble_pair(observed, preamble))
    first = complex(np.exp(1j * np.angle(np.vdot(expected, heard))))
    gains = loop_gains(_equalised(observed, still, signal), observed.busy, signal, first)
    sizes = np.abs(gains).reshape(-1, BLOCK).mean(axis=1)
    phases = np.unwrap(np.angle(gains).astype(float))
    return still._replace(knots=still.knots * sizes, phases=still.phases + phases)


def _preamble_pair(observed: Observed, preamble: PreambleTaps) -> tuple[Complexes, Complexes]:
    """The preamble as it was heard, less DC, and as those taps and that frequency would give it."""
    count = observed.preamble_symbols
    rows = np.arange(PAD, PAD + count)
    spin = np.exp(1j * preamble.frequency.value * (np.arange(count) - (count - 1) / 2))
    expected = spin * (observed.known[rows[:, None] - preamble.lags] @ preamble.taps)
    return observed.values[rows].astype(complex) - preamble.dc, expected


def by_pilots(observed: Observed, preamble: PreambleTaps, echoes: bool) -> MovingChannel:
    """Each tap as the preamble and the pilots measure it, smoothed over time.

    A pilot p at k measures the tap of lag l as y[k + l] conj(p). The payload's echoes disturb that
    like noise. Their power and the noise's is found from the second differences of the
    measurements, which have 6 times that variance.
    """
    still = standing_still(observed, preamble)
    lags = sorted({*preamble.lags.tolist(), *(_NEIGHBOURS if echoes else ())})
    frequency = preamble.frequency.value + _pilot_frequency(observed, still, lags)
    channel = still._replace(phases=observed.times * np.float64(frequency))
    values = without_carrier(observed.values, channel.dc, channel.phases)
    in_preamble = dict(zip(preamble.lags.tolist(), preamble.taps.tolist(), strict=True))
    middle = (PAD + observed.preamble_symbols // 2) // BLOCK
    smoothed = {}
    for lag in lags:
        pilots = observed.pilots[observed.shares[observed.pilots + lag] > 0]
        measured = values[pilots + lag] * observed.known[pilots].conj()
        scatter = np.sum(np.abs(np.diff(measured, 2)) ** 2) + 6 * preamble.noise
        variance = max(scatter / (6 * max(measured.size - 1, 1)), LEAST_NOISE)
        blocks = (pilots + lag) // BLOCK
        precisions = np.bincount(blocks, minlength=observed.blocks) / variance
        sums = np.zeros(observed.blocks, complex)
        np.add.at(sums, blocks, measured / variance)
        precisions[middle] += observed.preamble_symbols / preamble.noise
        sums[middle] += in_preamble.get(lag, 0) * observed.preamble_symbols / preamble.noise
        smoothed[lag] = smooth(sums, precisions, LOUDEST)
    return with_taps(channel, smoothed)


def _pilot_frequency(observed: Observed, rough: MovingChannel, lags: list[int]) -> float:
    """The centre of the pilots' Doppler spectrum: the mean over the bins that stand out."""
    pilots = observed.pilots[:-1]  # the last is off the grid
    if pilots.size < 2:
        return 0.0
    values = without_carrier(observed.values, rough.dc, rough.phases)
    places = np.add.outer(lags, pilots)
    tones = values[places] * observed.known[pilots].conj() * (observed.shares[places] > 0)
    spectra = np.abs(fft.fft(tones, fft.next_fast_len(_BINS_A_LOBE * pilots.size))) ** 2
    middle = spectra.shape[1] // 2
    noise = np.partition(spectra, middle)[:, middle, None] / np.log(2)  # from the median
    weights = np.maximum(spectra - _ABOVE_NOISE * noise, 0).sum(axis=0)
    turn = weights @ np.exp(2j * np.pi * fft.fftfreq(weights.size))
    return float(np.angle(turn) / (pilots[1] - pilots[0]))


def _equalised(observed: Observed, channel: MovingChannel, signal: Signal) -> SoftSymbols:
    powers = observed.busy * f32(signal.power)
    return lmmse(equation_of(observed, channel), observed.known, powers).symbols
