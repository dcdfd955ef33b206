"""Plug-ins in each driver, and in the folders and recordings that those leave."""

import csv
import json
import shutil

import own_parts as own
import pytest
from support import ROOT, counts_of, link, modem, modem_json

import modem as api

FILE = ROOT / "tests" / "own_parts.py"
ALL = {"code": "repetition", "demapper": "max_log", "detector": "energy", "front_end": "dither"}
NAMED = {kind: f"{FILE}:{name}" for kind, name in ALL.items()}
FLAGS = [part for kind, code in NAMED.items() for part in ("--plugin", f"{kind}={code}")]
LINK = link(
    9.5,
    fec__code="user",
    relay__forwarding="decode",
    source_relay__snr_db=25,
    frame__pairs=40,
)


def test_three_processes_and_a_replay_give_the_counts_of_one(tmp_path):
    api.save_scenario(LINK, tmp_path / "link.toml")
    live = modem_json("run", tmp_path / "link.toml", "--frames", 30, "--record", tmp_path, *FLAGS)
    assert counts_of(live) == counts_of(api.run(LINK, frames=30, in_process=True, plugins=NAMED))
    assert live["plugins"] == {kind: f"own_parts.py:{name}" for kind, name in ALL.items()}
    assert 0 < live["frames_ok"] < 30

    heard = tmp_path / "destination-rx.sigmf-meta"
    again = api.replay(heard, plugins=NAMED).to_dict()
    for name in ("frames_ok", "payload_bit_errors", "time_bit_errors", "plugins"):
        assert again[name] == live[name]
    with pytest.raises(api.InputError, match=r"--plugin code=FILE\.py:NAME"):
        api.replay(heard)
    fewer = api.replay(heard, plugins={"code": own.repetition})
    assert "recorded with the plug-ins code=own_parts.py:repetition, demapper=" in fewer.notes[0]
    assert fewer.frames_ok > live["frames_ok"]  # the front end's dither is not in the recording
    facts = api.inspect(heard)
    assert (facts["frames_found"], facts["frames"][0]["crc_ok"]) == (30, None)


@pytest.mark.posix
def test_lone_nodes_take_them(tmp_path, start):
    api.save_scenario(LINK, tmp_path / "link.toml")
    shared = [tmp_path / "link.toml", *FLAGS]
    first, second = (f"ipc://{tmp_path}/{name}" for name in "ab")
    start("source", *shared, "--frames", 30, "--out", first)
    relay = start("relay", *shared, "--in", first, "--out", second, "--no-tuner")
    lone = modem_json("destination", *shared, "--in", second, "--frames", 30, "--no-tuner")
    here = api.run(LINK, frames=30, in_process=True, plugins=NAMED)
    assert (lone["frames_ok"], lone["ber"]) == (here.frames_ok, here.ber)
    out, errors = relay.communicate(timeout=60)
    assert "code=own_parts.py:repetition, demapper=own_parts.py:max_log\n" in out
    assert "this relay has no use for the detector" in errors


def test_a_seed_gives_the_same_counts_on_one_worker_on_two_and_on_dask(tmp_path):
    distributed = pytest.importorskip("distributed")

    def swept(name, **where):
        options = {"hop": "relay_destination", "max_frames": 40, "plugins": NAMED}
        rows = api.sweep(LINK, snr_db=9.5, out=tmp_path / name, **options, **where)
        return list(map(counts_of, rows))

    one = swept("one", workers=1)
    assert all(0 < row["frames_ok"] < 40 for row in one)
    assert swept("two", workers=2) == one
    options = {"processes": False, "dashboard_address": None, "host": "127.0.0.1"}
    with distributed.LocalCluster(n_workers=1, protocol="tcp", **options) as local:
        assert swept("dask", scheduler=local.scheduler_address) == one


def test_a_row_names_the_plugins_that_changed_it_and_then_has_no_closed_form(tmp_path):
    options = {"snr_db": 14, "max_frames": 20, "workers": 1}
    plain = api.sweep(out=tmp_path / "plain", **options)
    rows = api.sweep(
        out=tmp_path / "own", plugins={"detector": own.our_lattice_detector}, **options
    )
    assert [row["plugins"] for row in rows] == ["detector=our_lattice_detector", None]
    assert [row["ber"] for row in rows] == [row["ber"] for row in plain]
    assert plain[0]["predicted_fer"] and plain[0]["paper_rate"]
    assert (rows[0]["predicted_fer"], rows[0]["paper_rate"]) == (None, None)
    assert rows[1]["predicted_fer"] == plain[1]["predicted_fer"]
    assert api.load_results(tmp_path / "own") == rows
    with (tmp_path / "own" / "results.csv").open() as table:
        assert next(csv.DictReader(table))["plugins"] == "detector=our_lattice_detector"


SCALED = """
import numpy as np
from own_parts import energy, max_log, repetition

def scale():
    return float(np.loadtxt({path!r}))

def demapper(*soft):
    return scale() * max_log(*soft)

def detector(*soft):
    return scale() * energy(*soft)

def front_end(rng):
    return lambda block: scale() * block

def code(k, n):
    encode, decode = repetition(k, n)
    shift = int(scale())
    return lambda bits: np.roll(encode(bits), shift, 1), lambda x: decode(np.roll(x, -shift, 1))
"""


@pytest.mark.parametrize("kind", ALL)
def test_a_folder_goes_on_only_with_the_same_plugin(kind, tmp_path):
    table = tmp_path / "scale.txt"
    table.write_text("1")
    file = tmp_path / "mine.py"
    file.write_text(SCALED.format(path=str(table)))
    scenario = link(fec__code="user" if kind == "code" else "conv", frame__pairs=40)

    def sweep(frames, code=f"{file}:{kind}"):
        options = {"snr_db": 20, "scheme": "signal-time", "workers": 1, "max_frames": frames}
        return api.sweep(scenario, out=tmp_path / "out", plugins={kind: code}, **options)

    sweep(2)
    assert sweep(3)[0]["frames_ok"] == 3
    with pytest.raises(api.InputError, match=f"the user's {kind} was mine.py:{kind}, and is now"):
        sweep(4, NAMED[kind])
    table.write_text("2")
    with pytest.raises(api.InputError, match=f"the user's {kind}, mine.py:{kind}, gives another"):
        sweep(4)
    file.write_text(file.read_text().replace("float(", "abs("))
    with pytest.raises(api.InputError, match="has other code"):
        sweep(4)


def test_a_folder_made_without_plugins_refuses_one(tmp_path):
    folder = shutil.copytree(ROOT / "tests" / "frozen" / "sweep-1", tmp_path / "old")
    scenario = api.Scenario(**json.loads((folder / "sweep.json").read_text())["scenario"])
    with pytest.raises(api.InputError, match="the user's demapper was not set, and is now max_log"):
        api.sweep(scenario, snr_db=20, out=folder, workers=1, plugins={"demapper": own.max_log})


def test_a_plugins_file_is_never_written_to(tmp_path):
    file = shutil.copy(FILE, tmp_path / "mine.py")
    with pytest.raises(api.InputError, match="a plug-in's code"):
        api.run(send=FILE, receive=file, plugins={"demapper": f"{file}:max_log"})
    assert "each kind once" in modem("run", "--plugin", f"{file}:max_log", status=2).stderr


def test_a_comparison_measures_a_users_code_and_trusts_no_estimate(tmp_path):
    """At 9 dB, an estimate for a strong code picks 16QAM. With repetition only QPSK works."""
    scenario = link(frame__pairs=40, waveform__samples_per_symbol=1)
    options = {"snr_db": 9, "frames": 30, "workers": 1, "out": tmp_path, "codes": ["user"]}
    options |= {"modulations": ["qpsk", "16qam"], "schedules": ["announce"]}
    (row,) = api.compare(scenario, plugins={"code": own.repetition}, **options)
    assert row["conventional_settings"] == "qpsk user 1/2"
    assert (row["plugins"], row["upper_bound"]) == ("code=repetition", None)
    with pytest.raises(api.InputError, match="the user's demapper was not set"):
        api.compare(scenario, plugins={"code": own.repetition, "demapper": own.max_log}, **options)
