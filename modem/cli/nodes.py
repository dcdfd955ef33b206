"""`modem source`, `modem relay` and `modem destination`: one node each."""

import contextlib
import signal
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from modem.cli import options
from modem.cli.compiling import announce_compiling
from modem.cli.output import JsonFlag, say, say_warning
from modem.cli.ports import PIPE, Format, Ports, SampleRate
from modem.cli.summary import print_report, require_whole
from modem.errors import InputError, LinkError
from modem.files import STANDARD, JobFile, check_files
from modem.io.endpoints import endpoint

if TYPE_CHECKING:
    from modem.api.setup import Setup
    from modem.io.ports import Control
    from modem.plugins.channel import Channels
    from modem.runtime.job import Job
    from modem.runtime.live.pumps import Ending
    from modem.runtime.report import Conclusion
    from modem.runtime.stages import Stage
    from modem.scenario.model import Scenario

DEFAULT_IDLE_SECONDS = 30.0
_ENDPOINT = "PORT, tcp://HOST:PORT, ipc://PATH, or - for a pipe"


def _sending(context: typer.Context, text: str | None) -> str | None:
    if text == PIPE:
        options.spare_standard_output(context)
    return text


In = Annotated[
    str, typer.Option("--in", metavar="ENDPOINT", help=f"Where samples come from: {_ENDPOINT}.")
]
Out = Annotated[
    str,
    typer.Option(
        "--out", metavar="ENDPOINT", help=f"Where samples go: {_ENDPOINT}.", callback=_sending
    ),
]
Subscribe = Annotated[bool, typer.Option("--sub", help="Receive with SUB in place of PULL.")]
BindIn = Annotated[bool, typer.Option("--bind-in", help="Bind the input, and don't connect it.")]
TapOption = Annotated[
    str | None,
    typer.Option("--tap", metavar="ENDPOINT", help="Publish a copy of the samples for a display."),
]
NoChannel = Annotated[
    bool, typer.Option("--no-channel", help="Add no path loss, noise or impairment.")
]
IdleTimeout = Annotated[
    float,
    typer.Option(
        metavar="SECONDS", help="End a stream that has been silent this long; 0 for never."
    ),
]


def source(
    out: Out,
    scenario: options.ScenarioName = "default",
    send: options.Send = None,
    frames: options.Frames = None,
    repair: options.Repair = None,
    direct_out: Annotated[
        str | None,
        typer.Option(
            "--direct-out",
            metavar="ENDPOINT",
            help="The stream to the destination, with a direct path.",
            callback=_sending,
        ),
    ] = None,
    snr: options.Snr = None,
    settings: options.Settings = None,
    seed: options.Seed = None,
    plugin: options.OwnPlugins = None,
    paced: options.Paced = False,
    format: Format = None,
    sample_rate: SampleRate = None,
    pub: options.Publish = False,
    connect_out: options.ConnectOut = False,
    tap: TapOption = None,
    peer_timeout: options.PeerTimeout = 0,
    as_json: JsonFlag = False,
) -> None:
    """Run the source alone."""
    from modem.runtime.job import Job, prepared
    from modem.runtime.live.pacing import Pacer
    from modem.runtime.live.pumps import pump_source
    from modem.runtime.stages import SourceStage

    setup = options.setup_from(
        scenario, settings, snr_db=snr, seed=seed, repair=repair, plugins=plugin
    )
    loaded = setup.link()
    _warn_of_unused_keys(loaded, setup)
    texts = _streams(loaded, out, direct_out, "--direct-out")
    asked = Job(loaded, send, frames, plugins=setup.plugins)
    control = options.control_for(peer_timeout)
    ports = Ports(loaded, control, format, sample_rate, outputs=texts)
    _check_files(setup, asked, inputs=[], outputs=[*texts, tap])
    if snr is not None:
        say("note: noise is added by the relay and the destination, so give them --snr too")
    announce_compiling()
    with prepared(asked) as job, contextlib.ExitStack() as stack:
        senders = [stack.enter_context(ports.output(t, not connect_out, pub)) for t in texts]
        stage = stack.enter_context(SourceStage(job))
        with _running("source", stage, tap, control):
            clock = Pacer(loaded.waveform.sample_rate_hz) if paced else None
            ending = pump_source(stage, senders, control, clock)
    _conclude(job, ending, [], as_json)
    if ending.stopped:
        raise LinkError(f"the source was interrupted after {stage.frames:,} frames")


def relay(
    input: In,
    out: Out,
    scenario: options.ScenarioName = "default",
    snr: options.Snr = None,
    settings: options.Settings = None,
    seed: options.Seed = None,
    repair: options.Repair = None,
    no_channel: NoChannel = False,
    channel: options.OwnChannels = None,
    plugin: options.OwnPlugins = None,
    format: Format = None,
    sample_rate: SampleRate = None,
    shift: options.Shift = None,
    swap_iq: options.SwapIq = False,
    no_tuner: options.NoTuner = False,
    sub: Subscribe = False,
    pub: options.Publish = False,
    bind_in: BindIn = False,
    connect_out: options.ConnectOut = False,
    tap: TapOption = None,
    peer_timeout: options.PeerTimeout = 0,
    idle_timeout: IdleTimeout = DEFAULT_IDLE_SECONDS,
    as_json: JsonFlag = False,
) -> None:
    """Run the relay alone, with the first hop's channel at its input."""
    from modem.runtime.job import Job
    from modem.runtime.live.pumps import pump_relay
    from modem.runtime.stages import ENDS_INSIDE_FRAME, RelayStage
    from modem.runtime.tuning import NOT_TUNED, TunerSettings

    if no_channel:
        settings = [*(settings or []), "source_relay.channel=false"]
    setup = options.setup_from(
        scenario, settings, snr_db=snr, seed=seed, repair=repair, channels=channel, plugins=plugin
    )
    loaded = setup.link()
    _warn_of_unused_keys(loaded, setup)
    job = Job(loaded, channels=_own(setup, loaded, ["source_relay"]), plugins=setup.plugins)
    control = options.control_for(peer_timeout, idle_timeout)
    ports = Ports(loaded, control, format, sample_rate, inputs=[input], outputs=[out])
    _check_files(setup, job, inputs=[input], outputs=[out, tap])
    tuning = TunerSettings(on=not no_tuner, shift_hz=shift, swap_iq=swap_iq or None)
    if input == PIPE or out != PIPE:  # otherwise the rate is the output's alone
        tuning.check_rate(sample_rate, loaded)
    announce_compiling()
    if tuning.on:
        ports.tune("relay", shift, swap_iq)
    with (
        ports.output(out, not connect_out, pub) as sender,
        ports.input(input, bind_in, sub) as receiver,
        RelayStage(job, certain=False) as stage,
        _running("relay", stage, tap, control),
    ):
        ending = pump_relay(stage, ports.tuned(receiver), sender)
    ports.conclude(ending.outcome)
    if not tuning.on:
        ending.outcome.notes.append(NOT_TUNED(role="relay"))
    conclusion = _conclude(job, ending, ["source_relay"], as_json)
    # A pipe has no end mark, so this is the only sign that its writer died.
    if input == PIPE and conclusion.has(ENDS_INSIDE_FRAME) and not ending.stopped:
        raise LinkError("standard input was cut short, and its last frame is lost")


def destination(
    input: In,
    scenario: options.ScenarioName = "default",
    receive: options.Receive = None,
    frames: Annotated[
        int | None,
        typer.Option(
            "--frames",
            metavar="N",
            help="Count bit errors against the source's N test frames. Give both the same seed.",
        ),
    ] = None,
    direct_in: Annotated[
        str | None,
        typer.Option(
            "--direct-in",
            metavar="ENDPOINT",
            help="The stream from the source, with a direct path.",
        ),
    ] = None,
    snr: options.Snr = None,
    settings: options.Settings = None,
    seed: options.Seed = None,
    repair: options.Repair = None,
    no_channel: NoChannel = False,
    channel: options.OwnChannels = None,
    plugin: options.OwnPlugins = None,
    format: Format = None,
    sample_rate: SampleRate = None,
    shift: options.Shift = None,
    swap_iq: options.SwapIq = False,
    no_tuner: options.NoTuner = False,
    sub: Subscribe = False,
    bind_in: BindIn = False,
    tap: TapOption = None,
    peer_timeout: options.PeerTimeout = 0,
    idle_timeout: IdleTimeout = DEFAULT_IDLE_SECONDS,
    as_json: JsonFlag = False,
) -> None:
    """Run the destination alone, with the second hop's channel at its input."""
    from modem.cli.causes import things_to_check
    from modem.diagnosis.advice import advice
    from modem.runtime.job import Job
    from modem.runtime.live.pumps import pump_destination
    from modem.runtime.stages import DestinationStage
    from modem.runtime.tuning import NOT_TUNED, TunerSettings

    if no_channel:
        settings = [*(settings or []), "relay_destination.channel=false"]
    setup = options.setup_from(
        scenario, settings, snr_db=snr, seed=seed, repair=repair, channels=channel, plugins=plugin
    )
    loaded = setup.link()
    # With the channel off, one stream is taken to be the sum of both paths already.
    summed = not loaded.relay_destination.channel and direct_in is None
    paths = ["relay_destination"] if summed else ["relay_destination", "source_destination"]
    own = _own(setup, loaded, paths)
    if own and summed and loaded.direct.zeta is not None:
        raise InputError(
            "--channel acts on one path, and this stream is the sum of two: add --direct-in"
        )
    texts = [input] if summed else _streams(loaded, input, direct_in, "--direct-in")
    job = Job(loaded, frames=frames, receive=receive, channels=own, plugins=setup.plugins)
    control = options.control_for(peer_timeout, idle_timeout)
    ports = Ports(loaded, control, format, sample_rate, inputs=texts)
    _check_files(setup, job, inputs=texts, outputs=[tap])
    tuning = TunerSettings(on=not no_tuner, shift_hz=shift, swap_iq=swap_iq or None)
    tuning.check_rate(sample_rate, loaded)
    if len(texts) > 1 and tuning.is_stated:
        raise InputError("--shift and --swap-iq tune one stream, and this destination has two")
    for note in advice(loaded, setup.settings):
        say_warning(note)
    announce_compiling()
    reception = None
    if tuning.on and len(texts) == 1:
        reception = ports.tune("destination", shift, swap_iq)
    with contextlib.ExitStack() as stack:
        receivers = [ports.tuned(stack.enter_context(ports.input(t, bind_in, sub))) for t in texts]
        stage = stack.enter_context(
            DestinationStage(job, channel=bool(own) or not summed, certain=False)
        )
        if reception:
            stage.see_frames = reception.evidence.watch_frames
        with _running("destination", stage, tap, control):
            ending = pump_destination(stage, receivers, lambda samples: None)
    ports.conclude(ending.outcome)
    if not tuning.on:
        ending.outcome.notes.append(NOT_TUNED(role="destination"))
    conclusion = _conclude(job, ending, ["relay_destination", "source_destination"], as_json)
    report = conclusion.report
    if receive or (report.frames_ok and report.missing_bytes):
        require_whole(report, receive, things_to_check(conclusion))


def _check_files(
    setup: "Setup", job: "Job", inputs: Sequence[str], outputs: Sequence[str | None]
) -> None:
    """A stream is a file too, if it is a redirected pipe or has an ipc:// path."""
    check_files(
        reads=[
            *setup.files(),
            *job.reads(),
            *(JobFile(_path_of(text), "the input of samples") for text in inputs),
        ],
        writes=[
            *(JobFile(_path_of(text), "an output of samples") for text in outputs if text),
            *job.writes(),
        ],
    )


def _path_of(stream: str) -> Path | None:
    if stream == PIPE:
        return STANDARD
    return Path(stream.removeprefix("ipc://")) if stream.startswith("ipc://") else None


def _own(setup: "Setup", scenario: "Scenario", paths: list[str]) -> "Channels":
    """The user's channels, which stand at this node's input."""
    from modem.frame.plugin_use import check_paths
    from modem.schemes import layout_of

    own = setup.channels
    check_paths(layout_of(scenario), own)
    for path in own.keys() - paths:
        raise InputError(f"--channel {path}: give it to the node at the end of that path")
    return own


def _warn_of_unused_keys(loaded: "Scenario", setup: "Setup") -> None:
    from modem.diagnosis.unused_keys import unused_keys

    for note in unused_keys([loaded], setup.settings):
        say_warning(note)


def _streams(scenario: "Scenario", first: str, direct: str | None, flag: str) -> list[str]:
    from modem.schemes import layout_of

    needed = layout_of(scenario).signals.source_at_destination is not None
    if needed and direct is None:
        raise InputError(f"this scenario has a direct path: add {flag} ENDPOINT")
    if direct is not None and not needed:
        raise InputError(f"{flag} needs a scenario with a direct path, and this has none")
    return [first] if direct is None else [first, direct]


@contextlib.contextmanager
def _running(role: str, stage: "Stage", tap: str | None, control: "Control") -> Iterator[None]:
    """Warm the node up. After that, Ctrl-C ends it between two blocks, so its report is whole."""
    from modem.frame.plugin_use import at_node
    from modem.io.streams import Tap
    from modem.runtime.warm_up import warm_up

    if tap:
        stage.watch = stage.enter_context(Tap(endpoint(tap, bind=True))).send
    for kind in sorted(stage.job.plugins.keys() - at_node(role, stage.layout).keys()):
        say(f"note: this {role} has no use for the {kind}")
    warm_up(role, stage.job)

    def stop(number: int, frame: object) -> None:
        control.stop.set()
        signal.signal(number, signal.SIG_DFL)

    before = {number: signal.signal(number, stop) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _conclude(job: "Job", ending: "Ending", paths: list[str], as_json: bool) -> "Conclusion":
    from modem.runtime.report import conclude

    conclusion = conclude(job.scenario, ending.outcome, paths)
    print_report(conclusion, as_json)
    if ending.failure:
        raise ending.failure
    return conclusion
