"""Picking a scheme's best finalist by running them on the real nodes."""

import json
from collections.abc import Collection
from typing import NamedTuple

from modem.estimates.fading import fades, is_flat
from modem.measure.compare.own_parts import finalists_with
from modem.measure.compare.search import Toolkit
from modem.measure.intervals import frame_interval
from modem.measure.streams import draws_matter, measure, reseeded
from modem.plugins.channel import Channels
from modem.plugins.plugin import Plugins
from modem.scenario.keys import as_tables
from modem.scenario.model import Scenario
from modem.schemes import layout_of
from modem.schemes.scheme import Scheme

_LAPS = (16, 96, 320)  # frames after which a finalist that can't win is dropped
_HOPELESS_FER = 0.75
_WORTH_A_TRIAL = 1.002
_DEFAULT_FRAMES = 2000
_DEFAULT_SYMBOLS = 1000 * 8192
# Over Rayleigh fading the best rates lose up to half the frames. This many give the gain to 0.05.
_FADED_FRAMES = 6000
_FADED_RACE = 10  # times fewer: its finalists are near equals, and meet the same fades
_UNSIFTED_RACE = 600  # frames, where paths move or echo: no outage has sifted those finalists


class Winner(NamedTuple):
    goodput: float  # in the race, so too high to report
    scenario: Scenario


def frames_for(scenario: Scenario, asked: int | None) -> int:
    """How many frames measure a winner. By default long ones are fewer, unless paths fade."""
    if fades(scenario):
        return asked or _FADED_FRAMES
    fitting = _DEFAULT_SYMBOLS // layout_of(scenario).frame_symbols
    return asked or min(max(fitting, _DEFAULT_FRAMES // 10), _DEFAULT_FRAMES)


def seeded(
    scenario: Scenario, step: str, channels: Channels, kinds: Collection[str] = ()
) -> Scenario:
    """A seed for each step. Where draws or fades matter, all settings meet the same ones."""
    shared = draws_matter(scenario, channels, kinds) or fades(scenario)
    return reseeded(scenario, step, "" if shared else json.dumps(as_tables(scenario)))


def race(
    link: Scenario,
    toolkit: Toolkit,
    kind: type[Scheme],
    asked: int | None,
    channels: Channels,
    version: str,
    plugins: Plugins,
) -> Winner | None:
    """None if no frame of the scheme fits the link and the radios."""
    best: Winner | None = None
    for scenario in finalists_with(plugins, link, toolkit, kind, bool(channels)):
        ceiling = layout_of(scenario).error_free_goodput
        to_beat = best.goodput if best else -1.0
        sent = 0
        lost = 0
        frames = max(1, frames_for(scenario, asked) // (_FADED_RACE if fades(link) else 2))
        if not is_flat(link):
            frames = max(frames, min(frames_for(scenario, asked) // 2, _UNSIFTED_RACE))
        for lap in (*(lap for lap in _LAPS if lap < frames), frames):
            hope = ceiling * (1 - frame_interval(lost, sent)[0])
            if hope <= to_beat * _WORTH_A_TRIAL or lost > _HOPELESS_FER * sent:
                break
            trial = seeded(scenario, f"choosing from {sent}", channels, plugins)
            batch = measure(trial, lap - sent, version, channels, 0, plugins)
            lost += lap - sent - batch.counts["frames_ok"]
            sent = lap
        whole = sent == frames or lost > _HOPELESS_FER * sent
        if whole and ceiling * (1 - lost / sent) > to_beat:
            best = Winner(ceiling * (1 - lost / sent), scenario)
    return best
