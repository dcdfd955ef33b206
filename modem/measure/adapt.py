"""A scenario's modulations, shaping and rates, proposed by estimates and checked on the nodes."""

import contextlib
from collections.abc import Collection, Sequence
from typing import NamedTuple

from modem.errors import InputError
from modem.estimates.fading import fades
from modem.frame.plugin_use import check_paths, check_used
from modem.measure.choice import fastest
from modem.measure.choice.backoff import HOP_CODES, WORD, Backoff, Doubts, Proposer
from modem.measure.choice.proposals import proposers
from modem.measure.choice.reliable import most_reliable, screen
from modem.measure.choice.trials import Trial, Trials
from modem.measure.rows import settings_text
from modem.notes import Kind, Note
from modem.plugins.plugin import Plugins
from modem.scenario.keys import changed, differences, value_of
from modem.scenario.model import Scenario
from modem.schemes import as_run, kind_of, scheme_of, scheme_with
from modem.schemes.scheme import Settings

NOTHING_WORKS = Kind(
    "no modulation and rate works on this link: no frame arrived with any that was tried. The "
    "scheme, the codes, the frame and the keys that were set stay as they are, so change one of "
    "those, or raise the SNR"
)
NOTHING_RELIABLE = Kind(
    "no modulation and rate works well on this link: the best, {settings}, lost {lost} of {sent} "
    "frames in its trial"
)
# What doesn't make the link another, and so must not change a trial's seed.
_NO_PART_OF_LINK = dict.fromkeys(("seed", "description", "transfer.repair"))
_CHECKING_LAPS = (*fastest.LAPS, 96)
_CAUTIOUS_STEPS = 9


class Choice(NamedTuple):
    """What was chosen for a scenario, and how that fared."""

    settings: Settings  # the dotted keys that it changes
    trial: Trial
    works: bool

    def notes(self) -> list[Note]:
        if self.works:
            return []
        scenario, sent, lost = self.trial
        if lost == sent:
            return [NOTHING_WORKS()]
        return [NOTHING_RELIABLE(settings=settings_text(scenario), lost=lost, sent=sent)]


def working_choice(scenario: Scenario, kept: Collection[str], trials: Trials) -> Choice:
    """As `choose`, for a link that is to be used. One that delivers nothing is refused."""
    layout = scheme_with(first_proposal(scenario, kept, trials.plugins), trials.plugins).layout
    check_used([layout], trials.plugins)
    check_paths(layout, trials.channels)
    choice = choose(scenario, kept, trials)
    if choice.trial.lost == choice.trial.sent:
        raise InputError(NOTHING_WORKS().text())
    return choice


def choose(scenario: Scenario, kept: Collection[str], trials: Trials) -> Choice:
    """The scheme, the codes and the frame stay as they are, and so do the dotted keys in `kept`.

    Without fading it is the fastest setting that delivers its frames. Over fading, or if there is
    no such setting, it is the one with the most goodput. The scenario's own is a contender too.
    """
    link = _bare(scenario)
    ways = proposers(link, kept, trials.plugins)
    own = []
    try:
        own.append(scheme_with(link, trials.plugins).scenario)
    except InputError:
        if not ways:
            raise
    if ways:
        own = [each for each in own if not scheme_of(each).depends_on_luck()]
    doubts = Doubts.about(link, kind_of(link), trials)
    reliable = None if fades(link) else most_reliable(trials, ways, doubts, own)
    best = reliable or _most_goodput(trials, ways, doubts, own, fades(link))
    chosen = changed(best.scenario, {key: value_of(scenario, key) for key in _NO_PART_OF_LINK})
    settings = {key: value_of(chosen, key) for key in differences(scenario, chosen)}
    return Choice(settings, best, not best.is_hopeless if fades(link) else reliable is not None)


def first_proposal(scenario: Scenario, kept: Collection[str], plugins: Plugins) -> Scenario:
    """What the estimates favour, before any trial. Where nothing else fits, the scenario's own."""
    firsts = (propose(Backoff()) for propose in proposers(_bare(scenario), kept, plugins))
    return next(firsts, None) or scheme_with(scenario, plugins).scenario


def would_help(scenario: Scenario, kept: Collection[str], trials: Trials) -> bool:
    """Whether a cautious one of the settings that `choose` tries delivers a few frames."""
    cautious = Backoff().moved(HOP_CODES + WORD, _CAUTIOUS_STEPS)
    with contextlib.suppress(InputError):
        for propose in proposers(_bare(scenario), kept, trials.plugins):
            proposal = propose(cautious) or propose(Backoff())
            if proposal and fades(proposal):
                return not trials.race(proposal, fastest.LAPS[:1]).is_hopeless
            if proposal and screen(trials, proposal):
                return True
    return False


def _bare(scenario: Scenario) -> Scenario:
    if scenario.direct.zeta not in (None, 0, 1):
        raise InputError(
            "there are no estimates for a source that sends two streams, so they can't be adapted: "
            "set direct.zeta to 0 or 1, or sweep the modulations"
        )
    return changed(as_run(scenario), _NO_PART_OF_LINK)


def _most_goodput(
    trials: Trials, ways: Sequence[Proposer], doubts: Doubts, own: list[Scenario], is_faded: bool
) -> Trial:
    """Over flat fading, estimates rank settings better than a few fades can.

    So their favourite stands there, unless its trial shows that it falls short of them.
    """
    if is_faded and not doubts.may_be_better:
        firsts = [*filter(None, (propose(Backoff()) for propose in ways)), *own]
        favourite = max(firsts, key=lambda each: scheme_of(each).expected_goodput)
        trial = trials.race(favourite, _CHECKING_LAPS)
        if not trial.is_hopeless and trial.most_goodput >= scheme_of(favourite).expected_goodput:
            return trial
    fastest.climb(trials, ways, doubts)
    for scenario in own:
        trials.race(scenario, fastest.LAPS)
    assert trials.leader
    return trials.leader
