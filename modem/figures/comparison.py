"""Both envelopes, and the two gains under them."""

from operator import itemgetter
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from modem.errors import InputError
from modem.figures.style import COLOURS, draw_with_intervals, new_figure, save_figure, snr_label
from modem.files import make_folder
from modem.measure.compare.runner import FIGURES, read_comparison
from modem.scenario.keys import build


def draw_comparison(stored: Path, folder: Path) -> list[Path]:
    """Draw the comparison that is in `stored`, into `folder`."""
    record = read_comparison(stored)
    question = record["question"]
    x_label = snr_label(build(question.get("scenario"), str(stored)), question.get("hop"))

    def column(name: str) -> np.ndarray:
        try:
            return np.array(
                [row[name] for row in sorted(record["rows"], key=itemgetter("snr_db"))], float
            )
        except (KeyError, TypeError, ValueError):
            raise InputError(f"the comparison in {stored} is damaged: see its {name}") from None

    def draw(axes: Axes, name: str, label: str, colour: int, marker: str) -> None:
        style = {"color": COLOURS[colour], "marker": marker, "label": label}
        ends = column(f"{name}_low"), column(f"{name}_high")
        draw_with_intervals(axes, column("snr_db"), column(name), *ends, style, joined=True)

    figure = new_figure(7.0, 7.0)
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(3, 2))
    held, x = set().union(*record["rows"]), column("snr_db")
    labels = {"dyck": "the paper's scheme", "coded": "the coded schedule"}
    curves = [name for name in labels if f"{name}_goodput" in held] or ["signal_time"]
    for name, colour, marker in zip(reversed(curves), (0, 4), "o^", strict=False):
        draw(top, f"{name}_goodput", labels.get(name, "best signal-time"), colour, marker)
    draw(top, "conventional_goodput", "best conventional", 1, "s")
    if "conventional_limit" in held:
        label = "Shannon limit of conventional relaying"
        top.plot(x, column("conventional_limit"), "--", color=COLOURS[1], linewidth=1, label=label)
    if len(curves) == 1 and np.isfinite(claimed := column("paper_rate")).any():
        top.plot(x, claimed, ":", color=COLOURS[0], label="the paper's rate for the winning slots")
    top.plot(
        x, column("upper_bound"), color="black", linewidth=1, label="upper bound for any modem"
    )
    top.set_ylabel("goodput (user bits a symbol of airtime)")
    top.set_ylim(bottom=0)
    draw(bottom, "gain_best", "best against best", 2, "o")
    draw(bottom, "gain_equal", "at the winner's modulation and code", 3, "D")
    bottom.axhline(1, color="black", linewidth=0.8)
    bottom.set_ylabel("signal-time over conventional")
    bottom.set_xlabel(x_label)
    for axes in (top, bottom):
        axes.grid(alpha=0.3)
        axes.legend(fontsize="small")
    make_folder(folder)
    for name in FIGURES:
        save_figure(figure, folder / name)
    return [folder / name for name in FIGURES]
