"""The Gray-coded constellations, and two of them laid one over the other.

They are commpy's, point for point (a test holds them to it). They are written out here because
importing commpy would add a second to the start of every node.
"""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

BITS_PER_SYMBOL = {
    "bpsk": 1,
    "qpsk": 2,
    "8psk": 3,
    "16qam": 4,
    "64qam": 6,
    "256qam": 8,
    "1024qam": 10,
}


@functools.cache
def points(modulation: str) -> NDArray[np.complex128]:
    """The points, of unit mean energy, indexed by their bits read most significant first.

    >>> np.sign(points("qpsk").real), np.sign(points("qpsk").imag)
    (array([-1., -1.,  1.,  1.]), array([-1.,  1., -1.,  1.]))
    """
    bits = BITS_PER_SYMBOL[modulation]
    if bits % 2:
        return np.exp(2j * np.pi * _gray_positions(bits) / 2**bits)
    axis = 2.0 * _gray_positions(bits // 2) - (2 ** (bits // 2) - 1)
    grid = np.add.outer(axis, 1j * axis).ravel()
    return np.asarray(grid / np.sqrt(np.mean(np.abs(grid) ** 2)))


def _gray_positions(bits: int) -> NDArray[np.intp]:
    position = np.arange(2**bits)
    return np.argsort(position ^ (position >> 1))


@dataclass(frozen=True)
class Layer:
    """One stream of a transmitter, with its share of the power."""

    modulation: str
    share: float = 1.0

    @property
    def points(self) -> NDArray[np.complex128]:
        return points(self.modulation) * self.share**0.5

    @property
    def bits(self) -> int:
        return BITS_PER_SYMBOL[self.modulation]

    @property
    def is_square(self) -> bool:
        """Whether I carries the first half of the bits, and Q the rest, on the same levels."""
        return self.bits % 2 == 0

    @property
    def spacing(self) -> float:
        """The distance between nearest neighbours."""
        return float(np.abs(self.points[1:] - self.points[0]).min())


@dataclass(frozen=True)
class Signal:
    """What a receiver hears: the stream that it wants, and perhaps another on top of it."""

    wanted: Layer
    other: Layer | None = None

    @property
    def points(self) -> NDArray[np.complex128]:
        """Every sum of a wanted and another point, the wanted one's index varying slowest."""
        if self.other is None:
            return self.wanted.points
        return np.add.outer(self.wanted.points, self.other.points).ravel()

    @property
    def cancels(self) -> bool:
        """Whether the other stream is the coarser, and so is decided and subtracted first."""
        return self.other is not None and self.other.spacing > self.wanted.spacing
