"""The flat equivalent against closed forms, and no flat formula shown for another channel."""

import numpy as np
import pytest
from scipy import special
from support import link, simulate

import modem
from modem.api.comparing import compare_job
from modem.api.setup import Setup
from modem.diagnosis.channel_advice import ECHOES_TOO_LATE
from modem.estimates.equivalent import SlotUse, equivalent
from modem.measure.adapt import first_proposal
from modem.measure.streams import draws_matter
from modem.scenario.model import HOPS, Path, Waveform
from modem.schemes import layout_of

ECHO = [[0, 0, 0], [1, -6, 90]]
FORMULAS = ("predicted_fer", "predicted_ber", "predicted_goodput", "outage", "paper_rate")


def flat(slots=SlotUse.ALL, **keys):
    return equivalent(Path(**keys), Waveform(), 10.0, 8192, slots)


def test_a_burst_with_one_echo_has_the_sinr_of_the_linear_mmse_equaliser():
    """For the taps a and b, 1 + SINR = sqrt((1 + SNR)^2 - (2 SNR |a b|)^2)."""
    product = 10**-0.3 / (1 + 10**-0.6)
    expected = (11**2 - (20 * product) ** 2) ** 0.5 - 1
    assert flat(multipath=ECHO) == (pytest.approx(expected, rel=1e-4), None)


def test_silent_slots_help_most_where_they_are_known_and_heard():
    snrs = {slots: flat(slots, multipath=ECHO).mean for slots in SlotUse}
    assert snrs[SlotUse.ALL] < snrs[SlotUse.OWN] < snrs[SlotUse.KNOWN] < 10
    assert snrs[SlotUse.ALL] < snrs[SlotUse.UNKNOWN] < snrs[SlotUse.KNOWN]


@pytest.mark.parametrize("slots", SlotUse)
def test_a_single_path_is_its_own_equivalent(slots):
    assert flat(slots, multipath=[[2, -3, 40]]) == (pytest.approx(10), None)


def test_fast_fading_has_the_ergodic_capacity_and_slow_fading_stays_rayleigh():
    """The first is exp(1 / SNR) E1(1 / SNR) nats, and 1024 points give it to 0.03."""
    fast = flat(fading="rayleigh", doppler=4e-3)
    assert np.log1p(fast.mean) == pytest.approx(np.exp(0.1) * special.exp1(0.1), abs=0.1)
    assert fast.rician_k > 10
    slow = flat(fading="rayleigh", doppler=1e-8)
    assert slow.mean == pytest.approx(10)
    assert slow.below(1.0) == pytest.approx(-np.expm1(-0.1), abs=0.03)


@pytest.mark.parametrize(
    "keys",
    [
        {"multipath": ECHO},
        {"multipath": "tdl-d", "delay_spread_symbols": 0.1},
        {"fading": "rayleigh", "doppler": 1e-4},
    ],
)
def test_a_sweep_gives_no_formula_that_is_for_a_flat_channel(keys, tmp_path):
    scenario = link(frame__pairs=16, **keys)
    rows = modem.sweep(scenario, snr_db=20, out=tmp_path, max_frames=16, workers=1)
    assert [row[name] for row in rows for name in FORMULAS] == [None] * 2 * len(FORMULAS)


@pytest.mark.parametrize(("scheme", "ideal"), [("conventional", 1.22), ("signal-time", 1.52)])
def test_the_estimates_rates_come_within_6_percent_of_an_ideal_linear_equaliser(scheme, ideal):
    """The ideal goodputs are from a model that is told the channel, with uniform 16QAM."""
    kept = [f"{hop}.{key}" for hop in HOPS for key in ("modulation", "shaping_entropy")]
    scenario = first_proposal(link(10, "coded", frame__scheme=scheme, multipath=ECHO), kept, {})
    assert simulate(scenario, 20).frames_ok == 20
    assert layout_of(scenario).error_free_goodput == pytest.approx(ideal, rel=0.06)


def test_compare_says_what_is_beyond_the_limits_and_gives_no_flat_bound(tmp_path):
    scenario = link(frame__pairs=16, multipath=[[0, 0, 0], [20, -20, 0]])
    radios = {"modulations": ["qpsk"], "codes": ["none"], "schedules": ["sense"]}
    said = []
    options = {"frames": 8, "workers": 1, "warn": said.append}
    (row,) = compare_job(Setup(scenario), [20], tmp_path, **radios | options)
    assert {note.kind for note in said} == {ECHOES_TOO_LATE}
    assert row["conventional_goodput"] > 0
    assert row["upper_bound"] is row["conventional_limit"] is row["paper_rate"] is None


def test_a_fade_that_spans_frames_is_measured_in_short_streams():
    links = (link(10, "coded", fading="rayleigh", doppler=doppler) for doppler in (0, 1e-6, 1e-3))
    assert [draws_matter(each, {}) for each in links] == [False, True, False]
