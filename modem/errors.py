"""The two failures that users see. Each message names the cause."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Bad usage or input. The command exits with status 2."""


class LinkError(RuntimeError):
    """A node failed or data was lost. The command exits with status 1."""


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the choice nearest to a misspelt word, or nothing.

    >>> suggestion("piars", ["pairs", "scheme"])
    ' Did you mean pairs?'
    """
    close = difflib.get_close_matches(word.lower(), list(choices), n=1)
    return f" Did you mean {close[0]}?" if close else ""


def printable(text: str, keep: str = "") -> str:
    r"""Users' text with nothing left in it that a terminal would obey.

    >>> print(printable("caf\xe9\x1b[2J"))
    café\x1b[2J
    """
    return "".join(c if c.isprintable() or c in keep else ascii(c)[1:-1] for c in text)


def describe(error: OSError) -> str:
    """An operating system error as `path: reason`."""
    reason = error.strerror or str(error)
    return f"{error.filename}: {reason}" if error.filename else reason
