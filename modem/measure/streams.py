"""Measuring a batch of frames: as one stream, or as many short ones.

A hop's phase and delay are drawn once for a stream. Mostly they have no effect on its errors, and
its frames are independent trials. Where they have, one stream would show one draw's luck.
"""

import hashlib
from collections.abc import Collection
from typing import NamedTuple

from modem.errors import LinkError
from modem.plugins.channel import Channels
from modem.plugins.plugin import Plugins
from modem.runtime.in_process import run_in_process
from modem.runtime.job import Job
from modem.runtime.report import FLOWS, Counts, add_counts
from modem.scenario.model import PATHS, Scenario
from modem.schemes import layout_of
from modem.version import __version__

STREAM_FRAMES = 16
_SLOW_FADE = 0.5  # periods of the Doppler shift in a frame; J0 has its first zero at 0.38


class Batch(NamedTuple):
    counts: Counts
    seconds: float


def draws_matter(scenario: Scenario, channels: Channels, kinds: Collection[str] = ()) -> bool:
    """A converter's steps make the phase matter. What a user's channel draws is not known.

    A slow fade spans many frames, so its draw matters too. `kinds` are those of the plug-ins.
    """
    if channels or "front_end" in kinds:
        return True
    symbols = layout_of(scenario).frame_symbols
    paths = (getattr(scenario, name) for name in PATHS)
    if any(path.fades and 0 < path.doppler * symbols < _SLOW_FADE for path in paths):
        return True
    return any(
        hop.fractional_delay == "random"
        or (hop.adc_bits and (hop.phase_deg is None or hop.dc_offset_db is not None))
        for hop in (scenario.source_relay, scenario.relay_destination)
        if hop.channel
    )


def measure(
    scenario: Scenario,
    frames: int,
    version: str = __version__,
    channels: Channels | None = None,
    first_frame: int = 0,
    plugins: Plugins | None = None,
) -> Batch:
    """Run one batch. `version` is the asking side's, which a cluster's workers must share.

    A short stream's draws follow from the seed and from the number of its first frame.
    """
    if version != __version__:
        raise LinkError(
            f"a worker has modem {__version__}, and this is {version}: install the same"
        )
    channels = channels or {}
    plugins = plugins or {}
    if not draws_matter(scenario, channels, plugins):
        return _stream(scenario, frames, channels, plugins)
    streams = [
        _stream(
            reseeded(scenario, first_frame + at), min(STREAM_FRAMES, frames - at), channels, plugins
        )
        for at in range(0, frames, STREAM_FRAMES)
    ]
    counts = add_counts(as_one_stream(stream.counts) for stream in streams)
    # They stand for one transmission, in which a relay that lags needs its extra frame once.
    layout = layout_of(scenario)
    counts["airtime_symbols"] = (frames + layout.lag_frames) * layout.frame_symbols
    return Batch(counts, sum(stream.seconds for stream in streams))


def _stream(scenario: Scenario, frames: int, channels: Channels, plugins: Plugins) -> Batch:
    outcome = run_in_process(Job(scenario, frames=frames, channels=channels, plugins=plugins))
    return Batch(outcome.counts, outcome.fields["seconds"])


def as_one_stream(counts: Counts) -> Counts:
    """The counts, with those that intervals need when the stream is the unit."""
    sent = counts["frames_sent"]
    ok = counts["frames_ok"]
    errors = sum(counts[f"{flow}_bit_errors"] for flow in FLOWS)
    missed = max(0, sent - counts["frames_detected"])
    return counts | {
        "streams": 1,
        "worst_stream_frames": sent,
        "worst_stream_errors": errors,
        "squared_stream_losses": (sent - ok) ** 2,
        "squared_stream_frames_ok": ok**2,
        "squared_stream_errors": errors**2,
        "streams_with_misses_counted": 1,
        "worst_stream_misses": missed,
        "squared_stream_misses": missed**2,
        "stream_errors_times_misses": errors * missed,
    }


def reseeded(scenario: Scenario, *purpose: object) -> Scenario:
    """The scenario with a seed that follows from its own and from `purpose` alone."""
    digest = hashlib.sha256(repr((scenario.seed, *purpose)).encode()).digest()
    return scenario.model_copy(update={"seed": int.from_bytes(digest[:8]) >> 1})
