"""The picture of one frame: both transmitters' energy, the threshold, the word, the constellations.

The first frames are run again here. A seed fixes every sample, so they are the live run's.
"""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from modem.arrays import Bits, Indices, Samples
from modem.errors import LinkError
from modem.figures.style import COLOURS, new_figure, save_figure
from modem.frame.layout import Layout
from modem.nodes.channels import hop_delay_samples, tail_samples
from modem.nodes.destination import Frames
from modem.phy.buffer import Window
from modem.receiver.listener import symbol_energies
from modem.runtime.in_process import stream
from modem.runtime.job import Job
from modem.runtime.stages import DestinationStage, RelayStage, SourceStage

_FRAMES_TRIED = 50
_ZOOM_SLOTS = 20
_MOST_SLOTS = 400  # of which each can still be seen in the figure's width


@dataclass
class _View:
    layout: Layout
    frame: Frames
    kinds: Bits  # whose turn each stretch is
    edges: Indices
    at_relay: np.ndarray  # energy of each symbol over the noise's
    at_destination: np.ndarray
    threshold: float | None
    relay_symbols: Samples


def draw_frame(job: Job, path: Path) -> None:
    view = _first_frame(replace(job, receive=None, record=None))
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
    _energies(panels["source"], panels["relay"], view)
    shown = min(view.kinds.size, _MOST_SLOTS)
    _word(panels["word"], view, shown)
    end = view.layout.frame_symbols if shown == view.kinds.size else view.edges[shown]
    for name in ("source", "relay", "word"):
        panels[name].set_xlim(0, end)
        panels[name].tick_params(labelbottom=name == "word")
    _zoom(panels["zoom"], view)
    at_relay, from_relay, _ = view.layout.signals
    title = "The relay's stream" if at_relay and at_relay.other else "Symbols at the relay"
    title += ", after cancelling" * bool(at_relay and at_relay.cancels)
    _constellation(panels["at relay"], view.relay_symbols, title, COLOURS[0])
    title = (
        "Relayed symbols at the destination"
        if view.frame.sender == "relay"
        else "Symbols at the destination"
    )
    _constellation(panels["at destination"], view.frame.lead.symbols[0], title, COLOURS[1])
    if not from_relay:
        panels["source"].set_title(
            "The relay hears this, and stays silent", loc="left", fontsize="medium"
        )
        panels["at relay"].set_visible(False)
    verdict = "passed" if view.frame.contents.ok[0] else "failed"
    levels = (
        "The nodes had perfect CSI"
        if job.scenario.receiver.csi == "perfect"
        else "Noise is as estimated"
    )
    figure.suptitle(f"The first frame that the destination found. Its CRC {verdict}. {levels}.")
    save_figure(figure, path)


def _first_frame(job: Job) -> _View:
    heard: tuple[list[Samples], list[Samples]] = ([], [])
    with SourceStage(job) as source, RelayStage(job) as relay, DestinationStage(job) as destination:
        layout = source.layout
        relay.watch = lambda block: heard[0].append(block.copy())
        give_up = tail_samples(job.scenario) + _FRAMES_TRIED * layout.frame_samples

        def watch_destination(block: Samples) -> None:
            heard[1].append(block.copy())
            if destination.samples - block.size > give_up:
                raise LinkError(f"nothing to draw: the first {_FRAMES_TRIED} frames were missed")

        destination.watch = watch_destination
        frame = next(stream(source, relay, destination, layout.frame_samples), None)
    if frame is None:
        raise LinkError("nothing to draw: the destination found no frame")
    # A second relay hears the stream up to that frame's end, and so still holds its symbols.
    at_relay, at_destination = map(np.concatenate, heard)
    start = int(frame.starts[0])
    relay_start = start - round(hop_delay_samples(job.scenario, "relay_destination"))
    held = relay.scheme.relay()
    held.process(at_relay[: max(0, relay_start + layout.frame_samples + layout.samples_per_symbol)])
    locked = len(held.finished.starts) > 0
    noise = held.finished.noise[-1] * held.finished.gain[-1] ** 2 if locked else 1.0
    lead = frame.lead
    dc = destination.destination.dc
    return _View(
        layout,
        frame,
        *layout.timetable(frame.words[0]),
        _energy(at_relay, relay_start, layout, held.dc) / noise,
        _energy(at_destination, start, layout, dc) / (lead.noise[0] * lead.gain[0] ** 2),
        held.threshold / noise if locked and held.threshold else None,
        held.heard_symbols[: None if locked else 0],
    )


def _energy(samples: Samples, start: int, layout: Layout, dc: complex) -> np.ndarray:
    padded = np.pad(samples, (layout.frame_samples, 0), constant_values=dc)
    return symbol_energies(Window(padded, -layout.frame_samples, padded.size), start, layout, dc)


def _db(energy: np.ndarray | float) -> np.ndarray:
    return np.asarray(10 * np.log10(np.maximum(energy, 0.1)))


def _draw_threshold(axes: Axes, view: _View) -> None:
    if view.threshold:
        label = "the relay's threshold"
        axes.axhline(
            float(_db(view.threshold)),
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
        axes.set_ylabel("dB over noise")
        axes.set_ylim(-10, float(_db(energy.max())) + 9)
    _draw_threshold(top, view)
    if view.threshold:
        top.legend(loc="upper right", fontsize="small", frameon=False, borderaxespad=0)


def _word(axes: Axes, view: _View, slots: int) -> None:
    """Its first slots."""
    edges = view.edges
    kinds = view.kinds[:slots]
    for kind in (1, 0):
        spans = [(edges[i], edges[i + 1] - edges[i]) for i in np.flatnonzero(kinds == kind)]
        axes.broken_barh(spans, (kind - 0.5, 1), color=COLOURS[1 - kind], linewidth=0)
    axes.set_yticks([0, 1])
    title = "The recovered word" if view.layout.word_slots else "The fixed schedule"
    if slots < view.kinds.size:
        title += f": the first {slots} of its {view.kinds.size:,} slots"
    axes.set_title(title, loc="left", fontsize="medium")
    axes.set_xlabel("symbols from the start of the frame")


def _zoom(axes: Axes, view: _View) -> None:
    edges = view.edges[: _ZOOM_SLOTS + 1]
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
    for left, right, kind in zip(edges, edges[1:], view.kinds, strict=False):
        axes.axvline(left, color="grey", linewidth=0.4)
        axes.text(
            (left + right) / 2, 1.02, str(kind), ha="center", transform=axes.get_xaxis_transform()
        )
    axes.set_xlim(edges[0], edges[-1])
    axes.set_ylim(bottom=-18)
    axes.set_xlabel("the first slots, with the word above")
    axes.set_ylabel("dB over noise")
    axes.legend(loc="lower center", ncols=3, fontsize="x-small")


def _constellation(axes: Axes, symbols: Samples, title: str, colour: str) -> None:
    axes.plot(symbols.real, symbols.imag, ".", color=colour, markersize=2)
    reach = max(1.5, 1.05 * float(np.abs(symbols.view(np.float32)).max(initial=0)))
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal", xlabel="I", ylabel="Q")
    axes.set_title(title, fontsize="small")
