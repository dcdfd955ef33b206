"""Adapting and comparing links whose source sends in both phases, or whose relay repeats."""

import dataclasses

import numpy as np
import pytest
from support import link, simulate

import modem
from modem.api.comparing import ONE_SENDER, compare_job
from modem.api.setup import Setup
from modem.cli.compare import print_tables
from modem.measure.adapt import choose, first_proposal
from modem.measure.choice.trials import Trials
from modem.measure.compare.limits import limits
from modem.measure.compare.search import toolkit_with
from modem.scenario.model import PATHS
from modem.schemes import layout_of, scheme_of
from modem.schemes.coded.scheme import WORD_HIDDEN

DIRECT = {"direct__zeta": 1, "waveform__samples_per_symbol": 1, "frame__symbols": 2048}
BOTH_PHASES = DIRECT | {"direct__orthogonal": False}
ONE_WAY = {"direct.combining": False, "direct.overlap_power_db": 0}  # kept, for a short search
RADIOS = {"codes": ["nr-ldpc"], "schedules": ["coded"], "modulations": ["qpsk", "16qam"]}


def comebacks(scenario, losses=4):
    """How often a relay sends again at once, after a packet that it was made to lose."""
    layout = layout_of(scenario)
    period = layout.frame_samples
    frames = 2 * losses + 1
    sent = modem.transmit(np.random.default_rng(0).bytes(frames * layout.user_bytes), scenario)
    undelayed = modem.load_scenario(scenario, {"delay_samples": 0})
    heard = modem.Channel(undelayed, "source_relay").process(sent)[: frames * period]
    heard.reshape(frames, period)[:-1:2, period // 4 : -period // 8] = 0
    relayed = modem.Relay(scenario).process(heard).reshape(frames, period)
    return np.count_nonzero(relayed[2::2, period // 4 : period // 2].any(axis=1))


@pytest.mark.parametrize("scheme", ["signal-time", "conventional"])
def test_adapt_fits_the_fresh_symbols_to_the_direct_path(scheme):
    given = link(14, "coded", frame__scheme=scheme, source_destination__snr_db=8, **BOTH_PHASES)
    adapted = Setup(given, ONE_WAY | {"modulation": "16qam"}, adapt=True).scenario()
    assert not adapted.direct.orthogonal
    assert simulate(adapted, 30).frames_ok >= 24
    weaker = modem.load_scenario(adapted, {"source_destination.snr_db": 6})
    assert simulate(weaker, 4).frames_ok == 0


@pytest.mark.parametrize(
    "kept",
    [
        {"source_relay.shaping_entropy": None, "source_destination.modulation": "bpsk"},
        {"source_relay.shaping_entropy": 4.3, "source_destination.modulation": "qpsk"},
    ],
    ids=str,
)
def test_a_proposed_word_is_one_that_a_lost_relay_can_read(kept):
    settings = BOTH_PHASES | {"source_destination__snr_db": -2, "frame__symbols": 8192}
    kept |= ONE_WAY | {"source_relay.modulation": "64qam", "relay_destination.modulation": "16qam"}
    given = modem.load_scenario(link(10, "coded", **settings), kept)
    assert comebacks(first_proposal(given, kept, {})) >= 3


def test_a_word_that_a_lost_relay_cannot_read_brings_a_note_and_is_not_kept_by_adapt():
    """These settings are faster than any that adapt may choose, and lose no packet by chance."""
    rates = {"fec__rate": 0.95, "relay_destination__rate": 0.7, "fec__word_rate": 0.5}
    fresh = {"source_destination__modulation": "16qam", "source_destination__rate": 0.9}
    given = link(30, "coded", source_destination__snr_db=16, **rates, **fresh, **BOTH_PHASES)
    assert (simulate(given, 8).frames_ok, comebacks(given)) == (8, 0)
    assert WORD_HIDDEN() in scheme_of(given).advice()
    modulations = [f"{path}.modulation" for path in PATHS]
    choice = choose(given, [*modulations, "direct.combining"], Trials())
    assert comebacks(choice.trial.scenario) >= 3


@pytest.mark.parametrize(
    "settings",
    [{"fec__code": "conv", "relay__forwarding": "decode"}, {"relay__forwarding": "amplify"}],
    ids=str,
)
def test_adapt_counts_both_copies_of_a_repeated_symbol(settings):
    strengths = {"source_relay__snr_db": 30, "relay_destination__snr_db": 6}
    strengths["source_destination__snr_db"] = 12
    keys = {"direct__zeta": 1, "direct__combining": True, "fec__code": "nr-ldpc"} | strengths
    adapted = modem.adapt(link(None, "conventional", **keys | settings))
    assert layout_of(adapted).repeats
    assert simulate(adapted, 30).frames_ok >= 24
    unheard = modem.load_scenario(adapted, {"source_destination.snr_db": -10})
    assert simulate(unheard, 4).frames_ok == 0


def test_compare_tries_both_values_unless_one_is_set(tmp_path, capsys):
    def compared(name, **settings):
        notes = []
        given = link(10, "coded", source_destination__snr_db=4, **DIRECT, **settings)
        options = {"frames": 30, "workers": 1, "warn": notes.append} | RADIOS
        return *compare_job(Setup(given), [10], tmp_path / name, shaping=False, **options), notes

    both, notes = compared("both")
    silent, silent_notes = compared("silent", direct__orthogonal=True)
    assert (notes, silent_notes) == ([], [ONE_SENDER()])
    assert (both["conventional_limit"], silent["conventional_limit"]) == pytest.approx(
        (2.704, 2.34), abs=0.005
    )
    assert both["upper_bound"] > silent["upper_bound"]
    assert both["conventional_goodput"] > 1.08 * silent["conventional_goodput"]
    for name in ("conventional", "coded"):
        assert (both[f"{name}_orthogonal"], silent[f"{name}_orthogonal"]) == (False, True)
        assert both[f"{name}_source_energy"] > 0.95 > 0.75 > silent[f"{name}_source_energy"]
        assert 0.2 < both[f"{name}_relay_energy"] < 0.6
        assert all(row[f"{name}_goodput"] < row["upper_bound"] for row in (both, silent))
    print_tables([both])
    assert "conventional false" in " ".join(capsys.readouterr().out.split())


def test_over_fading_the_limit_is_that_of_the_best_link_tried():
    """A direct path that doesn't fade makes fresh symbols pay."""
    faded = link(16, "coded", hops__fading="rayleigh", source_destination__snr_db=-3, **DIRECT)
    silent = toolkit_with(None, None)
    both = dataclasses.replace(silent, orthogonal=[True, False])
    assert limits(faded, both)[1] > limits(faded, silent)[1] > np.log2(1 + 10**-0.3)
