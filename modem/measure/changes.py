"""How a question differs from the one whose answer a folder holds."""

import logging
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from modem.notes import Kind, Note
from modem.plugins.plugin import Plugin
from modem.scenario.keys import differences, value_of
from modem.scenario.model import PATHS, Scenario

SETTING = Kind("{name} was {held}, and is now {asked}")
PLUGIN_CODE = Kind("{what}, {name}, has other code or other values in it")
PLUGIN_RESPONSE = Kind("{what}, {name}, gives another output for one input")
PLUGIN_UNPROBED = Kind(
    "{folder} does not record what {name} does to a test input, so only its code was compared. "
    "If you have changed a table or a file that it uses, use another folder"
)
_LONGEST_VALUE = 200  # characters, so that a list of 1024 points doesn't bury the message


def setting_changes(held: Mapping[str, object], asked: Mapping[str, object]) -> Iterator[Note]:
    for name, value in asked.items():
        if held.get(name) != value:
            yield SETTING(name=name, held=_as_typed(held.get(name)), asked=_as_typed(value))


def scenario_changes(held: Scenario, asked: Scenario) -> Iterator[Note]:
    keys = differences(held, asked)
    return setting_changes(
        {key: value_of(held, key) for key in keys}, {key: value_of(asked, key) for key in keys}
    )


def plugin_changes(
    held: Mapping[str, Mapping[str, Any]], asked: Mapping[str, Plugin]
) -> Iterator[Note]:
    """`held` has each plug-in's `Plugin.record`, by a channel's path or else by its kind."""
    for place in sorted({*held, *asked}):
        record = held.get(place, {})
        plugin = asked.get(place)
        what = f"the user's channel on {place}" if place in PATHS else f"the user's {place}"
        if plugin is None or record.get("name") != plugin.name:
            yield from setting_changes({what: record.get("name")}, {what: plugin and plugin.name})
        elif not plugin.has_code_of(record):
            yield PLUGIN_CODE(what=what, name=plugin.name)
        elif not plugin.has_response_of(record):
            yield PLUGIN_RESPONSE(what=what, name=plugin.name)


def warn_of_unprobed(folder: Path, held: Mapping[str, Mapping[str, Any]]) -> None:
    """Call this on going on in a folder, where the check of a plug-in was only partial."""
    for record in held.values():
        if not (record.get("probe") or record.get("probes_by_size")):
            note = PLUGIN_UNPROBED(folder=folder, name=record.get("name"))
            logging.getLogger("modem").warning(str(note))


def stored_plugins(stored: object) -> dict[str, dict[str, Any]]:
    """The records of a folder's plug-ins. Raises TypeError if they are damaged."""
    if not isinstance(stored, dict) or not all(isinstance(each, dict) for each in stored.values()):
        raise TypeError
    return stored


def listed(changes: list[Note]) -> str:
    return "".join(f"\n  {change}" for change in changes)


def _as_typed(value: object) -> str:
    """A value as it is given on the command line.

    >>> _as_typed([10.0, 12.5]), _as_typed(None)
    ('10,12.5', 'not set')
    """
    if value is None or value in ([], {}):
        return "not set"
    if isinstance(value, dict):
        text = " ".join(f"{key}={_as_typed(each)}" for key, each in value.items())
    elif isinstance(value, list):
        text = ",".join(map(_as_typed, value))
    else:
        text = str(value).removesuffix(".0") if isinstance(value, float) else str(value)
    return text if len(text) <= _LONGEST_VALUE else text[:_LONGEST_VALUE] + "..."
