"""The setting with the most goodput, on a link where even the best one loses frames.

It climbs from the estimates' choice for as long as a step gains. All settings meet the same fades.
"""

from collections.abc import Sequence

from modem.measure.choice.backoff import HOP_CODES, WORD, Backoff, Codes, Doubts, Proposer
from modem.measure.choice.trials import Trials

LAPS = (8, 24, 48)
# Near the best rates the goodput is flat, so a smaller move would be lost in the trials' scatter.
_STEPS = (-12, -10, -8, -5, 0, 6, 9, 11, 13, 15, 17, 19)
_RESCUES = (9, 13, 16, 19)  # steps, for when next to nothing arrives


def climb(trials: Trials, proposers: Sequence[Proposer], doubts: Doubts) -> None:
    """Leaves the best as the leader of `trials`."""
    here = Backoff()
    leading = _best_at(trials, proposers, here)
    for steps in _RESCUES:
        if trials.leader and not trials.leader.is_hopeless:
            break
        rescue = Backoff().moved(doubts.codes, steps)
        if found := _best_at(trials, proposers, rescue):
            leading = found
            here = rescue
    while leading:
        for codes in (HOP_CODES, WORD) if doubts.word else (HOP_CODES,):
            here = _climbed(trials, leading, here, codes)
        leading = _best_at(trials, proposers, here)


def _climbed(trials: Trials, propose: Proposer, start: Backoff, codes: Codes) -> Backoff:
    """Down while that gains, or else up."""
    step = getattr(start, codes[0])
    lower = [other for other in _STEPS if other > step]
    higher = [other for other in reversed(_STEPS) if other < step]
    best = start
    for others in (lower, higher):
        for other in others:
            further = start.moved(codes, other - step)
            if not _best_at(trials, [propose], further):
                break
            best = further
        if best != start:
            break
    return best


def _best_at(trials: Trials, proposers: Sequence[Proposer], backoff: Backoff) -> Proposer | None:
    """Race their proposals, and give the one that took the lead, if any did."""
    winner = None
    for propose in proposers:
        before = trials.leader
        if scenario := propose(backoff):
            trials.race(scenario, LAPS)
        if trials.leader != before:
            winner = propose
    return winner
