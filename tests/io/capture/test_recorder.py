import json
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from sigmf import sigmffile

from modem.errors import InputError
from modem.io.capture import Recorder, check_new_recording, open_capture

SAMPLES = np.exp(0.1j * np.arange(1000)).astype(np.complex64)


@pytest.mark.filterwarnings("error")
def test_the_sigmf_library_validates_and_reads_a_recording(tmp_path):
    with Recorder(tmp_path / "a", 1e6, {"tap": "relay-rx"}, "café") as recorder:
        recorder.write(SAMPLES[:300])
        recorder.write(SAMPLES[:0])
        recorder.write(SAMPLES[300:].astype(complex))
        for start, count in [(900, 500), (10, 20), (1000, 5), (-5, 8), (-9, 3)]:
            recorder.annotate(np.int64(start), count, "frame", ok=np.True_, snr=np.inf)
    theirs = sigmffile.fromfile(str(tmp_path / "a.sigmf-meta"))
    theirs.validate()
    assert np.array_equal(theirs.read_samples(), SAMPLES)
    marks = theirs.get_annotations()
    places = [(mark["core:sample_start"], mark["core:sample_count"]) for mark in marks]
    assert places == [(0, 3), (10, 20), (900, 100)]
    assert marks[0]["signal_time:ok"] is True
    assert float(marks[0]["signal_time:snr"]) == np.inf
    assert theirs.get_global_field("signal_time:format_version") == 1


@pytest.mark.parametrize("ending", ["", ".sigmf-meta", ".sigmf-data"])
def test_a_recording_opens_by_any_of_its_names(tmp_path, ending):
    extension = {"scenario": {"frame": {"pairs": 150}}, "tap": "source-tx"}
    with Recorder(tmp_path / "snr-7.5", 4e6, extension, "") as recorder:
        recorder.write(SAMPLES)
    capture = open_capture(tmp_path / f"snr-7.5{ending}")
    assert (capture.samples, capture.sample_rate, capture.notes) == (1000, 4e6, [])
    assert capture.extension == extension
    for _ in range(2):
        assert np.array_equal(np.concatenate(list(capture.blocks(77))), SAMPLES)


def test_a_newer_format_version_is_refused(tmp_path):
    Recorder(tmp_path / "a", 1.0, {}, "").close()
    assert open_capture(tmp_path / "a").samples == 0
    meta = tmp_path / "a.sigmf-meta"
    meta.write_text(meta.read_text().replace('format_version": 1', 'format_version": 2'))
    with pytest.raises(InputError, match="version 2"):
        open_capture(meta)


@pytest.mark.parametrize("ending", [".sigmf-meta", ".sigmf-data"])
def test_nothing_is_overwritten(tmp_path, ending):
    check_new_recording(tmp_path / "a")
    (tmp_path / f"a{ending}").write_text("mine")
    with pytest.raises(InputError, match="already exists"):
        Recorder(tmp_path / "a", 1.0, {}, "")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def record_in_a_process(tmp_path, code):
    start = (
        "import os, resource, numpy as np\nfrom modem.io.capture import Recorder\n"
        "with Recorder('a', 1.0, {'tap': 'x'}, '') as recorder:\n"
        "    recorder.write(np.ones(100))\n    recorder.annotate(0, 10**6, 'frame')\n    "
    )
    command = [sys.executable, "-c", start + code]
    return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=60)


@pytest.mark.posix
def test_a_killed_recording_opens_up_to_the_cut(tmp_path):
    assert record_in_a_process(tmp_path, "os.kill(os.getpid(), 9)").returncode == -9
    capture = open_capture(tmp_path / "a")
    assert (capture.samples, capture.extension) == (100, {"tap": "x"})
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.posix
def test_a_full_disk_is_named_and_leaves_what_was_written(tmp_path):
    limit = "resource.setrlimit(resource.RLIMIT_FSIZE, (8004, 8004))"
    done = record_in_a_process(tmp_path, f"{limit}; recorder.write(np.ones(5000))")
    assert "LinkError: cannot write a.sigmf-data" in done.stderr.splitlines()[-1]
    assert open_capture(tmp_path / "a").samples == 1000
    (mark,) = json.loads((tmp_path / "a.sigmf-meta").read_text())["annotations"]
    assert mark["core:sample_count"] == 1000


def test_annotations_are_not_held_in_memory_to_write_or_to_open(tmp_path):
    tracemalloc.start()
    with Recorder(tmp_path / "a", 1.0, {"tap": "x"}, "") as recorder:
        recorder.write(SAMPLES)
        for index in range(3000):
            recorder.annotate(index * 7 % 1000, 1, "frame", word=f"{index:04000b}")
    capture = open_capture(tmp_path / "a")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    meta = tmp_path / "a.sigmf-meta"
    assert peak < meta.stat().st_size / 3
    assert capture.extension == {"tap": "x"}
    starts = [mark["core:sample_start"] for mark in json.loads(meta.read_text())["annotations"]]
    assert starts == sorted(index * 7 % 1000 for index in range(3000))
