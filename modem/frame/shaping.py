"""The constellations, entropies and code rates that shaping can have."""

from fractions import Fraction

from modem.phy.modulation.constellations import Constellation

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
