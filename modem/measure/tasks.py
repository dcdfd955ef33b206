"""Running a list of tasks on a pool."""

from collections.abc import Callable, Iterable
from concurrent.futures import Future
from typing import Any

from modem.measure.workers import Pool, result_of


def results_of(
    pool: Pool,
    function: Callable[..., Any],
    tasks: Iterable[tuple[Any, ...]],
    progress: Callable[[int, int], None],
) -> list[Any]:
    """The function's result for each task's arguments. `progress` takes those done, and all."""
    tasks = list(tasks)
    results = []
    futures: list[Future[Any]] = []
    ahead = 4 * pool.room() - 3
    for done in range(len(tasks)):
        progress(done, len(tasks))
        due = tasks[len(futures) : done + ahead]
        futures += [pool.executor.submit(function, *task) for task in due]
        results.append(result_of(futures[done]))
    return results
