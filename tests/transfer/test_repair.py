import errno
import hashlib
import os
import random
import struct
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
import raptorq
from support import link

import modem
from modem.cli.summary import require_whole
from modem.frame.packets import END, SHORT, PacketFormat
from modem.runtime.job import Job
from modem.schemes import layout_of
from modem.transfer import erasure, spool
from modem.transfer.reassembly import Reassembly


def sealed(folder, data, share, user_bytes=253):
    """A layout, and all packets of a file."""
    frame = {"frame__user_bytes": user_bytes, "waveform__samples_per_symbol": 1}
    scenario = link(base="conventional", transfer__repair=share, **frame)
    (folder / "in").write_bytes(data)
    message = Job(scenario, send=folder / "in").message
    return layout_of(scenario), message.packets_at(np.arange(message.frames))


def received(folder, layout, packets):
    """What a destination that was told nothing makes of these packets."""
    reassembly = Reassembly(layout.user_bytes, folder / "out")
    format = PacketFormat(layout)
    for start in range(0, len(packets), 500):
        reassembly.take(format.open(packets[start : start + 500]))
    delivery = reassembly.finish()
    reassembly.close()
    return delivery


def test_no_wrong_file_in_200_transfers_with_random_losses(tmp_path, monkeypatch):
    monkeypatch.setattr(erasure, "BLOCK_PACKETS", 100)
    written = 0
    for seed in range(200):
        rng = random.Random(seed)
        folder = tmp_path / str(seed)
        folder.mkdir()
        width = rng.choice([1, 9, 67, 253, 1500])
        share = rng.choice([0.02, 0.1, 0.5])
        data = rng.randbytes(rng.randrange(250 * width))
        layout, packets = sealed(folder, data, share, width)
        loss = rng.uniform(0, 1.5) * share / (1 + share)
        kept = np.array([rng.random() > loss for _ in packets])
        delivery = received(folder, layout, packets[kept])
        assert (folder / "out").exists() == (not delivery.lost_frames)
        if delivery.lost_frames:
            expected = bytearray(data)
            for start, stop in delivery.missing_bytes:
                expected[start:stop] = bytes(len(expected[start:stop]))
            part = (folder / "out.partial").read_bytes()
            assert part.rstrip(b"\0") == expected.rstrip(b"\0")
        else:
            written += 1
            assert (folder / "out").read_bytes() == data
            assert (delivery.frames_sent, delivery.user_bytes) == (len(packets), len(data))
    assert 80 < written < 160


@pytest.mark.parametrize(("size", "width"), [(0, 253), (225, 253), (226, 253), (700_000, 131_072)])
@pytest.mark.parametrize("lost", [slice(0, 2), slice(-2, None)])
def test_two_neighbours_are_made_up_for(tmp_path, size, width, lost):
    data = random.Random(size).randbytes(size)
    layout, packets = sealed(tmp_path, data, 3, width)
    received(tmp_path, layout, np.delete(packets, lost, axis=0))
    assert (tmp_path / "out").read_bytes() == data


def test_a_long_burst_over_the_files_end_with_numbers_that_wrap(tmp_path):
    data = random.Random(1).randbytes(9 * 40_000)
    layout, packets = sealed(tmp_path, data, 0.05, 9)
    delivery = received(tmp_path, layout, np.delete(packets, slice(38_500, 40_300), axis=0))
    assert (delivery.frames_repaired, delivery.repair_frames) == (40_004 - 38_500, 2001)
    assert (tmp_path / "out").read_bytes() == data


def test_the_wire_is_as_the_manual_says(tmp_path):
    data = random.Random(2).randbytes(1000)
    layout, packets = sealed(tmp_path, data, 0.1, 64)
    contents = PacketFormat(layout).open(packets)
    trailer = struct.pack(">QI", 1000, 19) + hashlib.sha256(data).digest()[:16]
    protected = data.ljust(17 * 64 - 28, b"\0") + trailer
    symbols = raptorq.Encoder.with_defaults(protected, 64).get_encoded_packets(2)
    assert contents.data.tobytes() == b"".join(symbol[4:] for symbol in symbols)
    assert contents.headers.tolist() == [*range(16), *(SHORT | 17 << 15 | n for n in (16, 17, 18))]
    assert not (contents.headers & END).any()


@pytest.mark.parametrize("lost", [[], [3]])
def test_a_mixture_of_two_files_fails_its_check(tmp_path, lost):
    (layout, first), (_, second) = (sealed(tmp_path, fill * 5000, 0.2) for fill in (b"a", b"b"))
    mixture = np.delete(np.concatenate([first[:10], second[10:]]), lost, axis=0)
    delivery = received(tmp_path, layout, mixture)
    assert (delivery.missing_bytes, delivery.user_bytes) == ([(0, 5000)], 0)
    assert "SHA-256" in str(delivery.notes[0])
    assert not (tmp_path / "out").exists()


def test_a_file_that_repair_makes_whole_outlives_a_restart(tmp_path):
    (layout, first), (_, second) = (sealed(tmp_path, fill * 5000, 0.2) for fill in (b"a", b"b"))
    received(tmp_path, layout, np.concatenate([first[1:-1], second[:5]]))
    assert (tmp_path / "out").read_bytes() == b"a" * 5000


def test_memory_does_not_grow_with_the_file(tmp_path, random_file, monkeypatch):
    monkeypatch.setattr(erasure, "BLOCK_PACKETS", 200)
    scenario = link(base="conventional", frame__user_bytes=4000, transfer__repair=0.05)
    job = Job(scenario, send=random_file(12_000_000))
    format = PacketFormat(layout_of(scenario))
    reassembly = Reassembly(4000, None)
    tracemalloc.start()
    for start in range(50, job.message.frames - 10, 10):
        reassembly.take(format.open(job.message.packets_at(np.arange(start, start + 10))))
    repaired = reassembly.finish().frames_repaired
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    reassembly.close()
    assert (repaired, peak < 3_000_000) == (50, True)


@pytest.mark.parametrize(
    ("snr_db", "settings"),
    [
        (14.5, {}),
        (12.5, {"base": "conventional"}),
        (15, {"relay__forwarding": "decode"}),
        (25, {"hops__fading": "rayleigh"}),
    ],
)
def test_repair_on_the_link_is_charged_and_replays(tmp_path, random_file, snr_db, settings):
    sent = random_file(25_000)
    scenario = link(snr_db, transfer__repair=0.5, **settings)
    files = {"send": sent, "receive": tmp_path / "live", "record": tmp_path / "taps"}
    live = modem.run(scenario, in_process=True, **files)
    told_nothing = link(snr_db, **settings)
    for name, given in (("again", None), ("untold", told_nothing)):
        again = modem.replay(tmp_path / "taps/destination-rx", given, receive=tmp_path / name)
        assert (tmp_path / name).read_bytes() == (tmp_path / "live").read_bytes()
        assert (again.frames_sent, again.user_bits) == (live.frames_sent, live.user_bits)
    assert (tmp_path / "live").read_bytes() == sent.read_bytes()
    assert (live.frames_sent, live.repair_frames, live.undetected_errors) == (149, 50, 0)
    assert 0 < live.frames_repaired <= live.frames_sent - live.frames_ok
    layout = layout_of(scenario)
    airtime = (149 + layout.lag_frames) * layout.frame_symbols
    assert live.goodput_bits_per_symbol == 8 * 25_000 / airtime
    plain = modem.run(told_nothing, frames=1, in_process=True)
    assert live.ebn0_db == pytest.approx(plain.ebn0_db + 10 * np.log10(149 / 99))


def test_a_failure_is_told_in_a_few_lines_and_its_advice_works(tmp_path, random_file):
    files = {"send": random_file(150_000), "receive": tmp_path / "copy", "in_process": True}
    with pytest.raises(modem.LinkError, match=r"relay\.sense_symbols") as failure:
        require_whole(modem.run(link(14), **files), tmp_path / "copy")
    lines = str(failure.value).splitlines()
    assert (len(lines), max(map(len, lines)) < 250) == (4, True)
    share = float(str(failure.value).split("--repair ")[1].split()[0])
    report = modem.run(link(14, transfer__repair=share), **files)
    assert report.complete
    assert "copy.partial is left from an earlier transfer" in report.notes[-1]


def test_test_frames_say_that_they_have_no_repair():
    report = modem.run(link(transfer__repair=0.5), frames=4, in_process=True)
    assert (report.frames_sent, "repair is for files" in report.notes[0]) == (4, True)


def test_the_disk_holds_the_file_once(tmp_path):
    layout, packets = sealed(tmp_path, b"a" * 5000, 0)
    reassembly = Reassembly(253, tmp_path / "out")
    reassembly.take(PacketFormat(layout).open(packets))
    growing = (tmp_path / "out.partial").stat()
    reassembly.finish()
    reassembly.close()
    assert os.path.samestat(growing, (tmp_path / "out").stat())
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in", "out"]


def test_a_full_disk_keeps_what_came_and_claims_no_more(tmp_path, monkeypatch):
    def full(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    layout, packets = sealed(tmp_path, b"a" * 5000, 0)
    reassembly = Reassembly(253, tmp_path / "out")
    format = PacketFormat(layout)
    reassembly.take(format.open(packets[:10]))
    monkeypatch.setattr(spool, "write_at", full)
    with pytest.raises(modem.LinkError, match="No space"):
        reassembly.take(format.open(packets[10:]))
    assert reassembly.finish().missing_bytes == [(2530, None)]
    reassembly.close()
    assert (tmp_path / "out.partial").read_bytes() == b"a" * 2530


def test_without_raptorq_a_plain_file_arrives_and_repair_says_what_to_install(tmp_path):
    (tmp_path / "in").write_bytes(b"abc" * 500)
    code = "import sys; sys.modules['raptorq'] = None; from modem.cli import main; main()"
    command = [sys.executable, "-c", code, "run", "--in-process", "--send", tmp_path / "in"]
    subprocess.run([*command, "--receive", tmp_path / "out"], check=True, capture_output=True)
    assert (tmp_path / "out").read_bytes() == b"abc" * 500
    refused = subprocess.run([*command, "--repair", "0.1"], capture_output=True, text=True)
    assert refused.returncode == 2
    assert "pip install 'raptorq" in " ".join(refused.stderr.split())


def test_a_destination_without_raptorq_keeps_what_arrived(tmp_path, monkeypatch):
    data = random.Random(0).randbytes(5000)
    layout, packets = sealed(tmp_path, data, 0.5)
    monkeypatch.setitem(sys.modules, "raptorq", None)
    with pytest.warns(UserWarning, match="not rebuilt.*pip install"):
        delivery = received(tmp_path, layout, packets[1:])
    assert delivery.lost_frames == [(0, 1)]
    assert (tmp_path / "out.partial").read_bytes()[253:] == data[253:]
    assert not received(tmp_path, layout, packets).lost_frames
