"""What is sent: a file, or a seeded test pattern. Either gives any of its packets on demand."""

import contextlib
import itertools
import os
from abc import ABC, abstractmethod
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from modem.arrays import Bits, Indices
from modem.errors import InputError, LinkError, describe
from modem.frame.layout import Layout
from modem.frame.packets import END, MAX_PACKETS, PATTERN, SHORT, PacketFormat, packet_count
from modem.system import read_at

_PAGE_BYTES = 1 << 16


class Message(ABC):
    """`size` user bytes in `frames` packets."""

    repair_frames = 0

    def __init__(self, layout: Layout, size: int, flags: int) -> None:
        self._format = PacketFormat(layout)
        self._flags = flags
        self._page_frames = max(1, _PAGE_BYTES // layout.user_bytes)
        self._pages: dict[int, Bits] = {}
        self.size = size
        self.frames = packet_count(size, layout.user_bytes)
        if self.frames > MAX_PACKETS:
            raise InputError(f"that is {self.frames:,} frames, and the limit is {MAX_PACKETS:,}")

    @abstractmethod
    def _rows(self, first: int, count: int) -> Bits:
        """The user bytes of some packets, with zeros past the end."""

    def packets_at(self, numbers: Indices) -> Bits:
        """The packets with these numbers. They are made by the page, and two pages are kept."""
        pages, rows = np.divmod(numbers, self._page_frames)
        edges = [0, *np.flatnonzero(np.diff(pages)) + 1, numbers.size]
        return np.concatenate(
            [self._page(int(pages[a]))[rows[a:b]] for a, b in itertools.pairwise(edges)]
        )

    def _page(self, number: int) -> Bits:
        if number not in self._pages:
            first = number * self._page_frames
            self._pages = dict(list(self._pages.items())[-1:])
            self._pages[number] = self._packets(first, min(self._page_frames, self.frames - first))
        return self._pages[number]

    def _packets(self, first: int, count: int) -> Bits:
        last = first + count == self.frames
        used = self.size - (self.frames - 1) * self._format.user_bytes if last else None
        return _sealed(self._format, self._rows(first, count), first | self._flags, used)


def _sealed(packets: PacketFormat, data: Bits, first_header: int, used: int | None) -> Bits:
    """If they end a transmission, `used` is how many bytes of the last row count."""
    headers = first_header + np.arange(len(data))
    if used is not None:
        headers[-1] |= END
    if used is not None and used < packets.user_bytes:
        headers[-1] |= SHORT
        data[-1, used] = 0x80
    return packets.seal(data, headers)


def packets_of(layout: Layout, data: bytes, first: int, last: bool) -> Bits:
    """Packets from number `first` on, for bytes that fill them unless they are the `last`."""
    size = layout.user_bytes
    count = packet_count(len(data), size) if last else len(data) // size
    if first + count > MAX_PACKETS:
        raise InputError(f"a transmission has at most {MAX_PACKETS:,} frames")
    rows = np.frombuffer(bytearray(data.ljust(count * size, b"\0")), np.uint8).reshape(count, size)
    return _sealed(
        PacketFormat(layout), rows, first, len(data) - (count - 1) * size if last else None
    )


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
        with self._opened() as file:
            data = read_at(file, first * self._format.user_bytes, rows.size)
        rows.reshape(-1)[: len(data)] = np.frombuffer(data, np.uint8)
        return rows

    @contextlib.contextmanager
    def _opened(self) -> Iterator[int]:
        """The file's descriptor. What was read is good only if the file is still the same."""
        try:
            with self.path.open("rb") as file:
                yield file.fileno()
                if _stamp(file.fileno()) != self._stamp:
                    raise LinkError(f"{self.path} changed while it was being sent")
        except OSError as error:
            raise LinkError(f"cannot go on reading {describe(error)}") from None


def _stamp(descriptor: int) -> tuple[int, int]:
    status = os.fstat(descriptor)
    return status.st_size, status.st_mtime_ns
