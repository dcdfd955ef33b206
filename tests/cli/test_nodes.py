"""The nodes as three commands."""

import json
import signal

import pytest
import zmq
from support import ROOT, finished, free_ports, link, simulate

CLEAN = ROOT / "captures" / "clean"


def test_started_last_first_they_count_as_one_process_does(start):
    a, b = free_ports(2)
    common = ("--snr", 13, "--seed", 3, "--json")
    destination = start("destination", "--in", b, "--frames", 100, *common)
    assert "waiting for samples" in next(
        line for line in destination.stderr if "Compiling" not in line
    )
    others = (
        start("relay", "--in", a, "--out", b, *common),
        start("source", "--out", a, "--frames", 100, *common),
    )
    report = json.loads(finished(destination)[0])
    expected = simulate(link(13, seed=3), 100).to_dict()
    for name in (
        "frames_sent",
        "frames_ok",
        "word_errors",
        "payload_bit_errors",
        "goodput_bits_per_symbol",
    ):
        assert report[name] == expected[name]
    assert [json.loads(finished(node)[0])["ber"] for node in others] == [None, None]


def test_a_direct_path_over_pub_sub_with_receivers_binding(start, tmp_path, random_file):
    a, b, c = free_ports(3)
    sent = random_file(50_000)
    out = ("--pub", "--connect-out")
    into = ("--sub", "--bind-in")
    nodes = (
        start("source", "mixed", "--out", a, "--direct-out", c, "--send", sent, *out),
        start("relay", "mixed", "--in", a, "--out", b, *out, *into),
        start(
            "destination",
            "mixed",
            "--in",
            b,
            "--direct-in",
            c,
            "--receive",
            tmp_path / "copy",
            *into,
        ),
    )
    for node in nodes:
        finished(node)
    assert (tmp_path / "copy").read_bytes() == sent.read_bytes()


def test_a_restarted_relay_rejoins_and_the_loss_is_named(start, tmp_path, random_file):
    a, b, tap = free_ports(3)
    sent = random_file(150_000)
    destination = start(
        "destination", "--in", b, "--receive", tmp_path / "copy", "--tap", tap, "--json"
    )
    relay = start("relay", "--in", a, "--out", b)
    for node in (destination, relay):  # a paced source would rush to make up for their start
        next(line for line in node.stderr if "waiting for samples" in line)
    source = start("source", "--out", a, "--send", sent, "--paced")
    with zmq.Context() as context, context.socket(zmq.SUB) as watcher:
        watcher.subscribe(b"")
        watcher.rcvtimeo = 120_000
        heard = 0
        watcher.connect(f"tcp://127.0.0.1:{tap}")
        while heard < 300_000:
            heard += len(watcher.recv())
    relay.kill()
    relay.wait()
    for node in (start("relay", "--in", a, "--out", b), source):
        finished(node)
    out, errors = finished(destination, 1)
    ((first, stop),) = json.loads(out)["missing_bytes"]
    assert 0 < first < stop < 150_000
    assert f"{first}-{stop - 1}" in errors
    partial = (tmp_path / "copy.partial").read_bytes()
    whole = sent.read_bytes()
    assert partial == whole[:first] + bytes(stop - first) + whole[stop:]


def test_replay_feeds_a_running_node(start, tmp_path):
    (port,) = free_ports(1)
    feeder = start(
        "replay", CLEAN / "destination-rx.sigmf-meta", "--feed", port, "--paced", "--json"
    )
    finished(start("destination", "--in", port, "--no-channel", "--receive", tmp_path / "copy"))
    assert (tmp_path / "copy").read_bytes() == (CLEAN / "sent.bin").read_bytes()
    assert json.loads(finished(feeder)[0])["samples"] == 41_848


@pytest.mark.posix
def test_with_no_end_mark_a_time_out_or_ctrl_c_ends_it_with_a_report(start):
    ports = free_ports(2)
    data = (CLEAN / "destination-rx.sigmf-data").read_bytes()[:160_000]
    nodes = [
        start("destination", "--in", port, "--no-channel", "--json", "--idle-timeout", seconds)
        for port, seconds in zip(ports, (0.5, 0), strict=True)
    ]
    with (
        zmq.Context() as context,
        context.socket(zmq.PUSH) as first,
        context.socket(zmq.PUSH) as second,
    ):
        for push, port in zip((first, second), ports, strict=True):
            push.bind(f"tcp://127.0.0.1:{port}")
            push.send(data)
        next(line for line in nodes[1].stderr if "connected, and silent" in line)
        nodes[1].send_signal(signal.SIGINT)
        for node, cause in zip(nodes, ("idle time-out", "interrupted"), strict=True):
            report = json.loads(finished(node, 1)[0])
            assert (report["frames_ok"], report["missing_bytes"]) == (2, [[506, None]])
            assert cause in report["notes"][-1]
