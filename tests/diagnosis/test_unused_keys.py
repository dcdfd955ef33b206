"""Every key acts, is refused, or brings a note. Each is tried on the real nodes."""

import hashlib
import re

import numpy as np
import pytest
from support import counts_of, link

import modem
from modem.diagnosis import key_rules as rules
from modem.diagnosis.unused_keys import (
    HOPS_ONLY,
    dropped_by_adapting,
    unused_keys,
    without_unused_keys,
)
from modem.runtime.in_process import stream
from modem.runtime.job import Job
from modem.runtime.report import joined, make_report
from modem.runtime.stages import DestinationStage, RelayStage, SourceStage
from modem.scenario.files import built_in, write_scenario
from modem.scenario.keys import KEYS, at_snr, changed, value_of
from modem.scenario.model import PATHS
from modem.schemes import layout_of

ECHO = [[0, 0, 0], [1, -3, 90]]
LABELS = {"version", "description"}
# Two values for each key, by its last part. The first that the link doesn't have is tried.
VALUES = {
    "seed": (1, 2),
    "scheme": ("conventional", "signal-time"),
    "pairs": (30, 40),
    "slot_bits": (24, 36),
    "component_pairs": (4, 5),
    "preamble_symbols": (64, 80),
    "symbols": (700, 800),
    "user_bytes": (30, 40),
    "pilot_spacing": (16, 32),
    "samples_per_symbol": (3, 5),
    "pulse": ("half-sine", "rrc"),
    "rolloff": (0.5, 0.6),
    "span_symbols": (6, 10),
    "sample_rate_hz": (2e6, 3e6),
    "schedule": ("announce", "coded"),
    "forwarding": ("amplify", "decode"),
    "sense_symbols": (2, 3),
    "turnaround_symbols": (1, 2),
    "detector": ("threshold", "lattice"),
    "equaliser": ("none", "auto"),
    "csi": ("perfect", "estimated"),
    "code": ("conv", "none"),
    "rate": ("3/4", "1/3"),
    "word_rate": (0.3, 0.4),
    "block_bits": (1296, 1944),
    "states": (64, 8),
    "repair": (0.5, 1),
    "modulation": ("16qam", "bpsk"),
    "shaping_entropy": (3.5, 3.6),
    "snr_db": (17, 18),
    "distance": (12, 13),
    "phase_deg": (10, 20),
    "carrier_offset": (1e-3, 2e-3),
    "phase_noise_deg": (0.1, 0.2),
    "fading": ("rayleigh", "rician"),
    "rician_k_db": (3, 4),
    "doppler": (1e-4, 2e-4),
    "multipath": (ECHO, [[0, 0, 0], [2, -9, 0]]),
    "delay_spread_symbols": (0.2, 0.3),
    "channel": (False, True),
    "delay_samples": (3, 4),
    "fractional_delay": (0.3, 0.4),
    "clock_error_ppm": (100, 200),
    "dc_offset_db": (-20, -21),
    "adc_bits": (10, 11),
    "adc_clip_db": (12, 13),
    "points": ([[1, 0], [0, 1], [0, -1], [-1, 0]], [[1, 0], [-1, 0]]),
    "zeta": (1, 0.1),
    "interference": ("ideal", "real"),
    "combining": (True, False),
    "redundancy": ("chase", "incremental"),
    "orthogonal": (False, True),
    "overlap_power_db": (-3, -4),
    "power_db": (43, 44),
    "exponent": (2.2, 2.3),
    "d": (11, 12),
    "a": (1.5, 1.6),
    "kappa": (0.4, 0.45),
}
SHORT = {"frame__pairs": 20, "waveform__samples_per_symbol": 2}
CODED = {"base": "coded", "frame__symbols": 600, "waveform__samples_per_symbol": 2}
DIRECT = {"direct__zeta": 1, "source_destination__snr_db": 8}
LINKS = {
    "the paper's": link(**SHORT),
    "announced, with a code for each hop": link(
        base="announce",
        relay__forwarding="decode",
        source_relay__code="ldpc",
        relay_destination__code="conv",
        rate="1/2",
        source_relay__channel=False,
        **SHORT,
    ),
    "two streams": link(None, "mixed", fec__code="conv", **SHORT),
    "direct": link(None, "direct", **SHORT),
    "amplifying": link(base="conventional", relay__forwarding="amplify", **DIRECT, **SHORT),
    "conventional, with impairments": link(
        base="conventional",
        frame__user_bytes=20,
        fec__code="tcm",
        modulation="8psk",
        waveform__pulse="rrc",
        fading="rician",
        adc_bits=12,
        source_relay__multipath="tdl-a",
        source_relay__delay_spread_symbols=0.1,
    ),
    "coded": link(**CODED),
    "the coded schedule's baseline": link(frame__scheme="conventional", **CODED),
    "combining": link(direct__combining=True, fec__word_rate=0.25, **DIRECT, **CODED),
}


def behaviour(scenario):
    """What the nodes hear and make of two frames, and the report."""
    job = Job(scenario, frames=2)
    heard = ([], [])
    with SourceStage(job) as source, RelayStage(job) as relay, DestinationStage(job) as destination:
        relay.watch, destination.watch = (blocks.append for blocks in heard)
        batches = list(stream(source, relay, destination, 1 << 16))
        report = counts_of(make_report(scenario, joined(relay.finish(), destination.finish())))
    del report["samples"]  # a delay that doesn't act still adds to the silence at the end
    layout = layout_of(scenario)
    nodes = heard if layout.signals.source_at_relay else heard[1:]
    samples = np.concatenate([np.concatenate(node)[: 2 * layout.frame_samples] for node in nodes])
    symbols = b"".join(frames.lead.symbols.tobytes() for frames in batches)
    return report, hashlib.sha256(samples.tobytes() + symbols).digest()


def test_every_key_has_a_rule_and_values_to_try():
    assert set(rules.RULES) == set(KEYS)
    assert set(VALUES) == {key.rpartition(".")[2] for key in KEYS} - LABELS


@pytest.mark.parametrize("name", LINKS)
def test_a_key_has_a_note_just_where_it_changes_nothing(name):
    behaviours = {}
    wrong = []
    for key in (key for key in KEYS if key not in LABELS):
        before = troubled(LINKS[name], key)
        tries = (changed_or_none(before, key, value) for value in VALUES[key.rpartition(".")[2]])
        after = next((each for each in tries if each not in (None, before)), None)
        if after is None:
            continue
        notes = unused_keys([after], {key: value_of(after, key)})
        notes = [note for note in notes if note.kind is not HOPS_ONLY]
        kinds = [note.kind for note in notes if key in re.split(", | and ", note.facts["keys"])]
        if kinds:  # it must do what its default does
            before = changed_or_none(after, key, None) or before
        if before not in behaviours:
            behaviours[before] = behaviour(before)
        acts = behaviour(after) != behaviours[before]
        if acts == bool(kinds) and kinds != [rules.IGNORED_DIRECT_PATH.kind]:
            wrong.append((key, "acts, with a note" if acts else "does nothing, with no note"))
    assert not wrong, str(wrong)


def troubled(scenario, key):
    """A receiver's key shows only where the receiver has trouble."""
    if key == "destination.detector":
        return at_snr(scenario, 3, None if scenario.geometry else "relay_destination")
    if key == "receiver.equaliser":
        paths = PATHS if layout_of(scenario).decodes else PATHS[1:]
        return changed(scenario, {f"{path}.multipath": ECHO for path in paths})
    return scenario


def changed_or_none(scenario, key, value):
    """None if it is refused."""
    try:
        result = changed(scenario, {key: value})
        layout_of(result)
    except modem.InputError:
        return None
    return result


@pytest.mark.parametrize(
    ("base", "keys", "words"),
    [
        ("coded", {"frame__scheme": "conventional", "relay__forwarding": "amplify"}, "decodes"),
        ("default", {"rician_k_db": 3}, 'rician_k_db have no effect without fading = "rician"'),
        ("default", {"relay__forwarding": "amplify", **DIRECT}, "no payload from the direct path"),
        ("two-hop", {"frame__scheme": "conventional"}, "no payload from the direct path"),
        ("two-hop", {"fading": "rayleigh"}, "also set source_destination.fading"),
        ("direct", {"fading": "rayleigh"}, "also set source_destination.fading"),
        ("coded", {"doppler": 0.01}, "without fading or a TDL profile"),
        ("coded", {"delay_spread_symbols": 1}, "without a TDL profile"),
        ("mobile", {"fading": "rayleigh"}, "a TDL profile says how its paths fade"),
    ],
)
def test_the_note_names_the_cause(base, keys, words):
    assert any(words in str(note) for note in unused_keys([link(None, base, **keys)]))


@pytest.mark.parametrize("name", built_in())
def test_a_built_in_scenario_with_every_default_spelt_out_has_no_note(name, tmp_path):
    write_scenario(link(None, name), tmp_path / "all.toml")
    scenario = modem.load_scenario(tmp_path / "all.toml")
    assert unused_keys([scenario]) == []
    assert unused_keys([scenario, changed(scenario, {"frame.scheme": "conventional"})]) == []


def test_a_default_that_is_asked_for_and_overruled_has_a_note():
    given = {"relay.forwarding": "regenerate"}
    scenario = changed(link(base="coded"), given)
    assert unused_keys([scenario]) == []
    assert "the relay decodes" in str(unused_keys([scenario], given)[0])
    assert dropped_by_adapting(scenario, given) == unused_keys([scenario], given)
    assert dropped_by_adapting(scenario, {}) == []


def test_adapting_says_once_that_it_drops_a_scenarios_own_relay(tmp_path, caplog):
    keys = {"frame__symbols": 1024, "waveform__samples_per_symbol": 1}
    scenario = tmp_path / "own.toml"
    write_scenario(changed(link(10, "coded", **keys), {"relay.forwarding": "amplify"}), scenario)
    assert modem.adapt(scenario).relay.forwarding == "decode"
    (note,) = caplog.messages
    assert note.startswith("relay.forwarding has no effect") and "the relay decodes" in note
    caplog.clear()
    modem.sweep(scenario, snr_db=10, adapt=True, out=tmp_path, max_frames=1, workers=1)
    assert caplog.messages == [note]


def test_a_direct_path_that_is_meant_to_stay_still_has_no_note():
    scenario = link(None, "two-hop", fading="rayleigh")
    assert unused_keys([scenario], {"source_destination.fading": "none"}) == []


@pytest.mark.parametrize("name", LINKS)
def test_a_link_without_its_unused_keys_is_the_same_link(name):
    cluttered = changed(LINKS[name], {"fec.block_bits": 648, "source_relay.rician_k_db": 3})
    tidy = without_unused_keys(cluttered)
    assert behaviour(tidy) == behaviour(cluttered)
    assert {note.kind for note in unused_keys([tidy])} <= {rules.IGNORED_DIRECT_PATH.kind}


def test_a_run_a_sweep_and_a_comparison_each_say_it_once(tmp_path, caplog):
    scenario = link(source_relay__rician_k_db=3, relay__sense_symbols=2, **SHORT)
    note = 'source_relay.rician_k_db has no effect without fading = "rician"'
    assert modem.run(scenario, frames=1, in_process=True).notes == [note]
    work = {"snr_db": [18, 20], "workers": 1}
    caplog.clear()
    modem.sweep(scenario, out=tmp_path / "sweep", max_frames=1, **work)
    assert caplog.messages == [note]
    caplog.clear()
    radios = {"modulations": ["qpsk"], "codes": ["none"], "schedules": ["sense"]}
    modem.compare(scenario, out=tmp_path / "compared", frames=4, **radios | work | {"snr_db": 20})
    unused, overridden = caplog.messages
    assert unused == note and "overrides relay.sense_symbols." in overridden
    winners = list((tmp_path / "compared" / "winners").iterdir())
    assert winners
    assert not any(unused_keys([modem.load_scenario(winner)]) for winner in winners)
