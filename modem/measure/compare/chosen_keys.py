"""The keys that a comparison's search sets itself, whatever the user gave."""

from collections.abc import Collection, Iterable
from dataclasses import replace

from modem.errors import InputError
from modem.measure.compare.search import Toolkit
from modem.notes import Kind, Note, listed
from modem.scenario.files import built_in, read_scenario
from modem.scenario.keys import differences, keys_of, sets_orthogonal
from modem.scenario.model import HOPS, PATHS, USER_CODE, Scenario
from modem.schemes import scheme_of

_INSTEAD = "--modulations, --codes, --schedules and --no-shaping narrow the search"
OVERRIDDEN = Kind(
    "compare searches for the best settings, and overrides {keys}. Such keys can only change the "
    "size of its packets. " + _INSTEAD
)
_ALWAYS = (
    *("frame.scheme", "frame.slot_bits", "frame.component_pairs"),
    *("relay.schedule", "relay.forwarding", "relay.sense_symbols", "destination.detector"),
    *("fec.code", "fec.word_rate", "fec.block_bits", "fec.states", "direct.combining"),
    *(f"{hop}.code" for hop in HOPS),
    *(f"{path}.{key}" for path in PATHS for key in ("modulation", "shaping_entropy")),
    "source_destination.rate",
)
_RATES = ("fec.rate", *(f"{hop}.rate" for hop in HOPS))  # a user's code keeps these
_PACKET_SIZE = ("frame.pairs", "frame.user_bytes")  # kept, unless the frame's length is fixed


def chosen_keys(link: Scenario, toolkit: Toolkit) -> list[str]:
    rates = () if USER_CODE in toolkit.codes else _RATES
    sizes = _PACKET_SIZE if scheme_of(link).fixed_length else ()
    return [*_ALWAYS, *rates, *sizes]


def toolkit_on(link: Scenario, toolkit: Toolkit) -> Toolkit:
    """With both values of direct.orthogonal where D hears S, unless the user has chosen."""
    values = [True]
    if _hears_source(link):
        values = [link.direct.orthogonal] if sets_orthogonal(link) else [True, False]
    return replace(toolkit, orthogonal=values)


def holds_one_sender(link: Scenario) -> bool:
    """Whether the user has kept a source that is heard from sending in both phases."""
    return _hears_source(link) and sets_orthogonal(link) and link.direct.orthogonal


def _hears_source(link: Scenario) -> bool:
    return link.direct.zeta == 1 and link.direct.interference != "ideal"


def check_axes(axes: Iterable[str], link: Scenario, toolkit: Toolkit) -> None:
    """Refuse an axis whose values would label results that were not measured with them."""
    for axis in axes:
        if not set(keys_of(axis)).isdisjoint(chosen_keys(link, toolkit)):
            raise InputError(
                f"{axis} can't be an axis of a comparison, since the search chooses it. "
                f"{_INSTEAD}, and a sweep takes this axis"
            )


def overridden(link: Scenario, given: Collection[str], toolkit: Toolkit) -> list[Note]:
    """On the chosen keys that were `given` beside the scenario, or changed in it."""
    users = {*given, *differences(_origin(link), link)}
    keys = [key for key in chosen_keys(link, toolkit) if key in users]
    return [OVERRIDDEN(keys=listed(keys))] if keys else []


def _origin(link: Scenario) -> Scenario:
    """The built-in scenario whose description it has, or else the defaults."""
    ours = map(read_scenario, built_in().values())
    defaults = Scenario.model_validate({})
    return next((each for each in ours if each.description == link.description), defaults)
