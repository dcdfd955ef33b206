"""How far a setting stays under what the estimates allow, in steps, for each of a link's codes."""

import functools
import math
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

from modem.estimates.fading import fades, is_flat
from modem.frame.layout import splits_codeword
from modem.measure.choice.trials import Trials
from modem.scenario.model import HOPS, Scenario
from modem.schemes.scheme import Scheme, SearchSpec

# Steps above 0 are for a link that is worse than its estimate, and those below for a better one.
_DOWN_DB = (0, 0.15, 0.3, 0.5, 0.75, 1, 1.4, 1.8, 2.3, 3, 3.7, 4.5, 5.5, 7, 9, 11, 14, 18, 24, 32)
_UP_DB = (0, 0.2, 0.4, 0.7, 1, 1.4, 2, 3, 4, 5, 6.5, 8, 10)
LAST_STEP = len(_DOWN_DB) - 1
FIRST_STEP = 1 - len(_UP_DB)
_LEAST_DESIGN_DB = -10  # no code of ours is for a weaker path
# The word may fail for a cause that no SNR stands for, so its rate is cut by a factor. This many
# dB make that a tenth.
_WORD_DECADE_DB = 12
_CHOSEN = {"modulation", "shaping_entropy", "rate"}  # of a hop's keys

Codes = tuple[str, ...]  # fields of a `Backoff`
HOP_CODES = ("first", "second")
WORD = ("word",)


class Backoff(NamedTuple):
    """The steps for the first hop, for the paths to the destination, and for the word."""

    first: int = 0
    second: int = 0
    word: int = 0  # on top of what the hops' steps take from its rate

    def moved(self, codes: Codes, steps: int) -> "Backoff":
        """With those codes that many steps further down, as far as the steps go."""
        moved = {name: getattr(self, name) + steps for name in codes}
        return self._replace(**{k: min(max(v, FIRST_STEP), LAST_STEP) for k, v in moved.items()})


class Doubts(NamedTuple):
    """How a link's estimates may be wrong, besides being too high for all of its codes."""

    may_be_better: bool
    word: bool  # it may fail alone
    one_hop: bool  # and so may that

    @classmethod
    def about(cls, link: Scenario, kind: type[Scheme], trials: Trials) -> "Doubts":
        has_own_parts = bool(trials.channels or trials.plugins)
        is_uneven = has_own_parts or link.direct.zeta == 1
        first, second = (getattr(link, hop).model_dump(exclude=_CHOSEN) for hop in HOPS)
        repeats = link.direct.combining and not splits_codeword(link)  # fades cost it less
        return cls(
            may_be_better=has_own_parts or not is_flat(link) or (repeats and fades(link)),
            word=kind.has_word_rate and is_uneven,
            one_hop=kind.paths == HOPS and (is_uneven or first != second),
        )

    @property
    def codes(self) -> Codes:
        """Those that step down together."""
        return HOP_CODES + WORD if self.word else HOP_CODES

    @property
    def apart(self) -> list[Codes]:
        """Those that may step up again without the others."""
        groups: list[Codes] = [HOP_CODES, WORD] if self.word else []
        return groups + [(code,) for code in HOP_CODES if self.one_hop]


# Gives the setting that estimates favour at a backoff, or None if none fits.
Proposer = Callable[[Backoff], Scenario | None]


def proposer(spec: SearchSpec, best_for: Callable[[SearchSpec], Scenario | None]) -> Proposer:
    """`spec` holds for no backoff. The word's steps count from the rate that it has there."""
    best_for = functools.cache(best_for)
    to_destination = max(spec.snrs.second, spec.snrs.direct * (spec.link.direct.zeta == 0))

    def propose(backoff: Backoff) -> Scenario | None:
        first_db = _margin_db(backoff.first, spec.snrs.first)
        second_db = _margin_db(backoff.second, to_destination)
        weaker = spec._replace(snrs=spec.snrs.less(first_db, second_db, second_db))
        if backoff.word > 0 and (start := best_for(spec)):
            share = 10 ** (-_DOWN_DB[backoff.word] / _WORD_DECADE_DB)
            weaker = weaker._replace(most_word_rate=share * float(Fraction(start.fec.word_rate)))
        return best_for(weaker)

    return propose


def _margin_db(step: int, snr: float) -> float:
    if step < 0:
        return -_UP_DB[-step]
    return min(_DOWN_DB[step], max(10 * math.log10(snr) - _LEAST_DESIGN_DB, 0))
