"""Building and changing a scenario by dotted keys, with errors that name the key."""

import math
import re
import tomllib
from collections.abc import Iterable, Mapping
from typing import Any

from pydantic import ValidationError

from modem.errors import InputError, printable, suggestion
from modem.scenario.model import HOPS, PATHS, SCENARIO_VERSION, GeometryTable, Scenario

MAX_NESTING = 8
_STRING_OR_COMMENT = re.compile(
    r'"""(?:\\.|[^\\])*?(?:"{3,5}|\\?\Z)|"(?:\\.|[^"\\\n])*"?'
    r"|\'{3}.*?(?:\'{3,5}|\Z)|\'[^\'\n]*\'?|#[^\n]*",
    re.DOTALL,
)


def check_nesting(toml: str, origin: str) -> None:
    """Refuse deep nesting before parsing it, whose cost grows with the square of the depth."""
    depth = parts = 0
    for mark in re.findall(r"[][{}.,=\n]", _STRING_OR_COMMENT.sub("", toml)):
        parts = parts + 1 if mark == "." else 0
        depth = max(0, depth + (mark in "[{") - (mark in "]}"))
        if max(depth, parts + 1) > MAX_NESTING:
            raise InputError(
                f"{origin}: keys or values nest deeper than the limit of {MAX_NESTING}"
            )


def flatten(tables: Mapping[str, Any]) -> dict[str, Any]:
    """Tables of keys as dotted keys."""
    flat = {}
    for name, value in tables.items():
        if isinstance(value, dict):
            flat.update({f"{name}.{key}": item for key, item in value.items()})
        else:
            flat[name] = value
    return flat


KEYS = tuple(flatten(Scenario.model_validate({"geometry": {}}).model_dump()))
TABLES = tuple(dict.fromkeys(key.split(".")[0] for key in KEYS if "." in key))


def build(tables: object, origin: str) -> Scenario:
    """Check the contents of a scenario file. `origin` starts every error message."""
    version = tables.get("version") if isinstance(tables, dict) else None
    if isinstance(version, int) and version > SCENARIO_VERSION:
        raise InputError(
            f"{origin} has format version {version}, and this modem reads up to "
            f"{SCENARIO_VERSION}. Upgrade the modem."
        )
    try:
        return Scenario.model_validate(tables)
    except ValidationError as error:
        raise InputError(f"{origin}: {_explain(error.errors()[0])}") from None


def as_tables(scenario: Scenario) -> dict[str, Any]:
    """Every setting, defaults too, so that a stored scenario never changes its meaning."""
    return scenario.model_dump(exclude_none=True)


def value_of(scenario: Scenario, key: str) -> Any:
    """The value of a dotted key, in its standard spelling."""
    return flatten(scenario.model_dump()).get(key)


def differences(first: Scenario, second: Scenario) -> list[str]:
    """The keys whose values differ, descriptions aside."""
    one = flatten(as_tables(first))
    other = flatten(as_tables(second))
    return [key for key in KEYS if key != "description" and one.get(key) != other.get(key)]


def sets_orthogonal(scenario: Scenario) -> bool:
    """Whether `direct.orthogonal` was given. A comparison tries both values where it was not."""
    return "orthogonal" in scenario.direct.model_fields_set


def changed(scenario: Scenario, settings: Mapping[str, object]) -> Scenario:
    """A copy with some dotted keys set. None puts a key back to its default.

    A path's strength has one source, so setting one of snr_db, distance and [geometry] drops the
    others.
    """
    tables = as_tables(scenario)
    if not sets_orthogonal(scenario):
        del tables["direct"]["orthogonal"]
    settings = spelt_out(settings)
    for key in settings:
        table, _, name = key.rpartition(".")
        if table == "geometry" or name in ("snr_db", "distance"):
            for path in PATHS if table == "geometry" else (table,):
                tables[path].pop("snr_db", None)
                tables[path].pop("distance", None)
    for key, value in settings.items():
        table, _, name = key.rpartition(".")
        target = tables.setdefault(table, {}) if table else tables
        target.pop(name, None)
        if value is not None:
            target[name] = value
    return build(tables, "scenario")


def at_snr(scenario: Scenario, snr_db: float, path: str | None = None) -> Scenario:
    """A copy with Es/N0 set on one path, or on both hops.

    With [geometry] the paths keep their ratios, and as in the paper `snr_db` is the direct path's.
    """
    if not math.isfinite(snr_db):
        raise InputError(f"the SNR must be a finite number of dB, not {snr_db}")
    place: GeometryTable | None = scenario.geometry
    if place and path is None:
        loss_db = 10 * scenario.path_loss.exponent * math.log10(place.d)
        return changed(scenario, {"path_loss.power_db": snr_db + loss_db})
    paths = PATHS[:2] if scenario.direct.zeta != 0 else PATHS[2:]
    return changed(scenario, {f"{name}.snr_db": snr_db for name in ((path,) if path else paths)})


def keys_of(name: str) -> list[str]:
    """The keys that a name sets. A hop's key without a table means both hops."""
    both = [f"{hop}.{name}" for hop in HOPS]
    if both[0] in KEYS:
        return both
    check_key(name)
    return [name]


def spelt_out(settings: Mapping[str, object]) -> dict[str, object]:
    """With each name as the keys that it sets. A hop's own key wins over one for both."""
    short_first = sorted(settings.items(), key=lambda item: "." in str(item[0]))
    return {key: value for name, value in short_first for key in keys_of(str(name))}


def check_key(key: str) -> None:
    """Refuse a key that no scenario has."""
    if key not in KEYS:
        raise InputError(_unknown(key))


def parse_settings(assignments: Iterable[str]) -> dict[str, object]:
    """Read `table.key=value` texts.

    >>> parse_settings(["frame.pairs=16", "fec.rate=3/4", "direct.zeta="])
    {'frame.pairs': 16, 'fec.rate': '3/4', 'direct.zeta': None}
    """
    settings = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals:
            raise InputError(f"--set {assignment!r}: write it as table.key=value")
        settings[key.strip()] = parse_value(text)
    return spelt_out(settings)


def parse_value(text: str) -> object:
    """A TOML value, or the bare word, or None for no text."""
    try:
        check_nesting(text, "a value")
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text.strip() or None


def _unknown(key: str) -> str:
    key = printable(key[:100]) + "..." * (len(key) > 100)
    last = key.rpartition(".")[2].lower()
    misplaced = [known for known in KEYS if known.rpartition(".")[2] == last]
    hint = suggestion(key, misplaced or (*KEYS, *TABLES))
    if misplaced and not hint:
        hint = f" Did you mean {misplaced[0]}?"
    return f"unknown key {key}.{hint}"


def _explain(problem: Mapping[str, Any]) -> str:
    key = ".".join(str(part) for part in problem["loc"][:2])
    if problem["type"] == "extra_forbidden":
        return _unknown(key)
    reason = problem["msg"].removeprefix("Value error, ").replace("Input should be", "must be")
    if key.endswith(".fractional_delay"):
        reason = 'must be from 0 to under 1, or "random"'
    if problem["type"] == "model_type":
        return f"{key or 'a scenario'} must be a table of keys"
    if isinstance(problem["input"], dict):
        return f"{key}: {reason}" if key else reason
    return f"{key} = {_short(problem['input'])}: {reason}"


def _short(value: object) -> str:
    if isinstance(value, int) and value.bit_length() > 128:
        return "a huge number"
    return f"{value!r:.60}"
