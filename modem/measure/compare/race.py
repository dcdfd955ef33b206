"""Picking a scheme's best finalist by running them on the real nodes."""

from collections.abc import Iterator

from modem.estimates.fading import fades, is_flat
from modem.measure.choice.backoff import Doubts
from modem.measure.choice.fastest import climb
from modem.measure.choice.reliable import most_reliable
from modem.measure.choice.trials import Trial, Trials
from modem.measure.compare.own_parts import finalists_with, without_user_code
from modem.measure.compare.search import Toolkit, proposers
from modem.plugins.channel import Channels
from modem.plugins.plugin import Plugins
from modem.scenario.model import Scenario
from modem.schemes import layout_of, scheme_of
from modem.schemes.scheme import Scheme

_LAPS = (16, 96, 320)  # frames after which a finalist that can't win is dropped
_AS_ESTIMATED = 0.96  # a winner with less of the estimated goodput meets what estimates don't know
_DEFAULT_FRAMES = 2000
_DEFAULT_SYMBOLS = 1000 * 8192
# Over Rayleigh fading the best rates lose up to half the frames. This many give the gain to 0.05.
_FADED_FRAMES = 6000
_FADED_RACE = 10  # times fewer: its finalists are near equals, and meet the same fades
_UNSIFTED_RACE = 600  # frames, where paths move or echo: no outage has sifted those finalists


def frames_for(scenario: Scenario, asked: int | None) -> int:
    """How many frames measure a winner. By default long ones are fewer, unless paths fade."""
    if fades(scenario):
        return asked or _FADED_FRAMES
    fitting = _DEFAULT_SYMBOLS // layout_of(scenario).frame_symbols
    return asked or min(max(fitting, _DEFAULT_FRAMES // 10), _DEFAULT_FRAMES)


def race(
    link: Scenario,
    toolkit: Toolkit,
    kind: type[Scheme],
    asked: int | None,
    channels: Channels,
    version: str,
    plugins: Plugins,
) -> Trial | None:
    """None if no frame of the scheme fits the link and the radios."""
    trials = Trials(channels, plugins, version)
    finalists = finalists_with(plugins, link, toolkit, kind, bool(channels))
    for scenario in finalists:
        trials.race(scenario, _laps(scenario, asked))
    if trials.leader is None:
        return None
    promised = max(scheme_of(scenario).expected_goodput for scenario in finalists)
    if trials.leader.most_goodput < _AS_ESTIMATED * promised:
        for scenario in _backed_off(link, toolkit, kind, Trials(channels, plugins, version)):
            trials.race(scenario, _laps(scenario, asked))
    return trials.leader


def _laps(scenario: Scenario, asked: int | None) -> list[int]:
    frames = max(1, frames_for(scenario, asked) // (_FADED_RACE if fades(scenario) else 2))
    if not is_flat(scenario):
        frames = max(frames, min(frames_for(scenario, asked) // 2, _UNSIFTED_RACE))
    return [*(lap for lap in _LAPS if lap < frames), frames]


def _backed_off(
    link: Scenario, toolkit: Toolkit, kind: type[Scheme], trials: Trials
) -> Iterator[Scenario]:
    """What `adapt`'s searches find. They go further down, and lower each code's rate alone."""
    ways = list(proposers(link, without_user_code(toolkit), kind))
    doubts = Doubts.about(link, kind, trials)
    if fades(link):
        climb(trials, ways, doubts)
    best = trials.leader if fades(link) else most_reliable(trials, ways, doubts)
    if best:
        yield best.scenario
