"""Running a comparison. Winners are picked on one set of seeds and measured on another."""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from modem.errors import InputError
from modem.estimates.fading import fades, is_flat
from modem.files import check_unclaimed, make_folder, write_csv, write_text
from modem.measure import changes
from modem.measure.choice.trials import HOPELESS_FER, Trial, seeded
from modem.measure.compare.chosen_keys import check_axes, toolkit_on
from modem.measure.compare.limits import limits
from modem.measure.compare.race import frames_for, race
from modem.measure.compare.search import Toolkit, twin
from modem.measure.compare.winners import WINNERS, write_winner
from modem.measure.rows import Row, gain_between, measured_row, settings_text
from modem.measure.streams import measure
from modem.measure.sweep.folder import read_record, versions
from modem.measure.sweep.plan import Design, Point, grid_of, naming
from modem.measure.tasks import results_of
from modem.measure.workers import check_portable, open_pool
from modem.plugins.channel import Channels
from modem.plugins.kinds import as_text, names_of
from modem.plugins.plugin import Plugins, described
from modem.scenario.keys import as_tables, build
from modem.scenario.model import HOPS, PATHS, Scenario, snr_db_of
from modem.schemes import layout_of, scheme_of
from modem.schemes.conventional.direct import DirectOnly
from modem.schemes.conventional.scheme import Conventional
from modem.schemes.scheme import Scheme
from modem.version import __version__

FORMAT = "signal-time comparison"
FORMAT_VERSION = 1
RECORD = "compare.json"
TABLE = "results.csv"
FIGURES = ("compare.png", "compare.pdf", "compare.svg")
_CELLS = {"goodput": "goodput_bits_per_symbol"} | {
    name: name
    for name in (
        "goodput_low",
        "goodput_high",
        "frames_sent",
        "frames_ok",
        "latency_symbols",
        "source_energy",
        "relay_energy",
    )
}
_GAINS = {"best": "conventional", "equal": "equal", "direct": "direct"}  # over which entrant
_HOPELESS_FADED_FER = 0.9  # at a low SNR, even ideal codes do best by losing 0.63
_LIMITS = ("upper_bound", "conventional_limit")
# What a record means by leaving these out.
_BEFORE_IT_WAS_STORED: dict[str, Any] = {
    "channels": {},
    "plugins": {},
    "schedules": ["sense", "announce"],
    "shaping": False,
    "orthogonal": [True],
    "axes": {},
}
Progress = Callable[[str, int, int], None]


@dataclass(frozen=True)
class Question:
    """Everything that fixes a comparison's result."""

    scenario: Scenario
    snrs_db: Sequence[float]
    toolkit: Toolkit
    hop: str | None
    frames: int | None
    channels: Channels = field(default_factory=dict)
    plugins: Plugins = field(default_factory=dict)
    axes: Mapping[str, Sequence[object]] = field(default_factory=dict)

    @cached_property
    def points(self) -> list[Point]:
        """By axis values as asked for, then by SNR. Each is checked before any is measured."""
        if self.frames is not None and not 1 <= self.frames <= 10**7:
            raise InputError(f"the number of frames must be from 1 to 10^7, not {self.frames}")
        check_axes(self.axes, self.scenario, self.toolkit)
        axes = tuple(self.axes)
        design = Design(self.scenario, self.hop, axes, self.channels, None, self.plugins)
        grid = grid_of([self.scenario.frame.scheme], self.snrs_db, self.axes)
        points = list({point.key: point for point in map(design.point, grid)}.values())
        if any(point.scenario.direct.zeta not in (None, 1) for point in points):
            raise InputError(
                "compare sends all of the source's power through the relay, or none of it: set "
                "direct.zeta = 1 or unset it. To try a split, sweep it"
            )
        return points

    def links(self) -> list[Scenario]:
        return [point.scenario for point in self.points]

    def labels(self) -> list[Row]:
        """Each link's SNR and its value on each axis, as JSON holds them."""
        names = ("snr_db", *self.axes)
        return [_as_stored({name: point.labels[name] for name in names}) for point in self.points]

    def settings(self) -> dict[str, Any]:
        """All but the scenario and the user's code, as JSON holds it."""
        plain: Row = {"snrs_db": self.snrs_db, "hop": self.hop, "frames": self.frames}
        if self.axes:
            plain["axes"] = {
                axis: list(dict.fromkeys(point.labels[axis] for point in self.points))
                for axis in self.axes
            }
        return _as_stored(plain | asdict(self.toolkit))

    def as_json(self) -> dict[str, Any]:
        scenario = as_tables(self.scenario)
        own = {"channels": described(self.channels), "plugins": described(self.plugins)}
        return {"scenario": scenario, **self.settings(), **own}


def _as_stored(values: Row) -> Row:
    return dict(json.loads(json.dumps(values)))


def run_comparison(
    question: Question,
    folder: Path,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress = lambda step, done, total: None,
) -> list[Row]:
    """A row for each point. The table, the record and each winner's scenario go into the folder."""
    links = question.links()
    labels = question.labels()
    own = question.channels
    plugins = question.plugins
    _claim(folder, question)
    asked = question.as_json()  # now, before the work can change a channel's state
    check_portable({**own, **plugins}, workers)
    with open_pool(workers, scheduler, links[0], plugins) as pool:

        def each(
            step: str, function: Callable[..., Any], tasks: Iterable[tuple[Any, ...]]
        ) -> list[Any]:
            return results_of(pool, function, tasks, partial(progress, step))

        kinds = [_kinds(link, question.toolkit) for link in links]
        tasks: Iterable[tuple[Any, ...]] = (
            (
                link,
                toolkit_on(link, question.toolkit),
                kind,
                question.frames,
                own,
                __version__,
                plugins,
            )
            for link, its_kinds in zip(links, kinds, strict=True)
            for kind in its_kinds
        )
        raced = iter(each("choosing", race, tasks))
        fields = []
        for point, its_kinds in zip(labels, kinds, strict=True):
            with naming(point):
                fields.append(_entrants({kind.name: next(raced) for kind in its_kinds}))
        scenarios = list(dict.fromkeys(s for entrants in fields for s in entrants.values()))
        tasks = (
            (
                seeded(s, "measuring", own, plugins),
                frames_for(s, question.frames),
                __version__,
                own,
                0,
                plugins,
            )
            for s in scenarios
        )
        batches = zip(scenarios, each("measuring", measure, tasks), strict=True)
        measured = {scenario: measured_row(scenario, *batch) for scenario, batch in batches}
    names = [kind.name for kind in max(kinds, key=len) if kind is not Conventional]
    rows = [
        _row(point, _with_best_baseline(entrants, measured), measured, names, folder)
        for point, entrants in zip(labels, fields, strict=True)
    ]
    for row, link in zip(rows, links, strict=True):
        row |= zip(_LIMITS, limits(link, toolkit_on(link, question.toolkit)), strict=True)
        # The formulas hold neither for a user's parts nor for a channel that echoes or moves.
        if own or plugins or not is_flat(link):
            row |= dict.fromkeys(("paper_rate", *_LIMITS))
        row["csi"] = link.receiver.csi
    for row in rows if plugins else ():
        row["plugins"] = as_text(names_of(plugins))
    fullest = max(rows, key=len)  # a link with a direct path has more columns
    rows = [dict.fromkeys(fullest) | row for row in rows]
    write_csv(folder / TABLE, list(fullest), rows)
    _write_record(folder, asked, rows)
    return rows


def _claim(folder: Path, question: Question) -> None:
    """Take a folder that is free, or that holds the answer to this same question."""
    make_folder(folder)
    if not holds_comparison(folder):
        check_unclaimed(folder, (TABLE, WINNERS, *FIGURES), "comparison")
        return
    held = _BEFORE_IT_WAS_STORED | read_comparison(folder)["question"]
    try:
        channels = changes.stored_plugins(held["channels"])
        plugins = changes.stored_plugins(held["plugins"])
    except TypeError:
        raise InputError(f"{folder / RECORD} is damaged") from None
    scenario = build(held.get("scenario"), str(folder / RECORD))
    found = [
        *changes.scenario_changes(scenario, question.scenario),
        *changes.setting_changes(held, {"axes": {}} | question.settings()),
        *changes.plugin_changes(channels, question.channels),
        *changes.plugin_changes(plugins, question.plugins),
    ]
    if found:
        raise InputError(
            f"{folder} holds another comparison, which is not overwritten:{changes.listed(found)}\n"
            "If you did not change these, their defaults have changed. "
            "Give the earlier values, or use another folder."
        )


def held_shaping(folder: Path) -> bool:
    """Whether the comparison in a folder searched shaping. A new one does."""
    if not holds_comparison(folder):
        return True
    return bool((_BEFORE_IT_WAS_STORED | read_comparison(folder)["question"])["shaping"])


def holds_comparison(folder: Path) -> bool:
    return (folder / RECORD).exists()


def read_comparison(folder: Path) -> dict[str, Any]:
    record = read_record(folder / RECORD, FORMAT, FORMAT_VERSION)
    if not isinstance(record.get("rows"), list) or not isinstance(record.get("question"), dict):
        raise InputError(f"{folder / RECORD} is damaged")
    return record


def _write_record(folder: Path, question: dict[str, Any], rows: list[Row]) -> None:
    record = {"format": FORMAT, "format_version": FORMAT_VERSION, "versions": versions()}
    write_text(
        folder / RECORD,
        json.dumps(record | {"question": question, "rows": rows}, indent=1) + "\n",
    )


def _kinds(link: Scenario, toolkit: Toolkit) -> list[type[Scheme]]:
    kinds: list[type[Scheme]] = [*toolkit.schemes, Conventional]
    return [*kinds, DirectOnly] if link.direct.zeta else kinds


def _entrants(winners: dict[str, Trial | None]) -> dict[str, Scenario]:
    """What is measured at a point, by the name of its columns. The race names the best schedule."""
    plain = winners.pop(Conventional.name)
    direct = winners.pop(DirectOnly.name, None)
    ours = {name: winner for name, winner in winners.items() if winner}
    if not plain or not ours:
        lacking = "conventional" if ours else "signal-time"
        raise InputError(f"no {lacking} frame of this size fits this link and these radios")
    best = max(ours.values(), key=lambda winner: winner.goodput).scenario
    entrants = {"signal_time": best, "conventional": plain.scenario, "equal": twin(best)}
    if direct:
        entrants[DirectOnly.name] = direct.scenario
    return entrants | {name: winner.scenario for name, winner in ours.items()}


def _with_best_baseline(
    entrants: dict[str, Scenario], results: dict[Scenario, Row]
) -> dict[str, Scenario]:
    """The search may find a good setting for signal-time alone. The baseline then gets it too."""
    searched, twinned = (results[entrants[name]] for name in ("conventional", "equal"))
    if twinned["goodput_low"] > searched["goodput_bits_per_symbol"]:
        return entrants | {"conventional": entrants["equal"]}
    return entrants


def _row(
    labels: Row,
    entrants: dict[str, Scenario],
    results: dict[Scenario, Row],
    schemes: list[str],
    folder: Path,
) -> Row:
    ours = entrants["signal_time"]
    paths = PATHS if ours.direct.zeta else HOPS
    row: Row = labels | {f"{path}_snr_db": snr_db_of(ours, path) for path in paths}
    failed = {
        name
        for name, scenario in entrants.items()
        if name != "equal" and _has_failed(scenario, results[scenario])
    }
    for name in ("signal_time", "conventional", "equal", *schemes):
        cells: Row = dict.fromkeys(
            [*_CELLS, "user_bytes", "settings", "orthogonal"]
            + ["file", "search_failed"] * (name != "equal")
        )
        if scenario := entrants.get(name):
            cells |= {cell: results[scenario][key] for cell, key in _CELLS.items()}
            cells |= {
                "user_bytes": layout_of(scenario).user_bytes,
                "settings": settings_text(scenario),
                "orthogonal": scenario.direct.orthogonal,
            }
            if name != "equal":
                cells["file"] = write_winner(scenario, name.replace("_", "-"), labels, folder)
                cells["search_failed"] = name in failed
            if name in failed:
                cells |= dict.fromkeys(("goodput", "goodput_low", "goodput_high"))
        row |= {f"{name}_{cell}": value for cell, value in cells.items()}
    for name, other in _GAINS.items():
        if other in entrants:
            ends = (f"gain_{name}", f"gain_{name}_low", f"gain_{name}_high")
            gain = gain_between(results[ours], results[entrants[other]])
            is_known = failed.isdisjoint(("signal_time", other))
            row |= dict(zip(ends, gain, strict=True)) if is_known else dict.fromkeys(ends)
    claims = (scheme_of(scenario).paper_rate() for scenario in entrants.values())
    row["paper_rate"] = None if fades(ours) else next(filter(None, claims), None)
    return row


def _has_failed(winner: Scenario, result: Row) -> bool:
    """Whether it loses so many frames that its goodput says nothing of its scheme."""
    return bool(result["fer"] > (_HOPELESS_FADED_FER if fades(winner) else HOPELESS_FER))
