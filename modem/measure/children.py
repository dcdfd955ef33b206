"""Starting a worker process. This imports little, so that a new one soon ignores Ctrl-C."""

import contextlib
import multiprocessing
import os
import signal
import sys
import threading
from multiprocessing.connection import Connection
from multiprocessing.context import BaseContext, SpawnContext, SpawnProcess
from types import ModuleType

from modem.system import CAN_FORK


class _ScriptlessProcess(SpawnProcess):
    """It doesn't run the user's script again, which so needs no `if __name__ == "__main__"`.

    The script's functions reach a worker by value.
    """

    def start(self) -> None:
        script = sys.modules["__main__"]
        try:
            sys.modules["__main__"] = ModuleType("__main__")
            super().start()
        finally:
            sys.modules["__main__"] = script


class _ScriptlessContext(SpawnContext):
    Process = _ScriptlessProcess


def worker_context() -> BaseContext:
    return multiprocessing.get_context("fork") if CAN_FORK else _ScriptlessContext()


def start_worker(lifeline: Connection, parents_end: Connection) -> None:
    """Leave Ctrl-C to the parent, and end when it lets go of the lifeline or dies."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parents_end.close()

    def hold() -> None:
        with contextlib.suppress(BrokenPipeError):
            lifeline.poll(None)
        os._exit(0)

    threading.Thread(target=hold, daemon=True).start()
