"""A complex gain, followed symbol by symbol with decisions. This is the LMS algorithm (Widrow):

    g += step * (z - g a) conj(a) / P

for the symbol z, the point a that is nearest to z / g, and points of mean power P. It follows a
phase that turns too fast for folding, as long as most decisions are right.
"""

import numpy as np

from modem.arrays import Reals, Samples
from modem.jit import kernel
from modem.phy.modulation.constellations import Signal
from modem.phy.modulation.mapping import Slicer, decide, make_slicer
from modem.phy.soft_symbols import ERASED, SoftSymbols
from modem.phy.vectors.phasor import f32, power, scaled

# Loops that remember about 50, 8 and 2 symbols. The one that predicts the symbols best is taken.
_STEPS = (0.02, 0.12, 0.5)
_FAINTEST = 1e-6  # of the gain's power, so that a loop that has collapsed divides nothing by zero


def loop_gains(symbols: SoftSymbols, busy: Reals, signal: Signal, first: complex) -> Samples:
    """The gain that was predicted for each symbol. Where `busy` is under 1, it may be silent."""
    slicer = make_slicer(signal)
    gains = np.empty((len(_STEPS), busy.size), np.complex64)
    errors = [
        _follow(symbols, busy, slicer, f32(step / signal.power), np.complex64(first), row)
        for step, row in zip(_STEPS, gains, strict=True)
    ]
    return np.asarray(gains[np.argmin(errors)])


@kernel
def _follow(
    symbols: SoftSymbols,
    busy: Reals,
    slicer: Slicer,
    step: np.float32,
    gain: np.complex64,
    gains: Samples,
) -> float:
    """Returns the sum of |z - g a|^2."""
    total = 0.0
    for k in range(gains.size):
        gains[k] = gain
        if symbols.noise[k] == ERASED:
            continue
        heard = symbols.values[k]
        unit = scaled(heard * np.conj(gain), f32(1) / (power(gain) + f32(_FAINTEST)))
        point = np.complex64(decide(unit, slicer)[2])
        if busy[k] < 1 and power(unit) < power(unit - point):
            point = np.complex64(0)
        error = heard - gain * point
        total += float(power(error))
        gain += scaled(error * np.conj(point), step)
    return total
