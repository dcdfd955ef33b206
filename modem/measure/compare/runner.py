"""Running a comparison. Winners are picked on one set of seeds and measured on another."""

import json
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from modem.errors import InputError
from modem.files import check_unclaimed, make_folder, write_csv, write_text
from modem.measure.compare.search import Radios, finalists, twin
from modem.measure.rows import Row, gain_between, measured_row
from modem.measure.sweep.folder import read_record, versions
from modem.measure.sweep.plan import SCHEMES, Design
from modem.measure.workers import measure, open_pool, reseeded, result_of
from modem.nodes.layout import CodeChoice
from modem.scenario.files import write_scenario
from modem.scenario.keys import as_tables, changed
from modem.scenario.model import HOPS, Scenario, snr_db_of, snr_of
from modem.schemes import layout_of, scheme_of
from modem.theory.bounds import two_hop_bound
from modem.version import __version__

FORMAT, FORMAT_VERSION = "signal-time comparison", 1
RECORD, TABLE, WINNERS = "compare.json", "results.csv", "winners"
FIGURES = ("compare.png", "compare.pdf")
Progress = Callable[[str, int, int], None]


@dataclass(frozen=True)
class Question:
    """Everything that fixes a comparison's result."""

    scenario: Scenario
    snrs_db: Sequence[float]
    radios: Radios
    hop: str | None
    frames: int

    def links(self) -> list[Scenario]:
        if self.scenario.direct.zeta is not None:
            raise InputError("compare is for the two-hop link: unset direct.zeta, or sweep it")
        if not 1 <= self.frames <= 10**7:
            raise InputError(f"the number of frames must be from 1 to 10^7, not {self.frames}")
        points = Design(self.scenario, self.hop).grid(
            [self.scenario.frame.scheme], self.snrs_db, {}
        )
        return [point.scenario for point in points]

    def as_json(self) -> dict[str, Any]:
        plain = {
            "snrs_db": self.snrs_db,
            "hop": self.hop,
            "frames": self.frames,
            **asdict(self.radios),
        }
        return dict(json.loads(json.dumps({"scenario": as_tables(self.scenario), **plain})))


def run_comparison(
    question: Question,
    folder: Path,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress = lambda step, done, total: None,
) -> list[Row]:
    """A row for each SNR. The table, the record and each winner's scenario go into the folder."""
    links = question.links()
    _claim(folder, question)
    with open_pool(workers, scheduler, links[0]) as pool:

        def each(
            step: str, function: Callable[..., Any], tasks: Iterable[tuple[Any, ...]]
        ) -> list[Any]:
            tasks, results = list(tasks), []
            futures: list[Future[Any]] = []
            ahead = 4 * pool.room() - 3
            for done in range(len(tasks)):
                progress(step, done, len(tasks))
                futures += [
                    pool.executor.submit(function, *task)
                    for task in tasks[len(futures) : done + ahead]
                ]
                results.append(result_of(futures[done]))
            return results

        def rows_of(step: str, scenarios: list[Scenario], frames: int) -> list[Row]:
            tasks = (
                (reseeded(s, step, json.dumps(as_tables(s))), frames, __version__)
                for s in scenarios
            )
            return [
                measured_row(s, *batch)
                for s, batch in zip(scenarios, each(step, measure, tasks), strict=True)
            ]

        contests = each(
            "searching", finalists, ((link, question.radios, s) for link in links for s in SCHEMES)
        )
        candidates = [scenario for contest in contests for scenario in contest]
        heats = rows_of("choosing", candidates, max(1, question.frames // 2))
        goodput = {
            scenario: row["goodput_bits_per_symbol"]
            for scenario, row in zip(candidates, heats, strict=True)
        }
        winners = [max(contest, key=goodput.__getitem__) for contest in contests]
        entrants = [
            s
            for ours, plain in zip(winners[::2], winners[1::2], strict=True)
            for s in (ours, plain, twin(ours))
        ]
        measured = rows_of("measuring", entrants, question.frames)
    rows = [
        _row(snr_db, entrants[3 * i : 3 * i + 3], measured[3 * i : 3 * i + 3], folder)
        for i, snr_db in enumerate(question.snrs_db)
    ]
    write_csv(folder / TABLE, list(rows[0]), rows)
    _write_record(folder, question, rows)
    return rows


def _claim(folder: Path, question: Question) -> None:
    """Take a folder that is free, or that holds the answer to this same question."""
    make_folder(folder)
    if holds_comparison(folder):
        if read_comparison(folder).get("question") != question.as_json():
            raise InputError(
                f"{folder} holds another comparison, which is not overwritten: use another folder"
            )
        return
    check_unclaimed(folder, (TABLE, WINNERS, *FIGURES), "comparison")


def holds_comparison(folder: Path) -> bool:
    return (folder / RECORD).exists()


def read_comparison(folder: Path) -> dict[str, Any]:
    record = read_record(folder / RECORD, FORMAT, FORMAT_VERSION)
    if not isinstance(record.get("rows"), list) or not isinstance(record.get("question"), dict):
        raise InputError(f"{folder / RECORD} is damaged")
    return record


def _write_record(folder: Path, question: Question, rows: list[Row]) -> None:
    record = {"format": FORMAT, "format_version": FORMAT_VERSION, "versions": versions()}
    write_text(
        folder / RECORD,
        json.dumps(record | {"question": question.as_json(), "rows": rows}, indent=1) + "\n",
    )


def _row(snr_db: float, scenarios: list[Scenario], measured: list[Row], folder: Path) -> Row:
    ours = scenarios[0]
    row: Row = {"snr_db": snr_db, **{f"{hop}_snr_db": snr_db_of(ours, hop) for hop in HOPS}}
    for name, scenario, result in zip(
        ("signal_time", "conventional", "equal"), scenarios, measured, strict=True
    ):
        row[f"{name}_goodput"] = result["goodput_bits_per_symbol"]
        for field in ("goodput_low", "goodput_high", "frames_sent", "frames_ok", "latency_symbols"):
            row[f"{name}_{field}"] = result[field]
        row[f"{name}_user_bytes"] = layout_of(scenario).user_bytes
        row[f"{name}_settings"] = settings_text(scenario)
        if name != "equal":
            row[f"{name}_file"] = _write_winner(scenario, snr_db, folder)
    for name, other in (("best", measured[1]), ("equal", measured[2])):
        ends = (f"gain_{name}", f"gain_{name}_low", f"gain_{name}_high")
        row |= dict(zip(ends, gain_between(measured[0], other), strict=True))
    return row | {
        "paper_rate": scheme_of(ours).paper_rate(),
        "upper_bound": two_hop_bound(*(snr_of(ours, hop) for hop in HOPS)),
    }


def _write_winner(scenario: Scenario, snr_db: float, folder: Path) -> str:
    name = f"{WINNERS}/{scenario.frame.scheme}_{snr_db:.12g}dB.toml"
    make_folder(folder / WINNERS)
    description = f"The best {scenario.frame.scheme} link found at {snr_db:g} dB"
    write_scenario(changed(scenario, {"description": description}), folder / name)
    return name


def settings_text(scenario: Scenario) -> str:
    """The settings that the search chose, in a few words."""
    layout = layout_of(scenario)

    def hop(name: str, code: CodeChoice) -> str:
        return getattr(scenario, name).modulation + f" {code.name} {code.rate}" * (
            code.name != "none"
        )

    hops = dict.fromkeys([hop(HOPS[0], layout.first_code), hop(HOPS[1], layout.second_code)])
    return ", ".join([" > ".join(hops), *scheme_of(scenario).settings_text()])
