import csv
import json
import shutil
import tomllib

import numpy as np
import own_parts as own
import pytest
from support import ROOT, counts_of, link, modem_json, simulate
from support import modem as command

import modem
from modem.api.running import RATES_TOO_HIGH, run_job
from modem.api.setup import Setup
from modem.api.sweeping import sweep_job
from modem.measure.adapt import choose, first_proposal
from modem.measure.choice.trials import Trials
from modem.measure.sweep import adapting
from modem.measure.sweep.plan import Budget
from modem.scenario.keys import differences
from modem.schemes import layout_of

SHORT = {"frame__symbols": 2048, "waveform__samples_per_symbol": 1}
DIRECT = {"direct__zeta": 1, "source_destination__snr_db": 5}
CONVENTIONAL = {"frame__scheme": "conventional"}
WEAK_DIRECT = DIRECT | {"source_destination__snr_db": -2}
CHOSEN = ("modulation", "shaping_entropy", "rate", "word_rate", "combining")


@pytest.mark.parametrize(
    ("snr_db", "base", "settings"),
    [
        (3, "coded", {}),
        (21, "coded", {}),
        (12, "coded", {"frame__scheme": "conventional"}),
        (8, "coded", {"source_relay__snr_db": 20}),
        (14, "coded", {"relay__turnaround_symbols": 0.25, "waveform__samples_per_symbol": 4}),
        (14, "coded", DIRECT),
        (14, "coded", DIRECT | {"direct__combining": True}),
        (14, "coded", DIRECT | {"direct__combining": True, "frame__scheme": "conventional"}),
        (12, "direct", {"fec__code": "nr-ldpc"}),
        (27, "conventional", {}),
        (12, "conventional", {"fec__code": "conv"}),
        (16, "ldpc", {}),
        (14, "conventional", {"fec__code": "nr-ldpc", "relay__forwarding": "amplify"}),
        (16, "default", {"fec__code": "nr-ldpc"}),
    ],
)
def test_its_link_works_and_would_not_work_far_weaker(snr_db, base, settings):
    """At a FER of 0.05, more than 6 of 30 frames are lost once in 1700 times."""
    given = link(snr_db, base, **SHORT | settings)
    adapted = modem.adapt(given)
    assert all(key.split(".")[1] in CHOSEN for key in differences(given, adapted))
    assert simulate(adapted, 30).frames_ok >= 24
    weaker_db = 2 if base == "coded" else 7  # plain radios have few rates to choose from
    assert simulate(modem.load_scenario(adapted, snr_db=snr_db - weaker_db), 6).frames_ok < 3


@pytest.mark.parametrize(
    ("snr_db", "base", "settings"),
    [
        (20, "coded", SHORT | {"phase_noise_deg": 0.5}),
        (30, "coded", CONVENTIONAL | SHORT | {"adc_bits": 5}),
        (14, "coded", CONVENTIONAL | WEAK_DIRECT | {"direct__combining": True}),
    ],
)
def test_it_steps_down_where_the_estimates_choice_delivers_nothing(snr_db, base, settings):
    given = link(snr_db, base, **settings)
    assert simulate(first_proposal(given, (), {}), 2).frames_ok == 0
    adapted = modem.adapt(given)
    assert simulate(adapted, 30).frames_ok >= 24
    assert layout_of(adapted).error_free_goodput > layout_of(given).error_free_goodput


def test_the_words_rate_steps_down_alone():
    def half_blind(symbols, noise, points):
        return own.our_coded_detector(symbols, noise, points) * (np.arange(symbols.size) % 2)

    given = link(10, "coded", **SHORT)
    plugins = {"detector": half_blind}
    estimated = first_proposal(given, (), Setup(given, plugins=plugins).plugins)
    adapted = modem.adapt(given, plugins=plugins)
    assert float(adapted.fec.word_rate) < 0.6 * float(estimated.fec.word_rate)
    assert float(adapted.fec.rate) > 0.95 * float(estimated.fec.rate)
    assert modem.run(adapted, frames=30, in_process=True, plugins=plugins).frames_ok >= 24


@pytest.mark.parametrize("gain_db", [-6, 4])
def test_it_measures_a_users_channel(gain_db):
    def amplified(rng):
        return lambda block: block * 10 ** (gain_db / 20)

    channels = dict.fromkeys(("source_relay", "relay_destination"), amplified)
    given = link(14, "coded", **CONVENTIONAL | SHORT)
    adapted = modem.adapt(given, channels=channels)
    plain = first_proposal(modem.load_scenario(given, snr_db=14 + gain_db), (), {})
    carried = modem.run(adapted, frames=30, in_process=True, channels=channels)
    assert carried.frames_ok >= 24
    # At -6 dB the steps are 1.5 dB, which is a sixth of the goodput.
    assert layout_of(adapted).error_free_goodput > 0.83 * layout_of(plain).error_free_goodput


def test_a_users_code_keeps_its_rate_and_gets_a_modulation():
    given = link(24, "conventional", fec__code="user", fec__rate="1/3")
    adapted = modem.adapt(given, plugins={"code": own.repetition})
    assert adapted.fec.rate == "1/3"
    assert layout_of(adapted).error_free_goodput > 1.8 * layout_of(given).error_free_goodput


def test_under_doppler_it_carries_more_than_the_scenario_did():
    given = link(None, "mobile", frame__symbols=2048)
    before, after = (simulate(each, 30) for each in (given, modem.adapt(given)))
    assert after.goodput_bits_per_symbol > before.goodput_bits_per_symbol


@pytest.mark.parametrize("channel", [{"phase_noise_deg": 1}, {"fading": "rayleigh"}])
def test_its_trials_are_the_same_for_any_seed(channel):
    links = (link(19, "conventional", seed=seed, **channel) for seed in (1, 2))
    first, second = (choose(each, (), Trials()) for each in links)
    assert first == second
    assert "seed" not in first.settings


def test_where_nothing_works_it_says_so(caplog, tmp_path):
    with pytest.raises(modem.InputError, match="no modulation and rate works on this link"):
        modem.adapt(link(0, "conventional"))
    assert not caplog.text
    lossy = Setup("conventional", snr_db=9, adapt=True)
    report = run_job(lossy, frames=3, in_process=True).report
    assert "no modulation and rate works well" in report.notes[0]
    modem.adapt(link(9, "conventional"))
    assert "no modulation and rate works well" in caplog.text
    modem.sweep("conventional", snr_db=[0, 20], adapt=True, out=tmp_path, max_frames=4, workers=1)
    assert "snr_db = 0.0: no modulation and rate works on" in caplog.text


def test_it_passes_the_conventional_limit_between_256qam_and_1024qam():
    """At 24 dB the one needs too high a rate, and the other's carrier shows only if well shaped."""
    adapted = modem.adapt(link(24, "coded", waveform__samples_per_symbol=1))
    limit = np.log2(1 + 10**2.4) / 2
    assert layout_of(adapted).error_free_goodput > 1.01 * limit
    assert simulate(adapted, 400).goodput_bits_per_symbol > limit


def test_it_shapes_where_the_direct_path_is_weak_and_combines_where_it_is_strong():
    def chosen(direct_db, *kept):
        direct = {"direct__zeta": 1, "source_destination__snr_db": direct_db}
        adapted = first_proposal(link(14, "coded", **CONVENTIONAL | direct), kept, {})
        return adapted.direct.combining, adapted.source_relay.shaping_entropy is not None

    assert chosen(-6) == (False, True)
    assert chosen(9) == (True, False)
    assert chosen(9, "direct.combining") == (False, True)


def test_over_fading_it_gives_up_rate_for_frames():
    steady, faded = (
        modem.adapt(link(16, "coded", hops__fading=fading, **SHORT))
        for fading in ("none", "rayleigh")
    )
    assert layout_of(faded).error_free_goodput < 0.75 * layout_of(steady).error_free_goodput
    unadapted = modem.load_scenario(steady, {"fading": "rayleigh"})
    goodputs = [simulate(each, 150).goodput_bits_per_symbol for each in (faded, unadapted)]
    assert goodputs[0] > 1.5 * goodputs[1]


def test_keys_that_were_set_stay_and_the_result_is_an_ordinary_scenario(tmp_path):
    fixed = (
        "source_relay.modulation=64qam",
        "fec.word_rate=0.3",
        "relay_destination.shaping_entropy=",
    )
    flags = [part for key in fixed for part in ("--set", key)]
    text = command("scenarios", "coded", "--snr", 20, "--adapt", *flags).stdout
    tables = tomllib.loads(text)
    assert (tables["source_relay"]["modulation"], tables["fec"]["word_rate"]) == ("64qam", "0.3")
    assert tables["relay_destination"]["modulation"] == "256qam"
    assert "shaping_entropy" not in tables["relay_destination"]
    arguments = "--snr", 20, "--adapt", *flags, "--frames", 3, "--in-process"
    report = modem_json("run", "coded", *arguments, "--record", tmp_path / "taps")
    (tmp_path / "saved.toml").write_text(text)
    assert counts_of(modem.run(tmp_path / "saved.toml", frames=3, in_process=True)) == counts_of(
        report
    )
    assert modem.replay(tmp_path / "taps" / "destination-rx").frames_ok == 3


def test_a_run_that_fails_for_its_rates_names_the_flag():
    def notes(snr_db, **settings):
        return modem.run(link(snr_db, "coded", **settings), frames=3, in_process=True).notes

    assert RATES_TOO_HIGH().text() in notes(6)
    assert RATES_TOO_HIGH().text() not in notes(12, hops__carrier_offset=0.2)
    assert RATES_TOO_HIGH().text() not in notes(6, hops__carrier_offset=0.2)
    assert RATES_TOO_HIGH().text() not in notes(-20)


def test_a_sweep_adapts_each_point_and_keeps_what_it_chose(tmp_path):
    question = {"snr_db": [4, 16], "out": tmp_path, "max_frames": 8, "workers": 1}
    rows = modem.sweep(link(None, "coded", **SHORT), adapt=True, **question)
    assert [row["frames_ok"] > 5 for row in rows] == [True] * 4
    assert rows[2]["goodput_bits_per_symbol"] > 2.5 * rows[0]["goodput_bits_per_symbol"]
    assert rows[2]["source_relay.modulation"] == "64qam"
    record = json.loads((tmp_path / "sweep.json").read_text())
    record["chosen"][0]["fec.word_rate"] = "0.111"  # as other estimates might have chosen
    (tmp_path / "sweep.json").write_text(json.dumps(record))
    again = modem.sweep(link(None, "coded", **SHORT), adapt=True, **question)
    assert "coded word 0.111" in again[0]["settings"]
    with pytest.raises(modem.InputError, match="--adapt"):
        modem.sweep(link(None, "coded", **SHORT), **question)


def test_a_sweep_chooses_alike_on_any_workers(tmp_path):
    def chosen(workers):
        out = tmp_path / str(workers)
        modem.sweep("ldpc", snr_db=[14, 18], adapt=True, out=out, max_frames=1, workers=workers)
        return json.loads((out / "sweep.json").read_text())["chosen"]

    assert chosen(1) == chosen(2)


def test_the_frozen_adapted_sweep_opens_whole_and_goes_on(tmp_path, monkeypatch):
    folder = shutil.copytree(ROOT / "tests" / "frozen" / "sweep-adapted-1", tmp_path / "copy")
    with (folder / "results.csv").open() as table:
        stored = [(row["settings"], int(row["frames_ok"])) for row in csv.DictReader(table)]
    assert [(row["settings"], row["frames_ok"]) for row in modem.load_results(folder)] == stored
    adapted = []
    monkeypatch.setattr(adapting, "choose", lambda *job: adapted.append(job[0]) or choose(*job))
    setup = Setup("coded", {"frame.symbols": 2048, "waveform.samples_per_symbol": 1}, adapt=True)
    rows = sweep_job(setup, [4, 10, 16], folder, Budget(12, 0), axes={}, workers=1).rows()
    assert [row["frames_sent"] for row in rows] == [12] * 6
    assert [row["settings"] for row in rows[:2] + rows[4:]] == [text for text, _ in stored]
    assert [each.source_relay.snr_db for each in adapted] == [10, 10]


def test_what_it_cannot_adapt_is_refused(tmp_path):
    with pytest.raises(modem.InputError, match="two streams"):
        modem.adapt("mixed")
    with pytest.raises(modem.InputError, match="sweep with --snr"):
        modem.sweep("coded", ebn0_db=5, adapt=True, out=tmp_path)
