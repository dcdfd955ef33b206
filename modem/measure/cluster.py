"""Reaching a Dask cluster, and making sure that it can do the work."""

import logging
import pkgutil
import time
from typing import Any

from modem.errors import InputError, LinkError
from modem.version import __version__

CONNECT_SECONDS = 10
NO_WORKERS_SECONDS = 60.0
# A machine without this package can't unpickle its functions, so the question is the library's.
_ASK_VERSION = pkgutil.resolve_name, "modem:__version__"


class Cluster:
    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                'a scheduler needs Dask: in the checkout, pip install ".[dask]"'
            ) from None
        try:
            self.client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
        self._name = f"the Dask scheduler at {address}"
        self._checked: set[str] = set()
        self._empty_since: float | None = None

    def check_scheduler(self) -> None:
        """It unpacks each task, so it needs the package too."""
        try:
            answer = self.client.run_on_scheduler(*_ASK_VERSION)
        except (ImportError, AttributeError, OSError) as error:
            answer = error
        _check_version(self._name, answer)

    def threads(self) -> dict[str, int]:
        """By worker."""
        try:
            if self.client.status == "running":
                return dict(self.client.nthreads())
        except (OSError, RuntimeError):
            pass
        raise LinkError(f"the connection to {self._name} was lost")

    def look(self) -> None:
        """Check workers as they join, and fail once there have been none for too long."""
        workers = self.threads()
        if new := [worker for worker in workers if worker not in self._checked]:
            answers = self.client.run(*_ASK_VERSION, workers=new, on_error="return")
            for worker, answer in answers.items():
                if not isinstance(answer, OSError):  # that one has just left
                    _check_version(f"the Dask worker at {worker}", answer)
                    self._checked.add(worker)
        if workers:
            self._empty_since = None
        elif self._empty_since is None:
            self._empty_since = time.monotonic()
            logging.getLogger("modem").warning(
                f"{self._name} has no workers: waiting {NO_WORKERS_SECONDS:g} s for one"
            )
        elif time.monotonic() > self._empty_since + NO_WORKERS_SECONDS:
            raise LinkError(f"{self._name} has had no workers for {NO_WORKERS_SECONDS:g} s")


def _check_version(who: str, answer: Any) -> None:
    if isinstance(answer, BaseException):
        raise LinkError(f"{who} can't load the modem ({answer}): install {__version__} there")
    if answer != __version__:
        raise LinkError(f"{who} has modem {answer}, and this is {__version__}: install the same")
