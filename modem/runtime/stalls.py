"""Noticing a child process that has been stopped, as by SIGSTOP, and would be awaited for ever."""

import time
from collections.abc import Callable, Mapping

from modem.errors import LinkError
from modem.system import is_stopped

NAME_SECONDS = 2.0
END_SECONDS = 15.0
_LONGEST_STEP_SECONDS = 1.0  # a longer one means that this process was stopped too, as by Ctrl-Z


class StallWatch:
    """It asks the system, so a process that is only busy is never suspected."""

    def __init__(self, notify: Callable[[str], None]) -> None:
        self._notify = notify
        self._last = time.monotonic()
        self._stopped_for: dict[int, float] = {}

    def look(self, children: Mapping[str, int]) -> None:
        """Call this at least once a second, with each child's name and process id."""
        before = self._last
        self._last = time.monotonic()
        step = min(self._last - before, _LONGEST_STEP_SECONDS)
        for name, pid in children.items():
            old = self._stopped_for.get(pid, 0.0)
            new = self._stopped_for[pid] = old + step if is_stopped(pid) else 0.0
            if old < NAME_SECONDS <= new:
                self._notify(
                    f"{name} (process {pid}) has been stopped. It has "
                    f"{END_SECONDS - NAME_SECONDS:g} s to go on: kill -CONT {pid}"
                )
            if new >= END_SECONDS:
                raise LinkError(f"{name} (process {pid}) stayed stopped for {END_SECONDS:g} s")
