"""What the closed forms expect of a whole link, with perfect synchronisation and no fading."""

import math
from fractions import Fraction
from typing import NamedTuple

from modem.nodes.layout import CodeChoice, Layout, layout_of
from modem.phy.constellations import BITS_PER_SYMBOL, Signal
from modem.runtime.word_risk import swaps_per_frame
from modem.scenario.model import PATHS, Scenario, snr_of
from modem.theory.coded import coded_frame_error
from modem.theory.detection import sensing_errors
from modem.theory.error_rates import bit_error_rate, bit_information, symbol_error_rate
from modem.theory.rates import signal_time_rate
from modem.timecode.concatenated import components


class Prediction(NamedTuple):
    fer: float
    ber: float  # as if there were no code
    goodput_bits_per_symbol: float


def has_closed_form(scenario: Scenario) -> bool:
    """Codes and true superposition have only estimates, which are not drawn beside results."""
    layout = layout_of(scenario)
    codes = (layout.first_code, layout.second_code, layout.direct_code)
    return (
        all(code.name == "none" for code in codes)
        and not any(signal and signal.other for signal in layout.signals)
        and all(getattr(scenario, path).fading == "none" for path in PATHS)
        and scenario.source_relay.channel
        and scenario.relay_destination.channel
        and (scenario.destination.detector == "lattice" or not layout.slots.signal_time)
    )


def predict(scenario: Scenario, margin_db: float = 0.0) -> Prediction:
    """The link's errors with every path `margin_db` weaker than the scenario says.

    A frame survives if no slot is mistaken and no bit is wrong. Each cause is counted as a hazard,
    -ln of the chance to escape it, so that they add.
    """
    layout = layout_of(scenario)
    snrs = [snr_of(scenario, path) / 10 ** (margin_db / 10) for path in PATHS]
    at_relay = derailing = at_destination = 0.0
    if layout.slots.signal_time:
        at_relay, derailing = _relay_hazards(layout, snrs[0])
        at_destination = swaps_per_frame(layout.slots, layout.signals, snrs[1], snrs[2])
    payload_hazard, payload_ber = _payload(layout, snrs[0], snrs[1])
    direct_hazard = direct_ber = 0.0
    if layout.direct_bits and (direct := layout.signals.source_at_destination):
        direct_hazard = hop_hazard(direct, snrs[2], layout.direct_code, layout.direct_bits)
        direct_ber = _ber(direct, snrs[2])
    # A decoding relay has to take two frames right for each packet.
    at_relay *= 1 + layout.lag_frames
    hazard = at_relay + at_destination + payload_hazard + direct_hazard
    wrong_bits = (
        layout.time_bits * _ruined(at_relay + at_destination) / 2
        + layout.payload_bits * (payload_ber + _ruined(derailing) * (0.5 - payload_ber))
        + layout.direct_bits * direct_ber
    )
    goodput = math.exp(-hazard) * layout.error_free_goodput
    return Prediction(-math.expm1(-hazard), wrong_bits / layout.packet_bits, goodput)


def paper_rate(scenario: Scenario) -> float | None:
    """The paper's R_ST for the same slots: no errors, waiting, turnaround, preamble or header."""
    layout = layout_of(scenario)
    if not layout.slots.signal_time:
        return None
    codes = (layout.first_code, layout.second_code, layout.direct_code)
    c1, c2, c3 = (
        BITS_PER_SYMBOL[getattr(scenario, path).modulation] * float(Fraction(code.rate))
        for path, code in zip(PATHS, codes, strict=True)
    )
    resolution = layout.slot_bits * float(Fraction(layout.first_code.rate)) / max(c1, c2)
    return signal_time_rate(c1, c2, resolution, c3 if layout.direct_bits else 0.0)


def _hazard(chance: float) -> float:
    return -math.log1p(-min(chance, 1 - 1e-15))


def _ruined(hazard: float) -> float:
    """The expected share of a frame that comes after its first wrong slot."""
    return 1 + math.expm1(-hazard) / hazard if hazard > 1e-4 else hazard / 2


def _ber(signal: Signal, snr: float) -> float:
    return bit_error_rate(signal.wanted, snr)


def hop_hazard(signal: Signal, snr: float, code: CodeChoice, info_bits: int) -> float:
    """The hazard of one hop that is decoded at its end."""
    layer = signal.wanted
    if code.name == "none":
        return info_bits / layer.bits * _hazard(symbol_error_rate(layer, snr))
    information = bit_information(layer, snr)
    return _hazard(coded_frame_error(code.name, code.rate, info_bits, information))


def _relay_hazards(layout: Layout, snr: float) -> tuple[float, float]:
    """Of any wrong slot, and of one that ruins the rest of the payload.

    After a false alarm the relay has swapped two slots, and is soon back on the source's grid.
    """
    slots, signal = layout.slots, layout.signals.source_at_relay
    assert signal
    # In a Dyck word of n pairs, 3n/(n + 2) ones and as many zeros are forced, on average.
    free = sum(n - 3 * n / (n + 2) for n in components(slots.pairs, slots.component_pairs))
    if layout.announces:
        hazard = 2 * free * _hazard(_ber(signal, snr))
        return hazard, hazard
    false_alarm, miss = map(_hazard, sensing_errors(signal, slots.sense_symbols, snr))
    return free * (false_alarm + miss), free * miss


def _payload(layout: Layout, first_snr: float, second_snr: float) -> tuple[float, float]:
    """The payload's hazard, and its uncoded BER."""
    first, second, _ = layout.signals
    if first is None or second is None:
        return 0.0, 0.0
    code, bits = layout.first_code, layout.payload_bits
    if layout.forwarding == "amplify":
        snr = first_snr * second_snr / (first_snr + second_snr + 1)
        return hop_hazard(second, snr, code, bits), _ber(second, snr)
    p1, p2 = _ber(first, first_snr), _ber(second, second_snr)
    ber = p1 + p2 - 2 * p1 * p2
    if layout.forwarding == "decode" or code.name == "none":
        hazards = (
            hop_hazard(first, first_snr, code, bits),
            hop_hazard(second, second_snr, layout.second_code, bits),
        )
        return sum(hazards), ber
    sliced = 1 + sum(p * math.log2(p) for p in (p1, 1 - p1) if p > 0)
    information = sliced * bit_information(second.wanted, second_snr)
    return _hazard(coded_frame_error(code.name, code.rate, bits, information)), ber
