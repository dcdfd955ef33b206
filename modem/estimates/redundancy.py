"""Estimates for a link that combines. They start a search, and are no results.

The destination decodes one codeword from both paths. So what counts is the sum of the information
in their LLRs, against what the source's code needs.
"""

import bisect
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from modem.estimates.fading import curve_of, paths_of
from modem.estimates.prediction import AFFORDABLE, Snrs, log_loss_of
from modem.frame.layout import CodeChoice, Layout
from modem.phy.fec.redundancy import is_self_contained, stays_punctured
from modem.phy.modulation.constellations import Constellation
from modem.scenario.model import MAX_REDUNDANCY_RATE, MIN_RATE, Scenario
from modem.theory.coded import coded_frame_error
from modem.theory.error_rates import bit_information
from modem.theory.outage import Load, relay_outage

# A split codeword makes only this much of its information, where a whole one makes 1. Fitted for
# direct paths 3 to 15 dB under hops of 0 to 22 dB, and good to 4 %.
_EFFICIENCY = 0.895
_EFFICIENCY_IF_PUNCTURED = 0.945
# A code of a higher rate than this is nearer to its limit, and the split codeword is not.
_HIGH_RATE = 0.72
_LOSS_TO_HIGH_RATE = 0.25  # for each unit of rate above it
_LOSS_TO_TIME_BITS = 0.1  # for each share of the packet that they make up
# A relay that repeats all information bits is nearly a code of its own, to which the source's adds
# only this share of its information.
_EFFICIENCY_IF_SELF_CONTAINED = 0.96
_OVERHEARD_IF_SELF_CONTAINED = 0.4
_RATES = [f"{rate:.3g}" for rate in np.geomspace(float(MIN_RATE), float(MAX_REDUNDANCY_RATE), 1500)]


class Split(NamedTuple):
    """One packet's codeword, as the source and the relay send it."""

    code: CodeChoice
    source: Constellation
    relay: Constellation
    packet_bits: int
    time_bits: int
    relay_rate: str

    @classmethod
    def of(cls, layout: Layout) -> "Split":
        source, relay, _ = layout.signals
        assert source and relay
        sizes = layout.relayed_bits, layout.time_bits
        return cls(layout.first_code, source.wanted, relay.wanted, *sizes, layout.second_code.rate)

    @property
    def source_symbols(self) -> float:
        return self.code.coded_bits(self.packet_bits) / self.source.bits

    @property
    def relay_symbols(self) -> float:
        added = self.code._replace(rate=self.relay_rate, adds_redundancy=True)
        return added.coded_bits(self.packet_bits - self.time_bits) / self.relay.bits

    @property
    def is_self_contained(self) -> bool:
        return is_self_contained(Fraction(self.code.rate), Fraction(self.relay_rate))

    @property
    def overheard_share(self) -> float:
        return _OVERHEARD_IF_SELF_CONTAINED if self.is_self_contained else 1.0

    @property
    def worth(self) -> float:
        """Of a bit of information at the destination, against one at the relay."""
        is_punctured = stays_punctured(self.source.bits, Fraction(self.code.rate))
        efficiency = _EFFICIENCY_IF_PUNCTURED if is_punctured else _EFFICIENCY
        efficiency *= 1 - _LOSS_TO_HIGH_RATE * max(Fraction(self.code.rate) - _HIGH_RATE, 0)
        if self.is_self_contained:
            efficiency = _EFFICIENCY_IF_SELF_CONTAINED
        known = self.time_bits / self.packet_bits
        return efficiency * (1 - _LOSS_TO_TIME_BITS * known) / (1 - known)

    def frame_error(self, bits: float) -> float:
        """Of the source's code alone, with that much information in each of its symbols."""
        information = min(bits / self.source.bits, 1)
        name, rate = self.code[:2]
        return coded_frame_error(
            name, rate, self.packet_bits, information, bits_per_symbol=self.source.bits
        )

    def log_loss(self, snrs: Snrs) -> float:
        """At the destination, if the relay sends. `snrs.second` is its SINR."""
        overheard = self.source.bits * bit_information(self.source, snrs.direct)
        relayed = self.relay.bits * bit_information(self.relay, snrs.second)
        relayed *= self.relay_symbols / self.source_symbols
        together = self.worth * (self.overheard_share * overheard + relayed)
        return log_loss_of(self.frame_error(max(overheard, together)))

    def highest_relay_rate(self, snrs: Snrs) -> str:
        def fails(rate: str) -> bool:
            return self._replace(relay_rate=rate).log_loss(snrs) >= AFFORDABLE

        # The estimate has a step where the relay's part stops being self-contained.
        step = bisect.bisect_left(
            _RATES, True, key=lambda r: not self._replace(relay_rate=r).is_self_contained
        )
        low, high = (1, step) if fails(_RATES[step]) else (step, len(_RATES))
        return _RATES[bisect.bisect_left(_RATES, True, low, high, key=fails) - 1]

    def arrival_chances(self, scenario: Scenario, least_direct_snr: float) -> tuple[float, float]:
        """Under fading, that the source's part is enough for the destination, and that both are.

        Fresh symbols must arrive too, which they do from `least_direct_snr` up.
        """
        needed = _least(self.source.bits, lambda bits: self.frame_error(bits) < 0.5)
        relay_symbols = self.relay_symbols / self.source_symbols
        load = Load(
            needed, needed / self.worth, relay_symbols, self.overheard_share, least_direct_snr
        )
        paths = paths_of(scenario, combining=True)
        assert paths.direct
        enough = max(float(curve_of(self.source).snr_for(needed)), least_direct_snr)
        alone = 1 - paths.direct.below(enough)
        lost = relay_outage(paths, load, curve_of(self.source), curve_of(self.relay))
        return float(alone), float(1 - lost)


def _least(most: float, works: Callable[[float], bool]) -> float:
    steps = np.linspace(0, most, 2048).tolist()
    return float(steps[bisect.bisect_left(steps, True, hi=len(steps) - 1, key=works)])
