"""The job of `modem compare` and `modem.compare`."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from modem.api.levels import swept_hop
from modem.api.setup import Progress, Setup, Warn, ignore
from modem.diagnosis.unused_keys import unused_channel_keys
from modem.estimates.fading import is_flat
from modem.files import JobFile, check_files
from modem.frame.plugin_use import check_csi, check_used
from modem.measure.compare.chosen_keys import holds_one_sender, overridden, toolkit_on
from modem.measure.compare.own_parts import toolkit_for
from modem.measure.compare.runner import (
    FIGURES,
    RECORD,
    TABLE,
    Question,
    held_shaping,
    run_comparison,
)
from modem.measure.compare.winners import WINNERS
from modem.measure.rows import Row
from modem.notes import Kind, Note
from modem.scenario.keys import changed
from modem.scenario.model import Scenario
from modem.schemes import layout_of

ONE_SENDER = Kind(
    "direct.orthogonal = true is set, so the gain is for one sender at a time. The paper's "
    "baseline is stronger, since its source sends in both phases: unset the key to try both"
)


def compare_job(
    setup: Setup,
    snrs_db: Sequence[float],
    out: Path,
    *,
    axes: Mapping[str, Sequence[object]] | None = None,
    modulations: Sequence[str] | None = None,
    codes: Sequence[str] | None = None,
    schedules: Sequence[str] | None = None,
    shaping: bool | None = None,
    hop: str | None = None,
    frames: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    warn: Warn = ignore,
    progress: Progress = ignore,
) -> list[Row]:
    """A row for each point. The table, the figure and the winners' scenarios go into `out`."""
    scenario = setup.scenario()
    check_csi(scenario, setup.channels, setup.plugins)
    if "equaliser" in setup.plugins and scenario.receiver.equaliser == "none":
        check_used([layout_of(scenario)], {"equaliser": setup.plugins["equaliser"]})
    hop = swept_hop(hop, setup, scenario, warn)
    toolkit = toolkit_for(setup.plugins, modulations, codes, schedules, shaping, held_shaping(out))
    toolkit = toolkit_on(scenario, toolkit)
    check_files(reads=setup.files(), writes=_outputs(out))
    question = Question(
        scenario, snrs_db, toolkit, hop, frames, setup.channels, setup.plugins, axes or {}
    )
    links = question.links()
    notes = [
        *(ONE_SENDER() for link in links if holds_one_sender(link)),
        *unused_channel_keys(links, setup.settings),
        *overridden(scenario, setup.settings, toolkit),
        *(note for link in links for note in _beyond_limits(link)),
    ]
    for note in {note.text(): note for note in notes}.values():
        warn(note)
    rows = run_comparison(question, out, workers, scheduler, progress)

    # Matplotlib loads only now, so that the workers start without it.
    from modem.figures.comparison import draw_comparison
    from modem.figures.style import Look

    draw_comparison(out, out, Look())
    return rows


def _beyond_limits(link: Scenario) -> list[Note]:
    if is_flat(link):
        return []
    from modem.diagnosis.channel_advice import beyond_limits  # it brings the compiler

    decoding = changed(link, {"frame.scheme": "conventional", "relay.forwarding": "decode"})
    return list(beyond_limits(decoding, layout_of(decoding)))


def _outputs(folder: Path) -> Iterator[JobFile]:
    for name in (RECORD, TABLE, *FIGURES):
        yield JobFile(folder / name, "a part of the comparison")
    for winner in (folder / WINNERS).glob("*dB.toml"):
        yield JobFile(winner, "a winner of the comparison")
