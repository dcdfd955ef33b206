"""Measuring echoes and a moving gain on a few frames, to say why frames were lost."""

import numpy as np

from modem.arrays import Bits, Indices, Reals
from modem.diagnosis.channel_causes import ECHO_FLOOR_DB, STEPS_A_DB
from modem.frame.layout import Layout
from modem.phy.buffer import Window
from modem.phy.sync.matched_filter import SymbolClock
from modem.phy.taps.model import MovingChannel
from modem.phy.taps.preamble_taps import preamble_taps
from modem.receiver.follower import HARMFUL_ECHO, HARMFUL_SWING_DB
from modem.receiver.listener import lock_at_origin, make_listener, symbol_energies
from modem.receiver.sighting import Sighter, Timetable
from modem.receiver.slot_reader import slots_of

_MOST_FRAMES = 8
_FAINTEST_ECHO = 0.003  # of the strongest path; a radio's own filters give as much
# The mean energies of this many parts of a frame are compared. By chance, their variance is the
# second figure times what it should be in one frame of a million.
_PARTS = 8
_CLEAR_SWING = 6.0


class ChannelWatch:
    """For one node. Its counts add up over nodes and streams, and `channel_causes` reads them."""

    def __init__(self, layout: Layout, node: str) -> None:
        self._layout = layout
        self._node = node
        self._looked = 0
        self._echoes_db: list[float] = []
        self._swings_db: list[float] = []

    @property
    def room(self) -> int:
        """How many more frames it looks at."""
        return _MOST_FRAMES - self._looked

    def look(
        self,
        window: Window,
        start: int,
        sender: str,
        word: Bits | None,
        channel: MovingChannel | None = None,
    ) -> None:
        """At the frame from that sample, with its word and its channel where those are known."""
        if not 0 <= start - window.base <= window.limit - self._preamble_end(sender):
            return
        self._looked += 1
        at_relay, from_relay, from_source = self._layout.signals
        signal = from_relay if sender == "relay" else at_relay or from_source
        assert signal
        listener = make_listener(self._layout, sender, signal, tracks=False)
        lock_at_origin(window, start, listener)
        lock = listener.lock()

        ones = np.ones(lock.preamble_symbols, np.float32)
        timetable = Timetable(ones, 0 * ones, np.zeros(0, np.int64))
        clock = SymbolClock(lock.offset, 0.0)
        seen = Sighter(self._layout, sender).sight(window, lock, clock, timetable)
        fit = preamble_taps(seen.observed, seen.frequency, np.zeros(0, np.int64), search=True)
        powers = np.abs(fit.taps) ** 2
        echoes = powers.sum() - powers.max()
        if echoes > max(HARMFUL_ECHO * fit.noise, _FAINTEST_ECHO * powers.max()):
            self._echoes_db.append(10 * np.log10(echoes / powers.max()) - ECHO_FLOOR_DB)

        swing_db = 0.0
        if channel:
            swing_db = channel.swing_db if channel.moves else 0.0
        elif word is not None:
            energies = symbol_energies(window, start, self._layout, seen.dc)
            swing_db = _swing_db(energies[self._places(sender, word)])
        if swing_db > HARMFUL_SWING_DB:
            self._swings_db.append(swing_db)

    def _places(self, sender: str, word: Bits) -> Indices:
        """The symbols of the frame in which that sender is on."""
        starts, each = slots_of(self._layout, sender, word)
        if starts.size != self._layout.slots:  # its one slot is spread over single symbols
            return starts
        return np.add.outer(starts, np.arange(each)).ravel()

    def _preamble_end(self, sender: str) -> int:
        layout = self._layout
        first = layout.relay_preamble_at if sender == "relay" else 0
        return (first + layout.preamble_symbols) * layout.samples_per_symbol

    def counts(self) -> dict[str, int]:
        """Only of what at least half of the frames showed."""
        counts = {}
        for name, values in (("echo", self._echoes_db), ("swing", self._swings_db)):
            if values and 2 * len(values) >= self._looked:
                counts[f"{self._node}_{name}_frames"] = len(values)
                counts[f"{self._node}_{name}_sum"] = round(STEPS_A_DB * sum(values))
        return counts


def _swing_db(energies: Reals) -> float:
    """The standard deviation of the level over the frame's parts, or 0 if chance explains it."""
    each = energies.size // _PARTS
    if each < 2:
        return 0.0
    parts = energies[: each * _PARTS].reshape(_PARTS, each).astype(float)
    means = parts.mean(axis=1)
    if not means.min() > 0 or means.var(ddof=1) <= _CLEAR_SWING * parts.var(axis=1).mean() / each:
        return 0.0
    return float(np.std(10 * np.log10(means)))
