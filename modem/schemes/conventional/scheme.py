"""The conventional link as a scheme."""

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from modem.estimates import prediction
from modem.estimates.fading import chance_above, fading_of
from modem.estimates.prediction import Snrs
from modem.estimates.redundancy import Split
from modem.frame.layout import OVERHEAD_BYTES, LinkFormat
from modem.notes import Kind, Note
from modem.phy.modulation.constellations import Signal
from modem.scenario.keys import changed
from modem.scenario.model import MAX_USER_BYTES, Scenario
from modem.schemes.conventional.layout import lay_out
from modem.schemes.scheme import HopOption, Scheduled, Scheme, SearchSpec, Settings

if TYPE_CHECKING:
    from modem.schemes.scheme import DestinationNode, RelayNode, SourceNode

ERRORS_UNWEIGHED = Kind(
    "a regenerating relay sends its errors as clean symbols, and the destination weighs its copy "
    'by the second hop, so there is no diversity: use relay.forwarding = "decode" or "amplify"'
)


class Conventional(Scheme):
    name = title = "conventional"
    may_combine = True
    may_overlap = True
    may_shape = True

    def __init__(self, scenario: Scenario, against: type[Scheduled]) -> None:
        size = scenario.frame.user_bytes
        bits = 8 * (size + OVERHEAD_BYTES) if size else against.baseline_bits(scenario) // 8 * 8
        self.scenario = scenario
        self.layout = lay_out(scenario, bits)

    def source(self) -> "SourceNode":
        from modem.schemes.conventional.nodes import BurstSource
        from modem.schemes.conventional.whole_bursts import WholeBurstSource

        is_whole = self.layout.pilot_spacing or self.layout.fresh
        return (WholeBurstSource if is_whole else BurstSource)(self.layout)

    def relay(self) -> "RelayNode":
        from modem.schemes.conventional.equalising import EqualisingRelay
        from modem.schemes.conventional.nodes import BurstRelay
        from modem.schemes.conventional.whole_bursts import DecodingRelay

        layout = self.layout
        if not (
            layout.payload_bits
            and (layout.pilot_spacing or layout.fresh or (layout.combining and layout.decodes))
        ):
            return BurstRelay(layout)
        return DecodingRelay(layout) if layout.decodes else EqualisingRelay(layout)

    def destination(self) -> "DestinationNode":
        from modem.schemes.conventional.combining import CombiningDestination
        from modem.schemes.conventional.nodes import BurstDestination
        from modem.schemes.conventional.overlap import OverlapDestination

        if self.layout.fresh:
            return OverlapDestination(self.layout)
        return (CombiningDestination if self.layout.combining else BurstDestination)(self.layout)

    def predict(self, snrs: Snrs) -> prediction.Prediction:
        layout = self.layout
        if not layout.splits:
            return prediction.predict(layout, snrs)
        split = Split.of(layout)
        at_relay = prediction.hop_log_loss(
            Signal(split.source), snrs.first, split.code, split.packet_bits
        )
        at_destination = split.log_loss(snrs.overlapped(self.scenario.direct.overlap))
        of_fresh = prediction.fresh_log_loss(layout, snrs.direct)
        arrives = math.exp(-at_relay - at_destination - of_fresh)
        return prediction.Prediction(1 - arrives, math.nan, arrives * layout.error_free_goodput)

    def relayed_fer(self, snrs: Snrs) -> float:
        if not self.layout.fresh:
            return self.predict(snrs).fer
        return -math.expm1(-prediction.relayed_log_loss(self.layout, snrs))

    def has_closed_form(self) -> bool:
        return super().has_closed_form() and not self.layout.repeats

    def advice(self) -> Iterator[Note]:
        if self.layout.repeats and self.layout.forwarding == "regenerate":
            yield ERRORS_UNWEIGHED()

    def arrival_chance(self) -> float:
        if self.layout.splits:
            least_snr = prediction.least_direct_snr(self.layout)
            return Split.of(self.layout).arrival_chances(self.scenario, least_snr)[1]
        if self.layout.payload_bits:
            return super().arrival_chance()
        direct = fading_of(self.scenario, "source_destination")
        return chance_above(direct, lambda snr: self.predict(Snrs(snr, snr, snr)).fer < 0.5)

    @classmethod
    def frame_lengths(cls, symbols: int, others: Sequence[type[Scheme]]) -> list[int | None]:
        """Against a scheme whose packets take two frames, it may have the same latency."""
        return [2 * symbols, None] if any(other.fixed_length for other in others) else [None]

    @staticmethod
    def candidates(first: HopOption, second: HopOption, spec: SearchSpec) -> Iterator[Settings]:
        decodes = first.code.corrects or second.code.corrects or not spec.link.direct.orthogonal
        settings: Settings = {
            "frame.scheme": "conventional",
            "relay.forwarding": "decode" if decodes else "regenerate",
        }

        for rates in Conventional.rates(first, second, spec):
            bits = spec.packet_bits
            if spec.frame_symbols:
                link = changed(spec.link, settings | rates)
                bits = LinkFormat(link).burst_bits(spec.frame_symbols)
            yield settings | rates | {"frame.user_bytes": user_bytes_in(bits)}

    @staticmethod
    def rates(first: HopOption, second: HopOption, spec: SearchSpec) -> Iterator[Settings]:
        if not spec.combining:
            yield {}
            return
        split = Split(
            first.code, first.constellation, second.constellation, spec.packet_bits, 0, "1"
        )
        yield {"relay_destination.rate": split.highest_relay_rate(spec.sinrs)}


def user_bytes_in(packet_bits: int) -> int:
    return min(max(packet_bits // 8 - OVERHEAD_BYTES, 1), MAX_USER_BYTES)
