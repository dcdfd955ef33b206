"""One node of `modem run`, as a process: `python -m modem.runtime.live.worker ROLE`.

Orders come on standard input and events go to standard output, a JSON object a line. An event
follows `EVENT_MARK`, and all else there is what the user's code printed. Samples go over ZeroMQ
alone. When standard input closes, because the parent asks or has died, the node stops.
"""

import contextlib
import gc
import io
import json
import os
import queue
import signal
import sys
import threading
import time
from pathlib import Path
from typing import Any, TextIO

from modem.compiler import WATCHERS
from modem.errors import InputError, LinkError
from modem.io.endpoints import ANY_FREE_PORT, Endpoint, endpoint
from modem.io.ports import Control
from modem.io.streams import StreamInput, StreamOutput, Tap
from modem.plugins.plugin import unpacked
from modem.runtime.job import Job
from modem.runtime.live.pacing import Pacer
from modem.runtime.live.pumps import Ending, pump_destination, pump_relay, pump_source
from modem.runtime.live.supervisor import EVENT_MARK
from modem.runtime.stages import DestinationStage, RelayStage, SourceStage
from modem.runtime.warm_up import warm_up
from modem.scenario.keys import build
from modem.schemes import layout_of
from modem.throttle import throttled

_GRACE_SECONDS = 3.0


def _emit(event: str, **fields: Any) -> None:
    with contextlib.suppress(OSError):  # the parent has gone
        print(EVENT_MARK + json.dumps({"event": event, **fields}), file=sys.__stdout__, flush=True)


def _take_standard_input() -> TextIO:
    """Move it out of others' reach. On Windows a library can't load while a thread reads it."""
    lines = os.fdopen(os.dup(0))
    with open(os.devnull) as nothing:
        os.dup2(nothing.fileno(), 0)
    return lines


def _listen(lines: TextIO, orders: queue.Queue[dict[str, Any]], stop: threading.Event) -> None:
    for line in lines:
        orders.put(json.loads(line))
    stop.set()
    time.sleep(_GRACE_SECONDS)
    os._exit(1)


def _work(role: str, orders: queue.Queue[dict[str, Any]], control: Control) -> Ending:
    order = orders.get()
    paths: dict[str, Any] = {name: Path(path) for name, path in order["paths"].items()}
    sys.path += order["search"]  # for the modules that the user's code imports
    own: dict[str, Any] = {
        group: {place: unpacked(bytes.fromhex(code)) for place, code in order[group].items()}
        for group in ("channels", "plugins")
    }
    job = Job(build(order["scenario"], "scenario"), frames=order["frames"], **own, **paths)
    layout = layout_of(job.scenario)
    outputs = {"source": 1 + bool(layout.signals.source_at_destination), "relay": 1}.get(role, 0)
    with contextlib.ExitStack() as stack:
        free_port = Endpoint(ANY_FREE_PORT, bind=True)
        senders = [stack.enter_context(StreamOutput(free_port, control)) for _ in range(outputs)]
        tap = stack.enter_context(Tap(endpoint(order["tap"], bind=True))) if order["tap"] else None
        gc.disable()  # nearly all that warming up makes is kept
        warm_up(role, job)
        gc.freeze()
        gc.enable()
        _emit("ready", outputs=[sender.address for sender in senders])
        order = orders.get()
        ends = [Endpoint(address, bind=False) for address in order["inputs"]]
        receivers = [stack.enter_context(StreamInput(end, control)) for end in ends]
        clock = (
            Pacer(job.scenario.waveform.sample_rate_hz, order["start"]) if order["start"] else None
        )
        kinds = {"source": SourceStage, "relay": RelayStage, "destination": DestinationStage}
        stage = stack.enter_context(kinds[role](job))
        if tap:
            stage.watch = tap.send
        if isinstance(stage, SourceStage):
            return pump_source(stage, senders, control, clock)
        if isinstance(stage, RelayStage):
            return pump_relay(stage, receivers[0], senders[0])
        assert isinstance(stage, DestinationStage)
        progress = throttled(
            lambda samples: _emit(
                "progress", samples=samples, ok=stage.frames_ok, found=stage.frames
            )
        )
        return pump_destination(stage, receivers, progress, clock)


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    assert isinstance(sys.stdout, io.TextIOWrapper)
    sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace", newline="\n")
    sys.stdout.reconfigure(line_buffering=True)
    orders: queue.Queue[dict[str, Any]] = queue.Queue()
    control = Control(parting_seconds=0.5)
    lines = _take_standard_input()
    threading.Thread(target=_listen, args=(lines, orders, control.stop), daemon=True).start()
    WATCHERS.append(lambda module: _emit("compiling", module=module))
    try:
        with contextlib.redirect_stderr(sys.stdout):  # the true one is read only after a crash
            ending = _work(sys.argv[1], orders, control)
        if ending.failure:
            raise ending.failure
        outcome = ending.outcome
        notes = [str(note) for note in outcome.notes]
        _emit("done", outcome={"counts": outcome.counts, "fields": outcome.fields, "notes": notes})
    except (InputError, LinkError) as error:
        _emit("failed", message=str(error), bad_input=isinstance(error, InputError))
    os._exit(0)  # everything is closed, and unloading the compiler would only cost time


if __name__ == "__main__":
    main()
