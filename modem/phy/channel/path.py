"""One path from a sender to a receiver: its stages, and what they truly do to a symbol."""

import functools
from dataclasses import dataclass

import numpy as np

from modem.arrays import Doubles, Indices, Samples
from modem.phy.channel.multipath import DelayLine, Profile
from modem.phy.channel.propagation import (
    INTERPOLATOR_DELAY,
    BlockFading,
    Delay,
    Oscillator,
    Resampler,
)
from modem.phy.modulation.pulse import PHASES, Pulse

_FAINTEST_TAP = 1e-4  # of the strongest one's mean power; a truncated pulse leaves less
_MARGIN_SYMBOLS = 8  # of silence around a response, so that lag 0 is there for any timing
_TIE = 1e-6  # timings that give powers this close are as good, and the earliest is taken


@dataclass(frozen=True)
class Propagation:
    """A ray is one of the echoes. Either run the `stages`, or ask them what they would do."""

    profile: Profile
    fading: DelayLine | BlockFading | None
    moves: bool  # the rays' gains change within a frame
    delay: float  # in samples, behind the delay line
    clock_error_ppm: float
    gain: complex
    oscillator: Oscillator | None

    def stages(self) -> list[DelayLine | BlockFading | Delay | Resampler | Oscillator]:
        whole = int(self.delay)
        interpolates = self.delay != whole or self.clock_error_ppm != 0
        delay = Delay(whole - INTERPOLATOR_DELAY * interpolates, self.gain)
        resampler = Resampler(self.delay - whole, self.clock_error_ppm) if interpolates else None
        return [stage for stage in (self.fading, delay, resampler, self.oscillator) if stage]


class TruePath:
    """A path as the matched filter shows it, with one sample a symbol.

    That sample is taken where it has the most power on average. A time is that of a pulse's first
    sample in the sender's stream. It makes the draws anew, so calls must come in order of time.
    """

    def __init__(self, propagation: Propagation, pulse: Pulse) -> None:
        self._path = propagation
        self._pulse = pulse
        self._responses = propagation.profile.responses(pulse.samples_per_symbol)
        self.moves = propagation.moves
        self.oscillator = propagation.oscillator
        self.clock_ratio = 1 + propagation.clock_error_ppm * 1e-6

    def arrival(self, times: Indices) -> Doubles:
        """Where those pulses are sampled, in the receiver's stream."""
        return np.asarray((times + self._path.delay + self._timing) * self.clock_ratio)

    def departure(self, arrivals: Doubles) -> Doubles:
        return np.asarray(arrivals / self.clock_ratio - self._path.delay - self._timing)

    def rays(self, times: Indices | Doubles) -> Samples:
        """[time, ray]: their gains, with the path's loss and without its carrier."""
        if self._path.fading is None:
            return np.full((times.size, 1), self._path.gain, np.complex64)
        middles = np.maximum(times + self._timing + self._pulse.taps.size // 2, 0)
        gains = self._path.fading.gains_at(middles.astype(np.int64))
        return np.asarray(gains * self._path.gain, np.complex64)

    def carrier(self, times: Indices) -> Samples:
        """Its turn at each of those pulses."""
        if self.oscillator is None:
            return np.ones(times.shape, np.complex64)
        middles = self.arrival(times) + (self._pulse.taps.size - 1) / 2
        return self.oscillator.turns_at(middles)

    def response(
        self, late: float = 0.0, sent: Pulse | None = None, matched: Pulse | None = None
    ) -> tuple[Indices, Samples]:
        """The lags in symbols, 0 among them, and [ray, lag] at a gain of 1.

        It is for sampling that many samples `late`. A turnaround may cut the pulse or the filter.
        """
        sps = self._pulse.samples_per_symbol
        whole, phase = divmod(round((self._timing + late) * PHASES), PHASES)
        outputs, first = self._filtered(phase, sent or self._pulse, matched or self._pulse)
        lags, between = np.divmod(first + np.arange(outputs.shape[1]) - whole, sps)
        kept = np.flatnonzero(between == 0)
        lags, taps = lags[kept], outputs[:, kept]
        powers = self._mean_powers(taps)
        counts = (powers > _FAINTEST_TAP * powers.max()) | (lags == 0)
        return lags[counts], taps[:, counts]

    @functools.cached_property
    def _timing(self) -> float:
        """In samples behind the path's delay."""
        if not isinstance(self._path.fading, DelayLine):
            return 0.0
        powers: dict[float, float] = {}
        for phase in range(PHASES if self._pulse.samples_per_symbol > 1 else 1):
            outputs, first = self._filtered(phase, self._pulse, self._pulse)
            times = first + np.arange(outputs.shape[1]) + phase / PHASES
            powers.update(zip(times.tolist(), self._mean_powers(outputs), strict=True))
        enough = (1 - _TIE) * max(powers.values())
        return float(min(time for time, power in powers.items() if power >= enough))

    def _filtered(self, phase: int, sent: Pulse, matched: Pulse) -> tuple[Samples, int]:
        """[ray, sample]: the filter's output for one pulse, and the number of its first sample."""
        taps = matched.bank[phase, : 2 * matched.length[phase] : 2]
        both = np.convolve(sent.taps, taps[::-1])
        outputs = np.array([np.convolve(response, both) for response in self._responses])
        margin = _MARGIN_SYMBOLS * matched.samples_per_symbol
        first = 1 - taps.size - int(matched.offset[phase]) - margin
        return np.pad(outputs, ((0, 0), (margin, margin))), first

    def _mean_powers(self, taps: Samples) -> Doubles:
        """The rays' fixed parts add as amplitudes, and their scattered parts as powers."""
        scattered = self._path.profile.scattered_shares
        fixed = np.abs(np.sqrt(1 - scattered) @ taps) ** 2
        return np.asarray(fixed + scattered @ np.abs(taps) ** 2)
