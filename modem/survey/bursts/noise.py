"""Telling noise from bursts by power alone, and how high the noise reaches by itself.

Real noise is coloured, impulsive and not quite steady, so its spread is measured at each length of
window. The spread of white noise is only the lower bound.
"""

import math
from typing import NamedTuple

import numpy as np

CELL_SAMPLES = 32
MIN_PULSE_SAMPLES = 16
MIN_RISE = 1.5  # Less than this ratio of power is taken for a drift of the floor.
_MAJORITY_RISE = 2.8  # What fills most of a capture must rise further to count as signal.
_WINDOW_CELLS = (1, 2, 4, 8, 16, 32, 64, 128)
_LONG_CELLS = 16
_MIN_WINDOWS = 12
_MAX_CLICK = 30  # Times the loudest cell of plain noise.
_PAUSE_DEPTH = 50  # Rare pauses lie at least this many times under the signals around them.
_CLEAR_RISE = 5  # Few cells lie within this ratio above them.
_LEAST_PAUSES = 3  # Fewer could be a receiver starting up, or chance.
_SIGMAS = 7.5  # A Gaussian tail of 3e-14: the margin is for tails that are heavier.


class Threshold(NamedTuple):
    """Noise never sums to `excess` above `level`, over any length. The floor is 1."""

    level: float
    excess: float

    @property
    def max_step(self) -> float:
        """The most that one sample may add to the sum, so that a click is not a pulse."""
        return self.excess / (MIN_PULSE_SAMPLES - 0.5)


def quiet_cells(power: np.ndarray) -> np.ndarray:
    """Indices of the cells that hold only noise, given each cell's mean power.

    Single cells show the strong bursts, and longer windows, over what is left, the weak.
    """
    top = _top_of_lowest_cluster(power, CELL_SAMPLES)
    if len(pauses := _rare_pauses(power, top)):
        return pauses
    loud = power > top
    quiet = _away_from(loud & ~(_clicks(loud) & (power < _MAX_CLICK * top)))
    windows = _window_means(power[quiet], _LONG_CELLS)
    if len(windows) < _MIN_WINDOWS:
        return quiet
    above = windows > _top_of_lowest_cluster(windows, _LONG_CELLS * CELL_SAMPLES)
    loud = np.repeat(above, _LONG_CELLS)
    return quiet[_away_from(np.pad(loud, (0, len(quiet) - len(loud)), mode="edge"))]


def _rare_pauses(power: np.ndarray, top: float) -> np.ndarray:
    """Indices of cells far under the lowest cluster, which ends at `top`, if they are a floor.

    Between packets that fill a capture, such cells are too few to seed that cluster. Narrow-band
    noise has deep cells too, but more at each step up, where above a floor there are next to none.
    """
    cluster = np.median(power[power <= top])
    deep = np.sort(power[power < cluster / _PAUSE_DEPTH])
    if len(deep) < _LEAST_PAUSES:
        return np.zeros(0, int)
    highest = _MAJORITY_RISE * deep[len(deep) // 4]
    pauses = power <= highest
    just_above = ~pauses & (power < _CLEAR_RISE * highest)
    is_floor = len(run_lengths(pauses)) >= _LEAST_PAUSES and 2 * just_above.sum() < pauses.sum()
    return np.flatnonzero(pauses & is_floor)


def _clicks(loud: np.ndarray) -> np.ndarray:
    """Loud cells that come one or two at a time, sparsely and all over. They are noise too."""
    in_long_run = _neighbours(_neighbours(loud, 1) == 3, 1) > 0
    sparse = _neighbours(loud, _LONG_CELLS) < 0.8 * _LONG_CELLS
    clicks = loud & ~in_long_run & sparse
    near_a_click = _neighbours(clicks, _LONG_CELLS)[sparse] > 0
    return clicks & (np.count_nonzero(near_a_click) > 0.75 * len(near_a_click))


def _away_from(loud: np.ndarray) -> np.ndarray:
    """Indices of the other cells, if possible without those that a burst's edges spill into."""
    clear = np.flatnonzero(_neighbours(loud, 1) == 0)
    return clear if len(clear) > np.count_nonzero(~loud) / 4 else np.flatnonzero(~loud)


def _neighbours(mask: np.ndarray, reach: int) -> np.ndarray:
    """How many cells are set within `reach` of each one, itself included."""
    return np.convolve(mask, np.ones(2 * reach + 1))[reach:-reach]


def _top_of_lowest_cluster(power: np.ndarray, window_samples: int) -> float:
    """Grow a set from the weakest windows until it holds all within reach of its own spread."""
    logs = np.sort(np.log(power))
    half = len(logs) // 2

    def grow(count: int) -> tuple[float, float]:
        while True:
            middle = logs[count // 2]
            spread = max(middle - logs[count // 6], window_samples**-0.5)
            top = middle + max(4 * spread, math.log(MIN_RISE))
            reached = int(np.searchsorted(logs, top, side="right"))
            if reached <= count:
                return middle, top
            count = reached

    middle, top = grow(min(len(logs), max(6, len(logs) // 50)))
    if top < logs[half] < middle + math.log(_MAJORITY_RISE):
        middle, top = grow(half + 1)
    return math.exp(min(top, logs[-1] + 1, _valley(logs[logs <= top])))


def _valley(logs: np.ndarray) -> float:
    """The low point between two clear peaks of these sorted values, or infinity.

    With fast keying, many windows are part signal, and they lead from one cluster into the next.
    """
    width = 0.2
    counts = np.bincount(((logs - logs[0]) / width).astype(int))
    for index, count in enumerate(counts[1:-1], 1):
        left = counts[:index].argmax()
        right = index + counts[index:].argmax()
        clear = min(counts[left], counts[right]) > 1.5 * count + 5 * math.sqrt(count + 1)
        apart = (right - left) * width >= math.log(_MAJORITY_RISE)
        # A quantiser at rest also makes a peak, but not the narrow bell of plain noise.
        bell = 0 < left < 8 and counts[left - 1 : left + 2].sum() > 0.45 * counts[:index].sum()
        if clear and apart and bell and count <= counts[index + 1]:
            return float(logs[0] + (index + 0.5) * width)
    return math.inf


def threshold(power: np.ndarray) -> Threshold:
    """The threshold for noise with this power, of mean 1, in rows of one cell.

    The detector limits each sample by the threshold, so the noise is measured as it will be seen,
    and the two are raised in turn until they agree.
    """
    found = _line_above(np.ones(0))
    for _ in range(8):
        limit = found.level + found.max_step
        found = _line_above(np.minimum(power, limit).mean(axis=1))
        if found.level + found.max_step < 1.05 * limit:
            break
    return found


def _line_above(power: np.ndarray) -> Threshold:
    """The threshold for successive cells of this mean power.

    The cube root of a window's power is close to Gaussian (Wilson and Hilferty), so its measured
    spread gives the most that noise reaches in a window of each length. The threshold is the
    straight line, in summed power against length, that clears all of these.
    """
    reach = {}
    spread = 0.0
    for cells in _WINDOW_CELLS:
        samples = cells * CELL_SAMPLES
        roots = np.cbrt(_window_means(power, cells))
        if len(roots) >= (3 if cells == 1 else _MIN_WINDOWS):
            middle, high = np.quantile(roots, [0.5, 0.9987])
            uncertainty = 1 + 1.5 / math.sqrt(len(roots))
            spread = uncertainty * max(roots.std(), (high - middle) / 3)
        else:
            spread /= math.sqrt(2)
        spread = max(spread, 1 / (3 * math.sqrt(samples)))
        reach[samples] = float(1 + _SIGMAS * spread) ** 3
    level = max(MIN_RISE, min(reach.values()))
    excess = max(samples * (most - level) for samples, most in reach.items() if most >= level)
    return Threshold(level, max(excess, CELL_SAMPLES * level))


def run_lengths(mask: np.ndarray) -> np.ndarray:
    """The length of each run of True.

    >>> run_lengths(np.array([1, 1, 0, 1], bool))
    array([2, 1])
    """
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return edges[1::2] - edges[::2]


def _window_means(power: np.ndarray, cells: int) -> np.ndarray:
    return power[: len(power) // cells * cells].reshape(-1, cells).mean(axis=1)
