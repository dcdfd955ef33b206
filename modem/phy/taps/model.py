"""What a receiver has of a burst, and what it believes of the channel."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from modem.arrays import Doubles, Indices, Reals, Samples
from modem.jit import kernel
from modem.phy.vectors.phasor import f32, phasor, scaled

Complexes = NDArray[np.complex128]

# A tap has a knot in the middle of each block of this many symbols, and is a line between them.
BLOCK = 16
# The taps may lie this many symbols before and after the path that the preamble was found by.
LAGS = np.arange(-8, 13)
PAD = 16  # zeros at both ends of a burst's arrays, so that no lag leaves them
_LEAST_GAIN = 1e-18  # so that digital silence divides nothing by zero


class Observed(NamedTuple):
    """A value for each symbol from the preamble's first on, with `PAD` zeros around them."""

    values: Samples  # the matched filter's, divided by the share and by `scale`
    shares: Reals  # of each pulse's energy that was heard; 0 where the receiver was deaf
    known: Samples  # the preamble and the pilots, and 0 elsewhere
    busy: Reals  # the chance that a symbol of the payload was sent here
    preamble_symbols: int
    pilots: Indices  # their places in these arrays
    scale: float  # the RMS of what was heard

    @property
    def blocks(self) -> int:
        return self.values.size // BLOCK

    @property
    def times(self) -> Reals:
        """In symbols from the middle of the preamble."""
        return np.arange(self.values.size, dtype=f32) - f32(PAD + (self.preamble_symbols - 1) / 2)


def padded(values: np.ndarray, kind: type) -> np.ndarray:
    """As in an `Observed`, which is whole blocks long."""
    out: np.ndarray = np.zeros(-(-(values.size + 2 * PAD) // BLOCK) * BLOCK, kind)
    out[PAD : PAD + values.size] = values
    return out


class MovingChannel(NamedTuple):
    lags: Indices  # in symbols, rising
    knots: Complexes  # [tap, block]
    errors: Doubles  # [block]: the variance of all the taps' estimates together
    phases: Doubles  # [symbol]: the carrier's
    dc: complex
    noise: float  # N0, with all else that the taps don't explain
    moves: bool = False  # whether a tap clearly does

    @property
    def powers(self) -> Doubles:
        """Each tap's mean."""
        return np.asarray(np.vecdot(self.knots, self.knots).real / self.knots.shape[1])

    @property
    def gain(self) -> float:
        """The root of the mean power of all taps."""
        return max(float(self.powers.sum()) ** 0.5, _LEAST_GAIN)

    @property
    def snr(self) -> float:
        return self.gain**2 / self.noise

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
    def mean_taps(self) -> Complexes:
        """Over the burst, each against the strongest one's phase of the moment."""
        turns = np.exp(-1j * np.angle(self.knots[self.powers.argmax()]))
        return np.asarray(np.mean(self.knots * turns, axis=1))

    @property
    def swing_db(self) -> float:
        """The standard deviation over the burst of all the taps' power."""
        levels = np.sum(self.knots.real**2 + self.knots.imag**2, axis=0)
        return float(np.std(10 * np.log10(levels + _LEAST_GAIN**2)))

    def scaled(self, factor: float) -> "MovingChannel":
        """For values that are that many times larger."""
        return self._replace(
            knots=self.knots * factor,
            errors=self.errors * factor**2,
            dc=self.dc * factor,
            noise=self.noise * factor**2,
        )

    def taps(self) -> Samples:
        """[tap, symbol]."""
        taps = np.empty((self.lags.size, self.knots.shape[1] * BLOCK), np.complex64)
        _between_knots(self.knots, taps)
        return taps


def without_carrier(values: Samples, dc: complex, phases: Doubles) -> Samples:
    out = np.empty_like(values)
    _turn_back(values, np.complex64(dc), phases, out)
    return out


@kernel
def _turn_back(values: Samples, dc: np.complex64, phases: Doubles, out: Samples) -> None:
    for k in range(values.size):
        out[k] = (values[k] - dc) * phasor(-phases[k])


@kernel
def _between_knots(knots: Complexes, taps: Samples) -> None:
    """The half blocks at both ends are padding."""
    for tap in range(len(knots)):
        taps[tap, : BLOCK // 2] = 0
        taps[tap, -BLOCK // 2 :] = 0
        for block in range(knots.shape[1] - 1):
            first = np.complex64(knots[tap, block])
            change = np.complex64(knots[tap, block + 1]) - first
            line = taps[tap, block * BLOCK + BLOCK // 2 :]
            for k in range(BLOCK):
                line[k] = first + scaled(change, f32((k + 0.5) / BLOCK))
