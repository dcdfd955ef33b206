import numpy as np
import pytest
from commpy import TurboCode

from modem.phy.fec import make_code
from modem.phy.fec.interleave import permutation


def lte_parity(bits):
    """Feedback 1 + D^2 + D^3, and parity 1 + D + D^3."""
    d1 = d2 = d3 = 0
    for bit in bits:
        d0 = bit ^ d2 ^ d3
        yield d0 ^ d1 ^ d3
        d1, d2, d3 = d0, d1, d2


@pytest.mark.parametrize("rate", ["1/3", "1/2"])
@pytest.mark.parametrize("block_sizes", [(101,), (3073, 3074)])
def test_encoder_is_two_lte_constituents(rate, block_sizes, rng):
    blocks = [rng.integers(0, 2, size, np.uint8) for size in block_sizes]
    steps = []
    for block in blocks:
        shuffled = block[permutation("turbo", block.size)]
        steps += zip(block, lte_parity(block), lte_parity(shuffled), strict=True)
    if rate == "1/2":
        steps = [(step[0], step[1 + t % 2]) for t, step in enumerate(steps)]
    code = make_code("turbo", rate, sum(block_sizes))
    coded = code.encode(np.concatenate(blocks)[None])[0]
    assert np.array_equal(coded[np.argsort(code.interleaver.picks)], np.ravel(steps))


@pytest.mark.parametrize(("ebn0_db", "attempts"), [(20.0, []), (5.0, [2]), (1.3, [2, 8])])
def test_harder_frames_get_more_iterations(ebn0_db, attempts, send, monkeypatch):
    asked, decode = [], TurboCode.decode

    def counted(self, llr, iterations):
        asked.append(iterations)
        return decode(self, llr, iterations=iterations)

    monkeypatch.setattr(TurboCode, "decode", counted)
    code = make_code("turbo", "1/2", 2000)
    bits, llr = send(code, ebn0_db, 1)
    assert np.array_equal(code.decode(llr), bits)
    assert asked == attempts
