"""The destination finds each frame's word by energy, and then reads its slots."""

from typing import NamedTuple

import numpy as np

from modem.arrays import Bits, Doubles, Flags, Indices, Reals, Samples
from modem.jit import inline, kernel
from modem.nodes.slots import Progress, Rows, SlotDestination, is_unsure, receive_slots
from modem.phy.buffer import Window
from modem.phy.modulation.pulse import matched_run
from modem.phy.sensing import (
    HIGH_DB,
    amplitudes,
    ratio_table,
    threshold,
    threshold_table,
    window_ratios,
)
from modem.phy.sync.timing import steps_to
from modem.receiver.detect import FrameSearch, next_frame
from modem.schemes.dyck.lattice import (
    Scratch,
    best_word,
    lattice_scratch,
    slot_times,
    thresholded_word,
)
from modem.schemes.dyck.layout import DyckLayout, Timing
from modem.timecode.code import TimeCode

_LONGEST_WINDOW = 64  # symbols, as at the relay


class Detector(NamedTuple):
    """Tables and work space for finding the word."""

    uses_lattice: bool
    window: int  # of the threshold detector
    thresholds: Reals
    relay_ratios: Reals
    source_ratios: Reals
    symbols: Samples
    amplitude: Reals
    sums: Doubles
    one_scores: Reals
    zero_scores: Reals
    scratch: Scratch
    times: Indices


class DyckDestination(SlotDestination):
    def __init__(self, layout: DyckLayout, uses_lattice: bool) -> None:
        super().__init__(layout)
        timing = layout.timing
        relay = layout.signals.relay_at_destination
        assert relay
        # A longer window would reach past a `1` slot, into the relay's next transmission.
        window = min(timing.forward_symbols, timing.one_symbols, _LONGEST_WINDOW)
        symbols = layout.frame_symbols - timing.first_slot
        scored = symbols + timing.lead_symbols
        self._timing = timing
        self._time_code = TimeCode(timing.pairs, timing.component_pairs)
        self._detector = Detector(
            uses_lattice,
            window,
            np.zeros(2, np.float32) if uses_lattice else threshold_table(relay, window),
            ratio_table(relay),
            ratio_table(layout.signals.source_at_destination or relay),
            np.zeros(symbols, np.complex64),
            np.zeros(symbols, np.float32),
            np.zeros(symbols + 1),
            np.zeros(scored if self._search.hears_both else 0, np.float32),
            np.zeros(scored, np.float32),
            lattice_scratch(timing.component_pairs, timing.one_symbols, timing.zero_symbols),
            np.zeros(timing.pairs + 1, np.int64),
        )

    def _fill(self, rows: Rows, first: int, paused: bool) -> Progress:
        window = self.input.window
        return _receive_frames(
            window, self._timing, self._search, self._detector, rows, first, paused
        )

    def _time_bits(self, words: Bits) -> tuple[Bits, Flags]:
        return self._time_code.decode(words)


@inline
def _find_word(
    window: Window, slots: Timing, search: FrameSearch, detector: Detector, word: Bits
) -> None:
    one = slots.one_symbols
    zero = slots.zero_symbols
    amplitude = detector.amplitude
    relay = search.lead.sync.levels
    source = search.source.sync.levels
    pulse = search.lead.pulse
    steps = steps_to(slots.first_slot, window.base, search.lead.sync.timing, pulse)
    matched_run(window.samples, steps, window.limit, relay.dc, pulse, detector.symbols)
    amplitudes(detector.symbols, amplitude)
    if detector.uses_lattice:
        loudest = max(relay.gain, source.gain)
        noise = max(relay.noise, loudest**2 / 10 ** (HIGH_DB / 10))
        ones = detector.one_scores
        zeros = detector.zero_scores
        window_ratios(
            amplitude,
            detector.relay_ratios,
            relay.gain,
            noise,
            slots.forward_symbols,
            detector.sums,
            zeros,
        )
        if search.hears_both:
            window_ratios(
                amplitude, detector.source_ratios, source.gain, noise, one, detector.sums, ones
            )
    # A concatenated code's components lie at fixed times, so each is a search of its own.
    for first in range(0, slots.pairs, slots.component_pairs):
        part = word[2 * first : 2 * (first + slots.component_pairs)]
        time = first * (one + zero)
        sent = time + slots.lead_symbols
        if detector.uses_lattice:
            ones = detector.one_scores[time:]
            zeros = detector.zero_scores[sent:]
            best_word(ones, zeros, one, zero, detector.scratch, part)
        else:
            level = threshold(detector.thresholds, relay)
            thresholded_word(amplitude[sent:], detector.window, level, one, zero, part)


@kernel
def _receive_frames(
    window: Window,
    timing: Timing,
    search: FrameSearch,
    detector: Detector,
    rows: Rows,
    frame: int,
    paused: bool,
) -> Progress:
    one = timing.one_symbols
    zero = timing.zero_symbols
    times = detector.times
    end = timing.first_slot + timing.pairs * (one + zero)
    while frame < rows.starts.size and (paused or next_frame(window, search)):
        word = rows.words[frame]
        if not paused:
            _find_word(window, timing, search, detector, word)
            relayed = is_unsure(search.lead, rows.relayed, end)
            direct = is_unsure(search.source, rows.direct, end)
            if relayed or direct:
                return Progress(frame, relayed, direct)
        paused = False
        slot_times(word, 0, zero, one, timing.first_slot + timing.lead_symbols, times)
        receive_slots(window, times[: timing.pairs], search.lead, rows.relayed, frame)
        if rows.direct.symbols.shape[1]:
            slot_times(word, 1, one, zero, timing.first_slot, times)
            receive_slots(window, times[: timing.pairs], search.source, rows.direct, frame)
        rows.starts[frame] = search.lead.sync.timing.origin
        frame += 1
    return Progress(frame, False, False)
