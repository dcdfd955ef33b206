"""Each stage of the receiver alone, on one made-up frame with one sender or two."""

import itertools
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pytest
from support import link
from synthetic import assert_variance, noise

from modem.frame.coding import split_codeword
from modem.frame.layout import MARKS
from modem.phy.buffer import Window
from modem.phy.modulation.mapping import make_alphabet, map_bits
from modem.phy.soft_symbols import ERASED, SoftSymbols
from modem.receiver import hypotheses
from modem.receiver.channel import FlatHypothesis, TapsHypothesis
from modem.receiver.combine import Combiner, Part
from modem.receiver.decode import Decoder
from modem.receiver.demap import bit_llrs
from modem.receiver.detect import make_frame_search, next_frame_by_either
from modem.receiver.equalise import equalise
from modem.receiver.hypotheses import Request
from modem.receiver.memory import Memory
from modem.receiver.receiver import Receiver, RetryGap
from modem.receiver.word import Runs, detect_word, over_runs
from modem.schemes import layout_of
from modem.schemes.coded.payload import Payload
from modem.schemes.coded.slot_maps import SlotMaps
from modem.schemes.coded.word import WordCode

START = 400  # samples
SPS = 4
KEYS = {"direct__zeta": 1, "source_destination__snr_db": 0, "direct__combining": True}
KEYS |= {"fec__rate": 0.68, "relay_destination__rate": 1.1, "fec__word_rate": 0.25}
FLAT = {"relay": {0: 20j}, "source": {0: 5}}
ECHOES = {"relay": {0: 20j, 1: 10}, "source": {0: 5, 2: -2.5j}}
ALONE = {"relay": {0: 20j, 1: 10}, "source": {}}
SENDERS = ("relay", "source")
every_channel = pytest.mark.parametrize(
    "taps", [FLAT, ECHOES, ALONE], ids=["flat", "echoes", "one"]
)


class Passed(NamedTuple):
    ok: bool


class Frame:
    """Both senders' parts of one packet, through {sender: {lag: gain}}, in noise of unit power."""

    def __init__(self, taps, **keys):
        random = np.random.default_rng(1)
        self.layout = layout = layout_of(link(10, "coded", frame__symbols=4096, **KEYS | keys))
        self.packet = random.integers(0, 2, layout.packet_bits, np.uint8)
        self.words = WordCode(layout)
        self.word = self.words.encode(self.packet[None, : layout.time_bits])[0]
        samples = noise(random, layout.frame_samples + 2 * START, SPS)
        self.sent = {}
        for sender, by_lag in taps.items():
            payload = Payload(layout, sender)
            out = np.zeros(samples.size, np.complex64)
            payload.send(self.packet, self.word, out, START)
            samples += sum(gain * np.roll(out, lag * SPS) for lag, gain in by_lag.items())
            self.sent[sender] = np.empty(payload.symbols, np.complex64)
            map_bits(
                payload.encode(self.packet), make_alphabet(payload.signal.wanted), self.sent[sender]
            )
        self.window = Window(samples.astype(np.complex64), 0, samples.size)
        self.search = make_frame_search(layout, False, False)
        self.search.state["cursor"] = START
        self.found = next_frame_by_either(self.window, self.search)
        self.receiver = Receiver(layout, self.search.listeners)
        maps = SlotMaps(layout, self.words, list(SENDERS))
        self.before_word = self.receiver.observe(self.window, maps.without_word)
        self.after_word = self.before_word.knowing(maps.of_word(self.word))

    def best(self, observation, sender="relay", flat=False):
        estimator = hypotheses.taps
        if flat:
            estimator = (
                hypotheses.flat if observation is self.after_word else hypotheses.flat_levels_alone
            )
        return next(estimator(Request(observation, sender), Memory()))


@pytest.mark.parametrize("late", [0, 2])
def test_detect_locks_on_to_both_senders_where_each_is(late):
    frame = Frame({"relay": {late: 20j}, "source": {0: 5}})
    locks = frame.before_word.locks
    assert frame.found
    assert [locks[name].origin for name in SENDERS] == [START + late * SPS, START]
    gains = [locks[name].levels.gain.value for name in SENDERS]
    assert gains == pytest.approx([20, 5], abs=4 / (2 * 48) ** 0.5)


def test_observe_leaves_out_a_sender_that_is_not_heard_and_puts_the_strongest_first():
    assert Frame(ALONE).before_word.heard == ("relay",)
    assert Frame(FLAT).before_word.heard == SENDERS
    assert Frame({"relay": {0: 2}, "source": {0: 5}}).before_word.heard == SENDERS[::-1]


def test_observe_gives_each_sender_the_matched_filters_output_in_its_own_slots():
    frame = Frame(FLAT)
    for sender, taps in FLAT.items():
        heard = frame.after_word.filtered(sender).symbols + frame.after_word.lead.levels.dc.value
        assert_variance(heard - taps[0] * frame.sent[sender], 1.0)


@pytest.mark.parametrize("pilots", [None, 16])
def test_estimate_finds_both_senders_taps_and_the_noise(pilots):
    """With the symbols known, each of the 1600 that a sender has would measure a tap to N0."""
    frame = Frame(ECHOES, frame__pilot_spacing=pilots)
    hypothesis = frame.best(frame.after_word)
    scale = hypothesis.observed.scale
    for sender, taps in ECHOES.items():
        found = hypothesis.taps_of(sender).scaled(scale)
        assert found.lags.tolist() == list(taps)
        assert np.sqrt(found.powers) == pytest.approx(
            np.abs(list(taps.values())), abs=4 / 1600**0.5
        )
    assert hypothesis.noise * scale**2 == pytest.approx(1, abs=0.1)
    assert hypothesis.is_far_from_flat


def test_estimate_says_that_a_flat_channel_is_flat():
    frame = Frame(FLAT)
    assert frame.best(frame.after_word).is_flat


@pytest.mark.parametrize(
    ("taps", "flat"), [(FLAT, True), (FLAT, False), (ECHOES, False), (ALONE, False)]
)
def test_equalise_gives_symbols_whose_errors_have_the_variance_that_it_says(taps, flat):
    frame = Frame(taps)
    for sender in frame.after_word.heard:
        symbols = equalise(frame.after_word, frame.best(frame.after_word, sender, flat))[
            sender
        ].symbols
        errors = (symbols.values - frame.sent[sender]) / np.sqrt(symbols.noise)
        # A flat channel's noise is mostly one preamble's, which scatters by 15 %.
        assert_variance(errors, *((0.55, 1.45) if flat else (0.95, 1.05)))


@every_channel
def test_the_words_llrs_are_as_often_wrong_as_they_say_and_decode(taps):
    frame = Frame(taps)
    senders = equalise(frame.before_word, frame.best(frame.before_word, flat=taps is FLAT))
    llr = detect_word(senders)
    believed = llr + frame.words.prior
    wrong = np.count_nonzero((believed > 0) != (frame.word == MARKS["relay"]))
    expected = np.sum(1 / (1 + np.exp(np.minimum(np.abs(believed), 50))))
    assert wrong <= 1.3 * expected + 4 * expected**0.5 + 1
    assert np.array_equal(frame.words.decode(llr).slots, frame.word)


@pytest.mark.parametrize("lost_slots", [0, 1, 2])
def test_slot_llrs_behind_a_turnaround_match_brute_force(lost_slots):
    whole, cut, silent, prior = np.random.default_rng(0).normal(0, 2, (4, 8)).astype(np.float32)
    chances = np.zeros((2, 8))
    for sends in itertools.product((0, 1), repeat=8):
        score = prior @ sends
        place = 0
        for k, on in enumerate(sends):
            place = (place + 1) * on
            score += silent[k] * (0 < place <= lost_slots) + cut[k] * (place == lost_slots + 1)
            score += whole[k] * (place > lost_slots + 1)
        chances[sends, range(8)] += np.exp(score)
    expected = np.log(chances[1] / chances[0]) - prior
    found = over_runs(whole, cut, silent, Runs(lost_slots, prior))
    np.testing.assert_allclose(found, expected, atol=1e-4)


def test_demap_scales_llrs_by_each_symbols_noise_and_gives_none_for_an_erasure():
    signal = layout_of(link()).signals.source_at_relay
    symbols = SoftSymbols(np.full(3, 0.5 - 0.25j, np.complex64), np.float32([1, 0.01, ERASED]))
    unit = np.array([-0.5, 0.25]) * 4 / 2**0.5
    assert bit_llrs(symbols, signal, 100, {}) == pytest.approx([*unit, -100, 100 * unit[1], 0, 0])


def test_decode_reads_the_sources_bits_from_its_soft_symbols():
    frame = Frame(ECHOES)
    symbols = equalise(frame.after_word, frame.best(frame.after_word))["source"].symbols
    payload = Payload(frame.layout, "source")
    bits, checks = Decoder(payload.flow, payload.signal, {}).decode_checked(symbols)
    assert checks[0]
    assert np.array_equal(split_codeword(frame.layout).packet(bits[0]), frame.packet)


@pytest.mark.parametrize("echo", [0, 0.4j])
def test_combine_reads_a_packet_that_neither_path_brings_alone(echo):
    frame = Frame({"relay": {0: 4j, 1: 4 * echo}, "source": {0: 1.9}})
    earlier = frame.best(frame.after_word) if echo else None
    parts = [Part(frame.receiver, Request(frame.after_word, s, 0, earlier)) for s in SENDERS]
    time_bits = frame.packet[: frame.layout.time_bits]

    def is_right(parts):
        bits = Combiner(frame.layout).read(parts, time_bits).packet.bits
        return np.array_equal(bits, frame.packet)

    assert is_right(parts)
    assert not is_right(parts[:1])
    assert not is_right(parts[1:])


def test_the_receiver_tries_a_flat_channel_first_and_then_what_served_last():
    frame = Frame(ECHOES)
    tried = []

    def decode(senders):
        tried.append("taps" if senders["relay"].taps else "flat")
        errors = senders["relay"].symbols.values - frame.sent["relay"]
        return Passed(np.mean(np.abs(errors) ** 2) < 0.01)

    request = Request(frame.after_word, "relay")
    assert isinstance(frame.receiver.read(request, decode).hypothesis, TapsHypothesis)
    assert (tried[0], tried[-1]) == ("flat", "taps")
    tried.clear()
    assert frame.receiver.read(request, decode).result.ok
    assert tried == ["taps"]


def test_a_frame_that_fails_on_a_flat_channel_is_not_decoded_with_taps():
    frame = Frame(FLAT)
    tried = []

    def decode(senders):
        tried.append(senders["relay"].taps)
        return Passed(False)

    reading = frame.receiver.read(Request(frame.after_word, "relay"), decode)
    assert isinstance(reading.hypothesis, FlatHypothesis)
    assert tried == [None]


def test_a_retry_that_saves_nothing_is_made_about_as_often_as_the_root_of_the_failures():
    """After n tries it skips n / 4 failures, so n tries take n + n^2 / 8 failures."""
    gap = RetryGap()
    tries = 0
    for _ in range(10_000):
        if gap.is_due():
            gap.failed(1)
            tries += 1
    assert tries + tries**2 / 8 == pytest.approx(10_000, rel=0.02)
    gap.reset()
    assert gap.is_due()


def test_a_frequency_that_a_decoded_frame_handed_over_can_be_searched_from():
    frame = Frame(FLAT)
    first = frame.receiver.read(Request(frame.after_word, "relay"), lambda _: Passed(True))
    locks = frame.after_word.locks
    handed = locks["relay"]._replace(frequency=frame.search.lead.lock().frequency)
    again = replace(frame.after_word, locks=locks | {"relay": handed})
    second = next(hypotheses.flat(Request(again, "relay"), Memory()))
    frequencies = [each.channels["relay"].carrier.frequency for each in (first.hypothesis, second)]
    assert frequencies[1] == pytest.approx(frequencies[0], abs=1e-9)
