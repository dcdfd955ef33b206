"""A tapped delay line: y(t) = sum over the paths of amplitude * gain(t) * x(t - delay)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from modem.arrays import Doubles, Indices, Reals, Samples
from modem.jit import kernel
from modem.phy.channel.fading import Scatter
from modem.phy.channel.propagation import INTERPOLATOR_DELAY, interpolator
from modem.phy.channel.tdl import LINE_OF_SIGHT, LINE_OF_SIGHT_DOPPLER, PROFILES
from modem.phy.vectors.phasor import f32
from modem.scenario.model import Path

_WHOLE = 1e-9  # a delay this near to a whole number of samples is one
_CHUNK = 1024  # samples that are summed at once, so that they stay in the cache


class Profile(NamedTuple):
    """The paths of a channel."""

    delays: Doubles  # in symbols, from the first path
    amplitudes: NDArray[np.complex128]
    rician_factors: Doubles  # infinite for a fixed path
    sight_doppler: float = 0.0  # the shift of the paths' fixed parts, in cycles a symbol

    @property
    def fades(self) -> bool:
        return bool(np.isfinite(self.rician_factors).any())

    @property
    def powers(self) -> Doubles:
        return np.asarray(np.abs(self.amplitudes) ** 2)

    @property
    def scattered_shares(self) -> Doubles:
        """Of each path's power."""
        return 1 / (self.rician_factors + 1)

    def gains(self, scattered: Samples, symbols: Doubles) -> Samples:
        """[..., time, path] at those times, where `scattered` is each path's s(t).

        With the Rician factor K and the shift f, a path's gain has unit mean power:

            (sqrt(K) exp(j 2 pi f t) + s(t)) / sqrt(K + 1)
        """
        shares = self.scattered_shares
        sight = np.exp(2j * np.pi * self.sight_doppler * symbols)[:, None]
        return np.asarray(np.sqrt(1 - shares) * sight + np.sqrt(shares) * scattered)

    def filter_delay(self, samples_per_symbol: int) -> int:
        """The samples that all paths are delayed by, if any of them must be interpolated."""
        delays = self.delays * samples_per_symbol
        return INTERPOLATOR_DELAY if np.abs(delays - np.rint(delays)).max() > _WHOLE else 0

    def responses(self, samples_per_symbol: int) -> Samples:
        """[path, lag in samples]: each path's impulse response at a gain of 1."""
        delays = self.delays * samples_per_symbol + self.filter_delay(samples_per_symbol)
        rows = np.zeros((delays.size, int(delays.max()) + INTERPOLATOR_DELAY + 1))
        for row, delay in zip(rows, delays, strict=True):
            if abs(delay - round(delay)) <= _WHOLE:
                row[round(delay)] = 1
            else:
                first = int(delay) - INTERPOLATOR_DELAY + 1
                row[first : first + 2 * INTERPOLATOR_DELAY] = interpolator(delay % 1)
        return np.asarray(rows * self.amplitudes[:, None], np.complex64)


def profile_of(path: Path) -> Profile:
    """With no `multipath`, it is a single path. The paths' powers add up to 1."""
    sight_doppler = 0.0
    if isinstance(path.multipath, str):
        delays, powers_db = np.array(PROFILES[path.multipath]).T
        delays = delays * (path.delay_spread_symbols or 0)
        phases_deg = np.zeros(delays.size)
        factors = np.zeros(delays.size)
        if path.multipath in LINE_OF_SIGHT:
            factors[0] = np.inf
            sight_doppler = LINE_OF_SIGHT_DOPPLER * path.doppler
    else:
        delays, powers_db, phases_deg = np.array(path.multipath or [(0.0, 0.0, 0.0)]).T
        factor = {"none": np.inf, "rayleigh": 0.0, "rician": 10 ** (path.rician_k_db / 10)}
        factors = np.full(delays.size, factor[path.fading])
    powers = 10 ** (powers_db / 10)
    amplitudes = np.sqrt(powers / powers.sum()) * np.exp(1j * np.radians(phases_deg))
    return Profile(delays - delays.min(), amplitudes, factors, sight_doppler)


class DelayLine:
    """The same however the stream is cut into blocks."""

    def __init__(self, profile: Profile, samples_per_symbol: int, scatter: Scatter) -> None:
        responses = profile.responses(samples_per_symbol)
        self._lags = np.flatnonzero(responses.any(axis=0))
        self._responses = responses[:, self._lags]
        self._profile = profile
        self._samples_per_symbol = samples_per_symbol
        self._scatter = scatter
        self._history = np.zeros((2, self._lags[-1]), np.float32)
        self._position = 0

    def process(self, block: Samples) -> Samples:
        out = np.empty_like(block)
        if not block.size:
            return out
        edges, starts, ends = self._scatter.stretches(self._position, self._position + block.size)
        first = self._taps(starts, edges[:-1])
        last = self._taps(ends, edges[1:])
        kept = self._history.shape[1]
        x = np.empty((2, kept + block.size), np.float32)
        x[:, :kept] = self._history
        x[0, kept:] = block.real
        x[1, kept:] = block.imag
        sums = np.empty((2, _CHUNK), np.float32)
        _convolve(x, self._lags, edges - self._position, first, last, sums, out)
        self._history = x[:, block.size :].copy()
        self._position += block.size
        return out

    def gains_at(self, samples: Indices) -> Samples:
        """[time, path] at those rising samples of the output, in place of processing them."""
        edges, starts, ends = self._scatter.stretches(int(samples[0]), int(samples[-1]) + 1)
        first = self._profile.gains(starts, edges[:-1] / self._samples_per_symbol)
        last = self._profile.gains(ends, edges[1:] / self._samples_per_symbol)
        stretch = np.searchsorted(edges, samples, side="right") - 1
        share = (samples - edges[stretch]) / np.diff(edges)[stretch]
        return np.asarray(first[stretch] + (last - first)[stretch] * share[:, None], np.complex64)

    def _taps(self, scattered: Samples, samples: Indices) -> Samples:
        """[lag, stretch] from [stretch, path], at those samples."""
        by_stretch = self._profile.gains(scattered, samples / self._samples_per_symbol)
        gains = np.ascontiguousarray(by_stretch.T, np.complex64)
        taps = np.zeros((self._lags.size, len(scattered)), np.complex64)
        _add_paths(gains, self._responses, taps)
        return taps


@kernel
def _add_paths(gains: Samples, responses: Samples, taps: Samples) -> None:
    """A matrix product, whose rounding doesn't depend on how many stretches there are."""
    for lag in range(len(taps)):
        for path in range(len(gains)):
            response = responses[path, lag]
            if response == 0:
                continue
            for stretch in range(taps.shape[1]):
                taps[lag, stretch] += gains[path, stretch] * response


@kernel
def _convolve(
    x: Reals,
    lags: Indices,
    edges: Indices,
    first: Samples,
    last: Samples,
    sums: Reals,
    out: Samples,
) -> None:
    """In each stretch the taps go in a line from `first` to `last`. `x` has I and Q as rows."""
    kept = x.shape[1] - out.size
    real = sums[0]
    imag = sums[1]
    for stretch in range(edges.size - 1):
        per_sample = f32(1 / (edges[stretch + 1] - edges[stretch]))
        stop = min(edges[stretch + 1], out.size)
        for start in range(max(edges[stretch], 0), stop, _CHUNK):
            count = min(stop - start, _CHUNK)
            done = start - edges[stretch]
            real[:count] = 0
            imag[:count] = 0
            for tap in range(lags.size):
                gain = first[tap, stretch]
                change = last[tap, stretch] - gain
                late_i = x[0, kept + start - lags[tap] :]
                late_q = x[1, kept + start - lags[tap] :]
                for i in range(count):
                    share = f32(np.int32(done + i)) * per_sample
                    gain_i = gain.real + change.real * share
                    gain_q = gain.imag + change.imag * share
                    real[i] += gain_i * late_i[i] - gain_q * late_q[i]
                    imag[i] += gain_i * late_q[i] + gain_q * late_i[i]
            part = out[start:]
            for i in range(count):
                part[i] = complex(real[i], imag[i])
