"""Measuring echoes and a moving gain on a few frames, to say why frames were lost."""

import numpy as np

from modem.arrays import Bits, Indices, Reals
from modem.diagnosis.channel_causes import ECHO_FLOOR_DB, STEPS_A_DB
from modem.frame.layout import Layout
from modem.frame.slot_map import no_places, slots_of
from modem.phy.buffer import Window
from modem.phy.sync.matched_filter import Burst, Slots, SymbolClock, matched_filter
from modem.phy.taps.preamble_taps import preamble_taps
from modem.receiver.channel import HARMFUL_ECHO, HARMFUL_SWING_DB
from modem.receiver.equalise import Equalised
from modem.receiver.listener import lock_at_origin, make_listener, symbol_energies
from modem.receiver.observe import observed_of, prior_of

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
        equalised: Equalised | None = None,
    ) -> None:
        """At the frame from that sample, with its word and its taps where those are known."""
        if not 0 <= start - window.base <= window.limit - self._preamble_end(sender):
            return
        self._looked += 1
        at_relay, from_relay, from_source = self._layout.signals
        signal = from_relay if sender == "relay" else at_relay or from_source
        assert signal
        listener = make_listener(self._layout, sender, signal, tracks=False)
        lock_at_origin(window, start, listener)
        lock = listener.lock()

        count = lock.preamble_symbols
        dc = np.complex64(lock.levels.dc.value)
        slots = Slots(np.array([listener.preamble_at]), count)
        burst = Burst(window, lock.origin, slots, listener.pulse, dc)
        prior = prior_of(sender, signal, np.zeros(count, np.float32), np.arange(count), no_places())
        values = matched_filter(burst, SymbolClock(lock.offset, 0.0))
        observed = observed_of(values, np.ones(count, np.float32), (prior,))
        fit = preamble_taps(observed, prior, lock.frequency.value, no_places(), search=True)
        powers = np.abs(fit.taps) ** 2
        echoes = powers.sum() - powers.max()
        if echoes > max(HARMFUL_ECHO * fit.noise, _FAINTEST_ECHO * powers.max()):
            self._echoes_db.append(10 * np.log10(echoes / powers.max()) - ECHO_FLOOR_DB)

        swing_db = 0.0
        if equalised and (taps := equalised.taps):
            swing_db = taps.swing_db if taps.moves else 0.0
        elif word is not None:
            energies = symbol_energies(window, start, self._layout, complex(dc))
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
