"""The relay's two rules, through all that stands around a lone relay: tuner and resamplers."""

import functools
from types import SimpleNamespace

import numpy as np
import pytest
from support import link, streams
from troubles import RATE, Trouble

import modem
from modem.cli.ports import PIPE, Ports
from modem.io import pipes
from modem.io.ports import Control
from modem.io.raw import raw_format
from modem.runtime.job import Job
from modem.runtime.live.pumps import pump_relay
from modem.runtime.reception import cells, shares_samples
from modem.runtime.stages import RelayStage
from modem.schemes import layout_of

FRAMES = 10
LEARNING_FRAMES = 3  # a live tuner's first search ends after 2.2 frames
SCENARIO = link(25, source_relay__channel=False)
CASES = {
    "tuned": Trouble(offset_hz=70e3, drift_hz=2000, swapped=True, dc=1),
    "twice the rate": Trouble(stated_rate=2e6),
    "1.024 times the rate": Trouble(stated_rate=1.024e6),
    "tuned at 2.4 times the rate": Trouble(offset_hz=30e3, stated_rate=2.4e6),
    "tuned at 3/4 of the rate": Trouble(offset_hz=20e3, stated_rate=0.75e6),
}
every_case = pytest.mark.parametrize("case", CASES)


@functools.cache
def heard(case):
    return CASES[case].applied(streams(link(25), FRAMES)[0])


def junk(size):
    return 300 * np.random.default_rng(0).standard_normal(2 * size, np.float32).view(np.complex64)


@pytest.fixture
def relay(tmp_path, monkeypatch, case):
    """What `modem relay --in - --out - --sample-rate ...` sends, with files for its pipes."""
    real = SimpleNamespace(input=pipes.PipeInput, output=pipes.PipeOutput)

    def sent(samples):
        samples.tofile(tmp_path / "in")
        with (tmp_path / "in").open("rb") as source, (tmp_path / "out").open("wb") as sink:
            monkeypatch.setattr(pipes, "PipeInput", lambda _, *a: real.input(source.fileno(), *a))
            monkeypatch.setattr(pipes, "PipeOutput", lambda _, *a: real.output(sink.fileno(), *a))
            rate = CASES[case].stated_rate
            ports = Ports(SCENARIO, Control(), None, rate, inputs=[PIPE], outputs=[PIPE])
            ports.tune("relay", None, False)
            with (
                ports.output(PIPE, False, False) as sender,
                ports.input(PIPE, False, False) as receiver,
                RelayStage(Job(SCENARIO)) as stage,
            ):
                notes = pump_relay(stage, ports.tuned(receiver), sender).outcome.notes
        assert ("no whole multiple" in str(notes)) == bool(rate % RATE)
        return np.fromfile(tmp_path / "out", np.complex64)

    return sent


@every_case
def test_causal(relay, case):
    x = heard(case)
    out = relay(x)
    starts = np.flatnonzero((out[1:] != 0) & (out[:-1] == 0)) + 1
    for k in [*starts[:2], *starts[starts.size // 2 :][:4], starts[-1] + 1]:
        other = relay(np.append(x[:k], junk(x.size - k)))
        np.testing.assert_array_equal(other[: k + 1], out[: k + 1])


@every_case
def test_half_duplex(relay, case):
    x = heard(case)
    out = relay(x)
    sending = np.flatnonzero(out)
    assert sending.size > x.size / 5
    overwritten = x.copy()
    overwritten[sending] = junk(sending.size)
    np.testing.assert_array_equal(relay(overwritten), out)


@every_case
def test_the_frames_still_arrive(relay, case):
    report = modem.replay(relay(heard(case)), sample_rate=CASES[case].stated_rate)
    assert report.frames_ok >= FRAMES - (LEARNING_FRAMES if CASES[case].offset_hz else 0)


@pytest.mark.parametrize("rate", [2.4e6, 1.024e6, 0.75e6])
@pytest.mark.parametrize("side", [cells.to_relay, cells.from_relay])
@pytest.mark.parametrize("shared", [False, True])
def test_cells_keep_time_whatever_the_blocks(rate, side, shared):
    """The samples are their own times, so each must come out within half a cell of its place."""
    rate_in, rate_out = (rate, RATE) if side is cells.to_relay else (RATE, rate)
    times = ((np.arange(5000) + 0.5) / rate_in).astype(np.complex64)
    whole = side(rate, RATE, shared).process(times)
    resampler = side(rate, RATE, shared)
    parts = [resampler.process(block) for block in np.split(times, [0, 1, 2, 3, 700, 701])]
    np.testing.assert_array_equal(np.concatenate(parts), whole)
    assert whole.size == pytest.approx(5000 * rate_out / rate_in, abs=1)
    expected = (np.arange(whole.size) + 0.5) / rate_out
    assert abs(whole - expected).max() <= 0.501 / min(rate, RATE)


@pytest.mark.parametrize(("outer", "node"), [(12, 5), (128, 125), (3, 4)])
def test_a_shared_sample_is_the_mean_over_exactly_its_time(outer, node):
    x = junk(10 * outer)
    expected = np.repeat(x, node).reshape(-1, outer).mean(axis=1)
    np.testing.assert_allclose(cells.to_relay(outer, node, True).process(x), expected, atol=1e-3)


@pytest.mark.parametrize("rate", [2.4e6, 1.024e6, 0.75e6, 1234567.8])
@pytest.mark.parametrize("shared", [False, True])
def test_nothing_that_is_sent_reaches_a_sample_in_which_the_relay_listens(rate, shared):
    sends = np.repeat(np.random.default_rng(0).integers(0, 2, 2000), 3).astype(np.complex64)
    sent = cells.from_relay(rate, RATE, shared).process(sends)
    echo = cells.to_relay(rate, RATE, shared).process(sent)
    assert echo.any()
    assert not echo[sends[: echo.size] == 0].any()


@pytest.mark.parametrize("name", ["coded", "short-slots"])
def test_slots_of_one_symbol_keep_their_edges(name):
    assert not shares_samples(layout_of(link(base=name)), raw_format(None, 2.4e6, RATE))


@pytest.mark.parametrize("case", ["1.024 times the rate"])
def test_an_uneven_rate_costs_less_than_half_a_decibel(relay, case):
    """Whole samples cost a decibel here. The destination hears no noise, so all is the relay's."""
    frames = 200
    weaker = modem.Relay(SCENARIO).process(streams(link(13.5), frames)[0])
    sent = relay(Trouble(stated_rate=1.024e6).applied(streams(link(14), frames)[0]))
    assert modem.replay(sent, sample_rate=1.024e6).frames_ok > modem.replay(weaker).frames_ok
