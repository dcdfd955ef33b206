"""What a capture holds between its bursts: DC, and noise or digital silence."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from modem.survey.bursts.noise import (
    CELL_SAMPLES,
    MIN_PULSE_SAMPLES,
    Threshold,
    quiet_cells,
    run_lengths,
    threshold,
)

_STRETCH_SAMPLES = 4096
_STRETCHES = 512
_LEAST_CELLS_FOR_CLICKS = 64  # The mean of fewer would scatter by more than clicks add to it.
_WHITE = threshold(np.ones((0, CELL_SAMPLES)))


@dataclass(frozen=True)
class Background:
    """The DC and the noise, measured where there is no burst."""

    dc: complex
    noise_power: float  # Without the DC. Zero for digital silence.
    unit_power: float  # What the threshold is relative to: about the noise power, never zero.
    threshold: Threshold
    steady: bool = False  # The envelope varies less than that of noise.
    dropouts: bool = False  # Runs of one value interrupt the noise.
    median_power: float = 0.0  # Of single samples. Zero where a coarse quantiser hides it.

    @property
    def spiky(self) -> bool:
        """Whether pulses too short to be bursts hold most of the power that is not in bursts."""
        return 0 < 4 * self.median_power < self.noise_power


def excerpt(blocks: Iterable[np.ndarray], samples: int) -> tuple[np.ndarray, np.ndarray]:
    """Cells of finite samples, one a row, and each one's first sample in the capture.

    Of a long capture, these are stretches from all over it. Every block but the last must be a
    multiple of 4096 samples long.
    """
    count = -(-samples // _STRETCH_SAMPLES)
    # At random, because even steps could fall in time with a periodic transmitter.
    chosen = np.random.default_rng(0).choice(count, min(count, _STRETCHES), replace=False)
    starts = np.sort(chosen) * _STRETCH_SAMPLES
    parts = [np.empty(0, np.complex64)]
    position = 0
    for block in blocks:
        here = starts[(starts >= position) & (starts < position + len(block))] - position
        parts += [block[start : start + _STRETCH_SAMPLES].copy() for start in here]
        position += len(block)
    kept = np.concatenate(parts)
    finite = np.flatnonzero(np.isfinite(kept))
    rows = finite[: len(finite) // CELL_SAMPLES * CELL_SAMPLES].reshape(-1, CELL_SAMPLES)
    stretch, offset = np.divmod(rows[:, 0], _STRETCH_SAMPLES)
    return kept[rows], starts[stretch] + offset


def measure_background(cells: np.ndarray) -> Background:
    """The background of at least one cell of samples."""
    cells = cells.astype(complex)
    flat = (cells == cells[:, :1]).all(axis=1)
    repeats = np.where(flat if flat.any() else cells[:, 0] == cells[:, -1], cells[:, 0], np.nan)
    if not flat.any() and np.isnan(repeats).mean() > 0.8:
        return _noise(cells)
    rest = _resting_value(repeats, 0.0)
    if step := _quantiser_step(cells.ravel() - rest):
        stuck = _stuck(cells == rest)
        return _noise(cells[~stuck], step**2 / 3, dropouts=rest == 0 and bool(stuck.any()))
    if not flat.any():
        return _noise(cells)
    clear = np.convolve(flat, np.ones(3))[1:-1] == 0
    power = _power(cells - rest)
    if clear.any():
        noise = _noise(cells[clear], dropouts=bool(np.any(cells[flat, 0] == 0)))
        keyed = _gapped(cells[clear][quiet_cells(power[clear])] - rest)
        has_bursts = np.mean(_power(cells[clear] - noise.dc) > 10 * noise.unit_power) > 1e-3
        if not (noise.steady or keyed) and (flat.mean() < 0.5 or has_bursts):
            return noise
    unit = float(np.quantile(power[power > 0], 0.05)) / 1000 if power.any() else 1.0
    return Background(rest, 0.0, unit, _WHITE)


def with_clicks(background: Background, cells: np.ndarray) -> Background:
    """The background with the mean power of `cells`, which are all that lie outside the bursts.

    Before the bursts are known, a large click can't be told from one, and is left out.
    """
    if background.dropouts:
        cells = cells[cells[:, :8].any(axis=1) & cells[:, -8:].any(axis=1)]
    if not background.noise_power or len(cells) < _LEAST_CELLS_FOR_CLICKS:
        return background
    power = np.minimum(_power(cells.astype(complex) - background.dc), 100 * background.unit_power)
    return replace(background, noise_power=float(power.mean()))


def _noise(cells: np.ndarray, rounding_power: float = 0.0, dropouts: bool = False) -> Background:
    """`rounding_power` is added to every sample, so that a quantiser at rest is no lower floor."""
    # Variance ignores the DC, so it finds the cells that show the DC before that is known.
    means = cells.mean(axis=1)
    variance = cells.var(axis=1) + rounding_power
    calm = quiet_cells(variance)
    candidates = np.full(len(cells), np.nan, complex)
    candidates[calm] = means[calm]
    # Narrow-band noise moves the mean from cell to cell more than the samples within one.
    jitter = np.median(np.abs(np.diff(means[calm]))) if len(calm) > 1 else 0.0
    dc = _resting_value(candidates, max(np.sqrt(np.median(variance[calm])), 2 * jitter))
    for _ in range(2):
        quiet = quiet_cells(variance + np.abs(means - dc) ** 2)
        dc = complex(means[quiet].mean())
    power = np.abs(cells[quiet] - dc) ** 2
    floor = float(power.mean())
    unit = floor + rounding_power
    # The mean square of Gaussian noise's power is 2 of its squared mean; PSK has 1, QAM under 1.4.
    steady = bool(floor and np.mean((power / floor) ** 2) < 1.5)
    limit = threshold((power + rounding_power) / unit)
    median = 0.0 if rounding_power else float(np.median(power))
    return Background(dc, floor, unit, limit, steady, dropouts, median)


def _resting_value(means: np.ndarray, radius: float) -> complex:
    """Where the cells' means stay longest: a carrier at 0 Hz is a second such place.

    Cells that don't count are NaN. A place much nearer to zero wins with a far smaller share.
    """
    valid = means[~np.isnan(means)]
    places = np.append(valid[:: max(1, len(valid) // 24)], valid[np.abs(valid).argmin()])
    stays = []
    shares = []
    for place in places:
        near = np.abs(means - place) <= radius
        runs = run_lengths(near).astype(float)
        stays.append(np.sum(runs**2))
        shares.append(runs.sum())
    best = int(np.argmax(stays))
    nearer = (np.abs(places) < (abs(places[best]) - radius) / 4) & (
        np.array(shares) > shares[best] / 20
    )
    if nearer.any():
        best = int(np.argmax(np.where(nearer, stays, 0)))
    inside = valid[np.abs(valid - places[best]) <= radius]
    return complex(np.median(inside.real), np.median(inside.imag))


def _quantiser_step(offsets: np.ndarray) -> float:
    """The step of a quantiser so coarse that noise only now and then flips it, or else 0."""
    size = np.maximum(np.abs(offsets.real), np.abs(offsets.imag))
    moved = size > 0
    if not moved.any():
        return 0.0
    step = size[moved].min()
    starts, stops = np.flatnonzero(np.diff(moved, prepend=False, append=False)).reshape(-1, 2).T
    flips = np.maximum.reduceat(size, starts) < 1.5 * step
    long_rest = np.concatenate([[True], starts[1:] - stops[:-1] >= MIN_PULSE_SAMPLES, [True]])
    lone = long_rest[:-1] & long_rest[1:] & (stops - starts <= 3)
    if np.count_nonzero(flips & lone) >= 3:
        return float(step)
    # A clean signal of two levels also moves by one step, but for longer and never further.
    lengths = (stops - starts)[flips]
    if flips.mean() < 0.3:
        return 0.0
    if flips.all() and len(lengths) >= 8:
        return float(step) if np.mean(lengths == 1) > 0.03 else 0.0
    return float(step) if np.mean(lengths < MIN_PULSE_SAMPLES) > 0.25 else 0.0


def _stuck(at_rest: np.ndarray) -> np.ndarray:
    """The cells in a rest far longer than coarse noise usually takes between two flips."""
    usual = np.quantile(run_lengths(at_rest.ravel()), 0.9, method="lower")
    flat = np.asarray(at_rest.all(axis=1))
    runs = run_lengths(flat)
    if len(runs) >= 5:
        usual = max(usual, CELL_SAMPLES * np.median(runs))
    stuck = np.zeros(len(flat), bool)
    stuck[flat] = np.repeat(runs * CELL_SAMPLES > 20 * usual, runs)
    return stuck & (stuck.mean() < 0.25)  # More than that is the background itself.


def _gapped(offsets: np.ndarray) -> bool:
    """Whether samples are often at rest and yet seldom near it, as in clean on-off keying."""
    size = np.abs(offsets)
    near = (size > 0) & (size < np.sqrt(np.mean(size**2)))
    return bool(np.mean(size == 0) > max(0.05, 2 * near.mean()))


def _power(cells: np.ndarray) -> np.ndarray:
    return np.mean(cells.real**2 + cells.imag**2, axis=1)
