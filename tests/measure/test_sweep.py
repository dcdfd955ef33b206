import csv
import json
import shutil
import signal
import sys

import psutil
import pytest
from support import ROOT, counts_of, finished, free_ports, link, modem_json, wait_until

import modem
from modem.measure import streams
from modem.measure.intervals import frame_interval
from modem.measure.sweep.curves import Group, groups_of
from modem.measure.sweep.folder import read_results

FAST = link(waveform__samples_per_symbol=1)
WORK = {"snr_db": "12:16:1", "max_frames": 5000, "min_errors": 60}
COMMAND = ["sweep", "--snr", "12:16:1", "--max-frames", "5000", "--min-errors", "60"]
COMMAND += ["--set", "waveform.samples_per_symbol=1"]


def same(rows, others):
    assert list(map(counts_of, rows)) == list(map(counts_of, others))


def batches_in(folder):
    journal = folder / "batches.jsonl"
    return journal.read_text().count("\n") if journal.exists() else 0


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    folder = tmp_path_factory.mktemp("alone")
    return folder, modem.sweep(FAST, out=folder, workers=1, **WORK)


def test_rows(alone):
    folder, rows = alone
    assert {row["stopped_by"] for row in rows} == {"errors", "frames"}
    for row in rows:
        assert (row["frames_sent"] == 5000) == (row["stopped_by"] == "frames")
        assert row["fer_low"] <= row["fer"] <= row["fer_high"]
        assert (
            row["goodput_low"]
            <= row["goodput_bits_per_symbol"] + 1e-12
            <= row["goodput_high"] + 2e-12
        )
        assert row["ber"] is None or 0 <= row["ber_low"] < row["ber"] < row["ber_high"]
    assert (rows[-1]["ber"], rows[-1]["fer"]) == (None, 0)
    assert rows[-1]["ber_high"] > 0
    assert rows[0]["paper_rate"] == pytest.approx(1 + 1.9222 / 12, abs=1e-3)
    with (folder / "results.csv").open() as table:
        assert [int(row["frames_ok"]) for row in csv.DictReader(table)] == [
            r["frames_ok"] for r in rows
        ]
    assert groups_of([read_results(folder)])[0].crossovers() == [pytest.approx(14.6, abs=0.3)]


@pytest.mark.parametrize("stop", [9, signal.SIGINT], ids=["kill", "Ctrl-C"])
@pytest.mark.posix
def test_two_workers_stopped_and_resumed_give_the_same(alone, stop, tmp_path, start):
    sweep = start(*COMMAND, "--out", tmp_path, "--workers", 2)
    wait_until(lambda: batches_in(tmp_path) > 5)
    workers = psutil.Process(sweep.pid).children()
    sweep.send_signal(stop)
    finished(sweep, 1 if stop == signal.SIGINT else -stop)
    wait_until(lambda: all(not w.is_running() or w.status() == "zombie" for w in workers))
    assert batches_in(tmp_path) < batches_in(alone[0])
    with (tmp_path / "batches.jsonl").open("a") as journal:
        journal.write('{"point": {"sch')
    same(modem_json(*COMMAND, "--out", tmp_path, "--workers", 2)["rows"], alone[1])
    for name in ("ber", "fer", "goodput", "gain"):
        assert (tmp_path / f"{name}.pdf").read_bytes().startswith(b"%PDF")
        assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")


def test_dask_with_a_worker_killed_midway_gives_the_same(alone, tmp_path, start):
    distributed = pytest.importorskip("distributed")
    address = f"tcp://127.0.0.1:{free_ports(1)[0]}"
    local = ("--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    options = {"command": [sys.executable, "-m"], "stderr": None, "cwd": tmp_path}
    start("distributed.cli.dask_scheduler", "--host", address, *local, **options)
    arguments = (address, "--host", "127.0.0.1", "--nthreads", 1, "--no-nanny", *local)
    workers = [start("distributed.cli.dask_worker", *arguments, **options) for _ in range(2)]
    with distributed.Client(address, timeout=120) as client:
        client.wait_for_workers(2, timeout=120)
    sweep = start(*COMMAND, "--out", tmp_path / "out", "--scheduler", address, "--json")
    wait_until(lambda: batches_in(tmp_path / "out") > 5)
    workers[0].kill()
    assert batches_in(tmp_path / "out") < batches_in(alone[0])
    same(json.loads(finished(sweep)[0])["rows"], alone[1])


def test_refining_gives_what_the_larger_budget_would_have(alone, tmp_path):
    modem.sweep(FAST, out=tmp_path, workers=1, snr_db=[15, 13], max_frames=300, min_errors=10)
    same(modem.sweep(FAST, out=tmp_path, workers=1, **WORK), alone[1])
    fewer = modem.sweep(FAST, out=tmp_path, workers=1, snr_db=15, max_frames=10)
    assert [row["frames_sent"] for row in fewer] == [row["frames_sent"] for row in alone[1]]


def test_the_time_rule(tmp_path):
    rows = modem.sweep(FAST, out=tmp_path, snr_db=20, max_frames=10**9, max_seconds=1e-6, workers=1)
    assert [row["stopped_by"] for row in rows] == ["time", "time"]


@pytest.mark.parametrize(
    ("other", "change"),
    [
        ({"seed": 1}, "seed was 0, and is now 1"),
        ({"frame__pairs": 100}, "frame.pairs was 150, and is now 100"),
    ],
)
def test_another_scenarios_folder_is_refused(alone, other, change):
    before = {path: path.read_bytes() for path in alone[0].iterdir()}
    with pytest.raises(modem.InputError, match=f"another scenario:\n  {change}\n"):
        modem.sweep(link(waveform__samples_per_symbol=1, **other), out=alone[0], workers=1, **WORK)
    assert {path: path.read_bytes() for path in alone[0].iterdir()} == before


def test_a_strangers_table_is_not_overwritten(tmp_path):
    (tmp_path / "results.csv").write_text("mine")
    with pytest.raises(modem.InputError, match="no part of a sweep"):
        modem.sweep(out=tmp_path, snr_db=9, workers=1)
    assert (tmp_path / "results.csv").read_text() == "mine"


def test_axes_a_held_hop_and_a_negative_range(tmp_path):
    rows = modem_json(
        *("sweep", "--snr", "-5:5:10", "--set", "source_relay.snr_db=30", "--max-frames", 20),
        *("--axis", "modulation=BPSK,qpsk", "--axis", "frame.slot_bits=4:8:4", "--out", tmp_path),
    )["rows"]
    ours = [row for row in rows if row["scheme"] == "signal-time"]
    assert [
        (r["modulation"], r["frame.slot_bits"], r["relay_destination_snr_db"]) for r in ours
    ] == [(m, bits, snr) for m in ("bpsk", "qpsk") for bits in (4, 8) for snr in (-5, 5)]
    assert {row["source_relay_snr_db"] for row in rows} == {30}


def test_zeta_is_an_axis_and_sweeps_are_drawn_together(alone, tmp_path):
    folder = tmp_path / "_$\\odd$"
    rows = modem.sweep(
        "mixed", out=folder, snr_db=26, axes={"direct.zeta": [0, 0.15, 1]}, max_frames=9, workers=1
    )
    assert [row["goodput_direct_bits_per_symbol"] > 0 for row in rows[::2]] == [True, True, False]
    assert groups_of([read_results(folder)])[0].x == "direct.zeta"
    assert len(modem.plot(alone[0], folder, out=tmp_path / "both")) == 8


def test_the_frozen_sweep_opens_whole_and_goes_on(tmp_path):
    folder = shutil.copytree(ROOT / "tests" / "frozen" / "sweep-1", tmp_path / "copy")
    with (folder / "results.csv").open() as table:
        stored = list(csv.DictReader(table))
    for row, cells in zip(modem.load_results(folder), stored, strict=True):
        for name, cell in cells.items():
            expected = (
                pytest.approx(float(cell)) if isinstance(row[name], float | int) else cell or None
            )
            assert row[name] == expected, name
    rows = modem.sweep(
        out=folder,
        snr_db=13,
        axes={"frame.slot_bits": [6]},
        max_frames=400,
        min_errors=0,
        workers=1,
    )
    assert sorted(row["frames_sent"] for row in rows) == [300] * 6 + [400] * 2


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("sweep.json", '"format_version": 1', '"format_version": 2', "version 2"),
        ("sweep.json", '"points"', '"pints"', "damaged"),
        ("batches.jsonl", '"frames_ok"', '"frames_ko"', "line 1 is damaged"),
    ],
)
def test_damaged_results_are_named(tmp_path, name, old, new, message):
    folder = shutil.copytree(ROOT / "tests" / "frozen" / "sweep-1", tmp_path / "copy")
    (folder / name).write_text((folder / name).read_text().replace(old, new))
    with pytest.raises(modem.InputError, match=message):
        modem.load_results(folder)


@pytest.mark.parametrize(
    ("goodputs", "crossovers"),
    [
        ([0.2, 0.8], [0.5]),
        ([0.2, 0.49, 0.51, 0.49, 0.8], [1.5]),
        ([0.2, 0.51], []),  # within the intervals
        ([0.2, None, 0.8], []),  # across a point where nothing works
    ],
)
def test_crossovers_need_evidence(goodputs, crossovers):
    def row(x, goodput):
        ends = {"goodput_low": goodput - 0.02, "goodput_high": goodput + 0.02}
        return {"x": x, "fer": 1 - goodput, "goodput_bits_per_symbol": goodput, **ends}

    ours = [row(x, goodput or 0) for x, goodput in enumerate(goodputs)]
    plain = [row(x, 0.5 if goodput else 0) for x, goodput in enumerate(goodputs)]
    group = Group("", "x", {"signal-time": ours, "conventional": plain})
    assert group.crossovers() == pytest.approx(crossovers)


def test_both_schemes_get_the_same_short_streams_where_draws_matter(tmp_path, monkeypatch):
    seeds = {}
    run = streams.run_in_process

    def watched(job):
        seeds.setdefault(job.scenario.frame.scheme, []).append(job.scenario.seed)
        return run(job)

    monkeypatch.setattr(streams, "run_in_process", watched)
    coarse = link(waveform__samples_per_symbol=1, hops__adc_bits=3)
    row = modem.sweep(coarse, out=tmp_path, snr_db=16, max_frames=400, min_errors=0, workers=1)[0]
    assert seeds["signal-time"] == seeds["conventional"]
    assert len(set(seeds["conventional"])) == 400 / 16
    alone = frame_interval(400 - row["frames_ok"], 400)
    assert row["fer_low"] < alone[0] and row["fer_high"] > alone[1]
