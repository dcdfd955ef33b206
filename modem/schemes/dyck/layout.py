"""The paper's frame, and the settings that it allows. docs/formats.md defines it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from modem.arrays import Bits, Indices
from modem.errors import InputError
from modem.frame.layout import MARKS, OVERHEAD_BYTES, Layout, LinkFormat, symbols_for
from modem.scenario.model import Scenario
from modem.timecode.concatenated import components
from modem.timecode.counting import whole_bits

ANNOUNCED_BITS = 2


class Timing(NamedTuple):
    """The word's slots, in symbols."""

    pairs: int
    component_pairs: int
    first_slot: int  # from the start of the frame
    one_symbols: int  # T1 = t1
    zero_symbols: int  # T0
    sense_symbols: int  # w; 0 where the slots are announced
    lead_symbols: int  # from the start of a `0` slot to its payload
    forward_symbols: int  # t2


@dataclass(frozen=True, kw_only=True)
class DyckLayout(Layout):
    timing: Timing

    @property
    def announces(self) -> bool:
        return not self.timing.sense_symbols

    def timetable(self, word: Bits) -> tuple[Bits, Indices]:
        lengths = np.where(word, self.one_symbols, self.timing.zero_symbols)
        return word, np.cumsum(np.append(self.timing.first_slot, lengths))

    def slot_starts(self, word: Bits, sender: str) -> Indices:
        starts = self.timetable(word)[1][:-1][word == MARKS[sender]]
        return starts + self.timing.lead_symbols if sender == "relay" else starts


def frame_bits(scenario: Scenario) -> tuple[int, int, int, int]:
    """t1, and the frame's time, payload and direct bits."""
    frame = scenario.frame
    link = LinkFormat(scenario)
    announces = scenario.relay.schedule == "announce"
    t1 = symbols_for(frame.slot_bits + ANNOUNCED_BITS * announces, link.first_bits)
    time_bits = sum(map(whole_bits, components(frame.pairs, frame.component_pairs)))
    payload = link.first_code.fitting(frame.pairs * frame.slot_bits)
    direct = 0
    if scenario.direct.zeta != 0:
        direct = link.direct_code.fitting(frame.pairs * t1 * link.direct_bits)
    if payload == 0 or time_bits + payload + direct < 8 * (OVERHEAD_BYTES + 1):
        raise InputError(
            f"a frame of {frame.pairs} pairs and {frame.slot_bits}-bit slots has no room for "
            f"data beside its {OVERHEAD_BYTES} bytes of header and CRC: raise either"
        )
    return t1, time_bits, payload, direct


def lay_out(scenario: Scenario) -> DyckLayout:
    frame = scenario.frame
    relay = scenario.relay
    link = LinkFormat(scenario)
    t1, time_bits, payload, direct = frame_bits(scenario)
    t2 = frame.slot_bits // link.second_bits
    if link.second_code != link.first_code:
        t2 = symbols_for(link.second_code.coded_bits(payload), frame.pairs * link.second_bits)
    sense = relay.sense_symbols if relay.schedule == "sense" else 0
    timing = Timing(
        pairs=frame.pairs,
        component_pairs=min(frame.component_pairs or frame.pairs, frame.pairs),
        first_slot=2 * (link.preamble + link.guard),
        one_symbols=t1,
        zero_symbols=sense + 2 * link.guard + t2,
        sense_symbols=sense,
        lead_symbols=sense + link.guard,
        forward_symbols=t2,
    )
    return DyckLayout(
        **link.fields(),
        timing=timing,
        frame_symbols=timing.first_slot + frame.pairs * (t1 + timing.zero_symbols),
        relay_preamble_at=link.preamble + link.guard,
        idle_symbols=link.turnaround,
        slots=frame.pairs,
        one_symbols=t1,
        forward_symbols=t2,
        slot_bits=frame.slot_bits,
        lag_frames=int(relay.forwarding == "decode"),
        word_slots=2 * frame.pairs,
        time_bits=time_bits,
        payload_bits=payload,
        direct_bits=direct,
    )
