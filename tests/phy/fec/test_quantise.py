import numpy as np
import pytest

from modem.phy.fec.quantise import CERTAIN, LIMIT, UNIT, quantise, soft_buffer


def quantised(llr, least, most):
    soft = soft_buffer(len(llr))
    quantise(np.array(llr, np.float32), least, most, soft)
    assert soft[-2:].tolist() == [0, CERTAIN]
    return soft[:-2]


def test_llrs_in_range_are_only_clipped_and_rounded(rng):
    llr = rng.normal(0, 8, 1001).astype(np.float32)
    assert np.array_equal(quantised(llr, 1.0, 12.0), np.rint(UNIT * llr).clip(-LIMIT, LIMIT))


@pytest.mark.parametrize(("scale", "mean"), [(1e-20, 2.0), (0.3, 2.0), (50, 4.0), (1e20, 4.0)])
def test_others_are_scaled_to_the_nearer_end(scale, mean, rng):
    soft = quantised(scale * rng.uniform(0.5, 2, 1000), 2.0, 4.0)
    assert np.exp(np.log(soft / UNIT).mean()) == pytest.approx(mean, rel=0.06)


def test_zeros_infinities_and_nans_do_not_set_the_scale():
    soft = quantised([0, -0.0, np.nan, np.inf, -np.inf, 0.25, -0.25], 2.0, 2.0)
    assert soft.tolist() == [0, 0, 0, LIMIT, -LIMIT, 2 * UNIT, -2 * UNIT]
