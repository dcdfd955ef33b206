"""Phase noise, from how a preamble's symbols scatter across their points and along them.

Thermal noise scatters them alike in both ways. A phase that walks with the variance q a symbol adds
q N / 15 across the points, once the line that fits its N symbols best is taken out.
"""

from typing import NamedTuple

import numpy as np

from modem.arrays import Samples
from modem.jit import inline

_WALK_PER_SYMBOL = 1 / 15
# The log of the two scatters' ratio has the variance 4 / N in noise. It must stand out by so many
# standard deviations, and pass the second figure, which echoes reach on a fixed preamble.
_SIGMAS = 4.0
_LEAST_RATIO = 1.5


class Spread(NamedTuple):
    """Variances, at unit gain."""

    across: float
    along: float


@inline
def preamble_scatter(heard: Samples, known: Samples) -> Spread:
    """`heard` is at unit gain, with the carrier taken out."""
    count = known.size
    mean = 0j
    tilt = across = along = 0.0
    for k in range(count):
        error = complex(heard[k] * np.conj(known[k])) - 1
        mean += error / count
        tilt += error.imag * (k - (count - 1) / 2)
        across += error.imag**2
        along += error.real**2
    across -= count * mean.imag**2 + tilt**2 * 12 / (count * (count**2 - 1))
    return Spread(across / (count - 2), (along - count * mean.real**2) / (count - 1))


@inline
def phase_walk(scatter: Spread, count: int, preambles: int) -> float:
    """q from the mean scatter of that many preambles of `count` symbols. 0 unless it is clear."""
    ratio = max(np.exp(_SIGMAS * np.sqrt(4 / (count * preambles))), _LEAST_RATIO)
    if not scatter.across > ratio * scatter.along:
        return 0.0
    return (scatter.across - scatter.along) / (_WALK_PER_SYMBOL * count)
