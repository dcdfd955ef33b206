"""The relaying schemes, a folder each. Other code drives them through `Scheme`."""

import copy
import functools
from dataclasses import replace

from modem.errors import InputError
from modem.frame.layout import Layout
from modem.frame.plugin_use import acting, check_plugins
from modem.frame.refusals import DETECTOR_WITH_THRESHOLD, FRAME_TOO_LONG, NO_SUCH_CODE, refuse
from modem.phy.fec.catalogue import NoSuchCodeError
from modem.plugins.plugin import Plugins
from modem.scenario.keys import changed
from modem.scenario.model import Scenario
from modem.schemes import silence
from modem.schemes.coded.scheme import Coded
from modem.schemes.conventional.direct import DirectOnly
from modem.schemes.conventional.scheme import Conventional
from modem.schemes.dyck.scheme import Dyck
from modem.schemes.scheme import Scheduled, Scheme

# The signal-time scheme behind each `relay.schedule`.
SCHEDULES: dict[str, type[Scheduled]] = {"sense": Dyck, "announce": Dyck, "coded": Coded}
MAX_FRAME_SAMPLES = 1 << 21


def kind_of(scenario: Scenario) -> type[Scheme]:
    if scenario.direct.zeta == 0:
        return DirectOnly
    if scenario.frame.scheme == "conventional":
        return Conventional
    return SCHEDULES[scenario.relay.schedule]


def as_run(scenario: Scenario) -> Scenario:
    """With the relay that its schedule implies."""
    if SCHEDULES[scenario.relay.schedule].always_decodes and scenario.relay.forwarding != "decode":
        return changed(scenario, {"relay.forwarding": "decode"})
    return scenario


@functools.lru_cache(maxsize=64)
def scheme_of(scenario: Scenario) -> Scheme:
    """The scenario's scheme with its frame laid out, or the first reason to refuse it."""
    scheduled = SCHEDULES[scenario.relay.schedule]
    given, scenario = scenario, as_run(scenario)
    refuse(given, scenario.relay.forwarding)
    try:
        is_plain = kind_of(scenario) is not scheduled
        scheme = Conventional(scenario, scheduled) if is_plain else scheduled(scenario)
    except NoSuchCodeError as error:
        raise NO_SUCH_CODE.error(which=error) from None
    silence.refuse(scheme)
    if scheme.layout.frame_samples > MAX_FRAME_SAMPLES:
        raise FRAME_TOO_LONG.error(samples=scheme.layout.frame_samples, limit=MAX_FRAME_SAMPLES)
    return scheme


def scheme_with(scenario: Scenario, plugins: Plugins) -> Scheme:
    """The scheme whose nodes have the user's parts in them, or the first reason to refuse those."""
    scheme = scheme_of(scenario)
    plugins = acting(scheme.layout, plugins)
    check_plugins(scheme.layout, plugins)
    if "detector" in plugins and scenario.destination.detector == "threshold":
        raise DETECTOR_WITH_THRESHOLD.error()
    if plugins:
        scheme = copy.copy(scheme)
        scheme.layout = replace(scheme.layout, plugins=plugins)
    return scheme


def layout_of(scenario: Scenario) -> Layout:
    return scheme_of(scenario).layout


def conventional_layout(scenario: Scenario) -> Layout | None:
    """The baseline's frame, unless it would pass the limit on a frame's length."""
    try:
        return layout_of(changed(scenario, {"frame.scheme": "conventional"}))
    except InputError:
        return None
