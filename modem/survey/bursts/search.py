"""The search for bursts: four passes over a stream, each in flat memory."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from modem.survey.bursts.background import Background, excerpt, measure_background, with_clicks
from modem.survey.bursts.carriers import chip_gaps
from modem.survey.bursts.messages import messages
from modem.survey.bursts.noise import CELL_SAMPLES, MIN_RISE, Threshold
from modem.survey.bursts.pulses import (
    ENERGY_AT_START,
    ENERGY_AT_STOP,
    MIN_GAP_SAMPLES,
    START,
    STOP,
    PulseFinder,
    relative_power,
    spanning,
)

BLOCK_SAMPLES = 65536
MAX_PULSES = 2_000_000
_STRONG = 10.0  # Times the floor: a level that the tail of a burst stays under.
_LOUDEST_PAUSE = 2  # Times the level of the threshold, in a short pause between strong pulses.
_LEAST_RAISED_CELLS = 256
_MOST_RAISED = 8

Blocks = Callable[[int], Iterable[np.ndarray]]


class Activity(NamedTuple):
    """The samples from `start` up to, not including, `stop`."""

    start: int
    stop: int
    power: float  # The mean over the burst, gaps and noise included, without the DC.
    noise_power: float | None = None  # Around it, where that is above the capture's floor.


@dataclass(frozen=True)
class BurstSearch:
    """What was found in the first `searched_samples`: all, unless there were too many pulses."""

    background: Background | None  # None with too few finite samples to tell.
    bursts: tuple[Activity, ...]
    searched_samples: int
    raised: tuple[Activity, ...] = ()  # Stretches with a higher floor, as after a step in gain.


def find_bursts(blocks: Blocks, samples: int) -> BurstSearch:
    """Search a stream of `samples` samples, which `blocks(size)` gives anew at each call."""
    cells, cell_starts = excerpt(blocks(BLOCK_SAMPLES), samples)
    if not len(cells):
        return BurstSearch(None, (), samples)
    background = measure_background(cells)
    strong_level = max(_STRONG, 3 * background.threshold.level)
    weak = PulseFinder(background.threshold)
    strong = PulseFinder(Threshold(strong_level, 16 * strong_level))
    strongest = PulseFinder(Threshold(_STRONG * strong_level, 16 * _STRONG * strong_level))
    finders = (weak, strong, strongest)
    searched = 0
    for block in blocks(BLOCK_SAMPLES):
        power = relative_power(block, background)
        for finder in finders:
            finder.process(power)
        searched += len(block)
        if max(finder.count for finder in finders) >= MAX_PULSES:
            break
    cores = strong.finish()
    pulses = _separated(weak.finish(), cores, background.threshold)
    starts = pulses[:, START].astype(int)
    stops = pulses[:, STOP].astype(int)
    allowed = chip_gaps(blocks(BLOCK_SAMPLES), starts, stops, background)
    groups = np.array(list(messages(starts, stops, allowed, searched)), int).reshape(-1, 2)
    whole = spanning(pulses[groups[:, 0]], pulses[groups[:, 1]])
    spans = _trimmed(whole, cores, strong_level)
    spans = _trimmed(spans, strongest.finish(), _STRONG * strong_level)
    powers = _measured_power(blocks(BLOCK_SAMPLES), spans, background)
    bursts = [
        Activity(int(span[START]), int(span[STOP]), float(power) * background.unit_power)
        for span, power in zip(spans, powers, strict=True)
    ]
    raised = []
    for index in np.sort(np.argsort(-_lengths(whole))[:_MOST_RAISED])[::-1]:
        start, stop = whole[index, [START, STOP]].astype(int).tolist()
        inside = cells[(cell_starts >= start) & (cell_starts + CELL_SAMPLES <= stop)]
        if not _is_louder_noise(inside, background):
            continue
        inner = find_bursts(_part(blocks, start, stop), stop - start)
        at_an_end = min(start, samples - stop) < 4 * MIN_GAP_SAMPLES
        # The pauses of one keyed message may lie above the floor too, but they are short.
        mostly_noise = sum(b.stop - b.start for b in inner.bursts) < 0.75 * (stop - start)
        if inner.background and inner.bursts and (at_an_end or (inner.bursts[1:] and mostly_noise)):
            floor = inner.background.noise_power
            spans[index] = whole[index]
            raised.append(Activity(start, stop, bursts[index].power, floor))
            bursts[index : index + 1] = [
                Activity(start + first, start + last, power, own or floor)
                for first, last, power, own in inner.bursts
            ]
    begun = np.searchsorted(spans[:, START], cell_starts + 2 * CELL_SAMPLES)
    ended = np.searchsorted(spans[:, STOP], cell_starts - CELL_SAMPLES)
    outside = (begun == ended) & (cell_starts < searched)
    background = with_clicks(background, cells[outside])
    return BurstSearch(background, tuple(bursts), searched, tuple(sorted(raised)))


def _measured_power(
    blocks: Iterable[np.ndarray], spans: np.ndarray, background: Background
) -> np.ndarray:
    """The mean power in each span, in units of the floor. Each is summed by itself."""
    edges = spans[:, [START, STOP]].astype(int).ravel()
    sums = np.zeros(len(edges) + 1)  # between the edges: a pause, a span, a pause, and so on
    position = 0
    for block in blocks if len(spans) else ():
        first, last = np.searchsorted(edges, [position, position + len(block) - 1], "right")
        lengths = np.diff(edges[first:last] - position, prepend=0, append=len(block))
        stretch = np.repeat(np.arange(len(lengths)), lengths)
        sums[first : last + 1] += np.bincount(stretch, relative_power(block, background))
        position += len(block)
    return sums[1::2] / np.maximum(_lengths(spans), 1)


def _is_louder_noise(cells: np.ndarray, outer: Background) -> bool:
    """Whether what seemed one long burst has a floor of its own."""
    if len(cells) < _LEAST_RAISED_CELLS or not outer.noise_power:
        return False
    inner = measure_background(cells)
    return not inner.steady and inner.noise_power > MIN_RISE * outer.unit_power


def _part(blocks: Blocks, start: int, stop: int) -> Blocks:
    def cut(size: int) -> Iterator[np.ndarray]:
        held = np.empty(0, np.complex64)
        position = 0
        for block in blocks(size):
            held = np.concatenate([held, block[max(start - position, 0) : stop - position]])
            position += len(block)
            while len(held) >= size or (len(held) and position >= stop):
                yield held[:size]
                held = held[size:]
            if position >= stop:
                return

    return cut


def _separated(pulses: np.ndarray, cores: np.ndarray, threshold: Threshold) -> np.ndarray:
    """Mend what the sensitive search gets wrong, by the power in each gap.

    It breaks up a pulse that is barely above its level, and is slow to see a strong one end.
    """
    if not len(pulses):
        return pulses
    level = threshold.level
    gaps = _between(pulses)
    weakest = np.minimum(_mean_power(pulses[:-1]), _mean_power(pulses[1:]))
    gaps = gaps[_mean_power(gaps) < np.maximum((1 + level) / 2, weakest / 4)]
    pauses = _between(cores)
    owner = np.maximum(np.searchsorted(pulses[:, START], pauses[:, START]) - 1, 0)
    inside = (pulses[owner, START] < pauses[:, START]) & (pauses[:, STOP] < pulses[owner, STOP])
    noise_reach = level + threshold.excess / np.maximum(_lengths(pauses), 1)
    is_noise = _mean_power(pauses) < np.minimum(noise_reach, _LOUDEST_PAUSE * level)
    gaps = np.concatenate([gaps, pauses[inside & is_noise]])
    gaps = gaps[_lengths(gaps) >= MIN_GAP_SAMPLES]
    gaps = gaps[np.argsort(gaps[:, START])]
    before = pulses[:1, [START, START, ENERGY_AT_START, ENERGY_AT_START]]
    after = pulses[-1:, [STOP, STOP, ENERGY_AT_STOP, ENERGY_AT_STOP]]
    return _between(np.concatenate([before, gaps, after]))


def _trimmed(bursts: np.ndarray, cores: np.ndarray, strong_level: float) -> np.ndarray:
    """Strong bursts without the faint tail that a receiver's recovery leaves."""
    if not len(cores):
        return bursts
    first = np.minimum(np.searchsorted(cores[:, STOP], bursts[:, START], "right"), len(cores) - 1)
    last = np.maximum(np.searchsorted(cores[:, START], bursts[:, STOP]) - 1, 0)
    inner = spanning(cores[first], cores[last])
    inner[:, ::2] = np.maximum(inner[:, ::2], bursts[:, ::2])
    inner[:, 1::2] = np.minimum(inner[:, 1::2], bursts[:, 1::2])
    use = (_lengths(inner) > _lengths(bursts) / 2) & (_mean_power(inner) > 5 * strong_level)
    return np.where(use[:, None], inner, bursts)


def _between(spans: np.ndarray) -> np.ndarray:
    backwards = spans[:, [STOP, START, ENERGY_AT_STOP, ENERGY_AT_START]]
    return spanning(backwards[:-1], backwards[1:])


def _lengths(spans: np.ndarray) -> np.ndarray:
    return spans[:, STOP] - spans[:, START]


def _mean_power(spans: np.ndarray) -> np.ndarray:
    return (spans[:, ENERGY_AT_STOP] - spans[:, ENERGY_AT_START]) / np.maximum(_lengths(spans), 1)
