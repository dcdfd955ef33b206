"""The job of `modem sweep` and `modem.sweep`."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from modem.api.levels import swept_hop
from modem.api.setup import Progress, Setup, Warn, ignore
from modem.diagnosis.advice import link_advice
from modem.diagnosis.unused_keys import dropped_by_adapting, unused_keys
from modem.errors import LinkError
from modem.files import JobFile, check_files
from modem.frame.plugin_use import check_used
from modem.measure.sweep.adapting import adapted_points
from modem.measure.sweep.folder import FIGURES, JOURNAL, RECORD, TABLE, Results
from modem.measure.sweep.plan import Budget, Point, describe
from modem.measure.sweep.runner import Observer, plan_sweep, run_sweep
from modem.notes import Kind, Note
from modem.schemes import layout_of

RESUME = "The results so far are saved, and the same command goes on from there."
REPAIR_UNUSED = Kind("repair is for files, and a sweep sends test frames without it")
FOR_ONE_POINT = Kind("for {point}: {advice}")
FOR_POINTS = Kind("for {point} and {others} more points: {advice}")


def most_frames(asked: int | None, setup: Setup) -> int:
    """For each point. Adapted links lose few frames, and 1000 give their goodput to 1 %."""
    if asked is not None:
        return asked
    return 1000 if setup.adapts else 20_000


def sweep_job(
    setup: Setup,
    levels_db: Sequence[float],
    out: Path,
    budget: Budget,
    *,
    level: str = "snr_db",
    axes: Mapping[str, Sequence[object]],
    hop: str | None = None,
    scheme: str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    warn: Warn = ignore,
    progress: Observer = ignore,
    adapting: Progress = ignore,
    draws: bool = False,
) -> Results:
    """Measure what `out` lacks. `level` is "snr_db" or "ebn0_db".

    The figures take seconds, which a program that sweeps in a loop would pay each time. So only
    the command `draws` them unasked.
    """
    scenario = setup.as_given() if setup.adapts else setup.scenario()
    kept = tuple(key for key in setup.settings if key != "seed") if setup.adapts else None
    hop = swept_hop(hop, setup, scenario, warn)
    if scenario.transfer.repair or "transfer.repair" in axes:
        warn(REPAIR_UNUSED())
    design, grid = plan_sweep(
        scenario,
        levels_db,
        axes,
        hop,
        scheme,
        level=level,
        channels=setup.channels,
        plugins=setup.plugins,
        adapts_but=kept,
    )
    check_files(reads=setup.files(), writes=_outputs(out))
    if setup.adapts:
        links = (design.link(labels)[0] for labels in grid)
        dropped = (note for link in links for note in dropped_by_adapting(link, setup.settings))
        for note in {note.text(): note for note in dropped}.values():
            warn(note)
        noted = adapted_points(design, grid, out, workers, scheduler, adapting)
    else:
        noted = [(design.point(labels), []) for labels in grid]
    points = [point for point, _ in noted]
    check_used((layout_of(point.scenario) for point in points), design.plugins)
    unused = unused_keys((point.scenario for point in points), setup.settings)
    for note in (*_advice_by_kind(noted), *unused):
        warn(note)
    try:
        results = run_sweep(design, points, out, budget, workers, scheduler, progress)
    except LinkError as error:
        raise LinkError(f"{error}. {RESUME}") from None
    if draws:  # Matplotlib loads only now, so that the workers start without it.
        from modem.figures.style import Look
        from modem.figures.sweep import draw_figures

        draw_figures([results], out, Look())
    return results


def _outputs(folder: Path) -> Iterator[JobFile]:
    figures = [f"{name}.{kind}" for name in FIGURES for kind in ("png", "pdf")]
    for name in (RECORD, JOURNAL, TABLE, *figures):
        yield JobFile(folder / name, "a part of the sweep")


def _advice_by_kind(noted: Sequence[tuple[Point, list[Note]]]) -> Iterator[Note]:
    """Each kind of advice once, at the best SNR that has it."""
    by_kind: dict[object, list[tuple[Point, Note]]] = {}
    for point, notes in noted:
        for note in notes + link_advice(point.scenario):
            by_kind.setdefault(note.kind, []).append((point, note))
    for found in by_kind.values():
        point, note = max(found, key=lambda pair: pair[0].labels["snr_db"])
        kind = FOR_POINTS if len(found) > 1 else FOR_ONE_POINT
        yield kind(point=describe(point.labels), others=len(found) - 1, advice=note)
