import json
import tomllib

import numpy as np
import pytest
from support import counts_of, link, modem_json, simulate
from support import modem as command

import modem
from modem.api.running import RATES_TOO_HIGH
from modem.measure.adapt import adapt
from modem.scenario.keys import differences
from modem.schemes import layout_of

SHORT = {"frame__symbols": 2048, "waveform__samples_per_symbol": 1}
DIRECT = {"direct__zeta": 1, "source_destination__snr_db": 5}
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
    "channel",
    [
        {},
        {"multipath": [[0, 0, 0], [1, -6, 90]]},
        {"fading": "rayleigh", "doppler": 1e-4, "frame__pilot_spacing": 64},
    ],
)
def test_it_draws_nothing_and_gives_the_same_for_any_seed(channel, monkeypatch):
    monkeypatch.setattr(np.random, "default_rng", None)
    first, second = (modem.adapt(link(9.37, "coded", seed=seed, **channel)) for seed in (1, 2))
    assert differences(first, second) == ["seed"]


def test_it_passes_the_conventional_limit_between_256qam_and_1024qam():
    """At 24 dB the one needs too high a rate, and the other's carrier shows only if well shaped."""
    adapted = modem.adapt(link(24, "coded", waveform__samples_per_symbol=1))
    limit = np.log2(1 + 10**2.4) / 2
    assert layout_of(adapted).error_free_goodput > 1.01 * limit
    assert simulate(adapted, 400).goodput_bits_per_symbol > limit


def test_it_shapes_where_the_direct_path_is_weak_and_combines_where_it_is_strong():
    def chosen(direct_db, *kept):
        direct = {"direct__zeta": 1, "source_destination__snr_db": direct_db}
        adapted = adapt(link(14, "coded", frame__scheme="conventional", **direct), kept)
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


def test_what_it_cannot_adapt_is_refused(tmp_path):
    with pytest.raises(modem.InputError, match="two streams"):
        modem.adapt("mixed")
    with pytest.raises(modem.InputError, match="sweep with --snr"):
        modem.sweep("coded", ebn0_db=5, adapt=True, out=tmp_path)
