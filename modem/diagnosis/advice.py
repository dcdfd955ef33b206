"""What a user should hear before a scenario runs. None of it stops the run."""

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from modem.diagnosis.unused_keys import Given, unused_keys
from modem.frame.layout import Layout
from modem.notes import Kind, Note
from modem.phy.fec.redundancy import is_self_contained
from modem.scenario.model import HOPS, PATHS, Scenario, snr_of
from modem.schemes import scheme_of

_CARRIER_RANGE = 0.008  # of the symbol rate
# Of a packet's bits, in the capacity of what the destination overhears. With less, belief
# propagation stalls on the relay's parity: 0.18 fails with no noise on it, and 0.24 works.
_LEAST_OVERHEARD = 0.2

_OVERLAP = (
    "at zeta = {zeta:g} the source's two streams overlap or nearly do, so successive cancellation "
)
_MOVE_ZETA = ". Move direct.zeta further from an even split"
STREAMS_OVERLAP = Kind(_OVERLAP + "fails even without noise" + _MOVE_ZETA)
STREAMS_CLOSE = Kind(_OVERLAP + "has little room for noise" + _MOVE_ZETA)
NEEDS_DIRECT_PATH = Kind(
    "at this rate the relay sends mostly parity, which can't be decoded with so weak a direct "
    'path: set direct.redundancy = "chase", or give the relay no higher a rate than the source'
)
CARRIER_TOO_FAR = Kind("receivers miss frames beyond a carrier offset of about {limit}")
CLOCKS_DRIFT = Kind(
    "clocks drift by {samples:.1f} samples in a frame, which costs frames: shorten them"
)


def advice(scenario: Scenario, given: Given | None = None) -> list[Note]:
    """`given` has the settings that came beside the scenario, as by --set."""
    return [*link_advice(scenario), *unused_keys([scenario], given)]


def link_advice(scenario: Scenario) -> list[Note]:
    """On what will cost frames."""
    scheme = scheme_of(scenario)
    layout = scheme.layout
    return [
        *scheme.advice(),
        *_streams(layout),
        *_redundancy(scenario, layout),
        *_beyond_receivers(scenario, layout),
        *_channels(scenario, layout),
    ]


def _redundancy(scenario: Scenario, layout: Layout) -> Iterator[Note]:
    if not layout.splits or layout.chases:
        return
    rates = Fraction(layout.first_code.rate), Fraction(layout.second_code.rate)
    overheard = layout.one_symbols * math.log2(1 + snr_of(scenario, "source_destination"))
    if not is_self_contained(*rates) and overheard < _LEAST_OVERHEARD * layout.relayed_bits:
        yield NEEDS_DIRECT_PATH()


def _streams(layout: Layout) -> Iterator[Note]:
    signal = layout.signals.source_at_relay
    if signal is None or signal.other is None:
        return
    coarse, fine = (
        (signal.other, signal.wanted) if signal.cancels else (signal.wanted, signal.other)
    )
    room = _room_to_border(coarse.points, fine.points)
    if room < fine.spacing / 4:
        kind = STREAMS_OVERLAP if room < 1e-9 else STREAMS_CLOSE
        yield kind(zeta=signal.wanted.share)


def _room_to_border(coarse: np.ndarray, fine: np.ndarray) -> float:
    """How near the finer stream brings the coarser one's points to a decision border."""
    towards = np.subtract.outer(coarse, coarse)[~np.eye(coarse.size, dtype=bool)]
    pushed = np.multiply.outer(fine, towards.conj() / np.abs(towards)).real
    return float((np.abs(towards) / 2 - pushed).min())


def _beyond_receivers(scenario: Scenario, layout: Layout) -> Iterator[Note]:
    if any(abs(getattr(scenario, path).carrier_offset) > _CARRIER_RANGE for path in PATHS):
        yield CARRIER_TOO_FAR(limit=_CARRIER_RANGE)
    drift = (
        max(abs(getattr(scenario, hop).clock_error_ppm) for hop in HOPS)
        * layout.frame_samples
        / 1e6
    )
    if drift > max(1, layout.samples_per_symbol / 4):
        yield CLOCKS_DRIFT(samples=drift)


def _channels(scenario: Scenario, layout: Layout) -> Iterator[Note]:
    paths = [getattr(scenario, name) for name in PATHS]
    if any(path.multipath or path.doppler for path in paths):
        from modem.diagnosis.channel_advice import beyond_limits  # it brings the compiler

        yield from beyond_limits(scenario, layout)
