from itertools import product

import pytest

from modem.errors import InputError
from modem.timecode.concatenated import (
    code_summary,
    concatenated_rank,
    concatenated_word,
    time_bits,
)
from modem.timecode.construction import codebook


def test_the_optimal_code_of_300_slots():
    code = code_summary(150)
    assert code.rate_bits_per_slot == pytest.approx(0.961067, abs=5e-7)
    assert (code.bits, code.rate_loss, code.storage_ratio_log10) == (288, 0, 0)


@pytest.mark.parametrize(("size", "percent", "digits"), [(60, 5.71, 2), (30, 11.1, 1)])
def test_the_worst_rate_loss_up_to_300_slots(size, percent, digits):
    worst = max(code_summary(pairs, size).rate_loss for pairs in range(1, 151))
    assert round(100 * worst, digits) == percent


def test_the_papers_example_at_200_slots():
    code = code_summary(100, 60)
    assert code.rate_loss == pytest.approx(0.0410, abs=5e-5)
    assert 10**code.storage_ratio_log10 == pytest.approx(1.8e-24, abs=0.05e-24)


def test_a_small_code_against_its_listed_words():
    words = ["".join(parts) for parts in product(codebook(3), codebook(3), codebook(2))]
    code = code_summary(8, 3)
    assert (code.words, code.stored_words, code.bits) == (len(words), 5 + 2, 2 + 2 + 1)
    assert code.bits_loss == 1 - 5 / 10
    assert [concatenated_word(8, 3, number) for number in range(len(words))] == sorted(words)
    assert [concatenated_rank(word, 3) for word in words] == list(range(len(words)))
    sent = [bits for word in words if (bits := time_bits(word, 3))]
    assert sent == [f"{number:05b}" for number in range(32)]


def test_a_word_must_return_to_zero_between_components():
    with pytest.raises(InputError, match="ends with slot 4"):
        concatenated_rank("11100010", 2)
