import math

import numpy as np
import pytest
from support import counts_of, link, simulate

import modem
from modem.diagnosis.advice import STREAMS_OVERLAP, advice
from modem.frame.packets import PacketFormat
from modem.runtime.job import Job
from modem.runtime.stages import DestinationStage, RelayStage, SourceStage
from modem.schemes import layout_of
from modem.transfer.reassembly import Reassembly

HARSH = {"hops__phase_noise_deg": 0.3, "hops__fading": "rician", "hops__adc_bits": 8}


@pytest.mark.parametrize(
    "scenario",
    [
        link(12, frame__pairs=30),
        link(3, frame__pairs=30, waveform__samples_per_symbol=1),
        link(14, "radio", frame__pairs=30, **HARSH),
        link(5, "ldpc", frame__pairs=54, waveform__pulse="rrc"),
        link(13, "mixed", frame__pairs=30, hops__clock_error_ppm=50),
    ],
)
def test_any_split_into_blocks_gives_the_same_counts(scenario):
    whole = simulate(scenario, 12)
    assert whole.frames_ok < 12
    for block_samples in (61, 1000, 4099):
        assert counts_of(simulate(scenario, 12, block_samples=block_samples)) == counts_of(whole)


def test_one_sample_at_a_time():
    scenario = link(9, frame__pairs=8, waveform__samples_per_symbol=2, hops__fractional_delay=0.4)
    assert counts_of(simulate(scenario, 3, block_samples=1)) == counts_of(simulate(scenario, 3))


@pytest.mark.parametrize("size", [0, 1, 252, 253, 254, 506, 70_000])
@pytest.mark.parametrize("fill", [b"\0", b"\x80", b"\xff"])
def test_files_of_awkward_sizes_and_contents(tmp_path, size, fill):
    (tmp_path / "in").write_bytes(fill * size)
    report = modem.run(send=tmp_path / "in", receive=tmp_path / "out", in_process=True)
    assert (tmp_path / "out").read_bytes() == fill * size
    assert (report.user_bits, report.frames_sent) == (8 * size, max(1, math.ceil(size / 253)))


def test_all_airtime_is_charged():
    report = simulate(link(13), 200)
    assert report.goodput_bits_per_symbol == report.frames_ok * 253 * 8 / (200 * 2046)
    lagging = simulate(link(relay__forwarding="decode"), 9)
    assert lagging.goodput_bits_per_symbol == 9 * 253 * 8 / (10 * 2046)
    assert simulate(link(20), 1).ebn0_db == pytest.approx(
        20 + 10 * math.log10(2 * (900 + 48) / 2024)
    )


def test_missed_frames_count_in_fer_and_not_in_ber():
    report = simulate(link(-20), 20)
    assert (report.frames_missed, report.fer, report.ber, report.time_bits) == (20, 1, None, 0)


@pytest.mark.parametrize("forwarding", ["regenerate", "amplify", "decode"])
def test_reported_latency_is_when_the_first_packet_arrives(forwarding):
    job = Job(link(relay__forwarding=forwarding, hops__channel=False), frames=3)
    with SourceStage(job) as source, RelayStage(job) as relay, DestinationStage(job) as destination:
        for emission in source.blocks(40):
            if destination.process(relay.process(emission.to_relay)):
                break
    assert 0 <= (source.samples - 128) / 4 - simulate(job.scenario, 1).latency_symbols < 20


def test_goodput_is_split_by_flow():
    flows = {}
    for base in ("two-hop", "direct", "mixed"):
        report = simulate(link(None, base), 20)
        shares = [
            getattr(report, f"goodput_{f}_bits_per_symbol") for f in ("time", "payload", "direct")
        ]
        assert report.fer == 0
        assert sum(shares) == pytest.approx(report.goodput_bits_per_symbol)
        flows[base] = [share > 0 for share in shares]
    assert flows == {
        "two-hop": [True, True, False],
        "direct": [False, False, True],
        "mixed": [True] * 3,
    }


def test_streams_that_collide_work_only_as_an_ideal():
    real, ideal = (
        link(None, "mixed", direct__zeta=0.5, direct__interference=i) for i in ("real", "ideal")
    )
    assert (simulate(real, 20).fer, simulate(ideal, 20).fer) == (1, 0)
    assert advice(real)[0].kind is STREAMS_OVERLAP
    assert advice(ideal) == advice(link(None, "mixed")) == []


def test_levels_too_close_are_announced_and_do_fail():
    settings = {"geometry__a": 2, "geometry__kappa": 0.5, "relay__schedule": "announce"}
    scenario = link(25, "two-hop", **settings)
    assert "too close" in str(advice(scenario)[0])
    assert simulate(scenario, 20).word_errors == 20


def test_a_frame_size_that_fits_the_codewords_is_offered():
    assert "frame.pairs = 162" in str(advice(link(fec__code="ldpc"))[0])
    assert advice(link(base="ldpc")) == []


def deliver(tmp_path, *transmissions):
    """Reassemble (contents of a file, which of its packets arrive) pairs."""
    reassembly = Reassembly(253, tmp_path / "out")
    for data, numbers in transmissions:
        (tmp_path / "in").write_bytes(data)
        with SourceStage(Job(link(), send=tmp_path / "in")) as source:
            reassembly.take(
                PacketFormat(source.layout).open(source.message.packets_at(np.array(numbers)))
            )
    delivery = reassembly.finish()
    reassembly.close()
    return delivery


def test_a_lost_last_frame_is_named_and_the_old_file_kept(tmp_path):
    (tmp_path / "out").write_bytes(b"old")
    (tmp_path / "out.partial").write_bytes(b"older")
    delivery = deliver(tmp_path, (b"a" * 1200, [0, 2, 3]))
    assert delivery.missing_bytes == [(253, 506), (1012, None)]
    assert [(tmp_path / name).read_bytes() for name in ("out", "out.partial")] == [b"old", b"older"]
    assert (tmp_path / "out.partial.2").read_bytes() == b"a" * 253 + bytes(253) + b"a" * 506


def test_two_transmissions_are_never_mixed(tmp_path):
    delivery = deliver(tmp_path, (b"a" * 700, [0, 1]), (b"b" * 700, [1, 2]))
    assert (delivery.missing_bytes, (tmp_path / "out").exists()) == ([(0, 253)], False)
    delivery = deliver(tmp_path, (b"a" * 900, [0, 1, 2]), (b"b" * 300, [0, 1]), (b"c" * 600, [0]))
    assert (delivery.missing_bytes, (tmp_path / "out").read_bytes()) == ([], b"b" * 300)
    assert "started again 2" in str(delivery.notes[0])


@pytest.mark.parametrize(
    ("settings", "warning"),
    [
        ({"fec__rate": "3/4"}, "without fec.code"),
        ({"path_loss__exponent": 4}, "without a distance"),
        ({"hops__carrier_offset": 0.02}, "carrier offset"),
        ({"hops__clock_error_ppm": 1000}, "drift by 8.2"),
        ({"base": "mixed", "direct__zeta": 0.4}, "little room"),
    ],
)
def test_settings_that_will_disappoint_get_a_warning(settings, warning):
    assert warning in str(advice(link(26, **settings))[0])


@pytest.mark.parametrize("turnaround_symbols", [0, 0.5, 1])
def test_ebn0_is_the_energy_that_was_sent(turnaround_symbols):
    """Both hops have one SNR, so Eb/N0 is that times both senders' samples' energy for each bit."""
    rates = {"fec__rate": 0.4, "fec__word_rate": 0.3}  # so low that the relay sits no frame out
    scenario = link(20, "coded", relay__turnaround_symbols=turnaround_symbols, **rates)
    layout = layout_of(scenario)
    frames = 8
    data = np.random.default_rng(1).bytes((frames + 2) * layout.user_bytes)
    sent = modem.transmit(data, scenario)
    forwarded = modem.Relay(scenario).process(modem.Channel(scenario, "source_relay").process(sent))
    steady = slice(2 * layout.frame_samples, (2 + frames) * layout.frame_samples)
    energy = sum(np.sum(np.abs(x[steady]) ** 2) for x in (sent, forwarded))
    symbols = energy / layout.samples_per_symbol
    ebn0_db = 20 + 10 * np.log10(symbols / (8 * frames * layout.user_bytes))
    # A 16QAM symbol's energy has a variance of 0.32, so that of 50,000 has a standard deviation
    # of 0.011 dB. The count of turnarounds adds 0.006 dB. The bound is four of both together.
    assert simulate(scenario, 1).ebn0_db == pytest.approx(ebn0_db, abs=0.05)
