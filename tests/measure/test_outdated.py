"""A sweep that a release stored on a channel which has since been corrected."""

import shutil

import pytest
from support import ROOT, link

import modem

CLOSE = [[0, 0, 0], [0.25, 0, 0]]
SIGHT = {"multipath": "tdl-d", "delay_spread_symbols": 0.1, "doppler": 1e-4}


def sweep(folder, frames):
    keys = {f"relay_destination__{key}": value for key, value in SIGHT.items()}
    scenario = link(20, "conventional", frame__pairs=16, source_relay__multipath=CLOSE, **keys)
    return modem.sweep(scenario, snr_db=20, out=folder, max_frames=frames, min_errors=0, workers=1)


def test_it_opens_with_a_warning_and_takes_no_new_counts(tmp_path, caplog):
    folder = shutil.copytree(ROOT / "tests/frozen/sweep-echoes-1", tmp_path / "old")
    stored = {path: path.read_bytes() for path in folder.iterdir()}
    assert [row["frames_sent"] for row in modem.load_results(folder)] == [4]
    assert "echoes of source_relay" in caplog.text
    with pytest.raises(modem.InputError, match="line of sight of relay_destination"):
        sweep(folder, 8)
    assert stored == {path: path.read_bytes() for path in stored}


def test_a_new_sweep_on_that_channel_goes_on(tmp_path, caplog):
    sweep(tmp_path, 4)
    assert [row["frames_sent"] for row in sweep(tmp_path, 8)] == [8]
    assert "earlier modem" not in caplog.text
