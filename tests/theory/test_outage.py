import numpy as np
import pytest
from scipy import optimize, special
from support import assert_count

from modem.theory.bounds import combining_rate
from modem.theory.outage import (
    Fading,
    Load,
    Paths,
    best_fixed_rate,
    best_fixed_rates,
    dynamic_rate,
    relay_outage,
)

TRIALS = 400_000


def capacities(random, path):
    if path.rician_k is None:
        return np.log2(1 + path.mean)
    scatter = random.normal(size=(TRIALS, 2)).view(complex)[:, 0] / 2**0.5
    gains = np.abs(path.rician_k**0.5 + scatter) ** 2 / (path.rician_k + 1)
    return np.log2(1 + path.mean * gains)


@pytest.mark.parametrize(
    "paths",
    [
        Paths(Fading(20, 0), Fading(30, 0)),
        Paths(Fading(20, 0), Fading(30, 0), Fading(5, 0)),
        Paths(Fading(20, 4), Fading(3, 10), Fading(2, 1)),
        Paths(Fading(20), Fading(4), Fading(3, 0)),
    ],
)
def test_the_outage_is_that_of_drawn_fades(paths):
    random = np.random.default_rng(0)
    first, second, direct = (capacities(random, path) if path else 0 for path in paths[:3])
    lost = np.where(first >= 2.5, direct + 0.8 * second < 2.2, direct < 2.5)
    expected = float(relay_outage(paths, Load(2.5, 2.2, 0.8)))
    assert_count(np.count_nonzero(lost), TRIALS, expected, slack=0.01)


def test_combining_doubles_the_slope():
    def falls(combines):
        paths = ([Fading(mean, 0)] * (2 + combines) for mean in (1e3, 1e4))
        low, high = (relay_outage(Paths(*each), Load(1, 1, 1)) for each in paths)
        return low / high

    assert (falls(False), falls(True)) == pytest.approx((10, 100), rel=0.01)


def test_one_rayleigh_paths_best_rate_is_lamberts():
    rate = special.lambertw(40).real / np.log(2)
    expected = rate * np.exp(-(2**rate - 1) / 40)
    assert best_fixed_rate(Fading(40, 0)).goodput == pytest.approx(expected, rel=1e-3)


def test_two_equal_rayleigh_hops_share_the_time_evenly():
    best = optimize.minimize_scalar(lambda r: -r / 2 * np.exp(-2 * (2**r - 1) / 40), (1, 3))
    found = best_fixed_rates(Paths(Fading(40, 0), Fading(40, 0)))
    assert found.goodput == pytest.approx(-best.fun, rel=1e-3)


@pytest.mark.parametrize(("hops_db", "weaker_db", "ideal"), [(10, 9, 2.08), (18, 6, 4.54)])
def test_with_no_fading_it_is_the_combining_limit(hops_db, weaker_db, ideal):
    snrs = 10 ** (np.array([hops_db, hops_db, hops_db - weaker_db]) / 10)
    assert combining_rate(*snrs) == pytest.approx(ideal, abs=0.005)
    assert best_fixed_rates(Paths(*map(Fading, snrs))).goodput == pytest.approx(ideal, abs=0.005)


@pytest.mark.parametrize(
    ("hops_db", "weaker_db", "ideal"), [(10, 12, 2.102), (10, 6, 2.704), (18, 9, 4.622)]
)
def test_the_limit_with_a_source_in_both_phases(hops_db, weaker_db, ideal):
    snrs = 10 ** (np.array([hops_db, hops_db, hops_db - weaker_db]) / 10)
    assert combining_rate(*snrs, overlap=1) == pytest.approx(ideal, abs=0.001)
    steady = Paths(*map(Fading, snrs), overlap=1)
    assert best_fixed_rates(steady).goodput == pytest.approx(ideal, abs=0.005)


@pytest.mark.parametrize("combines", [False, True])
def test_fresh_symbols_are_noise_to_the_relay_and_must_arrive_too(combines):
    paths = Paths(Fading(20, 0), Fading(30, 0), Fading(5, 2), combines, 0.5)
    random = np.random.default_rng(0)
    first, second, direct = (2 ** capacities(random, path) - 1 for path in paths[:3])
    overheard = combines * np.log2(1 + direct)
    together = overheard + 0.8 * np.log2(1 + second / (1 + 0.5 * direct))
    relayed = (overheard >= 2.5) | ((np.log2(1 + first) >= 2.5) & (together >= 2.2))
    expected = float(relay_outage(paths, Load(2.5, 2.2, 0.8, least_direct_snr=1.0)))
    assert_count(np.count_nonzero(~relayed | (direct < 1)), TRIALS, expected, slack=0.01)


@pytest.mark.parametrize(
    ("snr_db", "fixed", "dynamic"), [(10, 0.550, 0.702), (16, 1.060, 1.309), (22, 1.715, 2.062)]
)
def test_a_relay_that_listens_only_until_it_has_decoded(snr_db, fixed, dynamic):
    hop = Fading(10 ** (snr_db / 10), 0)
    assert best_fixed_rates(Paths(hop, hop)).goodput == pytest.approx(fixed, abs=0.002)
    assert dynamic_rate(hop, hop) == pytest.approx(dynamic, abs=0.002)
