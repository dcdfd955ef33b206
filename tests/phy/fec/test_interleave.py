import hashlib

import numpy as np

from modem.phy.fec.interleave import Interleaver, permutation


def by_definition(text, size):
    stream = hashlib.shake_128(text).digest(8 * size)
    return sorted(range(size), key=lambda i: int.from_bytes(stream[8 * i : 8 * i + 8], "little"))


def test_the_order_is_the_documented_one():
    assert permutation("turbo", 500).tolist() == by_definition(b"turbo 500", 500)
    assert Interleaver(np.ones(77, bool)).picks.tolist() == by_definition(b"frame 77", 77)


def test_places_undo_picks_and_send_the_rest_past_the_end():
    interleaver = Interleaver(np.array([1, 0, 1, 0, 1], bool), np.array([0, 0, 0, 1, 0], bool))
    frame = np.array(list("abcde"))[interleaver.picks]
    assert "".join(np.append(frame, ["?", "0"])[interleaver.places]) == "a?c0e"
