import csv

import pytest
from support import ROOT, counts_of, link, modem_json, simulate

import modem
from modem.measure.compare import runner
from modem.measure.compare.search import finalists, radios_with

QUESTION = {"snr_db": [12, 20], "modulations": ["QPSK"], "codes": ["none"], "frames": 200}


@pytest.fixture(scope="module")
def compared(tmp_path_factory):
    folder = tmp_path_factory.mktemp("compared")
    arguments = ("--snr", "12,20", "--modulations", "qpsk", "--codes", "none", "--frames", 200)
    return folder, modem_json("compare", *arguments, "--out", folder, "--workers", 2)["rows"]


def test_with_only_qpsk_short_slots_win_at_high_snr(compared):
    folder, (low, high) = compared
    assert high["gain_best_low"] > 1.25
    assert ["2-bit" in row["signal_time_settings"] for row in (low, high)] == [False, True]
    for row in (low, high):
        assert row["signal_time_goodput"] < min(row["paper_rate"], row["upper_bound"])
        assert row["signal_time_user_bytes"] == pytest.approx(
            row["conventional_user_bytes"], rel=0.05
        )
    for scheme in ("signal_time", "conventional"):
        again = simulate(modem.load_scenario(folder / high[f"{scheme}_file"]), 200)
        assert again.goodput_bits_per_symbol == pytest.approx(high[f"{scheme}_goodput"], rel=0.01)
    assert (folder / "compare.png").exists()


def test_one_worker_gives_the_same_and_no_seed_is_used_twice(compared, tmp_path, monkeypatch):
    seeds, measure = {}, runner.measure

    def watched(scenario, frames, version):
        seeds.setdefault(frames, set()).add(scenario.seed)
        return measure(scenario, frames, version)

    monkeypatch.setattr(runner, "measure", watched)
    rows = modem.compare(out=tmp_path, workers=1, **QUESTION)
    assert list(map(counts_of, rows)) == list(map(counts_of, compared[1]))
    choosing, measuring = seeds.values()
    assert not choosing & measuring


def test_another_comparison_is_not_overwritten(compared):
    with pytest.raises(modem.InputError, match="another comparison"):
        modem.compare(link(relay__turnaround_symbols=2), out=compared[0], **QUESTION)


def test_the_conventional_link_gets_each_hops_best_tools():
    best = finalists(link(8, source_relay__snr_db=30), radios_with(None, None), "conventional")[0]
    assert (best.source_relay.modulation, best.fec.code) == ("64qam", "none")
    assert (best.relay.forwarding, best.relay_destination.code) == ("decode", "ldpc")


def test_the_frozen_comparison_opens_whole(tmp_path):
    folder = ROOT / "tests" / "frozen" / "compare-1"
    with (folder / "results.csv").open() as table:
        stored = list(csv.DictReader(table))
    assert [{k: str(v) for k, v in row.items()} for row in modem.load_results(folder)] == stored
    assert modem.load_scenario(folder / stored[0]["signal_time_file"]).frame.scheme == "signal-time"
    assert len(modem.plot(folder, out=tmp_path)) == 2
