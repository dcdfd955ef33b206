"""What a receiver has of a frame, and what it believes of the channel."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from modem.arrays import Doubles, Flags, Indices, Reals, Samples
from modem.jit import kernel
from modem.phy.modulation.constellations import Signal
from modem.phy.vectors.phasor import f32, scaled

Complexes = NDArray[np.complex128]

# A tap has a knot in the middle of each block of this many symbols, and is a line between them.
BLOCK = 16
# The taps may lie this many symbols before and after the path that the preamble was found by.
LAGS = np.arange(-8, 13)
PAD = 16  # zeros at both ends of a frame's arrays, so that no lag leaves them
# Under this SNR, a sender's own symbols often give a wrong carrier, and taps that run away.
CLEAR_SNR = 4.0
_LEAST_GAIN = 1e-18  # so that digital silence divides nothing by zero


class SymbolPrior(NamedTuple):
    """What is known of one sender's symbols before they are heard. Arrays are as `Observed`'s."""

    sender: str
    signal: Signal
    known: Samples  # the preamble and the pilots, and 0 elsewhere
    busy: Reals  # the chance that it sent data here
    preamble: Indices  # places
    pilots: Indices
    beside: tuple[Signal, Flags] | None = None  # another constellation, and the places that have it

    @property
    def powers(self) -> Reals:
        """Of the data at each place, silences included."""
        powers = self.busy * f32(self.signal.power)
        if self.beside:
            signal, is_beside = self.beside
            powers[is_beside] = signal.power
        return powers

    @property
    def first_block(self) -> int:
        """The one before its preamble."""
        return int(self.preamble[0]) // BLOCK - 1

    @property
    def times(self) -> Reals:
        """Of every place, in symbols from the middle of the preamble."""
        centre = (self.preamble[0] + self.preamble[-1]) / 2
        return np.arange(self.busy.size, dtype=f32) - f32(centre)


class Unknowns(NamedTuple):
    """The symbols that may hold data, numbered by their time and then by their sender."""

    known: Samples  # [sender, place]
    may_send: Reals  # [sender, place]: 1 where the sender is not surely silent
    numbers: Indices  # [sender, place], or -1
    positions: Indices  # [number]: place * senders + sender
    amplitudes: Reals  # [number]: the root of the mean power, silences included


class DataRun(NamedTuple):
    """Unknowns of one sender that have one constellation."""

    signal: Signal
    places: Indices
    numbers: Indices


@dataclass(frozen=True)
class Observed:
    """A value for each symbol from the first preamble on, with `PAD` zeros around them."""

    values: Samples  # the matched filter's, divided by the share and by `scale`
    shares: Reals  # of each pulse's energy that was heard; 0 where the receiver was deaf
    priors: tuple[SymbolPrior, ...]
    scale: float  # the RMS of what was heard

    @property
    def blocks(self) -> int:
        return self.values.size // BLOCK

    @functools.cached_property
    def unknowns(self) -> Unknowns:
        known = np.array([prior.known for prior in self.priors])
        powers = np.array([prior.powers for prior in self.priors])
        in_time = powers.T.ravel()
        positions = np.flatnonzero(in_time > 0)
        numbers = np.full(in_time.size, -1)
        numbers[positions] = np.arange(positions.size)
        numbers = np.ascontiguousarray(numbers.reshape(-1, len(powers)).T)
        may_send = np.asarray((powers > 0) | (known != 0), f32)
        return Unknowns(known, may_send, numbers, positions, np.sqrt(in_time[positions]))

    @functools.cached_property
    def data(self) -> list[list[DataRun]]:
        """For each sender, its unknowns by their constellation. Its own `signal` is the first."""
        all_data = []
        for prior, numbers in zip(self.priors, self.unknowns.numbers, strict=True):
            parts = [(prior.signal, numbers >= 0)]
            if prior.beside:
                parts = [(prior.signal, (numbers >= 0) & ~prior.beside[1]), prior.beside]
            found = ((signal, np.flatnonzero(flags)) for signal, flags in parts)
            all_data.append([DataRun(signal, own, numbers.take(own)) for signal, own in found])
        return all_data


def padded(values: np.ndarray, kind: type) -> np.ndarray:
    """As in an `Observed`, which is whole blocks long."""
    out: np.ndarray = np.zeros(-(-(values.size + 2 * PAD) // BLOCK) * BLOCK, kind)
    out[PAD : PAD + values.size] = values
    return out


class Taps(NamedTuple):
    """One sender's channel."""

    lags: Indices  # in symbols, rising
    knots: Complexes  # [tap, block]
    variances: Doubles  # [tap, block]: of the knots' errors
    phases: Doubles  # [symbol]: the carrier's
    moves: bool = False  # whether a tap clearly does
    each_symbol: Samples | None = None  # [tap, symbol], where they are known between the knots

    @property
    def powers(self) -> Doubles:
        """Each tap's mean."""
        return np.asarray(np.vecdot(self.knots, self.knots).real / self.knots.shape[1])

    @property
    def gain(self) -> float:
        """The root of the mean power of all taps."""
        return max(float(self.powers.sum()) ** 0.5, _LEAST_GAIN)

    @property
    def frequency(self) -> float:
        """The carrier's and the taps' mean turn together, in radians a symbol."""
        turn = np.angle(np.vdot(self.knots[:, :-1], self.knots[:, 1:])) / BLOCK
        return float(turn + (self.phases[-1] - self.phases[0]) / (self.phases.size - 1))

    @property
    def echo_power(self) -> float:
        """Of all taps but the strongest."""
        powers = self.powers
        return float(powers.sum() - powers.max())

    @property
    def lagging_power(self) -> float:
        """Of all taps but that of lag 0, which is the only one that a flat channel has."""
        return float(self.powers[self.lags != 0].sum())

    @property
    def means(self) -> Complexes:
        """Over the frame, each against the strongest one's phase of the moment."""
        turns = np.exp(-1j * np.angle(self.knots[self.powers.argmax()]))
        return np.asarray(np.mean(self.knots * turns, axis=1))

    @property
    def swing_db(self) -> float:
        """The standard deviation over the frame of all the taps' power."""
        levels = np.sum(self.knots.real**2 + self.knots.imag**2, axis=0)
        return float(np.std(10 * np.log10(levels + _LEAST_GAIN**2)))

    def scaled(self, factor: float) -> "Taps":
        """For values that are that many times larger."""
        return self._replace(knots=self.knots * factor, variances=self.variances * factor**2)


class MovingChannel(NamedTuple):
    taps: tuple[Taps, ...]  # for each of the priors
    dc: complex
    noise: float  # N0, with all else that the taps don't explain
    excess: Doubles  # [block]: the noise beyond that, in stretches where the taps are off


@kernel
def between_knots(knots: Complexes, carrier: Samples, tap: Samples) -> None:
    """Fill in one tap for every symbol, with its carrier. Half a block at each end is padding."""
    tap[: BLOCK // 2] = 0
    tap[-BLOCK // 2 :] = 0
    for block in range(knots.size - 1):
        first = np.complex64(knots[block])
        change = np.complex64(knots[block + 1]) - first
        line = tap[block * BLOCK + BLOCK // 2 :]
        turns = carrier[block * BLOCK + BLOCK // 2 :]
        for k in range(BLOCK):
            line[k] = (first + scaled(change, f32((k + 0.5) / BLOCK))) * turns[k]
