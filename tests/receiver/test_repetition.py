"""Combining by repetition: the relay repeats the source's symbols, and both copies are added."""

import numpy as np
import pytest
from support import assert_count, link, simulate, streams

from modem.diagnosis.advice import link_advice
from modem.phy.soft_symbols import ERASED, SoftSymbols
from modem.receiver.merge import maximal_ratio
from modem.schemes import scheme_of
from modem.schemes.conventional.scheme import ERRORS_UNWEIGHED
from modem.theory.error_rates import q_function


def repeating(snr_db, direct_db, forwarding, **keys):
    path = {"direct__zeta": 1, "source_destination__snr_db": direct_db, "direct__combining": True}
    return link(snr_db, "conventional", relay__forwarding=forwarding, **path | keys)


def test_copies_count_by_their_precision_and_an_erased_one_not_at_all():
    first = SoftSymbols(np.complex64([1, 1, 0]), np.float32([1, 1, ERASED]))
    second = SoftSymbols(np.complex64([2j, 0, 0]), np.float32([1 / 3, ERASED, ERASED]))
    values, noise = maximal_ratio([first, second])
    assert values.dtype == np.complex64
    assert values == pytest.approx([0.25 + 1.5j, 1, 0])
    assert noise == pytest.approx([0.25, 1, ERASED])


@pytest.mark.parametrize("forwarding", ["amplify", "regenerate", "decode"])
def test_the_two_paths_snrs_add(forwarding):
    """QPSK errs with Q(sqrt(SNR)). An error of 0.15 dB in the estimates makes that 15 % more."""
    first, second, direct = 10**2.0, 10**0.5, 10**0.4
    if forwarding == "amplify":
        second = first * second / (first + second + 1)
    report = simulate(repeating(5, 4, forwarding, source_relay__snr_db=20), 60)
    assert report.frames_detected == 60
    expected = q_function((second + direct) ** 0.5)
    assert_count(report.payload_bit_errors, report.payload_bits, expected, slack=0.15)


@pytest.mark.parametrize(
    ("keys", "snr_db"),
    [
        ({"fec__code": "conv"}, 1.8),
        ({"fec__code": "ldpc", "modulation": "16qam"}, 5),
        ({"fec__code": "turbo", "frame__pilot_spacing": 32}, 0.5),
        ({"fec__code": "tcm", "modulation": "8psk"}, 7),
    ],
    ids=["conv", "ldpc", "turbo", "tcm"],
)
@pytest.mark.parametrize("forwarding", ["amplify", "decode"])
def test_any_code_gains_from_the_second_copy(keys, snr_db, forwarding):
    keys = keys | {"source_relay__snr_db": 30, "frame__preamble_symbols": 128}
    both = repeating(snr_db, snr_db, forwarding, **keys)
    alone = repeating(snr_db, snr_db, forwarding, direct__combining=False, **keys)
    assert simulate(both, 10).frames_ok >= 9
    assert simulate(alone, 10).frames_ok <= 6


def test_a_decoding_relay_forwards_only_what_passed_its_crc():
    scenario = repeating(20, 20, "decode", source_relay__snr_db=4)
    report = simulate(scenario, 5)
    assert (report.frames_ok, report.relay_frames_sat_out) == (5, 5)
    assert not scheme_of(scenario).relay().process(streams(scenario, 2)[0]).any()


def test_a_regenerating_relays_errors_are_said_not_to_be_weighed():
    assert [note.kind for note in link_advice(repeating(20, 20, "regenerate"))] == [
        ERRORS_UNWEIGHED
    ]
