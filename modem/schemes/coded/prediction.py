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
    overlap_of,
    usable_information,
)
from modem.estimates.redundancy import Split
from modem.phy.modulation.constellations import Constellation
from modem.scenario.model import HOPS, MIN_RATE, Scenario
from modem.schemes.coded.layout import CodedHop, CodedLayout, Cuts, Word
from modem.theory.coded import coded_frame_error
from modem.theory.detection import log_likelihood_ratio

_GRID = np.linspace(-4, 4, 33)  # on each axis, in roots of the noise's power
_COARSE_STEP = 0.5  # of a grid over a whole constellation
_RINGS = 128
_MOST_RESOLVED_SNR = 3000.0  # a grid over a whole constellation would grow too large above it
_OF_WORD_INFORMATION = 0.85  # about what the word's code makes of a slot's

Densities = tuple[np.ndarray, np.ndarray]  # of the two things that a slot may hold


def slot_snrs(scenario: Scenario, snrs: Snrs) -> tuple[Snrs, Snrs]:
    """The payloads' and the word's, from a burst's. They differ where a hop echoes or moves."""
    first, second = (slot_gains(scenario, hop) for hop in HOPS)
    payload = Snrs(snrs.first * first[0], snrs.second * second[0], snrs.direct)
    return payload, Snrs(snrs.first * first[1], snrs.second * second[1], snrs.direct)


def _cuts(layout: CodedLayout, share: float) -> Cuts:
    return layout.cuts(round(share, 2))  # rounded, so that the densities are seldom made anew


def _cloud(constellation: Constellation, snr: float, grid: np.ndarray = _GRID) -> np.ndarray:
    """The chance of each cell of the grid, for a symbol in noise."""
    points = constellation.points * snr**0.5
    i, q = (np.exp(-(np.subtract.outer(grid, x) ** 2)) for x in (points.real, points.imag))
    densities = ((i * constellation.chances) @ q.T).ravel() / np.pi
    return np.asarray(np.maximum(densities * (grid[1] - grid[0]) ** 2, 1e-150))


@functools.lru_cache(maxsize=256)
def _densities(constellation: Constellation, snr: float, cuts: Cuts) -> Densities:
    """The chance of each cell near the origin in silence, and with a symbol."""
    busy = sum(chance * _cloud(constellation, snr * left) for left, chance in cuts)
    return _cloud(constellation, 0.0), np.asarray(busy)


@functools.lru_cache(maxsize=64)
def _relay_densities(source: Constellation, fresh: Constellation | None, snr: float) -> Densities:
    """What a lost relay hears in its own slots, and in the source's."""
    if fresh is None:
        return _densities(source, snr, ((1.0, 1.0),))
    snr = min(snr, _MOST_RESOLVED_SNR)
    reach = np.abs(fresh.points).max() * snr**0.5 + _GRID[-1]  # beyond it there is no doubt
    grid = np.arange(-reach, reach, _COARSE_STEP)
    return _cloud(fresh, snr, grid), _cloud(source, snr, grid)


@functools.lru_cache(maxsize=1024)
def _energy_densities(
    source: Constellation, relay: Constellation, direct_snr: float, relay_snr: float, overlap: float
) -> Densities:
    """The chance of each ring of amplitudes with the source's symbol, and with the relay's.

    Fresh symbols add to the noise on the relay's. The rings cover the weaker one's cloud. Beyond
    it there is no doubt.
    """
    senders = (source, direct_snr, 1.0), (relay, relay_snr, 1 + overlap * direct_snr)
    weaker, snr, noise = min(senders, key=lambda sender: sender[1] + sender[2])
    step = (np.abs(weaker.points).max() * snr**0.5 + _GRID[-1] * noise**0.5) / _RINGS
    amplitude = (np.arange(_RINGS) + 0.5) * step

    def rings(constellation: Constellation, snr: float, noise: float) -> np.ndarray:
        energy = amplitude**2 / noise
        against_silence = log_likelihood_ratio(constellation, 1, snr / noise, energy)
        return np.maximum(np.exp(against_silence - energy) * 2 * amplitude * step / noise, 1e-200)

    return rings(*senders[0]), rings(*senders[1])


def _equivocation(off: np.ndarray, on: np.ndarray, share: float) -> float:
    """The entropy that is left of a slot once it is heard, if that share of such slots is on."""
    off = off * (1 - share)
    on = on * share
    return float(off @ np.log2(1 + on / off) + on @ np.log2(1 + off / on))


def _word_log_loss(word: Word, densities: Densities, share: float) -> float:
    """`share` of the ranked slots have the second density, and half of the others."""
    ranked = _equivocation(*densities, share)
    even = _equivocation(*densities, 0.5)
    # A repeated bit has its prior once, and each further copy adds what a parity slot would.
    left = even + (ranked - even) * word.components * word.component_slots / word.slots
    rate = str(max(Fraction(word.info_bits, word.slots), MIN_RATE))
    return log_loss_of(coded_frame_error("nr-ldpc", rate, word.info_bits, max(1 - left, 0)))


def word_log_loss_at_relay(layout: CodedLayout, snr: float) -> float:
    """At a relay that has lost its place, and hears all the slots.

    In its own it hears silence, or else fresh symbols, which only their constellation marks.
    """
    fresh = layout.fresh.wanted if layout.fresh else None
    densities = _relay_densities(layout.first_hop.signal.wanted, fresh, snr)
    return _word_log_loss(layout.word, densities, 1 - layout.word.relay_share)


def strands_relay(layout: CodedLayout, snr: float) -> bool:
    """Whether fresh symbols hide the word from a lost relay, so that one loss may end the link."""
    return bool(layout.fresh) and word_log_loss_at_relay(layout, snr) > 1


def word_log_loss_at_destination(layout: CodedLayout, relay_snr: float, direct_snr: float) -> float:
    relay = layout.second_hop
    if source := layout.signals.source_at_destination:
        constellations = source.wanted, relay.signal.wanted
        densities = _energy_densities(*constellations, direct_snr, relay_snr, overlap_of(layout))
    else:
        densities = _densities(relay.signal.wanted, relay_snr, _cuts(layout, relay.share))
    return _word_log_loss(layout.word, densities, layout.word.relay_share)


def time_bits_beside(
    source: Constellation, relay: Constellation, fresh: Constellation, snrs: Snrs
) -> float:
    """About how many a slot can carry to both a lost relay and the destination."""
    at_relay = _relay_densities(source, fresh, snrs.first)
    at_destination = _energy_densities(source, relay, snrs.direct, snrs.second, fresh.share)
    left = max(_equivocation(*densities, 0.5) for densities in (at_relay, at_destination))
    return _OF_WORD_INFORMATION * max(1 - left, 0)


def second_hop_log_loss(layout: CodedLayout, snrs: Snrs) -> float:
    """Of the payload at the destination, once it has the word."""
    snrs = snrs.overlapped(overlap_of(layout))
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
