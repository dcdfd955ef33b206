import math
import subprocess
import sys
from fractions import Fraction

import pytest

from modem.errors import InputError
from modem.phy.fec import RATES, largest_info_bits, make_code

CODES = [(code, rate) for code, rates in RATES.items() for rate in rates if code != "tcm"]


@pytest.mark.parametrize(("code", "rate"), CODES)
def test_only_the_tail_is_charged_beyond_the_rate(code, rate):
    for bits in [*range(72, 90), 2088, 2_000_003]:
        charged = bits + 6 * (code == "conv")
        assert make_code(code, rate, bits).coded_bits == math.ceil(charged / Fraction(rate))


@pytest.mark.parametrize(("code", "rate"), CODES)
def test_largest_info_bits_fits_and_one_more_does_not(code, rate):
    assert largest_info_bits(code, rate, 0) == largest_info_bits(code, rate, -5) == 0
    for capacity in [*range(1, 40), 1800, 1944]:
        bits = largest_info_bits(code, rate, capacity)
        assert bits == 0 or make_code(code, rate, bits).coded_bits <= capacity
        assert make_code(code, rate, bits + 1).coded_bits > capacity


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("lpdc", "1/2", 100), "Did you mean ldpc"),
        (("conv", "5/6", 100), "no rate '5/6': it has 1/2, 2/3, 3/4"),
        (("ldpc", "1/2", 100, 1000), "648, 1296, 1944"),
        (("conv", "1/2", 100, 648), "'ldpc' only"),
    ],
)
def test_bad_settings_are_refused_with_the_cause(arguments, cause):
    for function in (make_code, largest_info_bits):
        with pytest.raises(InputError, match=cause):
            function(*arguments)


def test_an_empty_frame_is_refused():
    with pytest.raises(InputError, match="at least one"):
        make_code("conv", "1/2", 0)


def test_sizes_load_no_heavy_library():
    script = """
import sys
from modem.phy.fec import RATES, largest_info_bits, make_code
from modem.theory.coded import coded_frame_error, tcm_frame_error
for code, (rate, *_) in RATES.items():
    bits = largest_info_bits(code, rate, 2000, modulation="8psk")
    make_code(code, rate, bits, modulation="8psk").coded_bits
    tcm_frame_error(3, 8, bits, 8.0) if code == "tcm" else coded_frame_error(code, rate, bits, 0.7)
print({"numba", "scipy", "commpy"} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
