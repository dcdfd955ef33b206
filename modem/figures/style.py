"""What all figures share: no window, no global state, users' text kept as text."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from modem.errors import InputError
from modem.files import check_writable, replace_file
from modem.scenario.model import Scenario

FORMATS = ("png", "pdf", "svg", "jpg", "jpeg")
# Okabe and Ito's palette, which stays distinct in colour-blind vision.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")


def new_figure(width_inches: float = 7.0, height_inches: float = 4.5) -> Figure:
    """An empty figure that lays itself out."""
    return Figure(figsize=(width_inches, height_inches), dpi=130, layout="constrained")


def literal(text: str) -> str:
    """A user's text, safe from being read as mathematics or hidden from a legend."""
    text = text.encode(errors="replace").decode().replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def check_figure_path(path: Path) -> str:
    """The format that `path` asks for. Call this before the work that leads to the figure."""
    kind = path.suffix.lower().lstrip(".")
    if kind not in FORMATS:
        raise InputError(f"cannot draw {path}: end the name with .png, .pdf, .svg or .jpg")
    check_writable(path)
    return kind


def save_figure(figure: Figure, path: Path) -> None:
    """Write the figure in the format that the name asks for."""
    kind = check_figure_path(path)
    with replace_file(path) as file:
        figure.savefig(file, format=kind)


def draw_with_intervals(
    axes: Axes,
    x: np.ndarray,
    y: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    style: Mapping[str, Any],
    joined: bool,
) -> None:
    """Measured points with their intervals as bars."""
    bars = np.nan_to_num(np.maximum([y - low, high - y], 0))
    line = {"linestyle": "-" if joined else "", "linewidth": 1, "markersize": 4.5, "capsize": 2}
    options: dict[str, Any] = line | dict(style)
    axes.errorbar(x, y, bars, **options)


def snr_label(scenario: Scenario, path: str | None) -> str:
    """What `--snr` sets in that scenario, as the title of an axis."""
    where = "both hops" if path is None else path.replace("_", " to ")
    if path is None and (scenario.geometry or scenario.direct.zeta == 0):
        where = "the direct path"
    return f"$E_s/N_0$ on {where} (dB)"
