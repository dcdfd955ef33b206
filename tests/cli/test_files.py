"""No job writes over a file that it reads, or writes one file twice."""

import os
import runpy
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, modem
from typer.testing import CliRunner

import modem as api
from modem.cli.app import app

CHANNEL = "import files_test_gain\n\ndef ch(rng):\n    return lambda x: x * files_test_gain.GAIN\n"
pytestmark = pytest.mark.posix  # for its symbolic links
RECORDING = "clean/destination-rx"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A user's folder, as the current one. None of its files may change."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("modem.compiler.WATCHERS", [])  # the command adds one of its own
    monkeypatch.setattr("sys.path", [*sys.path])
    shutil.copytree(ROOT / "captures" / "clean", "clean")
    shutil.copytree(ROOT / "tests" / "frozen" / "compare-1", "compared")
    shutil.copytree("compared", "other")
    api.save_scenario(api.load_scenario(), "s.toml")
    Path("ch.py").write_text(CHANNEL)
    Path("files_test_gain.py").write_text("GAIN = 1\n")
    Path("data").write_bytes(b"data")
    Path("rec").mkdir()
    Path("link.png").symlink_to("s.toml")
    Path("rec/ber.png").symlink_to("../s.toml")
    os.link("s.toml", "hard")
    meta = Path(RECORDING + ".sigmf-meta").read_text()
    Path("own.sigmf-meta").write_text(
        meta.replace('"global": {', '"global": {"core:dataset": "samples.png",')
    )
    shutil.copy(RECORDING + ".sigmf-data", "samples.png")

    def contents():
        files = (path for path in tmp_path.rglob("*") if "__pycache__" not in path.parts)
        return {path: path.read_bytes() for path in files if path.is_file()}

    before = contents()
    yield tmp_path
    sys.modules.pop("files_test_gain", None)
    assert contents() == before


@pytest.mark.parametrize(
    ("command", "victim"),
    [
        ("run s.toml --send data --receive s.toml", "the scenario"),
        ("run s.toml --send data --receive clean/../hard", "the scenario"),
        ("run s.toml --plot link.png", "the scenario"),
        ("run --send data --channel source_relay=ch.py:ch --receive ch.py", "a channel's code"),
        (
            "run --send data --channel source_relay=ch.py:ch --receive files_test_gain.py",
            "a module",
        ),
        ("run --send data --record rec --receive rec/source-tx.sigmf-data", "a recording"),
        ("run --send data --record rec --receive rec/sent.bin", "the recorded copy"),
        ("run --send data --record new --receive new", "the folder of recordings"),
        ("run --send data --receive new.png --plot new.png", "the file to receive"),
        (f"replay {RECORDING} --scenario s.toml --receive s.toml", "the scenario"),
        (f"replay {RECORDING} --receive {RECORDING}.sigmf-meta", "the capture"),
        (f"replay {RECORDING} --receive clean/sent.bin", "the recorded copy"),
        ("replay own.sigmf-meta --receive samples.png", "the capture"),
        (f"replay {RECORDING}.sigmf-meta --receive {RECORDING}.sigmf-data", "the capture"),
        ("inspect own.sigmf-meta --plot samples.png", "the capture"),
        (f"inspect {RECORDING} --scenario s.toml --plot link.png", "the scenario"),
        ("destination s.toml --in ipc://in --receive s.toml", "the scenario"),
        (
            "destination --in ipc://in --channel relay_destination=ch.py:ch --receive ch.py",
            "a channel's code",
        ),
        ("destination --in ipc://in --bind-in --receive in", "the input of samples"),
        ("sweep s.toml --snr 9 --out rec", "the scenario"),
        ("compare compared/winners/conventional_20dB.toml --out compared", "the scenario"),
    ],
)
def test_a_command_names_the_file_that_it_would_destroy(folder, command, victim):
    error = CliRunner().invoke(app, command.split()).exception
    assert isinstance(error, api.InputError)
    assert f"named twice, as {victim}" in str(error)


def test_the_functions_refuse_the_same(folder):
    sys.path.append(str(folder))
    channels = {"source_relay": runpy.run_path("ch.py")["ch"]}
    for call in (
        lambda: api.run("s.toml", send="data", receive="s.toml"),
        lambda: api.run(send="data", receive="ch.py", channels=channels),
        lambda: api.run(send="data", record="rec", receive="rec/relay-tx.sigmf-meta"),
        lambda: api.replay(np.zeros(9), "s.toml", receive="s.toml"),
        lambda: api.sweep("s.toml", snr_db=9, out="rec"),
    ):
        with pytest.raises(api.InputError, match="named twice"):
            call()
    with pytest.raises(api.InputError, match="figures of its own"):
        api.plot("compared", out="other")


def test_a_redirected_input_is_known_too(folder):
    with open("samples.png", "rb") as samples:
        done = modem("destination", "--in", "-", "--receive", samples.name, stdin=samples, status=2)
    assert "as the input of samples and as the file to receive" in done.stderr


def test_a_file_may_be_received_as_itself(folder):
    assert api.run(send="data", receive="data", in_process=True).complete
