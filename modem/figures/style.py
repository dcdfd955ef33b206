"""What all figures share: no window, no global state, users' text kept as text."""

import io
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from modem.errors import InputError
from modem.files import check_writable, replace_file
from modem.scenario.model import Scenario

PERFECT_CSI = "perfect CSI"  # in the legend of whatever was measured with it
FORMATS = ("png", "pdf", "svg", "jpg", "jpeg")
# Okabe and Ito's palette, which stays distinct in colour-blind vision.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
STYLES = ("screen", "paper")
# For print. Neighbours differ in lightness, and curves differ in their markers too.
PAPER_COLOURS = ("#000000", "#0072B2", "#E69F00", "#7B2D8E", "#56B4E9", "#009E73", "#D55E00")
COLUMN_INCHES = 3.5


class _Figure(Figure):
    """Whoever saves it, its fonts are embedded as TrueType. Publishers reject Type 3."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with matplotlib.rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        """For notebooks. They only learn to show matplotlib's figures once pyplot is used."""
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


def new_figure(width_inches: float = 7.0, height_inches: float = 4.5, dpi: int = 130) -> Figure:
    """An empty figure that lays itself out."""
    return _Figure(figsize=(width_inches, height_inches), dpi=dpi, layout="constrained")


@dataclass(frozen=True)
class Look:
    """How results are drawn. `x` is "snr", "ebn0", an axis, or None for what was swept."""

    style: str = "screen"
    x: str | None = None
    bounds: bool = False  # a point with no errors is shown, at its upper bound

    def __post_init__(self) -> None:
        if self.style not in STYLES:
            raise InputError(f"the style is screen or paper, not {self.style!r}")
        if not isinstance(self.x, str | None):
            raise InputError(f"x is snr, ebn0 or the key of an axis, not {self.x!r}")

    @property
    def paper(self) -> bool:
        return self.style == "paper"

    @property
    def colours(self) -> tuple[str, ...]:
        return PAPER_COLOURS if self.paper else COLOURS

    @property
    def formats(self) -> tuple[str, ...]:
        return ("png", "pdf", "svg") if self.paper else ("png", "pdf")

    @contextmanager
    def figure(self, shape: float) -> Iterator[Figure]:
        """A figure `shape` times as high as wide, to be drawn inside the block."""
        size, width = (8, COLUMN_INCHES) if self.paper else (10, 7.0)
        settings: dict[str, float] = {
            "font.size": size,
            "legend.fontsize": size - 1,
            "legend.title_fontsize": size - 1,
        }
        settings |= {"lines.markersize": size * 0.45, "legend.handlelength": 2.4}
        with matplotlib.rc_context(cast(Any, settings)):
            figure = new_figure(width, width * shape, 300 if self.paper else 130)
            yield figure
            for axes in figure.axes:
                axes.tick_params(which="both", labelsize=size)
                axes.grid(alpha=0.3, linewidth=0.5)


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
    line = {"linestyle": "-" if joined else "", "linewidth": 1, "capsize": 1.5, "elinewidth": 0.7}
    options: dict[str, Any] = line | dict(style)
    axes.errorbar(x, y, bars, **options)


def snr_label(scenario: Scenario, path: str | None) -> str:
    """What `--snr` sets in that scenario, as the title of an axis."""
    where = "both hops" if path is None else path.replace("_", " to ")
    if path is None and (scenario.geometry or scenario.direct.zeta == 0):
        where = "the direct path"
    return f"$E_s/N_0$ on {where} (dB)"
