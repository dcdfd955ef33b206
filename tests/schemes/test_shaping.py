"""Probabilistic amplitude shaping. tests/timecode has the matcher."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import logsumexp
from support import link, simulate

import modem
from modem.frame.shaping import least_entropy, least_rate
from modem.phy.fec.shaped import ShapedNr, shaped_capacity
from modem.phy.modulation.constellations import Constellation, Signal
from modem.phy.modulation.demapping import demap, presence
from modem.phy.soft_symbols import SoftSymbols
from modem.schemes import layout_of

SCHEMES = pytest.mark.parametrize("scheme", ["signal-time", "conventional"])
AT_18_DB = {
    "modulation": "256qam",
    "shaping_entropy": 6.7,
    "fec__rate": 0.85,
    "fec__word_rate": 0.75,
}


@pytest.mark.parametrize(("name", "entropy"), [("16qam", 3.5), ("64qam", 4.7), ("1024qam", 9.9)])
def test_the_law_is_maxwell_boltzmanns_with_that_entropy_and_unit_power(name, entropy):
    constellation = Constellation(name, 1.0, entropy)
    energies = np.abs(constellation.points) ** 2
    assert -constellation.chances @ np.log2(constellation.chances) == pytest.approx(entropy)
    assert constellation.chances @ energies == pytest.approx(1)
    assert np.corrcoef(energies, np.log(constellation.chances))[0, 1] == pytest.approx(-1)


def test_llrs_include_the_priors():
    constellation = Constellation("64qam", 1.0, 4.7)
    heard = np.random.default_rng(0).normal(0, 0.8, 2000).astype(np.float32).view(np.complex64)
    scores = (
        np.log(constellation.chances) - np.abs(heard[:, None] - constellation.points) ** 2 / 0.1
    )
    ones = (np.arange(64) >> np.arange(6)[::-1, None] & 1).astype(bool)
    expected = [logsumexp(scores[:, ~b], axis=1) - logsumexp(scores[:, b], axis=1) for b in ones]
    symbols = SoftSymbols.in_noise(heard, 0.1)
    llr = demap(symbols, Signal(constellation), 1e3)
    np.testing.assert_allclose(llr, np.transpose(expected).ravel(), atol=0.02)
    there = logsumexp(scores, axis=1) + np.abs(heard) ** 2 / 0.1
    np.testing.assert_allclose(presence(symbols, constellation), there, atol=0.02)


@settings(max_examples=80)
@given(st.sampled_from([4, 6, 8, 10]), st.floats(0, 1), st.floats(0, 1), st.integers(72, 9000))
def test_any_size_that_is_allowed_comes_back(bits, shaped, coded, size):
    entropy = round(bits - shaped * (bits - least_entropy(bits)), 3)
    rate = f"{float(least_rate(bits)) + 0.001 + coded * (0.949 - least_rate(bits)):.3f}"
    code = ShapedNr(rate, size, bits, entropy)
    symbols = code.coded_bits // bits
    assert shaped_capacity(rate, bits, entropy, symbols) >= size
    assert size < symbols * (entropy - (1 - float(rate)) * bits)
    packet = np.random.default_rng(size).integers(0, 2, (1, size), np.uint8)
    assert np.array_equal(
        code.decode(np.float32(10) - 20 * np.float32(code.encode(packet))), packet
    )


@SCHEMES
@pytest.mark.parametrize(
    "data", [bytes(9000), bytes([255]) * 9000, bytes(range(250)) * 36], ids="01r"
)
def test_both_senders_have_unit_power_whatever_the_data(scheme, data):
    scenario = link(19, "coded", frame__scheme=scheme, **AT_18_DB)
    sent = modem.transmit(data, scenario)
    forwarded = modem.Relay(scenario).process(modem.Channel(scenario, "source_relay").process(sent))
    for samples in (sent, forwarded):
        assert np.mean(np.abs(samples[samples != 0]) ** 2) == pytest.approx(1, abs=0.01)
    heard = modem.Channel(scenario, "relay_destination").process(forwarded)
    assert modem.receive(heard, scenario).data == data


def test_it_passes_the_shannon_limit_of_conventional_relaying():
    scenario = link(18, "coded", **AT_18_DB)
    assert simulate(scenario, 80).goodput_bits_per_symbol > np.log2(1 + 10**1.8) / 2
    uniform = link(18, "coded", **AT_18_DB | {"shaping_entropy": None, "fec__rate": 0.6875})
    assert layout_of(uniform).packet_bits == pytest.approx(
        layout_of(scenario).packet_bits, rel=0.01
    )
    assert simulate(uniform, 5).frames_ok == 0


@SCHEMES
def test_it_holds_from_the_first_frame(scheme):
    errors = {"hops__carrier_offset": 0.002, "frame__scheme": scheme}
    links = (link(18.3, "coded", seed=seed, **AT_18_DB | errors) for seed in range(20))
    assert sum(simulate(scenario, 1).frames_ok for scenario in links) >= 18


def test_the_direct_path_alone_is_shaped_as_a_hop_is():
    """At the same bits a symbol, shaped 64QAM works at an SNR where uniform 64QAM doesn't."""
    alone = {"fec__code": "nr-ldpc", "frame__user_bytes": 2000}
    alone["source_destination__modulation"] = "64qam"
    shaped = link(13.3, "direct", fec__rate=0.8, source_destination__shaping_entropy=5.3, **alone)
    uniform = link(13.3, "direct", fec__rate=0.68, **alone)
    assert layout_of(shaped).error_free_goodput >= layout_of(uniform).error_free_goodput
    assert simulate(shaped, 8).frames_ok >= 7
    assert simulate(uniform, 3).frames_ok == 0
    with pytest.raises(modem.InputError, match=r"set direct\.zeta = 0"):
        modem.load_scenario(shaped, {"direct.zeta": 1})


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"modulation": "qpsk"}, "not for qpsk"),
        ({"fec__code": "ldpc", "fec__rate": "5/6"}, "built on NR LDPC"),
        ({"fec__rate": 0.7}, "a rate of 3/4 or more"),
        ({"shaping_entropy": 8.5}, "from 6 to 8 bits"),
        ({"relay__schedule": "sense", "frame__slot_bits": 16}, "the paper's scheme has no shaping"),
        ({"direct__zeta": 1, "direct__combining": True, "geometry__a": 1}, "no amplitudes"),
    ],
)
def test_what_cannot_be_shaped_is_refused_with_the_reason(changes, reason):
    with pytest.raises(modem.InputError, match=reason):
        link(None, "coded", **AT_18_DB | changes)
