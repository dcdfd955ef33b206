"""The receiver for whole bursts, against simulations with perfect synchronisation."""

import pytest
from support import link, simulate

from modem import InputError

# Bits a symbol with which a model with exact LLRs loses 2 % of its frames at that Es/N0.
MODEL = [
    ("qpsk", 0.87 / 2, 0),
    ("16qam", 1.95 / 4, 6),
    ("64qam", 2.9 / 6, 10),
    ("256qam", 5.31 / 8, 18),
]
BURSTS = {"frame__scheme": "conventional", "relay__forwarding": "decode"}


def nr(snr_db, modulation, rate, base="default", **settings):
    sized = {"frame__user_bytes": 8448 // 8 - 8, "fec__code": "nr-ldpc", "fec__rate": rate}
    return link(snr_db, base, hops__modulation=modulation, **BURSTS | sized | settings)


@pytest.mark.parametrize(("modulation", "rate", "snr_db"), MODEL)
def test_nr_ldpc_is_within_0_4_db_of_the_model_and_no_better_than_capacity(
    modulation, rate, snr_db
):
    assert simulate(nr(snr_db + 0.4, modulation, rate), 100).fer <= 0.04
    assert simulate(nr(snr_db - 0.8, modulation, rate), 5).fer == 1


@pytest.mark.parametrize(
    ("snr_db", "modulation", "rate", "settings"),
    [
        (-3, "qpsk", 0.21, {"frame__preamble_symbols": 192}),
        (-3, "qpsk", 0.2, {"frame__preamble_symbols": 256, "frame__user_bytes": 253}),
        (18.6, "256qam", 5.31 / 8, {}),
        (26.6, "1024qam", 0.788, {}),
    ],
)
def test_it_holds_from_the_first_frame(snr_db, modulation, rate, settings):
    links = (
        nr(snr_db, modulation, rate, seed=seed, hops__carrier_offset=0.002, **settings)
        for seed in range(20)
    )
    assert sum(simulate(scenario, 1).frames_ok for scenario in links) >= 18


@pytest.mark.parametrize(
    "settings",
    [
        {"base": "radio"},
        {"base": "radio", "waveform__pulse": "rrc"},
        {"base": "radio", "waveform__samples_per_symbol": 2},
        {"waveform__samples_per_symbol": 1},
        {"hops__phase_noise_deg": 0.2},
        {"hops__clock_error_ppm": -80},
        {"hops__fading": "rician", "hops__rician_k_db": 30},
    ],
)
def test_impairments_cost_less_than_1_db(settings):
    assert simulate(nr(11, "64qam", 2.9 / 6, **settings), 40).frames_ok >= 39


@pytest.mark.parametrize(("snr_db", "ber"), [(8, 1.2e-3), (9, 1.1e-4)])
def test_tcm_is_within_0_2_db_of_its_reference(snr_db, ber):
    """The reference falls tenfold in a dB, so 0.2 dB is a factor of 1.6."""
    tcm = {"fec__code": "tcm", "hops__modulation": "8psk", "frame__user_bytes": 253}
    scenario = link(
        snr_db, source_relay__snr_db=40, waveform__samples_per_symbol=1, **BURSTS, **tcm
    )
    assert ber / 1.6 < simulate(scenario, 300 if snr_db == 8 else 1500).ber < ber * 1.6


@pytest.mark.parametrize("schedule", ["sense", "announce"])
@pytest.mark.parametrize("forwarding", ["regenerate", "decode"])
@pytest.mark.parametrize(("code", "modulation"), [("tcm", "16qam"), ("nr-ldpc", "64qam")])
def test_the_papers_scheme_carries_the_same_codes(schedule, forwarding, code, modulation):
    relay = {"relay__schedule": schedule, "relay__forwarding": forwarding}
    assert (
        simulate(link(32, "radio", fec__code=code, hops__modulation=modulation, **relay), 5).fer
        == 0
    )


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"fec__code": "tcm"}, "8psk (and|or) 16qam"),
        ({"fec__code": "tcm", "hops__modulation": "8psk", "fec__rate": "3/4"}, "rate is 2/3"),
        ({"fec__code": "tcm", "source_relay__modulation": "8psk"}, "one constellation"),
        ({"fec__code": "ldpc", "fec__rate": 0.45}, "no rate"),
        ({"fec__code": "nr-ldpc", "fec__rate": 0.96}, "0.05 to 0.95"),
        ({"fec__code": "nr-ldpc", "fec__rate": "1/0"}, "fraction"),
    ],
)
def test_what_cannot_go_together_is_refused(settings, reason):
    with pytest.raises(InputError, match=reason):
        link(**settings)
