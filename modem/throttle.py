"""Doing something no more often than a person can follow."""

import time
from collections.abc import Callable
from typing import ParamSpec

P = ParamSpec("P")


def throttled(action: Callable[P, None], seconds: float = 0.1) -> Callable[P, None]:
    """`action`, skipped when it ran a moment ago. It needs no thread, so forking stays safe."""
    due = 0.0

    def maybe(*arguments: P.args, **named: P.kwargs) -> None:
        nonlocal due
        if time.monotonic() >= due:
            action(*arguments, **named)
            due = time.monotonic() + seconds

    return maybe
