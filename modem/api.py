"""What the commands do, as functions. docs/api.md is the manual."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from modem.errors import InputError
from modem.runtime.report import Report, make_report
from modem.scenario.files import read_scenario, write_scenario
from modem.scenario.keys import at_snr, changed, flatten
from modem.scenario.model import Scenario
from modem.schemes import layout_of
from modem.timecode.counting import whole_number

PathName = str | os.PathLike[str]
ScenarioLike = Scenario | PathName
Row = dict[str, Any]


def _path(name: PathName | None) -> Path | None:
    return None if name is None else Path(name)


def _count(value: Any, name: str) -> Any:
    """A whole number as people write one: 10, 1e4 or numpy's. None stays None."""
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return value if value is None else whole_number(value, name)


def _numbers(values: Iterable[float] | float | str) -> list[float]:
    from modem.ranges import parse_range

    if isinstance(values, str):
        return parse_range(values, "snr_db")
    listed = values if isinstance(values, Iterable) else [values]
    return list(dict.fromkeys(float(value) + 0.0 for value in listed))


def load_scenario(
    scenario: ScenarioLike = "default",
    settings: Mapping[str, object] | None = None,
    *,
    snr_db: float | None = None,
    seed: int | None = None,
) -> Scenario:
    """A checked scenario from a file, a built-in name or another scenario, with changes.

    `settings` holds dotted keys, as `--set` does, or tables. They apply before `snr_db`, but
    a path's own `snr_db` among them stays.

    >>> load_scenario("default", {"frame.pairs": 16}, snr_db=12).source_relay.snr_db
    12.0
    """
    loaded = scenario if isinstance(scenario, Scenario) else read_scenario(os.fspath(scenario))
    settings = flatten(settings or {}) | ({} if seed is None else {"seed": seed})
    loaded = changed(loaded, settings)
    if snr_db is not None:
        own = {
            key: value for key, value in settings.items() if key.endswith((".snr_db", ".distance"))
        }
        loaded = changed(at_snr(loaded, snr_db), own)
    layout_of(loaded)
    return loaded


def save_scenario(scenario: Scenario, path: PathName) -> None:
    """Write a scenario file with every key in it."""
    write_scenario(scenario, Path(path))


def run(
    scenario: ScenarioLike = "default",
    *,
    send: PathName | None = None,
    receive: PathName | None = None,
    frames: int | None = None,
    record: PathName | None = None,
    in_process: bool = False,
) -> Report:
    """Send a file, or `frames` test frames, through three processes or through this one.

    The counts are the same either way. If any of a file is lost, `receive` is not written and the
    report's `complete` is False.
    """
    from modem.runtime.advice import advice
    from modem.runtime.in_process import run_in_process
    from modem.runtime.job import Job, prepared
    from modem.runtime.live.supervisor import run_live

    loaded = load_scenario(scenario)
    with prepared(
        Job(loaded, _path(send), _count(frames, "frames"), _path(receive), _path(record))
    ) as job:
        outcome = run_in_process(job, warm=True) if in_process else run_live(job)
    outcome.notes[:0] = advice(loaded)
    return make_report(loaded, outcome)


def replay(
    capture: PathName,
    scenario: ScenarioLike | None = None,
    *,
    role: str | None = None,
    receive: PathName | None = None,
    out: PathName | None = None,
    snr_db: float | None = None,
    format: str | None = None,
    sample_rate: float | None = None,
) -> Report:
    """Run the "destination" or the "relay" on a capture. Noise is added only with `snr_db`."""
    from modem.io.capture import open_capture
    from modem.runtime.replay import replay_capture

    loaded = None if scenario is None else load_scenario(scenario)
    opened = open_capture(Path(capture), format, sample_rate)
    return replay_capture(
        opened, loaded, role=role, snr_db=snr_db, receive=_path(receive), out=_path(out)
    )


def inspect(
    capture: PathName,
    scenario: ScenarioLike | None = None,
    *,
    format: str | None = None,
    sample_rate: float | None = None,
) -> dict[str, Any]:
    """What a capture holds, as `modem inspect --json` gives it."""
    from modem.io.capture import open_capture
    from modem.survey.frames import with_frames
    from modem.survey.summary import survey

    loaded = None if scenario is None else load_scenario(scenario)
    opened = open_capture(Path(capture), format, sample_rate)
    return with_frames(survey(opened), opened, loaded)


def sweep(
    scenario: ScenarioLike = "default",
    *,
    snr_db: Iterable[float] | float | str,
    out: PathName,
    axes: Mapping[str, Sequence[object]] | None = None,
    hop: str | None = None,
    scheme: str | None = None,
    max_frames: int = 20_000,
    min_errors: int = 100,
    max_seconds: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> list[Row]:
    """Measure into the folder `out`, or go on there, and return the rows of its results.csv.

    `plot` draws the figures.
    """
    from modem.measure.sweep.plan import Budget
    from modem.measure.sweep.runner import plan_sweep, run_sweep

    listed = {
        key: [v] if isinstance(v, str | int | float) else list(v) for key, v in (axes or {}).items()
    }
    design, points = plan_sweep(load_scenario(scenario), _numbers(snr_db), listed, hop, scheme)
    budget = Budget(_count(max_frames, "max_frames"), _count(min_errors, "min_errors"), max_seconds)
    return run_sweep(design, points, Path(out), budget, workers, scheduler).rows()


def compare(
    scenario: ScenarioLike = "default",
    *,
    snr_db: Iterable[float] | float | str,
    out: PathName,
    modulations: Sequence[str] | None = None,
    codes: Sequence[str] | None = None,
    schedules: Sequence[str] | None = None,
    hop: str | None = None,
    frames: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> list[Row]:
    """Find and measure each scheme's best settings at each SNR. `plot` draws the figure."""
    from modem.measure.compare.runner import Question, run_comparison
    from modem.measure.compare.search import radios_with

    radios = radios_with(modulations, codes, schedules)
    question = Question(
        load_scenario(scenario), _numbers(snr_db), radios, hop, _count(frames, "frames")
    )
    return run_comparison(question, Path(out), workers, scheduler)


def load_results(folder: PathName) -> list[Row]:
    """The rows of a stored sweep or comparison."""
    from modem.measure.compare.runner import holds_comparison, read_comparison
    from modem.measure.sweep.folder import read_results

    path = Path(folder)
    return (
        list(read_comparison(path)["rows"]) if holds_comparison(path) else read_results(path).rows()
    )


def plot(*folders: PathName, out: PathName | None = None) -> list[Path]:
    """Draw one comparison, or any number of sweeps together, and return the files written."""
    from modem.figures.comparison import draw_comparison
    from modem.figures.sweep import draw_figures
    from modem.measure.compare.runner import holds_comparison
    from modem.measure.sweep.folder import RECORD, read_results

    paths, target = [Path(folder) for folder in folders], _path(out)
    if len(paths) == 1 and holds_comparison(paths[0]):
        return draw_comparison(paths[0], target or paths[0])
    sweeps = [read_results(path) for path in paths]
    if target is None and len(sweeps) != 1:
        raise InputError("figures of several sweeps need a folder of their own: add --out DIR")
    target = target or sweeps[0].folder
    if (target / RECORD).exists() and [target.resolve()] != [s.folder.resolve() for s in sweeps]:
        raise InputError(
            f"{target} holds a sweep with figures of its own: draw into another folder"
        )
    return draw_figures(sweeps, target)
