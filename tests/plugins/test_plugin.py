"""Telling one channel of a user's from another, and sending one to a worker."""

import json
import pickle
import shutil
import subprocess
import sys
import threading

import numpy as np
import pytest
from support import ROOT, link

import modem
from modem.plugins.channel import UserChannel
from modem.plugins.fingerprint import fingerprint

HOP = "relay_destination"
FROZEN = ROOT / "tests" / "frozen"
# Each holds a GAIN where a walk over objects may miss it.
HOLDERS = {
    "global": "TAPS = np.full(1, GAIN)\ndef gain(): return TAPS[0]",
    "spline": "from scipy.interpolate import CubicSpline\n"
    "curve = CubicSpline([0, 1, 2], [0, GAIN, 1.5])\ndef gain(): return curve(1)",
    "smoothing spline": "from scipy.interpolate import UnivariateSpline\n"
    "curve = UnivariateSpline(range(6), GAIN * np.arange(6))\ndef gain(): return curve(1)",
    "slots": "@dataclasses.dataclass(slots=True)\nclass Held: value: float\n"
    "held = Held(GAIN)\ndef gain(): return held.value",
    "property": "class Held:\n @property\n def value(self): return GAIN\n"
    "def gain(): return Held().value",
    "wraps": "def one(): return 1\n@functools.wraps(one)\ndef gain(): return GAIN * one()",
    "wraps a library's": "@functools.wraps(np.ones)\ndef gain(): return GAIN",
    "numpy generator": "held = np.random.default_rng(int(GAIN * 10))\n"
    "def gain(): return held.random()",
    "generator's method": "gain = random.Random(GAIN).random",
    "named tuple's method": "class Held(tuple):\n def value(self): return GAIN\n"
    "held = Held()\ndef gain(): return held.value()",
    "yield": "def gains(value):\n while True: yield value\n"
    "held = gains(GAIN)\ndef gain(): return next(held)",
}
AROUND = """
import dataclasses, functools, random
import numpy as np
{}
def channel(rng):
    factor = gain()
    return lambda block: block * factor
"""
BESIDE = {
    "at the top": "import beside\ndef channel(rng): return beside.scale",
    "a name from it": "from beside import scale\ndef channel(rng): return scale",
    "inside": "def channel(rng):\n import beside\n return beside.scale",
    "from a package": "def channel(rng):\n from parts import inner\n return inner.scale",
}


def channel_of(source):
    exec(source, names := {"__name__": "__main__"})
    return UserChannel.load(names["channel"])


@pytest.fixture
def load_beside(tmp_path, monkeypatch):
    """Loads a channel from its file, as a new process would, with a gain in modules beside it."""
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def forget():
        for name in ("beside", "parts", "parts.inner"):
            sys.modules.pop(name, None)

    def load(source, gain):
        forget()
        (tmp_path / "parts").mkdir(exist_ok=True)
        (tmp_path / "parts" / "__init__.py").write_text("")
        (tmp_path / "parts" / "inner.py").write_text("import parts\nfrom beside import scale")
        (tmp_path / "beside.py").write_text(f"def scale(block): return block * {gain}")
        (tmp_path / "mine.py").write_text(source)
        return UserChannel.load(f"{tmp_path / 'mine.py'}:channel")

    yield load
    forget()


@pytest.mark.parametrize("holder", HOLDERS)
def test_digest_and_probe_each_follow_a_value_and_not_its_place(holder):
    source = AROUND.format(HOLDERS[holder])
    record = channel_of(source.replace("GAIN", "0.5")).record
    moved = channel_of("\n# moved\n" + source.replace("GAIN", "0.5"))
    assert moved.has_code_of(record) and moved.has_response_of(record)
    other = channel_of(source.replace("GAIN", "0.6"))
    assert not other.has_code_of(record)
    assert not other.has_response_of(record)


@pytest.mark.parametrize("way", BESIDE)
def test_the_digest_follows_a_module_beside_the_channel(load_beside, way):
    first, same, other = (fingerprint(load_beside(BESIDE[way], g).make) for g in (0.5, 0.5, 0.6))
    assert first == same != other


def test_a_worker_needs_no_module_from_beside_the_channel(load_beside, tmp_path):
    """One worker gets them all, so it must not keep an earlier channel's modules either."""
    gains = {way: 2 + index for index, way in enumerate(BESIDE)}
    tasks = [pickle.dumps(load_beside(BESIDE[way], gain)) for way, gain in gains.items()]
    (tmp_path / "beside.py").unlink()
    worker = (
        "import pickle, sys, numpy\n"
        "for task in pickle.load(sys.stdin.buffer):\n"
        " passed_on = pickle.loads(pickle.dumps(pickle.loads(task)))\n"
        " print(passed_on.start(None).process(numpy.ones(1))[0].real)"
    )
    printed = subprocess.check_output([sys.executable, "-c", worker], input=pickle.dumps(tasks))
    assert list(map(float, printed.split())) == list(gains.values())


def test_a_changed_file_of_taps_is_refused(tmp_path):
    taps = tmp_path / "taps.txt"

    def channel(rng):
        gain = float(taps.read_text())
        return lambda block: block * gain

    work = {"snr_db": 20, "out": tmp_path / "out", "max_frames": 2, "workers": 1}
    fast = link(waveform__samples_per_symbol=1)
    taps.write_text("1")
    first = modem.sweep(fast, channels={HOP: channel}, **work)
    taps.write_text("1.0000001")  # as another machine might round it
    assert modem.sweep(fast, channels={HOP: channel}, **work) == first
    taps.write_text("1.001")
    with pytest.raises(modem.InputError, match="gives another output"):
        modem.sweep(fast, channels={HOP: channel}, **work)


def test_the_probe_leaves_no_trace(capsys):
    held = np.random.default_rng(1)

    def channel(rng):
        print("started")
        return lambda block: block * held.random() * np.random.random()

    np.random.seed(5)
    assert UserChannel.load(channel).record["probe"]
    assert held.random() == np.random.default_rng(1).random()
    assert np.random.random() == np.random.RandomState(5).random()
    assert not capsys.readouterr().out


def test_the_probe_leaves_the_users_classes_as_they_were():
    source = "class Amplifier:\n def __call__(self, rng): return lambda block: block * GAIN"
    exec(source, names := {"__name__": "__main__", "GAIN": 1})
    amplifier = names["Amplifier"]()
    record = UserChannel.load(amplifier).record
    assert UserChannel.load(amplifier).has_code_of(record)
    names["GAIN"] = 2
    assert amplifier(None)(1) == 2


def test_the_state_of_the_global_generators_is_not_in_the_digest():
    held = "import scipy.stats\nrice = scipy.stats.rice(1)\ndraws = np.random.rand, random.gauss\n"
    source = AROUND.format(held + "def gain(): return rice.rvs() + draws[0]() + draws[1](0, 1)")
    first = channel_of(source)
    digest = fingerprint(first.make)
    first.make(None)
    assert fingerprint(channel_of(source).make) == digest


def test_a_channel_that_fails_on_large_samples_is_probed_with_small_ones():
    def limited(gain):
        return lambda rng: lambda block: block * gain if abs(block).max() < 1.1 else None

    record = UserChannel.load(limited(1)).record
    assert UserChannel.load(limited(1)).has_response_of(record)
    assert not UserChannel.load(limited(2)).has_response_of(record)


def test_a_channel_that_never_repeats_is_named_and_may_go_on(caplog):
    def unseeded(rng):
        return lambda block: block * np.random.default_rng().random()

    assert UserChannel.load(unseeded).has_response_of(UserChannel.load(unseeded).record)
    assert "will not repeat" in caplog.text


def test_a_channel_that_cannot_be_copied_is_probed_too():
    lock = threading.Lock()
    assert UserChannel.load(lambda rng: lock and np.conj).record["probe"]


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="a digest covers Python's bytecode")
def test_folders_without_a_probe_go_on_and_gain_one(tmp_path, caplog):
    folder = shutil.copytree(FROZEN / "sweep-channel-1", tmp_path / "sweep")
    code = folder / "amplifier.py"
    source = code.read_text()
    fast = link(waveform__samples_per_symbol=1)
    work = {"snr_db": 20, "workers": 1, "channels": {HOP: f"{code}:amplifier"}}
    compared = shutil.copytree(FROZEN / "compare-channel-1", tmp_path / "comparison")
    modem.compare(fast, out=compared, frames=16, modulations=["qpsk"], codes=["none"], **work)

    code.write_text(source.replace("1j *", "-1j *"))
    with pytest.raises(modem.InputError, match="other code"):
        modem.sweep(fast, out=folder, max_frames=32, **work)

    code.write_text(source)
    rows = modem.sweep(fast, out=folder, max_frames=32, **work)
    assert [row["frames_sent"] for row in rows] == [32, 32]
    assert "only its code was compared" in caplog.text
    assert json.loads((folder / "sweep.json").read_text())["channels"][HOP]["probe"]

    code.write_text(source.replace("[0, 1, 1.5]", "[0, 0.1, 0.15]"))
    with pytest.raises(modem.InputError, match="other values"):
        modem.sweep(fast, out=folder, max_frames=32, **work)
