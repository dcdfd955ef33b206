"""The whole link in one process, as sweeps run it."""

import time
from collections.abc import Iterator

from modem.nodes.destination import Frames
from modem.runtime.job import Job
from modem.runtime.report import Outcome, joined
from modem.runtime.stages import BLOCK_SAMPLES, DestinationStage, RelayStage, SourceStage
from modem.runtime.warm_up import rehearsal_of, warm_up_link


def stream(
    source: SourceStage, relay: RelayStage, destination: DestinationStage, block_samples: int
) -> Iterator[Frames]:
    """Pass the transmission down the link, and yield the frames as they arrive."""
    hears_source = destination.channel and destination.channel.inputs > 1
    if destination.layout.truth:
        block_samples = min(block_samples, BLOCK_SAMPLES)
    for emission in source.blocks(block_samples):
        if hears_source:
            yield from destination.process(emission.to_destination, 1)
        yield from destination.process(relay.process(emission.to_relay))


def run_in_process(job: Job, block_samples: int = BLOCK_SAMPLES, warm: bool = False) -> Outcome:
    """With `warm`, kernels are loaded first, so that the time reported is all streaming."""
    if warm and job.scenario.receiver.csi == "perfect":  # other kernels may read its frames
        run_in_process(rehearsal_of(job))
    elif warm:
        warm_up_link(job)
    with SourceStage(job) as source, RelayStage(job) as relay, DestinationStage(job) as destination:
        started = time.perf_counter()
        for _ in stream(source, relay, destination, block_samples):
            pass
        outcome = joined(relay.finish(), destination.finish())
        outcome.fields["seconds"] = time.perf_counter() - started
        return outcome
