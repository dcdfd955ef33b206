"""The jobs of `modem replay` and `modem.replay`."""

from pathlib import Path

from modem.api.setup import Progress, Setup, ignore
from modem.files import JobFile, check_files
from modem.frame.plugin_use import check_csi, check_used
from modem.io.capture import Capture
from modem.io.capture.members import members_of
from modem.io.capture.sigmf_pair import pair_paths
from modem.io.streams import StreamOutput
from modem.notes import Kind, Note
from modem.plugins.kinds import as_text, names_of
from modem.runtime.replay import (
    feed_capture,
    recorded_plugins,
    recorded_scenario,
    replay_capture,
    sent_copy,
)
from modem.runtime.report import Conclusion, Outcome, conclude
from modem.runtime.tuning import TunerSettings
from modem.scenario.model import Scenario
from modem.schemes import layout_of, scheme_with

SCENARIO_ASSUMED = Kind("the capture holds no scenario, so the default one is assumed")
OTHER_PLUGINS = Kind(
    "the capture was recorded with the plug-ins {recorded}. A replay runs only those that "
    "it is given"
)
OTHER_FRAME = Kind("the capture was recorded with other frame settings than these")


def replay_job(
    setup: Setup,
    capture: Capture,
    tuning: TunerSettings,
    *,
    role: str | None = None,
    snr_db: float | None = None,
    receive: Path | None = None,
    out: Path | None = None,
    progress: Progress = ignore,
) -> Conclusion:
    """Run one node on a capture. With `snr_db` the capture goes through the hop's channel first."""
    scenario, notes = _scenario_for(setup, capture)
    check_csi(scenario, (), (), in_process=False)
    layout = scheme_with(scenario, setup.plugins).layout
    check_used([layout], setup.plugins)
    if (recorded := recorded_plugins(capture)) and recorded != names_of(setup.plugins):
        notes.append(OTHER_PLUGINS(recorded=as_text(recorded)))
    recording = pair_paths(out) if out else ()
    check_files(
        reads=[
            *setup.files(),
            *(JobFile(path, "the capture") for path in members_of(capture)),
            JobFile(sent_copy(capture), "the recorded copy of what was sent"),
        ],
        writes=[
            JobFile(receive, "the file to receive"),
            *(JobFile(path, "the relay's recording") for path in recording),
        ],
    )
    replayed = replay_capture(
        capture,
        scenario,
        tuning,
        role=role,
        snr_db=snr_db,
        receive=receive,
        out=out,
        plugins=setup.plugins,
        progress=lambda samples: progress("replaying", samples, capture.samples),
    )
    replayed.outcome.notes[:0] = [*capture.notes, *notes]
    return conclude(replayed.scenario, replayed.outcome, replayed.known_paths)


def feed_job(setup: Setup, capture: Capture, sender: StreamOutput, paced: bool) -> Outcome:
    """Send a capture to a running node."""
    scenario, notes = _scenario_for(setup, capture)
    outcome = feed_capture(capture, scenario, sender, paced)
    outcome.notes[:0] = [*capture.notes, *notes]
    return outcome


def _scenario_for(setup: Setup, capture: Capture) -> tuple[Scenario, list[Note]]:
    """The one that the user named, or else the recorded one, or else the default."""
    recorded = recorded_scenario(capture)
    scenario = setup.scenario(otherwise=recorded or Scenario.model_validate({}))
    notes = []
    if recorded is None and not setup.names_scenario:
        notes.append(SCENARIO_ASSUMED())
    if recorded and layout_of(recorded) != layout_of(scenario):
        notes.append(OTHER_FRAME())
    return scenario, notes
