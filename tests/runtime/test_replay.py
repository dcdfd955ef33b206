import json
import shutil

import numpy as np
import pytest
import sigmf
from scipy import signal
from scipy.io import wavfile
from support import ROOT, link

import modem
from modem.io.capture import open_capture
from modem.runtime.job import TAPS, Job
from modem.runtime.replay import recorded_scenario
from modem.runtime.stages import SourceStage

CAPTURES = ROOT / "captures"
FROZEN = sorted(path.parent.name for path in CAPTURES.glob("*/expected.json"))
TUNING = {"frequency_offset_hz": 0, "iq_swapped": False, "sample_rate_hz": 1e6}
SENT = (CAPTURES / "clean" / "sent.bin").read_bytes()
CLEAN = np.fromfile(CAPTURES / "clean" / "destination-rx.sigmf-data", np.complex64)


@pytest.mark.parametrize("name", FROZEN)
def test_frozen_recordings_decode_as_they_did(name, tmp_path):
    folder = CAPTURES / name
    out = tmp_path / "out"
    expected = json.loads((folder / "expected.json").read_text())
    report = modem.replay(folder / "destination-rx", receive=out).to_dict()
    assert {key: report[key] for key in expected} == expected
    assert out.exists() == (name != "noisy")
    assert name == "noisy" or out.read_bytes() == (folder / "sent.bin").read_bytes()


@pytest.mark.parametrize(
    "meta", sorted(CAPTURES.glob("*/source-tx.sigmf-meta")), ids=lambda p: p.parent.name
)
def test_the_source_still_sends_the_frozen_wire(meta):
    capture = open_capture(meta)
    with SourceStage(Job(recorded_scenario(capture), send=meta.with_name("sent.bin"))) as source:
        samples = np.concatenate([emission.to_relay for emission in source.blocks()])
    np.testing.assert_allclose(samples, np.concatenate(list(capture.blocks())), atol=1e-5)


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recorded")
    return folder, modem.run(link(13), frames=40, record=folder)


def test_four_valid_recordings_on_one_clock(recorded):
    folder, live = recorded
    for tap in TAPS:
        recording = sigmf.sigmffile.fromfile(folder / f"{tap}.sigmf-meta")
        recording.validate()
        assert (recording.sample_count, len(recording.get_annotations())) == (live.samples, 40)
    with pytest.raises(modem.InputError, match="never overwritten"):
        modem.run(frames=1, record=folder)


def test_a_replay_gives_the_live_counts(recorded, tmp_path):
    folder, live = recorded
    assert 0 < live.frames_ok < 40
    at_destination = modem.replay(folder / "destination-rx").to_dict()
    at_relay = modem.replay(folder / "relay-rx", out=tmp_path / "again").to_dict()
    assert {name: at_destination[name] for name in TUNING} == TUNING
    # It needs the relay's frames and the destination's airtime, and a replay has only one.
    assert at_relay["relay_energy"] is at_destination["relay_energy"] is None
    for name, value in live.to_dict().items():
        relays = name.startswith("relay_") and not name.endswith("_db")
        assert (
            name in ("seconds", "relay_energy", *TUNING)
            or (at_relay if relays else at_destination)[name] == value
        ), name
    assert (tmp_path / "again.sigmf-data").read_bytes() == (
        folder / "relay-tx.sigmf-data"
    ).read_bytes()


def test_noise_is_added_only_when_asked(tmp_path):
    modem.replay(CAPTURES / "clean" / "source-tx", out=tmp_path / "relayed")
    assert modem.replay(tmp_path / "relayed").frames_ok == 5
    noisy = modem.replay(tmp_path / "relayed", snr_db=6)
    assert (noisy.frames_ok, noisy.frames_detected, noisy.relay_destination_snr_db) == (0, 5, 6)


def test_a_wrong_copy_of_the_sent_file_is_not_believed(tmp_path):
    folder = shutil.copytree(CAPTURES / "clean", tmp_path / "copy")
    (folder / "sent.bin").write_bytes(b"something else")
    report = modem.replay(folder / "destination-rx", receive=tmp_path / "out")
    assert (report.frames_ok, report.ber, (tmp_path / "out").read_bytes()) == (5, None, SENT)


def test_a_part_of_a_recording_has_no_fer(tmp_path):
    folder = shutil.copytree(CAPTURES / "clean", tmp_path / "copy")
    (folder / "destination-rx.sigmf-data").write_bytes(CLEAN[:20_000].tobytes()[:-3])
    report = modem.replay(folder / "destination-rx")
    assert (report.frames_ok, report.fer, report.missing_bytes) == (2, None, [(506, None)])


IQ = CLEAN.view(np.float32) / np.abs(CLEAN.view(np.float32)).max()
CONVERTED = {
    "a.cu8": lambda path: np.round(127.4 + 127 * IQ).astype("u1").tofile(path),
    "a.cs8": lambda path: np.round(127 * IQ).astype("i1").tofile(path),
    "a.cs16": lambda path: np.round(32767 * IQ).astype("<i2").tofile(path),
    "a.big-endian": lambda path: IQ.astype(">f4").tofile(path),
    "a.wav": lambda path: wavfile.write(
        path, 10**6, np.round(32767 * IQ).astype("<i2").reshape(-1, 2)
    ),
    "a.npy": lambda path: np.save(path, CLEAN),
    "small.cf32": lambda path: (CLEAN * np.float32(1e-4)).tofile(path),
    "large.cf32": lambda path: (CLEAN * np.float32(1e4)).tofile(path),
    "g001_433.92M_1250k.cf32": lambda path: (
        signal.resample_poly(CLEAN, 5, 4).astype("<c8").tofile(path)
    ),
}


@pytest.mark.parametrize("name", CONVERTED)
def test_a_converted_recording_decodes_the_same(name, tmp_path):
    CONVERTED[name](tmp_path / name)
    form = "cf32_be" if name.endswith("endian") else None
    report = modem.replay(tmp_path / name, receive=tmp_path / "out", format=form)
    assert (report.frames_ok, report.ber, (tmp_path / "out").read_bytes()) == (5, None, SENT)


def test_inspect_lists_our_frames_with_their_words(tmp_path):
    CLEAN.tofile(tmp_path / "bare.cf32")
    sent, received = (
        modem.inspect(p)["frames"] for p in (CAPTURES / "clean/source-tx", tmp_path / "bare.cf32")
    )
    assert [frame["sequence"] for frame in received] == [0, 1, 2, 3, 4]
    assert [frame["word"] for frame in sent] == [frame["word"] for frame in received]
    assert [frame["start"] for frame in sent] == [128 + 8184 * n for n in range(5)]
    assert all(modem.rank(frame["word"]) < 2**288 for frame in sent)


@pytest.mark.parametrize("name", ["destination-rx.sigmf-data", "destination-rx.sigmf-meta"])
def test_a_capture_is_not_replaced_by_its_payload(tmp_path, name):
    folder = shutil.copytree(CAPTURES / "clean", tmp_path / "copy")
    with pytest.raises(modem.InputError, match="named twice"):
        modem.replay(folder / "destination-rx", receive=folder / name)


def test_the_wrong_scenario_is_suspected():
    notes = " ".join(modem.replay(CAPTURES / "clean/destination-rx", "conventional").notes)
    assert "other frame settings" in notes
    assert "scenarios differ" in notes


def test_the_note_on_resampling_has_the_captures_own_rate():
    notes = modem.replay(np.zeros(2000, np.complex64), sample_rate=48_000).notes
    assert "resampled from 48000 Hz to the scenario's 1000000 Hz" in notes
