"""The kinds of plug-in that a link's nodes take, and stand-ins for them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from modem.errors import InputError, suggestion
from modem.plugins.channel import UserFrontEnd
from modem.plugins.code import UserCode
from modem.plugins.equaliser import UserEqualiser
from modem.plugins.llrs import UserDemapper, UserDetector
from modem.plugins.plugin import Plugin, Plugins
from modem.plugins.relay import UserRelay

KINDS: dict[str, type[Plugin]] = {
    kind.kind: kind
    for kind in (UserCode, UserDemapper, UserDetector, UserEqualiser, UserRelay, UserFrontEnd)
}


def user_plugins(given: object) -> dict[str, Plugin]:
    """From a mapping of kinds to functions, or None."""
    if not isinstance(given, Mapping | None):
        raise InputError('plugins is a dictionary, such as {"demapper": max_log}')
    given = given or {}
    for kind in given:
        if kind not in KINDS:
            hint = suggestion(str(kind), KINDS)
            raise InputError(f"unknown kind of plug-in {kind}.{hint} They are {', '.join(KINDS)}.")
    return {kind: KINDS[kind].load(given[kind]) for kind in KINDS if kind in given}


def names_of(plugins: Mapping[str, Any]) -> dict[str, str]:
    """By kind, from plug-ins or from a folder's records of them."""
    return {
        kind: plugin.name if isinstance(plugin, Plugin) else str(plugin.get("name"))
        for kind, plugin in plugins.items()
    }


def as_text(names: Mapping[str, str]) -> str:
    return ", ".join(f"{kind}={name}" for kind, name in names.items())


def for_rehearsal(plugins: Plugins) -> Plugins:
    """For a node that only loads its kernels. The user's receiver must not see that noise."""

    def demapper(symbols: Any, noise: Any, points: Any, priors: Any) -> np.ndarray:
        return np.zeros((symbols.size, points.size.bit_length() - 1))

    def detector(symbols: Any, noise: Any, points: Any, priors: Any) -> np.ndarray:
        return np.zeros(symbols.size)

    def equaliser(samples: Any, taps: Any, delays: Any, noise: Any) -> tuple[Any, Any]:
        return samples, noise

    ours = {"demapper": demapper, "detector": detector, "equaliser": equaliser, "relay": _as_heard}
    blank = {**plugins, **user_plugins(ours)}
    return {kind: blank[kind] for kind in plugins if kind != "front_end"}


def placeholder_code() -> Plugins:
    """For finding frames whose code, or relay, is not at hand. What it decodes means nothing."""

    def code(k: int, n: int) -> tuple[Any, Any]:
        return lambda bits: np.pad(bits, ((0, 0), (0, n - k))), lambda llr: llr[:, :k] < 0

    return user_plugins({"code": code, "relay": _as_heard})


def _as_heard(symbols: Any, noise: Any, points: Any) -> Any:
    return symbols
