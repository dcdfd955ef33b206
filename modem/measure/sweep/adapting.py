"""Adapting a sweep's points, on its workers. Those that its folder holds keep what they have."""

import functools
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from modem.measure.adapt import Choice, choose, first_proposal
from modem.measure.choice.trials import Trials
from modem.measure.sweep.folder import stored_choices
from modem.measure.sweep.plan import Design, Point, key_of, naming
from modem.measure.tasks import results_of
from modem.measure.workers import check_portable, open_pool
from modem.notes import Note
from modem.plugins.plugin import described

Labels = Mapping[str, Any]


def adapted_points(
    design: Design,
    grid: Sequence[Labels],
    folder: Path,
    workers: int | None,
    scheduler: str | None,
    progress: Callable[[str, int, int], None],
) -> list[tuple[Point, list[Note]]]:
    """Each point, with what there is to say of a choice that was just made for it."""
    own = {**design.channels, **design.plugins}
    described(own)  # now, before trials can change what one of them holds
    chosen = stored_choices(folder, design)
    keys = [key_of(design.link(labels)[1]) for labels in grid]
    lacking = {key: labels for key, labels in zip(keys, grid, strict=True) if key not in chosen}
    notes: dict[str, list[Note]] = {}
    if lacking:
        check_portable(own, workers)
        first = next(iter(lacking.values()))
        with naming(first):
            like = first_proposal(design.link(first)[0], design.kept, design.plugins)
        tasks = (
            (design, each, Trials(design.channels, design.plugins)) for each in lacking.values()
        )
        with open_pool(workers, scheduler, like, design.plugins) as pool:
            choices = results_of(pool, _choose_for, tasks, functools.partial(progress, "adapting"))
        for key, choice in zip(lacking, choices, strict=True):
            chosen[key] = choice.settings
            notes[key] = choice.notes()
    return [
        (design.point(labels, chosen[key]), notes.get(key, []))
        for key, labels in zip(keys, grid, strict=True)
    ]


def _choose_for(design: Design, labels: Labels, trials: Trials) -> Choice:
    scenario = design.link(labels)[0]
    with naming(labels):
        return choose(scenario, design.kept, trials)
