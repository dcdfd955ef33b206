"""`modem replay`: a capture into a node."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from modem.cli import options
from modem.cli.compiling import announce_compiling
from modem.cli.inspect import CaptureArgument, FormatOption, SampleRateOption
from modem.cli.output import JsonFlag, print_json, say_note
from modem.cli.progress import progress_bar
from modem.cli.summary import print_report, require_whole
from modem.errors import InputError
from modem.io.endpoints import endpoint

if TYPE_CHECKING:
    from modem.runtime.report import Outcome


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
    no_tuner: options.NoTuner = False,
    snr: Annotated[
        float | None,
        typer.Option(
            "--snr", metavar="DB", help="Pass the capture through the hop's channel first."
        ),
    ] = None,
    settings: options.Settings = None,
    seed: options.Seed = None,
    plugin: options.OwnPlugins = None,
    as_json: JsonFlag = False,
) -> None:
    """Run the destination or the relay on a capture, or feed it to a running node."""
    from modem.io.capture import open_capture
    from modem.runtime.tuning import TunerSettings

    tuning = TunerSettings(on=not no_tuner, shift_hz=shift, swap_iq=swap_iq or None)
    if feed and (role or receive or out or plugin or snr is not None or tuning != TunerSettings()):
        raise InputError(
            "with --feed the running node does the work: "
            "drop --as, --receive, --out, --plugin, --snr, --shift, --swap-iq and --no-tuner"
        )
    if not feed and (paced or pub or connect_out):
        raise InputError("--paced, --pub and --connect-out go with --feed")
    capture = open_capture(path, format, sample_rate)
    setup = options.setup_from(scenario or None, settings, seed=seed, plugins=plugin)
    announce_compiling()
    from modem.api.replaying import feed_job, replay_job
    from modem.cli.causes import things_to_check
    from modem.io.streams import StreamOutput

    if feed:
        control = options.control_for(peer_timeout)
        with StreamOutput(endpoint(feed, not connect_out, pub), control) as sender:
            outcome = feed_job(setup, capture, sender, paced)
        _print_fed(outcome, as_json)
        return
    with progress_bar() as update:
        conclusion = replay_job(
            setup, capture, tuning, role=role, snr_db=snr, receive=receive, out=out, progress=update
        )
    print_report(conclusion, as_json)
    if receive:
        require_whole(conclusion.report, receive, things_to_check(conclusion))


def _print_fed(outcome: "Outcome", as_json: bool) -> None:
    notes = [str(note) for note in outcome.notes]
    for note in notes:
        say_note(note)
    if as_json:
        print_json({**outcome.counts, **outcome.fields, "notes": notes})
    else:
        print(f"Fed {outcome.counts['samples']:,} samples in {outcome.fields['seconds']:.2f} s.")
