"""The paper's iterative codebook construction, one word at a time.

It follows the decomposition behind the recursion. A word of the sub-codebook CBF(n, k) is k ones,
then any k slots with i ones among them, then a word of CBF(n - k + i, 2i) without its 2i leading
ones. Taking the free slots in lexicographic order gives the words in rank order.
"""

from collections.abc import Iterator

from modem.timecode.counting import check_pairs

_Step = tuple[str, int, int]  # Slots to append, and the (n, k) of the sub-codebook that follows.


def codebook(pairs: int, leading_ones: int = 0) -> Iterator[str]:
    """Lazily, the words of `pairs` pairs that begin with `leading_ones` ones, in rank order.

    >>> list(codebook(3, leading_ones=2))
    ['110010', '110100', '111000']
    """
    pairs = check_pairs(pairs)
    leading_ones = check_pairs(leading_ones, "leading ones", least=0)
    return _words(pairs, leading_ones) if leading_ones <= pairs else iter(())


def _words(pairs: int, leading_ones: int) -> Iterator[str]:
    # A stack of its own, since sub-codebooks nest deeper than Python's calls may.
    stack = [("1" * leading_ones, _steps(pairs, leading_ones))]
    while stack:
        step = next(stack[-1][1], None)
        if step is None:
            stack.pop()
            continue
        slots, n, k = step
        if n:
            stack.append((slots, _steps(n, k)))
        else:
            yield "".join([part for part, _ in stack]) + slots


def _steps(n: int, k: int) -> Iterator[_Step]:
    """The ways to go on after the k leading ones of CBF(n, k)."""
    if k == 0:
        yield "1", n, 1
        return
    free = 0
    while free < 1 << k:
        i = free.bit_count()
        if i <= n - k:
            yield f"{free:0{k}b}", n - k + i, 2 * i
            free += 1
        else:
            free += free & -free  # The numbers in between have more ones still.
