import math
import random
import subprocess
import sys
from itertools import accumulate, combinations, islice

import numpy as np
import pytest

from modem.errors import InputError
from modem.timecode.construction import codebook
from modem.timecode.counting import MAX_PAIRS, catalan, count_with_leading_ones, whole_bits
from modem.timecode.ranking import rank, unrank
from modem.timecode.recursion import count_by_recursion


def brute_force(pairs):
    """Every placing of the zeros that never forwards a slot not yet received, sorted."""
    return sorted(
        "".join("0" if slot in zeros else "1" for slot in range(2 * pairs))
        for zeros in combinations(range(2 * pairs), pairs)
        if all(slot > 2 * earlier for earlier, slot in enumerate(zeros))
    )


@pytest.mark.parametrize("pairs", range(1, 11))
def test_count_rank_and_construction_agree_with_brute_force(pairs):
    words = brute_force(pairs)
    assert catalan(pairs) == len(words)
    assert [unrank(pairs, number) for number in range(len(words))] == words
    assert [rank(word) for word in words] == list(range(len(words)))
    assert list(codebook(pairs)) == words


@pytest.mark.parametrize("pairs", range(1, 8))
def test_sub_codebooks_agree_with_brute_force(pairs):
    for ones in range(pairs + 2):
        words = [word for word in brute_force(pairs) if word.startswith("1" * ones)]
        assert list(codebook(pairs, ones)) == words
        assert count_by_recursion(pairs, ones) == len(words)
        assert count_with_leading_ones(pairs, ones) == len(words)


def test_the_recursion_gives_the_catalan_numbers():
    for n in range(1, 151):
        assert count_by_recursion(n) == math.comb(2 * n, n) - math.comb(2 * n, n + 1)


def test_the_papers_start_values_are_swapped():
    assert (count_by_recursion(2, 0), count_by_recursion(2, 2)) == (2, 1)


def test_known_words():
    assert [unrank(3, r) for r in range(5)] == ["101010", "101100", "110010", "110100", "111000"]
    assert unrank(8, 1000) == "1110100011100010"
    assert whole_bits(150) == 288


@pytest.mark.parametrize("pairs", [150, 2048, MAX_PAIRS])
def test_long_words_round_trip_in_order(pairs):
    last = catalan(pairs) - 1
    middle = random.Random(pairs).randrange(last)
    numbers = [0, middle, middle + 1, last]
    words = [unrank(pairs, number) for number in numbers]
    assert words == sorted(set(words))
    assert (words[0], words[-1]) == ("10" * pairs, "1" * pairs + "0" * pairs)
    assert min(accumulate(1 if slot == "1" else -1 for slot in words[1])) == 0
    assert [rank(word) for word in words] == numbers


def test_the_construction_is_lazy_at_any_length():
    assert list(islice(codebook(MAX_PAIRS), 3)) == [unrank(MAX_PAIRS, r) for r in range(3)]
    assert list(codebook(500, 500)) == ["1" * 500 + "0" * 500]


def test_numpy_integers_do_not_overflow():
    assert unrank(np.int16(150), np.int64(2**62)) == unrank(150, 2**62)


@pytest.mark.parametrize(
    ("function", "arguments", "cause"),
    [
        (rank, [""], "empty"),
        (rank, ["1001"], "in slot 3"),
        (rank, ["110"], "1 of its 1 slots"),
        (rank, ["1x"], "slot 2 of the word is 'x'"),
        (rank, ["10" * 4097], "limit is 8192"),
        (rank, [1100], "a word is a string"),
        (unrank, [3, 5], "from 0 to 4"),
        (unrank, [3, -1], "from 0 to 4"),
        (unrank, [3, 1.0], "whole number"),
        (unrank, [0, 0], "from 1 to 4096"),
        (catalan, [10**5000], "from 0 to 4096"),
        (codebook, [3, -1], "leading ones"),
        (count_by_recursion, [301], "from 1 to 300"),
    ],
)
def test_bad_input_names_its_cause(function, arguments, cause):
    with pytest.raises(InputError, match=cause):
        function(*arguments)


def test_exact_arithmetic_needs_no_heavy_import():
    script = (
        "import sys; from modem.timecode import concatenated, construction, recursion;"
        "assert not {'numba', 'numpy'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
