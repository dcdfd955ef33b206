"""Loading a node's kernels before its stream starts, so that no peer waits on the compiler."""

from dataclasses import replace

import numpy as np

from modem.plugins.kinds import for_rehearsal
from modem.runtime.job import Job
from modem.runtime.stages import DestinationStage, RelayStage, SourceStage
from modem.scenario.keys import changed


def rehearsal_of(job: Job) -> Job:
    """One test frame, which leaves no file and meets no receiver of the user's."""
    job = replace(job, send=None, frames=1, receive=None, record=None, channels={})
    return replace(job, plugins=for_rehearsal(job.plugins))


def warm_up(role: str, job: Job) -> None:
    """Run a throwaway node for a moment. Its frame is made up, so it has no channel to be told."""
    job = replace(rehearsal_of(job), scenario=changed(job.scenario, {"receiver.csi": "estimated"}))
    silence = np.zeros(64, np.complex64)
    if role == "source":
        with SourceStage(job) as source:
            list(source.blocks())
        return
    with RelayStage(job) if role == "relay" else DestinationStage(job) as stage:
        assert stage.channel
        for index in range(stage.channel.inputs):
            stage.channel.process(silence, index)
        stage.process(silence)
    layout = stage.layout
    if referee := stage.scheme.referee():  # it loads the time code's kernels too
        bits = np.zeros((1, layout.time_bits), np.uint8)
        referee.count(bits, np.zeros((1, layout.word_slots), np.uint8))
    (stage.relay if isinstance(stage, RelayStage) else stage.destination).warm_up()


def warm_up_link(job: Job) -> None:
    for role in ("source", "relay", "destination"):
        warm_up(role, job)
