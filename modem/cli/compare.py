"""`modem compare`."""

from collections.abc import Callable, Sequence
from typing import Annotated, Any

import typer

from modem.cli import options
from modem.cli.compiling import announce_compiling
from modem.cli.output import (
    JsonFlag,
    console,
    point_cells,
    print_json,
    print_plugins,
    say,
    say_note,
    table,
    with_interval,
)
from modem.cli.progress import progress_bar
from modem.ranges import parse_range

Row = dict[str, Any]


def compare(
    out: options.OutFolder,
    scenario: options.ScenarioName = "default",
    snr: options.SnrRange = "0:30:2",
    axis: options.FurtherAxes = None,
    modulations: Annotated[
        str | None, typer.Option(metavar="LIST", help="The radios' modulations; all by default.")
    ] = None,
    codes: Annotated[
        str | None,
        typer.Option(
            metavar="LIST",
            help="Their codes: none, or any of conv, ldpc, nr-ldpc, turbo, tcm and user (all).",
        ),
    ] = None,
    schedules: Annotated[
        str | None,
        typer.Option(
            metavar="LIST", help="Any of sense, announce and coded; all that the codes allow."
        ),
    ] = None,
    no_shaping: Annotated[
        bool, typer.Option("--no-shaping", help="Keep all constellations uniform.")
    ] = False,
    hop: options.SweptHop = None,
    frames: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="Frames to measure each winner with: 2000, or fewer if long."
        ),
    ] = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    settings: options.Settings = None,
    seed: options.Seed = None,
    channel: options.OwnChannels = None,
    plugin: options.OwnPlugins = None,
    as_json: JsonFlag = False,
) -> None:
    """Set the best signal-time link against the best conventional one, at each SNR."""
    snrs_db = parse_range(snr, "--snr")
    axes = options.axes_from(axis)
    setup = options.setup_from(scenario, settings, seed=seed, channels=channel, plugins=plugin)
    announce_compiling()
    from modem.api.comparing import compare_job

    with progress_bar() as update:
        rows = compare_job(
            setup,
            snrs_db,
            out,
            axes=axes,
            modulations=_names(modulations),
            codes=_names(codes),
            schedules=_names(schedules),
            shaping=False if no_shaping else None,
            hop=hop,
            frames=frames,
            workers=workers,
            scheduler=scheduler,
            warn=say_note,
            progress=update,
        )
    if as_json:
        print_json({"folder": str(out), "rows": rows})
    else:
        print_tables(rows, list(axes))
        print_plugins(rows)
    say(f"The table, the figure and the winners' scenario files are in {out}.")


def _names(text: str | None) -> list[str] | None:
    return None if text is None else text.split(",")


def print_tables(rows: list[Row], axes: Sequence[str] = ()) -> None:
    """What was measured and what formulas give are in tables of their own."""
    from modem.schemes import SCHEDULES

    def show(title: str, columns: dict[str, str], cell: Callable[[Row, str], str]) -> None:
        """`columns` has the heading for each field. Those that no row fills are left out."""
        names = [
            name
            for name in columns
            if any(row.get(name) is not None or _has_failed(row, name) for row in rows)
        ]
        if names:
            lines = (
                [*point_cells(row, axes), *(cell(row, name) for name in names)] for row in rows
            )
            print(title)
            console().print(table([*axes, "dB", *(columns[name] for name in names)], lines))
            print()

    goodputs = {f"{kind.name}_goodput": kind.title for kind in SCHEDULES.values()}
    goodputs["conventional_goodput"] = "conventional"
    goodputs["direct_goodput"] = "the direct path alone"
    gains = {
        "gain_best": "over the best conventional",
        "gain_equal": "at equal modulation and code",
        "gain_direct": "over the direct path alone",
    }
    formulas = {
        "paper_rate": "the paper's formula",
        "conventional_limit": "Shannon limit, conventional",
        "upper_bound": "cut-set bound",
    }
    _print_settings(rows, axes)
    show("Measured goodput, in user bits a symbol, with 95 % intervals:", goodputs, _estimate)
    show("Measured gain of the best signal-time link:", gains, _estimate)
    show(
        "Not measured: rates in theory, with no overheads, and no errors but outage:",
        formulas,
        _number,
    )


def _print_settings(rows: list[Row], axes: Sequence[str]) -> None:
    """A line for each winner, since three of them would not fit side by side."""
    winners = [
        (row, name)
        for row in rows
        for name in ("signal_time", "conventional", "direct")
        if row.get(f"{name}_settings")
    ]
    if not winners:
        return
    lines = [
        [*point_cells(row, axes), name.replace("_", "-"), _settings(row, f"{name}_settings")]
        for row, name in winners
    ]
    print("The best settings found:")
    console().print(table([*axes, "dB", "link", "settings"], lines))
    print()
    if "source_destination_snr_db" in rows[0]:
        lines = [[*point_cells(row, axes), *_senders(row, name)] for row, name in winners]
        print("Who sends when, and each node's mean power as a share of its limit:")
        columns = [*axes, "dB", "link", "direct.orthogonal", "source", "relay"]
        console().print(table(columns, lines))
        print()


def _senders(row: Row, name: str) -> list[str]:
    orthogonal = "-" if name == "direct" else str(row[f"{name}_orthogonal"]).lower()
    energies = (_number(row, f"{name}_{node}_energy") for node in ("source", "relay"))
    return [name.replace("_", "-"), orthogonal, *energies]


def _has_failed(row: Row, name: str) -> bool:
    """Whether the search did, for the contender that this field is of."""
    return bool(row.get(f"{name.rpartition('_')[0]}_search_failed"))


def _settings(row: Row, name: str) -> str:
    return "none that works" if _has_failed(row, name) else str(row[name])


def _number(row: Row, name: str) -> str:
    return "-" if row[name] is None else f"{row[name]:.3f}"


def _estimate(row: Row, name: str) -> str:
    return "search failed" if _has_failed(row, name) else with_interval(row, name)
