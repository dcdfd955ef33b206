"""A progress bar on a terminal, and nothing in a pipe."""

import contextlib
import sys
from collections.abc import Callable, Iterator

from modem.cli.output import console
from modem.throttle import throttled


@contextlib.contextmanager
def progress_bar() -> Iterator[Callable[[str, int, int | None], None]]:
    """Yields a function of the step's name, the work done and its total."""
    if not sys.stderr.isatty():
        yield lambda step, done, total: None
        return
    from rich.progress import Progress

    with Progress(console=console(stderr=True), transient=True, auto_refresh=False) as bar:
        task, redraw = bar.add_task("starting", total=None), throttled(bar.refresh)

        def update(step: str, done: int, total: int | None) -> None:
            if step != bar.tasks[0].description:
                bar.reset(task, total=total, description=step)
            bar.update(task, completed=done)
            redraw()

        yield update
