"""What block fading does to a scheme's frames: its outage, and an estimate for real codes.

The formulas are for flat paths. One that echoes or moves is replaced by its flat equivalent, which
is good enough to start a search. So nothing from here may be shown unless the link `is_flat`.
"""

import bisect
import functools
import math
from collections.abc import Callable

import numpy as np

from modem.frame.layout import Layout
from modem.phy.modulation.constellations import Constellation
from modem.scenario.model import DEFAULT_FRAME_SYMBOLS, PATHS, Path, Scenario, snr_of
from modem.theory.error_rates import bit_information
from modem.theory.outage import CURVE_DB, GAUSSIAN, Curve, Fading, Load, Paths, relay_outage

_SEARCHED_DB = np.arange(-20, 60, 0.1)  # for the SNR from which a link works
_CURVE_ENDS_DB = 45  # every constellation is full by then
# About what our receivers lose against one that is told the channel: see docs/channels.md.
_STEADY_ECHOES_DB = 0.2
_FOLLOWING_DB = 1.3
_PROPAGATION = ("fading", "rician_k_db", "doppler", "multipath", "delay_spread_symbols")


def is_flat(scenario: Scenario) -> bool:
    """Whether each path that the scenario has is one tap, which stands still for a frame."""
    return not any(map(_echoes_or_moves, _paths(scenario)))


def _paths(scenario: Scenario) -> list[Path]:
    names = PATHS[:2] if scenario.direct.zeta is None else PATHS
    return [getattr(scenario, name) for name in names]


def _echoes_or_moves(path: Path) -> bool:
    return bool(path.multipath or (path.doppler and path.fades))


def fading_of(scenario: Scenario, name: str) -> Fading:
    """As a receiver of whole bursts meets it."""
    path = getattr(scenario, name)
    if _echoes_or_moves(path):
        return _equivalent(scenario, name, "ALL")
    rician_k = {"none": None, "rayleigh": 0.0, "rician": 10 ** (path.rician_k_db / 10)}
    return Fading(snr_of(scenario, name), rician_k[path.fading])


def slot_gains(scenario: Scenario, name: str) -> tuple[float, float]:
    """The SNRs of the coded schedule's payload and of its word, over a burst's on that path.

    Silent slots are guard time, and a word gains less than a payload from a fade's peaks.
    """
    if not _echoes_or_moves(getattr(scenario, name)):
        return 1.0, 1.0
    burst = fading_of(scenario, name).mean
    at_relay = "OWN" if scenario.direct.orthogonal else "BESIDE"
    payload = _equivalent(scenario, name, at_relay if name == PATHS[0] else "KNOWN")
    return payload.mean / burst, _equivalent(scenario, name, "UNKNOWN").mean / burst


def _equivalent(scenario: Scenario, name: str, slots: str) -> Fading:
    from modem.estimates.equivalent import SlotUse, equivalent  # it brings the compiler

    path = getattr(scenario, name)
    bare = Path.model_construct(**{key: getattr(path, key) for key in _PROPAGATION})
    frame = scenario.frame
    is_coded = scenario.relay.schedule == "coded"
    usual = DEFAULT_FRAME_SYMBOLS if is_coded else frame.pairs * frame.slot_bits
    snr = snr_of(scenario, name) / 10 ** ((_FOLLOWING_DB if path.fades else _STEADY_ECHOES_DB) / 10)
    return equivalent(bare, scenario.waveform, snr, frame.symbols or usual, SlotUse[slots])


def paths_of(scenario: Scenario, combining: bool) -> Paths:
    first, second, direct = (fading_of(scenario, name) for name in PATHS)
    overlap = scenario.direct.overlap
    return Paths(first, second, direct if combining or overlap else None, combining, overlap)


def fades(scenario: Scenario) -> bool:
    """Whether any path that the scenario has does."""
    return any(path.fades for path in _paths(scenario))


def outage(scenario: Scenario, layout: Layout) -> float | None:
    """For this frame's bits and symbols, with Gaussian codebooks. No code's FER is much lower.

    A word is taken to be read without error. None where the source sends two streams or fresh
    symbols, where the relay repeats its symbols, or where a path echoes or moves.
    """
    if not is_flat(scenario):
        return None
    source_symbols = layout.slots * layout.one_symbols
    if not layout.payload_bits:
        enough = GAUSSIAN.snr_for(layout.direct_bits / source_symbols)
        return float(fading_of(scenario, "source_destination").below(enough))
    if layout.direct_bits or layout.repeats:
        return None
    load = Load(
        layout.first_hop_bits / source_symbols,
        layout.payload_bits / source_symbols,
        layout.forward_symbols / layout.one_symbols,
    )
    return float(relay_outage(paths_of(scenario, layout.combining), load))


@functools.lru_cache(maxsize=32)
def curve_of(constellation: Constellation) -> Curve:
    """The information in a symbol's bit LLRs. It rises strictly, so that it has an inverse."""
    known_db = np.arange(CURVE_DB[0], _CURVE_ENDS_DB + 1)
    bits = [
        constellation.bits * bit_information(constellation, 10 ** (snr_db / 10))
        for snr_db in known_db
    ]
    return Curve(np.interp(CURVE_DB, known_db, bits) + 1e-9 * np.arange(CURVE_DB.size))


def least_snr(works: Callable[[float], bool]) -> float:
    """For something that `works` from some SNR up. Infinite if it never does."""
    snrs = (10 ** (_SEARCHED_DB / 10)).tolist()
    at = bisect.bisect_left(snrs, True, key=works)
    return float(snrs[at]) if at < len(snrs) else math.inf


def chance_above(path: Fading, works: Callable[[float], bool]) -> float:
    """The chance that the path is strong enough for something that `works` from some SNR up."""
    return float(1 - path.below(least_snr(works)))
