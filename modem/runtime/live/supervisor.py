"""The link as three processes, joined by ZeroMQ on free loopback ports."""

import contextlib
import json
import os
import queue
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from modem.errors import InputError, LinkError
from modem.files import is_stream, open_stream, writing
from modem.notes import Kind
from modem.runtime.job import Job
from modem.runtime.report import Outcome, joined
from modem.runtime.stalls import StallWatch
from modem.scenario.keys import as_tables
from modem.transfer.reassembly import PART_NOT_KEPT
from modem.transfer.spool import copy_as_partial

ROLES = ("source", "relay", "destination")
Event = dict[str, Any]
EVENT_MARK = "\x1eevent "  # in a node's output, where an event begins
_GRACE_SECONDS = 2.0
_LOOK_SECONDS = 0.5
_LEAD_IN_SECONDS = 0.25  # for the sockets to connect before a paced stream's clock starts
FROM_NODE = Kind("{text}")  # a note comes from another process as text


class _Node:
    """A worker process. Its events go on the shared queue, and last of all its exit."""

    def __init__(self, role: str, events: queue.Queue[Event]) -> None:
        self.role = role
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115
        search = [os.environ.get("PYTHONPATH"), str(Path(__file__).parents[3])]
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", "modem.runtime.live.worker", role],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._errors,
            env=os.environ
            | {"OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": os.pathsep.join(filter(None, search))},
        )
        threading.Thread(target=self._forward, args=(events,), daemon=True).start()

    def _forward(self, events: queue.Queue[Event]) -> None:
        assert self.process.stdout
        with self.process.stdout as lines:
            for line in lines:
                printed, _, event = line.decode(errors="replace").partition(EVENT_MARK)
                if printed:
                    events.put({"event": "printed", "text": printed, "role": self.role})
                with contextlib.suppress(ValueError):  # there is none, or a kill cut it short
                    events.put({**json.loads(event), "role": self.role})
        events.put({"event": "exit", "role": self.role})

    def order(self, **fields: Any) -> None:
        assert self.process.stdin
        with contextlib.suppress(OSError):  # a node that has died is reported by its exit
            self.process.stdin.write(json.dumps(fields).encode() + b"\n")
            self.process.stdin.flush()

    def cause_of_death(self) -> str:
        status = self.process.wait()
        if status < 0:
            return f"killed by signal {-status} ({signal.strsignal(-status)})"
        self._errors.seek(0)
        last_words = self._errors.read().decode(errors="replace").strip().splitlines()[-1:]
        return ": ".join([f"exit status {status}", *last_words])

    def ask_to_stop(self) -> None:
        assert self.process.stdin
        with contextlib.suppress(OSError):
            self.process.stdin.close()

    def stop_by(self, deadline: float) -> None:
        with contextlib.suppress(subprocess.TimeoutExpired, KeyboardInterrupt):
            self.process.wait(max(0.0, deadline - time.monotonic()))
        self.process.kill()
        self.process.wait()
        self._errors.close()


@contextlib.contextmanager
def _started(events: queue.Queue[Event]) -> Iterator[dict[str, _Node]]:
    nodes: dict[str, _Node] = {}
    try:
        for role in reversed(ROLES):
            nodes[role] = _Node(role, events)
        yield nodes
    finally:
        for node in nodes.values():
            node.ask_to_stop()
        deadline = time.monotonic() + _GRACE_SECONDS
        for node in nodes.values():
            node.stop_by(deadline)


def run_live(
    job: Job,
    paced: bool = False,
    tap_port: int | None = None,
    observe: Callable[[Event], None] = lambda event: None,
) -> Outcome:
    """Run a prepared job. `observe` sees the nodes' events, such as `compiling` and `progress`."""
    output = job.receive
    if output is None or not is_stream(output):
        named = output.resolve() if output and output.is_symlink() else output
        return _run_nodes(replace(job, receive=named), paced, tap_port, observe)
    # A name such as /dev/stdout means something else in another process.
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "received")
        outcome = _run_nodes(replace(job, receive=copy), paced, tap_port, observe)
        if outcome.fields["complete"]:
            with writing(output), copy.open("rb") as file, open_stream(output) as stream:
                shutil.copyfileobj(file, stream)
        elif part := outcome.fields["partial_file"]:
            outcome.fields["partial_file"] = None
            try:
                with open(part, "rb") as file:
                    outcome.fields["partial_file"] = str(copy_as_partial(file, output))
            except (InputError, LinkError) as error:
                outcome.notes.append(PART_NOT_KEPT(reason=error))
    return outcome


def _run_nodes(
    job: Job, paced: bool, tap_port: int | None, observe: Callable[[Event], None]
) -> Outcome:
    events: queue.Queue[Event] = queue.Queue()
    done: dict[str, Event] = {}
    with _started(events) as nodes:
        watch = StallWatch(lambda text: observe({"event": "notice", "text": text}))

        def from_all(kind: str) -> dict[str, Event]:
            found = done if kind == "done" else {}
            while len(found) < len(ROLES):
                watch.look({f"the {r}": n.process.pid for r, n in nodes.items() if r not in done})
                try:
                    event = events.get(timeout=_LOOK_SECONDS)
                except queue.Empty:
                    continue
                _raise_failure(event, nodes[event["role"]], finished=event["role"] in done)
                if event["event"] == "printed":
                    print(event["text"], end="", file=sys.stderr, flush=True)
                observe(event)
                if event["event"] == kind:
                    found[event["role"]] = event
            return found

        named = {"send": job.send, "receive": job.receive, "record": job.record}
        named["repair_store"] = job.repair_store
        paths = {name: str(path) for name, path in named.items() if path is not None}
        own = {path: channel.packed().hex() for path, channel in job.channels.items()}
        plugins = {kind: plugin.packed().hex() for kind, plugin in job.plugins.items()}
        search = [os.path.abspath(folder) for folder in sys.path] if own or plugins else []
        for index, role in enumerate(ROLES):
            tap = tap_port and str(tap_port + index)
            nodes[role].order(
                scenario=as_tables(job.scenario),
                frames=job.frames,
                paths=paths,
                tap=tap,
                channels=own,
                plugins=plugins,
                search=search,
            )
        ready = from_all("ready")
        from_source = ready["source"]["outputs"]
        from_relay = ready["relay"]["outputs"]
        inputs = {
            "source": [],
            "relay": from_source[:1],
            "destination": from_relay + from_source[1:],
        }
        started = time.monotonic() + (_LEAD_IN_SECONDS if paced else 0.0)
        for role, node in nodes.items():
            node.order(inputs=inputs[role], start=started if paced else None)
        from_all("done")
        seconds = time.monotonic() - started
    outcome = joined(_outcome_of(done["relay"]), _outcome_of(done["destination"]))
    outcome.fields["seconds"] = seconds
    for name in ("lost_frames", "missing_bytes"):
        outcome.fields[name] = outcome.fields[name] and list(map(tuple, outcome.fields[name]))
    return outcome


def _outcome_of(done: Event) -> Outcome:
    told = done["outcome"]
    return Outcome(told["counts"], told["fields"], [FROM_NODE(text=text) for text in told["notes"]])


def _raise_failure(event: Event, node: _Node, finished: bool) -> None:
    if event["event"] == "failed":
        kind = InputError if event["bad_input"] else LinkError
        raise kind(f"the {node.role} failed: {event['message']}")
    if event["event"] == "exit" and not finished:
        raise LinkError(f"the {node.role} died: {node.cause_of_death()}")
