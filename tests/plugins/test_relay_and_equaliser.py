"""A user's relay rule and equaliser: where they act, what they are given, and their faults."""

import numpy as np
import pytest
from scipy.special import erfc
from support import assert_count, counts_of, link

import modem
from modem.plugins.kinds import user_plugins
from modem.runtime.in_process import stream
from modem.runtime.job import Job
from modem.runtime.stages import DestinationStage, RelayStage, SourceStage

PLAIN = {"base": "conventional", "frame__user_bytes": 100}
CODED = {"base": "coded", "frame__symbols": 400, "fec__word_rate": 0.3, "hops__modulation": "qpsk"}
OWN = {"relay__forwarding": "user"}
OVERHEARD = {"direct__zeta": 1, "source_destination__snr_db": 6}
PERFECT = {"receiver__csi": "perfect"}
ECHO = [[0, 0, 0], [1, -3, 90]]


def run(scenario, frames=3, **plugins):
    return modem.run(scenario, frames=frames, in_process=True, plugins=plugins)


def identity(symbols, noise, points):
    return symbols


def slicer(symbols, noise, points):
    return 7 * points[abs(symbols[:, None] - points).argmin(axis=1)]


def zero_forcing(samples, taps, delays, noise):
    turns = np.exp(-2j * np.pi * np.outer(delays, np.fft.fftfreq(samples.size)))
    response = taps.mean(axis=1) @ turns
    return np.fft.ifft(np.fft.fft(samples) / response), noise * np.mean(abs(response) ** -2)


def dense_mmse(samples, taps, delays, noise, busy):
    """The textbook's, with whole matrices."""
    sent = np.flatnonzero(busy)
    rows = np.arange(samples.size)[:, None]
    h = sum(tap[:, None] * (rows - delay == sent) for tap, delay in zip(taps, delays, strict=True))
    weighted = h.conj().T / noise
    errors = np.linalg.inv(weighted @ h + np.diag(1 / busy[sent]))
    gains = np.maximum(1 - errors.diagonal().real / busy[sent], 1e-9)
    symbols, variances = np.zeros_like(samples), np.ones_like(noise)
    symbols[sent] = errors @ (weighted @ samples) / gains
    variances[sent] = busy[sent] * (1 - gains) / gains
    return symbols, variances


@pytest.mark.parametrize(
    "settings",
    [{}, {"frame__pilot_spacing": 16}, OVERHEARD | PERFECT | {"direct__combining": True}],
)
@pytest.mark.parametrize(("rule", "ours"), [(identity, "amplify"), (slicer, "regenerate")])
def test_our_relays_as_rules_give_their_results(rule, ours, settings):
    """The noise is the same. Only the power of a frame, and the preamble, differ a little."""
    if ours == "regenerate" and "direct__combining" in settings:
        settings = PERFECT
    own = run(link(8, **PLAIN, **OWN, **settings), 40, relay=rule)
    built_in = run(link(8, **PLAIN, relay__forwarding=ours, **settings), 40)
    assert own.plugins == {"relay": rule.__name__}
    errors = built_in.payload_bit_errors
    assert errors > 50
    assert abs(own.payload_bit_errors - errors) < errors**0.5


def test_a_rule_is_scaled_to_unit_power_and_may_sit_a_frame_out():
    scenario = link(15, **PLAIN, **OWN)
    heard = modem.Channel(scenario, "source_relay").process(modem.transmit(bytes(500), scenario))
    relay = modem.Relay(scenario, plugins={"relay": slicer})
    sent = relay.process(heard)
    assert np.mean(abs(sent[sent != 0]) ** 2) == pytest.approx(1, abs=0.01)
    assert np.std(abs(relay.last_frame.symbols)) > 0.05  # as heard, and not as sent
    in_blocks = modem.Relay(scenario, plugins={"relay": slicer})
    np.testing.assert_array_equal(
        np.concatenate([in_blocks.process(block) for block in np.array_split(heard, 23)]), sent
    )
    silent = modem.Relay(scenario, plugins={"relay": lambda symbols, noise, points: 0 * symbols})
    assert not silent.process(heard).any()


def test_zero_forcing_has_the_noise_of_its_formula():
    scenario = link(40, **PLAIN, **PERFECT, relay_destination__multipath=ECHO)
    scenario = modem.load_scenario(scenario, {"relay_destination.snr_db": 11})
    report = run(scenario, 40, equaliser=zero_forcing)
    echo = 10**-0.3
    snr = 10**1.1 * (1 - echo) / (1 + echo)
    assert_count(report.payload_bit_errors, report.payload_bits, erfc((snr / 2) ** 0.5) / 2, 0.1)
    assert run(scenario, 40).payload_bit_errors < 0.7 * report.payload_bit_errors


@pytest.mark.parametrize(
    "settings",
    [
        PLAIN
        | {
            "frame__user_bytes": 30,
            "frame__pilot_spacing": 16,
            "hops__carrier_offset": 1e-3,
            "hops__doppler": 1e-3,
        }
        | {"hops__fading": "rician"},
        CODED | PERFECT | {"relay__turnaround_symbols": 0.25},
    ],
)
def test_the_textbooks_mmse_as_a_plugin_gives_our_symbols(settings):
    scenario = link(20, hops__multipath=ECHO, **settings)

    def symbols(plugins):
        job = Job(scenario, frames=1, plugins=user_plugins(plugins))
        with SourceStage(job) as source, RelayStage(job) as relay, DestinationStage(job) as end:
            return next(stream(source, relay, end, 1 << 16)).equalised[0].symbols

    own, ours = symbols({"equaliser": dense_mmse}), symbols({})
    np.testing.assert_allclose(own.values, ours.values, atol=2e-3)
    np.testing.assert_allclose(own.noise, ours.noise, rtol=1e-2)


def test_an_equaliser_serves_two_senders():
    scenario = link(22, **CODED, **OVERHEARD, hops__multipath=ECHO, direct__combining=True)
    assert run(scenario, 1, equaliser=dense_mmse).frames_ok == 1


@pytest.mark.parametrize("settings", [PLAIN, CODED])
def test_an_equaliser_gets_flat_frames_too(settings):
    def conjugate(samples, taps, delays, noise, points, priors):
        assert priors.size == points.size == 4
        return samples.conj(), noise

    assert run(link(**settings), equaliser=zero_forcing).frames_ok == 3
    assert run(link(**settings), equaliser=conjugate).frames_ok == 0


@pytest.mark.parametrize(
    ("kind", "function", "cause"),
    [
        ("relay", lambda y, noise, points: y[1:], "one symbol to send for each"),
        ("relay", lambda y, noise, points: y * np.nan, "NaNs"),
        ("relay", lambda y, noise, points: noise * np.inf, "infinite symbols"),
        ("relay", lambda y: y, "(?s)relay <lambda> failed:.*TypeError"),
        ("equaliser", lambda y, taps, delays, noise: y, "two arrays"),
        ("equaliser", lambda y, taps, delays, noise: (y, 0.1), "a real variance for each"),
        ("equaliser", lambda y, taps, delays, noise: (noise, y), "complex128"),
        ("equaliser", lambda y, taps, delays, noise: (y, -noise), "None is under 0"),
    ],
)
def test_one_that_misbehaves_is_named(kind, function, cause):
    with pytest.raises(modem.InputError, match=cause):
        run(link(**PLAIN, **(OWN if kind == "relay" else {})), **{kind: function})


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: modem.run(link(**PLAIN, **OWN)), "--plugin relay="),
        (lambda: modem.Relay(link(**PLAIN, **OWN)), "--plugin relay="),
        (lambda: modem.sweep(link(**PLAIN, **OWN), snr_db=9, out="x"), "--plugin relay="),
        (lambda: run(link(**PLAIN), relay=identity), 'set relay.forwarding = "user"'),
        (lambda: link(**OWN), "whole burst"),
        (lambda: link(**PLAIN, **OWN, source_relay__modulation="bpsk"), "one constellation"),
        (lambda: modem.compare(snr_db=9, out="x", plugins={"relay": identity}), "use sweep"),
        (lambda: run(link(), equaliser=zero_forcing), "no receiver has an equaliser"),
        (lambda: run(link(**PLAIN, receiver__equaliser="none"), equaliser=zero_forcing), "not be"),
    ],
)
def test_what_cannot_work_is_refused(call, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(modem.InputError, match=cause):
        call()
    assert not list(tmp_path.iterdir())


def test_workers_give_the_same_and_a_folder_refuses_a_changed_function(tmp_path):
    def sweep(out, workers, **changes):
        plugins = {"relay": identity, "equaliser": zero_forcing} | changes
        options = {"snr_db": 9, "max_frames": 4, "workers": workers, "plugins": plugins}
        return modem.sweep(link(**PLAIN, **OWN), out=tmp_path / out, **options)[0]

    assert counts_of(sweep("a", 1)) == counts_of(sweep("b", 2))
    for kind, name in (("relay", "identity"), ("equaliser", "zero_forcing")):

        def changed(*arguments):
            return None

        changed.__name__ = name
        with pytest.raises(modem.InputError, match=f"user's {kind}"):
            sweep("a", 1, **{kind: changed})
