"""The relay's compiled state machine: search, lock, then one slot after another.

Every step has a deadline, the sample at which the relay may have to start sending. The step runs
as soon as the samples before its deadline have arrived, and reads none after it. So the relay is
causal, and its output doesn't depend on how the input is cut into blocks. While it sends or turns
around, its input is overwritten before anything reads it.
"""

from typing import NamedTuple

import numpy as np

from modem.arrays import Bits, Indices, Reals, Record, Samples
from modem.jit import inline, kernel
from modem.nodes.layout import Slots
from modem.nodes.listener import Listener, last_preamble, lock, preview
from modem.phy.lattice import forced_slot
from modem.phy.modulation import Alphabet, map_run
from modem.phy.phasor import f32, scaled
from modem.phy.preamble import find, search_reach
from modem.phy.pulse import Pulse, send_run, send_symbols
from modem.phy.sensing import threshold, window_energy
from modem.phy.tracking import receive
from modem.phy.vectors import floats
from modem.phy.vectors.floats import SYMBOLS

SEARCHING, LOCKING, IN_FRAME = range(3)
STATE = np.dtype(
    [
        ("stage", "i8"),
        ("cursor", "i8"),  # where the search goes on, or the preamble that it found
        ("ones", "i8"),
        ("zeros", "i8"),
        ("deaf_from", "i8"),
        ("deaf_to", "i8"),
        ("payload_for", "i8"),  # when a decoded payload is due: the start of its frame
        ("logged", "i8"),
        ("threshold", "f8"),
        ("has_payload", "?"),
    ],
    align=True,
)


class Schedules(NamedTuple):
    """Frames as the relay took them: where each began, the word that it followed, its level."""

    starts: Indices
    words: Bits
    gain: Reals
    noise: Reals  # relative to the signal


class Forwarder(NamedTuple):
    """How the relay forwards, and the slots that it holds."""

    amplifies: bool
    decode_after: int  # the count of slots at which the payload is decoded; -1 for never
    announced_at: int  # the bit of a `1` slot where the announcement starts; -1 for none
    thresholds: Reals
    alphabet: Alphabet
    preamble: Samples
    amplified_preamble: Samples
    burst_start: Indices  # of a conventional frame's one slot
    heard_symbols: Samples
    heard_bits: Bits  # [slot, bit]
    outgoing_bits: Bits  # [slot, bit]; `heard_bits` itself when regenerating
    word: Bits  # decided so far, and announced beyond that


@inline
def _overwrite_while_deaf(x: Samples, base: int, state: Record, track: Record) -> None:
    stop, silence = min(state.deaf_to - base, x.size), floats.splat_complex(track.dc)
    for i in range(max(state.deaf_from - base, 0), stop, SYMBOLS):
        floats.store_first(x, i, silence, 2 * (stop - i))


@inline
def _amplification(track: Record) -> np.float32:
    """The factor that gives signal plus noise unit power."""
    return f32(1 / np.sqrt(1 + track.noise / track.gain**2))


@kernel
def _send_preamble(
    out: Samples, start: int, listener: Listener, forwarder: Forwarder, pulse: Pulse
) -> None:
    """An amplifying relay sends the noise that it heard too, so the destination can measure it."""
    symbols = forwarder.preamble
    if forwarder.amplifies:
        symbols, known = forwarder.amplified_preamble, listener.preamble.symbols
        for k in range(symbols.size):
            heard = scaled(listener.preamble.heard[k], _amplification(listener.track))
            symbols[k] = heard * np.conj(known[k]) * forwarder.preamble[k]
    send_symbols(out, start, symbols, pulse)


@inline
def _send_slot(
    out: Samples,
    start: int,
    slot: int,
    slots: Slots,
    track: Record,
    forwarder: Forwarder,
    pulse: Pulse,
) -> None:
    bits, alphabet = forwarder.outgoing_bits[slot], forwarder.alphabet
    for k in range(0, slots.forward_symbols, SYMBOLS):
        run = min(slots.forward_symbols - k, SYMBOLS)
        if forwarder.amplifies:
            heard = floats.load_first(
                forwarder.heard_symbols, slot * slots.one_symbols + k, 2 * run
            )
            symbols = heard * floats.splat(_amplification(track))
        else:
            symbols = map_run(bits, k * alphabet.bits, run, alphabet)
        send_run(out, start + k * pulse.samples_per_symbol, symbols, run, pulse)


@kernel
def _run_slots(
    x: Samples,
    base: int,
    out: Samples,
    out_base: int,
    state: Record,
    slots: Slots,
    listener: Listener,
    forwarder: Forwarder,
    pulse: Pulse,
) -> bool:
    """Take slots until the frame ends or its payload must be decoded. False if samples ran out."""
    track, sps, word = listener.track, pulse.samples_per_symbol, forwarder.word
    wait = slots.sense_symbols + slots.span_symbols
    while True:
        ones, zeros = state.ones, state.zeros
        slot = ones + zeros
        time = slots.first_slot + ones * slots.one_symbols + zeros * slots.zero_symbols
        deadline = track.origin + (time + wait) * sps
        if deadline - base > x.size:
            return False
        kind = forced_slot(ones, zeros, slots.pairs, slots.component_pairs)
        if kind < 0 and forwarder.announced_at >= 0:
            kind = word[slot]
        elif kind < 0:
            energy = window_energy(
                x, base, deadline - base, time, slots.sense_symbols, track, pulse
            )
            kind = energy > state.threshold
        if kind:
            limit = deadline + slots.one_symbols * sps - base
            if limit > x.size:
                return False
            count, bits = slots.one_symbols, forwarder.heard_bits[ones]
            if not slots.signal_time:
                preview(x, base, limit, forwarder.burst_start, count, listener, pulse)
            receive(
                x, base, limit, time, count, track, listener.demodulator, pulse,
                forwarder.heard_symbols, ones * count, bits, 0,
            )  # fmt: skip
            if forwarder.announced_at >= 0:
                word[2 * ones + 1] = bits[forwarder.announced_at]
                word[2 * ones + 2] = bits[forwarder.announced_at + 1]
            state.ones += 1
        else:
            if state.has_payload:
                origin = track.origin - out_base
                if not slots.signal_time:
                    at = origin + slots.relay_preamble_at * sps
                    _send_preamble(out, at, listener, forwarder, pulse)
                at = origin + (time + slots.lead_symbols) * sps
                _send_slot(out, at, zeros, slots, track, forwarder, pulse)
            state.deaf_from, state.deaf_to = deadline, deadline + (slots.zero_symbols - wait) * sps
            _overwrite_while_deaf(x, base, state, track)
            state.zeros += 1
        word[slot] = kind
        if slot + 1 == forwarder.decode_after or slot + 1 == 2 * slots.pairs:
            return True


@kernel
def advance(
    x: Samples,
    base: int,
    out: Samples,
    out_base: int,
    state: Record,
    slots: Slots,
    listener: Listener,
    forwarder: Forwarder,
    pulse: Pulse,
    log: Schedules,
) -> bool:
    """Do all that the input allows. True if it stopped early, for the payload to be decoded.

    x[0] and out[0] are samples `base` and `out_base` of the stream. Finished frames go in `log`.
    """
    track, sps = listener.track, pulse.samples_per_symbol
    _overwrite_while_deaf(x, base, state, track)
    while True:
        if state.stage == SEARCHING:
            stop = x.size - search_reach(listener.preamble, pulse)
            last = last_preamble(listener, base, pulse)
            found, position = find(x, state.cursor - base, stop, last, listener.preamble, pulse)
            state.cursor = base + position
            if not found:
                return False
            state.stage = LOCKING
        if state.stage == LOCKING:
            deadline = state.cursor + (slots.preamble_symbols + slots.span_symbols) * sps
            if deadline - base > x.size:
                return False
            lock(x, base, state.cursor - base, deadline - base, listener, pulse)
            state.stage, state.ones, state.zeros = IN_FRAME, 0, 0
            state.threshold = threshold(forwarder.thresholds, track)
            lags = forwarder.decode_after == 2 * slots.pairs
            state.has_payload = not lags or abs(track.origin - state.payload_for) <= 8 * sps
            if slots.signal_time:
                if state.has_payload:
                    at = track.origin - out_base + slots.relay_preamble_at * sps
                    _send_preamble(out, at, listener, forwarder, pulse)
                state.deaf_from, state.deaf_to = deadline, track.origin + slots.first_slot * sps
                _overwrite_while_deaf(x, base, state, track)
        if not _run_slots(x, base, out, out_base, state, slots, listener, forwarder, pulse):
            return False
        if state.zeros == slots.pairs:
            log.starts[state.logged] = track.origin
            log.gain[state.logged] = track.gain
            log.noise[state.logged] = track.noise / track.gain**2
            for slot in range(2 * slots.pairs):
                log.words[state.logged, slot] = forwarder.word[slot]
            state.logged += 1
            state.payload_for = track.origin + slots.frame_symbols * sps
            state.stage, state.cursor = SEARCHING, state.payload_for - sps
        if state.ones + state.zeros == forwarder.decode_after:
            return True
