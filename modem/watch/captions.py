"""A link's settings in words, for the page."""

import re
from fractions import Fraction

from modem.frame.layout import CodeChoice
from modem.phy.modulation.constellations import Constellation, Signal
from modem.scenario.model import PATHS, Scenario, snr_db_of
from modem.schemes import layout_of

_STATED_SNR = re.compile(r",? (?:tuned for|at) -?[\d.]+ ?dB\.?$")  # the slider overrules it
_PATH_NAMES = ("source to relay", "relay to destination", "source to destination")


def description(scenario: Scenario) -> str:
    return _STATED_SNR.sub("", scenario.description)


def levels(scenario: Scenario) -> str:
    """The SNRs that it runs at now."""
    first, second, direct = (f"{round(snr_db_of(scenario, path), 1):g} dB" for path in PATHS)
    parts = []
    if scenario.direct.zeta != 0:
        unequal = f"{first} on the first hop, {second} on the second"
        parts.append(f"{first} on both hops" if first == second else unequal)
    if scenario.direct.zeta is not None:
        parts.append(f"{direct} on the direct path")
    overlap = " The source also sends fresh symbols in the relay's slots."
    return f"Es/N0 is {', '.join(parts)}.{'' if scenario.direct.orthogonal else overlap}"


def slider(scenario: Scenario) -> dict[str, str | float]:
    """What `--snr` would set, and its value now."""
    is_direct = scenario.geometry or scenario.direct.zeta == 0
    sets = "the direct path" if is_direct else "both hops"
    if is_direct and scenario.direct.zeta != 0:
        sets += ", and the hops with it"
    return {"sets": sets, "snr_db": round(snr_db_of(scenario, PATHS[2 if is_direct else 1]), 1)}


def settings(scenario: Scenario) -> str:
    """The modulation and the code of each path that has bits of its own."""
    layout = layout_of(scenario)
    signals: tuple[Signal | None, ...] = layout.signals
    if not layout.direct_bits:
        signals = signals[:2]
    parts = [
        f"{name} {_modulation(signal.wanted)}, {_code(code)}"
        for name, signal, code in zip(_PATH_NAMES, signals, layout.codes, strict=False)
        if signal
    ]
    if layout.time_bits and scenario.relay.schedule == "coded":
        parts.append(f"the word at rate {_rate(scenario.fec.word_rate)}")
    return "; ".join(parts)


def _modulation(constellation: Constellation) -> str:
    name = "your own points" if constellation.is_listed else constellation.name.upper()
    return f"{name} shaped to {constellation.entropy:g} bits" if constellation.entropy else name


def _code(code: CodeChoice) -> str:
    return f"{code.name} at rate {_rate(code.rate)}" if code.corrects else "no code"


def _rate(rate: str) -> str:
    return rate if "/" in rate else f"{float(Fraction(rate)):.3g}"
