"""A user's code, demapper, detector and front end, in the nodes."""

import random

import numpy as np
import own_parts as own
import pytest
from scipy.special import erfc
from support import assert_count, counts_of, link

import modem
from modem.phy.fec.code import Unsupplied
from modem.plugins.code import UserCode

DATA = random.Random(0).randbytes(2000)
SHORT = {"frame__symbols": 1024, "waveform__samples_per_symbol": 1}
NR = {"fec__code": "nr-ldpc", "relay__forwarding": "decode"}
USER = {"fec__code": "user", "relay__forwarding": "decode"}
QAM = {"hops__modulation": "16qam"}
OVERHEARD = {"direct__zeta": 1, "source_destination__snr_db": 0}


def counts(scenario, frames=40, **plugins):
    report = modem.run(scenario, frames=frames, in_process=True, plugins=plugins)
    assert list(report.plugins or {}) == list(plugins)
    return {k: v for k, v in counts_of(report).items() if k not in ("plugins", "notes")}


def assert_same_on_the_waterfall(ours, theirs):
    assert 0 < ours["frames_ok"] < ours["frames_sent"]
    assert theirs == ours


@pytest.mark.parametrize(
    ("scenario", "keys"),
    [
        (link(1.0, "conventional", **NR), ["fec.code"]),
        (link(1.0, "conventional", **NR), ["source_relay.code"]),
        (link(1.0, "conventional", **NR), ["relay_destination.code"]),
        (link(1.0, "conventional", **NR, frame__pilot_spacing=32), ["fec.code"]),
        (link(1.6, "conventional", fec__code="turbo", source_relay__snr_db=20), ["fec.code"]),
        (link(10, "coded", **SHORT), ["fec.code"]),
        (
            link(
                20,
                **NR,
                **QAM,
                frame__slot_bits=48,
                relay__sense_symbols=4,
                frame__pairs=40,
                relay_destination__snr_db=6.0,
            ),
            ["fec.code"],
        ),
        (
            link(0.9, "direct", fec__code="nr-ldpc", source_destination__modulation="qpsk"),
            ["fec.code"],
        ),
    ],
    ids=["both", "first", "second", "pilots", "turbo", "coded", "paper", "direct"],
)
def test_our_code_as_a_plugin_gives_its_own_counts(scenario, keys):
    is_nr = scenario.fec.code == "nr-ldpc"
    modulation = scenario.source_relay.modulation if is_nr else "bpsk"
    scenario = modem.load_scenario(scenario, {"relay_destination.rate": None})  # one code for both
    code = own.our_code(scenario.fec.code, scenario.fec.rate, modulation)
    as_users = modem.load_scenario(scenario, dict.fromkeys(keys, "user"))
    assert_same_on_the_waterfall(counts(scenario), counts(as_users, code=code))


@pytest.mark.parametrize(
    ("name", "snr_db", "true_rate"), [("ldpc", 1.3, "1/2"), ("conv", 2.6, "1184/2380")]
)
def test_so_do_the_weaker_codes_where_pilots_give_both_the_same_receiver(name, snr_db, true_rate):
    """A user's rate counts the tail: 1184 bits and 6 more make 2380."""
    keys = {"relay__forwarding": "decode", "frame__pilot_spacing": 32}
    scenario = link(snr_db, "conventional", fec__code=name, **keys)
    as_users = modem.load_scenario(scenario, {"fec.code": "user", "fec.rate": true_rate})
    code = own.our_code(name, "1/2", "bpsk")
    assert_same_on_the_waterfall(counts(scenario), counts(as_users, code=code))


@pytest.mark.parametrize(
    "scenario",
    [
        link(10, "coded", **SHORT),
        link(10, "coded", **SHORT, relay__turnaround_symbols=0, **OVERHEARD, fec__word_rate=0.2),
        link(6.0, "conventional", **NR, **QAM),
        link(6.0, "conventional", **NR, **QAM, **OVERHEARD, direct__combining=True),
        link(9, "conventional", **QAM, fec__code="conv", relay__forwarding="decode"),
        link(11.5, "conventional", relay__forwarding="decode"),
        link(16.5, "mixed"),
    ],
    ids=["coded", "overheard", "burst", "combining", "tracked", "uncoded", "mixed"],
)
def test_our_demapper_as_a_plugin_gives_its_own_counts(scenario):
    assert_same_on_the_waterfall(counts(scenario), counts(scenario, demapper=own.our_demapper))
    deaf = counts(scenario, 3, demapper=lambda *soft: 0 * own.max_log(*soft))
    assert deaf["frames_ok"] == 0


def test_a_relay_uses_the_demapper_only_if_it_decodes():
    calls = []

    def demapper(*soft):
        calls.append(soft)
        return own.max_log(*soft)

    for forwarding, expected in (("regenerate", 0), ("decode", 1)):
        scenario = link(20, "conventional", relay__forwarding=forwarding)
        heard = modem.Channel(scenario, "source_relay").process(modem.transmit(b"a", scenario))
        modem.Relay(scenario, plugins={"demapper": demapper}).process(heard)
        assert len(calls) == expected


WEAK_WORD = {"source_relay__snr_db": 25, "fec__word_rate": 0.7, "relay_destination__rate": 0.3}


@pytest.mark.parametrize(
    ("scenario", "detector"),
    [
        (link(11, "coded", **SHORT, **WEAK_WORD), own.our_coded_detector),
        (
            link(10, "coded", frame__symbols=1024, **WEAK_WORD, relay__turnaround_symbols=0.25),
            own.our_coded_detector,
        ),
        (link(6, **NR, source_relay__snr_db=25), own.our_lattice_detector),
        (
            link(6, **NR, source_relay__snr_db=25, frame__component_pairs=50),
            own.our_lattice_detector,
        ),
    ],
    ids=["coded", "turnaround", "paper", "components"],
)
def test_our_detector_as_a_plugin_gives_its_own_counts(scenario, detector):
    ours = counts(scenario)
    assert ours["word_errors"] > 0
    assert_same_on_the_waterfall(ours, counts(scenario, detector=detector))


def test_the_papers_detector_gets_symbols_with_the_carrier_taken_out():
    """A coherent detector then beats the energy detector. With a turning phase it would lose."""
    scenario = link(5, **NR, source_relay__snr_db=25, hops__carrier_offset=0.002)
    by_energy = counts(scenario, 100)["word_errors"]
    assert counts(scenario, 100, detector=own.coherent)["word_errors"] < by_energy


@pytest.mark.parametrize(
    "scenario",
    [
        link(20, "coded", **SHORT, **OVERHEARD),
        link(20, "coded", **SHORT, **OVERHEARD, direct__combining=True),
        link(20, **OVERHEARD),
        link(20, "radio"),
    ],
    ids=["overheard", "combining", "paper", "radio"],
)
def test_a_detector_finds_the_word_at_every_destination(scenario):
    assert counts(scenario, 6, detector=own.energy)["frames_ok"] == 6
    assert counts(scenario, 6, detector=lambda *soft: 0 * own.energy(*soft))["frames_ok"] == 0


def test_a_front_end_comes_after_the_noise():
    """Halving changes nothing there. A sample's noise has the variance 4, and `dither` adds 2."""
    scenario = link(10.5, "conventional", source_relay__snr_db=40)
    ours = counts(scenario)
    assert_same_on_the_waterfall(ours, counts(scenario, front_end=own.unchanged))
    assert counts(scenario, front_end=lambda rng: lambda block: block / 2) == ours
    noisier = counts(scenario, 200, front_end=own.dither)
    expected = erfc((10**1.05 / 1.5 / 2) ** 0.5) / 2
    assert_count(noisier["payload_bit_errors"], noisier["payload_bits"], expected, slack=0.1)


def test_a_front_end_can_undo_an_echo():
    import scipy.signal

    def filtering(numerator, denominator):
        def start(rng):
            state = np.zeros(4, complex)

            def process(block):
                out, state[:] = scipy.signal.lfilter(numerator, denominator, block, zi=state)
                return out

            return process

        return start

    echo = [1, 0, 0, 0, 0.7]
    options = {
        "frames": 10,
        "in_process": True,
        "channels": {"relay_destination": filtering(echo, 1)},
    }
    assert modem.run(link(22), **options).frames_ok < 5
    assert modem.run(link(22), plugins={"front_end": filtering(1, echo)}, **options).frames_ok == 10


def test_bad_samples_are_counted_and_not_blamed_on_the_front_end():
    samples = np.full(100, np.nan, np.complex64)
    assert modem.receive(samples, plugins={"front_end": own.unchanged}).report.bad_samples == 100


def test_repetition_moves_the_uncoded_curve_by_3_01_db():
    """Each hop has the BER Q(sqrt(2 Es/N0)), and the slack is 0.1 dB of synchronisation."""
    report = counts(link(4, "conventional", **USER), 200, code=own.repetition)
    each = erfc((10 ** ((4 + 3.0103) / 10) / 2) ** 0.5) / 2
    assert_count(report["payload_bit_errors"], report["payload_bits"], 2 * each * (1 - each), 0.07)


@pytest.mark.parametrize("rate", ["1", "0.97", "1/3", "1/50"])
@pytest.mark.parametrize("base", ["default", "conventional"])
def test_a_users_code_may_have_any_rate(base, rate):
    scenario = link(20, base, fec__code="user", fec__rate=rate, frame__slot_bits=48)
    assert counts(scenario, 2, code=own.repetition)["frames_ok"] == 2


@pytest.mark.parametrize(
    "settings",
    [
        {"fec__rate": 1},
        {"fec__rate": 0.01, "fec__code": "nr-ldpc"},
        {"fec__rate": 1.1, **USER},
        {"fec__rate": 0, **USER},
        {"source_relay__rate": 2, **USER},
        {"source_relay__rate": 1, "source_relay__code": "nr-ldpc", **USER},
    ],
)
def test_other_rates_are_refused(settings):
    with pytest.raises(
        modem.InputError, match=r"must be from 0\.05 to 0\.95, or from 0\.0001 to 1"
    ):
        link(**settings)


def test_the_code_is_made_once_for_each_size():
    sizes = []

    def code(k, n):
        sizes.append((k, n))
        return own.repetition(k, n)

    counts(link(20, "conventional", **USER, relay_destination__rate="1/3"), 3, code=code)
    k = sizes[0][0]
    assert sorted(sizes) == [(k, 2 * k), (k, 3 * k)]


def test_the_stand_in_for_a_decoders_check_tells_right_from_wrong():
    code = UserCode.load(own.our_code("nr-ldpc", "1/2", "bpsk")).sized(Unsupplied("1/2", 1000))
    rng = np.random.default_rng(1)
    bits = rng.integers(0, 2, (60, 1000), np.uint8)
    sigma = np.linspace(0.7, 1.1, 60)[:, None]
    heard = 1 - 2.0 * code.encode(bits) + sigma * rng.standard_normal((60, 2000))
    decoded, passes = code.decode_checked(2 * heard / sigma**2)
    right = (decoded == bits).all(axis=1)
    assert 10 < right.sum() < 50
    assert passes[right].all()
    assert not passes[(decoded != bits).mean(axis=1) > 0.05].any()


def changed_code(encode=lambda bits: bits, llrs=lambda llrs: llrs, decoded=lambda bits: bits):
    def code(k, n):
        plain = own.repetition(k, n)
        return lambda bits: encode(plain[0](bits)), lambda soft: decoded(plain[1](llrs(soft)))

    return code


@pytest.mark.parametrize(
    ("kind", "function", "cause"),
    [
        ("code", changed_code(llrs=np.negative), "wrong way round"),
        ("code", changed_code(llrs=np.fliplr), "from its own codewords"),
        ("code", changed_code(encode=lambda bits: 1 - 2 * bits), "encode .* such as -1. A bit is"),
        ("code", changed_code(encode=np.ravel), r"encode .* shape \(\d+,\).* shape \(2, \d+\)"),
        ("code", changed_code(decoded=lambda bits: bits * np.nan), "decode .* NaNs"),
        ("code", changed_code(decoded=lambda bits: None), "decode .* NoneType"),
        ("code", changed_code(decoded=lambda bits: 1 / 0), "(?s)failed in decode.*ZeroDivision"),
        ("code", lambda k, n: len, "must return two functions"),
        ("code", lambda k: None, r"(?s)failed for k = \d+ and n = \d+.*TypeError"),
        ("demapper", lambda *soft: -own.max_log(*soft), "wrong way round"),
        ("demapper", lambda *soft: own.max_log(*soft)[:, ::-1], "reverse order"),
        ("demapper", lambda *soft: 1 * (own.max_log(*soft) < 0), "only values from 0 to 1"),
        ("demapper", lambda *soft: own.max_log(*soft).T, r"shape \(2, \d+\).* shape \(\d+, 2\)"),
        ("demapper", lambda *soft: own.max_log(*soft) * np.nan, "NaNs"),
        ("demapper", lambda *soft: own.max_log(*soft) + 0j, "complex128"),
        ("demapper", lambda *soft: [[1], [1, 2]], "returned list"),
        ("detector", lambda *soft: -own.energy(*soft), "wrong way round"),
        ("detector", lambda *soft: own.energy(*soft) > 0, "returned bool"),
        ("detector", lambda *soft: own.energy(*soft)[1:], "one for each symbol"),
        ("detector", lambda symbols: None, "(?s)failed:.*TypeError"),
        ("front_end", lambda rng: lambda block: block[1:], "Keep the length"),
        ("front_end", lambda block: block, "must return a function"),
    ],
)
def test_a_plugin_that_misbehaves_is_named(kind, function, cause):
    scenario = link(20, **USER) if kind == "code" else link(20)
    with pytest.raises(modem.InputError, match=cause) as caught:
        counts(scenario, 2, **{kind: function})
    assert f"the {kind} {function.__name__}" in str(caught.value)


def test_a_reversed_detector_is_caught_at_low_snr_too():
    with pytest.raises(modem.InputError, match="wrong way round"):
        counts(
            link(3, "coded", **SHORT, source_relay__snr_db=25),
            4,
            detector=lambda *soft: -own.coherent(*soft),
        )


def test_infinite_llrs_and_changes_to_the_arguments_do_no_harm():
    def demapper(symbols, noise, points):
        llrs = np.where(own.max_log(symbols, noise, points) > 0, np.inf, -np.inf)
        symbols[:] = noise[:] = points[:] = 0
        return llrs

    assert counts(link(20, "coded", **SHORT), 3, demapper=demapper)["frames_ok"] == 3


def test_an_erased_symbol_has_a_finite_variance():
    variances = []

    def demapper(symbols, noise, points):
        variances.append(noise.max())
        return own.max_log(symbols, noise, points)

    rates = {"hops__rate": 0.2, "fec__word_rate": 0.1, "relay__turnaround_symbols": 1}
    assert counts(link(25, "coded", frame__symbols=2048, **rates), 3, demapper=demapper)[
        "frames_ok"
    ]
    assert max(variances) == 1e6


SHAPED = {"hops__shaping_entropy": 3.7, "hops__rate": 0.75}


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: modem.run(link(**USER)), "--plugin code=FILE.py:NAME"),
        (lambda: modem.Relay(link(**USER)), "plugins={"),
        (lambda: modem.sweep(snr_db=9, axes={"fec.code": ["user"]}, out="x"), "--plugin code="),
        (lambda: modem.compare(snr_db=9, codes=["user"], out="x"), "--plugin code="),
        (lambda: counts(link(), code=own.repetition), 'set fec.code = "user"'),
        (lambda: modem.sweep(snr_db=9, out="x", plugins={"code": own.repetition}), "not be used"),
        (lambda: counts(link(20, "conventional"), detector=own.energy), "no word to detect"),
        (lambda: counts(link(destination__detector="threshold"), detector=own.energy), "trellis"),
        (lambda: counts(link(fec__code="tcm", **QAM), demapper=own.max_log), "tcm decodes"),
        (lambda: counts(link(20, "coded", **SHAPED), demapper=own.max_log), "shaped hop"),
        (lambda: counts(link(20, "coded", **SHAPED), detector=own.energy), "shaped hop"),
        (lambda: link(20, "coded", **SHAPED, **USER), "built on NR LDPC"),
        (lambda: link(20, "coded", **OVERHEARD, **USER, direct__combining=True), "one NR LDPC"),
        (lambda: modem.adapt(link(**USER)), "--plugin code="),
        (lambda: modem.adapt(link(), plugins={"code": own.repetition}), "not be used"),
        (lambda: counts(link(), demaper=own.max_log), "Did you mean demapper"),
        (lambda: counts(link(), demapper=None), "FILE.py:NAME"),
        (lambda: modem.run(plugins=own.max_log), "dictionary"),
    ],
)
def test_what_cannot_work_is_refused_before_any_work(call, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(modem.InputError, match=cause):
        call()
    assert not list(tmp_path.iterdir())


def through(scenario, x, plugins):
    """The relay, and what the destination hears."""
    relay = modem.Relay(scenario, plugins=plugins)
    z = relay.process(modem.Channel(scenario, "source_relay").process(x))
    direct = None if scenario.direct.zeta is None else x
    return relay, modem.Channel(scenario, "relay_destination").process(z, direct)


def test_a_code_that_is_drawn_anew_by_each_node_is_named():
    rng = np.random.default_rng(0)

    def code(k, n):
        order = rng.permutation(n)
        encode, decode = own.repetition(k, n)
        return lambda bits: encode(bits)[:, order], lambda llrs: decode(llrs[:, order.argsort()])

    scenario = link(fec__code="user")
    plugins = {"code": code}
    _, heard = through(scenario, modem.transmit(b"a", scenario, plugins=plugins), plugins)
    assert "fixed seed" in modem.receive(heard, scenario, plugins=plugins).report.notes[0]


@pytest.mark.parametrize(
    "scenario",
    [
        link(30),
        link(30, "announce"),
        link(30, relay__forwarding="amplify"),
        link(30, **USER, relay_destination__rate="1/3", relay_destination__modulation="16qam"),
        link(30, "conventional", relay_destination__modulation="64qam", frame__user_bytes=101),
        link(30, "conventional", **NR, frame__pilot_spacing=16),
        link(30, "conventional", **NR, **OVERHEARD, direct__combining=True),
        link(30, "coded", **SHORT),
        link(30, "coded", **SHORT, **SHAPED),
        link(30, "coded", **SHORT, **OVERHEARD, direct__combining=True),
        link(40, "mixed"),
    ],
    ids=[
        "sense",
        "announce",
        "amplify",
        "user",
        "uneven",
        "pilots",
        "combining",
        "coded",
        "shaped",
        "coded-combining",
        "mixed",
    ],
)
def test_the_source_shows_what_each_node_then_hears(scenario):
    plugins = {"code": own.repetition} if scenario.fec.code == "user" else {}
    source = modem.Source(scenario, plugins=plugins)
    x = np.concatenate([source.process(DATA[:700]), source.process(DATA[700:]), source.flush()])
    relay, heard = through(scenario, x, plugins)
    got = modem.receive(heard, scenario, plugins=plugins)
    assert got.data == DATA
    arriving = [frame for frame in source.frames if frame.sequence is not None]
    for sent, frame in zip(arriving, got.frames, strict=True):
        assert (sent.sequence, sent.word) == (frame.sequence, frame.word)
        assert np.array_equal(sent.relay_bits, frame.llrs < 0)
        assert np.abs(sent.relay_symbols - frame.symbols).max() < 0.25
    last = source.frames[-1]
    assert np.array_equal(last.bits, relay.last_frame.llrs < 0)
    sps = scenario.waveform.samples_per_symbol
    on_air = x[last.start_sample :][: source.frame_samples : sps]
    payload = on_air[on_air != 0][scenario.frame.preamble_symbols :]
    if not scenario.frame.pilot_spacing:
        assert payload[: last.symbols.size] == pytest.approx(last.symbols, abs=1e-5)


def test_with_no_relay_the_source_shows_its_direct_bits():
    scenario = link(30, "direct")
    source = modem.Source(scenario)
    x = np.concatenate([source.process(DATA), source.flush()])
    frames = modem.receive(through(scenario, x, {})[1], scenario).frames
    for sent, frame in zip(source.frames, frames, strict=True):
        assert np.array_equal(sent.bits, frame.llrs < 0)
        assert np.abs(sent.symbols - frame.symbols).max() < 0.25
        assert sent.relay_symbols.size == 0
