"""`adapt` on seeded random scenarios across all features, each measured on a fresh seed.

    python tools/checks/check_adapt.py [FIRST:STOP] [compare]

It checks scenarios 0 to 59 by default. A link without fading must have a FER of at most 0.05, and
none may carry less than it did unadapted, unless `adapt` has said that nothing works well.
With `compare`, it takes a dozen links with NR codes, and each must carry 95 % of that winner's
goodput. A check fails only if the 95 % intervals rule it out.
"""

import itertools
import random
import sys
import time
from collections.abc import Iterator
from typing import Any

import modem
from modem.estimates.fading import fades
from modem.measure.adapt import choose
from modem.measure.choice.trials import Trials
from modem.measure.compare.race import race
from modem.measure.compare.search import toolkit_with
from modem.measure.rows import Row, measured_row, settings_text
from modem.measure.streams import measure
from modem.scenario.keys import spelt_out
from modem.scenario.model import Scenario
from modem.schemes import kind_of

FRAMES = 200
UNADAPTED_FRAMES = 60
MOST_FER = 0.05
OF_COMPARE = 0.95
COMPARED = 12
CONVENTIONAL = {"frame.scheme": "conventional"}
SCHEMES: list[tuple[str, dict[str, Any]]] = [
    *[("coded", {})] * 5,
    *[("coded", CONVENTIONAL)] * 3,
    ("default", {}),
    ("default", {"fec.code": "nr-ldpc"}),
    ("announce", {"fec.code": "conv"}),
    ("conventional", {"fec.code": "turbo"}),
    ("conventional", {"fec.code": "ldpc", "relay.forwarding": "decode"}),
    ("conventional", {"fec.code": "nr-ldpc", "relay.forwarding": "amplify"}),
    ("direct", {"fec.code": "nr-ldpc"}),
]
ECHO = [[0, 0, 0], [1, -6, 90]]
TDL = {"multipath": "tdl-a", "delay_spread_symbols": 0.3}


def features(snr_db: float, draw: random.Random) -> list[dict[str, Any]]:
    direct = {"direct.zeta": 1, "source_destination.snr_db": snr_db - draw.choice([6, 9, 12, 16])}
    return [
        direct,
        direct | {"direct.combining": True},
        direct | {"source_destination.multipath": ECHO},
        {"phase_noise_deg": draw.choice([0.1, 0.3, 0.5])},
        {"relay_destination.phase_noise_deg": 0.5},
        {"adc_bits": draw.choice([4, 5, 6])},
        {"carrier_offset": 0.002, "fractional_delay": "random", "clock_error_ppm": 10},
        {"dc_offset_db": -15},
        {"relay.turnaround_symbols": draw.choice([0.25, 0.5])},
        {"waveform.pulse": "half-sine"},
        {"multipath": ECHO},
        {"fading": draw.choice(["rayleigh", "rician"])},
        {"fading": "rayleigh", "doppler": 3e-4, "frame.pilot_spacing": 64},
        TDL | {"doppler": 1e-3, "frame.pilot_spacing": 32},
        {"frame.pilot_spacing": 64},
        {"frame.symbols": draw.choice([2048, 4096])},
        {"source_relay.snr_db": snr_db + draw.choice([-4, 6, 12])},
    ]


def drawn(number: int) -> tuple[Scenario, dict[str, Any]]:
    """A scenario that is not refused, and the keys that were set for it."""
    draw = random.Random(number)
    while True:
        base, settings = draw.choice(SCHEMES)
        snr_db = draw.randint(4, 28) if base == "coded" else draw.randint(12, 30)
        for feature in draw.sample(features(snr_db, draw), draw.randint(1, 3)):
            settings = settings | feature
        try:
            return modem.load_scenario(base, settings, snr_db=snr_db, seed=1), spelt_out(settings)
        except modem.InputError:
            continue


def measured(scenario: Scenario, frames: int) -> Row:
    return measured_row(scenario, *measure(scenario, frames))


def check(number: int, against_compare: bool) -> list[str]:
    """Print a line for that scenario, and return its faults."""
    given, settings = drawn(number)
    started = time.process_time()
    choice = choose(given, settings, Trials())
    seconds = time.process_time() - started
    adapted = modem.load_scenario(given, choice.settings)
    after = measured(adapted, FRAMES if choice.works else UNADAPTED_FRAMES)
    goodput = after["goodput_bits_per_symbol"]
    faults = []
    if choice.works and not fades(given) and after["fer_low"] > MOST_FER:
        faults.append("loses frames")
    if against_compare:
        best, least = compared(given)
        other = f"{goodput / best:.3f} of compare's"
        if after["goodput_high"] < OF_COMPARE * least:
            faults.append("far behind compare")
    else:
        before = measured(given, UNADAPTED_FRAMES)
        other = f"unadapted {before['goodput_bits_per_symbol']:.3f}"
        if after["goodput_high"] < before["goodput_low"]:
            faults.append("carries less")
    said = [note.text() for note in choice.notes()]
    figures = f"{seconds:.1f} s, FER {after['fer']:.3f}, goodput {goodput:.3f}, {other}"
    kind = kind_of(given).name + " faded" * fades(given)
    print(number, kind, figures, settings_text(adapted), *said, *faults, sep=" | ", flush=True)
    return faults


def compared(link: Scenario) -> tuple[float, float]:
    """The goodput of `compare`'s winner for the link's scheme, and its interval's lower end."""
    toolkit = toolkit_with(None, ["nr-ldpc"], ["coded"])
    winner = race(link, toolkit, kind_of(link), FRAMES, {}, modem.__version__, {})
    assert winner
    row = measured(winner.scenario, FRAMES)
    return row["goodput_bits_per_symbol"], row["goodput_low"]


def comparable(numbers: range) -> Iterator[int]:
    """Those with `compare`'s limits: its frames and codes, and combining left open."""
    for number in numbers:
        link = drawn(number)[0]
        if link.relay.schedule == "coded" and not link.direct.combining:
            yield number


if __name__ == "__main__":
    against_compare = "compare" in sys.argv
    spans = [word for word in sys.argv[1:] if word != "compare"] or ["0:60"]
    span = range(*map(int, spans[0].split(":")))
    numbers = itertools.islice(comparable(span), COMPARED) if against_compare else span
    faulty = [number for number in numbers if check(number, against_compare)]
    sys.exit(f"faults in {faulty}" if faulty else 0)
