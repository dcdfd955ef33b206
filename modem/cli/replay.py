"""`modem replay`: a capture into a node."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from modem.cli import options
from modem.cli.compiling import announce_compiling
from modem.cli.inspect import CaptureArgument, FormatOption, SampleRateOption
from modem.cli.output import JsonFlag, print_json, say
from modem.cli.progress import progress_bar
from modem.cli.summary import print_report, require_whole
from modem.errors import InputError
from modem.io.endpoints import Endpoint, endpoint

if TYPE_CHECKING:
    from modem.io.capture import Capture
    from modem.scenario.model import Scenario


def replay(
    path: CaptureArgument,
    scenario: options.CaptureScenario = None,
    role: Annotated[
        str | None,
        typer.Option(
            "--as",
            metavar="destination|relay",
            help="By default, the node that would have heard it.",
        ),
    ] = None,
    receive: options.Receive = None,
    out: Annotated[
        Path | None,
        typer.Option("--out", metavar="CAPTURE", help="Record what the relay sends, as SigMF."),
    ] = None,
    feed: Annotated[
        str | None,
        typer.Option(
            "--feed", metavar="ENDPOINT", help="Send the samples to a running node instead."
        ),
    ] = None,
    paced: options.Paced = False,
    pub: options.Publish = False,
    connect_out: options.ConnectOut = False,
    peer_timeout: options.PeerTimeout = 0,
    format: FormatOption = None,
    sample_rate: SampleRateOption = None,
    shift: options.Shift = None,
    swap_iq: options.SwapIq = False,
    snr: Annotated[
        float | None,
        typer.Option(
            "--snr", metavar="DB", help="Pass the capture through the hop's channel first."
        ),
    ] = None,
    settings: options.Settings = None,
    seed: options.Seed = None,
    as_json: JsonFlag = False,
) -> None:
    """Run the destination or the relay on a capture, or feed it to a running node."""
    from modem.io.capture import open_capture
    from modem.scenario.keys import parse_settings

    if feed and (role or receive or out or swap_iq or snr is not None or shift is not None):
        raise InputError(
            "with --feed the running node does the work: "
            "drop --as, --receive, --out, --snr, --shift and --swap-iq"
        )
    if not feed and (paced or pub or connect_out):
        raise InputError("--paced, --pub and --connect-out go with --feed")
    capture = open_capture(path, format, sample_rate)
    loaded = options.scenario_from(scenario, None) if scenario else None
    changes = parse_settings(settings or []) | ({} if seed is None else {"seed": seed})
    announce_compiling()
    if feed:
        _feed(
            capture,
            loaded,
            changes,
            endpoint(feed, not connect_out, pub),
            peer_timeout,
            paced,
            as_json,
        )
        return
    from modem.runtime.replay import replay_capture

    with progress_bar() as update:
        report = replay_capture(
            capture, loaded, changes, role=role, snr_db=snr, receive=receive, out=out,
            shift_hz=shift, swap_iq=swap_iq or None,
            progress=lambda samples: update("replaying", samples, capture.samples),
        )  # fmt: skip
    print_report(report, as_json)
    if receive:
        require_whole(report, receive)


def _feed(
    capture: "Capture",
    scenario: "Scenario | None",
    changes: dict[str, object],
    end: Endpoint,
    peer_timeout: float,
    paced: bool,
    as_json: bool,
) -> None:
    from modem.io.streams import Sender
    from modem.runtime.replay import feed_capture

    with Sender(end, options.control_for(peer_timeout)) as sender:
        outcome = feed_capture(capture, scenario, changes, sender, paced)
    for note in outcome.notes:
        say(f"note: {note}")
    if as_json:
        print_json({**outcome.counts, **outcome.fields, "notes": outcome.notes})
    else:
        print(f"Fed {outcome.counts['samples']:,} samples in {outcome.fields['seconds']:.2f} s.")
