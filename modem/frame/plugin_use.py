"""Which links each plug-in changes, and which it can't serve."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

from modem.errors import InputError
from modem.frame.layout import Layout
from modem.frame.reading import has_equaliser
from modem.frame.refusals import (
    DEMAPPER_WITH_TCM,
    PERFECT_CSI_ELSEWHERE,
    PERFECT_CSI_WITH_OWN_CHANNEL,
    PLUGIN_WITH_SHAPING,
)
from modem.plugins.kinds import KINDS
from modem.plugins.llrs import without_priors
from modem.plugins.plugin import Plugins
from modem.plugins.relay import UserRelay
from modem.scenario.model import PATHS, USER_CODE, Scenario

NO_CODE = (
    f'this link has the code "{USER_CODE}", and a scenario or a recording never holds one. Give it '
    'with --plugin code=FILE.py:NAME, or in Python with plugins={"code": function}'
)
NO_RELAY_RULE = (
    'this link has relay.forwarding = "user", and a scenario or a recording never holds code. Give '
    'the rule with --plugin relay=FILE.py:NAME, or in Python with plugins={"relay": function}'
)
_WHY_IDLE = {
    "relay": 'no relay has your rule: on the conventional link, set relay.forwarding = "user"',
    "equaliser": "no receiver has an equaliser. There is none with receiver.equaliser = "
    '"none", with two streams, or in the paper\'s scheme without a strong code',
    "code": f'no hop has the code "{USER_CODE}": set fec.code = "{USER_CODE}", and fec.rate',
    "detector": "the conventional link has no word to detect",
}


def user_code_sizes(layout: Layout) -> list[tuple[str, int]]:
    """The rate and the information bits of each flow that has the user's code."""
    bits = layout.first_hop_bits, layout.payload_bits, layout.direct_bits
    flows = zip(layout.codes, bits, strict=True)
    return [(code.rate, count) for code, count in flows if count and code.name == USER_CODE]


def has_user_code(layout: Layout) -> bool:
    return bool(user_code_sizes(layout))


def _has_user_relay(layout: Layout) -> bool:
    return layout.forwarding == "user" and bool(layout.payload_bits)


def relay_rule(layout: Layout) -> UserRelay | None:
    """The user's, where the link has one. Only a job that runs the relay needs it."""
    if _has_user_relay(layout) and "relay" not in layout.plugins:
        raise InputError(NO_RELAY_RULE)
    return UserRelay.among(layout.plugins)


def acting(layout: Layout, plugins: Mapping[str, Any]) -> dict[str, Any]:
    """Those that change this link. A sweep's other points, and its baseline, may have no use."""
    idle = {
        "code": not has_user_code(layout),
        "detector": not layout.word_slots,
        "relay": not _has_user_relay(layout),
        "equaliser": "equaliser" in plugins and not (layout.equalises and has_equaliser(layout)),
    }
    return {kind: plugin for kind, plugin in plugins.items() if not idle.get(kind)}


def at_node(role: str, layout: Layout) -> Plugins:
    """Those of a layout's plug-ins that bear on what a node reports."""
    equalises = layout.decodes or bool(layout.pilot_spacing)
    of_relay = ["relay", *["code", "demapper"] * layout.decodes, *["equaliser"] * equalises]
    kinds = {"source": ["code"], "relay": of_relay}.get(role, KINDS)
    return {kind: plugin for kind, plugin in layout.plugins.items() if kind in kinds}


def check_used(layouts: Iterable[Layout], plugins: Plugins) -> None:
    """Refuse a plug-in that changes none of a job's links, since its results would mislead."""
    used = {kind for layout in layouts for kind in acting(layout, plugins)}
    for kind, plugin in plugins.items():
        if kind not in used:
            raise InputError(f"the {kind} {plugin.name} would not be used, as {_WHY_IDLE[kind]}")


def check_plugins(layout: Layout, kinds: Plugins) -> None:
    """Refuse a link that can't run with just these plug-ins, which are by their kinds."""
    if has_user_code(layout) and "code" not in kinds:
        raise InputError(NO_CODE)
    if "demapper" in kinds and any(code.name == "tcm" for code in layout.codes):
        raise DEMAPPER_WITH_TCM.error()
    shaped = {
        "demapper": any(code.shaping_entropy for code in layout.codes),
        "detector": layout.second_code.shaping_entropy,
    }
    for kind in without_priors(kinds):
        if shaped.get(kind):
            raise PLUGIN_WITH_SHAPING.error(kind=kind)


def check_paths(layout: Layout, own: Collection[str]) -> None:
    """Refuse a user's channel on a path that carries nothing."""
    for name, signal in zip(PATHS, layout.signals, strict=True):
        if name in own and not signal:
            raise InputError(f"a channel is given for {name}, which this link doesn't use")


def check_csi(
    scenario: Scenario, channels: Collection[str], kinds: Collection[str], in_process: bool = True
) -> None:
    """Refuse perfect CSI where the driver doesn't own the whole channel."""
    if scenario.receiver.csi != "perfect":
        return
    if not in_process:
        raise PERFECT_CSI_ELSEWHERE.error()
    if channels or "front_end" in kinds:
        raise PERFECT_CSI_WITH_OWN_CHANNEL.error(kind="channel" if channels else "front_end")
