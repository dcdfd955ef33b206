"""What a shaped hop needs of the rest of a scenario."""

from collections.abc import Iterator
from fractions import Fraction

from modem.frame.layout import constellation_of
from modem.phy.modulation.constellations import Constellation
from modem.scenario.model import HOPS, PATHS, Scenario

_LEAST_BITS = 4  # QPSK has one amplitude, and so nothing to shape
_MOST_SHAPED_AWAY = 2  # bits: with less entropy than that, the next smaller QAM does better
_LEAST_ENTROPY = 2.5  # the two signs, and a little more


def can_shape(constellation: Constellation) -> bool:
    return constellation.is_square and constellation.bits >= _LEAST_BITS


def suits_shaping(constellation: Constellation) -> bool:
    """Whether it can have the entropy that it has."""
    return (
        can_shape(constellation)
        and least_entropy(constellation.bits) <= (constellation.entropy or 0) <= constellation.bits
    )


def least_entropy(bits_per_symbol: int) -> float:
    return max(bits_per_symbol - _MOST_SHAPED_AWAY, _LEAST_ENTROPY)


def least_rate(bits_per_symbol: int) -> Fraction:
    """Parity can only go into the two signs."""
    return Fraction(bits_per_symbol - 2, bits_per_symbol)


def shaping_conflicts(scenario: Scenario) -> Iterator[str]:
    for name in PATHS:
        hop = getattr(scenario, name)
        if hop.shaping_entropy is not None:
            for reason in _reasons(scenario, name):
                yield f"{name}.shaping_entropy = {hop.shaping_entropy:g}: {reason}"


def _reasons(scenario: Scenario, name: str) -> Iterator[str]:
    hop = getattr(scenario, name)
    constellation = constellation_of(hop)
    is_hop = name in HOPS
    rate = (is_hop and hop.rate) or scenario.fec.rate
    if not can_shape(constellation):
        yield f"shaping is for 16qam, 64qam, 256qam and 1024qam, not for {constellation.name}"
    if ((is_hop and hop.code) or scenario.fec.code) != "nr-ldpc":
        yield 'shaping is built on NR LDPC: set fec.code = "nr-ldpc"'
    if is_hop and scenario.relay.forwarding != "decode":
        yield 'the relay must undo the shaping: set relay.forwarding = "decode"'
    if scenario.direct.combining:
        yield "a relay that adds parity has no amplitudes to shape: unset this, or direct.combining"
    if is_hop and scenario.direct.zeta not in (None, 1):
        yield "shaping is for a source that sends one stream, to the relay: unset direct.zeta"
    if not is_hop and scenario.direct.zeta != 0:
        yield "the direct path is shaped only where it carries the one stream: set direct.zeta = 0"
    if not suits_shaping(constellation):
        least = least_entropy(constellation.bits)
        yield f"{constellation.name} can have from {least:g} to {constellation.bits} bits"
    if Fraction(rate) < least_rate(constellation.bits):
        yield (
            f"parity bits can only be the symbols' signs, so {constellation.name} needs a rate of "
            f"{least_rate(constellation.bits)} or more, and has {rate}"
        )
