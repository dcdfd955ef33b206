"""Faults in a node's input: dropouts, steps in gain, and jumps in time."""

import math

import numpy as np

from modem.nodes.layout import Layout
from modem.phy.types import Indices, Reals, Samples
from modem.runtime.report import Counts

# Every 16th sample is looked at, and three zeros in a row are a dropout.
_STRIDE, _RUN = 16, 3
_QUIETEST_NOISE = 1e-4  # below this, exact zeros are just silence
_STEP_DB = 2.0


class Health:
    """Watches what a node hears, and the frames that it finds."""

    def __init__(self, layout: Layout, fades: bool) -> None:
        self._layout, self._fades = layout, fades
        self._position = self._zeros = self._dropouts = self._steps = self._jumps = 0
        self._last: tuple[int, float, float] | None = None
        self._frames = self._noisy_frames = 0

    def watch_samples(self, block: Samples) -> None:
        looked_at = block[-self._position % _STRIDE :: _STRIDE]
        self._position += block.size
        if not looked_at.size:
            return
        if looked_at.real.all():
            self._zeros = 0
            return
        edges = np.concatenate(([-1 - self._zeros], np.flatnonzero(looked_at), [looked_at.size]))
        runs = np.diff(edges) - 1
        self._dropouts += int(np.count_nonzero(runs >= _RUN)) - (self._zeros >= _RUN)
        self._zeros = int(runs[-1])

    def watch_frames(self, starts: Indices, gains: Reals, noises: Reals) -> None:
        period, preamble = self._layout.frame_samples, self._layout.slots.preamble_symbols
        for frame in zip(starts.tolist(), gains.tolist(), noises.tolist(), strict=True):
            start, gain, noise = frame
            self._frames += 1
            self._noisy_frames += noise > _QUIETEST_NOISE
            if self._last:
                gap, scatter = start - self._last[0], max(noise, self._last[2]) / preamble
                off_grid = abs(math.remainder(gap, period))
                self._jumps += off_grid > 2 * self._layout.samples_per_symbol + 0.0021 * gap
                step_db = abs(20 * math.log10(gain / self._last[1]))
                self._steps += step_db > max(_STEP_DB, 6 * 8.69 * math.sqrt(scatter))
            self._last = frame

    def counts(self) -> Counts:
        """What can't be told from normal behaviour is left out."""
        counts = {"timing_jumps": self._jumps}
        if 2 * self._noisy_frames > self._frames:
            counts["dropouts"] = self._dropouts
        if not self._fades:
            counts["gain_steps"] = self._steps
        return counts
