"""Which of the textbook's formulas a link has, if it has one."""

from modem.estimates.fading import is_flat
from modem.frame.layout import Layout
from modem.scenario.model import HOPS, PATHS, Scenario, snr_of
from modem.theory.textbook import amplify_ber, direct_ber, selection_ber

_OF_SYMBOL = {"bpsk": 1.0, "qpsk": 0.5}  # the share of its SNR that each bit has to itself


def textbook_ber(scenario: Scenario, layout: Layout) -> float | None:
    """For uncoded BPSK or QPSK over Rayleigh block fading, as perfect CSI would have it."""
    direct = layout.signals.source_at_destination
    used = PATHS if layout.payload_bits else PATHS[2:]
    if not (
        direct
        and direct.wanted.name in _OF_SYMBOL
        and not any(code.corrects for code in layout.codes)
        and not layout.fresh
        and is_flat(scenario)
        and all(getattr(scenario, name).fading == "rayleigh" for name in used)
        and all(getattr(scenario, hop).channel for hop in HOPS)
    ):
        return None
    snrs = [_OF_SYMBOL[direct.wanted.name] * snr_of(scenario, name) for name in PATHS]
    first, second, overheard = snrs
    if not layout.payload_bits:
        return direct_ber(overheard)
    if layout.repeats and layout.forwarding == "amplify":
        return amplify_ber(first, second, overheard)
    if layout.repeats and layout.decodes:
        return selection_ber(first, second, overheard, layout.packet_bits)
    return None
