"""Faults in a node's input: dropouts, steps in gain, and jumps in time."""

import numpy as np

from modem.arrays import Indices, Reals, Record, Samples, new_record
from modem.frame.layout import Layout
from modem.jit import kernel

# Every 16th sample is looked at, and three zeros in a row are a dropout.
_STRIDE = 16
_RUN = 3
_QUIETEST_NOISE = 1e-4  # below this, exact zeros are just silence
_STEP_NEPERS = 0.23  # 2 dB
CLOCK_SLACK = 0.0021  # both hops' clock errors at their limit
_SEEN = np.dtype(
    [(name, "i8") for name in ("frames", "noisy_frames", "jumps", "steps", "start")]
    + [("gain", "f8"), ("noise", "f8")]
)


class Health:
    """Watches what a node hears, and the frames that it finds."""

    def __init__(self, layout: Layout, fades: bool) -> None:
        self._fades = fades
        self._seen = new_record(_SEEN)
        self._sizes = layout.frame_samples, layout.samples_per_symbol, layout.preamble_symbols
        self._position = 0
        self._zeros = 0
        self._dropouts = 0
        self.watch_frames(np.zeros(0, np.int64), *np.zeros((2, 0), np.float32))  # loads the kernel

    def watch_samples(self, block: Samples) -> None:
        looked_at = block[-self._position % _STRIDE :: _STRIDE]
        self._position += block.size
        if not looked_at.size:
            return
        if not self._zeros and looked_at[::-_RUN].real.all():  # no dropout fits between these
            return
        edges = np.concatenate(([-1 - self._zeros], np.flatnonzero(looked_at), [looked_at.size]))
        runs = np.diff(edges) - 1
        self._dropouts += int(np.count_nonzero(runs >= _RUN)) - (self._zeros >= _RUN)
        self._zeros = int(runs[-1])

    def watch_frames(self, starts: Indices, gains: Reals, noises: Reals) -> None:
        _compare_frames(self._seen, starts, gains, noises, *self._sizes)

    def counts(self) -> dict[str, int]:
        """What can't be told from normal behaviour is left out."""
        counts = {"timing_jumps": int(self._seen["jumps"])}
        if 2 * self._seen["noisy_frames"] > self._seen["frames"]:
            counts["dropouts"] = self._dropouts
        if not self._fades:
            counts["gain_steps"] = int(self._seen["steps"])
        return counts


@kernel
def _compare_frames(
    seen: Record,
    starts: Indices,
    gains: Reals,
    noises: Reals,
    period: int,
    symbol: int,
    preamble: int,
) -> None:
    """Set each frame against the last. A step must be well above the estimates' scatter."""
    for i in range(starts.size):
        if seen.frames:
            gap = starts[i] - seen.start
            scatter = np.sqrt(max(noises[i], seen.noise) / preamble)
            seen.jumps += abs(gap - np.rint(gap / period) * period) > 2 * symbol + CLOCK_SLACK * gap
            seen.steps += abs(np.log(gains[i] / seen.gain)) > max(_STEP_NEPERS, 6 * scatter)
        seen.frames += 1
        seen.noisy_frames += noises[i] > _QUIETEST_NOISE
        seen.start = starts[i]
        seen.gain = gains[i]
        seen.noise = noises[i]
