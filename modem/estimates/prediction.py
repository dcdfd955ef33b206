"""What the closed forms expect of any link, with perfect synchronisation and no fading.

A frame survives if no slot is mistaken and no bit is wrong. Each cause is counted as a log loss,
-ln of the chance to escape it, so that they add.
"""

import bisect
import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from modem.estimates.fading import chance_above, fading_of, least_snr
from modem.frame.layout import CodeChoice, Layout
from modem.phy.fec.tcm import STATES
from modem.phy.modulation.constellations import Constellation, Signal
from modem.scenario.model import MAX_RATE, MIN_RATE, PATHS, USER_CODE, Scenario
from modem.theory.coded import coded_frame_error, tcm_frame_error
from modem.theory.error_rates import (
    bit_error_rate,
    bit_information,
    symbol_error_rate,
    union_bounds,
)

AFFORDABLE = 0.003  # the log loss at which a code's rate is worth about as much as its losses
EVEN_ODDS = math.log(2)  # a log loss
# With less information on a burst's phase, noise often gives a stronger tone than the carrier does.
_LEAST_ON_PHASE = 600
_WITHIN_PEAK = 0.7  # of its width: folding's error must be less, for the grid to sharpen it
_RATES = [f"{step / 500:g}" for step in range(25, 476)]
_NEAR_STEPS = 4


class Snrs(NamedTuple):
    """Es/N0 of each path, as a power ratio."""

    first: float
    second: float
    direct: float

    def less(self, *margins_db: float) -> "Snrs":
        return Snrs(*(snr / 10 ** (db / 10) for snr, db in zip(self, margins_db, strict=True)))

    def overlapped(self, share: float) -> "Snrs":
        """With fresh symbols of that share of the source's power as noise on the second hop."""
        return self._replace(second=self.second / (1 + share * self.direct))


class Prediction(NamedTuple):
    fer: float
    ber: float  # as if there were no code
    goodput_bits_per_symbol: float


def snrs_of(scenario: Scenario) -> Snrs:
    """The means. That of a path which echoes or moves is its flat equivalent's."""
    return Snrs(*(fading_of(scenario, path).mean for path in PATHS))


def predict(
    layout: Layout, snrs: Snrs, wrong_word: float = 0.0, derailing: float = 0.0
) -> Prediction:
    """`wrong_word` is the log loss of any wrong slot, and `derailing` of one that ruins more."""
    payload_log_loss, payload_ber = _payload(layout, snrs)
    direct_log_loss = direct_ber = 0.0
    if layout.fresh:
        direct_log_loss = fresh_log_loss(layout, snrs.direct)
        direct_ber = uncoded_ber(layout.fresh, snrs.direct)
    elif layout.direct_bits and (direct := layout.signals.source_at_destination):
        direct_log_loss = hop_log_loss(direct, snrs.direct, layout.direct_code, layout.direct_bits)
        direct_ber = uncoded_ber(direct, snrs.direct)
    log_loss = wrong_word + payload_log_loss + direct_log_loss
    wrong_bits = (
        layout.time_bits * _ruined(wrong_word) / 2
        + layout.payload_bits * (payload_ber + _ruined(derailing) * (0.5 - payload_ber))
        + layout.direct_bits * direct_ber
    )
    goodput = math.exp(-log_loss) * layout.error_free_goodput
    return Prediction(-math.expm1(-log_loss), wrong_bits / layout.packet_bits, goodput)


def overlap_of(layout: Layout) -> float:
    """The source's power while the relay sends, as a share of its limit."""
    return layout.fresh.wanted.share if layout.fresh else 0.0


def relayed_log_loss(layout: Layout, snrs: Snrs) -> float:
    return _payload(layout, snrs)[0]


def fresh_log_loss(layout: Layout, direct_snr: float) -> float:
    """Of the fresh symbols, if there are any, once the relay's are cancelled."""
    if not layout.fresh:
        return 0.0
    signal = Signal(replace(layout.fresh.wanted, share=1.0))
    snr = direct_snr * overlap_of(layout)
    return hop_log_loss(signal, snr, layout.direct_code, layout.direct_bits)


def least_direct_snr(layout: Layout) -> float:
    """From which the fresh symbols arrive."""
    return least_snr(lambda snr: fresh_log_loss(layout, snr) < EVEN_ODDS) if layout.fresh else 0.0


def chance_at_destination(
    scenario: Scenario, layout: Layout, works: Callable[[float], bool]
) -> float:
    """Under fading, that the relay's payload and any fresh symbols arrive, if the relay sends.

    The payload `works` from some SINR up. That is SNR2 / (1 + overlap SNR3), and SNR3 more where
    the relay repeats the source's symbols.
    """
    second, direct = (fading_of(scenario, path) for path in PATHS[1:])
    if not (layout.fresh or layout.repeats):
        return chance_above(second, works)
    snrs, chances = direct.quadrature()
    lacking = np.maximum(least_snr(works) - layout.repeats * snrs, 0)
    arrives = 1 - second.below(lacking * (1 + overlap_of(layout) * snrs))
    return float(arrives @ (chances * (snrs >= least_direct_snr(layout))))


def log_loss_of(chance: float) -> float:
    return -math.log1p(-min(chance, 1 - 1e-15))


def _ruined(log_loss: float) -> float:
    """The expected share of a frame that comes after its first wrong slot."""
    return 1 + math.expm1(-log_loss) / log_loss if log_loss > 1e-4 else log_loss / 2


def uncoded_ber(signal: Signal, snr: float) -> float:
    constellation = signal.wanted
    return (
        union_bounds(constellation, snr)[1]
        if constellation.is_listed
        else bit_error_rate(constellation, snr)
    )


def hop_log_loss(signal: Signal, snr: float, code: CodeChoice, info_bits: int) -> float:
    """The log loss of one hop that is decoded at its end."""
    constellation = signal.wanted
    if code.name == "none":
        wrong = (
            union_bounds(constellation, snr)[0]
            if constellation.is_listed
            else symbol_error_rate(constellation, snr)
        )
        return info_bits / constellation.bits * log_loss_of(wrong)
    if code.name == "tcm":
        return log_loss_of(
            tcm_frame_error(constellation.bits, code.states or STATES[0], info_bits, snr)
        )
    return code_log_loss(
        constellation, code, info_bits, usable_information(constellation, snr, info_bits)
    )


def usable_information(constellation: Constellation, snr: float, info_bits: int) -> float:
    """In a soft bit of a packet of that size, with what a shaped carrier's error takes from it.

    Shaping makes the points look round. With the information J on the phase in each of N symbols,
    a line through the phases errs by 2 / (J N) on average, which acts as noise.
    """
    if constellation.entropy is not None:
        from modem.phy.sync.folding import likelihood_weights
        from modem.phy.sync.grid_fit import grid_information, peak_width

        symbols = float(f"{info_bits / math.log2(1 + snr):.1g}")
        on_phase = likelihood_weights(Signal(constellation), 1 / snr, 1.0).information * symbols
        if on_phase < _LEAST_ON_PHASE:
            return 0.0
        if 2 / on_phase < (_WITHIN_PEAK * peak_width(constellation)) ** 2:
            on_phase += grid_information(constellation, 1 / snr) * symbols
        snr = 1 / (1 / snr + 2 / on_phase)
    return bit_information(constellation, snr)


def code_log_loss(
    constellation: Constellation, code: CodeChoice, info_bits: int, information: float
) -> float:
    """A shaped code's bits are in no order of reliability, as QPSK's are not."""
    ordered_bits = constellation.bits if constellation.entropy is None else 2
    name, rate = _estimated_as(code)
    return log_loss_of(
        coded_frame_error(name, rate, info_bits, information, bits_per_symbol=ordered_bits)
    )


def _estimated_as(code: CodeChoice) -> tuple[str, str]:
    """Nothing is known of a user's code. Taking it for a strong one only puts trials in order."""
    if code.name != USER_CODE:
        return code.name, code.rate
    return "nr-ldpc", str(min(max(Fraction(code.rate), MIN_RATE), MAX_RATE))


def highest_rate(works: Callable[[str], bool], near: str | None = None) -> str:
    """The highest of nr-ldpc's rates, in steps of 0.002, that works. If none does, the lowest.

    Where it is known to be `near` some rate, only a few steps on each side are tried.
    """
    low, high = 1, len(_RATES)
    if near:
        low = max(_RATES.index(near) - _NEAR_STEPS, 0) + 1
        high = min(low + 2 * _NEAR_STEPS - 1, high)
    return _RATES[bisect.bisect_left(_RATES, True, low, high, key=lambda r: not works(r)) - 1]


def end_to_end_rate(layout: Layout, snrs: Snrs) -> str:
    """The highest rate that should work, for one NR code behind a relay that doesn't decode."""

    def works(rate: str) -> bool:
        coded = replace(layout, first_code=layout.first_code._replace(rate=rate))
        return _payload(coded, snrs)[0] < AFFORDABLE

    return highest_rate(works)


def _payload(layout: Layout, snrs: Snrs) -> tuple[float, float]:
    """The payload's log loss, and its uncoded BER. Two copies of a symbol add their SNRs."""
    first, second, _ = layout.signals
    if first is None or second is None:
        return 0.0, 0.0
    code = layout.first_code
    bits = layout.payload_bits
    first_snr, second_snr, direct_snr = snrs.overlapped(overlap_of(layout))
    overheard_snr = direct_snr if layout.repeats else 0.0
    if layout.amplifies:
        snr = first_snr * second_snr / (first_snr + second_snr + 1) + overheard_snr
        return hop_log_loss(second, snr, code, bits), uncoded_ber(second, snr)
    second_snr += overheard_snr
    p1 = uncoded_ber(first, first_snr)
    p2 = uncoded_ber(second, second_snr)
    ber = p1 + p2 - 2 * p1 * p2
    if layout.forwarding == "decode" or code.name == "none":
        log_losses = (
            hop_log_loss(first, first_snr, code, bits),
            hop_log_loss(second, second_snr, layout.second_code, bits),
        )
        return sum(log_losses), ber
    if code.name == "tcm":  # the relay's wrong symbols cost it nearly all of its gain
        return hop_log_loss(first, first_snr, code._replace(name="none"), bits), ber
    sliced = 1 + sum(p * math.log2(p) for p in (p1, 1 - p1) if p > 0)
    information = sliced * bit_information(second.wanted, second_snr)
    return log_loss_of(coded_frame_error(*_estimated_as(code), bits, information)), ber
