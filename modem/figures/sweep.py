"""A sweep's four figures."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from modem.errors import InputError
from modem.figures.style import (
    COLOURS,
    draw_with_intervals,
    literal,
    new_figure,
    save_figure,
    snr_label,
)
from modem.files import make_folder
from modem.measure.rows import Row, gain_between
from modem.measure.sweep.curves import DEAD_FER, Group, groups_of
from modem.measure.sweep.folder import FIGURES, Results

_MARKERS = {"signal-time": "o", "conventional": "s"}
_MOST_LEGEND_ENTRIES = 24
Style = dict[str, Any]


def draw_figures(sweeps: Sequence[Results], folder: Path) -> list[Path]:
    """Write each figure as PNG and PDF. The gain needs both schemes."""
    groups = groups_of(sweeps)
    if not groups:
        raise InputError("there is nothing to draw: no point has been measured yet")
    make_folder(folder)
    labels = {snr_label(results.design.scenario, results.design.snr_path) for results in sweeps}
    x_label = labels.pop() if len(labels) == 1 else "$E_s/N_0$ as each sweep defines it (dB)"
    written = []
    for name in FIGURES:
        if name == "gain" and not any(group.pairs() for group in groups):
            continue
        figure = new_figure(7.0 if len(groups) == 1 else 9.5)
        axes = figure.add_subplot()
        drawers = {"goodput": _goodput, "gain": _gain}
        keys = drawers[name](axes, groups) if name in drawers else _error_rate(axes, groups, name)
        axes.set_xlabel(x_label if groups[0].x == "snr_db" else literal(groups[0].x))
        if names := groups[0].categories:
            axes.set_xticks(range(len(names)), map(literal, names))
        axes.grid(alpha=0.3)
        handles = axes.get_legend_handles_labels()[0][:_MOST_LEGEND_ENTRIES] + keys
        if len(groups) == 1:
            axes.legend(handles=handles, fontsize="small")
        else:
            figure.legend(handles=handles, fontsize="small", loc="outside right upper")
        for kind in ("png", "pdf"):
            written.append(folder / f"{name}.{kind}")
            save_figure(figure, written[-1])
    return written


def _colour(number: int, count: int) -> Any:
    return COLOURS[number] if count <= len(COLOURS) else colormaps["turbo"](number / (count - 1))


def _curves(groups: list[Group]) -> Iterator[tuple[list[Row], np.ndarray, Style]]:
    """Colour tells the schemes apart or, with several groups, the groups."""
    for number, group in enumerate(groups):
        for scheme, rows in group.by_scheme.items():
            plain = scheme == "conventional"
            colour = _colour(number if len(groups) > 1 else plain, len(groups))
            label = literal(", ".join(filter(None, [group.label, scheme])))
            style = {"color": colour, "marker": _MARKERS[scheme], "label": label}
            yield (
                rows,
                np.array(list(map(group.position, rows))),
                style | {"markerfacecolor": "none" if plain else colour},
            )


def _column(rows: list[Row], name: str) -> np.ndarray:
    return np.array([row[name] for row in rows], float)


def _key(label: str, **style: Any) -> Line2D:
    return Line2D([], [], color="grey", label=label, **style)


def _predicted(axes: Axes, rows: list[Row], x: np.ndarray, name: str, style: Style) -> bool:
    expected = _column(rows, f"predicted_{name}")
    if np.isfinite(expected).sum() < min(2, len(x)):
        return False
    dashes = "--" if rows[0]["scheme"] == "signal-time" else "-."
    axes.plot(x, expected, dashes if len(x) > 1 else "_", color=style["color"], linewidth=1)
    return True


def _error_rate(axes: Axes, groups: list[Group], name: str) -> list[Line2D]:
    predicted = bounded = False
    lowest = 0.1
    for rows, x, style in _curves(groups):
        rate, low, high = (_column(rows, name + end) for end in ("", "_low", "_high"))
        seen = rate > 0
        has_curve = _predicted(axes, rows, x, name, style)
        draw_with_intervals(
            axes, x[seen], rate[seen], low[seen], high[seen], style, joined=not has_curve
        )
        axes.plot(
            x[~seen],
            high[~seen],
            "v",
            markersize=9 if style["markerfacecolor"] == "none" else 5,
            color=style["color"],
            markerfacecolor=style["markerfacecolor"],
        )
        predicted, bounded = predicted or has_curve, bounded or bool((high[~seen] > 0).any())
        lowest = np.nanmin([lowest, *np.where(seen, rate, high)])
    axes.set_yscale("log")
    axes.set_ylim(lowest / 5, 1.5)
    axes.set_ylabel("BER of detected frames" if name == "ber" else "FER, missed frames included")
    keys = [_key("closed form", linestyle="--", linewidth=1)] * predicted
    return keys + [_key("no errors: upper bound", linestyle="", marker="v")] * bounded


def _goodput(axes: Axes, groups: list[Group]) -> list[Line2D]:
    predicted = claimed = False
    for rows, x, style in _curves(groups):
        has_curve = _predicted(axes, rows, x, "goodput", style)
        goodput, low, high = (
            _column(rows, f"goodput_{end}") for end in ("bits_per_symbol", "low", "high")
        )
        draw_with_intervals(axes, x, goodput, low, high, style, joined=not has_curve)
        paper = _column(rows, "paper_rate")
        axes.plot(x, paper, ":", color=style["color"], marker="_" if len(x) == 1 else "")
        predicted, claimed = predicted or has_curve, claimed or bool(np.isfinite(paper).any())
    axes.set_ylim(bottom=0)
    axes.set_ylabel("goodput (user bits a symbol of airtime)")
    keys = [_key("closed form", linestyle="--", linewidth=1)] * predicted
    return keys + [_key("the paper's rate for these slots", linestyle=":")] * claimed


def _gain(axes: Axes, groups: list[Group]) -> list[Line2D]:
    highest, crossed = 1.1, False
    for number, group in enumerate(groups):
        # Where the baseline delivers next to nothing, the ratio is noise.
        pairs = group.pairs()
        x = np.array([group.position(ours) for ours, _ in pairs])
        gains = [
            gain_between(*pair) if pair[1]["fer"] <= DEAD_FER else [None] * 3 for pair in pairs
        ]
        gain, low, high = np.array(gains, float).reshape(-1, 3).T
        colour, crossovers = _colour(number, len(groups)), group.crossovers()
        unit = " dB" * (group.x == "snr_db")
        where = f" (crosses at {', '.join(f'{at:.3g}' for at in crossovers)}{unit})" * bool(
            crossovers
        )
        style = {
            "color": colour,
            "marker": "o",
            "label": literal((group.label or "measured") + where),
        }
        draw_with_intervals(axes, x, gain, low, high, style, joined=True)
        axes.plot(crossovers, [1] * len(crossovers), "|", color=colour, markersize=18)
        highest, crossed = np.nanmax([highest, *gain]), crossed or bool(crossovers)
    axes.axhline(1, color="black", linewidth=0.8)
    axes.set_ylim(0, highest * 1.08)
    axes.set_ylabel("goodput, signal-time over conventional")
    return [_key("crossover", linestyle="", marker="|", markersize=12)] * crossed
