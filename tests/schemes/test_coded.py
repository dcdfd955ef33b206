"""The coded schedule. test_relay.py checks that its relay is causal and half-duplex."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from support import assert_count, counts_of, link, simulate

import modem
from modem.diagnosis.advice import advice
from modem.nodes.channels import hop_delay_samples, lead_in_samples
from modem.phy.modulation.constellations import BITS_PER_SYMBOL
from modem.phy.soft_symbols import SoftSymbols
from modem.receiver.decode import Decoder
from modem.runtime.job import Job
from modem.runtime.stages import DestinationStage, RelayStage, SourceStage
from modem.schemes import conventional_layout, layout_of
from modem.schemes.coded.payload import Payload
from modem.schemes.coded.scheme import BASELINE_LACKS_NR
from modem.schemes.coded.word import WordCode

CODED = link(None, "coded")
LAYOUT = layout_of(CODED)
PERIOD = LAYOUT.frame_samples


def exchange(scenario, frames, harm=lambda sent: sent, restart_at=None):
    """What the source and the relay sent, and the report's counts."""
    job = Job(scenario, frames=frames)
    with SourceStage(job) as source, RelayStage(job) as relay, DestinationStage(job) as destination:
        sent = np.concatenate([emission.to_relay for emission in source.blocks()])
        parts = []
        for block in np.split(harm(sent.copy()), [restart_at] if restart_at else []):
            relay.relay = relay.scheme.relay()
            parts.append(relay.process(block))
        forwarded = np.concatenate(parts)
        destination.process(forwarded)
        outcome = destination.finish()
        lost = [n for start, stop in outcome.fields["lost_frames"] for n in range(start, stop)]
        return sent, forwarded, lost, relay.finish().counts


def test_it_beats_the_models_conventional_link_at_10_db_and_no_ideal_code():
    """The model's best conventional link carries 1.451 bits a symbol, and ideal codes 2.06."""
    report = simulate(CODED, 300)
    assert 1.13 * 1.451 < report.goodput_bits_per_symbol < 1.19 * np.log2(11) / 2
    assert report.airtime_symbols == 301 * 8192
    assert (report.time_bits, report.payload_bits) == (
        report.frames_detected * LAYOUT.time_bits,
        report.frames_detected * LAYOUT.payload_bits,
    )


def test_the_baseline_has_the_same_latency():
    baseline = conventional_layout(CODED)
    assert 0 <= LAYOUT.latency_symbols - baseline.latency_symbols < 8
    assert (baseline.first_code, baseline.forwarding) == (LAYOUT.first_code, "decode")


def test_one_sender_is_on_at_a_time_with_unit_power_and_a_fixed_count():
    sent, forwarded, lost, counts = exchange(link(12, "coded"), 12)
    delay = int(hop_delay_samples(CODED, "source_relay"))
    source = sent[:-delay]
    relay = forwarded[delay:]
    assert not (source * relay).any()
    for samples, symbols, frames in (
        (source, LAYOUT.one_symbols, 13),
        (relay, LAYOUT.forward_symbols, 12),
    ):
        assert np.count_nonzero(samples) == 4 * frames * (48 + symbols)
        assert np.mean(np.abs(samples[samples != 0]) ** 2) == pytest.approx(1, abs=0.015)
    assert (lost, counts["relay_frames_sat_out"]) == ([], 0)
    assert 0.39 < LAYOUT.forward_symbols / LAYOUT.word_slots < 0.43


@pytest.mark.parametrize("turnaround", [0.5, 1.25])
def test_the_layout_knows_what_the_turnaround_leaves_of_the_relays_energy(turnaround):
    """20 frames hold some 60,000 of its symbols, whose energy scatters by under 0.6 %."""
    slow = {"modulation": "qpsk", "fec__rate": 0.1, "fec__word_rate": 0.1}
    scenario = link(30, "coded", relay__turnaround_symbols=turnaround, **slow)
    forwarded = exchange(scenario, 20)[1]
    energy = np.sum(np.abs(forwarded) ** 2) / 4 / 20 - 48
    assert energy == pytest.approx(layout_of(scenario).relay_energy_symbols, rel=4 * 0.006)


@pytest.mark.parametrize(("start", "expected"), [(0, [3, 4]), (1000, [4])])
def test_a_ruined_frame_costs_at_most_two_packets(start, expected):
    def ruin(sent):
        at = lead_in_samples(CODED) + 4 * PERIOD
        sent[at + start : at + PERIOD] = 0
        return sent

    _, _, lost, counts = exchange(link(10.3, "coded"), 10, ruin)
    assert (lost, counts["relay_frames_sat_out"]) == (expected, 1)


def test_a_relay_that_is_started_again_rejoins():
    assert exchange(link(10.3, "coded"), 10, restart_at=int(4.5 * PERIOD))[2] == [3, 4]


WEAK_FIRST_HOP = {
    "source_relay__snr_db": 4,
    "source_relay__modulation": "qpsk",
    "source_relay__rate": 0.752,
    "fec__word_rate": 0.4,
}


def test_with_a_weak_first_hop_it_never_stays_lost():
    """Its payload rate is too high on purpose, so that it often has to find its way back."""
    report = simulate(link(10.3, "coded", **WEAK_FIRST_HOP), 150)
    assert report.relay_frames_sat_out > 8
    assert report.fer < 0.4  # so by chance alone, 13 losses in a row come once in 1000 runs
    assert max((stop or 150) - start for start, stop in report.lost_frames) < 13
    stuck = link(
        10.3, "coded", **WEAK_FIRST_HOP | {"fec__word_rate": 0.8, "source_relay__rate": 0.7}
    )
    assert "find its way back" in advice(stuck)[0].text()


def test_under_rayleigh_fading_it_loses_only_what_fades():
    """A packet needs its own frame on each hop: each is above 10 dB with a chance of exp(-0.1)."""
    short = {"frame__symbols": 2048, "waveform__samples_per_symbol": 1}
    frames = 2000
    report = simulate(link(20, "coded", hops__fading="rayleigh", **short), frames)
    assert_count(frames - report.frames_ok, frames, 1 - np.exp(-0.2))
    # Nine losses in a row have a chance of 2e-7 at each frame, unless the relay stays lost.
    assert max((stop or frames) - start for start, stop in report.lost_frames) <= 8


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("preamble", [32, 96, 256])
def test_warming_up_on_noise_harms_nothing(preamble):
    changes = {"modulation": "qpsk", "fec__rate": 0.43, "fec__word_rate": 0.066}
    scenario = link(3, "coded", frame__preamble_symbols=preamble, **changes)
    assert simulate(scenario, 3, warm=True).frames_ok == 3


def test_a_baseline_without_the_words_code_is_called_unfair():
    assert BASELINE_LACKS_NR() in advice(link(14, "coded", fec__code="conv", fec__rate="1/2"))
    assert BASELINE_LACKS_NR() not in advice(link(14, "coded"))


def test_a_wrong_word_is_counted():
    report = simulate(link(10, "coded", source_relay__snr_db=20, fec__word_rate=0.75), 5)
    assert (report.word_errors, report.frames_ok, report.relay_frames_sat_out) == (5, 0, 0)


@pytest.mark.parametrize("extra", [-300, 300])
def test_a_word_beyond_the_tails_reach_still_gives_a_frame(extra):
    slots = WordCode(LAYOUT).encode(np.zeros((1, LAYOUT.time_bits), np.uint8))[0]
    slots[np.flatnonzero(slots == (extra < 0))[: abs(extra)]] ^= 1
    payload = Payload(LAYOUT, "source")
    frame = np.zeros(PERIOD, np.complex64)
    bits = np.random.default_rng(0).integers(0, 2, LAYOUT.packet_bits, np.uint8)
    payload.send(bits, slots, frame)
    heard = frame[4 * LAYOUT.first_slot :: 4].copy()
    assert np.array_equal(heard != 0, slots)
    own = SoftSymbols.in_noise(heard[slots == 1], 0.01).resized(payload.symbols)
    assert np.array_equal(Decoder(payload.flow, payload.signal, {}).decode(own)[0], bits)


def test_the_tail_holds_four_standard_deviations():
    bits = np.random.default_rng(0).integers(0, 2, (600, LAYOUT.time_bits), np.uint8)
    slots = WordCode(LAYOUT).encode(bits)
    tail = slots[:, LAYOUT.word.slots :]
    assert (slots.sum(axis=1) == LAYOUT.one_symbols).all()
    assert 7 < tail.shape[1] / tail.sum(axis=1).std() < 10


@pytest.mark.parametrize(
    "changes", [{"relay__turnaround_symbols": 0.25}, {"hops__fractional_delay": 0.5}]
)
def test_part_of_a_symbol_costs_only_energy(changes):
    assert simulate(link(11.2, "coded", **changes), 30).frames_ok == 30
    assert simulate(link(9.8, "coded", **changes), 30).frames_ok < 27


def test_blocks_and_replays_give_the_same_counts(tmp_path):
    radio = {"hops__clock_error_ppm": 20, "hops__carrier_offset": 0.002, "hops__dc_offset_db": -10}
    scenario = link(10, "coded", frame__symbols=1024, **radio)
    whole = modem.run(scenario, frames=30, record=tmp_path, in_process=True)
    assert 0 < whole.frames_ok < 30
    for block_samples in (997, 4099):
        assert counts_of(simulate(scenario, 30, block_samples=block_samples)) == counts_of(whole)
    again = modem.replay(tmp_path / "destination-rx")
    assert (again.frames_ok, again.time_bit_errors) == (whole.frames_ok, whole.time_bit_errors)
    assert modem.replay(tmp_path / "relay-rx").relay_frames_sat_out == whole.relay_frames_sat_out
    listed = modem.inspect(tmp_path / "destination-rx")["frames"]
    assert sum(frame["crc_ok"] for frame in listed) == whole.frames_ok


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"waveform__pulse": "rrc"}, "root-raised-cosine"),
        ({"direct__zeta": 0.5, "source_destination__snr_db": 3}, "one stream"),
        ({"relay__forwarding": "amplify"}, "can't amplify"),
        ({"relay__turnaround_symbols": 0.3}, "multiple of 0.25"),
        ({"relay__turnaround_symbols": 9}, "swallow"),
        ({"frame__symbols": 256, "frame__preamble_symbols": 100}, "no room"),
        ({"source_relay__modulation": "bpsk", "source_relay__rate": 0.05}, "can't be laid out"),
    ],
)
def test_what_it_cannot_serve_is_refused_with_the_reason(changes, reason):
    with pytest.raises(modem.InputError, match=reason):
        link(10, "coded", **changes)


rates = st.integers(5, 95).map(lambda percent: percent / 100)
SETTINGS = {
    "frame__symbols": st.integers(400, 3000) | st.just(20_000),
    "waveform__samples_per_symbol": st.sampled_from([1, 2, 4, 5]),
    "source_relay__modulation": st.sampled_from(list(BITS_PER_SYMBOL)),
    "relay_destination__modulation": st.sampled_from(list(BITS_PER_SYMBOL)),
    "source_relay__code": st.sampled_from(["nr-ldpc", "none"]),
    "source_relay__rate": rates,
    "relay_destination__rate": rates,
    "fec__word_rate": rates,
}


@settings(max_examples=40)
@given(st.fixed_dictionaries(SETTINGS))
def test_whatever_is_accepted_works(changes):
    try:
        scenario = link(50, "coded", **changes)
    except modem.InputError:
        assume(False)
    assert simulate(scenario, 3).frames_ok == 3
