"""One tap over a whole burst, from a noisy measurement of it in each block.

The tap is modelled as an integrated random walk: its slope changes by a variance q in each block.
The Kalman smoother for that (Rauch, Tung and Striebel, 1965) is a cubic smoothing spline. It
bridges blocks with no measurement, and knows its own error. Of a row of values for q, the one with
the highest likelihood is taken, so the Doppler need not be known.
"""

from typing import NamedTuple

import numpy as np

from modem.arrays import Doubles
from modem.jit import inline, kernel
from modem.phy.taps.lmmse import times
from modem.phy.taps.model import Complexes

# With the variance R in each measurement, q = R / m^4 averages over about 3 m blocks. The first
# row is a tap that stands still.
_MEMORIES = np.append(np.inf, 2.0 ** np.arange(7, -4, -1))
_STIFFNESS = _MEMORIES**-4
_SLOPE_BLOCKS = 256  # the slope starts out as uncertain as it gets in this many blocks
_LOG_EVERY = 8  # blocks; so many variances are multiplied, and stay in range, before a log is taken
_LEAST_PRECISION = 1e-6  # times the power; a block with less has no measurement
# The Kalman state: the tap and its slope, then their variances and covariance.
_State = tuple[complex, complex, float, float, float]


class SmoothedTap(NamedTuple):
    values: Complexes
    variances: Doubles
    presence: float  # the log-likelihood ratio against no tap at all
    movement: float  # and against one that stands still


def smooth(weighted: Complexes, precisions: Doubles, power: float) -> SmoothedTap:
    """From each block's measurement times its precision, for a tap of about that power at most."""
    least = _LEAST_PRECISION / power
    measured = np.empty_like(weighted)
    mean_precision, absent = _measure(weighted, precisions, least, measured)
    walks = _STIFFNESS / max(mean_precision, least)
    states = np.zeros((9, walks.size))
    _likelihoods(measured, precisions, power, walks, states)
    scores = states[-1]
    best = int(scores.argmax())
    values = np.empty(measured.size, complex)
    variances = np.empty((2, measured.size))
    _smooth(measured, precisions, power, walks[best], values, variances)
    return SmoothedTap(values, variances[0], scores[best] - absent, scores[best] - scores[0])


@kernel
def _measure(
    weighted: Complexes, precisions: Doubles, least: float, measured: Complexes
) -> tuple[float, float]:
    """Fill `measured`. Returns the mean precision, and the log-likelihood of no tap at all."""
    total = absent = 0.0
    for block in range(measured.size):
        precision = precisions[block]
        value = times(weighted[block], 1 / precision if precision > least else 0.0)
        measured[block] = value
        total += precision
        absent -= precision * (value.real**2 + value.imag**2)
    return total / measured.size, absent


@inline
def _predicted(state: _State, walk: float) -> _State:
    value, slope, of_value, shared, of_slope = state
    of_value += 2 * shared + of_slope + walk / 3
    return value + slope, slope, of_value, shared + of_slope + walk / 2, of_slope + walk


@inline
def _corrected(state: _State, measured: complex, precision: float) -> _State:
    value, slope, of_value, shared, of_slope = state
    kept = 1 / (1 + precision * of_value)
    step = times(measured - value, precision * kept)
    of_slope -= shared * shared * precision * kept
    value += times(step, of_value)
    return value, slope + times(step, shared), of_value * kept, shared * kept, of_slope


@kernel
def _likelihoods(
    measured: Complexes, precisions: Doubles, power: float, walks: Doubles, states: Doubles
) -> None:
    """A filter for each q, side by side. The last row of `states` is left with the scores.

    With the innovation e and its variance S, a block adds -|e|^2 / S - log(S / R).
    """
    for i in range(walks.size):
        states[4, i] = power
        states[6, i] = _SLOPE_BLOCKS * walks[i]
        states[7, i] = 1
    for block in range(measured.size):
        heard = measured[block]
        precision = precisions[block]
        for i in range(walks.size):
            value = complex(states[0, i], states[1, i])
            slope = complex(states[2, i], states[3, i])
            state = _predicted((value, slope, states[4, i], states[5, i], states[6, i]), walks[i])
            innovation = heard - state[0]
            spread = 1 + precision * state[2]
            states[7, i] *= spread
            states[8, i] -= (innovation.real**2 + innovation.imag**2) * precision / spread
            state = _corrected(state, heard, precision)
            states[0, i] = state[0].real
            states[1, i] = state[0].imag
            states[2, i] = state[1].real
            states[3, i] = state[1].imag
            states[4, i] = state[2]
            states[5, i] = state[3]
            states[6, i] = state[4]
        if block % _LOG_EVERY == 0 or block == measured.size - 1:
            for i in range(walks.size):
                states[8, i] -= np.log(states[7, i])
                states[7, i] = 1


@kernel
def _smooth(
    measured: Complexes,
    precisions: Doubles,
    power: float,
    walk: float,
    values: Complexes,
    variances: Doubles,
) -> None:
    """Filter forwards, and smooth backwards in the form that inverts nothing (de Jong, 1989).

    `values` and the first row of `variances` are left with the result.
    """
    state = (0j, 0j, power, 0.0, _SLOPE_BLOCKS * walk)
    for block in range(measured.size):
        state = _predicted(state, walk)
        values[block] = state[0]
        variances[0, block] = state[2]
        variances[1, block] = state[3]
        state = _corrected(state, measured[block], precisions[block])
    # What the later blocks say of the state: a pull on value and slope, and its information.
    on_value = on_slope = 0j
    of_value = shared = of_slope = 0.0
    for block in range(measured.size - 1, -1, -1):
        on_slope += on_value
        of_slope += 2 * shared + of_value
        shared += of_value
        variance = variances[0, block]
        covariance = variances[1, block]
        kept = 1 / (1 + precisions[block] * variance)
        weight = precisions[block] * kept
        to_slope = covariance * weight
        innovation = measured[block] - values[block]
        on_value = times(innovation, weight) + times(on_value, kept) - times(on_slope, to_slope)
        of_value = weight + kept * (kept * of_value - 2 * to_slope * shared)
        of_value += to_slope**2 * of_slope
        shared = kept * shared - to_slope * of_slope
        values[block] += times(on_value, variance) + times(on_slope, covariance)
        known = variance * (variance * of_value + 2 * covariance * shared)
        variances[0, block] = max(variance - known - covariance**2 * of_slope, 0.0)
