"""What is sent: a file, or a seeded test pattern. Either gives any of its packets on demand."""

import os
from abc import ABC, abstractmethod
from pathlib import Path

import numpy as np

from modem.errors import InputError, LinkError, describe
from modem.nodes.layout import Layout
from modem.nodes.packets import END, MAX_PACKETS, PATTERN, SHORT, PacketFormat
from modem.phy.types import Bits, Indices


class Message(ABC):
    """`size` user bytes in `frames` packets."""

    def __init__(self, layout: Layout, size: int, flags: int) -> None:
        self._format, self._flags = PacketFormat(layout), flags
        self.size = size
        self.frames = max(1, -(-size // layout.user_bytes))
        if self.frames > MAX_PACKETS:
            raise InputError(f"that is {self.frames:,} frames, and the limit is {MAX_PACKETS:,}")

    @abstractmethod
    def _rows(self, first: int, count: int) -> Bits:
        """The user bytes of some packets, with zeros past the end."""

    def packets(self, first: int, count: int) -> Bits:
        """Packets number `first` and on."""
        data = self._rows(first, count)
        headers = np.arange(first, first + count) | self._flags
        if count and first + count == self.frames:
            headers[-1] |= END
            used = self.size - (self.frames - 1) * self._format.user_bytes
            if used < self._format.user_bytes:
                headers[-1] |= SHORT
                data[-1, used] = 0x80
        return self._format.seal(data, headers)

    def packets_at(self, indices: Indices) -> Bits:
        """The packets with these numbers, which are mostly close together."""
        first, span = int(indices.min()), int(np.ptp(indices)) + 1
        if span > 4 * len(indices) + 64:
            return np.concatenate([self.packets(int(index), 1) for index in indices])
        return self.packets(first, span)[indices - first]


class Pattern(Message):
    """Random data that follows from the seed and the frame's number."""

    def __init__(self, layout: Layout, seed: int, frames: int) -> None:
        if frames < 1:
            raise InputError(f"the number of frames must be at least 1, not {frames}")
        super().__init__(layout, frames * layout.user_bytes, PATTERN)
        self._seed = seed

    def _rows(self, first: int, count: int) -> Bits:
        size = self._format.user_bytes
        counts = -(-size // 32)  # Philox gives 32 bytes for each step of its counter
        words = np.random.Philox(key=self._seed, counter=first * counts).random_raw(
            4 * counts * count
        )
        return np.asarray(words, "<u8").view(np.uint8).reshape(count, 32 * counts)[:, :size]


class FileMessage(Message):
    """The bytes of an ordinary file."""

    def __init__(self, layout: Layout, path: Path) -> None:
        self.path = path
        try:
            with path.open("rb") as file:
                self._stamp = _stamp(file.fileno())
        except OSError as error:
            raise InputError(f"cannot read {describe(error)}") from None
        super().__init__(layout, self._stamp[0], 0)

    def _rows(self, first: int, count: int) -> Bits:
        rows = np.zeros((count, self._format.user_bytes), np.uint8)
        try:
            with self.path.open("rb") as file:
                file.seek(first * self._format.user_bytes)
                file.readinto(rows.reshape(-1).data)
                if _stamp(file.fileno()) != self._stamp:
                    raise LinkError(f"{self.path} changed while it was being sent")
        except OSError as error:
            raise LinkError(f"cannot go on reading {describe(error)}") from None
        return rows


def _stamp(descriptor: int) -> tuple[int, int]:
    status = os.fstat(descriptor)
    return status.st_size, status.st_mtime_ns
