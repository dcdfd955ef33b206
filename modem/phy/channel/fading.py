"""The scattered part s(t) of each path's gain: complex Gaussian, with unit mean power."""

from typing import Protocol

import numpy as np

from modem.arrays import Doubles, Indices, Reals, Samples
from modem.jit import kernel
from modem.phy.vectors.phasor import phasor

# With this many, the envelope's fourth moment is within 1 % of Rayleigh's.
_SINUSOIDS = 64
# Straight lines between this many gains in a Doppler period are within -55 dB of the curve.
_KNOTS_A_PERIOD = 48
_GROUP = 64  # knots, for which a wave needs only one sine and cosine
_LONGEST_STRETCH = 1 << 20  # samples; single precision counts no further along a line


class Scatter(Protocol):
    """s(t) of each path, as straight lines over stretches of samples."""

    def stretches(self, start: int, stop: int) -> tuple[Indices, Samples, Samples]:
        """The edges of those that cover these samples, and [stretch, path] at their two ends.

        Calls must follow one another in time.
        """


class JakesScatter:
    """Clarke's model: M waves from all around, with random phases p and angles a.

        s(t) = sum(exp(j (2 pi doppler cos(a) t + p))) / sqrt(M)

    Its autocorrelation is J0(2 pi doppler t). There is one angle in each M-th of a half circle, so
    that holds for a single run too. `doppler` is in cycles a sample.
    """

    def __init__(self, paths: int, doppler: float, random: np.random.Generator) -> None:
        self._step = int(min(max(1 / (doppler * _KNOTS_A_PERIOD + 1e-300), 1), _LONGEST_STRETCH))
        angles = np.pi * (np.arange(_SINUSOIDS) + random.random((paths, _SINUSOIDS))) / _SINUSOIDS
        self._turns = 2 * np.pi * doppler * self._step * np.cos(angles)
        self._phases = 2 * np.pi * random.random((paths, _SINUSOIDS))
        angles = np.multiply.outer(self._turns, np.arange(_GROUP))
        self._in_group = np.array([np.cos(angles), np.sin(angles)], np.float32)

    def stretches(self, start: int, stop: int) -> tuple[Indices, Samples, Samples]:
        knots = np.arange(start // self._step, (stop - 1) // self._step + 2)
        first_group, skipped = divmod(int(knots[0]), _GROUP)
        groups = int(knots[-1]) // _GROUP + 1 - first_group
        sums = np.zeros((2, len(self._turns), groups, _GROUP), np.float32)
        _add_waves(self._turns, self._phases, self._in_group, first_group, sums)
        real, imag = sums.reshape(2, len(self._turns), -1)[..., skipped : skipped + knots.size]
        values = (real + 1j * imag) / _SINUSOIDS**0.5
        return knots * self._step, values.T[:-1], values.T[1:]


@kernel
def _add_waves(
    turns: Doubles, phases: Doubles, in_group: Reals, first_group: int, sums: Reals
) -> None:
    """A wave is its value at the start of a group of knots, times its course within any group.

    The first axis of `in_group` and of `sums` is for I and Q.
    """
    for path in range(len(turns)):
        for group in range(sums.shape[2]):
            real = sums[0, path, group]
            imag = sums[1, path, group]
            first_knot = (first_group + group) * _GROUP
            for wave in range(turns.shape[1]):
                first = phasor(turns[path, wave] * first_knot + phases[path, wave])
                cos = in_group[0, path, wave]
                sin = in_group[1, path, wave]
                for knot in range(real.size):
                    real[knot] += first.real * cos[knot] - first.imag * sin[knot]
                    imag[knot] += first.real * sin[knot] + first.imag * cos[knot]


class BlockScatter:
    """Drawn anew every `period` samples from `offset` on. The first draw lasts from sample 0."""

    def __init__(
        self, paths: int, offset: float, period: float, random: np.random.Generator
    ) -> None:
        self._paths = paths
        self._offset = offset
        self._period = period
        self._random = random
        self._edges = [0]
        self._draws: list[Samples] = []
        self._drawn = 0

    def stretches(self, start: int, stop: int) -> tuple[Indices, Samples, Samples]:
        while self._edges[-1] < stop:
            self._drawn += 1
            self._edges.append(round(self._offset + self._drawn * self._period))
            parts = self._random.standard_normal(2 * self._paths, np.float32)
            self._draws.append(parts.view(np.complex64) * np.float32(0.5**0.5))
        while self._edges[1] <= start:
            del self._edges[0], self._draws[0]
        draws = np.array(self._draws)
        return np.array(self._edges), draws, draws


class NoScatter:
    """For paths that are all fixed."""

    def stretches(self, start: int, stop: int) -> tuple[Indices, Samples, Samples]:
        zero = np.zeros((1, 1), np.complex64)
        return np.array([start, stop]), zero, zero
