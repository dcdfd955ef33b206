"""Putting packets back together, and saying exactly what is missing."""

import itertools
import os
import shutil
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from modem.errors import LinkError
from modem.files import check_writable, replace_file, write_all, writing
from modem.nodes.packets import END, PATTERN, Contents, packet_count

# A list of gaps stops growing here: the last one then covers all later ones.
MAX_GAPS = 100_000
Span = tuple[int, int | None]  # start and stop; no stop where the end is not known


@dataclass
class Delivery:
    """What came of a transmission."""

    frames_sent: int | None
    lost_frames: list[Span]
    missing_bytes: list[Span] | None  # None for a test pattern
    partial_file: str | None = None
    notes: list[str] = field(default_factory=list)


class Reassembly:
    """Collects the packets that passed their CRC. The output file appears only if it is whole."""

    def __init__(self, user_bytes: int, output: Path | None) -> None:
        self._user_bytes, self._output = user_bytes, output
        self._spool = None
        if output:
            check_writable(output)
            with writing(output):
                folder = output.parent if output.is_file() or not output.exists() else None
                self._spool = tempfile.TemporaryFile(dir=folder, buffering=0)  # noqa: SIM115
        self._next = self.restarts = 0
        self._gaps: list[Span] = []
        self._size: int | None = None
        self._is_pattern = self._keeping_first = False

    @property
    def ended(self) -> bool:
        """Whether the packet with the end mark has come."""
        return self._size is not None

    @property
    def frames(self) -> int | None:
        """How many frames the end mark says there are."""
        return self._frames_of(self._size)

    def _frames_of(self, size: int | None) -> int | None:
        return None if size is None else packet_count(size, self._user_bytes)

    def take(self, contents: Contents) -> None:
        rows = np.flatnonzero(contents.ok)
        sequences = contents.sequences[rows]
        breaks = np.flatnonzero(
            (np.diff(sequences) != 1) | (contents.headers[rows[:-1]] & END != 0)
        )
        for start, stop in itertools.pairwise([0, *(breaks + 1), rows.size] if rows.size else []):
            self._take_run(contents, rows[start:stop], int(sequences[start]))

    def _take_run(self, contents: Contents, rows: np.ndarray, first: int) -> None:
        if first < self._next or (self.ended and not self._keeping_first):
            self._restart()
        expected, self._next = self._next, first + len(rows)
        if self._keeping_first:
            return
        if first > expected:
            full = len(self._gaps) == MAX_GAPS
            self._gaps.append((self._gaps.pop()[0] if full else expected, first))
        header = int(contents.headers[rows[-1]])
        self._is_pattern = bool(header & PATTERN)
        length = (len(rows) - 1) * self._user_bytes + int(contents.lengths[rows[-1]])
        if header & END:
            self._size = first * self._user_bytes + length
        if self._spool and self._output:
            data = memoryview(contents.data[rows].tobytes())[:length]
            with writing(self._output):
                self._spool.seek(first * self._user_bytes)
                write_all(self._spool, data)

    def _restart(self) -> None:
        """The source began again, perhaps with another file, so the two are never mixed."""
        self.restarts += 1
        self._keeping_first = self.ended and not self._gaps
        self._next = 0
        if not self._keeping_first:
            self._gaps, self._size = [], None
            if self._spool:
                self._spool.truncate(0)

    def finish(self, size: int | None = None, trusted: bool = True) -> Delivery:
        """Write the file, or what there is of it beside it. `size` is the sender's, if known."""
        size = self._size if self.ended else size
        frames = self._frames_of(size)
        lost = self._gaps if self.ended else [*self._gaps, (self._next, frames)]
        if not trusted:
            lost = [(0, frames)]
        missing = [(a * self._user_bytes, self._byte_of(b, size)) for a, b in lost]
        delivery = Delivery(
            None if self.restarts else frames,
            lost,
            None if self._is_pattern and not self._output else missing,
        )
        if self._is_pattern and self._output:
            delivery.notes.append("the source sent test data, and no file")
        if self.restarts:
            kept = "first whole" if self._keeping_first else "last"
            delivery.notes.append(
                f"the source started again {self.restarts} time(s): the frame counts cover all "
                f"transmissions, and the data and the losses are the {kept} one's"
            )
        if self._spool and self._output and not lost:
            self._save(self._output)
        elif self._spool and self._output and self._next:
            try:
                delivery.partial_file = str(self._save(_unused_name(self._output)))
            except LinkError as error:  # it must not hide the loss, or what caused it
                delivery.notes.append(f"the part that arrived is not kept: {error}")
        return delivery

    def _byte_of(self, frame: int | None, size: int | None) -> int | None:
        if frame is None:
            return None
        return frame * self._user_bytes if size is None else min(frame * self._user_bytes, size)

    def _save(self, path: Path) -> Path:
        assert self._spool
        self._spool.seek(0)
        with replace_file(path) as file:
            shutil.copyfileobj(self._spool, file)
        return path

    def close(self) -> None:
        if self._spool:
            self._spool.close()


def _unused_name(output: Path) -> Path:
    folder = output.parent if output.is_file() or not output.exists() else Path()
    suffixes = itertools.chain([""], (f".{number}" for number in itertools.count(2)))
    names = (folder / f"{output.name[:200]}.partial{suffix}" for suffix in suffixes)
    return next(name for name in names if not os.path.lexists(name))
