"""A digest of what a user's function would compute, to tell one channel from another.

It covers the code, and the values that the code refers to. File names, line numbers and comments
are left out, so a notebook that is run again gives the same digest. Installed libraries count by
name, and files that the code reads don't count.
"""

import functools
import hashlib
import sys
import sysconfig
import types
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

_PLAIN = (bool, int, float, complex, str, bytes, range, type(None), type(...), np.generic)


def fingerprint(function: object) -> str:
    digest = hashlib.sha256()
    for part in _parts(function, {}):
        digest.update(part.encode(errors="replace") + b"\0")
    return digest.hexdigest()[:16]


def _installed(module: str | None) -> bool:
    loaded = sys.modules.get(module or "")
    home = getattr(loaded, "__file__", None) or ""
    libraries = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
    return module in sys.builtin_module_names or (
        module != "__main__" and home.startswith(libraries)
    )


def _names(code: types.CodeType) -> set[str]:
    inner = (const for const in code.co_consts if isinstance(const, types.CodeType))
    return set(code.co_names).union(*map(_names, inner))


def _parts(value: Any, seen: dict[int, Any]) -> Iterator[str]:
    if isinstance(value, _PLAIN):
        yield repr(value)
    elif isinstance(value, np.ndarray) and value.dtype != object:
        yield f"{value.dtype}{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
    elif id(value) not in seen:
        seen[id(value)] = value
        yield type(value).__name__
        for member in _members(value):
            yield from _parts(member, seen)


def _members(value: Any) -> list[Any]:
    if isinstance(value, Mapping):
        return [part for item in value.items() for part in item if item[0] != "__firstlineno__"]
    if isinstance(value, list | tuple | np.ndarray):
        return list(value)
    if isinstance(value, set | frozenset):
        return sorted(value, key=repr)
    if isinstance(value, types.CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, types.MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, types.ModuleType):
        own = {name: item for name, item in vars(value).items() if not name.startswith("__")}
        return [value.__name__] if _installed(value.__name__) else [own]
    if wrapped := getattr(value, "__wrapped__", None):
        return [wrapped]
    if isinstance(value, types.FunctionType | types.BuiltinFunctionType | type):
        if _installed(value.__module__):
            return [value.__module__, value.__qualname__]
        if isinstance(value, types.FunctionType):
            used = {name: value.__globals__.get(name) for name in sorted(_names(value.__code__))}
            cells = [cell.cell_contents for cell in value.__closure__ or ()]
            return [value.__code__, value.__defaults__, value.__kwdefaults__, cells, used]
        return [getattr(value, "__bases__", ()), dict(getattr(value, "__dict__", {}))]
    text = repr(value) if _installed(type(value).__module__) else ""
    return [type(value), getattr(value, "__dict__", None), "" if " at 0x" in text else text]
