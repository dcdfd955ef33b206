"""Joining the pulses of an on-off keyed message, whatever its bit length.

No fixed gap can do it: one transmitter's bit is longer than another's pause between packets. So a
train of pulses is split at its longest gaps until each part is one pulse or looks like a message.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

_MAX_GAP_PERIODS = 5  # A run of zeros lasts up to this many typical pulse-to-pulse times.


def messages(
    starts: np.ndarray, stops: np.ndarray, chip_gaps: np.ndarray, samples: int
) -> Iterator[tuple[int, int]]:
    """The indices of the first and the last pulse of each message, in order."""
    gaps = starts[1:] - stops[:-1]
    pending = [(0, len(starts))] if len(starts) else []
    while pending:
        first, end = pending.pop()
        if end - first > 1:
            inner = gaps[first : end - 1]
            beside = [gaps[index] for index in (first - 1, end - 1) if 0 <= index < len(gaps)]
            clearance = min(beside) if beside else max(starts[0], samples - stops[-1])
            widths = stops[first:end] - starts[first:end]
            if not _is_message(widths, inner, chip_gaps[first:end], clearance):
                cuts = first + 1 + np.flatnonzero(inner >= 0.8 * inner.max())
                bounds = [first, *cuts.tolist(), end]
                pending += reversed(list(itertools.pairwise(bounds)))
                continue
        yield first, end - 1


def _is_message(
    widths: np.ndarray, gaps: np.ndarray, chip_gaps: np.ndarray, clearance: int
) -> bool:
    """The fewer the pulses, the more they must show to count as one message."""
    longest = gaps.max()
    bare = np.count_nonzero(chip_gaps) > 0.6 * len(chip_gaps)
    if bare and longest <= chip_gaps.max():
        return True
    if len(widths) < 4:
        return False
    usual_gap = np.median(gaps)
    # A pulse far longer than the gaps is several chips that weren't told apart.
    periods = np.minimum(widths[:-1], 2 * usual_gap) + gaps
    if longest > _MAX_GAP_PERIODS * np.median(periods):
        return False
    if usual_gap > 30 * np.median(widths):  # Sparser than any pulse-position code.
        return False
    apart = bare and clearance >= 2 * longest
    if apart and len(widths) >= 8:
        return True
    return (apart or len(widths) >= 12) and _keyed(widths, gaps)


def _keyed(widths: np.ndarray, gaps: np.ndarray) -> bool:
    """Whether pulses and gaps last various small multiples of one unit, and so carry data."""
    short_width, long_width = np.quantile(widths, [0.1, 0.9], method="nearest")
    short_gap, long_gap = np.quantile(gaps, [0.1, 0.9], method="nearest")
    if long_width < 1.6 * short_width and long_gap < 1.6 * short_gap:
        return False
    shortest = min(short_width, short_gap)
    # Edges widen pulses as much as they narrow gaps, so their sum gives the unit.
    both = short_width + short_gap
    unit = both / max(2, math.floor(both / shortest + 0.5))
    return all(
        np.mean((np.abs(units - np.round(units)) < 0.2) & (units < 16)) >= 0.9
        for units in (widths / unit, gaps / unit)
    )
