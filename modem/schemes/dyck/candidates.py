"""The slot sizes, sensing windows and relays that a comparison tries."""

import math
from collections.abc import Iterator
from fractions import Fraction

from modem.frame.layout import CodeChoice
from modem.schemes.dyck.layout import ANNOUNCED_BITS
from modem.schemes.scheme import HopOption, SearchSpec, Settings
from modem.timecode.counting import MAX_PAIRS, whole_bits

MAX_SLOT_BITS = 192
_SLOT_MULTIPLES = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 96)
_SENSE_SYMBOLS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)


def candidates(first: HopOption, second: HopOption, spec: SearchSpec) -> Iterator[Settings]:
    best = "regenerate" if first.code.name == second.code.name == "none" else "decode"
    one_code = first.code[:2] == second.code[:2]
    for forwarding in dict.fromkeys([best, "regenerate" if one_code else best]):
        for slots in _slot_settings(first, second, spec.packet_bits):
            if slots["relay.schedule"] in spec.schedules:
                yield {"frame.scheme": "signal-time", "relay.forwarding": forwarding} | slots


def _slot_settings(first: HopOption, second: HopOption, packet_bits: int) -> Iterator[Settings]:
    sensed = [math.lcm(first.bits, second.bits) * multiple for multiple in _SLOT_MULTIPLES]
    # An announcing slot holds two more bits and is padded, so the sizes that waste least are tried.
    sizes = range(second.bits, MAX_SLOT_BITS + 1, second.bits)
    least = min(-(bits + ANNOUNCED_BITS) % first.bits for bits in sizes)
    snug = [bits for bits in sizes if -(bits + ANNOUNCED_BITS) % first.bits == least]
    announced = sorted({*sizes[:4], *(snug[m - 1] for m in _SLOT_MULTIPLES if m <= len(snug))})
    for schedule, tried in (("sense", sensed), ("announce", announced)):
        for slot_bits in (size for size in tried if size <= MAX_SLOT_BITS):
            pairs = _pairs_for(packet_bits, slot_bits, first.code)
            windows = [w for w in _SENSE_SYMBOLS if w * first.bits <= slot_bits]
            for window in windows if schedule == "sense" else [None]:
                yield {
                    "frame.pairs": pairs,
                    "frame.slot_bits": slot_bits,
                    "relay.schedule": schedule,
                    "relay.sense_symbols": window,
                }


def _pairs_for(packet_bits: int, slot_bits: int, code: CodeChoice) -> int:
    """The number of pairs whose frame comes nearest to holding `packet_bits`."""
    guess = int(packet_bits / (slot_bits * Fraction(code.rate) + 2))
    near = range(max(1, min(guess, MAX_PAIRS)), min(guess + 8, MAX_PAIRS) + 1)
    return min(near, key=lambda n: abs(whole_bits(n) + code.fitting(n * slot_bits) - packet_bits))
