"""The destination's compiled work on each frame: lock, find the word, receive its slots."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from modem.arrays import Bits, Doubles, Indices, Reals, Record, Samples
from modem.jit import inline, kernel
from modem.nodes.layout import Slots
from modem.nodes.listener import Listener, last_preamble, lock, preview
from modem.phy.lattice import best_word, slot_times, thresholded_word
from modem.phy.preamble import find, search_reach, strongest
from modem.phy.pulse import Pulse, matched_run
from modem.phy.sensing import HIGH_DB, amplitudes, threshold, window_ratios
from modem.phy.tracking import receive, steps_to

SEARCHING, FOUND, EXPECTING = range(3)
STATE = np.dtype([("stage", "i8"), ("cursor", "i8")], align=True)


class Detector(NamedTuple):
    """Tables and work space for finding the word."""

    uses_lattice: bool
    hears_source: bool  # as well as the relay
    window: int  # of the threshold detector
    thresholds: Reals
    relay_ratios: Reals
    source_ratios: Reals
    symbols: Samples
    amplitude: Reals
    sums: Doubles
    one_scores: Reals
    zero_scores: Reals
    scores: Reals
    choices: NDArray[np.uint16]
    times: Indices


class Heard(NamedTuple):
    """One transmitter's slots, a row for each frame."""

    symbols: Samples
    bits: Bits
    gain: Reals
    noise: Reals  # relative to the signal


@kernel
def _find_word(
    x: Samples,
    base: int,
    slots: Slots,
    relay: Record,
    source: Record,
    detector: Detector,
    pulse: Pulse,
    word: Bits,
) -> None:
    one, zero, amplitude = slots.one_symbols, slots.zero_symbols, detector.amplitude
    matched_run(
        x, steps_to(slots.first_slot, base, relay, pulse), x.size, relay.dc, pulse, detector.symbols
    )
    amplitudes(detector.symbols, amplitude)
    if detector.uses_lattice:
        loudest = max(relay.gain, source.gain)
        noise = max(relay.noise, loudest**2 / 10 ** (HIGH_DB / 10))
        ones, zeros = detector.one_scores, detector.zero_scores
        window_ratios(
            amplitude,
            detector.relay_ratios,
            relay.gain,
            noise,
            slots.forward_symbols,
            detector.sums,
            zeros,
        )
        if detector.hears_source:
            window_ratios(
                amplitude, detector.source_ratios, source.gain, noise, one, detector.sums, ones
            )
    # A concatenated code's components lie at fixed times, so each is a search of its own.
    for first in range(0, slots.pairs, slots.component_pairs):
        part, time = word[2 * first : 2 * (first + slots.component_pairs)], first * (one + zero)
        sent = time + slots.lead_symbols
        if detector.uses_lattice:
            ones, zeros = detector.one_scores[time:], detector.zero_scores[sent:]
            best_word(ones, zeros, one, zero, detector.scores, detector.choices, part)
        else:
            level = threshold(detector.thresholds, relay)
            thresholded_word(amplitude[sent:], detector.window, level, one, zero, part)


@kernel
def _receive_slots(
    x: Samples,
    base: int,
    slots: Slots,
    word: Bits,
    kind: int,
    listener: Listener,
    pulse: Pulse,
    heard: Heard,
    frame: int,
    times: Indices,
) -> None:
    """Receive the word's slots of one kind: 0 for the relay's, 1 for the source's."""
    track, symbols, bits = listener.track, heard.symbols[frame], heard.bits[frame]
    count, own, other = slots.forward_symbols, slots.zero_symbols, slots.one_symbols
    time = slots.first_slot + slots.lead_symbols
    if kind:
        count, own, other, time = other, other, own, slots.first_slot
    width = listener.demodulator.slicer.wanted.bits
    slot_times(word, kind, own, other, time, times)
    preview(x, base, x.size, times[: slots.pairs], count, listener, pulse)
    for slot in range(slots.pairs):
        receive(
            x, base, x.size, times[slot], count, track, listener.demodulator, pulse,
            symbols, slot * count, bits, slot * count * width,
        )  # fmt: skip
    heard.gain[frame], heard.noise[frame] = track.gain, track.noise / track.gain**2


@inline
def _next_frame(x: Samples, base: int, state: Record, lead: Listener, pulse: Pulse) -> bool:
    """Bring the cursor to the next preamble. False if more samples are needed first.

    The next one is looked for where it is due. If it isn't there, samples may have been lost, so
    the search starts again right behind the last preamble.
    """
    sps, preamble = pulse.samples_per_symbol, lead.preamble
    last, stop = last_preamble(lead, base, pulse), x.size - search_reach(preamble, pulse)
    while state.stage != FOUND:
        start, end = state.cursor - base, stop
        if state.stage == EXPECTING:
            start, end = last + preamble.period - sps, last + preamble.period + sps + 1
            if end > stop:
                return False
        found, position = find(x, start, end, last, preamble, pulse)
        if state.stage == EXPECTING and not found:
            state.stage, state.cursor = SEARCHING, base + last + preamble.reach
            continue
        state.cursor = base + position
        if not found:
            return False
        state.stage = FOUND
    return True


@kernel
def advance(
    x: Samples,
    base: int,
    margin: int,
    state: Record,
    slots: Slots,
    lead: Listener,
    source: Listener,
    detector: Detector,
    pulse: Pulse,
    starts: Indices,
    words: Bits,
    relayed: Heard,
    direct: Heard,
) -> int:
    """Receive whole frames until the input or the rows run out, and return how many.

    `lead` is the transmitter whose preamble marks a frame: the relay, if there is one.
    """
    sps, frames = pulse.samples_per_symbol, 0
    while frames < starts.size and _next_frame(x, base, state, lead, pulse):
        origin = state.cursor - base - lead.preamble_at * sps
        if origin + slots.frame_symbols * sps + margin > x.size:
            break
        lock(x, base, state.cursor - base, x.size, lead, pulse)
        if detector.hears_source:
            peak = strongest(x, origin - sps, 2 * sps + 1, source.preamble, pulse)
            lock(x, base, peak, x.size, source, pulse)
        word = words[frames]
        word[0], word[1] = 1, 0
        if slots.signal_time:
            _find_word(x, base, slots, lead.track, source.track, detector, pulse, word)
        for kind in range(2):
            listener, heard = (source, direct) if kind else (lead, relayed)
            if heard.symbols.shape[1]:
                _receive_slots(
                    x, base, slots, word, kind, listener, pulse, heard, frames, detector.times
                )
        starts[frames] = base + origin
        frames += 1
        state.stage = EXPECTING
    return frames
