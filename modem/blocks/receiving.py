"""Samples to bytes, with a report and every frame."""

import contextlib
import tempfile
import weakref
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from modem.api.setup import OwnPlugins, ScenarioLike, Setup
from modem.arguments import bytes_of, samples_of
from modem.blocks.frame import Frame, slots_of
from modem.blocks.sent import SentFrame
from modem.errors import InputError
from modem.nodes.channels import lead_in_samples
from modem.nodes.destination import Frames
from modem.receiver.listener import symbol_energies
from modem.runtime.job import Job
from modem.runtime.report import Report, make_report
from modem.runtime.stages import BLOCK_SAMPLES, DestinationStage


@dataclass(frozen=True, eq=False)
class Received:
    data: bytes | None  # None if any are missing
    report: Report
    frames: list[Frame]


class Destination:
    """`process` gives the frames that a block completes, and `flush` the result.

    With the bytes that were `sent`, the report counts bit errors too, and frames have labels.
    """

    def __init__(
        self,
        scenario: ScenarioLike = "default",
        *,
        sent: bytes | None = None,
        plugins: OwnPlugins | None = None,
    ) -> None:
        setup = Setup(scenario, plugins=plugins)
        self._scenario = setup.link()
        stack = contextlib.ExitStack()
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        # Made after the folder's own, so at exit it runs first: Windows deletes no open file.
        self._close = weakref.finalize(self, stack.close)
        self._output = folder / "received"
        copy = None if sent is None else folder / "sent"
        if copy:
            copy.write_bytes(bytes_of(sent, "sent"))
        job = Job(self._scenario, send=copy, receive=self._output, plugins=setup.plugins)
        self._stage = stack.enter_context(DestinationStage(job, channel=False, certain=False))
        self._stage.see_frames = self._seen = _Seen(self._stage)

    def process(self, block: ArrayLike) -> list[Frame]:
        self._check_open()
        samples = samples_of(block)
        for at in range(0, samples.size, BLOCK_SAMPLES):
            self._stage.process(samples[at : at + BLOCK_SAMPLES])
        return self._seen.take()

    def flush(self) -> Received:
        """End the stream. `frames` has only those that `process` has not given yet."""
        self._check_open()
        outcome = self._stage.finish()
        data = self._output.read_bytes() if self._output.exists() else None
        outcome.fields["partial_file"] = None
        self._close()
        return Received(data, make_report(self._scenario, outcome, ()), self._seen.take())

    def _check_open(self) -> None:
        if not self._close.alive:
            raise InputError("this stream has been flushed: make a new Destination for the next")


class _Seen:
    """Describes frames while their samples are still in the node."""

    def __init__(self, stage: DestinationStage) -> None:
        self._node = stage.destination
        self._layout = stage.layout
        self._counter = stage.counter
        self._message = stage.message
        self._source = stage.scheme.source() if stage.message else None
        self._lead_in = lead_in_samples(stage.job.scenario)
        self._frames = list[Frame]()

    def __call__(self, frames: Frames) -> None:
        node = self._node
        layout = self._layout
        lead = frames.lead
        _, from_relay, from_source = layout.signals
        signal = from_relay if frames.sender == "relay" else from_source
        assert signal
        for i, start in enumerate(frames.starts.tolist()):
            heard = symbol_energies(node.input.window, start, layout, node.dc)
            slots = slots_of(layout, frames.words[i], heard / (lead.noise[i] * lead.gain[i] ** 2))
            ok = bool(frames.contents.ok[i])
            snr_db = float(-10 * np.log10(lead.noise[i]))
            sequence = int(frames.contents.sequences[i]) if ok else None
            equalised = frames.equalised.get(i)
            symbols = lead.symbols[i]
            sent = self._sent(frames, i)
            self._frames.append(
                Frame(start, *slots, symbols, snr_db, ok, sequence, sent, signal, equalised)
            )

    def _sent(self, frames: Frames, row: int) -> SentFrame | None:
        """None for a false detection, and for a good frame of other data than was to be sent."""
        if not (self._counter and self._message and self._source):
            return None
        number = int(self._counter.numbers[row])
        if number < 0:
            return None
        on_air = number + self._layout.lag_frames
        leaving = self._message.packets_at(np.array([number]))[0]
        if frames.contents.ok[row] and not np.array_equal(frames.packets[row], leaving):
            return None
        entering = np.packbits(self._source.filler[0])
        if on_air < self._message.frames:
            entering = self._message.packets_at(np.array([on_air]))[0]
        start = self._lead_in + on_air * self._layout.frame_samples
        return SentFrame(start, number, self._layout, self._source, entering, leaving)

    def take(self) -> list[Frame]:
        frames = self._frames
        self._frames = []
        return frames


def receive(
    samples: ArrayLike,
    scenario: ScenarioLike = "default",
    *,
    sent: bytes | None = None,
    plugins: OwnPlugins | None = None,
) -> Received:
    """What the destination makes of these samples.

    >>> import modem
    >>> x = modem.transmit(b"hello")
    >>> y = modem.Relay().process(modem.Channel("default", "source_relay").process(x))
    >>> got = modem.receive(modem.Channel("default", "relay_destination").process(y), sent=b"hello")
    >>> got.data, got.report.ber, got.frames[0].crc_ok
    (b'hello', 0.0, True)
    """
    destination = Destination(scenario, sent=sent, plugins=plugins)
    frames = destination.process(samples)
    result = destination.flush()
    return Received(result.data, result.report, frames + result.frames)
