import csv
import dataclasses
import shutil

import numpy as np
import pytest
from support import ROOT, counts_of, link, modem_json, simulate

import modem
from modem.cli.compare import print_tables
from modem.measure.choice import trials
from modem.measure.compare import own_parts, runner
from modem.measure.compare.race import race
from modem.measure.compare.search import finalists, toolkit_with, twin
from modem.schemes.conventional.direct import DirectOnly
from modem.schemes.conventional.scheme import Conventional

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
    choosing = set()
    measuring = set()
    measure = runner.measure
    for module, seeds in ((trials, choosing), (runner, measuring)):

        def watched(scenario, *rest, seeds=seeds):
            seeds.add(scenario.seed)
            return measure(scenario, *rest)

        monkeypatch.setattr(module, "measure", watched)
    rows = modem.compare(out=tmp_path, workers=1, **QUESTION)
    assert list(map(counts_of, rows)) == list(map(counts_of, compared[1]))
    assert choosing and measuring and not choosing & measuring


def test_the_coded_schedule_beats_a_baseline_of_the_same_latency(tmp_path):
    short = link(10, "coded", frame__symbols=4096, waveform__samples_per_symbol=1)
    radios = {"modulations": ["16qam"], "codes": ["nr-ldpc"], "schedules": ["coded"]}
    (row,) = modem.compare(short, snr_db=10, out=tmp_path, frames=100, workers=1, **radios)
    assert row["signal_time_goodput"] == row["coded_goodput"] > 1.1 * row["conventional_goodput"]
    assert 0.8 * row["conventional_limit"] < row["conventional_goodput"]
    assert row["conventional_latency_symbols"] == pytest.approx(row["coded_latency_symbols"], abs=8)
    assert modem.load_scenario(tmp_path / row["coded_file"]).relay.schedule == "coded"
    assert len(modem.plot(tmp_path)) == 2
    with pytest.raises(modem.InputError, match="needs nr-ldpc"):
        modem.compare(snr_db=10, out=tmp_path, codes=["conv"], schedules=["coded"])


def test_one_streams_phase_does_not_decide_the_gain(tmp_path):
    """With coarse converters, a stream's FER depends on the phase that it draws."""
    coarse = {"waveform__samples_per_symbol": 1, "hops__adc_bits": 3}
    question = QUESTION | {"snr_db": 17, "frames": 320, "workers": 1}
    first, second = (
        modem.compare(link(seed=seed, **coarse), out=tmp_path / str(seed), **question)[0]
        for seed in (2, 4)
    )
    assert first["gain_best_low"] < second["gain_best"] < first["gain_best_high"]


def test_another_comparison_is_not_overwritten(compared):
    with pytest.raises(modem.InputError, match=r"relay\.turnaround_symbols was 0, and is now 2\n"):
        modem.compare(link(relay__turnaround_symbols=2), out=compared[0], **QUESTION)


def test_the_defaults_that_changed_since_a_comparison_are_named(tmp_path):
    folder = shutil.copytree(ROOT / "tests" / "frozen" / "compare-1", tmp_path / "copy")
    with pytest.raises(modem.InputError, match="another comparison") as caught:
        modem.compare(snr_db=20, out=folder, frames=100)
    changes = [line.strip() for line in str(caught.value).splitlines()[1:-1]]
    assert [line.split(", and is now")[0] for line in changes] == [
        "modulations was bpsk,qpsk,8psk,16qam,64qam",
        "codes was conv,ldpc",
        "schedules was sense,announce",
    ]


def test_the_table_keeps_what_was_measured_apart_from_formulas(capsys):
    def measured(name, *values):
        return dict(zip((name, f"{name}_low", f"{name}_high"), values, strict=True))

    row = {"snr_db": 10, "paper_rate": 1.508, "upper_bound": 2.1}
    row |= measured("dyck_goodput", 1.26, 1.2, 1.27)
    row |= measured("coded_goodput", 1.687, 1.567, 1.687)
    row |= measured("conventional_goodput", 1.479, 1.45, 1.479)
    row |= measured("gain_best", 1.14, 1.06, None)
    print_tables([row])
    goodputs, gains, formulas = capsys.readouterr().out.strip().split("\n\n")
    assert goodputs.index("the paper's scheme") < goodputs.index("the coded schedule")
    assert "1.260 [1.200, 1.270]  1.687 [1.567, 1.687]  1.479 [1.450, 1.479]" in goodputs
    assert "1.140 [1.060, inf]" in gains
    assert formulas.startswith("Not measured") and "1.508" in formulas


def test_the_conventional_link_gets_each_hops_best_tools():
    best = finalists(
        link(8, source_relay__snr_db=30),
        toolkit_with(["qpsk", "16qam", "64qam"], ["conv", "ldpc"]),
        Conventional,
    )[0]
    assert (best.source_relay.modulation, best.fec.code) == ("64qam", "none")
    assert (best.relay.forwarding, best.relay_destination.code) == ("decode", "ldpc")


def test_the_frozen_comparison_opens_whole(tmp_path):
    folder = ROOT / "tests" / "frozen" / "compare-1"
    with (folder / "results.csv").open() as table:
        stored = list(csv.DictReader(table))
    assert [{k: str(v) for k, v in row.items()} for row in modem.load_results(folder)] == stored
    assert modem.load_scenario(folder / stored[0]["signal_time_file"]).frame.scheme == "signal-time"
    assert len(modem.plot(folder, out=tmp_path)) == 2


NR = {"codes": ["nr-ldpc"], "schedules": ["coded"], "workers": 1}
SHORT = {"frame__symbols": 1024, "waveform__samples_per_symbol": 1}


def test_with_a_direct_path_it_combines_and_tries_that_path_alone(tmp_path):
    scenario = link(None, "coded", direct__zeta=1, geometry__a=1, **SHORT)
    (row,) = modem.compare(scenario, snr_db=4, out=tmp_path, frames=40, modulations=["16qam"], **NR)
    assert (row["source_relay_snr_db"], row["source_destination_snr_db"]) == pytest.approx(
        (10.02, 4), abs=0.01
    )
    assert "combining, fresh" in row["conventional_settings"]
    assert 1.3 < row["direct_goodput"] < row["conventional_goodput"] < row["conventional_limit"]
    assert row["conventional_limit"] == pytest.approx(2.704, abs=0.01)
    assert row["gain_direct"] == pytest.approx(row["coded_goodput"] / row["direct_goodput"])
    assert modem.load_scenario(tmp_path / row["direct_file"]).direct.zeta == 0
    with pytest.raises(modem.InputError, match="or none of it"):
        modem.compare("mixed", snr_db=4, out=tmp_path)


def test_over_fading_the_finalists_have_the_least_outage_and_meet_the_same_fades(tmp_path):
    """At 16 dB a grid of rates finds 16QAM at about 0.7 the best."""
    toolkit = toolkit_with(None, ["nr-ldpc"], ["coded"], shaping=False)
    found = finalists(link(16, "coded", hops__fading="rayleigh"), toolkit, Conventional)
    assert {each.source_relay.modulation for each in found} == {"16qam"}
    assert all(0.6 < float(each.fec.rate) < 0.78 for each in found)
    assert len({trials.seeded(each, "choosing", {}).seed for each in found}) == 1 < len(found)
    scenario = link(16, "coded", hops__fading="rayleigh", **SHORT)
    (row,) = modem.compare(
        scenario, snr_db=16, out=tmp_path, frames=30, modulations=["16qam"], **NR
    )
    assert (row["upper_bound"], row["paper_rate"]) == (None, None)
    # Each hop carries r bits in half of the time, and is in outage below an SNR of 2^r - 1.
    rates = np.arange(0, 8, 0.001)
    best = np.max(rates / 2 * np.exp(-2 * (2**rates - 1) / 10**1.6))
    assert row["conventional_limit"] == pytest.approx(best, abs=0.002)


def test_the_baseline_gets_a_setting_that_only_signal_times_search_found(tmp_path, monkeypatch):
    def with_a_poor_baseline(link, toolkit, kind, *others):
        poor = dataclasses.replace(toolkit, modulations=["bpsk"])
        return finalists(link, poor if kind is Conventional else toolkit, kind, *others)

    monkeypatch.setattr(own_parts, "finalists", with_a_poor_baseline)
    (row,) = modem.compare(out=tmp_path, **QUESTION | {"snr_db": 20, "frames": 40, "workers": 1})
    assert row["conventional_settings"] == "qpsk"
    assert row["gain_best"] == row["gain_equal"]


def test_a_combining_twin_gets_a_relay_rate_that_works_without_time_bits():
    direct = {"direct__zeta": 1, "source_destination__snr_db": 9, "direct__combining": True}
    rates = {"fec__rate": 0.65, "relay_destination__rate": 1.23, "fec__word_rate": 0.624}
    scenario = link(18, "coded", modulation="256qam", **direct, **rates)
    assert simulate(twin(scenario), 4).frames_ok == 4


def test_both_schemes_are_shaped_unless_that_is_switched_off():
    for shaping in (True, False):
        toolkit = toolkit_with(["64qam"], ["nr-ldpc"], ["coded"], shaping)
        for kind in (Conventional, *toolkit.schemes):
            best = finalists(link(14, "coded"), toolkit, kind)[0]
            assert (best.source_relay.shaping_entropy is not None) == shaping


def test_with_a_direct_path_every_contender_is_shaped_unless_it_combines():
    toolkit = toolkit_with(["64qam"], ["nr-ldpc"], ["coded"])
    scenario = link(16, "coded", direct__zeta=1, source_destination__snr_db=12, **SHORT)
    for kind in (Conventional, *toolkit.schemes):
        found = finalists(scenario, toolkit, kind)
        seen = {(each.direct.combining, bool(each.source_relay.shaping_entropy)) for each in found}
        assert {(True, False), (False, True)} <= seen
    assert finalists(scenario, toolkit, DirectOnly)[0].source_destination.shaping_entropy


def test_a_search_that_finds_nothing_gives_no_goodput_and_no_gain(tmp_path, capsys):
    """At 9 dB one uncoded QPSK symbol in 200 is wrong on each hop, and a frame has 2000."""
    question = QUESTION | {"snr_db": [9, 20], "frames": 40, "workers": 1}
    failed, found = rows = modem.compare(out=tmp_path, **question)
    for name in ("signal_time", "dyck", "conventional"):
        assert (failed[f"{name}_search_failed"], found[f"{name}_search_failed"]) == (True, False)
        assert failed[f"{name}_goodput"] is failed[f"{name}_goodput_high"] is None
        assert failed[f"{name}_frames_sent"] == 40
    assert failed["gain_best"] is failed["gain_equal_low"] is None
    assert found["gain_best"] > 1
    print_tables(rows)
    assert capsys.readouterr().out.count("search failed") == 2
    labels = modem.figure(tmp_path).axes[0].get_legend_handles_labels()[1]
    assert "best conventional: search failed" in labels


def test_it_backs_off_further_where_no_finalist_works():
    """Five-bit converters cost over 10 dB here, and the finalists' margins end at 3 dB."""
    coarse = link(40, "coded", hops__adc_bits=5, **SHORT)
    toolkit = toolkit_with(None, ["nr-ldpc"], ["coded"], shaping=False)
    assert simulate(finalists(coarse, toolkit, Conventional)[-1], 4).frames_ok == 0
    winner = race(coarse, toolkit, Conventional, 32, {}, modem.__version__, {})
    assert simulate(winner.scenario, 16).frames_ok >= 14
