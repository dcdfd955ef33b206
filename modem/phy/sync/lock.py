"""Starting a frame from its preamble.

The preamble gives timing, gain, phase, frequency, DC and noise. Each is handed to its owner, which
averages it with what earlier frames gave unless the two disagree. So a step costs no later frame.
"""

from typing import NamedTuple

from modem.arrays import Record, new_record
from modem.jit import kernel
from modem.phy.buffer import Window
from modem.phy.modulation.pulse import Pulse, in_steps, matched_run
from modem.phy.sync.carrier_loop import arrives_at, new_carrier, restart_carrier
from modem.phy.sync.estimate import Estimate
from modem.phy.sync.levels import Levels, levels_of, new_levels, snr_of, update_levels
from modem.phy.sync.matched_filter import SymbolClock
from modem.phy.sync.preamble import Preamble
from modem.phy.sync.preamble_fit import fit_preamble
from modem.phy.sync.timing import TIMING, preamble_timing, start_frame
from modem.phy.vectors.phasor import f32, phasor, scaled


class Sync(NamedTuple):
    """What lasts from frame to frame, for one sender.

    Each record has one module that writes its estimates. Perfect CSI puts the truth there instead.
    """

    timing: Record  # timing.py
    levels: Record  # levels.py
    carrier: Record  # carrier_loop.py


def new_sync() -> Sync:
    return Sync(new_record(TIMING), new_levels(), new_carrier())


class Lock(NamedTuple):
    """What is known of a frame once its preamble has been read, as a value."""

    origin: int  # the frame's first sample, counted from the stream's
    offset: float  # how many samples later than that the preamble really is
    preamble_symbols: int
    centre: float  # the middle of the preamble, in symbols into the frame
    levels: Levels
    phase: Estimate  # at `centre`
    frequency: Estimate  # radians a symbol
    true_clock: SymbolClock | None = None  # with perfect CSI, where all of these are true


def lock_of(sync: Sync, preamble_symbols: int) -> Lock:
    """Right after `lock_on`, before a loop has moved on."""
    timing, levels, carrier = sync
    return Lock(
        int(timing["origin"]),
        float(timing["offset"]),
        preamble_symbols,
        float(carrier["time"]),
        levels_of(levels, preamble_symbols),
        Estimate(float(carrier["phase"]), float(carrier["phase_variance"])),
        Estimate(float(carrier["frequency"]), float(carrier["frequency_variance"])),
    )


@kernel
def lock_on(
    window: Window, peak: int, first_symbol: int, sync: Sync, preamble: Preamble, pulse: Pulse
) -> None:
    """Start a frame from the preamble at index `peak`, which is its symbol number `first_symbol`.

    `preamble.symbols_heard` is filled with that preamble at unit gain, for a relay that amplifies.
    """
    timing, levels, carrier = sync
    sps = pulse.samples_per_symbol
    count = preamble.symbols.size
    heard = preamble.symbols_heard
    old_dc = levels.dc

    offset = preamble_timing(window, peak, preamble, pulse)
    matched_run(window.samples, in_steps(peak + offset), window.limit, old_dc, pulse, heard)
    fit = fit_preamble(heard, preamble.symbols)

    origin = window.base + peak - first_symbol * sps
    centre = first_symbol + (count - 1) / 2
    since_last_origin = (origin - timing.origin) / sps + centre
    steady = timing.frames > 0 and arrives_at(carrier, since_last_origin, fit.phase)
    start_frame(timing, origin, offset)
    update_levels(levels, fit, count, steady)
    restart_carrier(carrier, fit, centre, snr_of(levels), count, steady)

    spin = scaled(phasor(carrier.frequency * (count - 1) / 2 - fit.phase), f32(1 / levels.gain))
    step = phasor(-carrier.frequency)
    for k in range(count):
        heard[k] = (heard[k] - (levels.dc - old_dc)) * spin
        spin *= step
