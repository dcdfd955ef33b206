"""Whether a pulse is a bare carrier, as a chip of on-off keying is, or a modulated packet."""

from collections.abc import Iterable

import numpy as np

from modem.survey.bursts.background import Background
from modem.survey.bursts.noise import run_lengths

_MIN_PACKET_SAMPLES = 128
_SHORT_GAP_SAMPLES = 384
_MAX_EXCERPT_SAMPLES = 32768


def chip_gaps(
    blocks: Iterable[np.ndarray], starts: np.ndarray, stops: np.ndarray, background: Background
) -> np.ndarray:
    """For each pulse, the gap that could follow it within one message with no further evidence.

    That is 0 for a packet: a pulse with a modulation of its own, and long enough to carry it.
    """
    gaps = np.full(len(starts), _SHORT_GAP_SAMPLES)
    stream = iter(blocks)
    held, position = np.empty(0, np.complex64), 0  # `held` ends at sample `position`.
    for index in np.flatnonzero(stops - starts >= _MIN_PACKET_SAMPLES):
        length = min(stops[index] - starts[index], _MAX_EXCERPT_SAMPLES)
        stop = (starts[index] + stops[index] + length) // 2
        while position < stop:
            block = next(stream)
            held = np.concatenate([held[-_MAX_EXCERPT_SAMPLES:], block])
            position += len(block)
        end = len(held) - (position - stop)
        samples = held[end - length : end]
        offsets = np.where(np.isfinite(samples), samples, 0).astype(complex) - background.dc
        gaps[index] = _chip_gap(offsets / np.sqrt(background.unit_power))
    return gaps


def _chip_gap(samples: np.ndarray) -> int:
    power = np.convolve(np.abs(samples) ** 2, np.full(8, 1 / 8), "same")
    keyed_on = power * power.sum() >= np.sum(power**2) / 2
    # A faint head or tail is no pause between chips.
    first, last = np.flatnonzero(keyed_on)[[0, -1]]
    if last - first >= _MIN_PACKET_SAMPLES // 2:
        samples, power, keyed_on = (each[first : last + 1] for each in (samples, power, keyed_on))
    on_power = power[keyed_on].mean()
    keyed_off = power < on_power / 5
    if keyed_off.mean() > 0.1 and power[keyed_on].std() < on_power / 3:
        # Two levels: these are several chips, whose gaps were too short or not quite empty.
        pauses = np.sort(run_lengths(keyed_off))
        return max(_SHORT_GAP_SAMPLES, 3 * int(pauses[9 * (len(pauses) - 1) // 10]))
    return _SHORT_GAP_SAMPLES if _is_bare(samples * keyed_on, 1 / max(1.0, on_power)) else 0


def _is_bare(samples: np.ndarray, noise_share: float) -> bool:
    """Over a delay of many symbols, a carrier turns by a fixed angle, and a packet by any.

    Cheap transmitters chirp, which makes the angle turn steadily: hence the spectrum's peak.
    """
    for delay in (len(samples) // 7, len(samples) // 11):
        turns = samples[delay:] * samples[:-delay].conj()
        peak = np.abs(np.fft.fft(turns, 2 << len(turns).bit_length())).max()
        if peak < 0.7 * (1 - noise_share) * np.abs(turns).sum():
            return False
    return True
