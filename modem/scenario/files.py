"""Scenario files, and the built-in ones."""

import codecs
import os
import tomllib
from pathlib import Path

import tomli_w

from modem.errors import InputError, suggestion
from modem.files import read_text, write_text
from modem.scenario.keys import as_tables, build, check_nesting
from modem.scenario.model import Scenario

MAX_FILE_BYTES = 1 << 20


def built_in() -> dict[str, Path]:
    """The built-in scenarios: inside the package in a wheel, and beside it in a checkout."""
    package = Path(__file__).parent.parent
    installed = package / "flowgraphs"
    folder = installed if installed.is_dir() else package.parent / "flowgraphs"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def read_scenario(name: str | Path) -> Scenario:
    """Read a TOML file or, where there is no such file, the built-in scenario of that name."""
    path = Path(name)
    if not os.path.exists(path) or path.is_dir():
        known = built_in()
        if str(name) not in known:
            raise InputError(
                f"{name} is neither a scenario file nor a built-in scenario."
                f"{suggestion(path.stem, known)} Built in: {', '.join(known)}."
            )
        path = known[str(name)]
    text = read_text(path, MAX_FILE_BYTES)
    if not text.strip():
        raise InputError(f"{name} is empty. For the defaults, leave the scenario out.")
    check_nesting(text, str(name))
    try:
        tables = tomllib.loads(text.replace("\N{NO-BREAK SPACE}", " "))  # as pasted from a page
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not valid TOML: {error}") from None
    return build(tables, str(name))


def to_toml(scenario: Scenario, encoding: str = "utf-8") -> str:
    """The scenario as the text of a file. TOML is UTF-8, so for another encoding it is ASCII."""
    unicode = codecs.lookup(encoding).name == "utf-8"
    return "".join(
        c if c == "\n" or (c.isprintable() and (unicode or c.isascii())) else f"\\U{ord(c):08x}"
        for c in tomli_w.dumps(as_tables(scenario))
    )


def write_scenario(scenario: Scenario, path: Path) -> None:
    """Store a scenario with every key written out."""
    write_text(path, to_toml(scenario))
