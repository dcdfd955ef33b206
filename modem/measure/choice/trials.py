"""Trying settings on the real nodes, in laps, so that one which can't win is dropped early."""

import json
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from modem.estimates.fading import fades
from modem.measure.intervals import frame_interval
from modem.measure.streams import draws_matter, measure, reseeded
from modem.plugins.channel import Channels
from modem.plugins.plugin import Plugins
from modem.scenario.keys import as_tables
from modem.scenario.model import Scenario
from modem.schemes import layout_of
from modem.version import __version__

HOPELESS_FER = 0.75
_WORTH_A_TRIAL = 1.002


def ceiling(scenario: Scenario) -> float:
    """Its goodput if no frame is lost."""
    return layout_of(scenario).error_free_goodput


def seeded(
    scenario: Scenario, step: str, channels: Channels, kinds: Collection[str] = ()
) -> Scenario:
    """A seed for each step. Where draws or fades matter, all settings meet the same ones."""
    shared = draws_matter(scenario, channels, kinds) or fades(scenario)
    return reseeded(scenario, step, "" if shared else json.dumps(as_tables(scenario)))


class Trial(NamedTuple):
    """How a setting has fared so far."""

    scenario: Scenario
    sent: int = 0
    lost: int = 0

    @property
    def goodput(self) -> float:
        """That of a setting which was picked for it is too high to report."""
        return ceiling(self.scenario) * (1 - self.lost / self.sent) if self.sent else 0.0

    @property
    def most_goodput(self) -> float:
        """The upper end of its interval."""
        return ceiling(self.scenario) * (1 - frame_interval(self.lost, self.sent)[0])

    @property
    def is_hopeless(self) -> bool:
        return self.lost > HOPELESS_FER * self.sent


@dataclass
class Trials:
    """All trials on one link. A setting that is tried again goes on from where it stopped."""

    channels: Channels = field(default_factory=dict)
    plugins: Plugins = field(default_factory=dict)
    version: str = __version__  # of the asking side
    on_lap: Callable[[int], None] | None = None  # takes the frames sent in all
    leader: Trial | None = None  # of those that have raced
    _so_far: dict[Scenario, Trial] = field(default_factory=dict)

    def run(
        self, scenario: Scenario, laps: Sequence[int], gives_up: Callable[[Trial], bool]
    ) -> Trial:
        """Send frames until their number reaches each of `laps` in turn, or it `gives_up`."""
        trial = self._so_far.get(scenario, Trial(scenario))
        for lap in laps:
            if lap <= trial.sent:
                continue
            if gives_up(trial):
                break
            fresh = seeded(scenario, f"choosing from {trial.sent}", self.channels, self.plugins)
            frames = lap - trial.sent
            batch = measure(fresh, frames, self.version, self.channels, 0, self.plugins)
            trial = Trial(scenario, lap, trial.lost + frames - batch.counts["frames_ok"])
            self._so_far[scenario] = trial
            if self.on_lap:
                self.on_lap(sum(each.sent for each in self._so_far.values()))
        return trial

    def race(self, scenario: Scenario, laps: Sequence[int]) -> Trial:
        """Run it for as long as it might carry more than the leader. If it does, it leads."""
        to_beat = self.leader.goodput if self.leader else -1.0

        def cannot_win(trial: Trial) -> bool:
            return trial.is_hopeless or trial.most_goodput <= to_beat * _WORTH_A_TRIAL

        trial = self.run(scenario, laps, cannot_win)
        if (trial.sent >= laps[-1] or trial.is_hopeless) and trial.goodput > to_beat:
            self.leader = trial
        return trial
