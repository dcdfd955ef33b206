"""A capture as a node's input."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pydantic import TypeAdapter, ValidationError

from modem.arrays import Samples
from modem.errors import InputError, printable
from modem.io.capture import Capture, resample
from modem.io.streams import StreamOutput
from modem.notes import Kind, Note
from modem.phy.tuning.run import EASY_OFFSET, EASY_SLIDE
from modem.plugins.kinds import KINDS
from modem.plugins.plugin import Plugins
from modem.runtime.job import SENT_COPY, TAPS, Job
from modem.runtime.live.pacing import Pacer
from modem.runtime.reception import Reception, Stated, tuner_rate
from modem.runtime.report import Outcome
from modem.runtime.stages import BLOCK_SAMPLES, DestinationStage, RelayStage
from modem.runtime.tuning import NOT_TUNED, TunerSettings
from modem.runtime.warm_up import warm_up
from modem.scenario.keys import at_snr, build, changed
from modem.scenario.model import HOPS, PATHS, Scenario, snr_of
from modem.schemes import layout_of

_HOP_INTO = {"relay": "source_relay", "destination": "relay_destination"}
_TAPS_FOR = {"relay": ("source-tx", "relay-rx"), "destination": ("relay-tx", "destination-rx")}
_READ_SAMPLES = 1 << 16  # so they are still in the cache when the tuner copies them
_WHOLE_SHARE = 0.997  # of a transmission's samples: a fast clock makes a whole one this short

RESAMPLED = Kind("resampled from {rate_hz:.10g} Hz to the scenario's {own_hz:.10g} Hz")
NOISE_ON_NOISE = Kind("the added noise comes on top of the noise in the recording")
LEVEL_ASSUMED = Kind("noise was added as if the capture's symbols had an amplitude of 1")
NOTHING_FOUND = Kind("no frame of this scenario was found by the {role}")
RATE_ASSUMED = Kind("the sample rate was taken to be {own_hz:.10g} Hz: see --sample-rate")
PART_ONLY = Kind("the capture holds only a part of the transmission, so FER is not known")


class Replayed(NamedTuple):
    scenario: Scenario  # with any noise that was added
    outcome: Outcome
    known_paths: Sequence[str]  # those whose noise is known to be the scenario's


def recorded_scenario(capture: Capture) -> Scenario | None:
    """The scenario that one of our recordings was made with."""
    tables = capture.extension.get("scenario")
    return None if tables is None else build(tables, f"the scenario in {capture.path}")


def recorded_tap(capture: Capture) -> str | None:
    tap = capture.extension.get("tap")
    return tap if isinstance(tap, str) and tap in TAPS else None


def recorded_plugins(capture: Capture) -> dict[str, str]:
    """The names of the plug-ins that one of our recordings was made with. They are only text."""
    stored = capture.extension.get("plugins")
    if not isinstance(stored, dict):
        return {}
    return {kind: printable(str(stored[kind])[:100]) for kind in KINDS if kind in stored}


def sent_copy(capture: Capture) -> Path | None:
    """The file that was sent, where our recording of it has a copy beside it."""
    stored = capture.extension
    copy = capture.path.parent / SENT_COPY
    of_a_file = "scenario" in stored and "pattern_frames" not in stored
    return copy if of_a_file and copy.is_file() else None


def natural_role(capture: Capture) -> str:
    """The node that would have heard this capture."""
    return "relay" if recorded_tap(capture) in _TAPS_FOR["relay"] else "destination"


def blocks_at_rate(capture: Capture, scenario: Scenario, notes: list[Note]) -> Iterator[Samples]:
    """The capture at the scenario's sample rate. One that states no rate is taken to have it."""
    rate = scenario.waveform.sample_rate_hz
    blocks = capture.blocks(BLOCK_SAMPLES)
    if capture.sample_rate in (None, rate):
        return blocks
    assert capture.sample_rate
    notes.append(RESAMPLED(rate_hz=capture.sample_rate, own_hz=rate))
    return resample(blocks, capture.sample_rate, rate)


class TunedCapture:
    """A capture as one node should hear it: our signal in the centre, at the scenario's rate."""

    def __init__(
        self,
        capture: Capture,
        scenario: Scenario,
        role: str,
        shift_hz: float | None = None,
        swap_iq: bool | None = None,
    ) -> None:
        self._capture = capture
        self._rate = tuner_rate(scenario, capture.sample_rate)
        self._stated_rate = capture.sample_rate or self._rate
        if shift_hz is None and swap_iq is None and _is_impaired_on_purpose(capture, scenario):
            self.reception = Reception(scenario, role, Stated(self._rate, exact=True))
        else:
            stated = Stated(self._rate, shift_hz, swap_iq, original_rate_hz=self._stated_rate)
            self.reception = Reception(scenario, role, stated)
        self.samples_read = 0

    def __iter__(self) -> Iterator[Samples]:
        for block in resample(self._capture.blocks(_READ_SAMPLES), self._stated_rate, self._rate):
            self.samples_read += round(block.size * self._stated_rate / self._rate)
            yield from self.reception.process(block)
        yield from self.reception.flush()

    def capture_sample(self, sample: int) -> int:
        """Where a sample that the node heard is in the capture."""
        return round(self.reception.input_sample(sample) * self._stated_rate / self._rate)

    def fields(self) -> dict[str, Any]:
        fields: dict[str, Any] = self.reception.fields()
        fields["sample_rate_hz"] *= self._stated_rate / self._rate
        return fields


def _is_impaired_on_purpose(capture: Capture, scenario: Scenario) -> bool:
    """Whether the tuner might undo a recorded run's own channel, and so flatter its counts."""
    recorded = recorded_scenario(capture)
    if (
        not recorded
        or not _was_heard(capture)
        or capture.sample_rate != scenario.waveform.sample_rate_hz
    ):
        return False
    paths = [getattr(recorded, name) for name in PATHS]
    symbols = layout_of(recorded).frame_symbols
    return (
        any(abs(path.carrier_offset) > EASY_OFFSET / 2 or path.phase_noise_deg for path in paths)
        or any(path.fades or path.multipath for path in paths)
        or sum(abs(getattr(recorded, hop).clock_error_ppm) for hop in HOPS) * symbols / 1e6
        > EASY_SLIDE
    )


def replay_capture(
    capture: Capture,
    scenario: Scenario,
    tuning: TunerSettings,
    *,
    role: str | None = None,
    snr_db: float | None = None,
    receive: Path | None = None,
    out: Path | None = None,
    plugins: Plugins | None = None,
    progress: Callable[[int], None] = lambda samples: None,
) -> Replayed:
    """Run one node on a capture. With `snr_db` the capture goes through the hop's channel first."""
    role = role or natural_role(capture)
    tap = recorded_tap(capture)
    adds_noise = snr_db is not None
    _check_request(role, tap, receive, out)
    _check_one_stream(scenario, role, tap, adds_noise)
    tuning.check_rate(capture.sample_rate, scenario)
    notes: list[Note] = []
    scale = np.float32(1)
    if snr_db is not None:
        hop = _HOP_INTO[role]
        scale = _scale_to_unit_symbols(capture, hop, notes)
        scenario = at_snr(scenario, snr_db, None if scenario.geometry else hop)
        scenario = changed(scenario, {f"{hop}.channel": True})
    job = replace(_what_was_sent(capture, scenario), receive=receive, plugins=plugins or {})
    tuned = None
    if tuning.on:
        tuned = TunedCapture(capture, scenario, role, tuning.shift_hz, tuning.swap_iq)
    warm_up(role, job)
    stage: RelayStage | DestinationStage
    if role == "relay":
        stage = RelayStage(job, adds_noise, out, certain=False)
    else:
        stage = DestinationStage(job, adds_noise, certain=False)
        if tuned:
            stage.see_frames = tuned.reception.evidence.watch_frames
    with stage:
        started = time.perf_counter()
        for block in tuned or capture.blocks(BLOCK_SAMPLES):
            stage.process(block * scale if scale != 1 else block)
            progress(tuned.samples_read if tuned else stage.samples)
        outcome = _finish(stage, notes)
    own_hz = scenario.waveform.sample_rate_hz
    if tuned:
        tuned.reception.conclude(outcome)
        outcome.fields |= tuned.fields()
    else:
        outcome.fields["sample_rate_hz"] = own_hz
        notes.append(NOT_TUNED(role=role))
    if not stage.frames:
        notes.append(NOTHING_FOUND(role=role))
        if capture.sample_rate is None:
            notes.append(RATE_ASSUMED(own_hz=own_hz))
    outcome.fields["seconds"] = time.perf_counter() - started
    outcome.notes[:0] = notes
    return Replayed(scenario, outcome, _known_paths(capture, scenario, role, adds_noise))


def feed_capture(
    capture: Capture, scenario: Scenario, sender: StreamOutput, paced: bool
) -> Outcome:
    """Send a capture to a running node, at the scenario's sample rate, and end the stream."""
    notes: list[Note] = []
    clock = Pacer(scenario.waveform.sample_rate_hz)
    never = threading.Event()
    size = clock.block_samples(BLOCK_SAMPLES) if paced else BLOCK_SAMPLES
    samples = 0
    started = 0.0
    for block in blocks_at_rate(capture, scenario, notes):
        for part in np.split(block, range(size, block.size, size)):
            samples += part.size
            if paced:
                clock.wait_for(samples, never)
            sender.send(part)
            clock = clock.started_by_now(samples)
            started = started or time.perf_counter()
    sender.mark_end()
    sender.drain()
    seconds = time.perf_counter() - started if started else 0.0
    return Outcome({"samples": samples}, {"seconds": seconds}, [*notes, *sender.notes()])


def _check_request(role: str, tap: str | None, receive: Path | None, out: Path | None) -> None:
    if role not in _HOP_INTO:
        raise InputError(f"a capture is replayed as the destination or the relay, not {role!r}")
    if tap and tap not in _TAPS_FOR[role]:
        raise InputError(
            f"this is a {tap} recording, and the {role} hears {' or '.join(_TAPS_FOR[role])}"
        )
    if role == "relay" and receive:
        raise InputError("the relay receives no file: write its output with --out, and replay that")
    if role == "destination" and out:
        raise InputError("the destination sends no samples: --out is for a replay as the relay")


def _check_one_stream(scenario: Scenario, role: str, tap: str | None, adds_noise: bool) -> None:
    hears_two = role == "destination" and layout_of(scenario).signals.source_at_destination
    if hears_two and (adds_noise or tap == "relay-tx"):
        raise InputError(
            "with a direct path the destination hears two transmitters, and this is one stream: "
            "replay destination-rx, without added noise"
        )


def _was_heard(capture: Capture) -> bool:
    """Whether this is our recording of a node's input, and so has been through a channel."""
    return recorded_tap(capture) in ("relay-rx", "destination-rx")


def _scale_to_unit_symbols(capture: Capture, hop: str, notes: list[Note]) -> np.float32:
    """The gain that undoes a recorded channel's, since the added one expects an amplitude of 1."""
    recorded = recorded_scenario(capture)
    if _was_heard(capture) and recorded and getattr(recorded, hop).channel:
        notes.append(NOISE_ON_NOISE())
        return np.float32(snr_of(recorded, hop) ** -0.5)
    if recorded_tap(capture) is None:
        notes.append(LEVEL_ASSUMED())
    return np.float32(1)


def _known_paths(
    capture: Capture, scenario: Scenario, role: str, adds_noise: bool
) -> Sequence[str]:
    if not _was_heard(capture):
        return [_HOP_INTO[role]] if adds_noise and recorded_tap(capture) else []
    if adds_noise or scenario != recorded_scenario(capture):
        return []
    return PATHS if role == "destination" else ["source_relay"]


def _what_was_sent(capture: Capture, scenario: Scenario) -> Job:
    """A job whose message is the recorded one, where that is known and framed the same way."""
    stored = capture.extension
    recorded = recorded_scenario(capture)
    if recorded is None or layout_of(recorded) != layout_of(scenario):
        return Job(scenario)
    if "pattern_frames" not in stored:
        return Job(scenario, send=sent_copy(capture))
    try:
        pair = stored["pattern_frames"], stored.get("pattern_seed")
        frames, seed = TypeAdapter(tuple[int, int]).validate_python(pair)
    except ValidationError:
        raise InputError(
            f"{capture.path}: pattern_frames and pattern_seed must be whole numbers"
        ) from None
    return Job(scenario, frames=frames, pattern_seed=changed(scenario, {"seed": seed}).seed)


def _finish(stage: RelayStage | DestinationStage, notes: list[Note]) -> Outcome:
    if isinstance(stage, RelayStage):
        outcome = stage.finish()
        outcome.counts["frames_detected"] = stage.frames
        return outcome
    frames_known = stage.message.frames if stage.message else stage.reassembly.frames
    whole = stage.samples >= _WHOLE_SHARE * (frames_known or 0) * stage.layout.frame_samples
    if not whole:
        notes.append(PART_ONLY())
    return stage.finish(whole_stream=whole)
