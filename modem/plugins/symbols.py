"""Soft symbols as users' functions get them."""

from collections.abc import Iterator, Sequence

import numpy as np

from modem.arrays import Doubles
from modem.phy.modulation.constellations import BITS_PER_SYMBOL, Constellation
from modem.phy.soft_symbols import SoftSymbols

_ERASED_NOISE = 1e6  # in place of infinity, which the user's arithmetic would turn into NaNs
_PROBE_SYMBOLS = 256
_PROBE_NOISES = (0.03, 0.3)


def for_user(symbols: SoftSymbols) -> tuple[np.ndarray, Doubles]:
    """Copies in double precision, whose exponentials underflow far later."""
    return symbols.values.astype(complex), np.minimum(symbols.noise.astype(float), _ERASED_NOISE)


def probe_inputs(more: Sequence[Constellation] = ()) -> Iterator[tuple[SoftSymbols, Constellation]]:
    """A spiral of symbols, with each of our constellations and then with `more`."""
    steps = np.arange(_PROBE_SYMBOLS)
    spiral = (1.5 * steps / _PROBE_SYMBOLS * np.exp(1j * steps)).astype(np.complex64)
    for constellation in (*map(Constellation, BITS_PER_SYMBOL), *more):
        for noise in _PROBE_NOISES:
            yield SoftSymbols.in_noise(spiral, noise), constellation
