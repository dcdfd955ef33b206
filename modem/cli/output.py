"""How commands speak: results on standard output, all else on standard error."""

import json
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer

from modem.errors import printable
from modem.notes import Note

if TYPE_CHECKING:
    from rich.console import Console
    from rich.table import Table

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON object instead of text.")]
_said: set[str] = set()


def console(stderr: bool = False) -> "Console":
    """A console that prints users' text as it is, and leaves long lines to the terminal.

    Only progress displays, on standard error, are fitted to its width.
    """
    from rich.console import Console

    width = None if stderr and sys.stderr.isatty() else 200
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, width=width)


def say(message: str) -> None:
    """A line for the person at the terminal, which is no part of the result."""
    print(printable(message, keep="\n"), file=sys.stderr, flush=True)


def print_plugins(rows: Iterable[Mapping[str, object]]) -> None:
    """Under a table of results, the plug-ins that made any of them."""
    for names in dict.fromkeys(row["plugins"] for row in rows if row.get("plugins")):
        print(f"Measured with the plug-ins {names}.")


def say_note(note: Note | str) -> None:
    say_once(str(note), "note: ")


def say_warning(note: Note) -> None:
    say_once(str(note), "warning: ")


def say_once(text: str, heading: str = "") -> None:
    """What was said while the work went on is not said again with its report."""
    if text not in _said:
        _said.add(text)
        say(heading + text)


def say_notice(message: str) -> None:
    """News from a node at work. It may come again, but is not repeated as a note."""
    _said.add(str(message))
    say(str(message))


def print_json(result: Mapping[str, object]) -> None:
    """Strict JSON: what can't be known is None, never NaN."""
    print(json.dumps(result, allow_nan=False))


def point_cells(row: Mapping[str, Any], axes: Sequence[str]) -> list[str]:
    """Which point a row is of: its value on each axis, and its SNR."""
    return [*(str(row[axis]) for axis in axes), f"{row['snr_db']:g}"]


def with_interval(row: Mapping[str, Any], name: str) -> str:
    """A value with both ends of its interval, which is seldom symmetric."""
    if row[name] is None:
        return "-"
    high = "inf" if row[f"{name}_high"] is None else f"{row[f'{name}_high']:.3f}"
    return f"{row[name]:.3f} [{row[f'{name}_low']:.3f}, {high}]"


def table(columns: Sequence[str], rows: Iterable[Sequence[str]], gap: int = 2) -> "Table":
    """A plain table with the first column on the left and the rest on the right."""
    from rich import box
    from rich.table import Table

    result = Table(box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 0, 0, gap - 1), pad_edge=False)
    for index, column in enumerate(columns):
        result.add_column(column, justify="right" if index else "left", no_wrap=True)
    for row in rows:
        result.add_row(*map(printable, row))
    return result
