"""Changing the sample rate around a live relay, which no filter may look ahead of or trail behind.

No sample that the relay hears may overlap one that it sends. If the rates are no whole multiples,
some of the stream's samples straddle the moments at which it switches. There are two ways out.

*Whole* samples: time is cut into *cells*, one for each sample of the lower rate. Each sample of the
higher rate belongs to the cell that its middle lies in. Going down, a cell's samples become one.
Going up, one is held through its cell. What the relay hears then jitters by half a sample.

*Shared* samples: each of the relay's samples is the mean over exactly its own time, so nothing
jitters. A sample that straddles a switch is then heard, so it isn't sent, and bursts lose their
edges.

A sample is known only once it has ended. That look-ahead is a delay of one sample, which the relay
has anyway: what it sends depends only on earlier samples in which it was silent.
"""

from fractions import Fraction

import numpy as np

from modem.arrays import Indices, Samples
from modem.jit import kernel

_MOST_TICKS = 1 << 30  # in one of the relay's samples


def _edges(first_cell: int, cells: int, ratio: float) -> Indices:
    """The fast sample at which each of these cells begins, and at which the last one ends."""
    return np.ceil((first_cell + np.arange(cells + 1)) * ratio - 0.5).astype(np.int64)


class Hold:
    """To a rate `ratio` times higher: a zero-order hold."""

    def __init__(self, ratio: float) -> None:
        self._ratio = ratio
        self._cells = 0

    def process(self, block: Samples) -> Samples:
        edges = _edges(self._cells, block.size, self._ratio)
        self._cells += block.size
        return np.repeat(block, np.diff(edges))


class Average:
    """To a rate `ratio` times lower: integrate and dump.

    With `keep_silence`, a cell is silent if any of its samples is, for the relay listened then.
    """

    def __init__(self, ratio: float, keep_silence: bool = False) -> None:
        self._ratio = ratio
        self._keep_silence = keep_silence
        self._cells = 0
        self._rest = np.zeros(0, np.complex64)  # of a cell that has not ended

    def process(self, block: Samples) -> Samples:
        x = np.concatenate([self._rest, block])
        edges = _edges(self._cells, int(x.size / self._ratio) + 1, self._ratio)
        edges -= edges[0]
        edges = edges[edges <= x.size]
        x, self._rest = np.split(x, edges[-1:])
        starts = edges[:-1]
        self._cells += starts.size
        with np.errstate(invalid="ignore", over="ignore"):  # the node counts bad samples
            means = np.add.reduceat(x, starts) / np.diff(edges).astype(np.float32)
        if self._keep_silence:
            means[np.logical_or.reduceat(x == 0, starts)] = 0
        return np.asarray(means)


@kernel
def _means(x: Samples, start: int, ticks_in: int, ticks_out: int, out: Samples) -> None:
    """Each of `out` is the mean over its own ticks. The first begins at the tick `start` of `x`."""
    for k in range(out.size):
        stop = start + ticks_out
        total = 0j
        while start < stop:
            i = start // ticks_in
            end = min(stop, (i + 1) * ticks_in)
            total += x[i] * (end - start)
            start = end
        out[k] = total / ticks_out


class OverlapMean:
    """To any rate: each sample counts by the time that it overlaps the new one.

    The samples last whole numbers of ticks, so that no overlap comes of rounding.
    """

    def __init__(self, ticks_in: int, ticks_out: int) -> None:
        self._ticks = ticks_in, ticks_out
        self._rest = np.zeros(0, np.complex64)  # all that the next sample overlaps so far
        self._start = 0  # its first tick in those

    def process(self, block: Samples) -> Samples:
        ticks_in, ticks_out = self._ticks
        x = np.concatenate([self._rest, block], dtype=np.complex64)
        out = np.empty((x.size * ticks_in - self._start) // ticks_out, np.complex64)
        _means(x, self._start, ticks_in, ticks_out, out)
        used, self._start = divmod(self._start + out.size * ticks_out, ticks_in)
        self._rest = x[used:]
        return out


class Trimmed:
    """As `resampler`, but silent in each sample that overlaps a silent one, by `overlap`."""

    def __init__(self, resampler: Hold | Average, overlap: OverlapMean) -> None:
        self._resampler = resampler
        self._overlap = overlap
        self._samples = np.zeros(0, np.complex64)  # not yet known to lie inside a burst

    def process(self, block: Samples) -> Samples:
        silence = self._overlap.process((block == 0).astype(np.complex64))
        samples = np.concatenate([self._samples, self._resampler.process(block)])
        out, self._samples = np.split(samples, [silence.size])
        out[silence != 0] = 0
        return out


RateChanger = Hold | Average | OverlapMean | Trimmed


def _ticks(outer_rate_hz: float, node_rate_hz: float) -> tuple[int, int]:
    """In one of the stream's samples, and in one of the relay's."""
    ratio = (Fraction(node_rate_hz) / Fraction(outer_rate_hz)).limit_denominator(_MOST_TICKS)
    return ratio.numerator, ratio.denominator


def to_relay(outer_rate_hz: float, node_rate_hz: float, shared: bool) -> RateChanger:
    if shared:
        return OverlapMean(*_ticks(outer_rate_hz, node_rate_hz))
    if outer_rate_hz > node_rate_hz:
        return Average(outer_rate_hz / node_rate_hz)
    return Hold(node_rate_hz / outer_rate_hz)


def from_relay(outer_rate_hz: float, node_rate_hz: float, shared: bool) -> RateChanger:
    whole = (
        Hold(outer_rate_hz / node_rate_hz)
        if outer_rate_hz > node_rate_hz
        else Average(node_rate_hz / outer_rate_hz, keep_silence=True)
    )
    outer_ticks, node_ticks = _ticks(outer_rate_hz, node_rate_hz)
    return Trimmed(whole, OverlapMean(node_ticks, outer_ticks)) if shared else whole
