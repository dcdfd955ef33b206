"""Use the modem through another Python, and hold its results to this one's.

    python tools/checks/check_windows.py wine python.exe

check_windows.sh sets that up. All files lie in a folder whose name has a space and an accent.
"""

import json
import os
import random
import signal
import subprocess
import sys
import tempfile
import time
import tomllib
import urllib.request
from collections.abc import Callable
from pathlib import Path
from typing import Any

import psutil

ROOT = Path(__file__).resolve().parents[2]
THERE = sys.argv[1:]
HERE = [sys.executable]
# A text stream would change the first two, and end at the third.
DATA = b"\r\n\x1a" + random.Random(0).randbytes(20_000)
LONGEST_SECONDS = 900
SWEEP = ["sweep", "--snr", "12,14", "--max-frames", "40", "--workers", "2", "--json"]
COUNTS = ("frames_sent", "frames_detected", "frames_ok", "time_bit_errors", "payload_bit_errors")
# It has no `if __name__ == "__main__"`, as a student's first script has none.
SCRIPT = """
import modem

def halved(random):
    return lambda block: block / 2

own = {"source_relay": halved}
rows = modem.sweep("default", snr_db=30, out="scripted", max_frames=4, workers=2, channels=own)
print(sum(row["frames_ok"] for row in rows))
"""
# Wine's own pipes, since those of Linux are not what Windows has.
PIPELINE = """
import subprocess, sys

def start(node, **pipes):
    return subprocess.Popen([sys.executable, "-m", "modem", *node.split()], **pipes)

source = start("source --send sent --out -", stdout=subprocess.PIPE)
relay = start("relay --in - --out -", stdin=source.stdout, stdout=subprocess.PIPE)
destination = start("destination --in - --receive -", stdin=relay.stdout)
silent = start("destination --in - --peer-timeout 1", stdin=subprocess.PIPE, stdout=sys.stderr)
sys.exit([node.wait() for node in (source, relay, destination, silent)] != [0, 0, 0, 1])
"""


def start(python: list[str], *arguments: str, **options: Any) -> subprocess.Popen[bytes]:
    """Its output is a pipe in an encoding that is not UTF-8."""
    env = os.environ | {"PYTHONPATH": str(ROOT), "PYTHONIOENCODING": "cp1252"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen([*python, *arguments], env=env, **pipes | options)


def finish(process: subprocess.Popen[bytes], status: int = 0, input: bytes = b"") -> bytes:
    out, errors = process.communicate(input, LONGEST_SECONDS)
    assert process.returncode == status and b"Traceback" not in errors, errors.decode("cp1252")
    return out if status == 0 else errors


def modem(*arguments: str, python: list[str] = THERE, status: int = 0, input: bytes = b"") -> bytes:
    return finish(start(python, "-m", "modem", *arguments), status, input)


def wait_until(condition: Callable[[], object]) -> None:
    deadline = time.monotonic() + LONGEST_SECONDS
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.1)


def a_file_through_three_processes() -> None:
    Path("copy").write_text("older")
    modem("run", "--send", "sent", "--receive", "copy", "--record", "taps")
    assert Path("copy").read_bytes() == DATA


def a_lost_file_leaves_the_older_one() -> None:
    Path("kept").write_text("older")
    modem("run", "--in-process", "--snr", "13", "--send", "sent", "--receive", "kept", status=1)
    assert Path("kept").read_text() == "older"
    assert Path("kept.partial").exists()


def binary_data_through_pipes() -> None:
    assert modem("run", "--in-process", "--send", "-", "--receive", "-", input=DATA) == DATA
    assert finish(start(THERE, "-c", PIPELINE)) == DATA


def a_frozen_capture() -> None:
    folder = ROOT / "captures" / "clean"
    printed = modem("replay", str(folder / "destination-rx"), "--receive", "replayed", "--json")
    assert json.loads((folder / "expected.json").read_text()).items() <= json.loads(printed).items()
    assert Path("replayed").read_bytes() == (folder / "sent.bin").read_bytes()


def inspect() -> None:
    there, here = (
        json.loads(modem("inspect", "taps/destination-rx", "--json", python=python))
        for python in (THERE, HERE)
    )
    assert there["frames_found"] == here["frames_found"] > 0


def a_sweep_with_two_workers() -> None:
    def counts(python: list[str], folder: str) -> list[list[int]]:
        rows = json.loads(modem(*SWEEP, "--out", folder, python=python))["rows"]
        return [[row[name] for name in COUNTS] for row in rows]

    there, here = counts(THERE, "swept"), counts(HERE, "swept-here")
    assert there == here, (there, here)
    assert any(0 < ok < sent for sent, _, ok, *_ in there), "no point lies on the slope"


def a_script_with_workers() -> None:
    Path("script.py").write_text(SCRIPT)
    assert finish(start(THERE, "script.py")).strip() == b"8"


def compare_and_plot() -> None:
    limits = ["--modulations", "qpsk", "--codes", "none", "--schedules", "sense"]
    modem("compare", "--snr", "20", "--frames", "4", "--out", "compared", *limits)
    Path("compared/compare.png").unlink()
    modem("plot", "compared")
    assert Path("compared/compare.png").read_bytes().startswith(b"\x89PNG")


def text_outside_the_code_page() -> None:
    Path("greek.toml").write_text('description = "\u03b6"', encoding="utf-8")
    printed = modem("scenarios", "greek.toml").decode("cp1252")
    assert tomllib.loads(printed)["description"] == "\u03b6"


def watch() -> None:
    server = start(THERE, "-m", "modem", "watch", "--port", "0")
    try:
        assert server.stderr
        address = server.stderr.readline().split()[1].decode()
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        wait_until(lambda: "totals" in json.load(direct.open(f"{address}state?scenario=default")))
    finally:
        server.send_signal(signal.SIGINT)
    finish(server)


def ctrl_c_leaves_no_node() -> None:
    """Wine makes Ctrl-C of SIGINT, but only for the process that gets it."""

    def nodes() -> list[psutil.Process]:
        everyone = psutil.process_iter(["cwd", "cmdline"])
        ours = (process for process in everyone if process.info["cwd"] == os.getcwd())
        return [p for p in ours if "modem.runtime.live.worker" in (p.info["cmdline"] or ())]

    run = start(THERE, "-m", "modem", "run", "--frames", "100000", "--paced", "--record", "cut")
    heard = Path("cut/destination-rx.sigmf-data")
    wait_until(lambda: run.poll() is not None or (heard.exists() and heard.stat().st_size))
    assert len(nodes()) == 3
    run.send_signal(signal.SIGINT)
    assert b"interrupted" in finish(run, status=1)
    assert not psutil.wait_procs(nodes(), timeout=1)[1]


CHECKS = (
    a_file_through_three_processes,
    a_lost_file_leaves_the_older_one,
    binary_data_through_pipes,
    a_frozen_capture,
    inspect,
    a_sweep_with_two_workers,
    a_script_with_workers,
    compare_and_plot,
    text_outside_the_code_page,
    watch,
    ctrl_c_leaves_no_node,
)

if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="caf\xe9 ") as scratch:
        os.chdir(scratch)
        Path("sent").write_bytes(DATA)
        for check in CHECKS:
            check()
            print(f"ok: {check.__name__.replace('_', ' ')}", flush=True)
        os.chdir(ROOT)
