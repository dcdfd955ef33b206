"""The error counters: the only code that knows what was sent. Nothing here reaches a node."""

from collections import Counter

import numpy as np

from modem.arrays import Indices, Record
from modem.diagnosis.health import CLOCK_SLACK
from modem.frame.layout import Layout
from modem.jit import kernel
from modem.nodes.destination import Frames
from modem.nodes.relay import FrameLog
from modem.runtime.report import Counts
from modem.schemes.scheme import Referee
from modem.transfer.messages import Message

_FIRST_SLACK_SYMBOLS = 160
_SLACK_SYMBOLS = 2
_UNKNOWN = -1  # in place of a number, which it stays where no frame was
_CLOCK = np.dtype([(name, "f8") for name in ("period", "symbol", "number", "start", "slack")])


class FrameClock:
    """Tells which frame a detection is from when it came, since a damaged header can't."""

    def __init__(self, layout: Layout, first_start: float) -> None:
        period = layout.frame_samples
        symbol = layout.samples_per_symbol
        before_first = (period, symbol, -1, first_start - period, _FIRST_SLACK_SYMBOLS * symbol)
        self._state = np.array([before_first], _CLOCK)[0]
        self.numbers(np.zeros(0, np.int64))  # loads the kernel

    def numbers(self, starts: Indices, known: Indices | None = None) -> Indices:
        """Each frame's number. Those in `known` are taken as they are."""
        numbers = np.full(starts.size, _UNKNOWN) if known is None else known
        _number_frames(self._state, starts, numbers)
        return numbers


@kernel
def _number_frames(last: Record, starts: Indices, numbers: Indices) -> None:
    for i in range(starts.size):
        if numbers[i] == _UNKNOWN:
            steps = np.rint((starts[i] - last.start) / last.period)
            error = abs(starts[i] - last.start - steps * last.period)
            if steps < 1 or error > last.slack + CLOCK_SLACK * steps * last.period:
                continue
            numbers[i] = last.number + steps
        last.number = numbers[i]
        last.start = starts[i]
        last.slack = _SLACK_SYMBOLS * last.symbol


class DestinationCounter:
    """Compares every detected frame with the one that was sent."""

    def __init__(self, layout: Layout, message: Message, delay_samples: float) -> None:
        self._message = message
        self._clock = FrameClock(layout, delay_samples + layout.lag_frames * layout.frame_samples)
        self._sizes = {
            "time": layout.time_bits,
            "payload": layout.payload_bits,
            "direct": layout.direct_bits,
        }
        domain = np.repeat(np.arange(3), list(self._sizes.values()))
        self._masks = np.packbits(domain == np.arange(3)[:, None], axis=1)
        self._tally: Counter[str] = Counter()
        self.numbers = np.zeros(0, np.int64)  # of the last frames; negative for one that is none

    def count(self, frames: Frames) -> None:
        contents = frames.contents
        tally = self._tally
        numbers = self._clock.numbers(
            frames.starts, np.where(contents.ok, contents.sequences, _UNKNOWN)
        )
        real = (numbers >= 0) & (numbers < self._message.frames)
        self.numbers = np.where(real, numbers, _UNKNOWN)
        tally["false_detections"] += int(np.count_nonzero(~real & ~contents.ok))
        tally["undetected_errors"] += int(np.count_nonzero(~real & contents.ok))
        if not real.any():
            return
        wrong_bits = frames.packets[real] ^ self._message.packets_at(numbers[real])
        tally["frames_detected"] += len(wrong_bits)
        damaged = wrong_bits.any(axis=1) | ~frames.codewords[real]
        if not damaged.any():
            return
        errors = np.bitwise_count(wrong_bits[damaged, None] & self._masks).sum(
            axis=2, dtype=np.int64
        )
        for name, column in zip(self._sizes, errors.T, strict=True):
            tally[f"{name}_bit_errors"] += int(column.sum())
        in_frame = errors.sum(axis=1)
        tally["word_errors"] += int(
            np.count_nonzero(errors[:, 0] | ~frames.codewords[real][damaged])
        )
        tally["undetected_errors"] += int(np.count_nonzero(contents.ok[real][damaged]))
        tally["squared_errors"] += int(in_frame @ in_frame)
        tally["worst_frame_errors"] = max(tally["worst_frame_errors"], int(in_frame.max()))

    def counts(self) -> Counts:
        names = ["frames_detected", "false_detections", "undetected_errors", "word_errors"]
        names += ["squared_errors", "worst_frame_errors"]
        counts = {name: self._tally[name] for name in names}
        for name, size in self._sizes.items():
            counts[f"{name}_bits"] = size * counts["frames_detected"]
            counts[f"{name}_bit_errors"] = self._tally[f"{name}_bit_errors"]
        return counts


class RelayCounter:
    """Shows a scheme's referee the words that the relay followed, beside what was sent."""

    def __init__(
        self, layout: Layout, referee: Referee, message: Message, delay_samples: float
    ) -> None:
        self._layout = layout
        self._message = message
        self.referee = referee
        self._clock = FrameClock(layout, delay_samples)

    def count(self, frames: FrameLog) -> None:
        numbers = self._clock.numbers(frames.starts) - self._layout.lag_frames
        real = (numbers >= 0) & (numbers < self._message.frames)
        if real.any():
            packets = self._message.packets_at(numbers[real])
            time_bits = np.unpackbits(packets, axis=1, count=self._layout.time_bits)
            self.referee.count(time_bits, frames.words[real])
