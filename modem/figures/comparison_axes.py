"""A comparison with a curve for each of several settings: the best goodputs, and their gain."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from modem.figures.groups import (
    Style,
    add_legend,
    label_x,
    legend_height,
    legend_key,
    of_group,
    of_scheme,
)
from modem.figures.style import Look, draw_with_intervals
from modem.measure.rows import Row
from modem.measure.sweep.curves import Group

_DIRECT = "the direct path alone"
_PREFIXES = {"signal-time": "signal_time", "conventional": "conventional", _DIRECT: "direct"}
_FAILED: Style = {"marker": "x", "linestyle": ""}


def by_contender(row: Row) -> Iterator[Row]:
    """A comparison's row once for each of its contenders, as `grouped` takes rows."""
    for scheme in _PREFIXES:
        if scheme != _DIRECT or row.get("direct_frames_sent"):
            yield row | {"scheme": scheme}


def settings_figure(groups: list[Group], snr_label: str, look: Look) -> Figure:
    with look.figure((1.2 if look.paper else 0.85) + legend_height(groups, look)) as figure:
        top, bottom = figure.subplots(2, sharex=True)
        has_failures = False
        for number, group in enumerate(groups):
            style = of_group(number, look)
            for scheme, rows in group.by_scheme.items():
                prefix = _PREFIXES[scheme]
                _draw(top, group, rows, f"{prefix}_goodput", style | _of_contender(scheme))
                failed = [group.position(row) for row in rows if row[f"{prefix}_search_failed"]]
                if failed:
                    has_failures = True
                    top.plot(failed, np.zeros(len(failed)), clip_on=False, **style | _FAILED)
            _draw(bottom, group, group.by_scheme["signal-time"], "gain_best", style)
        top.set_ylabel("best goodput\n(bits per channel use)")
        top.set_ylim(0, 1.05 * top.get_ylim()[1])
        bottom.axhline(1, color="black", linewidth=0.8)
        bottom.set_ylabel("gain over the\nbest conventional")
        label_x(bottom, groups[0], snr_label)
        schemes = dict.fromkeys(scheme for group in groups for scheme in group.by_scheme)
        keys = [legend_key(name, **{"marker": "o"} | _of_contender(name)) for name in schemes]
        if has_failures:
            keys.append(legend_key("search failed", **_FAILED))
        add_legend(figure, groups, keys, look)
    return figure


def _of_contender(scheme: str) -> Style:
    return {"linestyle": ":", "marker": "1"} if scheme == _DIRECT else of_scheme(scheme)


def _draw(axes: Axes, group: Group, rows: list[Row], name: str, style: Style) -> None:
    x = np.array(list(map(group.position, rows)))
    cells = [[row[name + end] for end in ("", "_low", "_high")] for row in rows]
    value, low, high = np.array(cells, float).T
    draw_with_intervals(axes, x, value, low, high, style, joined=True)
