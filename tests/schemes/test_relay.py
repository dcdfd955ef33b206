"""The relay is causal and half-duplex, in every mode."""

import functools

import numpy as np
import pytest
from support import link, streams

from modem.schemes import scheme_of

SMALL = {"frame__pairs": 16}
CODED = {"base": "coded", "frame__symbols": 600}
CONVENTIONAL = CODED | {"frame__scheme": "conventional"}
OVERHEARD = {"direct__zeta": 1, "source_destination__snr_db": 8, "fec__word_rate": 0.25}
COMBINING = OVERHEARD | {"direct__combining": True}
OVERLAP = OVERHEARD | {"direct__orthogonal": False}
SHAPED = {"modulation": "64qam", "shaping_entropy": 5.2, "fec__rate": 0.8}
ECHOES = {"multipath": [[0, -4, 0], [1.4, 0, 60]]}
MOBILE = {"base": "mobile", "frame__symbols": 600, "frame__pilot_spacing": 16}
HALF_SINE = {"waveform__pulse": "half-sine"}
MODES = {
    f"{scheme}-{schedule}-{forwarding}": link(
        frame__scheme=scheme, relay__schedule=schedule, relay__forwarding=forwarding, **SMALL
    )
    for scheme, schedule in (
        ("signal-time", "sense"),
        ("signal-time", "announce"),
        ("conventional", "sense"),
    )
    for forwarding in ("regenerate", "amplify", "decode")
} | {
    "one sample": link(waveform__samples_per_symbol=1, **SMALL),
    "one-symbol slots": link(frame__pairs=40, frame__slot_bits=2),
    "turnaround": link(relay__turnaround_symbols=3, relay__sense_symbols=2, **SMALL),
    "noisy": link(7, **SMALL),
    "radio": link(base="radio", hops__fractional_delay=0.5, **SMALL),
    "radio announce": link(
        base="radio", relay__schedule="announce", hops__fractional_delay=0.4, **SMALL
    ),
    "rrc": link(base="radio", waveform__pulse="rrc", **SMALL),
    "rrc conventional": link(base="rrc", frame__scheme="conventional", **SMALL),
    "concatenated": link(frame__component_pairs=5, **SMALL),
    "unequal": link(
        28, source_relay__modulation="64qam", relay_destination__modulation="bpsk", **SMALL
    ),
    "conv": link(fec__code="conv", **SMALL),
    "turbo": link(fec__code="turbo", relay__forwarding="decode", **SMALL),
    "two codes": link(
        relay__forwarding="decode", fec__code="ldpc", relay_destination__code="conv", **SMALL
    ),
    "nr-ldpc": link(base="radio", fec__code="nr-ldpc", relay__forwarding="decode", **SMALL),
    "nr-ldpc conventional": link(frame__scheme="conventional", **CODED),
    "coded": link(**CODED),
    "coded, one sample": link(waveform__samples_per_symbol=1, **CODED),
    "coded, fractional turnaround": link(relay__turnaround_symbols=0.25, **CODED),
    "coded, long turnaround": link(relay__turnaround_symbols=1.5, fec__rate=0.1, **CODED),
    "coded radio": link(hops__fractional_delay=0.5, hops__dc_offset_db=-10, **CODED),
    "mixed": link(26, "mixed", **SMALL),
    "ideal": link(26, "mixed", direct__interference="ideal", **SMALL),
    "coded, overheard": link(**CODED | OVERHEARD),
    "coded, combining": link(**CODED | COMBINING),
    "conventional, combining": link(**CONVENTIONAL | COMBINING),
    "selection": link(base="conventional", relay__forwarding="decode", **SMALL | COMBINING),
    "coded, fresh symbols": link(**CODED | OVERLAP),
    "coded, fresh symbols, mobile": link(28, **MOBILE | OVERLAP),
    "conventional, fresh symbols": link(**CONVENTIONAL | OVERLAP),
    "coded, shaped": link(24, **CODED | SHAPED),
    "conventional, shaped": link(24, **CONVENTIONAL | SHAPED),
    "coded, echoes": link(**CODED | ECHOES),
    "coded, echoes, turnaround": link(relay__turnaround_symbols=0.25, **CODED | ECHOES),
    "conventional, echoes": link(**CONVENTIONAL | ECHOES),
    "coded, mobile": link(28, **MOBILE),
    "conventional, mobile": link(28, frame__scheme="conventional", **MOBILE),
    "coded, mobile, turnaround": link(40, relay__turnaround_symbols=0.5, **MOBILE),
    "coded, combining, everything": link(28, relay__turnaround_symbols=0.25, **MOBILE | COMBINING),
    "conventional, combining, pilots": link(28, **CONVENTIONAL | COMBINING | MOBILE),
    "regenerate, pilots": link(base="conventional", frame__pilot_spacing=16, **SMALL | ECHOES),
    "amplify, pilots": link(
        base="conventional", relay__forwarding="amplify", frame__pilot_spacing=16, **SMALL
    ),
    "half-sine": link(**SMALL | HALF_SINE),
    "coded, half-sine, pilots": link(28, relay__turnaround_symbols=0.25, **MOBILE | HALF_SINE),
}
every_mode = pytest.mark.parametrize("mode", MODES)


@functools.cache
def exchange(mode):
    scheme = scheme_of(MODES[mode])
    heard = streams(MODES[mode], 3)[0]
    out = scheme.relay().process(heard)
    assert np.count_nonzero(out) > scheme.layout.frame_samples / 4
    return scheme, heard, out


def junk(size, seed=0):
    return (
        (30 * np.random.default_rng(seed).standard_normal(2 * size))
        .astype(np.float32)
        .view(np.complex64)
    )


@every_mode
def test_causal(mode):
    scheme, heard, out = exchange(mode)
    starts = np.flatnonzero((out[1:] != 0) & (out[:-1] == 0)) + 1
    cuts = np.concatenate(
        [starts[:20], starts[-4:], np.random.default_rng(0).integers(0, heard.size, 8)]
    )
    changed_later = 0
    for k in cuts:
        other = scheme.relay().process(np.concatenate([heard[:k], junk(heard.size - k)]))
        np.testing.assert_array_equal(other[: k + 1], out[: k + 1])
        changed_later += not np.array_equal(other, out)
    assert changed_later


@every_mode
def test_half_duplex(mode):
    scheme, heard, out = exchange(mode)
    np.testing.assert_array_equal(
        scheme.relay().process(np.where(out != 0, junk(out.size), heard)), out
    )


@every_mode
def test_blocks_that_end_at_its_deadlines_change_nothing(mode):
    scheme, heard, out = exchange(mode)
    relay = scheme.relay()
    stop = 2 * scheme.layout.frame_samples
    edges = np.flatnonzero(np.diff(out[:stop] != 0))
    cuts = np.unique(np.add.outer(edges, [-1, 0, 1, 2]))
    parts = [relay.process(block) for block in np.split(heard, cuts)]
    np.testing.assert_array_equal(np.concatenate(parts), out)


@pytest.mark.parametrize(
    ("mode", "symbols"),
    [
        ("turnaround", 3),
        ("coded, fractional turnaround", 0.25),
        ("coded, long turnaround", 1.5),
        ("coded, echoes, turnaround", 0.25),
        ("coded, half-sine, pilots", 0.25),
    ],
)
def test_it_is_deaf_while_it_turns_around(mode, symbols):
    scheme, heard, out = exchange(mode)
    turning = (
        np.convolve(
            out != 0, np.ones(int(2 * symbols * scheme.layout.samples_per_symbol) + 1), "same"
        )
        > 0
    )
    np.testing.assert_array_equal(
        scheme.relay().process(np.where(turning, junk(out.size), heard)), out
    )
