"""A researcher's own channel and constellation."""

import threading
from pathlib import Path

import numpy as np
import pytest
from support import assert_count, counts_of, link, modem, modem_json, simulate

import modem as api
from modem.phy.modulation.constellations import Constellation, points
from modem.theory.error_rates import bit_error_rate

HOP = "relay_destination"
FAST = {"waveform__samples_per_symbol": 1}
MODULE = """
import numpy as np

def fade(rng):
    gain = 0.38 + 0.05 * rng.random()
    print("drawn", end="")
    return lambda block: block * gain

def broken(rng):
    return lambda block: block[0] / len(block.nothing)
"""


def scaling(gain):
    return lambda rng: lambda block: block * gain


def test_half_the_amplitude_shifts_the_curve_by_6_02_db(tmp_path):
    scenario = link(60, "conventional", **FAST)
    options = {"hop": HOP, "max_frames": 480, "min_errors": 0, "channels": {HOP: scaling(0.5)}}
    for row in api.sweep(scenario, snr_db=[13.02, 15.02], out=tmp_path, workers=2, **options):
        expected = bit_error_rate(Constellation("qpsk"), 10 ** ((row["snr_db"] - 6.02) / 10))
        assert_count(row["payload_bit_errors"], row["payload_bits"], expected, slack=0.06)
        assert row["predicted_ber"] is None
    again = api.sweep(scenario, snr_db=13.02, out=tmp_path, workers=1, **options)
    assert [row["frames_sent"] for row in again] == [480, 480]
    for other in ({HOP: scaling(0.6)}, {"source_relay": scaling(0.5)}, None):
        with pytest.raises(api.InputError, match="the user's channel"):
            api.sweep(scenario, snr_db=13.02, out=tmp_path, **options | {"channels": other})


def test_a_file_and_a_function_repeat_in_every_driver(tmp_path):
    (tmp_path / "mine.py").write_text(MODULE)
    named = f"{tmp_path / 'mine.py'}:fade"
    live = modem_json("run", "--frames", 30, "--snr", 19, "--channel", f"{HOP}={named}")
    names = {"__name__": "__main__"}
    exec(MODULE, names)
    here = api.run(link(19), frames=30, in_process=True, channels={HOP: names["fade"]})
    assert counts_of(live) == counts_of(here)
    assert 0 < here.frames_ok < 30
    failed = f"{HOP}={tmp_path / 'mine.py'}:broken"
    with pytest.raises(
        api.InputError, match=r'(?s)mine.py:broken failed.*mine.py", line 10.*nothing'
    ):
        api.run(frames=1, channels=dict([failed.split("=")]))
    assert "no function fad" in modem("run", "--channel", f"{HOP}={named[:-1]}", status=2).stderr


@pytest.mark.parametrize(
    ("channel", "cause"),
    [
        (lambda rng: lambda block: block[1:], "returned shape"),
        (lambda rng: lambda block: block * np.nan, "NaN"),
        (lambda rng: lambda block: None, "NoneType"),
        (lambda block: 2, "must return a function"),
        (lambda: None, "TypeError"),
        (7, "FILE.py:NAME"),
    ],
)
def test_a_channel_that_misbehaves_is_named(channel, cause):
    with pytest.raises(api.InputError, match=cause) as caught:
        api.run(frames=1, in_process=True, channels={HOP: channel})
    assert str(Path(api.__file__).parent) not in str(caught.value)


def test_what_cannot_be_used_is_refused_before_any_work(tmp_path):
    lock = threading.Lock()
    with pytest.raises(api.InputError, match="another process"):
        api.sweep(snr_db=9, out=tmp_path, workers=2, channels={HOP: lambda rng: lock})
    with pytest.raises(api.InputError, match="doesn't use"):
        api.run(channels={"source_destination": scaling(1)})


@pytest.mark.parametrize(("name", "snr_db"), [("qpsk", 12), ("16qam", 19)])
def test_points_reproduce_their_modulation(name, snr_db):
    listed = [[3 * z.real, 3 * z.imag] for z in points(name)]
    own, named = (
        simulate(link(snr_db, **FAST, **hops), 300)
        for hops in ({"hops__points": listed}, {"hops__modulation": name})
    )
    assert named.frames_ok < 300
    assert (own.frames_ok, own.payload_bit_errors) == (named.frames_ok, named.payload_bit_errors)


RINGS = [*np.exp(2j * np.pi * np.arange(4) / 4), *2.6 * np.exp(2j * np.pi * np.arange(12) / 12)]


@pytest.mark.parametrize("listed", [RINGS, [1, 2j], [1, 1j, -1, -1j], points("1024qam")[::-1]])
@pytest.mark.parametrize("base", ["default", "coded"])
def test_any_points_work_with_sensing_and_with_codes(listed, base):
    sizes = {"frame__slot_bits": 20, "frame__pairs": 40, "frame__symbols": 900}
    assert simulate(link(45, base, hops__modulation=None, hops__points=listed, **sizes), 3).fer == 0


def test_points_have_no_closed_form_and_are_kept_in_a_comparison(tmp_path):
    scenario = link(hops__points=RINGS, **FAST)
    api.save_scenario(scenario, tmp_path / "s.toml")
    assert api.load_scenario(tmp_path / "s.toml") == scenario
    rows = api.sweep(scenario, snr_db=20, out=tmp_path / "s", max_frames=2, workers=1)
    assert [row["predicted_fer"] for row in rows] == [None, None]
    (row,) = api.compare(scenario, snr_db=26, out=tmp_path / "c", codes=[], frames=10, workers=1)
    assert "16 own points" in row["conventional_settings"]


@pytest.mark.parametrize(
    ("listed", "cause"),
    [
        ([1, 2, 3], "power of two"),
        ([1, 1], "twice"),
        ([[1, 2, 3], 1], "pairs"),
        ([1, np.nan], "finite"),
    ],
)
def test_bad_points_are_refused(listed, cause):
    with pytest.raises(api.InputError, match=cause):
        link(hops__points=listed)
