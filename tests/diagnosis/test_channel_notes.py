"""What the user is told of echoes and Doppler: the limits before a run, and the causes after."""

import re

import pytest
from impairments import swing
from support import link, simulate

import modem
from modem.diagnosis import channel_advice as notes
from modem.diagnosis.advice import advice

ECHO = [[0, 0, 0], [1, -6, 90]]
RAYLEIGH = {"fading": "rayleigh"}
PILOTS = {"frame__pilot_spacing": 32}
DIRECT = {"direct__zeta": 1, "source_destination__snr_db": 5, "fec__word_rate": 0.25}


def kinds(scenario):
    return {note.kind for note in advice(scenario)}


@pytest.mark.parametrize(
    ("base", "keys", "kind"),
    [
        ("default", {"multipath": ECHO}, notes.NO_EQUALISER),
        ("conventional", {"multipath": ECHO}, notes.NO_EQUALISER),
        ("coded", {"multipath": ECHO, "receiver__equaliser": "none"}, notes.NO_EQUALISER),
        ("coded", {"multipath": [[0, 0, 0], [13, -10, 0]]}, notes.ECHOES_TOO_LATE),
        ("coded", {"multipath": [[0, -10, 0], [9, 0, 0]]}, notes.ECHOES_TOO_LATE),
        ("coded", {"multipath": [[delay, 0, 0] for delay in (0, 2, 4, 6)]}, notes.NO_STRONG_PATH),
        ("coded", RAYLEIGH | PILOTS | {"doppler": 0.005}, notes.DOPPLER_TOO_FAST),
        ("coded", RAYLEIGH | PILOTS | {"doppler": 0.004}, notes.PILOTS_TOO_FAR_APART),
        ("coded", RAYLEIGH | {"doppler": 1e-4}, notes.NEEDS_PILOTS),
    ],
)
def test_beyond_a_limit_a_run_warns(base, keys, kind):
    assert kind in kinds(link(20, base, **keys))


@pytest.mark.parametrize(
    "keys",
    [
        {"multipath": [[0, -10, 0], [8, 0, 0], [20, -10, 0]]},
        RAYLEIGH | {"doppler": 0.004, "frame__pilot_spacing": 25},
        DIRECT | {"relay_destination__multipath": ECHO, "direct__combining": True},
        {"multipath": "tdl-a", "delay_spread_symbols": 0.3, "doppler": 1e-3} | PILOTS,
    ],
)
def test_within_the_limits_nothing_is_said_and_frames_arrive(keys):
    scenario = link(30, "coded", frame__symbols=2048, **keys)
    assert not kinds(scenario)
    assert simulate(scenario, 8).frames_ok == 8


@pytest.mark.parametrize(
    ("base", "keys", "reason"),
    [
        ("mixed", PILOTS | {"frame__scheme": "conventional"}, "two streams has no place"),
        ("coded", PILOTS | {"relay__turnaround_symbols": 0.75}, "one-symbol pilots"),
        ("coded", {"waveform__pulse": "half-sine", "waveform__samples_per_symbol": 2}, "rectangle"),
    ],
)
def test_what_cannot_work_is_refused_with_the_reason(base, keys, reason):
    with pytest.raises(modem.InputError, match=reason):
        modem.run(link(20, base, **keys), frames=1, in_process=True)


def test_echoes_are_named_with_their_level_and_node():
    """A preamble of 48 symbols measures this echo to 0.3 dB, and the note rounds to 1 dB."""
    report = simulate(link(20, source_relay__multipath=[[0, 0, 0], [1, -3, 0]]), 8)
    (level,) = re.findall(r"the relay hears echoes, (\S+) dB", " ".join(report.notes))
    assert float(level) == pytest.approx(-3, abs=1)


def test_a_moving_gain_is_named_only_if_frames_are_lost_and_it_moves():
    def is_named(snr_db, channel):
        channels = {"relay_destination": channel}
        scenario = link(snr_db, "coded", source_relay__snr_db=20)
        report = modem.run(scenario, frames=8, in_process=True, channels=channels)
        return report.fer > 0, any("gain at the destination moves" in n for n in report.notes)

    assert is_named(9.4, swing) == (True, True)
    assert is_named(20, swing) == (False, False)
    assert is_named(10, lambda random: lambda block: 0.8 * block) == (True, False)


def test_a_sweep_from_python_tells_of_a_limit_too(tmp_path, caplog):
    scenario = link(20, "conventional", hops__fading="rayleigh", hops__doppler=0.01)
    modem.sweep(scenario, snr_db=20, out=tmp_path, scheme="conventional", max_frames=2, workers=1)
    assert "beyond a doppler of about 0.004" in caplog.text
