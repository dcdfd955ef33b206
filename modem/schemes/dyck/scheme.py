"""The paper's scheme, behind the common interface."""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import TYPE_CHECKING

from modem.estimates.fading import chance_above, fading_of
from modem.estimates.prediction import Prediction, Snrs, predict
from modem.notes import Kind, Note
from modem.phy.modulation.constellations import Constellation
from modem.plugins.llrs import UserDetector
from modem.scenario.model import PATHS, Scenario
from modem.schemes import silence
from modem.schemes.dyck.candidates import candidates
from modem.schemes.dyck.layout import DyckLayout, frame_bits, lay_out
from modem.schemes.dyck.prediction import close_levels, relay_log_losses, swaps_per_frame
from modem.schemes.scheme import Referee, Scheduled
from modem.theory.rates import signal_time_rate

if TYPE_CHECKING:
    from modem.schemes.scheme import DestinationNode, RelayNode, SourceNode

WHOLE_TURNAROUND = Kind("these slots are whole symbols, so the turnaround takes {symbols}")
SHORTENED = Kind(
    "the payload doesn't fill its LDPC codewords of {bits} bits, so they are shortened and "
    "punctured. frame.pairs = {pairs} fits exactly"
)


class Dyck(Scheduled):
    layout: DyckLayout
    name = "dyck"
    title = "the paper's scheme"
    reach = 0.8  # a plainer modulation can be far easier to sense
    surer_word = "lengthen the slots and relay.sense_symbols"
    candidates = staticmethod(candidates)

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.layout = lay_out(scenario)

    @staticmethod
    def baseline_bits(scenario: Scenario) -> int:
        return sum(frame_bits(scenario)[1:])

    def source(self) -> "SourceNode":
        from modem.schemes.dyck.source import DyckSource

        return DyckSource(self.layout)

    def relay(self) -> "RelayNode":
        from modem.schemes.dyck.relay import DyckRelay

        return DyckRelay(self.layout)

    def destination(self) -> "DestinationNode":
        from modem.schemes.dyck.destination import DyckDestination

        if detector := UserDetector.among(self.layout.plugins):
            from modem.schemes.dyck.own_detector import OwnDetectorDestination

            return OwnDetectorDestination(self.layout, detector)
        return DyckDestination(self.layout, self.scenario.destination.detector == "lattice")

    def referee(self) -> Referee:
        from modem.schemes.dyck.referee import SlotReferee

        return SlotReferee(self.layout.timing)

    def predict(self, snrs: Snrs) -> Prediction:
        derailing = relay_log_losses(self.layout, snrs.first)[1]
        return predict(self.layout, snrs, self.word_log_loss(snrs), derailing)

    def word_log_loss(self, snrs: Snrs) -> float:
        """A decoding relay has to take two frames right for each packet."""
        layout = self.layout
        at_relay = relay_log_losses(layout, snrs.first)[0] * (1 + layout.lag_frames)
        return at_relay + swaps_per_frame(layout.timing, layout.signals, snrs.second, snrs.direct)

    def arrival_chance(self) -> float:
        """A decoding relay must also follow the word of the frame in which it forwards."""
        if not self.layout.lag_frames:
            return super().arrival_chance()
        first = fading_of(self.scenario, "source_relay")
        follows = chance_above(
            first, lambda snr: relay_log_losses(self.layout, snr)[0] < math.log(2)
        )
        return follows * super().arrival_chance()

    def has_closed_form(self) -> bool:
        return super().has_closed_form() and self.scenario.destination.detector == "lattice"

    def paper_rate(self) -> float:
        """R_ST, with no errors, waiting, turnaround, preamble or header."""
        layout = self.layout
        c1, c2, c3 = (
            Constellation(getattr(self.scenario, path).constellation).bits
            * float(Fraction(code.rate))
            for path, code in zip(PATHS, layout.codes, strict=True)
        )
        resolution = layout.slot_bits * float(Fraction(layout.first_code.rate)) / max(c1, c2)
        return signal_time_rate(c1, c2, resolution, c3 if layout.direct_bits else 0.0)

    def settings_text(self) -> list[str]:
        layout = self.layout
        schedule = "announce" if layout.announces else f"w={layout.timing.sense_symbols}"
        return [f"{layout.slot_bits}-bit slots", schedule, *["decode"] * layout.lag_frames]

    def advice(self) -> Iterator[Note]:
        yield from silence.warnings(self)
        yield from close_levels(self.scenario, self.layout)
        layout = self.layout
        frame = self.scenario.frame
        if self.scenario.relay.turnaround_symbols % 1:
            yield WHOLE_TURNAROUND(symbols=layout.idle_symbols)
        code = layout.first_code.sized(layout.payload_bits)
        if code.shortened_bits and code.block_bits:
            step = math.lcm(code.block_bits, frame.slot_bits) // frame.slot_bits
            yield SHORTENED(bits=code.block_bits, pairs=-(-frame.pairs // step) * step)
