"""Keeping Ctrl-C out of code that doesn't survive it, so that a notebook can go on afterwards."""

import contextlib
import functools
import itertools
import signal
import threading
import traceback
from collections.abc import Callable, Iterator
from types import FrameType
from typing import Any

_Handler = Callable[[int, FrameType | None], Any]
_IMPORTER = "<frozen importlib._bootstrap>"
_RETRY_SECONDS = 0.02


def _present_handler() -> _Handler | None:
    """None where Ctrl-C runs no Python code: in other threads, or if it is ignored or kills."""
    handler = signal.getsignal(signal.SIGINT)
    is_main = threading.current_thread() is threading.main_thread()
    return handler if is_main and callable(handler) else None


@contextlib.contextmanager
def interrupts_held() -> Iterator[None]:
    """A Ctrl-C that comes inside this takes effect at its end."""
    handler = _present_handler()
    if handler is None:
        yield
        return
    held: list[FrameType | None] = []
    signal.signal(signal.SIGINT, lambda number, frame: held.append(frame))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if held:
            handler(signal.SIGINT, held[0])


def with_whole_imports(function: Callable[..., Any]) -> Callable[..., Any]:
    """Inside `function`, Ctrl-C waits for an import to end.

    We load libraries on first use, and one that is left half imported never loads again.
    """

    def guarded(*arguments: Any, **named: Any) -> Any:
        handler = _present_handler()
        if handler is None:
            return function(*arguments, **named)

        def handle(number: int, frame: FrameType | None) -> None:
            callers = (caller.f_code for caller, _ in traceback.walk_stack(frame))
            inside = itertools.takewhile(lambda code: code is not guarded.__code__, callers)
            if any(code.co_filename == _IMPORTER for code in inside):
                threading.Timer(_RETRY_SECONDS, signal.raise_signal, [number]).start()
            else:
                handler(number, frame)

        try:
            signal.signal(signal.SIGINT, handle)
            return function(*arguments, **named)
        finally:
            signal.signal(signal.SIGINT, handler)

    return functools.wraps(function)(guarded)
