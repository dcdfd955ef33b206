"""Any combination of features is in the table of refusals, or delivers its frames."""

import random
import re

import pytest
from support import ROOT, simulate

import modem
from modem.diagnosis.advice import link_advice
from modem.diagnosis.channel_advice import NO_EQUALISER
from modem.frame.refusal import RefusedError
from modem.frame.refusals import REFUSALS

FRAMES = 3
ECHO = [[0, 0, 0], [1, -6, 90]]
DIRECT = {"direct.zeta": 1, "source_destination.snr_db": 45}
# The rates leave room for the slots that a turnaround takes whole.
CODED = {"relay.schedule": "coded", "relay.forwarding": "decode", "fec.code": "nr-ldpc"}
CODED |= {"frame.symbols": 1024, "fec.rate": "1/2", "fec.word_rate": 0.2}
CONVENTIONAL = {"frame.scheme": "conventional"}
SCHEMES = [CODED, CODED, CODED | CONVENTIONAL, CONVENTIONAL, {"frame.pairs": 60}]


def on(path, **keys):
    return {f"{path}.{key}": value for key, value in keys.items()}


def moving(path, **keys):
    return on(path, doppler=5e-4, **keys) | {"frame.pilot_spacing": 16}


def echoes(path):
    return [
        on(path, multipath=ECHO),
        on(path, multipath=[[0, -5, 0], [1.4, 0, 60]]),
        moving(path, fading="rician"),
        moving(path, multipath="tdl-d", delay_spread_symbols=0.3),
    ]


# One of each row's choices is drawn, or none.
FEATURES = [
    [DIRECT, DIRECT, {"direct.zeta": 0, "source_destination.snr_db": 45}],
    [DIRECT | {"direct.combining": True, "direct.redundancy": r} for r in ("incremental", "chase")],
    [DIRECT | {"direct.orthogonal": False, "source_destination.snr_db": 40}],
    echoes("source_relay"),
    echoes("relay_destination"),
    [DIRECT | keys for keys in echoes("source_destination")],
    [{"frame.pilot_spacing": 32}],
    [{"relay.turnaround_symbols": symbols} for symbols in (0.25, 0.5, 0.75)],
    [
        {"waveform.pulse": "half-sine"},
        {"waveform.pulse": "rrc"},
        {"waveform.samples_per_symbol": 8},
    ],
    [{"relay.forwarding": each} for each in ("decode", "decode", "regenerate", "amplify")],
    [{"modulation": "16qam"}, {"modulation": "16qam", "shaping_entropy": 3.6, "fec.rate": "3/4"}],
    [{"fec.code": code} for code in ("conv", "ldpc", "turbo", "tcm")],
    [{"carrier_offset": 0.002, "clock_error_ppm": 20, "dc_offset_db": -10}],
]


def drawn(seed):
    draw = random.Random(seed)
    keys = dict(draw.choice(SCHEMES))
    for choices in FEATURES:
        if draw.random() < 0.3:
            keys |= draw.choice(choices)
    return keys | {"seed": seed}


@pytest.mark.parametrize(
    ("first", "csi"),
    [*((first, "estimated") for first in range(0, 160, 20)), (0, "perfect"), (20, "perfect")],
)
def test_a_combination_is_in_the_table_or_delivers_at_a_high_snr(first, csi):
    """But for echoes at a receiver that must go symbol by symbol, which the manual lists too."""
    ran = 0
    for keys in map(drawn, range(first, first + 20)):
        try:
            scenario = modem.load_scenario("default", keys | {"receiver.csi": csi}, snr_db=60)
        except RefusedError:
            continue
        if NO_EQUALISER not in [note.kind for note in link_advice(scenario)]:
            assert simulate(scenario, FRAMES).frames_ok == FRAMES, keys
            ran += 1
    assert ran >= 4


def test_the_manual_has_the_same_table():
    page = (ROOT / "docs" / "refusals.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| (.*) \| (.*) \|$", page, re.M)[1:]
    assert rows == [(row.settings, row.reason) for row in REFUSALS]
