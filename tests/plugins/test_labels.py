"""What a learned receiver trains on: the true channel, the labels, and a shaped hop's priors."""

import functools
import pickle

import numpy as np
import pytest
from scipy.special import logsumexp
from support import link

import modem
from modem.plugins.llrs import UserDemapper

DATA = np.random.default_rng(0).bytes(3000)
HOP = "source_relay"
SHAPED = link(13, "coded", frame__symbols=2048, hops__shaping_entropy=3.5, hops__rate=0.75)


def heard_at_destination(scenario, data=DATA):
    source = modem.Source(scenario)
    x = np.concatenate([source.process(data), source.flush()])
    z = modem.Relay(scenario).process(modem.Channel(scenario, HOP).process(x))
    channel = modem.Channel(scenario, "relay_destination")
    return source, channel, channel.process(z)


def test_the_true_taps_are_the_echoes_and_the_estimate_is_near_them():
    scenario = link(22, "coded", frame__symbols=2048, hops__multipath=[[0, -6, 0], [2, 0, 90]])
    _, channel, heard = heard_at_destination(scenario, b"hello")
    frame = modem.receive(heard, scenario).frames[0]
    assert channel.tap_delays.tolist() == frame.tap_delays.tolist() == [-2, 0]
    assert channel.taps.shape == (2, round(heard.size / 64))
    echoes = np.array([[-1j * 10 ** (-6 / 20)], [1]])
    np.testing.assert_allclose(channel.taps - echoes / np.linalg.norm(echoes), 0, atol=1e-5)
    assert np.sum(abs(frame.taps.mean(axis=1) - channel.taps[:, 0]) ** 2) < 1e-3


@pytest.mark.parametrize(
    "settings",
    [
        {"fading": "rayleigh"},
        {"fading": "rayleigh", "doppler": 1e-3, "clock_error_ppm": 500},
        {"multipath": "tdl-d", "delay_spread_symbols": 0.2, "doppler": 1e-3},
    ],
)
def test_the_true_taps_of_each_block_are_what_a_tone_meets(settings):
    scenario = link(100, **{f"hops__{key}": value for key, value in settings.items()})
    channel = modem.Channel(scenario, HOP)
    channel.process(np.ones(1000))
    for _ in range(2):
        gains = channel.process(np.ones(20_000))[33::64]
        true = channel.taps.sum(axis=0)[: gains.size]
        gains = gains[: true.size]
        misfit = abs(gains * np.vdot(gains, true) / np.vdot(gains, gains) - true)
        assert np.median(misfit) < 0.02 < np.std(true)


def test_a_flat_channel_has_a_single_1_and_a_users_has_no_taps():
    channel = modem.Channel("default", HOP)
    channel.process(np.ones(1000))
    np.testing.assert_allclose(channel.taps, [[1]], atol=1e-6)
    assert channel.tap_delays.tolist() == [0]
    with pytest.raises(modem.InputError, match="your own channel"):
        _ = modem.Channel("default", HOP, lambda rng: lambda block: block).taps


@pytest.mark.parametrize(
    "scenario",
    [
        link(9, "conventional", frame__user_bytes=100, source_relay__snr_db=30),
        link(20, "coded", frame__symbols=2048, relay_destination__fading="rayleigh", seed=3),
    ],
)
def test_failed_frames_are_labelled_too(scenario):
    source, _, heard = heard_at_destination(scenario, DATA * 3)
    frames = modem.receive(heard, scenario, sent=DATA * 3).frames
    assert {frame.crc_ok for frame in frames} == {True, False}
    by_start = {sent.start_sample: sent for sent in source.frames}
    delays = [frame.start_sample - frame.sent.start_sample for frame in frames]
    assert np.ptp(delays) <= 4
    for frame in frames:
        sent = by_start[frame.sent.start_sample]
        assert (frame.sent.sequence, frame.sent.word) == (sent.sequence, sent.word)
        np.testing.assert_array_equal(frame.sent.bits, sent.bits)
        np.testing.assert_array_equal(frame.sent.relay_bits, sent.relay_bits)
    assert all(frame.sent is None for frame in modem.receive(heard, scenario).frames)
    others = modem.receive(heard, scenario, sent=bytes(9000)).frames
    assert all(frame.sent is None for frame in others if frame.crc_ok)


def exact(symbols, noise, points, priors):
    logs = np.log(priors) - abs(symbols[:, None] - points) ** 2 / noise[:, None]
    places = reversed(range(points.size.bit_length() - 1))
    ones = [np.arange(points.size) >> place & 1 == 1 for place in places]
    return np.transpose([logsumexp(logs[:, ~one], 1) - logsumexp(logs[:, one], 1) for one in ones])


def test_a_demapper_and_a_detector_with_priors_serve_a_shaped_hop():
    entropies = set()

    def detector(symbols, noise, points, *, priors):
        entropies.add(round(-priors @ np.log2(priors), 2))
        gains = abs(symbols[:, None]) ** 2 - abs(symbols[:, None] - points) ** 2
        return logsumexp(gains / noise[:, None], axis=1, b=priors)

    plugins = {"demapper": exact, "detector": detector}
    assert modem.run(SHAPED, frames=4, in_process=True, plugins=plugins).frames_ok == 4
    assert entropies == {3.5}


def test_a_worker_knows_what_a_function_asks_for():
    plugin = UserDemapper.load(exact)
    copy = pickle.loads(pickle.dumps(plugin))
    assert list(copy.probe()) == list(plugin.probe()) != []
    assert not UserDemapper.load(functools.partial(exact, priors=1)).asks_for
