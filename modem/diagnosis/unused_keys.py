"""Notes on keys that were set and do nothing. `key_rules` says where that is.

A key is set if it differs from its default, or if it is among those `given` beside the scenario,
as by --set. So a file that spells out every default brings no note.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from modem.diagnosis.key_rules import IGNORED_DIRECT_PATH, RULES, simulated_paths
from modem.errors import InputError
from modem.notes import Kind, Note, listed
from modem.scenario.keys import changed, flatten
from modem.scenario.model import DEFAULT_FRAME_SYMBOLS, DEFAULT_SNR_DB, HOPS, PATHS, Scenario
from modem.schemes import as_run, layout_of

Given = Mapping[str, object]
HOPS_ONLY = Kind(
    "the hops have {names}, and the direct path has not. A key without a table sets only the hops: "
    "for all three paths, also set {keys}"
)
_DEFAULTS = flatten(Scenario.model_validate({"geometry": {}}).model_dump())
# Built-in scenarios hold these: defaults spelt out, and in `direct` the triangle of `mixed`.
_AS_GOOD_AS_DEFAULT = {
    **{f"{hop}.snr_db": DEFAULT_SNR_DB for hop in HOPS},
    "frame.symbols": DEFAULT_FRAME_SYMBOLS,
    "geometry.a": 1.2,
}
_NOT_CHOSEN = (*PATHS, "waveform", "path_loss", "geometry")  # tables, but for these keys:
_OF_SYMBOLS = (".modulation", ".shaping_entropy", ".code", ".rate")
_IMPAIRMENTS = ("fading", "multipath", "doppler", "carrier_offset", "phase_noise_deg")


def unused_keys(links: Iterable[Scenario], given: Given | None = None) -> list[Note]:
    """For a job that runs these links. A key that acts on any of them brings no note."""
    given = {key: value for key, value in (given or {}).items() if value is not None}
    return _unused(links, given, _why_idle)


def unused_channel_keys(links: Iterable[Scenario], given: Given) -> list[Note]:
    """For a comparison, which picks each link's frame, relay and codes, and may combine."""
    return _unused(links, given, _why_idle_in_comparison)


def dropped_by_adapting(link: Scenario, given: Given) -> list[Note]:
    """Adapting writes the relay that the schedule implies over the one that was set."""
    key = "relay.forwarding"
    is_dropped = as_run(link) != link and key in _set_keys(link, given)
    kind = _by_rule(link, key) if is_dropped else None
    return _grouped({key: kind}) if kind else []


def without_unused_keys(link: Scenario) -> Scenario:
    """The same link, with the keys that do nothing back at their defaults."""
    reasons = {key: _why_idle(link, key) for key in _set_keys(link, {})}
    idle = [key for key, kind in reasons.items() if kind not in (None, IGNORED_DIRECT_PATH.kind)]
    reset = _with_defaults(link, idle)
    return reset if reset and _frame_size(reset) == _frame_size(link) else link


def _unused(
    links: Iterable[Scenario], given: Given, why_idle: Callable[[Scenario, str], Kind | None]
) -> list[Note]:
    acting: set[str] = set()
    idle: dict[str, Kind] = {}
    hops_only: dict[str, None] = {}
    for link in links:
        for key in _set_keys(link, given):
            if key in acting:
                continue
            if kind := why_idle(link, key):
                idle.setdefault(key, kind)
            else:
                acting.add(key)
        hops_only |= dict.fromkeys(_on_hops_only(link, given))
    notes = _grouped({key: kind for key, kind in idle.items() if key not in acting})
    return notes + _hops_only_notes(list(hops_only))


def _why_idle_in_comparison(link: Scenario, key: str) -> Kind | None:
    is_chosen = not key.startswith(_NOT_CHOSEN) or key.endswith(_OF_SYMBOLS)
    kind = None if is_chosen else _why_idle(link, key)
    return None if kind is IGNORED_DIRECT_PATH.kind else kind


def _values(link: Scenario) -> dict[str, Any]:
    return _DEFAULTS | flatten(link.model_dump(exclude_none=True))


def _set_keys(link: Scenario, given: Given) -> Iterator[str]:
    values = _values(link)
    for key, default in _DEFAULTS.items():
        if key in given or values[key] not in (default, _AS_GOOD_AS_DEFAULT.get(key, default)):
            yield key


def _by_rule(link: Scenario, key: str) -> Kind | None:
    return next((rule.kind for rule in RULES[key] if rule.applies(link)), None)


def _why_idle(link: Scenario, key: str) -> Kind | None:
    """A conventional frame takes its size from keys that it has no other use for."""
    kind = _by_rule(link, key)
    if kind and (reset := _with_defaults(link, [key])) and _frame_size(reset) != _frame_size(link):
        return None
    return kind


def _with_defaults(link: Scenario, keys: list[str]) -> Scenario | None:
    """None if the link would then be refused."""
    try:
        reset = changed(link, dict.fromkeys(keys))
        layout_of(reset)
    except InputError:
        return None
    return reset


def _frame_size(link: Scenario) -> tuple[int, int]:
    layout = layout_of(link)
    return layout.frame_symbols, layout.packet_bits


def _on_hops_only(link: Scenario, given: Given) -> Iterator[str]:
    """What impairs both hops and spares the direct path, unless the user said that it should."""
    if PATHS[2] not in simulated_paths(link):
        return
    values = _values(link)
    for name in _IMPAIRMENTS:
        first, second, direct = (values[f"{p}.{name}"] != _DEFAULTS[f"{p}.{name}"] for p in PATHS)
        fades_anyway = name == "fading" and link.source_destination.fades
        if first and second and not (direct or fades_anyway or f"{PATHS[2]}.{name}" in given):
            yield name


def _hops_only_notes(names: list[str]) -> list[Note]:
    keys = [f"{PATHS[2]}.{name}" for name in names]
    return [HOPS_ONLY(names=listed(names), keys=listed(keys))] if names else []


def _grouped(idle: Mapping[str, Kind]) -> list[Note]:
    """One note for each reason."""
    by_kind: dict[Kind, list[str]] = {}
    for key, kind in idle.items():
        by_kind.setdefault(kind, []).append(key)
    return [
        kind(keys=listed(keys), has="have" if keys[1:] else "has") for kind, keys in by_kind.items()
    ]
