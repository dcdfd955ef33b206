"""The detector on made-up recordings, whose bursts are known because they were put there."""

import numpy as np
import pytest

from modem.survey.bursts import find_bursts, search


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def white(rng, count):
    return rng.normal(scale=0.5**0.5, size=(count, 2)).view(complex)[:, 0]


def coloured(rng, count, taps=8):
    window = np.hanning(taps + 2)[1:-1]
    return np.convolve(white(rng, count + taps - 1), window / np.linalg.norm(window), "valid")


def impulsive(rng, count):
    clicks = np.convolve((rng.random(count) < 1e-3) * white(rng, count) * 15, [1, 0.6, 0.3], "same")
    return white(rng, count) + clicks


def wandering(rng, count):
    return white(rng, count) * 10 ** (np.sin(np.arange(count) / 3000) / 20)


def silence(rng, count):
    return np.zeros(count, complex)


def carrier(rng, count, frequency=0.013):
    return np.exp(2j * np.pi * (frequency * np.arange(count) + rng.random()))


def fsk(rng, count, symbol=16):
    bits = np.repeat(rng.choice([-1, 1], count // symbol + 1), symbol)[:count]
    return np.exp(1j * np.pi * np.cumsum(bits) / symbol) * carrier(rng, count)


def qpsk(rng, count):
    return np.repeat(1j ** rng.integers(4, size=count // 4 + 1), 4)[:count]


CODES = {
    "nrz": ([0], [1]),
    "manchester": ([0, 1], [1, 0]),
    "pwm": ([1, 0, 0, 0], [1, 1, 1, 0]),
    "ppm": ([1, 0, 0], [1, 0, 0, 0, 0, 0]),
}


def keyed(rng, code, chip, bits=48, frequency=0.013):
    chips = np.concatenate([CODES[code][bit] for bit in [1, 0, 1, *rng.integers(2, size=bits), 1]])
    envelope = np.repeat(np.trim_zeros(chips), chip)
    return envelope * carrier(rng, len(envelope), frequency)


def scene(rng, signals, gaps, snr_db=20, noise=white):
    """The signals with gaps around them, in noise of power 1, and where they lie."""
    gaps = np.broadcast_to(gaps, len(signals) + 1)
    parts = [np.zeros(gaps[0])]
    truth = []
    for signal, gap, db in zip(
        signals, gaps[1:], np.broadcast_to(snr_db, len(signals)), strict=True
    ):
        start = sum(map(len, parts))
        truth.append((start, start + len(signal)))
        parts += [signal * 10 ** (db / 20), np.zeros(gap)]
    clean = np.concatenate(parts)
    return clean + noise(rng, len(clean)), truth


def searched(samples):
    samples = samples.astype(np.complex64)
    return find_bursts(
        lambda size: (samples[at : at + size] for at in range(0, len(samples), size)), len(samples)
    )


def check(samples, truth, tolerance=100):
    found = searched(samples)
    edges = [burst[:2] for burst in found.bursts]
    assert len(edges) == len(truth), (edges[:9], truth[:9])
    assert np.abs(np.subtract(edges, truth)).max(initial=0) <= tolerance
    return found.background


def rounded(samples):
    return np.round(samples.real) + 1j * np.round(samples.imag)


@pytest.mark.parametrize("count", [0, 1, 31, 32, 100, 1000, 10_000, 300_000])
@pytest.mark.parametrize("scale", [1e-20, 1, 1e20])
def test_white_noise_has_no_bursts(rng, count, scale):
    background = check(scale * white(rng, count), [])
    if count >= 1000:
        assert background.noise_power / scale**2 == pytest.approx(1, abs=5 / count**0.5)


@pytest.mark.parametrize("steps", [0.2, 0.25, 0.35, 0.5, 1, 3])
@pytest.mark.parametrize("dc", [0, 0.3, 0.5 + 0.5j])
def test_coarsely_quantised_noise_has_no_bursts(rng, steps, dc):
    check(rounded(steps * white(rng, 100_000) + dc), [])


@pytest.mark.parametrize("noise", [coloured, impulsive, wandering])
@pytest.mark.parametrize("count", [3000, 300_000])
def test_other_noise_has_no_bursts(rng, noise, count):
    samples = noise(rng, count)
    assert check(samples, []).noise_power == pytest.approx(samples.var(), rel=0.02)


@pytest.mark.parametrize("taps", [30, 100])
@pytest.mark.parametrize("steps", [1, 100])
def test_narrow_band_noise_has_no_bursts(rng, taps, steps):
    check(rounded(steps * coloured(rng, 200_000, taps)), [])


@pytest.mark.parametrize("code", CODES)
@pytest.mark.parametrize("chip", [4, 20, 70, 250, 1000])
@pytest.mark.parametrize("snr_db", [10, 30])
def test_a_keyed_message_is_one_burst(rng, code, chip, snr_db):
    signals = [keyed(rng, code, chip) for _ in range(2)]
    check(*scene(rng, signals, max(2000, 60 * chip), snr_db))


@pytest.mark.parametrize("code", ["manchester", "pwm"])
def test_a_message_that_fills_the_capture_is_one_burst(rng, code):
    check(*scene(rng, [keyed(rng, code, 500)], 300))


def test_a_transmitter_may_chirp_in_every_pulse(rng):
    pulse = np.exp(1j * np.pi * 2e-5 * np.arange(700) ** 2)
    parts = [part for _ in range(30) for part in (np.zeros(rng.choice([900, 2100])), pulse)]
    check(*scene(rng, [np.concatenate(parts[1:])] * 2, 40_000))


def test_transmitters_of_different_speeds_share_a_capture(rng):
    signals = [keyed(rng, "pwm", 400), fsk(rng, 9000), keyed(rng, "manchester", 30)]
    check(*scene(rng, signals, 20_000, [15, 30, 22]))


@pytest.mark.parametrize("noise", [white, coloured, impulsive, wandering])
@pytest.mark.parametrize("signal", [fsk, qpsk, carrier, white])
def test_weak_and_strong_and_short_and_long_bursts_together(rng, noise, signal):
    signals = [signal(rng, count) for count in (5000, 300, 60_000, 2000, 8000)]
    check(*scene(rng, signals, 30_000, [50, 20, 7, 35, 7], noise), tolerance=300)


def test_a_burst_as_weak_as_the_noise_is_found(rng):
    check(*scene(rng, [fsk(rng, 5000), fsk(rng, 20_000)], 40_000, 0), tolerance=300)


@pytest.mark.parametrize("duty", [0.001, 0.01, 0.5, 0.9])
@pytest.mark.parametrize("signal", [fsk, carrier, white])
@pytest.mark.parametrize("snr_db", [6, 25])
def test_the_floor_is_found_at_any_duty_cycle(rng, duty, signal, snr_db):
    count, length = (2, 200) if duty < 0.1 else (10, 9000)
    gap = round(length * (1 - duty) / duty)
    background = check(*scene(rng, [signal(rng, length) for _ in range(count)], gap, snr_db))
    assert background.noise_power == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize("signal", [fsk, qpsk])
@pytest.mark.parametrize("gap", [150, 1000])
@pytest.mark.parametrize("noise", [white, coloured])
def test_closely_spaced_packets_stay_apart(rng, signal, gap, noise):
    signals = [signal(rng, 4000) for _ in range(12)]
    check(*scene(rng, signals, [30_000, *[gap] * 11, 30_000], 20, noise))


@pytest.mark.parametrize("noise", [white, coloured])
@pytest.mark.parametrize("signal", [qpsk, white])
@pytest.mark.parametrize(("count", "length"), [(8, 2600), (8, 8000), (60, 2600)])
@pytest.mark.parametrize("seed", range(3))
def test_packets_of_mixed_strength_may_fill_nearly_all(seed, count, length, signal, noise):
    """They fill 97 or 99 %. Nine gaps of coloured noise give the floor to about 0.6 dB."""
    rng = np.random.default_rng(seed)
    signals = [signal(rng, length) for _ in range(count)]
    samples, truth = scene(rng, signals, 80, rng.uniform(30, 45, count), noise)
    assert abs(10 * np.log10(check(samples, truth, tolerance=20).noise_power)) < 2
    assert not searched(samples).raised


def test_a_weak_packet_right_after_a_strong_one_is_kept(rng):
    check(*scene(rng, [fsk(rng, 8000), fsk(rng, 3000)], [9000, 500, 9000], [40, 6]))


def test_tones_at_random_times_stay_apart(rng):
    signals = [carrier(rng, count) for count in rng.integers(500, 4000, 20)]
    check(*scene(rng, signals, rng.integers(2000, 20_000, 21)))


def test_bursts_may_touch_both_ends(rng):
    check(*scene(rng, [fsk(rng, 3000) for _ in range(3)], [0, 9000, 9000, 0]), tolerance=20)


@pytest.mark.parametrize("dc", [0, 30 - 20j])
@pytest.mark.parametrize("gap", [5000, 50_000])
def test_a_carrier_at_zero_hertz_does_not_bias_the_dc(rng, dc, gap):
    signals = [np.abs(keyed(rng, "pwm", 100)) for _ in range(3)]
    samples, truth = scene(rng, signals, gap)
    assert abs(check(samples + dc, truth).dc - dc) < 0.03


@pytest.mark.parametrize("steps", [0.25, 0.5, 1])
def test_bursts_in_coarse_noise(rng, steps):
    samples, truth = scene(rng, [keyed(rng, "pwm", 50), fsk(rng, 4000)], 20_000, 25)
    check(rounded(steps * samples + 4), truth)


@pytest.mark.parametrize("gap", [2000, 20_000])
@pytest.mark.parametrize("kind", ["fsk", "qpsk", "keyed", "levels"])
def test_bursts_in_digital_silence(rng, gap, kind):
    make = {
        "fsk": lambda: fsk(rng, 4000),
        "qpsk": lambda: qpsk(rng, 4000),
        "keyed": lambda: keyed(rng, "manchester", 20),
        "levels": lambda: np.abs(keyed(rng, "pwm", 40)).round(),
    }[kind]
    samples, truth = scene(rng, [make() for _ in range(3)], gap, [0, -20, 0], silence)
    assert check(samples, truth, tolerance=1).noise_power == 0


@pytest.mark.parametrize("lost", [0, np.nan, np.inf])
def test_lost_samples_are_neither_the_floor_nor_a_burst(rng, lost):
    samples, truth = scene(rng, [fsk(rng, 4000)], 30_000)
    samples += 10
    samples[5000:15_000] = samples[31_000:31_005] = lost
    assert check(samples, truth).noise_power == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("steps", [0.5, 1, 4])
def test_a_dropout_in_coarse_noise_is_not_the_floor(rng, steps):
    samples, truth = scene(rng, [fsk(rng, 4000)], 30_000)
    samples[5000:15_000] = 0
    assert check(rounded(steps * samples), truth).dropouts


def test_coarse_noise_between_long_bursts_is_not_a_dropout(rng):
    samples, truth = scene(rng, [white(rng, 10_000) for _ in range(5)], 1200, 15, coloured)
    check(rounded(0.3 * samples), truth)


@pytest.mark.parametrize("snr_db", [7, 14])
def test_the_floor_is_found_between_short_slots(rng, snr_db):
    slots = np.repeat(rng.integers(2, size=8000), 24) * qpsk(rng, 192_000)
    found = searched(scene(rng, [slots], 0, snr_db)[0])
    assert found.background.noise_power == pytest.approx(1, abs=0.15)
    assert sum(burst.stop - burst.start for burst in found.bursts) > 0.9 * len(slots)


def test_a_faint_tail_is_not_part_of_a_strong_burst(rng):
    samples, truth = scene(rng, [fsk(rng, 4000)], 20_000, 30)
    samples[24_000:25_500] += 1.5 * white(rng, 1500)
    check(samples, truth)


def test_a_capture_longer_than_the_excerpt_is_searched_whole(rng):
    check(*scene(rng, [fsk(rng, 300) for _ in range(3)], [10, 1_200_000, 1_200_000, 10]))


def test_the_search_says_where_too_many_pulses_stopped_it(rng, monkeypatch):
    monkeypatch.setattr(search, "MAX_PULSES", 10)
    samples, truth = scene(rng, [fsk(rng, 1000) for _ in range(40)], 4000)
    found = searched(samples)
    assert found.searched_samples < len(samples)
    assert len(found.bursts) == sum(start < found.searched_samples for start, _ in truth)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("fade", [np.linspace, np.geomspace])
@pytest.mark.parametrize("count", [120_000, 131_072, 200_000])
def test_faint_tails_do_not_join_two_packets(seed, fade, count):
    rng = np.random.default_rng(seed)
    truth = [(18_000, 38_000), (70_000, 99_000)]
    samples = white(rng, count)
    for (start, stop), tail in zip(truth, (2, 4.5), strict=True):
        samples[start:stop] += 75 * fsk(rng, stop - start)
        samples[stop : stop + 15_000] += tail * fade(1, 0.3, 15_000) * carrier(rng, 15_000)
    check(samples, truth)
    assert not searched(samples).raised


@pytest.mark.parametrize("gain", [2, 0.5, 1.5, 10])
@pytest.mark.parametrize("step_at", [100_000, 110_000])
def test_bursts_stay_apart_across_a_step_in_gain(rng, gain, step_at):
    samples, truth = scene(rng, [fsk(rng, 4000) for _ in range(8)], 20_000)
    samples[step_at:] *= gain
    check(samples, truth)
    for start, stop, _, floor in searched(samples).raised:
        assert abs((start if gain > 1 else stop) - step_at) < 5000
        assert floor == pytest.approx(max(gain, 1) ** 2, rel=0.05)


@pytest.mark.parametrize("width", [1, 2])
@pytest.mark.parametrize("spacing", [20, 50, 200])
def test_short_pulses_are_listed_or_not_taken_for_the_floor(rng, width, spacing):
    pulses = np.convolve(rng.random(200_000) < 1 / spacing, np.ones(width), "same")
    found = searched(white(rng, 200_000) + pulses * (43 * spacing / width) ** 0.5)
    assert found.background.spiky or found.background.noise_power < 2
