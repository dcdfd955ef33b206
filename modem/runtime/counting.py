"""The error counters: the only code that knows what was sent. Nothing here reaches a node."""

from collections import Counter

import numpy as np

from modem.arrays import Bits, Indices, Record
from modem.jit import kernel
from modem.nodes.destination import Frames
from modem.nodes.layout import Layout
from modem.nodes.relay_steps import Schedules
from modem.phy.lattice import forced_slot
from modem.runtime.health import CLOCK_SLACK
from modem.runtime.report import Counts
from modem.timecode.code import TimeCode
from modem.transfer.messages import Message

_FIRST_SLACK_SYMBOLS, _SLACK_SYMBOLS = 160, 2


_CLOCK = np.dtype([(name, "f8") for name in ("period", "symbol", "number", "start", "slack")])


class FrameClock:
    """Tells which frame a detection is from when it came, since a damaged header can't."""

    def __init__(self, layout: Layout, first_start: float) -> None:
        period, symbol = layout.frame_samples, layout.samples_per_symbol
        before_first = (period, symbol, -1, first_start - period, _FIRST_SLACK_SYMBOLS * symbol)
        self._state = np.array([before_first], _CLOCK)[0]

    def numbers(self, starts: Indices, known: Indices | None = None) -> Indices:
        """Each frame's number, or -1 where no frame was. In `known`, -1 means not known."""
        numbers = np.full(starts.size, -1) if known is None else known
        _number_frames(self._state, starts, numbers)
        return numbers


@kernel
def _number_frames(last: Record, starts: Indices, numbers: Indices) -> None:
    for i in range(starts.size):
        if numbers[i] < 0:
            steps = np.rint((starts[i] - last.start) / last.period)
            error = abs(starts[i] - last.start - steps * last.period)
            if steps < 1 or error > last.slack + CLOCK_SLACK * steps * last.period:
                continue
            numbers[i] = last.number + steps
        last.number, last.start, last.slack = numbers[i], starts[i], _SLACK_SYMBOLS * last.symbol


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

    def count(self, frames: Frames) -> None:
        contents, tally = frames.contents, self._tally
        numbers = self._clock.numbers(frames.starts, np.where(contents.ok, contents.sequences, -1))
        real = (numbers >= 0) & (numbers < self._message.frames)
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
    """Counts the relay's wrong slots.

    After one wrong slot the relay is off the source's grid, and its later decisions are no longer
    trials of the detector. So a frame counts up to its first error, where there was a choice.
    """

    def __init__(self, layout: Layout, message: Message, delay_samples: float) -> None:
        self._layout, self._message = layout, message
        self._clock = FrameClock(layout, delay_samples)
        self._code = TimeCode(layout.slots.pairs, layout.slots.component_pairs)
        names = ["relay_word_errors"]
        if layout.slots.sense_symbols:
            names += [
                "relay_silent_slots",
                "relay_false_alarms",
                "relay_busy_slots",
                "relay_misses",
            ]
        self._names, self._tally = names, np.zeros(len(_TALLIED), np.int64)

    def count(self, frames: Schedules) -> None:
        layout = self._layout
        numbers = self._clock.numbers(frames.starts) - layout.lag_frames
        real = (numbers >= 0) & (numbers < self._message.frames)
        if not real.any():
            return
        bits = np.unpackbits(
            self._message.packets_at(numbers[real]), axis=1, count=layout.time_bits
        )
        taken, sent = frames.words[real], frames.words[real]
        # Ranking is the cheaper way, so the word sent is worked out only where it differs.
        taken_bits, codewords = self._code.decode(taken)
        wrong = (taken_bits != bits).any(axis=1) | ~codewords
        if wrong.any():
            sent[wrong] = self._code.encode(bits[wrong])
        _tally_decisions(sent, taken, layout.slots.component_pairs, self._tally)

    def counts(self) -> Counts:
        return {name: int(self._tally[_TALLIED.index(name)]) for name in self._names}


_TALLIED = (
    "relay_silent_slots",
    "relay_busy_slots",
    "relay_false_alarms",
    "relay_misses",
    "relay_word_errors",
)


@kernel
def _tally_decisions(sent: Bits, taken: Bits, component_pairs: int, tally: Indices) -> None:
    """Add to `tally`, whose elements are named in `_TALLIED`."""
    pairs, silent, busy = sent.shape[1] // 2, 0, 0
    for frame in range(len(sent)):
        ones = 0
        for slot in range(2 * pairs):
            kind = int(sent[frame, slot] > 0)
            free = int(forced_slot(ones, slot - ones, pairs, component_pairs) < 0)
            silent, busy = silent + free * (1 - kind), busy + free * kind
            if taken[frame, slot] != kind:
                tally[2 + kind] += 1
                tally[4] += 1
                break
            ones += kind
    tally[0] += silent
    tally[1] += busy


def load_kernels(layout: Layout) -> None:
    """Have the counters' kernels ready before a stream starts."""
    FrameClock(layout, 0).numbers(np.zeros(0, np.int64))
    no_words = np.zeros((0, 2), np.uint8)
    _tally_decisions(no_words, no_words, 1, np.zeros(len(_TALLIED), np.int64))
