"""Receivers that are told the channel: what they are told is true, and results say so."""

import numpy as np
import pytest
from scipy.special import erfc
from support import assert_count, counts_of, link, simulate

import modem
from modem.runtime.in_process import stream
from modem.runtime.job import Job
from modem.runtime.stages import DestinationStage, RelayStage, SourceStage

ECHO = [[0, -3, 0], [1.3, 0, 90]]
MISTUNED = {
    "hops__fractional_delay": 0.4,
    "hops__clock_error_ppm": 100,
    "hops__carrier_offset": 0.02,
    "hops__dc_offset_db": -5,
    "hops__phase_noise_deg": 3,
}
CODED = {"base": "coded", "frame__symbols": 1024, "fec__word_rate": 0.3}
OVERHEARD = {"direct__zeta": 1, "source_destination__snr_db": 5}
PLAIN = {"base": "conventional", "frame__user_bytes": 100}


def told(snr_db=20, **settings):
    return link(snr_db, receiver__csi="perfect", **settings)


@pytest.mark.parametrize(
    "settings", [{}, MISTUNED, {"hops__adc_bits": 8, "waveform__pulse": "rrc"}]
)
def test_the_loops_meet_the_formula_where_no_preamble_could_be_found(settings):
    report = simulate(told(-6, **PLAIN, hops__modulation="bpsk", **settings), 60)
    hop = erfc(10 ** (-6 / 20)) / 2
    assert (report.csi, report.frames_missed, report.false_detections) == ("perfect", 0, 0)
    assert_count(report.payload_bit_errors, report.payload_bits, 2 * hop * (1 - hop))


def test_the_loops_follow_a_gain_that_moves():
    fades = {"relay_destination__fading": "rayleigh", "relay_destination__doppler": 0.02}
    report = simulate(told(10, **PLAIN, **fades, hops__modulation="bpsk"), 100)
    rayleigh = (1 - (10 / 11) ** 0.5) / 2
    assert_count(report.payload_bit_errors, report.payload_bits, rayleigh, slack=0.05)


@pytest.mark.parametrize(
    "settings",
    [
        PLAIN | MISTUNED | {"fec__code": "conv", "relay__forwarding": "decode"},
        PLAIN | {"relay__forwarding": "amplify", "source_relay__fading": "rayleigh"},
        PLAIN | {"relay__forwarding": "amplify", "relay_destination__multipath": ECHO},
        PLAIN | {"frame__pilot_spacing": 16, "hops__multipath": ECHO, "hops__fading": "rician"},
        {"frame__pairs": 40, "relay__schedule": "announce", "relay__forwarding": "amplify"},
        CODED
        | {"hops__multipath": "tdl-c", "hops__delay_spread_symbols": 0.3, "hops__doppler": 0.01},
        CODED | {"hops__multipath": ECHO, "relay__turnaround_symbols": 0.25},
        CODED | OVERHEARD | {"hops__fractional_delay": 0.4},
    ],
)
def test_soft_symbols_have_the_noise_that_they_claim(settings):
    """A wrong timing, tap or carrier would add to the error, and a wrong N0 change the claim."""
    scenario = told(24, **{"hops__modulation": "qpsk"} | settings)
    job = Job(scenario, frames=8)
    errors = []
    with SourceStage(job) as source, RelayStage(job) as relay, DestinationStage(job) as destination:
        for frames in stream(source, relay, destination, 5000):
            for row in np.flatnonzero(frames.contents.ok):
                values, noise = frames.lead.symbols[row], frames.lead.noise[row]
                if row in frames.equalised:
                    values, noise = frames.equalised[row].symbols
                nearest = (np.sign(values.real) + 1j * np.sign(values.imag)) / 2**0.5
                errors.append(abs(values - nearest) ** 2 / noise)
    assert len(errors) >= 6
    assert np.mean(np.concatenate(errors)) == pytest.approx(1, abs=0.12)


@pytest.mark.parametrize(
    "settings",
    [
        {"frame__pairs": 20},
        {"frame__pairs": 20, "relay__forwarding": "decode", "direct__zeta": 0.9}
        | {"source_destination__snr_db": 0},
        CODED,
        CODED | OVERHEARD | {"direct__combining": True},
        PLAIN | OVERHEARD | {"direct__combining": True, "relay__forwarding": "decode"},
    ],
)
def test_no_frame_is_missed_and_blocks_change_nothing(settings):
    scenario = told(5, hops__fading="rayleigh", hops__clock_error_ppm=-300, **settings)
    report = simulate(scenario, 12)
    assert (report.frames_detected, report.false_detections) == (12, 0)
    assert report.frames_ok < 12
    assert counts_of(simulate(scenario, 12, block_samples=777)) == counts_of(report)


@pytest.mark.parametrize("base", ["conventional", "coded"])
@pytest.mark.parametrize("echoes", [None, ECHO])
def test_it_cancels_the_relay_under_fresh_symbols(base, echoes):
    fresh = {"direct__zeta": 1, "direct__orthogonal": False, "source_destination__snr_db": 7}
    code = {"fec__code": "nr-ldpc", "fec__rate": 0.5, "relay__forwarding": "decode"}
    frame = CODED if base == "coded" else PLAIN
    paths = {"hops__modulation": "qpsk", "relay_destination__multipath": echoes}
    assert simulate(told(22, **frame, **fresh, **code, **paths), 4).frames_ok == 4


def test_rows_and_legends_say_that_it_was_used(tmp_path):
    options = {"snr_db": [2, 4], "max_frames": 4, "workers": 1}
    perfect = modem.sweep(told(**PLAIN, fec__code="conv"), out=tmp_path / "a", **options)
    estimated = modem.sweep(link(**PLAIN), out=tmp_path / "b", **options)
    assert (perfect[0]["csi"], estimated[0]["csi"]) == ("perfect", "estimated")
    alone = modem.figure(tmp_path / "a", kind="ber").legends[0]
    assert alone.get_title().get_text() == "perfect CSI"
    both = modem.figure(tmp_path / "a", tmp_path / "b", kind="ber").legends[0]
    assert [text.get_text() for text in both.get_texts()][:2] == ["a, perfect CSI", "b"]


def unchanged(rng):
    return lambda block: block


@pytest.mark.parametrize(
    ("call", "reason"),
    [
        (lambda: modem.run(told()), "beside the samples"),
        (lambda: modem.Relay(told()), "beside the samples"),
        (lambda: modem.receive(np.zeros(9), told()), "beside the samples"),
        (lambda: modem.replay(modem.transmit(b"x", told()), told()), "beside the samples"),
        (lambda: modem.run(told(), in_process=True, plugins={"front_end": unchanged}), "front_end"),
        (
            lambda: modem.sweep(told(), snr_db=9, out="x", channels={"source_relay": unchanged}),
            "your own function",
        ),
        (
            lambda: modem.compare(told(), snr_db=9, out="x", channels={"source_relay": unchanged}),
            "your own function",
        ),
        (lambda: told(relay__forwarding="amplify", hops__multipath=ECHO), "end to end"),
        (
            lambda: simulate(told(**CODED, **OVERHEARD, hops__multipath=[[0, -9], [3, 0]]), 1),
            "6 apart",
        ),
    ],
)
def test_it_is_refused_where_the_channel_is_not_known(call, reason, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(modem.InputError, match=reason):
        call()
    assert not list(tmp_path.iterdir())
