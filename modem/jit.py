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
from numba.extending import register_jitable

from modem.errors import InputError

F = TypeVar("F", bound=Callable[..., Any])
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_IMPORT = re.compile(rb"^\s*(?:from|import) (modem[\w.]*)(?: import (\([^)]*|.*))?", re.MULTILINE)


def kernel(function: F) -> F:
    """Compile with strict floating point, so results don't depend on how a loop is split.

    A kernel can't allocate: its caller passes the arrays in. That spares reference counting,
    which would cost more than the work in a call for one slot.
    """
    if numba.config.DISABLE_JIT:
        return cast(F, _refuse)
    root, users_own = _cache_root(), numba.config.CACHE_DIR
    if root:
        numba.config.CACHE_DIR = str(root / stamp(function.__module__))
    try:
        return cast(F, numba.njit(cache=bool(root), nogil=True, **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = users_own


def _refuse(*arguments: object) -> None:
    raise InputError("the modem's kernels only work compiled: unset NUMBA_DISABLE_JIT")


def inline(function: F) -> F:
    """A part of kernels, always folded into them. Called from Python, it is plain Python.

    So it needs no code for unpacking Python's objects, which can take longest to compile.
    """
    return cast(F, register_jitable(forceinline=True, **_OPTIONS)(function))


def glue(function: F) -> F:
    """A step that mostly calls kernels, pasted into its caller before types are worked out.

    Numba optimises a function anew with all that it calls, so each level of calls costs seconds.
    """
    return cast(F, numba.njit(inline="always")(function))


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
