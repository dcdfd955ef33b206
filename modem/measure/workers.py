"""Where measurements run: in this process, on this machine's cores, or on a Dask cluster."""

import contextlib
import logging
import multiprocessing
import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import CancelledError, Executor, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from multiprocessing.process import BaseProcess
from typing import Any, NamedTuple

from modem.errors import InputError, LinkError
from modem.measure.children import start_worker, worker_context
from modem.measure.cluster import Cluster
from modem.measure.watched import LOOK_SECONDS, Watched
from modem.notes import Kind
from modem.plugins.plugin import Plugin, Plugins
from modem.runtime.job import Job
from modem.runtime.stalls import StallWatch
from modem.runtime.warm_up import warm_up_link
from modem.scenario.model import Scenario
from modem.system import MAX_WORKERS, cores, is_stopped

_CLOSING_SECONDS = 3.0  # the workers end at once, so this is ample
NO_CHILDREN = Kind(
    "this is a daemonic process, as those of a multiprocessing.Pool are, so it can't start "
    "{workers} workers. It does the work itself, with the same results"
)


class Pool(NamedTuple):
    executor: Executor
    room: Callable[[], int]  # how many tasks keep it busy


def result_of(future: Future[Any]) -> Any:
    """A task's result, with the loss of its worker as a message."""
    while not future.done():  # on Windows, Ctrl-C can't end a wait
        wait([future], LOOK_SECONDS)
    try:
        return future.result()
    except (InputError, LinkError):
        raise
    except (BrokenProcessPool, CancelledError):
        raise LinkError("a worker process or the scheduler was lost") from None
    except Exception as error:
        if not type(error).__module__.startswith("distributed") and not isinstance(
            error, ImportError
        ):
            raise
        raise LinkError(f"the cluster could not run a task: {error}") from None


@contextlib.contextmanager
def open_pool(
    workers: int | None, scheduler: str | None, like: Scenario, plugins: Plugins | None = None
) -> Iterator[Pool]:
    """All cores by default. Kernels for the scenario `like` are compiled once, before forking."""
    if workers is not None and scheduler is not None:
        raise InputError("give either a number of workers or a scheduler, not both")
    if workers is not None and not 1 <= workers <= MAX_WORKERS:
        raise InputError(f"the number of workers must be from 1 to {MAX_WORKERS}, not {workers}")
    if scheduler is not None:
        with _cluster(scheduler) as pool:
            yield pool
        return
    warm_up_link(Job(like, plugins=plugins or {}))
    count = (workers or min(cores(), MAX_WORKERS)) if _may_have_children() else 1
    if workers and workers > count:
        logging.getLogger("modem").warning(str(NO_CHILDREN(workers=workers)))
    with (
        contextlib.nullcontext(Pool(_Here(), lambda: 1))
        if count == 1
        else _processes(count) as pool
    ):
        yield pool


def check_portable(plugins: Mapping[str, Plugin], workers: int | None) -> None:
    """Refuse now a user's function that could not be sent to a worker."""
    if workers != 1 and _may_have_children():
        for plugin in plugins.values():
            plugin.packed()


def _may_have_children() -> bool:
    return not multiprocessing.current_process().daemon


class _Here(Executor):
    def submit(self, function: Callable[..., Any], /, *arguments: Any, **named: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(function(*arguments, **named))
        return future


@contextlib.contextmanager
def _processes(count: int) -> Iterator[Pool]:
    context = worker_context()
    ends = context.Pipe(duplex=False)
    executor = ProcessPoolExecutor(count, context, start_worker, ends)
    others = set(multiprocessing.active_children())
    stalls = StallWatch(logging.getLogger("modem").warning)

    def workers() -> set[BaseProcess]:
        return set(multiprocessing.active_children()) - others

    def look() -> None:
        stalls.look({f"the worker {w.name}": w.pid for w in workers() if w.pid})

    try:
        with Watched(executor, look) as watched:
            yield Pool(watched, lambda: count + 1)
    except BrokenProcessPool:
        raise LinkError("a worker process was lost") from None
    finally:
        for end in ends:
            end.close()
        for worker in workers():
            if worker.pid and is_stopped(worker.pid):  # it can't notice the lifeline
                worker.kill()
        # Ctrl-C can leave a future's lock held, and the executor would then wait for it for ever.
        closing = threading.Thread(
            target=lambda: executor.shutdown(cancel_futures=True), daemon=True
        )
        closing.start()
        closing.join(_CLOSING_SECONDS)


@contextlib.contextmanager
def _cluster(address: str) -> Iterator[Pool]:
    cluster = Cluster(address)
    with cluster.client as client:
        cluster.check_scheduler()
        cluster.look()
        with Watched(client.get_executor(pure=False), cluster.look) as watched:
            yield Pool(watched, lambda: max(2, 2 * sum(cluster.threads().values())))
