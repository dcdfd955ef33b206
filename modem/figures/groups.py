"""Several groups of curves in one figure: their styles, their legend, and the x axis."""

from collections.abc import Callable
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from modem.figures.style import PERFECT_CSI, Look, literal
from modem.measure.sweep.curves import Group

_MARKERS = "os^D*PX<>h"
_EBN0_LABEL = "$E_b/N_0$ (dB)\nenergy of source and relay together, as received"
_MOST_NAMED = 24
Style = dict[str, Any]


def label_x(axes: Axes, group: Group, snr_label: str) -> None:
    axes.set_xlabel({"snr_db": snr_label, "ebn0_db": _EBN0_LABEL}.get(group.x, literal(group.x)))
    if names := group.categories:
        axes.set_xticks(range(len(names)), map(literal, names))


def legend_height(groups: list[Group], look: Look) -> float:
    """As a share of the figure's width."""
    rows = min(len(groups), _MOST_NAMED) // 2 + 2
    return rows * (0.05 if look.paper else 0.025)


def add_legend(
    figure: Figure,
    groups: list[Group],
    keys: list[Line2D],
    look: Look,
    absence: Callable[[Group], str | None] = lambda group: None,
) -> None:
    """Under the axes. Settings are listed by their values, under a title that names the keys."""
    named = []
    all_perfect = all(group.has_perfect_csi for group in groups)
    for number, group in enumerate(groups[:_MOST_NAMED] if len(groups) > 1 else []):
        label = literal(", ".join(map(str, group.setting.values())))
        if group.has_perfect_csi and not (all_perfect or "receiver.csi" in group.setting):
            label += f", {PERFECT_CSI}"
        named.append(curve_key(label, absence(group), of_group(number, look)))
    if len(groups) > _MOST_NAMED:
        named.append(legend_key(f"and {len(groups) - _MOST_NAMED} more", linestyle=""))
    titles = dict.fromkeys(key for group in groups for key in group.setting if key)
    title = ", ".join(titles) if len(groups) > 1 else groups[0].label
    widest = max((len(str(key.get_label())) for key in named + keys), default=1) + 9
    figure.legend(
        handles=named + keys,
        title="; ".join(filter(None, [literal(title), PERFECT_CSI * all_perfect])) or None,
        loc="outside lower center",
        ncols=max((66 if look.paper else 104) // widest, 1),
        frameon=False,
        columnspacing=1.2,
    )


def of_group(number: int, look: Look) -> Style:
    colours = look.colours
    return {"color": colours[number % len(colours)], "marker": _MARKERS[number % len(_MARKERS)]}


def of_scheme(scheme: str) -> Style:
    return {"linestyle": "--", "markerfacecolor": "white"} if scheme == "conventional" else {}


def curve_key(label: str, absence: str | None, style: Style) -> Line2D:
    """A curve that isn't there gets no sample of its line, but the reason."""
    return (
        legend_key(f"{label}: {absence}", linestyle="") if absence else legend_key(label, **style)
    )


def legend_key(label: str, **style: Any) -> Line2D:
    return Line2D([], [], label=label, **{"color": "grey", "linewidth": 1, **style})
