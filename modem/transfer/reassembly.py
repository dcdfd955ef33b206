"""Putting packets back together, repairing what can be, and saying exactly what is missing."""

import itertools
from array import array
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from modem.arrays import Flags, Indices
from modem.errors import InputError, LinkError
from modem.frame.packets import END, PATTERN, Contents, packet_count
from modem.notes import Kind, Note
from modem.transfer import erasure
from modem.transfer.messages import Message
from modem.transfer.repair import TRAILER_BYTES, Trailer, digest_of
from modem.transfer.spool import Spool, partials_of

# Lists of gaps stop growing here, in a report and in memory: the last then covers all later ones.
MAX_GAPS = 100_000
_MAX_GAPS_HELD = 4_000_000
Span = tuple[int, int | None]  # start and stop; no stop where the end is not known

NO_FILE_SENT = Kind("the source sent test data, and no file")
FAILED_DIGEST = Kind("the file failed its SHA-256 check, so no part of it can be trusted")
RESTARTED = Kind(
    "the source started again {times} time(s): the frame counts cover all transmissions, and the "
    "data and the losses are the {kept} one's"
)
OLDER_PARTIAL = Kind("{path} is left from an earlier transfer, and is no part of this one")
PART_NOT_KEPT = Kind("the part that arrived is not kept: {reason}")


@dataclass
class Delivery:
    """What came of a transmission."""

    frames_sent: int | None
    lost_frames: list[Span]
    missing_bytes: list[Span] | None  # None for a test pattern
    user_bytes: int  # that arrived or were rebuilt
    repair_frames: int | None = None
    frames_repaired: int | None = None
    partial_file: str | None = None
    notes: list[Note] = field(default_factory=list)


class _Transmission:
    """What is known of one transmission. Packet n's bytes lie at row n of the spool."""

    def __init__(self, width: int, spool: Spool | None) -> None:
        self.width = width
        self.spool = spool
        self.next = 0
        self.packets = 0
        self.edges = array("I")  # the start and the stop of each gap, in turn
        self.size: int | None = None
        self.frames: int | None = None
        self.protected = 0  # stays 0 without repair
        self.is_pattern = False
        self.failed_check = False
        self.repaired: int | None = None  # set once the file has passed its check
        self._tried_at = 0

    @property
    def ended(self) -> bool:
        return self.frames is not None and self.next >= self.frames

    def add(self, contents: Contents, rows: Indices, first: int) -> None:
        """Take packets with consecutive numbers. They count only once they are stored."""
        header = int(contents.headers[rows[-1]])
        stop = first + len(rows)
        length = (len(rows) - 1) * self.width + int(contents.lengths[rows[-1]])
        if self.spool and self.repaired is None:
            self.spool.write(first * self.width, memoryview(contents.data[rows].tobytes())[:length])
        if first > self.next and len(self.edges) == 2 * _MAX_GAPS_HELD:
            self.edges[-1] = first
        elif first > self.next:
            self.edges.extend((self.next, first))
        self.next = stop
        self.packets += len(rows)
        self.is_pattern = bool(header & PATTERN)
        if header & END:
            self.size = first * self.width + length
            self.frames = stop
        self.protected = self.protected or int(contents.protected[rows[-1]])
        if first < self.protected <= stop:
            holders = np.arange(max(0, self._trailer_at) // self.width, self.protected)
            if self.arrived(holders).all():
                self._read_trailer()

    def arrived(self, numbers: Indices) -> Flags:
        gaps_edges = np.searchsorted(np.asarray(self.edges), numbers, side="right")
        return (gaps_edges % 2 == 0) & (numbers < self.next)

    def gaps(self, stop: int | None) -> Indices:
        """The start and stop of each gap before packet `stop`, or before the last that came."""
        edges = np.array([*self.edges, self.next, max(self.next, stop or 0)]).reshape(-1, 2)
        edges = edges if stop is None else np.minimum(edges, stop)
        return np.asarray(edges[edges[:, 0] < edges[:, 1]])

    @property
    def _trailer_at(self) -> int:
        return self.protected * self.width - TRAILER_BYTES

    def _read_trailer(self) -> Trailer | None:
        if not self.spool or self._trailer_at < 0:
            return None
        data = self.spool.read(self._trailer_at, TRAILER_BYTES)
        if trailer := Trailer.unpack(data, self.protected, self.width):
            self.size = trailer.size
            self.frames = trailer.frames
        return trailer

    def is_whole(self) -> bool:
        """Whether all of the file is there, after any repair that is possible."""
        if not self.protected:
            return self.ended and not self.edges
        if self.repaired is None and self.spool and self._tried_at < self.next:
            self._tried_at = self.next
            self._repair(self.spool)
        return self.repaired is not None

    def _repair(self, spool: Spool) -> None:
        if self.packets < self.protected:
            return
        rows = erasure.PacketStore(self.width, spool.read, spool.write)
        told = (self.size, self.frames)
        gaps = self.gaps(self.protected)
        if erasure.decode(rows, self.protected, max(self.next, self.protected), self.arrived):
            trailer = self._read_trailer()
            self.failed_check = not trailer or digest_of(spool.read, trailer.size) != trailer.digest
            if not self.failed_check:
                self.repaired = int(np.diff(gaps).sum())
                return
        self.size, self.frames = told
        for start, stop in gaps.tolist():  # what was rebuilt can't be checked, so it is not kept
            for number in range(start, min(stop, self.next)):
                spool.write(number * self.width, bytes(self.width))


class Reassembly:
    """Collects the packets that passed their CRC. The output file appears only if it is whole.

    With no output the packets are still kept, unless `may_repair` rules repair frames out.
    """

    def __init__(self, user_bytes: int, output: Path | None, may_repair: bool = True) -> None:
        self._user_bytes = user_bytes
        self._output = output
        self._may_repair = may_repair
        self._spool = Spool(output)
        self._kept = _Transmission(user_bytes, self._spool)
        self._next = 0
        self.restarts = 0
        self._other_bytes = 0
        self._keeping_first = False

    @property
    def ended(self) -> bool:
        """Whether the transmission's last packet has come."""
        return self._kept.ended

    @property
    def frames(self) -> int | None:
        """How many frames the end mark or the trailer says there are."""
        return self._kept.frames

    def is_whole(self) -> bool:
        return self._kept.is_whole()

    def take(self, contents: Contents) -> None:
        rows = np.flatnonzero(contents.ok)
        sequences = contents.sequences[rows]
        breaks = np.flatnonzero(
            (np.diff(sequences) != 1) | (contents.headers[rows[:-1]] & END != 0)
        )
        for start, stop in itertools.pairwise([0, *(breaks + 1), rows.size] if rows.size else []):
            self._take_run(contents, rows[start:stop], int(sequences[start]))

    def _take_run(self, contents: Contents, rows: Indices, first: int) -> None:
        if first < self._next or (self.ended and not self._keeping_first):
            self._restart()
        self._next = first + len(rows)
        if self._keeping_first:
            self._other_bytes += int(contents.lengths[rows][contents.protected[rows] == 0].sum())
            return
        if not self._output and (contents.headers[rows[0]] & PATTERN or not self._may_repair):
            self._kept.spool = None
        self._kept.add(contents, rows, first)

    def _restart(self) -> None:
        """The source began again, perhaps with another file, so the two are never mixed."""
        self.restarts += 1
        self._keeping_first = self.is_whole()
        if not self._keeping_first:
            self._other_bytes += self._account(None, True).user_bytes
            self._kept = _Transmission(self._user_bytes, self._spool)
            self._spool.cut(0)

    def finish(self, sent: Message | None = None, trusted: bool = True) -> Delivery:
        """Write the file, or leave what there is of it beside it. `sent` is for the counts."""
        delivery = self._account(sent, trusted)
        notes = []
        delivery.user_bytes += self._other_bytes
        if self._kept.is_pattern and self._output:
            notes.append(NO_FILE_SENT())
        if self._kept.failed_check:
            notes.append(FAILED_DIGEST())
        if self.restarts:
            delivery.frames_sent = None
            delivery.repair_frames = None
            kept = "first whole" if self._keeping_first else "last"
            notes.append(RESTARTED(times=self.restarts, kept=kept))
        if self._output and not delivery.lost_frames:
            self._spool.deliver()
            notes += [OLDER_PARTIAL(path=path) for path in partials_of(self._output)]
        elif self._output:
            try:
                delivery.partial_file = str(self._spool.keep() or "") or None
            except (InputError, LinkError) as error:  # it must not hide the loss, or its cause
                notes.append(PART_NOT_KEPT(reason=error))
        delivery.notes = notes
        return delivery

    def _account(self, sent: Message | None, trusted: bool) -> Delivery:
        """Count what the kept transmission lost, and cut the spool down to the file's bytes."""
        kept = self._kept
        width = self._user_bytes
        whole = kept.is_whole()
        size = kept.size
        frames = kept.frames
        protected = kept.protected
        if size is None and sent:
            size = sent.size
            frames = sent.frames
            protected = sent.frames - sent.repair_frames if sent.repair_frames else 0
        count = protected or (None if size is None else packet_count(size, width))
        end = size if size is not None else max(0, protected * width - TRAILER_BYTES) or None
        if end is not None:
            self._spool.cut(end)
        gaps = kept.gaps(count)[: 0 if whole else None]
        reach = kept.next * width if end is None else end
        user_bytes = reach - int(np.diff(np.minimum(gaps * width, reach)).sum())
        lost: list[Span] = [(start, stop) for start, stop in gaps[:MAX_GAPS].tolist()]
        if len(gaps) > MAX_GAPS:
            lost[-1] = (lost[-1][0], int(gaps[-1, 1]))
        if count is None:
            lost.append((kept.next, None))
        if not trusted or kept.failed_check or not (whole or lost):
            lost = [(0, count)]
        missing = [self._bytes_of(span, size, count) for span in lost]
        return Delivery(
            frames,
            lost,
            None if kept.is_pattern and not self._output else missing,
            0 if kept.failed_check else user_bytes,
            frames - protected if protected and frames else None,
            (kept.repaired or 0) if protected else None,
        )

    def _bytes_of(self, frames: Span, size: int | None, count: int | None) -> Span:
        start = frames[0] * self._user_bytes
        stop = frames[1]
        if size is not None and stop is not None:
            return min(start, size), min(stop * self._user_bytes, size)
        return start, None if stop is None or stop == count else stop * self._user_bytes

    def close(self) -> None:
        self._spool.close()
