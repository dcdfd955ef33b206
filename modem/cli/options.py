"""Arguments that several commands share."""

import contextlib
import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from modem.cli.compiling import announce_compiling
from modem.cli.output import say_notice, say_warning
from modem.cli.progress import progress_bar
from modem.errors import InputError
from modem.files import is_standard_output
from modem.ranges import parse_range

if TYPE_CHECKING:
    from modem.api.setup import Setup
    from modem.io.ports import Control
    from modem.scenario.model import Scenario


def _option(name: str, metavar: str, text: str) -> typer.models.OptionInfo:
    return typer.Option(name, metavar=metavar, help=text)


def spare_standard_output(context: typer.Context) -> None:
    """Data goes to standard output, so all that the command prints goes to standard error."""
    context.with_resource(contextlib.redirect_stdout(sys.stderr))


def _receiving(context: typer.Context, path: Path | None) -> Path | None:
    if path and is_standard_output(Path(path)):
        spare_standard_output(context)
    return path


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
FurtherAxes = Annotated[
    list[str] | None,
    _option(
        "--axis",
        "KEY=VALUES",
        "A further axis: relay.turnaround_symbols=0:2:1, fading=none,rayleigh. Can be repeated.",
    ),
]
SweptHop = Annotated[
    str | None, _option("--hop", "HOP", "Apply --snr to this hop alone, such as relay_destination.")
]
Seed = Annotated[
    int | None, _option("--seed", "N", "Fixes the noise, the channel and the test data.")
]
Send = Annotated[Path | None, _option("--send", "FILE", "The file to send; - for standard input.")]
Receive = Annotated[
    Path | None,
    typer.Option(
        "--receive",
        metavar="FILE",
        help="Where the file goes, if all of it arrives; - for standard output.",
        callback=_receiving,
        readable=False,
    ),
]
Repair = Annotated[
    float | None,
    _option("--repair", "SHARE", "Repair frames for the source to add to a file, such as 0.05."),
]
Frames = Annotated[
    int | None, _option("--frames", "N", "Send N frames of test data (1000 with no file).")
]
Shift = Annotated[
    float | None,
    typer.Option(
        "--shift", metavar="HZ", help="The signal's offset from the centre, in place of a search."
    ),
]
SwapIq = Annotated[
    bool, typer.Option("--swap-iq", help="Exchange I and Q, in place of finding their order.")
]
NoTuner = Annotated[
    bool, typer.Option("--no-tuner", help="Pass the samples to the node as they are.")
]
Adapt = Annotated[
    bool, typer.Option("--adapt", help="Choose modulations, shaping and rates, by trials.")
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

OwnChannels = Annotated[
    list[str] | None,
    _option("--channel", "HOP=FILE.py:NAME", "Your own channel on that hop. Can be repeated."),
]
OwnPlugins = Annotated[
    list[str] | None,
    _option(
        "--plugin",
        "KIND=FILE.py:NAME",
        "Your own code, demapper, detector, equaliser, relay or front_end. Can be repeated.",
    ),
]
PeerTimeout = Annotated[
    float,
    _option("--peer-timeout", "SECONDS", "Give up if no peer comes in this time; 0 for never."),
]


def setup_from(
    name: str | None,
    settings: list[str] | None = None,
    *,
    snr_db: float | None = None,
    seed: int | None = None,
    repair: float | None = None,
    channels: list[str] | None = None,
    plugins: list[str] | None = None,
    adapt: bool = False,
) -> "Setup":
    """What a job starts from, from the flags that the commands share."""
    from modem.api.setup import Setup
    from modem.scenario.keys import parse_settings

    changes = parse_settings(settings or [])
    if repair is not None:
        changes["transfer.repair"] = repair
    with contextlib.redirect_stdout(sys.stderr):  # the user's code may print as it loads
        return Setup(
            name,
            changes,
            snr_db=snr_db,
            seed=seed,
            channels=_by_place(channels, "--channel", "hop"),
            plugins=_by_place(plugins, "--plugin", "kind"),
            adapt=adapt,
        )


def scenario_from(setup: "Setup") -> "Scenario":
    """Adapting takes a while, so it shows its progress. The setup keeps what was chosen."""
    if setup.adapts:
        announce_compiling()
    with progress_bar() as update:
        scenario = setup.scenario(
            progress=lambda step, frames, total: update(step, frames, total, f"{frames} frames")
        )
    for note in setup.notes:
        say_warning(note)
    return scenario


def axes_from(texts: list[str] | None) -> dict[str, list[object]]:
    from modem.scenario.keys import parse_value

    axes: dict[str, list[object]] = {}
    for text in texts or []:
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


def _by_place(texts: list[str] | None, flag: str, what: str) -> dict[str, str]:
    named = {}
    for text in texts or []:
        place, _, code = text.partition("=")
        if not code or place in named:
            raise InputError(f"give {flag} as {what.upper()}=FILE.py:NAME, and each {what} once")
        named[place] = code
    return named


def control_for(peer_timeout: float, idle_timeout: float = 0) -> "Control":
    from modem.io.ports import Control

    for flag, seconds in (("--peer-timeout", peer_timeout), ("--idle-timeout", idle_timeout)):
        if not 0 <= seconds < math.inf:
            raise InputError(f"{flag} must be 0 or more seconds, not {seconds}")
    return Control(notify=say_notice, peer_timeout=peer_timeout, idle_timeout=idle_timeout)
