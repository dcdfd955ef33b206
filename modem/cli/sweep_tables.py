"""A sweep's rows at the terminal. Each table of numbers fits 80 columns."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

from modem.cli.output import point_cells, table, with_interval

if TYPE_CHECKING:
    from rich.console import Group
    from rich.table import Table

Row = dict[str, Any]


def count_tables(rows: Sequence[Row], axes: Sequence[str]) -> "Group":
    """What was counted, for each setting of the further axes."""
    return _by_setting(rows, axes, lambda part: [_counts(part)])


def result_tables(rows: Sequence[Row], axes: Sequence[str]) -> "Group":
    """As `count_tables`, and under each one what the links are compared by."""
    return _by_setting(rows, axes, lambda part: [_counts(part), *_merits(part)])


def choice_table(rows: Sequence[Row], axes: Sequence[str]) -> "Table":
    """What adapting chose."""
    lines = ([row["scheme"], *point_cells(row, axes), row["settings"]] for row in rows)
    return table(["scheme", *axes, "dB", "what was chosen"], lines)


def _by_setting(
    rows: Sequence[Row], axes: Sequence[str], show: Callable[[list[Row]], list["str | Table"]]
) -> "Group":
    from rich.console import Group

    from modem.measure.sweep.plan import describe

    parts: list[str | Table] = []
    for title, part in itertools.groupby(rows, lambda row: describe({a: row[a] for a in axes})):
        if title:
            parts.append(f"\n{title}")
        parts += show(list(part))
    return Group(*parts)


def _rate(row: Row, name: str) -> str:
    bound = row[f"{name}_high"]
    return f"{row[name]:.1e}" if row[name] else f"<{bound:.1e}" if bound else "-"


def _counts(rows: Sequence[Row]) -> "Table":
    def cells(row: Row) -> list[str]:
        wrong_bits = sum(row[f"{flow}_bit_errors"] for flow in ("time", "payload", "direct"))
        return [
            row["scheme"],
            f"{row['snr_db']:.4g}",
            str(row["frames_sent"]),
            str(row["frames_sent"] - row["frames_ok"]),
            str(row["frames_missed"]),
            _rate(row, "fer"),
            str(wrong_bits),
            _rate(row, "ber"),
            f"{row['goodput_bits_per_symbol']:.4f}",
            "" if row["stopped_by"] == "unfinished" else row["stopped_by"],
        ]

    names = [
        "scheme",
        "dB",
        "frames",
        "lost",
        "missed",
        "FER",
        "bit errs",
        "BER",
        "goodput",
        "stop",
    ]
    return table(names, map(cells, rows), gap=1)


def _merits(rows: Sequence[Row]) -> Iterator["str | Table"]:
    """The gain, if there is a baseline. The BER with missed frames, if any frame was missed."""
    columns: dict[str, Callable[[Row], str]] = {}
    if any(row["frames_missed"] for row in rows):
        columns["BER with missed"] = lambda row: _rate(row, "ber_with_missed")
    else:
        rows = [row for row in rows if row["gain"] is not None]
    if any(row["gain"] is not None for row in rows):
        columns["gain [95 % interval]"] = lambda row: with_interval(row, "gain")
    if columns:
        lines = (
            [row["scheme"], f"{row['snr_db']:.4g}", *(cell(row) for cell in columns.values())]
            for row in rows
        )
        yield ""
        yield table(["scheme", "dB", *columns], lines)
