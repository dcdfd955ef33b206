"""A direct path, echoes, movement and a turnaround, in one link."""

import numpy as np
import pytest
from support import counts_of, link, modem_json, simulate

import modem
from modem.diagnosis.advice import NEEDS_DIRECT_PATH, link_advice

SCHEMES = pytest.mark.parametrize("scheme", ["signal-time", "conventional"])
COMBINING = pytest.mark.parametrize("combining", [False, True])
ECHO = [[0, 0, 0], [1, -6, 90]]
LATE = [[0, -6, 0], [2, 0, 40]]
SHORT = {"frame__symbols": 2048}


def tdl(path, doppler):
    keys = {"multipath": "tdl-a", "delay_spread_symbols": 0.3, "doppler": doppler}
    return {f"{path}__{key}": value for key, value in keys.items()}


def overheard(snr_db, direct_db, scheme, combining, base="coded", **keys):
    path = {"direct__zeta": 1, "source_destination__snr_db": direct_db}
    return link(snr_db, base, frame__scheme=scheme, direct__combining=combining, **path | keys)


@SCHEMES
def test_everything_at_once_runs_alike_in_one_process_in_three_and_in_replay(scheme, tmp_path):
    keys = tdl("source_destination", 1e-3) | {"relay__turnaround_symbols": 0.25}
    keys["fec__word_rate"] = 0.3 if scheme == "signal-time" else None
    scenario = overheard(25, 13, scheme, True, "mobile", **keys)
    whole = modem.run(scenario, frames=10, record=tmp_path / "taps", in_process=True)
    assert whole.fer <= 0.1
    assert counts_of(simulate(scenario, 10, block_samples=9973)) == counts_of(whole)
    assert modem.replay(tmp_path / "taps" / "destination-rx").frames_ok == whole.frames_ok
    modem.save_scenario(scenario, tmp_path / "link.toml")
    assert modem_json("run", tmp_path / "link.toml", "--frames", 10)["frames_ok"] == whole.frames_ok


@SCHEMES
@COMBINING
@pytest.mark.parametrize(
    "keys",
    [
        {"frame__pilot_spacing": 32},
        {"relay__turnaround_symbols": 0.5},
        {"relay__turnaround_symbols": 1, "fec__rate": 0.25, "fec__word_rate": 0.15},
        *(
            {f"{path}__multipath": echoes}
            for path in ("source_relay", "relay_destination", "source_destination")
            for echoes in (ECHO, LATE)
        ),
    ],
    ids=str,
)
def test_a_direct_path_works_with_each_part(scheme, combining, keys):
    keys = SHORT | {"fec__word_rate": 0.3} | keys
    assert simulate(overheard(25, 13, scheme, combining, **keys), 6).frames_ok == 6


@SCHEMES
@COMBINING
@pytest.mark.parametrize("direct_db", [-40, -20])
def test_a_direct_path_that_cannot_be_heard_does_no_harm(scheme, combining, direct_db):
    keys = SHORT | {"relay_destination__multipath": ECHO}
    assert simulate(overheard(20, direct_db, scheme, combining, **keys), 10).frames_ok == 10


def test_such_a_path_changes_no_count_where_frames_are_lost():
    plain = simulate(link(9.9, "coded", **SHORT), 60)
    assert 0 < plain.frames_ok < 60
    with_path = simulate(overheard(9.9, -30.1, "signal-time", False, **SHORT), 60)
    assert abs(with_path.frames_ok - plain.frames_ok) <= 2  # it adds 1 % to the noise of a slot


@SCHEMES
def test_combining_over_tdl_loses_no_more_than_the_relayed_path_alone(scheme):
    keys = SHORT | tdl("hops", 0)
    alone, both = (simulate(overheard(40, 10, scheme, each, **keys), 35) for each in (False, True))
    assert both.frames_ok >= alone.frames_ok >= 34


@SCHEMES
def test_a_relay_that_sends_mostly_parity_needs_the_direct_path_and_one_that_chases_not(scheme):
    rates = {"modulation": "256qam", "fec__rate": 0.68, "relay_destination__rate": 0.708}
    incremental = overheard(20, -5, scheme, True, **rates)
    chase = overheard(20, -5, scheme, True, direct__redundancy="chase", **rates)
    assert [simulate(each, 4).frames_ok for each in (incremental, chase)] == [0, 4]
    noted = [[note.kind for note in link_advice(each)] for each in (incremental, chase)]
    assert noted == [[NEEDS_DIRECT_PATH], []]


def test_a_half_sine_of_which_the_turnaround_leaves_7_percent_works_at_a_high_snr():
    keys = {"waveform__pulse": "half-sine", "relay__turnaround_symbols": 0.75}
    assert simulate(link(70, "coded", **keys), 5).frames_ok == 5


def test_cut_pulses_with_moving_echoes_carry_64qam_at_a_high_snr():
    """The relay's grid of frames takes the first few to settle."""
    keys = {"modulation": "64qam", "relay__turnaround_symbols": 0.5}
    assert simulate(link(70, "mobile", **keys), 12).frames_ok >= 10


@pytest.mark.parametrize("forwarding", ["regenerate", "amplify"])
def test_pilots_serve_a_relay_that_does_not_decode(forwarding):
    keys = {"fading": "rician", "doppler": 1e-3, "multipath": ECHO, "frame__pilot_spacing": 16}
    scenario = link(35, "conventional", relay__forwarding=forwarding, **keys)
    assert simulate(scenario, 10).frames_ok == 10


@SCHEMES
@pytest.mark.parametrize(
    "channel", [{"multipath": None, "fading": "rayleigh"}, {}], ids=["Rayleigh", "TDL"]
)
def test_llrs_above_10_are_wrong_less_than_once_in_1000_also_in_fades(scheme, channel):
    keys = SHORT | channel | {"source_relay__snr_db": 50, "frame__scheme": scheme}
    scenario = link(16, "mobile", **keys)
    source = modem.Source(scenario)
    sent = source.process(np.random.default_rng(0).bytes(12 * source.frame_bytes))
    sent = np.append(sent, source.flush())
    relayed = modem.Relay(scenario).process(modem.Channel(scenario, "source_relay").process(sent))
    heard = modem.Channel(scenario, "relay_destination").process(relayed)
    frames = modem.receive(heard, scenario).frames
    labels = [source.frames[frame.start_sample // source.frame_samples] for frame in frames]
    llrs = np.concatenate([frame.llrs for frame in frames])
    is_wrong = (llrs < 0) != np.concatenate([label.relay_bits for label in labels])
    assert np.mean(np.abs(llrs) > 10) > 0.2
    assert is_wrong[np.abs(llrs) > 10].mean() < 1e-3
