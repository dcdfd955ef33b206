"""Arguments that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from modem.cli.output import say

if TYPE_CHECKING:
    from modem.scenario.model import Scenario


def _option(name: str, metavar: str, text: str) -> typer.models.OptionInfo:
    return typer.Option(name, metavar=metavar, help=text)


ScenarioName = Annotated[
    str,
    typer.Argument(
        metavar="[SCENARIO]",
        help="A TOML file or a name from `modem scenarios`.",
        show_default=False,
    ),
]
CaptureScenario = Annotated[
    str | None,
    _option("--scenario", "SCENARIO", "The link's settings, if the capture doesn't hold them."),
]
Settings = Annotated[
    list[str] | None, _option("--set", "TABLE.KEY=VALUE", "Change a scenario key. Can be repeated.")
]
Snr = Annotated[
    float | None, _option("--snr", "DB", "Es/N0 on both hops; with [geometry], on the direct path.")
]
SnrRange = Annotated[
    str, _option("--snr", "START:STOP:STEP", "Es/N0 in dB, STOP included; or a list, or one value.")
]
SweptHop = Annotated[
    str | None, _option("--hop", "HOP", "Apply --snr to this hop alone, such as relay_destination.")
]
Seed = Annotated[
    int | None, _option("--seed", "N", "Fixes the noise, the channel and the test data.")
]
Send = Annotated[Path | None, _option("--send", "FILE", "The file to send.")]
Receive = Annotated[
    Path | None, _option("--receive", "FILE", "Where the file goes, if all of it arrives.")
]
Frames = Annotated[
    int | None, _option("--frames", "N", "Send N frames of test data (1000 with no file).")
]
Paced = Annotated[bool, typer.Option("--paced", help="Run at the scenario's sample rate.")]
OutFolder = Annotated[Path, _option("--out", "DIR", "The folder for the results.")]
Workers = Annotated[
    int | None, _option("--workers", "N", "Processes to use (all cores by default).")
]
Scheduler = Annotated[str | None, _option("--scheduler", "ADDRESS", "Run on this Dask scheduler.")]
Publish = Annotated[bool, typer.Option("--pub", help="Send with PUB in place of PUSH.")]
ConnectOut = Annotated[
    bool, typer.Option("--connect-out", help="Connect the output, and don't bind it.")
]

COMPILING = "Compiling the kernels. This happens once, and takes up to a minute."


def scenario_from(
    name: str, settings: list[str] | None, snr_db: float | None = None, seed: int | None = None
) -> "Scenario":
    from modem.api import load_scenario
    from modem.scenario.keys import parse_settings

    return load_scenario(name, parse_settings(settings or []), snr_db=snr_db, seed=seed)


def announce_compiling() -> None:
    """Say so if this process has to compile."""
    from modem.jit import on_first_compile

    on_first_compile(lambda: say(COMPILING))


def give_advice(scenario: "Scenario") -> list[str]:
    from modem.runtime.advice import advice

    notes = advice(scenario)
    for note in notes:
        say(f"warning: {note}")
    return notes
