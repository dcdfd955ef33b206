"""A progress bar on a terminal, and nothing in a pipe."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

from modem.cli.output import console

_SECONDS_BETWEEN_REDRAWS = 0.1


def throttled(
    draw: Callable[[], None], seconds: float = _SECONDS_BETWEEN_REDRAWS
) -> Callable[[], None]:
    """`draw`, skipped when it ran a moment ago. No thread redraws, since workers are forked."""
    due = 0.0

    def maybe() -> None:
        nonlocal due
        if time.monotonic() >= due:
            draw()
            due = time.monotonic() + seconds

    return maybe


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
