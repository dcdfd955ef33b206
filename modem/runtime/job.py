"""What a driver is asked to do, and the recordings that it may keep."""

import contextlib
import functools
import os
import shutil
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from modem.errors import InputError, describe
from modem.files import STANDARD, JobFile, check_output, make_folder, open_input, replace_file
from modem.frame.plugin_use import check_paths
from modem.io.capture import Recorder, check_new_recording
from modem.io.capture.sigmf_pair import pair_paths
from modem.plugins.channel import Channels
from modem.plugins.kinds import names_of
from modem.plugins.plugin import Plugins
from modem.scenario.keys import as_tables
from modem.scenario.model import Scenario
from modem.schemes import layout_of
from modem.transfer.messages import FileMessage, Message, Pattern
from modem.transfer.repair import RepairedFile

DEFAULT_FRAMES = 1000
TAPS = {
    "source-tx": "What the source sent",
    "relay-rx": "What the relay heard, after the channel",
    "relay-tx": "What the relay sent",
    "destination-rx": "What the destination heard, after the channel",
}
# A copy of the file beside its recordings, so that a replay can count bit errors.
SENT_COPY = "sent.bin"


@dataclass(frozen=True)
class Job:
    """With neither `send` nor `frames`, what was sent is not known."""

    scenario: Scenario
    send: Path | None = None
    frames: int | None = None
    receive: Path | None = None
    record: Path | None = None
    pattern_seed: int | None = None  # where it is not the scenario's
    repair_store: Path | None = None  # where the nodes share the repair packets, made once
    channels: Channels = field(default_factory=dict)  # the user's own, by path
    plugins: Plugins = field(default_factory=dict)

    @property
    def _pattern_seed(self) -> int:
        return self.scenario.seed if self.pattern_seed is None else self.pattern_seed

    @functools.cached_property
    def message(self) -> Message | None:
        layout = layout_of(self.scenario)
        if self.send is not None and (share := self.scenario.transfer.repair):
            return RepairedFile(layout, self.send, share, self.repair_store)
        if self.send is not None:
            return FileMessage(layout, self.send)
        return None if self.frames is None else Pattern(layout, self._pattern_seed, self.frames)

    def reads(self) -> Iterator[JobFile]:
        yield JobFile(self.send, "the file to send")

    def writes(self) -> Iterator[JobFile]:
        if self.record:
            yield JobFile(self.record, "the folder of recordings")
            for tap in TAPS:
                for path in pair_paths(self.record / tap):
                    yield JobFile(path, "a recording")
        if self.record and self.send:
            copy = self.record / SENT_COPY
            yield JobFile(copy, "the recorded copy of what was sent", copy_of=self.send)
        yield JobFile(self.receive, "the file to receive", copy_of=self.send)

    def recorder(self, tap: str, stem: Path | None = None) -> Recorder | None:
        """A new recording of that tap: at `stem`, or else in the job's folder if it has one."""
        stem = stem or (self.record / tap if self.record else None)
        if stem is None:
            return None
        extension: dict[str, Any] = {"scenario": as_tables(self.scenario), "tap": tap}
        if self.frames is not None:
            extension |= {"pattern_frames": self.frames, "pattern_seed": self._pattern_seed}
        if self.plugins:
            extension["plugins"] = names_of(self.plugins)
        return Recorder(stem, self.scenario.waveform.sample_rate_hz, extension, TAPS[tap])


@contextlib.contextmanager
def prepared(job: Job) -> Iterator[Job]:
    """Check a job that has a source before anything starts, and make what it sends seekable."""
    check_paths(layout_of(job.scenario), job.channels)
    if job.send is not None and job.frames is not None:
        raise InputError("send either a file or a number of test frames, not both")
    if job.receive is not None and job.send is None:
        raise InputError("there is a file to receive and none to send: add --send FILE")
    if job.receive is not None:
        check_output(job.receive)
    with contextlib.ExitStack() as stack:
        if job.send is None and job.frames is None:
            job = replace(job, frames=DEFAULT_FRAMES)
        elif job.send is not None:
            job = replace(job, send=_seekable(job.send, stack))
            if job.scenario.transfer.repair:
                store = stack.enter_context(tempfile.NamedTemporaryFile())
                job = replace(job, repair_store=Path(store.name))
        _ = job.message  # opening it is the check
        if job.record is not None:
            _prepare_recording(job.record, job.send)
        yield job


def _seekable(path: Path, stack: contextlib.ExitStack) -> Path:
    """The file itself or, for a pipe or a file that doesn't state its size, a temporary copy."""
    try:
        if path != STANDARD and path.is_file() and path.stat().st_size:
            return path.resolve()
        if path != STANDARD and path.is_char_device() and path != Path(os.devnull):
            raise InputError(f"{path} is a device, which may never end: send a file or a pipe")
        copy = Path(stack.enter_context(tempfile.TemporaryDirectory()), "message")
        with open_input(path) as source, replace_file(copy) as target:
            shutil.copyfileobj(source, target)
    except OSError as error:
        raise InputError(f"cannot read {describe(error)}") from None
    return copy


def _prepare_recording(folder: Path, sent: Path | None) -> None:
    make_folder(folder)
    for tap in TAPS:
        check_new_recording(folder / tap)
    copy = folder / SENT_COPY
    if sent is None or copy.resolve() == sent:
        return
    if copy.exists():
        raise InputError(f"{copy} already exists, and is never overwritten: record somewhere else")
    with sent.open("rb") as source, replace_file(copy) as target:
        shutil.copyfileobj(source, target)
