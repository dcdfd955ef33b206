"""The decorator behind every compiled kernel, and where compiled code is kept.

Numba judges its cache by a function's own file alone, so a kernel that calls one from another file
would go stale in silence. Here the cache folder is named after the source of the kernel's module
and of all that it imports from this package, however indirectly.
It lies outside the install, which may be read-only.
"""

import functools
import hashlib
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

F = TypeVar("F", bound=Callable[..., Any])
_IMPORT = re.compile(rb"^\s*(?:from|import) (modem[\w.]*)(?: import (\([^)]*|.*))?", re.MULTILINE)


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
            numba.config.CACHE_DIR = str(root / stamp(function.__module__))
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
def _source(module: str) -> tuple[bytes, list[str]]:
    """A digest of a module's text, and the names in it that may be modules of this package."""
    path = Path(__file__).parent.joinpath(*module.split(".")[1:])
    path = path / "__init__.py" if path.is_dir() else path.with_suffix(".py")
    text, imported = path.read_bytes() if path.is_file() else b"", []
    for origin, names in _IMPORT.findall(text):
        imported += [origin, *(origin + b"." + name for name in re.findall(rb"\w+", names))]
    return hashlib.sha256(text).digest(), [name.decode() for name in imported]


@functools.cache
def stamp(module: str) -> str:
    """A digest of every file that can shape the module's compiled code."""
    found = [module]
    for name in found:
        found += [other for other in dict.fromkeys(_source(name)[1]) if other not in found]
    return hashlib.sha256(b"".join(_source(name)[0] for name in found)).hexdigest()[:16]
