"""Each scheme's best goodput beside the limits, and the two gains under them."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from modem.errors import InputError
from modem.figures.comparison_axes import by_contender, settings_figure
from modem.figures.groups import label_x
from modem.figures.style import (
    PERFECT_CSI,
    Look,
    draw_with_intervals,
    literal,
    save_figure,
    snr_label,
)
from modem.files import make_folder
from modem.measure.compare.runner import read_comparison
from modem.measure.sweep.curves import Group, RowSet, grouped
from modem.scenario.keys import build
from modem.schemes import SCHEDULES


def draw_comparison(stored: Path, folder: Path, look: Look) -> list[Path]:
    """Draw the comparison that is in `stored`, into `folder`."""
    figure = comparison_figure(stored, look)
    paths = [folder / f"compare.{k}" for k in look.formats]
    make_folder(folder)
    for path in paths:
        save_figure(figure, path)
    return paths


def comparison_figure(stored: Path, look: Look) -> Figure:
    if look.x in ("ebn0", "ebn0_db"):
        raise InputError(
            "a comparison's winners differ in Eb/N0 at each point: draw it against SNR"
        )
    record = read_comparison(stored)
    question = record["question"]
    snr = snr_label(build(question.get("scenario"), str(stored)), question.get("hop"))
    try:
        rows = [each for row in record["rows"] for each in by_contender(row)]
        groups = grouped([RowSet(stored, list(question.get("axes", ())), rows)], look.x)
        if len(groups) > 1:
            return settings_figure(groups, snr, look)
        return _figure_of_one(groups[0], snr, look)
    except InputError:
        raise
    except (LookupError, TypeError, ValueError) as error:
        raise InputError(f"the comparison in {stored} is damaged: {error}") from None


def _figure_of_one(group: Group, snr: str, look: Look) -> Figure:
    """With one curve for each contender, there is room for both schedules and the limits."""
    rows = group.by_scheme["signal-time"]
    colours = look.colours

    def column(name: str, needed: bool = True) -> np.ndarray:
        return np.array([row[name] if needed else row.get(name) for row in rows], float)

    def draw(axes: Axes, name: str, label: str, **style: Any) -> None:
        ends = column(f"{name}_low"), column(f"{name}_high")
        draw_with_intervals(axes, x, column(name), *ends, style | {"label": label}, joined=True)

    def draw_goodput(name: str, title: str, **style: Any) -> None:
        """Where the search failed there is no goodput, and a cross on the axis says so."""
        draw(top, f"{name}_goodput", title, **style)
        if (at := x[column(f"{name}_search_failed", needed=False) == 1]).size:
            cross = {"color": style["color"], "marker": "x", "linestyle": "", "clip_on": False}
            top.plot(at, np.zeros(at.size), label=f"{title}: search failed", **cross)

    def was_searched(name: str) -> bool:
        return bool(np.isfinite(column(f"{name}_frames_sent", needed=False)).any())

    def limit(name: str, label: str, **style: Any) -> None:
        if known := np.isfinite(values := column(name, needed=False)).sum():
            top.plot(x, values, linewidth=1, label=label, marker="_" if known == 1 else "", **style)

    x = np.array(list(map(group.position, rows)))
    titles = {kind.name: kind.title for kind in reversed(SCHEDULES.values())}
    curves = {name: title for name, title in titles.items() if was_searched(name)}
    with look.figure(1.35 if look.paper else 1.0) as figure:
        top, bottom = figure.subplots(2, sharex=True, height_ratios=(3, 2))
        limit("upper_bound", "cut-set bound", color="black")
        limit("conventional_limit", "Shannon limit, conventional", color=colours[1], linestyle=":")
        if len(curves) < 2:
            limit("paper_rate", "the paper's formula for its slots", color="grey", linestyle="-.")
        for i, (name, title) in enumerate((curves or {"signal_time": "best signal-time"}).items()):
            draw_goodput(name, title, color=colours[2 * i], marker="o^v"[i % 3])
        hollow = {"marker": "s", "markerfacecolor": "white", "linestyle": "--"}
        draw_goodput("conventional", "best conventional", color=colours[1], **hollow)
        if was_searched("direct"):
            alone = {"color": colours[4], "marker": "D"}
            draw_goodput("direct", "the direct path alone", **alone)
            draw(bottom, "gain_direct", "against the direct path alone", **alone)
        top.set(ylabel="goodput (bits per channel use)", ylim=(0, None))
        draw(bottom, "gain_best", "best against best", color=colours[0], marker="o")
        draw(
            bottom, "gain_equal", "at the winner's modulation and code", color=colours[3], **hollow
        )
        bottom.axhline(1, color="black", linewidth=0.8)
        bottom.set_ylabel("gain of signal-time")
        label_x(bottom, group, snr)
        at_snr = f"{snr}: {rows[0]['snr_db']:g}" if group.x != "snr_db" else ""
        top.set_title("\n".join(filter(None, [at_snr, literal(group.label)])), fontsize="medium")
        top.legend(title=PERFECT_CSI if group.has_perfect_csi else None)
        bottom.legend()
    return figure
