"""The paper's recursion for the number of words.

F(n, k) counts the words of n pairs that begin with k ones. The next k slots are free. If i of them
are ones, what remains is the end of a word of n - k + i pairs that begins with 2i ones:

    F(n, k) = sum over i of C(k, i) * F(n - k + i, 2i),    F(n, 0) = F(n, 1) = S_n.

F(0, 0) = 1 is the only start value needed. It gives F(2, 0) = 2 and F(2, 2) = 1, which the paper
prints the other way round.
"""

import functools
import math

from modem.timecode.counting import check_pairs

MAX_RECURSION_PAIRS = 300  # The work grows faster than the cube of the pairs.


def count_by_recursion(pairs: int, leading_ones: int = 0) -> int:
    """F(pairs, leading_ones), for up to 300 pairs.

    >>> count_by_recursion(4), count_by_recursion(4, leading_ones=2)
    (14, 9)
    """
    pairs = check_pairs(pairs, "pairs for the recursion", most=MAX_RECURSION_PAIRS)
    leading_ones = check_pairs(leading_ones, "leading ones", least=0)
    for shorter in range(pairs):  # In the paper's order, which keeps the calls shallow.
        for ones in range(shorter - shorter % 2, -1, -2):
            _count(shorter, ones)
    return _count(pairs, leading_ones)


@functools.cache
def _count(n: int, k: int) -> int:
    if k > n:
        return 0
    if k == 0:
        return _count(n, 1) if n else 1
    choices = _binomials(k)
    return sum(choices[i] * _count(n - k + i, 2 * i) for i in range(min(k, n - k) + 1))


@functools.cache
def _binomials(k: int) -> list[int]:
    return [math.comb(k, i) for i in range(k + 1)]
