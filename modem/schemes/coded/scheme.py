"""The coded schedule, behind the common interface."""

import itertools
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from modem.estimates.fading import chance_above, fades, fading_of
from modem.estimates.prediction import (
    EVEN_ODDS,
    Prediction,
    Snrs,
    chance_at_destination,
    fresh_log_loss,
    least_direct_snr,
    snrs_of,
)
from modem.estimates.redundancy import Split
from modem.frame.layout import LinkFormat
from modem.notes import Kind, Note
from modem.scenario.model import PATHS, Scenario
from modem.schemes import silence
from modem.schemes.coded.candidates import candidates, rates, time_bits_per_slot
from modem.schemes.coded.layout import CodedLayout, frame_symbols, lay_out
from modem.schemes.coded.prediction import (
    payload_log_loss,
    second_hop_log_loss,
    slot_snrs,
    strands_relay,
    word_log_loss_at_destination,
    word_log_loss_at_relay,
)
from modem.schemes.scheme import Scheduled

if TYPE_CHECKING:
    from modem.schemes.scheme import DestinationNode, RelayNode, SourceNode

WORD_TOO_FAST = Kind(
    "the first hop is too weak for the word's code, so a relay that loses one packet may never "
    "find its way back: lower fec.word_rate"
)
WORD_HIDDEN = Kind(
    "the source's fresh symbols are too like its others for the word's code, so a relay that loses "
    "one packet may never find its way back: lower fec.word_rate or direct.overlap_power_db, or "
    "change source_destination.modulation"
)
BASELINE_LACKS_NR = Kind(
    "the word has NR LDPC, and this scenario's conventional link has not, so a gain over that one "
    "flatters the coded schedule: use modem compare"
)
LEVELS_ALIKE = Kind(
    "the destination hears the source and the relay {apart_db:.1f} dB apart, and can't read the "
    "word from that at this rate: lower fec.word_rate"
)
_FADES = 12  # quantiles of each path, over which the word's chance is averaged


class Coded(Scheduled):
    layout: CodedLayout
    name = "coded"
    title = "the coded schedule"
    needs_code = "nr-ldpc"
    fixed_length = True
    always_decodes = True
    has_word_rate = True
    may_combine = True
    may_overlap = True
    may_shape = True
    surer_word = "lower fec.word_rate"
    candidates = staticmethod(candidates)
    rates = staticmethod(rates)
    time_bits_per_slot = staticmethod(time_bits_per_slot)

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.layout = lay_out(scenario)

    @staticmethod
    def baseline_bits(scenario: Scenario) -> int:
        """A packet takes two frames, so the conventional frame may be twice as long."""
        return max(LinkFormat(scenario).burst_bits(2 * frame_symbols(scenario)), 72)

    def source(self) -> "SourceNode":
        from modem.schemes.coded.source import CodedSource

        return CodedSource(self.layout)

    def relay(self) -> "RelayNode":
        from modem.schemes.coded.relay import CodedRelay

        return CodedRelay(self.layout)

    def destination(self) -> "DestinationNode":
        from modem.schemes.coded.combining import CodedCombiningDestination
        from modem.schemes.coded.destination import CodedDestination

        kind = CodedCombiningDestination if self.layout.combining else CodedDestination
        return kind(self.layout)

    def predict(self, snrs: Snrs) -> Prediction:
        layout = self.layout
        of_payload, of_word = slot_snrs(self.scenario, snrs)
        # A relay that has failed a packet stays lost until it decodes a word.
        finds_back = math.exp(-word_log_loss_at_relay(layout, of_word.first))
        fails = -math.expm1(-payload_log_loss(layout, layout.first_hop, of_payload.first))
        forwarded = _steady_share(1 - fails, finds_back * (1 - fails))
        log_loss = second_hop_log_loss(layout, of_payload) + self.word_log_loss(snrs)
        arrives = forwarded * math.exp(-log_loss - fresh_log_loss(layout, snrs.direct))
        return Prediction(1 - arrives, math.nan, arrives * layout.error_free_goodput)

    def word_log_loss(self, snrs: Snrs) -> float:
        of_word = slot_snrs(self.scenario, snrs)[1]
        return word_log_loss_at_destination(self.layout, of_word.second, of_word.direct)

    def arrival_chance(self) -> float:
        layout = self.layout
        first, second, direct = (fading_of(self.scenario, path) for path in PATHS)
        of_payload, of_word = slot_snrs(self.scenario, Snrs(1.0, 1.0, 1.0))

        def decodes(snr: float) -> bool:
            return payload_log_loss(layout, layout.first_hop, snr * of_payload.first) < EVEN_ODDS

        def finds_back(snr: float) -> bool:
            return decodes(snr) and word_log_loss_at_relay(layout, snr * of_word.first) < EVEN_ODDS

        def reads_word(relay_snr: float, direct_snr: float) -> bool:
            return self.word_log_loss(Snrs(1.0, relay_snr, direct_snr)) < EVEN_ODDS

        def reads_payload(snr: float) -> bool:
            return payload_log_loss(layout, layout.second_hop, snr * of_payload.second) < EVEN_ODDS

        stays = chance_above(first, decodes)
        forwarded = _steady_share(stays, chance_above(first, finds_back))
        if not layout.signals.source_at_destination:
            return forwarded * chance_above(second, lambda x: reads_payload(x) and reads_word(x, 0))
        pairs = list(itertools.product(second.quantiles(_FADES), direct.quantiles(_FADES)))
        if not layout.combining:
            heard = [reads_word(*snrs) for snrs in pairs if reads_payload(snrs[0])]
            onward = chance_at_destination(self.scenario, layout, reads_payload)
            return forwarded * onward * sum(heard) / max(len(heard), 1)
        # A packet needs the word of both its frames. One that the source's part gave needs no
        # second word, and gives the next frame's.
        read = sum(reads_word(*snrs) for snrs in pairs) / len(pairs)
        alone, together = Split.of(layout).arrival_chances(self.scenario, least_direct_snr(layout))
        knows_word = _steady_share(alone + (1 - alone) * read, read)
        return knows_word * (alone + (together - alone) * read * forwarded / max(stays, 1e-9))

    def depends_on_luck(self) -> bool:
        return strands_relay(self.layout, slot_snrs(self.scenario, snrs_of(self.scenario))[1].first)

    def has_closed_form(self) -> bool:
        return False

    def settings_text(self) -> list[str]:
        return [f"coded word {self.scenario.fec.word_rate}"]

    def advice(self) -> Iterator[Note]:
        layout = self.layout
        snrs = snrs_of(self.scenario)
        yield from silence.warnings(self)
        if {layout.first_code.name, layout.second_code.name} != {"nr-ldpc"}:
            yield BASELINE_LACKS_NR()
        of_payload, of_word = slot_snrs(self.scenario, snrs)
        decodes = payload_log_loss(layout, layout.first_hop, of_payload.first) < 1
        if decodes and word_log_loss_at_relay(layout, of_word.first) > 1:
            yield WORD_HIDDEN() if layout.fresh else WORD_TOO_FAST()
        if layout.signals.source_at_destination and not fades(self.scenario):
            alone = payload_log_loss(layout, layout.first_hop, snrs.direct) < 1
            is_unread = self.word_log_loss(snrs) > 1
            if is_unread and not (layout.combining and alone):
                yield LEVELS_ALIKE(apart_db=abs(10 * math.log10(snrs.second / snrs.direct)))


def _steady_share(stays: float, returns: float) -> float:
    """The share of the time in the good one of two states, from the chances to be in it next."""
    return returns / (returns + 1 - stays + 1e-300)
