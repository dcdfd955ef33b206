"""The fastest setting that delivers its frames, on a link that doesn't fade.

A few frames tell whether a setting is worth a longer trial. So the search first finds the least
backoff that passes such a screening, and then steps down from there until the long trial passes.
"""

import bisect
from collections.abc import Callable, Sequence

from modem.measure.choice.backoff import FIRST_STEP, LAST_STEP, Backoff, Codes, Doubts, Proposer
from modem.measure.choice.trials import Trial, Trials, ceiling
from modem.measure.intervals import frame_interval
from modem.measure.streams import draws_matter
from modem.scenario.model import Scenario
from modem.schemes import layout_of

# The long trial is a sequential test (Wald, 1945). It passes after this many frames, and so many
# more for each one lost. A FER of 0.005 then passes 9 times in 10, and one of 0.05 once in 20.
_CLEAN_FRAMES = 64
_FRAMES_A_LOSS = 48
# Where the estimates were far off, or a stream's draws matter, the FER may fall only slowly from
# step to step. Several settings then have a chance to pass by luck, so each must show more.
_CLEAN_FRAMES_IN_DOUBT = 96
_FRAMES_A_DRAW = 8
_TRIAL_SYMBOLS = 1 << 20  # it fails if it would need more, so short frames may lose more often
_MOST_LOSSES = 7
_CLEARLY_OVER = 0.02  # it also fails once the FER's interval lies above this
_SCREENING_LAPS = (2, 8)  # one frame may be lost, since a stream's first is the hardest
_HALFWAY_LAP = 24
_WORTH_A_SEARCH = 1.005
_SCREENING_STRIDE = 4
_FINAL_STEPS = (0, 1, 2, 3, 5, 7, 10, 14, LAST_STEP)
_CLEAR_STEPS = 3  # this far up, a code that is at fault fails at once

Passes = Callable[[Backoff], bool]


def most_reliable(
    trials: Trials, proposers: Sequence[Proposer], doubts: Doubts, others: Sequence[Scenario] = ()
) -> Trial | None:
    """The trial of the fastest setting that passes: a proposal, or one of the `others`."""
    screened: list[tuple[float, Proposer, Backoff]] = []
    for propose in proposers:
        to_beat = max((found[0] for found in screened), default=0.0)
        backoff = _screened(_screening(trials, propose, to_beat), doubts)
        if backoff and (scenario := propose(backoff)):
            screened.append((ceiling(scenario), propose, backoff))
    final = _Final(trials)
    for _, propose, backoff in sorted(screened, key=lambda found: -found[0]):
        final.step_down(propose, backoff, doubts.codes)
    for scenario in others:
        final.enter(scenario)
    return final.best


def screen(trials: Trials, scenario: Scenario) -> bool:
    """Whether its first few frames arrive."""
    return not _has_failed(trials.run(scenario, _SCREENING_LAPS, _has_failed))


def _has_failed(trial: Trial) -> bool:
    return frame_interval(trial.lost, trial.sent)[0] > _CLEARLY_OVER


def _screening(trials: Trials, propose: Proposer, to_beat: float) -> Passes:
    """A proposal that is too slow to matter passes untried, which ends the way down."""

    def passes(backoff: Backoff) -> bool:
        if (scenario := propose(backoff)) is None:
            return False
        return ceiling(scenario) <= to_beat * _WORTH_A_SEARCH or screen(trials, scenario)

    return passes


def _screened(passes: Passes, doubts: Doubts) -> Backoff | None:
    """All codes step down together. Then those that were not at fault step up again."""
    backoff = _first_passing(Backoff(), doubts.codes, LAST_STEP, _SCREENING_STRIDE, passes)
    if backoff is None:
        return None
    if doubts.may_be_better and backoff == Backoff():
        return _last_passing(doubts.codes, passes)
    for codes in doubts.apart:
        steps = min(getattr(backoff, name) for name in codes)
        if steps >= _CLEAR_STEPS and passes(backoff.moved(codes, -_CLEAR_STEPS)):
            top = backoff.moved(codes, -steps)
            backoff = _first_passing(top, codes, steps - _CLEAR_STEPS, steps, passes) or backoff
    return backoff


class _Final:
    """The long trials. `best` is that of the fastest setting that has passed."""

    def __init__(self, trials: Trials) -> None:
        self._trials = trials
        self.best: Trial | None = None

    def step_down(self, propose: Proposer, start: Backoff, codes: Codes) -> None:
        for steps in _FINAL_STEPS:
            backoff = start.moved(codes, steps)
            is_far_off = max(backoff) >= _CLEAR_STEPS
            if (scenario := propose(backoff)) and self.enter(scenario, is_far_off):
                return

    def enter(self, scenario: Scenario, is_far_off: bool = False) -> bool:
        """False if it fails, and True if it passes or is too slow to matter."""
        if self.best and ceiling(scenario) <= ceiling(self.best.scenario) * _WORTH_A_SEARCH:
            return True
        has_draws = draws_matter(scenario, self._trials.channels, self._trials.plugins)
        clean_frames = _CLEAN_FRAMES_IN_DOUBT if is_far_off or has_draws else _CLEAN_FRAMES
        spare_frames = _TRIAL_SYMBOLS // layout_of(scenario).frame_symbols - clean_frames
        most_lost = min(max(spare_frames // _FRAMES_A_LOSS, 1), _MOST_LOSSES)
        needed = [clean_frames + lost * _FRAMES_A_LOSS for lost in range(most_lost + 1)]

        def has_passed(trial: Trial) -> bool:
            return trial.lost <= most_lost and trial.sent >= needed[trial.lost]

        def is_decided(trial: Trial) -> bool:
            return has_passed(trial) or trial.lost > most_lost or _has_failed(trial)

        laps = range(0, needed[-1] + 1, _FRAMES_A_DRAW) if has_draws else (_HALFWAY_LAP, *needed)
        trial = self._trials.run(scenario, (*_SCREENING_LAPS, *laps), is_decided)
        if has_passed(trial):
            self.best = trial
        return has_passed(trial)


def _first_passing(
    start: Backoff, codes: Codes, most_steps: int, stride: int, passes: Passes
) -> Backoff | None:
    """Going down from `start`."""
    steps = _least(most_steps, stride, lambda steps: passes(start.moved(codes, steps)))
    return None if steps is None else start.moved(codes, steps)


def _last_passing(codes: Codes, passes: Passes) -> Backoff:
    """Going up from no backoff, which passes."""

    def next_fails(steps: int) -> bool:
        return not passes(Backoff().moved(codes, -steps - 1))

    steps = _least(-FIRST_STEP - 1, _CLEAR_STEPS, next_fails)
    return Backoff().moved(codes, FIRST_STEP if steps is None else -steps)


def _least(most: int, stride: int, holds: Callable[[int], bool]) -> int | None:
    """The least number from 0 to `most` for which it holds: by strides, and then by bisection.

    >>> _least(19, 4, lambda n: n >= 5), _least(19, 4, lambda n: n > 19)
    (5, None)
    """
    low = 0
    for high in (*range(0, most, stride), most):
        if holds(high):
            return bisect.bisect_left(range(high), True, low, key=holds)
        low = high + 1
    return None
