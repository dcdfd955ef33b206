"""A digest of what a user's function would compute, to tell one plug-in from another.

It covers the code, and the values that the code refers to. File names, line numbers and comments
are left out, so a notebook that is run again gives the same digest. Installed libraries count by
name. No walk over objects is complete: it misses the files that the code reads, for one. So a
plug-in is also probed.
"""

import contextlib
import functools
import hashlib
import importlib.util
import modulefinder
import random
import sys
import sysconfig
import types
from collections.abc import Callable, Iterator, Mapping
from pathlib import PurePath
from typing import Any

import numpy as np

_PLAIN = (bool, int, float, complex, str, bytes, range, type(None), type(...), np.generic)
_LIBRARIES = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
# Each process seeds these anew. Every distribution of scipy.stats holds numpy's.
_GLOBAL_GENERATORS = [getattr(draw, "__self__", None) for draw in (np.random.rand, random.random)]
Members = Callable[[Any], list[Any]]


def fingerprint(function: object) -> str:
    return _digest(function, _all_members)


def shallow_fingerprint(function: object) -> str:
    """The digest in folders that have no probe. It must never change, or they would not resume."""
    return _digest(function, _members)


def own_modules(function: object) -> dict[str, types.ModuleType]:
    """The user's own modules that the function takes anything from, by name."""
    names = set()
    for value in _walk(function, _all_members):
        if isinstance(value, types.ModuleType):
            names.add(value.__name__)
        elif isinstance(value, types.FunctionType):
            names |= {value.__module__, value.__globals__.get("__name__", "")}
        elif isinstance(value, type):
            names.add(value.__module__)
    loaded = sorted(names & sys.modules.keys())
    return {name: sys.modules[name] for name in loaded if not _is_library(name)}


def imported_inside(function: object) -> dict[str, types.ModuleType]:
    """Those of the user's modules that are only imported once the function runs, by name."""
    reached = _walk(function, _all_members)
    functions = [value for value in reached if isinstance(value, types.FunctionType)]
    return {module.__name__: module for each in functions for module in _imports(each)}


def _digest(function: object, members: Members) -> str:
    digest = hashlib.sha256()
    for value in _walk(function, members):
        digest.update(_text(value).encode(errors="replace") + b"\0")
    return digest.hexdigest()[:16]


def _walk(root: object, members: Members) -> Iterator[Any]:
    """All that `root` leads to, depth first. What has members is given only once."""
    seen: dict[int, Any] = {}  # holds the values too, so that no id is used again
    pending = [root]
    while pending:
        value = pending.pop()
        if isinstance(value, _PLAIN) or _is_numbers(value):
            yield value
        elif id(value) not in seen:
            seen[id(value)] = value
            yield value
            pending += reversed(members(value))


def _is_numbers(value: object) -> bool:
    return isinstance(value, np.ndarray) and value.dtype != object


def _text(value: Any) -> str:
    if isinstance(value, _PLAIN):
        return repr(value)
    if _is_numbers(value):
        return f"{value.dtype}{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
    return type(value).__name__


def _file_of(module: str | None) -> str:
    return getattr(sys.modules.get(module or ""), "__file__", None) or ""


def _installed(module: str | None) -> bool:
    """Whether the module is Python's own, or in this environment's folder of packages."""
    if module in sys.builtin_module_names:
        return True
    return module != "__main__" and _file_of(module).startswith(_LIBRARIES)


def _is_library(module: str | None, file: str | None = None) -> bool:
    """As `_installed`, but also for other folders of packages, and for the modem in a checkout."""
    if module == "__main__":
        return False
    file = file or _file_of(module)
    return (
        module in sys.builtin_module_names
        or str(module).partition(".")[0] == "modem"
        or file == "frozen"
        or file.startswith(_LIBRARIES)
        or not {"site-packages", "dist-packages"}.isdisjoint(PurePath(file).parts)
    )


def _codes(code: types.CodeType) -> Iterator[types.CodeType]:
    """A function's code, and that of the functions and classes defined inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _codes(constant)


def _cells(function: types.FunctionType) -> list[Any]:
    values = []
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):  # a variable that was never set
            values.append(cell.cell_contents)
    return values


def _function_members(function: types.FunctionType) -> list[Any]:
    names = {name for code in _codes(function.__code__) for name in code.co_names}
    used = {name: function.__globals__.get(name) for name in sorted(names)}
    defaults = [function.__defaults__, function.__kwdefaults__]
    return [function.__code__, *defaults, _cells(function), used]


def _members(value: Any) -> list[Any]:
    """What the shallow digest follows. Anything new belongs in `_all_members`."""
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
            return _function_members(value)
        return [getattr(value, "__bases__", ()), dict(getattr(value, "__dict__", {}))]
    text = repr(value) if _installed(type(value).__module__) else ""
    return [type(value), getattr(value, "__dict__", None), "" if " at 0x" in text else text]


def _all_members(value: Any) -> list[Any]:
    if isinstance(value, types.ModuleType) and _is_library(value.__name__):
        return [value.__name__]
    if isinstance(value, type):
        if _is_library(value.__module__):
            return [value.__module__, value.__qualname__]
        # Pickling an object leaves this cache in its class.
        return [value.__bases__, {k: v for k, v in vars(value).items() if k != "__slotnames__"}]
    if isinstance(value, types.FunctionType):
        wrapped = getattr(value, "__wrapped__", None)
        # Its globals tell whose it is: `functools.wraps` gives it the module of what it wraps.
        home = value.__globals__.get("__name__")
        if _is_library(home):
            return [home, value.__qualname__, wrapped]
        return [*_function_members(value), wrapped, _imports(value)]
    if isinstance(value, types.BuiltinMethodType):
        return [value.__qualname__, value.__self__]
    if isinstance(value, PurePath):  # its slots are caches, which fill as it is used
        return [str(value)]
    if hasattr(type(value), "get_knots"):  # scipy's UnivariateSpline holds uninitialised memory
        return [type(value), value.get_knots(), value.get_coeffs()]
    if isinstance(value, property):
        return [value.fget, value.fset]
    if any(value is generator for generator in _GLOBAL_GENERATORS):
        return []
    if isinstance(value, np.random.Generator):
        return [value.bit_generator.state]
    if isinstance(value, np.random.RandomState):
        return [value.get_state(legacy=False)]
    if type(value) is random.Random:
        return [value.getstate()]
    if isinstance(value, types.GeneratorType) and value.gi_frame:
        return [value.gi_code, dict(value.gi_frame.f_locals)]
    members = _members(value) + _slots(value)
    if not _is_library(type(value).__module__):
        members += [type(value), getattr(value, "__dict__", None)]  # even of a tuple or a wrapper
    return members


def _slots(value: object) -> list[Any]:
    """The attributes that an object keeps in `__slots__`, and not in its dictionary."""
    values = []
    for kind in type(value).__mro__:
        if "__slots__" in vars(kind):
            for name, slot in sorted(vars(kind).items()):
                if isinstance(slot, types.MemberDescriptorType):
                    values += [name, getattr(value, name, None)]
    return values


def _imports(function: types.FunctionType) -> list[types.ModuleType]:
    """The user's own modules that a function imports in its body. They are imported now."""
    if _is_library(function.__globals__.get("__name__")):
        return []
    modules = []
    for name in sorted(_imported_names(function)):
        # What can't be imported is no module, or is reported when the function runs.
        with contextlib.suppress(Exception, SystemExit):
            package = name.partition(".")[0]
            found = importlib.util.find_spec(package)
            if found and not _is_library(package, found.origin):
                modules.append(importlib.import_module(name))
    return modules


def _imported_names(function: types.FunctionType) -> set[str]:
    """`from a.b import c` gives a, a.b and a.b.c, since c may be a module."""
    package = function.__globals__.get("__package__")
    names = set()
    for name, taken in _import_statements(function.__code__):
        with contextlib.suppress(ImportError):
            module = importlib.util.resolve_name(name, package)
            parts = module.split(".")
            names |= {".".join(parts[: count + 1]) for count in range(len(parts))}
            names |= {f"{module}.{each}" for each in taken}
    return names


def _import_statements(code: types.CodeType) -> Iterator[tuple[str, tuple[str, ...]]]:
    """Each one's module, with any leading dots, and the names that it takes."""
    scan: Any = modulefinder.ModuleFinder().scan_opcodes
    for each in _codes(code):
        for kind, details in scan(each):
            if kind == "absolute_import":
                taken, name = details
                yield name, taken or ()
            elif kind == "relative_import":
                dots, taken, name = details
                yield "." * dots + name, taken or ()
