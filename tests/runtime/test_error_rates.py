"""The real nodes against theory, and a symbol-level simulation with perfect synchronisation."""

import numpy as np
import pytest
from support import assert_count, link, simulate

from modem.estimates.prediction import snrs_of
from modem.phy.modulation.constellations import Constellation
from modem.scenario.model import HOPS
from modem.schemes import scheme_of
from modem.theory.error_rates import bit_error_rate

ONE_SAMPLE = {"waveform__samples_per_symbol": 1}
# What estimating gain, phase and noise may cost. About 0.05 dB on these slopes.
ESTIMATION_LOSS = 0.06
SIGMAS = 3.3  # a right receiver fails one comparison in a thousand
# By Es/N0 in dB, from a symbol-level simulation with perfect synchronisation.
DEFAULT_FER = {11: 0.99, 12: 0.84, 13: 0.45, 14: 0.145, 15: 0.027}
REFERENCE_FRAMES = 8000


def closed_form_fer(scenario, weaker_db=0.0):
    return scheme_of(scenario).predict(snrs_of(scenario).less(*[weaker_db] * 3)).fer


def lost(report):
    return report.frames_sent - report.frames_ok


def agrees(count, trials, reference, reference_trials):
    """Whether a count fits a rate that was itself counted, within the error of the two together.

    Their difference has the variance p (1 - p) (1 / trials + 1 / reference_trials).
    """
    variance = reference * (1 - reference) * (1 / trials + 1 / reference_trials)
    return abs(count / trials - reference) <= SIGMAS * variance**0.5


@pytest.mark.parametrize(("snr_db", "fer"), DEFAULT_FER.items())
def test_default_fer(snr_db, fer):
    frames = 8000 if snr_db >= 14 else 4000  # more where few are lost
    assert agrees(lost(simulate(link(snr_db), frames)), frames, fer, REFERENCE_FRAMES)


def test_a_receiver_that_is_a_fifth_of_a_db_worse_would_fail_that():
    assert not agrees(lost(simulate(link(13 - 0.2), 4000)), 4000, DEFAULT_FER[13], REFERENCE_FRAMES)


@pytest.mark.parametrize(("snr_db", "fer"), [(11, 0.56), (12, 0.13), (13, 0.016)])
def test_conventional_fer(snr_db, fer):
    assert_count(lost(simulate(link(snr_db, "conventional"), 3000)), 3000, fer, ESTIMATION_LOSS)


def test_fer_at_15_5_db():
    """The reference's 0.027 at 15 dB and 0.003 at 16 dB have a geometric mean of 0.009."""
    assert agrees(lost(simulate(link(15.5), 4000)), 4000, 0.009, REFERENCE_FRAMES)


@pytest.mark.parametrize(("base", "gain"), [("default", 1.06), ("short-slots", 1.25)])
def test_gain_over_conventional_at_20_db(base, gain):
    ours, plain = (
        simulate(link(20, base, frame__scheme=s), 500) for s in ("signal-time", "conventional")
    )
    assert ours.goodput_bits_per_symbol >= gain * plain.goodput_bits_per_symbol
    assert plain.goodput_bits_per_symbol == pytest.approx(ours.conventional_goodput_bits_per_symbol)


def words_wrong(snr_db, frames=3000, **settings):
    return simulate(link(snr_db, source_relay__snr_db=30, **settings), frames).word_errors


@pytest.mark.parametrize(("snr_db", "share"), [(5, 0.32), (6, 0.047), (7, 0.003)])
def test_the_lattice_search(snr_db, share):
    """The shares are of 6000 frames, with perfect synchronisation."""
    assert agrees(words_wrong(snr_db, 4000), 4000, share, 6000)


def test_the_threshold_detector_is_worse():
    assert words_wrong(7.5, 500, destination__detector="threshold") > 4 * max(
        1, words_wrong(7.5, 500)
    )


def test_the_search_respects_a_concatenated_code():
    """Fewer words to choose from make fewer errors, and none of them is outside the code."""
    assert words_wrong(5, 1000, frame__component_pairs=2) < 0.6 * words_wrong(5, 1000)


@pytest.mark.parametrize("sps", [1, 4])
@pytest.mark.parametrize(
    ("window", "snr_db", "false_alarm", "miss"),
    [
        (1, 10, 2.485e-2, 2.886e-2),
        (1, 14, 4.841e-4, 5.285e-4),
        (2, 10, 3.423e-3, 3.916e-3),
        (6, 6, 5.155e-3, 6.028e-3),
    ],
)
def test_false_alarms_and_misses(sps, window, snr_db, false_alarm, miss):
    report = simulate(
        link(snr_db, relay__sense_symbols=window, waveform__samples_per_symbol=sps), 4000
    )
    assert_count(report.relay_false_alarms, report.relay_silent_slots, false_alarm, ESTIMATION_LOSS)
    assert_count(report.relay_misses, report.relay_busy_slots, miss, ESTIMATION_LOSS)


@pytest.mark.parametrize("sps", [1, 4])
@pytest.mark.parametrize("noisy_hop", ["source_relay", "relay_destination"])
@pytest.mark.parametrize(
    ("modulation", "snr_db"),
    [
        ("bpsk", 6),
        ("qpsk", 9),
        ("8psk", 14),
        ("16qam", 16),
        ("64qam", 22),
        ("256qam", 28),
        ("1024qam", 34),
    ],
)
def test_one_hop_ber(sps, noisy_hop, modulation, snr_db):
    settings = {f"{noisy_hop}__snr_db": snr_db, "waveform__samples_per_symbol": sps}
    report = simulate(link(60, "conventional", hops__modulation=modulation, **settings), 600)
    expected = bit_error_rate(Constellation(modulation), 10 ** (snr_db / 10))
    assert_count(report.payload_bit_errors, report.payload_bits, expected, ESTIMATION_LOSS)


def test_announcing():
    scenario = link(13.5, "announce")
    assert_count(lost(simulate(scenario, 3000)), 3000, closed_form_fer(scenario))


@pytest.mark.parametrize(
    ("snr_db", "settings"),
    [
        (13.5, {}),
        (12, {"frame__scheme": "conventional"}),
        (12, {"relay__schedule": "announce"}),
        (14.5, {"relay__forwarding": "amplify"}),
        (14, {"relay__forwarding": "decode"}),
        (20, {"hops__modulation": "16qam"}),
        (15, {"frame__slot_bits": 2, "frame__pairs": 300}),
        (17, {"base": "mixed", "direct__interference": "ideal"}),
    ],
)
def test_predictions_are_within_half_a_db(snr_db, settings):
    scenario = link(snr_db, **ONE_SAMPLE, **settings)
    measured = simulate(scenario, 2000).fer
    assert 0.02 < measured < 0.9
    assert closed_form_fer(scenario, -0.5) < measured < closed_form_fer(scenario, 0.5)


@pytest.mark.parametrize(("scheme", "snr_db"), [("signal-time", 14.25), ("conventional", 12.2)])
@pytest.mark.parametrize("fraction", [0.25, 0.5, 0.8])
def test_radio_costs_less_than_1_db(scheme, snr_db, fraction):
    """The default link has FER 10 % at `snr_db`."""
    radio = link(snr_db + 1, "radio", frame__scheme=scheme, hops__fractional_delay=fraction)
    assert simulate(radio, 500).fer < 0.1


@pytest.mark.parametrize("scheme", ["signal-time", "conventional"])
def test_radio_loses_nothing_at_22_db(scheme):
    assert simulate(link(22, "radio", frame__scheme=scheme), 2000).frames_ok == 2000


@pytest.mark.parametrize(
    "settings",
    [
        {"hops__phase_noise_deg": 0.7},
        {"hops__carrier_offset": -0.008},
        {"hops__clock_error_ppm": 100},
        {"hops__adc_bits": 5},
        {"base": "radio", "waveform__pulse": "rrc"},
        {"hops__fading": "rician", "hops__rician_k_db": 20},
    ],
)
def test_receivers_cope(settings):
    assert simulate(link(23, **settings), 300).frames_ok >= 299


def test_rayleigh_fading_loses_what_theory_says():
    """Each hop's gain is drawn for a frame, so the FER is the closed form's mean over both."""
    fades_db = 10 * np.log10(-np.log1p(-(np.arange(400) + 0.5) / 400))
    survives = 1.0
    for hop in HOPS:
        survives *= np.mean(
            [1 - closed_form_fer(link(60, **{f"{hop}__snr_db": 22 + db})) for db in fades_db]
        )
    assert_count(lost(simulate(link(22, hops__fading="rayleigh"), 3000)), 3000, 1 - survives)


@pytest.mark.parametrize(("modulation", "snr_db"), [("bpsk", 1.5), ("qpsk", 3), ("16qam", 8.5)])
def test_a_coded_link_holds_the_carrier_from_its_first_frame(modulation, snr_db):
    settings = {
        "frame__scheme": "conventional",
        "hops__modulation": modulation,
        "hops__carrier_offset": 0.002,
    }
    assert (
        sum(lost(simulate(link(snr_db, "ldpc", seed=seed, **settings), 2)) for seed in range(50))
        <= 5  # At a FER of 0.01, one set of 100 frames in 2000 loses more.
    )
