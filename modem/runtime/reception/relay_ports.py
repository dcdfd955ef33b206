"""A lone relay's input and output, which keep it causal and half-duplex at any sample rate."""

from modem.arrays import Samples
from modem.frame.layout import Layout
from modem.io.ports import Input, Output
from modem.io.raw import RawFormat
from modem.notes import Kind, Note
from modem.runtime.reception import cells
from modem.runtime.reception.reception import Reception
from modem.runtime.reception.tuned_input import WrappedInput

UNEVEN_RATE = Kind(
    "the stream's rate is no whole multiple of the scenario's, so some samples straddle the "
    "moments at which the relay switches, and it may lose more frames: see waveform.sample_rate_hz"
)

_LEAST_SLOT_SYMBOLS = 2  # shorter slots are all edge, and lose more by trimming than by jitter
_MOST_SAMPLES = 1 << 20  # in a block after resampling, which keeps memory flat


def _is_uneven(format: RawFormat) -> bool:
    return not (format.outer_rate_hz / format.node_rate_hz).is_integer()


def shares_samples(layout: Layout, format: RawFormat) -> bool:
    """Whether the relay's samples are to be shared ones, in the sense of `cells`."""
    has_long_slots = layout.frame_symbols >= _LEAST_SLOT_SYMBOLS * layout.word_slots
    return _is_uneven(format) and has_long_slots


def _notes(format: RawFormat) -> list[Note]:
    return [*format.notes(), UNEVEN_RATE()] if _is_uneven(format) else format.notes()


class RelayInput(WrappedInput):
    """`inner` gives samples at the format's outer rate."""

    def __init__(self, inner: Input, format: RawFormat, shared: bool) -> None:
        super().__init__(inner)
        self._format = format
        self._resampler = cells.to_relay(format.outer_rate_hz, format.node_rate_hz, shared)
        self._most = int(_MOST_SAMPLES * min(1, format.outer_rate_hz / format.node_rate_hz))

    def receive(self) -> Samples | None:
        block = self._take(self._most)
        self._ended = block is None
        return None if block is None else self._resampler.process(block)

    def notes(self) -> list[Note]:
        return self._inner.notes() + _notes(self._format)


class RelayOutput(Output):
    """Tells the tuner what the relay sends. `inner` takes samples at the format's outer rate."""

    def __init__(
        self, inner: Output, format: RawFormat, shared: bool, reception: Reception | None
    ) -> None:
        self._inner = inner
        self._format = format
        self._reception = reception
        self._resampler = cells.from_relay(format.outer_rate_hz, format.node_rate_hz, shared)
        self._most = int(_MOST_SAMPLES * min(1, format.node_rate_hz / format.outer_rate_hz))

    def send(self, block: Samples) -> None:
        if self._reception:
            self._reception.relay_sent(block)
        if self._format.outer_rate_hz == self._format.node_rate_hz:
            self._inner.send(block)
            return
        for start in range(0, block.size, self._most):
            self._inner.send(self._resampler.process(block[start : start + self._most]))

    def mark_end(self) -> None:
        self._inner.mark_end()

    def drain(self) -> None:
        self._inner.drain()

    def abandon(self) -> None:
        self._inner.abandon()

    def notes(self) -> list[Note]:
        return self._inner.notes() + _notes(self._format)
