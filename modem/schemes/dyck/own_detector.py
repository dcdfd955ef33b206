"""The destination with a user's detector. Its LLRs score the lattice's paths in place of ours."""

import numpy as np

from modem.arrays import Bits, Reals, Samples
from modem.jit import kernel
from modem.nodes.rehearsal import rehearse
from modem.nodes.slots import Progress, Rows, is_unsure
from modem.phy.buffer import Window
from modem.phy.modulation.pulse import matched_run
from modem.phy.sensing import energy_presence
from modem.phy.sync.equaliser import Filtered, equalise_flat
from modem.phy.sync.matched_filter import Slots
from modem.phy.sync.timing import steps_to
from modem.plugins.llrs import UserDetector
from modem.receiver.detect import FrameSearch, detect_frame
from modem.receiver.flat import at_likeliest_carrier, preamble_channel
from modem.receiver.listener import Listener
from modem.schemes.dyck.destination import DyckDestination
from modem.schemes.dyck.lattice import best_word
from modem.schemes.dyck.layout import DyckLayout


class OwnDetectorDestination(DyckDestination):
    """It takes one frame at a time, since no kernel can call the user's function."""

    def __init__(self, layout: DyckLayout, detector: UserDetector) -> None:
        super().__init__(layout, uses_lattice=True)
        timing = layout.timing
        assert layout.signals.relay_at_destination
        self._own = detector
        self._signal = layout.signals.relay_at_destination
        self._slots = Slots(np.array([timing.first_slot]), layout.frame_symbols - timing.first_slot)

    def warm_up(self) -> None:
        super().warm_up()
        window = rehearse(self._layout, self._search.listeners.values())
        self._best_word(self._relay_sends(window), self._rows(1).words[0])
        _needs_frequencies(self._search, self._rows(0), self._slots.end)
        super()._fill(self._rows(0), 0, False)

    def _fill(self, rows: Rows, first: int, paused: bool) -> Progress:
        window = self.input.window
        for frame in range(first, rows.starts.size):
            if not paused:
                if not detect_frame(window, self._search):
                    return Progress(frame, False, False)
                self._best_word(self._relay_sends(window), rows.words[frame])
                unsure = _needs_frequencies(self._search, rows, self._slots.end)
                if any(unsure):
                    return Progress(frame, *unsure)
            paused = False
            super()._fill(rows._replace(starts=rows.starts[: frame + 1]), frame, True)
        return Progress(rows.starts.size, False, False)

    def _relay_sends(self, window: Window) -> Reals:
        """An LLR for each symbol from the first slot's on."""
        lead = self._search.lead
        lock = lead.lock()
        heard = self._detector.symbols
        _filter(window, self._timing.first_slot, lead, heard)
        times = self._slots.times_from(lock.centre)
        filtered = Filtered(heard, times, np.ones_like(times))
        busy = self._layout.relay_energy_symbols / heard.size
        rough = equalise_flat(filtered, preamble_channel(lock))
        variances = lock.phase.variance, lock.frequency.variance
        symbols = at_likeliest_carrier(rough, times, self._signal, busy, variances)

        def ours() -> Reals:
            llr = energy_presence(rough, self._signal)
            if source := self._layout.signals.source_at_destination:
                gain = self._search.source.lock().levels.gain.value
                channel = preamble_channel(lock)._replace(gain=gain)
                llr -= energy_presence(equalise_flat(filtered, channel), source)
            return llr

        return self._own.llrs(symbols, self._signal.wanted, ours)

    def _best_word(self, relay_sends: Reals, word: Bits) -> None:
        """A `0` slot scores the sum of its payload's LLRs, and a `1` slot nothing."""
        timing = self._timing
        one = timing.one_symbols
        zero = timing.zero_symbols
        sums = np.append(0, np.cumsum(relay_sends, dtype=float))
        windows = sums[timing.forward_symbols :] - sums[: -timing.forward_symbols]
        scores = self._detector.zero_scores
        scores[: windows.size] = windows
        for first in range(0, timing.pairs, timing.component_pairs):
            part = word[2 * first : 2 * (first + timing.component_pairs)]
            sent = first * (one + zero) + timing.lead_symbols
            best_word(scores[:0], scores[sent:], one, zero, self._detector.scratch, part)


@kernel
def _filter(window: Window, first_symbol: int, lead: Listener, symbols: Samples) -> None:
    steps = steps_to(first_symbol, window.base, lead.sync.timing, lead.pulse)
    matched_run(window.samples, steps, window.limit, lead.sync.levels.dc, lead.pulse, symbols)


@kernel
def _needs_frequencies(search: FrameSearch, rows: Rows, end: int) -> tuple[bool, bool]:
    return is_unsure(search.lead, rows.relayed, end), is_unsure(search.source, rows.direct, end)
