"""Annotations that wait on disk until their recording is closed."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from modem.errors import LinkError
from modem.io.capture.sigmf_meta import NAMESPACE

_STRICT = json.JSONEncoder(allow_nan=False, default=lambda value: value.tolist())


def strict_json(value: Any) -> str:
    """JSON that also takes NumPy's values. NaN and infinity, which JSON lacks, become strings.

    >>> strict_json([1.5, float("inf")])
    '[1.5, "Infinity"]'
    """
    try:
        return _STRICT.encode(value)
    except ValueError:
        loose = json.dumps(value, default=_STRICT.default)
        return _STRICT.encode(json.loads(loose, parse_constant=str))


def namespaced(fields: Mapping[str, Any]) -> dict[str, Any]:
    """Our fields under our extension's names. A key that has a namespace keeps it."""
    return {key if ":" in key else f"{NAMESPACE}:{key}": value for key, value in fields.items()}


class AnnotationSpool:
    """Takes annotations in any order and gives them back sorted, in flat memory.

    They are kept in SQLite's nameless temporary database, which vanishes even after a kill.
    """

    def __init__(self) -> None:
        import sqlite3

        self._error = sqlite3.Error
        self._database = sqlite3.connect("", check_same_thread=False)
        self._database.execute("CREATE TABLE spool (start INTEGER, stop INTEGER, fields TEXT)")

    def add(self, start: int, stop: int, label: str, fields: Mapping[str, Any]) -> None:
        """Keep an annotation of the samples from `start` up to `stop`."""
        text = strict_json({"core:label": label, **namespaced(fields)})
        with self._spooling():
            self._database.execute("INSERT INTO spool VALUES (?, ?, ?)", (start, stop, text))

    def within(self, samples: int) -> Iterator[str]:
        """Each annotation as a JSON object, cut to a recording of `samples` samples."""
        query = (
            "SELECT max(start, 0), min(stop, :end), fields FROM spool "
            "WHERE max(start, 0) < :end AND (stop > 0 OR start = 0) ORDER BY start, rowid"
        )
        with self._spooling():
            for start, stop, text in self._database.execute(query, {"end": samples}):
                place = f'"core:sample_start": {start}, "core:sample_count": {stop - start}'
                yield f"{{{place}, {text[1:]}"

    def close(self) -> None:
        self._database.close()

    @contextmanager
    def _spooling(self) -> Iterator[None]:
        try:
            yield
        except self._error as error:
            raise LinkError(f"cannot keep annotations in the temporary folder: {error}") from None
