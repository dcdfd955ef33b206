"""All that a node holds for receiving one transmitter."""

from typing import NamedTuple

import numpy as np

from modem.arrays import Indices, Record, Samples, new_record
from modem.jit import inline
from modem.nodes.layout import Layout
from modem.phy.constellations import Signal
from modem.phy.estimation import TRACK, estimate
from modem.phy.frequency_search import MOST_RUNS, refine_frequency, symmetry
from modem.phy.preamble import NEVER, Preamble, make_preamble
from modem.phy.pulse import Pulse, make_pulse
from modem.phy.tracking import Demodulator, make_demodulator, tune


class Listener(NamedTuple):
    track: Record
    preamble: Preamble
    preamble_at: int  # symbols into the frame
    demodulator: Demodulator
    fold: int
    scratch: Samples


def pulse_of(layout: Layout) -> Pulse:
    return make_pulse(layout.samples_per_symbol, layout.slots.span_symbols, layout.rolloff)


def make_listener(layout: Layout, sender: str, signal: Signal) -> Listener:
    count = layout.slots.preamble_symbols
    return Listener(
        new_record(TRACK),
        make_preamble(sender, count, pulse_of(layout), layout.frame_samples),
        layout.slots.relay_preamble_at if sender == "relay" else 0,
        make_demodulator(signal),
        symmetry(signal.points),
        np.zeros((3, MOST_RUNS), np.complex64),
    )


@inline
def last_preamble(listener: Listener, base: int, pulse: Pulse) -> int:
    """Where the last preamble was, counted from sample `base`."""
    track = listener.track
    at = track.origin - base + listener.preamble_at * pulse.samples_per_symbol
    return at if track.frames else NEVER


@inline
def lock(x: Samples, base: int, peak: int, limit: int, listener: Listener, pulse: Pulse) -> None:
    """Start a frame from the preamble at x[peak]."""
    track = listener.track
    estimate(x, base, peak, limit, listener.preamble_at, track, listener.preamble, pulse)
    tune(track, listener.demodulator, pulse)


@inline
def preview(
    x: Samples, base: int, limit: int, starts: Indices, count: int, listener: Listener, pulse: Pulse
) -> None:
    """Look over slots that have all arrived, before receiving them."""
    track = listener.track
    refine_frequency(x, base, limit, starts, count, listener.fold, track, pulse, listener.scratch)
