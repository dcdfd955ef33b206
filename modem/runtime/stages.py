"""Each node with what surrounds it in every driver: its channel, recordings and counters."""

import contextlib
import copy
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from modem.arrays import Samples
from modem.diagnosis.channel_watch import ChannelWatch
from modem.diagnosis.health import Health
from modem.frame.plugin_use import at_node, check_csi
from modem.io.capture import Recorder
from modem.nodes.channels import (
    ChannelNode,
    Transformer,
    hop_delay_samples,
    lead_in_samples,
    start_front_end,
    tail_samples,
)
from modem.nodes.destination import Frames
from modem.nodes.source import Emission
from modem.nodes.truths import Truths
from modem.notes import Kind, Note
from modem.plugins.channel import UserFrontEnd
from modem.plugins.code import UserCode
from modem.plugins.kinds import names_of
from modem.plugins.llrs import llr_notes
from modem.runtime.counting import DestinationCounter, RelayCounter
from modem.runtime.job import Job
from modem.runtime.report import Outcome
from modem.scenario.model import HOPS, PATHS
from modem.schemes import scheme_with
from modem.transfer.reassembly import Reassembly

# Python costs each node about half a millisecond a block. Larger blocks only miss the cache.
BLOCK_SAMPLES = 1 << 19
# Once glibc has freed an array this large, it keeps smaller ones' pages for the next block.
np.empty(30 << 20, np.uint8)

NO_GOOD_FRAME = Kind("no frame passed its CRC: unless the SNR is low, the scenarios differ")
ENDS_INSIDE_FRAME = Kind("the stream ends inside a frame")
OTHER_DATA = Kind("good frames differ from the data expected, so bit errors are not counted")
REPAIR_IDLE = Kind("repair is for files, so the test frames went without it")
CODE_VARIES = Kind(
    "the code {name} is another one each time that it is made, so nodes that each make their own "
    "can't read one another. Give whatever it draws at random a fixed seed"
)


class Stage(contextlib.ExitStack):
    """Closing a stage finishes its recordings. `watch` sees what it hears, or the source sends."""

    def __init__(self, job: Job) -> None:
        super().__init__()
        self.job = job
        self.scheme = scheme_with(job.scenario, job.plugins)
        self.layout = self.scheme.layout
        self.message = job.message
        self.watch: Callable[[Samples], None] = lambda block: None
        self.samples = 0

    def _recorder(self, tap: str, stem: Path | None = None) -> Recorder | None:
        recorder = self.job.recorder(tap, stem)
        return self.enter_context(recorder) if recorder else None

    def _idle_repair(self) -> list[Note]:
        idle = self.job.scenario.transfer.repair and self.job.frames
        return [REPAIR_IDLE()] if idle else []

    def _plugin_fields(self, role: str) -> dict[str, Any]:
        names = names_of(at_node(role, self.layout))
        return {"plugins": names} if names else {}

    def _observe(self, block: Samples, recorder: Recorder | None) -> None:
        self.samples += block.size
        self.watch(block)
        if recorder:
            recorder.write(block)


def _silence(samples: int) -> Emission:
    zeros = np.zeros(samples, np.complex64)
    return Emission(zeros, zeros)


class SourceStage(Stage):
    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self._source = self.scheme.source()
        self._recording = self._recorder("source-tx")
        self.frames = 0

    def blocks(self, block_samples: int = BLOCK_SAMPLES) -> Iterator[Emission]:
        """The whole transmission, in blocks of at most `block_samples`."""
        for emission in self._emissions(max(1, block_samples // self.layout.frame_samples)):
            for start in range(0, emission.to_relay.size, block_samples):
                part = Emission(*(stream[start : start + block_samples] for stream in emission))
                self._observe(part.to_relay, self._recording)
                yield part

    def _emissions(self, frames_at_once: int) -> Iterator[Emission]:
        assert self.message
        period = self.layout.frame_samples
        lead_in = lead_in_samples(self.job.scenario)
        yield _silence(lead_in)
        while count := min(frames_at_once, self.message.frames - self.frames):
            if self._recording:
                for number in range(self.frames, self.frames + count):
                    self._recording.annotate(
                        lead_in + number * period, period, "frame", sequence=number
                    )
            yield self._source.process(
                self.message.packets_at(np.arange(self.frames, self.frames + count))
            )
            self.frames += count
        yield self._source.flush()
        yield _silence(tail_samples(self.job.scenario))

    def finish(self) -> Outcome:
        assert self.message
        counts = {"frames_sent": self.frames, "samples": self.samples}
        if repair := self.message.repair_frames:
            counts["repair_frames"] = max(0, self.frames - (self.message.frames - repair))
        return Outcome(counts, self._plugin_fields("source"), self._idle_repair())


class ReceivingStage(Stage):
    """`channel` is False where the input has been through one already.

    `certain` is False where the stream comes from outside.
    """

    def __init__(self, job: Job, hop: str, channel: bool, certain: bool) -> None:
        super().__init__(job)
        scenario = job.scenario
        check_csi(scenario, job.channels, job.plugins, channel and certain and bool(self.message))
        if scenario.receiver.csi == "perfect":
            self._tell_channel(hop)
        self.channel = ChannelNode(scenario, self.layout, hop, job.channels) if channel else None
        delays = (hop_delay_samples(scenario, name) for name in HOPS[: HOPS.index(hop) + 1])
        self._delay = lead_in_samples(scenario) + sum(delays)
        lead = hop if self.layout.payload_bits else "source_destination"
        self._health = Health(self.layout, getattr(scenario, lead).fades)
        paths = [getattr(scenario, name) for name in PATHS]
        is_ours = channel and getattr(scenario, hop).channel and not job.channels
        is_ours = is_ours and "front_end" not in job.plugins
        is_flat = is_ours and not any(path.multipath or path.doppler for path in paths)
        self._front_end: Transformer | None = None
        node = hop.rpartition("_")[2]
        needs_watch = not (is_flat or self.layout.truth)
        self._channel_watch = ChannelWatch(self.layout, node) if needs_watch else None

    def _tell_channel(self, hop: str) -> None:
        """The nodes that the scheme makes from now on have perfect CSI."""
        assert self.message
        truths = Truths(self.job.scenario, self.layout, self.message.frames, BLOCK_SAMPLES)
        self.scheme = copy.copy(self.scheme)
        self.scheme.layout = self.layout = replace(self.layout, truth=truths.at_end_of(hop))

    def _channel_counts(self) -> dict[str, int]:
        return self._channel_watch.counts() if self._channel_watch else {}

    def _hear(self, block: Samples, recorder: Recorder | None, index: int = 0) -> Samples:
        """A recording is of what a user's front end takes, so that a replay can try another."""
        if self.layout.truth:
            list(self.layout.truth.values())[index].see(block)
        heard = self.channel.process(block, index) if self.channel else block
        if recorder:
            recorder.write(heard)
        self._health.watch_samples(heard)
        if self._front_end:
            heard = self._front_end.process(heard)
        self._observe(heard, None)
        return heard


class RelayStage(ReceivingStage):
    """`certain` is False where the stream comes from outside, and so may have been cut short."""

    def __init__(
        self, job: Job, channel: bool = True, out: Path | None = None, certain: bool = True
    ) -> None:
        super().__init__(job, "source_relay", channel, certain)
        self._certain = certain
        self.relay = self.scheme.relay()
        self._counter = None
        if self.message and (referee := self.scheme.referee()):
            self._counter = RelayCounter(self.layout, referee, self.message, self._delay)
        self._heard = self._recorder("relay-rx")
        self._sent = self._recorder("relay-tx", out)
        self.frames = 0
        self._last_start = np.zeros(0, np.int64)  # of the last frame, once there is one

    def process(self, block: Samples) -> Samples:
        out = self.relay.process(self._hear(block, self._heard))
        frames = self.relay.finished
        self.frames += len(frames.starts)
        self._last_start = np.concatenate([self._last_start, frames.starts])[-1:]
        self._health.watch_frames(frames.starts, frames.gain, frames.noise)
        if watch := self._channel_watch:
            for row in range(min(len(frames.starts), watch.room)):
                start = int(frames.starts[row])
                watch.look(self.relay.input.window, start, "source", frames.words[row])
        if self._counter and len(frames.starts):
            self._counter.count(frames)
        for recorder in filter(None, (self._heard, self._sent)):
            for start in frames.starts:
                recorder.annotate(start, self.layout.frame_samples, "frame")
        if self._sent:
            self._sent.write(out)
        return out

    def finish(self) -> Outcome:
        counts = {"relay_frames": self.frames, "samples": self.samples, **self.relay.counts()}
        counts |= {"bad_samples": self.relay.input.bad_samples, **self._health.counts()}
        counts |= self._channel_counts()
        if self._counter:
            counts |= self._counter.referee.counts()
        notes = llr_notes(at_node("relay", self.layout))
        outcome = Outcome(counts, self._plugin_fields("relay"), notes)
        if not self._certain and self._ends_inside_frame():
            outcome.notes.append(ENDS_INSIDE_FRAME())
        return outcome

    def _ends_inside_frame(self) -> bool:
        """Let the relay go on in silence, and see if a frame was under way.

        That may be one that it has finished hearing, and has yet to send.
        """
        period = self.layout.frame_samples
        self.relay.process(np.zeros(2 * period, np.complex64))
        starts = np.concatenate([self._last_start, self.relay.finished.starts])
        last_symbols = starts + period - self.layout.samples_per_symbol
        return bool(np.any((starts < self.samples) & (last_symbols > self.samples)))


class DestinationStage(ReceivingStage):
    """`certain` is False where the message is only what a user or a file's metadata claims."""

    def __init__(self, job: Job, channel: bool = True, certain: bool = True) -> None:
        super().__init__(job, "relay_destination", channel, certain)
        self.destination = self.scheme.destination()
        if front_end := UserFrontEnd.among(job.plugins):
            self._front_end = start_front_end(job.scenario, front_end)
        may_repair = not (certain and self.message) or bool(job.scenario.transfer.repair)
        self.reassembly = Reassembly(self.layout.user_bytes, job.receive, may_repair)
        self.callback(self.reassembly.close)
        self.counter = None
        if self.message:
            self.counter = DestinationCounter(self.layout, self.message, self._delay)
        self._certain = certain
        self._heard = self._recorder("destination-rx")
        self.frames = 0
        self.frames_ok = 0
        self.see_frames: Callable[[Frames], None] = lambda frames: None

    def process(self, block: Samples, index: int = 0) -> list[Frames]:
        """Take a block from the relay or, with `index` 1, from the source."""
        return self._take(self.destination.process(self._hear(block, self._heard, index)))

    def _take(self, batches: list[Frames]) -> list[Frames]:
        for frames in batches:
            contents = frames.contents
            self.frames += len(frames)
            self.frames_ok += int(np.count_nonzero(contents.ok))
            self._health.watch_frames(frames.starts, frames.lead.gain, frames.lead.noise)
            self._watch_failures(frames)
            self.reassembly.take(contents)
            if self.counter:
                self.counter.count(frames)
            self.see_frames(frames)
            if self._heard:
                self._annotate(self._heard, frames)
        return batches

    def _watch_failures(self, frames: Frames) -> None:
        if not (watch := self._channel_watch):
            return
        window = self.destination.input.window
        for row in np.flatnonzero(~frames.contents.ok)[: watch.room].tolist():
            word = frames.words[row] if frames.codewords[row] else None
            start = int(frames.starts[row])
            watch.look(window, start, frames.sender, word, frames.equalised.get(row))

    def _annotate(self, recorder: Recorder, frames: Frames) -> None:
        rows = frames.starts, frames.contents.ok.tolist(), frames.contents.sequences.tolist()
        for start, ok, sequence in zip(*rows, strict=True):
            fields = {"sequence": sequence} if ok else {}
            recorder.annotate(start, self.layout.frame_samples, "frame", crc_ok=ok, **fields)

    def finish(self, whole_stream: bool = True) -> Outcome:
        """End the stream. Unless it is whole, how many frames were sent is not taken on trust."""
        self._take(self.destination.flush())
        notes = llr_notes(self.layout.plugins)
        if self.destination.inside_frame:
            notes.append(ENDS_INSIDE_FRAME())
        errors = self.counter.counts() if self.counter else {}
        message = self.message
        if errors.get("undetected_errors") and not self._certain:
            notes.append(OTHER_DATA())
            errors = {}
            message = None
        if (
            self.frames > 2
            and not self.frames_ok
            and not self._certain
            and not self._channel_counts()
        ):
            notes.append(NO_GOOD_FRAME())
        code = UserCode.among(self.layout.plugins)
        if code and self.frames and not self.frames_ok and not code.repeats:
            notes.append(CODE_VARIES(name=code.name))
        undetected = errors.get("undetected_errors", 0)
        delivery = self.reassembly.finish(message if whole_stream else None, trusted=not undetected)
        counts = {
            "frames_detected": self.frames,
            "frames_ok": self.frames_ok - undetected,
            "user_bits": 8 * max(0, delivery.user_bytes - undetected * self.layout.user_bytes),
            "airtime_symbols": self.samples // self.layout.samples_per_symbol,
            "samples": self.samples,
            "bad_samples": self.destination.input.bad_samples,
            **self._health.counts(),
            **self._channel_counts(),
            **errors,
        }
        if delivery.frames_sent is not None and whole_stream:
            on_air = delivery.frames_sent + self.layout.lag_frames
            counts["frames_sent"] = delivery.frames_sent
            counts["airtime_symbols"] = on_air * self.layout.frame_symbols
            if delivery.repair_frames is not None:
                counts["repair_frames"] = delivery.repair_frames
        if delivery.frames_repaired is not None:
            counts["frames_repaired"] = delivery.frames_repaired
        fields = {
            "complete": not delivery.lost_frames,
            "lost_frames": delivery.lost_frames,
            "missing_bytes": None
            if self.job.frames and not self.job.receive
            else delivery.missing_bytes,
            "partial_file": delivery.partial_file,
            **self._plugin_fields("destination"),
        }
        return Outcome(counts, fields, self._idle_repair() + notes + delivery.notes)
