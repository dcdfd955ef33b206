"""The power, constellation and rate of the symbols that a source sends while its relay does."""

import math
from collections.abc import Iterable
from dataclasses import replace

from modem.estimates.fading import fades
from modem.measure.choice.options import HopSearch
from modem.scenario.keys import changed
from modem.scenario.model import MIN_RATE, Scenario
from modem.schemes.scheme import HopOption, Scheme, SearchSpec, Settings
from modem.theory.error_rates import bit_information
from modem.theory.rates import capacity

_LOWER_POWER_DB = -4.0
_LEAST_BITS = 256
_MOST_SHARE = 0.9  # of a frame that is the source's alone


def at_each_power(link: Scenario, kind: type[Scheme]) -> list[Scenario]:
    """The link, and the same with weaker fresh symbols where those may pay.

    They spare the relay's symbols a fade's peaks, and they mark the word for a lost relay.
    Otherwise full power is the best. A power that was set stays.
    """
    may_pay = fades(link) or kind.has_word_rate
    if link.direct.overlap != 1 or not may_pay:
        return [link]
    return [link, changed(link, {"direct.overlap_power_db": _LOWER_POWER_DB})]


def fresh_search(spec: SearchSpec, code: str, rate: str | None = None) -> HopSearch:
    """There are about as many fresh symbols as there are for the relay."""
    snr = spec.link.direct.overlap * spec.snrs.direct
    bits = spec.packet_bits * capacity(snr) / capacity(spec.snrs.first)
    return HopSearch(snr, max(int(float(f"{bits:.2g}")), _LEAST_BITS), (code,), rate)


def best_fresh(
    options: Iterable[HopOption],
    search: HopSearch,
    hops: tuple[HopOption, ...],
    spec: SearchSpec,
    kind: type[Scheme],
) -> HopOption | None:
    """The option with which those hops should carry most.

    Let S's symbols carry a bits to R and d of them to D, R's carry b, and fresh ones f. If the
    word adds T a slot, S has the share s = (b + T) / (a - d + b), and the link s a + (1 - s) f.
    A sparse constellation has a lower f, but may allow a higher T. One that allows not even the
    word's lowest rate comes last.
    """
    first, second = hops
    overheard = first.bits * bit_information(first.constellation, spec.snrs.direct)
    lacking = max(first.net_bits - spec.combining * overheard, 0)

    def standing(fresh: HopOption) -> tuple[bool, float]:
        sent = replace(fresh.constellation, share=spec.link.direct.overlap)
        time_bits = kind.time_bits_per_slot(first, second, sent, spec)
        share = min((second.net_bits + time_bits) / (lacking + second.net_bits), _MOST_SHARE)
        carried = share * first.net_bits + (1 - share) * math.exp(search.worth(fresh))
        return time_bits >= MIN_RATE, carried

    return max(options, key=standing, default=None)


def fresh_settings(fresh: HopOption) -> Settings:
    return {
        "source_destination.modulation": fresh.constellation.name,
        "source_destination.shaping_entropy": fresh.constellation.entropy,
        "source_destination.rate": fresh.code.rate if fresh.code.corrects else None,
    }
