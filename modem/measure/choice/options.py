"""One hop's best modulations, shaping and codes, by estimates."""

import functools
import math
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

from modem.estimates.prediction import AFFORDABLE, Snrs, highest_rate, hop_log_loss
from modem.frame.layout import code_for
from modem.frame.shaping import can_shape, least_entropy, least_rate
from modem.phy.fec import RATES
from modem.phy.fec.tcm import RATE_OF, STATES
from modem.phy.modulation.constellations import Constellation, Signal
from modem.scenario.model import USER_CODE, Fec
from modem.schemes.scheme import HopOption, Scheme
from modem.theory.rates import capacity, two_hop_rate

# The bits of entropy that are shaped away. The best is flat, so these few are within 0.3 % of it.
# With the last the points lie furthest apart, so a carrier shows at the lowest SNR.
_SHAPED_AWAY = (0.1, 0.2, 0.3, 0.45, 0.65, 0.9, 1.3, 1.7, 2.0)
# Shaping gains at most 1.5 dB, so a QAM that is further behind the best, in nepers, can't catch up.
_SHAPING_REACH = 0.06
# NR leaves 2 in 22 information bits out, and those can't be amplitudes. At a rate with no room for
# them they are sent, which costs up to 0.9 dB.
_ROOM_TO_PUNCTURE = Fraction(22, 20)
_OF_CAPACITY = 0.84  # about what the best codes reach
_MOST_BITS_A_SYMBOL = 5  # of two hops of 1024QAM


def bits_in(snrs: Snrs, kind: type[Scheme], symbols: int) -> int:
    """About how many bits a frame of that length can hold, with no time bits."""
    first, second, direct = (float(capacity(snr)) for snr in snrs)
    ideal = direct if len(kind.paths) == 1 else two_hop_rate(first, second)
    return max(int(symbols * min(_OF_CAPACITY * ideal, _MOST_BITS_A_SYMBOL)) // 8 * 8, 256)


class HopSearch(NamedTuple):
    """What a hop's options are picked for."""

    snr: float
    packet_bits: int
    codes: Sequence[str]
    rate: str | None = None  # where it is fixed

    def log_loss(self, option: HopOption) -> float:
        return hop_log_loss(Signal(option.constellation), self.snr, option.code, self.packet_bits)

    def worth(self, option: HopOption) -> float:
        """ln of the bits a symbol that arrive."""
        return math.log(option.net_bits) - self.log_loss(option)

    def ranked(self, constellations: Iterable[Constellation]) -> list[HopOption]:
        """Each constellation that some code suits, with its best one. The best come first."""
        best = (
            max(self._options(constellation), key=self.worth, default=None)
            for constellation in constellations
        )
        return sorted(filter(None, best), key=self.worth, reverse=True)

    def with_shaping(self, ranked: list[HopOption]) -> list[HopOption]:
        """The same options, and two shaped ones for each QAM that is near the best.

        The second is half as much shaped. Its carrier is easier to find, and its word to read.
        """
        if "nr-ldpc" not in self.codes or not ranked:
            return ranked
        with_nr = self._replace(codes=["nr-ldpc"])
        least_worth = self.worth(ranked[0]) - _SHAPING_REACH
        options = list(ranked)
        for option in ranked:
            if can_shape(option.constellation) and self.worth(option) > least_worth:
                shaped = with_nr.ranked(_shaped_constellations(option.constellation))
                options += shaped[:1] + _milder(shaped)
        return sorted(options, key=self.worth, reverse=True)

    def _options(self, constellation: Constellation) -> Iterator[HopOption]:
        def option(name: str, rate: str, states: int | None = None) -> HopOption:
            return HopOption(
                constellation,
                code_for(Fec.model_construct(states=states), name, rate, constellation),
            )

        def works(rate: str) -> bool:
            return self.log_loss(option("nr-ldpc", rate)) < AFFORDABLE

        for name in dict.fromkeys(self.codes):
            if name == "nr-ldpc":
                rate = self.rate or highest_rate(works)
                if constellation.entropy is None or Fraction(
                    rate
                ) >= _ROOM_TO_PUNCTURE * least_rate(constellation.bits):
                    yield option(name, rate)
            elif name == USER_CODE and self.rate:
                yield option(name, self.rate)
            elif name == "tcm" and constellation.name in RATE_OF:
                yield from (option(name, RATE_OF[constellation.name], states) for states in STATES)
            elif name != "tcm":
                rates = [self.rate] if self.rate in RATES[name] else RATES[name]
                yield from (option(name, str(rate)) for rate in rates)


@functools.lru_cache(maxsize=256)
def ranked_options(
    hop: HopSearch, constellations: tuple[Constellation, ...], shapes: bool
) -> tuple[HopOption, ...]:
    ranked = hop.ranked(constellations)
    return tuple(hop.with_shaping(ranked) if shapes else ranked)


def _shaped_constellations(plain: Constellation) -> Iterator[Constellation]:
    entropies = (round(plain.bits - bits, 2) for bits in _SHAPED_AWAY)
    return (
        Constellation(plain.modulation, 1.0, h) for h in entropies if h >= least_entropy(plain.bits)
    )


def _milder(shaped: list[HopOption]) -> list[HopOption]:
    """The best of those with at most half as much shaped away as the first."""

    def shaped_away(option: HopOption) -> float:
        return option.bits - (option.constellation.entropy or option.bits)

    return [each for each in shaped if shaped_away(each) <= shaped_away(shaped[0]) / 2 + 1e-9][:1]
