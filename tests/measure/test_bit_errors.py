"""The BER that counts missed frames, and its interval."""

import numpy as np
import pytest
from support import ROOT, link, simulate

import modem
from modem.measure.bit_errors import ber_interval, ber_with_missed_interval
from modem.measure.streams import as_one_stream
from modem.runtime.report import add_counts
from modem.schemes import layout_of

LAYOUT = layout_of(link(base="conventional"))
BITS = LAYOUT.packet_bits
OF_MISSES = ("misses", "misses_counted")


def counts_from(errors, missed):
    """Of frames that have those bit errors, unless they are missed."""
    seen = errors[~missed]
    return {
        "frames_sent": errors.size,
        "frames_detected": seen.size,
        "frames_ok": int(np.sum(seen == 0)),
        "payload_bit_errors": int(seen.sum()),
        "time_bit_errors": 0,
        "direct_bit_errors": 0,
        "squared_errors": int(seen @ seen),
        "worst_frame_errors": int(seen.max(initial=0)),
    }


def test_half_of_a_missed_frames_bits_count_as_wrong():
    report = simulate(link(8, "conventional", fading="rayleigh"), 100)
    assert report.frames_missed > 0
    wrong = report.payload_bit_errors + report.frames_missed * BITS / 2
    assert report.ber_with_missed == pytest.approx(wrong / (100 * BITS))
    assert report.ber == report.payload_bit_errors / report.payload_bits


def drawn(random, in_streams):
    """A tenth of the frames are missed. In streams, one in five misses half of its frames."""
    errors = 100 * (random.random((40, 16)) < 0.3)
    if not in_streams:
        return counts_from(errors.ravel(), random.random(errors.size) < 0.1)
    missed = (random.random((40, 1)) < 0.2) & (random.random(errors.shape) < 0.5)
    return add_counts(map(as_one_stream, map(counts_from, errors, missed)))


@pytest.mark.parametrize("in_streams", [False, True])
def test_the_interval_holds_the_true_rate_and_is_not_much_wider_than_the_scatter(in_streams):
    """A 95 % interval fails more than 20 of 200 times once in 1000 tries."""
    random = np.random.default_rng(0)
    truth = 0.1 * 0.5 + 0.9 * 0.3 * 100 / BITS
    runs = [drawn(random, in_streams) for _ in range(200)]
    low, high = np.array([ber_with_missed_interval(LAYOUT, run, BITS / 2) for run in runs]).T
    rates = [
        (run["payload_bit_errors"] / BITS + (640 - run["frames_detected"]) / 2) / 640
        for run in runs
    ]
    assert np.sum((low < truth) & (truth < high)) >= 180
    assert np.mean(high - low) < 1.5 * 2 * 1.96 * np.std(rates)


def test_streams_whose_misses_were_not_stored_get_a_wider_interval():
    counts = drawn(np.random.default_rng(0), in_streams=True)
    older = {name: count for name, count in counts.items() if not name.endswith(OF_MISSES)}
    low, high = ber_with_missed_interval(LAYOUT, counts, 1)
    older_low, older_high = ber_with_missed_interval(LAYOUT, older, 1)
    assert 0 < older_low < low < high < older_high


def test_with_no_frame_missed_the_two_intervals_are_one():
    counts = counts_from(np.arange(20), np.zeros(20, bool))
    for each in (counts, as_one_stream(counts)):
        assert ber_with_missed_interval(LAYOUT, each, 1) == ber_interval(LAYOUT, each, 1)


def test_with_every_frame_missed_it_follows_from_their_number():
    counts = counts_from(np.zeros(20, int), np.ones(20, bool))
    assert ber_with_missed_interval(LAYOUT, counts, 1) == pytest.approx((0.025**0.05 / 2, 0.5))


@pytest.mark.parametrize("name", ["sweep-1", "sweep-channel-1"])
def test_stored_sweeps_get_the_columns(name):
    for row in modem.load_results(ROOT / "tests" / "frozen" / name):
        low, rate, high = (row[f"ber_with_missed{end}"] for end in ("_low", "", "_high"))
        assert low <= (rate or 0) < high
        assert (rate == row["ber"]) == (row["frames_missed"] == 0)
