"""Stored counts that were measured on a channel which this modem simulates otherwise.

On such channels each batch now says so in its counts. A folder with batches that don't still
opens, with a warning, but it takes no more.
"""

import logging
from collections.abc import Iterable, Iterator
from pathlib import Path

from modem.measure.streams import Batch
from modem.measure.sweep.plan import Point
from modem.notes import Kind, Note
from modem.phy.channel.energy import is_unit, mean_energy
from modem.phy.channel.multipath import profile_of
from modem.scenario.model import PATHS, Scenario
from modem.schemes import layout_of

_MARK = "frames_on_corrected_channel"
OTHER_SNR = Kind("the echoes of {path} made its Es/N0 differ from snr_db, and now they don't")
STILL_SIGHT = Kind("the line of sight of {path} had no Doppler shift, and now it has one")
OUTDATED = Kind("an earlier modem measured {folder} on another channel: {change}")


def marked(batch: Batch, scenario: Scenario) -> Batch:
    """A batch that was just measured, as it is stored."""
    if not any(_corrections(scenario)):
        return batch
    return batch._replace(counts=batch.counts | {_MARK: batch.counts["frames_sent"]})


def channel_changes(points: Iterable[Point]) -> list[Note]:
    """How the channel of these points' stored batches differs from today's."""
    unmarked = (point for point in points if point.batches and _MARK not in point.counts)
    notes = {note.text(): note for point in unmarked for note in _corrections(point.scenario)}
    return list(notes.values())


def warn_of_outdated(folder: Path, points: Iterable[Point]) -> None:
    for change in channel_changes(points):
        logging.getLogger("modem").warning(str(OUTDATED(folder=folder, change=change)))


def _corrections(scenario: Scenario) -> Iterator[Note]:
    hops = scenario.source_relay, scenario.relay_destination, scenario.relay_destination
    for name, hop, signal in zip(PATHS, hops, layout_of(scenario).signals, strict=True):
        path = getattr(scenario, name)
        if not (signal and hop.channel and path.multipath):
            continue
        profile = profile_of(path)
        if not is_unit(mean_energy(profile, scenario.waveform)):
            yield OTHER_SNR(path=name)
        if profile.sight_doppler:
            yield STILL_SIGHT(path=name)
