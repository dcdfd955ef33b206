"""A destination that hears the source too. test_relay.py has these relays' two rules."""

import numpy as np
import pytest
from support import assert_count, counts_of, link, modem_json, simulate, streams

import modem
from modem.diagnosis.advice import advice
from modem.estimates.fading import outage
from modem.nodes.channels import lead_in_samples
from modem.schemes import layout_of, scheme_of
from modem.schemes.coded.scheme import LEVELS_ALIKE

SCHEMES = pytest.mark.parametrize("scheme", ["signal-time", "conventional"])
SHORT = {"frame__symbols": 2048, "fec__rate": 0.68, "fec__word_rate": 0.25}
RADIO = {
    "hops__carrier_offset": 0.002,
    "source_destination__carrier_offset": -0.003,
    "hops__clock_error_ppm": 20,
    "hops__fractional_delay": 0.3,
    "hops__dc_offset_db": -10,
}


def direct(snr_db, direct_db, scheme="signal-time", combining=True, **settings):
    path = {"direct__zeta": 1, "source_destination__snr_db": direct_db}
    return link(
        snr_db, "coded", frame__scheme=scheme, direct__combining=combining, **path | settings
    )


def test_the_coded_schedule_runs_with_the_source_overheard():
    assert simulate(direct(10.3, -2, combining=False, fec__word_rate=0.46), 20).frames_ok == 20


def test_a_word_too_fast_for_the_two_levels_is_lost_and_warned_of():
    scenario = direct(10.3, 4, combining=False)
    assert simulate(scenario, 3).word_errors == 3
    assert LEVELS_ALIKE in [note.kind for note in advice(scenario)]


@SCHEMES
@pytest.mark.parametrize("errors", [{}, RADIO], ids=["clean", "radio"])
def test_a_relay_rate_above_1_works_only_with_the_direct_path(scheme, errors):
    settings = SHORT | errors | {"relay_destination__rate": 1.1}
    assert simulate(direct(11, 5, scheme, **settings), 12).frames_ok == 12
    assert simulate(direct(11, -20, scheme, **settings), 3).frames_ok == 0


@SCHEMES
def test_a_direct_path_too_weak_to_detect_helps_from_the_first_frame(scheme):
    """R's symbols carry 3.16 bits at 10 dB, so at this rate they are never enough alone."""
    settings = {"source_relay__snr_db": 20, "relay_destination__rate": 0.8, "fec__word_rate": 0.4}
    offset = {"source_destination__carrier_offset": 0.003}
    links = (direct(10, -1.5, scheme, seed=seed, **settings | offset) for seed in range(10))
    assert sum(simulate(scenario, 1).frames_ok for scenario in links) >= 9


@SCHEMES
def test_a_packet_that_the_relay_lost_arrives_from_the_source_alone(scheme):
    scenario = direct(12, 12, scheme, source_relay__snr_db=2, **SHORT)
    report = simulate(scenario, 8)
    assert (report.frames_ok, report.relay_frames_sat_out, report.false_detections) == (8, 8, 0)
    assert not scheme_of(scenario).relay().process(streams(scenario, 2)[0]).any()


@pytest.mark.parametrize("wiped", [3, 5])
def test_such_a_packet_does_not_need_the_next_frame(wiped):
    """Frame 5 is the one that ends the transmission. Packet 4 needs only frame 4."""
    scenario = direct(12, 12, source_relay__snr_db=2, **SHORT)
    heard = streams(scenario, 5)[1]
    period = layout_of(scenario).frame_samples
    node = scheme_of(scenario).destination()
    start = int(node.process(heard)[0].starts[0]) + (wiped - 1) * period
    assert start > lead_in_samples(scenario)
    heard[start : start + period] = 0
    frames = modem.receive(heard, scenario).frames
    assert [frame.sequence for frame in frames if frame.crc_ok] == [
        n for n in range(5) if n != wiped
    ]


def rayleigh(snr_db, **settings):
    fading = {"hops__fading": "rayleigh", "source_destination__fading": "rayleigh"}
    small = {"modulation": "qpsk", "fec__rate": 0.5, "frame__symbols": 600}
    return direct(snr_db, snr_db, waveform__samples_per_symbol=1, **fading | small | settings)


@pytest.mark.parametrize("combining", [True, False])
def test_over_rayleigh_fading_it_lies_within_2_5_db_of_the_outage(combining):
    """With combining that is a FER near 0.03, and without it near 0.25."""
    frames = 1500
    scenario, weaker = (
        rayleigh(snr_db, scheme="conventional", combining=combining) for snr_db in (9, 6.5)
    )
    least, most = (outage(each, layout_of(each)) for each in (scenario, weaker))
    lost = frames - simulate(scenario, frames).frames_ok
    assert least * frames < lost < most * frames
    assert_count(lost, frames, 1 - scheme_of(scenario).arrival_chance(), slack=0.1)


@SCHEMES
def test_blocks_replays_and_three_processes_give_the_same_counts(scheme, tmp_path):
    scenario = rayleigh(5, scheme=scheme, fec__word_rate=0.05 if scheme == "signal-time" else None)
    whole = modem.run(scenario, frames=60, record=tmp_path / "taps", in_process=True)
    assert 0 < whole.frames_ok < whole.frames_sent
    for block_samples in (211, 4099):
        assert counts_of(simulate(scenario, 60, block_samples=block_samples)) == counts_of(whole)
    assert modem.replay(tmp_path / "taps" / "destination-rx").frames_ok == whole.frames_ok
    modem.save_scenario(scenario, tmp_path / "link.toml")
    assert modem_json("run", tmp_path / "link.toml", "--frames", 60)["frames_ok"] == whole.frames_ok


@SCHEMES
def test_arrays_carry_bytes_over_both_paths(scheme):
    scenario = direct(11, 5, scheme, relay_destination__rate=1.1, **SHORT)
    data = np.random.default_rng(0).bytes(3000)
    sent = modem.transmit(data, scenario)
    forwarded = modem.Relay(scenario).process(modem.Channel(scenario, "source_relay").process(sent))
    heard = modem.Channel(scenario, "relay_destination").process(forwarded, sent)
    received = modem.receive(heard, scenario)
    assert received.data == data
    assert received.frames[0].snr_db == pytest.approx(11, abs=1.5)


@pytest.mark.parametrize(
    "settings",
    [
        {"waveform__pulse": "rrc", "scheme": "conventional"},
        {"relay__turnaround_symbols": 3, "scheme": "conventional"},
        {"source_relay__modulation": "8psk", "relay_destination__modulation": "bpsk"},
        {
            "source_relay__modulation": "256qam",
            "relay_destination__rate": 0.05,
            "scheme": "conventional",
        },
        {"modulation": None, "points": [[1, 0], [0, 2], [-1, 0], [0, -2]]},
        {"relay_destination__rate": 4, "scheme": "conventional", "frame__user_bytes": 1},
    ],
)
def test_it_works_with_other_settings(settings):
    assert simulate(direct(30, 18, **SHORT | settings), 3, warm=True).frames_ok == 3


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"direct__zeta": 0.5, "scheme": "conventional"}, "set direct.zeta = 1"),
        ({"direct__interference": "ideal"}, "nothing to combine"),
        ({"fec__code": "turbo", "fec__rate": "1/2"}, "one NR LDPC codeword"),
        ({"relay__schedule": "sense"}, "the paper's scheme has no combining"),
        ({"relay__schedule": "sense", "relay__forwarding": "regenerate"}, "has no combining"),
        ({"scheme": "conventional", "relay_destination__code": "none"}, "repeats the source"),
        ({"source_relay__rate": 1.2}, "Only the second hop's"),
        ({"relay_destination__rate": 1.2, "combining": False}, "with direct.combining"),
        ({"relay_destination__rate": 21}, "up to 20"),
    ],
)
def test_what_is_not_built_is_refused_with_the_reason(settings, reason):
    with pytest.raises(modem.InputError, match=reason):
        direct(10, 0, **settings)


def test_a_far_stronger_relay_does_not_hide_the_sources_preamble():
    """The relay's last symbol lies right before it, 30 dB above it."""
    paths = {"source_destination__snr_db": 5, "relay_destination__snr_db": 35}
    rates = {"fec__rate": 0.5, "relay_destination__rate": 3.3}
    frame = {"frame__scheme": "conventional", "waveform__samples_per_symbol": 1}
    settings = {"direct__zeta": 1, "direct__combining": True, **paths, **rates, **frame}
    scenario = link(6.5, "coded", relay_destination__modulation="256qam", **settings)
    assert simulate(scenario, 50).frames_ok == 50
