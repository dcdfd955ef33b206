"""The carrier's phase and frequency, as the state of a Kalman filter.

    phase(t + T) = phase(t) + frequency * T + a random walk of variance (_PHASE_WANDER + walk) * T

Each preamble restarts the phase. Decisions then measure it, and through a silent slot the filter
only predicts: its variance grows, so the next run corrects it by the right amount. The frequency
lasts from frame to frame. This module alone writes a `CARRIER` record.
"""

import numpy as np

from modem.arrays import Record, Samples, new_record
from modem.jit import inline
from modem.phy.sync.estimate import MEMORY_FRAMES, Estimate, fuse
from modem.phy.sync.phase_noise import Spread, phase_walk, preamble_scatter
from modem.phy.sync.preamble_fit import PreambleFit, frequency_variance, phase_variance
from modem.phy.vectors.phasor import phasor

CARRIER = np.dtype(
    [
        ("time", "f8"),  # in the frame, in symbols, that `phase` is for
        ("phase", "f8"),
        ("frequency", "f8"),  # radians a symbol
        ("phase_variance", "f8"),
        ("covariance", "f8"),
        ("frequency_variance", "f8"),
        ("walk", "f8"),  # rad^2 a symbol, beyond _PHASE_WANDER, as the preambles show it
        ("across", "f8"),  # their mean scatter, and how many they are
        ("along", "f8"),
        ("preambles", "i8"),
        ("run", "i8"),  # the most symbols that may go by between two updates
        ("detector_slope", "f8"),  # of the phase detector at this frame's SNR
        ("detector_variance", "f8"),
        ("mean_innovation", "f8"),  # of the last phase errors, in standard deviations
        ("gathered", "i8"),  # symbols since the last update, and their errors and times
        ("error_sum", "f8"),
        ("time_sum", "f8"),
    ],
    align=True,
)
_PHASE_WANDER = 1e-6  # rad^2 a symbol that the loop always allows for; it finds more by itself
# A slip turns the phase by at least 45 degrees, with 8PSK. This is the cosine of half as much.
_SAME_PHASE = 0.92
# The old frequency counts for at most so many preambles. A loop that held through a whole frame
# knows it 20 times better than one preamble does. One that may have slipped is trusted far less.
_MEMORY_IF_STEADY = 400.0
_MEMORY_OTHERWISE = 9.0
# An update costs more than a run of symbols. So errors are gathered for up to this many symbols,
# unless they already have the second figure's weight against the loop's own estimate.
_MOST_GATHERED = 24
_WORTH_AN_UPDATE = 0.15
# Under phase noise, the loop remembers about sqrt(detector variance / walk) symbols. It is updated
# this many times in that span.
_UPDATES_A_MEMORY = 2.0
_FREQUENCY_WALK = 1.2  # a walk of q a symbol gives the slope through N symbols this times q / N
# The innovations' running mean has this weight for the newest. By chance it then passes 1 once in
# 120 updates. Where it does, the phase's variance is raised, by at most (0.1 rad)^2.
_INNOVATION_WEIGHT = 0.25
_MOST_OPENING = 0.01
# With a detector's slope above this, nearly all decisions are right, and the loop pulls in alone.
_RELIABLE_SLOPE = 0.97
# Otherwise it needs help if the frequency's error, over the burst, could turn the constellation
# by more than this many radians of its own period of 2 pi.
_RISKY_TURN = 4.0


def new_carrier() -> Record:
    carrier = new_record(CARRIER)
    carrier["frequency_variance"] = np.inf
    return carrier


@inline
def arrives_at(carrier: Record, time: float, phase: float) -> bool:
    """Whether the loop predicts that phase. Then it didn't slip, and the channel is the same."""
    predicted = carrier.phase + carrier.frequency * (time - carrier.time)
    return bool(phasor(predicted - phase).real > _SAME_PHASE)


@inline
def restart_carrier(
    carrier: Record, fit: PreambleFit, time: float, snr: float, count: int, steady: bool
) -> None:
    """Start a frame from a preamble of `count` symbols, whose middle is at `time`."""
    old = Estimate(carrier.frequency, carrier.frequency_variance)
    new = Estimate(fit.frequency, frequency_variance(snr, count))
    frequency = fuse(old, new, _MEMORY_IF_STEADY if steady else _MEMORY_OTHERWISE)
    carrier.frequency = frequency.value
    carrier.frequency_variance = frequency.variance
    carrier.time = time
    carrier.phase = fit.phase
    carrier.phase_variance = phase_variance(snr, count)
    carrier.covariance = carrier.mean_innovation = 0
    carrier.error_sum = carrier.time_sum = carrier.gathered = 0


@inline
def tune_carrier_loop(carrier: Record, detector_slope: float, detector_variance: float) -> None:
    carrier.detector_slope = detector_slope
    carrier.detector_variance = detector_variance
    carrier.run = _MOST_GATHERED


@inline
def allow_for_phase_noise(carrier: Record, heard: Samples, known: Samples) -> None:
    """Open the loop as far as the preambles call for. `heard` is this frame's, at unit gain.

    The phase in its middle is then stale, so the loop sets out from its last symbols.
    """
    count = known.size
    scatter = preamble_scatter(heard, known)
    size = max(scatter.across + scatter.along, 1e-12)  # as shares, so that no fade outweighs
    carrier.preambles = min(carrier.preambles + 1, MEMORY_FRAMES)
    carrier.across += (scatter.across / size - carrier.across) / carrier.preambles
    carrier.along += (scatter.along / size - carrier.along) / carrier.preambles
    carrier.walk = size * phase_walk(
        Spread(carrier.across, carrier.along), count, carrier.preambles
    )
    if not carrier.walk:
        return
    carrier.detector_variance *= 2 * carrier.along + 1e-6
    memory = np.sqrt(carrier.detector_variance / carrier.walk)
    carrier.run = int(min(max(memory / _UPDATES_A_MEMORY, 1), _MOST_GATHERED))
    carrier.frequency_variance += _FREQUENCY_WALK * carrier.walk / count
    last = int(min(memory + 1, count))
    turn = 0j
    for k in range(count - last, count):
        turn += heard[k] * np.conj(known[k])
    carrier.time += (count - last) / 2
    carrier.phase += carrier.frequency * (count - last) / 2 + np.arctan2(turn.imag, turn.real)
    carrier.phase_variance = carrier.detector_variance / last


@inline
def may_slip(carrier: Record, order: int, until: int) -> bool:
    """Whether the loop would likely slip before it has learnt the frequency.

    The points look the same after 1 / `order` of a turn, and the burst ends at the time `until`.
    """
    turn = order * np.sqrt(carrier.frequency_variance) * until
    return carrier.detector_slope <= _RELIABLE_SLOPE and turn >= _RISKY_TURN


def adopt_frequency(carrier: Record, frequency: Estimate) -> None:
    """Take the frequency that a look over a whole burst gave."""
    carrier["frequency"] = frequency.value
    carrier["frequency_variance"] = frequency.variance


def adopt_phase(carrier: Record, time: float, phase: float) -> None:
    """Take the phase at the end of a burst, as if the loop had followed it there."""
    carrier["time"] = time
    carrier["phase"] = phase


@inline
def follow_carrier(carrier: Record, error_sum: float, time: float, count: int) -> None:
    """Take the summed phase errors of `count` symbols around `time`."""
    carrier.error_sum += error_sum
    carrier.time_sum += time * count
    carrier.gathered += count
    weight = carrier.gathered * carrier.phase_variance
    if carrier.gathered >= carrier.run or weight > _WORTH_AN_UPDATE * carrier.detector_variance:
        _predict(carrier, carrier.time_sum / carrier.gathered)
        _correct(carrier, carrier.error_sum, carrier.gathered)
        carrier.error_sum = carrier.time_sum = carrier.gathered = 0


@inline
def _predict(carrier: Record, time: float) -> None:
    span = time - carrier.time
    drift = carrier.frequency_variance * span
    carrier.time = time
    carrier.phase += carrier.frequency * span
    carrier.phase_variance += span * (2 * carrier.covariance + drift + _PHASE_WANDER + carrier.walk)
    carrier.covariance += drift


@inline
def _correct(carrier: Record, error_sum: float, count: int) -> None:
    innovation = error_sum / (count * carrier.detector_slope)
    precision = 1 / (carrier.phase_variance + carrier.detector_variance / count)
    phase_gain = carrier.phase_variance * precision
    frequency_gain = carrier.covariance * precision
    carrier.phase += phase_gain * innovation
    carrier.frequency += frequency_gain * innovation
    carrier.frequency_variance -= frequency_gain * carrier.covariance
    carrier.phase_variance *= 1 - phase_gain
    carrier.covariance *= 1 - phase_gain
    # Errors that keep one sign mean more phase noise than allowed for, so the loop opens up.
    in_sigmas = innovation * np.sqrt(precision)
    carrier.mean_innovation += _INNOVATION_WEIGHT * (in_sigmas - carrier.mean_innovation)
    if abs(carrier.mean_innovation) > 1:
        opening = _INNOVATION_WEIGHT * carrier.mean_innovation**2 / precision
        carrier.phase_variance += min(opening, _MOST_OPENING)
