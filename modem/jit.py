"""The decorator behind every compiled kernel, and where compiled code is kept.

Numba judges its cache by a function's own file alone, so a kernel that calls one from another file
would go stale in silence. Here the cache folder is named after the source of all kernels.
It lies outside the install, which may be read-only.
"""

import functools
import hashlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile with strict floating point, so results don't depend on how a loop is split.

    A kernel can't allocate: its caller passes the arrays in. That spares reference counting,
    which would cost more than the work in a call for one slot.
    """
    return compiled(_nrt=False)(function)


def inline(function: F) -> F:
    """A kernel that is always folded into the kernels that call it."""
    return compiled(_nrt=False, forceinline=True)(function)


def compiled(**options: Any) -> Callable[[F], F]:
    """A cached `numba.njit` with further options."""

    def decorate(function: F) -> F:
        root = _cache_root()
        users_own = numba.config.CACHE_DIR
        if root:
            numba.config.CACHE_DIR = str(root / _stamp())
        try:
            jit = numba.njit(cache=bool(root), nogil=True, error_model="numpy", **options)
            return cast(F, jit(function))
        finally:
            numba.config.CACHE_DIR = users_own

    return decorate


def on_first_compile(notify: Callable[[], None]) -> None:
    """Call `notify` once, if a kernel has to be compiled instead of loaded."""
    once = functools.cache(notify)

    class Listener(event.Listener):
        def on_start(self, started: Any) -> None:
            if started.data["dispatcher"].py_func.__module__.startswith("modem."):
                once()

        def on_end(self, ended: Any) -> None:
            pass

    event.register("numba:compile", Listener())


@functools.cache
def _cache_root() -> Path | None:
    """The first cache folder that can be written. With none, every run compiles."""
    homes = [os.environ.get("NUMBA_CACHE_DIR"), os.environ.get("XDG_CACHE_HOME"), "~/.cache"]
    for home in filter(None, homes):
        root = Path(os.path.expanduser(home), "signal-time-modem")
        try:
            root.mkdir(parents=True, exist_ok=True)
        except OSError:
            continue
        if os.access(root, os.W_OK):
            return root
    return None


@functools.cache
def _stamp() -> str:
    """A digest of every file that can shape compiled code: kernels, vectors, and their tuples."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.rglob("*.py")):
        source = path.read_bytes()
        if b"modem.jit" in source or b"from numba" in source or path.name == "layout.py":
            digest.update(source)
    return digest.hexdigest()[:16]
