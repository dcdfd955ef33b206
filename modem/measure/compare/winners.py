"""Each winner of a comparison as a scenario file."""

import hashlib
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from modem.diagnosis.unused_keys import without_unused_keys
from modem.files import make_folder
from modem.measure.sweep.plan import describe
from modem.scenario.files import write_scenario
from modem.scenario.keys import changed
from modem.scenario.model import Scenario

WINNERS = "winners"
_FIT_FOR_A_NAME = re.compile(r"[A-Za-z0-9_.=+-]{0,160}")
_DIGEST_DIGITS = 12


def write_winner(scenario: Scenario, kind: str, labels: Mapping[str, Any], folder: Path) -> str:
    """`labels` has the point's SNR and its value on each axis. Returns the file's name."""
    snr_db = labels["snr_db"]
    setting = {axis: value for axis, value in labels.items() if axis != "snr_db"}
    name = f"{WINNERS}/{kind}{_in_a_name(setting)}_{snr_db:.12g}dB.toml"
    description = f"The best {kind} link found at {snr_db:g} dB"
    if setting:
        description += f", with {describe(setting)}"
    make_folder(folder / WINNERS)
    winner = changed(without_unused_keys(scenario), {"description": description})
    write_scenario(winner, folder / name)
    return name


def _in_a_name(setting: Mapping[str, Any]) -> str:
    """Keys and values as they are typed, or a digest where a file's name can't hold them.

    >>> _in_a_name({"doppler": 0.01, "fading": "rician"}), len(_in_a_name({"multipath": [[0, 0]]}))
    ('_doppler=0.01_fading=rician', 13)
    """
    text = "".join(f"_{axis}={value}" for axis, value in setting.items())
    if _FIT_FOR_A_NAME.fullmatch(text):
        return text
    return "_" + hashlib.sha256(ascii(text).encode()).hexdigest()[:_DIGEST_DIGITS]
