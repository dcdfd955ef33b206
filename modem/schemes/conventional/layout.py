"""The conventional frame. docs/formats.md defines it."""

import bisect
import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from modem.arrays import Bits, Indices
from modem.frame.layout import CHECK_BYTES, Layout, LinkFormat
from modem.frame.refusals import NO_FRESH_ROOM
from modem.scenario.model import Scenario

NO_WORD = np.zeros(0, np.uint8)


@dataclass(frozen=True, kw_only=True)
class BurstLayout(Layout):
    def timetable(self, word: Bits) -> tuple[Bits, Indices]:
        turn = self.preamble_symbols + self.pilot_grid.length(self.one_symbols)
        edges = self.preamble_symbols, turn, self.frame_symbols
        return np.array([1, 0], np.uint8), np.array(edges)

    def slot_starts(self, word: Bits, sender: str) -> Indices:
        preamble_at = self.relay_preamble_at if sender == "relay" else 0
        return np.array([preamble_at + self.preamble_symbols])


def lay_out(scenario: Scenario, bits: int) -> BurstLayout:
    """The shortest frame that holds a packet of `bits`."""
    link = LinkFormat(scenario)
    has_relay = scenario.direct.zeta != 0
    bits += 8 * CHECK_BYTES if link.fresh else 0

    def through_relay(symbols: int) -> int:
        return link.first_code.fitting(symbols * link.first_bits * has_relay)

    def capacity(symbols: int) -> int:
        if link.fresh:
            relayed = through_relay(symbols) // 8 * 8
            return relayed + link.fresh_bits(link.forward_symbols(relayed))
        return through_relay(symbols) + link.direct_code.fitting(symbols * link.direct_bits)

    lowest_rate = min(Fraction(code.rate) for code in (link.first_code, link.direct_code))
    most_symbols = bits * max(24, math.ceil(1 / lowest_rate) + 1)
    t1 = bisect.bisect_left(range(most_symbols), bits, key=capacity)
    payload = min(bits, through_relay(t1))
    if link.fresh:
        payload -= payload % 8
        if not 8 * CHECK_BYTES < payload < bits:
            raise NO_FRESH_ROOM.error()
    t2 = link.forward_symbols(payload)
    first_part = link.preamble + link.pilot_grid.length(t1)
    second_burst = link.preamble + link.second_grid.length(t2)
    second_part = second_burst + 2 * link.guard if has_relay else link.span
    return BurstLayout(
        **link.fields(),
        frame_symbols=first_part + second_part,
        relay_preamble_at=first_part + link.guard,
        idle_symbols=link.turnaround * has_relay,
        one_symbols=t1,
        forward_symbols=t2,
        slot_bits=link.first_code.coded_bits(payload),
        payload_bits=payload,
        direct_bits=bits - payload,
    )
