import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import link, streams

from modem.frame.packets import PacketFormat
from modem.phy.channel.noise import Noise
from modem.runtime.job import Job
from modem.runtime.stages import DestinationStage, RelayStage
from modem.schemes import layout_of, scheme_of

SCENARIO = link(frame__pairs=40)
LAYOUT = layout_of(SCENARIO)
PERIOD = LAYOUT.frame_samples


@pytest.fixture(scope="module")
def heard():
    return streams(SCENARIO, 8)


def good_frames(samples):
    node = scheme_of(SCENARIO).destination()
    batches = node.process(samples) + node.flush()
    return [n for frames in batches for n in frames.contents.sequences[frames.contents.ok]]


def first_start(samples):
    return int(scheme_of(SCENARIO).destination().process(samples)[0].starts[0])


def test_ten_million_samples_of_noise_deliver_nothing():
    noise = Noise(np.random.SeedSequence(0))
    scheme = scheme_of(link())
    destination = scheme.destination()
    relay = scheme.relay()
    for _ in range(40):
        block = np.zeros(250_000, np.complex64)
        noise.add(block, 4.0)
        assert destination.process(block) == []
        assert not relay.process(block).any()


@given(st.data())
def test_cut_anywhere_it_gives_all_its_whole_frames(heard, data):
    starts = first_start(heard[1]) + PERIOD * np.arange(9)
    anywhere = st.integers(0, heard[1].size) | st.sampled_from(starts.tolist())
    start, stop = sorted((data.draw(anywhere), data.draw(anywhere)))
    whole = {n for n in range(8) if start <= starts[n] and starts[n + 1] <= stop}
    touched = {n for n in range(8) if start < starts[n + 1] and starts[n] < stop}
    assert whole <= set(good_frames(heard[1][start:stop])) <= touched


@pytest.mark.parametrize("scale", [1e-10, 1e-4, 1e4, 1e10])
def test_scale_and_dc_do_not_matter(heard, scale):
    assert good_frames((heard[1] + 300 - 40j) * np.float32(scale)) == list(range(8))


def damaged(samples, fault, at):
    x = samples.copy()
    span = slice(at, at + 300)
    if fault == "missing":
        return np.delete(x, span)
    if fault in ("up", "down"):
        x[at:] *= 10 if fault == "up" else 0.1
    else:
        x[span] = {"nan": np.nan, "inf": np.inf, "zeros": 0, "glitch": 1e12}[fault]
    return x


FAULTS = {
    "nan": ("bad_samples", 300),
    "inf": ("bad_samples", 300),
    "zeros": ("dropouts", 1),
    "up": ("gain_steps", 1),
    "down": ("gain_steps", 1),
    "missing": ("timing_jumps", 1),
    "glitch": ("bad_samples", 0),
}


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("offset", [250, 1200])
def test_a_fault_costs_only_the_frame_that_it_touches(heard, fault, offset):
    x = damaged(heard[1], fault, first_start(heard[1]) + 3 * PERIOD + offset)
    assert set(good_frames(x)) | {3} == set(range(8))
    with DestinationStage(Job(SCENARIO), channel=False) as stage:
        for block in np.array_split(x, 61):
            stage.process(block)
        name, count = FAULTS[fault]
        # A step inside a preamble can show as two.
        assert (
            count <= stage.finish().counts[name] <= count + (name == "gain_steps" and offset == 250)
        )


@pytest.mark.parametrize("fault", ["nan", "inf", "zeros", "up", "down", "glitch"])
def test_so_does_a_fault_at_the_relay(heard, fault):
    with RelayStage(Job(SCENARIO), channel=False) as stage:
        out = stage.process(damaged(heard[0], fault, 3 * PERIOD + 1200))
        name, count = FAULTS[fault]
        assert stage.finish().counts[name] == count
    assert np.isfinite(out).all()
    assert set(good_frames(out)) | {3} == set(range(8))


def test_the_crc_covers_every_bit_of_both_domains():
    packets = PacketFormat(LAYOUT)
    data = np.zeros((1, LAYOUT.user_bytes), np.uint8)
    sealed = packets.seal(data, np.array([5]))
    flips = np.packbits(np.eye(LAYOUT.packet_bits, dtype=np.uint8), axis=1)
    assert packets.open(sealed).ok.all()
    assert not packets.open(sealed ^ flips).ok.any()
    assert 0.4 < np.unpackbits(sealed).mean() < 0.6  # zeros are whitened
