"""The stage that demaps: from soft symbols to the LLRs of their bits."""

import numpy as np

from modem.arrays import Reals
from modem.phy.modulation.constellations import Signal
from modem.phy.modulation.demapping import demap, with_interference
from modem.phy.soft_symbols import SoftSymbols
from modem.plugins.llrs import UserDemapper
from modem.plugins.plugin import Plugins

# The most that one received bit may claim. Behind a relay that slices coded bits it is low, since
# the relay's own errors arrive as clean symbols.
LLR_LIMIT = 40.0
LLR_LIMIT_BEHIND_SLICER = 8.0


def bit_llrs(symbols: SoftSymbols, signal: Signal, limit: float, plugins: Plugins) -> Reals:
    """As `demap`, but by the user's demapper if there is one. Every receiver demaps here."""
    own = UserDemapper.among(plugins)
    if own is None:
        return demap(symbols, signal, limit)
    if symbols.values.ndim > 1:
        frames = map(SoftSymbols, symbols.values, symbols.noise)
        return np.array([bit_llrs(frame, signal, limit, plugins) for frame in frames])
    heard = with_interference(symbols, signal)
    llr = own.llrs(heard, signal.wanted, ours=lambda: demap(symbols, signal, limit))
    return np.clip(llr, -limit, limit)
