"""A sweep's folder. `sweep.json` says what was measured, and `batches.jsonl` holds every count.

The journal is only ever appended to, so a kill can tear its last line and nothing else. The table
and the figures are derived from these two files.
"""

import contextlib
import itertools
import json
import platform
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from importlib import metadata
from pathlib import Path
from typing import Any, BinaryIO

from modem.errors import InputError, describe
from modem.files import check_unclaimed, make_folder, read_text, write_all, write_text, writing
from modem.measure import changes
from modem.measure.rows import Row
from modem.measure.streams import Batch
from modem.measure.sweep.gains import rows_with_gains
from modem.measure.sweep.outdated import channel_changes, warn_of_outdated
from modem.measure.sweep.plan import Budget, Design, Point, key_of
from modem.notes import Note
from modem.plugins.plugin import described
from modem.runtime.report import FLOWS
from modem.scenario.keys import as_tables, build
from modem.system import try_lock
from modem.version import __version__

FORMAT = "signal-time sweep"
FORMAT_VERSION = 1
RECORD = "sweep.json"
JOURNAL = "batches.jsonl"
TABLE = "results.csv"
FIGURES = ("ber", "fer", "goodput", "gain")
_OUTPUTS = (
    JOURNAL,
    TABLE,
    *(f"{name}.{kind}" for name in FIGURES for kind in ("png", "pdf", "svg")),
)
_NEEDED_COUNTS = {
    *("frames_sent", "frames_detected", "frames_ok", "airtime_symbols", "user_bits"),
    *("squared_errors", "worst_frame_errors"),
    *(f"{flow}_{kind}" for flow in FLOWS for kind in ("bits", "bit_errors")),
}


@dataclass
class Results:
    """A sweep's points, in the order in which they were first asked for."""

    folder: Path
    design: Design
    points: dict[str, Point]
    runs: list[Any]  # each budget and set of versions that added to it

    def rows(self) -> list[Row]:
        """The measured points: by axis values as asked for, then by SNR."""
        measured = [point for point in self.points.values() if point.batches]
        groups = [tuple(point.labels[axis] for axis in self.design.axes) for point in measured]
        order = {group: index for index, group in enumerate(dict.fromkeys(groups))}
        places = [
            (
                order[group],
                point.labels.get("ebn0_db", point.labels["snr_db"]),
                point.labels["scheme"] == "conventional",
            )
            for group, point in zip(groups, measured, strict=True)
        ]
        in_order = sorted(zip(places, measured, strict=True), key=lambda pair: pair[0])
        return rows_with_gains([point for _, point in in_order])


def versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in ("numpy", "scipy", "numba")}
    return {"modem": __version__, "python": platform.python_version(), **libraries}


def read_record(path: Path, kind: str, newest: int) -> dict[str, Any]:
    """A versioned JSON file of ours."""
    try:
        record = json.loads(read_text(path, 64 << 20))
        known = record["format"] == kind
        version = int(record["format_version"])
    except InputError:
        raise
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
        known = False
    if not known:
        raise InputError(f"{path} is damaged, or is not the record of a {kind}")
    if version > newest:
        raise InputError(
            f"{path} has format version {version}, and this modem reads up to {newest}"
        )
    return dict(record)


def read_results(folder: Path) -> Results:
    """Open a sweep's folder, or the folder of one of its files."""
    folder = folder.parent if folder.is_file() else folder
    if not (folder / RECORD).is_file():
        raise InputError(f"{folder} holds no sweep: it has no {RECORD}")
    results = _read_plan(folder)
    try:
        with (folder / JOURNAL).open("rb") as journal:
            _replay_journal(journal, results.points)
    except FileNotFoundError:
        if (folder / TABLE).exists():
            raise InputError(f"{folder / JOURNAL}, which holds the counts, is missing") from None
    except OSError as error:
        raise InputError(f"cannot read {describe(error)}") from None
    warn_of_outdated(folder, results.points.values())
    return results


def stored_choices(folder: Path, design: Design) -> dict[str, Any]:
    """What adapting chose for the points that the folder holds, by their keys."""
    if not (folder / RECORD).exists():
        return {}
    results = _read_plan(folder)
    if _link_changes(results.design, design):
        _refuse_another(results, design)
    return {key: point.chosen for key, point in results.points.items()}


def _read_plan(folder: Path) -> Results:
    """The points, with no counts."""
    record = read_record(folder / RECORD, FORMAT, FORMAT_VERSION)
    try:
        design = Design(
            build(record["scenario"], str(folder / RECORD)),
            record["snr_path"],
            tuple(record["axes"]),
            changes.stored_plugins(record.get("channels", {})),
            None if record.get("adapts_but") is None else tuple(record["adapts_but"]),
            changes.stored_plugins(record.get("plugins", {})),
        )
        chosen = (
            record["chosen"] if design.adapts_but is not None else [None] * len(record["points"])
        )
        stored = itertools.starmap(design.point, zip(record["points"], chosen, strict=True))
        points = {point.key: point for point in stored}
        runs = list(record.get("runs", []))
    except InputError:
        raise
    except (TypeError, KeyError, AttributeError, ValueError):
        raise InputError(f"{folder / RECORD} is damaged") from None
    return Results(folder, design, points, runs)


def _replay_journal(journal: BinaryIO, points: dict[str, Point]) -> None:
    for number, line in enumerate(journal, 1):
        if not line.endswith(b"\n"):
            return
        try:
            entry = json.loads(line)
            point = points[key_of(entry["point"])]
            index = entry["batch"]
            counts = entry["counts"]
            sound = all(type(value) is int and value >= 0 for value in counts.values())
            sound &= (
                counts.keys() >= _NEEDED_COUNTS
                and counts["frames_sent"] > 0 < counts["airtime_symbols"]
            )
            if not sound or index not in (len(point.batches), max(len(point.batches) - 1, 0)):
                raise ValueError
            point.put(index, Batch(counts, float(entry["seconds"])))
            point.stopped_by = str(entry["stopped_by"])
        except (ValueError, TypeError, KeyError, AttributeError):
            raise InputError(f"{journal.name}, line {number} is damaged") from None


class Journal:
    """Saves batches as they come."""

    def __init__(self, results: Results, file: BinaryIO) -> None:
        self.results = results
        self._file = file

    def save(self, point: Point) -> None:
        """Store the point's last batch, and whether it has stopped."""
        batch = point.batches[-1]
        entry = {
            "point": point.labels,
            "batch": len(point.batches) - 1,
            "stopped_by": point.stopped_by,
        }
        with writing(self.results.folder / JOURNAL):
            write_all(self._file, json.dumps(entry | batch._asdict()).encode() + b"\n")


@contextlib.contextmanager
def open_for_sweep(
    folder: Path, design: Design, points: list[Point], budget: Budget
) -> Iterator[Journal]:
    """Start a sweep in the folder, or go on with the one that is there."""
    make_folder(folder)
    if not (folder / RECORD).exists():
        check_unclaimed(folder, _OUTPUTS, "sweep")
    with _locked(folder):
        results = Results(folder, design, {}, [])
        if (folder / RECORD).exists():
            results = read_results(folder)
            _refuse_another(results, design)
            held = results.design
            changes.warn_of_unprobed(folder, {**held.channels, **held.plugins})
            results.design = replace(held, channels=design.channels, plugins=design.plugins)
            for point in results.points.values():
                point.channels = design.channels
                point.plugins = design.plugins
        for point in points:
            results.points.setdefault(point.key, point)
        run = {"budget": asdict(budget), "versions": versions()}
        if run not in results.runs[-1:]:
            results.runs.append(run)
        _write_record(results)
        with writing(folder / JOURNAL):
            file = (folder / JOURNAL).open("a+b", buffering=0)
            file.seek(0)
            file.truncate(file.read().rfind(b"\n") + 1)
        with file:
            yield Journal(results, file)


@contextlib.contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """A lock that the system drops when its process dies, and that forked workers don't inherit."""
    with writing(folder):
        lock = (folder / ".lock").open("a")
    with lock:
        if not try_lock(lock):
            raise InputError(f"another sweep is running in {folder}")
        yield


def _refuse_another(results: Results, design: Design) -> None:
    held = results.design
    found = [
        *_link_changes(held, design),
        *changes.plugin_changes(held.channels, design.channels),
        *changes.plugin_changes(held.plugins, design.plugins),
        *channel_changes(results.points.values()),
    ]
    if found:
        raise InputError(
            f"{results.folder} holds the results of another scenario:{changes.listed(found)}\n"
            "Go back to what it was made with, or use another folder."
        )


def _link_changes(held: Design, design: Design) -> list[Note]:
    in_scenario = changes.scenario_changes(held.scenario, design.scenario)
    return [
        *(change for change in in_scenario if change.facts["name"] != "frame.scheme"),
        *changes.setting_changes(_settings(held), _settings(design)),
    ]


def _settings(design: Design) -> dict[str, object]:
    return {
        "the swept hop": design.snr_path,
        "the list of axes": sorted(design.axes),
        "--adapt": design.adapts_but is not None,
        "the list of keys that --adapt leaves": sorted(design.adapts_but or ()),
    }


def _write_record(results: Results) -> None:
    design = results.design
    record = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "seed": design.scenario.seed,
        "scenario": as_tables(design.scenario),
        "snr_path": design.snr_path,
        "axes": design.axes,
        "channels": described(design.channels),
        "runs": results.runs,
        "points": [point.labels for point in results.points.values()],
    }
    if design.plugins:
        record["plugins"] = described(design.plugins)
    if design.adapts_but is not None:
        record["adapts_but"] = design.adapts_but
        record["chosen"] = [point.chosen for point in results.points.values()]
    write_text(results.folder / RECORD, json.dumps(record, indent=1) + "\n")
