"""What a receiver with perfect CSI is told: one sender's true channel, frame by frame."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from modem.arrays import Doubles, Indices, Record, Samples
from modem.phy.channel.path import TruePath
from modem.phy.modulation.pulse import Pulse
from modem.phy.sync.preamble import NEVER

# A frame as a flat channel: the tap of lag 0 alone, with all that it doesn't explain as noise.
TRUE_FRAME = np.dtype(
    [
        ("origin", "i8"),  # its first sample in the receiver's stream
        ("delay", "f8"),  # the symbol at time t comes delay + drift * t samples after its place
        ("drift", "f8"),
        ("gain", "f8"),  # the root of the mean power over the frame
        ("phase", "f8"),  # in the middle of the preamble
        ("frequency", "f8"),  # radians a symbol
        ("noise", "f8"),
        ("dc", "c8"),
        ("start", "i8"),  # its first sample in the sender's stream
        ("share", "f8"),  # the power of the symbols in what was sent; the rest is a relay's noise
    ],
    align=True,
)
SILENT_SNR = 1e-8  # that a sender has in a frame that it sits out, since gains are divided by


class DueFrames(NamedTuple):
    """When a sender's frames are due, and what is in them."""

    numbers: range
    starts: Callable[[Indices], Indices]  # in its own stream, by their numbers
    symbols: int
    preamble_at: int
    preamble_symbols: int
    shares: Callable[[Indices], Doubles] | None = None  # where it sends noise too


class TrueChannel:
    """`frames` and `gains` have a row for each of the latest frames, and change in place.

    `gains` is [frame, symbol], of the tap of lag 0 with its carrier. It has one column if that
    stands still. `noise` is N0, and `dc` the receiver's.
    """

    def __init__(
        self, path: TruePath, due: DueFrames, pulse: Pulse, noise: float, dc: complex, rows: int
    ) -> None:
        self.path = path
        self.noise = noise
        self._due = due
        self._pulse = pulse
        self._next = due.numbers.start
        self._position = 0
        lags, response = path.response()
        self._main = response[:, lags == 0]
        self._echoes = response[:, lags != 0]
        oscillator = path.oscillator
        self.has_echoes = lags.size > 1
        self.is_flat = not (self.has_echoes or path.moves or (oscillator and oscillator.deviation))
        columns = due.symbols if path.moves or oscillator else 1
        self.gains = np.ones((rows, columns), np.complex64)
        self._carriers = np.ones((rows, columns), np.complex64)
        self._rays = np.ones((rows, len(response)), np.complex64)
        self.frames = np.zeros(rows, TRUE_FRAME)
        self.frames["origin"] = NEVER
        self.frames["dc"] = dc
        sps = pulse.samples_per_symbol
        self.drift = sps * (path.clock_ratio - 1)
        self.frames["drift"] = self.drift
        self.frames["frequency"] = (
            oscillator.frequency * sps * path.clock_ratio if oscillator else 0
        )

    def see(self, sent: Samples) -> None:
        """Take the sender's next block, and add the frames whose preambles begin in it."""
        due = self._due
        sps = self._pulse.samples_per_symbol
        most = sent.size // (due.symbols * sps // 2) + 1
        numbers = np.arange(self._next, min(self._next + most, due.numbers.stop))
        first_peak = due.preamble_at * sps + self._pulse.taps.size // 2
        peaks = due.starts(numbers) + first_peak - self._position
        self._position += sent.size
        if count := int(np.searchsorted(peaks, sent.size)):
            self._add(numbers[:count], sent[peaks[:count]] != 0)
            self._next += count

    def share(self, origin: int) -> float:
        """Of the frame that starts there."""
        return float(self.frames["share"][self._row(origin)])

    def course(self, origin: int, symbols: Indices) -> tuple[Samples, Samples]:
        """[symbol, ray] and the carrier, at those rising symbols of the frame that starts there."""
        row = self._row(origin)
        rays = self._rays[row][None]
        if self.path.moves:
            start = self.frames["start"][row]
            rays = self.path.rays(start + symbols * self._pulse.samples_per_symbol)
        return rays, self._carriers[row].take(symbols, mode="clip")

    def _row(self, origin: int) -> int:
        return int(np.searchsorted(self.frames["origin"], origin))

    def _add(self, numbers: Indices, is_sent: np.ndarray) -> None:
        count = numbers.size
        assert 2 * count <= self.frames.size, "a block is longer than the tables were made for"
        for table in (self.frames, self.gains, self._carriers, self._rays):
            table[:-count] = table[count:]
        frames = self.frames[-count:]
        frames["start"] = self._due.starts(numbers)
        frames["share"] = self._due.shares(numbers) if self._due.shares else 1
        self._set_timing(frames)
        self._set_levels(frames, is_sent)

    def _set_timing(self, frames: Record) -> None:
        """The origin is placed by the preamble, as a search would place it."""
        at = self._due.preamble_at
        before = at * self._pulse.samples_per_symbol
        arrivals = self.path.arrival(frames["start"] + before) - before
        frames["origin"] = np.rint(arrivals)
        frames["delay"] = arrivals - frames["origin"] - self.drift * at

    def _set_levels(self, frames: Record, is_sent: np.ndarray) -> None:
        """A gain that lasts for a frame is read at its preamble. Echoes count as noise."""
        count = frames.size
        sps = self._pulse.samples_per_symbol
        middle = self._due.preamble_at + self._due.preamble_symbols // 2
        times = frames["start"][:, None] + sps * np.arange(self.gains.shape[1])
        self._carriers[-count:] = self.path.carrier(times)
        if self.path.moves:
            rays = np.array([self.path.rays(own) for own in times])
        else:
            self._rays[-count:] = self.path.rays(frames["start"] + middle * sps)
            rays = self._rays[-count:, None]
        main = (rays @ self._main)[..., 0]
        power = np.mean(np.abs(main) ** 2, axis=1)
        echoes = np.mean(np.sum(np.abs(rays @ self._echoes) ** 2, axis=2), axis=1)
        silent = (SILENT_SNR * self.noise) ** 0.5
        gains = main * self._carriers[-count:] * np.sqrt(frames["share"])[:, None]
        self.gains[-count:] = gains = np.where(is_sent[:, None], gains, silent)
        frames["gain"] = np.where(is_sent, np.sqrt(power * frames["share"]), silent)
        frames["noise"] = self.noise + is_sent * (echoes + power * (1 - frames["share"]))
        centre = self._due.preamble_at + (self._due.preamble_symbols - 1) / 2
        at_middle = np.angle(gains.take(middle, axis=1, mode="clip"))
        frames["phase"] = at_middle + frames["frequency"] * (centre - middle)
