"""Moving samples between a stage and its sockets, in `run` and in lone nodes alike."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from modem.arrays import Samples
from modem.errors import InputError, LinkError
from modem.io.streams import Control, Receiver, Sender, Stopped
from modem.runtime.live.pacing import Clock, Latencies
from modem.runtime.report import Outcome
from modem.runtime.stages import BLOCK_SAMPLES, DestinationStage, RelayStage, SourceStage

# GNU Radio passes no end mark on, so after the last packet the destination waits only this long.
_AFTER_LAST_PACKET_SECONDS = 1.0


@dataclass
class Ending:
    """How a node's stream ended. It has an outcome even where it was stopped or failed."""

    outcome: Outcome
    stopped: bool = False
    failure: InputError | LinkError | None = None


@contextmanager
def _ending() -> Iterator[Ending]:
    ending = Ending(Outcome({}))
    try:
        yield ending
    except Stopped:
        ending.stopped = True
    except (InputError, LinkError) as error:
        ending.failure = error


def _pieces(block: Samples) -> Iterator[Samples]:
    """A large message in parts, which keeps a node's memory flat."""
    return (block[i : i + 2 * BLOCK_SAMPLES] for i in range(0, block.size, 2 * BLOCK_SAMPLES))


def _close(
    ending: Ending, outcome: Outcome, started: float | None, last: float, idle: bool
) -> Ending:
    ending.outcome = outcome
    outcome.fields["seconds"] = last - started if started and last else None
    if idle:
        outcome.notes.append("the stream ended by the idle time-out, with no end mark")
    if ending.stopped:
        outcome.notes.append("interrupted before the end of the stream")
    return ending


def pump_source(
    stage: SourceStage, senders: Sequence[Sender], control: Control, clock: Clock | None = None
) -> Ending:
    """`senders` lead to the relay and, with a direct path, to the destination."""
    started = None
    with _ending() as ending:
        for emission in stage.blocks(
            clock.block_samples(BLOCK_SAMPLES, stage.layout.frame_samples)
            if clock
            else BLOCK_SAMPLES
        ):
            if clock:
                clock.wait_for(stage.samples, control.stop)
            for sender, block in zip(senders, emission, strict=False):
                sender.send(block)
            if clock and not started:
                clock = clock.started_by_now(stage.samples)
            started = started or time.perf_counter()
        for sender in senders:
            sender.mark_end()
        for sender in senders:
            sender.drain()
    return _close(ending, stage.finish(), started, time.perf_counter(), False)


def pump_relay(stage: RelayStage, receiver: Receiver, sender: Sender) -> Ending:
    last = 0.0
    with _ending() as ending:
        while (message := receiver.receive()) is not None:
            for block in _pieces(message):
                sender.send(stage.process(block))
            last = time.perf_counter()
        sender.mark_end()
        sender.drain()
    return _close(ending, stage.finish(), receiver.started, last, receiver.timed_out)


def pump_destination(
    stage: DestinationStage,
    receivers: Sequence[Receiver],
    progress: Callable[[int], None],
    clock: Clock | None = None,
) -> Ending:
    """`receivers` come from the relay and, with a direct path, from the source."""
    latencies, last, open_inputs = (
        Latencies(clock) if clock else None,
        0.0,
        list(range(len(receivers))),
    )
    with _ending() as ending:
        while open_inputs:
            starved = stage.channel.starved_input if stage.channel else 0
            index = starved if starved in open_inputs else open_inputs[0]
            if stage.reassembly.ended:
                receivers[index].idle_timeout = _AFTER_LAST_PACKET_SECONDS
            message, first = receivers[index].receive(), stage.samples
            if message is None:
                open_inputs.remove(index)
                if stage.channel:
                    stage.channel.end_input(index)
                continue
            for block in _pieces(message):
                stage.process(block, index)
            if latencies and stage.samples > first:
                latencies.finished(first)
            last = time.perf_counter()
            progress(stage.samples)
    whole = stage.reassembly.ended or not (ending.stopped or ending.failure)
    outcome = stage.finish(whole_stream=whole)
    outcome.fields |= latencies.fields() if latencies else {}
    idle = receivers[0].timed_out and not stage.reassembly.ended
    return _close(ending, outcome, receivers[0].started, last, idle)
