"""`modem run`, with its three processes."""

import json
import os
import signal

import psutil
import pytest
import zmq
from support import counts_of, finished, free_ports, link, modem, modem_json, simulate, wait_until

import modem as api


def test_a_5_mb_file_arrives(tmp_path, random_file):
    sent = random_file(5_000_000)
    done = modem(
        "run", "--send", sent, "--receive", tmp_path / "copy", "--plot", tmp_path / "frame.png"
    )
    assert (tmp_path / "copy").read_bytes() == sent.read_bytes()
    assert "0 errors in 5,691,744" in done.stdout
    assert (tmp_path / "frame.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.posix
def test_two_runs_at_once_one_from_a_pipe(tmp_path, start):
    (tmp_path / "empty").touch()
    other = start("run", "--send", tmp_path / "empty", "--receive", tmp_path / "a")
    modem("run", "--send", "/dev/stdin", "--receive", tmp_path / "b", input="x")
    finished(other)
    assert ((tmp_path / "a").read_bytes(), (tmp_path / "b").read_bytes()) == (b"", b"x")


@pytest.mark.parametrize(("base", "snr_db"), [("radio", 13), ("mixed", 17)])
def test_zeromq_gives_the_counts_of_one_process(base, snr_db):
    live = modem_json("run", base, "--snr", snr_db, "--frames", 200, "--seed", 5)
    assert 0 < live["frames_ok"] < 200
    assert counts_of(live) == counts_of(simulate(link(snr_db, base, seed=5), 200))


@pytest.mark.parametrize(
    "scenario",
    [
        link(fec__code="conv", fec__rate="2/3", relay__forwarding="amplify"),
        link(base="ldpc", relay__schedule="announce", relay_destination__code="conv"),
        link(fec__code="turbo", frame__component_pairs=60),
        link(None, "mixed"),
    ],
    ids=["conv amplify", "ldpc decode announce", "turbo concatenated", "mixed"],
)
def test_a_file_crosses_in_each_mode_and_replays(scenario, tmp_path, random_file):
    sent = random_file(2000)
    live = api.run(scenario, send=sent, receive=tmp_path / "live", record=tmp_path / "taps")
    again = api.replay(tmp_path / "taps" / "destination-rx", receive=tmp_path / "again")
    assert (
        (tmp_path / "live").read_bytes() == (tmp_path / "again").read_bytes() == sent.read_bytes()
    )
    assert (live.time_bits, live.direct_bits) == (again.time_bits, again.direct_bits)


def test_lost_frames_are_named_and_no_damaged_file_is_left(tmp_path, random_file):
    sent = random_file(5000)
    copy = tmp_path / "copy"
    done = modem("run", "--send", sent, "--receive", copy, "--snr", 12.5, "--json", status=1)
    missing = json.loads(done.stdout)["missing_bytes"]
    expected = bytearray(sent.read_bytes())
    assert missing[-1][1] == 5000  # the last frame too
    for start, stop in missing:
        assert f"{start}-{stop - 1}" in done.stderr
        expected[start:stop] = bytes(stop - start)
    assert not copy.exists()
    assert (tmp_path / "copy.partial").read_bytes().ljust(5000, b"\0") == expected


@pytest.mark.parametrize("victim", ["source", "relay", "destination", "Ctrl-C", "parent"])
@pytest.mark.posix
def test_a_death_ends_the_run_and_leaves_no_process(victim, tmp_path, start):
    with (tmp_path / "big").open("wb") as big:
        big.truncate(5_000_000)
    files = ("--send", tmp_path / "big", "--receive", tmp_path / "copy", "--record", tmp_path)
    run = start("run", *files, "--paced", start_new_session=True)
    data = tmp_path / "destination-rx.sigmf-data"
    wait_until(lambda: data.exists() and data.stat().st_size > 300_000)
    nodes = {child.cmdline()[-1]: child for child in psutil.Process(run.pid).children()}
    assert sorted(nodes) == ["destination", "relay", "source"]
    if victim == "parent":
        run.kill()
        wait_until(
            lambda: all(not n.is_running() or n.status() == "zombie" for n in nodes.values())
        )
    else:
        os.killpg(run.pid, signal.SIGINT) if victim == "Ctrl-C" else nodes[victim].kill()
        errors = finished(run, 1)[1]
        assert ("interrupted" if victim == "Ctrl-C" else f"the {victim} died") in errors
        assert f"is in {tmp_path}/copy.partial" in errors
        assert (tmp_path / "copy.partial").stat().st_size > 0
        assert not any(node.is_running() for node in nodes.values())
    assert api.replay(data).frames_ok >= (data.stat().st_size // 8 - 650) // 8184 > 0


@pytest.mark.posix
def test_a_full_disk_is_named(tmp_path):
    import resource

    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (8 << 20, 8 << 20))

    done = modem("run", "--record", tmp_path, status=1, preexec_fn=small_disk)
    assert "cannot write" in done.stderr
    assert "sigmf-data" in done.stderr


def test_a_paced_run_with_a_tap(start):
    ports = free_ports(3)
    with zmq.Context() as context, context.socket(zmq.SUB) as display:
        display.subscribe(b"")
        display.connect(f"tcp://127.0.0.1:{ports[2]}")
        report = json.loads(
            finished(start("run", "--paced", "--frames", 100, "--tap", ports[0], "--json"))[0]
        )
        assert len(display.recv(zmq.DONTWAIT)) % 8 == 0
    assert report["frames_ok"] == 100
    assert report["seconds"] >= report["samples"] / 1e6
    assert report["paced_blocks"] > 0 < report["latency_median_ms"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("run --send missing.bin", "missing.bin: No such file"),
        ("run --send .", "directory"),
        ("run --frames 0", "at least 1"),
        ("run --receive x", "--send"),
        ("run defualt", "Did you mean default"),
        ("run --set frame.piars=3", "Did you mean frame.pairs"),
        ("run --send a.png --plot a.png", "named twice"),
        ("run --snr nan", "finite"),
        ("run --plot a.txt", ".png"),
        ("sweep --out x --snr 9:3:1", "empty"),
        ("sweep --out x --snr 0:1e9:1", "more than"),
    ],
)
def test_bad_input_is_refused_with_its_cause(arguments, cause, tmp_path):
    assert cause in modem(*arguments.split(), status=2, cwd=tmp_path).stderr
    assert not list(tmp_path.iterdir())
