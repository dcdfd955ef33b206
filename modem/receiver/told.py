"""Perfect CSI in the kernels: a listener that is told each frame searches and tracks nothing."""

from typing import NamedTuple

import numpy as np

from modem.arrays import Bits, Record, Samples
from modem.jit import inline, kernel
from modem.phy.buffer import Window
from modem.phy.channel.truth import TRUE_FRAME
from modem.phy.modulation.mapping import Slicer, decide_run
from modem.phy.modulation.pulse import Pulse, matched, matched_run
from modem.phy.sync.lock import Sync
from modem.phy.sync.preamble import NEVER, Preamble
from modem.phy.sync.timing import start_frame, steps_to
from modem.phy.vectors import floats
from modem.phy.vectors.floats import SYMBOLS
from modem.phy.vectors.phasor import f32, power, scaled

_EXACT = 1e-18  # in place of a variance of 0, which would be divided by


class Told(NamedTuple):
    """The tables of a `TrueChannel`. They have no rows where the channel must be estimated."""

    frames: Record
    gains: Samples


NOTHING_TOLD = Told(np.zeros(0, TRUE_FRAME), np.zeros((0, 1), np.complex64))


@inline
def is_told(told: Told) -> bool:
    return bool(told.frames.size > 0)


@kernel
def first_from(told: Told, origin: int) -> int:
    """The row of the first frame that starts there or later. It may be one past the last."""
    low = 0
    high = told.frames.size
    while low < high:
        middle = (low + high) // 2
        if told.frames[middle].origin < origin:
            low = middle + 1
        else:
            high = middle
    return low


@inline
def next_origin(told: Told, timing: Record, earliest: int) -> int:
    """Of the frame behind the one that `timing` is at. NEVER if it has not been sent yet."""
    row = first_from(told, max(earliest, timing.origin + 1) if timing.frames else earliest)
    return told.frames[row].origin if row < told.frames.size else NEVER


@inline
def _to_unit_gain(symbols: Samples, first_symbol: int, gains: Samples) -> None:
    for k in range(symbols.size):
        gain = gains[min(first_symbol + k, gains.size - 1)]
        symbols[k] *= scaled(np.conj(gain), f32(1) / power(gain))


@kernel
def lock_as_told(
    window: Window, near: int, at: int, told: Told, sync: Sync, preamble: Preamble, pulse: Pulse
) -> None:
    """As `lock_on`, for the frame that starts `near` that sample. Its preamble is `at` a symbol."""
    timing, levels, carrier = sync
    row = min(first_from(told, near - preamble.period // 2), told.frames.size - 1)
    frame = told.frames[row]
    assert frame.origin + at * pulse.samples_per_symbol >= window.base
    heard = preamble.symbols_heard
    start_frame(timing, frame.origin, frame.delay + frame.drift * at)
    levels.gain = frame.gain
    levels.noise = frame.noise
    levels.noise_frames = 1
    levels.dc = frame.dc
    carrier.time = at + (heard.size - 1) / 2
    carrier.phase = frame.phase
    carrier.frequency = frame.frequency
    levels.gain_variance = levels.dc_variance = _EXACT
    carrier.phase_variance = carrier.frequency_variance = _EXACT
    steps = steps_to(at, window.base, timing, pulse)
    matched_run(window.samples, steps, window.limit, levels.dc, pulse, heard)
    _to_unit_gain(heard, at, told.gains[row])


@kernel
def hear_as_told(
    window: Window,
    first_symbol: int,
    told: Told,
    sync: Sync,
    slicer: Slicer,
    pulse: Pulse,
    symbols: Samples,
    bits: Bits,
) -> None:
    """As `track_symbols`, with the true timing and each symbol's true gain in place of loops."""
    timing = sync.timing
    row = first_from(told, timing.origin)
    frame = told.frames[row]
    for at in range(0, symbols.size, SYMBOLS):
        run = min(symbols.size - at, SYMBOLS)
        time = first_symbol + at
        timing.offset = frame.delay + frame.drift * (time + run / 2)
        steps = steps_to(time, window.base, timing, pulse)
        filtered = matched(window.samples, steps, run, window.limit, sync.levels.dc, pulse)
        floats.store_first(symbols, at, filtered, 2 * run)
        _to_unit_gain(symbols[at : at + run], time, told.gains[row])
        heard = floats.load_first(symbols, at, 2 * run)
        decide_run(heard, run, slicer, symbols, at, bits, at * slicer.wanted.bits)
