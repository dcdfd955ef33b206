"""How many words there are."""

import functools
import math
import operator

from modem.errors import InputError

MAX_PAIRS = 4096


def whole_number(value: int, name: str) -> int:
    """`value` as a Python integer, which can't overflow as a NumPy one would."""
    try:
        return operator.index(value)
    except TypeError:
        raise InputError(f"{name} must be a whole number, not {value!r}") from None


def check_pairs(pairs: int, name: str = "pairs", least: int = 1, most: int = MAX_PAIRS) -> int:
    """A number of slot pairs, refused unless it is whole and within its limits."""
    pairs = whole_number(pairs, name)
    if not least <= pairs <= most:
        given = f", not {pairs}" if pairs.bit_length() <= 64 else ""
        raise InputError(f"{name} must be from {least} to {most}{given}")
    return pairs


def catalan(pairs: int) -> int:
    """The number of words of n pairs, the paper's S_n = C(2n, n) / (n + 1), for n up to 4096.

    >>> [catalan(n) for n in range(7)]
    [1, 1, 2, 5, 14, 42, 132]
    """
    pairs = check_pairs(pairs, least=0)
    return math.comb(2 * pairs, pairs) // (pairs + 1)


@functools.cache
def whole_bits(pairs: int) -> int:
    """The bits that one word carries: floor(log2 S_n).

    >>> whole_bits(150)
    288
    """
    return catalan(pairs).bit_length() - 1


def count_with_leading_ones(pairs: int, leading_ones: int) -> int:
    """The paper's F(n, k) in closed form: the ballot number C(2n - k, n) * (k + 1) / (n + 1)."""
    if leading_ones > pairs:
        return 0
    return math.comb(2 * pairs - leading_ones, pairs) * (leading_ones + 1) // (pairs + 1)
