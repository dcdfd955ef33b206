"""A reference modem for signal-time coding.

The names in `__all__` are the public API. Everything inside the submodules may change.
They load on first use, so that the command line starts quickly.
"""

import importlib
from types import FunctionType
from typing import Any

from modem.interrupts import with_whole_imports
from modem.version import __version__ as __version__

_HOMES = {
    "api": (
        *("load_scenario", "save_scenario", "adapt", "run", "replay", "inspect"),
        *("sweep", "compare", "load_results", "plot", "figure"),
    ),
    "blocks.frame": ("Frame",),
    "blocks.receiving": ("Destination", "Received", "receive"),
    "blocks.sending": ("Channel", "Relay", "Source", "transmit"),
    "errors": ("InputError", "LinkError"),
    "runtime.report": ("Report",),
    "scenario.model": ("Scenario",),
    "theory.bounds": ("cut_set_bound", "noiseless_bound", "two_hop_bound"),
    "theory.gain": ("relay_rates",),
    "theory.rates": ("signal_time_rate", "two_hop_rate"),
    "timecode.code": ("TimeCode",),
    "timecode.concatenated": ("code_summary",),
    "timecode.construction": ("codebook",),
    "timecode.counting": ("catalan",),
    "timecode.ranking": ("rank", "unrank"),
    "timecode.recursion": ("count_by_recursion",),
}
_LOADING_MORE = ("api", "blocks.receiving", "blocks.sending")  # their functions import as they run
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}
__all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module 'modem' has no attribute {name!r}")
    home = with_whole_imports(importlib.import_module)(f"modem.{_HOME_OF[name]}")
    found = getattr(home, name)
    if _HOME_OF[name] in _LOADING_MORE and isinstance(found, FunctionType):
        found = with_whole_imports(found)
        found.__module__ = __name__  # where pickle looks for it
    globals()[name] = found
    return found


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
