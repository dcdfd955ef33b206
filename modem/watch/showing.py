"""A view's steps, taken in the background, so that the server answers while one is under way."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait

from modem.watch.views import Simulation, State, Tapped

_PATIENCE_SECONDS = 1.0
COMPILING = "Starting. The first run of a scheme compiles, which can take a minute."


class Showing:
    """One view, which tabs may share.

    `start` makes it. It may say in `doing` what takes long, and add `notes` on the link.
    """

    def __init__(self, start: Callable[["Showing"], Simulation | Tapped]) -> None:
        self.doing = COMPILING
        self.notes: list[str] = []
        self._start = start
        self._view: Simulation | Tapped | None = None
        self._step: Future[State] | None = None
        self._lock = threading.Lock()

    def state(self) -> State:
        """After one more step or, if that takes long, what it is waiting for."""
        with self._lock:
            if self._step is None:
                self._step = Future()
                threading.Thread(target=self._take, args=(self._step,), daemon=True).start()
            step = self._step
        if not wait([step], _PATIENCE_SECONDS).done:
            return {"waiting": self.doing}
        state = step.result()  # a failure stays, and is the answer from now on
        with self._lock:
            if self._step is step:
                self._step = None
        return state | {"notes": self.notes}

    def _take(self, step: Future[State]) -> None:
        try:
            self._view = self._view or self._start(self)
            self.doing = COMPILING
            step.set_result(self._view.step())
            self.doing = ""
        except Exception as error:
            step.set_exception(error)
