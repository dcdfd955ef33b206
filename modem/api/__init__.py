"""What the commands do, as functions. docs/api.md is the manual.

A function here only checks the types of its arguments. The work, and every other check, is in a
job in the modules beside this one. The command calls the same job.
"""

import contextlib
import logging
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from modem.api.setup import OwnChannels, OwnPlugins, ScenarioLike, Setup
from modem.arguments import (
    PathName,
    axes_of,
    count_of,
    number_of,
    numbers_of,
    of_type,
    optional_path,
    path_of,
    samples_of,
    wrong_type,
)
from modem.errors import InputError
from modem.notes import Note
from modem.runtime.report import Report
from modem.scenario.files import write_scenario
from modem.scenario.model import Scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from modem.io.capture import Capture

CaptureLike = PathName | ArrayLike
Row = dict[str, Any]


def _log(note: Note) -> None:
    """Rows have no place for notes, as a report has."""
    logging.getLogger("modem").warning("%s", note)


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
    return Setup(scenario, settings, snr_db=snr_db, seed=seed).scenario()


def adapt(
    scenario: ScenarioLike,
    *,
    channels: OwnChannels | None = None,
    plugins: OwnPlugins | None = None,
) -> Scenario:
    """The scenario with modulations, shaping and rates chosen for its links, and tried on them.

    >>> adapt(load_scenario("coded", snr_db=3)).source_relay.modulation
    'qpsk'
    """
    setup = Setup(scenario, channels=channels, plugins=plugins, adapt=True)
    adapted = setup.scenario()
    for note in setup.notes:
        _log(note)
    return adapted


def save_scenario(scenario: Scenario, path: PathName) -> None:
    """Write a scenario file with every key in it."""
    write_scenario(load_scenario(scenario), path_of(path, "the path"))


def run(
    scenario: ScenarioLike = "default",
    *,
    send: PathName | None = None,
    receive: PathName | None = None,
    frames: int | None = None,
    record: PathName | None = None,
    in_process: bool = False,
    channels: OwnChannels | None = None,
    plugins: OwnPlugins | None = None,
) -> Report:
    """Send a file, or `frames` test frames, through three processes or through this one.

    The counts are the same either way. If any of a file is lost, `receive` is not written and the
    report's `complete` is False.
    """
    from modem.api.running import run_job

    conclusion = run_job(
        Setup(scenario, channels=channels, plugins=plugins),
        send=optional_path(send, "send"),
        receive=optional_path(receive, "receive"),
        frames=count_of(frames, "frames"),
        record=optional_path(record, "record"),
        in_process=in_process,
    )
    return conclusion.report


@contextlib.contextmanager
def _opened(capture: Any, format: str | None, sample_rate: float | None) -> Iterator["Capture"]:
    """An array goes through a file, so that it is read as every capture is."""
    from modem.io.capture import open_capture

    of_type(format, str, "format", "a name")
    rate = number_of(sample_rate, "sample_rate")
    if not isinstance(capture, np.ndarray | list | tuple):
        yield open_capture(path_of(capture, "the capture, unless it is an array,"), format, rate)
        return
    if format is not None:
        raise InputError("an array has no format: pass complex samples, and leave format out")
    with tempfile.TemporaryDirectory() as folder:
        np.save(Path(folder, "array.npy"), samples_of(capture, "the capture"))
        yield open_capture(Path(folder, "array.npy"), None, rate)


def replay(
    capture: CaptureLike,
    scenario: ScenarioLike | None = None,
    *,
    role: str | None = None,
    receive: PathName | None = None,
    out: PathName | None = None,
    snr_db: float | None = None,
    format: str | None = None,
    sample_rate: float | None = None,
    shift_hz: float | None = None,
    swap_iq: bool | None = None,
    tuner: bool = True,
    plugins: OwnPlugins | None = None,
) -> Report:
    """Run the "destination" or the "relay" on a capture. Noise is added only with `snr_db`.

    With `tuner=False` the samples go to the node as they are.
    """
    from modem.api.replaying import replay_job
    from modem.runtime.tuning import TunerSettings

    if not isinstance(tuner, bool | np.bool_):
        raise wrong_type("tuner", "True or False", tuner)
    tuning = TunerSettings(
        on=bool(tuner),
        shift_hz=number_of(shift_hz, "shift_hz"),
        swap_iq=of_type(swap_iq, bool, "swap_iq", "True, False or None"),
    )
    with _opened(capture, format, sample_rate) as opened:
        conclusion = replay_job(
            Setup(scenario, plugins=plugins),
            opened,
            tuning,
            role=of_type(role, str, "role", "a name"),
            snr_db=number_of(snr_db, "snr_db"),
            receive=optional_path(receive, "receive"),
            out=optional_path(out, "out"),
        )
    return conclusion.report


def inspect(
    capture: CaptureLike,
    scenario: ScenarioLike | None = None,
    *,
    format: str | None = None,
    sample_rate: float | None = None,
) -> dict[str, Any]:
    """What a capture holds, as `modem inspect --json` gives it."""
    from modem.api.inspecting import inspect_job

    with _opened(capture, format, sample_rate) as opened:
        facts = inspect_job(Setup(scenario), opened).facts
    return facts if opened.path.exists() else facts | {"path": None}


def sweep(
    scenario: ScenarioLike = "default",
    *,
    snr_db: Iterable[float] | float | str | None = None,
    ebn0_db: Iterable[float] | float | str | None = None,
    out: PathName,
    axes: Mapping[str, Sequence[object]] | None = None,
    hop: str | None = None,
    scheme: str | None = None,
    max_frames: int | None = None,
    min_errors: int = 100,
    max_seconds: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    channels: OwnChannels | None = None,
    plugins: OwnPlugins | None = None,
    adapt: bool = False,
) -> list[Row]:
    """Measure into the folder `out`, or go on there, and return the rows of its results.csv.

    Give the SNRs as `snr_db` or as `ebn0_db`. `plot` draws the figures.
    """
    from modem.api.sweeping import most_frames, sweep_job
    from modem.measure.sweep.plan import Budget

    if (snr_db is None) == (ebn0_db is None):
        raise InputError("give the SNRs one way: as snr_db, or as ebn0_db")
    level = "ebn0_db" if snr_db is None else "snr_db"
    setup = Setup(scenario, channels=channels, plugins=plugins, adapt=adapt)
    budget = Budget(
        most_frames(count_of(max_frames, "max_frames"), setup),
        count_of(min_errors, "min_errors") or 0,
        number_of(max_seconds, "max_seconds"),
    )
    results = sweep_job(
        setup,
        numbers_of(ebn0_db if snr_db is None else snr_db, level),
        path_of(out, "out"),
        budget,
        level=level,
        axes=axes_of(axes),
        hop=hop,
        scheme=scheme,
        workers=count_of(workers, "workers"),
        scheduler=of_type(scheduler, str, "scheduler", "an address"),
        warn=_log,
    )
    return results.rows()


def compare(
    scenario: ScenarioLike = "default",
    *,
    snr_db: Iterable[float] | float | str,
    out: PathName,
    axes: Mapping[str, Sequence[object]] | None = None,
    modulations: Sequence[str] | None = None,
    codes: Sequence[str] | None = None,
    schedules: Sequence[str] | None = None,
    shaping: bool | None = None,
    hop: str | None = None,
    frames: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    channels: OwnChannels | None = None,
    plugins: OwnPlugins | None = None,
) -> list[Row]:
    """Find and measure each scheme's best settings at each point, and draw them."""
    from modem.api.comparing import compare_job

    return compare_job(
        Setup(scenario, channels=channels, plugins=plugins),
        numbers_of(snr_db, "snr_db"),
        path_of(out, "out"),
        axes=axes_of(axes),
        modulations=of_type(modulations, Sequence, "modulations", "a list of names"),
        codes=of_type(codes, Sequence, "codes", "a list of names"),
        schedules=of_type(schedules, Sequence, "schedules", "a list of names"),
        shaping=of_type(shaping, bool, "shaping", "True, False or None"),
        hop=hop,
        frames=count_of(frames, "frames"),
        workers=count_of(workers, "workers"),
        scheduler=of_type(scheduler, str, "scheduler", "an address"),
        warn=_log,
    )


def load_results(folder: PathName) -> list[Row]:
    """The rows of a stored sweep or comparison."""
    from modem.measure.compare.runner import holds_comparison, read_comparison
    from modem.measure.sweep.folder import read_results

    path = path_of(folder, "the folder")
    return (
        list(read_comparison(path)["rows"]) if holds_comparison(path) else read_results(path).rows()
    )


def plot(
    *folders: PathName,
    out: PathName | None = None,
    x: str | None = None,
    style: str = "screen",
    bounds: bool = False,
) -> list[Path]:
    """Draw one comparison, or any number of sweeps together, and return the files written."""
    from modem.api.plotting import plot_job
    from modem.figures.style import Look

    paths = [path_of(folder, "a folder") for folder in folders]
    return plot_job(paths, optional_path(out, "out"), Look(style, x, bool(bounds)))


def figure(
    *folders: PathName,
    kind: str = "ber",
    x: str | None = None,
    style: str = "screen",
    bounds: bool = False,
) -> "Figure":
    """One of the figures of `plot`, to edit and save. A comparison has only one kind."""
    from modem.figures.comparison import comparison_figure
    from modem.figures.style import Look
    from modem.figures.sweep import sweep_figure
    from modem.measure.compare.runner import holds_comparison
    from modem.measure.sweep.folder import read_results

    paths = [path_of(folder, "a folder") for folder in folders]
    look = Look(style, x, bool(bounds))
    if len(paths) == 1 and holds_comparison(paths[0]):
        return comparison_figure(paths[0], look)
    return sweep_figure([read_results(path) for path in paths], kind, look)
