"""Counts over every sample of a capture: power, lost samples and clipping."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np


class SampleLevels(NamedTuple):
    """Powers are of the finite samples, DC included, and zero where there are none."""

    non_finite_samples: int
    mean_power: float
    peak_power: float
    clipped_samples: int | None


def measure_levels(blocks: Iterable[np.ndarray], rail: float | None) -> SampleLevels:
    """Go through a stream whose format holds I and Q up to `rail`, or of any size for None."""
    finite = lost = at_rail = 0
    energy = peak = 0.0
    highest = _Extreme()
    lowest = _Extreme()
    for block in blocks:
        good = np.isfinite(block)
        kept = block if good.all() else block[good]
        finite = finite + len(kept)
        lost = lost + len(block) - len(kept)
        if not len(kept):
            continue
        real = kept.real.astype(float)
        imag = kept.imag.astype(float)
        power = real**2 + imag**2
        energy = energy + float(power.sum())
        peak = max(peak, float(power.max()))
        up = np.maximum(real, imag)
        down = -np.minimum(real, imag)
        highest.add(up)
        lowest.add(down)
        if rail:
            at_rail += int(np.count_nonzero(np.maximum(up, down) >= np.float32(rail)))
    clipped = at_rail or min(finite, highest.piled_up + lowest.piled_up) or (0 if rail else None)
    return SampleLevels(lost, energy / max(finite, 1), peak, clipped)


class _Extreme:
    """Clipping short of the format's limit, as of 12 bits kept in 16 or in floats.

    It shows as a pile of samples at the very largest value, above a thin spread just below it.
    Clean QPSK has the pile without the spread, and a clean carrier more spread than pile.
    """

    def __init__(self) -> None:
        self._top = 0.0
        self._at_top = 0
        self._below = 0

    def add(self, values: np.ndarray) -> None:
        top = float(values.max())
        if top > self._top:
            self._below = self._below + self._at_top if self._top > 0.97 * top else 0
            self._top = top
            self._at_top = 0
        near = values[values > 0.97 * self._top]
        at_top = int(np.count_nonzero(near == self._top))
        self._at_top += at_top
        self._below += len(near) - at_top

    @property
    def piled_up(self) -> int:
        return self._at_top if self._below >= 3 and self._at_top > 2 * self._below + 10 else 0
