"""Complex Gaussian noise: Box-Muller on numpy's raw bits, a fresh 64-bit word for every sample.

numpy's own normal generator is several times too slow for the live link. Of each word, 40 bits set
the radius, which so reaches 7.5 standard deviations, and 24 the angle.
"""

import numpy as np
from numpy.typing import NDArray

from modem.jit import inline, kernel
from modem.phy.phasor import cos_sin, f32
from modem.phy.types import Reals, Samples

_WORDS_AT_ONCE = 8192  # few enough to stay in the cache


class Noise:
    """One stream of noise, the same however it is cut into blocks."""

    def __init__(self, seed: np.random.SeedSequence) -> None:
        self._bits = np.random.SFC64(seed)

    def add(self, block: Samples, variance: float) -> None:
        """Add noise of that variance, half in I and half in Q, in place."""
        for start in range(0, block.size, _WORDS_AT_ONCE):
            part = block[start : start + _WORDS_AT_ONCE]
            _add_gaussian(part.view(np.float32), self._bits.random_raw(part.size), f32(variance))


@inline
def _log(x: np.float32) -> np.float32:
    """The natural logarithm, from the exponent and a series; libm's doesn't vectorise."""
    bits = f32(x).view(np.int32)
    exponent = np.int32(np.int32(bits - 0x3F3504F3) >> 23)
    mantissa = np.int32(bits - np.int32(exponent << 23)).view(np.float32)
    t = (mantissa - f32(1)) / (mantissa + f32(1))
    s = t * t
    series = t * (f32(2) + s * (f32(2 / 3) + s * (f32(2 / 5) + s * f32(2 / 7))))
    return series + f32(exponent) * f32(np.log(2))


@kernel
def _add_gaussian(iq: Reals, words: NDArray[np.uint64], variance: np.float32) -> None:
    for i in range(words.size):
        word = words[i]
        high = f32(np.int32(word >> np.uint64(40)))
        low = f32(np.int32((word >> np.uint64(24)) & np.uint64(0xFFFF)))
        uniform = (high + (low + f32(0.5)) * f32(2.0**-16)) * f32(2.0**-24)
        radius = np.sqrt(np.abs(variance * _log(uniform)))
        cos, sin = cos_sin(f32(np.int32(word & np.uint64(0xFFFFFF))) * f32(2.0**-24))
        iq[2 * i] += radius * cos
        iq[2 * i + 1] += radius * sin
