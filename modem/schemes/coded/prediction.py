"""Estimates of how often the coded schedule's three codes fail. They start a search: no results."""

import functools
from fractions import Fraction

import numpy as np

from modem.estimates.fading import slot_gains
from modem.estimates.prediction import (
    Snrs,
    code_log_loss,
    hop_log_loss,
    log_loss_of,
    usable_information,
)
from modem.estimates.redundancy import Split
from modem.phy.modulation.constellations import Constellation
from modem.scenario.model import HOPS, MIN_RATE, Scenario
from modem.schemes.coded.layout import CodedHop, CodedLayout, Cuts, Word
from modem.theory.coded import coded_frame_error
from modem.theory.detection import log_likelihood_ratio

_GRID = np.linspace(-4, 4, 33)  # on each axis, in roots of the noise's power
_RINGS = 128


def slot_snrs(scenario: Scenario, snrs: Snrs) -> tuple[Snrs, Snrs]:
    """The payloads' and the word's, from a burst's. They differ where a hop echoes or moves."""
    first, second = (slot_gains(scenario, hop) for hop in HOPS)
    payload = Snrs(snrs.first * first[0], snrs.second * second[0], snrs.direct)
    return payload, Snrs(snrs.first * first[1], snrs.second * second[1], snrs.direct)


def _cuts(layout: CodedLayout, share: float) -> Cuts:
    return layout.cuts(round(share, 2))  # rounded, so that the densities are seldom made anew


@functools.lru_cache(maxsize=256)
def _densities(
    constellation: Constellation, snr: float, cuts: Cuts
) -> tuple[np.ndarray, np.ndarray]:
    """The chance of each cell near the origin in silence, and with a symbol."""

    def cloud(points: np.ndarray, chances: np.ndarray) -> np.ndarray:
        i, q = (np.exp(-(np.subtract.outer(_GRID, x) ** 2)) for x in (points.real, points.imag))
        return np.asarray(((i * chances) @ q.T).ravel() * (_GRID[1] - _GRID[0]) ** 2 / np.pi)

    busy = sum(
        chance * cloud(constellation.points * (snr * left) ** 0.5, constellation.chances)
        for left, chance in cuts
    )
    return cloud(np.zeros(1, complex), np.ones(1)), np.maximum(busy, 1e-200)


@functools.lru_cache(maxsize=1024)
def _energy_densities(
    source: Constellation, relay: Constellation, direct_snr: float, relay_snr: float
) -> tuple[np.ndarray, np.ndarray]:
    """The chance of each ring of amplitudes with the source's symbol, and with the relay's.

    The rings cover the weaker one's cloud. Beyond it there is no doubt.
    """
    weaker, snr = (source, direct_snr) if direct_snr < relay_snr else (relay, relay_snr)
    step = (np.abs(weaker.points).max() * snr**0.5 + _GRID[-1]) / _RINGS
    amplitude = (np.arange(_RINGS) + 0.5) * step

    def cloud(constellation: Constellation, snr: float) -> np.ndarray:
        against_silence = log_likelihood_ratio(constellation, 1, snr, amplitude**2)
        return np.maximum(np.exp(against_silence - amplitude**2) * 2 * amplitude * step, 1e-200)

    return cloud(source, direct_snr), cloud(relay, relay_snr)


def _equivocation(off: np.ndarray, on: np.ndarray, share: float) -> float:
    """The entropy that is left of a slot once it is heard, if that share of such slots is on."""
    off = off * (1 - share)
    on = on * share
    return float(off @ np.log2(1 + on / off) + on @ np.log2(1 + off / on))


def _word_log_loss(word: Word, densities: tuple[np.ndarray, np.ndarray], share: float) -> float:
    """`share` of the ranked slots have the second density, and half of the others."""
    ranked = _equivocation(*densities, share)
    even = _equivocation(*densities, 0.5)
    # A repeated bit has its prior once, and each further copy adds what a parity slot would.
    left = even + (ranked - even) * word.components * word.component_slots / word.slots
    rate = str(max(Fraction(word.info_bits, word.slots), MIN_RATE))
    return log_loss_of(coded_frame_error("nr-ldpc", rate, word.info_bits, max(1 - left, 0)))


def word_log_loss_at_relay(layout: CodedLayout, snr: float) -> float:
    """At a relay that has lost its place, and hears all the slots."""
    densities = _densities(layout.first_hop.signal.wanted, snr, ((1.0, 1.0),))
    return _word_log_loss(layout.word, densities, 1 - layout.word.relay_share)


def word_log_loss_at_destination(layout: CodedLayout, relay_snr: float, direct_snr: float) -> float:
    relay = layout.second_hop
    if source := layout.signals.source_at_destination:
        densities = _energy_densities(source.wanted, relay.signal.wanted, direct_snr, relay_snr)
    else:
        densities = _densities(relay.signal.wanted, relay_snr, _cuts(layout, relay.share))
    return _word_log_loss(layout.word, densities, layout.word.relay_share)


def second_hop_log_loss(layout: CodedLayout, snrs: Snrs) -> float:
    """Of the payload at the destination, once it has the word."""
    if layout.combining:
        return Split.of(layout).log_loss(snrs)
    return payload_log_loss(layout, layout.second_hop, snrs.second)


def payload_log_loss(layout: CodedLayout, hop: CodedHop, snr: float) -> float:
    """Of a hop's payload, with what the turnaround cuts from its symbols."""
    signal = hop.signal
    code = hop.code
    bits = hop.info_bits
    cuts = _cuts(layout, hop.share)
    if code.name in ("none", "tcm"):
        return sum(
            chance * hop_log_loss(signal, snr * left + 1e-9, code, bits) for left, chance in cuts
        )
    constellation = signal.wanted
    information = sum(
        chance * usable_information(constellation, snr * left, bits)
        for left, chance in cuts
        if left
    )
    return code_log_loss(constellation, code, bits, information)
