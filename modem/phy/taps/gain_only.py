"""Following a gain that is left in soft symbols, where no equaliser can be run.

A destination that overhears the source has each sender's symbols only as picked from both.
"""

import numpy as np

from modem.arrays import Reals
from modem.phy.modulation.constellations import Signal
from modem.phy.soft_symbols import ERASED, SoftSymbols
from modem.phy.taps.lmmse import equation_of, lmmse
from modem.phy.taps.model import PAD, MovingChannel, Observed, padded
from modem.phy.taps.refine import LEAST_NOISE, has_settled, refine

_MOST_ROUNDS = 8
_NOISIER = 2.0  # than the symbols claim


def follow_gain(symbols: SoftSymbols, times: Reals, signal: Signal) -> SoftSymbols | None:
    """The symbols at those times with their gain and noise measured anew. None if both held."""
    is_heard = symbols.noise != ERASED
    if not is_heard.any():
        return None
    places = np.rint(times - times[0]).astype(np.int64)
    values = np.zeros(places[-1] + 1, np.complex64)
    values[places] = symbols.values
    busy = np.zeros(values.size, np.float32)
    busy[places] = is_heard
    busy = padded(busy, np.float32)
    values = padded(values, np.complex64)
    observed = Observed(values, busy, np.zeros_like(values), busy, 0, places[:0], 1.0)

    claimed = max(float(symbols.noise.min()), LEAST_NOISE)
    channel = MovingChannel(
        lags=np.zeros(1, np.int64),
        knots=np.ones((1, observed.blocks), complex),
        errors=np.zeros(observed.blocks),
        phases=np.zeros(values.size),
        dc=0j,
        noise=claimed,
    )
    for _ in range(_MOST_ROUNDS):
        old = channel
        channel = refine(observed, old, signal, search=False)
        if not channel.moves and channel.noise < _NOISIER * claimed:
            return None
        if has_settled(old, channel):
            break
    powers = busy * np.float32(signal.power)
    return lmmse(equation_of(observed, channel), observed.known, powers).symbols.take(PAD + places)
