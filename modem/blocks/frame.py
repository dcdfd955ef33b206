"""One frame, as a node saw it."""

import functools
from dataclasses import dataclass, field

import numpy as np

from modem.arrays import Bits, Indices, Reals, Samples
from modem.blocks.sent import SentFrame
from modem.frame.layout import MARKS, Layout
from modem.phy.modulation.constellations import Signal
from modem.phy.modulation.demapping import demap
from modem.phy.soft_symbols import SoftSymbols
from modem.phy.taps.model import Taps
from modem.receiver.equalise import Equalised


@dataclass(frozen=True, eq=False)
class Frame:
    """Energies are relative to the noise, and symbols to the signal, as the node estimated both."""

    start_sample: int
    word: str = field(repr=False)  # a 1 for each of the source's slots, and a 0 for the relay's
    slot_energies: Reals = field(repr=False)  # of a symbol in each slot
    symbols: Samples = field(repr=False)  # the payload, with gain and phase taken out
    snr_db: float
    crc_ok: bool | None  # None at the relay
    sequence: int | None  # the packet's number, where its CRC passed
    sent: SentFrame | None = field(repr=False)  # the source's frame that it is, if that is known
    _signal: Signal = field(repr=False)
    _equalised: Equalised | None = field(default=None, repr=False)  # unless loops read it

    @property
    def _taps(self) -> Taps | None:
        return self._equalised.taps if self._equalised else None

    @property
    def _knots(self) -> np.ndarray:
        """The first and the last lie beside the burst."""
        assert self._taps
        return self._taps.knots[:, 1:-1]

    @property
    def tap_delays(self) -> Indices:
        """Of each of `taps`, in symbols after the strongest."""
        if not self._taps:
            return np.zeros(1, np.int64)
        return delays_of(self._taps.lags, self._knots)

    @functools.cached_property
    def taps(self) -> Samples:
        """The channel over the frame, as [tap, time], with a column for every 16 symbols.

        Its mean power is 1, and the strongest tap starts with the phase 0. A frame that was read
        as flat has a single 1.
        """
        if not self._taps:
            return np.ones((1, 1), np.complex64)
        return normalised(self._knots)

    @functools.cached_property
    def llrs(self) -> Reals:
        """log P(0)/P(1) of each bit of `symbols`, before any decoding.

        A symbol in a fade has smaller ones. Where the word could not be read, all are 0.
        """
        symbols = SoftSymbols.in_noise(self.symbols, 10 ** (-self.snr_db / 10))
        if self._equalised:
            symbols = self._equalised.symbols
        return demap(symbols, self._signal, limit=1e30)


def delays_of(lags: Indices, taps: np.ndarray) -> Indices:
    """In symbols after the strongest of [tap, time]."""
    return np.asarray(lags - lags[np.linalg.norm(taps, axis=1).argmax()])


def normalised(taps: np.ndarray) -> Samples:
    """[tap, time] at a mean power of 1, with the strongest tap starting at the phase 0."""
    powers = np.mean(np.abs(taps) ** 2, axis=1)
    turn = np.exp(-1j * np.angle(taps[powers.argmax(), 0]))
    return np.asarray(taps * turn / (powers.sum() ** 0.5 or 1), np.complex64)


def slots_of(
    layout: Layout, word: Bits, energies: Reals, sensed: int | None = None
) -> tuple[str, Reals]:
    """The word as text, and the mean energy of each slot's payload or first `sensed` symbols."""
    kinds, edges = layout.timetable(word)
    starts = edges[:-1].copy()
    if not sensed:
        for sender, mark in MARKS.items():
            starts[kinds == mark] = layout.slot_starts(word, sender)
    lengths = sensed or np.where(kinds, layout.one_symbols, layout.forward_symbols)
    starts = np.minimum(starts, edges[1:])
    stops = np.minimum(starts + lengths, edges[1:])
    sums = np.append(0, np.cumsum(energies, dtype=float))
    means = (sums[stops] - sums[starts]) / np.maximum(stops - starts, 1)
    return (kinds + np.uint8(ord("0"))).tobytes().decode(), means.astype(np.float32)
