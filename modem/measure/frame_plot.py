"""The picture of one frame: both transmitters' energy, the threshold, the word, the constellations.

The first frames are run again here. A seed fixes every sample, so they are the live run's.
"""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from modem.errors import LinkError
from modem.measure.figure import COLOURS, new_figure, save_figure
from modem.nodes.destination import Frames
from modem.nodes.layout import Layout
from modem.nodes.listener import pulse_of
from modem.phy.sensing import threshold
from modem.phy.types import Samples
from modem.runtime.in_process import stream
from modem.runtime.job import Job
from modem.runtime.stages import DestinationStage, RelayStage, SourceStage

_FRAMES_TRIED = 50
_ZOOM_SLOTS = 20


@dataclass
class _View:
    layout: Layout
    frame: Frames
    at_relay: np.ndarray  # energy of each symbol over the noise's
    at_destination: np.ndarray
    threshold: float
    relay_symbols: Samples


def draw_frame(job: Job, path: Path) -> None:
    view = _first_frame(replace(job, receive=None, record=None))
    slots = view.layout.slots
    figure = new_figure(11.0, 8.0)
    panels = figure.subplot_mosaic(
        [
            ["source"] * 4,
            ["relay"] * 4,
            ["word"] * 4,
            ["zoom", "zoom", "at relay", "at destination"],
        ],
        height_ratios=(2, 2, 0.7, 3.4),
    )
    lengths = np.where(view.frame.words[0], slots.one_symbols, slots.zero_symbols)
    edges = slots.first_slot + np.concatenate(([0], np.cumsum(lengths)))
    _energies(panels["source"], panels["relay"], view)
    _word(panels["word"], view, edges)
    for name in ("source", "relay", "word"):
        panels[name].set_xlim(0, slots.frame_symbols)
        panels[name].tick_params(labelbottom=name == "word")
    _zoom(panels["zoom"], view, edges)
    _constellation(panels["at relay"], view.relay_symbols, "at the relay", COLOURS[0])
    _constellation(
        panels["at destination"], view.frame.lead.symbols[0], "at the destination", COLOURS[1]
    )
    verdict = "passed" if view.frame.contents.ok[0] else "failed"
    figure.suptitle(f"The first frame that the destination found. Its CRC {verdict}.")
    save_figure(figure, path)


def _first_frame(job: Job) -> _View:
    """Blocks are short, so the relay still holds the frame when the destination has finished it."""
    with SourceStage(job) as source, RelayStage(job) as relay, DestinationStage(job) as destination:
        layout, heard = source.layout, ([np.zeros(0, np.complex64)], [np.zeros(0, np.complex64)])
        held: list[tuple[int, Samples, float, float]] = []

        def watch_relay(block: Samples) -> None:
            heard[0].append(block)
            node = relay.relay
            for start in node.finished.starts:
                level = threshold(node.forwarder.thresholds, node.listener.track)
                held.append(
                    (
                        start,
                        node.forwarder.heard_symbols.copy(),
                        level,
                        node.listener.track["noise"],
                    )
                )
            if source.frames > _FRAMES_TRIED:
                raise LinkError(
                    f"nothing to draw: the first {_FRAMES_TRIED} frames were all missed"
                )

        relay.watch, destination.watch = watch_relay, heard[1].append
        block = layout.slots.preamble_symbols * layout.samples_per_symbol // 2
        frame = next(stream(source, relay, destination, block), None)
        if frame is None:
            raise LinkError("nothing to draw: the destination found no frame")
        watch_relay(heard[0][0])
    start = int(frame.starts[0])
    silent = (start, np.zeros(0, np.complex64), np.nan, 1.0)
    before = [entry for entry in held if entry[0] <= start + layout.samples_per_symbol]
    relay_start, symbols, level, noise = before[-1] if before else silent
    track = destination.destination.lead.track
    at_relay = _energy(
        np.concatenate(heard[0]), relay_start, layout, relay.relay.listener.track["dc"]
    )
    at_destination = _energy(np.concatenate(heard[1]), start, layout, track["dc"])
    return _View(
        layout, frame, at_relay / noise, at_destination / track["noise"], level / noise, symbols
    )


def _energy(samples: Samples, start: int, layout: Layout, dc: complex) -> np.ndarray:
    taps, sps = pulse_of(layout).taps, layout.samples_per_symbol
    padded = np.pad(samples - dc, layout.frame_samples + taps.size)[
        start + layout.frame_samples + taps.size :
    ]
    filtered = np.correlate(padded[: layout.frame_samples + taps.size], taps / sps)
    return np.asarray(np.abs(filtered[: layout.frame_samples : sps]) ** 2)


def _db(energy: np.ndarray | float) -> np.ndarray:
    return np.asarray(10 * np.log10(np.maximum(energy, 0.1)))


def _draw_threshold(axes: Axes, view: _View) -> None:
    if window := view.layout.slots.sense_symbols:
        label = "the relay's threshold" + f", over {window} symbols" * (window > 1)
        axes.axhline(
            float(_db(view.threshold / window)),
            color="black",
            linestyle="--",
            linewidth=1,
            label=label,
        )


def _energies(top: Axes, bottom: Axes, view: _View) -> None:
    direct = view.layout.signals.source_at_destination
    titles = (
        "the source, at the relay's antenna",
        "at the destination" if direct else "the relay, at the destination",
    )
    for axes, energy, title, colour in zip(
        (top, bottom), (view.at_relay, view.at_destination), titles, COLOURS, strict=False
    ):
        axes.stairs(_db(energy), baseline=-10, fill=True, color=colour, linewidth=0)
        axes.set_title(f"Energy of each symbol: {title}", loc="left", fontsize="medium")
        axes.set_ylabel("dB over estimated noise")
        axes.set_ylim(-10, float(_db(energy.max())) + 9)
    _draw_threshold(top, view)
    if view.layout.slots.sense_symbols:
        top.legend(loc="upper right", fontsize="small", frameon=False, borderaxespad=0)


def _word(axes: Axes, view: _View, edges: np.ndarray) -> None:
    for kind in (1, 0):
        spans = [
            (edges[i], edges[i + 1] - edges[i]) for i in np.flatnonzero(view.frame.words[0] == kind)
        ]
        axes.broken_barh(spans, (kind - 0.5, 1), color=COLOURS[1 - kind], linewidth=0)
    axes.set_yticks([0, 1])
    axes.set_title("The recovered word", loc="left", fontsize="medium")
    axes.set_xlabel("symbols from the start of the frame")


def _zoom(axes: Axes, view: _View, edges: np.ndarray) -> None:
    edges = edges[: _ZOOM_SLOTS + 1]
    span = np.arange(edges[0], edges[-1] + 1)
    for energy, label, colour in zip(
        (view.at_relay, view.at_destination),
        ("at the relay", "at the destination"),
        COLOURS,
        strict=False,
    ):
        axes.stairs(
            _db(energy[edges[0] : edges[-1]]), span, baseline=None, color=colour, label=label
        )
    _draw_threshold(axes, view)
    for left, right, kind in zip(edges, edges[1:], view.frame.words[0], strict=False):
        axes.axvline(left, color="grey", linewidth=0.4)
        axes.text(
            (left + right) / 2, 1.02, str(kind), ha="center", transform=axes.get_xaxis_transform()
        )
    axes.set_xlim(edges[0], edges[-1])
    axes.set_ylim(bottom=-18)
    axes.set_xlabel("the first slots, with the recovered word above")
    axes.set_ylabel("dB over estimated noise")
    axes.legend(loc="lower center", ncols=3, fontsize="x-small")


def _constellation(axes: Axes, symbols: Samples, title: str, colour: str) -> None:
    axes.plot(symbols.real, symbols.imag, ".", color=colour, markersize=2)
    reach = max(1.5, 1.05 * float(np.abs(symbols.view(np.float32)).max(initial=0)))
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal", xlabel="I", ylabel="Q")
    axes.set_title(f"Symbols {title}", fontsize="medium")
