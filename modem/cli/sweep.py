"""`modem sweep` and `modem plot`."""

import contextlib
import itertools
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from modem.cli import options
from modem.cli.compiling import announce_compiling
from modem.cli.output import JsonFlag, console, print_json, print_plugins, say, say_warning, table
from modem.errors import InputError, LinkError
from modem.ranges import parse_range
from modem.throttle import throttled

if TYPE_CHECKING:
    from rich.console import Group
    from rich.table import Table

    from modem.api.setup import Progress
    from modem.measure.sweep.plan import Point
    from modem.measure.sweep.runner import Observer


def sweep(
    out: options.OutFolder,
    scenario: options.ScenarioName = "default",
    snr: options.SnrRange = "",
    ebn0: Annotated[
        str,
        typer.Option("--ebn0", metavar="START:STOP:STEP", help="Eb/N0 in dB, in place of --snr."),
    ] = "",
    axis: Annotated[
        list[str] | None,
        typer.Option(
            "--axis",
            metavar="KEY=VALUES",
            help="A further axis: frame.slot_bits=4:12:4, modulation=qpsk,8psk. Can be repeated.",
        ),
    ] = None,
    hop: options.SweptHop = None,
    scheme: Annotated[
        str | None,
        typer.Option("--scheme", metavar="SCHEME", help="Only signal-time, or only conventional."),
    ] = None,
    max_frames: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="Stop a point after N frames: 20,000, or 1000 with --adapt."
        ),
    ] = None,
    min_errors: Annotated[
        int, typer.Option(metavar="N", help="Stop a point once N frames are lost; 0 for never.")
    ] = 100,
    max_seconds: Annotated[
        float | None, typer.Option(metavar="S", help="Stop a point after this much computing.")
    ] = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    settings: options.Settings = None,
    seed: options.Seed = None,
    channel: options.OwnChannels = None,
    plugin: options.OwnPlugins = None,
    adapt: options.Adapt = False,
    as_json: JsonFlag = False,
) -> None:
    """Measure BER, FER and goodput against SNR, for both schemes. The same command resumes."""
    if bool(snr) == bool(ebn0):
        raise InputError("give the SNRs one way: with --snr, or with --ebn0")
    levels = parse_range(snr or ebn0, "--snr" if snr else "--ebn0")
    axes = _parse_axes(axis or [])
    setup = options.setup_from(
        scenario, settings, seed=seed, channels=channel, plugins=plugin, adapt=adapt
    )
    announce_compiling()
    from modem.api.sweeping import RESUME, most_frames, sweep_job
    from modem.measure.sweep.curves import groups_of
    from modem.measure.sweep.plan import Budget

    try:
        with _watching() as (adapting, observe):
            results = sweep_job(
                setup,
                levels,
                out,
                Budget(most_frames(max_frames, setup), min_errors, max_seconds),
                level="snr_db" if snr else "ebn0_db",
                axes=axes,
                hop=hop,
                scheme=scheme,
                workers=workers,
                scheduler=scheduler,
                warn=say_warning,
                progress=observe,
                adapting=adapting,
                draws=True,
            )
    except KeyboardInterrupt:
        raise LinkError(f"interrupted. {RESUME}") from None
    rows = results.rows()
    groups = groups_of([results])
    crossovers = [
        {"curve": g.label, "axis": g.x, "at": at} for g in groups for at in g.crossovers()
    ]
    if as_json:
        print_json({"folder": str(out), "rows": rows, "crossovers": crossovers})
    else:
        console().print(_tables(rows, list(axes)))
        if adapt:
            chosen = ([row["scheme"], f"{row['snr_db']:.4g}", row["settings"]] for row in rows)
            console().print(table(["scheme", "dB", "what was chosen"], chosen))
        print_plugins(rows)
        for found in crossovers:
            curve = f" ({found['curve']})" if found["curve"] else ""
            print(f"The schemes' goodputs cross at {found['axis']} = {found['at']:.3g}{curve}.")
    say(f"The table and the figures are in {out}.")


def plot(
    folders: Annotated[
        list[Path],
        typer.Argument(metavar="DIR...", help="Folders of sweeps, or one of a comparison."),
    ],
    out: Annotated[
        Path | None,
        typer.Option("--out", metavar="DIR", help="For one folder, that folder by default."),
    ] = None,
    x: Annotated[
        str | None, typer.Option("--x", metavar="snr|ebn0", help="By default, what was swept.")
    ] = None,
    style: Annotated[
        str, typer.Option(metavar="screen|paper", help="paper: one column wide, and SVG too.")
    ] = "screen",
    bounds: Annotated[
        bool, typer.Option("--bounds", help="Mark each point with no errors at its upper bound.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Redraw figures from stored results, several sweeps in one if you like."""
    from modem import api

    written = [str(path) for path in api.plot(*folders, out=out, x=x, style=style, bounds=bounds)]
    if as_json:
        print_json({"files": written})
    else:
        print("\n".join(written))


def _parse_axes(texts: list[str]) -> dict[str, list[object]]:
    from modem.scenario.keys import parse_value

    axes: dict[str, list[object]] = {}
    for text in texts:
        key, _, values = (part.strip() for part in text.partition("="))
        if not values or key in axes:
            raise InputError(
                f"--axis {text!r}: give each key once, as KEY=VALUE,VALUE or KEY=START:STOP:STEP"
            )
        parts = values.split(",")
        axes[key] = [
            v for p in parts for v in (parse_range(p, "--axis") if ":" in p else [parse_value(p)])
        ]
    return axes


@contextlib.contextmanager
def _watching() -> Iterator[tuple["Progress", "Observer"]]:
    """A live table on a terminal. In a log, a line now and then."""
    current: Sequence[Point] = []

    before = ""  # how far the work before the first point has got

    def status() -> str:
        if not current:
            return before
        done = sum(point.stopped_by != "unfinished" for point in current)
        frames = sum(point.counts.get("frames_sent", 0) for point in current)
        return f"{done} of {len(current)} points done, {frames:,} frames"

    with contextlib.ExitStack() as stack:
        if sys.stderr.isatty():
            from rich.console import Group
            from rich.live import Live

            live = stack.enter_context(
                Live(console=console(stderr=True), transient=True, auto_refresh=False)
            )

            def draw() -> None:
                if not current:
                    live.update(status(), refresh=True)
                    return
                begun = [point for point in current if point.batches][
                    -max(1, live.console.height - 12) :
                ]
                axes = [key for key in list(current[0].labels)[2:] if key != "ebn0_db"]
                live.update(Group(_tables([p.row() for p in begun], axes), status()), refresh=True)

            redraw = throttled(draw, 0.5)
        else:
            redraw = throttled(lambda: say(status()), 10.0)

        def observe(points: Sequence["Point"]) -> None:
            nonlocal current
            current = points
            redraw()

        def prepare(step: str, done: int, total: int | None) -> None:
            nonlocal before
            before = f"{step}: {done} of {total} points done"
            redraw()

        yield prepare, observe


def _tables(rows: Sequence[dict[str, Any]], axes: Sequence[str]) -> "Group":
    """A table for each setting of the further axes, so that each fits 80 columns."""
    from rich.console import Group

    from modem.measure.sweep.plan import describe

    parts: list[str | Table] = []
    for title, part in itertools.groupby(rows, lambda row: describe({a: row[a] for a in axes})):
        if title:
            parts.append(f"\n{title}")
        parts.append(_table(list(part)))
    return Group(*parts)


def _table(rows: Sequence[dict[str, Any]]) -> "Table":
    def rate(row: dict[str, Any], name: str) -> str:
        bound = row[f"{name}_high"]
        return f"{row[name]:.1e}" if row[name] else f"<{bound:.1e}" if bound else "-"

    def cells(row: dict[str, Any]) -> list[str]:
        wrong_bits = sum(row[f"{flow}_bit_errors"] for flow in ("time", "payload", "direct"))
        return [
            row["scheme"],
            f"{row['snr_db']:.4g}",
            str(row["frames_sent"]),
            str(row["frames_sent"] - row["frames_ok"]),
            str(row["frames_missed"]),
            rate(row, "fer"),
            str(wrong_bits),
            rate(row, "ber"),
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
