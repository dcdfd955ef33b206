"""A user's function as bytes, for our own worker processes and for nothing else.

A worker may be on another machine, or may hold an older copy of the user's files. So the user's
own modules go along by value. Libraries go by name.
"""

import contextlib
import io
import marshal
import sys
from collections.abc import Collection
from types import CodeType, ModuleType
from typing import Any

from modem.plugins.fingerprint import imported_inside, own_modules

_SENT = "__sent_by_modem__"  # marks a module that came from `pack`
_OF_THE_IMPORTER = ("__builtins__", "__loader__", "__spec__")


def pack(function: object) -> bytes:
    """Raises whatever the pickler does, if something that the function holds can't be sent."""
    modules = own_modules(function)
    try:
        return _pickled((function, imported_inside(function)), modules.values())
    except Exception:
        # One of the modules holds a lock, an open file or the like. A worker may still import it.
        home = getattr(function, "__module__", None)
        return _pickled((function, {}), [modules[home]] if home in modules else [])


def unpack(packed: bytes) -> Any:
    """The function. The modules that it will import are put where it finds them."""
    import cloudpickle

    function, modules = cloudpickle.loads(packed)
    for name, module in modules.items():
        if name not in sys.modules or hasattr(sys.modules[name], _SENT):
            setattr(module, _SENT, True)
            sys.modules[name] = module
    return function


def _pickled(value: object, by_value: Collection[ModuleType]) -> bytes:
    import cloudpickle

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, value: Any) -> Any:
            if isinstance(value, CodeType):  # cloudpickle would drop its file's name
                return marshal.loads, (marshal.dumps(value),)
            if isinstance(value, ModuleType) and value in by_value:
                # Made first and filled afterwards, since modules may import each other.
                names = {k: item for k, item in vars(value).items() if k not in _OF_THE_IMPORTER}
                return _empty_module, (value.__name__,), names
            reduced = super().reducer_override(value)
            return _untracked(reduced) if isinstance(value, type) else reduced

    registered = cloudpickle.list_registry_pickle_by_value()
    packed = io.BytesIO()
    with contextlib.ExitStack() as stack:
        for module in by_value:
            if module.__name__ not in registered:
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        Pickler(packed).dump(value)
    return packed.getvalue()


def _untracked(reduced: Any) -> Any:
    """A class by value, without the id by which cloudpickle finds it again in this process.

    It would overwrite that class's methods with copies, which no longer see the user's globals.
    """
    if reduced is NotImplemented or not reduced[0].__name__.startswith("_make_skeleton"):
        return reduced
    make, (*definition, _id, extra), *state = reduced
    return make, (*definition, None, extra), *state


def _empty_module(name: str) -> ModuleType:
    return ModuleType(name)
