"""The frame: who sends when, and how many bits that holds. docs/link.md has the pictures."""

import bisect
import functools
from dataclasses import dataclass
from typing import NamedTuple

from modem.errors import InputError
from modem.nodes.compatibility import check_combination
from modem.phy.constellations import BITS_PER_SYMBOL, Layer, Signal
from modem.phy.fec import Code, largest_info_bits, make_code
from modem.scenario.model import Hop, Scenario
from modem.timecode.concatenated import components
from modem.timecode.counting import whole_bits

OVERHEAD_BYTES = 8
ANNOUNCED_BITS = 2
MAX_FRAME_SAMPLES = 1 << 21


class Slots(NamedTuple):
    """A frame's timing, in symbols from its start.

    The conventional frame is the case of one pair, with the relay's preamble inside its slot.
    """

    signal_time: bool
    pairs: int
    component_pairs: int
    preamble_symbols: int
    relay_preamble_at: int
    first_slot: int
    one_symbols: int  # T1 = t1
    zero_symbols: int  # T0
    sense_symbols: int  # w; 0 where the relay knows the slot without listening
    lead_symbols: int  # from the start of a `0` slot to its payload
    forward_symbols: int  # t2
    span_symbols: int  # how much longer than a symbol the pulse is
    frame_symbols: int


class CodeChoice(NamedTuple):
    """A code, before its frame size is known."""

    name: str
    rate: str
    block_bits: int | None

    def fitting(self, capacity_bits: int) -> int:
        return largest_info_bits(self.name, self.rate, capacity_bits, self.block_bits)

    def sized(self, info_bits: int) -> Code:
        return make_code(self.name, self.rate, info_bits, self.block_bits)

    def coded_bits(self, info_bits: int) -> int:
        return self.sized(info_bits).coded_bits if info_bits else 0


class Signals(NamedTuple):
    """What each receiver hears of each transmitter. None where it hears nothing."""

    source_at_relay: Signal | None
    relay_at_destination: Signal | None
    source_at_destination: Signal | None


@dataclass(frozen=True)
class Layout:
    """All that follows from the frame and waveform settings. It holds nothing of the channel."""

    slots: Slots
    samples_per_symbol: int
    rolloff: float
    forwarding: str
    announces: bool
    ideal: bool  # the source's two streams don't interfere
    signals: Signals
    first_code: CodeChoice
    second_code: CodeChoice
    direct_code: CodeChoice
    slot_bits: int  # coded payload bits in a `1` slot
    time_bits: int
    payload_bits: int  # information bits through the relay
    direct_bits: int  # information bits on the direct path

    @property
    def packet_bits(self) -> int:
        return self.time_bits + self.payload_bits + self.direct_bits

    @property
    def user_bytes(self) -> int:
        return self.packet_bits // 8 - OVERHEAD_BYTES

    @property
    def frame_samples(self) -> int:
        return self.slots.frame_symbols * self.samples_per_symbol

    @property
    def lag_frames(self) -> int:
        """How many frames later than the source the relay sends a payload."""
        return int(self.forwarding == "decode" and self.slots.signal_time)

    @property
    def latency_symbols(self) -> int:
        """From a packet's first symbol on the air to the end of the frame that completes it."""
        return (1 + self.lag_frames) * self.slots.frame_symbols

    @property
    def error_free_goodput(self) -> float:
        return 8 * self.user_bytes / self.slots.frame_symbols


@functools.lru_cache(maxsize=64)
def layout_of(scenario: Scenario) -> Layout:
    """Lay the frame out, or refuse the scenario with the reason."""
    check_combination(scenario)
    planner = _Planner(scenario)
    plain = scenario.frame.scheme == "conventional" or scenario.direct.zeta == 0
    layout = planner.conventional() if plain else planner.signal_time()
    if layout.frame_samples > MAX_FRAME_SAMPLES:
        raise InputError(
            f"a frame would be {layout.frame_samples:,} samples long, and the limit is "
            f"{MAX_FRAME_SAMPLES:,}: lower frame.pairs, frame.slot_bits or the samples a symbol"
        )
    return layout


def _symbols(bits: int, per_symbol: int) -> int:
    return -(-bits // per_symbol)


def _signals(scenario: Scenario) -> Signals:
    zeta = 1.0 if scenario.direct.zeta is None else scenario.direct.zeta
    relayed = Layer(scenario.source_relay.modulation, zeta)
    direct = Layer(scenario.source_destination.modulation, 1 - zeta)
    forwarded = Signal(Layer(scenario.relay_destination.modulation))
    ideal = scenario.direct.interference == "ideal"
    if zeta == 0:
        return Signals(None, None, Signal(direct))
    if zeta == 1:
        overheard = scenario.direct.zeta is not None and not ideal
        return Signals(Signal(relayed), forwarded, Signal(relayed) if overheard else None)
    if ideal:
        return Signals(Signal(relayed), forwarded, Signal(direct))
    return Signals(Signal(relayed, direct), forwarded, Signal(direct, relayed))


class _Planner:
    """The arithmetic that the two schemes share."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.span = scenario.waveform.span_symbols if scenario.waveform.pulse == "rrc" else 0
        self.guard = scenario.relay.turnaround_symbols + self.span
        self.preamble = scenario.frame.preamble_symbols
        self.first_code = self._code(scenario.source_relay)
        self.second_code = self._code(scenario.relay_destination)
        self.direct_code = self._code(None)
        self.first_bits = BITS_PER_SYMBOL[scenario.source_relay.modulation]
        self.second_bits = BITS_PER_SYMBOL[scenario.relay_destination.modulation]
        mixed = scenario.direct.zeta not in (None, 1)
        self.direct_bits = BITS_PER_SYMBOL[scenario.source_destination.modulation] * mixed

    def _code(self, hop: Hop | None) -> CodeChoice:
        fec = self.scenario.fec
        name, rate = (hop.code or fec.code, hop.rate or fec.rate) if hop else (fec.code, fec.rate)
        return CodeChoice(
            name, "1" if name == "none" else rate, fec.block_bits if name == "ldpc" else None
        )

    def _signal_time_bits(self) -> tuple[int, int, int, int]:
        """t1, and the time, payload and direct bits of the signal-time frame."""
        frame, announces = self.scenario.frame, self.scenario.relay.schedule == "announce"
        t1 = _symbols(frame.slot_bits + ANNOUNCED_BITS * announces, self.first_bits)
        time_bits = sum(map(whole_bits, components(frame.pairs, frame.component_pairs)))
        payload = self.first_code.fitting(frame.pairs * frame.slot_bits)
        direct = 0
        if self.scenario.direct.zeta != 0:
            direct = self.direct_code.fitting(frame.pairs * t1 * self.direct_bits)
        if payload == 0 or time_bits + payload + direct < 8 * (OVERHEAD_BYTES + 1):
            raise InputError(
                f"a frame of {frame.pairs} pairs and {frame.slot_bits}-bit slots has no room for "
                f"data beside its {OVERHEAD_BYTES} bytes of header and CRC: raise either"
            )
        return t1, time_bits, payload, direct

    def signal_time(self) -> Layout:
        frame, relay = self.scenario.frame, self.scenario.relay
        t1, time_bits, payload, direct = self._signal_time_bits()
        t2 = frame.slot_bits // self.second_bits
        if self.second_code != self.first_code:
            t2 = _symbols(self.second_code.coded_bits(payload), frame.pairs * self.second_bits)
        sense = relay.sense_symbols if relay.schedule == "sense" else 0
        first_slot = 2 * (self.preamble + self.guard)
        zero_symbols = sense + 2 * self.guard + t2
        slots = Slots(
            signal_time=True,
            pairs=frame.pairs,
            component_pairs=min(frame.component_pairs or frame.pairs, frame.pairs),
            preamble_symbols=self.preamble,
            relay_preamble_at=self.preamble + self.guard,
            first_slot=first_slot,
            one_symbols=t1,
            zero_symbols=zero_symbols,
            sense_symbols=sense,
            lead_symbols=sense + self.guard,
            forward_symbols=t2,
            span_symbols=self.span,
            frame_symbols=first_slot + frame.pairs * (t1 + zero_symbols),
        )
        return self._layout(slots, frame.slot_bits, time_bits, payload, direct)

    def conventional(self) -> Layout:
        user_bytes = self.scenario.frame.user_bytes
        bits = (
            8 * (user_bytes + OVERHEAD_BYTES)
            if user_bytes
            else sum(self._signal_time_bits()[1:]) // 8 * 8
        )
        relayed = self.scenario.direct.zeta != 0

        def through_relay(symbols: int) -> int:
            return self.first_code.fitting(symbols * self.first_bits * relayed)

        def capacity(symbols: int) -> int:
            return through_relay(symbols) + self.direct_code.fitting(symbols * self.direct_bits)

        t1 = bisect.bisect_left(range(4 * bits), bits, key=capacity)
        payload = min(bits, through_relay(t1))
        t2 = _symbols(self.second_code.coded_bits(payload), self.second_bits)
        lead = self.guard + self.preamble if relayed else 0
        zero_symbols = lead + t2 + self.guard if relayed else self.span
        slots = Slots(
            signal_time=False,
            pairs=1,
            component_pairs=1,
            preamble_symbols=self.preamble,
            relay_preamble_at=self.preamble + t1 + self.guard,
            first_slot=self.preamble,
            one_symbols=t1,
            zero_symbols=zero_symbols,
            sense_symbols=0,
            lead_symbols=lead,
            forward_symbols=t2,
            span_symbols=self.span,
            frame_symbols=self.preamble + t1 + zero_symbols,
        )
        return self._layout(slots, self.first_code.coded_bits(payload), 0, payload, bits - payload)

    def _layout(self, slots: Slots, slot_bits: int, time: int, payload: int, direct: int) -> Layout:
        scenario = self.scenario
        return Layout(
            slots=slots,
            samples_per_symbol=scenario.waveform.samples_per_symbol,
            rolloff=scenario.waveform.rolloff,
            forwarding=scenario.relay.forwarding,
            announces=slots.signal_time and scenario.relay.schedule == "announce",
            ideal=scenario.direct.interference == "ideal",
            signals=_signals(scenario),
            first_code=self.first_code,
            second_code=self.second_code,
            direct_code=self.direct_code,
            slot_bits=slot_bits,
            time_bits=time,
            payload_bits=payload,
            direct_bits=direct,
        )
