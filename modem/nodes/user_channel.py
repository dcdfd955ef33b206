"""A channel model that a user wrote. It is only ever named by an argument or a flag.

The user gives a function that is called once for each stream, with a seeded generator. What it
returns maps a block of the sender's samples to a block of the same length.
"""

import contextlib
import io
import marshal
import runpy
import sys
import sysconfig
import traceback
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from types import CodeType
from typing import Any

import numpy as np

from modem.arrays import Samples
from modem.errors import InputError, suggestion
from modem.nodes.fingerprint import fingerprint
from modem.nodes.layout import Layout
from modem.scenario.model import PATHS


@dataclass(frozen=True)
class UserChannel:
    name: str
    make: Callable[[np.random.Generator], Any]
    digest: str  # of its code and of the values that it uses

    def start(self, random: np.random.Generator) -> "_Running":
        with _blamed(self.name):
            apply = self.make(random)
        if not callable(apply):
            raise InputError(
                f"the channel {self.name} returned {type(apply).__name__}. It is called with a "
                "random generator, and must return a function from a block of samples to a block"
            )
        return _Running(self.name, apply)

    def packed(self) -> bytes:
        """For our own worker processes. Code that they can't import goes along by value."""
        import cloudpickle

        class Pickler(cloudpickle.Pickler):
            def reducer_override(self, value: Any) -> Any:
                if isinstance(value, CodeType):  # cloudpickle would drop its file's name
                    return marshal.loads, (marshal.dumps(value),)
                return super().reducer_override(value)

        module = sys.modules.get(getattr(self.make, "__module__", None) or "__main__")
        home = getattr(module, "__file__", None) or sys.prefix
        own = not home.startswith((sys.prefix, sysconfig.get_path("stdlib")))
        if own:
            cloudpickle.register_pickle_by_value(module)
        try:
            Pickler(packed := io.BytesIO()).dump((self.name, self.make, self.digest))
            return packed.getvalue()
        except Exception as error:
            raise InputError(
                f"the channel {self.name} can't be sent to another process ({error}). Make such "
                "objects inside it, or run in one process"
            ) from None
        finally:
            if own:
                cloudpickle.unregister_pickle_by_value(module)

    def __reduce__(self) -> tuple[Any, ...]:
        return unpacked, (self.packed(),)


Channels = Mapping[str, UserChannel]


def unpacked(packed: bytes) -> UserChannel:
    import cloudpickle

    try:
        return UserChannel(*cloudpickle.loads(packed))
    except ImportError as error:  # raised where it is used, so that a worker can report it
        missing = error

        def fail(random: np.random.Generator) -> None:
            raise missing

        return UserChannel("that a worker could not load", fail, "")


@dataclass
class _Running:
    name: str
    apply: Callable[[Samples], Any]

    def process(self, block: Samples) -> Samples:
        if not block.size:
            return block
        with _blamed(self.name):
            result = self.apply(block.copy())
        if not isinstance(result, np.ndarray) or result.dtype.kind not in "cfiu":
            kind = result.dtype if isinstance(result, np.ndarray) else type(result).__name__
            raise InputError(f"the channel {self.name} returned {kind}, not an array of numbers")
        if result.shape != block.shape:
            raise InputError(
                f"the channel {self.name} returned shape {result.shape} for a block of shape "
                f"{block.shape}. Keep the length, and carry any tail over to the next block"
            )
        with np.errstate(over="ignore", invalid="ignore"):
            samples = np.array(result, np.complex64)
        if bad := np.count_nonzero(~np.isfinite(samples)):
            raise InputError(f"the channel {self.name} returned {bad:,} NaN or infinite samples")
        return samples


@contextlib.contextmanager
def _blamed(name: str) -> Iterator[None]:
    """Show a failure in the user's code with their own part of the traceback."""
    try:
        yield
    except (Exception, SystemExit) as error:
        report = traceback.TracebackException.from_exception(error)
        ours = (__file__, contextlib.__file__, "<frozen runpy>", runpy.__file__)
        report.stack[:] = [frame for frame in report.stack if frame.filename not in ours]
        raise InputError(
            f"the channel {name} failed:\n{''.join(report.format()).rstrip()}"
        ) from None


def user_channel(given: object) -> UserChannel:
    """From a function, or from the text FILE.py:NAME."""
    if isinstance(given, UserChannel):
        return given
    if callable(given):
        name = getattr(given, "__name__", type(given).__name__)
        return UserChannel(name, given, fingerprint(given))
    file, _, name = given.rpartition(":") if isinstance(given, str) else ("", "", "")
    if not file or not name.isidentifier():
        raise InputError(f"a channel is a function, or FILE.py:NAME, and not {given!r:.80}")
    if not Path(file).is_file():
        raise InputError(f"the channel's file {file} does not exist")
    if (folder := str(Path(file).resolve().parent)) not in sys.path:
        sys.path.append(folder)  # for the modules beside it
    with _blamed(str(given)):
        names = runpy.run_path(str(Path(file).resolve()), run_name="modem_user_channel")
    if not callable(names.get(name)):
        raise InputError(f"{file} has no function {name}.{suggestion(name, names)}")
    return UserChannel(f"{Path(file).name}:{name}", names[name], fingerprint(names[name]))


def user_channels(given: object) -> dict[str, UserChannel]:
    """From a mapping of paths to channels, or None."""
    if not isinstance(given, Mapping | None):
        raise InputError('channels is a dictionary, such as {"relay_destination": echo}')
    for path in given or {}:
        if path not in PATHS:
            hint = suggestion(str(path), PATHS)
            raise InputError(f"unknown hop {path}.{hint} They are {', '.join(PATHS)}.")
    return {path: user_channel(channel) for path, channel in sorted((given or {}).items())}


def described(channels: Channels) -> dict[str, dict[str, str]]:
    """What a results folder records of them."""
    return {path: {"name": c.name, "digest": c.digest} for path, c in channels.items()}


def check_paths(layout: Layout, own: Collection[str]) -> None:
    """Refuse a user's channel on a path that carries nothing."""
    for name, signal in zip(PATHS, layout.signals, strict=True):
        if name in own and not signal:
            raise InputError(f"a channel is given for {name}, which this link doesn't use")
